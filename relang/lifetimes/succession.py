"""One life after another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import thread_property
from relang.basics.dimensions import Array
from relang.basics.pickling import Nested, nested_among
from relang.errors import NoMethodError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.by_density import ByDensity
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.resolved import Resolved
from relang.lifetimes.tabulated import NEGLIGIBLE, horizon
from relang.limits import MOST_CONVOLVED_STEPS, MOST_FIXED_TIMES, limit, past_limit
from relang.solvers.numerics.instants import SAME, Atoms, beside, distinct
from relang.solvers.numerics.quadrature import integrate_each

_LADDER = np.array([-700.0, -50, -12, -3, 0, 3, 12, 50, 700])  # log-odds
_CELLS_AT_ONCE, _MANY_PANELS = 40_000, 1000
_MOST_KINKS = 200


class Delayed(Lifetime):
    """A life that begins after a fixed time."""

    def __init__(self, life: Lifetime, delay: float) -> None:
        self.life, self.delay = life, delay

    def H(self, t: Array) -> Array:
        return np.where(t < self.delay, 0.0, self.life.H(np.maximum(t - self.delay, 0.0)))

    def h(self, t: Array) -> Array:
        return self._from_the_start(self.life.h, t)

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure = self.life.tails(np.maximum(t - self.delay, 0.0))
        return np.where(t < self.delay, 1.0, survival), np.where(t < self.delay, 0.0, failure)

    def pdf(self, t: Array) -> Array:
        return self._from_the_start(self.life.pdf, t)

    def _from_the_start(self, rate: Callable[[Array], Array], t: Array) -> Array:
        """A convolution knows its density at 0 only as a limit."""
        values = np.where(t < self.delay, 0.0, rate(np.maximum(t - self.delay, 0.0)))
        if (is_limit := np.isnan(values) & (t == self.delay)).any():
            values[is_limit] = rate(np.array([SAME * self.delay]))
        return values

    def inverse(self, cumulative: Array) -> Array:
        return self.delay + self.life.inverse(cumulative)

    def without_delay(self) -> tuple[Lifetime | None, float]:
        return self.life, self.delay

    def mean(self) -> float:
        return self.delay + self.life.mean()

    def spread(self) -> float:
        return self.life.spread()

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.delay + self.life.draw(generator, count)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [self.delay + time for time in (0.0, *self.life.breakpoints(max(until - self.delay, 0.0)))]

    def jumps(self) -> Sequence[float]:
        return list(self.delay + self.life.atoms.times)


def require_few_convolutions(count: int) -> None:
    if count > limit("convolutions"):
        raise past_limit("convolutions", "this standby group or sum of lifetimes", "estimate it with simulate(...)")


def followed_by(first: Lifetime, spare: Lifetime, dormancy: float = 0.0) -> Lifetime:
    """The time until both have failed, if the spare ages at the pace `dormancy` until the first fails."""
    if dormancy:
        return Succession(first, spare, dormancy)
    if isinstance(first, Fixed) and not first.duration:
        return spare
    (a, wait), (b, more) = first.without_delay(), spare.without_delay()
    total = Succession(a, b, 0.0) if a and b else a or b
    return Fixed(wait + more) if total is None else Delayed(total, wait + more) if wait + more else total


@dataclass
class _Kinks:
    times: Array
    reach: float  # how far they were sought


class Succession(ByDensity, Nested):
    """If the first life ends at x, the spare has the age t - x + dormancy·x at t. This is summed over x."""

    def __init__(self, first: Lifetime, spare: Lifetime, dormancy: float) -> None:
        self._lives, self._dormancy = (first, spare), dormancy
        self.atoms = _atoms_of_both(first, spare, dormancy)
        with np.errstate(all="ignore"), tracing():  # now, or a long line of spares would be a deep recursion
            (works, failed), (spare_works, spare_failed) = (life.tails(np.zeros(1)) for life in (first, spare))
        self._initial_tails = np.append(works + failed * spare_works, failed * spare_failed)

    @thread_property
    def _first(self) -> Resolved:
        return Resolved(self._lives[0])

    @thread_property
    def _spare(self) -> Resolved:
        first, spare = self._lives
        return self._first if spare is first else Resolved(spare)

    @thread_property
    def _kinks(self) -> _Kinks:
        return _Kinks(np.zeros(0), 0.0)

    def jumps(self) -> Sequence[float]:
        return list(self.atoms.times)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        self._prepare(until)
        return list(self._kinks.times)

    def mean(self) -> float:
        return super().mean() if self._dormancy else self._first.life.mean() + self._spare.life.mean()

    def spread(self) -> float:
        return super().spread() if self._dormancy else self._first.life.spread() + self._spare.life.spread()

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        line = [self]
        while isinstance(inner := line[-1]._first.life, Succession):
            line.append(inner)
        ends = inner.draw(generator, count)
        for one in reversed(line):
            aged = one._dormancy * np.minimum(ends, 1e300)
            ends = ends + np.maximum(one._spare.life.draw(generator, count) - aged, 0.0)
        return ends

    def _parts(self) -> list[Nested]:
        return nested_among(self._lives)

    def _tails_at_zero(self) -> Array:
        return self._initial_tails

    def _prepare(self, until: float) -> None:
        """From the innermost of a long line of spares outward, so that no recursion is deep."""
        until, line = horizon(until), [self]
        while line[-1]._kinks.reach < until and isinstance(inner := line[-1]._first.life, Succession):
            line.append(inner)
        for one in reversed(line):
            if one._kinks.reach < until:
                with np.errstate(all="ignore"):
                    one._first.extend(until)
                    one._spare.extend(until)
                    one._kinks.times, one._kinks.reach = one._kinks_up_to(until), until
            if one is not self:
                one.tabulate(until)

    def _kinks_up_to(self, until: float) -> Array:
        """Where one part has a breakpoint and the other an atom; and, while they are few, where both have one."""
        first, spare, dormancy = self._first.life, self._spare.life, self._dormancy
        ends, ages = (np.array([0.0, *life.breakpoints(until)]) for life in (first, spare))

        def after(*pairs: tuple[Array, Array]) -> Array:
            kinks = [np.maximum(np.add.outer((1 - dormancy) * x, age), x[:, None]).ravel() for x, age in pairs]
            times = distinct(np.concatenate([*kinks, *([ends, ages / dormancy] if dormancy else [])]))
            return np.asarray(times[(times > 0) & (times <= until)])

        if len(ends) * len(ages) <= _MOST_KINKS**2 and len(every := after((ends, ages))) <= _MOST_KINKS:
            return every
        return after((first.atoms.times, ages), (ends, spare.atoms.times))

    def _computed(self, t: Array) -> tuple[Array, float]:
        self._prepare(t.max())
        first, spare = self._first, self._spare
        rows, worst = np.zeros((3, len(t))), 0.0
        over = first.life.tails(t / 2)[0] + spare.life.tails(t / 2)[0] < NEGLIGIBLE * 1e-20
        rows[1, over] = 1.0
        width = sum(len(part.edges) + len(part.atoms.times) for part in (first, spare))
        places = np.flatnonzero(~over)
        if width > _MANY_PANELS and width * len(places) > MOST_CONVOLVED_STEPS:
            raise NoMethodError("these lifetimes have too many steps to convolve at so many times")
        for start in range(0, len(places), stride := max(1, _CELLS_AT_ONCE // width)):
            some = places[start : start + stride]
            rows[:, some], error = self._integrated(t[some])
            worst = max(worst, error)
        return rows, worst

    def _spare_age(self, t: Array, in_slot: Array) -> Array:
        return self._dormancy * t + (1 - self._dormancy) * in_slot

    def _without_integrals(self, t: Array) -> Array:
        """What comes of the first life lasting, of a spare that is dead when called, and of the atoms of each."""
        first, spare, dormancy = self._first, self._spare, self._dormancy
        rows = np.zeros((3, len(t)))
        rows[0], rows[2] = first.survival(t), first.pdf(t) * spare.life.tails(dormancy * t)[1]
        atoms, places = np.nonzero(first.atoms.times[:, None] <= t)
        ends = first.atoms.times[atoms]
        if places.size:
            terms = first.atoms.masses[atoms] * spare.rows(self._spare_age(t[places], t[places] - ends))
            rows += [np.bincount(places, term, len(t)) for term in terms]
        atoms, places = np.nonzero((spare.atoms.times[:, None] > dormancy * t) & (spare.atoms.times[:, None] < t))
        if places.size:
            densities = first.pdf((t[places] - spare.atoms.times[atoms]) / (1 - dormancy)) / (1 - dormancy)
            rows[2] += np.bincount(places, spare.atoms.masses[atoms] * densities, len(t))
        return rows

    def _integrated(self, t: Array) -> tuple[Array, float]:
        """Over the log-odds of the share of t at which the first fails, which resolves both ends."""

        def integrand(owners: Array, odds: Array) -> Array:
            total = t[owners]
            before, share_after = total / (1 + np.exp(-odds)), 1 / (1 + np.exp(odds))
            age = self._spare_age(total, total * share_after)
            return np.asarray(self._first.pdf(before) * before * share_after * self._spare.rows(age))

        known = self._without_integrals(t)
        owners, left, right = self._panels(t)
        # Both factors are smooth on each panel, so one that is tiny at three points is tiny throughout.
        samples = left + (right - left) * np.array([[1e-9], [0.5], [1 - 1e-9]])
        sizes = integrand(np.tile(owners, 3), samples.ravel()).reshape(3, 3, -1).max(axis=1) * (right - left)
        totals = known + [np.bincount(owners, size, len(t)) for size in sizes]
        kept = (sizes > 1e-22 * totals[:, owners]).any(axis=0)
        return integrate_each(integrand, owners[kept], left[kept], right[kept], known, 1e-10)

    def _panels(self, t: Array) -> tuple[Array, Array, Array]:
        """For each time, the panels of both lives laid over each other."""
        total, ends = t[:, None], self._first.edges
        rests = (self._spare.edges - self._dormancy * total) / (1 - self._dormancy)
        odds = [np.log(ends / (total - ends)), np.log((total - rests) / rests), np.tile(_LADDER, (len(t), 1))]
        edges = np.sort(
            np.clip(np.hstack(odds), _LADDER[0], _LADDER[-1]), axis=1
        )  # those out of range are NaN, and last
        owners, columns = np.nonzero(edges[:, 1:] > edges[:, :-1])
        return owners, edges[owners, columns], edges[owners, columns + 1]


def _atoms_of_both(first: Lifetime, spare: Lifetime, dormancy: float) -> Atoms:
    """At an atom of the first, if the spare is dead by then; and where the spare's own atom follows at a fixed time."""
    (ends, masses), (ages, chances) = first.atoms, spare.atoms
    if len(ends) * len(ages) > 10 * MOST_FIXED_TIMES or len(ends) > MOST_FIXED_TIMES:
        raise NoMethodError("the fixed times in this standby group add up in too many ways")
    with np.errstate(all="ignore"):
        dead = masses * spare.tails(beside(dormancy * ends, ages, 1))[1] if ends.size else masses
        if dormancy < 1:
            times = np.add.outer((1 - dormancy) * ends, ages)
            later = np.outer(masses, chances) * (ages > dormancy * ends[:, None] * (1 + 4 * SAME))
        else:  # a hot spare has its age whenever it comes in
            times, chances = ages[ages > 0], chances[ages > 0]
            later = chances * first.tails(beside(times, times, -1))[1] if times.size else chances
    return Atoms.merged(np.append(ends, times), np.append(dead, later))
