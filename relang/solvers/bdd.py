"""From a Boolean circuit to a decision diagram, by oxidd."""

from __future__ import annotations

import os
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from relang.basics.progress import progress
from relang.limits import limit, past_limit
from relang.solvers.circuit import Circuit, Gate, variable_orders
from relang.solvers.diagram import Diagram

_FIRST_BUDGET = 1 << 16
_GROWTH = 8


def compile_circuit(circuit: Circuit) -> Diagram:
    return _compile(circuit, limit("bdd_nodes"))


@lru_cache(maxsize=64)
def _compile(circuit: Circuit, most_nodes: int) -> Diagram:
    """No one variable order suits every circuit, so several are tried under a growing budget."""
    budget = _FIRST_BUDGET
    while True:
        budget = min(budget, most_nodes)
        for order in variable_orders(circuit):
            if (diagram := _attempt(circuit, order, budget)) is not None:
                return diagram
        if budget == most_nodes:
            raise past_limit("bdd_nodes", f"the structure over these {circuit.variables:,} parts")
        budget *= _GROWTH


def _attempt(circuit: Circuit, order: list[int], budget: int) -> Diagram | None:
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    progress(f"decision diagram over {circuit.variables:,} parts, up to {budget:,} nodes")
    manager = BDDManager(budget, max(budget // 4, 1024), 1)
    manager.add_vars(circuit.variables)
    try:
        values: list[Any] = [None] * circuit.variables
        for level, variable in enumerate(order):
            values[variable] = manager.var(level)
        for gate in circuit.gates:
            values.append(_apply(manager, gate, [values[arg] for arg in gate.args]))
    except DDMemoryError:
        return None
    return _export(manager, values[-1], order, circuit.monotone)


def _apply(manager: Any, gate: Gate, args: list[Any]) -> Any:
    if gate.op == "not":
        return ~args[0]
    if gate.op == "connected":
        nodes, diagram = [manager.false(), manager.true()], gate.data.diagram
        for variable, some in diagram.levels():
            branches = zip(diagram.high[some].tolist(), diagram.low[some].tolist(), strict=True)
            nodes += [args[variable].ite(nodes[high], nodes[low]) for high, low in branches]
        return nodes[diagram.root]
    # From the bottom up, each step mostly adds nodes above what is already there.
    args.sort(key=lambda arg: -(arg.node_level() or 0))
    if gate.op == "atleast":
        k, reached = gate.data, [manager.true()] + [manager.false()] * gate.data
        for seen, arg in enumerate(args, 1):
            for count in range(min(seen, k), max(k - (len(args) - seen), 1) - 1, -1):
                reached[count] = arg.ite(reached[count - 1], reached[count])
        return reached[k]
    result = args[0]
    for arg in args[1:]:
        result = result & arg if gate.op == "and" else result | arg if gate.op == "or" else result ^ arg
    return result


def _export(manager: Any, root: Any, order: list[int], monotone: bool) -> Diagram:
    ends = np.arange(2)
    if root.node_level() is None:
        return Diagram(np.zeros(1, int), np.array([2, 2]), ends, ends, int(root.valid()), monotone)
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "diagram.dddmp")
        manager.export_dddmp(path, [root], ascii=True)
        head, body = Path(path).read_bytes().split(b".nodes\n")
    header = {words[0]: words[1:] for line in head.decode().splitlines() if (words := line.split())}
    first, _, body = body[: body.rindex(b".end")].split(b"\n", 2)
    # Lines are "number level high low", numbered from 1, the two terminals first and the deepest level next.
    _, levels, high, low = np.fromstring(body, dtype=np.int32, sep=" ").reshape(-1, 4).T
    terminals = [1, 0] if first.split()[1] == b"T" else [0, 1]
    numbers = np.concatenate([[0], terminals, np.arange(2, len(levels) + 2)]).astype(np.int32)
    support = np.array([order[int(level)] for level in header[".ids"]])
    starts = 2 + np.concatenate([[0], np.cumsum(np.bincount(levels, minlength=len(support))[::-1])])
    high, low = np.append(ends, numbers[high]), np.append(ends, numbers[low])
    return Diagram(support[::-1], starts, high, low, int(numbers[int(header[".rootids"][0])]), monotone)
