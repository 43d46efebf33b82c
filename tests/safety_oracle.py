"""Voted safety channels by plain matrix exponentials and Gauss's rule. It shares nothing with the engine."""

import itertools
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

UP, HIDDEN, MENDING = range(3)


class Event(NamedTuple):
    """A Poisson stream that fails its victims. Each victim is some channels, with its (interval, first) or None."""

    rate: float
    victims: tuple[tuple[tuple[int, ...], tuple[float, float] | None], ...]

    @property
    def is_detected(self):
        return self.victims[0][1] is None


def _history(event, mttr, edges):
    """The states, and the distribution at a time after each edge of a cycle in the long run."""
    states = list(itertools.product(range(3), repeat=len(event.victims)))
    rates = np.zeros((len(states), len(states)))
    hit = MENDING if event.is_detected else HIDDEN
    for i, state in enumerate(states):
        rates[i, states.index(tuple(hit if value == UP else value for value in state))] += event.rate
        for v in np.flatnonzero(np.array(state) == MENDING):
            rates[i, states.index((*state[:v], UP, *state[v + 1 :]))] += 1 / mttr
    rates -= np.diag(rates.sum(axis=1))
    moved = cache(lambda span: expm(rates * span))

    def tests_at(time):
        due = [tests is not None and (time - tests[1]) % tests[0] == 0 for _, tests in event.victims]
        after = [
            tuple(MENDING if d and x == HIDDEN else x for d, x in zip(due, state, strict=True)) for state in states
        ]
        return np.eye(len(states))[[states.index(state) for state in after]]

    steps = [moved(end - start) @ tests_at(end) for start, end in itertools.pairwise(edges)]
    starts = [np.linalg.matrix_power(reduce(np.matmul, steps), 64)[0]]
    for step in steps:
        starts.append(starts[-1] @ step)
    return states, lambda edge, span: starts[edge] @ moved(span)


def long_run(k, n, events, mttr, cycle):
    """The pfd, the pfh, and the pfh without trips, of k out of n. All tests fall on whole hours."""
    tests = [tests for event in events for _, tests in event.victims if tests]
    edges = sorted({0, cycle, *(time for every, first in tests for time in range(first % every, cycle, every))})
    histories = [_history(event, mttr, edges) for event in events]
    masks = np.arange(1 << n)
    is_up = np.array([n - int(mask).bit_count() >= k for mask in masks])

    def mask_of(victims):
        return sum(1 << channel for channels, _ in victims for channel in channels)

    def figures(edge, span):
        down = np.eye(1 << n)[0]
        for event, (states, at) in zip(events, histories, strict=True):
            own = [mask_of(itertools.compress(event.victims, state)) for state in states]
            down = np.bincount(np.bitwise_or.outer(masks, own).ravel(), np.outer(down, at(edge, span)).ravel())
        flows = [event.rate * down[is_up & ~is_up[masks | mask_of(event.victims)]].sum() for event in events]
        undetected = sum(flow for flow, event in zip(flows, events, strict=True) if not event.is_detected)
        return np.array([down[~is_up].sum(), undetected, sum(flows)])

    nodes, weights = np.polynomial.legendre.leggauss(12)
    total = 0
    for edge, length in enumerate(np.diff(edges)):
        cuts = np.unique(np.minimum([0, 2 * mttr, 8 * mttr, 25 * mttr, length], length))
        for low, high in itertools.pairwise(cuts):
            spans = low + (high - low) * (nodes + 1) / 2
            total = total + (high - low) / 2 * weights @ [figures(edge, span) for span in spans]
    return total / cycle
