"""The first failure of a pair, as a lifetime that states its precision."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.accuracy import note, note_floor
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.pairs.curves import DENSITY, FAILED, SURVIVES, Curves, Estimate
from relang.engine.pairs.pair import COARSE, FINE, Level, Pair
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime, integrals
from relang.lifetimes.base import Timeless
from relang.solvers.numerics.special import log_of_pair

METHOD = "integral equations of a pair"
_PROMISED, _LEAST_PRECISION = 1e-6, 1e-3
_SLIGHT, _LARGEST_ABSOLUTE = 1e-8, 1e-4  # errors in a probability
_ROUNDING = 1e-14  # of a moment
_NOTHING, _DEEP = 1e-240, 1e-290


def _require_precision(error: float) -> None:
    if not error <= _LEAST_PRECISION:
        raise NoMethodError(f"the {METHOD} did not converge: the result is uncertain by a relative {error:.1g}")


def note_error(relative: float, absolute: float = 0.0) -> None:
    """State the precision, or refuse a result that has too little."""
    _require_precision(relative)
    note_floor(absolute)
    if absolute > max(relative, _PROMISED):
        return note("numerical", f"{METHOD}, to only an absolute 1e{math.ceil(math.log10(absolute))} in a probability")
    floor = f" or an absolute 1e{max(math.ceil(math.log10(absolute)), -15)} in a probability" if absolute else ""
    return note(
        "numerical", f"{METHOD}, to a relative 1e{math.ceil(math.log10(max(relative, _PROMISED)) - 1e-9)}{floor}"
    )


def first_failure_of(pair: Pair) -> Lifetime:
    with pair.solving():
        pair.check()
        return Timeless(1.0, 0.0) if pair.never_fails else PairLifetime(pair)


class PairLifetime(Lifetime):
    hazard_noise = 1e-5
    has_costly_curve = True

    def __init__(self, pair: Pair) -> None:
        self._pair = pair
        self._moments, self._rougher = self._moments_at(FINE), self._moments_at(COARSE)
        _require_precision(self._error_of_mean)

    def _moments_at(self, level: Level) -> Array:
        mesh = self._pair.mesh
        before = [self._pair.before_turns(level) * mesh.weights] @ mesh.nodes[:, None] ** np.arange(3)
        try:
            return np.asarray(before[0] + self._pair.alternation(level, mesh).moments(3))
        except np.linalg.LinAlgError:
            return np.full(3, np.nan)

    @property
    def _error_of_mean(self) -> float:
        """Probability that was lost or made up shows in the moment of order 0."""
        return float(self._pair.caution * abs(self._rougher[1] / self._moments[1] - 1) + abs(self._moments[0] - 1))

    def __getstate__(self) -> dict[str, object]:
        """Without the curves, which are made again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_curves"}

    def key(self) -> Hashable:
        return self._pair.key()

    def mean(self) -> float:
        note_error(self._error_of_mean)
        return float(self._moments[1])

    def spread(self) -> float:
        if not all(member.life.has_moment(2) for member in self._pair.members):
            raise NoMethodError("the tail of a life in this pair is too long to integrate")
        if self._pair.is_never_mended_in_time:
            note("exact", "one life after the other")
            return math.fsum(member.life.law.spread() for member in self._pair.members if member.life.law)
        fine, coarse = (second - first * first / total for total, first, second in (self._moments, self._rougher))
        cancelled = _ROUNDING * self._moments[2] / abs(fine)
        note_error(self._pair.caution * abs(coarse / fine - 1) + self._error_of_mean + cancelled)
        return float(fine)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return list(self._pair.kinks)

    @cached_property
    def _curves(self) -> Curves:
        if any(member.life.has_atoms for member in self._pair.members):
            raise NoMethodError("a life in this pair may end at a fixed age")
        return Curves(self._pair, float(self._moments[1]))

    def _at(self, t: Array) -> Estimate:
        """The density at 0 is left to be found as a limit."""
        rows, errors = np.outer([np.nan, 0.0, 1.0], np.ones(len(t))), np.zeros((3, len(t)))
        with self._pair.solving():
            rows[:, t > 0], errors[:, t > 0] = self._curves.at(np.minimum(t[t > 0], 1e300))
        return Estimate(rows, errors)

    def _hazards(self, t: Array, rows: Array) -> Array:
        """Rows H and h."""
        hazards = np.array([-log_of_pair(rows[SURVIVES], rows[FAILED]), rows[DENSITY] / rows[SURVIVES]])
        if (is_deep := rows[SURVIVES] < _DEEP).any():
            hazards[:, is_deep] = self._curves.beyond_floats(t[is_deep])
        return hazards

    def tails(self, t: Array) -> tuple[Array, Array]:
        found = self._at(t)
        _note_tails(found)
        return found.rows[SURVIVES], found.rows[FAILED]

    def H(self, t: Array) -> Array:
        found = self._at(t)
        _note_tails(found)
        return np.asarray(self._hazards(t, found.rows)[0])

    def pdf(self, t: Array) -> Array:
        rows, errors = self._at(t)
        note_error(_worst(errors[DENSITY], rows[DENSITY]))
        return np.asarray(rows[DENSITY])

    def h(self, t: Array) -> Array:
        rows, errors = self._at(t)
        note_error(_worst(errors[DENSITY], rows[DENSITY]) + _worst(errors[SURVIVES], rows[SURVIVES]))
        return np.asarray(self._hazards(t, rows)[1])

    def inverse(self, cumulative: Array) -> Array:
        times = integrals.invert(_Unchecked(self), cumulative)
        rows, errors = self._at(found := times[(times > 0) & (times < np.inf)])
        note_error(_worst(errors[FAILED], rows[DENSITY] * found))
        return times


class _Unchecked(Lifetime):
    """For a search, which visits times whose precision does not matter."""

    def __init__(self, life: PairLifetime) -> None:
        self._life = life

    def H(self, t: Array) -> Array:
        return np.asarray(self._life._hazards(t, self._life._at(t).rows)[0])

    def h(self, t: Array) -> Array:
        return np.asarray(self._life._hazards(t, self._life._at(t).rows)[1])


def _worst(errors: Array, values: Array) -> float:
    """The largest relative error, among those that do not underflow."""
    counts = ~(errors <= _NOTHING)
    with np.errstate(divide="ignore"):
        return float((errors[counts] / values[counts]).max(initial=0.0))


def _note_tails(found: Estimate) -> None:
    """An error beyond the promise is stated as an absolute one, if it is slight or else large beside its value."""
    rows, errors = (part[[SURVIVES, FAILED]] for part in found)
    is_short = ~(errors <= _PROMISED * rows + _NOTHING)
    is_absolute = is_short & (errors <= np.where(errors > 10 * _PROMISED * rows, _LARGEST_ABSOLUTE, _SLIGHT))
    is_relative = is_short & ~is_absolute
    note_error(_worst(errors[is_relative], rows[is_relative]), errors[is_absolute].max(initial=0.0))
