"""The arrays that describe a system to the simulator's event loop, and those that the loop works in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array

LEAF, VIEW, COUNT, NOT, ADD, MUL, MIN, MAX, GATED, MEETS, SHORTFALL, STANDBY, HOLDS, JOINED, OTHER = range(15)  # nodes
UNIT, CHAIN, TIMER = range(3)  # clocks
WORKING, HIDDEN, MENDING = range(3)  # a unit's state
IDLE, HOLDING, ENTERING, BROKEN = range(4)  # a member's role in a standby group
_MEMO = 1 << 16


class Machine(NamedTuple):
    """Nodes are in order of evaluation. A list for each item is a flat array, with its offsets in an `_at` one."""

    op: Array
    detail: Array  # a threshold, a group, a seat, a network, or a view's offset in `table`
    initial: Array  # the value of a constant; 1 for a unit
    args_at: Array
    args: Array
    users_at: Array
    users: Array
    table: Array
    clock: Array  # columns: kind, node, life, repair, crew, first state, last state + 1
    timing: Array  # columns: chance of starting failed, test period, first test, rank in its crew
    clock_of: Array
    rates: Array  # of each law, or NaN if it is drawn by the caller
    moves_at: Array
    move_targets: Array
    move_sums: Array
    start_sums: Array
    group: Array  # columns: k, first seat, last seat + 1, node, first and last + 1 in `paced`
    manner: Array  # columns: dormancy, switch, switching, switch_back
    seat: Array  # columns: member's node, timer, group
    seats_at: Array  # for each node, the seats that it lies directly in
    seats: Array
    paced: Array  # for each group, the nodes whose pace it affects, outer ones first
    crew: Array  # columns: size, whether it pre-empts, offset of its queue
    network: Array  # columns: first terminal, number of terminals
    vertex: Array  # columns: the node that says whether it works, or -1; whether it is a terminal
    arcs_at: Array
    arc: Array  # columns: head, the node that says whether it works
    blur: float  # events this close, as a share of the time, are one instant; 0 if no two can coincide


class Starts(NamedTuple):
    """How each history begins, if not new. The first two have a column for each clock."""

    remainders: Array  # of the life or, if negative, of the repair; a chain's state; NaN for the usual start
    first_tests: Array  # for a chain, how long it is held in that state
    lags: Array  # added to the times at which it is watched


NEW = Starts(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))


class Work(NamedTuple):
    """All that changes during a history."""

    value: Array  # of each node
    bits: Array  # the same memory, as integers
    trues: Array  # of each node's arguments that are true
    node_pace: Array
    dirty: Array  # nodes to redo, the next one last
    is_dirty: Array
    waiting: Array  # how many those are
    due: Array  # of each clock
    soonest: Array  # a tournament tree over `due`
    left: Array  # what a stopped clock has still to run
    pace: Array
    first_test: Array
    under_way: Array  # the rest of a repair that a unit starts in, or 0
    put_off: Array  # how much later than it is due a clock rings, to show a stay of no length
    state: Array
    role: Array  # of each seat
    queue: Array
    queued: Array
    samples: Array  # for each law
    unused: Array
    memo_keys: Array
    memo_values: Array
    found: Array  # the vertices that a search has reached
    is_found: Array


def new_work(m: Machine) -> Work:
    nodes, clocks, laws = len(m.op), len(m.clock), len(m.rates)
    leaves = 1 << max(clocks - 1, 1).bit_length()
    soonest = np.arange(-leaves, leaves)
    for place in range(leaves - 1, 0, -1):
        soonest[place] = soonest[2 * place]

    def integers(size: int) -> Array:
        return np.zeros(size, np.int64)

    return Work(
        value=(value := np.zeros(nodes)),
        bits=value.view(np.uint64),
        trues=integers(nodes),
        node_pace=np.ones(nodes),
        dirty=integers(nodes),
        is_dirty=np.zeros(nodes, bool),
        waiting=integers(1),
        due=np.full(leaves, np.inf),
        soonest=soonest,
        left=np.zeros(clocks),
        pace=np.ones(clocks),
        first_test=m.timing[:, 2].copy(),
        under_way=np.zeros(clocks),
        put_off=np.zeros(clocks),
        state=integers(clocks),
        role=integers(len(m.seat)),
        queue=integers(clocks),
        queued=integers(len(m.crew)),
        samples=np.ones((laws, min(max((1 << 18) // (laws or 1), 64), 8192))),
        unused=integers(laws),
        memo_keys=np.zeros(_MEMO, np.uint64),
        memo_values=np.zeros(_MEMO),
        found=integers(len(m.vertex)),
        is_found=np.zeros(len(m.vertex), bool),
    )
