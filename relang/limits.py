"""Every size limit, with its default."""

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
    "states": (12_000_000, "states in a Markov chain"),
    "joint_states": (150_000, "states in a chain that is built from blocks"),
    "sweeps": (20_000, "sweeps of an iterative solver"),
    "cohorts": (2_000_000, "cohorts in a legion"),
    "breakpoints": (2_000_000, "steps and kinks in a function of time"),
    "convolutions": (200, "convolutions of lifetimes for one standby group"),
    "events": (2_000_000_000, "events in a simulation"),
    "file_size": (200_000_000, "bytes in a file that is read"),
    "cells": (20_000_000, "cells in a sheet, up to its last filled row and column"),
}

_changed: ContextVar[dict[str, int] | None] = ContextVar("limits", default=None)


def changed_limits() -> dict[str, int]:
    return _changed.get() or {}


def limit(name: str) -> int:
    return changed_limits().get(name) or DEFAULTS[name][0]


def past_limit(name: str, what: str, advice: str = "") -> LimitError:
    """The error for `what`, which is larger than the named limit allows."""
    flag = "--max-" + name.replace("_", "-")
    raise_it = f"raise the limit with {flag} (in Python, rl.limits({name}=...))"
    return LimitError(
        f"{what} is past the limit of {limit(name):,} {DEFAULTS[name][1]}",
        f"{advice}, or {raise_it}" if advice else raise_it,
    )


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
