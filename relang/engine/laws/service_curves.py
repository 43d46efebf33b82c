"""The curves of a maintained unit from new: the rough terms exactly, and the rest on finer and finer lattices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from relang.basics.accuracy import note, note_floor
from relang.basics.dimensions import Array
from relang.engine.laws.service_round import Round, Row
from relang.errors import NoMethodError
from relang.limits import require_within
from relang.solvers.numerics.convolutions import MARGIN, Exactly, Lattice, Terms, interpolated, restricted
from relang.solvers.numerics.instants import Atoms, distinct
from relang.solvers.numerics.quadrature import note_precision

GOAL, PROMISED, ACCEPTABLE = 1e-7, 1e-6, 1e-4
_SETTLED = 1e-12  # the absolute error of a long-run value of 0
BAND = 4.0  # in an integral, times within this ratio share a lattice
_FEWEST_POINTS, _MANY_POINTS, _MOST_POINTS = 1 << 9, 1 << 15, 1 << 20
_POINTS_PER_ROUND = 16  # on fewer, two lattices could agree on a steady state that has not been reached
_FEW_ROUNDS = 64
_QUICK, _QUIET = 2, 6  # paddings
METHOD = "renewal equation"

Rows = tuple[Row, ...]


class _Integrable(NamedTuple):
    step: float
    rest: Array
    error: float


class Curves:
    """`limits` has the long-run value of each single row, if they settle."""

    def __init__(self, round_: Round, limits: Mapping[Row, float] | None = None) -> None:
        self._round, self._limits = round_, limits
        self._terms: dict[tuple[Rows, int], list[Terms]] = {}
        self._rests: dict[tuple[Rows, Lattice], Array] = {}
        self._integrable: dict[tuple[Rows, float], _Integrable] = {}
        self._is_settled: dict[float, bool] = {}

    def at(self, rows: Rows, times: Array, integrated_to: float = 0.0) -> Array:
        """If they serve only an integral, they need be right only on average."""
        settled = self.settled_from(max(integrated_to, times.max(initial=0.0)))
        values, early = np.empty((len(rows), len(times))), times <= settled
        if not early.all():
            assert self._limits
            values[:, ~early] = [[sum(self._limits[part] for part in row)] for row in rows]
            note_precision(METHOD, GOAL, PROMISED)
            if not self._limits[Row.UP]:  # it ends up down, and what is left of its chances is taken as 0
                note_absolute(_SETTLED)
        if early.any():
            values[:, early] = self._from_new(rows, times[early], min(integrated_to, settled))
        return np.maximum(values, 0.0)

    def impulses(self, row: Row, until: float) -> Atoms:
        return self._exact((row,), 1, min(until, self.settled_from(until)))[0].impulses.up_to(until)

    def kinks(self, until: float) -> Array:
        until = min(until, self.settled_from(until))
        rows = self._exact((Row.UP | Row.DOWN | Row.FAILS | Row.MENDS | Row.DUE,), 1, until)
        times = distinct(np.concatenate([np.zeros(1), *rows[0].kinks()]))
        require_within("breakpoints", int((times <= until).sum()), f"this unit, by t = {until:g},")
        return np.asarray(times[times <= until])

    def peaks(self, rows: Rows, until: float) -> Iterator[float]:
        """So that quadrature misses none."""
        until = min(until, self.settled_from(until))
        for end in [] if self._round.is_exact else until / BAND ** np.arange(8):
            step, rest, _ = self._on_average(rows, end)
            windows = sliding_window_view(rest, 9, axis=1)
            is_peak = (windows.argmax(axis=2) == 4) & (np.ptp(windows, axis=2) > GOAL * rest.max(axis=1, keepdims=True))
            times = step * (np.flatnonzero(is_peak.any(axis=0)) + 4)
            yield from times[(times > end / BAND) & (times < end)].tolist()

    def settled_from(self, until: float) -> float:
        """A time well before `until` from which the curves have their long-run values, or infinity.

        Each value is a weighted mean of those of the last rounds, so once they have all settled they stay so.
        """
        end = _span(_FEW_ROUNDS * self._round.pace)
        while self._limits and not self._round.is_exact and 2 * end < until and end < _MOST_POINTS * self._trusted / 2:
            if end not in self._is_settled:
                self._is_settled[end] = self._has_settled(end, self._limits)
            if self._is_settled[end]:
                return end * 0.75
            end *= 2
        return math.inf

    def _has_settled(self, end: float, limits: Mapping[Row, float]) -> bool:
        rows = Row.UP, Row.FAILED, Row.STOPPED, Row.FAILS, Row.DUE
        starts = self._exact((Row.UP | Row.FAILS | Row.DUE,), 1, end)[0].starts.values()
        if any(atoms.masses[(atoms.times > end / 4) & (atoms.times < end)].sum() > 1e-13 for atoms in starts):
            return False
        lattice = Lattice(self._trusted, round(end / self._trusted), 1, _QUIET)
        rest, places = self._rest(rows, lattice), np.arange(lattice.count // 4, lattice.count - MARGIN)
        values = rest[:, places] + self._exactly(rows, 1, places * lattice.step)
        wanted = np.array([[limits[row]] for row in rows])
        return bool((abs(values - wanted) <= GOAL / 10 * wanted + _floors(rest, lattice)).all())

    @property
    def _trusted(self) -> float:
        return _power_of_two(self._round.pace / _POINTS_PER_ROUND)

    def _from_new(self, rows: Rows, times: Array, integrated_to: float) -> Array:
        values, pending = self._exactly(rows, 1, times), np.flatnonzero(times > 0)
        if self._round.is_exact or not pending.size:
            return values
        if not integrated_to:
            values[:, pending] = self._refined(rows, times[pending], values[:, pending])
            return values
        ends = integrated_to / BAND ** np.maximum(np.floor(np.log(integrated_to / times[pending]) / math.log(BAND)), 0)
        for end in np.unique(ends).tolist():
            (step, rest, error), some = self._on_average(rows, end), pending[ends == end]
            values[:, some] += interpolated(rest, times[some] / step)
            note_precision(METHOD, error, PROMISED)
        return values

    def _refined(self, rows: Rows, times: Array, rough: Array) -> Array:
        """Each time is done with once two lattices agree on it, and the next need reach only as far as the others."""
        values, pending = np.empty(rough.shape), np.arange(len(times))
        depth, padding, last = 1, _QUICK, None
        step = min(self._trusted, _power_of_two(times.max() / min(20 * len(times), _MANY_POINTS)))
        while pending.size:
            now = times[pending]
            span = _span(now.max())
            step = min(step / 2, _power_of_two(span / _FEWEST_POINTS))
            count = self._count(span, step)
            if depth == 1 and count > _MANY_POINTS // 2 and len(now) * 100 < count:  # these few lie on or by a kink
                depth, step, count = 2, step * 2, count // 2
                rough[:, pending] = self._exactly(rows, depth, now)
            lattice = Lattice(step, count, depth, padding)
            is_next = last is not None and (last[0].step, last[0].depth, last[0].padding) == (2 * step, depth, padding)
            coarse = last[1] if last and is_next else self._rest(rows, Lattice(2 * step, count // 2, depth, padding))
            last = lattice, (fine := self._rest(rows, lattice))
            probes = (now / step + np.array([[0], [-0.7], [0.7]])).ravel()  # at one time alone they may agree by chance
            found = interpolated(fine, probes).reshape(len(rows), 3, -1)
            changes = abs(found - interpolated(coarse, probes / 2).reshape(found.shape)).max(axis=1)
            floors = _floors(fine, lattice)
            values[:, pending] = rough[:, pending] + np.where(abs(found[:, 0]) > floors, found[:, 0], 0.0)
            sizes, is_late = abs(values[:, pending]), now > span / BAND
            goal = ACCEPTABLE if 2 * count > _MOST_POINTS else GOAL if count <= _MANY_POINTS // 4 else PROMISED
            if count > 4 * _MANY_POINTS:  # just before a rise from next to nothing, an absolute error must do
                floors = np.maximum(floors, np.minimum(changes, GOAL * abs(fine).max(axis=1, keepdims=True)))
            is_small = floors > PROMISED * sizes
            is_done = (changes <= goal * sizes + floors).all(axis=0) & (now > 2 * MARGIN * step / BAND)
            is_done &= ~is_small.any(axis=0) | (is_late & (padding == _QUIET))
            if is_done.any():
                errors = (np.maximum(changes - floors, 0.0) / (sizes + 1e-300))[:, is_done]
                note_precision(METHOD, float(errors.max()), PROMISED)
                note_absolute(float((floors * is_small)[:, is_done].max()))
            if padding == _QUICK and (is_small & is_late).any():
                padding, step = _QUIET, 2 * step
            pending = pending[~is_done]
        return values

    def _on_average(self, rows: Rows, end: float) -> _Integrable:
        """Refined until their integrals agree, and those of their squares, as for two such units in parallel."""
        if (rows, end) in self._integrable:
            return self._integrable[rows, end]
        span = _span(end)
        step = min(self._trusted, _power_of_two(2 * span / _FEWEST_POINTS))
        rough = np.array([terms.rough_mean(end / BAND, end) for terms in self._exact(rows, 1, end)])
        fine = self._rest(rows, Lattice(step, self._count(span, step), 1, _QUIET), keep=False)
        while True:
            step /= 2
            lattice = Lattice(step, self._count(span, step), 1, _QUIET)
            coarse, fine = fine, self._rest(rows, lattice, keep=False)
            band = slice(int(end / BAND / step / 2), math.ceil(end / step / 2))
            rest = restricted(fine)[:, band]
            changes, floors = rest - coarse[:, band], _floors(fine, lattice)[:, 0] / GOAL + 1e-150
            sizes = abs(rest).mean(axis=1) + rough + floors
            squares = (rest**2).mean(axis=1) + sizes**2
            of_totals = abs(changes.cumsum(axis=1)).max(axis=1) / changes.shape[1] / sizes
            error = float(max(of_totals.max(), ((changes**2).mean(axis=1) / squares).max()))
            if error <= (GOAL if lattice.count < _MANY_POINTS else PROMISED) or 8 * lattice.count > _MOST_POINTS:
                if not error <= ACCEPTABLE:
                    raise NoMethodError(f"the {METHOD} did not converge near t = {end:g}")
                return self._integrable.setdefault((rows, end), _Integrable(step, fine, error))

    def _count(self, span: float, step: float) -> int:
        if span / step > _MOST_POINTS:
            raise NoMethodError(
                f"the {METHOD} of a maintained unit did not converge near t = {span:.2g}",
                "ask for the long run, or estimate it with simulate(...)",
            )
        return round(span / step)

    def _rest(self, rows: Rows, lattice: Lattice, keep: bool = True) -> Array:
        if (rest := self._rests.get((rows, lattice))) is None:
            rest = np.array([lattice.rest_of(row) for row in self._round.from_new(lattice, rows)])
            if keep and lattice.count <= _MANY_POINTS and len(self._rests) < 100:
                self._rests[rows, Lattice(lattice.step, lattice.count, lattice.depth, lattice.padding)] = rest
        return rest

    def _exactly(self, rows: Rows, depth: int, times: Array) -> Array:
        return np.array([terms.at(times) for terms in self._exact(rows, depth, float(times.max()))])

    def _exact(self, rows: Rows, depth: int, until: float) -> list[Terms]:
        known = self._terms.get((rows, depth))
        if known is None or known[0].form.until < 1.01 * until:
            known = self._terms[rows, depth] = self._round.from_new(Exactly(1.5 * until, depth), rows)
        return known


def _floors(rest: Array, lattice: Lattice) -> Array:
    """A column with each row's absolute error."""
    return np.asarray(lattice.noise * abs(rest).max(axis=1, keepdims=True))


def note_absolute(floor: float, method: str = METHOD) -> None:
    if floor:
        note_floor(floor)
        note("numerical", f"{method}, to an absolute 1e{math.ceil(math.log10(floor))}")


def _power_of_two(time: float) -> float:
    return 2.0 ** math.floor(math.log2(min(max(time, 1e-300), 1e300)))


def _span(time: float) -> float:
    """A length of lattice that leaves a margin after the time, and suits the Fourier transform."""
    needed = time * (1 + 2.5 * MARGIN / _FEWEST_POINTS)
    return next(span for factor in (1.25, 1.5, 2.0, math.inf) if (span := factor * _power_of_two(needed)) >= needed)
