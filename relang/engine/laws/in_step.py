"""The long run of a maintained unit whose rounds are all whole multiples of one span of time.

By Blackwell's theorem, a round then starts at each multiple with the probability span/(mean round).
"""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.service_round import FOR_EVER, Round, Row
from relang.solvers.numerics.convolutions import Exactly, Terms
from relang.solvers.numerics.instants import SAME, Atoms, distinct, snapped


class InStep:
    """Its round must be exact. It may leave out repairs that last whole spans, and give the share `repairing` here."""

    def __init__(self, round_: Round, span: float, mean: float, repairing: float = 0.0) -> None:
        self.span, self._share, self._repairing = span, span / mean, repairing
        rows = [row for row in Row if row is not Row.REPLACED]
        self._terms: dict[Row, Terms] = dict(zip(rows, round_.rows(Exactly(FOR_EVER, 1), rows)[1], strict=True))
        self._kinks = np.concatenate([kinks for terms in self._terms.values() for kinks in terms.kinks()])
        self._turns = np.ceil(self._kinks.max() / span) + 1

    def phases(self) -> Array:
        return distinct(np.append(0.0, self._kinks % self.span), self._kinks.max())

    def at(self, row: Row, times: Array) -> Array:
        """Each as of just after the time."""
        total = np.zeros(len(times))
        for part in row:
            total += self._share * (self._terms[part] * self._starts(part)).at(self._late(times))
        return total + self._repairing * (Row.FAILED in row)

    def impulses(self, row: Row, times: Array) -> Array:
        return self._share * (self._terms[row] * self._starts(row)).impulses.at(self._late(times))

    def _starts(self, row: Row) -> Terms:
        turns = np.arange(self._turns + 2)
        return self._terms[row].form.of(Atoms(self.span * turns, np.ones(len(turns))))

    def _late(self, times: Array) -> Array:
        """At the same phase, once the longest round could have passed. Rounding is that of the given times."""
        phases, instants = times % self.span, np.append(self.phases(), self.span)
        return np.asarray(snapped(phases, instants, np.maximum(times, self.span)) + self._turns * self.span)

    @property
    def blur(self) -> float:
        """So much before or after one of its instants is clear of it."""
        return float(16 * SAME * (self._turns + 1) * self.span)
