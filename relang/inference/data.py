"""Observed lives and events."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Annotated, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.arguments import ArrayLike, Map, Scalar, Vector
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array, Mark, Numbers, PowerOfTime, Time, Times
from relang.basics.results import Record
from relang.errors import RelangError, choose_from
from relang.inference.sources import source_of_new_data

_TimesAndCounts: TypeAlias = Map[Scalar | Sequence[Scalar], float]
CountedTimes: TypeAlias = Annotated[Scalar | Vector | _TimesAndCounts, PowerOfTime(1), Mark.INSTANTS]
TimesByMode: TypeAlias = Map[str, CountedTimes]


def _digest(*columns: Scalar | Vector) -> bytes:
    return hashlib.sha256(b"".join(np.asarray(column, float).tobytes() for column in columns)).digest()


_ONE = {"failures": "failure", "survivors": "survivor", "failures within intervals": "failure within an interval"}


class LifeData:
    """Rows of `counts` units that failed in (low, high], watched from the age `entered`.

    An exact failure has low = high, and a survivor an infinite `high`. `modes`, if they are known, name the way
    in which each row failed, with "" for a survivor.
    """

    noun = "life data"
    modes: Array | None = None
    unit = "h"  # or the measure, such as cycles, in which a table gave the lives
    _whole: LifeData | None = None

    def __init__(self, low: Array, high: Array, counts: Array, entered: Array, modes: Array | None = None) -> None:
        self.low, self.high, self.counts, self.entered = low, high, counts, entered
        self.modes = None if modes is None else np.where(np.isinf(high), "", np.asarray(modes, str))
        self.exact, self.surviving = low == high, np.isinf(high)
        self.bracketed = ~(self.exact | self.surviving)
        self.source = source_of_new_data()

    @cached_property
    def digest(self) -> bytes:
        times = _digest(self.low, self.high, self.counts, self.entered)
        return times if self.modes is None else hashlib.sha256(times + repr(self.modes.tolist()).encode()).digest()

    @property
    def whole(self) -> LifeData:
        return self._whole or self

    @property
    def ends_at_failure(self) -> bool:
        """Whether units left the test only when one failed, so that the number of failures was planned."""
        return bool(np.isin(self.low[self.surviving], self.low[self.exact]).all())

    @cached_property
    def size(self) -> int:
        return int(self.counts.sum())

    def with_counts(self, counts: Array) -> LifeData:
        kept = counts > 0
        modes = None if self.modes is None else self.modes[kept]
        data = LifeData(self.low[kept], self.high[kept], counts[kept].astype(float), self.entered[kept], modes)
        data.unit = self.unit
        return data

    def resampled(self, generator: np.random.Generator) -> LifeData:
        """As many units, drawn from these with replacement."""
        return self.with_counts(generator.multinomial(self.size, self.counts / self.size))

    @cached_property
    def mode_names(self) -> list[str]:
        """In the order in which they first appear."""
        return [] if self.modes is None else list(dict.fromkeys(self.modes[~self.surviving].tolist()))

    def of_mode(self, name: str) -> LifeData:
        """The lives as that mode saw them: a unit that failed in another way survived it until then.

        If that was within an interval, the unit is known to have survived only to its start, which loses information.
        """
        if self.modes is None or name not in self.mode_names:
            raise RelangError(f"these data have no mode `{name}`", choose_from(name, self.mode_names))
        data = LifeData(self.low, np.where(self.modes == name, self.high, np.inf), self.counts, self.entered)
        data.unit, data._whole = self.unit, self
        data.source = self.source._replace(places=frozenset((place, name) for place in self.source.places))
        return data

    def fields(self) -> Record:
        def listed(rows: Array) -> Array:
            return np.repeat(self.low[rows], self.counts[rows].astype(int))

        times = {"failures": listed(self.exact), "survivors": listed(self.surviving)} if self.size <= 2e6 else {}
        modes = {"modes": self.mode_names} if self.mode_names else {}
        return Record({"n": self.size} | times | modes, dict.fromkeys(times, 1))

    def __repr__(self) -> str:
        kinds = {"failures": self.exact, "survivors": self.surviving, "failures within intervals": self.bracketed}
        sums = {kind: self.counts[rows].sum() for kind, rows in kinds.items() if rows.any()}
        totals = ", ".join(f"1 {_ONE[kind]}" if total == 1 else f"{total:,.0f} {kind}" for kind, total in sums.items())
        modes = ", ".join(f"{name} {self.counts[self.modes == name].sum():,.0f}" for name in self.mode_names)
        return f"life data: {totals}" + (f"; by mode: {modes}" if modes else "")


def _counted(name: str, given: object, width: int) -> tuple[Array, Array]:
    """Rows of times, and their counts, from a list or from a map to counts."""
    if isinstance(given, Mapping):
        times, counts = checks.times(name, list(given)), np.array([checks.number(name, n) for n in given.values()])
        if (counts > 1e15).any():
            raise checks.wrong(name, "a map to counts of at most 1e15", given)
    else:
        times = checks.times(name, () if given is None else given)
        counts = np.ones(times.size // width)
        if width == 2 and times.ndim == 2 and times.shape[1] == 3:
            times, counts = times[:, :2], times[:, 2]
    if width == 2 and times.size and times.shape[-1:] != (2,):
        raise checks.wrong(name, "a list of [from, to] or [from, to, count]", given)
    for count in counts[(counts < 0) | (counts != np.round(counts)) | np.isinf(counts)][:1]:
        raise checks.wrong(name, "counted in whole numbers", count)
    times = times.reshape(-1, width)
    if np.isinf(times[:, 0]).any():
        raise checks.wrong(name, "finite", np.inf)
    return times, counts


def _by_mode(name: str, given: object, width: int) -> tuple[Array, Array, Array]:
    """Rows of times, their counts and their modes, which are "" unless a map from modes is given."""
    if not isinstance(given, Mapping) or not any(isinstance(key, str) for key in given):
        if isinstance(given, Mapping) and any(isinstance(value, list | Mapping) for value in given.values()):
            raise checks.wrong(name, "a map to counts", given, 'put the name of a mode in quotes, as in {"1": [...]}')
        times, counts = _counted(name, given, width)
        return times, counts, np.full(len(counts), "")
    for mode in given:
        if not isinstance(mode, str) or not mode.strip():
            raise checks.wrong(name, "a map from the name of each mode to its times", mode)
    parts = [_counted(name, times, width) for times in given.values()]
    times, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
    return times, counts, np.repeat(list(given), [len(part[1]) for part in parts])


def _checked_modes(modes: Array, failed: Array) -> Array | None:
    if not (named := modes[failed] != "").any():
        return None
    if not named.all():
        raise RelangError(
            "some failures have a mode and some have none", 'give a mode to all, as in intervals = {"wear": [[0, 50]]}'
        )
    return modes


def lifedata(
    failures: CountedTimes | TimesByMode | None = None,
    survivors: CountedTimes | None = None,
    intervals: CountedTimes | TimesByMode | None = None,
    entered: Times = 0,
) -> LifeData:
    """Observed lives. Times are a list, or a map from each time to its count.

    `intervals` holds [from, to] or [from, to, count] for failures found at an inspection; [0, to] is left-censored.
    `entered` is the age at which observation began: one for all, or one for each failure, survivor and interval.
    For competing failure modes, `failures` and `intervals` are maps from the name of each mode to its times.

    Example: lifedata(failures = [54, 187, 216], survivors = {500: 10})
    """
    failed, a, failure_modes = _by_mode("failures", failures, 1)
    lasted, b = _counted("survivors", survivors, 1)
    spans, c, interval_modes = _by_mode("intervals", intervals, 2)
    low = np.concatenate([failed[:, 0], lasted[:, 0], spans[:, 0]])
    high = np.concatenate([failed[:, 0], np.full(len(lasted), np.inf), spans[:, 1]])
    counts, ages = np.concatenate([a, b, c]), checks.times("entered", entered)
    if not counts.any():
        raise RelangError("there are no observations", "write lifedata(failures = [...], survivors = [...])")
    if ages.ndim and ages.shape != low.shape:
        raise RelangError(
            f"`entered` has {ages.size} ages for {len(low)} observations", "give one for each", argument="entered"
        )
    for start, end in spans[spans[:, 0] > spans[:, 1]][:1]:
        raise RelangError(
            f"the interval [{start:g}, {end:g}] ends before it starts", "swap its ends", argument="intervals"
        )
    if not high.all():
        raise RelangError("a failure at time 0 fits no lifetime", "give it as an interval, [0, t]", argument="failures")
    ages = ages + np.zeros(len(low))
    last_seen = np.where(np.isinf(high), low, high)
    for row in np.flatnonzero((ages > last_seen) | ((ages == high) & (low < high)))[:1]:
        raise RelangError(f"a unit last seen at {last_seen[row]:g} cannot enter at {ages[row]:g}", argument="entered")
    modes = _checked_modes(np.concatenate([failure_modes, np.full(len(lasted), ""), interval_modes]), high < np.inf)
    data = LifeData(np.maximum(low, ages), high, counts, ages, modes)
    return data if counts.all() else data.with_counts(counts)


def progressive(failures: Times, removed: Numbers, n: int, end: Time | None = None) -> LifeData:
    """A progressively censored test of n units: `removed[i]` are withdrawn at the i-th failure.

    Those left are censored at `end` (type-I hybrid censoring), or else at the last failure.

    Example: progressive(failures = [12, 30, 41], removed = [2, 0, 1], n = 10, end = 50)
    """
    times = checks.times("failures", failures).ravel()
    withdrawn = np.array([checks.whole("removed", count) for count in checks.flatten(removed)], float)
    if (np.diff(times) < 0).any():
        raise RelangError(
            "the failures must be in order of time", "each has its own entry in `removed`", argument="failures"
        )
    # A test that is stopped at `end` never reaches the later steps of its plan.
    if len(withdrawn) < len(times) or (len(withdrawn) > len(times) and end is None):
        raise RelangError(
            f"there are {len(times)} failures but {len(withdrawn)} entries in `removed`", argument="removed"
        )
    withdrawn, last = withdrawn[: len(times)], times.max(initial=0.0)
    if (left := checks.whole("n", n, 1) - len(times) - withdrawn.sum()) < 0:
        raise RelangError(f"{n - left:g} units fail or are removed, but n is {n:g}", argument="n")
    if end is not None and checks.positive("end", end) < last:
        raise RelangError(f"the test ends at {end:g}, before the failure at {last:g}", argument="end")
    rows = [[time, time, 1] for time in times] + [
        [time, np.inf, count] for time, count in zip(times, withdrawn, strict=True)
    ]
    return lifedata(intervals=np.array([*rows, [last if end is None else end, np.inf, left]]))


class Events:
    """The failures of one repairable system, by its age. With `counts`, `times` are the ends of periods."""

    noun = "a history of events"
    unit = "h"  # as for life data

    def __init__(self, times: Array, end: float | None, counts: Array | None) -> None:
        self.times, self.counts = times, counts
        self.ends_at_failure = end is None and counts is None
        self.end = float(times[-1]) if end is None else end
        self.size = len(times) if counts is None else round(counts.sum())
        self.source = source_of_new_data()

    @cached_property
    def digest(self) -> bytes:
        return _digest(
            self.size, self.end, self.ends_at_failure, self.times, () if self.counts is None else self.counts
        )

    @property
    def whole(self) -> Events:
        return self

    def fields(self) -> Record:
        return Record({"times": self.times, "end": self.end, "n": self.size}, {"times": 1, "end": 1})

    def __repr__(self) -> str:
        return f"{self.size} events by {self.end:g}"


def events(times: Times, end: Time | None = None, counts: Numbers | None = None) -> Events:
    """The ages at which one repairable system failed, watched until `end` or else until its last failure.

    With `counts`, the times are the ends of successive periods, and each count is that period's failures.

    Example: events([5, 40, 43, 175, 389], end = 500)
    """
    ages = checks.times("times", times).ravel()
    for age in ages[(ages == 0) | np.isinf(ages)][:1]:
        raise checks.wrong("times", "positive and finite", age)
    if (np.diff(ages) < 0).any() or (counts is not None and not np.diff(ages).all()):
        raise RelangError(
            "the times must rise", "give the system's age at each failure, not the gaps", argument="times"
        )
    if not ages.size and (end is None or counts is not None):
        raise RelangError("there are no events", "for a system that has not failed, give `end`", argument="times")
    if end is not None and checks.positive("end", end) < ages.max(initial=0):
        raise RelangError(f"`end` is {end:g}, before the event at {ages.max():g}", argument="end")
    if counts is None:
        return Events(ages, end, None)
    tallies = np.array([checks.whole("counts", count) for count in checks.flatten(counts)], float)
    if len(tallies) != len(ages):
        raise RelangError(f"there are {len(ages)} periods but {len(tallies)} counts", argument="counts")
    return (
        Events(np.append(ages, end), end, np.append(tallies, 0))
        if end and end > ages[-1]
        else Events(ages, end, tallies)
    )


LifeDataLike: TypeAlias = LifeData | Vector  # bare times are failures


def as_lifedata(data: object) -> LifeData:
    if isinstance(data, LifeData):
        return data
    if not isinstance(data, list | tuple | ArrayLike) or any(isinstance(one, Events) for one in islice(data, 1)):
        raise checks.wrong("data", "life data", data, 'make it with lifedata(...) or read_lifedata("file.csv")')
    return lifedata(data)
