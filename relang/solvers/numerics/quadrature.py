"""Adaptive Clenshaw-Curtis quadrature that asks for all of a round's points in one call."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import NoMethodError

_ORDER = 32
_MOST_ROUNDS = 60
_MOST_PANELS = 400_000
_POINTS_AT_ONCE = 200_000
_TINY = 1e-275
LEAST_PRECISION = 1e-3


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
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: float = 1e-11,
    *,
    running: bool = False,
    blur: float = 1e-11,
) -> tuple[Array, Array]:
    """Split the intervals between `edges` until each is converged.

    Returns the left ends of the panels, sorted, and their integrals (last axis). The tolerance is relative to
    the whole integral or, if `running`, to the integral up to each panel. The function may jump at an edge,
    or within the share `blur` of it.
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
        inset = np.minimum(blur * np.maximum(abs(left), abs(right)), 1e-4 * width)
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


@cache
def gauss_rule(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss(function: Callable[[Array], Array], left: Array, right: Array, order: int) -> Array:
    """The integral over each of some intervals (last axis), on all of which the function is known to be smooth."""
    if not len(left):
        return np.zeros(0)
    nodes, weights = gauss_rule(order)
    stride, parts = _POINTS_AT_ONCE // order, []
    for first in range(0, len(left), stride):
        start, end = left[first : first + stride], right[first : first + stride]
        values = function((start[:, None] + (end - start)[:, None] * nodes).ravel())
        parts.append(values.reshape(*values.shape[:-1], -1, order) @ weights * (end - start))
    return np.concatenate(parts, axis=-1)


def integrate_rippled(function: Callable[[Array], Array], edges: Array) -> tuple[float, float]:
    """The integral of a function with countless small kinks, and its relative error, from several unrelated grids."""
    totals = []
    for count in (5003, 6007, 7001, 8009, 9001):
        grid = np.interp(np.linspace(0, len(edges) - 1, count), range(len(edges)), edges)
        totals.append(gauss(function, grid[:-1], grid[1:], 5).sum())
    return float(np.mean(totals)), float(3 * np.ptp(totals) / abs(np.mean(totals)))


def integrate_each(
    function: Callable[[Array, Array], Array], owners: Array, left: Array, right: Array, known: Array, tolerance: float
) -> tuple[Array, float]:
    """Many integrals at once, each of several non-negative rows; and the worst relative error that is left.

    The interval from `left[i]` to `right[i]` belongs to the integral `owners[i]`, and `function` takes the owner and
    the place of each point. The integrals are added to `known`, which has a column for each.
    """
    order = _ORDER if len(left) < 30 * known.shape[1] else _ORDER // 2  # many panels are narrow ones
    nodes, fine = _rule(order)
    coarse = _rule(order // 2)[1]
    nodes = np.clip(nodes, 1e-11, 1 - 1e-11)  # the function may jump at an edge
    totals, doubts = known.copy(), np.zeros(known.shape)

    def by_owner(values: Array, some: Array) -> Array:
        return np.array([np.bincount(owners[some], row[some], known.shape[1]) for row in values])

    for round_ in range(_MOST_ROUNDS):
        if not left.size:
            break
        width, everywhere = right - left, np.ones(len(left), bool)
        values = function(np.repeat(owners, len(nodes)), (left[:, None] + width[:, None] * nodes).ravel())
        values = values.reshape(len(known), len(left), len(nodes))
        integrals = values @ fine * width
        errors = abs(integrals - values[..., ::2] @ coarse * width)
        scales = totals + by_owner(integrals, everywhere)
        rounding = 1e-14 / width * integrals  # of the places, which are of the order of 1
        rough = (errors > tolerance * scales[:, owners] + rounding + _TINY).any(axis=0)
        stuck = rough & (
            (round_ == _MOST_ROUNDS - 1) | (np.bincount(owners[rough], None, known.shape[1]) > 300)[owners]
        )
        rough &= ~stuck
        totals += by_owner(integrals, ~rough)
        doubts += by_owner(errors, stuck)
        middle = (left[rough] + right[rough]) / 2
        left, right, owners = np.append(left[rough], middle), np.append(middle, right[rough]), np.tile(owners[rough], 2)
    return totals, float((doubts / (totals + _TINY / tolerance)).max(initial=0.0))


def note_precision(method: str, error: float, promised: float) -> None:
    """Say that the promised relative precision was reached, or which was; refuse a result that has too little."""
    if not error <= LEAST_PRECISION:
        raise NoMethodError(f"the {method} did not converge: it is uncertain by a relative {error:.1g}")
    note("numerical", f"{method}, to a relative 1e{math.ceil(math.log10(max(error, promised)) - 1e-9)}")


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
