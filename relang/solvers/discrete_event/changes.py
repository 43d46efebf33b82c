"""How a change passes upwards through the nodes of the event loop."""

from __future__ import annotations

import numpy as np

from relang.solvers.discrete_event.model import (
    COUNT,
    EVALUATE,
    MEMO_BITS,
    REQUESTS,
    Ask,
    Machine,
    Work,
)


def touch(w: Work, node: int) -> None:
    """Marks a node to be redone. Nodes are redone in order, so none sees a half-made change."""
    if w.nodes[node].is_dirty:
        return
    w.nodes[node].is_dirty = True
    place = w.dirty_count[0]
    while place and w.dirty[place - 1] < node:
        w.dirty[place] = w.dirty[place - 1]
        place -= 1
    w.dirty[place] = node
    w.dirty_count[0] += 1


def assign(m: Machine, w: Work, node: int, new: float) -> None:
    """A gate counts its true arguments, and is redone only if the count crosses its threshold."""
    if new == w.value[node]:
        return
    step = int(new != 0) - int(w.value[node] != 0)
    w.value[node] = new
    for place in range(m.nodes[node].first_user, m.nodes[node].end_user):
        user: int = m.users[place]
        w.nodes[user].trues += step
        if m.nodes[user].op != COUNT or has_enough(m, w, user) != (w.value[user] != 0):
            touch(w, user)


def has_enough(m: Machine, w: Work, gate: int) -> bool:
    return w.nodes[gate].trues >= m.nodes[gate].detail


def mixed(key: np.uint64, word: np.uint64) -> np.uint64:
    key = (key ^ (key >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + word
    return (key ^ (key >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)


def asked(m: Machine, w: Work, node: int, key: np.uint64, ask: Ask) -> float:
    """The caller's answer, remembered under a hash of the node's arguments. `key` stands for all else that it reads."""
    for place in range(m.nodes[node].first_arg, m.nodes[node].end_arg):
        key = mixed(key, w.bits[m.args[place]])
    answer = w.memo[int(key >> np.uint64(64 - MEMO_BITS))]
    if answer.key != key:
        answer.value = ask(EVALUATE + REQUESTS * node)
        answer.key = key
    return answer.value
