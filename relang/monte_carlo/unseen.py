"""How far a simulated long run may be off because it has seen some spells too seldom.

Student's interval is blind to what never happened, and too short on one side of what happened a few times. By the
Cornish-Fisher expansion, it falls short by about z² + 1/2 sightings of a spell (Johnson 1978, JASA 73). So short
histories are put into rare spells, singly and together, to measure their effects; and each end of the interval moves by
that many sightings of the weightiest, or by all that they amount to if that is less.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics.dimensions import Array
from relang.engine.simulation.rare_spells import rare_spells
from relang.engine.simulation.simulator import Simulator
from relang.engine.simulation.warm_up import Outset
from relang.solvers.discrete_event.event_loop import WINDOW
from relang.solvers.discrete_event.model import CHAIN, Starts

_HISTORIES, _FEWEST_HISTORIES, _MOST_STARTS = 2000, 100, 2_000_000
_WATCHED = np.array([5.0, 25.0])  # in cycles
_AT_ONCE = 2  # spells that a history is put into, on average
_MUCH, _MUCH_IF_SELDOM, _SELDOM = 0.2, 0.02, 30  # shares of an interval; sightings
_DEVIATIONS = 3  # allowed for the probe's own sampling error


class Unseen(NamedTuple):
    """What is added to each end of the interval, mostly because of `part`, whose spell has so many `sightings`."""

    below: float
    above: float
    part: str
    sightings: float  # on average

    def share_of(self, estimate: Array) -> float:
        added = self.below + self.above
        return added / max(float(estimate[2, 0] - estimate[1, 0]), added) if added else 0.0

    def calls_for_more(self, estimate: Array) -> bool:
        """A spell that is seldom seen makes the interval wide by itself if it does turn up, so less is allowed it."""
        return self.share_of(estimate) > (_MUCH_IF_SELDOM if self.sightings < _SELDOM else _MUCH)


NOTHING = Unseen(0.0, 0.0, "", np.inf)


class Probe:
    """Histories in the spells that are rare in `time`. Each has a row of `out`, and stands for a share of all time."""

    def __init__(self, simulator: Simulator, time: float, seed: SeedSequence) -> None:
        self._simulator = simulator
        self.spells = rare_spells(simulator, time, simulator.outset.cycle)
        if not self.spells:
            return
        self._outset = simulator.outset if simulator.outset.lingers else Outset(simulator, is_brief=True)
        self.watched = _WATCHED * self._outset.cycle
        for_choice, for_histories = seed.spawn(2)
        count = min(max(_MOST_STARTS // len(simulator.machine.clocks), _FEWEST_HISTORIES), _HISTORIES)
        self._choose(np.random.default_rng(for_choice), count)
        machine = self._outset.machine("spread")
        self.out = simulator.run_from(machine, self._starts, WINDOW, self.watched, count, for_histories, count)[0]

    def _choose(self, random: np.random.Generator, count: int) -> None:
        """Importance sampling. A history's rarest spell gives it its length, and its name."""
        shares = np.array([spell.share for spell in self.spells])
        chances = np.maximum(shares, min(_AT_ONCE / len(shares), 0.5))
        self._is_in = random.random((count, len(shares))) < chances
        with np.errstate(all="ignore"):
            ratios = np.where(self._is_in, shares / chances, (1 - shares) / (1 - chances))
        self._shares = ratios.prod(axis=1) * self._is_in.any(axis=1) / count
        self._rarest = np.where(self._is_in, shares, np.inf).argmin(axis=1)
        self._lengths = np.array([spell.length for spell in self.spells])[self._rarest]

    def _starts(self, random: np.random.Generator, rows: range) -> Starts:
        starts = self._outset.starts(random, len(rows), "spread", float(np.diff(self.watched)[0]))
        for spell, is_in in zip(self.spells, self._is_in[rows.start : rows.stop].T, strict=True):
            starts.remainders[is_in, spell.clock] = random.choice(spell.starts, is_in.sum(), p=spell.chances)
            if self._simulator.machine.clocks[spell.clock].kind == CHAIN:
                starts.first_tests[is_in, spell.clock] = np.inf if spell.length < 10 * self.watched[1] else 0.0
        return starts

    def unseen(self, effects: Array, histories: int, span: float, tail: float) -> Unseen:
        """`effects` says how the measure differs in each row; the estimate is from `histories` of length `span`."""
        allowance = NormalDist().inv_cdf(tail) ** 2 + 0.5
        sightings = histories * (1 + span / self._lengths)  # for each unit of share
        effects = np.where(np.isfinite(effects), effects, 0.0)
        below, above = (self._weightiest(np.maximum(sign * effects, 0), sightings, allowance) for sign in (-1, 1))
        culprit = self.spells[np.bincount(self._rarest, below + above).argmax()]
        seen = culprit.share * histories * (1 + span / culprit.length)
        return Unseen(_at_most(below), _at_most(above), self._simulator.part_name(culprit.clock), seen)

    def _weightiest(self, effects: Array, sightings: Array, allowance: float) -> Array:
        """What each row adds to the measure, counting only the sightings that add most."""
        order = np.argsort(-effects / sightings)
        expected = (self._shares * sightings)[order]
        counted = np.zeros(len(order))
        counted[order] = np.diff(np.minimum(np.cumsum(expected), allowance), prepend=0.0)
        return np.asarray(counted * effects / sightings)


def _at_most(terms: Array) -> float:
    """The sum, and its sampling error. Where a few terms make it up, the allowance has set it and not chance."""
    total = float(terms.sum())
    return total + min(_DEVIATIONS * float(np.linalg.norm(terms)), total / 2)
