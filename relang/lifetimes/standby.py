"""The life of a standby group that is never repaired, for any lifetimes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.mixture import Mixture
from relang.lifetimes.succession import CONVOLUTION, ByDensity, followed_by
from relang.lifetimes.tabulated import tabulated


def standby_life(lives: Sequence[Lifetime], k: int, dormancy: float, switch: float) -> Lifetime:
    first, spares = lives[:k], lives[k:]
    if k == 1:
        total = first[0]
        for spare in spares:
            total = _switched(total, spare, dormancy, switch)
        return total
    if len(spares) <= 1:
        return _SharedSpares(
            [[life, *(_switched(life, spare, dormancy, switch) for spare in spares)] for life in first]
        )
    if dormancy or len({life.key() for life in lives}) > 1:
        raise NoMethodError(
            "a standby group with general lifetimes, several slots and several spares must be cold and of one type"
        )
    failures = [lives[0]]
    for _ in spares:
        failures.append(followed_by(failures[-1], lives[0]))
    count = len(spares)
    chances = [math.comb(count, good) * switch**good * (1 - switch) ** (count - good) for good in range(count + 1)]
    return Mixture([_SharedSpares([failures[: good + 1]] * k) for good in range(count + 1)], chances)


def _switched(first: Lifetime, spare: Lifetime, dormancy: float, switch: float) -> Lifetime:
    both = followed_by(first, spare, dormancy)
    return both if switch == 1 else Mixture([both, first], [switch, 1 - switch])


class _SharedSpares(ByDensity):
    """Each slot lists the times of its first, second, ... failure. The group fails when there is no spare for one."""

    def __init__(self, slots: Sequence[Sequence[Lifetime]]) -> None:
        if any(life.has_jumps() for slot in slots for life in slot):
            raise NoMethodError("a standby group of this kind cannot have fixed durations in its lifetimes")
        self._slots = slots

    def solve(self, t: Array) -> Array:
        note("numerical", CONVOLUTION)
        size = len(self._slots[0])
        exactly, flow, down = np.zeros((size, len(t))), np.zeros((size, len(t))), np.zeros(len(t))
        exactly[0] = 1
        for slot in self._slots:
            lives = [tabulated(life) for life in slot]
            lasts, failed = np.array([life.tails(t) for life in lives]).swapaxes(0, 1)
            own_flow = np.array([life.pdf(t) for life in lives])
            own = np.vstack([lasts[:1], np.where(lasts[1:] < 0.5, np.diff(lasts, axis=0), -np.diff(failed, axis=0))])
            down = down + (exactly * failed[::-1]).sum(axis=0)
            exactly, flow = _convolved(exactly, own), _convolved(flow, own) + _convolved(exactly, own_flow)
        return np.array([exactly.sum(axis=0), down, flow[-1]])


def _convolved(a: Array, b: Array) -> Array:
    return np.array([(a[: count + 1] * b[count::-1]).sum(axis=0) for count in range(len(a))])
