"""Adaptive Clenshaw-Curtis quadrature that asks for all of a round's points in one call."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError

_ORDER = 32
_MOST_ROUNDS = 60
_MOST_PANELS = 400_000


@cache
def _rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    angles = np.pi * np.arange(order + 1) / order
    waves = np.arange(1, order // 2 + 1)
    terms = np.where(waves == order // 2, 1.0, 2.0) / (4 * waves**2 - 1)
    weights = (1 - np.cos(2 * np.outer(angles, waves)) @ terms) / order
    weights[[0, -1]] /= 2
    return (1 - np.cos(angles)) / 2, weights


def panels(
    function: Callable[[Array], Array], edges: Array, tolerance: float = 1e-11, *, running: bool = False
) -> tuple[Array, Array]:
    """Split the intervals between `edges` until each is converged.

    Returns the left ends of the panels, sorted, and their integrals (last axis). The tolerance is relative to
    the whole integral or, if `running`, to the integral up to each panel. The function may jump at an edge.
    """
    order = _ORDER if len(edges) < 2000 else 8
    nodes, fine = _rule(order)
    coarse = _rule(order // 2)[1]
    left, right = edges[:-1], edges[1:]
    done_left: list[Array] = []
    done: list[Array] = []
    for _ in range(_MOST_ROUNDS):
        width = right - left
        points = left[:, None] + width[:, None] * nodes
        inset = np.minimum(1e-11 * np.maximum(abs(left), abs(right)), 1e-4 * width)
        points[:, 0] += inset
        points[:, -1] -= inset
        values = function(points.ravel())
        values = values.reshape(*values.shape[:-1], *points.shape)
        integrals = values @ fine * width
        if np.isnan(integrals).any():
            break
        errors = abs(integrals - values[..., ::2] @ coarse * width)
        sizes = abs(np.concatenate([*done, integrals], axis=-1))
        if running:
            ranks = np.argsort(np.concatenate([*done_left, left]))
            sizes[..., ranks] = np.cumsum(sizes[..., ranks], axis=-1)
            # A panel is judged against the whole interval it lies in, or one that starts at zero never converges.
            ends = edges[np.searchsorted(edges, left, side="right")]
            last = np.searchsorted(np.concatenate([*done_left, left])[ranks], ends) - 1
            scale = sizes[..., ranks[last]]
        else:
            scale = sizes.sum(axis=-1, keepdims=True)
        rough = (errors > tolerance * scale + 1e-305).reshape(-1, len(left)).any(axis=0)
        rough &= width > 4e-16 * abs(right)
        done_left.append(left[~rough])
        done.append(integrals[..., ~rough])
        if not rough.any():
            starts = np.concatenate(done_left)
            ranks = np.argsort(starts)
            return starts[ranks], np.concatenate(done, axis=-1)[..., ranks]
        if rough.sum() > _MOST_PANELS:
            break
        middle = (left[rough] + right[rough]) / 2
        left, right = np.concatenate([left[rough], middle]), np.concatenate([middle, right[rough]])
    raise NoMethodError("a numerical integral did not converge")


def integrate(function: Callable[[Array], Array], edges: Array, tolerance: float = 1e-11) -> Array:
    total: Array = panels(function, edges, tolerance)[1].sum(axis=-1)
    return total


def integrate_up_to(
    function: Callable[[Array], Array], ends: Array, breakpoints: Iterable[float] = (), tolerance: float = 1e-11
) -> Array:
    """The integral from 0 to each of the positive `ends`, each to its own relative precision."""
    low, high = ends.min(), ends.max()
    # Transients are found only by panels of their own scale.
    scales = np.geomspace(low * 1e-9, high, int(np.log(high / low * 1e9) / np.log(16)) + 2)[:-1]
    breaks = np.fromiter(breakpoints, float)
    edges = np.unique(np.concatenate([[0.0], scales[scales > 0], ends, breaks[(breaks > 0) & (breaks < high)]]))
    if len(edges) > 2 + len(scales):
        starts, integrals = _from_first_end(function, edges, low, tolerance)
    else:
        starts, integrals = panels(function, edges, tolerance)
    running: Array = np.cumsum(integrals, axis=-1)[..., np.searchsorted(starts, ends) - 1]
    return running


def _from_first_end(
    function: Callable[[Array], Array], edges: Array, first: float, tolerance: float
) -> tuple[Array, Array]:
    """Only the integrals from `first` on need their own precision."""
    head = panels(function, edges[edges <= first], tolerance)
    if first == edges[-1]:
        return head
    tail = panels(function, edges[edges >= first], tolerance, running=True)
    return np.concatenate([head[0], tail[0]]), np.concatenate([head[1], tail[1]], axis=-1)
