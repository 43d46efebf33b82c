"""The kinds of independent module that a structure is a tree of."""

from __future__ import annotations

from collections.abc import Iterable
from contextvars import ContextVar

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.interrupts import interruptibly
from relang.basics.pickling import Nested
from relang.basics.text import counted
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.multistate.joint_table import Tabulation
from relang.errors import NoMethodError
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.limits import MOST_IN_TRUTH_TABLE, require_within
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.build import BddTooLarge, compile_circuit
from relang.solvers.bdd.circuit import Circuit, Connective
from relang.solvers.bdd.cofactors import bdd_of_table, vote_bdd
from relang.solvers.numerics.two_state import State

# While set, an oversize module gives its most (0) or its least (1) available bound.
bounding_side: ContextVar[int | None] = ContextVar("bounding_side", default=None)


class Module(Nested):
    """`root` is the first expression found to have this form."""

    children: tuple[Module, ...] = ()
    height = 0
    is_unreduced = False  # whether it holds what would usually be several modules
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

    def note_if_unreduced(self) -> None:
        if self.is_unreduced:
            note("exact", "the whole as one module")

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

            self._bounds = self._bounds or interruptibly(bounding_bdds, self.circuit, inputs.down.mean(axis=1))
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

    @property
    def has_cut_sets(self) -> bool:
        return not self.table.sources and len(self.children) <= MOST_IN_TRUTH_TABLE

    @cached_property
    def bdd(self) -> Bdd:  # type: ignore[override]
        count = len(self.children)
        if not self.has_cut_sets:
            raise NoMethodError(
                f"a condition on levels has cut sets only if it is over at most {MOST_IN_TRUTH_TABLE} two-state parts",
                "use importance(...), or ask about the structure without its crews",
            )
        known = {node: (np.arange(1 << count) >> place & 1).astype(bool) for node, place in self.table.inputs.items()}
        return bdd_of_table(evaluate([self.root], known)[0], count)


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
