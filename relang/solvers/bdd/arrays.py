"""A binary decision diagram as arrays, evaluated a level at a time.

A node is true with the probability p·high + q·low, by Shannon's expansion, so one pass from the bottom gives the
function's (Bryant, for the structure; Rauzy, for its use in fault trees). The frequency of failure is the sum, over the
variables, of their own frequency times the probability that they are critical.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.limits import require_within
from relang.solvers.numerics.extended_range import filled
from relang.solvers.numerics.two_state import State

_MOST_CELLS = 1 << 24
_DIGITS_LOST = 1e5  # a difference that cancels by more than this is worked out again without subtraction


class Bdd:
    """Node 0 is false and node 1 true; the others come after their children, grouped by level.

    Level i, counted from the bottom, tests `variables[i]` and holds the nodes from `starts[i]` to `starts[i + 1]`.
    """

    def __init__(self, variables: Array, starts: Array, high: Array, low: Array, root: int, monotone: bool) -> None:
        self.variables, self.starts = variables, starts
        self.high, self.low = high, low
        self.root = root
        self.roots = [root]  # more, if it holds several functions
        self.monotone = monotone

    @property
    def size(self) -> int:
        return len(self.high)

    def levels(self) -> Iterator[tuple[int, slice]]:
        """Each variable with its nodes, from the bottom."""
        starts = self.starts.tolist()
        return zip(self.variables.tolist(), map(slice, starts, starts[1:]), strict=True)

    def evaluate(self, inputs: State) -> State:
        """The state of the function, given that of its independent variables (first axis)."""
        times = inputs.up.shape[1]
        stride = max(1, _MOST_CELLS // self.size)
        if times <= stride:
            return self._evaluate(inputs)
        result = inputs.map(lambda part: filled(part, (times,), 0))
        for first in range(0, times, stride):
            some = slice(first, first + stride)
            for whole, part in zip(result, self._evaluate(inputs.pick((slice(None), some))), strict=True):
                if whole is not None:
                    whole[some] = part
        return result

    def chances(self, inputs: State, of: int) -> Any:
        """For every node, the probability of ending at the terminal `of`."""
        values = filled(inputs.up, (self.size, inputs.up.shape[1]), 0)
        values[of] = filled(inputs.up, values.shape[1:], 1)
        for variable, nodes in self.levels():
            values[nodes] = (
                values[self.high[nodes]] * inputs.up[variable] + values[self.low[nodes]] * inputs.down[variable]
            )
        return values

    def chances_of_roots(self, inputs: State, of: int) -> Array:
        stride = max(1, _MOST_CELLS // self.size)
        columns = (slice(first, first + stride) for first in range(0, inputs.up.shape[1], stride))
        return np.hstack([self.chances(inputs.pick((slice(None), some)), of)[self.roots] for some in columns])

    def _evaluate(self, inputs: State) -> State:
        up, down = self.chances(inputs, 1), self.chances(inputs, 0)
        result = State(up[self.root], down[self.root])
        if inputs.fails is None:
            return result
        if self.monotone and isinstance(up, np.ndarray) and up.dtype != object:
            gain, gross = self.gains(up, down)
            flows = [None if flow is None else self._flow(inputs, [(gain, flow)]) for flow in inputs[2:]]
            doubt = self._flow(inputs, [(gross, inputs.fails)])
            if not (doubt / _DIGITS_LOST > flows[0]).any():
                return State(*result[:2], *flows)
        gain, loss = self.pivotal(inputs)
        fails, mends = inputs[2:]
        if mends is None:
            return State(*result[:2], self._flow(inputs, [(gain, fails)]))
        both = [[(gain, fails), (loss, mends)], [(gain, mends), (loss, fails)]]
        return State(*result[:2], *(self._flow(inputs, terms) for terms in both))

    def gains(self, up: Array, down: Array) -> tuple[Array, Array]:
        """What each node's variable adds to the probability of true, and the size of the terms subtracted."""
        by_down = down[self.low] < up[self.high]
        gross = np.where(by_down, down[self.low], up[self.high])
        gross[self.high == self.low] = 0.0
        return np.where(
            self.high == self.low, 0.0, gross.T - np.where(by_down, down[self.high], up[self.low]).T
        ).T, gross

    def pivotal(self, inputs: State) -> tuple[Any, Any]:
        """For each node, the probability that only its high branch is true, and that only its low branch is."""
        pairs, gain, loss = self._differences
        values = pairs.chances(inputs, 1)
        return values[gain], values[loss]

    def _flow(self, inputs: State, terms: list[tuple[Any, Any]]) -> Any:
        flow = filled(inputs.up, (self.size, inputs.up.shape[1]), 0)
        for variable, nodes in self.levels():
            here = flow[self.high[nodes]] * inputs.up[variable] + flow[self.low[nodes]] * inputs.down[variable]
            for pivotal, frequency in terms:
                here = here + pivotal[nodes] * frequency[variable]
            flow[nodes] = here
        return flow[self.root]

    @cached_property
    def level_of(self) -> Array:
        """Each node's level; -1 for the terminals."""
        return np.repeat(np.arange(-1, len(self.variables)), np.diff(self.starts, prepend=0))

    @cached_property
    def _differences(self) -> tuple[Bdd, Array, Array]:
        """A diagram of "a and not b" for the pairs of nodes that are needed, and its roots for each node's branches."""
        size, level_of = self.size, self.level_of
        waiting: list[list[Array]] = [[] for _ in self.variables]

        def request(a: Array, b: Array) -> Array:
            codes = np.where((a == b) | (a == 0) | (b == 1), 0, a.astype(np.int64) * size + b)
            fresh = np.unique(codes[(codes != 0) & (codes != size)])
            levels = level_of[np.maximum(fresh // size, fresh % size)]
            order = np.argsort(levels, kind="stable")
            found, firsts = np.unique(levels[order], return_index=True)
            for level, some in zip(found, np.split(fresh[order], firsts[1:]), strict=False):
                waiting[level].append(some)
            return codes

        gain = request(self.high, self.low)
        loss = np.zeros_like(gain) if self.monotone else request(self.low, self.high)
        layers, count = [], 0
        for level in range(len(waiting) - 1, -1, -1):
            codes = np.unique(np.concatenate([gain[:0], *waiting[level]]))
            require_within("bdd_nodes", count := count + len(codes), "the diagram for this frequency")
            pair = np.divmod(codes, size)
            branches = [
                request(*(np.where(level_of[node] == level, side[node], node) for node in pair))
                for side in (self.high, self.low)
            ]
            layers.append((codes, *branches))
        ends = np.array([0, size])
        codes, high, low = (np.concatenate([ends, *parts]) for parts in zip(*layers[::-1], strict=True))
        order = np.argsort(codes)
        high, low, gain, loss = (order[np.searchsorted(codes[order], some)] for some in (high, low, gain, loss))
        starts = 2 + np.cumsum([0, *(len(layer[0]) for layer in layers[::-1])])
        return Bdd(self.variables, starts, high, low, 0, False), gain, loss

    def __call__(self, *values: Array) -> Array:
        """The function's value, given arrays of its variables' values."""
        table = np.array(np.broadcast_arrays(*values), dtype=bool)
        cases = table.reshape(len(values), -1)
        nodes = np.full(cases.shape[1], self.root)
        for variable, some in reversed(list(self.levels())):
            here = (nodes >= some.start) & (nodes < some.stop)
            nodes[here] = np.where(cases[variable, here], self.high[nodes[here]], self.low[nodes[here]])
        return np.asarray(nodes == 1).reshape(table.shape[1:])
