"""Transient solution of a small chain by scaling and squaring.

Only sums of non-negative terms occur, so every probability keeps its relative precision and stiffness costs
nothing but a few more squarings.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.interrupts import interruptibly
from relang.basics.progress import progress
from relang.solvers.ctmc.index import SMALL

_FADED = -70.0  # the log of a chance of staying put
_RANGE = 750.0  # of the log of a float; no path can make up more than this at each state


class Squaring:
    most_states_kept = SMALL  # of a chain whose powers are remembered

    def __init__(self, rates: Array, start: Array, jumps_per_step: float = 0.25) -> None:
        exits = rates.sum(axis=1)
        self._pace = float(exits.max()) * 1.0625 or 1e-100
        self._jump = (rates + np.diag(self._pace - exits)) / self._pace
        self._step = 2.0 ** math.floor(math.log2(jumps_per_step / self._pace))
        self._start = start
        self._kept: list[Array] = []

    def at(self, times: Array, rewards: Array, accumulated: bool) -> Array:
        steps, rest = self._split(times)
        now, sojourn = self._from_start(rest)
        total = sojourn @ rewards
        if accumulated:
            earned = self._short(np.eye(len(self._start)), np.full(len(self._start), self._step))[1] @ rewards
        for odd, matrix in zip(binary_digits(steps), self._powers(), strict=False):
            if accumulated:
                total[odd] += now[odd] @ earned
                earned = earned + matrix @ earned
            if odd.any():
                now[odd] = now[odd] @ matrix
        return np.asarray((total if accumulated else now @ rewards).T)

    def from_each_state(self, times: Array, rewards: Array) -> Array:
        """The mean of one reward, by starting state and time."""
        steps, rest = self._split(times)
        term = means = np.outer(rewards, np.exp(-self._pace * rest))
        for k in range(1, len(rewards) + 20):
            term = self._jump @ term * (self._pace * rest / k)
            means = means + term
        for odd, matrix in zip(binary_digits(steps), self._powers(), strict=False):
            means[:, odd] = matrix @ means[:, odd]
        return means

    def survivors(self, times: Array) -> tuple[Array, Array]:
        """With the last state absorbing: the distribution over the others, and the log of their total."""
        steps, rest = self._split(times)
        with np.errstate(divide="ignore", over="ignore"):
            now, scales = np.log(self._from_start(rest)[0][:, :-1]), np.zeros(len(times))
            for odd, (matrix, scale) in zip(binary_digits(steps), self._log_powers(), strict=False):
                moved = _log_product(now[odd], matrix)
                top = moved.max(axis=1)
                now[odd] = moved - top[:, None]
                scales[odd] += scale + top
        mass = np.exp(now).sum(axis=1)
        return np.exp(now) / mass[:, None], scales + np.log(mass)

    def _split(self, times: Array) -> tuple[Array, Array]:
        steps = np.floor(np.minimum(times / self._step, 1e305))
        return steps, np.clip(times - steps * self._step, 0.0, self._step)

    def _from_start(self, spans: Array) -> tuple[Array, Array]:
        """As `_short`, from the start alone: the jumps are the same for every span, and only their weights vary."""
        weights, jumps = self._chances_of_jumps(spans), self._first_jumps
        return weights @ jumps, weights[:, 1:] @ np.cumsum(jumps[:-1], axis=0) / self._pace

    def _chances_of_jumps(self, spans: Array) -> Array:
        x = self._pace * spans
        return np.cumprod(np.vstack([np.exp(-x), x / np.arange(1, len(self._first_jumps))[:, None]]), axis=0).T

    @cached_property
    def _first_jumps(self) -> Array:
        """The distribution after each jump, for as many as matter to any state within one step."""
        jumps, total, weight, quiet = [self._start], self._start, 1.0, 0
        while quiet < 3 and len(jumps) < 400:
            weight *= self._pace * self._step / len(jumps)
            jumps.append(jumps[-1] @ self._jump)
            total = total + weight * jumps[-1]
            quiet = quiet + 1 if (weight * jumps[-1] <= 1e-18 * total).all() else 0
        return np.array(jumps)

    def _short(self, rows: Array, spans: Array) -> tuple[Array, Array]:
        """Distributions after short spans, and the time spent in each state, by Poisson series."""
        x = (self._pace * spans)[:, None]
        term, total, sojourn = rows, rows.copy(), np.zeros_like(rows)
        passed = rows.copy()  # Σ over j < k of rows·jump^j, times x^k/k!
        for k in range(1, 400):
            passed = passed * x / k
            sojourn += passed
            term = term @ self._jump * (x / k)
            total += term
            passed = passed + term
            if k % 2 == 0 and (term <= 1e-18 * total).all() and (passed * x <= 1e-17 * sojourn).all():
                break
        decay = np.exp(-x)
        return total * decay, sojourn * decay / self._pace

    def _powers(self) -> Iterator[Array]:
        """The transition matrices for one step, two steps, four steps and so on."""
        size = len(self._jump)
        if not (powers := self._kept):
            powers = self._kept = [self._short(np.eye(size), np.full(size, self._step))[0]]
        yield from powers
        matrix = powers[-1]
        while True:
            squared = interruptibly(np.matmul, matrix, matrix) if size > SMALL else matrix @ matrix
            squared /= squared.sum(axis=1, keepdims=True)  # or rounding would double with each squaring
            squared[squared < 1e-306] = 0.0
            # Each entry is compared with itself, so one that a slow rate is still filling doubles, however small it is.
            if (abs(squared - matrix) <= 2e-15 * matrix).all():
                break
            matrix = squared
            if size <= self.most_states_kept:
                powers = self._kept = [*powers, matrix]  # a new list, since another thread may be reading the old
            else:
                progress(f"squaring a matrix of {size:,} states")
            yield matrix
        while True:
            yield matrix

    def _log_powers(self) -> Iterator[tuple[Array, float]]:
        """The logs of the powers without the last state, less a common term. Their entries outrange any float."""
        for whole in self._powers():
            matrix, scale = np.log(whole[:-1, :-1]), 0.0
            yield matrix, scale
            if matrix.diagonal().max() < _FADED:
                break
        while True:
            top = float(matrix.max())
            matrix, scale = _log_product(matrix - top, matrix - top), 2 * (scale + top)
            matrix[matrix < matrix.max(axis=1, keepdims=True) - _RANGE * len(matrix)] = -np.inf
            yield matrix, scale


def _log_product(left: Array, right: Array) -> Array:
    """The product of two matrices, all in logs. What underflows in a plain product is summed again by itself."""
    rows, columns = left.max(axis=1, keepdims=True, initial=-1e308), right.max(axis=0, initial=-1e308)
    plain = np.exp(left - rows) @ np.exp(right - columns)
    logs: Array = np.log(plain) + rows + columns
    lost = (plain < 1e-280) & (np.isfinite(left).astype(float) @ np.isfinite(right) > 0)
    for row in np.flatnonzero(lost.any(axis=1)):
        terms = left[row, :, None] + right[:, lost[row]]
        top = terms.max(axis=0)
        logs[row, lost[row]] = top + np.log(np.exp(terms - top).sum(axis=0))
    return logs


def binary_digits(numbers: Array) -> Iterator[Array]:
    while numbers.any():
        halves = np.floor(numbers / 2)
        yield numbers != 2 * halves
        numbers = halves
