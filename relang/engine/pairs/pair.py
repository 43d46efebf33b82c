"""What the first failure of a pair is computed from."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import Trace, tracing
from relang.basics.dimensions import Array
from relang.engine.pairs.alternation import Alternation
from relang.engine.pairs.durations import Member
from relang.errors import NoMethodError
from relang.solvers.numerics.mesh import TERMS, Mesh


class Level(NamedTuple):
    """How finely the equations are solved. The difference between two levels is the estimate of the error."""

    terms: int  # of each polynomial
    cutoff: float  # for the singular values that are kept
    damping: float  # in the inversion of a transform


FINE, COARSE = Level(TERMS, 1e-11, 26.0), Level(TERMS - 2, 1e-10, 24.0)


class Pair:
    """Its density of first failure has three parts, each smoother than the one before.

    In the first, no unit has been repaired, and that is a quadrature. The second is known on the mesh. The rest is the
    leak of an `Alternation`.
    """

    caution = 1.0  # how many times the difference between two levels the error may be

    def __init__(self, first: Member, second: Member) -> None:
        self.are_alike = first.key() == second.key()
        self.members = (first, first if self.are_alike else second)
        self._notes = Trace()

    @contextmanager
    def solving(self) -> Iterator[None]:
        """What its laws say of their own accuracy is kept, and said again with each result."""
        with np.errstate(all="ignore"), tracing() as trace:
            yield
        self._notes.notes = self._notes.notes | {name: kind for name, kind in trace.notes.items() if kind != "exact"}
        self._notes.cautions = list(dict.fromkeys(self._notes.cautions + trace.cautions))
        self._notes.floor = max(self._notes.floor, trace.floor)
        self._notes.replay()

    def key(self) -> Hashable:
        return type(self), self.members[0].key(), self.members[1].key()

    def check(self) -> None:
        """Refuse laws that the equations cannot take."""
        if not all(member.life.has_moment(1) for member in self.members):
            raise NoMethodError("the tail of a life in this pair is too long to integrate")

    @property
    def mesh(self) -> Mesh:
        raise NotImplementedError

    @property
    def kinks(self) -> Array:
        """The times at which the first two parts may not be smooth."""
        raise NotImplementedError

    @property
    def early(self) -> float:
        """The time until which all but the first part is negligible."""
        raise NotImplementedError

    @property
    def never_fails(self) -> bool:
        raise NotImplementedError

    @property
    def is_never_mended_in_time(self) -> bool:
        """Whether it surely fails after just one life of each unit, the one after the other."""
        return False

    def later_bound(self, times: Array) -> Array:
        """The most that the later parts add to F: both units have failed, and one of them twice."""
        lives = [member.life for member in self.members]
        again = [life.has_ended(np.maximum(times - life.earliest, 0.0)) for life in lives]
        return np.asarray(lives[0].has_ended(times) * lives[1].has_ended(times) * np.minimum(sum(again), 1.0))

    def first_part(self, times: Array) -> Array:
        raise NotImplementedError

    def first_chance(self) -> float:
        """The integral of the first part, by another route."""
        raise NotImplementedError

    def second_part(self, level: Level) -> Array:
        return np.zeros(len(self.mesh.nodes))

    def before_turns(self, level: Level) -> Array:
        """The density, on the mesh, of the failures that the moments of the alternation leave out."""
        raise NotImplementedError

    def alternation(self, level: Level, mesh: Mesh, steepness: float = 0.0) -> Alternation:
        """On the first panels of the mesh: what lies beyond them cannot matter before their end.

        Where the chance of a failure grows as exp(steepness·t), its early values must not be lost beside the late.
        """
        raise NotImplementedError
