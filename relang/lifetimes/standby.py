"""The life of a standby group that is never repaired, for any lifetimes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.by_density import ByDensity
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.mixture import Mixture
from relang.lifetimes.succession import followed_by, require_few_convolutions
from relang.lifetimes.sums import Sum
from relang.lifetimes.weibull import Weibull3
from relang.limits import limit


def standby_life(lives: Sequence[Lifetime], k: int, dormancy: float, switch: float) -> Lifetime:
    first, spares = lives[:k], lives[k:]
    if k == 1 and not dormancy and switch < 1 and _are_few_and_delayed(spares):
        return Mixture(_one_by_one(first[0], spares), _usable(len(spares), switch))
    if k == 1 and not dormancy:
        return _cold_spares(first[0], spares, switch) if spares else first[0]
    if k == 1:
        require_few_convolutions(len(spares))
        total = first[0]
        for spare in spares:
            total = followed_by(total, _switched(spare, switch), dormancy)
        return total
    if len(spares) <= 1:
        replaced = {life.key(): life for life in first}
        slots = {
            key: [life, *(followed_by(life, _switched(spare, switch), dormancy) for spare in spares)]
            for key, life in replaced.items()
        }
        return _SharedSpares([slots[life.key()] for life in first], np.eye(len(spares) + 1)[-1])
    if dormancy or len({life.key() for life in lives}) > 1:
        raise NoMethodError(
            "a standby group with general lifetimes, several slots and several spares must be cold and of one type"
        )
    return _SharedSpares([_one_by_one(first[0], spares)] * k, _usable(len(spares), switch))


def _are_few_and_delayed(spares: Sequence[Lifetime]) -> bool:
    """A delay costs nothing in a convolution of its own, but gives a kink to one that is mixed with others."""
    alike = len({spare.key() for spare in spares}) == 1
    return alike and isinstance(spares[0], Weibull3) and len(spares) <= limit("convolutions")


def _one_by_one(first: Lifetime, spares: Sequence[Lifetime]) -> list[Lifetime]:
    """The time that one slot lasts on none, one, two, ... of the cold spares."""
    require_few_convolutions(len(spares))
    return list(accumulate(spares, followed_by, initial=first))


def _usable(count: int, switch: float) -> Array:
    """The probability that 0, 1, ... of the spares can be switched in."""
    chances: Array = np.ones(1)
    for _ in range(count):
        chances = np.convolve(chances, [1 - switch, switch])
    return chances


def _switched(spare: Lifetime, switch: float) -> Lifetime:
    """A spare whose switch fails is as good as dead from the start."""
    return spare if switch == 1 else Mixture([spare, Fixed(0.0)], [switch, 1 - switch]) if switch else Fixed(0.0)


def _cold_spares(first: Lifetime, spares: Sequence[Lifetime], switch: float) -> Lifetime:
    """With one slot, the lives add, in any order."""
    switched = {key: _switched(spare, switch) for key, spare in {spare.key(): spare for spare in spares}.items()}
    return Sum([first, *(switched[spare.key()] for spare in spares)])


class _SharedSpares(ByDensity):
    """Each slot lists the times of its first, second, ... failure. The group fails when there is no spare for one."""

    def __init__(self, slots: Sequence[Sequence[Lifetime]], usable: Array) -> None:
        super().__init__()
        self._slots, self._usable = slots, usable
        self._lives = list({id(life): life for slot in slots for life in slot}.values())

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [time for life in self._lives for time in life.breakpoints(until)]

    def jumps(self) -> Sequence[float]:
        return [time for life in self._lives for time in life.atoms.times]

    def _tails_at_zero(self) -> Array:
        return np.asarray(self._checked(np.zeros(1))[0][:2, 0])

    def _computed(self, t: Array) -> tuple[Array, float]:
        known = {id(life): (*life.tails(t), life.pdf(t)) for life in self._lives}
        exactly, more, flow = np.zeros((3, len(self._usable), len(t)))  # by the number of failures so far
        exactly[0] = 1
        for slot in self._slots:
            lasts, failed, own_flow = np.array([known[id(life)] for life in slot]).swapaxes(0, 1)
            own = np.vstack([lasts[:1], np.where(lasts[1:] < 0.5, np.diff(lasts, axis=0), -np.diff(failed, axis=0))])
            own = np.maximum(own, 0.0)
            more = more + _convolved(exactly, failed)
            exactly, flow = _convolved(exactly, own), _convolved(flow, own) + _convolved(exactly, own_flow)
        return self._usable @ np.array([exactly.cumsum(axis=0), more, flow]), 0.0


def _convolved(a: Array, b: Array) -> Array:
    return np.array([(a[: count + 1] * b[count::-1]).sum(axis=0) for count in range(len(a))])
