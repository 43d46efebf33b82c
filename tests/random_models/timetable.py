"""What happens at set instants: stops, proof tests and changes of phase. All times are exact in binary."""

import itertools
import math
from fractions import Fraction

from tests.random_models.rules import Event


class Timetable:
    """From `settled` on, it repeats itself every `cycle`."""

    def __init__(self, parts):
        self._entries = [entry for part in parts for entry in _entries(part)]
        periods = [Fraction(every) for _, every, _ in self._entries if every] or [Fraction(1)]
        self.cycle = math.lcm(*(p.numerator for p in periods)) / math.gcd(*(p.denominator for p in periods))
        self.settled = max((first for first, _, _ in self._entries), default=0)

    def __bool__(self):
        return bool(self._entries)

    def between(self, start, end):
        """Each instant in (start, end] with the events that happen together. Tests follow the rest of their instant."""
        found = {}
        for first, every, event in self._entries:
            times = (first + count * every for count in itertools.count()) if every else [first]
            for time in itertools.takewhile(lambda time: time <= end, times):
                if time > start:
                    found.setdefault((time, event.name == "test"), []).append(event)
        return [(time, tuple(events)) for (time, _), events in sorted(found.items())]


def mission_end(parts):
    """Of the longest mission; 0 if there is none."""
    return max((sum(phase["duration"] for phase in part.members) for part in parts if part.kind == "phased"), default=0)


def _entries(part):
    """The first time, the period if there is one, and the event."""
    if part.kind == "scheduled":
        first = part.get("first", part["every"])
        yield first, part["every"], Event(part, "stop")
        yield first + part.get("duration", 0), part["every"], Event(part, "restart")
    elif part.kind == "phased":
        for ended, end in enumerate(itertools.accumulate(phase["duration"] for phase in part.members), 1):
            yield end, None, Event(part, "phase", ended)
    elif "test_interval" in part.settings:
        yield part.get("first_test", part["test_interval"]), part["test_interval"], Event(part, "test")
