"""The least and the greatest value of a function over a likelihood region, which are its profile-likelihood bounds.

Scouts go to the region's edge along each axis. From the most promising point, sequential quadratic programming climbs
to where the function's gradient is normal to the edge, and that condition is checked. Only points in the region count.

A system has a peak for each of its cut sets, and that of a redundant group shows little slope from the top, or none if
its members never failed. So scouts also go out along groups of such members, and along the fits that a peak leaves
aside. A scout that stands higher than the known peaks would explain is climbed from too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.inference.confidence.scales import Scale, scale_for
from relang.inference.region import Region

_GAP = 1e-5  # of a difference, in standard errors
_MOST_ROUNDS = 12
_MOST_RIVALS, _MOST_ASIDE = 4, 8
_RANDOM_SCOUTS, _MOST_GROUPS = 100, 1500
_WORTH_ANOTHER_ROUND, _CLOSE_ENOUGH = 1e-7, 1e-4  # what is left to gain, as shares of what has been


class Outcome(Enum):
    SETTLED = auto()
    ROUGH = auto()  # the function has steps, corners or noise, so its extreme may lie a little further out
    OPEN = auto()  # it was still rising where the parameters ran out
    CUT_OFF = auto()  # it was still rising where it ceased to have a value


class End(NamedTuple):
    value: float
    outcome: Outcome
    point: Array  # the best that was seen


class _OffTheScale(Exception):
    pass


class _Arrived(Exception):
    """Ends a round whose last steps would only chase the error of the differences."""

    def __init__(self, point: Array) -> None:
        self.point = point


class Extremes:
    """Of each number that the function gives. It gives nan where it has no value."""

    def __init__(self, region: Region, function: Callable[[Array], Array], *, is_noisy: bool = False) -> None:
        self.region, self.is_noisy, self._function = region, is_noisy, function
        self._seen: dict[bytes, Array] = {}
        self.origin = np.zeros(region.size)
        self.scouts = [region.edge(side * axis) for axis in np.eye(region.size) for side in (1, -1)]
        self.largest_group = _largest_group(len(region.folds))
        self.group_scouts = [region.edge(np.isin(np.arange(region.size), group) * 1.0) for group in self._groups()]
        self.found: list[Array] = []  # the extremes of other numbers, which are often near

    def _groups(self) -> list[tuple[int, ...]]:
        folds = tuple(self.region.folds.tolist())
        sizes = {*range(2, self.largest_group + 1), len(folds)} - {0, 1}
        return [group for size in sizes for group in itertools.combinations(folds, size)]

    def at(self, point: Array) -> Array:
        if (key := point.tobytes()) not in self._seen:
            self._seen[key] = self._function(point)
        return self._seen[key]

    @cached_property
    def random_scouts(self) -> list[Array]:
        return [*map(self.region.edge, np.random.default_rng(0).standard_normal((_RANDOM_SCOUTS, self.region.size)))]

    @cached_property
    def tips(self) -> list[Array]:
        """Where each parameter is least and greatest. They lie at the ends of ridges, which scouts miss."""
        own = Extremes(self.region, self.region.coordinates)
        return [own.end(place, side).point for place in range(self.region.size) for side in (1, -1)]

    @property
    def has_met_infinity(self) -> bool:
        return any(np.isinf(values).any() for values in self._seen.values())

    def end(self, place: int, side: int) -> End:
        """The greatest value of the number at this place if `side` is 1, and the least if it is -1."""
        for point in (self.origin, *self.scouts, *self.group_scouts):
            self.at(point)
        while True:
            seen = np.array([values[place] for values in self._seen.values()])
            try:
                return _Climb(self, place, side, scale_for(seen)).end()
            except _OffTheScale:
                continue


def _largest_group(folds: int) -> int:
    """Of which every one can be tried."""
    totals = itertools.accumulate(math.comb(folds, size) for size in range(2, folds + 1))
    return min(folds, 1 + max(sum(1 for _ in itertools.takewhile(_MOST_GROUPS.__ge__, totals)), 1))


class _Climb:
    """To one extreme of one number. Its `height` rises towards that extreme."""

    def __init__(self, extremes: Extremes, place: int, side: int, scale: Scale) -> None:
        self._extremes, self._place, self._side, self._scale = extremes, place, side, scale
        self._region = extremes.region
        self._base = self._height(extremes.origin)

    def end(self) -> End:
        extremes = self._extremes
        starts = [
            extremes.origin,
            *extremes.scouts,
            *extremes.group_scouts,
            *extremes.found,
            self._guess(self._gains()),
        ]
        start = max(starts, key=self._height)
        if extremes.is_noisy:
            best, outcome = self._groped(start, 8 * self._region.size), Outcome.ROUGH
        else:
            best, outcome = self._best_peak(start)
        extremes.found = [*extremes.found[-3:], best]
        is_limit = outcome in (Outcome.OPEN, Outcome.CUT_OFF)
        return End(self._scale.shrink(self._side * math.inf) if is_limit else self._value(best), outcome, best)

    def _value(self, point: Array) -> float:
        return math.nan if self._region.is_beyond_numbers(point) else float(self._extremes.at(point)[self._place])

    def _height(self, point: Array) -> float:
        if math.isnan(value := self._value(point)):
            return -math.inf
        if not self._scale.holds(value):
            raise _OffTheScale
        return self._side * self._scale.stretch(value)

    def _gain(self, point: Array) -> float:
        """Over the top of the likelihood, or 1 for any rise from the very end of the scale."""
        height = self._height(point)
        return 0.0 if height <= self._base else height - self._base if math.isfinite(height - self._base) else 1.0

    def _gains(self) -> Array:
        """Of the better scout along each axis, with the sign of its side."""
        ahead, behind = np.array([*map(self._gain, self._extremes.scouts)]).reshape(-1, 2).T
        return np.asarray(np.where(ahead >= behind, ahead, -behind))

    def _guess(self, slope: Array) -> Array:
        """The extreme if the height were flat, but a little askew: on a fold or a line of symmetry no climb turns."""
        askew = np.random.default_rng(1).uniform(0.5, 1, len(slope)) / math.sqrt(len(slope))
        return self._region.edge(slope / (np.linalg.norm(slope) or 1) + 0.05 * askew)

    def _best_peak(self, start: Array) -> tuple[Array, Outcome]:
        extremes, peaks = self._extremes, [self._peak(start)]
        scouts = [*extremes.scouts, *extremes.group_scouts, *self._guesses_beside(peaks[0][0])]
        for scout in sorted(scouts, key=self._height, reverse=True):
            if len(peaks) <= _MOST_RIVALS and all(self._is_rival(scout, peak) for peak, _ in peaks):
                peaks.append(self._peak(scout))
        return max(peaks, key=lambda peak: self._height(peak[0]))

    def _guesses_beside(self, peak: Array) -> Iterator[Array]:
        """Each leaves out the fits that have the most to do with the peak and with the guesses before it."""
        slope, last = self._gains(), peak
        for _ in range(_MOST_ASIDE):
            shares = [float(last[part] @ last[part]) for part in self._region.parts]
            for part, share in zip(self._region.parts, shares, strict=True):
                if share >= max(shares) / 2:
                    slope[part] = 0
            if not slope.any():
                return
            last = self._guess(slope)
            yield last

    def _is_rival(self, scout: Array, peak: Array) -> bool:
        """On a flat slope, a point of the edge gains the peak's gain times the cosine between them."""
        if self._height(peak) == math.inf or not (gain := self._gain(peak)):
            return False
        cosine = scout @ peak / (np.linalg.norm(scout) * np.linalg.norm(peak))
        return bool(self._gain(scout) / gain > max(cosine + 0.15, 0.5))

    def _peak(self, start: Array) -> tuple[Array, Outcome]:
        point = self._climbed(start)
        if self._left_to_gain(point) <= _CLOSE_ENOUGH:
            return point, Outcome.SETTLED
        if obstacle := self._obstacle(point):
            return point, obstacle
        scouts = [*self._extremes.random_scouts, *self._extremes.tips]
        point = max([point, *scouts], key=self._height)
        if all(self._value(scout) == self._value(point) for scout in scouts):
            return point, Outcome.SETTLED  # the fits make no difference to it
        if self._left_to_gain(point := self._climbed(point)) <= _CLOSE_ENOUGH:
            return point, Outcome.SETTLED
        point = self._climbed(self._groped(point, 100 * self._region.size))
        if self._left_to_gain(point) <= _CLOSE_ENOUGH:
            return point, Outcome.SETTLED
        return point, self._obstacle(point) or Outcome.ROUGH

    def _slope(self, point: Array) -> Array:
        """Zero along an axis on which the function has no value to either side."""
        height, slopes = self._height(point), []
        for step in _GAP * np.eye(len(point)):
            rise = self._height(point + step) - height
            if not math.isfinite(rise):
                rise = height - self._height(point - step)
            slopes.append(rise / _GAP if math.isfinite(rise) else 0.0)
        return np.array(slopes)

    def _left_to_gain(self, point: Array) -> float:
        """By the slope that the edge does not hold back, as a share of what has been gained."""
        region, height = self._region, self._height(point)
        is_on_edge = region.fall(point) > region.depth * (1 - 1e-5) - 100 * region.rounding
        if math.isinf(height):
            return 0.0 if height > 0 else math.inf
        if not (steepness := float(np.linalg.norm(slope := self._slope(point)))):
            is_alone = region.size == 1 and is_on_edge
            return 0.0 if is_alone or abs(self._value(point) - 1) < 1e-11 else math.inf
        left = steepness * region.radius
        if is_on_edge and (askew := self._askew(point)) < 1:
            left *= askew
        elif self._is_crest(point, slope / steepness):
            return 0.0
        value, further = (self._scale.shrink(self._side * end) for end in (height, height + left))
        return 0.0 if abs(further - value) <= 1e-11 * abs(value) else left / (self._gain(point) or 1e-300)

    def _askew(self, point: Array) -> float:
        """1 less the cosine between the slope and the edge's normal."""
        slope, normal = self._slope(point), self._region.normal(point)
        return 1 - float(slope @ normal) / (float(np.linalg.norm(slope) * np.linalg.norm(normal)) or 1.0)

    def _is_crest(self, point: Array, uphill: Array) -> bool:
        """Whether the slope is no more than the error of its differences, as on a top inside the region."""
        height = self._height(point)
        return all(-math.inf < self._height(point + side * 100 * _GAP * uphill) < height for side in (1, -1))

    def _obstacle(self, point: Array) -> Outcome | None:
        """What stops a climb that has not come to the edge."""
        if not (slope := self._slope(point)).any():
            return None
        ahead = point + np.sign(slope) * 0.05 * (1 + abs(point))
        if self._region.is_beyond_numbers(ahead) and self._region.fall(point) < 0.999 * self._region.depth:
            return Outcome.OPEN
        nearby = [ahead, point + 0.05 * slope / np.linalg.norm(slope)]
        if any(math.isnan(self._value(near)) and not self._region.is_beyond_numbers(near) for near in nearby):
            return Outcome.CUT_OFF
        return None

    def _climbed(self, point: Array) -> Array:
        """Each round keeps within a box, since a step on a long ridge could otherwise land anywhere."""
        reach = self._region.radius
        for _ in range(_MOST_ROUNDS):
            if self._left_to_gain(point) <= _WORTH_ANOTHER_ROUND or not self._slope(point).any():
                break
            higher = self._region.pulled_in(self._round(point, reach), point)
            if self._height(higher) > self._height(point):
                point, reach = higher, 2 * reach
            elif (reach := reach / 8) < 0.01:
                break
        return point

    def _round(self, start: Array, reach: float) -> Array:
        from scipy.optimize import minimize

        region, base = self._region, self._height(start)
        size = np.linalg.norm(self._slope(start)) / region.radius  # so that the method's first curvature is right

        def downhill(point: Array) -> Array:
            if abs(region.fall(point) - region.depth) < 1e-4 and self._askew(point) < _WORTH_ANOTHER_ROUND / 10:
                raise _Arrived(point.copy())
            return np.asarray(-self._slope(point) / size)

        within = {
            "type": "ineq",
            "fun": lambda point: region.depth - region.fall(point),
            "jac": lambda point: -region.normal(point),
        }
        try:
            found = minimize(
                lambda point: float(np.clip((base - self._height(point)) / size, -1e6, 1e6)),
                start,
                jac=downhill,
                method="SLSQP",
                bounds=[(middle - reach, middle + reach) for middle in start],
                constraints=[within],
                options={"ftol": 100 * region.rounding, "maxiter": 40},
            )
        except _Arrived as arrival:
            return region.towards_edge(arrival.point)
        return np.asarray(found.x) if np.isfinite(found.x).all() else start

    def _groped(self, start: Array, trials: int) -> Array:
        """Along the edge by Nelder and Mead's method, which needs no slope."""
        from scipy.optimize import minimize

        region = self._region
        if region.size == 1 or not start.any():
            return start
        heading = start / np.linalg.norm(start)
        sideways = np.linalg.svd(heading[None])[2][1:]

        def on_edge(turn: Array) -> Array:
            return region.edge(heading + turn @ sideways)

        simplex = 0.4 * np.vstack([np.zeros(len(sideways)), np.eye(len(sideways))])
        found = minimize(
            lambda turn: float(np.clip(-self._height(on_edge(turn)), -1e300, 1e300)),
            simplex[0],
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "maxfev": trials, "xatol": 1e-7, "fatol": 1e-9},
        )
        return max([start, on_edge(found.x)], key=self._height)
