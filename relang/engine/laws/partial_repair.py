"""A unit whose repairs take off a share of its age (Kijima's second model), by the equation of that age."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.service_curves import ACCEPTABLE, GOAL, PROMISED
from relang.engine.laws.service_round import FOR_EVER, Spell, kinks_of
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.integrals import even_quantiles
from relang.lifetimes.replaced import hazard_by
from relang.solvers.numerics.bromwich import Series
from relang.solvers.numerics.instants import distinct
from relang.solvers.numerics.pieces import resolved
from relang.solvers.numerics.quadrature import note_precision
from relang.solvers.numerics.virtual_age import AgeEquation

_METHOD = "equation of the virtual age"
_OUT_OF_REACH = 24.0  # a cumulative hazard to survive on the way to an age
_UNLIKELY = 1e-10
_LONG_TAIL = 2.0  # a ratio of ages
_ECHOES = 4  # how often a kink of the hazard comes back, smoother each time, at an age that a repair takes to it
_LAYER = 2.0 ** np.arange(1, 6)
_TERMS = 8, 11, 15, 20
_MOST_UNKNOWNS = 2500
_BAND, _DAMPING, _REACH = 3.0, 24.0, 2.5
_FEWEST_WAVES, _MOST_WAVES = 128, 512


class VirtualAge:
    """The life has no atoms."""

    def __init__(self, life: Lifetime, repair: Lifetime, restoration: float) -> None:
        self._life, self._repair, self._kept = life, repair, 1 - restoration
        self._solved: dict[tuple[float, int, int], list[Series]] = {}
        self._transformed: dict[tuple[float, int], Array] = {}

    @cached_property
    def oldest(self) -> float:
        """An age that it all but never reaches, or infinity."""
        if self._kept == 1:
            return math.inf
        with tracing():
            ages = self._life.inverse(_OUT_OF_REACH * 1.5 ** np.arange(50))
        ages = ages[ages < FOR_EVER]
        # To get there it must survive from where a repair leaves it. That bound is poor for a long tail.
        is_beyond = self._life.H(ages) - self._life.H(self._kept * ages) >= _OUT_OF_REACH
        for age, surely in zip(ages.tolist(), is_beyond.tolist(), strict=True):
            if surely or (age > _LONG_TAIL * ages[0] and self._is_hardly_reached(age)):
                return float(age)
        return math.inf

    def _is_hardly_reached(self, age: float) -> bool:
        fails, reaches = self._equation(age, 1).rates(True)
        return bool(abs(reaches) * (age + 1 / fails) < _UNLIKELY)

    def _equation(self, end: float, level: int, frequency: float = 0.0) -> AgeEquation:
        """For ages up to `end`. Below a kink of the hazard, a transform has waves of its own frequency."""
        life, kinks = self._life, kinks_of(self._life, end)
        if not math.isfinite(total := hazard_by(life, end)):
            raise NoMethodError(f"the {_METHOD} needs a life that may go on at any age that it reaches")
        with tracing():
            first = min(float(life.inverse(np.array([_UNLIKELY * min(total, 1.0)]))[0]), kinks[1] / 2)
        first = max(first, 1e-250)  # from there on, in steps that take neither the age nor H too far
        count = max(math.log(end / first, 3), math.log(max(total, 1.0) / _UNLIKELY, 16))
        steps = np.geomspace(first, end, math.ceil(count) + 1)
        echoes = np.outer(kinks[1:-1], max(self._kept, 1e-50) ** -np.arange(1.0, _ECHOES + 1)).ravel()
        last_kink = min(kinks_of(life, 1.01 * end)[-2], end)
        waves = np.linspace(0, last_kink, math.ceil(min(last_kink * frequency / 12, _MOST_UNKNOWNS)) + 1)
        edges = distinct(np.concatenate([kinks, steps, echoes[echoes < end], waves]))
        with tracing():  # V changes quickly just below a kink or the limit, where the hazard is high
            hazards = np.subtract.outer(life.H(kinks[1:]), _LAYER).ravel()
            edges = distinct(np.append(edges, life.inverse(hazards[hazards > 1])))
        edges = resolved(life.h, lambda left, right: life.H(right) - life.H(left), edges, 1e-6, nodes=5)[0]
        if frequency:  # wide panels damp what the last edge sends down, which on a mesh arrives at once
            beyond = end * 3.0 ** np.arange(1, 7)
            edges = np.append(edges, beyond[life.H(beyond) < 1e12])
        if _TERMS[level] * len(edges) > _MOST_UNKNOWNS:
            raise NoMethodError(f"the hazard of this life is too irregular for the {_METHOD}")
        return AgeEquation(life.h, self._kept, edges, _TERMS[level])

    def rates(self, limit: float) -> tuple[float, float]:
        """Of failures and of replacements at that age, per unit of working time, in the long run."""
        if math.isinf(end := min(limit, self.oldest)):
            raise NoMethodError("the age of a partly restored unit has too long a tail to find its long run")
        found, error = np.full(2, np.nan), math.inf
        for level in range(len(_TERMS)):
            last, found = found, self._equation(end, level).rates(end == limit)
            floors = np.array([1e-300, 1e-5 * found.sum()])  # rare replacements are a difference of large numbers
            if (error := float((abs(found - last) / (abs(found) + floors)).max())) <= GOAL / 100:
                break
        _note_error(error, GOAL / 10)
        return float(found[0]), max(float(found[1]), 0.0)

    def after_first_failure(self, times: Array, first: Array, on_average: bool) -> Array:
        """The rows down, frequency of failure and of repair, given their parts that are due to the `first` failure.

        What later ones add is smoother, and is found from its Laplace transform.
        """
        rows = first.copy()
        late = np.flatnonzero((self._life.H(times) > GOAL / 100) & (self._repair.tails(times)[1] > 0))
        ends = _BAND ** np.ceil(np.log(times[late]) / math.log(_BAND))
        for end in np.unique(ends).tolist():
            some = late[ends == end]
            rows[:, some] += self._in_band(times[some], end, first[:, some], on_average)
        return np.maximum(rows, 0.0)

    def _in_band(self, times: Array, end: float, first: Array, on_average: bool) -> Array:
        """With more waves, or more terms, until neither makes a difference."""
        level, waves = 1, self._waves_needed(end)
        while True:
            series = self._series(end, level, waves)
            found = _summed(series, times, waves)
            sizes = abs(first + found) + 1e-5 * abs(_summed(series, np.array([end]), waves)) + 1e-300
            sizes[2] += sizes[1]  # repairs matter only beside failures
            others = _summed(series, times, waves * 3 // 4), _summed(self._series(end, level - 1, waves), times, waves)
            of_waves, of_terms = (_error(abs(found - other), sizes, on_average) for other in others)
            more_waves = of_waves > GOAL and waves < _MOST_WAVES
            more_terms = of_terms > GOAL and level + 1 < len(_TERMS)
            if not (more_waves or more_terms):
                _note_error(max(of_waves, of_terms), PROMISED)
                return found
            level, waves = level + more_terms, waves * (1 + more_waves)

    def _waves_needed(self, end: float) -> int:
        """Too few would not see a ripple of regular cycles, and would agree that there is none."""
        count = self._series(end, 0, _FEWEST_WAVES)[1].at(np.array([end]), _FEWEST_WAVES)[1, 0] + 1
        with tracing():
            lives, repairs = (even_quantiles(time, 6)[[1, 2, 4]] for time in (self._life, self._repair))
        working = max(end / count - repairs[1], 0.0)
        deviation = math.hypot(working * min(np.ptp(lives) / lives[1], 1.0), np.ptp(repairs)) / 1.35
        if count <= _FEWEST_WAVES / 8 or count * (deviation * count / end) ** 2 > 3:
            return _FEWEST_WAVES
        if 8 * count > _MOST_WAVES:
            raise NoMethodError(f"a unit that repeats so regularly cannot be followed through {count:,.0f} repairs")
        return 1 << math.ceil(math.log2(8 * count))

    def _series(self, end: float, level: int, waves: int) -> list[Series]:
        if (key := (end, level, waves)) not in self._solved:
            empty = Series(np.asarray, end, _DAMPING)
            s = empty.extended(waves).terms
            life, repair, repairing = self._transforms(s, end)
            later = self._equation(min(_REACH * end, self.oldest), level, abs(s[-1])).failures(s, repair) - life
            self._solved[key] = [empty._replace(terms=later * factor) for factor in (repairing, 1, repair)]
        return self._solved[key]

    def _transforms(self, s: Array, end: float) -> Array:
        """Of the first life, of a repair, and of the chance that one goes on."""
        if (key := (end, len(s))) not in self._transformed:
            pieces = self.spells[0].density, self.spells[1].density, self.spells[1].lasts
            rows = np.array([piece.transform(s, _REACH * end) if piece else 0 * s for piece in pieces])
            rows[1] += np.exp(-np.outer(s, self.spells[1].atoms.times)) @ self.spells[1].atoms.masses
            self._transformed[key] = rows
        return self._transformed[key]

    @cached_property
    def spells(self) -> tuple[Spell, Spell]:
        """The first life, and a repair."""
        return Spell.of(self._life), Spell.of(self._repair)


def _summed(series: list[Series], times: Array, waves: int) -> Array:
    return np.array([one.at(times, waves)[0] if one.terms.any() else np.zeros(len(times)) for one in series])


def _error(changes: Array, sizes: Array, on_average: bool) -> float:
    return float((changes.sum(axis=1) / sizes.sum(axis=1) if on_average else changes / sizes).max())


def _note_error(error: float, promised: float) -> None:
    if not error <= ACCEPTABLE:
        raise NoMethodError(f"the {_METHOD} did not converge")
    note_precision(_METHOD, error, promised)
