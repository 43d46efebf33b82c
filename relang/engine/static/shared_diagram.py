"""Many structures over the same parts, such as the sequences of an event tree, solved in one decision diagram.

They are simplified together, so a module is a part that they share only as a whole. Each has the probability that it
has alone, provided that no parts are tied: a tie that one structure holds would act on the others too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from relang.basics.accuracy import note
from relang.engine.dynamic.dependent_groups import TIES, Namer
from relang.engine.laws.sources import Clock
from relang.engine.method import Planner, Refusal
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.module_evaluator import NONE_GIVEN, Given, ModuleEvaluator
from relang.engine.static.module_methods import as_gate, is_logic
from relang.engine.static.modules import Decided, Module
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.build import BddTooLarge, compile_circuit
from relang.solvers.bdd.circuit import Circuit, Connective, Gate
from relang.solvers.numerics.two_state import State


class _CannotShare(Exception):
    pass


class _Together(Decomposition):
    """Its top has an output for each argument of the root."""

    def _set_root(self, root: Expr) -> None:
        super()._set_root(root)
        if self._ops & TIES:
            raise _CannotShare("some parts are tied")

    def _composite(self, root: Expr) -> None:
        if root is not self.root:
            return super()._composite(root)
        state = self._state_of(root)
        *inner, _ = state.nodes
        if not is_logic(inner, state.inputs):
            raise _CannotShare("they compare levels, or read a chain in several ways")
        *steps, (_, outputs, _) = state.steps
        gates = (*(as_gate(*step) for step in steps), Gate(Connective.EACH, outputs))
        self.of[root] = Decided(Circuit(len(state.inputs), gates), state.children)
        return None


class SharedDiagram:
    def __init__(self, parts: Sequence[Module], bdd: Bdd) -> None:
        self.evaluator, self._bdd = ModuleEvaluator(parts), bdd
        self.timeless = all(part.timeless for part in parts)

    def state(self, clock: Clock, given: Given = NONE_GIVEN) -> State:
        """Up and down, with a row for each structure."""
        note("exact", "one decision diagram for all sequences")
        parts = self.evaluator.state(clock, given=given)
        return State(*(np.minimum(self._bdd.chances_of_roots(parts, end), 1.0) for end in (1, 0)))


def shared_diagram(
    exprs: Sequence[Expr], name: Namer, planner: Planner, fixes: Callable[[Expr], bool] = lambda flag: True
) -> SharedDiagram | Refusal:
    """The flags for which `fixes` holds are replaced by constants."""
    if not may_apply(Reduction.MODULES):
        return Refusal("each is to be taken whole")
    try:
        top = _Together(Expr(Op.ALL, tuple(exprs)), name, planner, fixes).top
        assert isinstance(top, Decided)
        return SharedDiagram(top.children, compile_circuit(top.circuit)) if top.children else Refusal("all are sure")
    except _CannotShare as reason:
        return Refusal(str(reason))
    except BddTooLarge:
        return Refusal("their diagram is too large")
