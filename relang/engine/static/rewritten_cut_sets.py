"""The structure whose minimal cut sets are another's, rewritten by rules. The sets are never listed.

They are held in a zero-suppressed diagram, in which a rule takes a few operations on whole families (Minato). As in the
rest of the engine, an expression is true while its block is up, so an event occurs while its expression is false.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relang.engine.preprocess.factoring import factored
from relang.engine.preprocess.flags import flags_among, with_flags_fixed
from relang.engine.preprocess.modularise import Dates, with_groups_apart
from relang.engine.preprocess.simplify import simplified
from relang.expressions.graph import CONNECTIVES, FALSE, TRUE, Expr, needed, walk
from relang.expressions.operations import Op
from relang.limits import limit, past_limit
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.build import compile_circuit
from relang.solvers.bdd.circuit import Circuit, Gate
from relang.solvers.bdd.zbdd import Family, flipping_sets
from relang.solvers.networks.frontier import Connectivity

if TYPE_CHECKING:
    from oxidd.zbdd import ZBDDFunction

_LEAST_ROOM = 1 << 16
_MOST_GATES = 200
_MOST_FLAGS = 16
_NODES_PER_GATE = 50  # a gate in Python takes the memory of this many nodes of a diagram


class Rewrite(NamedTuple):
    """A cut set in which the hypothesis occurs loses the sources and gains the target. Each is a unit, and the
    hypothesis is logic over units. A target of FALSE, which always occurs, adds nothing; one of TRUE drops the set."""

    hypothesis: Expr
    sources: tuple[Expr, ...]
    target: Expr


class Rewritten(NamedTuple):
    up: Expr
    is_exact: bool  # false with NOT gates, since cut sets do not hold all that such a structure says


class GivenDiagram(Connectivity):
    """Logic with no NOT that is known only by its decision diagram. The engine asks no more of a network."""

    def __init__(self, bdd: Bdd) -> None:
        super().__init__((), (), ())
        vars(self)["bdd"] = bdd


def with_cut_sets_rewritten(up: Expr, rules: Sequence[Rewrite], is_sequence: bool = False) -> Rewritten | None:
    """None if no rule applies to any cut set. Each rule sees what those before it have made.

    With NOT gates, a set that no rule touches keeps all its conditions. A new one counts as long as no failure has
    happened that rules the original event out, such as that of a system on a success branch.
    """
    named = _units_under([part for rule in rules for part in (rule.hypothesis, *rule.sources, rule.target)])
    up = with_flags_fixed(up, _flags_to_fix(up, set(named), is_sequence))
    root, parts = _over_parts(up, named)
    if root.op is Op.CONST:
        return None
    bdd = compile_circuit(_circuit(root, parts))
    all_up = np.ones(len(parts), bool)
    family = flipping_sets(bdd, all_up)[0] if bdd(*all_up) else None
    order = _with_targets([parts[variable] for variable in bdd.variables[::-1]], rules)
    order = list(dict.fromkeys([*order, *named]))
    if (sets := _applied(rules, family, parts, order)) is None:
        return None
    untouched, new = sets
    if bdd.monotone:
        return Rewritten(_compact(_any_occurs(untouched, new), order), is_exact=True)
    still_possible = Expr(Op.NOT, (_compact(_ruled_out(bdd, parts), order),))
    kept, added = _both_occur(_compact(untouched, order), up), _both_occur(_compact(new, order), still_possible)
    return Rewritten(_any_occurs(kept, added), is_exact=False)


def _units_under(roots: Sequence[Expr]) -> list[Expr]:
    return [node for node in walk(roots)[0] if node.op is Op.UNIT]


def _flags_to_fix(up: Expr, named: set[Expr], is_sequence: bool) -> list[Expr]:
    """A sequence's flags are switches. Elsewhere, if many, only those that never occur go: no probability changes."""
    flags = [flag for flag in flags_among(walk([up])[0]) if flag not in named]
    if is_sequence:
        return flags
    return [flag for flag in flags if flag.data.law.certainly_up] if len(flags) > _MOST_FLAGS else []


def _over_parts(up: Expr, named: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
    """The same structure, and the parts that it is logic over.

    A module with no NOT gate and no named unit is one part: a rule does the same whichever of its sets stands there.
    """
    whole = with_groups_apart(Expr(Op.ALL, (factored(simplified(simplified(up))), *named)))
    root = whole.args[0]
    monotone: set[Expr] = set()
    for node in walk([root])[0]:
        if node.op is not Op.NOT and monotone.issuperset(node.args):
            monotone.add(node)
    modules = monotone & Dates(whole).independent()
    return root, [node for node in walk([root], modules)[0] if node in modules]


def _with_targets(order: list[Expr], rules: Sequence[Rewrite]) -> list[Expr]:
    """A new unit goes beside the source that it replaces, which keeps the diagram narrow."""
    for rule in rules:
        beside = [order.index(source) for source in rule.sources if source in order]
        if beside and rule.target.op is Op.UNIT and rule.target not in order:
            order.insert(max(beside) + 1, rule.target)
    return order


def _circuit(root: Expr, parts: Sequence[Expr]) -> Circuit:
    numbers = {part: number for number, part in enumerate(parts)}
    gates: list[Gate] = []
    for node in walk([Expr(Op.AND, (root,))], numbers.copy())[0]:
        if node not in numbers:
            numbers[node] = len(numbers)
            gates.append(Gate(CONNECTIVES[node.op], tuple([numbers[arg] for arg in node.args]), node.data))
    return Circuit(len(parts), tuple(gates))


def _applied(
    rules: Sequence[Rewrite], family: Family | None, parts: Sequence[Expr], order: Sequence[Expr]
) -> tuple[Expr, Expr] | None:
    """The events that a set occurs which no rule touches, and that a new one does; or None if none is touched."""
    from oxidd.util import DDMemoryError

    room = _LEAST_ROOM + 8 * (len(family.joined) if family else 0)
    while True:
        try:
            diagram = _Diagram(order, room)
            original = untouched = diagram.sets_of(family, parts)
            new = diagram.no_set
            for rule in rules:
                others = diagram.sets_without(rule.hypothesis)
                touched = others.imp_strict(untouched | new)
                untouched, new = untouched & others, (new & others) | diagram.changed(touched, rule)
            return None if untouched == original else (diagram.event(untouched), diagram.event(new))
        except DDMemoryError:
            if room >= limit("bdd_nodes"):
                raise past_limit("bdd_nodes", "the diagram of the rewritten cut sets") from None
            room *= 4


class _Diagram:
    """Families of sets of parts, in oxidd. `order` lists the parts from the top level down."""

    def __init__(self, order: Sequence[Expr], room: int) -> None:
        from oxidd.zbdd import ZBDDManager

        self._manager = ZBDDManager(room, room, 1)
        self._manager.add_vars(len(order))
        self._order = order
        self._levels: Mapping[Expr, int] = {part: level for level, part in enumerate(order)}
        self.no_set, self._empty_set = self._manager.empty(), self._manager.base()
        self._events = {self.no_set: TRUE, self._empty_set: FALSE}

    def sets_of(self, family: Family | None, parts: Sequence[Expr]) -> ZBDDFunction:
        """None stands for the one empty set of what is down with nothing failed."""
        if family is None:
            return self._empty_set
        nodes = [self.no_set, self._empty_set]
        columns = (column[2:].tolist() for column in (family.variables, family.joined, family.without))
        for variable, joined, without in zip(*columns, strict=True):
            alone = self._manager.singleton(self._levels[parts[variable]])
            nodes.append(alone.make_node(nodes[joined], nodes[without]))
        return nodes[family.root]

    def sets_without(self, event: Expr) -> ZBDDFunction:
        """All the sets in which it does not occur, if their units are down and no others."""
        manager = self._manager
        up: dict[Expr, ZBDDFunction] = {}
        for node in walk([event])[0]:
            if node.op is Op.UNIT:
                up[node] = ~manager.var(self._levels[node])
            elif node.op is Op.CONST:
                up[node] = manager.true() if node.value else manager.false()
            elif node.op is Op.NOT:
                up[node] = ~up[node.args[0]]
            else:
                up[node] = self._at_least(needed(node), [up[arg] for arg in node.args])
        return up[event]

    def _at_least(self, k: int, args: Sequence[ZBDDFunction]) -> ZBDDFunction:
        reached = [self._manager.true()] + [self._manager.false()] * k
        for seen, arg in enumerate(args, 1):
            for count in range(min(seen, k), max(k - (len(args) - seen), 1) - 1, -1):
                reached[count] |= arg & reached[count - 1]
        return reached[k]

    def changed(self, sets: ZBDDFunction, rule: Rewrite) -> ZBDDFunction:
        for source in rule.sources:
            sets = self._dropping(sets, source)
        if rule.target.op is Op.CONST:
            return self.no_set if rule.target.value else sets
        return self._dropping(sets, rule.target).change(self._levels[rule.target])

    def _dropping(self, sets: ZBDDFunction, unit: Expr) -> ZBDDFunction:
        return sets.subset0(self._levels[unit]) | sets.subset1(self._levels[unit])

    def event(self, sets: ZBDDFunction) -> Expr:
        """That all the parts of some set are down."""
        events, pending = self._events, [sets]
        while pending:
            if (node := pending[-1]) in events:
                pending.pop()
                continue
            branches, level = node.cofactors(), node.node_level()
            assert branches is not None and level is not None  # the terminals are known
            if unknown := [branch for branch in branches if branch not in events]:
                pending += unknown
                continue
            joined, without = (events[branch] for branch in branches)
            events[node] = _any_occurs(_both_occur(self._order[level], joined), without)
            _require_few(len(events))
        return events[sets]


def _ruled_out(bdd: Bdd, parts: Sequence[Expr]) -> Expr:
    """The event that the diagram's event does not occur, and that no further failures could make it occur."""
    _require_few(bdd.size)
    events = [TRUE, FALSE]
    for variable, nodes in bdd.levels():
        for high, low in zip(bdd.high[nodes].tolist(), bdd.low[nodes].tolist(), strict=True):
            events.append(_both_occur(events[low], _any_occurs(parts[variable], events[high])))
    return events[bdd.root]


def _compact(event: Expr, order: Sequence[Expr]) -> Expr:
    """Many gates that were read off a diagram become one, since the planner would not find their order again."""
    nodes = set(walk([event], set(order))[0])
    if event.op is Op.CONST or len(nodes) <= _MOST_GATES:
        return event
    parts = tuple(part for part in order if part in nodes)
    circuit = _circuit(event, parts)._replace(order=tuple(range(len(parts))))
    return Expr(Op.CONNECTED, parts, GivenDiagram(compile_circuit(circuit)))


def _require_few(gates: int) -> None:
    if gates * _NODES_PER_GATE > limit("bdd_nodes"):
        raise past_limit("bdd_nodes", "the structure of the rewritten cut sets")


def _any_occurs(a: Expr, b: Expr) -> Expr:
    return a if b is TRUE or a is FALSE else b if a is TRUE or b is FALSE else Expr(Op.AND, (a, b))


def _both_occur(a: Expr, b: Expr) -> Expr:
    return a if b is FALSE or a is TRUE else b if a is FALSE or b is TRUE else Expr(Op.OR, (a, b))
