"""A small Boolean form between model and solver, and orders for its variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

from relang.solvers.bdd.arrays import Bdd


class Connective(Enum):
    AND = auto()
    OR = auto()
    NOT = auto()
    AT_LEAST = auto()  # its data is how many
    CONNECTED = auto()  # its data is a Connectivity
    EACH = auto()  # only as the last gate: its arguments are so many outputs

    __hash__ = object.__hash__  # Enum's own is a Python call, and whole circuits are hashed


class Gate(NamedTuple):
    op: Connective
    args: tuple[int, ...]
    data: Any = None

    @property
    def threshold(self) -> int:
        """Of AT_LEAST: how many arguments must be true."""
        return int(self.data)

    @property
    def bdd(self) -> Bdd:
        """Of CONNECTED: its function of the arguments."""
        found: Bdd = self.data.bdd
        return found


class Circuit(NamedTuple):
    """Variables are numbered first, then the gates, each after its arguments. The last gate is the output."""

    variables: int
    gates: tuple[Gate, ...]
    order: tuple[int, ...] = ()  # of the variables, if its maker knows one that is worth trying first

    @property
    def monotone(self) -> bool:
        return all(gate.op is not Connective.NOT for gate in self.gates)

    def supports(self) -> list[int]:
        """The variables under each node, as bits."""
        supports = [1 << variable for variable in range(self.variables)]
        for gate in self.gates:
            bits = 0
            for arg in gate.args:
                bits |= supports[arg]
            supports.append(bits)
        return supports


def variable_orders(circuit: Circuit) -> Iterator[list[int]]:
    """Depth-first orders. Their ranks come from the structure alone, never from how arguments are listed."""
    if circuit.order:
        yield list(circuit.order)
    sizes = [bits.bit_count() for bits in circuit.supports()]
    weights = [0.0] * (len(sizes) - 1) + [1.0]  # each gate shares its weight among its arguments (Minato)
    for node, gate in reversed(list(enumerate(circuit.gates, circuit.variables))):
        for arg in gate.args:
            weights[arg] += weights[node] / len(gate.args)
    weights = [float(f"{weight:.9g}") for weight in weights]
    below = weights[: circuit.variables]
    for gate in circuit.gates:
        below.append(math.fsum(below[arg] for arg in gate.args))
    yield depth_first(circuit, lambda node: (-weights[node], -sizes[node], below[node]))
    yield depth_first(circuit, lambda node: (-sizes[node], -weights[node], below[node]))
    yield depth_first(circuit, lambda node: (sizes[node], -weights[node], below[node]))
    if circuit.gates and circuit.gates[-1].op is Connective.EACH:
        # With the last fork on top, the sequences of a long chain share the diagrams of their common beginnings.
        yield depth_first(circuit, lambda node: (-sizes[node], -weights[node], below[node]))[::-1]


def depth_first(circuit: Circuit, rank: Callable[[int], tuple[float, ...]]) -> list[int]:
    """The variables as a depth-first search meets them, taking arguments by rank."""
    order, seen, pending = [], set(), [circuit.variables + len(circuit.gates) - 1]
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        if node < circuit.variables:
            order.append(node)
            continue
        gate = circuit.gates[node - circuit.variables]
        if gate.op is Connective.CONNECTED:  # its own order is already a narrow one
            pending += [*gate.args, *(gate.args[variable] for variable in gate.bdd.variables)]
        else:
            pending += sorted(gate.args, key=rank)[::-1]
    return order
