"""k of n members with any lives that share a load, and are not repaired."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.accuracy import note, note_floor, tracing
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes import integrals
from relang.lifetimes.base import Lifetime
from relang.lifetimes.covered import Covered, log_covered
from relang.lifetimes.shared_age import COARSE, FINE, SharedAge
from relang.solvers.numerics.bromwich import Series
from relang.solvers.numerics.special import log_of_pair

METHOD = "order statistics of the shared age"
MOST_INTEGRALS = 1000
_PROMISED, _LEAST_PRECISION, _LARGEST_FLOOR = 1e-6, 1e-4, 1e-7
_ROUNDING = 2e-15  # of a transform
_SURVIVES, _FAILED, _DENSITY = range(3)
_USUAL_DAMPING = 28.0
_OTHER_DAMPINGS = {_FAILED: (40.0, 80.0, 160.0), _SURVIVES: (12.0, 5.0)}  # for the digits of a small F, or a small R
_BLOCK, _FIRST_TERMS, _MOST_TERMS = 16, 96, 800
_MOST_WORK = 4e7  # nodes times integrals, for one block of terms


class SharedLoad(Lifetime):
    """With s of n members up, each ages at the pace (n/s)^exponent."""

    has_costly_curve = True
    hazard_noise = 1e-5

    def __init__(self, lives: Sequence[Lifetime], k: int, coverage: float, exponent: float) -> None:
        log_spans = exponent * np.log(np.arange(len(lives), k - 1, -1) / len(lives))
        log_alive = log_covered(coverage, len(lives) - k)
        self._last_age = Covered(lives, log_alive, METHOD)  # the age at which it ends, and so no less than the time
        self._time_per_age = Covered(lives, log_alive + log_spans, METHOD)
        self._spans, self._ages = np.exp(log_spans), SharedAge(self._last_age, np.exp(log_spans), coverage)
        self._bands: dict[float, _Band] = {}

    def key(self) -> Hashable:
        return "shared load", self._last_age.key(), self._spans.tobytes()

    def mean(self) -> float:
        """The integral, over the age, of the mean time that a unit of age takes."""
        return self._time_per_age.mean()

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        """Where some fail at one kink of their lives, and the rest at another. These are the sharpest."""
        kinks = np.array([0.0, *self._last_age.breakpoints(until / self._spans[-1])])[:20]
        times = np.multiply.outer(kinks, 1 - self._spans[:4])[:, None] + np.multiply.outer(kinks, self._spans[:4])
        return list(np.unique(times[times > 0]))

    def _require_a_curve(self) -> None:
        if any(life.atoms.times.size for life in self._last_age.kinds):
            raise NoMethodError("a life in this group that shares a load may end at one fixed age")
        if self._ages.size() > MOST_INTEGRALS:
            raise NoMethodError("the members that share this load can fail in too many ways")

    def _at(self, t: Array) -> tuple[Array, Array]:
        """The rows R, F and f, and their errors."""
        if ((t > 0) & (t < np.inf)).any():
            self._require_a_curve()
        with tracing(), np.errstate(all="ignore"):
            most_surviving, least_failed = self._last_age.tails(t)
            most_failed = self._last_age.tails(t / self._spans[-1])[1]
        rows, errors = np.array([most_surviving, least_failed, np.zeros(len(t))]), np.zeros((3, len(t)))
        is_open = (t > 0) & (t < np.inf) & (most_surviving > 1e-15) & (most_failed > 1e-100)
        errors[:_DENSITY] = np.where((t > 0) & (t < np.inf), np.minimum(most_surviving, most_failed), 0.0)
        errors[_DENSITY, t > 0] = errors[_FAILED, t > 0] * 1e3 / t[t > 0]
        with np.errstate(all="ignore"):
            rows[_DENSITY, t == 0] = self._last_age.pdf(t[t == 0]) if (t == 0).any() else 0.0
            latest = 2 ** np.ceil(np.log2(t))
            for end in np.unique(latest[is_open]).tolist():
                if end not in self._bands:
                    self._bands[end] = _Band(self._ages, self._last_age, end)
                some = is_open & (latest == end)
                rows[:, some], errors[:, some] = self._bands[end].at(t[some])
        return np.clip(rows, 0.0, [most_surviving, most_failed, np.full(len(t), np.inf)]), errors

    def tails(self, t: Array) -> tuple[Array, Array]:
        rows, errors = self._at(t)
        rows, errors = rows[:_DENSITY], errors[:_DENSITY]
        is_slight = (errors > _PROMISED * rows) & (errors <= _LARGEST_FLOOR)
        _note(_worst(errors[~is_slight], rows[~is_slight]), errors[is_slight].max(initial=0.0))
        return rows[_SURVIVES], rows[_FAILED]

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def pdf(self, t: Array) -> Array:
        rows, errors = self._at(t)
        is_slight = (errors[_DENSITY] > _PROMISED * rows[_DENSITY]) & (errors[_DENSITY] * t <= _LARGEST_FLOOR)
        floor = (errors[_DENSITY] * t)[is_slight].max(initial=0.0)
        _note(_worst(errors[_DENSITY, ~is_slight], rows[_DENSITY, ~is_slight]), floor)
        return np.asarray(rows[_DENSITY])

    def h(self, t: Array) -> Array:
        rows, errors = self._at(t)
        _note(_worst(errors[_DENSITY], rows[_DENSITY]) + _worst(errors[_SURVIVES], rows[_SURVIVES]), 0.0)
        return np.asarray(rows[_DENSITY] / rows[_SURVIVES])

    def inverse(self, cumulative: Array) -> Array:
        times = integrals.invert(_Unchecked(self), cumulative)
        rows, errors = self._at(found := times[(times > 0) & (times < np.inf)])
        _note(_worst(errors[_FAILED], rows[_DENSITY] * found), 0.0)
        return times


class _Unchecked(Lifetime):
    """For a search, which visits times whose precision does not matter."""

    def __init__(self, life: SharedLoad) -> None:
        self._life = life

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self._life._at(t)[0][:_DENSITY])

    def h(self, t: Array) -> Array:
        rows = self._life._at(t)[0]
        return np.asarray(rows[_DENSITY] / rows[_SURVIVES])


def _worst(errors: Array, values: Array) -> float:
    with np.errstate(divide="ignore"):
        return float((errors[errors != 0] / values[errors != 0]).max(initial=0.0))


def _note(relative: float, floor: float) -> None:
    if not relative <= _LEAST_PRECISION:
        raise NoMethodError(f"the {METHOD} leave this value uncertain by a relative {relative:.1g}")
    note_floor(floor)
    absolute = f" or an absolute 1e{math.ceil(math.log10(floor))} in a probability" if floor else ""
    note("numerical", f"{METHOD}, to a relative 1e{math.ceil(math.log10(max(relative, _PROMISED)) - 1e-9)}{absolute}")


class _Band:
    """The times from half of `latest` to all of it, by a Fourier series whose damping suits each."""

    def __init__(self, ages: SharedAge, last_age: Lifetime, latest: float) -> None:
        self._ages, self._last_age, self._latest, self._period = ages, last_age, latest, 2 * latest
        self._terms: dict[float, tuple[Array, float]] = {}

    def at(self, t: Array) -> tuple[Array, Array]:
        """Each time takes the usual damping, and another only if that leaves too few digits of R or F."""
        rows, errors = self._damped(t, _USUAL_DAMPING)
        for side, dampings in _OTHER_DAMPINGS.items():
            for damping in dampings:
                is_short = (errors[side] > _PROMISED * rows[side]) & (rows[side] < 0.01)
                if not is_short.any():
                    break
                new_rows, new_errors = self._damped(t[is_short], damping)
                is_better = new_errors[side] < errors[side, is_short]
                better = np.flatnonzero(is_short)[is_better]
                rows[:, better], errors[:, better] = new_rows[:, is_better], new_errors[:, is_better]
                if not is_better.any():
                    break
        return rows, errors

    def _damped(self, t: Array, damping: float) -> tuple[Array, Array]:
        count = _FIRST_TERMS
        while True:
            terms, rounding = self._first_terms(damping, count)
            if has_died_out := _have_died_out(terms):  # the filter of a long series leaves the first terms as they are
                terms = np.append(terms, np.zeros(4 * max(len(terms), 200)))
            series = Series(np.zeros_like, self._latest, damping, terms)
            density, failed = found = series.at(t, len(terms) if has_died_out else count)
            unsettled = np.zeros((2, len(t))) if has_died_out else abs(found - series.at(t, count * 3 // 4))
            noise = rounding * np.exp(damping * t / self._period)
            is_settled = unsettled[1] <= np.maximum(_PROMISED / 100 * np.minimum(failed, 1 - failed), noise)
            if is_settled.all() or count >= _MOST_TERMS:
                break
            count *= 2
        leaking, doubt = self._leak(t, damping)
        failed = failed - leaking
        error = unsettled[1] + noise + doubt
        density_error = unsettled[0] + (noise + doubt) * (damping + len(terms) / 8) / self._period
        return np.array([1 - failed, failed, density]), np.array([error + 2e-16, error, density_error])

    def _leak(self, t: Array, damping: float) -> tuple[Array, Array]:
        """What later periods add to F, and how far that is uncertain: it lies between a known amount and 1."""
        with tracing():
            surviving, failed = self._last_age.tails(t + self._period)
            most = self._last_age.tails((t + self._period) / self._ages.shortest_span)[1]
        share = 1 / math.expm1(damping)
        gap = np.minimum(surviving, most)
        return share * failed, share * (gap + math.exp(-damping) * surviving)

    def _first_terms(self, damping: float, count: int) -> tuple[Array, float]:
        """Fewer, if the rest are nothing; and the error that they leave in F, before the damping is undone."""
        terms, noise = self._terms.get(damping, (np.zeros(0, complex), 0.0))
        decay, step = damping / self._period, 2j * np.pi / self._period
        if len(terms) < count and not _have_died_out(terms):
            edges = self._ages.edges(self._latest, decay)
            while len(terms) < count and not _have_died_out(terms):
                first = decay + step * len(terms)
                block, error = self._block(edges, first, step, abs(terms[0]) if terms.size else 0.0)
                terms = np.append(terms, block)
                noise += error * float((1 / abs(first + step * np.arange(_BLOCK))).sum()) / self._latest
            self._terms[damping] = terms, noise
        return terms, noise

    def _block(self, edges: Array, first: complex, step: complex, largest: float) -> tuple[Array, float]:
        """Some terms and their error, which shows in the last of them under a rule of lower order."""
        last = first + step * (_BLOCK - 1)
        for fineness in (1, 2, 4):
            panels = self._ages.refined(edges, self._latest, last, fineness)
            if len(panels) * FINE * self._ages.size() > _MOST_WORK / _BLOCK:
                raise NoMethodError(f"the {METHOD} would take too long")
            skipped = self._ages.too_early(panels, first.real)
            block = self._ages.transform(panels, skipped, FINE, first, step, _BLOCK)
            rough = self._ages.transform(panels, skipped, COARSE, first, last - first, 2)
            scale, error = max(largest, abs(block[0])), float(abs(rough - block[[0, -1]]).max())
            if error <= 1e-11 * scale:
                break
        return block, max(error, _ROUNDING * scale)


def _have_died_out(terms: Array) -> bool:
    return bool(terms.size and abs(terms[-4:]).max() <= 1e-13 * abs(terms[0]))
