"""A Markov regenerative process: constant rates, and in each state at most one clock with a general law."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from relang.basics.accuracy import note, note_floor
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.text import counted
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.laws.timed_chain import Moves, OfTimedChain, TimedChain
from relang.engine.timed.embedded import COARSE, FINE, Embedded
from relang.engine.timed.markov_renewal import MarkovRenewal
from relang.engine.timed.periods import NO_CLOCK, Periods
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.solvers.ctmc import Rewards
from relang.solvers.numerics.special import log_of_pair

_ACCEPTABLE = 1e-6
_ROUNDING = 1e-14  # of a moment
_LOST = 1e-9  # of a reward's largest value: a larger absolute error is refused


class ClockedChain(TimedChain):
    """`clocks` gives for each state the number of its clock's life, or `NO_CLOCK`. That clock is its timer 0."""

    def __init__(
        self, moves: Moves, start: Array, unexplored: dict[int, str], clocks: Array, lives: Sequence[Lifetime]
    ) -> None:
        super().__init__(moves, start, unexplored)
        self.clocks, self.lives = clocks, lives
        self.title = f"Markov regenerative process, {counted(self.size, 'state')}"

    def __reduce__(self) -> tuple[type[ClockedChain], tuple[object, ...]]:
        return ClockedChain, (self.moves, self.start, self.unexplored, self.clocks, self.lives)

    def _on_states(self, states: Array, moves: Moves, start: Array) -> ClockedChain:
        return ClockedChain(moves, start, {}, np.append(self.clocks[states], NO_CLOCK), self.lives)

    def _timed_lifetime(self) -> Lifetime:
        return ClockedLifetime(self)

    def seen_as(self, up: Array) -> Law:
        return _OfClockedChain(self, up)

    @cached_property
    def _periods(self) -> Periods:
        self.require_complete()
        return Periods(self.moves, self.start, self.clocks, self.lives)

    @cached_property
    def embedded(self) -> tuple[Embedded, Embedded]:
        """A fine one, and a coarse one to judge its error."""
        with np.errstate(all="ignore"):
            return Embedded(self._periods, FINE), Embedded(self._periods, COARSE)

    @cached_property
    def over_time(self) -> MarkovRenewal:
        return MarkovRenewal(self._periods, self.embedded[0])

    def expected(self, rewards: Rewards, clock: Clock) -> Array:
        table = rewards.dense(2 * self.size)
        with np.errstate(all="ignore"):
            if not clock.settled:
                values, doubts = self.over_time.at(clock.times, table)
                return self.noted(values, doubts, 1e-7, abs(table).max(axis=0)[:, None])
            if self.embedded[0].keeps_step:
                raise NoMethodError("a timer of fixed length never stops, so its block may run in step with others")
            fine, coarse = (embedded.long_run @ table for embedded in self.embedded)
            values = self.noted(fine, abs(fine - coarse), 1e-9, abs(table).max(axis=0))
        return np.repeat(values[:, None], len(clock.times), axis=1)

    def noted(self, values: Array, doubts: Array, promised: float, largest: Array | float = 0.0) -> Array:
        """The values, with a note of their precision. One that is next to nothing may have only an absolute one."""
        for law in self.embedded[0].laws:
            law.notes.replay()
        is_sure = doubts <= _ACCEPTABLE * abs(values) + 1e-250
        if not (is_sure | (doubts <= _LOST * largest)).all():
            raise NoMethodError(f"the {self.title}, did not converge")
        relative = (doubts[is_sure] / (abs(values[is_sure]) + 1e-240)).max(initial=promised)
        note_floor(np.where(is_sure, 0.0, doubts / (largest + 1e-300)).max(initial=0.0))
        floor = "" if is_sure.all() else f" or an absolute {_power_above(doubts[~is_sure].max())}"
        note("numerical", f"{self.title}, to a relative {_power_above(relative)}{floor}")
        return values


def _power_above(error: float) -> str:
    return f"1e{math.ceil(math.log10(error) - 1e-9)}"


class _OfClockedChain(OfTimedChain):
    chain: ClockedChain

    def breakpoints(self, until: float) -> Iterable[float]:
        return np.concatenate(self.chain.over_time.kinks[:3]).tolist()  # type: ignore[no-any-return]


class ClockedLifetime(Lifetime):
    """The time until such a chain enters its last state, which it never leaves."""

    def __init__(self, chain: ClockedChain) -> None:
        self.chain = chain
        alive = np.arange(chain.size) < chain.size - 1
        failing = np.bincount(*chain.flows(~alive[chain.targets]), minlength=1)
        self._tails, self._density = Rewards.of(alive, ~alive), Rewards.of(failing)

    def prepare(self) -> None:
        """Refuses now what would be refused at every time."""
        chain = self.chain
        if any(chain.lives[clock].has_jumps() for clock in chain.clocks[chain.start > 0] if clock != NO_CLOCK):
            raise NoMethodError("a life that may end at one fixed time runs beside other parts from the start")
        _ = chain.embedded

    def tails(self, t: Array) -> tuple[Array, Array]:
        values = np.zeros((2, len(t)))
        for some, is_for_ever in ((t < math.inf, False), (t == math.inf, True)):
            if some.any():
                values[:, some] = self.chain.expected(self._tails, Clock(t[some], is_for_ever))
        survival, failure = values / values.sum(axis=0)
        return survival, failure

    def pdf(self, t: Array) -> Array:
        return np.asarray(self.chain.expected(self._density, Clock(np.minimum(t, 1e250)))[0])

    def H(self, t: Array) -> Array:
        within, beyond, rate = self._before_and_after_decay(t)
        return np.asarray(-log_of_pair(*self.tails(within)) + rate * beyond)

    def h(self, t: Array) -> Array:
        within = self._before_and_after_decay(t)[0]
        return np.asarray(self.pdf(within) / self.tails(within)[0])

    def _before_and_after_decay(self, t: Array) -> tuple[Array, Array, float]:
        """Each time in two parts, in the second of which the hazard is constant, and R may underflow."""
        with np.errstate(all="ignore"):
            decay = self.chain.over_time.decay(float(t[t < math.inf].max(initial=0.0)))
        if decay is None or not self.chain.embedded[0].is_passing[:-1].all():
            return t, np.zeros(len(t)), 0.0
        if decay.doubt and (t[t < math.inf] > decay.time).any():
            if not decay.rate:
                raise NoMethodError(f"the hazard is not known once the reliability is below {decay.doubt:.0e}")
            note("approximate", f"the hazard is taken as constant once the reliability is below {decay.doubt:.0e}")
        return np.minimum(t, decay.time), np.maximum(t - decay.time, 0.0), decay.rate

    def mean(self) -> float:
        return self._judged([embedded.moment(1) for embedded in self.chain.embedded])

    def spread(self) -> float:
        if math.isinf(self.mean()):
            return math.inf
        moments = [(embedded.moment(1), embedded.moment(2)) for embedded in self.chain.embedded]
        return self._judged([second - first * first for first, second in moments], _ROUNDING * moments[0][1])

    def _judged(self, values: list[float], rounding: float = 0.0) -> float:
        fine, coarse = values
        doubt = 0.0 if fine == coarse else abs(fine - coarse)
        return float(self.chain.noted(np.array([fine]), np.array([doubt + rounding]), 1e-9)[0])

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return np.concatenate(self.chain.over_time.kinks[:3]).tolist()  # type: ignore[no-any-return]

    def key(self) -> Hashable:
        return "clocked", id(self.chain)
