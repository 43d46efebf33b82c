"""Sums and convolutions of atoms and pieces, in two forms that share the work.

The fewer pieces a term has, the rougher it is. `Terms` keeps those with up to `depth` pieces, and evaluates them
exactly. A `Spectrum` has all the rest on a lattice, to which everything is moved in a way that keeps its first six
moments. So the step need not resolve a short repair, and away from a kink the error falls as its sixth power.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Protocol, Self, TypeVar

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.solvers.numerics.instants import Atoms
from relang.solvers.numerics.pieces import Piece
from relang.solvers.numerics.quadrature import gauss
from relang.solvers.numerics.renewal import RAREST, renewals

_STENCIL = np.arange(-2, 4)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL, increasing=True)).T  # by point and power
MARGIN = 32  # points at the end of a lattice, which its truncation spoils


class Convolvable(Protocol):
    def __add__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self) -> Self: ...
    def repeated(self) -> Self:
        """The sum of all its powers, from the 0th."""


Sum = TypeVar("Sum", bound=Convolvable, covariant=True)


class Form(Protocol[Sum]):
    def of(self, atoms: Atoms | None = None, piece: Piece | None = None) -> Sum:
        """Their sum."""


@dataclass(frozen=True)
class Exactly:
    until: float
    depth: int

    def of(self, atoms: Atoms | None = None, piece: Piece | None = None) -> Terms:
        terms: dict[tuple[Piece, ...], Atoms] = {(piece,): Atoms(np.zeros(1), np.ones(1))} if piece else {}
        return Terms(self, terms | {(): atoms} if atoms is not None and atoms.times.size else terms)


@dataclass(frozen=True)
class Terms:
    """For each convolution of pieces, the instants at which copies of it begin."""

    form: Exactly
    starts: dict[tuple[Piece, ...], Atoms]

    def __add__(self, other: Terms) -> Terms:
        starts = self.starts | other.starts
        for pieces in self.starts.keys() & other.starts.keys():
            starts[pieces] = Atoms.merged(*map(np.append, self.starts[pieces], other.starts[pieces]))
        return Terms(self.form, starts)

    def __mul__(self, other: Terms) -> Terms:
        total = self.form.of()
        for (pieces, atoms), (more, others) in product(self.starts.items(), other.starts.items()):
            if len(pieces + more) <= self.form.depth and (both := self._convolved(atoms, others)).times.size:
                total += Terms(self.form, {pieces + more: both})
        return total

    def _convolved(self, atoms: Atoms, others: Atoms) -> Atoms:
        if len(atoms.times) > 1 < len(others.times):
            return atoms.plus(others).up_to(self.form.until)
        return Atoms(atoms.times + others.times, atoms.masses * others.masses).up_to(self.form.until)

    def repeated(self) -> Terms:
        total = fixed = self.form.of(renewals(self.impulses, self.form.until))
        once = fixed * Terms(self.form, {pieces: atoms for pieces, atoms in self.starts.items() if pieces})
        for _ in range(self.form.depth if once.starts else 0):
            total = fixed + once * total
        return total

    @property
    def impulses(self) -> Atoms:
        return self.starts.get((), Atoms(np.zeros(0), np.zeros(0)))

    def at(self, times: Array) -> Array:
        """The density, which leaves out the impulses."""
        total = np.zeros(len(times))
        for pieces, starts in self.starts.items():
            if pieces:
                first, last = pieces[0], pieces[-1]
                total += first.after(starts, times) if len(pieces) == 1 else first.then(last, starts, times)
        return total

    def rough_mean(self, start: float, end: float) -> float:
        """Of the terms with one piece, between two times."""
        total = 0.0
        for pieces, (times, masses) in self.starts.items():
            if len(pieces) == 1:
                edges = pieces[0].edges
                areas = np.append(0.0, np.cumsum(gauss(pieces[0].function, edges[:-1], edges[1:], 2)))
                total += masses @ (np.interp(end - times, edges, areas) - np.interp(start - times, edges, areas))
        return total / (end - start)

    def kinks(self) -> Iterator[Array]:
        for pieces, (times, masses) in self.starts.items():
            times = times[masses > 1e6 * RAREST * masses.max()]
            for piece in pieces:
                times = np.add.outer(times, piece.kinks).ravel()
            yield times


@dataclass(frozen=True)
class Lattice:
    """Its transforms are damped, and `padding` times as long as it is, so that little wraps round."""

    step: float
    count: int
    depth: int
    padding: int

    @property
    def _decay(self) -> float:
        """Over its length. It makes the rounding, which undamping magnifies, as small as what wraps round."""
        return 37 / (self.padding + 1)

    @property
    def noise(self) -> float:
        """As a share of a curve's greatest value."""
        return 1e-15 * math.exp(self._decay)

    @cached_property
    def _damping(self) -> Array:
        return np.exp(-self._decay / self.count * np.arange(_STENCIL[0], self.count + _STENCIL[-1] + 1))

    def of(self, atoms: Atoms | None = None, piece: Piece | None = None) -> Spectrum:
        parts: dict[int, Array | float] = {}
        if atoms is not None and (atoms := atoms.up_to(self.step * self.count)).times.size:
            parts[0] = self._transform(*atoms) if atoms.times.any() else atoms.at_zero
        if piece:
            parts[1] = self._transform(*piece.rule(self.step, self.step * self.count))
        return Spectrum(self.depth, parts)

    def _transform(self, points: Array, masses: Array) -> Array:
        places = points / self.step
        cells = places.astype(int)
        shares, moments = places - cells, []
        for _ in _STENCIL:
            moments.append(np.bincount(cells, masses))
            masses = masses * shares
        spread, used = np.zeros(self.padding * self.count), len(moments[0]) + len(_STENCIL) - 1
        for offset, row in enumerate(_LAGRANGE @ moments):
            spread[offset : offset + len(row)] += row
        spread[:used] *= self._damping[:used]
        early = -_STENCIL[0]  # the points before 0 wrap round
        return np.fft.rfft(np.concatenate([spread[early:], spread[:early]]))

    def rest_of(self, spectrum: Spectrum) -> Array:
        """At each point, the density of the terms with more than `depth` pieces."""
        if (rest := spectrum.parts.get(self.depth + 1)) is None:
            return np.zeros(self.count)
        damped = np.fft.irfft(rest, self.padding * self.count)[: self.count]
        return np.asarray(damped / (self.step * self._damping[-_STENCIL[0] :][: self.count]))


@dataclass(frozen=True)
class Spectrum:
    """The transform of the terms with each number of pieces. All beyond `depth` count as one more than that."""

    depth: int
    parts: dict[int, Array | float]

    def __add__(self, other: Spectrum) -> Spectrum:
        both = {order: self.parts[order] + other.parts[order] for order in self.parts.keys() & other.parts.keys()}
        return Spectrum(self.depth, self.parts | other.parts | both)

    def __mul__(self, other: Spectrum) -> Spectrum:
        parts: dict[int, Array | float] = {}
        for (order, part), (more, factor) in product(self.parts.items(), other.parts.items()):
            order = min(order + more, self.depth + 1)
            parts[order] = parts[order] + part * factor if order in parts else part * factor
        return Spectrum(self.depth, parts)

    def repeated(self) -> Spectrum:
        """No part is found as a difference, so a small one keeps its digits."""
        kept: dict[int, Array | float] = {0: 1 / (1 - self.parts.get(0, 0.0))}
        for order in range(1, self.depth + 1):
            if terms := [self.parts[order - low] * part for low, part in kept.items() if order - low in self.parts]:
                kept[order] = kept[0] * sum(terms)
        pairs = product(self.parts.items(), kept.items())
        if beyond := [part * factor for (order, part), (low, factor) in pairs if order + low > self.depth]:
            kept[self.depth + 1] = sum(beyond) / (1 - sum(self.parts.values()))
        return Spectrum(self.depth, kept)


def restricted(rows: Array) -> Array:
    """To every other point, with the same moments."""
    halfway = _LAGRANGE @ 0.5 ** np.arange(len(_STENCIL))
    between = [np.convolve(row[1::2], halfway)[-_STENCIL[0] :][: len(row) // 2] for row in rows]
    return np.asarray((rows[:, ::2] + between) / 2)


def interpolated(rows: Array, places: Array) -> Array:
    """Between the points of a lattice, by the polynomial through the nearest."""
    cells = np.maximum(places.astype(int), -_STENCIL[0])
    weights = np.vander(places - cells, len(_STENCIL), increasing=True) @ _LAGRANGE.T
    return np.asarray((rows[..., cells[:, None] + _STENCIL] * weights).sum(axis=-1))
