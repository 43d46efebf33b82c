"""One step of the search in an undirected network. It runs as it is for small networks, and compiled for large.

A state is a partition of the frontier into joined components, each marked if it holds a terminal (Hardy, Lucet and
Limnios). The terminals are cut once a marked component leaves the frontier alone, and joined once all are in one.
"""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array


def advance_partitions(
    states: Array, entering: Array, tail: int, head: int, leaving: Array, all_terminals_met: bool
) -> tuple[Array, Array]:
    """Each state's low and high successor (0: cut, 1: joined, or 2 + its row), and the successors.

    A state labels each slot with 1 + the first slot of its component, negated if the component holds a terminal.
    An empty slot or a failed node has 0.
    """
    count, width = states.shape
    branches, found, size = np.empty((count, 2), np.int32), np.empty((2 * count + 1, width), np.int8), 0
    mask = 15
    while mask < 3 * count:
        mask = 2 * mask + 1
    table = np.full(mask + 1, -1, np.int32)
    for row in range(count):
        for up in range(2):
            for slot in range(width):
                found[size, slot] = states[row, slot]
            for place in range(len(entering)):
                slot = entering[place, 0]
                found[size, slot] = -1 - slot if entering[place, 1] else 1 + slot
            outcome = -1
            if head < 0:
                if not up:
                    outcome = 0 if found[size, tail] < 0 else -1
                    found[size, tail] = 0
            elif up and found[size, tail] != found[size, head] and found[size, tail] != 0 and found[size, head] != 0:
                a, b = found[size, tail], found[size, head]
                joined = min(abs(a), abs(b)) * (-1 if a < 0 or b < 0 else 1)
                apart = False
                for slot in range(width):
                    label = found[size, slot]
                    same = (label == a) | (label == b)
                    apart |= (label < 0) & (not same)
                    found[size, slot] = joined if same else label
                if all_terminals_met and joined < 0 and not apart:
                    outcome = 1
            for gone in leaving:
                label = found[size, gone]
                found[size, gone] = 0
                if abs(label) == gone + 1:  # the component needs a new first slot
                    renamed = 0
                    for slot in range(width - 1, gone, -1):
                        renamed = slot + 1 if found[size, slot] == label else renamed
                    renamed = -renamed if label < 0 else renamed
                    for slot in range(gone + 1, width):
                        found[size, slot] = renamed if found[size, slot] == label else found[size, slot]
                    if label < 0 and renamed == 0 and outcome < 0:
                        outcome = 0
            if outcome < 0:
                code = 0
                for slot in range(width):
                    code = (code * 1021 + int(found[size, slot])) & 0x3FFFFFFFFFFFF
                place = ((code ^ (code >> 25)) & 0x1FFFFFFFF) * 625341585 >> 24 & mask
                while table[place] >= 0:
                    differs = False
                    for slot in range(width):
                        differs |= found[table[place], slot] != found[size, slot]
                    if not differs:
                        break
                    place = (place + 1) & mask
                if table[place] < 0:
                    table[place] = size
                    size += 1
                outcome = 2 + table[place]
            branches[row, up] = outcome
    return branches, found[:size].copy()
