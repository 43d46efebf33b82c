"""For each variable, the event that a minimal set which holds it has occurred, as roots of one decision diagram.

The zero-suppressed diagram of the sets is read from the bottom: under a variable that has occurred, a set of either
branch will do, and otherwise only one without it.

A variable may be `masked`: it stands for a part in which a minimal set can occur and yet not flip it, because a further
failure undoes the first. It then takes two levels: whether a set has occurred, and below that whether it has flipped.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.zbdd import Family
from relang.solvers.numerics.jit import compiled_inlining

ANY_SET = -1  # in place of a variable
KEPT, FLIPPED, EITHER = range(3)
_FEW_STEPS = 1 << 14  # take less time than loading the compiler
_LEVEL, _YES, _NO = range(3)  # the columns of a node; in a family, _YES is joined and _NO without
_A, _B, _RESULT, _STAGE = range(4)  # of a row of the memo, and of a frame of the stack
_SIZE, _STEPS_LEFT = range(2)


class Union(NamedTuple):
    """A set that holds the variable has occurred, while the variable and the function are each as stated."""

    variable: int
    own: int
    function: int


class _Store(NamedTuple):
    nodes: Array
    table: Array
    memo: Array
    stack: Array
    counts: Array


def diagram_of_unions(
    bdd: Bdd, normal: Array, masked: Array, family: Family, unions: Sequence[Union], budget: int
) -> tuple[Bdd, Array]:
    """The diagram, and the roots of as many of the unions, from the first, as `budget` steps allow.

    Its variable 2v + 1 says that a set has occurred in the variable v, and 2v that this has flipped it.
    """
    level_of = np.full(len(normal) + 1, len(bdd.variables))  # one that is never tested is above all
    level_of[bdd.variables] = np.arange(len(bdd.variables))
    level_of[ANY_SET] = ANY_SET
    is_masked = np.append(masked[bdd.variables], False)
    wanted = np.array([(level_of[variable], *rest) for variable, *rest in unions], np.int32)
    is_joint = any(union.function != EITHER for union in unions)
    function = _flips(bdd, normal) if is_joint else np.zeros((2, 3), np.int32)
    sets, (top,) = _by_level(
        np.column_stack([level_of[family.variables], family.joined, family.without]), np.array([family.root])
    )
    steps = min(budget, _FEW_STEPS if len(sets) * len(unions) + len(function) < _FEW_STEPS else 16 * _FEW_STEPS)
    while True:
        store, roots = _store(steps, len(is_masked)), np.zeros(len(unions), np.int32)
        scratch = np.zeros((4, max(len(sets), len(function))), np.int32)
        solve = _unite if steps <= _FEW_STEPS else compiled_inlining(_make, _combine)(_unite)
        done = solve(
            store, sets, int(top), function, int(bdd.root), int(bdd(*normal)), is_masked, wanted, scratch, roots
        )
        if done == len(unions) or steps == budget:
            break
        steps = min(budget, 16 * steps)
    nodes, roots = _by_level(store.nodes[: store.counts[_SIZE]], roots[:done])
    levels, firsts = np.unique(nodes[2:, _LEVEL], return_index=True)
    variables, starts = 2 * bdd.variables[levels // 2] + levels % 2, np.append(2 + firsts, len(nodes))
    return Bdd(variables, starts, nodes[:, _YES].copy(), nodes[:, _NO].copy(), 0, False), roots


def _flips(bdd: Bdd, normal: Array) -> Array:
    """The nodes, each with its branch for a flipped variable first."""
    stays_high = normal[np.append(bdd.variables, 0)[bdd.level_of]]
    branches = np.where(stays_high, bdd.low, bdd.high), np.where(stays_high, bdd.high, bdd.low)
    return np.column_stack([bdd.level_of, *branches]).astype(np.int32)


def _by_level(nodes: Array, roots: Array) -> tuple[Array, Array]:
    """Only the nodes under the roots, from the bottom, and the roots' new numbers."""
    order = 2 + np.argsort(nodes[2:, _LEVEL].astype(np.min_scalar_type(nodes[:, _LEVEL].max() + 1)), kind="stable")
    is_used = np.zeros(len(nodes), bool)
    is_used[roots] = True
    for layer in np.split(order, np.flatnonzero(np.diff(nodes[order, _LEVEL])) + 1)[::-1]:
        is_used[nodes[layer[is_used[layer]], _YES:]] = True
    order = np.append([0, 1], order[is_used[order]])
    number = np.zeros(len(nodes), np.int32)
    number[order] = np.arange(len(order))
    kept = np.column_stack([nodes[order, _LEVEL], number[nodes[order, _YES:]]]).astype(np.int32)
    kept[:2] = [[-1, 0, 0], [-1, 1, 1]]
    return kept, number[roots]


def _store(steps: int, levels: int) -> _Store:
    nodes, slots = np.empty((steps + 2, 3), np.int32), 2 << (steps - 1).bit_length()
    nodes[:2] = [[-1, 0, 0], [-1, 1, 1]]
    memo, stack = np.zeros((max(slots // 8, 1), 3), np.int32), np.zeros((2 * levels + 4, 4), np.int64)
    return _Store(nodes, np.zeros(slots, np.int32), memo, stack, np.array([2, steps]))


def _unite(
    store: _Store,
    sets: Array,
    top: int,
    function: Array,
    root: int,
    outcome: int,
    is_masked: Array,
    wanted: Array,
    scratch: Array,
    roots: Array,
) -> int:
    """Fills in `roots`, and says how many were finished. `outcome` is the function's normal value."""
    any_set, holding = scratch[2], scratch[3]  # for each node of the family; rows KEPT and FLIPPED are the function's
    for side in range(2):
        scratch[side, outcome ^ side] = 1
        for node in range(2, len(function)):
            level = int(function[node, _LEVEL])
            yes, no = int(scratch[side, function[node, _YES]]), int(scratch[side, function[node, _NO]])
            if is_masked[level]:
                yes = _make(store, 2 * level, yes, no)
            scratch[side, node] = _make(store, 2 * level + 1, yes, no)
    any_set[1], known = 1, 2
    for place in range(len(wanted)):
        own = wanted[place, 0]
        while known < len(sets) and (own == ANY_SET or sets[known, _LEVEL] < own):
            yes, no = int(any_set[sets[known, _YES]]), int(any_set[sets[known, _NO]])
            any_set[known] = _make(store, 2 * int(sets[known, _LEVEL]) + 1, _combine(store, yes, no, 1), no)
            known += 1
        for node in range(2, len(sets) if own != ANY_SET else 2):
            level, holding[node] = int(sets[node, _LEVEL]), 0
            if level == own:
                yes = int(any_set[sets[node, _YES]])
                if is_masked[level]:
                    flipped = yes if wanted[place, 1] == FLIPPED else 0
                    yes = _make(store, 2 * level, flipped, yes - flipped)
                holding[node] = _make(store, 2 * level + 1, yes, 0)
            elif level > own:
                yes, no = int(holding[sets[node, _YES]]), int(holding[sets[node, _NO]])
                holding[node] = _make(store, 2 * level + 1, _combine(store, yes, no, 1), no)
        roots[place] = any_set[top] if own == ANY_SET else holding[top]
        if wanted[place, 2] != EITHER:
            roots[place] = _combine(store, int(roots[place]), int(scratch[wanted[place, 2], root]), 0)
        store.counts[_STEPS_LEFT] -= len(sets) // 32  # passing a node is far quicker than making one
        if store.counts[_STEPS_LEFT] <= 0:
            return place
    return len(wanted)


def _make(store: _Store, level: int, yes: int, no: int) -> int:
    nodes, table, counts = store.nodes, store.table, store.counts
    if yes == no or counts[_STEPS_LEFT] <= 0:
        return no
    counts[_STEPS_LEFT] -= 1
    place = (yes * 0x9E3779B1 + no * 0x5EBCA6B + level * 0x2B2AE35) >> 7 & (len(table) - 1)
    while table[place]:
        node = int(table[place])
        if nodes[node, _LEVEL] == level and nodes[node, _YES] == yes and nodes[node, _NO] == no:
            return node
        place = (place + 1) & (len(table) - 1)
    node = int(counts[_SIZE])
    table[place] = node
    nodes[node, _LEVEL], nodes[node, _YES], nodes[node, _NO] = level, yes, no
    counts[_SIZE] += 1
    return node


def _combine(store: _Store, a: int, b: int, decisive: int) -> int:
    """Bryant's apply: OR if the `decisive` terminal is 1, and AND if it is 0."""
    nodes, memo, stack = store.nodes, store.memo, store.stack
    stack[0, _A], stack[0, _B], stack[0, _STAGE] = a, b, 0
    top, result = 0, 0
    while top >= 0 and store.counts[_STEPS_LEFT] > 0:
        a, b, stage = int(stack[top, _A]), int(stack[top, _B]), stack[top, _STAGE]
        if a < 2 or b < 2 or a == b:
            result, top = (a if a == decisive or b == 1 - decisive else b), top - 1
            continue
        if (a < b) == (decisive == 1):  # the order of a pair tells the memo which of the two it is
            a, b = b, a
        place = (a * 0x9E3779B1 + b * 0x5EBCA6B) >> 7 & (len(memo) - 1)
        level = int(max(nodes[a, _LEVEL], nodes[b, _LEVEL]))
        if stage == 0 and memo[place, _A] == a and memo[place, _B] == b:
            result, top = int(memo[place, _RESULT]), top - 1
        elif stage == 2:
            yes = int(stack[top, _RESULT])
            store.counts[_STEPS_LEFT] -= yes == result  # a step that makes no node counts too
            result, top = _make(store, level, yes, result), top - 1
            memo[place, _A], memo[place, _B], memo[place, _RESULT] = a, b, result
        else:
            stack[top, _RESULT], stack[top, _STAGE] = result, stage + 1
            top += 1
            stack[top, _A] = nodes[a, _YES + stage] if nodes[a, _LEVEL] == level else a
            stack[top, _B] = nodes[b, _YES + stage] if nodes[b, _LEVEL] == level else b
            stack[top, _STAGE] = 0
    return result
