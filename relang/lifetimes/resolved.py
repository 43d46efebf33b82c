"""A lifetime cut into panels on which quadrature finds all of its probability."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes.distribution import Distribution
from relang.lifetimes.tabulated import FIRST_EDGES, NEGLIGIBLE, edges_between, horizon
from relang.solvers.numerics.instants import Atoms, beside
from relang.solvers.numerics.quadrature import gauss
from relang.solvers.numerics.special import probability_between

_TOLERANCE = 1e-9
_SLIVER = 1e-7  # as a share of the time


def _with_atoms(atoms: Atoms, times: Array, masses: Array) -> Atoms:
    masses = np.where(masses > NEGLIGIBLE, masses, 0.0)
    return Atoms.merged(np.append(atoms.times, times), np.append(atoms.masses, masses))


class Resolved:
    """A panel is split until the integral of the density over it is the fall in R, so no narrow mode is missed.

    Where the density has no bound, that never happens. The last sliver there is taken as an atom, and left out of the
    density.
    """

    def __init__(self, life: Distribution) -> None:
        self.life = life
        self.edges, self._is_sliver = FIRST_EDGES[:1], np.zeros(0, bool)
        self.atoms = life.atoms
        self._unseen: Array = np.zeros(1)  # the probability between 0 and the first edge

    def extend(self, until: float) -> None:
        if (until := horizon(until)) <= (reach := self.edges[-1]):
            return
        atoms = self.atoms
        if len(self.edges) == 1:
            self._unseen = probability_between(self.life.H(np.zeros(1)), self.life.H(self.edges))
            atoms = _with_atoms(atoms, self.edges / 2, self._unseen)
        edges = edges_between(reach, until, self.life.breakpoints(until))
        left, right = edges[:-1], edges[1:]
        starts, slivers = [self.edges[:-1]], [self._is_sliver]
        tolerance = _TOLERANCE
        while left.size:
            if len(left) > 4 * len(edges) + 500:  # the density is itself imprecise, which R + F will show
                tolerance *= 4
            masses, is_found = self._examined(left, right, tolerance)
            is_sliver = ~is_found & (right - left < _SLIVER * right)
            atoms = _with_atoms(atoms, (left + right)[is_sliver] / 2, masses[is_sliver])
            is_done = is_found | is_sliver
            starts.append(left[is_done])
            slivers.append(is_sliver[is_done])
            left, right = left[~is_done], right[~is_done]
            middle = np.sqrt(left) * np.sqrt(right)
            left, right = np.append(left, middle), np.append(middle, right)
        order = np.argsort(np.concatenate(starts))
        self.edges, self._is_sliver = np.append(np.concatenate(starts)[order], until), np.concatenate(slivers)[order]
        self.atoms = atoms

    def _examined(self, left: Array, right: Array, tolerance: float) -> tuple[Array, Array]:
        """The probability in each panel, but for atoms at its ends, and whether quadrature finds it."""
        life = self.life
        before, after = (life.H(beside(end, life.atoms.times, side)) for end, side in ((left, 1), (right, -1)))
        masses = probability_between(before, after)
        found = gauss(lambda u: life.pdf(np.exp(u)) * np.exp(u), np.log(left), np.log(right), 16)
        smaller_tail = np.minimum(np.exp(-before), -np.expm1(-after))
        return masses, abs(found - masses) <= tolerance * smaller_tail + 1e9 * NEGLIGIBLE + self._unseen

    def pdf(self, t: Array) -> Array:
        return self._outside_slivers(t, self.life.untrimmed_pdf(t))

    def survival(self, t: Array) -> Array:
        """R, where a sliver's probability goes all at once."""
        if self._is_sliver.any():
            panel = self._panel_of(t)
            start, end = self.edges[panel], self.edges[panel + 1]
            atoms = self.life.atoms.times
            sides = np.where(t < (start + end) / 2, beside(start, atoms, 1), beside(end, atoms, -1))
            t = np.where(self._is_sliver[panel], sides, t)
        return np.asarray(self.rows(t)[0])

    def rows(self, t: Array) -> Array:
        """R, F and f."""
        survival, failure, density = self.life.tails_and_pdf(t)
        return np.array([survival, failure, self._outside_slivers(t, density)])

    def _outside_slivers(self, t: Array, density: Array) -> Array:
        density = np.where(np.isfinite(density) & (t >= self.edges[0]), density, 0.0)
        if self._is_sliver.any():
            density[self._is_sliver[self._panel_of(t)]] = 0.0
        return density

    def _panel_of(self, t: Array) -> Array:
        return np.asarray(np.clip(np.searchsorted(self.edges, t, side="right") - 1, 0, len(self._is_sliver) - 1))
