"""Two-state things side by side: the up and the down probability are never got from each other.

k out of n unlike members is found by taking them one at a time, and keeping the distribution of how many are up, as far
as k (Barlow and Heidtmann). That takes about n·k steps.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relang.solvers.numerics.extended_range import filled


class State(NamedTuple):
    """Arrays (plain, `Wide` or symbolic) whose last axis is time."""

    up: Any
    down: Any
    fails: Any = None  # frequency of going down, if asked for
    mends: Any = None  # frequency of coming up, if asked for

    def map(self, function: Callable[[Any], Any]) -> State:
        return State(*[None if part is None else function(part) for part in self])

    def pick(self, index: Any) -> State:
        return State(*[None if part is None else part[index] for part in self])

    def mirrored(self) -> State:
        """Up and down swapped, with each frequency left in its place: the dual gate's view."""
        return State(self.down, self.up, self.fails, self.mends)

    def inverted(self) -> State:
        return State(self.down, self.up, self.mends, self.fails)


def at_least(k: int, members: State) -> State:
    """k of the independent members along the first axis are up."""
    count = members.up.shape[0]
    if k == count:
        return _all(members)
    if k == 1:
        return _all(members.mirrored()).mirrored()
    if k <= count - k:
        return _threshold(k, members)
    return _threshold(count - k + 1, members.mirrored()).mirrored()


def _both(a: State, b: State) -> State:
    flows = [None if x is None else x * b.up + a.up * y for x, y in zip(a[2:], b[2:], strict=True)]
    return State(a.up * b.up, a.down + a.up * b.down, *flows)


def _all(members: State) -> State:
    left_over = []
    while (count := members.up.shape[0]) > 1:
        if count % 2:
            left_over.append(members.pick(count - 1))
        half = count // 2
        members = _both(members.pick(slice(half)), members.pick(slice(half, 2 * half)))
    result = members.pick(0)
    for member in left_over:
        result = _both(result, member)
    return result


def _threshold(k: int, members: State) -> State:
    """Counts members that are up, as far as k. A flow counts where exactly k - 1 others are up."""
    shape = (k, *members.up.shape[1:])
    exactly, enough = filled(members.up, shape, 0), filled(members.up, shape[1:], 0)
    exactly[0] = filled(members.up, shape[1:], 1)
    flows = [None if flow is None else filled(members.up, shape, 0) for flow in members[2:]]

    def advanced(counts: Any, member: State) -> Any:
        moved = counts * member.down
        moved[1:] = moved[1:] + counts[:-1] * member.up
        return moved

    for index in range(members.up.shape[0]):
        member = members.pick(index)
        flows = [
            None if flow is None else advanced(flow, member) + exactly * own
            for flow, own in zip(flows, member[2:], strict=True)
        ]
        enough = enough + exactly[k - 1] * member.up
        exactly = advanced(exactly, member)
    return State(enough, total(exactly), *[None if flow is None else flow[k - 1] for flow in flows])


def total(terms: Any) -> Any:
    """The sum along the first axis."""
    if isinstance(terms, np.ndarray):
        return terms.sum(axis=0)
    result = terms[0]
    for index in range(1, terms.shape[0]):
        result = result + terms[index]
    return result
