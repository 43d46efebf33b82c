"""A structure as a tree of independent modules. Modules that are alike are one object, solved once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextvars import ContextVar
from itertools import starmap
from typing import Any

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.memory import collect_young
from relang.basics.pickling import Nested
from relang.basics.text import counted
from relang.engine.dynamic.dependent_groups import TIES, Namer
from relang.engine.dynamic.reduce import untied
from relang.engine.laws.base import Law, OfChain, Static
from relang.engine.laws.sources import Clock, chain_key
from relang.engine.multistate.joint_table import Tabulation
from relang.engine.preprocess.factoring import factored
from relang.engine.preprocess.flags import flags_among, with_flags_fixed
from relang.engine.preprocess.modularise import Dates, with_groups_apart
from relang.engine.preprocess.simplify import simplified, with_views
from relang.errors import NoMethodError
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import CONNECTIVES, GATES, LOGIC, Expr, is_boolean, needed, walk
from relang.expressions.operations import Op
from relang.limits import MOST_IN_TRUTH_TABLE, require_within
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.build import BddTooLarge, compile_circuit
from relang.solvers.bdd.circuit import Circuit, Connective, Gate
from relang.solvers.bdd.cofactors import bdd_of_table, vote_bdd
from relang.solvers.numerics.two_state import State

# While set, an oversize module gives its most (0) or its least (1) available bound.
bounding_side: ContextVar[int | None] = ContextVar("bounding_side", default=None)


class Module(Nested):
    """`root` is the first expression found to have this form."""

    children: tuple[Module, ...] = ()
    height = 0
    monotone = True  # no failure of a part ever brings it up
    increasing = True  # the same, of its children alone
    bdd: Bdd  # over its children
    recovers: bool
    timeless: bool
    method: str
    root: Expr
    number: int

    def _parts(self) -> tuple[Module, ...]:
        return self.children

    def _adopt(self, children: tuple[Module, ...], monotone: bool) -> None:
        self.children, self.increasing = children, monotone
        height, recovers, timeless = 0, False, True
        for child in children:
            height = child.height if child.height > height else height
            recovers, timeless = recovers or child.recovers, timeless and child.timeless
            monotone = monotone and child.monotone
        self.height, self.timeless, self.monotone = height + 1, timeless, monotone
        self.recovers = recovers or not (self.increasing or timeless)


class Leaf(Module):
    def __init__(self, law: Law) -> None:
        self.law, self.method = law, law.method
        self.recovers, self.timeless = law.recovers, law.timeless


class Vote(Module):
    """At least k independent children are up."""

    def __init__(self, k: int, children: tuple[Module, ...]) -> None:
        self.k = k
        self._adopt(children, True)

    @cached_property
    def bdd(self) -> Bdd:  # type: ignore[override]
        require_within("bdd_nodes", self.k * (len(self.children) - self.k + 1), "the diagram of this vote")
        return vote_bdd(self.k, len(self.children))

    @property
    def method(self) -> str:  # type: ignore[override]
        count = len(self.children)
        kind = {1: "parallel", count: "series"}.get(self.k, self.k)
        return f"{kind} of {count}"


class Inverse(Module):
    method = "not"
    bdd = bdd_of_table(np.array([True, False]), 1)

    def __init__(self, child: Module) -> None:
        self._adopt((child,), False)


class Composite(Module):
    """Solved as a whole, given the states of its children."""

    def solve(self, inputs: State, clock: Clock) -> State:
        raise NotImplementedError


class Decided(Composite):
    """A Boolean function in which children recur."""

    def __init__(self, circuit: Circuit, children: tuple[Module, ...]) -> None:
        self.circuit = circuit
        self._bounds: tuple[Bdd, Bdd] | None = None
        self._adopt(children, circuit.monotone)

    @cached_property
    def bdd(self) -> Bdd:  # type: ignore[override]
        first = self.circuit.gates[0]
        if (
            len(self.circuit.gates) == 1
            and first.op == Connective.CONNECTED
            and first.args == tuple(range(len(first.args)))
        ):
            return first.data.bdd  # type: ignore[no-any-return]
        return compile_circuit(self.circuit)

    @property
    def method(self) -> str:  # type: ignore[override]
        return "bounding diagrams" if self.oversize else f"decision diagram, {counted(self.bdd.size, 'node')}"

    @property
    def oversize(self) -> bool:
        try:
            return not self.bdd
        except BddTooLarge:
            return True

    def solve(self, inputs: State, clock: Clock) -> State:
        if (side := bounding_side.get()) is not None and self.oversize:
            from relang.solvers.bdd.bounds import bounding_bdds

            self._bounds = self._bounds or bounding_bdds(self.circuit, inputs.down.mean(axis=1))
            return self._bounds[side].evaluate(inputs)
        note("exact", "decision diagram")
        return self.bdd.evaluate(inputs)


class Tabled(Composite):
    """A function of levels, or of a source that is read in several ways."""

    method = "generating functions"

    def __init__(self, table: Tabulation, children: tuple[Module, ...]) -> None:
        self.table = table
        self._adopt(children, table.monotone)
        self.timeless = self.timeless and table.timeless
        self.recovers = not self.timeless and table.may_recover([(c.recovers, c.timeless) for c in children])

    def solve(self, inputs: State, clock: Clock) -> State:
        return self.table.state(inputs, clock)

    @cached_property
    def bdd(self) -> Bdd:  # type: ignore[override]
        count = len(self.children)
        if self.table.sources or count > MOST_IN_TRUTH_TABLE:
            raise NoMethodError(
                f"a condition on levels has cut sets only if it is over at most {MOST_IN_TRUTH_TABLE} two-state parts",
                "use importance(...), or ask about the structure without its crews",
            )
        known = {node: (np.arange(1 << count) >> place & 1).astype(bool) for node, place in self.table.inputs.items()}
        return bdd_of_table(evaluate([self.root], known)[0], count)


class Decomposition:
    """The modules of an expression. A root that is not true or false must be an `all` of the wanted values.

    The flags for which `fixes` holds are replaced by constants, and are listed in `fixed_flags`.
    """

    def __init__(self, root: Expr, name: Namer, fixes: Callable[[Expr], bool] | None = None) -> None:
        order, uses = walk([root])
        ops = {node.op for node in order}
        if ops & TIES:
            order, uses = walk([root := untied(root, name)])
            ops = {node.op for node in order}
        if ops & {Op.READING, Op.VIEW}:
            order, uses = walk([root := with_views(root)])
        self.independent: set[Expr] | None = None  # None: the expression is a tree
        has_sharing = _has_sharing(uses)
        self.fixed_flags = list(filter(fixes, flags_among(order))) if fixes and has_sharing else []
        if self.fixed_flags:
            root = with_flags_fixed(root, self.fixed_flags)
        if has_sharing or (Op.CONST in ops and ops & LOGIC) or not ops & {Op.UNIT, Op.SOURCE}:
            root = factored(simplified(simplified(root)))  # merging gates leaves others to flatten
            order, uses = walk([root := with_groups_apart(with_views(root) if Op.READING in ops else root)])
            self.independent = Dates(root).independent()
        self.root, self.order = root, order
        self.of: dict[Expr, Module] = {}
        self.inputs: dict[Expr, Sequence[Expr]] = {}  # of composite modules, in the order of their children
        self.modules: dict[Hashable, Module] = {}
        for node in order:
            if self.independent is None or node in self.independent:
                self._visit(node)
        self.top = self.of[root]

    def inputs_of(self, root: Expr) -> Sequence[Expr]:
        return () if isinstance(self.of[root], Leaf) else self.inputs.get(root, root.args)

    def _visit(self, node: Expr) -> None:
        of, op = self.of, node.op
        if op == Op.UNIT:
            self._leaf(node, node.data.law)
        elif op in GATES and self._has_own_modules(node):
            children, k = tuple([of[arg] for arg in node.args]), needed(node)
            key = ("vote", k, *sorted([child.number for child in children]))
            of[node] = self.modules.get(key) or self._add(key, Vote(k, children), node)
        elif op == Op.NOT and node.args[0] in of:
            child = of[node.args[0]]
            of[node] = self.modules.get(("not", child)) or self._add(("not", child), Inverse(child), node)
        elif op == Op.ALL or is_boolean(node):
            if op == Op.VIEW:
                self._leaf(node, OfChain(node.args[0].data.process.chain, node.data))
            elif op != Op.CONST:
                self._composite(node)
            elif node is self.root:
                self._leaf(node, Static(float(node.data), float(not node.data)))

    def _has_own_modules(self, gate: Expr) -> bool:
        if self.independent is not None and len(set(gate.args)) < len(gate.args):
            return False
        return all(map(self.of.__contains__, gate.args))

    def _leaf(self, node: Expr, law: Law) -> None:
        key = law.key()
        self.of[node] = self.modules.get(key) or self._add(key, Leaf(law), node)

    def _add(self, key: Hashable, module: Module, root: Expr) -> Module:
        collect_young()
        module.root, module.number = root, len(self.modules)
        self.modules[key] = module
        return module

    def _composite(self, root: Expr) -> None:
        order = walk([root], self.of)[0]
        inputs = self.inputs[root] = [node for node in order if node in self.of]
        inner = [node for node in order if node not in self.of]
        numbers = {node: number for number, node in enumerate([*inputs, *inner])}
        gates = tuple((node.op, tuple([numbers[arg] for arg in node.args]), _data_key(node)) for node in inner)
        children = tuple([self.of[node] for node in inputs])
        if (key := (gates, children)) not in self.modules:
            if all(node.op in LOGIC or (node.op == Op.CONST and is_boolean(node)) for node in inner):
                self._add(key, Decided(Circuit(len(inputs), tuple(starmap(_as_gate, gates))), children), root)
            else:
                self._add(key, Tabled(Tabulation(order, inputs), children), root)
        self.of[root] = self.modules[key]


def _has_sharing(uses: dict[Expr, int]) -> bool:
    return sum(uses.values()) > len(uses) and any(count > 1 and node.op != Op.CONST for node, count in uses.items())


def _as_gate(op: Op, args: tuple[int, ...], data: Any) -> Gate:
    """A constant, which only a link of a network can still be, is a vote among no arguments."""
    if op == Op.CONST:
        return Gate(Connective.AT_LEAST, (), int(not data))
    return Gate(CONNECTIVES[op], args, data)


def _data_key(node: Expr) -> Any:
    if node.op == Op.SOURCE:
        return chain_key(node.data.process.chain)
    if node.op == Op.PRUNED:
        return id(node)  # each copy drops probability of its own, which must be counted
    return (node.data.dtype.char, node.data.tobytes()) if node.op == Op.VIEW else node.data


def modules_under(tops: Iterable[Module]) -> list[Module]:
    """The given modules and all below them, children first."""
    found = dict.fromkeys(tops)
    pending = list(found)
    while pending:
        for child in pending.pop().children:
            if child not in found:
                found[child] = None
                pending.append(child)
    return sorted(found, key=lambda module: module.height)
