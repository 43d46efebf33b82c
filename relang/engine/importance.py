"""The importance of every leaf: each module is conditioned on its children once, and the results chained down."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import warn
from relang.basics.dimensions import Array
from relang.engine.analysis import Structure
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.laws.time_average import at_times
from relang.engine.static.modules import Leaf, Module, Tabled, Vote
from relang.expressions.graph import Expr
from relang.limits import limit, limits
from relang.solvers.bdd.build import BddTooLarge
from relang.solvers.bdd.cofactors import Conditionals, conditionals
from relang.solvers.numerics.two_state import State

COLUMNS = ("unavailability", "birnbaum", "criticality", "raw", "rrw")
_SHARE_IN_A_TABLE = 0.1  # of the limit on nodes, for each flag: reaching the whole limit takes minutes


class OfStructure(Law):
    """A whole structure taken as one leaf."""

    method = "a block as a whole"

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.inner = structure.evaluator.laws

    def state(self, clock: Clock, flows: bool) -> State:
        return self._structure.evaluator.state(clock, flows, mends=True).pick(0)


class Importances(NamedTuple):
    rows: dict[Expr, list[float]]  # COLUMNS, for each leaf that the structure depends on
    unavailability: float


def importances(structure: Structure, time: float, only: Expr | None = None) -> Importances:
    """Of every leaf, though `only` one may be wanted.

    Flags can make a structure far larger. It is then solved without them, and again with each one by itself.
    """
    structure.require_parts_apart()
    if not structure.fixed_flags or structure.with_flags.is_small:
        return _of_leaves(structure.with_flags, time)
    rows, top = _of_leaves(structure, time)
    flags = [flag for flag in structure.fixed_flags if only in (None, flag)]
    share = 1 if only else _SHARE_IN_A_TABLE
    with limits(bdd_nodes=math.ceil(limit("bdd_nodes") * share)):
        rows |= {flag: row for flag in flags if (row := _of_flag(structure, flag, time, top))}
    return Importances(rows, top)


def _of_flag(structure: Structure, flag: Expr, time: float, top: float) -> list[float] | None:
    try:
        return _of_leaves(structure.keeping([flag]), time).rows.get(flag)
    except BddTooLarge:
        warn(
            f"part of the importance of {structure.name(flag)} is left out: what this flag switches is too large",
            "ask for it alone, with `of`, or raise --max-bdd-nodes",
        )
    if not top:
        return [float(not flag.data.law.certainly_up), *[math.nan] * 4]
    if flag.data.law.certainly_up:
        return [0.0, math.nan, 0.0, math.nan, 1.0]
    return [1.0, math.nan, math.nan, 1.0, math.nan]


def _of_leaves(structure: Structure, time: float) -> Importances:
    modules, laws = structure.modules, structure.evaluator.laws
    leaves = [node for node in modules.order if isinstance(modules.of.get(node), Leaf)]
    laws = laws + [inner for law in laws if isinstance(law, OfStructure) for inner in law.inner]
    own, down_if_up, down_if_down, gain, critical, top = at_times(
        lambda clock: _conditioned(structure, leaves, clock), laws, np.array([time])
    )[..., 0]
    rows = np.column_stack([own, gain, critical / top, down_if_down / top, top / down_if_up])
    rows[top == 0, 2:] = math.nan  # these are ratios to it
    return Importances(dict(zip(leaves, rows.tolist(), strict=True)), float(top[0]))


def _conditioned(structure: Structure, leaves: list[Expr], clock: Clock) -> Array:
    modules, evaluator = structure.modules, structure.evaluator
    states = evaluator.every_state(clock)
    ones = np.ones(len(clock.times))
    effects = {
        modules.root: np.array([0 * ones, ones, ones])
    }  # the top's U if it is up, U if it is down, and their gap
    solved: dict[Module, Conditionals] = {}
    for node in reversed(modules.order):
        if node not in effects or not (inputs := modules.inputs_of(node)):
            continue
        module, (if_up, if_down, gap) = modules.of[node], effects[node]
        if module not in solved:
            solved[module] = _conditionals(
                module, states.pick([evaluator.rows[child] for child in module.children]), clock
            )
        given = solved[module]
        rows = np.stack([*(side.up * if_up + side.down * if_down for side in given[:2]), given.gain * gap], axis=1)
        # Alike votes may list their children in different orders.
        place = {child: row for row, child in enumerate(module.children)} if isinstance(module, Vote) else None
        effects |= {part: rows[place[modules.of[part]] if place else row] for row, part in enumerate(inputs)}
    own = states.down[[evaluator.rows[modules.of[leaf]] for leaf in leaves]]
    down_if_up, down_if_down, gain = np.array([effects[leaf] for leaf in leaves]).swapaxes(0, 1)
    return np.array(
        [own, down_if_up, down_if_down, gain, gain * own, 0 * own + states.down[evaluator.rows[modules.top]]]
    )


def _conditionals(module: Module, inputs: State, clock: Clock) -> Conditionals:
    if not isinstance(module, Tabled):
        return conditionals(module.bdd, inputs)
    first: dict[tuple[Module, int], int] = {}
    rows: list[list[tuple[Array, Array]]] = []
    for place, child in enumerate(module.children):
        if (twin := first.setdefault((child, module.table.role_of_input(place)), place)) != place:
            rows.append(rows[twin])
            continue
        rows.append([module.solve(_fixed(inputs, place, up), clock)[:2] for up in (1.0, 0.0)])
    (up1, down1), (up0, down0) = np.array(rows).transpose(1, 2, 0, 3)
    return Conditionals(State(up1, down1), State(up0, down0), np.where(down0 < up1, down0 - down1, up1 - up0))


def _fixed(inputs: State, place: int, up: float) -> State:
    fixed = inputs.map(np.copy)
    fixed.up[place], fixed.down[place] = up, 1 - up
    return fixed
