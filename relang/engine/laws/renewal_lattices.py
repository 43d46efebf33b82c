"""The lattices on which a renewed unit is solved, each half as coarse as the last, and how far they agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.integrals import even_quantiles
from relang.solvers.numerics import renewal
from relang.solvers.numerics.instants import SAME, common_measure

GOAL, ACCEPTABLE = 1e-7, 1e-4
_FIRST_POINTS, _MOST_POINTS = 512, 1_100_000
_FEWEST_LEVELS = 5  # three for an extrapolation, and two more to check it
_CELLS_PER_PIECE, _MOST_PIECES, _FEW_BREAKPOINTS = 8, 2048, 20
_STENCIL = 6
_NOISE = 1e-13  # of the Fourier transform, as a share of a curve's greatest value
_SURELY_RESOLVED = 250  # cycles


class Estimate(NamedTuple):
    """Each value is right to the relative or to the absolute error, whichever is larger."""

    rows: Array
    relative: float
    absolute: float


class Lattices:
    """For times up to `until`. `exact` gives the part of the curves that the lattices leave out.

    Where the laws' breakpoints have a common measure, every kink of the curves is at a multiple of it. Those multiples
    are then points of each lattice, and no interpolation reaches across one.
    """

    def __init__(self, life: Lifetime, repair: Lifetime, until: float, exact: Callable[[Array], Array]) -> None:
        self._life, self._repair, self._until, self._exact = life, repair, until, exact
        self._laws = [
            renewal.Duration(law.tails, np.array(law.breakpoints(2 * until)), law.atoms) for law in (life, repair)
        ]
        breaks = np.concatenate([law.breakpoints[law.breakpoints < 1.1 * until] for law in self._laws])
        piece = common_measure(breaks) if len(breaks) <= _FEW_BREAKPOINTS else 0.0
        self._piece = piece if piece * _MOST_PIECES > until else 0.0
        longest_atom = max(law.atoms.up_to(until).times.max(initial=0.0) for law in self._laws)
        anchor = self._piece or longest_atom or until
        self._step = anchor / 2.0 ** math.ceil(math.log2(anchor * _FIRST_POINTS / until))
        if self._piece:
            self._step = min(self._step, self._piece / _CELLS_PER_PIECE)
        self._count = math.ceil(until / self._step) + _CELLS_PER_PIECE
        self._levels = int(math.log2(_MOST_POINTS / self._count)) + 1
        self._solved: dict[int, Array] = {}
        self._integrable: dict[int, tuple[int, float, float]] = {}

    def at(self, times: Array, wanted: int) -> Estimate:
        """Refined until the first `wanted` rows have converged at each of the times."""
        exact = self._exact(times)
        for level in range(self._first_trusted, self._levels):
            rows, changes = self._extrapolated(level, times, exact)
            noise = _NOISE * self._heights(level)[:wanted]
            values, changes = abs(rows[:wanted]), changes[:wanted]
            if (changes <= GOAL * values + 30 * noise).all():
                break
        errors = np.maximum(changes, noise)
        is_small = errors > np.where(changes > 30 * noise, ACCEPTABLE, GOAL) * values
        if (is_small & (errors > ACCEPTABLE / 100 * self._heights(level)[:wanted])).any():
            raise NoMethodError(f"the renewal equation did not converge near t = {times.max():g}")
        relative = (changes / (values + 1e-300))[~is_small].max(initial=GOAL)
        return Estimate(np.maximum(rows, 0.0), float(relative), float(errors[is_small].max(initial=0.0)))

    def for_integral(self, times: Array, wanted: int) -> Estimate:
        """From one level for all times, at which the curves have converged on average."""
        level, relative, absolute = self._converged_on_average(wanted)
        if relative <= ACCEPTABLE:
            rows = self._extrapolated(level, times, self._exact(times))[0]
        else:  # straight lines keep the area under each peak, though not its shape
            points = self._step / 2**level * np.arange(self._count << level)
            rows = self._exact(times) + [np.interp(times, points, row) for row in self._level(level)]
        return Estimate(np.maximum(rows, 0.0), relative, absolute)

    def peaks(self, start: float, wanted: int = 2) -> Array:
        """The times after `start` at which one of the first `wanted` rows peaks, so that quadrature misses none."""
        level = self._converged_on_average(wanted)[0]
        rows = self._level(level)[:wanted]
        rises = np.diff(rows, axis=1)
        bends = rises[:, :-1] - rises[:, 1:]
        is_peak = (rises[:, :-1] > 0) & (rises[:, 1:] <= 0) & (bends > 100 * _NOISE * self._heights(level)[:wanted])
        times = self._step / 2**level * (np.flatnonzero(is_peak.any(axis=0)) + 1)
        return np.asarray(times[times > start])

    def _converged_on_average(self, wanted: int) -> tuple[int, float, float]:
        if wanted not in self._integrable:
            for level in range(self._first_trusted, self._levels):
                samples = self._count << max(level - 4, 0)
                times = self._until * (1 + 3 * (np.arange(samples) + 0.37) / samples) / 4
                rows, changes = (part[:wanted] for part in self._extrapolated(level, times, self._exact(times)))
                noise = _NOISE * self._heights(level)[:wanted]
                relative = (np.maximum(changes - noise, 0.0).sum(axis=1) / (abs(rows).sum(axis=1) + 1e-300)).max()
                if relative <= GOAL:
                    break
            absolute = (noise * (noise > GOAL * abs(rows))).max()
            self._integrable[wanted] = level, max(float(relative), GOAL), float(absolute)
        return self._integrable[wanted]

    def _level(self, level: int) -> Array:
        if level not in self._solved:
            self._solved[level] = renewal.solve(*self._laws, self._step / 2**level, self._count << level)  # type: ignore[call-arg, arg-type]
        return self._solved[level]

    def _heights(self, level: int) -> Array:
        """A column with the scale of each row's rounding errors."""
        atoms = self._laws[0].atoms.up_to(self._until).masses.sum()
        return np.asarray(
            np.maximum(self._level(level).max(axis=1), atoms * np.repeat([1, 1 / self._step], 2))[:, None]
        )

    def _extrapolated(self, level: int, times: Array, exact: Array) -> tuple[Array, Array]:
        """The values and their errors, by whichever of two extrapolations has settled better."""
        plain = np.array([self._interpolated(level - back, times) for back in reversed(range(_FEWEST_LEVELS))])
        (by_romberg, its_error), (by_aitken, other_error) = (_settled(way(plain)) for way in (_romberg, _aitken))
        return exact + np.where(its_error <= other_error, by_romberg, by_aitken), np.minimum(its_error, other_error)

    def _interpolated(self, level: int, times: Array) -> Array:
        """By the polynomial through the nearest points."""
        places = times / self._step * 2**level
        first = np.maximum(np.floor(places) + 1 - _STENCIL // 2, 0)
        if self._piece:
            cells = round(self._piece / self._step) << level
            kinks = np.floor(places * (1 + 4 * SAME) / cells) * cells
            first = np.clip(first, kinks + 1, kinks + cells - _STENCIL)
        rows, points, x = self._level(level), range(_STENCIL), places - first
        weights = (math.prod((x - other) / (point - other) for other in points if other != point) for point in points)
        return np.asarray(sum(rows[:, first.astype(int) + point] * weight for point, weight in enumerate(weights)))

    @cached_property
    def _first_trusted(self) -> int:
        """A lattice too coarse to see a cycle shows a steady state, and so does the next, whatever the truth is.

        That does no harm once the spread of the lives or of the repairs, added up over all cycles, exceeds a cycle.
        """
        laws = self._life, self._repair
        with tracing():
            quantiles = [even_quantiles(law, 64) for law in laws]
        cycle = sum(times[32] for times in quantiles)
        if not 0 < cycle * _SURELY_RESOLVED < self._until:
            return _FEWEST_LEVELS - 1
        cycles = self._until / cycle
        for law, times in zip(laws, quantiles, strict=True):
            gaps, draws = np.diff(times), cycles * (1 - law.atoms.masses.sum())
            gaps = gaps[(gaps > 0) & (gaps < np.inf)]
            if draws > 25 and gaps.size and math.sqrt(draws) * 25 * np.quantile(gaps, 0.25) > 1.5 * cycle:
                return _FEWEST_LEVELS - 1
        level = math.ceil(math.log2(self._step * 2 * math.sqrt(cycles) / cycle))
        if level >= self._levels:
            raise NoMethodError(
                f"a unit that repeats so regularly cannot be followed through {cycles:,.0f} cycles",
                "ask for the long run, or estimate it with simulate(...)",
            )
        return max(level, _FEWEST_LEVELS - 1)


def _romberg(values: Array) -> Array:
    """For smooth laws, whose errors are a series in the square of the step."""
    for ratio in (4, 16):
        values = values[1:] + np.diff(values, axis=0) / (ratio - 1)
    return values


def _aitken(values: Array) -> Array:
    """For errors that fall steadily as any power of the step."""
    steps = np.diff(values, axis=0)
    ratios = steps[:-1] / steps[1:]
    return np.where((ratios > 1.8) & (ratios < 5), values[2:] + steps[1:] / (ratios - 1), values[2:])


def _settled(values: Array) -> tuple[Array, Array]:
    """The last of three values, and its error. The change before the last guards against a chance agreement."""
    earlier, latest = abs(np.diff(values, axis=0))
    return values[-1], np.maximum(latest, earlier / 16)
