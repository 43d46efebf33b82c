"""Two units in cold standby. Until the first failure, one starts work whenever the other starts repair (Gnedenko)."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.pairs.alternation import Alternation, Turn
from relang.engine.pairs.durations import UNLIKELY, Member, convolved, first_mesh, refined, sums
from relang.engine.pairs.pair import Level, Pair
from relang.solvers.numerics.kernel import Kernel
from relang.solvers.numerics.mesh import Mesh

_TOLERANCE = 1e-7  # of the share of a density that a panel may misplace within itself


class ColdPair(Pair):
    """A spare that is called on comes in with the probability `switch`. The first member starts."""

    def __init__(self, first: Member, second: Member, switch: float) -> None:
        super().__init__(first, second)
        self.switch = switch

    def __reduce__(self) -> tuple[object, ...]:
        return ColdPair, (*self.members, self.switch)

    def key(self) -> Hashable:
        return super().key(), self.switch

    def spell_ends(self, working: int) -> tuple[Kernel, Kernel]:
        """The distribution of a unit's failures that the other takes over from, and of those that it does not."""
        life, spare = self.members[working].life.ends, 1 - working
        repair = self.members[spare].repair.goes_on
        return life.times(self._ready(spare), repair), life.times(self._unready(spare), repair)

    def _unready(self, spare: int) -> Callable[[Array], Array]:
        """The chance that a spare does not come in, at a time after its repair began."""
        return lambda t: 1 - self.switch + self.switch * self.members[spare].repair.lasts(t)

    def _ready(self, spare: int) -> Callable[[Array], Array]:
        return lambda t: self.switch * self.members[spare].repair.has_ended(t)

    @cached_property
    def _own_kinks(self) -> Array:
        return np.unique(np.concatenate([duration.kinks for member in self.members for duration in member]))

    @cached_property
    def kinks(self) -> Array:
        return sums(self.members[0].life.kinks, self._own_kinks)

    @cached_property
    def mesh(self) -> Mesh:
        lives = [member.life for member in self.members]

        def misplaced(mesh: Mesh) -> Array:
            errors = []
            for working, life in enumerate(lives):
                for factor in (self._ready(1 - working), self._unready(1 - working)):
                    density = life.ends.at(mesh.nodes) * factor(mesh.nodes)
                    errors.append(mesh.roughness(density) * mesh.widths / (density @ mesh.weights + 1e-280))
            return np.asarray(np.max(errors, axis=0) / _TOLERANCE)

        end = max(life.ladder[-1] for life in lives)
        rungs = np.concatenate([repair.ladder[[0, 4, 6, 8, -1]] for _, repair in self.members if repair.law] + [[]])
        mesh = first_mesh(
            lives, np.append(self._own_kinks, rungs[(rungs > 1e-6 * rungs.max(initial=0)) & (rungs < end)])
        )
        return refined(mesh, misplaced, self._own_kinks)

    @cached_property
    def _spells(self) -> list[list[Array]]:
        return [[part.projected(self.mesh) for part in self.spell_ends(working)] for working in (0, 1)]

    @cached_property
    def _leaks(self) -> Array:
        """Rows for the units: the chance that a spell of work ends in the pair's failure, by each edge of the mesh."""
        return np.cumsum([leaking[:, 0] * np.sqrt(self.mesh.widths) for _, leaking in self._spells], axis=1)

    @cached_property
    def early(self) -> float:
        """To fail later than in the second spell, the pair must get through that spell and then leak."""
        edges = self.mesh.edges[1:]
        chances = np.maximum(*(life.has_ended(edges) for life, _ in self.members))
        is_early = (chances * self._leaks[0] <= UNLIKELY * self._leaks[1]) & (chances <= 2 * UNLIKELY)
        return float(edges[max(int(np.argmin(is_early)) - 1, 0)])

    @property
    def never_fails(self) -> bool:
        return not self._leaks.any()

    @property
    def is_never_mended_in_time(self) -> bool:
        return self.switch == 1 and not self._spells[1][0].any()

    def first_part(self, times: Array) -> Array:
        """The switch fails at the first call, or the second unit does before the first can take over."""
        (first, repair), (second, _) = self.members
        unready = self._unready(0)

        def leaking(t: Array) -> Array:
            return np.asarray(second.ends.at(t) * unready(t))

        # Each half is integrated from the end at which a density may have no bound.
        cuts = np.union1d(second.ends.edges, repair.landmarks)
        late = convolved(first.ends, leaking, cuts, times, times / 2)
        soon = convolved(self.spell_ends(1)[1], first.ends.at, first.ends.edges, times, times / 2)
        return np.asarray((1 - self.switch) * first.ends.at(times) + self.switch * (late + soon))

    def first_chance(self) -> float:
        return 1 - self.switch + self.switch * float(self._leaks[1, -1])

    def _first_life(self, level: Level, mesh: Mesh) -> Array:
        return mesh.values(self.members[0].life.ends.projected(mesh)[:, : level.terms].ravel())

    def before_turns(self, level: Level) -> Array:
        return (1 - self.switch) * self._first_life(level, self.mesh)

    def alternation(self, level: Level, mesh: Mesh, steepness: float = 0.0) -> Alternation:
        starts = self.switch * self._first_life(level, mesh), np.zeros(len(mesh.nodes))
        turns = []
        for spell, start in zip(self._spells, starts, strict=True):
            holding, leaking = (mesh.values(part[: mesh.size, : level.terms].reshape(-1, 1)) for part in spell)
            turns.append(Turn(holding, np.ones(holding.shape), leaking, start, mass=np.ones(1)))
        return Alternation(mesh, turns, is_whole=mesh.size == self.mesh.size, leaks_at_once=False)
