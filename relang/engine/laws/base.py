"""How a two-state leaf behaves over time."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.causes import RUN_TO_FAILURE, Cause
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.laws.sources import Clock, chain_key, expected
from relang.errors import NoMethodError
from relang.expressions.graph import Expr
from relang.lifetimes import Family, Lifetime
from relang.lifetimes.base import Timeless
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.resolved import Resolved
from relang.solvers.ctmc import Chain, Rewards
from relang.solvers.numerics.extended_range import Wide
from relang.solvers.numerics.instants import BESIDE, distinct
from relang.solvers.numerics.two_state import State


class MarkovForm(NamedTuple):
    chain: Chain
    up: Array


class Passage(NamedTuple):
    """How a unit passes some instants of its cycle. The flows of each state count the changes since the one before.

    `during` has the lives and repairs that end at the instant, and `after` also the tests, the planned events and
    the repairs of no length. `later` is at the end of the sliver.
    """

    before: State
    during: State
    after: State
    later: State

    @classmethod
    def through(cls, *states: State) -> Passage:
        """From the four states with their failures; the repairs are what else it takes to get from one to the next."""
        counted = [states[0]]
        for earlier, (up, down, fails, _) in pairwise(states):
            mends = earlier.down + fails - down
            counted.append(
                State(up, down, fails + 0 * up, np.where(mends > 1e-10 * (earlier.down + fails), mends, 0.0))
            )
        return cls(*counted)

    @classmethod
    def of_changes(cls, before: State, fails: Array, mends: Array, brief: Array | float = 0.0) -> Passage:
        """From the probabilities of a failure and of a repair. Those that are `brief` are repairs of no length."""
        never = np.zeros(len(fails))

        def changed(start: State, failed: Array, mended: Array) -> State:
            up, down = start.up + mended - failed, start.down + failed - mended
            return State(np.maximum(up, 0.0), np.maximum(down, 0.0), failed, mended)

        before = changed(before, never, never)
        during = changed(before, fails, np.maximum(mends - brief, 0.0))
        after = changed(during, never, brief + never)
        return cls(before, during, after, changed(after, never, never))


class Law:
    method: str
    recovers = False  # whether it can come up again once down
    timeless = False
    doomed = False  # whether it is a unit that can fail and is never repaired
    period: float | None = None  # of its tests
    stepwise = False  # whether its curve is constant between breakpoints
    quantified = True  # whether its probability is known
    is_lazy = False  # whether its chain is built only on demand, and may then be too large
    is_a_course = False  # whether it stands for an independent part of a phased mission
    inner_units: Sequence[Expr] = ()  # if it stands for a module, those that the plan no longer shows
    cause = Cause.UNDETECTED  # of its falls, but for the replacements that its policy makes
    policy = RUN_TO_FAILURE
    with_replacements: Law | None = None  # if they make no difference to its state, the law that counts them
    tolerance = 1e-11  # how closely its curve can be integrated

    def key(self) -> Hashable:
        return id(self)

    @property
    def certainly_up(self) -> bool | None:
        """True if it is up at all times, False if it is down at all times, and otherwise None."""
        return None

    @property
    def causes(self) -> Cause:
        """Of all its falls. A law with several gives the flows of those alone that the clock counts."""
        return self.cause if self.policy.replace_time is None else self.cause | Cause.PLANNED

    def batch(self) -> Hashable:
        """Laws with the same batch are evaluated together, by `stack`."""
        return id(self)

    def stack(self, laws: Sequence[Any]) -> Law:
        return self

    def state(self, clock: Clock, flows: bool) -> State:
        """Arrays, or numbers, that broadcast to one value for each time."""
        raise NotImplementedError

    def counted_state(self, clock: Clock, flows: bool) -> State:
        """Its state, with no flows if the clock counts none of its causes."""
        if self.causes & clock.counted or not flows:
            return self.state(clock, flows)
        return self.state(clock, False)._replace(fails=0.0, mends=0.0)

    def wide_state(self, times: Array) -> State:
        state = self.counted_state(Clock(times), True)
        return state.map(lambda part: Wide.of(part + np.zeros(len(times))))

    def first_failure(self) -> Lifetime:
        raise NotImplementedError

    @property
    def may_fail_unseen(self) -> bool:
        """Whether a life may have no length, and so show neither in the state before an instant nor in that after."""
        return bool(self.first_failure().atoms.at_zero)

    def markov(self) -> MarkovForm | None:
        return None

    def replacement_rate(self) -> float:
        """Of the replacements that its policy makes, in the long run. Those that take no time are in no flow."""
        if self.with_replacements:
            return self.with_replacements.replacement_rate()
        raise NoMethodError("no method counts the planned replacements of this unit")

    def replacements_by(self, times: Array) -> Array:
        """How many of them have begun by each time, from new. Where that jumps or bends is a breakpoint."""
        if self.with_replacements:
            return self.with_replacements.replacements_by(times)
        raise NoMethodError("no method counts the planned replacements of this unit")

    def in_full(self) -> Law:
        """If it was found without the chain of its parts: the same law, from that chain."""
        return self

    def require_one_part(self) -> None:
        """Refuse a question about each part, if this stands for several that the user holds apart."""

    def breakpoints(self, until: float) -> Iterable[float]:
        return ()

    def modes(self, until: float) -> Iterable[float]:
        """Times that close in on each narrow fall of a curve that only falls."""
        return ()

    def bursts(self, until: float) -> Iterable[float]:
        """Times at or around each narrow peak of its frequency of failure."""
        return self.modes(until)

    def leaps(self, until: float) -> Array:
        """The instants at which, from new, it may fail or be repaired with a probability of their own."""
        times = distinct([time for time in self.breakpoints(until) if 0 < time <= until])
        if not times.size:
            return times
        during = self.passage_from_new(times).during
        return np.asarray(times[during.fails + during.mends > 0])

    def passage_from_new(self, times: Array) -> Passage:
        """By the jump in its curve. A law that can both fail and be repaired at one instant must say more."""
        before, after = (self.state(Clock(times * (1 + side * BESIDE)), False) for side in (-1, 1))
        rise = after.down - before.down + np.zeros(len(times))
        rise[abs(rise) <= max(10 * self.tolerance, 1e-7) * np.minimum(after.up, after.down)] = 0.0
        return Passage.of_changes(before, np.maximum(rise, 0.0), np.maximum(-rise, 0.0))

    @property
    def cycle(self) -> float | None:
        """If its curve never settles, the time after which it repeats. Such units run in step with each other."""
        return None

    def phases(self) -> Array:
        """The breakpoints of that repeating curve, within one cycle."""
        raise NotImplementedError

    @property
    def has_impulses(self) -> bool:
        """Whether, on that curve, some failures fall on single instants or so close that a density misses them."""
        return False

    @property
    def is_steep(self) -> bool:
        """Whether the latter is so."""
        return False

    @property
    def hides_repairs(self) -> bool:
        """Whether its repairs have a density with no bound, so that their frequency is not known."""
        return False

    def passage(self, clock: Clock) -> Passage:
        raise NotImplementedError

    def counted_passage(self, clock: Clock) -> Passage:
        """From new or in the long run. A law with several causes leaves out the changes that are not counted."""
        passage = self.passage(clock) if clock.settled else self.passage_from_new(clock.times)
        if self.causes & clock.counted:
            return passage
        never = np.zeros(len(clock.times))
        return Passage(*(stage._replace(fails=never, mends=never) for stage in passage))


class Static(Law):
    """Drawn once, at time 0."""

    method = "fixed probability"
    timeless = True

    def __init__(self, up: Any, down: Any) -> None:
        self.up, self.down = up, down

    def key(self) -> Hashable:
        return "static", self.up, self.down

    @property
    def certainly_up(self) -> bool | None:
        return True if self.down == 0 else False if self.up == 0 else None

    def batch(self) -> Hashable:
        return Static

    def stack(self, laws: Sequence[Static]) -> Law:
        return Static(*np.array([(law.up, law.down) for law in laws]).T[:, :, None])

    def state(self, clock: Clock, flows: bool) -> State:
        return State(self.up, self.down, 0.0, 0.0)

    def first_failure(self) -> Lifetime:
        return Timeless(self.up, self.down)

    def markov(self) -> MarkovForm:
        return MarkovForm(Chain.of([], [self.up, self.down]), np.array([True, False]))


class Unrepaired(Law):
    method = "lifetime"

    def __init__(self, life: Lifetime) -> None:
        self.life = life
        self.timeless = life.timeless

    @property
    def doomed(self) -> bool:  # type: ignore[override]
        return not self.timeless and self.life.constant_rate() != 0

    def key(self) -> Hashable:
        return self.life.key()

    @property
    def certainly_up(self) -> bool | None:
        return True if isinstance(self.life, Exponential) and self.life.rate == 0 else None

    def batch(self) -> Hashable:
        return self.life.name if isinstance(self.life, Family) and self.life.stackable else id(self)

    def stack(self, laws: Sequence[Unrepaired]) -> Law:
        if len(laws) == 1 or not isinstance(self.life, Family):
            return self
        return Unrepaired(self.life.stack([law.life for law in laws]))  # type: ignore[misc]

    def state(self, clock: Clock, flows: bool) -> State:
        if clock.settled:
            return State(*self.life.tails(np.array([np.inf])), 0.0, 0.0)
        up, down = self.life.tails(clock.times)
        return State(up, down, np.where(up > 0, self.life.h(clock.times) * up, 0.0) if flows else None, 0.0)

    def wide_state(self, times: Array) -> State:
        cumulative, log_cdf = self.life.H(times), self.life.log_cdf(times)
        early = (cumulative < 1e-100) & np.isfinite(log_cdf)
        hazard = np.where(np.isinf(cumulative), 0.0, self.life.h(times))
        fails = Wide(np.where(early, self.life.reversed_h(times), hazard), np.where(early, log_cdf, -cumulative))
        ones = np.ones(len(times))
        return State(Wide(ones, -cumulative), Wide(ones, log_cdf), fails, Wide.of(0 * ones))

    def first_failure(self) -> Lifetime:
        return self.life

    def markov(self) -> MarkovForm | None:
        if isinstance(self.life, ChainLifetime):
            return MarkovForm(self.life.chain, np.arange(self.life.chain.size) < self.life.chain.size - 1)
        return in_stages(self.life.stages(), [0.0])

    def breakpoints(self, until: float) -> Iterable[float]:
        return self.life.breakpoints(until)

    def leaps(self, until: float) -> Array:
        return np.asarray(self.life.atoms.up_to(until).times)

    def passage_from_new(self, times: Array) -> Passage:
        before = State(*self.life.tails(times * (1 - BESIDE)))
        return Passage.of_changes(before, self.life.atoms.at(times), np.zeros(len(times)))

    def modes(self, until: float) -> Iterable[float]:
        if self.timeless or self.life.constant_rate() is not None:
            return ()
        resolved = Resolved(self.life)
        resolved.extend(until)
        return resolved.edges


def in_stages(working: Sequence[float] | None, mending: Sequence[float] | None) -> MarkovForm | None:
    if working is None or mending is None:
        return None
    size = len(working) + len(mending)
    moves = [(stage, (stage + 1) % size, rate) for stage, rate in enumerate([*working, *mending])]
    return MarkovForm(Chain.of(moves, np.eye(1, size)[0]), np.arange(size) < len(working))


class ConstantRates(Law):
    """Fails and is repaired at constant rates."""

    method = "constant rates"
    recovers = True

    def __init__(self, rate: Any, repair_rate: Any) -> None:
        self.rate, self.repair_rate = rate, repair_rate

    def key(self) -> Hashable:
        return "rates", self.rate, self.repair_rate

    def batch(self) -> Hashable:
        return ConstantRates

    def stack(self, laws: Sequence[ConstantRates]) -> Law:
        return ConstantRates(*np.array([(law.rate, law.repair_rate) for law in laws]).T[:, :, None])

    def state(self, clock: Clock, flows: bool) -> State:
        pace = self.rate + self.repair_rate
        up, down = self.repair_rate / pace, self.rate / pace
        if not clock.settled:
            exponent = np.maximum(-pace * clock.times, -700.0)
            up, down = up + down * np.exp(exponent), -down * np.expm1(exponent)
        return State(up, down, self.rate * up, self.repair_rate * down) if flows else State(up, down)

    def first_failure(self) -> Lifetime:
        return Exponential(self.rate)

    def markov(self) -> MarkovForm | None:
        return in_stages([self.rate], [self.repair_rate])


class OfChain(Law):
    """A chain seen only as up or down."""

    def __init__(self, chain: Chain, up: Array) -> None:
        self.chain, self.up = chain, up
        self.timeless = not chain.rates.size
        self.method = "table of cohorts" if self.timeless else chain.title
        self._mending = ~up[chain.sources] & up[chain.targets]
        self.recovers = bool(self._mending.any())

    def key(self) -> Hashable:
        return chain_key(self.chain), self.up.tobytes()

    @cached_property
    def _chances(self) -> Rewards:
        return Rewards.of(self.up, ~self.up)

    @cached_property
    def _chances_and_flows(self) -> Rewards:
        return Rewards.of(self.up, ~self.up, self.failure_rates, self._rates_of(self._mending))

    @property
    def failure_rates(self) -> Array:
        """In each state."""
        return self._rates_of(self.up[self.chain.sources] & ~self.up[self.chain.targets])

    def _rates_of(self, transitions: Array) -> Array:
        chain = self.chain
        return np.bincount(chain.sources[transitions], chain.rates[transitions], chain.size)

    def state(self, clock: Clock, flows: bool) -> State:
        return State(*expected(self.chain, self._chances_and_flows if flows else self._chances, clock))

    def wide_state(self, times: Array) -> State:
        return super().wide_state(times) if self.timeless else Unrepaired(self._life).wide_state(times)

    @cached_property
    def _life(self) -> Lifetime:
        return ChainLifetime(self.chain.stopped_outside(self.up))

    def first_failure(self) -> Lifetime:
        return self._life

    def markov(self) -> MarkovForm:
        return MarkovForm(self.chain, self.up)
