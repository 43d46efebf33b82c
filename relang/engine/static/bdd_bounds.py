"""Bounds on a probability where a module's decision diagram is past the limit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.sources import Clock
from relang.engine.static.modules import Decided, Leaf, Module, bounding_side, modules_under
from relang.solvers.bdd.build import BddTooLarge
from relang.solvers.bdd.circuit import Connective

_Result = TypeVar("_Result")


def at_both_sides(probability: Callable[[], _Result]) -> list[_Result]:
    """The result with each oversize module at its most available bound, and then at its least."""
    results = []
    for side in (0, 1):
        token = bounding_side.set(side)
        try:
            results.append(probability())
        finally:
            bounding_side.reset(token)
    return results


def middle_of(one: Array, other: Array) -> Array:
    """The geometric middle of two probabilities, or of their complements if those are the smaller."""
    low, high = np.minimum(one, other), np.maximum(one, other)
    middle = np.where(low + high < 1, np.sqrt(low * high), 1 - np.sqrt((1 - low) * (1 - high)))
    return np.asarray(np.clip(middle, low, high))


def can_be_bounded(top: Module) -> bool:
    """Whatever lies above an oversize module must rise with it."""
    affected: set[Module] = set()
    for module in modules_under([top]):
        if isinstance(module, Leaf) and _has_oversize_life(module):
            return False
        if affected.intersection(module.children):
            if not module.increasing:
                return False
            affected.add(module)
        if isinstance(module, Decided) and module.oversize:
            if any(gate.op == Connective.CONNECTED for gate in module.circuit.gates):
                return False
            affected.add(module)
    return bool(affected)


def _has_oversize_life(leaf: Leaf) -> bool:
    """A law made from a block's lifetime need not rise with it, and may keep what it computed for one side."""
    try:
        with np.errstate(all="ignore"):
            leaf.law.state(Clock(np.ones(1)), False)
    except BddTooLarge:
        return True
    return False
