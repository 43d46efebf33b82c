"""The measures of a time to first failure, shared by lifetimes and blocks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast, overload

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import WithBounds, note, note_bounds, tracing
from relang.basics.arguments import Scalar, Vector
from relang.basics.dimensions import Array, Numbers, RateValues, SquaredTime, Time, TimeArray, Times, TimeValues, Values
from relang.basics.fallback import not_simulated
from relang.basics.results import Record
from relang.errors import NoAnswerError, RelangError
from relang.expressions.time_functions import TimeTerm
from relang.lifetimes import integrals, shapes
from relang.lifetimes.distribution import Distribution
from relang.lifetimes.floors import check_floors, guarded, scale_of_logarithm, with_floor
from relang.lifetimes.resolved import Resolved
from relang.limits import require_within

_Value = TypeVar("_Value")
_Measure = TypeVar("_Measure", bound=Callable[..., Any])


def or_simulated(measure: _Measure) -> _Measure:
    """Marks a measure, of one argument at most, that a block simulates if the engine has no method for it."""

    may_omit_t = measure.__defaults__ == (None,)

    @wraps(measure)
    def by_any_method(self: LifeMeasures, /, *args: Any, **keywords: Any) -> Any:
        argument = next(iter([*args, *keywords.values()]), None)
        if argument is None and may_omit_t and self.mission_end is not None:
            return by_any_method(self, self.mission_end)
        return self._by_any_method(partial(measure, self, *args, **keywords), measure.__name__, argument)

    return cast(_Measure, by_any_method)


def checked_levels(p: object) -> Array:
    levels = checks.numbers("p", p)
    for level in levels.ravel()[(levels.ravel() < 0) | (levels.ravel() > 1)]:
        checks.fraction("p", level)
    return levels


def over_times(function: Callable[[Array], Array], t: Times, what: str, life: Distribution | None = None) -> Values:
    """Apply a function of a flat array of times, and give the result the shape of `t`.

    If it is a measure of a `life`, it may stand in a user's function of time, which then has that life's breakpoints.
    """
    if isinstance(traced := cast(object, t), TimeTerm) and life is not None:  # a term is posing as a number
        return cast(Values, traced.through(partial(_over_array, function, what), partial(_features, life)))
    times = checks.times("t", t)
    flat = times.ravel()
    with np.errstate(all="ignore"):
        values = np.array(function(flat), dtype=float) if flat.size else flat
        if (at_zero := np.isnan(values) & (flat == 0)).any():
            values[at_zero] = _limit_at_zero(function)
    if (undefined := np.isnan(values)).any():
        raise NoAnswerError(
            f"{what} is not defined at t = {flat[undefined][0]:g}",
            "failure is certain or impossible by then, or the value is beyond the range of a float",
        )
    return shaped(values + 0.0, times)


def _over_array(function: Callable[[Array], Array], what: str, times: Array) -> Array:
    return np.asarray(over_times(function, times, what))


def _one_tail(life: Distribution, side: int, times: Array) -> Array:
    return life.tails(times)[side]


def _change_in_logarithmic_time(life: Distribution, times: Array) -> Array:
    """Of the smaller tail, over a thousandth of each time on either side."""
    survival, failure = life.tails(np.append(0.999 * times, 1.001 * times))
    before, after = np.where(survival.min() < failure.min(), survival, failure).reshape(2, -1)
    return np.asarray(abs(after - before) / 0.002)


def _features(life: Distribution, until: float) -> list[float]:
    """Its breakpoints, and times that close in on each narrow mode."""
    resolved = Resolved(life)
    resolved.extend(until)
    widths = np.diff(resolved.edges) / resolved.edges[1:]
    is_narrow = (widths < 0.05) & (widths > 1e-6)
    return [*life.breakpoints(until), *resolved.edges[:-1][is_narrow], *resolved.edges[1:][is_narrow]]


def shaped(values: Array, like: Array) -> Values:
    return values.reshape(like.shape) if like.ndim else float(values[0])


def _limit_at_zero(function: Callable[[Array], Array]) -> float:
    """The limit from above of a function that behaves as a power of t."""
    nearer, farther = function(np.array([1e-90, 1e-60]))
    if abs(nearer - farther) <= 1e-10 * abs(farther):
        return float(nearer)
    return np.inf if nearer > farther else 0.0 if nearer < farther else np.nan


def _proven_bounds(life: Distribution, measure: Callable[[Distribution], _Value]) -> list[_Value]:
    """A measure of a surely shorter and a surely longer life; none if those have approximate parts themselves."""
    with tracing() as trace:
        ends = [measure(bound) for bound in life.bounding() or ()]
    trace.replay()
    return [] if any(isinstance(method, WithBounds) for method in trace.notes) else ends


class LifeMeasures:
    """Every method works from `lifetime`, the distribution of the time to first failure."""

    mission_end: float | None = None

    def lifetime(self) -> Distribution:
        raise NotImplementedError

    def _by_any_method(self, by_engine: Callable[[], Any], measure: str, argument: object) -> Any:
        return by_engine()

    def _drawn(self, count: int, seed: int | None) -> Array:
        return self.lifetime().draw(np.random.default_rng(seed), count)

    @overload
    def reliability(self, t: Scalar | None = None) -> float: ...
    @overload
    def reliability(self, t: Vector) -> Array: ...
    @or_simulated
    def reliability(self, t: Times | None = None) -> Values:
        """The probability of no failure in [0, t], while repair goes on.

        Example: reliability(weibull(2, 100), 50)
        """
        return self._tail(0, t, "reliability")

    @overload
    def unreliability(self, t: Scalar | None = None) -> float: ...
    @overload
    def unreliability(self, t: Vector) -> Array: ...
    @or_simulated
    def unreliability(self, t: Times | None = None) -> Values:
        """The probability of a failure in [0, t], with all its digits however small it is.

        Example: unreliability(parallel(copies(unit(q = 1e-6), 4)))
        """
        return self._tail(1, t, "unreliability")

    @overload
    def density(self, t: Scalar) -> float: ...
    @overload
    def density(self, t: Vector) -> Array: ...
    @or_simulated
    def density(self, t: Times) -> RateValues:
        """The probability density f of the first failure.

        Example: density(weibull(2, 100), 50)
        """
        life = self.lifetime()
        return over_times(life.pdf, t, "the density", life)

    @overload
    def hazard(self, t: Scalar) -> float: ...
    @overload
    def hazard(self, t: Vector) -> Array: ...
    @or_simulated
    def hazard(self, t: Times) -> RateValues:
        """The failure rate h = f/R of what has survived to t.

        Example: hazard(weibull(2, 100), 50)
        """
        life = self.lifetime()
        return over_times(guarded(life.h, partial(_one_tail, life, 0)), t, "the hazard", life)

    @overload
    def cumulative_hazard(self, t: Scalar) -> float: ...
    @overload
    def cumulative_hazard(self, t: Vector) -> Array: ...
    @or_simulated
    def cumulative_hazard(self, t: Times) -> Values:
        """H = -ln R.

        Example: cumulative_hazard(weibull(2, 1), 40)
        """
        life = self.lifetime()
        cumulative = partial(integrals.cumulative_hazard, life)
        return over_times(
            guarded(cumulative, lambda times: scale_of_logarithm(life.tails(times)[0])),
            t,
            "the cumulative hazard",
            life,
        )

    @overload
    def reversed_hazard(self, t: Scalar) -> float: ...
    @overload
    def reversed_hazard(self, t: Vector) -> Array: ...
    @or_simulated
    def reversed_hazard(self, t: Times) -> RateValues:
        """f/F: the rate of having failed just before t, given failure by t.

        Example: reversed_hazard(weibull(2, 100), 50)
        """
        life = self.lifetime()
        return over_times(guarded(life.reversed_h, partial(_one_tail, life, 1)), t, "the reversed hazard")

    @overload
    def aging_intensity(self, t: Scalar) -> float: ...
    @overload
    def aging_intensity(self, t: Vector) -> Array: ...
    @or_simulated
    def aging_intensity(self, t: Times) -> Values:
        """t·h/H: above 1 for what wears out, below 1 for what improves with age.

        Example: aging_intensity(weibull(2.5, 100), 50)
        """
        life = self.lifetime()

        def intensity(times: Array) -> Array:
            cumulative = life.H(times)
            values: Array = times * life.h(times) / cumulative
            if (early := cumulative < 1e-200).any():
                values[early] = times[early] * life.reversed_h(times[early])
            return values

        return over_times(guarded(intensity, lambda times: np.minimum(*life.tails(times))), t, "the aging intensity")

    @overload
    def mean_residual_life(self, t: Scalar) -> float: ...
    @overload
    def mean_residual_life(self, t: Vector) -> Array: ...
    @or_simulated
    def mean_residual_life(self, t: Times) -> TimeValues:
        """The mean time still to live, given survival to t.

        Example: mean_residual_life(weibull(2, 100), 50)
        """
        life = self.lifetime()
        return over_times(
            lambda ages: np.array([integrals.mean_residual(life, age) for age in ages]), t, "the mean residual life"
        )

    @or_simulated
    def mttf(self) -> Time:
        """The mean time to the first failure, from all new, while repair goes on.

        Example: mttf(parallel(copies(unit(mtbf = 1000 h, mttr = 10 h), 2)))
        """
        life = self.lifetime()
        with np.errstate(all="ignore"):
            mean = float(life.mean())
            if bounds := _proven_bounds(life, lambda bound: float(bound.mean())):
                low, high = bounds
                mean = min(max(mean, low), high)
                note_bounds(mean, low, high)
        return mean

    @or_simulated
    def variance(self) -> SquaredTime:
        """The variance of the time to the first failure.

        Example: variance(weibull(2, 100))
        """
        with np.errstate(all="ignore"):
            return float(self.lifetime().spread())

    @overload
    def quantile(self, p: Scalar) -> float: ...
    @overload
    def quantile(self, p: Vector) -> Array: ...
    @or_simulated
    def quantile(self, p: Numbers) -> TimeValues:
        """The time by which the first failure has come with probability p; the B10 life is p = 0.1.

        Example: quantile(weibull(2, 100), 0.1)
        """
        levels = checked_levels(p)
        life = self.lifetime()
        with np.errstate(all="ignore"):
            times, floor = with_floor(lambda: life.inverse(-np.log1p(-levels.ravel())))
            if floor:
                check_floors(partial(_change_in_logarithmic_time, life), times[times < np.inf])
        return shaped(times, levels)

    def hazard_shape(self) -> Record:
        """The hazard's `kind` (constant, increasing, decreasing, bathtub, hump or other) and its `turns`.

        Example: hazard_shape(series(weibull(0.5, 1), weibull(3, 1)))
        """
        note("numerical", "search of the hazard curve, turns to 1e-6")
        instead = "look at plot(hazard, b)"
        with np.errstate(all="ignore"), not_simulated("a simulated hazard is too rough to have a shape", instead):
            kind, turns = shapes.classify(self.lifetime())
        return Record({"kind": kind, "turns": turns}, {"turns": 1})

    def sample(self, n: int, seed: int | None = None) -> TimeArray:
        """n random times to first failure; one seed gives one list.

        Example: sample(weibull(2, 100), 3, seed = 1)
        """
        require_within("list_size", count := checks.whole("n", n), f"a sample of {n}")
        note("simulated", "random sample")
        with np.errstate(all="ignore"):
            return self._drawn(count, None if seed is None else checks.whole("seed", seed))

    def _tail(self, side: int, t: Times | None, what: str) -> Values:
        life = self.lifetime()
        if t is None:
            if not life.timeless:
                raise RelangError(f"this {what} depends on time", f"give the time: {what}(b, 1 yr)")
            t = 0.0
        value = over_times(partial(_one_tail, life, side), t, f"the {what}", life)
        if ends := _proven_bounds(life, lambda bound: over_times(lambda times: bound.tails(times)[side], t, what)):
            low, high = ends[::-1] if side else ends
            value = shaped(np.clip(value, low, high).ravel(), np.asarray(t))
            note_bounds(value, low, high)
        return value
