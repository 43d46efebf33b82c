"""The chain of a whole model, with jumps at the instants of its timetable, and every measure of it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from tests.random_models import algebra, worth
from tests.random_models.description import DISCOUNT
from tests.random_models.expansion import expanded
from tests.random_models.meaning import has_failed
from tests.random_models.rules import Rules
from tests.random_models.timetable import Timetable, mission_end

_BEFORE_THE_START = -1


class TooLarge(Exception):
    pass


class _Move(NamedTuple):
    state: dict
    weight: float  # a rate or a chance
    counts: np.ndarray
    fails: bool  # whether it ends the reliability


class _Moves(NamedTuple):
    """Rates between states, or the chances of a jump. `to_failure` has one more state, which ends the reliability."""

    onward: np.ndarray
    to_failure: np.ndarray
    counts: np.ndarray


class _Chain:
    def __init__(self, rules, instants, most_states):
        self._rules, self._most_states = rules, most_states
        self.states, self._numbers = [], {}
        starts = [_Move(state, chance, 0, has_failed(state, rules.top)) for state, chance in rules.starts()]
        first = self._numbered(end for start in starts for end in self._completed(start))
        flows, jumps = [], {events: [] for events in instants}
        for state in self.states:  # which grows meanwhile
            flows.append(self._numbered(self._moves(state)))
            for events, rows in jumps.items():
                rows.append(self._numbered(self._after(_Move(state, 1, 0, False), events)))
        self.start = self._matrices([first])
        self.flow = self._matrices(flows)
        self.jumps = {events: self._matrices(rows) for events, rows in jumps.items()}

    def _moves(self, state):
        for event, rate, pace in self._rules.clocks(state):
            if pace:
                yield from self._after(_Move(state, rate * pace, 0, False), [event])

    def _after(self, move, events):
        for outcome in self._rules.outcomes(move.state, events):
            fails = move.fails or worth.is_failure(outcome) or has_failed(outcome.state, self._rules.top)
            counts = move.counts + worth.counts(outcome)
            yield from self._completed(_Move(outcome.state, move.weight * outcome.chance, counts, fails))

    def _completed(self, move):
        """After the repairs that take no time."""
        repairs = self._rules.instant_repairs(move.state)
        return self._after(move, repairs) if repairs else [move]

    def _numbered(self, moves):
        return [(self._number(move.state), move) for move in moves]

    def _number(self, state):
        number = self._numbers.setdefault(tuple(state.values()), len(self.states))
        if number == len(self.states):
            self.states.append(state)
        if len(self.states) > self._most_states:
            raise TooLarge
        return number

    def _matrices(self, rows):
        size = len(self.states)
        onward, to_failure = np.zeros((len(rows), size)), np.zeros((len(rows) + 1, size + 1))
        counts = np.zeros((len(rows), len(worth.COUNTS)))
        for source, moves in enumerate(rows):
            for target, move in moves:
                onward[source, target] += move.weight
                to_failure[source, size if move.fails else target] += move.weight
                counts[source] += move.weight * move.counts
        to_failure[-1, -1] = 1
        return _Moves(onward, to_failure, counts)


def _between_states(matrix):
    return matrix - np.diag(np.diag(matrix))


class _Course:
    """The chain in time: as it goes on, or only until its first failure."""

    def __init__(self, chain, timetable, which):
        self._timetable, self.start = timetable, getattr(chain.start, which)[0]
        self.rates = _between_states(getattr(chain.flow, which))
        self._jumps = {events: getattr(moves, which) for events, moves in chain.jumps.items()}
        self._counts = {events: moves.counts for events, moves in chain.jumps.items()} if which == "onward" else {}
        self._over_time = functools.cache(functools.partial(algebra.over_time, self.rates))

    def until(self, end, discount=0):
        return self._passed(self.start, _BEFORE_THE_START, end, discount)

    def _passed(self, chances, start, end, discount=0):
        """The chances at the end, the time spent in each state, and what the jumps count."""
        now, stays, counts = max(start, 0), 0 * chances, np.zeros(len(worth.COUNTS))
        for time, events in [*self._timetable.between(start, end), (end, None)]:
            if time > now:
                step, stay = self._over_time(time - now, discount)
                chances, stays, now = chances @ step, stays + chances @ stay, time
            if events in self._counts:
                counts = counts + chances @ self._counts[events]
            if events:
                chances = chances @ self._jumps[events]
        return chances, stays, counts

    def _cycle(self, chances):
        return self._passed(chances, self._timetable.settled, self._timetable.settled + self._timetable.cycle)

    def long_run(self):
        """The share of time in each state, and what the jumps count per unit of time."""
        if not self._timetable:
            return algebra.long_run(self.rates, self.start), 0
        turn, _, _ = self._cycle(np.eye(len(self.rates)))
        settled, _, _ = self.until(self._timetable.settled)
        _, stays, counts = self._cycle(algebra.long_run(_between_states(turn), settled))
        return stays / self._timetable.cycle, counts / self._timetable.cycle

    def mean_time_to_the_last_state(self):
        before = np.arange(len(self.rates)) < len(self.rates) - 1
        if not self._timetable:
            return algebra.mean_time_within(self.rates, self.start, before)
        turn, stays, _ = self._cycle(np.eye(len(self.rates)))
        settled, early, _ = self.until(self._timetable.settled)
        return early @ before + algebra.mean_time_within(_between_states(turn), settled, before, stays @ before)


def plain_values(model, most_states):
    """Every measure; None for one that has no meaning."""
    rules, t = Rules(expanded(model.top)), model.t
    timetable = Timetable(rules.parts)
    instants = timetable.between(_BEFORE_THE_START, timetable.settled + timetable.cycle)
    chain = _Chain(rules, {events for _, events in instants}, most_states)
    levels = np.array([worth.levels(state, rules.top, model.demand) for state in chain.states])
    rewards = np.hstack([levels, chain.flow.counts])

    def sums(weights, at_jumps=0):
        totals = weights[weights > 0] @ rewards[weights > 0]
        totals[len(worth.LEVELS) :] += at_jumps
        return dict(zip(worth.LEVELS + worth.COUNTS, map(float, totals), strict=True))

    onward = _Course(chain, timetable, "onward")
    chances, *so_far = onward.until(t)
    at_t, means = sums(chances), sums(*onward.long_run())
    values = {f"{name} at t": at_t[name] for name in worth.LEVELS} | {"frequency at t": at_t["failures"]}
    values |= worth.by_time(sums(*so_far), t) | worth.in_the_long_run(means, t) | worth.mean_times(means)
    if "life cycle cost" in model.measures:
        _, *discounted = onward.until(t, DISCOUNT / t)
        values["life cycle cost"] = worth.price(rules.parts) + worth.running_cost(sums(*discounted), t)

    to_failure = _Course(chain, timetable, "to_failure")
    chances, _, _ = to_failure.until(t)
    values |= {"reliability": math.fsum(chances[:-1]), "unreliability": chances[-1]}
    values["mttf"] = to_failure.mean_time_to_the_last_state()
    if end := mission_end(rules.parts):
        values["mission unreliability"] = to_failure.until(end)[0][-1]
    return values
