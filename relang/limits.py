"""Every size past which a model is refused: those that a user may raise, with their defaults, and the fixed ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from relang.errors import LimitError, RelangError, choose_from

DEFAULTS: dict[str, tuple[int, str]] = {
    "nesting": (50_000, "levels of nested expressions or definitions"),
    "recursion": (20_000, "nested calls of the model's functions"),
    "steps": (3_000_000, "function calls and loop rounds in one statement"),
    "list_size": (2_000_000, "items in a list"),
    "units": (2_000_000, "units and groups made by one call of copies"),
    "bdd_nodes": (30_000_000, "nodes in a decision diagram"),
    "walk": (200_000, "instructions and paths in the event tree of one initiator"),
    "states": (12_000_000, "states in a Markov chain"),
    "joint_states": (150_000, "states in a chain that is built from blocks"),
    "sweeps": (20_000, "sweeps of an iterative solver"),
    "cohorts": (2_000_000, "cohorts in a legion"),
    "breakpoints": (2_000_000, "steps and kinks in a function of time"),
    "convolutions": (200, "convolutions of lifetimes for one standby group or sum"),
    "events": (2_000_000_000, "events in a simulation"),
    "file_size": (200_000_000, "bytes in a file that is read"),
    "cells": (20_000_000, "cells in a sheet, up to its last filled row and column"),
}

# These are fixed: past one, its method is of no use, so there is no flag to raise it.

# The language
DEEPEST_IMPORT = 50  # files that import one another in a line
DEEPEST_REENTRY = 40  # calls of the model by a built-in, inside one another
DEEPEST_SHOWN = 100  # levels of lists in a result

# Structures and lifetimes
MOST_CUT_SETS_UNASKED = 200_000  # listed without a `limit`
MOST_FLAGS_IN_SEQUENCE = 16  # of probability 1, that keep their place in its cut sets
MOST_DRAWS = 50_000_000  # of the inputs of `uncertainty`, in all its runs
MOST_IN_TRUTH_TABLE = 20  # parts under a condition on levels, for its cut sets
MOST_WEIGHTS = 1000  # different products of weights on the paths to one fork of an event tree
LONG_PATH = 100  # forks on the way to one outcome
MOST_FORKS_ONE_BY_ONE = 300_000  # on the long paths of an event tree whose outcomes cannot be solved together
WIDEST_NETWORK = 60  # nodes on its frontier
WIDEST_FLOW = 9  # the same, for a maximum flow
MOST_TESTS = 300_000  # proof tests of one unit
MOST_TESTS_REMEMBERED = 30_000  # the same, if a test does not leave it as new
MOST_TESTED_STEPS = 3_000_000  # steps in a tested life, times the tests in a round
MOST_CONVOLVED_STEPS = 400_000  # steps in two lives, times the times asked
MOST_FIXED_TIMES = 100_000  # at which a standby group may fail
MOST_SIMULATED_VALUES = 40  # in a distribution, each of which takes a simulation
MOST_STEPS_FOR_SHAPE = 2000  # in a hazard whose shape is asked

# Test plans
MOST_FAILURES_ALLOWED = 10_000
MOST_UNITS_ON_TEST = 10**15

# Formulas
MOST_FORMULA_STATES = 40
MOST_FORMULA_UNITS = 60
MOST_FORMULA_SHARED = 7  # units that stand in several places
MOST_FORMULA_TERMS = 300
MOST_FORMULA_WORK = 150_000  # products of terms while states are eliminated
MOST_FORMULA_CHOICES = 70  # ways to choose k of a vote's different members
MOST_FORMULA_NAMES = 60
LONGEST_FORMULA = 20_000  # characters

# Other tools' files
DEEPEST_COMPONENT = 100  # levels of components in a fault tree
LONGEST_WRITTEN = 1_000_000  # characters in one expression
MOST_WRITTEN_NODES = 200_000  # in the diagram of a network that is written as a fault tree

# Decisions and pictures
DEEPEST_SUPPLY = 20  # levels of depots
MOST_SITES = 2000
MOST_LOAD = 1e6  # calls under way at once, over all sites
MOST_DRAWN_STATES = 40
MOST_DRAWN_NODES = 200
MOST_DRAWN_PATHS = 150  # of an event tree
DEEPEST_DRAWN_FORK = 40

_changed: ContextVar[dict[str, int] | None] = ContextVar("limits", default=None)


def changed_limits() -> dict[str, int]:
    return _changed.get() or {}


def limit(name: str) -> int:
    return changed_limits().get(name) or DEFAULTS[name][0]


def past_limit(name: str, what: str, advice: str = "") -> LimitError:
    """The error for `what`, which is larger than the named limit allows."""
    flag = "--max-" + name.replace("_", "-")
    raise_it = f"raise the limit with {flag} (in Python, rl.limits({name}=...))"
    error = LimitError(
        f"{what} is past the limit of {limit(name):,} {DEFAULTS[name][1]}",
        f"{advice}, or {raise_it}" if advice else raise_it,
    )
    error.limit = name
    return error


def require_within(name: str, size: float, what: str) -> None:
    if size > limit(name):
        raise past_limit(name, what)


@contextmanager
def limits(**sizes: int) -> Iterator[None]:
    """Change limits for the length of a `with` block: `with rl.limits(states=50_000_000): ...`."""
    for name, size in sizes.items():
        if name not in DEFAULTS:
            raise RelangError(f"there is no limit `{name}`", choose_from(name, DEFAULTS))
        if not size >= 1:
            raise RelangError(f"the limit `{name}` must be at least 1, not {size}")
    token = _changed.set(changed_limits() | {name: int(size) for name, size in sizes.items()})
    try:
        yield
    finally:
        _changed.reset(token)
