"""The independent parts of a structure, each as a small timed chain."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.rule_chain import FAILED, WORKING
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import Law, Unrepaired
from relang.engine.laws.overhauled import Overhauled, Restarts
from relang.engine.laws.overhauled_chain import OverhauledChain
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.engine.laws.sources import chain_key
from relang.engine.laws.timed_chain import AT_A_RATE, RESETTING, Moves, OfTimedChain, TimedChain, as_timed
from relang.engine.preprocess.symmetry import roles
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.modules import Leaf
from relang.engine.timed.calendar import HIDDEN, TestedUnit
from relang.engine.timed.calendar_chain import CalendarChain
from relang.engine.timed.clocked_chain import ClockedChain
from relang.engine.timed.periods import NO_CLOCK
from relang.engine.timed.search import Unexplored
from relang.expressions.graph import Expr, users, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.solvers.ctmc import Chain


class Kind(NamedTuple):
    """Interchangeable parts. Each member has the value, in each state, of each expression that reads it."""

    chain: TimedChain
    members: list[dict[Expr, Array]]
    stop: ScheduledStop | None = None  # if they are calendars


def kinds_of_parts(modules: Decomposition, root: Expr) -> list[Kind]:
    leaves = {node: module for node in walk([root])[0] if isinstance(module := modules.of.get(node), Leaf)}
    order, role = walk([root], leaves)[0], roles(walk([root])[0])
    forms: dict[Leaf, tuple[TimedChain, Array]] = {}
    kinds: dict[Hashable, Kind] = {}
    users_of = users(order)
    for place, (unit, together) in enumerate(_as_one_unit(leaves, users_of)):
        kinds[place] = Kind(_tested(unit), [dict.fromkeys(together, np.arange(unit.size) == WORKING)])
        for node in together:
            del users_of[node]
    for node, views in users_of.items():
        if leaf := leaves.get(node):
            if leaf not in forms:
                forms[leaf] = _form(leaf.law) or _lacking(modules.name(node), leaf.law)
            chain, up = forms[leaf]
            stop = leaf.law if isinstance(leaf.law, ScheduledStop) else None
            kinds.setdefault((leaf, role[node]), Kind(chain, [], stop)).members.append({node: up})
        elif node.op is Op.SOURCE:
            chain = node.data.process.chain
            key = chain_key(chain), frozenset((view.data.tobytes(), role[view]) for view in views)
            kinds.setdefault(key, Kind(_timed(chain), [])).members.append({view: view.data for view in views})
    return list(kinds.values())


def _as_one_unit(
    leaves: Mapping[Expr, Leaf], users_of: Mapping[Expr, list[Expr]]
) -> list[tuple[TestedUnit, list[Expr]]]:
    """Units that only one series uses, and that the same tests renew at once, are one with the sum of their rates."""
    sets: dict[Hashable, list[tuple[Expr, TestedUnit]]] = {}
    for node, above in users_of.items() if may_apply(Reduction.SYMMETRY) else ():
        unit = TestedUnit.of(leaves[node].law) if node in leaves else None
        if unit and unit.is_renewed_at_once and len(above) == 1 and above[0].op is Op.AND:
            sets.setdefault((above[0], *unit.jumps), []).append((node, unit))
    return [
        (found[0][1]._replace(rate=math.fsum(unit.rate for _, unit in found)), [node for node, _ in found])
        for found in sets.values()
        if len(found) > 1
    ]


def _lacking(name: str, law: Law) -> tuple[TimedChain, Array]:
    raise Unexplored(f"{name} has a law ({law.method}) that no chain with timers follows")


def _timed(chain: Chain | TimedChain) -> TimedChain:
    return _restarted(_timed(chain.chain), chain.restarts) if isinstance(chain, OverhauledChain) else as_timed(chain)


def _restarted(chain: TimedChain, restarts: Restarts) -> TimedChain:
    if not isinstance(chain, CalendarChain):
        if (chain.moves.triggers >= 0).any() or not chain.is_complete:
            raise Unexplored("an overhaul renews a part that has a time with no constant rate")
        chain = CalendarChain(chain.moves, chain.start, [])
    return chain.restarted_by(restarts.key)


def _form(law: Law) -> tuple[TimedChain, Array] | None:
    """Its chain, and in which states it is up."""
    if isinstance(law, Overhauled):
        return (form := _form(law.law)) and (_restarted(form[0], law.restarts), form[1])
    law = law.in_full()
    if isinstance(law, OfTimedChain):
        return law.chain, law.up
    if not law.is_lazy and (markov := law.markov()):
        return _timed(markov.chain), markov.up
    if unit := TestedUnit.of_stop(law) if isinstance(law, ScheduledStop) else TestedUnit.of(law):
        return _tested(unit), np.arange(unit.size) == WORKING
    if isinstance(law, Renewed):
        return _alternating(law.life, law.repair)
    return _alternating(law.life, None) if isinstance(law, Unrepaired) else None


def _tested(unit: TestedUnit) -> TimedChain:
    moves = [(WORKING, HIDDEN, unit.rate, AT_A_RATE), (FAILED, WORKING, unit.repair_rate, AT_A_RATE)]
    moves += [(*move, 1.0, timer) for timer, jump in enumerate(unit.jumps.values()) for move in jump.items()]
    return CalendarChain(Moves.of(moves), np.eye(unit.size)[unit.start], list(unit.jumps))


def _stages(time: Lifetime) -> list[float | Lifetime]:
    """The rates of its exponential stages, if it is made of such; or else itself, as one clock."""
    return [*rates] if (rates := time.stages()) else [time]


def _alternating(life: Lifetime, repair: Lifetime | None) -> tuple[TimedChain, Array]:
    working = _stages(life)
    stages = working + ([0.0] if repair is None else _stages(repair))
    lives = [stage for stage in stages if isinstance(stage, Lifetime)]
    clocks = np.array([lives.index(stage) if isinstance(stage, Lifetime) else NO_CLOCK for stage in stages])
    moves = Moves.of(
        (state, (state + 1) % len(stages), *((1.0, 0) if isinstance(stage, Lifetime) else (stage, RESETTING)))
        for state, stage in enumerate(stages)
    )
    return ClockedChain(moves, np.eye(len(stages))[0], {}, clocks, lives), np.arange(len(stages)) < len(working)
