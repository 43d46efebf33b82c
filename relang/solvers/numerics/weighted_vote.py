"""A mean that depends only on how many of some independent two-state members are down."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.two_state import State


def weighted_vote(log_worth: Array, members: State, counts: Array) -> State:
    """It is up with the chance exp(`log_worth[j]`) while j members are down, and never with more of them down.

    `members` has a row for each kind, of which there are `counts`. The worth must not rise with j, so that nothing
    is subtracted.
    """
    worth, size = np.exp(log_worth), len(log_worth)
    with np.errstate(invalid="ignore"):
        drops = np.where(worth > 0, worth * -np.expm1(np.diff(log_worth, append=-np.inf)), 0.0)
    exactly, beyond, flows = _alike(members.pick(0), int(counts[0]), size)
    for kind in np.repeat(np.arange(1, len(counts)), counts[1:]):
        member = members.pick(kind)
        flows = [
            None if flow is None else _joined(flow, member) + exactly * own
            for flow, own in zip(flows, member[2:], strict=True)
        ]
        beyond, exactly = beyond + exactly[-1] * member.down, _joined(exactly, member)
    frequencies = [None if flow is None else drops @ flow for flow in flows]
    return State(worth @ exactly, beyond - np.expm1(log_worth) @ exactly, *frequencies)


def _joined(by_count: Array, member: State) -> Array:
    moved: Array = by_count * member.up
    moved[1:] += by_count[:-1] * member.down
    return moved


def _alike(member: State, count: int, size: int) -> tuple[Array, Array, list[Array | None]]:
    """The chance that j are down, for each j below `size`; that more are; and each flow while j of the others are."""
    chances = _binomial(member, count, max(size, count + 1))
    flows = [None if flow is None else count * flow * _binomial(member, count - 1, size) for flow in member[2:]]
    return chances[:size], chances[size:].sum(axis=0), flows


def _binomial(member: State, count: int, size: int) -> Array:
    down = np.arange(min(size, count + 1))[:, None]
    log_ways = np.array([[math.log(math.comb(count, j))] for j in range(len(down))])
    with np.errstate(divide="ignore"):
        log_down, log_up = (np.maximum(np.log(chance), -1e6) for chance in (member.down, member.up))
    chances = np.zeros((size, len(member.up)))
    chances[: len(down)] = np.exp(log_ways + down * log_down + (count - down) * log_up)
    return chances
