"""Two units in parallel, as integral equations in one unit's age.

While one unit lives, the other fails and is repaired in cycles, and the first one's age is their clock. A turn is
such a run of cycles. Its state is the density of the age at which it begins, with the first of its failures; the
chance that the first unit lives so long is counted only when that unit fails, and passes the turn on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.pairs.alternation import Alternation, Turn
from relang.engine.pairs.durations import Member, convolved, first_mesh, refined, split, sums
from relang.engine.pairs.pair import Level, Pair
from relang.errors import NoMethodError
from relang.solvers.numerics.mesh import NODES, TERMS, Mesh, truncated

_TOLERANCE = 1e-6  # of the probability that a panel may misplace within itself
_MOST_REFINEMENTS = 4
_PANELS_FOR_KINKS = 16


class Modes(NamedTuple):
    basis: Array
    sizes: Array


class Operators:
    """One unit's laws on a mesh."""

    def __init__(self, member: Member, mesh: Mesh) -> None:
        self.member, self.mesh = member, mesh
        self.density, self.survival = member.life.ends.projected(mesh), member.life.goes_on.projected(mesh)
        self._lives, self._repairs = member.life.ends.convolution(mesh), member.repair.ends.convolution(mesh)

    @cached_property
    def overshoot(self) -> Array:
        return self.member.life.ends.overshoot(self.mesh)

    @cached_property
    def outages(self) -> Array:
        return self.member.repair.goes_on.convolution(self.mesh)

    def _both(self, terms: int) -> tuple[Array, Array]:
        return truncated(self._lives, self.mesh.size, terms), truncated(self._repairs, self.mesh.size, terms)

    def lived(self, renewals: Array, terms: int) -> Array:
        """The density of the failures that end the lives which begin at these renewals."""
        return np.asarray(self._both(terms)[0] @ renewals)

    def next_failures(self, failures: Array, terms: int) -> Array:
        lives, repairs = self._both(terms)
        return np.asarray(lives @ (repairs @ failures))

    def cycled(self, first_failures: Array, terms: int) -> tuple[Array, Array]:
        """The densities of all failures and of all renewals, by forward substitution; perhaps on the first panels."""
        lives, repairs = self._both(terms)
        failures, renewals = np.zeros(first_failures.shape), np.zeros(first_failures.shape)
        for start in range(0, len(first_failures), terms):
            own, earlier = slice(start, start + terms), slice(start)
            carried = repairs[own, earlier] @ failures[earlier]
            known = first_failures[own] + lives[own, earlier] @ renewals[earlier] + lives[own, own] @ carried
            failures[own] = np.linalg.solve(np.eye(terms) - lives[own, own] @ repairs[own, own], known)
            renewals[own] = carried + repairs[own, own] @ failures[own]
        return failures, renewals

    def down(self, failures: Array, terms: int) -> Array:
        """The unavailability, given the density of failures."""
        return np.asarray(truncated(self.outages, len(failures) // terms, terms) @ failures)


class ParallelPair(Pair):
    @cached_property
    def caution(self) -> float:  # type: ignore[override]
        """A kink in a life reaches every age, so the error falls only as a power of the number of terms."""
        return 4.0 if any(life.kinks.size for life, _ in self.members) else 1.0

    def __reduce__(self) -> tuple[object, ...]:
        return ParallelPair, self.members

    def check(self) -> None:
        if any(member.life.has_atoms for member in self.members):
            raise NoMethodError("a life in this parallel pair may end at a fixed age")
        super().check()

    @cached_property
    def kinks(self) -> Array:
        return np.unique(np.concatenate([sums(life.kinks, repair.kinks) for life, repair in self.members]))

    @property
    def mesh(self) -> Mesh:
        return self.operators[0].mesh

    @cached_property
    def operators(self) -> tuple[Operators, Operators]:
        """On a mesh that follows the lives, and then the renewals that are found on it."""
        lives = [member.life for member in self.members]

        def misplaced(mesh: Mesh) -> Array:
            errors = [mesh.roughness(life.ends.at(mesh.nodes)) * mesh.widths for life in lives]
            return np.asarray(np.max(errors, axis=0) / _TOLERANCE)

        again = [sums(*[np.append(life.kinks, repair.kinks)] * 2) for life, repair in self.members]
        kinks = np.unique(np.concatenate([self.kinks, *(times for times in again if len(times) <= 10)]))
        mesh = refined(first_mesh(lives, kinks), misplaced, kinks)
        while self.caution > 1 and mesh.size < _PANELS_FOR_KINKS:
            mesh = split(mesh, 2.0 * (mesh.widths > 0.7 * mesh.widths.max()), np.zeros(0))
        for _ in range(_MOST_REFINEMENTS):
            first = Operators(self.members[0], mesh)
            second = first if self.are_alike else Operators(self.members[1], mesh)
            excess = np.maximum(_misplaced_renewals(first, second), _misplaced_renewals(second, first)) / _TOLERANCE
            if excess.max() <= 10 or mesh.size > 70:
                break
            mesh = split(mesh, excess, kinks)
        return first, second

    @cached_property
    def early(self) -> float:
        return min(float(member.life.ladder[0]) for member in self.members)

    @property
    def never_fails(self) -> bool:
        return all(repair.law is not None and repair.ladder[-1] == 0 for _, repair in self.members)

    def first_part(self, times: Array) -> Array:
        def fails_during_repair(one: Member, other: Member) -> Array:
            down = convolved(one.life.ends, one.repair.lasts, one.repair.goes_on.edges, times, times)
            return np.asarray(other.life.ends.at(times) * down)

        first, second = self.members
        part = fails_during_repair(first, second)
        return np.asarray(part + (part if self.are_alike else fails_during_repair(second, first)))

    def first_chance(self) -> float:
        return sum(float(one.down(one.density.ravel(), TERMS) @ other.density.ravel()) for one, other in self._sides)

    @property
    def _sides(self) -> list[tuple[Operators, Operators]]:
        first, second = self.operators
        return [(first, second), (second, first)]

    def second_part(self, level: Level) -> Array:
        """One unit ends its first life, while the other is down for the second time or a later one."""
        return self._in_first_life(level.terms, skips_first=True)

    def before_turns(self, level: Level) -> Array:
        return self._in_first_life(level.terms, skips_first=False)

    def _in_first_life(self, terms: int, skips_first: bool) -> Array:
        mesh, total = self.mesh, np.zeros(len(self.mesh.nodes))
        for one, other in self._sides:
            first, ending = (truncated(unit.density, mesh.size, terms) for unit in (one, other))
            failures, _ = one.cycled(one.next_failures(first, terms) if skips_first else first, terms)
            total += mesh.values(one.down(failures, terms)) * mesh.values(ending)
        return total

    def alternation(self, level: Level, mesh: Mesh, steepness: float = 0.0) -> Alternation:
        turns = self.turns(level, mesh, self.modes(level, mesh, steepness))
        turns.sort(key=lambda turn: len(turn.mass))  # the equations are solved for the first
        return Alternation(mesh, turns, is_whole=mesh.size == self.mesh.size and not steepness)

    def modes(self, level: Level, mesh: Mesh, steepness: float = 0.0) -> list[Modes]:
        """For each unit, a basis for the density of what is left of its life."""
        weights, found = np.repeat(np.exp(-steepness * mesh.edges[:-1]), level.terms)[:, None], []
        for unit in self.operators[: 1 if self.are_alike else 2]:
            matrix = truncated(unit.overshoot, mesh.size, level.terms)
            basis, sizes = _dominant_modes(weights * matrix * weights.T, level.cutoff)
            found.append(Modes(basis / weights, sizes))
        return [found[0], found[-1]]

    def turns(self, level: Level, mesh: Mesh, modes: list[Modes]) -> list[Turn]:
        """Those in which the first unit cycles, and the second."""
        units, panels, terms = self.operators, mesh.size, level.terms

        def turn(one: int, other: int) -> Turn:
            beginnings = np.column_stack([modes[one].basis, truncated(units[one].density, panels, terms)])
            failures, renewals = units[one].cycled(beginnings, terms)
            renewed = mesh.values(renewals)
            ending = mesh.values(truncated(units[other].density, panels, terms))
            return Turn(
                holding=renewed[:, :-1],
                passing=mesh.values(modes[other].basis * modes[other].sizes),
                leaking=mesh.values(units[one].down(failures[:, :-1], terms)) * ending[:, None],
                start=renewed[:, -1],
                mass=truncated(units[other].survival, panels, terms) @ modes[one].basis,
            )

        return [turn(0, 1)] * 2 if self.are_alike else [turn(0, 1), turn(1, 0)]


def _misplaced_renewals(one: Operators, other: Operators) -> Array:
    """For each panel, the share of a unit's renewals within the other's life that the mesh puts in the wrong place."""
    mesh = one.mesh
    renewals = mesh.values(one.cycled(one.density.ravel(), TERMS)[1])
    alive = other.member.life.lasts(mesh.edges[:-1])
    count = (renewals * mesh.weights).reshape(-1, NODES).sum(axis=1) @ alive
    return np.asarray(mesh.roughness(renewals) * mesh.widths * alive / max(count, 1.0))


def _dominant_modes(matrix: Array, cutoff: float) -> Modes:
    """The eigenvectors of a symmetric matrix whose eigenvalues are not negligible, from a sample of its range.

    The remaining life depends smoothly on the age, so they are few (Halko, Martinsson and Tropp).
    """
    for count in (32, 72, len(matrix)):
        if count < len(matrix):
            sample, _ = np.linalg.qr(matrix @ np.random.default_rng(0).standard_normal((len(matrix), count)))
            sizes, vectors = np.linalg.eigh(sample.T @ matrix @ sample)
            vectors = sample @ vectors
        else:
            sizes, vectors = np.linalg.eigh(matrix)
        kept = abs(sizes) > cutoff * abs(sizes).max()
        kept[np.argmax(abs(sizes))] = True
        if kept.sum() <= count - 8 or count >= len(matrix):
            break
    return Modes(vectors[:, kept], sizes[kept])
