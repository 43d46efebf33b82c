"""A quick search of a mixture's likelihood from many starts at once, which shows where its peaks are.

Each component is stood in for by a law whose log-life has a location and a scale, and many rows by fewer. A step is
Berndt, Hall, Hall and Hausman's, which like EM needs only each row's chance of belonging to each component, but is far
quicker where they overlap. All is in standardised log-time, so nothing depends on the unit.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.data import LifeData
from relang.inference.mixed.parts import Part
from relang.solvers.numerics.special import log_one_minus_exp

_MOST_ROWS = 150  # of each kind
_STARTS = {2: 100, 3: 200}
_MOST_STEPS = 80
_NUDGE = 1e-6
_STEEPEST = 12.0  # the logarithm of a shape, in standard units


class Kernel(NamedTuple):
    """A standard law of z = pace·shape·(ln t - location), where `shape` is that of a Weibull of similar spread."""

    pace: float
    log_survival: Callable[[Array], Array]
    log_density: Callable[[Array], Array]


def _normal_tail(z: Array) -> Array:
    from scipy.special import log_ndtr

    return np.asarray(log_ndtr(-z))


_SMALLEST = Kernel(1.0, lambda z: -np.exp(z), lambda z: z - np.exp(z))
_LARGEST = Kernel(1.0, lambda z: log_one_minus_exp(np.exp(-z)), lambda z: -z - np.exp(-z))
_NORMAL = Kernel(1 / 1.3, _normal_tail, lambda z: -(z * z + math.log(2 * math.pi)) / 2)
_LOGISTIC = Kernel(1.4, lambda z: -np.logaddexp(0, z), lambda z: z - 2 * np.logaddexp(0, z))
_KERNELS = {
    "exponential": _SMALLEST,
    "weibull": _SMALLEST,
    "inverse_weibull": _LARGEST,
    "lognormal": _NORMAL,
    "loglogistic": _LOGISTIC,
}


def kernel_of(part: Part) -> Kernel:
    return _KERNELS.get(part.family.name, _NORMAL if "gamma" in part.family.name else _SMALLEST)


def is_surveyed_as_it_is(part: Part) -> bool:
    return part.family.name in _KERNELS and part.held.keys() <= {"shape", "sigma"}


def _held_shape(part: Part) -> float | None:
    if part.family.name == "exponential":
        return 1.0
    if part.family.name not in _KERNELS or not part.held.keys() & {"shape", "sigma"}:
        return None
    return (part.held["shape"] if "shape" in part.held else 1 / part.held["sigma"]) / kernel_of(part).pace


class Peak(NamedTuple):
    """Where a search ended. The arrays have an entry for each component."""

    height: float  # but for a constant
    shares: Array
    locations: Array  # logarithms of time
    shapes: Array
    failures: Array  # that each accounts for


def thinned(data: LifeData) -> LifeData:
    """With neighbouring rows of one kind put together. The first and the last few stay as they are."""
    counts = np.zeros(len(data.low))
    for kind in (data.exact, data.surviving, data.bracketed):
        rows = np.flatnonzero(kind)[np.lexsort([data.high[kind], data.low[kind]])]
        if len(rows) <= _MOST_ROWS:
            counts[rows] = data.counts[rows]
            continue
        edges = np.unique(np.round(len(rows) * np.sin(np.linspace(0, np.pi / 2, _MOST_ROWS)) ** 2).astype(int))
        counts[rows[(edges[:-1] + edges[1:]) // 2]] = np.add.reduceat(data.counts[rows], edges[:-1])
    return data.with_counts(counts)


class Survey:
    """A point is an array of the log-weights, locations and log-shapes, by component. Many are stacked in front."""

    def __init__(self, parts: Sequence[Part], data: LifeData) -> None:
        self._data = data = thinned(data)
        self._kernels = [kernel_of(part) for part in parts]
        failed = ~data.surviving
        logs = np.log((data.low + data.high)[failed] / 2)
        self._centre = float(np.average(logs, weights=data.counts[failed]))
        self._unit = math.sqrt(np.average((logs - self._centre) ** 2, weights=data.counts[failed]))
        self._unit = self._unit if self._unit > 1e-12 else 1.0
        self._failures, self._weights = np.sort(self._standard(np.exp(logs))), data.counts[failed][np.argsort(logs)]
        self._low, self._high, self._entered = map(self._standard, (data.low, data.high, data.entered))
        self._held = np.log([(_held_shape(part) or np.nan) * self._unit for part in parts])

    @np.errstate(divide="ignore")
    def _standard(self, times: Array) -> Array:
        return np.asarray((np.log(times) - self._centre) / self._unit)

    @np.errstate(all="ignore")
    def peaks(self) -> list[Peak]:
        """Highest first."""
        points = self._climbed(self._starts())
        heights, belonging, _ = self._heights(points)
        failures = belonging @ (self._data.counts * ~self._data.surviving)
        found = [
            Peak(
                float(heights[one]),
                np.exp(_normalised(points[:, 0])[one]),
                self._centre + self._unit * points[one, 1],
                np.exp(points[one, 2]) / self._unit,
                failures[one],
            )
            for one in np.flatnonzero(np.isfinite(heights))
        ]
        return sorted(found, key=lambda peak: -peak.height)

    def _starts(self) -> Array:
        """Each component on a stretch of the failures: side by side, or one within another."""
        generator, size = np.random.default_rng(0), len(self._kernels)
        orders = itertools.cycle(itertools.permutations(range(size)))
        ranks = np.cumsum(self._weights) / self._weights.sum()
        failed = self._weights.sum() / self._data.size
        points = np.empty((_STARTS[size], 3, size))
        for number, point in enumerate(points):
            cuts = np.array([0, *np.sort(generator.beta(0.7, 0.7, size - 1)), 1])
            stretches = np.column_stack([cuts[:-1], cuts[1:]])
            if generator.random() < 0.5:
                stretches[-1], middle, reach = (
                    (0, 1),
                    generator.random(size - 1),
                    generator.uniform(0.03, 0.3, size - 1),
                )
                stretches[:-1] = np.clip(np.column_stack([middle - reach, middle + reach]), 0, 1)
            for place, (first, last) in zip(next(orders), stretches, strict=True):
                early, middle, late = np.interp(
                    first + (last - first) * np.array([0.1, 0.5, 0.9]), ranks, self._failures
                )
                width = max(late - early, 0.1) * generator.uniform(0.8, 1.6)
                share = (last - first + 0.01) * failed
                if last == 1 and number % 3:  # the survivors belong to the latest, which then lies further out
                    middle, share = middle + width / 3 * math.log(1 + (1 - failed) / share), share + 1 - failed
                point[:, place] = math.log(share), middle, math.log(3 / width)
        points[:, 2] = np.where(np.isnan(self._held), points[:, 2], self._held)
        return points

    def _log_chances(self, locations: Array, log_shapes: Array) -> tuple[Array, Array]:
        """Of each row, and of living to its entry, by start, component and row."""
        data, late = self._data, self._data.entered > 0
        rows, entries = np.zeros((2, *locations.shape, len(data.low)))
        for place, kernel in enumerate(self._kernels):
            centre, pace = locations[:, place, None], kernel.pace * np.exp(log_shapes[:, place, None])
            low = np.minimum(pace * (self._low - centre), 300)
            rows[:, place, data.exact] = np.log(pace) + kernel.log_density(np.maximum(low[:, data.exact], -300))
            rows[:, place, ~data.exact] = kernel.log_survival(low[:, ~data.exact])
            if data.bracketed.any():
                after = kernel.log_survival(pace * (self._high[data.bracketed] - centre))
                rows[:, place, data.bracketed] += log_one_minus_exp(rows[:, place, data.bracketed] - after)
            if late.any():
                entries[:, place, late] = kernel.log_survival(pace * (self._entered[late] - centre))
        return np.fmax(rows, -1e6), np.fmax(entries, -1e6)

    def _heights(self, points: Array) -> tuple[Array, Array, Array]:
        """The log-likelihoods, and the chances that each row belongs to each component, in the end and at entry."""
        shares = _normalised(points[:, 0])[:, :, None]
        rows, entries = (shares + chances for chances in self._log_chances(points[:, 1], points[:, 2]))
        (total, belonging), (entered, expected) = _summed(rows), _summed(entries)
        return (total - entered) @ self._data.counts, belonging, expected

    def _scores(self, points: Array, belonging: Array, expected: Array) -> Array:
        """The slopes of each row's log-likelihood, by start, coordinate and row."""
        locations, log_shapes, step = points[:, 1], points[:, 2], _NUDGE * np.exp(-points[:, 2])
        rows, entries = self._log_chances(locations, log_shapes)
        moved = self._log_chances(locations + step, log_shapes), self._log_chances(locations, log_shapes + _NUDGE)
        along, wider = ((belonging * (one - rows) - expected * (other - entries)) / _NUDGE for one, other in moved)
        return np.concatenate([belonging - expected, along, wider * np.isnan(self._held)[:, None]], axis=1)

    def _climbed(self, points: Array) -> Array:
        """A location moves in units of its component's spread. Steps are damped as Levenberg's are."""
        counts, size = self._data.counts, points[0].size
        going, damping = np.arange(len(points)), np.full(len(points), 1.0)
        heights, belonging, expected = self._heights(points)
        for _ in range(_MOST_STEPS):
            scores = self._scores(points[going], belonging[going], expected[going])
            information = (scores * counts) @ scores.transpose(0, 2, 1)
            brake = damping[going, None] * (np.diagonal(information, axis1=1, axis2=2) + 0.1)
            slopes = scores @ counts
            steps = np.linalg.solve(information + brake[:, None] * np.eye(size), slopes[:, :, None])[:, :, 0]
            steps /= np.maximum(abs(steps).max(axis=1, keepdims=True), 1.0)
            promise, steps = (steps * slopes).sum(axis=1), steps.reshape(len(going), 3, -1)
            steps[:, 1] *= np.exp(-points[going, 2])
            higher, now_belonging, now_expected = self._heights(points[going] + steps)
            gain = higher - heights[going]
            better = gain > 0
            moved = going[better]
            points[moved] += steps[better]
            heights[moved], belonging[moved], expected[moved] = (
                higher[better],
                now_belonging[better],
                now_expected[better],
            )
            damping[going] = np.maximum(damping[going] * np.where(gain > promise / 4, 0.3, 4.0), 1e-6)
            going = going[(promise > 1e-5) & (points[going, 2].max(axis=1) < _STEEPEST)]
            if not going.size:
                break
        return points


def _summed(logs: Array) -> tuple[Array, Array]:
    """Over the components: the logarithm of the sum, and each one's share of it."""
    top = logs.max(axis=1, keepdims=True)
    terms = np.exp(logs - top)
    total = terms.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], terms / total


def _normalised(log_weights: Array) -> Array:
    return np.asarray(log_weights - _summed(log_weights)[0][:, None])
