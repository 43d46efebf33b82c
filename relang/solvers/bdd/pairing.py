"""The compiled loops of the breadth-first conjunction or disjunction of two graphs.

Expansion goes from the top down, and finds the pairs of nodes, one of each operand, that the result is made of.
Reduction goes from the bottom up, and makes a node for each pair that needs one. A *request* is a branch that leads
to a pair. Request 1 is the root's, and 2n and 2n + 1 are those of pair n. Pairs 0 and 1 are the terminals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.jit import compiled, compiled_inlining

UP, DOWN = 0, 1  # the terminals
LEVEL, IF_UP, IF_DOWN = 0, 1, 2  # the columns of a node
NO_ROOM = -1

# The columns of a request. While it waits, the last links it to the next on its level; then it holds the answer.
_A, _B, _NEXT, _ANSWER = 0, 1, 2, 2
_ROOT = 1


class Operands(NamedTuple):
    a: Array  # its nodes
    b: Array
    conjunction: bool


class Rounding(NamedTuple):
    """On each level, `width` pairs are followed exactly, and the rest are rounded to one side."""

    width: int
    upward: bool  # toward being down more often
    down: Array  # the probability for each level's variable
    a_down: Array  # and for each node of the operands
    b_down: Array


class _Queues(NamedTuple):
    """The requests, linked in a list for each level."""

    requests: Array
    weights: Array  # the probability of taking each request; empty if nothing is rounded
    heads: Array
    lengths: Array


class _Pairs(NamedTuple):
    """The distinct pairs on one level."""

    first: int  # the number of the first
    nodes: Array  # columns: _A and _B
    weights: Array  # the probability of coming to each


@compiled
def probabilities(nodes: Array, down: Array) -> Array:
    """Of being down, for each node, given that for each level's variable."""
    found = np.zeros(len(nodes))
    found[DOWN] = 1
    for node in range(2, len(nodes)):
        share = down[nodes[node, LEVEL]]
        found[node] = found[nodes[node, IF_UP]] * (1 - share) + found[nodes[node, IF_DOWN]] * share
    return found


@compiled
def expand(
    operands: Operands, a_root: int, b_root: int, room: int, rounding: Rounding | None
) -> tuple[Array, Array, bool]:
    """The answered requests; the first pair of each level, then their total or NO_ROOM; and whether it is exact."""
    depth, most_requests = int(operands.a[UP, LEVEL]), 2 * room + 4
    queues = _Queues(
        np.empty((most_requests, 3), np.int32),
        np.empty(0 if rounding is None else most_requests),
        np.zeros(depth, np.int32),
        np.zeros(depth, np.int32),
    )
    _ask_for_root(queues, operands, a_root, b_root)
    starts, total, exact = np.zeros(depth + 1, np.int32), 2, True
    for level in range(depth):
        starts[level] = total
        if not queues.lengths[level]:
            continue
        pairs = _answer_level(queues, level, total)
        if total + len(pairs.nodes) > room:
            starts[depth] = NO_ROOM
            return queues.requests, starts, False
        if rounding is None:
            _branch_exactly(queues, operands, level, pairs)
        else:
            ranked = _by_loss(pairs, operands.conjunction, rounding)
            _branch_rounding(queues, operands, level, pairs, ranked, rounding)
            exact = exact and len(pairs.nodes) <= rounding.width
        total += len(pairs.nodes)
    starts[depth] = total
    return queues.requests, starts, exact


@compiled
def _answer_level(queues: _Queues, level: int, first: int) -> _Pairs:
    """Number the distinct pairs on a level from `first`, and answer each of its requests with that of its pair."""
    requests, length = queues.requests, queues.lengths[level]
    pairs, weights, count = np.empty((length, 2), np.int32), np.zeros(length), 0
    mask = _mask_for(length)
    table = np.zeros(mask + 1, np.int32)  # one more than a row of `pairs`, or 0 where it is free
    request = queues.heads[level]
    while request:
        a, b = requests[request, _A], requests[request, _B]
        place = _hash(a, b) & mask
        while table[place] and (pairs[table[place] - 1, _A] != a or pairs[table[place] - 1, _B] != b):
            place = (place + 1) & mask
        if not table[place]:
            pairs[count, _A], pairs[count, _B] = a, b
            count += 1
            table[place] = count
        pair, following = table[place] - 1, requests[request, _NEXT]
        if len(queues.weights):
            weights[pair] += queues.weights[request]
        requests[request, _ANSWER] = first + pair
        request = following
    return _Pairs(first, pairs[:count], weights[:count])


def _ask(queues: _Queues, operands: Operands, request: int, a: int, b: int, weight: float) -> None:
    """Answer at once if terminals decide, and otherwise queue the request on the level of its higher node."""
    requests, decisive = queues.requests, UP if operands.conjunction else DOWN
    if a == decisive or b == decisive:
        requests[request, _ANSWER] = decisive
    elif a <= DOWN and b <= DOWN:
        requests[request, _ANSWER] = 1 - decisive
    else:
        level = min(operands.a[a, LEVEL], operands.b[b, LEVEL])
        requests[request, _A], requests[request, _B] = a, b
        requests[request, _NEXT] = queues.heads[level]
        queues.heads[level] = request
        queues.lengths[level] += 1
        if len(queues.weights):
            queues.weights[request] = weight


def _cofactor(nodes: Array, node: int, level: int, side: int) -> int:
    """Where a node leads when this level's variable is up or down. One that lies deeper does not test it."""
    return int(nodes[node, IF_UP + side] if nodes[node, LEVEL] == level else node)


@compiled_inlining(_ask)
def _ask_for_root(queues: _Queues, operands: Operands, a: int, b: int) -> None:
    _ask(queues, operands, _ROOT, a, b, 1.0)


@compiled_inlining(_ask, _cofactor)
def _branch_exactly(queues: _Queues, operands: Operands, level: int, pairs: _Pairs) -> None:
    for pair in range(len(pairs.nodes)):
        for side in (UP, DOWN):
            a = _cofactor(operands.a, pairs.nodes[pair, _A], level, side)
            b = _cofactor(operands.b, pairs.nodes[pair, _B], level, side)
            _ask(queues, operands, 2 * (pairs.first + pair) + side, a, b, 0.0)


@compiled_inlining(_ask, _cofactor)
def _branch_rounding(
    queues: _Queues, operands: Operands, level: int, pairs: _Pairs, ranked: Array, rounding: Rounding
) -> None:
    """Past the width, as many pairs again keep one operand, where that is a bound; the rest become a terminal."""
    conjunction, width = operands.conjunction, rounding.width
    neutral = DOWN if conjunction else UP
    # One operand alone bounds a conjunction from above, and a disjunction from below.
    followed = 2 * width if conjunction == rounding.upward else width
    for rank in range(len(ranked)):
        pair = ranked[rank]
        a_node, b_node = pairs.nodes[pair, _A], pairs.nodes[pair, _B]
        for side in (UP, DOWN):
            request = 2 * (pairs.first + pair) + side
            if rank >= followed:
                queues.requests[request, _ANSWER] = DOWN if rounding.upward else UP
                continue
            a = _cofactor(operands.a, a_node, level, side)
            b = _cofactor(operands.b, b_node, level, side)
            if rank >= width:
                a_is_closer = (rounding.a_down[a_node] < rounding.b_down[b_node]) == conjunction
                a, b = (a, neutral) if a_is_closer else (neutral, b)
            share = rounding.down[level] if side == DOWN else 1 - rounding.down[level]
            _ask(queues, operands, request, a, b, pairs.weights[pair] * share)


@compiled
def _by_loss(pairs: _Pairs, conjunction: bool, rounding: Rounding) -> Array:
    """The pairs in order of the probability that rounding each would misplace, the most first."""
    if len(pairs.nodes) <= rounding.width:
        return np.arange(len(pairs.nodes))
    losses = np.empty(len(pairs.nodes))
    for pair in range(len(pairs.nodes)):
        p, q = rounding.a_down[pairs.nodes[pair, _A]], rounding.b_down[pairs.nodes[pair, _B]]
        if rounding.upward:
            misplaced = 1 - (p * q if conjunction else max(p, q))
        else:
            misplaced = min(p, q) if conjunction else p + q
        losses[pair] = pairs.weights[pair] * misplaced
    return np.argsort(-losses)


@compiled
def reduce_pairs(requests: Array, starts: Array) -> tuple[Array, int]:
    """The nodes and the root. Pairs with the same branches share a node, and one whose two are equal needs none."""
    depth = len(starts) - 1
    nodes, node_of, count = np.empty((starts[depth], 3), np.int32), np.empty(starts[depth], np.int32), 2
    for end in (UP, DOWN):
        nodes[end, LEVEL], nodes[end, IF_UP], nodes[end, IF_DOWN] = depth, end, end
        node_of[end] = end
    for level in range(depth - 1, -1, -1):
        if starts[level] == starts[level + 1]:
            continue
        mask = _mask_for(starts[level + 1] - starts[level])
        table = np.zeros(mask + 1, np.int32)  # a node, or 0 where it is free
        for pair in range(starts[level], starts[level + 1]):
            if_up = node_of[requests[2 * pair + UP, _ANSWER]]
            if_down = node_of[requests[2 * pair + DOWN, _ANSWER]]
            if if_up == if_down:
                node_of[pair] = if_up
                continue
            place = _hash(if_up, if_down) & mask
            while table[place] and (nodes[table[place], IF_UP] != if_up or nodes[table[place], IF_DOWN] != if_down):
                place = (place + 1) & mask
            if not table[place]:
                nodes[count, LEVEL], nodes[count, IF_UP], nodes[count, IF_DOWN] = level, if_up, if_down
                table[place] = count
                count += 1
            node_of[pair] = table[place]
    return nodes[:count], int(node_of[requests[_ROOT, _ANSWER]])


@compiled
def _mask_for(entries: int) -> int:
    """One less than the size of a hash table, a power of two, that these would at most half fill."""
    mask = 3
    while mask < 2 * entries:
        mask = 2 * mask + 1
    return mask


@compiled
def _hash(a: int, b: int) -> int:
    return (a * 0x9E3779B1 + b * 0x5EBCA6B5) >> 13
