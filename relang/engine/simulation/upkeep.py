"""Policies and calendars, laid out as the event loop's tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.causes import RUN_TO_FAILURE, Policy
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.lifetimes import Lifetime
from relang.solvers.discrete_event import model as m

_LEAST, _MOST = 1e-300, 1e300
# Cumulative hazards at the knots. Between them, a life that is no Weibull is off by about 1e-5 at most.
_KNOTS = np.concatenate([np.geomspace(1e-18, 1e-3, 600), np.geomspace(1e-3, 1e3, 2400), np.geomspace(1e3, 1e9, 600)])


class Upkeep:
    """`law_number` gives a lifetime's row."""

    def __init__(self, law_number: Callable[[Lifetime | None], int]) -> None:
        self._law_number = law_number
        self._policies: dict[m.Policy, int] = {}
        self._calendars: list[m.Calendar] = []
        self._renewed: list[int] = []
        self._knots = np.zeros((2, 0))
        self._knots_of: dict[int, tuple[int, int]] = {}

    def policy(self, policy: Policy, life: Lifetime | None) -> int:
        if policy == RUN_TO_FAILURE or life is None:
            return m.NONE
        replace_at = np.inf if policy.replace_at is None else policy.replace_at
        knots = self._knots_for(life) if policy.restoration < 1 else (0, 0)
        row = m.Policy(replace_at, self._law_number(policy.replace_time), 1 - policy.restoration, *knots)
        return self._policies.setdefault(row, len(self._policies))

    def calendar(self, stop: ScheduledStop, renewed: Sequence[int]) -> int:
        first = len(self._renewed)
        self._renewed += renewed
        self._calendars.append(m.Calendar(stop.every, stop.duration, first, len(self._renewed)))
        return len(self._calendars) - 1

    def _knots_for(self, life: Lifetime) -> tuple[int, int]:
        """A life that may end at a fixed age has none."""
        if (law := self._law_number(life)) not in self._knots_of:
            first = self._knots.shape[1]
            if not life.atoms.masses.any():
                self._knots = np.hstack([self._knots, _log_ages_and_hazards(life)])
            self._knots_of[law] = first, self._knots.shape[1]
        return self._knots_of[law]

    def columns(self) -> Mapping[str, object]:
        return {
            "policies": m.table(m.Policy, self._policies),
            "log_ages": self._knots[0].copy(),
            "log_hazards": self._knots[1].copy(),
            "calendars": m.table(m.Calendar, self._calendars),
            "renewed": np.array(self._renewed, np.int64),
        }


def _log_ages_and_hazards(life: Lifetime) -> Array:
    with np.errstate(all="ignore"):
        ages = np.unique(np.append(life.inverse(_KNOTS), np.geomspace(_LEAST, _MOST, 1201)))
        ages = ages[(ages >= _LEAST) & (ages <= _MOST)]
        hazards = np.fmax.accumulate(np.clip(np.append(_LEAST, life.H(ages)), _LEAST, _MOST))[1:]
    return np.log([ages, hazards])


def rest_of_life(life: Lifetime, ages: Array, random: np.random.Generator) -> Array:
    """A draw for a unit that works at each of these ages. A new one may yet be dead on arrival."""
    borne = np.where(ages > 0, life.H(ages), 0.0)
    return np.asarray(np.fmax(life.inverse(borne + random.standard_exponential(len(ages))) - ages, 0.0))
