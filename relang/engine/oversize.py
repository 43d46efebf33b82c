"""Bounds on a probability where a module's decision diagram is past the limit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from relang.basics.accuracy import note, note_bounds
from relang.engine.modules import Decided, Module, bounding_side, modules_under
from relang.solvers.bdd import DiagramTooLarge


def bounded_if_oversize(probability: Callable[[], Any], top: Callable[[], Module]) -> Any:
    try:
        return probability()
    except DiagramTooLarge:
        if not _can_be_bounded(top()):
            raise
    ends = []
    for side in (0, 1):
        token = bounding_side.set(side)
        try:
            ends.append(probability())
        finally:
            bounding_side.reset(token)
    low, high = np.minimum(*ends), np.maximum(*ends)
    middle = np.where(low + high < 1, np.sqrt(low * high), 1 - np.sqrt((1 - low) * (1 - high)))
    results = [np.clip(middle, low, high), low * (1 - 1e-13), np.minimum(high * (1 + 1e-13), 1.0)]
    value, low, high = (float(result) if np.ndim(result) == 0 else result for result in results)
    note("approximate", "the decision diagram is past --max-bdd-nodes, so this is the geometric middle of two bounds")
    note_bounds(value, low, high)
    return value


def _can_be_bounded(top: Module) -> bool:
    """Whatever lies above an oversize module must rise with it."""
    affected: set[Module] = set()
    for module in modules_under([top]):
        if affected.intersection(module.children):
            if not module.increasing:
                return False
            affected.add(module)
        if isinstance(module, Decided) and module.oversize:
            if any(gate.op == "connected" for gate in module.circuit.gates):
                return False
            affected.add(module)
    return True
