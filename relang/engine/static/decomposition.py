"""An expression taken apart into independent modules (Dutuit and Rauzy). Alike modules are one object, solved once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

from relang.basics.memory import collecting_young
from relang.engine.dynamic.dependent_groups import TIES, Namer
from relang.engine.dynamic.reduce import untied
from relang.engine.laws.base import Law, OfChain, Static
from relang.engine.laws.sources import chain_key
from relang.engine.laws.timed_chain import TimedChain
from relang.engine.method import Planner
from relang.engine.preprocess.factoring import factored
from relang.engine.preprocess.flags import constants_for, flags_among
from relang.engine.preprocess.modularise import Dates, with_groups_apart
from relang.engine.preprocess.simplify import simplified, with_views
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.module_methods import ModuleState
from relang.engine.static.modules import Leaf, Module
from relang.expressions.graph import GATES, LOGIC, Expr, is_boolean, needed, walk
from relang.expressions.operations import Op

_UNIT, _NOT = Op.UNIT, Op.NOT  # looked up for every node


class Decomposition:
    """A root that is not true or false must be an `all` of the wanted values.

    The flags for which `fixes` holds are replaced by constants, and are listed in `fixed_flags`.
    """

    def __init__(self, root: Expr, name: Namer, planner: Planner, fixes: Callable[[Expr], bool] | None = None) -> None:
        self.name, self.planner = name, planner
        self.fixed_flags: list[Expr] = []
        self.independent: set[Expr] | None = None  # None: the expression is a tree
        self.of: dict[Expr, Module] = {}
        self.inputs: dict[Expr, Sequence[Expr]] = {}  # of composite modules, in the order of their children
        self.modules: dict[Hashable, Module] = {}
        self._set_root(root)
        if self._ops & TIES:
            self._set_root(untied(self.root, name, planner))
        self._reads_sources = Op.READING in self._ops
        if self._ops & {Op.READING, Op.VIEW}:
            self._set_root(with_views(self.root))
        if may_apply(Reduction.MODULES) or not self._has_several_leaves():
            self._simplify(fixes)
            self._find_modules()
        else:
            self._take_whole()
        self.top = self.of[self.root]

    def inputs_of(self, root: Expr) -> Sequence[Expr]:
        return () if isinstance(self.of[root], Leaf) else self.inputs.get(root, root.args)

    def _set_root(self, root: Expr) -> None:
        self.root = root
        self.order, uses = walk([root])
        self._ops = {node.op for node in self.order}
        is_reused = sum(uses.values()) > len(uses)
        self._has_sharing = is_reused and any(count > 1 and node.op != Op.CONST for node, count in uses.items())

    def _has_several_leaves(self) -> bool:
        return sum(node.op in (Op.UNIT, Op.SOURCE) for node in self.order) > 1

    def _simplify(self, fixes: Callable[[Expr], bool] | None) -> None:
        """A tree with no constants in its logic is left as it is."""
        root, ops = self.root, self._ops
        if fixes and self._has_sharing:
            self.fixed_flags = list(filter(fixes, flags_among(self.order)))
        if self._has_sharing or (Op.CONST in ops and ops & LOGIC) or not ops & {Op.UNIT, Op.SOURCE}:
            root = simplified(root, constants_for(self.fixed_flags))
            root = factored(simplified(root))  # merging gates leaves others to flatten
            self._set_root(with_groups_apart(with_views(root) if self._reads_sources else root))
            self.independent = Dates(self.root).independent()

    def _find_modules(self) -> None:
        of, independent = self.of, self.independent
        for node in collecting_young(self.order):
            if independent is not None and node not in independent:
                continue
            if node.op is _UNIT:
                self._leaf(node, node.data.law)
            elif node.op in GATES and self._has_own_modules(node):
                self._gate(node, needed(node))
            elif node.op is _NOT and node.args[0] in of:
                self._gate(node, None)
            elif node.op == Op.VIEW and is_boolean(node):
                self._leaf(node, _law_of_view(node))
            elif node.op == Op.CONST:
                if node is self.root:
                    self._leaf(node, Static(float(node.data), float(not node.data)))
            elif node.op == Op.ALL or is_boolean(node):
                self._composite(node)

    def _take_whole(self) -> None:
        """With the reductions off, every leaf stands for itself, and all else is one module."""
        self.independent = Dates(self.root).independent()
        for node in self.order:
            if node.op == Op.UNIT:
                self.of[node] = self._add(node, node, Leaf(node.data.law))
            elif node.op == Op.VIEW and is_boolean(node) and node in self.independent:
                self.of[node] = self._add(node, node, Leaf(_law_of_view(node)))
        laws = [leaf.law.key() for leaf in self.modules.values() if isinstance(leaf, Leaf)]
        self._composite(self.root)
        self.of[self.root].is_unreduced = bool(self._ops & LOGIC) or len(set(laws)) < len(laws)

    def _has_own_modules(self, gate: Expr) -> bool:
        if self.independent is not None and len(set(gate.args)) < len(gate.args):
            return False
        return all(map(self.of.__contains__, gate.args))

    def _leaf(self, node: Expr, law: Law) -> None:
        key = law.key(), law.cause
        self.of[node] = self.modules.get(key) or self._add(key, node, Leaf(law))

    def _gate(self, node: Expr, k: int | None) -> None:
        """A vote that needs k of its children, in any order; or with None, a NOT."""
        children = tuple([self.of[arg] for arg in node.args])
        key = ("gate", k, *sorted([child.number for child in children]))
        self.of[node] = self.modules.get(key) or self._add(key, node, self.planner.solve(ModuleState(node, children)))

    def _composite(self, root: Expr) -> None:
        state = self._state_of(root)
        self.inputs[root] = state.inputs
        if (key := (state.steps, state.children)) not in self.modules:
            self._add(key, root, self.planner.solve(state))
        self.of[root] = self.modules[key]

    def _state_of(self, root: Expr) -> ModuleState:
        """As a function of the modules under it."""
        nodes = walk([root], self.of)[0]
        inputs = [node for node in nodes if node in self.of]
        inner = [node for node in nodes if node not in self.of]
        numbers = {node: number for number, node in enumerate([*inputs, *inner])}
        steps = tuple((node.op, tuple([numbers[arg] for arg in node.args]), _payload_key(node)) for node in inner)
        return ModuleState(root, tuple([self.of[node] for node in inputs]), steps, nodes, inputs)

    def _add(self, key: Hashable, root: Expr, module: Module) -> Module:
        module.root, module.number = root, len(self.modules)
        self.modules[key] = module
        return module


def _law_of_view(view: Expr) -> Law:
    chain = view.args[0].data.process.chain
    return chain.seen_as(view.data) if isinstance(chain, TimedChain) else OfChain(chain, view.data)


def _payload_key(node: Expr) -> Hashable:
    if node.op == Op.SOURCE:
        return chain_key(node.data.process.chain)
    if node.op == Op.PRUNED:
        return id(node)  # each copy drops probability of its own, which must be counted
    key: Hashable = (node.data.dtype.char, node.data.tobytes()) if node.op == Op.VIEW else node.data
    return key
