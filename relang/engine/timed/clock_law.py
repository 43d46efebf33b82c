"""The law of a general clock, cut into panels and atoms for quadrature."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.resolved import Resolved
from relang.solvers.numerics.instants import SAME, Atoms, distinct
from relang.solvers.numerics.quadrature import gauss_rule

_LONGEST = 1e18  # times the median


class ClockLaw:
    """It is cut off at `end`, where the chance of lasting longer has fallen to `remote`."""

    def __init__(self, life: Lifetime, remote: float) -> None:
        self.life = life
        with tracing():
            self.median, far = life.inverse(np.array([math.log(2), -math.log(remote)])).tolist()
        if life.atoms.at_zero or not 0 < self.median < math.inf:
            raise NoMethodError(f"the time {life} may be 0, or may never end")
        self.end = min(far, self.median * min(_LONGEST, remote**-0.3))
        with tracing() as self.notes:
            self._resolved = Resolved(life)
            if not life.atoms.are_all:
                self._resolved.extend(self.end)
            self._beyond = life.tails(np.array([self.end * (1 + 4 * SAME)]))[0]

    def time_with_chance(self, chance: float) -> float:
        """The first time by which it has ended with this small chance."""
        with tracing():
            return float(self.life.inverse(np.array([chance]))[0])

    def chance_before(self, time: float) -> float:
        return float(self.life.tails(np.array([time * (1 - 4 * SAME)]))[1][0])

    def atoms(self, first: float) -> Atoms:
        """Those from `first` on."""
        times, masses = self._resolved.atoms.up_to(self.end * (1 + 4 * SAME))
        late = times >= first * (1 - 4 * SAME)
        return Atoms.merged(np.append(times[late], self.end), np.append(masses[late], self._beyond))

    def density(self, times: Array, first: float) -> Array:
        """All the probability before `first` is spread evenly."""
        density = np.zeros(len(times))
        if not self.life.atoms.are_all:
            density = self._resolved.pdf(times)
        return np.where(times < first, self.chance_before(first) / first, density)

    def edges(self, first: float, fastest: float, ratio: float) -> Array:
        """Of panels from 0 to the end, on which its density is smooth, as is any decay up to the `fastest` rate."""
        low = min(first, 1 / fastest if fastest else first)
        known = np.concatenate([self._resolved.edges, self.life.breakpoints(self.end), self.atoms(first).times])
        edges = distinct([low, first, *known[(known > first) & (known < self.end)], self.end])
        parts = np.ceil(np.log(edges[1:] / edges[:-1]) / math.log(ratio) - 1e-9).astype(int).clip(1)
        pieces = [np.geomspace(edges[k], edges[k + 1], count + 1)[:-1] for k, count in enumerate(parts)]
        return np.concatenate([[0.0], *pieces, [self.end]])

    def quadrature(self, fastest: float, ratio: float, order: int) -> tuple[Array, Array, Array]:
        """Ages; with their weights for an integral over the clock's end, and for one over the time that it runs."""
        first = max(self.time_with_chance(1e-14), 1e-14 * min(self.median, 1 / fastest if fastest else math.inf))
        edges, atoms = self.edges(first, fastest, ratio), self.atoms(first)
        nodes, weights = gauss_rule(order)
        ages = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
        spans = np.outer(np.diff(edges), weights).ravel()
        ending = np.append(spans * self.density(ages, first), atoms.masses)
        running = np.append(spans * self.life.tails(ages)[0], 0 * atoms.masses)
        return np.append(ages, atoms.times), ending, running
