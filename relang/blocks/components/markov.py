"""Markov chains as blocks."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, cast

from relang.basics import checks
from relang.basics.arguments import Map
from relang.basics.fallback import not_simulated
from relang.basics.results import Record
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.node import SourceNode
from relang.blocks.core.quantities import RandomQuantity, Transition
from relang.errors import RelangError, Span, choose_from
from relang.expressions.graph import FALSE, Expr, const, rewrite, truth
from relang.expressions.operations import Op
from relang.expressions.statespace import Command, StateSpace, Variable

if TYPE_CHECKING:

    class ChainField(RandomQuantity, Transition):
        """One or the other, which only its name can tell."""


class MarkovChain(Block, SourceNode):
    """A chain with named functions of its state. `up` makes it a block, and `performance` a multi-state one."""

    noun = "a Markov chain"
    kind = "markov"
    multi_state = True

    def __init__(
        self, space: StateSpace, definitions: Mapping[str, Expr], powers: Mapping[str, float] | None = None
    ) -> None:
        self.process = space
        self.definitions = dict(definitions)
        self._powers = dict(powers or {})
        if "up" not in definitions and "performance" in definitions:
            self.definitions["up"] = Expr(Op.GT, (definitions["performance"], const(0)))
        self._assemble(())

    def _build(self) -> None:
        self.source = Expr(Op.SOURCE, (), self)

    @property
    def changes_with_time(self) -> bool:
        return True

    def reading(self, expr: Expr) -> Expr:
        return Expr(Op.READING, (self.source,), expr)

    @property
    def up_expr(self) -> Expr:  # type: ignore[override]
        if "up" not in self.definitions:
            raise RelangError(
                "this chain does not say when it is up, so it is not a block",
                "define `up` in it, as in up = not failed, or `performance`",
            )
        if "up" not in self._derived:
            self._derived.setdefault("up", self.reading(truth(self.definitions["up"])))
        return self._derived["up"]

    def _performance(self, members: list[Expr]) -> Expr:
        if "performance" in self.definitions:
            return self.reading(self.definitions["performance"])
        return super()._performance(members)

    def fields(self) -> Record:
        rates: dict[str, list[Expr]] = {}
        for command in self.process.commands:
            if command.name:
                rates.setdefault(command.name, []).append(Expr(Op.GATED, (command.guard, command.rate)))
        transitions = {name: Transition(self._quantity(Expr(Op.ADD, tuple(terms)))) for name, terms in rates.items()}
        return Record(
            {name: self._quantity(expr) for name, expr in self.definitions.items()} | transitions, self._powers
        )

    def _quantity(self, expr: Expr) -> RandomQuantity:
        return RandomQuantity(self.reading(expr), [self])

    def __getitem__(self, name: Hashable) -> ChainField:
        fields = self.fields().to_dict()
        if str(name) not in fields:
            raise RelangError(f"this chain has no `{name}`", choose_from(str(name), fields))
        return cast("ChainField", fields[str(name)])

    def __getattr__(self, name: str) -> ChainField:
        if name.startswith("_") or "source" not in vars(self) or name not in self.fields().to_dict():
            raise AttributeError(name)
        return self[name]

    def state_count(self) -> int:
        return self.process.chain.size

    def never_improving(self) -> MarkovChain:
        """A new chain that stays down once down, and whose performance never rises."""
        commands = []
        for command in self.process.commands:
            guards = [command.guard]
            if "up" in self.definitions:
                guards.append(truth(self.definitions["up"]))
            if level := self.definitions.get("performance"):
                guards.append(Expr(Op.LE, (after(level, command), level)))
            commands.append(command._replace(guard=Expr(Op.AND, tuple(guards))))
        return MarkovChain(
            StateSpace(self.process.variables, commands, self.process.start), self.definitions, self._powers
        )

    def __repr__(self) -> str:
        variables = self.process.variables
        return f"markov chain over {', '.join(variables[0].labels or [variable.name for variable in variables])}"


def after(expr: Expr, command: Command) -> Expr:
    """The value of a function of the state once the command has fired."""
    return rewrite([expr], lambda node, _: command.updates.get(node.data) if node.op in (Op.VAR, Op.FLAG) else None)[0]


class NamedStates:
    """A variable that holds one of some named states."""

    def __init__(self, names: Sequence[str], variable: str = "state") -> None:
        self.variable = Variable(variable, 0, len(names) - 1, labels=tuple(names))
        current = Expr(Op.VAR, (), variable)
        self.tests = {name: Expr(Op.EQ, (current, const(number))) for number, name in enumerate(names)}
        self._numbers = {name: number for number, name in enumerate(names)}

    def number(self, name: str, span: Span | None = None) -> int:
        if name not in self._numbers:
            raise RelangError(f"this chain has no state `{name}`", choose_from(name, self._numbers), span)
        return self._numbers[name]

    def arrow(self, source: str, target: str, rate: Expr, name: str | None = None, span: Span | None = None) -> Command:
        self.number(source, span)
        if rate.op == Op.CONST and not 0 <= rate.data < float("inf"):
            raise RelangError(
                f"the rate of {source} -> {target} is {rate.data:g}", "a rate must be finite, and zero or more", span
            )
        return Command(self.tests[source], {self.variable.name: const(self.number(target, span))}, rate, name, span)

    def start(self, chances: Mapping[str, float]) -> list[tuple[int, float]]:
        weights = checks.distribution("the start", chances.values(), "start")
        return [(self.number(name), weight) for name, weight in zip(chances, weights, strict=True)]


def markov(
    transitions: Map[tuple[Hashable, ...], float],
    up: Iterable[Hashable] | None = None,
    *,
    start: Hashable | Map[Hashable, float] = None,
    performance: Map[Hashable, float] | None = None,
    **rewards: Map[Hashable, float],
) -> MarkovChain:
    """A chain from `{(source, target): rate}`; a third item in a key names the transition.

    It starts in the first state named, or in `start`: a state, or a map from states to probabilities.
    `performance`, and any other keyword, maps states to values and is read back as `chain["name"]`.
    """
    if not isinstance(transitions, Mapping) or not transitions:
        raise checks.wrong("transitions", "a map from (source, target) to a rate", transitions)
    for key in transitions:
        if not isinstance(key, tuple) or len(key) not in (2, 3):
            raise checks.wrong("transitions", "keyed by (source, target) or (source, target, name)", key)
    states = NamedStates(list(dict.fromkeys(str(state) for key in transitions for state in key[:2])))
    commands = [
        states.arrow(str(key[0]), str(key[1]), const(checks.number("rate", rate)), str(key[2]) if key[2:] else None)
        for key, rate in transitions.items()
    ]

    def test(state: Hashable) -> Expr:
        states.number(str(state))
        return states.tests[str(state)]

    definitions = dict(states.tests)
    if up is not None:
        definitions["up"] = Expr(Op.OR, (FALSE, *map(test, [up] if isinstance(up, str) else up)))
    for name, values in (rewards | ({} if performance is None else {"performance": performance})).items():
        terms = [Expr(Op.GATED, (test(state), const(checks.number(name, value)))) for state, value in values.items()]
        definitions[name] = Expr(Op.ADD, (const(0.0), *terms))
    first = start if isinstance(start, Mapping) else {next(iter(states.tests)) if start is None else start: 1.0}
    chances = states.start({str(state): chance for state, chance in first.items()})
    return MarkovChain(StateSpace([states.variable], commands, [((n,), p) for n, p in chances]), definitions)


def state_count(b: BlockLike) -> int:
    """The number of reachable states of a chain, or of the chain of any block with constant rates.

    Example: state_count(markov { var n : 0..9 = 0; when n < 9 -> n += 1 : 1 })
    """
    block = as_block(b)
    with not_simulated("only a chain has states to count", "the block's measures are found without one"):
        return block.state_count() if isinstance(block, MarkovChain) else block.plan.whole_chain().chain.size
