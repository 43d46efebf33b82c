"""Where a unit that is replaced at an age, or mended in part, is at a moment in the far future."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.cycle_phase import Cycle
from relang.engine.simulation.upkeep import rest_of_life
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.solvers.discrete_event.model import Policy
from relang.solvers.numerics.instants import SAME, common_measure

_LINES, _FEWEST_TURNS, _TURNS_PER_START = 256, 16_000, 8
_FORGOTTEN, _LONGEST_MEMORY = 12.0, 5000  # a logarithm; turns
_DRIFT = 0.4  # a variance of the phase, in cycles, as for any other cycle
_SLOW = 30  # turns
_FINE = 0.05  # a step, as a share of the longest outage
BEING_REPLACED = -1.0  # in place of an age


class _Turns(NamedTuple):
    """Each is a spell of work from some age, and the outage after it."""

    ages: Array
    lives: Array  # as they would be without replacement
    working: Array
    outages: Array
    are_planned: Array


class MaintainedCycle:
    """It has the attributes of a `Cycle`, which it measures on a sample of turns. Tests are only waited for."""

    def __init__(self, life: Lifetime, repair: Lifetime, period: float, policy: Policy, pause: Lifetime | None) -> None:
        self._life, self._repair, self._policy, self._pause = life, repair, policy, pause or Fixed(0.0)
        self._memory = self._turns_to_forget()
        turns = self._turns(np.random.default_rng(0), _FEWEST_TURNS)
        lengths = turns.working + turns.outages
        self.mean = float(lengths.mean()) + period
        lattice = self._lattice(turns)
        self.step, self.keeps_step = period or lattice, lattice > 0
        self.starts_exactly = not (period or self.keeps_step)
        spread = self._spread(turns)
        is_regular = spread < (1e-9 * self.mean) ** 2
        drift = 0.0 if is_regular and self.keeps_step else _DRIFT / max(spread / self.mean**2, 1e-9)
        self.turns_to_drift = max(drift, self._memory)
        self.lingers = self.starts_exactly and (self.turns_to_drift > _SLOW or Cycle(life, repair, 0.0).lingers)

    @property
    def _forgets_by_repairs(self) -> bool:
        return self._policy.kept < 1

    def _turns_to_forget(self) -> int:
        kept, replace_at = self._policy.kept, self._policy.replace_at
        if not kept:
            return 0
        turns = _FORGOTTEN / -math.log(kept) if self._forgets_by_repairs else math.inf
        if replace_at < math.inf:
            turns = min(turns, _FORGOTTEN * (1 + float(self._life.H(np.array([replace_at]))[0])))
        if turns > _LONGEST_MEMORY:
            raise NoMethodError(
                "a unit here keeps all or nearly all of its age through its repairs, so it has no long run to simulate",
                "give a time `t`, or renew it with `replace_at` or scheduled(..., renews = true)",
            )
        return math.ceil(turns)

    def _lattice(self, turns: _Turns) -> float:
        """If all its times are fixed ones, it keeps step for ever."""
        if not self._forgets_by_repairs:
            return self._lattice_of_rounds()
        before_replacement = float(self._life.tails(np.array([self._policy.replace_at]))[1][0])
        at_fixed_ages = float(self._life.atoms.up_to(self._policy.replace_at * (1 + SAME)).masses.sum())
        if before_replacement > at_fixed_ages * (1 + 1e-9):
            return 0.0
        lengths = np.unique(turns.working + turns.outages)
        return common_measure(lengths.tolist()) if len(lengths) < 100 else 0.0

    def _lattice_of_rounds(self) -> float:
        """Minimal repairs put a replacement off only by their own length. A fine lattice is as good as none."""
        repairs, pauses = self._repair.atoms, self._pause.atoms
        if not (repairs.are_all and pauses.are_all):
            return 0.0
        step = common_measure([*(self._policy.replace_at + pauses.times), *repairs.times])
        return step if step > _FINE * max(repairs.times.max(), pauses.times.max()) else 0.0

    def _spread(self, turns: _Turns) -> float:
        """How much the variance of its phase grows in a turn, with a whole round counted as one mean turn."""
        if self._forgets_by_repairs:
            return float((turns.working + turns.outages).var())
        renewals = max(float(turns.are_planned.mean()), 1 / _LONGEST_MEMORY)
        pauses, repairs = turns.outages[turns.are_planned], turns.outages * ~turns.are_planned
        return float((repairs**2).mean() + renewals * (pauses.var() if pauses.size else 0.0)) * renewals**2

    def _turns(self, random: np.random.Generator, count: int) -> _Turns:
        """From several lines of turns, each of which has forgotten that it started new."""
        lines = _LINES if self._memory else count
        lead, ages, rounds = self._memory, np.zeros(lines), []
        for _ in range(lead + max(math.ceil(count / lines), lead)):
            turns = self._next_turns(ages, random)
            ages = np.where(turns.are_planned, 0.0, self._policy.kept * (ages + turns.working))
            rounds.append(turns)
        return _Turns(*map(np.concatenate, zip(*rounds[lead:], strict=True)))

    def _next_turns(self, ages: Array, random: np.random.Generator) -> _Turns:
        replace_at, count = self._policy.replace_at, len(ages)
        lives = rest_of_life(self._life, ages, random)
        are_planned = ages + lives > replace_at * (1 + SAME)
        working = np.where(are_planned, replace_at - ages, lives)
        if np.isinf(working).any():
            raise NoMethodError("a life here has no finite mean, so no long run", "give a time `t`")
        outages = np.where(are_planned, self._pause.draw(random, count), self._repair.draw(random, count))
        return _Turns(ages, lives, working, outages, are_planned)

    def remainders_and_ages(self, random: np.random.Generator, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """The life that is left or, if negative, the outage. A turn is met in proportion to its length."""
        count = math.prod(shape)
        turns = self._turns(random, max(_TURNS_PER_START * count, _FEWEST_TURNS))
        lengths = turns.working + turns.outages
        ends = np.cumsum(lengths)
        met = np.searchsorted(ends, random.random(count) * ends[-1])
        start_ages, lives, working, _, are_planned = (column[met] for column in turns)
        elapsed = lengths[met] * random.random(count)
        is_up = elapsed < working
        remainders = np.where(is_up, lives - elapsed, elapsed - lengths[met])
        ages = np.where(is_up | ~are_planned, start_ages + np.minimum(elapsed, working), BEING_REPLACED)
        return remainders.reshape(shape), ages.reshape(shape)
