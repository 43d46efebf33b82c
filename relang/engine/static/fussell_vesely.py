"""Fussell and Vesely's importance: the chance that a minimal cut set which holds a leaf has failed, with the top down.

A cut set flips each module on its way up by a minimal set of its children (see `cut_sets`), and modules share nothing.
So each module gives each child a factor, the chance that the rest of some set which holds it has failed, and a leaf's
factors are multiplied. Nothing is subtracted.

Under NOT gates a module can be masked: one of its sets has failed, and a further failure has undone the flip. The
factor is then a 2 by 2 matrix, by whether the child has flipped and whether the module has.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.laws.time_average import at_times
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Inverse, Leaf, Module, Tabled, Vote, modules_under
from relang.errors import LimitError
from relang.expressions.graph import Expr
from relang.limits import limit, limits
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.cofactors import conditionals
from relang.solvers.bdd.unions import ANY_SET, EITHER, FLIPPED, KEPT, Union, diagram_of_unions
from relang.solvers.bdd.zbdd import flipping_sets
from relang.solvers.numerics.two_state import State

_STEPS_PER_NODE = 15  # of a module's diagram: with fewer, its sets are not even looked for
_MOST_CELLS = 1 << 24
_OF_ALL_SETS = [Union(ANY_SET, EITHER, KEPT), Union(ANY_SET, EITHER, EITHER)]


class _Unions(NamedTuple):
    diagram: Bdd
    unions: list[Union]  # all that were wanted
    roots: Array  # of those that fitted


class FussellVesely:
    """`rank` is None for a leaf that is not wanted. Each module gets `budget` steps, and the highest ranks go first."""

    def __init__(
        self, modules: Decomposition, evaluator: ModuleEvaluator, rank: Callable[[Expr], float | None], budget: int
    ) -> None:
        self._modules, self._evaluator, self._budget = modules, evaluator, budget
        leaves = [node for node in self._modules.order if isinstance(self._modules.of.get(node), Leaf)]
        self.is_cut_short = False
        self._rank: dict[Module, float] = {}
        self._leaves: list[Expr] = []
        for leaf in leaves:
            if (own := rank(leaf)) is not None:
                self._leaves.append(leaf)
                self._rank[self._modules.of[leaf]] = max(own, self._rank.get(self._modules.of[leaf], own))
        self._normal: dict[Module, bool] = {}  # whether it is up when every leaf is
        self._masked: set[Module] = set()
        self._unions: dict[Module, _Unions | None] = {}
        self._is_defined = True
        for module in modules_under([self._modules.top]):
            self._prepare(module)

    def at(self, time: float, laws: list[Law]) -> dict[Expr, float]:
        """Not a number where it is not known. `laws` are all whose cycles the long run must follow."""
        if not self._is_defined:
            return dict.fromkeys(self._leaves, math.nan)
        if not (self._leaves and self._normal[self._modules.top]):  # then the one cut set is empty
            return dict.fromkeys(self._leaves, 0.0)

        def curve(clock: Clock) -> Array:
            chances = self._chances(clock)
            return np.array([np.nan_to_num(chances), np.isnan(chances)])

        chances, unknown = at_times(curve, laws, np.array([time]))[..., 0]
        shares = np.where(unknown[:-1] > 0, math.nan, np.minimum(chances[:-1] / chances[-1], 1.0))
        return dict(zip(self._leaves, shares.tolist(), strict=True))

    def _prepare(self, module: Module) -> None:
        if isinstance(module, Leaf):
            self._normal[module] = True
            return
        normal = [self._normal[child] for child in module.children]
        if ranks := [self._rank[child] for child in module.children if child in self._rank]:
            self._rank[module] = max(ranks)
        is_one_way = isinstance(module, Inverse) or (module.increasing and len(set(normal)) < 2)
        if not (is_one_way and self._masked.isdisjoint(module.children)):
            self._masked.add(module)
        if isinstance(module, Vote):
            self._normal[module] = sum(normal) >= module.k
        elif not isinstance(module, Tabled) or module.has_cut_sets:
            self._normal[module] = bool(module.bdd(*np.array(normal)))
        else:  # it counts as one unit in the sets of the others, if it is like one
            self._normal[module], self._unions[module] = True, None
            self._is_defined &= module.monotone
            return
        if module in self._masked or not isinstance(module, Vote | Inverse):
            self._unions[module] = self._solved(module, np.array(normal))

    def _wanted(self, module: Module) -> list[Union]:
        sides = (
            [EITHER] if module not in self._masked else [FLIPPED] if module is self._modules.top else [FLIPPED, KEPT]
        )
        children = module.children
        places = [place for place, child in enumerate(children) if child in self._rank]
        return _OF_ALL_SETS * (KEPT in sides) + [
            Union(place, own, side)
            for place in sorted(places, key=lambda place: -self._rank[children[place]])
            for own in ([FLIPPED, KEPT] if children[place] in self._masked else [FLIPPED])
            for side in sides
        ]

    def _solved(self, module: Module, normal: Array) -> _Unions | None:
        if not (unions := self._wanted(module)):
            return None
        found, is_whole = None, self._budget >= limit("bdd_nodes")
        nodes = self._budget if is_whole else max(self._budget // _STEPS_PER_NODE, 1)
        with suppress(LimitError), limits(bdd_nodes=nodes):
            if (bdd := module.bdd).size <= nodes:
                masked = np.array([child in self._masked for child in module.children])
                family, _ = flipping_sets(bdd, normal)
                diagram, roots = diagram_of_unions(bdd, normal, masked, family, unions, self._budget)
                found = _Unions(diagram, unions, roots)
        self.is_cut_short |= found is None or len(found.roots) < len(unions)
        return found

    def _chances(self, clock: Clock) -> Array:
        """For each leaf, that of a failed set which holds it with the top down; and last, that of the top alone."""
        modules, rows = self._modules, self._evaluator.rows
        states = self._evaluator.every_state(clock)
        normal = np.array([self._normal[module] for module in self._evaluator.modules])[:, None]
        # For each module: it is masked (KEPT), it has flipped (FLIPPED), or none of its sets has failed.
        flipped, whole = np.where(normal, states.down, states.up), np.where(normal, states.up, states.down)
        ways = np.stack([0 * flipped, flipped, whole], axis=1)
        factors: dict[Module, Array] = {}
        for module in self._normal:
            if module.children:
                children = [rows[child] for child in module.children]
                if module in self._unions:
                    factors[module] = self._of_diagram(module, ways[children], ways[rows[module]])
                elif module in self._rank:
                    factors[module] = _of_gate(module, self._normal[module], ways[children], ways[rows[module]])
        weights = {modules.root: np.outer([0.0, 1.0], np.ones(len(clock.times)))}
        for node in reversed(modules.order):
            if node in weights and (module := modules.of[node]) in factors:
                below = (factors[module] * weights[node]).sum(axis=2)
                inputs = modules.inputs_of(node)
                if isinstance(module, Vote):  # alike votes may list their children in different orders
                    place = {child: row for row, child in enumerate(module.children)}
                    weights |= {part: below[place[modules.of[part]]] for part in inputs}
                else:
                    weights |= zip(inputs, below, strict=True)
        own = states.down[[rows[modules.of[leaf]] for leaf in self._leaves]]
        chances = np.where(own == 0, 0.0, own * np.array([weights[leaf][FLIPPED] for leaf in self._leaves]))
        return np.vstack([chances, states.down[rows[modules.top]]])

    def _of_diagram(self, module: Module, children: Array, own: Array) -> Array:
        """The factors, by child, its state, the module's state and time. A masked module's `own` ways are filled in."""
        factors = np.zeros((len(children), 2, 2, children.shape[-1]))
        if (found := self._unions[module]) is None:
            own[KEPT] = math.nan if module in self._masked else 0.0
            return factors + math.nan
        inputs = _as_two_variables(children)
        chances = np.full((len(found.unions), children.shape[-1]), math.nan)
        chances[: len(found.roots)] = _at_roots(found.diagram, found.roots, inputs, 1)
        for (place, state, side), chance in zip(found.unions, chances, strict=True):
            if place != ANY_SET:
                factors[place, state, min(side, FLIPPED)] = _ratio(chance, children[place, state])
        if found.unions[0].variable == ANY_SET:
            own[KEPT] = chances[0]
            own[-1] = _at_roots(found.diagram, found.roots[1:2], inputs, 0)[0] if len(found.roots) > 1 else math.nan
        return factors


def _of_gate(module: Module, normal: bool, children: Array, own: Array) -> Array:
    """Any choice of enough children is a minimal set, so the rest of one has failed if the child's flip would do."""
    count = len(children)
    factors = np.zeros((count, 2, 2, children.shape[-1]))
    needed = 1 if not isinstance(module, Vote) else count - module.k + 1 if normal else module.k
    if needed == 1:
        factors[:, FLIPPED, FLIPPED] = 1.0
    elif needed == count:
        factors[:, FLIPPED, FLIPPED] = _ratio(own[FLIPPED], children[:, FLIPPED])
    elif normal:
        factors[:, FLIPPED, FLIPPED] = conditionals(
            module.bdd, State(children[:, -1], children[:, FLIPPED])
        ).if_down.down
    else:
        factors[:, FLIPPED, FLIPPED] = conditionals(module.bdd, State(children[:, FLIPPED], children[:, -1])).if_up.up
    return factors


def _as_two_variables(children: Array) -> State:
    """For each child: that it has flipped, given that one of its sets has failed; and that one has."""
    masked, flipped, whole = children.swapaxes(0, 1)
    failed = masked + flipped
    yes = np.stack([_ratio(flipped, failed), failed], axis=1)
    no = np.stack([_ratio(masked, failed), whole], axis=1)
    return State(yes, no).map(lambda part: part.reshape(2 * len(children), -1))


def _at_roots(diagram: Bdd, roots: Array, inputs: State, terminal: int) -> Array:
    stride = max(1, _MOST_CELLS // diagram.size)
    pieces = (np.s_[:, first : first + stride] for first in range(0, inputs.up.shape[1], stride))
    return np.hstack([diagram.chances(inputs.pick(some), terminal)[roots] for some in pieces])


def _ratio(joint: Array, condition: Array) -> Array:
    """What is given an impossible condition never counts."""
    return np.where(condition == 0, 0.0, joint / condition)
