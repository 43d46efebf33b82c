"""Lifetimes that are costly to evaluate, and are tabulated once they are asked often."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from relang.basics.accuracy import Trace, tracing
from relang.basics.caching import cached_property, thread_property
from relang.basics.dimensions import Array
from relang.errors import LimitError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.tabulated import FIRST_EDGES, NEGLIGIBLE, HazardTable, TooIrregular, horizon
from relang.solvers.numerics.quadrature import note_precision
from relang.solvers.numerics.special import log_of_pair

_PROMISED = 1e-8
_WORTH_A_TABLE = 300  # times asked


@dataclass
class _Work:
    """What has been found out about one lifetime."""

    table: HazardTable | None
    asked: int = 0  # times
    trace: Trace = field(default_factory=Trace)


class ByDensity(Lifetime):
    """A lifetime whose R, F and f are found together, by convolution."""

    @thread_property
    def _work(self) -> _Work:
        return _Work(HazardTable(self._checked, self.breakpoints))

    def _computed(self, t: Array) -> tuple[Array, float]:
        """Rows R, F and f at positive times, and their relative error."""
        raise NotImplementedError

    def solve(self, t: Array) -> Array:
        rows, later = np.zeros((3, len(t))), t > 0
        times = np.clip(t[later], FIRST_EDGES[0], FIRST_EDGES[-1])
        work = self._work
        work.asked += len(times)
        error = 0.0
        if work.asked > _WORTH_A_TABLE and times.size and (table := self.tabulate(times.max())):
            rows[:, later], error = table.at(times), table.error
        elif times.size:
            rows[:, later], error = self._checked(times)
        rows[:, ~later] = self._at_zero
        work.trace.replay()
        note_precision("convolution of lifetimes", error, _PROMISED)
        return rows

    def tabulate(self, until: float) -> HazardTable | None:
        """None if the life is too irregular for a table."""
        work = self._work
        work.asked = max(work.asked, _WORTH_A_TABLE)
        if work.table is not None:
            try:
                work.table.extend(horizon(until))
            except (LimitError, TooIrregular):
                work.table = None
        return work.table

    def _checked(self, t: Array) -> tuple[Array, float]:
        """Probability that was lost shows in R + F."""
        with tracing() as trace, np.errstate(all="ignore"):
            rows, error = self._computed(t)
        self._work.trace.notes |= trace.notes
        self._work.trace.floor = max(self._work.trace.floor, trace.floor)
        totals = rows[0] + rows[1]
        return rows / totals, max(error, float(abs(totals - 1).max()))

    @cached_property
    def _at_zero(self) -> Array:
        """The density there is left to be found as a limit."""
        return np.append(self._tails_at_zero(), np.nan)[:, None]

    def _tails_at_zero(self) -> Array:
        raise NotImplementedError

    def _trusted(self, t: Array) -> Array:
        """A tail too small to have its digits underflows."""
        rows = self.solve(t)
        is_lost = rows[:2] < 1e8 * NEGLIGIBLE
        rows[:2][is_lost], rows[2, is_lost.any(axis=0) & (t > 0)] = 0.0, 0.0
        return rows

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure, _ = self._trusted(t)
        return survival, failure

    def tails_and_pdf(self, t: Array) -> tuple[Array, Array, Array]:
        survival, failure, density = self.solve(t)
        return survival, failure, density

    def untrimmed_pdf(self, t: Array) -> Array:
        return np.asarray(self.solve(t)[2])

    def pdf(self, t: Array) -> Array:
        return np.asarray(self._trusted(t)[2])

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        survival, _, density = self._trusted(t)
        return np.asarray(density / survival)
