"""What each variable of a diagram does to its outcome, all in one backward pass.

Every path from the root either tests a variable or passes over its level. So the probability given that variable is a
sum over the nodes of one level, of the chance to reach each times its branch's, plus what passes over.
Compare Dutuit and Rauzy on importance factors in fault trees.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.numerics.two_state import State


class Conditionals(NamedTuple):
    """A row for each variable. Only `gain` involves a subtraction."""

    if_up: State
    if_down: State
    gain: Array  # P(up | it is up) - P(up | it is down)


def conditionals(bdd: Bdd, inputs: State) -> Conditionals:
    up, down = bdd.chances(inputs, 1), bdd.chances(inputs, 0)
    outcome = np.stack([up, down], axis=1)
    count, times = inputs.up.shape
    given = np.tile(outcome[bdd.root], (2, count, 1, 1))
    reach, level_of = np.zeros_like(up), bdd.level_of
    reach[bdd.root] = 1
    # The outcome of paths that pass over a level, by the level at which they land; the terminals' is last.
    landing, lowest = np.zeros((len(bdd.variables) + 1, 2, times)), max(level_of[bdd.root], 0)
    landing[level_of[bdd.root]] = outcome[bdd.root]
    for level, (variable, nodes) in reversed(list(enumerate(bdd.levels()))):
        passing = landing[-1] + landing[lowest:level].sum(axis=0)
        for side, (branch, chance) in enumerate([(bdd.high[nodes], inputs.up), (bdd.low[nodes], inputs.down)]):
            ends = reach[nodes, None] * outcome[branch]
            given[side, variable] = passing + ends.sum(axis=0)
            _add_rows(reach, branch, reach[nodes] * chance[variable])
            _add_rows(landing, level_of[branch], ends * chance[variable])
            lowest = level_of[branch[branch > 1]].min(initial=lowest)
    return Conditionals(
        State(*given[0].swapaxes(0, 1)), State(*given[1].swapaxes(0, 1)), _gains(bdd, inputs, up, down, reach)
    )


def _add_rows(totals: Array, rows: Array, values: Array) -> None:
    width = totals[0].size
    np.add.at(totals.reshape(-1), (rows[:, None].astype(np.int64) * width + np.arange(width)).ravel(), values.ravel())


def _gains(bdd: Bdd, inputs: State, up: Array, down: Array, reach: Array) -> Array:
    def by_variable(values: Array) -> Array:
        totals = np.zeros(inputs.up.shape)
        for variable, nodes in bdd.levels():
            totals[variable] = (reach[nodes] * values[nodes]).sum(axis=0)
        return totals

    gain, gross = map(by_variable, bdd.gains(up, down))
    if (gross > 1e6 * abs(gain)).any() and bdd.size < 1_000_000:
        gain = by_variable(np.subtract(*bdd.pivotal(inputs)))
    return gain


def vote_bdd(k: int, count: int) -> Bdd:
    """At least k of the variables are up."""
    below, starts, high, low = {0: 1}, [2], [0, 1], [0, 1]
    for left in range(1, count + 1):
        needs = range(max(1, k - (count - left)), min(k, left) + 1)
        high += [below[need - 1] for need in needs]
        low += [below.get(need, 0) for need in needs]
        below = {0: 1} | {need: starts[-1] + place for place, need in enumerate(needs)}
        starts.append(len(high))
    return Bdd(np.arange(count)[::-1], np.array(starts), np.array(high), np.array(low), below[k], True)


def bdd_of_table(outcomes: Array, count: int) -> Bdd:
    """From a truth table in which bit i of the row's number says whether variable i is up."""
    nodes, starts, pairs = outcomes.astype(np.int64), [2], [np.array([[0, 0], [1, 1]])]
    for _ in range(count):
        distinct, ranks = np.unique(nodes.reshape(-1, 2), axis=0, return_inverse=True)
        nodes = starts[-1] + ranks.ravel()
        starts.append(starts[-1] + len(distinct))
        pairs.append(distinct)
    low, high = np.concatenate(pairs).T
    return Bdd(np.arange(count), np.array(starts), high, low, int(nodes[0]), False)
