"""The elimination of Grassmann, Taksar and Heyman for a large chain, by the frontal method of Irons.

Only the states that border on those already eliminated, the front, are held in a dense matrix. Nothing is subtracted
and nothing underflows, so neither stiffness nor a deep well costs any precision.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.solvers.ctmc.index import sparse
from relang.solvers.ctmc.tiers import NOTHING, Tiered, get, over, plain, plus, put, tiered, times, zeros
from relang.solvers.numerics.jit import compiled

_MOST_CELLS, _MOST_REORDERED = 1.5e8, 2e7  # in the factors; transitions
_SAFE = 1e-280  # for a product of floats


class Factors(NamedTuple):
    """For each step, the states left in its front: what each sent to the eliminated state, and got from it."""

    starts: Array
    members: Array
    inward: Tiered  # the rate into the eliminated state, over that state's exit rate
    onward: Array  # the share of its exit rate
    exits: Array


class Front:
    """An order in which to eliminate the states, and what that will cost."""

    def __init__(self, sources: Array, targets: Array, size: int, *, reorder: bool = False) -> None:
        self._sources, self._targets = sources, targets
        degrees = _degrees(sources, targets, size)
        is_hub = degrees > 32 + 8 * degrees.mean()  # such a state would bring all its neighbours into the front
        is_hub[-1] |= degrees[-1] == size - 1  # a drain must come last
        order = np.arange(size)[::-1]
        if reorder:
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            inner = ~is_hub[sources] & ~is_hub[targets]
            order = reverse_cuthill_mckee(sparse(sources[inner], targets[inner], np.ones(inner.sum()), size))
        self.steps = np.empty(size, np.int32)  # at which each state is eliminated
        self.steps[np.append(order[~is_hub[order]], np.flatnonzero(is_hub))] = np.arange(size)
        widths = _widths(sources, targets, self.steps)
        self._width, self.cells = int(widths.max()) + 1, int(widths.sum())
        self.work = float(widths @ widths) if self.cells <= _MOST_CELLS else np.inf

    @classmethod
    def best(cls, sources: Array, targets: Array, size: int) -> Front:
        ways = (False, True) if len(sources) <= _MOST_REORDERED else (False,)
        return min((cls(sources, targets, size, reorder=way) for way in ways), key=lambda front: front.work)

    @cached_property
    def _schedule(self) -> tuple[Array, Array, Array, Array]:
        """The transitions, in the order in which they are first needed; where each step's begin; and their ends."""
        sources, targets = self.steps[self._sources], self.steps[self._targets]
        needed = np.minimum(sources, targets)
        order = np.argsort(needed, kind="stable")
        return order, np.searchsorted(needed[order], np.arange(len(self.steps) + 1)), sources[order], targets[order]

    def factors(self, rates: Tiered, *, for_long_run: bool) -> Factors:
        """The long run needs every rate however small, and no `onward`."""
        order, starts, sources, targets = self._schedule
        size, shape = len(self.steps), (self._width, self._width)
        inward = Tiered(np.empty(self.cells), np.empty(self.cells, np.int32))
        onward = np.empty(0 if for_long_run else self.cells)
        factors = Factors(np.zeros(size + 1, np.int64), np.empty(self.cells, np.int32), inward, onward, np.ones(size))
        front = Tiered(np.zeros(shape), np.full(shape, NOTHING, np.int32))
        row, column, shares = zeros(self._width), zeros(self._width), np.zeros(self._width)
        slots, members = np.full(size, -1), np.zeros(self._width, np.int64)
        rates = rates.pick(order)
        _eliminate(starts, sources, targets, rates, front, row, column, shares, slots, members, factors, for_long_run)
        return factors

    def long_run(self, rates: Tiered) -> Tiered:
        """Weights in proportion to the probabilities."""
        weights = Tiered.of(np.ones(len(self.steps)))
        _weigh(self.factors(rates, for_long_run=True), weights)
        return weights.pick(self.steps)


@compiled
def _degrees(sources: Array, targets: Array, size: int) -> Array:
    degrees = np.zeros(size)
    for entry in range(len(sources)):
        degrees[sources[entry]] += 1
        degrees[targets[entry]] += 1
    return degrees


@compiled
def _widths(sources: Array, targets: Array, steps: Array) -> Array:
    """How many other states are in the front at each step."""
    arrivals, widths = steps.copy(), np.zeros(len(steps))
    for entry in range(len(sources)):
        source, target = sources[entry], targets[entry]
        arrivals[source], arrivals[target] = min(arrivals[source], steps[target]), min(arrivals[target], steps[source])
    for step in arrivals:
        widths[step] += 1
    for step in range(len(steps)):
        widths[step] += (widths[step - 1] if step else 0) - 1
    return widths


@compiled
def _eliminate(
    starts: Array,
    sources: Array,
    targets: Array,
    rates: Tiered,
    front: Tiered,
    row: Tiered,
    column: Tiered,
    shares: Array,
    slots: Array,
    members: Array,
    factors: Factors,
    keep_tiny: bool,
) -> None:
    """States are numbered by their steps. The front holds plain floats until a product would underflow."""
    width, stored, is_deep = 0, 0, False
    for state in range(len(slots) - 1):
        width = _take_out(front, slots, members, width, state, row, column, is_deep)
        for entry in range(starts[state], starts[state + 1]):
            other = max(sources[entry], targets[entry])
            if slots[other] < 0:
                slots[other], members[width] = width, other
                _clear(front, width, row, column)
                width += 1
            line = row if sources[entry] == state else column
            put(line, slots[other], plus(get(line, slots[other]), get(rates, entry)))
        total = tiered(0.0)
        for slot in range(width):
            total = plus(total, get(row, slot))
        least_share = least_rate = 1.0
        for slot in range(width):
            put(row, slot, over(get(row, slot), total))
            shares[slot] = plain(get(row, slot))
            if row.values[slot]:
                least_share = min(least_share, shares[slot])
            if column.values[slot]:
                least_rate = min(least_rate, plain(get(column, slot)))
            if column.values[slot] or (shares[slot] and not keep_tiny):
                factors.members[stored] = members[slot]
                put(factors.inward, stored, over(get(column, slot), total))
                if not keep_tiny:
                    factors.onward[stored] = shares[slot]
                stored += 1
        factors.starts[state + 1], factors.exits[state] = stored, plain(total)
        if keep_tiny and not is_deep and not least_share * least_rate > _SAFE:
            is_deep = True
            for slot in range(width):
                for other in range(width):
                    front.values[slot, other], front.tiers[slot, other] = tiered(front.values[slot, other])
        _bypass(front, width, row, column, shares, is_deep)
    factors.starts[-1] = stored


@compiled
def _take_out(
    front: Tiered, slots: Array, members: Array, width: int, state: int, row: Tiered, column: Tiered, is_deep: bool
) -> int:
    """Move a state's rates from the front to `row` and `column`. The last member takes its slot."""
    slot, last = slots[state], width - 1
    if slot < 0:
        for other in range(width):
            put(row, other, tiered(0.0))
            put(column, other, tiered(0.0))
        return width
    values, tiers = front
    for other in range(last):
        old = last if other == slot else other
        put(row, other, (values[slot, old], np.int64(tiers[slot, old])) if is_deep else tiered(values[slot, old]))
        put(column, other, (values[old, slot], np.int64(tiers[old, slot])) if is_deep else tiered(values[old, slot]))
    for other in range(last):
        values[slot, other], values[other, slot] = values[last, other], values[other, last]
        if is_deep:
            tiers[slot, other], tiers[other, slot] = tiers[last, other], tiers[other, last]
    members[slot] = members[last]
    slots[members[slot]] = slot
    return last


@compiled
def _clear(front: Tiered, slot: int, row: Tiered, column: Tiered) -> None:
    for other in range(slot + 1):
        front.values[slot, other] = front.values[other, slot] = 0.0
        front.tiers[slot, other] = front.tiers[other, slot] = NOTHING
    put(row, slot, tiered(0.0))
    put(column, slot, tiered(0.0))


@compiled
def _bypass(front: Tiered, width: int, row: Tiered, column: Tiered, shares: Array, is_deep: bool) -> None:
    """What flowed into the eliminated state now goes straight to where that state led. The diagonal is never read."""
    for slot in range(width):
        if not column.values[slot]:
            continue
        values, tiers, rate = front.values[slot], front.tiers[slot], get(column, slot)
        if is_deep:
            for other in range(width):
                more = times(rate, (row.values[other], np.int64(row.tiers[other])))
                values[other], tiers[other] = plus((values[other], np.int64(tiers[other])), more)
        else:
            plain_rate = plain(rate)
            for other in range(width):
                values[other] += plain_rate * shares[other]


@compiled
def _weigh(factors: Factors, weights: Tiered) -> None:
    for state in range(len(factors.exits) - 2, -1, -1):
        weight = tiered(0.0)
        for entry in range(factors.starts[state], factors.starts[state + 1]):
            weight = plus(weight, times(get(weights, factors.members[entry]), get(factors.inward, entry)))
        put(weights, state, weight)
