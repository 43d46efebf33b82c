"""Confidence bounds on any function of the parameters of independent fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from relang.basics.accuracy import note, tracing, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array
from relang.basics.parallel import seeds
from relang.errors import RelangError
from relang.inference.confidence.extremes import End, Extremes, Outcome
from relang.inference.confidence.scales import scale_for
from relang.inference.estimation import Estimate, check_bootstrap
from relang.inference.likelihood import Parameters
from relang.inference.region import Region

METHODS = ("profile", "wald", "bootstrap", "exact")
_Fit = TypeVar("_Fit", bound=Estimate)
_SIDES = {-1: "lower", 1: "upper"}
_FEW_FAILURES = 10  # for each parameter
_FAR = 5.0  # in coordinates that are logarithms, or the like


class NotBoundable(RelangError):
    """A fault of the function as a whole, and not of its value for some parameters."""


def has_few_failures(fits: Sequence[Estimate]) -> bool:
    return any(fit.free > 1 and fit.failures_seen < _FEW_FAILURES * fit.free for fit in fits)


class Bounds:
    """`function` takes the parameters of each fit, and gives as many numbers as are in `centre`, its estimate.

    Each method gives an array of bounds for each of `sides`, -1 or 1, beyond which lies the probability `tail`.
    """

    def __init__(
        self,
        fits: Sequence[Estimate],
        function: Callable[[Sequence[Parameters]], Array],
        centre: Array,
        tail: float,
        sides: Sequence[int] = (-1, 1),
        *,
        is_simulated: bool = False,
    ) -> None:
        self._fits, self._function, self._centre, self._is_simulated = fits, function, centre, is_simulated
        self._tail, self._sides, self._z = tail, sides, -NormalDist().inv_cdf(tail)
        self._last_error = "a parameter is beyond the range of numbers"
        level = f"{100 * (1 - tail * len(sides)):.6g}%"
        self._title = f"{level} interval" if len(sides) == 2 else f"{level} {_SIDES[sides[0]]} bound"

    def profile(self) -> list[Array]:
        if unfailed := [fit for fit in self._fits if not fit.failures_seen]:
            is_all = len(unfailed) == len(self._fits)
            warn(
                f"{_no_failure(unfailed[0])}, so a bound from the likelihood holds less often than its level says",
                'method = "exact" gives the success-run bound' if is_all else "see what one failure there would do",
            )
        self._note(f"profile likelihood, {self._title}")
        return self._over(self._region(self._z**2 / 2))

    def exact(self) -> list[Array]:
        if not any(fit.failures_seen for fit in self._fits):
            self._note(f"success run, {self._title}", is_exact=True)
            return self._over(self._region(-math.log(self._tail)))  # the likelihood is the chance of the run
        if len(self._fits) > 1 or (ends := self._fits[0].exact_ends(self._tail)) is None:
            raise RelangError(
                "exact bounds exist for one proportion, for one exponential or Weibull fit of known shape to exact "
                "times, and for any tests without a failure",
                'use method = "profile"',
                argument="method",
            )
        self._note(f"{ends.method}, {self._title}", is_exact=True)
        values = np.array([self._function([{ends.name: value}]) for value in np.linspace(*ends.values, 9).tolist()])
        with np.errstate(invalid="ignore"):
            steps = np.diff(values, axis=0)
        if ((steps > 0).any(axis=0) & (steps < 0).any(axis=0)).any():
            raise RelangError("exact bounds need a value that only rises or only falls", 'use method = "profile"')
        return [values.max(axis=0) if side > 0 else values.min(axis=0) for side in self._sides]

    def wald(self) -> list[Array]:
        self._require_failures("Wald's")
        region = self._region(self._z**2 / 2)
        gap = 0.5 if self._is_simulated else 1e-3
        steps = gap * np.eye(region.size)
        around = np.array([[self._function(region.values(side * step)) for step in steps] for side in (1, -1)])
        likeliest = self._function(region.values(np.zeros(region.size)))  # not the centre, for a rank regression
        far = [self._at(region, side * point) for point in region.strides(_FAR) for side in (1, -1)]
        ends = np.empty((len(self._sides), len(self._centre)))
        for place, value in enumerate(likeliest.tolist()):
            scale = scale_for(np.array([value, *around[..., place].flat, *(values[place] for values in far)]))
            ahead, behind = ([*map(scale.stretch, side)] for side in around[..., place])
            rises = [0.0 if a == b else a - b for a, b in zip(ahead, behind, strict=True)]
            reach = self._z * math.hypot(*rises) / (2 * gap)
            ends[:, place] = [scale.shrink(scale.stretch(value) + side * reach) for side in self._sides]
            self._note(f"Wald's {self._title} on the {scale.name} scale")
        return list(ends)

    def bootstrap(self, runs: int, seed: int | None) -> list[Array]:
        self._require_failures("bootstrap")
        # Fits to the same units, such as those of competing modes, share a seed and so each sample.
        units = [tuple((data.whole.digest, data.whole.source) for data in fit.evidence) for fit in self._fits]
        own_seeds = [int(one.generate_state(1)[0]) for one in seeds(seed, len(units))]
        refits = [
            fit.undrawn.refits(runs, own_seeds[units.index(key)]) for fit, key in zip(self._fits, units, strict=True)
        ]
        samples = [[*filter(None, sample)] for sample in zip(*refits, strict=True) if all(sample)]
        values = [found for found in map(self._value, samples) if not np.isnan(found).any()]
        check_bootstrap(runs, len(values), self._tail)
        few = ", which so few failures may make too narrow" if has_few_failures(self._fits) else ""
        note("simulated", f"percentile bootstrap, {runs:,} samples, {self._title}{few}")
        shares = [self._tail if side < 0 else 1 - self._tail for side in self._sides]
        return list(np.quantile(values, shares, axis=0, method="closest_observation"))

    def _region(self, depth: float) -> Region:
        return Region([fit.hill() for fit in self._fits], depth)

    def _note(self, method: str, *, is_exact: bool = False) -> None:
        if self._is_simulated:
            note("simulated", f"{method}, from values that are simulated roughly")
        elif not is_exact and has_few_failures(self._fits):
            note("approximate", f"{method}, which so few failures may make too narrow")
        else:
            note("numerical", method if is_exact else f"{method}, whose level holds for large samples")

    def _require_failures(self, kind: str) -> None:
        for fit in self._fits:
            if not fit.failures_seen:
                message = f"{_no_failure(fit)}, so {kind} bounds would take it as certain"
                raise RelangError(message, 'use method = "profile"', argument="method")

    def _value(self, values: Sequence[Parameters]) -> Array:
        try:
            return self._function(values)
        except NotBoundable:
            raise
        except RelangError as error:
            self._last_error = error.message
            return np.full(len(self._centre), math.nan)

    def _at(self, region: Region, point: Array) -> Array:
        try:
            values = region.values(point)
        except (RelangError, ArithmeticError, ValueError):
            return np.full(len(self._centre), math.nan)
        return self._value(values)

    def _over(self, region: Region) -> list[Array]:
        extremes = self._extremes(region)
        if extremes.largest_group < len(region.folds):
            warn(
                f"of the {len(region.folds)} tests with no failure, groups of more than {extremes.largest_group} "
                "were not tried together, so a larger redundant group may be left out of the bounds",
                "bound such a group by itself",
            )
        asked = [(place, side) for side in self._sides for place in range(len(self._centre))]
        ends = [extremes.end(*one) for one in asked]
        # The mean of a limited population is finite only where all can fail, and no climb ends exactly there.
        for face in map(self._extremes, region.faces() if extremes.has_met_infinity else ()):
            for n, (place, side) in enumerate(asked):
                if side * (end := face.end(place, side)).value > side * ends[n].value:
                    ends[n] = end
        values = [self._told(end, side) for end, (_, side) in zip(ends, asked, strict=True)]
        return list(np.reshape(values, (len(self._sides), -1)))

    def _extremes(self, region: Region) -> Extremes:
        return Extremes(region, lambda point: self._at(region, point), is_noisy=self._is_simulated)

    def _told(self, end: End, side: int) -> float:
        if end.outcome is Outcome.OPEN:
            warn(f"the data set no {_SIDES[side]} limit to this value at this level", "hold a parameter of the fit")
        elif end.outcome is Outcome.CUT_OFF:
            warn(
                f"the {_SIDES[side]} bound lies where the expression has no value ({self._last_error})",
                "so the end of its whole range is given",
            )
        elif end.outcome is Outcome.ROUGH and not self._is_simulated:
            warn(
                "the expression has steps or corners, so its bounds were found by trial and may be a little too narrow",
                "bound the smooth value that it is made from",
            )
        return end.value


def _no_failure(fit: Estimate) -> str:
    if isinstance(fit, float):
        return f"all {fit.observations:,} trials of a proportion came out alike"
    return f"the data of {fit.maximum.problem.title} have no failure"


def bounds_of(function: Callable[[_Fit], float], fit: _Fit, level: float = 0.95) -> tuple[float, float]:
    """Of a function of one fit, by profile likelihood."""

    def at(values: Sequence[Parameters]) -> Array:
        with tracing():
            return np.array([function(fit.with_values(values[0]))], float)

    low, high = Bounds([fit], at, np.array([function(fit)], float), tail_of(level)).profile()
    return float(low[0]), float(high[0])
