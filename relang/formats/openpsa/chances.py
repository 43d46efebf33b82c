"""The factors that an event tree collects, as chance events that are independent of all else."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import cast

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.traced import is_traced, nominal
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.structures.gates import Inverted
from relang.expressions.evaluate import evaluate
from relang.expressions.functions import TIME, TimeFormula
from relang.expressions.graph import const, rewrite
from relang.expressions.operations import Op
from relang.formats.openpsa.amounts import Amount, as_term, calculated
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.gates import occurs_with

_ROUNDING = 1e-12
TIMES = np.array([8760.0, 720.0, 24.0, 1.0])  # they only choose a weight and draw warnings
_SUCCESSES = ("success", "ok", "up", "works", "working", "w", "s")


def sampled(factor: Amount) -> Array:
    """Its nominal values at a few times."""
    if isinstance(factor, float):
        return np.full(TIMES.shape, nominal(factor))
    plain = rewrite([as_term(factor).expr], lambda node, _: const(node.data.nominal) if is_traced(node.data) else None)
    values = evaluate(plain, {TIME: TIMES})[0]
    return np.broadcast_to(np.asarray(values, dtype=float), TIMES.shape)


def product(factors: Sequence[Amount]) -> Amount:
    return reduce(lambda a, b: calculated(Op.MUL, a, b), factors) if factors else 1.0


def total(factors: Sequence[Amount]) -> float:
    """Their sum; if that varies with time, the largest that is seen."""
    if all(isinstance(factor, float) for factor in factors):
        return sum(cast("Sequence[float]", factors), 0.0)
    return float(np.nan_to_num(sum(map(sampled, factors), np.zeros(1))).max())


def exceeds_one(factors: Sequence[Amount]) -> bool:
    return total(factors) > 1 + _ROUNDING


def all_of(events: Sequence[Block | None]) -> Block | None:
    """None is certain."""
    needed = list(dict.fromkeys(event for event in events if event is not None))
    return occurs_with(len(needed), needed) if len(needed) > 1 else next(iter(needed), None)


def exclusive_events(
    name: str, states: Sequence[str], factors: Sequence[Amount], place: Element
) -> tuple[list[Block | None], float]:
    """Events of which no two occur together, and a weight. Each factor is the weight times its event's probability.

    They are drawn in turn, each with its share of what those before it have left.
    """
    weight = total(factors) if exceeds_one(factors) else 1.0
    if weight > 1 and not all(isinstance(factor, float) for factor in factors):
        weight = max(weight, float(len(factors)))  # room for each to become certain
    shares = [factor if weight == 1 else calculated(Op.DIV, factor, weight) for factor in factors]
    order = _in_turn(states, shares)
    left, chances = _unclaimed(shares), {}
    for index in reversed(order):
        left = calculated(Op.ADD, left, shares[index])
        ratio = calculated(Op.DIV, shares[index], left)  # no probability, and so an error, if time takes the sum past 1
        chances[index] = calculated(Op.WHERE, calculated(Op.EQ, shares[index], 0.0), 0.0, ratio)
    events: dict[int, Block | None] = {}
    none_yet: Block | None = None
    for index in order:
        if index == order[-1] and isinstance(chances[index], float) and chances[index] == 1:
            events[index] = none_yet
        else:
            drawn = _event(f"{name}={states[index]}" if states[index] else name, chances[index], place)
            events[index], none_yet = all_of([none_yet, drawn]), all_of([none_yet, Inverted(drawn)])
    return [events[index] for index in range(len(shares))], weight


def _unclaimed(shares: Sequence[Amount]) -> Amount:
    rest = calculated(Op.SUB, 1.0, reduce(lambda a, b: calculated(Op.ADD, a, b), shares))
    return calculated(Op.WHERE, calculated(Op.LT, calculated(Op.ABS, rest), _ROUNDING), 0.0, rest)


def _in_turn(states: Sequence[str], shares: Sequence[Amount]) -> list[int]:
    """The small ones first, so that they keep their digits; but a success last, so that cut sets hold failures."""
    sizes = [float(np.nan_to_num(sampled(share)).max()) for share in shares]
    ranks = [
        math.inf if state.lower() in _SUCCESSES and size > 1e-3 else size
        for state, size in zip(states, sizes, strict=True)
    ]
    return sorted(range(len(shares) - 1, -1, -1), key=ranks.__getitem__)


def _event(name: str, chance: Amount, place: Element) -> Unit:
    event = unit(q=chance if isinstance(chance, float) else TimeFormula(as_term(chance).expr, name, place.lazy_span))
    event.name = name
    return event
