"""The minimal sets of variables that flip a diagram, as a zero-suppressed diagram (Rauzy's algorithm).

A node's minimal sets are those of the branch that keeps its variable, and the variable joined to each set of the other
branch that contains none of those. Sets share their parts as in Minato's diagrams, so they can be counted without being
listed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.limits import limit, past_limit
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.numerics.jit import compiled

_WORTH_COMPILING = 1500
_LEVEL, _JOINED, _WITHOUT = 0, 1, 2  # the columns of a node
# A frame of the stack works out the sets of a that contain no set of b. A row of the memo is a, b and the result.
_A, _B, _STAGE, _DONE_JOINED, _RESULT = 0, 1, 2, 3, 2
# Its stages: a's joined sets are sifted by b's joined sets, and then by b's others; last come a's sets without.
_NEW, _HALF_SIFTED, _JOINED_SIFTED, _ALL_SIFTED = 0, 1, 2, 3


class Family(NamedTuple):
    """Node 0 is no set and node 1 the empty set. Any other holds its `without` sets, and its variable joined to
    each of its `joined` sets. A node comes after both."""

    variables: Array
    joined: Array
    without: Array
    root: int
    layers: list[Array]  # the nodes of each level, from the bottom


def flipping_sets(bdd: Bdd, normal: Array) -> tuple[Family, bool]:
    """Given each variable's normal value: the minimal sets whose flips flip the function, and its normal value."""
    outcome = bool(bdd(*normal))
    variables = np.append(bdd.variables, 0)[bdd.level_of]
    stays_high = normal[variables]
    flipped, kept = np.where(stays_high, bdd.low, bdd.high), np.where(stays_high, bdd.high, bdd.low)
    solve = compiled(_minimal) if bdd.size > _WORTH_COMPILING else _minimal
    room = 1 << (8 * bdd.size).bit_length()
    while True:
        nodes, root = solve(
            bdd.level_of.astype(np.int32),
            flipped.astype(np.int32),
            kept.astype(np.int32),
            bdd.root,
            outcome,
            room,
        )
        if root >= 0:
            order = np.argsort(nodes[:, _LEVEL], kind="stable")
            layers = np.split(order, np.flatnonzero(np.diff(nodes[order, _LEVEL])) + 1)[1:]
            tested = np.append(bdd.variables, 0)[nodes[:, _LEVEL]]
            return Family(tested, nodes[:, _JOINED], nodes[:, _WITHOUT], root, layers), outcome
        if room > 2 * limit("bdd_nodes"):
            raise past_limit("bdd_nodes", "the diagram of the cut sets")
        room, solve = 4 * room, compiled(_minimal)


def _minimal(levels: Array, flipped: Array, kept: Array, root: int, outcome: bool, room: int) -> tuple[Array, int]:
    """Rows of (level, joined, without), and the root; -1 if `room` nodes, or the work that goes with them, ran out."""
    mask = 2 * room - 1
    nodes, table, size = np.empty((room, 3), np.int32), np.zeros(2 * room, np.int32), np.array([2])
    nodes[:2] = -1
    memo = np.zeros((room, 3), np.int32)
    stack = np.zeros((2 * int(levels.max()) + 8, 4), np.int64)

    def make(level: int, joined: int, without: int) -> int:
        if joined == 0:
            return without
        place = (joined * 0x9E3779B1 + without * 0x5EBCA6B + level * 0x2B2AE35) >> 7 & mask
        while table[place] and not (
            nodes[table[place], _LEVEL] == level
            and nodes[table[place], _JOINED] == joined
            and nodes[table[place], _WITHOUT] == without
        ):
            place = (place + 1) & mask
        if not table[place] and size[0] < room:
            table[place] = size[0]
            nodes[size[0], _LEVEL], nodes[size[0], _JOINED], nodes[size[0], _WITHOUT] = level, joined, without
            size[0] += 1
        return int(table[place])

    families, work = np.zeros(len(levels), np.int64), 0
    families[0 if outcome else 1] = 1
    for node in range(2, len(levels)):
        stack[0, _A], stack[0, _B], stack[0, _STAGE] = families[flipped[node]], families[kept[node]], _NEW
        top, result = 0, 0
        while top >= 0:
            a, b, stage = int(stack[top, _A]), int(stack[top, _B]), stack[top, _STAGE]
            if stage == _NEW:
                while b > 1 and nodes[b, _LEVEL] > nodes[a, _LEVEL]:
                    b = int(nodes[b, _WITHOUT])
                stack[top, _B] = b
            place = (a * 0x9E3779B1 + b * 0x5EBCA6B) >> 7 & (room - 1)
            if stage == _NEW and (a == 0 or b < 2 or a == b):
                result, top = (a if b == 0 else 0), top - 1
            elif stage == _NEW and memo[place, _A] == a and memo[place, _B] == b:
                result, top = int(memo[place, _RESULT]), top - 1
            elif stage == _ALL_SIFTED:
                result, top = make(int(nodes[a, _LEVEL]), int(stack[top, _DONE_JOINED]), result), top - 1
                memo[place, _A], memo[place, _B], memo[place, _RESULT] = a, b, result
                work += 1
                if size[0] == room or work > 8 * room:
                    return nodes[:2], -1
            else:
                same = nodes[a, _LEVEL] == nodes[b, _LEVEL]
                rest = nodes[b, _WITHOUT] if same else b
                if stage == _NEW:
                    following = (int(nodes[a, _JOINED]), int(nodes[b, _JOINED]) if same else 0)
                else:
                    stack[top, _DONE_JOINED] = result
                    following = (int(nodes[a, _WITHOUT]) if stage == _JOINED_SIFTED else result, int(rest))
                stack[top, _STAGE], top = stage + 1, top + 1
                stack[top, _A], stack[top, _B], stack[top, _STAGE] = following[0], following[1], _NEW
        families[node] = make(int(levels[node]), result, int(families[kept[node]]))
        if size[0] == room:
            return nodes[:2], -1
    return nodes[: size[0]].copy(), int(families[root])
