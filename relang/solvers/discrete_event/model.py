"""The tables that describe a system to the event loop, and those that the loop works in.

A table is a NumPy array of records, whose class names the columns: `clocks[3].node` is one entry, and `clocks["node"]`
a column. A list for each row is a run in a flat array, from the row's `first_x` up to but not including its `end_x`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol, TypeAlias, TypeVar, cast, get_type_hints, overload

import numpy as np

from relang.basics.dimensions import Array

# What a node computes. The caller is asked for the value of an OTHER, and for the reactions of a RULE.
LEAF, VIEW, COUNT, NOT, ADD, MUL, MIN, MAX, GATED, MEETS, SHORTFALL, STANDBY, RULE, HOLDS, JOINED, OTHER = range(16)
STOPPED, STOCK = 16, 17
UNIT, CHAIN, SWITCHOVER, TIMER = range(4)  # what a clock times
WORKING, HIDDEN, MENDING = range(3)  # a unit's state
IDLE, HOLDING, ENTERING, BROKEN, WAITING = range(5)  # a member's duty; a BROKEN spare has failed in being switched in
UNDETECTED, DETECTED, PLANNED = 1, 2, 4  # the cause of an event
NONE = -1  # in place of the number of a row

# A request goes in one number with the law, clock, node or history that it is about. A report answered by 1 means stop.
REQUESTS = 4
DRAW, DRAW_AGED, EVALUATE, REPORT = range(REQUESTS)
Ask: TypeAlias = Callable[[int], float]

MEMO_BITS = 16
# The caller answers 1 to everything once it has met an error. The outcomes before this one stop all paces.
FIRST_OUTCOME = 2
_OUTCOMES, _EFFECTS = 1 << 15, 1 << 18

Row = TypeVar("Row")
Row_co = TypeVar("Row_co", covariant=True)


class Table(Protocol[Row_co]):
    @overload
    def __getitem__(self, row: int, /) -> Row_co: ...
    @overload
    def __getitem__(self, column: str, /) -> Array: ...
    def __len__(self) -> int: ...


@cache
def _dtype(record: type) -> np.dtype[np.void]:
    return np.dtype((np.record, np.dtype(list(get_type_hints(record).items()), align=True)))


def table(record: type[Row], content: Iterable[Row]) -> Table[Row]:
    return cast(Table[Row], np.array(list(content), _dtype(cast(type, record))))


def joined(record: type[Row], tables: Iterable[Table[Row]]) -> Table[Row]:
    return cast(Table[Row], np.concatenate(list(map(np.asarray, tables))).astype(_dtype(cast(type, record))))


def rows(record: type[Row], of: Table[Row]) -> list[Row]:
    """In Python's own numbers, which are quicker to loop over."""
    return [record(*row) for row in np.asarray(of).tolist()]


def blank(record: type[Row], size: int, **columns: Array | float) -> Table[Row]:
    """A table of zeros, but for these columns."""
    made = np.zeros(size, _dtype(cast(type, record)))
    for name, column in columns.items():
        made[name] = column
    return cast(Table[Row], made)


# The system


class Node(NamedTuple):
    op: int
    detail: int  # the number that a COUNT needs; the row of a group, member or network; where a VIEW is in `views`
    initial: float  # the value of a constant; 1 for a unit
    first_arg: int
    end_arg: int
    first_user: int
    end_user: int


class Part(NamedTuple):
    """How a node depends on groups."""

    clock: int  # of a leaf
    first_ager: int
    end_ager: int
    first_mender: int
    end_mender: int


class Clock(NamedTuple):
    """The source of one stream of events."""

    kind: int
    node: int
    life: int = NONE  # a law; also that of a TIMER
    repair: int = NONE
    starts_failed: float = 0.0  # a chance
    test_period: float = 0.0
    first_test: float = 0.0
    crew: int = NONE
    rank: int = 0  # among the units of its crew
    first_state: int = 0  # of a chain, among the states of all chains
    end_state: int = 0
    member: int = NONE  # that a SWITCHOVER brings in
    cause: int = UNDETECTED  # of its falls, but for replacements
    policy: int = NONE
    calendar: int = NONE  # if the unit stands for a stop; it then begins at `first_test`, and is paced by nothing
    fails_when_new: float = 0.0  # the chance, after an overhaul


class Policy(NamedTuple):
    """The knots are those of the life's cumulative hazard. If it has none, the caller draws from an age."""

    replace_at: float
    replace_time: int  # a law, or NONE for no time
    kept: float  # the share of its age that a repair leaves
    first_knot: int
    end_knot: int


class Calendar(NamedTuple):
    every: float
    duration: float
    first_renewed: int
    end_renewed: int


class Group(NamedTuple):
    """A STANDBY, STOCK or RULE node. The columns from `k` on are those of the first two."""

    node: int
    first_member: int
    end_member: int
    first_timer: int  # a clock; a group with a switching time has one for each member
    end_timer: int
    first_paced: int
    end_paced: int
    k: int = 0
    dormancy: float = 1.0
    switch: float = 1.0
    switching: float = 0.0
    switch_back: bool = False
    spares: int = 0
    sets_stress: bool = False  # of a RULE


class Member(NamedTuple):
    node: int
    group: int


class Crew(NamedTuple):
    size: int
    pre_emptive: bool
    first_queued: int  # where its queue begins


class Network(NamedTuple):
    first_terminal: int
    terminals: int  # how many


class Vertex(NamedTuple):
    node: int  # that says whether it works, if it can fail
    is_terminal: bool
    first_arc: int
    end_arc: int


class Arc(NamedTuple):
    head: int
    node: int  # that says whether it works


class Machine(NamedTuple):
    """Nodes are in order of evaluation, and the last is the one watched."""

    nodes: Table[Node]
    args: Array
    users: Array
    views: Array  # the value of each VIEW in each state of its chain
    clocks: Table[Clock]
    rates: Array  # of each law, or NaN if it is drawn by the caller
    first_move: Array  # of each state of each chain, and of the one after the last
    move_targets: Array
    move_sums: Array  # of the rates out of a state
    start_sums: Array  # of a chain's chances at time 0
    groups: Table[Group]
    members: Table[Member]
    parts: Table[Part]  # a row for each node
    agers: Array  # the members that a node lies directly in, and that set the pace of its ageing
    menders: Array  # the members that set the pace of a unit's repair
    paced: Array  # the nodes whose paces a group affects, outer ones first
    crews: Table[Crew]
    networks: Table[Network]
    vertices: Table[Vertex]
    arcs: Table[Arc]
    blur: float  # events this close, as a share of the time, are one instant; 0 if no two can coincide
    policies: Table[Policy]
    log_ages: Array  # at each knot
    log_hazards: Array
    calendars: Table[Calendar]
    renewed: Array  # the leaves and groups that a calendar makes new
    new_sums: Array  # as `start_sums`, for a chain that is made new
    sound: int  # the node that is true while the last one is, or would be but for planned stops
    counted: int  # the causes of the falls that are counted
    tolls: Array  # for each clock: what a failure adds to the total, and what a planned stop does
    discount: float  # the rate at which later additions to the total count for less


class Starts(NamedTuple):
    """How each history begins, if not new. The first three have a column for each clock."""

    remainders: Array  # of the life or, if negative, of the repair; a chain's state; NaN for the usual start
    first_tests: Array  # for a chain, how long it is held in that state
    ages: Array  # of a unit with a policy; negative while it is being replaced
    lags: Array  # added to the times at which it is watched


NEW = Starts(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))


# What changes during a history


@dataclass
class NodeState:
    trues: int  # among its arguments
    ageing: float  # the pace of a leaf, or of all that is in a group
    is_dirty: bool


@dataclass
class ClockState:
    state: int  # of a unit or a chain
    pace: float
    left: float  # what it has still to run, if it is stopped
    first_test: float
    under_way: float  # the rest of a repair that a unit starts in, or 0
    put_off: float  # how much later than it is due it rings, to show a stay of no length
    mending: float  # the pace that rules set for a unit's repair
    waits: bool  # for a crew
    is_running: bool  # of a TIMER
    cause: int  # of the fall that a unit is in or will come to next; of the event that started a TIMER
    start_age: float  # of a unit with a policy: at the start of its latest life, and at the end
    end_age: float
    first_stop: float  # of a calendar
    stops: int  # that are over


@dataclass
class Ledger:
    """What a history has come to."""

    cause: int  # of the latest event
    is_up: bool  # as the last node was before that
    fall: int  # the cause of its latest fall
    spent: float  # on tolls


@dataclass
class MemberState:
    duty: int
    ticket: int  # its place in the queue for parts
    ageing: float
    mending: float


@dataclass
class RuleState:
    situation: int  # by the caller's numbers, 0 at the start; for a STOCK, the next ticket
    orders: int  # of a STOCK, that are under way
    expired: int  # the timer that has just rung, if any


@dataclass
class Outcome:
    """One way in which a RULE reacts. The ways of one reaction are consecutive rows."""

    chance: float
    has_next: bool
    situation: int
    is_up: bool
    first_effect: int


@dataclass
class Effect:
    """What an outcome does to the member, and to the timer, with one number."""

    ageing: float
    mending: float
    holds: bool
    fails: bool
    is_running: bool


@dataclass
class Answer:
    key: np.uint64
    value: float


@dataclass
class Dice:
    """Loaded dice make the outcomes of a switch or a rule equally likely. `weight` makes up for that."""

    is_loaded: bool
    weight: float


class Work(NamedTuple):
    value: Array  # of each node
    bits: Array  # the same memory, as integers
    nodes: Table[NodeState]
    dirty: Array  # nodes to redo, the next one last
    dirty_count: Array  # one number
    clocks: Table[ClockState]
    due: Array  # of each clock
    soonest: Array  # a tournament tree over `due`, with the winner at 1
    failing: Array  # the clocks of the units that rules have failed in this instant, in order and ended by NONE
    members: Table[MemberState]
    rules: Table[RuleState]  # a row for each group
    outcomes: Table[Outcome]  # written by the caller, as are the effects
    effects: Table[Effect]
    queue: Array  # of each crew, one after the other
    queue_length: Array
    samples: Array  # for each law
    unused: Array  # how many of those are left
    memo: Table[Answer]
    found: Array  # the vertices that a search has reached
    is_found: Array
    dice: Table[Dice]  # one row
    ledger: Table[Ledger]  # one row


def new_work(m: Machine) -> Work:
    nodes, clocks, laws = len(m.nodes), len(m.clocks), len(m.rates)
    leaves = 1 << max(clocks - 1, 1).bit_length()
    soonest = np.arange(-leaves, leaves)
    for place in range(leaves - 1, 0, -1):
        soonest[place] = soonest[2 * place]
    has_rules = bool((m.nodes["op"] == RULE).any())
    return Work(
        value=(value := np.zeros(nodes)),
        bits=value.view(np.uint64),
        nodes=blank(NodeState, nodes),
        dirty=np.zeros(nodes, np.int64),
        dirty_count=np.zeros(1, np.int64),
        clocks=blank(ClockState, clocks, first_test=m.clocks["first_test"]),
        due=np.full(leaves, np.inf),
        soonest=soonest,
        failing=np.full(clocks + 1, NONE),
        members=blank(MemberState, len(m.members)),
        rules=blank(RuleState, len(m.groups)),
        outcomes=blank(Outcome, _OUTCOMES * has_rules),
        effects=blank(Effect, max(_EFFECTS, 64 * (len(m.members) + clocks)) * has_rules),
        queue=np.zeros(clocks, np.int64),
        queue_length=np.zeros(len(m.crews), np.int64),
        samples=np.ones((laws, min(max((1 << 18) // (laws or 1), 64), 8192))),
        unused=np.zeros(laws, np.int64),
        memo=blank(Answer, 1 << MEMO_BITS),
        found=np.zeros(len(m.vertices), np.int64),
        is_found=np.zeros(len(m.vertices), bool),
        dice=blank(Dice, 1),
        ledger=blank(Ledger, 1),
    )
