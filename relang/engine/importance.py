"""The importance of every leaf: each module is conditioned on its children once, and the results chained down."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import warn
from relang.basics.dimensions import Array
from relang.engine.analysis import Structure
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.laws.time_average import at_times
from relang.engine.static.fussell_vesely import FussellVesely
from relang.engine.static.modules import Leaf, Module, Tabled, Vote
from relang.expressions.graph import Expr
from relang.limits import limit, limits
from relang.solvers.bdd.build import BddTooLarge
from relang.solvers.bdd.cofactors import Conditionals, conditionals
from relang.solvers.numerics.two_state import State

COLUMNS = ("unavailability", "birnbaum", "criticality", "raw", "rrw", "fussell_vesely")
_SHARE_IN_A_TABLE = 0.1  # of the limit on nodes, for each flag: reaching the whole limit takes minutes
_SHARE_FOR_VESELY = 0.05  # of the same limit, in steps for each module: a fraction of a second
_SHARE_IF_AVERAGED = 0.1  # of that again, for diagrams that are evaluated all through a cycle of tests


class OfStructure(Law):
    """A whole structure taken as one leaf."""

    method = "a block as a whole"

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.inner = structure.evaluator.laws

    @property
    def is_like_a_unit(self) -> bool:
        """In cut sets: with a NOT gate in it, it may be down with nothing failed, or up with one of its sets failed."""
        return self._structure.with_flags.modules.top.monotone

    def state(self, clock: Clock, flows: bool) -> State:
        return self._structure.evaluator.state(clock, flows, mends=True).pick(0)


class Importances(NamedTuple):
    rows: dict[Expr, list[float]]  # COLUMNS but the last, for each leaf that the structure depends on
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


def fussell_vesely(
    plan: Structure, time: float, rank: Callable[[Expr], float | None], is_for_one: bool
) -> dict[Expr, float] | None:
    """Of the leaves of the plan that have a rank; None if nothing is known of any leaf."""
    laws = _all_laws(plan)
    if any(isinstance(law, OfStructure) and not law.is_like_a_unit for law in laws):
        return None
    budget = nodes = math.ceil(limit("bdd_nodes") * (1 if is_for_one else _SHARE_FOR_VESELY))
    if not is_for_one and time == math.inf and any(law.cycle for law in laws):
        budget = math.ceil(budget * _SHARE_IF_AVERAGED)
    shares, is_cut_short = None, True
    if plan.fits_in(nodes):
        solver = FussellVesely(plan.modules, plan.evaluator, rank, budget)
        shares, is_cut_short = solver.at(time, laws), solver.is_cut_short
    if is_cut_short and (shares is None or any(map(math.isnan, shares.values()))):
        warn(
            "`fussell_vesely` is left empty where the diagrams of the cut sets are too large",
            "raise --max-bdd-nodes" if is_for_one else "see `criticality`, or ask for one unit with `of`",
        )
    return shares


def _all_laws(structure: Structure) -> list[Law]:
    return with_inner(structure.evaluator.laws)


def with_inner(laws: list[Law]) -> list[Law]:
    """And those inside any structure that is taken as one leaf, whose cycles count too."""
    return laws + [inner for law in laws if isinstance(law, OfStructure) for inner in law.inner]


def _of_leaves(structure: Structure, time: float) -> Importances:
    modules = structure.modules
    leaves = [node for node in modules.order if isinstance(modules.of.get(node), Leaf)]
    own, down_if_up, down_if_down, gain, critical, top = at_times(
        lambda clock: _conditioned(structure, leaves, clock), _all_laws(structure), np.array([time])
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
