"""Dense chains, solved without subtraction so that far-apart rates lose no digits. `rates` has a zero diagonal."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

_TERMS = 18


def over_time(rates, t, discount=0):
    """From each state, the chance of each after `t` and the time spent in each until then, both discounted.

    A short step by uniformisation, doubled again and again.
    """
    exits = rates.sum(axis=1)
    pace = 2 * max(exits.max(), discount, 1 / t)
    squarings = max(4, math.ceil(math.log2(pace * t)) + 2)
    short = t / 2**squarings
    jump = rates / pace + np.diag(1 - exits / pace)
    # The chance of each number of ticks in the short step; the discount is one more way to tick.
    mean = (pace + discount) * short
    ticks = [math.exp(-mean) * mean**count / math.factorial(count) for count in range(_TERMS + 1)]
    term, step, stay = np.eye(len(rates)), 0, 0
    for count in range(_TERMS):
        step = step + ticks[count] * term
        stay = stay + sum(ticks[count + 1 :]) / (pace + discount) * term
        term = term @ jump * (pace / (pace + discount))
    for doubling in range(squarings):
        step *= math.exp(-discount * short * 2**doubling) / step.sum(axis=1, keepdims=True)
        step, stay = step @ step, stay + step @ stay
    return step, stay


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


def mean_time_within(rates, start, inside, worth=1):
    """`worth` is what a unit of time in each state counts for."""
    reached = inside & (start > 0)
    while (new := inside & ~reached & rates[reached].any(axis=0)).any():
        reached |= new
    if any((closed & reached).any() for closed in _closed_classes(rates * reached[:, None])):
        return math.inf
    return times_within(rates, start, reached) @ np.broadcast_to(worth, len(rates))[reached]
