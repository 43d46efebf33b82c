"""The tables that guide the splitting of histories, and those that it works in. See `splitting.py`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.discrete_event.model import NONE, Machine, Table, Work, blank, new_work

NEVER, SURELY, FIRST_SIGNAL = range(3)  # rows of a diagram: its two ends, then the signals, then the choices
# The rows of a unit's chances follow its states, and one that waits for a crew counts as HIDDEN. Then come one for a
# repair that is known to last into the watched time, and one for a spare that has hardly aged; then one for
# each band of its age.
OUTLASTING, FRESH, FIRST_BAND = 3, 4, 5
MOST_POWER = 8  # of a repair time, that the importance can grow with
# What is to become of a saved trial.
GO_ON, CLONE, FAILURE, TOSS, TALLY = range(5)

_MOST_REMEMBERED, _MOST_SAVED = 1 << 21, 1 << 23  # numbers, in all
_DEEPEST, _MOST_ERRANDS = 1 << 12, 1 << 17
_LONG_REPAIRS = 4096


class Signal(NamedTuple):
    """A variable of the diagram. Its row of `chances` follows the state of a clock, or whether a node is false."""

    clock: int
    node: int
    first_row: int


class Choice(NamedTuple):
    """Three earlier rows of the diagram: the outcome is the second's if the first is as usual, and else the third's."""

    test: int
    if_usual: int
    if_unusual: int


class Lever(NamedTuple):
    """How a clock can be made to ring early. A unit has one slot, and a small chain one for each state."""

    first_slot: int  # shared by interchangeable units; NONE if it cannot
    first_cell: int = 0  # of a unit's hazard; the very first cell has none
    end_cell: int = 1
    is_foretold: bool = False  # whether the importance may look at when its repair will end
    has_long_repairs: bool = False
    group: int = NONE  # the node of the standby group in which it ages slowly as a spare
    first_band: int = 0  # in `band_ends`; the very first never ends
    longest_repair: float = 0.0
    youth: float = 0.0  # the age up to which it is FRESH, once it has been called there
    overlooks_stops: bool = False  # whether it counts as working during a planned one


class Change(NamedTuple):
    """What a clock's move to the state of a slot does to one signal."""

    clock: int
    slot: int
    signal: int
    row: int


class Cell(NamedTuple):
    """Ages from `start` to the next cell's. Where `hazard` is 0, a life is left to end by itself."""

    start: float
    hazard: float
    slope: float  # of the hazard, about the middle
    total: float  # of the hazard, over the law's cells before this one


class Toss(NamedTuple):
    """A clock may start in this state, if it has not been tossed into another."""

    clock: int
    state: int
    chance: float


class Levels(NamedTuple):
    """From a state's prospect to its importance: 1 + prospect * exp(correction), between knots an octave apart."""

    corrections: Array
    lowest: float  # the binary logarithm of the prospect at the first knot
    summit: float  # the logarithm of the importance of the rare event itself


class Guide(NamedTuple):
    """A state's prospect is a weighted sum, over lanes, of the chance that the diagram's top is unusual.

    A lane is a time ahead. The weights and chances change from phase to phase; phase 0 is that of the tosses.
    """

    signals: Table[Signal]
    choices: Table[Choice]
    top: int
    chances: Array  # by phase, row and lane: that a signal is unusual
    weights: Array  # by phase and lane
    lanes: Array  # how many each phase has
    baselines: Array  # the sum for the usual state in each phase, which is taken off
    phase_ends: Array
    levers: Table[Lever]  # a row for each clock
    slots: int
    changes: Table[Change]
    cells: Table[Cell]
    band_ends: Array  # ages
    tosses: Table[Toss]
    repair_moments: Array  # by law and power: their logarithms
    usual: float  # the watched value while all is well
    has_dice: bool  # whether an event can have a random outcome


@dataclass
class Trial:
    """A history, or a branch of one."""

    now: float
    importance: float
    threshold: float  # it ends when its importance is no longer above this
    credit: float  # towards its next branch
    watched_from: float
    watched_to: float
    pause: float  # when its importance is next to be redone, if no event comes first
    place: float  # among the knots, of its present state
    birthplace: float  # the same at its start, if it is tallied; otherwise negative
    phase: int
    next_toss: int
    next_time: int
    next_clock: int
    long_repair: int  # the clock of the repair whose length counts towards its importance, if any
    was_up: bool
    is_still_down: bool  # since a failure that was counted
    is_excused: bool  # as it is down for a planned stop, which is not counted
    is_lasting: bool  # whether its state outlasts the instant
    is_scoring: bool
    is_new: bool  # and is still to be tallied
    is_probe: bool  # that only finds out, with loaded dice, how many clones its event calls for
    may_clone: bool


@dataclass
class Age:
    """Of a unit's present life."""

    age: float
    cell: int
    band: int


@dataclass
class Errand:
    """What is still to be done, `count` times, with the trial saved at `depth`."""

    kind: int
    count: int
    depth: int
    clock: int  # for a TOSS, its row
    state: int
    low: float  # the range of the new trial's threshold; for a TALLY, the score so far
    high: float
    is_probe: bool


@dataclass
class Outlook:
    """What is remembered of a state, beside the importance of each slot."""

    key: np.uint64
    importance: float
    place: float
    distance: int  # about how many more failures the rare event takes


@dataclass
class Knot:
    """The tally of the trials that were born near one prospect."""

    births: float
    score: float  # with that of their branches
    steps: float  # their own


@dataclass
class Totals:
    errands: int  # that are waiting
    depth: int  # at which the present trial would be saved
    must_save: bool
    is_stopped: bool
    score: float
    steps: float
    root_steps: float
    work: float  # in about the time of a plain event


class Branches(NamedTuple):
    state: Array  # the memory of all that a trial changes: the next three, and most of the work
    trial: Table[Trial]  # one row
    ages: Table[Age]
    ahead: Array  # the importance after the move of each slot
    saved: Array  # copies of `state`
    errands: Table[Errand]
    outlooks: Table[Outlook]
    outlooks_ahead: Array
    rows: Array  # of each signal, counted from its first
    values: Array  # by row of the diagram and lane
    slopes: Array  # of the prospect against each of those
    long_repairs: Array  # for each law: lengths, and their weights
    unused: Array
    knots: Table[Knot]  # none unless trials are tallied
    totals: Table[Totals]  # one row


_CHANGING = (
    *("value", "nodes", "dirty", "dirty_count", "clocks", "due", "soonest", "failing"),
    *("members", "rules", "queue", "queue_length", "ledger"),
)


def new_branches(m: Machine, guide: Guide, knots: int) -> tuple[Work, Branches]:
    work = new_work(m)
    own = {"trial": blank(Trial, 1), "ages": blank(Age, len(m.clocks)), "ahead": np.zeros(guide.slots)}
    state, parts = _in_one_block({name: getattr(work, name) for name in _CHANGING} | own)
    own = {name: parts.pop(name) for name in own}
    outlooks = 1 << min(max(_MOST_REMEMBERED // (guide.slots + 1), 2).bit_length() - 1, 15)
    diagram = (FIRST_SIGNAL + len(guide.signals) + len(guide.choices), guide.weights.shape[1])
    values = np.zeros(diagram)
    values[SURELY] = 1.0
    branches = Branches(
        state=state,
        saved=np.empty((min(max(_MOST_SAVED // len(state), 200), _DEEPEST), len(state)), np.uint64),
        errands=blank(Errand, _MOST_ERRANDS),
        outlooks=blank(Outlook, outlooks),
        outlooks_ahead=np.zeros((outlooks, guide.slots)),
        rows=np.zeros(len(guide.signals), np.int64),
        values=values,
        slopes=np.zeros(diagram),
        long_repairs=np.ones((len(m.rates), 2, min(max((1 << 18) // (len(m.rates) or 1), 64), _LONG_REPAIRS))),
        unused=np.zeros(len(m.rates), np.int64),
        knots=blank(Knot, knots),
        totals=blank(Totals, 1),
        **own,  # type: ignore[arg-type]
    )
    return work._replace(bits=parts["value"].view(np.uint64), **parts), branches


def _in_one_block(arrays: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
    """Copies of the arrays that lie side by side, so that one loop saves them all."""
    ends = np.cumsum([-(-array.nbytes // 8) for array in arrays.values()])
    block, copies = np.zeros(ends[-1], np.uint64), {}
    for (name, array), start in zip(arrays.items(), [0, *ends[:-1]], strict=True):
        copies[name] = np.ndarray(array.shape, array.dtype, block.data, 8 * start)
        copies[name][...] = array
    return block, copies
