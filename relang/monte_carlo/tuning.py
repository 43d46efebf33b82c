"""Trial runs that correct a guide's levels by what its states turn out to be worth.

The trials that are born near one prospect should score about as much, with their branches, as a whole history does, for
each so many events of their own. This is Booth's weight window generator (Booth and Hendricks 1984). Prospects that
have not been reached keep the worth that the sketch gave them, so a path that has shown nothing gets ever more effort.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.random import SeedSequence

from relang.basics.dimensions import Array
from relang.engine.simulation.lanes import STEPS_PER_SCORE
from relang.engine.simulation.splitter import Batch, Splitter
from relang.solvers.discrete_event.splitting_model import Levels

_LOWEST = -36  # the binary logarithm of the least prospect that stands out from rounding
_PRIOR = 10.0  # scores that the present levels count for
_SEEN = 10.0  # births, for a knot to speak for its neighbours
_CLOSE = math.log(2.0)
_ROUNDS_TO_SEE = 6
_ROUNDS, _WORK, _FEWEST_RUNS, _ENOUGH_SCORES = 20, 3e5, 24, 100


class Tuning:
    """After `tune`, `levels` are those to run with. `cost` is the work of one history, and `work` that of all."""

    def __init__(self, splitter: Splitter) -> None:
        self._splitter = splitter
        knots = min(math.ceil(math.log2(splitter.reach)), 1000) - _LOWEST + 2
        self._worth = np.zeros(max(knots, 2))  # the logarithm of what a knot is worth, over what the sketch expects
        self._is_known = np.zeros(len(self._worth), bool)
        self._own_worth = 0.0  # the same, of a whole history
        self._summit = math.log(splitter.reach)
        self.cost = self.work = 0.0

    @property
    def levels(self) -> Levels:
        return Levels(self._worth - self._own_worth, float(_LOWEST), self._summit)

    def tune(self, seed: SeedSequence, most_work: float) -> bool:
        """Whether the event was seen."""
        work, has_scored = _WORK, False
        for count, child in enumerate(seed.spawn(_ROUNDS), 1):
            batch = self._splitter.run(self.levels, 1 << 40, child, work, is_tallied=True)
            runs = len(batch.scores)
            self.work, self.cost = self.work + batch.totals.work, batch.totals.work / max(runs, 1)
            has_scored = batch.totals.score > 0 and not batch.totals.is_stopped
            change = self._learn(batch)
            is_enough = runs >= _FEWEST_RUNS and np.count_nonzero(batch.scores.any(axis=1)) >= min(
                runs / 2, _ENOUGH_SCORES
            )
            if (has_scored and is_enough and change < _CLOSE) or self.work > most_work:
                break
            if not has_scored and count >= _ROUNDS_TO_SEE and batch.totals.steps < 2 * batch.totals.root_steps:
                break  # nothing is left to look for
            if change < 2 * _CLOSE or batch.totals.root_steps > batch.totals.steps / 20 > runs * 100:
                work *= 2
        return has_scored

    def _learn(self, batch: Batch) -> float:
        """Gives the largest change of any that is well founded."""
        totals, knots = batch.totals, batch.knots
        unit = self._splitter.expected * math.exp(self._own_worth)
        births = knots["births"]
        changes = _surprise(knots["score"] / unit, births + knots["steps"] / STEPS_PER_SCORE)
        own_change = float(_surprise(totals.score / unit, len(batch.scores) + totals.root_steps / STEPS_PER_SCORE))
        self._worth += changes
        self._own_worth += own_change
        self._is_known |= births >= _SEEN
        if (seen := np.flatnonzero(births >= _SEEN)).size:
            between = np.interp(np.arange(len(births)), seen, self._worth[seen])
            self._worth = np.where(self._is_known, self._worth, np.maximum(self._worth, between))
            importances = (seen + _LOWEST) * math.log(2) + self.levels.corrections[seen]
            self._summit = float(importances[births[seen] >= 0.03 * births.max()].max())
        return max(abs(own_change), float(abs(changes[births >= 0.03 * births.max(initial=1.0)]).max(initial=0.0)))


def _surprise(scores: Array | float, wanted: Array | float) -> Array:
    return np.asarray(np.log((scores + _PRIOR) / (wanted + _PRIOR)))
