"""The lowest point of a costly function of a few numbers, some of which are choices from a list.

A scan that is even on both a linear and a logarithmic scale finds the dips, and the deepest are refined. The function
is `inf` where it has no value. It is asked for the same point more than once, so it should remember its answers.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics.dimensions import Array

Point: TypeAlias = tuple[float, ...]
Places: TypeAlias = tuple[int, ...]
Height: TypeAlias = Callable[[Point], float]
Curve: TypeAlias = Callable[[float], float]

_ALL_TRIED = 256  # so many combinations of choices are tried one by one
_ALL_PROFILED = 16  # the same, if each needs a search of its own
_EVEN_STEPS, _STEPS_PER_DECADE, _MOST_STEPS = 16, 5, 100
_DECADES_FROM_ZERO = 6
_DIPS, _HALVINGS, _MOST_ROUNDS = 4, 3, 4
_NOISE = 1e-9  # of a numerical method, as a share of the value


class Span(NamedTuple):
    """Any number from `low` to `high`. A `guess` is tried too."""

    low: float
    high: float
    guess: float | None = None

    @property
    def is_wide(self) -> bool:
        return 0 < 5 * self.low <= self.high

    def at(self, share: float) -> float:
        """The number that share of the way along, on the scale that suits it."""
        if not 0 < share < 1:
            return self.low if share <= 0 else self.high
        if self.is_wide:
            return math.exp((1 - share) * math.log(self.low) + share * math.log(self.high))
        return (1 - share) * self.low + share * self.high

    def share_of(self, x: float) -> float:
        low, high, x = np.log([self.low, self.high, x]) if self.is_wide else (self.low, self.high, x)
        return float((x - low) / (high - low))

    def scan(self) -> list[float]:
        points = np.linspace(self.low, self.high, _EVEN_STEPS + 1).tolist()
        for sign, near, far in ((1, self.low, self.high), (-1, -self.high, -self.low)):
            if far > 0:
                near = near if near > 0 else far / 10**_DECADES_FROM_ZERO
                steps = min(int(_STEPS_PER_DECADE * (math.log10(far) - math.log10(near))), _MOST_STEPS)
                points += (sign * np.geomspace(near, far, steps + 1)).tolist()
        if self.guess is not None and self.low < self.guess < self.high:
            points.append(self.guess)
        # Two points that differ only by rounding would hide the slope on one side of a dip.
        inner = {float(f"{point:.10g}") for point in points if point not in (self.low, self.high)}
        return [self.low, *sorted(point for point in inner if self.low < point < self.high), self.high]


Axis: TypeAlias = Span | int  # so many choices, numbered from 0


def lowest(height: Height, axes: Sequence[Axis]) -> Point:
    spans = [axis for axis in axes if isinstance(axis, Span)]
    counts = [axis for axis in axes if not isinstance(axis, Span)]
    best: dict[Places, Point] = {}

    def joined(places: Places, numbers: Point) -> Point:
        chosen, given = iter(places), iter(numbers)
        return tuple(next(given if isinstance(axis, Span) else chosen) for axis in axes)

    def profile(places: Places) -> float:
        if places not in best:
            best[places] = joined(places, _in_box(lambda numbers: height(joined(places, numbers)), spans))
        return height(best[places])

    places = lowest_choice(profile, counts, _ALL_PROFILED if spans else _ALL_TRIED)
    profile(places)
    return best[places]


def lowest_choice(height: Callable[[Places], float], counts: Sequence[int], budget: int, starts: int = 3) -> Places:
    """Of equals, the first. Past the `budget`, it walks downhill from the best of a coarse grid."""
    if math.prod(counts) <= budget:
        return min(itertools.product(*map(range, counts)), key=height)
    each = min(max(int(budget ** (1 / len(counts))), 2), 2 * _EVEN_STEPS)
    grid = sorted(itertools.product(*(_spread(count, each) for count in counts)), key=height)
    strides = [max(count // (2 * each), 1) for count in counts]
    return min(sorted(_downhill(height, start, counts, strides) for start in grid[:starts]), key=height)


def _spread(count: int, size: int) -> list[int]:
    """Closer together at the start, where one more of something matters most."""
    return sorted({round((count - 1) * share**1.5) for share in np.linspace(0, 1, size).tolist()})


def _downhill(height: Callable[[Places], float], here: Places, counts: Sequence[int], strides: list[int]) -> Places:
    moves = [move for move in itertools.product((-1, 0, 1), repeat=len(counts)) if np.count_nonzero(move) <= 2]
    while True:
        around = np.clip(np.add(here, np.multiply(moves, strides)), 0, np.subtract(counts, 1)).tolist()
        best = min(sorted(map(tuple, around)), key=height)
        if best != here and math.isfinite(height(best)):
            here = best
        elif max(strides) == 1:
            return here
        else:
            strides = [(stride + 1) // 2 for stride in strides]


def _in_box(height: Height, spans: Sequence[Span]) -> Point:
    if len(spans) < 2:
        return tuple(_on_line(lambda x: height((x,)), span) for span in spans)
    from scipy.stats import qmc

    shares = qmc.Halton(len(spans), scramble=False).random(24 * len(spans))
    starts = sorted((_at_shares(spans, row) for row in shares), key=height)
    best = min((_by_simplex(height, spans, start) for start in starts[:2]), key=height)
    # A simplex stalls on a plateau or at a wall, which a scan along each axis gets it away from.
    for _ in range(_MOST_ROUNDS):
        before = height(best)
        for axis, span in enumerate(spans):
            best = _along(height, best, axis, span)
        if not height(best) < before - _NOISE * abs(height(best)):
            break
        best = _by_simplex(height, spans, best)
    return best


def _at_shares(spans: Sequence[Span], shares: Iterable[float]) -> Point:
    return tuple(span.at(float(share)) for span, share in zip(spans, shares, strict=True))


def _along(height: Height, start: Point, axis: int, span: Span) -> Point:
    def moved(x: float) -> Point:
        return (*start[:axis], x, *start[axis + 1 :])

    return moved(_on_line(lambda x: height(moved(x)), span._replace(guess=start[axis])))


def _by_simplex(height: Height, spans: Sequence[Span], start: Point) -> Point:
    from scipy.optimize import minimize

    if not math.isfinite(height(start)):
        return start
    # In angles, whose squared sines are the shares, there is no wall for the simplex to collapse against.
    angles = np.arcsin(np.sqrt(np.clip([span.share_of(x) for span, x in zip(spans, start, strict=True)], 0, 1)))
    options = {"initial_simplex": [angles, *(angles + 0.1 * np.eye(len(spans)))], "xatol": 1e-8, "fatol": math.inf}

    def point(at: Array) -> Point:
        return _at_shares(spans, np.sin(at) ** 2)

    with np.errstate(all="ignore"):
        found = minimize(lambda at: height(point(at)), angles, method="Nelder-Mead", options=options)
    return min(start, point(found.x), key=height)


def _on_line(curve: Curve, span: Span) -> float:
    points = span.scan()
    if not (finite := [height for height in map(curve, points) if math.isfinite(height)]):
        return min(points, key=curve)
    # What counts as level. A probability near 1 moves by far less than the noise of a larger value.
    size = abs(min(finite))
    level = max(min(_NOISE * size, 1e-6 * (max(finite) - min(finite))), 4e-16 * size)
    for _ in range(_HALVINGS):
        points = sorted({*points, *(x for dip in _dips(curve, points, level) for x in _closer(*dip))})
    best = min(points, key=curve)
    for before, at, after in _dips(curve, points, level):
        rise = max(curve(before), curve(after)) - curve(at)
        if curve(before) > curve(at) < curve(after) and curve(at) - 2 * rise < curve(best):
            best = min(best, _by_brent(curve, before, at, after), key=curve)
    # On a flat tail the lowest point is an accident of rounding, and the truth is that further is no worse.
    if ends := [end for end in (span.low, span.high) if curve(end) <= curve(best) + level]:
        return ends[0]
    return _polished(curve, best, span, level)


def _dips(curve: Curve, points: list[float], level: float) -> list[tuple[float, float, float]]:
    """The deepest, each with its neighbours. The edge of a plateau is one, since a narrow dip may lie just there."""
    triples = zip([points[0], *points[:-1]], points, [*points[1:], points[-1]], strict=True)
    dips = []
    for before, at, after in triples:
        lower, higher = sorted([curve(before), curve(after)])
        if lower + level >= curve(at) < higher - level:
            dips.append((before, at, after))
    return sorted(dips, key=lambda dip: curve(dip[1]))[:_DIPS]


def _closer(before: float, at: float, after: float) -> list[float]:
    if at in (before, after):  # an end of the range, and the dip may be just inside it
        return [at + (before + after - 2 * at) * share for share in (0.5, 0.01)]
    return [(before + at) / 2, (at + after) / 2]


def _by_brent(curve: Curve, before: float, at: float, after: float) -> float:
    from scipy.optimize import minimize_scalar

    # Brent's tolerance has an absolute floor. A power of 2 moves the numbers away from it without rounding them.
    scale = 2.0 ** math.frexp(max(abs(before), abs(after)))[1]
    bracket = before / scale, at / scale, after / scale
    with np.errstate(all="ignore"):
        found = minimize_scalar(lambda x: curve(float(x) * scale), bracket, method="brent", options={"xtol": 1e-9})
    return float(found.x) * scale


def _polished(curve: Curve, at: float, span: Span, level: float) -> float:
    """Comparing heights finds a smooth minimum to the root of their error; the slope over a wider step does better."""
    step = 2e-3 * min(abs(at), span.high - span.low)
    if not span.low < at - 2 * step < at + 2 * step < span.high:
        return at
    shifts = []
    for width in (step, 2 * step):
        left, right = curve(at - width) - curve(at), curve(at + width) - curve(at)
        if not 0 < left + right < math.inf:
            return at
        shifts.append(width * (left - right) / (2 * (left + right)))
    is_smooth = max(map(abs, shifts)) < step and abs(shifts[0] - shifts[1]) < step / 20
    better = at + (4 * shifts[0] - shifts[1]) / 3
    return better if is_smooth and curve(better) <= curve(at) + level else at
