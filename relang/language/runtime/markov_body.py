"""`markov { ... }`. Inside the braces, states and variables are terms, so ordinary evaluation builds expressions."""

from __future__ import annotations

from typing import TypeVar

from relang.basics import checks
from relang.basics.estimated import taken_as_sure
from relang.blocks.components.markov import MarkovChain, NamedStates
from relang.errors import RelangError, choose_from
from relang.expressions.graph import Expr, truth
from relang.expressions.operations import Op
from relang.expressions.statespace import Command, StateSpace, Variable
from relang.expressions.terms import Term, as_expr
from relang.language.frontend import syntax as s
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import to_python
from relang.language.runtime.containers import range_ends
from relang.language.runtime.context import Context
from relang.language.runtime.namespace import Pending, Scope
from relang.language.runtime.stack import Evaluation

_Item = TypeVar("_Item", bound=s.ChainItem)


def evaluate_chain(evaluator: Context, node: s.Markov, scope: Scope) -> Evaluation[MarkovChain]:
    return _ChainBuilder(evaluator, node, scope).build()


class _ChainBuilder:
    def __init__(self, evaluator: Context, node: s.Markov, outside: Scope) -> None:
        self._evaluator, self._node = evaluator, node
        self._names: dict[str, Term | Pending] = {}
        self._scope = outside.inner(self._names)
        self._states = NamedStates([name.name for item in self._items(s.States) for name in item.names], "#state")
        self._names |= {name: Term(test) for name, test in self._states.tests.items()}
        self._names |= {item.name: Pending(item, self._scope) for item in self._items(s.Definition)}
        for item in self._items(s.StateVariable):
            self._names[item.name.name] = Term(Expr(Op.VAR if item.bounds else Op.FLAG, (), item.name.name))

    def _items(self, kind: type[_Item]) -> list[_Item]:
        return [item for item in self._node.items if isinstance(item, kind)]

    def build(self) -> Evaluation[MarkovChain]:
        declared = []
        for item in self._items(s.StateVariable):
            declared.append((yield from self._variable(item)))
        variables, values = [variable for variable, _ in declared], [value for _, value in declared]
        start: list[tuple[list[int], float]] = [(values, 1.0)]
        if self._states.tests:
            variables.insert(0, self._states.variable)
            start = [([state, *values], chance) for state, chance in (yield from self._start())]
        elif not variables:
            raise RelangError("a chain needs states or variables", "add `states new, failed` or `var n : 0..3 = 3`")
        commands = []
        for transition in self._node.items:
            if isinstance(transition, s.Arrow | s.When):
                commands.append((yield from self._command(transition)))
        definitions, powers = {}, {}
        bodies = {item.name: item.body for item in self._items(s.Definition)}
        for name, entry in self._names.items():
            if name == "start" and isinstance(entry, Pending) and self._states.tests:
                continue
            value = yield from self._evaluator.forcing(entry)
            if name in ("up", "performance") and name in bodies:
                definitions[name] = yield from self._expr(bodies[name])
            elif type(amount := v.amount_of(value)) is Term or isinstance(amount, int | float):
                definitions[name], powers[name] = as_expr(amount), v.power_of(value)
        chain = MarkovChain(StateSpace(variables, commands, start), definitions, powers)
        chain.origin = self._node.span
        return chain

    def _variable(self, item: s.StateVariable) -> Evaluation[tuple[Variable, int]]:
        name, start = item.name.name, taken_as_sure((yield item.start, self._scope))
        try:
            if item.bounds is None and isinstance(start, bool):
                return Variable(name, 0, 1, is_flag=True), int(start)
            if not isinstance(bounds := item.bounds and s.unwrapped(item.bounds), s.Range):
                raise RelangError(f"the variable {name} needs a range", f"write var {name} : 0..10 = 0")
            low, high = yield from range_ends(bounds, self._scope)
            if not low <= (value := checks.whole(name, start, -float("inf"))) <= high:
                raise RelangError(f"{name} starts at {value}, outside its range {low}..{high}", "change one of them")
        except RelangError as error:
            error.span = error.span or item.span
            raise
        return Variable(name, low, high), value

    def _start(self) -> Evaluation[list[tuple[int, float]]]:
        if not isinstance(entry := self._names.get("start"), Pending):
            return [(0, 1.0)]
        start = yield from self._evaluator.forcing(entry)
        named = {name: 1.0 for name, test in self._states.tests.items() if getattr(start, "expr", None) is test}
        try:
            if not named and not isinstance(start, dict):
                raise checks.wrong("start", "a state, or a map from states to probabilities", start)
            return self._states.start(named or {str(name): to_python(chance) for name, chance in start.items()})
        except RelangError as error:
            error.span = entry.definition.span
            raise

    def _command(self, item: s.Arrow | s.When) -> Evaluation[Command]:
        label = item.label.name if item.label else None
        if item.label and label in self._names:
            raise RelangError(
                f"`{label}` already names something in this chain", "choose another name", item.label.span
            )
        rate = yield from self._expr(item.rate, power=-1)
        if isinstance(item, s.Arrow):
            for state in (item.source, item.target):
                self._states.number(state.name, state.span)
            return self._states.arrow(item.source.name, item.target.name, rate, label, item.span)
        variables = [variable.name.name for variable in self._items(s.StateVariable)]
        updates = {}
        for update in item.updates:
            name = update.key.name
            if name not in variables:
                raise RelangError(f"this chain has no variable `{name}`", choose_from(name, variables), update.key.span)
            if name in updates:
                raise RelangError(
                    f"this transition sets {name} twice", "updates are simultaneous; keep one", update.span
                )
            updates[name] = yield from self._expr(update.value)
        guard = yield from self._expr(item.guard)
        return Command(truth(guard), updates, rate, label, item.span)

    def _expr(self, node: s.Expression, power: float | None = None) -> Evaluation[Expr]:
        value = self._evaluator.operand(node, (yield node, self._scope))
        amount = v.amount_of(value)
        if type(amount) is not Term and not isinstance(amount, int | float):
            hint = "a chain can read only its own states and variables" if isinstance(amount, Term) else None
            raise RelangError(f"expected a number or a condition, not {v.describe(value)}", hint, node.span)
        if power is not None and v.power_of(value) not in (0, power):
            raise RelangError(
                f"a transition needs a rate, not {v.describe(value)}",
                f"for a mean time write 1/({node.span.text})",
                node.span,
            )
        return as_expr(amount)
