"""Lives and repair times as the kernels of integral equations, and a mesh that follows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.solvers.numerics.instants import Atoms, beside, distinct
from relang.solvers.numerics.kernel import Kernel
from relang.solvers.numerics.mesh import Mesh, pieces_of
from relang.solvers.numerics.quadrature import gauss
from relang.solvers.numerics.special import probability_between

UNLIKELY = 1e-8  # so small a chance of a first failure makes a second one negligible
_LAST, _FAR = 40.0, 70.0  # the cumulative hazards at which a mesh ends, and a kernel
_LADDER = np.array([*UNLIKELY * 30.0 ** np.arange(6), 1.0, 3.0, 8.0, 20.0, _LAST])
_SLIVER = 1e-11  # as a share of the time
_MOST_KINKS, _MOST_KERNEL_PANELS, _MOST_PANELS = 24, 1500, 130
_NO_ATOMS = Atoms(np.zeros(0), np.zeros(0))
_FOR_EVER = 1e150


class Duration:
    """A life or a repair time. With no law, it never ends."""

    def __init__(self, law: Lifetime | None) -> None:
        self.law = law

    def __reduce__(self) -> tuple[type[Duration], tuple[Lifetime | None]]:
        return Duration, (self.law,)

    def key(self) -> object:
        return self.law and self.law.key()

    def lasts(self, t: Array) -> Array:
        return self.law.tails(t)[0] if self.law else np.ones(len(t))

    def has_ended(self, t: Array) -> Array:
        return self.law.tails(t)[1] if self.law else np.zeros(len(t))

    def quantiles(self, cumulative: Array) -> Array:
        """The times at which H reaches these values."""
        with tracing():
            return self.law.inverse(cumulative) if self.law else np.zeros(0)

    @cached_property
    def ladder(self) -> Array:
        """Times that span it, from an unlikely end to a certain one."""
        times = self.quantiles(np.append(_LADDER, _FAR))
        if not (times < 1e60).all():
            raise NoMethodError("a life or a repair in this pair may never end")
        return times[:-1]

    @cached_property
    def steep_start(self) -> Array:
        """Times that follow the rise of a very small chance of its end, where a plain grading would not."""
        times = self.quantiles(UNLIKELY * 100.0 ** np.arange(-7, 1))
        ratios = times[1:] / times[:-1]
        return np.asarray(times[:-1][(ratios > 1.02) & (ratios < 2.5)])

    @cached_property
    def kinks(self) -> Array:
        if self.law is None:
            return np.zeros(0)
        times = distinct([*self.law.breakpoints(self.ladder[-1]), *self.law.atoms.times])
        if len(times := times[(times > 0) & (times <= 1.001 * self.ladder[-1])]) > _MOST_KINKS:
            raise NoMethodError("a life or a repair in this pair has too many steps")
        return np.asarray(times)

    @cached_property
    def ends(self) -> Kernel:
        """Its distribution."""
        if self.law is None:
            return Kernel(np.zeros_like, np.zeros_like, np.zeros(1), np.zeros(0), _NO_ATOMS, _FOR_EVER)
        law, times = self.law, np.append(self.ladder, self.quantiles(np.array([_FAR])))
        scale = float(min(times[6:][times[6:] > 0], default=1.0))
        first = graded([1e-60 * scale, *times[times > 1e-60 * scale], *self.kinks])
        edges, slivers, masses = _resolved(law, first)
        atoms = Atoms.merged(np.append(law.atoms.times, slivers.mean(axis=0)), np.append(law.atoms.masses, masses))
        in_slivers = np.sort(slivers.ravel())

        def density(t: Array) -> Array:
            values = np.zeros(len(t)) if law.atoms.are_all else law.pdf(t)
            if in_slivers.size:
                values = np.where(np.searchsorted(in_slivers, t, side="right") % 2, 0.0, values)
            return np.where(np.isfinite(values), values, 0.0)

        def head(t: Array) -> Array:
            return np.maximum(law.tails(t)[1] - law.atoms.at_zero, 0.0)

        return Kernel(density, head, edges, np.union1d(self.kinks, atoms.times), atoms, scale)

    @cached_property
    def goes_on(self) -> Kernel:
        """Its survival function."""
        ends = self.ends
        edges = np.append(0.0, self.landmarks) if self.law else np.array([0.0, _FOR_EVER])
        return Kernel(self.lasts, lambda t: t * self.lasts(t / 2), edges, ends.kinks, _NO_ATOMS, ends.scale)

    @cached_property
    def landmarks(self) -> Array:
        """The times between which its survival function is smooth."""
        edges = self.ends.edges
        matters = np.append(self.has_ended(edges[1:]) > 1e-12, True) & (edges > 1e-8 * self.ends.scale)
        return np.union1d(edges[matters], self.kinks)

    @cached_property
    def earliest(self) -> float:
        """A time before which it cannot end."""
        return float(self.kinks[self.has_ended(self.kinks) == 0].max(initial=0.0))

    @property
    def has_atoms(self) -> bool:
        return bool(self.ends.atoms.masses.sum() > UNLIKELY)

    @cached_property
    def mean(self) -> float:
        with tracing():
            return self.law.mean() if self.law else np.inf

    def has_moment(self, order: int) -> bool:
        """Whether the part of it that lies beyond a mesh is negligible."""
        moments = self.ladder**order * np.exp(-_LADDER)
        return bool(moments[-1] <= 1e-8 * moments.max())


class Member(NamedTuple):
    life: Duration
    repair: Duration

    def key(self) -> object:
        return self.life.key(), self.repair.key()


def graded(times: Iterable[float], ratio: float = 4.0) -> Array:
    """The positive times in order, with more between any two that are further apart than the ratio."""
    logs = np.log(given := distinct([time for time in times if time > 0]))
    counts = np.ceil(np.diff(logs) / np.log(ratio) - 1e-9).astype(int)
    between = [np.linspace(low, high, n + 1)[1:-1] for low, high, n in zip(logs, logs[1:], counts, strict=False)]
    return np.sort(np.concatenate([given, *map(np.exp, between)]))


def _resolved(law: Lifetime, edges: Array) -> tuple[Array, Array, Array]:
    """Edges between which quadrature finds all the probability; and the slivers where it cannot, with theirs."""
    if law.atoms.are_all:
        return np.append(0.0, law.atoms.times), np.zeros((2, 0)), np.zeros(0)
    left, right, found = edges[:-1], edges[1:], [edges]
    slivers, lost = [np.zeros((2, 0))], [np.zeros(0)]
    while left.size:
        before, after = (law.H(beside(end, law.atoms.times, side)) for end, side in ((left, 1), (right, -1)))
        masses = probability_between(before, after)
        missed = abs(np.nan_to_num(gauss(law.pdf, left, right, 10)) - masses)
        smaller_tail = np.minimum(np.exp(-before), -np.expm1(-after))
        rounding = 1e-15 * masses * right / (right - left)
        is_rough = missed > np.minimum(1e-12 + 1e-10 * masses, 1e-5 * smaller_tail + 1e-200) + rounding
        is_sliver = is_rough & (right - left < _SLIVER * right)
        slivers.append(np.array([left, right])[:, is_sliver])
        lost.append(masses[is_sliver])
        left, right = left[is_rough & ~is_sliver], right[is_rough & ~is_sliver]
        found.append(middle := (left + right) / 2)
        if sum(map(len, found)) > _MOST_KERNEL_PANELS:
            raise NoMethodError("a life or a repair in this pair is too irregular to integrate")
        left, right = np.append(left, middle), np.append(middle, right)
    return np.sort(np.concatenate([[0.0], *found])), np.hstack(slivers), np.concatenate(lost)


def first_mesh(spanned: Sequence[Duration], kinks: Array) -> Mesh:
    """From 0 to where all of these are over, with an edge at each kink."""
    ladders = np.concatenate([duration.ladder for duration in spanned])
    end = ladders.max() * (1.01 if any(duration.has_atoms for duration in spanned) else 1.0)  # to hold the last
    edges = [*kinks[(kinks > 0) & (kinks < end * (1 - 1e-9))], end]
    for duration in spanned:  # a rung is left out if an edge is near it already
        rungs = np.append(duration.steep_start[duration.steep_start > ladders.min()], duration.ladder)
        rungs = rungs[rungs > 0]
        gaps = np.diff(np.log(rungs), prepend=-np.inf, append=np.inf)
        for rung, gap in zip(rungs, np.minimum(np.minimum(gaps[1:], gaps[:-1]), 1.4), strict=True):
            if abs(np.log(np.array(edges) / rung)).min() > gap / 2 + 1e-9:
                edges.append(rung)
    return _checked(np.append(0.0, graded(edges)))


def split(mesh: Mesh, excess: Array, kinks: Array) -> Mesh:
    """The panels with too large an error are halved, and graded toward a kink if the error is far too large."""
    cuts = [mesh.edges]
    for panel in np.flatnonzero(excess > 1):
        left, right = mesh.edges[panel : panel + 2]
        shares = [1 / 3, 2 / 3] if excess[panel] > 300 else [0.5]
        if left == 0 or (kinks.size and abs(kinks - left).min() <= 1e-9 * left):
            shares = [0.5, *0.5 / 4.0 ** np.arange(1, min(np.log10(excess[panel]), 5))]
        cuts.append(left + (right - left) * np.array(shares))
    return _checked(np.unique(np.concatenate(cuts)))


def refined(mesh: Mesh, excess: Callable[[Mesh], Array], kinks: Array) -> Mesh:
    """Split until no panel's error, as a multiple of what is allowed, is above 1."""
    while (errors := excess(mesh) * (mesh.widths > 1e-9 * mesh.edges[1:])).max() > 1:
        mesh = split(mesh, errors, kinks)
    return mesh


def _checked(edges: Array) -> Mesh:
    if len(edges) > _MOST_PANELS:
        raise NoMethodError("the lives and repairs of this pair are too sharp or too irregular for its equations")
    return Mesh(edges)


def sums(*sets: Array) -> Array:
    """Every sum of at most one time from each set."""
    totals = np.zeros(1)
    for times in sets:
        totals = distinct(np.add.outer(totals, np.append(0.0, times)).ravel())
    return totals[1:]


def convolved(kernel: Kernel, function: Callable[[Array], Array], cuts: Array, times: Array, reach: Array) -> Array:
    """∫ function(t - u) kernel(du), over the u up to `reach`. The function is smooth between cuts, and 0 after them."""
    owners, near, far = pieces_of(times - reach, np.minimum(times, cuts[-1]), cuts)
    rule = kernel.rule(times[owners] - far, times[owners] - near, 16)
    rule = rule._replace(owners=owners[rule.owners])
    rest = times[rule.owners, None] - rule.points
    return rule.sums(function(np.maximum(rest, 0.0).ravel()).reshape(rest.shape) if rest.size else rest, len(times))
