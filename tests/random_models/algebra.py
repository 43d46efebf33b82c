"""Dense chains, solved without subtraction so that far-apart rates lose no digits. `rates` has a zero diagonal."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

_TERMS = 18


def at_time(rates, start, t):
    """A short step by uniformisation, squared again and again."""
    exits = rates.sum(axis=1)
    if not exits.any():
        return start
    pace = 2 * exits.max()  # so that 1 - exits / pace loses nothing
    squarings = max(4, math.ceil(math.log2(pace * t)) + 2)
    jump = rates / pace + np.diag(1 - exits / pace)
    step = term = np.eye(len(rates))
    for count in range(1, _TERMS):
        term = term @ jump * (pace * t / 2**squarings / count)
        step = step + term
    for _ in range(squarings):
        step /= step.sum(axis=1, keepdims=True)
        step = step @ step
    return start @ step


def times_within(rates, start, inside):
    """The mean time in each state of a set that is sure to be left, by the elimination of Grassmann, Taksar and Heyman."""
    moves, leaving = rates[np.ix_(inside, inside)], rates[np.ix_(inside, ~inside)].sum(axis=1)
    entering, exits = start[inside], np.zeros(len(moves))
    for last in reversed(range(len(moves))):
        exits[last] = moves[last, :last].sum() + leaving[last]
        onward = moves[last, :last] / exits[last]
        moves[:last, :last] += np.outer(moves[:last, last], onward)
        leaving[:last] += moves[:last, last] * leaving[last] / exits[last]
        entering[:last] += entering[last] * onward
    times = np.zeros(len(moves))
    for state in range(len(moves)):
        times[state] = (entering[state] + times[:state] @ moves[:state, state]) / exits[state]
    return times


def _closed_classes(rates):
    count, labels = connected_components(rates > 0, connection="strong")
    sources, targets = np.nonzero(rates)
    left = set(labels[sources[labels[sources] != labels[targets]]])
    return [labels == label for label in range(count) if label not in left]


def long_run(rates, start):
    classes = _closed_classes(rates)
    transient = ~np.any(classes, axis=0)
    arrivals = start + times_within(rates, start, transient) @ rates[transient]
    chances = np.zeros(len(rates))
    for closed in classes:
        within = rates[np.ix_(closed, closed)]
        weights = np.append(1.0, times_within(within, within[0], np.arange(len(within)) > 0))
        chances[closed] = arrivals[closed].sum() * weights / weights.sum()
    return chances


def mean_time_within(rates, start, inside):
    reached = inside & (start > 0)
    while (new := inside & ~reached & rates[reached].any(axis=0)).any():
        reached |= new
    if any((closed & reached).any() for closed in _closed_classes(rates * reached[:, None])):
        return math.inf
    return times_within(rates, start, reached).sum()
