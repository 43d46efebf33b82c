"""The times ahead at which a guide looks, in each phase of a history, and what each counts for.

What lies further ahead costs more events to reach, and counts for less in proportion.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.forecasts import Forecast, Stretch
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, VALUE_AT, WINDOW

STEPS_PER_SCORE = 8  # a trial and its branches should score about once in so many of its own events
_RATIO = 3.0  # between the times of one lane, or one phase, and the next
_MOST_LANES = 24
_FORGOTTEN = 30  # memories


class _Lanes(NamedTuple):
    """A frequency is the difference of two lanes, in one of which each flow is let run for a moment."""

    times: Array
    leads: Array  # how much of each comes before the watched time
    moments: Array
    weights: Array


class Timetable:
    """`weights` are by phase and lane. A trial takes about `step` for the events in which it should score once."""

    def __init__(self, forecasts: Sequence[Forecast], mode: int, stretch: Stretch) -> None:
        self._forecasts, self._mode, self._stretch = forecasts, mode, stretch
        start, end, _ = stretch
        self._spell = min([forecast.spell for forecast in forecasts] + [end / 10 or 1.0])
        self._memory = _FORGOTTEN * max([forecast.memory for forecast in forecasts] + [self._spell])
        pace = sum(forecast.pace for forecast in forecasts)
        self.step = min(STEPS_PER_SCORE / pace if pace else math.inf, end - start) or 1.0
        self.phase_ends, phases = self._phases()
        self.lanes = np.array([len(lanes.times) for lanes in phases])
        self._times, self._leads, self._moments, self.weights = columns = np.zeros((4, len(phases), self.lanes.max()))
        for phase, lanes in enumerate(phases):
            columns[:, phase, : len(lanes.times)] = lanes

    def _phases(self) -> tuple[Array, list[_Lanes]]:
        """The tosses; ever shorter phases as the watched time draws near; and that time."""
        start, end, _ = self._stretch
        leads = [0.0, *_ladder(self._spell / _RATIO, min(start, self._memory))][::-1] if start else [0.0]
        middles = [math.sqrt(far * max(near, far / _RATIO**2)) for far, near in zip(leads, leads[1:], strict=False)]
        if start > self._memory:
            middles.insert(0, self._memory * _RATIO)
        else:
            leads = leads[1:]
        first = self._lanes(start, math.log1p((end - start) / self.step) / (end - start) if end > start else 1.0)
        phases = [first, *(self._lanes(lead, 1 / self.step) for lead in [*middles, 0.0])]
        return np.array([0.0, *(start - lead for lead in leads), math.inf]), phases

    def _lanes(self, lead: float, worth_of_failure: float) -> _Lanes:
        """For a phase so long before the watched time."""
        if self._mode == VALUE_AT:
            return _Lanes(np.array([lead]), np.array([lead]), np.zeros(1), np.ones(1))
        span = self._stretch.end - self._stretch.start
        edges = np.array([0.0, *_ladder(max(self._spell, lead) / _RATIO, min(span, self._memory))])
        times = lead + np.sqrt(edges[1:] * np.maximum(edges[:-1], edges[1:] / 4))
        edges[-1] = span
        weights = np.diff(np.log1p(edges / self.step))
        leads, none = np.full(len(times), lead), np.zeros(len(times))
        if self._mode not in (FIRST_FAILURE, WINDOW):
            return _Lanes(times, leads, none, weights)
        moment = self._spell / 32
        lanes = [_Lanes(times, leads, none + moment, weights / moment), _Lanes(times, leads, none, -weights / moment)]
        if not lead:
            lanes.append(_Lanes(none[:1], none[:1], none[:1], np.array([worth_of_failure])))
        return _Lanes(*map(np.concatenate, zip(*lanes, strict=True)))

    def _table(self, forecast: Forecast, phases: slice, is_tossed: bool) -> Array:
        times = self._times[phases]
        chances, flows = forecast.chances_and_flows(times.ravel(), self._leads[phases].ravel(), is_tossed)
        chances = np.minimum(chances + self._moments[phases].ravel() * flows, 1.0)
        return np.asarray(chances.reshape(-1, *times.shape).swapaxes(0, 1))

    def chances(self) -> tuple[list[int], Array]:
        """The first row of each forecast, and the table by phase, row and lane."""
        first_rows: dict[int, int] = {}
        tables, count = [np.zeros((len(self.lanes), 0, self.lanes.max()))], 0
        for forecast in self._forecasts:
            if id(forecast) not in first_rows:
                phases = [self._table(forecast, slice(1), False), self._table(forecast, slice(1, None), True)]
                tables.append(np.concatenate(phases))
                first_rows[id(forecast)], count = count, count + tables[-1].shape[1]
        firsts = [first_rows[id(forecast)] for forecast in self._forecasts]
        return firsts, np.ascontiguousarray(np.concatenate(tables, axis=1))


def _ladder(lowest: float, highest: float) -> list[float]:
    """Times that rise by about the usual ratio, and end at the highest."""
    if highest <= lowest:
        return [highest]
    steps = min(math.ceil(math.log(highest / lowest, _RATIO)), _MOST_LANES)
    return [float(time) for time in np.geomspace(lowest, highest, steps + 1)]
