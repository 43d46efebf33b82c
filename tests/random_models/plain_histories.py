"""Histories of a whole model, event by event, for what has no chain. Each measure is a mean with a range."""

import functools
import math
import random
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tests.random_models import worth
from tests.random_models.description import DISCOUNT, Law, is_repaired, parts_under
from tests.random_models.expansion import expanded
from tests.random_models.meaning import has_failed
from tests.random_models.rules import Event, Rules, renews
from tests.random_models.timetable import Timetable, mission_end

_ERRORS = 5  # standard errors to each side of a mean
_UNSEEN = 12  # so many histories may have been expected to differ, though none did
_SAME_INSTANT = 1e-9
_LONG_HISTORIES, _WARM_UP, _WINDOW = 40, 120, 240  # the times are multiples of every cycle that is drawn
_SLOWEST = 0.01  # of the rates that such histories can follow
_NAMES = worth.LEVELS + worth.COUNTS
# In one instant: failures and other such events, then planned ones, and then tests.
_RANKS = {"replace": 1, "replaced": 1, "stop": 1, "restart": 1, "phase": 1, "test": 2}


class Range(NamedTuple):
    mean: float
    low: float
    high: float


def _drawn(time, rng, age=0):
    """The whole length of a time that has lasted for `age` so far."""
    match time:
        case Law("fixed", scale):
            return scale
        case Law("weibull", scale, shape):
            return scale * ((age / scale) ** shape + rng.expovariate(1)) ** (1 / shape)
        case Law("gamma", scale, shape):
            return rng.gammavariate(shape, scale)
        case Law("series", parts=parts):
            return min(_drawn(part, rng, age) for part in parts)
    return age + rng.expovariate(time)


class _Place:
    """A state, with all that the rules say of it worked out once."""

    def __init__(self, rules, state, demand):
        self.state, self.levels = state, worth.levels(state, rules.top, demand)
        self.has_failed = has_failed(state, rules.top)
        self.clocks = {event: (time, pace) for event, time, pace in rules.clocks(state)}
        self.instant_repairs = rules.instant_repairs(state)
        self.outcomes = {}


class _Map:
    def __init__(self, rules, demand):
        self._rules, self._demand, self._places = rules, demand, {}
        self._starts = list(rules.starts())

    def _place(self, state):
        if (key := tuple(state.values())) not in self._places:
            self._places[key] = _Place(self._rules, state, self._demand)
        return self._places[key]

    def start(self, rng):
        return self._place(rng.choices(*zip(*self._starts, strict=True))[0])

    def after(self, place, events, rng):
        """The next place, the outcome that leads there, and what that counts."""
        if events not in place.outcomes:
            outcomes = list(self._rules.outcomes(place.state, events))
            ways = [(self._place(outcome.state), outcome, worth.counts(outcome)) for outcome in outcomes]
            place.outcomes[events] = ways, [outcome.chance for outcome in outcomes]
        ways, chances = place.outcomes[events]
        return rng.choices(ways, chances)[0] if ways[1:] else ways[0]


class _History:
    def __init__(self, places, instants, rng, discount):
        self._map, self._rng, self._discount = places, rng, discount
        self._instants = iter(instants)
        self._next_instant = next(self._instants, (math.inf, ()))
        self.now, self.place = 0.0, places.start(rng)
        self.failed_at = 0.0 if self.place.has_failed else math.inf
        self._left = {}  # of each clock that runs or rests, at full pace
        self._ages, self._final_ages, self._outlives = defaultdict(float), {}, {}
        self._stays, self._counts = defaultdict(float), np.zeros(len(worth.COUNTS))
        self.discounted = {"unavailability": 0.0, "paid": 0.0}
        self._wind_clocks()

    def sums(self):
        """Of the levels and counts, since this was last asked."""
        levels = sum((time * place.levels for place, time in self._stays.items()), np.zeros(len(worth.LEVELS)))
        sums = dict(zip(_NAMES, [*levels, *self._counts], strict=True))
        self._stays, self._counts = defaultdict(float), 0 * self._counts
        return sums

    def run_until(self, end, or_failure=False):
        while not (or_failure and self.failed_at < math.inf):
            waits = {event: self._left[event] / pace for event, (_, pace) in self.place.clocks.items() if pace}
            wait = min(self._next_instant[0] - self.now, *waits.values(), math.inf)
            if self.now + wait > end:
                self._pass(end - self.now)
                return
            self._pass(wait)
            self._happen(self._due([event for event, own in waits.items() if own <= wait + _SAME_INSTANT]))

    def _pass(self, time):
        if time <= 0:
            return
        for event, (_, pace) in self.place.clocks.items():
            self._left[event] -= time * pace
        self._stays[self.place] += time
        if self.place.levels[1]:
            weight = -math.expm1(-self._discount * time) / self._discount
            self.discounted["unavailability"] += weight * math.exp(-self._discount * self.now)
        self.now += time

    def _due(self, run_out):
        """The events that come first in this instant. Repairs that take no time come last."""
        events = [Event(e.part, "replace") if self._outlives.get(e) else e for e in run_out]
        events = [event for event in events if event not in self.place.instant_repairs]
        time, planned = self._next_instant
        if time <= self.now + _SAME_INSTANT:
            events += planned
        if not events:
            return self.place.instant_repairs
        first = min(_RANKS.get(event.name, 0) for event in events)
        events = tuple(event for event in events if _RANKS.get(event.name, 0) == first)
        if planned and planned[0] in events:
            self._next_instant = next(self._instants, (math.inf, ()))
        return events

    def _happen(self, events):
        self.place, outcome, counts = self._map.after(self.place, events, self._rng)
        self._counts += counts
        self.discounted["paid"] += outcome.paid * math.exp(-self._discount * self.now)
        if self.place.has_failed or worth.is_failure(outcome):
            self.failed_at = min(self.failed_at, self.now)
        made_new = {part for event in events for part in _made_new_by(event)}
        for event in [e for e in self._left if e not in self.place.clocks or e in events or e.part in made_new]:
            left = self._left.pop(event)
            if event.name == "life":
                self._ages[event.part] = (self._final_ages[event] - left) * (1 - event.part.get("restoration", 1))
        for part in made_new:
            self._ages[part] = 0
        self._wind_clocks()

    def _wind_clocks(self):
        for event, (time, _) in self.place.clocks.items():
            if event in self._left:
                continue
            if event.name != "life":
                self._left[event] = _drawn(time, self._rng)
                continue
            age, limit = self._ages[event.part], event.part.get("replace_at", math.inf)
            life = _drawn(time, self._rng, age)
            self._final_ages[event], self._outlives[event] = min(life, limit), life > limit
            self._left[event] = min(life, limit) - age


@functools.lru_cache(maxsize=256)
def _made_new_by(event):
    if event.name == "replace":
        return [event.part]
    return parts_under(event.part) if renews(event) else []


def _range(samples, unseen):
    """`unseen` is by how much a history of a kind that was never seen might differ."""
    samples = np.array(samples, float)
    if np.isinf(samples).any():
        return Range(math.inf, math.inf, math.inf)
    mean = samples.mean()
    room = _ERRORS * samples.std() / math.sqrt(len(samples)) + _UNSEEN * unseen / len(samples)
    return Range(mean, mean - room, mean + room)


def _unseen(measure, samples, time):
    """One failure, or one outage of a unit of time, with its costs; a level may be anything."""
    largest = max(samples)
    if "performance" in measure:
        return math.inf if largest == 0 else largest  # it may be unlimited in some rare state
    return max(largest - min(samples), (10 if "cost" in measure else 4 if "deficit" in measure else 1) / time)


def _forgets_its_start(parts):
    """Whether every history has the same long run, and is soon in it."""

    def forgets(leaf):
        ages_for_ever = leaf.get("restoration", 1) < 0.3 and "replace_at" not in leaf.settings
        return leaf.kind in ("house_event", "shock") or (is_repaired(leaf) and not ages_for_ever)

    def is_slow(part):
        rates = [part.get("rate"), part.get("repair_rate"), 1 / part.get("switching", 1)]
        rates += [1 / law.scale for law in part.settings.values() if isinstance(law, Law) and law.scale]
        return any(rate and rate < _SLOWEST for rate in rates)

    return not any(map(is_slow, parts)) and all(
        forgets(part) for part in parts if not part.members or part.kind == "phased"
    )


def plain_ranges(model, seed, histories=2000):
    """The measures that histories can tell."""
    rules, t, rng = Rules(expanded(model.top)), model.t, random.Random(seed)
    places, instants = _Map(rules, model.demand), Timetable(rules.parts).between(-1, _WARM_UP + _WINDOW)

    def begin():
        return _History(places, instants, rng, DISCOUNT / t)

    ranges = _ranges_by_time(rules, t, [begin() for _ in range(histories)])
    if "mttf" in model.measures:
        ranges |= _range_of_mttf(begin() for _ in range(histories // 2))
    if _forgets_its_start(rules.parts):
        ranges |= _ranges_in_the_long_run(t, [begin() for _ in range(_LONG_HISTORIES)])
    return ranges


def _ranges_by_time(rules, t, histories):
    samples = defaultdict(list)
    for history in histories:
        history.run_until(t)
        values = {f"{name} at t": level for name, level in zip(worth.LEVELS, history.place.levels, strict=True)}
        values |= {"reliability": history.failed_at > t, "unreliability": history.failed_at <= t}
        values |= worth.by_time(history.sums(), t)
        values["life cycle cost"] = worth.price(rules.parts) + worth.running_cost(history.discounted, t)
        if end := mission_end(rules.parts):
            history.run_until(end)
            values["mission unreliability"] = history.failed_at <= end + _SAME_INSTANT
        for measure, value in values.items():
            samples[measure].append(float(value))
    return {measure: _range(values, _unseen(measure, values, 1)) for measure, values in samples.items()}


def _range_of_mttf(histories):
    """Nothing, if some history lasts too long."""
    lives = []
    for history in histories:
        history.run_until(_WARM_UP + _WINDOW, or_failure=True)
        if history.failed_at == math.inf:
            return {}
        lives.append(history.failed_at)
    return {"mttf": _range(lives, max(*lives, 1))}


def _ranges_in_the_long_run(t, histories):
    samples = defaultdict(list)
    for history in histories:
        history.run_until(_WARM_UP)
        history.sums()
        history.run_until(_WARM_UP + _WINDOW)
        means = {name: total / _WINDOW for name, total in history.sums().items()}
        for name, value in (means | worth.in_the_long_run(means, t)).items():
            samples[name].append(value)
    ranges = {name: _range(values, _unseen(name, [0, 0], _WINDOW)) for name, values in samples.items()}
    for name, time, count in [("mtbf", "availability", "failures"), ("mttr", "unavailability", "outages")]:
        over, under = ranges[time], ranges[count]
        if under.low > 0:
            ranges[name] = Range(over.mean / under.mean, over.low / under.high, over.high / under.low)
    return ranges
