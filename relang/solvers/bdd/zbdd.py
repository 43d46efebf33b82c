"""The minimal sets of variables that flip a diagram, as a zero-suppressed diagram (Rauzy's algorithm)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.limits import limit, past_limit
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.numerics.jit import compiled

_WORTH_COMPILING = 1500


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
            order = np.argsort(nodes[:, 0], kind="stable")
            layers = np.split(order, np.flatnonzero(np.diff(nodes[order, 0])) + 1)[1:]
            return Family(np.append(bdd.variables, 0)[nodes[:, 0]], nodes[:, 1], nodes[:, 2], root, layers), outcome
        if room > 2 * limit("bdd_nodes"):
            raise past_limit("bdd_nodes", "the diagram of the cut sets")
        room, solve = 4 * room, compiled(_minimal)


def _minimal(levels: Array, flipped: Array, kept: Array, root: int, outcome: bool, room: int) -> tuple[Array, int]:
    """Rows of (level, joined, without), and the root; -1 if `room` nodes, or the work that goes with them, ran out."""
    mask = 2 * room - 1
    nodes, table, size = np.empty((room, 3), np.int32), np.zeros(2 * room, np.int32), np.array([2])
    nodes[:2] = -1
    memo = np.zeros((room, 3), np.int32)
    stack = np.zeros((2 * int(levels.max()) + 8, 4), np.int64)  # a, b, stage, the finished `joined` branch

    def make(level: int, joined: int, without: int) -> int:
        if joined == 0:
            return without
        place = (joined * 0x9E3779B1 + without * 0x5EBCA6B + level * 0x2B2AE35) >> 7 & mask
        while table[place] and not (
            nodes[table[place], 0] == level and nodes[table[place], 1] == joined and nodes[table[place], 2] == without
        ):
            place = (place + 1) & mask
        if not table[place] and size[0] < room:
            table[place] = size[0]
            nodes[size[0], 0], nodes[size[0], 1], nodes[size[0], 2] = level, joined, without
            size[0] += 1
        return int(table[place])

    families, work = np.zeros(len(levels), np.int64), 0
    families[0 if outcome else 1] = 1
    for node in range(2, len(levels)):
        # The sets of a that contain no set of b.
        stack[0, 0], stack[0, 1], stack[0, 2] = families[flipped[node]], families[kept[node]], 0
        top, result = 0, 0
        while top >= 0:
            a, b, stage = int(stack[top, 0]), int(stack[top, 1]), stack[top, 2]
            if stage == 0:
                while b > 1 and nodes[b, 0] > nodes[a, 0]:
                    b = int(nodes[b, 2])
                stack[top, 1] = b
            place = (a * 0x9E3779B1 + b * 0x5EBCA6B) >> 7 & (room - 1)
            if stage == 0 and (a == 0 or b < 2 or a == b):
                result, top = (a if b == 0 else 0), top - 1
            elif stage == 0 and memo[place, 0] == a and memo[place, 1] == b:
                result, top = int(memo[place, 2]), top - 1
            elif stage == 3:
                result, top = make(int(nodes[a, 0]), int(stack[top, 3]), result), top - 1
                memo[place, 0], memo[place, 1], memo[place, 2] = a, b, result
                work += 1
                if size[0] == room or work > 8 * room:
                    return nodes[:2], -1
            else:
                same = nodes[a, 0] == nodes[b, 0]
                rest = nodes[b, 2] if same else b
                if stage == 0:
                    following = (int(nodes[a, 1]), int(nodes[b, 1]) if same else 0)
                else:
                    stack[top, 3] = result
                    following = (result if stage == 1 else int(nodes[a, 2]), int(rest))
                stack[top, 2], top = stage + 1, top + 1
                stack[top, 0], stack[top, 1], stack[top, 2] = following[0], following[1], 0
        families[node] = make(int(levels[node]), result, int(families[kept[node]]))
        if size[0] == room:
            return nodes[:2], -1
    return nodes[: size[0]].copy(), int(families[root])
