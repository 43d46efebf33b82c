"""The methods for the probability that one module is up, given the states of its children."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import TypeAlias

from relang.engine.method import Acceptance, Method, Query, Refusal, provided
from relang.engine.multistate.joint_table import Tabulation
from relang.engine.static.modules import Decided, Inverse, Module, Tabled, Vote
from relang.expressions.graph import CONNECTIVES, GATES, LOGIC, Expr, is_boolean, needed
from relang.expressions.operations import Op
from relang.solvers.bdd.circuit import Circuit, Connective, Gate

Step: TypeAlias = tuple[Op, tuple[int, ...], Hashable]  # an operation, the numbers of its arguments, and its payload


@dataclass(slots=True)
class ModuleState(Query[Module]):
    """One gate over separate children has no `steps`; anything else has."""

    wanted = "the state of a module, from those of its parts"

    root: Expr
    children: tuple[Module, ...]
    steps: Sequence[Step] = ()
    nodes: Sequence[Expr] = ()  # the inputs and the steps, arguments first
    inputs: Sequence[Expr] = ()  # one for each child


_NOT_A_VOTE = Refusal("it is not one gate over separate parts")


class VotingRecurrence(Method[ModuleState, Module]):
    answers, name, accuracy = ModuleState, "k-of-n recurrence", "exact"
    scope = "Series, parallel or k-of-n of separate parts"

    def accepts(self, query: ModuleState) -> Acceptance:
        return True if query.root.op in GATES and not query.steps else _NOT_A_VOTE

    def solve(self, query: ModuleState) -> Module:
        return Vote(needed(query.root), query.children)


class Complement(Method[ModuleState, Module]):
    answers, name, accuracy = ModuleState, "complement", "exact"
    scope = "A NOT gate over a separate part"

    def accepts(self, query: ModuleState) -> Acceptance:
        return provided(query.root.op == Op.NOT and not query.steps, "it is not one NOT gate")

    def solve(self, query: ModuleState) -> Module:
        return Inverse(*query.children)


class DecisionDiagram(Method[ModuleState, Module]):
    answers, name, accuracy = ModuleState, "binary decision diagram", "exact"
    scope = "Any logic or network, with shared parts"

    def accepts(self, query: ModuleState) -> Acceptance:
        return provided(is_logic(query.nodes, query.inputs), "it compares levels, or reads a chain in several ways")

    def solve(self, query: ModuleState) -> Module:
        return Decided(Circuit(len(query.inputs), tuple(starmap(as_gate, query.steps))), query.children)


def is_logic(nodes: Sequence[Expr], inputs: Sequence[Expr]) -> bool:
    given = set(inputs)
    return all(node.op in LOGIC or (node.op == Op.CONST and is_boolean(node)) for node in nodes if node not in given)


def as_gate(op: Op, args: tuple[int, ...], payload: Hashable) -> Gate:
    """A constant, which only a link of a network can still be, is a vote among no arguments."""
    if op == Op.CONST:
        return Gate(Connective.AT_LEAST, (), int(not payload))
    return Gate(CONNECTIVES[op], args, payload)


class GeneratingFunctions(Method[ModuleState, Module]):
    answers, name, accuracy = ModuleState, "generating functions", "exact"
    scope = "Any condition on levels, or a chain that is read in several ways"

    def solve(self, query: ModuleState) -> Module:
        return Tabled(Tabulation(list(query.nodes), list(query.inputs)), query.children)
