"""The search behind `minimise`: over values that may be missing, whole or simulated, with what must be said of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, note, tracing, warn
from relang.basics.estimated import ends, is_unsure
from relang.basics.fallback import fallback, no_simulation, roughly, wants_a_method
from relang.basics.results import cell_text
from relang.errors import NoAnswerError, RelangError, listing
from relang.solvers.optimise.lowest import Axis, Places, Point, Span, lowest, lowest_choice

Objective: TypeAlias = Callable[[Sequence[Any]], float]  # an `Estimated`, if it was simulated

_MOST_NAMES = 6
_SIMULATED_STEPS, _SIMULATED_AT_FIRST = 24, 12  # along a range; and in all, before it walks downhill


class Setting(NamedTuple):
    """One of the `choices`, or else any number in the `span`. The choices then serve if it proves to be a count."""

    name: str
    choices: Sequence[Any]
    span: Span | None = None

    @classmethod
    def spanning(cls, name: str, low: float, high: float, guess: float | None = None) -> Setting:
        return cls(name, range(math.ceil(low), math.floor(min(high, 1e15)) + 1), Span(low, high, guess))

    @property
    def axis(self) -> Axis:
        return self.span or len(self.choices)

    def value(self, at: float) -> Any:
        return at if self.span else self.choices[int(at)]

    def end_at(self, at: float) -> str | None:
        """Which end that is, if there could be something better beyond it."""
        if self.span:
            return {self.span.low: "lower", self.span.high: "upper"}.get(at)
        if len(self.choices) < 3 or not isinstance(value := self.value(at), Real) or not math.isfinite(value):
            return None
        return "upper" if at == len(self.choices) - 1 else "lower" if at == 0 and value not in (0, 1) else None


class _Reading(NamedTuple):
    """The objective at one point, with its sign turned so that less is better."""

    height: float
    trace: Trace
    error: RelangError | None = None
    low: float = math.inf
    high: float = math.inf

    @property
    def needs_simulation(self) -> bool:
        return wants_a_method(self.error) if self.error else self.trace.accuracy == "simulated"


class _IsCount(Exception):
    """The setting at this place must be whole."""

    def __init__(self, place: int) -> None:
        self.place = place


def best_of(objective: Objective, settings: Sequence[Setting], sign: int) -> tuple[list[Any], dict[str, float]]:
    """The best values of the settings; and the `value` there, with `low` and `high` if it was simulated."""
    if len(settings) > _MOST_NAMES:
        raise RelangError(f"at most {_MOST_NAMES} names can be varied at once", "for many counts, use allocate")
    settings = list(settings)
    while True:
        try:
            return _Search(objective, settings, sign).result()
        except _IsCount as count:
            settings[count.place] = settings[count.place]._replace(span=None)


class _Search:
    def __init__(self, objective: Objective, settings: Sequence[Setting], sign: int) -> None:
        self._objective, self._settings, self._sign = objective, settings, sign
        self._readings: dict[Point, _Reading] = {}
        self._roughly: set[Point] = set()  # simulated, but not yet to the full precision

    def result(self) -> tuple[list[Any], dict[str, float]]:
        # With no simulation at first, so that a fine search never follows noise.
        best = lowest(self._computed, [setting.axis for setting in self._settings])
        if fallback().is_allowed and any(reading.needs_simulation for reading in self._readings.values()):
            best = self._by_simulation()
        found = self._readings[best]
        if found.error:
            raise self._nowhere()
        found.trace.bounded = None
        found.trace.replay()
        rivals = self._rivals(best)
        self._describe(best, rivals)
        fields = {"value": self._sign * found.height}
        if rivals or found.low < found.high:
            least = min(self._readings[point].low for point in (best, *rivals))
            fields["low"], fields["high"] = sorted([self._sign * least, self._sign * found.high])
        return self._values(best), fields

    def _values(self, point: Point) -> list[Any]:
        return [setting.value(at) for setting, at in zip(self._settings, point, strict=True)]

    def _text(self, point: Point) -> str:
        pairs = zip(self._settings, self._values(point), strict=True)
        return " and ".join(f"{setting.name} = {cell_text(value)}" for setting, value in pairs)

    def _read(self, point: Point, manner: AbstractContextManager[None]) -> _Reading:
        with tracing() as trace, manner:
            try:
                value = self._objective(self._values(point))
            except RelangError as error:
                return _Reading(math.inf, trace, error)
        if trace.accuracy == "simulated" and (trace.is_interval_lost or not is_unsure(value)):
            return _Reading(math.inf, trace)
        low, high = sorted(self._sign * float(end) for end in ends(value))
        return _Reading(self._sign * float(value), trace, None, low, high)

    def _computed(self, point: Point) -> float:
        if point not in self._readings:
            reading = self._readings[point] = self._read(point, no_simulation())
            if isinstance(reading.error, checks.NotWhole):
                self._find_count(point)
            if reading.trace.accuracy == "simulated" and not reading.error:  # by a call of `simulate`
                raise _follows_noise()
        return self._readings[point].height

    def _find_count(self, point: Point) -> None:
        """A count is what gives that error even when all the others are whole."""
        free = [place for place, setting in enumerate(self._settings) if setting.span and setting.choices]
        whole = list(point)
        for place in free:
            choices = self._settings[place].choices
            whole[place] = float(np.clip(round(point[place]), choices[0], choices[-1]))
        for place in free:
            alone = (*whole[:place], point[place], *whole[place + 1 :])
            if alone[place] != whole[place] and isinstance(self._read(alone, no_simulation()).error, checks.NotWhole):
                raise _IsCount(place)

    def _by_simulation(self) -> Point:
        """A coarse search with rough values; then those that may be the best are simulated in full.

        Each simulation has the same seed, so neighbours share their random numbers.
        """
        lattice = [_coarse(setting) for setting in self._settings]

        def height(places: Places) -> float:
            return self._rough(tuple(axis[place] for axis, place in zip(lattice, places, strict=True)))

        refused = [point for point, reading in self._readings.items() if reading.needs_simulation]
        lowest_choice(height, [len(axis) for axis in lattice], _SIMULATED_AT_FIRST, starts=1)
        if not self._roughly:  # the lattice has passed between them
            self._rough(refused[len(refused) // 2])
        for point in set(refused) - self._roughly:
            del self._readings[point]
        while True:
            best = min(self._readings, key=lambda point: self._readings[point].height)
            if not (doubtful := [point for point in (best, *self._rivals(best)) if point in self._roughly]):
                return best
            self._roughly.remove(doubtful[0])
            if self._readings[doubtful[0]].error is None:
                self._readings[doubtful[0]] = self._simulated(doubtful[0], nullcontext())

    def _rough(self, point: Point) -> float:
        self._computed(point)
        if point not in self._roughly and self._readings[point].needs_simulation:
            self._roughly.add(point)
            self._readings[point] = self._simulated(point, roughly())
        return self._readings[point].height

    def _simulated(self, point: Point, manner: AbstractContextManager[None]) -> _Reading:
        reading = self._read(point, manner)
        if isinstance(reading.error, checks.NotWhole):
            self._find_count(point)
        if reading.error is None and reading.low == math.inf and reading.trace.accuracy == "simulated":
            raise _follows_noise()
        return reading

    def _rivals(self, best: Point) -> list[Point]:
        """Those whose intervals reach the best one's, the likeliest first."""
        found = self._readings[best]
        rivals = [
            point
            for point, other in self._readings.items()
            if point != best
            and other.low <= found.high < math.inf
            and (other.low < other.high or found.low < found.high)
        ]
        return sorted(rivals, key=lambda point: self._readings[point].height)

    def _nowhere(self) -> RelangError:
        """The error from the middle of the range, since an end may have one of its own."""
        failed = sorted(point for point, reading in self._readings.items() if reading.error)
        error = self._readings[point := failed[len(failed) // 2]].error
        assert error is not None
        error.hint = f"this was with {self._text(point)}" + (f"; {error.hint}" if error.hint else "")
        return error

    def _describe(self, best: Point, rivals: list[Point]) -> None:
        readings, axes = self._readings, [setting.axis for setting in self._settings]
        if simulated := sum(reading.low < reading.high for reading in readings.values()):
            note("numerical", f"the best of {len(readings)} candidates, {simulated} of them simulated from one seed")
        elif any(isinstance(axis, Span) for axis in axes) or self._is_partial():
            note("numerical", "a scan of the range, and a search in its dips")
        else:
            note("exact", "every choice tried")
        if rivals:
            warn(
                f"the simulation cannot tell {self._text(best)} from {listing(map(self._text, sorted(rivals)), 6)}",
                "any of them may be the best; a finer --precision may decide it",
            )
        if missing := sorted(point for point, one in readings.items() if one.error and not self._is_barred_zero(point)):
            point = min(missing, key=lambda point: math.dist(point, best))
            error = readings[point].error
            warn(
                f"{len(missing)} of the {len(readings)} points tried were left out, since they have no value",
                f"with {self._text(point)}, {error and error.message}",
            )
        if len({reading.height for reading in readings.values() if not reading.error}) == 1 < len(readings):
            return warn("the value is the same wherever it was tried, so `at` means nothing", "look at it with sweep")
        for setting, at in zip(self._settings, best, strict=True):
            if end := setting.end_at(at):
                warn(f"the best `{setting.name}` is at the {end} end of its range", "a wider `between` may do better")
        return None

    def _is_partial(self) -> bool:
        return len(self._readings) < math.prod(len(setting.choices) for setting in self._settings)

    def _is_barred_zero(self, point: Point) -> bool:
        """A range may well start at a 0 that the model does not allow."""
        error = self._readings[point].error
        is_zero = any(setting.value(at) == 0 for setting, at in zip(self._settings, point, strict=True))
        return is_zero and error is not None and not wants_a_method(error)


def _coarse(setting: Setting) -> Sequence[float]:
    if setting.span is None:
        return range(len(setting.choices))
    return [setting.span.at(step / _SIMULATED_STEPS) for step in range(_SIMULATED_STEPS + 1)]


def _follows_noise() -> RelangError:
    return NoAnswerError(
        "this value is simulated and has no interval here, so a search would follow its noise",
        "give the measure itself, with no simulate(...) or undecided `if` around it; "
        "from Python, do any arithmetic on it in a model, with Model.minimise",
    )
