"""From a Boolean circuit to a decision diagram: by oxidd or, where a few steps make it huge, level by level.

Each gate is made from its arguments' diagrams by Bryant's apply. The size can depend exponentially on the order of the
variables, so several orders are tried, under a growing budget.
"""

from __future__ import annotations

import itertools
import operator
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from relang.basics.interrupts import interruptibly, stop_if_abandoned
from relang.basics.progress import progress
from relang.errors import LimitError
from relang.limits import limit, past_limit
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.circuit import Circuit, Connective, Gate, variable_orders

if TYPE_CHECKING:
    from oxidd.bdd import BDDFunction, BDDManager


_FIRST_BUDGET, _TRIAL_BUDGET = 1 << 14, 1 << 19
_WIDE = 30  # arguments of a gate
_JOINS: dict[Connective, Callable[[BDDFunction, BDDFunction], BDDFunction]] = {
    Connective.AND: operator.and_,
    Connective.OR: operator.or_,
}


class BddTooLarge(LimitError):
    limit = "bdd_nodes"


def compile_circuit(circuit: Circuit) -> Bdd:
    if (bdd := _compile(circuit, limit("bdd_nodes"))) is None:
        refusal = past_limit("bdd_nodes", f"the structure over these {circuit.variables:,} shared parts")
        raise BddTooLarge(refusal.message, refusal.hint)
    return bdd


@lru_cache(maxsize=32)
def _compile(circuit: Circuit, most_nodes: int) -> Bdd | None:
    """No one variable order suits every circuit. Each gets a trial, and those that came furthest the whole budget."""
    orders = variable_orders(circuit)
    first = next(orders)
    if isinstance(outcome := _attempt(circuit, first, min(_FIRST_BUDGET, most_nodes)), Bdd):
        return outcome
    trials = []
    for order in itertools.chain([first], orders):
        if isinstance(outcome := interruptibly(_attempt, circuit, order, min(_TRIAL_BUDGET, most_nodes)), Bdd):
            return outcome
        trials.append((outcome, order))
    if most_nodes <= _TRIAL_BUDGET:
        return None
    trials.sort(key=lambda trial: -trial[0])
    is_plain = all(gate.op not in (Connective.CONNECTED, Connective.EACH) for gate in circuit.gates)
    for _, order in trials if is_plain else ():
        from relang.solvers.bdd.breadth_first import exact_bdd

        # As one errand: a thread for each of its thousands of loops would double the time.
        if bdd := interruptibly(exact_bdd, circuit, order, most_nodes // 2):
            return bdd
    # Each step above copies its operands, so many small steps on a large diagram are left to oxidd, which shares them.
    for reached, order in trials[:2]:
        # One that stuck halfway is unlikely to finish, so it is not worth a long wait.
        budget = most_nodes if reached > 0.5 else most_nodes // 5
        if isinstance(outcome := interruptibly(_attempt, circuit, order, budget), Bdd):
            return outcome
        if outcome < 0.8:
            break
    return None


def _attempt(circuit: Circuit, order: list[int], budget: int) -> Bdd | float:
    """The diagram, or the share of the gates that fitted, or of the wide gate that did not."""
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    # With a cache much smaller than the diagram, one operation can take exponential time.
    manager = BDDManager(min(budget + budget // 8, 2**32 - 2), min(budget, max(budget // 4, 1 << 20)), 1)
    manager.add_vars(circuit.variables)
    values = [manager.false()] * circuit.variables
    share_of_gate = 1.0

    def before_step(share: float) -> None:
        """Near its capacity, oxidd would go on for minutes in what its collector frees."""
        nonlocal share_of_gate
        stop_if_abandoned()
        if budget > _TRIAL_BUDGET:
            share_of_gate = share
            if manager.approx_num_inner_nodes() > budget:
                raise DDMemoryError

    with suppress(DDMemoryError):
        for level, variable in enumerate(order):
            values[variable] = manager.var(level)
        for gate in circuit.gates:
            share_of_gate = 1.0
            if (nodes := manager.approx_num_inner_nodes()) > budget:
                break
            stop_if_abandoned()
            progress(
                f"decision diagram: gate {len(values) - circuit.variables:,} of {len(circuit.gates):,}, {nodes:,} nodes"
            )
            args = [values[arg] for arg in gate.args]
            if gate.op is Connective.EACH:
                return _export(manager, args, order, circuit.monotone)
            values.append(_apply(manager, gate, args, before_step))
        else:
            return _export(manager, values[-1:], order, circuit.monotone)
    return min((len(values) - circuit.variables) / len(circuit.gates), share_of_gate)


def _apply(
    manager: BDDManager, gate: Gate, args: list[BDDFunction], before_step: Callable[[float], None]
) -> BDDFunction:
    """A wide gate tells `before_step` what share of its arguments it has taken."""
    if gate.op is Connective.NOT:
        return ~args[0]
    if gate.op is Connective.CONNECTED:
        nodes, bdd = [manager.false(), manager.true()], gate.bdd
        for variable, some in bdd.levels():
            branches = zip(bdd.high[some].tolist(), bdd.low[some].tolist(), strict=True)
            nodes += [args[variable].ite(nodes[high], nodes[low]) for high, low in branches]
        return nodes[bdd.root]
    # From the bottom up, each step mostly adds nodes above what is already there.
    args.sort(key=lambda arg: -(arg.node_level() or 0))
    if gate.op is Connective.AT_LEAST:
        k, reached = gate.threshold, [manager.true()] + [manager.false()] * gate.threshold
        for seen, arg in enumerate(args, 1):
            if len(args) > _WIDE:
                before_step(seen / len(args))
            for count in range(min(seen, k), max(k - (len(args) - seen), 1) - 1, -1):
                reached[count] = arg.ite(reached[count - 1], reached[count])
        return reached[k]
    join = _JOINS[gate.op]
    result = args[0]
    for seen, arg in enumerate(args[1:], 1):
        if len(args) > _WIDE:
            before_step(seen / len(args))
        result = join(result, arg)
    return result


def _export(manager: BDDManager, roots: list[BDDFunction], order: list[int], monotone: bool) -> Bdd:
    if varying := [root for root in roots if root.node_level() is not None]:
        bdd = _read_back(manager, varying, order, monotone)
    else:
        bdd = Bdd(np.zeros(1, int), np.array([2, 2]), np.arange(2), np.arange(2), 0, monotone)
    numbers = iter(bdd.roots)
    bdd.roots = [int(root.valid()) if root.node_level() is None else next(numbers) for root in roots]
    bdd.root = bdd.roots[0]
    return bdd


def _read_back(manager: BDDManager, roots: list[BDDFunction], order: list[int], monotone: bool) -> Bdd:
    """Through a file, which is oxidd's only quick way to hand over a whole diagram."""
    ends = np.arange(2)
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "diagram.dddmp")
        manager.export_dddmp(path, roots, ascii=True)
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
    bdd = Bdd(support[::-1], starts, high, low, 0, monotone)
    bdd.roots = [int(numbers[int(number)]) for number in header[".rootids"]]
    return bdd
