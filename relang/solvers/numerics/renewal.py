"""The alternating renewal equation, on a lattice.

Both distributions are moved to the lattice in a way that keeps their means, so the step need not resolve a short
repair. The error then falls as a power of the step, and is extrapolated away. Histories made of atoms alone give the
curves their jumps, which no lattice can follow; they are left out here, to be summed exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoAnswerError
from relang.limits import require_within
from relang.solvers.numerics.instants import Atoms
from relang.solvers.numerics.quadrature import gauss, integrate_up_to

_ROUGH_CELLS = 16  # near 0 a distribution may change on a far smaller scale than the step
_FEW_BREAKPOINTS = 50
RAREST = 1e-20  # of the histories made of atoms


class Duration(NamedTuple):
    tails: Callable[[Array], tuple[Array, Array]]
    breakpoints: Array
    atoms: Atoms


def _on_lattice(law: Duration, step: float, count: int) -> tuple[Array, Array]:
    """The probability at each point, and the survival function averaged about each."""

    def tails(t: Array) -> Array:
        return np.array(law.tails(t))

    points, breaks = step * np.arange(count + 1), law.breakpoints
    if len(breaks) <= _FEW_BREAKPOINTS:  # the density may have no bound just after one
        breaks = np.add.outer(breaks, step * np.append(0.0, 0.5 ** np.arange(30))).ravel()
    breaks = np.sort(breaks[breaks < points[-1]])
    edges = np.insert(points, np.searchsorted(points, breaks, side="right"), breaks)
    totals = np.add.reduceat(gauss(tails, edges[:-1], edges[1:], 3), np.searchsorted(edges, points[:-1]), axis=1)
    head = integrate_up_to(tails, points[1 : _ROUGH_CELLS + 1], law.breakpoints)
    totals[:, :_ROUGH_CELLS] = np.maximum(np.diff(head, prepend=0), 0)
    lasting, ended = totals / np.diff(points)
    masses = np.where(ended < 0.5, np.diff(ended, prepend=0), -np.diff(lasting, prepend=1))
    return masses, (lasting + np.append(0, lasting[:-1])) / 2


def _atoms_on_lattice(atoms: Atoms, step: float, count: int) -> Array:
    times, masses = atoms.up_to(step * count)
    cells, shares = np.divmod(times / step, 1.0)
    points = np.append(cells, cells + 1).astype(int)
    return np.bincount(points, np.append(masses * (1 - shares), masses * shares), count)[:count].astype(float)


def solve(life: Duration, repair: Duration, step: float, count: int) -> Array:
    """Rows up, down, frequency of failure and of repair, at `count` points from 0.

    Each leaves out the histories in which all lives and repairs before the one under way were atoms.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    # Damping keeps what lies beyond the end from wrapping round, and the transform away from its pole.
    size, damping = next_fast_len(5 * count, real=True), np.exp(-6.0 * np.arange(count) / count)

    def transforms(law: Duration) -> list[Array]:
        parts = [*_on_lattice(law, step, count), _atoms_on_lattice(law.atoms, step, count)]
        return [rfft(part * damping, size) if part.any() else np.zeros(1) for part in parts]

    (fails, works, fixed_fails), (mends, waits, fixed_mends) = transforms(life), transforms(repair)
    cycle, fixed_cycle = fails * mends, fixed_fails * fixed_mends
    fixed_starts = 1 / (1 - fixed_cycle)
    starts = (cycle - fixed_cycle) * fixed_starts / (1 - cycle)
    failures = starts * fails + fixed_starts * (fails - fixed_fails)
    rows = [starts * works, failures * waits, starts * fails / step, failures * mends / step]
    return np.array([irfft(row + np.zeros(size // 2 + 1), size)[:count] / damping for row in rows])


def renewals(cycles: Atoms, until: float) -> Atoms:
    """The expected number of renewals at each instant, where all the cycles before it were among the given atoms."""
    at_once = cycles.at_zero
    if at_once > 1 - 1e-14:
        raise NoAnswerError("a unit whose life and repair both take no time has no state", None)
    steps = Atoms(cycles.times[cycles.times > 0], cycles.masses[cycles.times > 0] / (1 - at_once))
    found = [Atoms(np.zeros(1), np.array([1 / (1 - at_once)]))]
    if len(steps.times) == 1:
        count = min(until / steps.times[0], math.log(RAREST) / min(math.log(steps.masses[0]), -1e-300))
        require_within("breakpoints", count, f"this unit, by t = {until:g},")
        turns = np.arange(int(count) + 1)
        return Atoms(turns * steps.times[0], found[0].masses * steps.masses[0] ** turns)
    size = 0
    while (latest := found[-1].plus(steps).up_to(until)).times.size:
        found.append(Atoms(latest.times[latest.masses > RAREST], latest.masses[latest.masses > RAREST]))
        require_within("breakpoints", size := size + len(latest.times) + 20, f"this unit, by t = {until:g},")
    return Atoms.merged(*map(np.concatenate, zip(*found, strict=True)))
