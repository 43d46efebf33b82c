"""The first failure of a pair over time: R, F and f, each with an estimate of its error."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.pairs.alternation import Alternation
from relang.engine.pairs.durations import UNLIKELY, graded
from relang.engine.pairs.pair import COARSE, FINE, Pair
from relang.errors import NoMethodError
from relang.solvers.numerics.bromwich import Series
from relang.solvers.numerics.density_table import DensityTable

DENSITY, FAILED, SURVIVES = range(3)
_GOAL = 2e-7
_COUNTS = (32, 64, 96, 128, 192, 288, 432, 648, 972)  # of the terms of a series
_FEWEST = 96  # that can be trusted to show that they are too few
_MOST_WORK = 1.5e9  # for one band
_SAMPLES, _WINDOW = 24, 9  # in a band; and how many in a row must show a constant hazard
_NEARBY = (0.93, 0.98, 1.04)
_GROWTH = 100.0  # of a unit's chance of having failed, within a band
_STEEP = 15.0  # as a logarithm, the growth over a period of what would hide the values in a band
_ROUNDING = 3e-11  # in a reliability, as an inversion magnifies it
_GONE = 1e-9  # a reliability that rounding hides


class Estimate(NamedTuple):
    rows: Array
    errors: Array


class _Tail(NamedTuple):
    """From `start` on, the hazard is `rate`. If that is infinite, R is too small to follow."""

    holds_after: float  # and is used, since the bands before that are made already
    start: float
    at_start: Estimate
    rate: float
    rate_error: float  # relative


class _Band(NamedTuple):
    fine: Series
    coarse: Series
    fewer: int  # terms, to compare with


class Curves:
    def __init__(self, pair: Pair, mean: float) -> None:
        self._pair, self._mean = pair, mean
        self._bands: dict[int, _Band] = {}
        self._tails: dict[int, _Tail | None] = {}  # as each band decides

    def at(self, times: Array) -> Estimate:
        """At positive times."""
        tail = self._tail_by(float(times.max(initial=0.0)))
        is_late = times > (tail.holds_after if tail else np.inf)
        rows, errors = np.zeros((2, 3, len(times)))
        if not is_late.all():
            rows[:, ~is_late], errors[:, ~is_late] = self._inverted(times[~is_late])
        if tail:
            rows[:, is_late], errors[:, is_late] = self._in_tail(tail, times[is_late])
        return Estimate(rows, errors)

    def beyond_floats(self, times: Array) -> Array:
        """Rows H and h, where R underflows. They are known only in an exponential tail that no long life outlasts."""
        tail = self._tail_by(float(times.max()))
        if tail is None or math.isinf(tail.rate):
            return np.outer([np.inf, np.nan], np.ones(len(times)))
        cumulative = tail.rate * (times - tail.start) - np.log(tail.at_start.rows[SURVIVES])
        lives = np.min([life.law.H(times) for life, _ in self._pair.members if life.law], axis=0)
        is_known = lives >= cumulative * 1.1
        return np.array([np.where(is_known, cumulative, np.inf), np.where(is_known, tail.rate, np.nan)])

    # The first two parts

    @cached_property
    def _table(self) -> DensityTable:
        pair = self._pair
        first, second = (member.life.ladder for member in pair.members)
        shortest = min(pair.mesh.edges[1], *(member.repair.ends.scale for member in pair.members))
        head = shortest * 10.0 ** np.array([-18, -12, -8, -5, -3])
        times = [head[-1], *pair.mesh.edges[::2], *pair.kinks, *(first + second)[::2], 2 * pair.mesh.edges[-1]]
        table = DensityTable(pair.first_part, np.append(head[:-1], graded(times, 16)))
        if abs(table.total - pair.first_chance()) > 1e-6 * table.total + 1e-14:
            raise NoMethodError("the integral equations of this pair did not converge")
        return table

    @cached_property
    def _second_parts(self) -> list[Array]:
        return [self._pair.second_part(level) for level in (FINE, COARSE)]

    def _matters(self, times: Array, first_part: Array) -> Array:
        """At which times the later parts do."""
        return np.asarray((times > self._pair.early) & (self._pair.later_bound(times) > UNLIKELY * first_part[FAILED]))

    def _second_part(self, times: Array) -> list[Array]:
        """Rows f and F, at both levels."""
        return [self._pair.mesh.interpolated(part, times) for part in self._second_parts]

    # The rest, band by band

    @cached_property
    def _band_edges(self) -> Array:
        """Close enough that no band spans so many orders of probability that rounding hides the least."""
        edges, lives = [self._pair.early], [member.life for member in self._pair.members]
        rungs = [np.append(life.steep_start, life.quantiles(UNLIKELY * _GROWTH ** np.arange(5))) for life in lives]
        while edges[-1] < 1e100:
            ahead = [times[times > 1.1 * edges[-1]][:1] for times in rungs]
            steep = [time for time in np.concatenate(ahead) if time < 2.5 * edges[-1]]
            edges.append(min(steep, default=4 * edges[-1]))
        return np.array(edges)

    def _samples(self, band: int) -> Array:
        return np.geomspace(float(self._band_edges[band - 1]), float(self._band_edges[band]), _SAMPLES + 1)[1:]

    def _band(self, band: int) -> _Band:
        """The series at both levels, with as many terms as the band needs or can afford."""
        if band not in self._bands:
            latest, times = float(self._band_edges[band]), self._samples(band)
            mesh = self._pair.mesh.reaching(2 * latest)
            growth = self._growth(latest)
            steepness = (FINE.damping + growth) / (2 * latest) if growth > _STEEP else 0.0
            fine, coarse = (self._pair.alternation(level, mesh, steepness) for level in (FINE, COARSE))
            first_part = self._table.at(times)[0][:SURVIVES]
            known, is_later = first_part + self._second_part(times)[0], self._matters(times, first_part)
            series = Series(fine.transform, latest, FINE.damping + growth)
            for count in _COUNTS:
                series = series.extended(count)
                rows = series.at(times, count)
                sizes = abs(known + rows)
                sizes[FAILED] = np.minimum(sizes[FAILED], np.maximum(1 - sizes[FAILED], 1e-3))
                sizes[DENSITY] = np.maximum(sizes[DENSITY], 0.01 * sizes[FAILED] / times)
                is_settled = (abs(rows - series.at(times, count * 4 // 5)) <= _GOAL * sizes)[:, is_later].all()
                if is_settled or (count >= _FEWEST and 1.5 * count * fine.work > _MOST_WORK):
                    break
            rougher = Series(coarse.transform, latest, COARSE.damping + growth)
            # A series that has not settled converges slowly, and its last terms understate its error.
            self._bands[band] = _Band(series, rougher.extended(count), count * 4 // 5 if is_settled else count // 2)
        return self._bands[band]

    def _growth(self, latest: float) -> float:
        """The logarithm of how much larger the values are that leak into a band, a period later."""
        now, then = self._pair.later_bound(latest * np.array([1.0, 3.0]))
        return min(math.log(then / now), 50.0) if now else 0.0

    @cached_property
    def _wholes(self) -> list[Alternation]:
        return [self._pair.alternation(level, self._pair.mesh) for level in (FINE, COARSE)]

    @cached_property
    def _chances(self) -> list[float]:
        """Of a failure in the later parts."""
        both = zip(self._second_parts, self._wholes, strict=True)
        return [part @ self._pair.mesh.weights + whole.transform(np.zeros(1, complex))[0].real for part, whole in both]

    def _at_both_levels(self, times: Array, bands: Array) -> tuple[Array, Array]:
        """The later parts' shares of f and F; and for f, F and R, what the levels and the last terms leave open."""
        fine, coarse = self._second_part(times)
        unsettled = np.zeros((2, len(times)))
        for band in np.unique(bands).tolist():
            some, (series, rougher, fewer) = bands == band, self._band(band)
            values = series.at(times[some], len(series.terms))
            fine[:, some] += values
            coarse[:, some] += rougher.at(times[some], len(series.terms))
            unsettled[:, some] = abs(values - series.at(times[some], fewer))
        gaps = [*abs(fine - coarse), abs(self._chances[0] - fine[FAILED] - self._chances[1] + coarse[FAILED])]
        return fine, self._pair.caution * np.array(gaps) + unsettled[[DENSITY, FAILED, FAILED]]

    def _later_parts(self, times: Array) -> Estimate:
        """Their shares of f, F and R."""
        bands = np.searchsorted(self._band_edges, times)
        fine, errors = self._at_both_levels(times, bands)
        for ratio in _NEARBY if self._pair.kinks.size else ():  # beside a kink, two wrong values may agree by chance
            nearby = np.clip(times * ratio, self._band_edges[bands - 1], self._band_edges[bands])
            errors = np.maximum(errors, self._at_both_levels(nearby, bands)[1] * min(ratio**-4, 1.0))
        errors[DENSITY] = 2 * (errors[DENSITY] + _ROUNDING * abs(fine[FAILED]) / times)
        most = self._pair.later_bound(times)
        failed, errors[FAILED] = np.clip(fine[FAILED], 0.0, most), np.minimum(errors[FAILED], most)
        return Estimate(np.array([fine[DENSITY], failed, self._chances[0] - failed]), errors)

    def _inverted(self, times: Array) -> Estimate:
        rows, errors = self._table.at(times)
        is_later = self._matters(times, rows)
        errors += UNLIKELY * rows * ~is_later
        if is_later.any():
            later = self._later_parts(times[is_later])
            rows[:, is_later] = np.maximum(rows[:, is_later] + later.rows, 0.0)
            errors[:, is_later] += later.errors
        errors[SURVIVES] += _ROUNDING
        # The larger tail is the complement of the smaller.
        smaller, each = np.where(is_later & (rows[FAILED] > 0.5), SURVIVES, FAILED), np.arange(len(times))
        larger = FAILED + SURVIVES - smaller
        rows[larger, each], errors[larger, each] = 1 - rows[smaller, each], errors[smaller, each]
        return Estimate(rows, errors)

    # The exponential tail

    @cached_property
    def _settles_after(self) -> float:
        """No tail is looked for before both units are likely to have failed."""
        return max(float(member.life.ladder[7]) for member in self._pair.members)

    def _decay_rate(self, alternation: Alternation) -> float:
        """The pole of the transform that is nearest to 0, by Newton's method; NaN if the lives' own tails hide it."""
        rate = 1 / self._mean
        for _ in range(30):
            if not 0 < rate * self._pair.mesh.edges[-1] < 40:
                break
            nudge = 1e-7 * rate
            reciprocal = 1 / alternation.transform(np.array([-rate + 1j * nudge]))[0]
            step = reciprocal.real / reciprocal.imag * nudge
            rate += min(max(step, -rate / 2), rate / 2)
            if abs(step) < 1e-10 * rate:
                return float(rate)
        return math.nan

    @cached_property
    def _decay_rates(self) -> tuple[float, float]:
        return self._decay_rate(self._wholes[0]), self._decay_rate(self._wholes[1])

    def _tail_by(self, time: float) -> _Tail | None:
        first = max(int(np.searchsorted(self._band_edges, self._settles_after)), 1)
        for band in range(first, min(int(np.searchsorted(self._band_edges, time)) + 1, len(self._band_edges))):
            if band not in self._tails:
                self._tails[band] = self._tail_within(range(first, band + 1))
            if tail := self._tails[band]:
                return tail
        return None

    def _tail_within(self, bands: range) -> _Tail | None:
        """It starts once the hazard has kept to the decay rate for a while, or as nearly as it is ever seen to."""
        rate, rougher = self._decay_rates
        times, opening = np.concatenate([self._samples(band) for band in bands]), self._band_edges[bands[-1] - 1]
        density, _, survives = self._inverted(times).rows
        strays = np.nan_to_num(abs(density / survives / rate - 1), nan=np.inf)
        worst = np.lib.stride_tricks.sliding_window_view(strays, _WINDOW).max(axis=1)
        if worst.min() > _GOAL and survives[-1] > _GONE and times[-1] * _GONE < self._mean:
            return None
        best = np.argmax(worst <= max(worst.min(), _GOAL))
        if (error := worst[best] + self._pair.caution * abs(rougher / rate - 1)) <= 1e-4:
            start = times[best + _WINDOW - 1]
        else:
            start, rate = min(times[survives <= _GONE], default=times[-1]), math.inf
        return _Tail(max(start, opening), start, self._inverted(np.array([start])), rate, float(error))

    def _in_tail(self, tail: _Tail, times: Array) -> Estimate:
        _, start, ((_, failed, survives), (_, failed_error, survives_error)), rate, rate_error = tail
        if math.isinf(rate):
            doubt = survives + survives_error + 0 * times
            return Estimate(np.outer([0.0, 1.0, 0.0], np.ones(len(times))), np.array([np.inf * times, doubt, doubt]))
        hazards = np.minimum(rate * (times - start), 1e4)
        left, ended = survives * np.exp(-hazards), survives * -np.expm1(-hazards)
        # One very long life keeps the pair up too, and may be likelier than the exponential says.
        outliving = sum(member.life.lasts(times) for member in self._pair.members)
        doubt = left * (survives_error / survives + rate_error * np.minimum(hazards, 1.0)) + outliving * (hazards > 10)
        errors = [rate * (doubt + rate_error * left), np.minimum(failed_error + rate_error * ended, doubt), doubt]
        return Estimate(np.array([rate * left, np.minimum(failed + ended, 1.0), left]), np.array(errors))
