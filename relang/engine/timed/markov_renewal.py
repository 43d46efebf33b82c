"""A chain with one general clock at a time, over time.

The rate r(t) at which periods begin obeys the Markov renewal equation r = start·K + r∗K. It is solved by collocation
with polynomials, on panels of time that double while it is smooth. The nodes are the left end and Radau's, which damp
whatever is fast, so a panel may span millions of periods. Each state is resolved relative to its own probability.
The solution ends once it has reached its limit or decays at one rate, which is checked against the embedded chain.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.timed.embedded import Embedded
from relang.engine.timed.kernel import FLOOR, MEANS, SIDES, TERMS, Kernel, basis
from relang.engine.timed.periods import NO_CLOCK, Periods
from relang.errors import NoMethodError
from relang.solvers.ctmc.propagator import Propagator
from relang.solvers.numerics.instants import SAME, distinct

_TOLERANCE = 2e-9
_NARROWEST = 1e-7  # as a share of the time
_NEGLIGIBLE = 1e-25  # a probability of not yet having settled
_MOST_ENTRIES, _MOST_ATTEMPTS, _MOST_KINKS = 110, 500, 3000
_MOST_WORK = 1e6  # attempts at a panel, times the square of the entries
_NODES = np.append(0.0, (np.sort(legendre.legroots([0] * (TERMS - 2) + [-1, 1]).real) + 1) / 2).round(15)
_AT_NODES = basis(_NODES)
_TO_SERIES = np.linalg.inv(_AT_NODES)


class Decay(NamedTuple):
    """From `time` on, the presence closes in on its limit at one rate."""

    time: float
    presence: Array
    rate: float
    error: float  # relative, of the rate
    doubt: float  # an absolute error of any probability


class _Panel(NamedTuple):
    end: float
    entering: Array  # the series of r
    presence: Array  # at the nodes


class _Progress(NamedTuple):
    """The solution so far. It is replaced whole, so an interrupt leaves it sound."""

    edges: Array
    entering: Array  # series, by panel, term and entry
    presence: Array  # the same, for the presence
    drift: Array  # a relative error that has built up by the end of each panel
    ratio: float = 2.0  # of the ends of the next panel to try
    attempts: int = 0
    decay: Decay | None = None


class MarkovRenewal:
    def __init__(self, periods: Periods, embedded: Embedded) -> None:
        self._periods, self._embedded, self._size = periods, embedded, periods.size
        if len(periods.entries) > _MOST_ENTRIES:
            raise NoMethodError(f"the {periods.size} states of this block are too many to follow over time")
        laws, starts_running = embedded.laws, (periods.clocks[periods.entries] != NO_CLOCK) @ periods.start > 0
        if not laws:
            raise NoMethodError("no timer of this block ever runs")
        # Until then, hardly any clock ends. One that runs from the start is a life, whose end is what matters.
        self._first = min(law.time_with_chance(1e-9) for law in laws)
        if starts_running:
            earliest = min(max(law.time_with_chance(1e-20), 1e-9 * law.median) for law in laws)
            self._first = min(self._first, earliest)
        empty = np.zeros((0, TERMS, 2 * self._size))
        self._progress = _Progress(np.zeros(1), np.zeros((0, TERMS, len(periods.entries))), empty, np.zeros(0))

    def at(self, times: Array, rewards: Array) -> tuple[Array, Array]:
        """The expected rewards (rows) at the times (columns), and their absolute errors."""
        values, doubts = np.zeros((2, len(times), rewards.shape[1]))
        early = times < self._first * (1 - 4 * SAME)
        found = self._progress if early.all() else self._solved_to(times.max())
        late = ~early & (times > (found.decay.time if found.decay else math.inf))
        if early.any():
            values[early], doubts[early] = self._before_any_end(times[early], rewards)
        if (middle := ~early & ~late).any():
            values[middle], doubts[middle] = self._on_panels(found, times[middle], rewards)
        if found.decay and late.any():
            values[late], doubts[late] = self._decayed(found, found.decay, times[late], rewards)
        return values.T, doubts.T

    def decay(self, until: float) -> Decay | None:
        """If it has set in by then."""
        return self._solved_to(until).decay if until > self._first else None

    @cached_property
    def kinks(self) -> list[Array]:
        """The times at which the solution may not be smooth: sums of one of the laws' breakpoints, of two, ..."""
        own = distinct([time for law in self._embedded.laws for time in law.life.breakpoints(law.end) if time > 0])
        sums = [own]
        while own.size and sum(map(len, sums)) + len(sums[-1]) * len(own) <= _MOST_KINKS:
            sums.append(distinct(np.add.outer(sums[-1], own).ravel()))
        return sums

    @cached_property
    def _sure_kinks(self) -> Array:
        """Those at which a panel always ends. It ends at a later one only if it would be rough."""
        return np.concatenate([[self._first], *self.kinks[:2]])

    @cached_property
    def _all_kinks(self) -> Array:
        return np.concatenate(self.kinks)

    # Reading the solution

    def _before_any_end(self, times: Array, rewards: Array) -> tuple[Array, Array]:
        """The chain with its clocks stopped. The doubt is what changes if they end evenly, as seldom as they do."""
        stopped, _ = self._early_chains
        values = stopped.matrices(times)[:, 0] @ rewards[: self._size]
        return values, self._early_doubts(times, rewards) * (self._chance_of_any_end(times) > 0)[:, None]

    def _early_doubts(self, times: Array, rewards: Array) -> Array:
        stopped, leaking = (chain.matrices(times)[:, 0] for chain in self._early_chains)
        ending = leaking * self._early_rates @ abs(rewards[self._size :])
        return np.asarray(abs((leaking - stopped) @ rewards[: self._size]) + ending)

    def _chance_of_any_end(self, times: Array) -> Array:
        return np.asarray(np.max([law.life.tails(times)[1] for law in self._embedded.laws], axis=0))

    @cached_property
    def _early_rates(self) -> Array:
        rates = np.zeros(self._size)
        for stint, law in zip(self._periods.stints, self._embedded.laws, strict=True):
            rates[stint.states] = law.chance_before(self._first) / self._first
        return rates

    @cached_property
    def _early_chains(self) -> tuple[Propagator, Propagator]:
        periods = self._periods
        start, stopped = np.bincount(periods.entries, periods.start, self._size)[None], periods.frozen.dense(self._size)
        leaking = stopped.copy()
        leaking[:, periods.entries] += self._early_rates[:, None] * periods.expiries
        np.fill_diagonal(leaking, 0.0)
        return Propagator(stopped, start), Propagator(leaking, start)

    def _on_panels(self, found: _Progress, times: Array, rewards: Array) -> tuple[Array, Array]:
        """At a kink, the value is the one just after it."""
        panels = np.minimum(np.searchsorted(found.edges, times * (1 + 4 * SAME)), len(found.presence)) - 1
        series = found.presence @ rewards
        terms = basis((times - found.edges[panels]) / np.diff(found.edges)[panels])
        values = np.einsum("tk,tkr->tr", terms, series[panels])
        values = np.where((rewards >= 0).all(axis=0), np.maximum(values, 0.0), values)
        peaks = np.maximum.accumulate(abs(series[:, 0]))
        doubts = (abs(series[:, -2:]).max(axis=1) + FLOOR * peaks)[panels] + abs(values) * found.drift[panels, None]
        if self._early_rates.any():  # the clocks that end before the first panel does are only roughly placed
            first = np.array([self._first * (1 - 4 * SAME)])
            share = self._early_doubts(first, rewards) / (abs(series[0].sum(axis=0)) + 1e-280)
            fading = self._chance_of_any_end(first) / self._chance_of_any_end(times)
            doubts += abs(values) * np.minimum(share, 1.0) * fading[:, None]
        return values, doubts

    def _decayed(self, found: _Progress, decay: Decay, times: Array, rewards: Array) -> tuple[Array, Array]:
        rate = decay.rate or 1 / decay.time  # what was too little to show its rate must still fade
        exponents = np.minimum(rate * (np.minimum(times, 1e300) - decay.time), 1e4)[:, None]
        fading = np.exp(-exponents) * (decay.presence @ rewards)
        values = fading - np.expm1(-exponents) * (self._embedded.long_run @ rewards)
        doubts = abs(values) * found.drift[-1] + abs(fading) * exponents * decay.error
        return values, doubts + decay.doubt * abs(rewards).max(axis=0) * (values != 0)

    # Solving

    @cached_property
    def _kernel(self) -> Kernel:
        kernel = Kernel(self._periods, self._embedded, self._first)
        if (self._periods.start @ kernel.atoms).any():
            raise NoMethodError("a life that may end at one fixed time runs beside other parts from the start")
        return kernel

    def _solved_to(self, time: float) -> _Progress:
        found = self._progress
        while found.decay is None and found.edges[-1] <= time * (1 + 8 * SAME):
            found = self._progress = self._extended(found)
            progress(f"Markov renewal equation: {found.edges[-1]:.3g} h")
        return found

    def _extended(self, found: _Progress) -> _Progress:
        """By one panel: the widest that is smooth, up to the next sure kink."""
        start = float(found.edges[-1])
        end = start * found.ratio if start else min(self._first, 1 / (self._periods.exit_rates.max() or 1e-300))
        sure = self._sure_kinks
        end = min(end, sure[sure > start * (1 + 1e-10)].min(initial=math.inf))
        ahead, attempts = np.zeros(2 * self._size), found.attempts
        most = min(_MOST_ATTEMPTS, _MOST_WORK / len(self._periods.entries) ** 2)
        while (attempts := attempts + 1) <= most and end < 1e100:
            panel = self._collocated(found, end)
            ahead = np.maximum(ahead, 1e-3 * abs(panel.presence).max(axis=0))
            error = self._roughness(found, panel, ahead)
            if error <= _tolerance(attempts) or end - start < _NARROWEST * end or (not start and attempts > 30):
                return self._with_panel(found._replace(attempts=attempts), panel, error)
            end = self._split(start, end)
        raise NoMethodError("the Markov renewal equation of this block needs too many steps")

    def _split(self, start: float, end: float) -> float:
        """At the kink that is a sum of the fewest times, and so is the sharpest."""
        inside = self._all_kinks[(self._all_kinks > start * (1 + 1e-10)) & (self._all_kinks < end * (1 - 1e-10))]
        return float(inside[0]) if inside.size else (start + end) / 2

    def _roughness(self, found: _Progress, panel: _Panel, ahead: Array) -> float:
        """The last terms of each series, against its size: here, a little ahead, or as a share of what it once had."""
        size, passing = self._size, self._embedded.is_passing
        scales = np.maximum(abs(panel.presence).max(axis=0), ahead)
        if len(found.presence):
            means = abs(found.presence[:, 0])
            faded = (scales[:size] @ passing) / (means[:, :size] @ passing + 1e-280)  # since each earlier panel
            scales += FLOOR / _TOLERANCE * (means * np.where(np.tile(passing, 2), faded[:, None], 1.0)).max(axis=0)
        scales[size:] += 1e-3 * scales[:size] / panel.end
        return float((abs(_TO_SERIES[-2:] @ panel.presence).max(axis=0) / (scales + 1e-250)).max())

    def _with_panel(self, found: _Progress, panel: _Panel, error: float) -> _Progress:
        start = found.edges[-1]
        lost = abs(panel.presence[-1, : self._size].sum() - 1)
        drift = max(found.drift[-1] if start else self._kernel.error, lost) + error * (1 - start / panel.end) / 10
        if drift > 1e-6:
            raise NoMethodError("the Markov renewal equation of this block did not converge")
        slack = _tolerance(found.attempts) / (error + 1e-300)
        growth = 3.0 if slack > 1e4 else 1.5 if slack > 30 else 1.0
        ratio = 1 + growth * (panel.end / start - 1) if start else 2.0
        if (abs(self._sure_kinks - panel.end) <= SAME * panel.end).any():
            ratio = max(ratio, found.ratio)
        found = found._replace(
            edges=np.append(found.edges, panel.end),
            entering=np.concatenate([found.entering, panel.entering[None]]),
            presence=np.concatenate([found.presence, (_TO_SERIES @ panel.presence)[None]]),
            drift=np.append(found.drift, drift),
            ratio=min(ratio, 3.0),
        )
        return found._replace(decay=self._settled(found, panel) if start else None)

    def _collocated(self, found: _Progress, end: float) -> _Panel:
        periods, kernel, count = self._periods, self._kernel, len(self._periods.entries)
        edges = np.append(found.edges, end)
        times = edges[-2] + (end - edges[-2]) * _NODES
        past, own = kernel.convolved(edges, found.entering, times)
        from_start = periods.start @ kernel.at(times * (1 + 3 * SAME * SIDES))
        known = periods.following(from_start) + np.tensordot(past, kernel.following[: past.shape[1]], 2)
        unknown = np.tensordot(own, kernel.following[: own.shape[1]], (1, 0)).transpose(0, 3, 1, 2)
        system = np.kron(_AT_NODES, np.eye(count)) - unknown.reshape(TERMS * count, -1)
        entering = _solved(system, known.ravel()).reshape(TERMS, count)
        past[:, : own.shape[1]] += own @ entering
        return _Panel(end, entering, from_start + np.tensordot(past, kernel.table[: past.shape[1]], 2))

    def _settled(self, found: _Progress, panel: _Panel) -> Decay | None:
        size, embedded = self._size, self._embedded
        passing, chances, last = embedded.is_passing, panel.presence[:, :size], panel.presence[-1]
        left = chances @ passing
        rate = math.log(left[0] / left[-1]) / (panel.end - found.edges[-2]) if left[0] > left[-1] > 0 else 0.0
        if left[-1] < _NEGLIGIBLE:
            limit, lasting = embedded.long_run, ~np.tile(passing, 2)
            error = (abs(panel.presence - limit) / (limit + 1e-250))[:, lasting].max()
            if error > 5 * _tolerance(found.attempts) + 2 * found.drift[-1]:
                return None
            return Decay(panel.end, np.where(lasting, limit, abs(last)), rate, 0.0, abs(left[-1]))
        has_one_mode = found.edges[-2] > self._first and self._periods.is_absorbing[~passing].all()
        return self._one_mode(found, panel, left) if has_one_mode else None

    def _one_mode(self, found: _Progress, panel: _Panel, left: Array) -> Decay | None:
        """The shares of the passing states must be steady, and be those of the time that is still to be spent.

        The first alone could miss a slower change, and the second loses its digits once little time is left.
        """
        size, periods, passing = self._size, self._periods, self._embedded.is_passing
        hazards = periods.following(panel.presence) @ periods.is_absorbing[periods.entries] / left
        if not (rate := hazards[-1]) > 0:
            return None
        totals, shares = self._embedded.time_in_passing[passing], panel.presence[:, :size][:, passing] / left[:, None]
        unsteadiness = np.append(np.ptp(shares, axis=0) / (shares[-1] + rate * totals + 1e-280), np.ptp(hazards) / rate)
        spent = np.diff(found.edges) @ (MEANS @ found.presence[:, :, :size])[:, passing]
        mismatch = abs(spent + shares[-1] * left[-1] / rate - totals) / (totals + 1e-280)
        error = max(abs(unsteadiness).max(), mismatch.max())
        if error > 5 * _tolerance(found.attempts) + 2 * found.drift[-1]:
            return None
        return Decay(panel.end, np.maximum(panel.presence[-1], 0.0), float(rate), float(error) / 10, 0.0)


def _tolerance(attempts: int) -> float:
    """It gives way if the solution is long in coming, and the result then states a larger error."""
    return _TOLERANCE * min(max(2 ** (attempts / 25 - 4), 1.0), 100.0)


def _solved(system: Array, known: Array) -> Array:
    """With a round of refinement, which gives each unknown a small error of its own (Skeel 1980)."""
    from scipy.linalg import lu_factor, lu_solve

    factors = lu_factor(system, check_finite=False)
    unknown = lu_solve(factors, known, check_finite=False)
    for _ in range(2):
        unknown += lu_solve(factors, known - system @ unknown, check_finite=False)
    return np.asarray(unknown)
