"""Probabilities, totals and frequencies that are too small for plain histories, from branching ones."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from relang.basics.accuracy import Caution, note, tracing, warn
from relang.basics.dimensions import Array
from relang.engine.simulation.forecasts import Stretch
from relang.engine.simulation.guide import can_force_every_failure
from relang.engine.simulation.simulator import Simulator
from relang.engine.simulation.warm_up import Outset
from relang.monte_carlo.long_run import window
from relang.monte_carlo.question import OF_FIRST_FAILURE, Question
from relang.monte_carlo.request import Estimate, Request
from relang.monte_carlo.simulators import simulator_for
from relang.monte_carlo.split_sample import SplitSample, refined
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, TOTAL_TO, VALUE_AT, WINDOW

_ALIKE = 1.3  # a ratio of times, within which one sample serves them all
_FEWEST_CYCLES = 50  # in the window of a long run
_NARROW, _WIDE, _BESIDE = 1e-5, 0.02, 1e-7  # shares of a time: the window before it, a wider one, and the gap to it
_SLICES, _SPIKE = 32, 6  # of the wider window; deviations
_MOST_TIMES, _LOW = 30, 0.3  # that each get a sample; the share of its peak at which a curve is to be precise
_SURVIVORS = 1e-3  # the fewest, as a share, of which a hazard is taken
_MODES_OF_FLOWS = {"failure_frequency": [WINDOW], "pfh": [WINDOW]} | dict.fromkeys(["mtbf", "mttr"], [WINDOW, TOTAL_TO])
_SOON = 1e-9  # hours, in place of time 0


def settled_sample(simulator: Simulator, mode: int, request: Request) -> SplitSample:
    """Its second column is a window in the long run. Any outage that reaches into that has begun with its branches."""
    with tracing():
        outset = simulator.outset = Outset(simulator, is_brief=True)
        found = window(simulator, request.for_trials)
        start = max(found.start, outset.longest_outage(), outset.cycle)
    if found.doubt:
        warn(f"the long run may not have settled: {found.doubt}", "compare it with the value at a late time `t`")
    span = outset.whole_periods(max(start, _FEWEST_CYCLES * outset.cycle))
    sample = SplitSample(simulator, mode, np.array([start, start + span]), Stretch(start, start + span, True), request)
    sample.cycles = span / outset.cycle
    return sample


def per_hour(sample: SplitSample, means: Array) -> Array:
    start, end, _ = sample.splitter.stretch
    return np.asarray(means[:, 1:] / (end - start))


def in_the_long_run(asked: Question, request: Request) -> Estimate | None:
    """None if the event was not seen even so."""
    simulator, measure = simulator_for(asked), asked.measure
    modes = _MODES_OF_FLOWS.get(measure)
    samples = [settled_sample(simulator, mode, request) for mode in modes or [TOTAL_TO]]
    if not samples[0].is_seen:
        return None
    usual = samples[0].splitter.guide.usual

    def statistic(*means: Array) -> Array:
        first, *others = map(per_hour, samples, means)
        if not others:
            return first
        return (usual + others[0] if measure == "mtbf" else 1 - usual - others[0]) / first

    if modes:
        found = refined(samples, statistic, abs, request)
        return _not_below_zero(found) if np.isfinite(found.rows).all() else None
    return _about_the_usual(asked, samples[0], statistic, np.array([math.inf]), 1.0, request)


def at_times(asked: Question, times: Array, mode: int, request: Request) -> Estimate | None:
    """For times in order. `mode` is that of the plain histories."""
    simulator = simulator_for(asked)
    groups = _groups(times, 1.0 if mode == VALUE_AT else _ALIKE)
    return _one_by_one([partial(_from_new, asked, simulator, mode, some) for some in groups], request)


def _one_by_one(parts: Sequence[Callable[[Request], Estimate | None]], request: Request) -> Estimate | None:
    """Estimates for different times, with one note and one warning of each kind for them all."""
    if len(parts) == 1:
        return parts[0](request.shared_by(1))
    found = []
    with tracing() as trace:
        for part in parts:
            if (one := part(request.shared_by(len(parts)))) is None:
                return None
            found.append(one)
    whole = Estimate.side_by_side(found)
    trace.notes = {method: label for method, label in trace.notes.items() if label != "simulated"}
    trace.cautions = list({caution.hint: caution for caution in sorted(trace.cautions, key=_shortfall)}.values())
    trace.replay()
    request.describe(whole.runs, "runs, with splitting for rare events", 0.0)
    return whole


def _shortfall(caution: Caution) -> float:
    """The first figure in its message."""
    figure = re.search(r"inf|\d[\d.e+-]*\d|\d", caution.message)
    return float(figure[0]) if figure else 0.0


def _groups(times: Array, ratio: float) -> Iterator[Array]:
    while times.size:
        count = int(np.searchsorted(times, times[0] * ratio, "right"))
        yield times[:count]
        times = times[count:]


def _from_new(asked: Question, simulator: Simulator, mode: int, times: Array, request: Request) -> Estimate | None:
    measure = asked.measure
    watched = np.where(np.isinf(times), 0.0, times)  # only what never changes is asked about at no time
    stretch = Stretch(float(watched[0]) if mode == VALUE_AT else 0.0, float(watched[-1]))
    sample = SplitSample(simulator, mode, watched, stretch, request)
    if not sample.is_seen and measure != "expected_failures":
        return None

    def statistic(means: Array) -> Array:
        totals = np.cumsum(means, axis=1)
        return totals / times if measure.startswith("mean_") else totals

    if measure == "expected_failures":
        return _not_below_zero(refined([sample], statistic, abs, request))
    return _about_the_usual(asked, sample, statistic, times, times if measure == "accumulated" else 1.0, request)


def _about_the_usual(
    asked: Question,
    sample: SplitSample,
    statistic: Callable[[Array], Array],
    times: Array,
    length: Array | float,
    request: Request,
) -> Estimate:
    """The statistic is what is added to the usual value. That comes last, so that a chance near 1 keeps its error."""
    usual, sign = sample.splitter.guide.usual * length, 1.0
    if asked.measure in OF_FIRST_FAILURE:
        usual, sign = (1.0, -1.0) if asked.measure == "reliability" else (0.0, 1.0)

    def size_of(added: Array) -> Array:
        if request.size_of:
            return request.size_of(usual + sign * added, times)
        return np.minimum(abs(added), 1 - abs(added)) if asked.is_share else abs(usual + added)

    found = refined([sample], statistic, size_of, request)
    rows = usual + sign * found.rows[[0, 1, 2] if sign > 0 else [0, 2, 1]]
    if asked.is_share or asked.measure == "deficit":
        rows = np.clip(rows, 0, 1 if asked.is_share else np.inf)
    return found._replace(rows=rows)


def _not_below_zero(found: Estimate) -> Estimate:
    return found._replace(rows=np.maximum(found.rows, 0))


def rates_at(asked: Question, times: Array, request: Request) -> Estimate:
    """A density, hazard or frequency: the mean over a moment just before each time, in which failures are forced."""
    simulator = simulator_for(asked)
    if len(times) > _MOST_TIMES:
        return _along_a_curve(asked, simulator, times, request)
    width = _NARROW if can_force_every_failure(simulator) else _WIDE
    if width == _WIDE:
        note("approximate", f"a straight line through the last {100 * _WIDE:g} % of the time")
    parts = [partial(_rate_at, asked, simulator, time or _SOON, width) for time in times.tolist()]
    found = _one_by_one(parts, request)
    assert found is not None
    return _not_below_zero(found)


def _rate_at(asked: Question, simulator: Simulator, time: float, width: float, request: Request) -> Estimate:
    mode = WINDOW if asked.measure == "failure_frequency" else FIRST_FAILURE
    slices = _SLICES if width == _WIDE else 1
    edges = time * np.linspace(1 - width, 1 - _BESIDE, slices + 1)
    sample = SplitSample(simulator, mode, edges, Stretch(float(edges[0]), float(edges[-1])), request)

    def statistic(means: Array) -> Array:
        is_kept = ~_are_spikes(means[0, 1:], sample.carriers) | (not simulator.machine.blur)
        rate = means[:, 1:][:, is_kept] @ _to_the_end(is_kept)[:, None] / (edges[1] - edges[0])
        return _with_what_is_beside(asked, np.array([time]), rate, means.sum(axis=1, keepdims=True))

    return refined([sample], statistic, abs, request)


def _with_what_is_beside(asked: Question, times: Array, rates: Array, failed: Array) -> Array:
    if asked.measure == "failure_frequency":
        return rates
    survival, hazard = (asked.beside.tails(times)[0], asked.beside.h(times)) if asked.beside else (1.0, 0.0)
    if asked.measure == "hazard":
        return np.asarray(np.where(failed < 1 - _SURVIVORS, rates / (1 - failed) + hazard, np.nan))
    return np.asarray((rates + hazard * (1 - failed)) * survival)


def _along_a_curve(asked: Question, simulator: Simulator, times: Array, request: Request) -> Estimate:
    """One sample for many times, each of which gets the mean as far as halfway to its neighbours."""
    note("approximate", "means between neighbouring times")
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    mode = WINDOW if asked.measure == "failure_frequency" else FIRST_FAILURE
    sample = SplitSample(simulator, mode, edges, Stretch(float(edges[0]), float(edges[-1])), request)

    def statistic(means: Array) -> Array:
        failed = np.cumsum(means, axis=1)[:, 1:] - means[:, 1:] / 2
        return _with_what_is_beside(asked, times, means[:, 1:] / np.diff(edges), failed)

    return _not_below_zero(refined([sample], statistic, lambda rates: np.fmax(rates, _LOW * np.nanmax(rates)), request))


def _to_the_end(is_kept: Array) -> Array:
    """The weight of each of these slices in the value, at the end of the last, of the line that fits them best."""
    places = np.flatnonzero(is_kept) + 0.5 - len(is_kept)
    return np.asarray(np.linalg.pinv(np.vander(places, min(len(places), 2)))[-1])


def _are_spikes(means: Array, carriers: float) -> Array:
    """The slices that hold an instant with a probability of its own. One too small to show is lost in the noise."""
    usual, one_score = np.median(means), means.sum() / max(carriers, 1.0)
    return np.asarray(means > usual + _SPIKE * (math.sqrt(usual * one_score) + one_score))
