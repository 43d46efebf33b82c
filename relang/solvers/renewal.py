"""The alternating renewal equation, on a lattice.

Both distributions are moved to the lattice in a way that keeps their means, so the step need not resolve a short
repair. The error then falls as a power of the step, and is extrapolated away.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.quadrature import integrate_up_to

_ROUGH_CELLS = 16  # near 0 a distribution may change on a far smaller scale than the step


class Duration(NamedTuple):
    tails: Callable[[Array], tuple[Array, Array]]
    breakpoints: Sequence[float]


def _on_lattice(law: Duration, step: float, count: int) -> tuple[Array, Array]:
    """The probability at each point, and the survival function averaged about each."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    tails = np.array(law.tails((step * (np.arange(count)[:, None] + (nodes + 1) / 2)).ravel()))
    averages = tails.reshape(2, count, -1) @ weights / 2
    head = integrate_up_to(lambda t: np.array(law.tails(t)), step * np.arange(1, _ROUGH_CELLS + 1), law.breakpoints)
    averages[:, :_ROUGH_CELLS] = np.maximum(np.diff(head, prepend=0), 0) / step
    for time in law.breakpoints:
        if _ROUGH_CELLS <= (cell := int(time / step)) < count:
            start = cell * step
            shifted = lambda s, start=start: np.array(law.tails(start + s))  # noqa: E731
            averages[:, cell] = integrate_up_to(shifted, np.array([step]), [time - start])[:, 0] / step
    lasting, ended = averages
    masses = np.where(ended < 0.5, np.diff(ended, prepend=0), -np.diff(lasting, prepend=1))
    return masses, (lasting + np.append(0, lasting[:-1])) / 2


def solve(life: Duration, repair: Duration, until: float, count: int) -> Array:
    """Rows up, down, frequency of failure and of repair, at count + 1 points from 0 to `until`."""
    from scipy.fft import irfft, next_fast_len, rfft

    step, size = until / count, next_fast_len(6 * count, real=True)
    (failing, working), (mending, waiting) = (_on_lattice(law, step, count + 1) for law in (life, repair))
    # Damping keeps what lies beyond the end from wrapping round, and the transform away from its pole.
    damping = np.exp(-5.0 * np.arange(count + 1) / count)
    fails, works, mends, waits = (rfft(part * damping, size) for part in (failing, working, mending, waiting))
    failures = fails / (1 - fails * mends)
    repairs = failures * mends
    rows = [repairs * works, failures * waits, (failures - fails) / step, repairs / step]
    return np.asarray(irfft(np.array(rows), size)[:, : count + 1] / damping)
