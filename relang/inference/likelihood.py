"""The maximum of any likelihood: its parameters' domains, and the search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.solvers.optimise.newton import Summit, climb

Parameters: TypeAlias = dict[str, float]
_SAME_HEIGHT = 1e-6
_OFF_THE_FOLD = 0.05
NEAREST_TO_HIGH = 22.0  # 1e-9 of the range


class Domain(NamedTuple):
    """Maps the whole line onto a parameter's range; far out, the coordinate is like a logarithm.

    A closed range is folded at `low`, so that a maximum on that boundary is an ordinary one at 0.
    """

    low: float = 0.0
    high: float = math.inf  # finite only for a closed range
    unit: float = 1.0  # a modest change, for a range that is closed or has no bounds
    closed: bool = False  # whether `low` itself is allowed
    kinks: tuple[float, ...] = ()  # where the likelihood may have a cusp, on which no climb can settle

    @property
    def falls(self) -> bool:
        """Whether the value falls as the coordinate rises, so that the fold is at `high`."""
        return False

    def value(self, x: float) -> float:
        if self.low == -math.inf:
            return self.unit * math.sinh(x)
        if not self.closed:
            return self.low + math.exp(x)
        if self.high == math.inf:
            return self.low + self.unit * math.sinh(x / 2) ** 2
        if abs(x) > NEAREST_TO_HIGH:
            raise OverflowError  # any nearer, rounding would turn a slope into steps, each of them a peak
        return self.low + (self.high - self.low) * math.tanh(x / 2) ** 2

    def coordinate(self, value: float) -> float:
        if self.low == -math.inf:
            return math.asinh(value / self.unit)
        if not self.closed:
            return math.log(value - self.low)
        if self.high == math.inf:
            return 2 * math.asinh(math.sqrt((value - self.low) / self.unit))
        return 2 * math.atanh(math.sqrt((value - self.low) / (self.high - self.low)))

    def slope(self, value: float) -> float:
        if self.low == -math.inf:
            return math.hypot(self.unit, value)
        above = value - self.low
        if not self.closed:
            return above
        if self.high == math.inf:
            return math.sqrt(above) * math.sqrt(above + self.unit)
        return (self.high - value) * math.sqrt(above / (self.high - self.low))


class FractionDomain(Domain):
    """Strictly between 0 and 1, by the log-odds."""

    def value(self, x: float) -> float:
        return 1 / (1 + math.exp(-x))

    def coordinate(self, value: float) -> float:
        return math.log(value / (1 - value))

    def slope(self, value: float) -> float:
        return value * (1 - value)


class ShareDomain(Domain):
    """Above 0, and folded at 1."""

    @property
    def falls(self) -> bool:
        return True

    def value(self, x: float) -> float:
        return math.cosh(x / 2) ** -2

    def coordinate(self, value: float) -> float:
        return 2 * math.asinh(math.sqrt((1 - value) / value))

    def slope(self, value: float) -> float:
        return -value * math.sqrt(1 - value)


FRACTION, SHARE = FractionDomain(0.0, 1.0), ShareDomain(0.0, 1.0, closed=True)


class Anchor(Protocol):
    """A better coordinate for one parameter than its domain's, which depends on the other parameters too."""

    @property
    def name(self) -> str: ...

    def coordinate(self, values: Parameters) -> float: ...

    def value(self, x: float, values: Parameters) -> float: ...


class Problem(NamedTuple):
    """A point has a coordinate for each free parameter: its anchor's, or else its domain's."""

    title: str
    loglik: Callable[[Parameters], float]
    domains: dict[str, Domain]  # of the free parameters
    held: Parameters
    anchor: Anchor | None = None
    further: tuple[Anchor, ...] = ()  # of a model with several parts; none depends on another's parameter

    @property
    def anchors(self) -> list[Anchor]:
        """Those of free parameters."""
        return [anchor for anchor in (self.anchor, *self.further) if anchor and anchor.name in self.domains]

    @property
    def anchored(self) -> str | None:
        return self.anchor.name if self.anchor and self.anchor.name in self.domains else None

    @property
    def closed(self) -> list[bool]:
        return [domain.closed for domain in self.domains.values()]

    def at(self, point: Array) -> Parameters:
        coordinates = dict(zip(self.domains, point.tolist(), strict=True))
        values = {name: self.domains[name].value(x) for name, x in coordinates.items()} | self.held
        for anchor in self.anchors:
            values[anchor.name] = anchor.value(coordinates[anchor.name], values)
        return values

    def point(self, values: Mapping[str, float]) -> Array:
        own = {name: values[name] for name in self.domains}
        coordinates = {name: domain.coordinate(own[name]) for name, domain in self.domains.items()}
        for anchor in self.anchors:
            coordinates[anchor.name] = anchor.coordinate(own | self.held)
        return np.array(list(coordinates.values()))

    def holding(self, name: str, value: float) -> Problem:
        return self._replace(
            domains={n: d for n, d in self.domains.items() if n != name}, held=self.held | {name: value}
        )

    def height(self, point: Array) -> float:
        try:
            height = self.loglik(self.at(point))
        except (RelangError, ArithmeticError, ValueError):
            return -math.inf
        return height if math.isfinite(height) else -math.inf

    def climb(self, start: Array, rival: float = -math.inf) -> Summit:
        # There is no slope across a fold, so a climb that began on one would stay there.
        start = np.where(self.closed, np.maximum(abs(start), _OFF_THE_FOLD), start)
        with np.errstate(all="ignore"):
            summit = climb(self.height, start, rival=rival)
        signs = np.where(self.closed, np.copysign(1.0, summit.point), 1.0)
        covariance = None if summit.covariance is None else summit.covariance * np.outer(signs, signs)
        return Summit(summit.point * signs, summit.height, covariance)

    def slopes(self, point: Array) -> Array:
        """The derivatives of the domains' coordinates by those of the point."""
        slopes, gap = np.eye(len(point)), 1e-5

        def plain(name: str, moved: Array) -> float:
            return self.domains[name].coordinate(self.at(moved)[name])

        for name in (anchor.name for anchor in self.anchors):
            steps = gap * np.eye(len(point))
            row = [(plain(name, point + step) - plain(name, point - step)) / (2 * gap) for step in steps]
            slopes[list(self.domains).index(name)] = row
        return slopes


class Maximum(NamedTuple):
    problem: Problem  # with a parameter that ended on its boundary held there
    values: Parameters
    loglik: float
    covariance: Array  # of the domains' coordinates
    boundary: tuple[str, ...] = ()


class _Runaway(NamedTuple):
    height: float
    name: str
    rising: bool
    overflowing: bool  # whether a parameter came to the end of the range of numbers


class NoMaximum(RelangError):
    pass


@np.errstate(all="ignore")
def maximise(problem: Problem, starts: Sequence[Array]) -> Maximum:
    """The best interior or boundary maximum, unless the likelihood rises higher without end."""
    found: list[Maximum] = []
    runaways: list[_Runaway] = []
    for start in {tuple(start): start for start in starts}.values():
        summit = problem.climb(start, max((maximum.loglik for maximum in found), default=-math.inf))
        if not np.isfinite(summit.height):
            continue
        if maximum := maximum_at(problem, summit):
            found.append(maximum)
        else:
            runaways.append(_runaway(problem, starts[0], summit))
    found += _on_kinks(problem, starts[0])
    best = max(found, key=lambda maximum: maximum.loglik - 1e-7 * bool(not maximum.boundary), default=None)
    # The likelihood is always unbounded where a threshold meets the first failure, so that proves nothing.
    rivals = [run for run in runaways if not (run.rising and _is_threshold(problem.domains[run.name]))]
    if best and all(run.height <= best.loglik + _SAME_HEIGHT for run in rivals):
        return best
    if rivals:
        raise _without_end(problem, max(rivals), best)
    if runaways:
        name = max(runaways).name
        raise NoMaximum(
            f"{problem.title} has no interior maximum: `{name}` slides onto the first failure", f"hold it: {name} = ..."
        )
    raise NoMaximum(
        f"the likelihood of {problem.title} is zero wherever the search began",
        "check the held parameters" if problem.held else "its parameters may be beyond the range of numbers in hours",
    )


def _is_threshold(domain: Domain) -> bool:
    return domain.high < math.inf and not domain.falls


def maximum_at(problem: Problem, summit: Summit) -> Maximum | None:
    """Where a climb ended, unless it ran away."""
    if edge := _on_boundary(problem, summit):
        return edge
    if summit.covariance is None:
        return None
    slopes = problem.slopes(summit.point)
    return Maximum(problem, problem.at(summit.point), summit.height, slopes @ summit.covariance @ slopes.T)


def _without_end(problem: Problem, run: _Runaway, best: Maximum | None) -> NoMaximum:
    is_bounded = problem.domains[run.name].high < math.inf
    way = "down to its limit" if not run.rising else "up to its limit" if is_bounded else "up without end"
    overflow = ", as far as floating-point numbers can follow it" if run.overflowing else ""
    local = f"; a lower, local maximum has loglik {best.loglik:.6g}" if best else ""
    return NoMaximum(
        f"{problem.title} has no finite maximum on these data: the likelihood goes on rising, or stays level, "
        f"as `{run.name}` runs {way} (loglik {run.height:.6g}){overflow}{local}",
        f"hold it, as in {run.name} = ..., or choose a simpler family",
    )


def _runaway(problem: Problem, start: Array, summit: Summit) -> _Runaway:
    moved = summit.point - start
    place = int(np.argmax(abs(moved)))
    values = problem.at(summit.point)
    overflowing = any(not 1e-280 < abs(values[name]) < 1e280 for name in problem.domains if values[name])
    name, domain = list(problem.domains.items())[place]
    return _Runaway(summit.height, name, bool(moved[place] > 0) != domain.falls, overflowing)


def _on_boundary(problem: Problem, summit: Summit) -> Maximum | None:
    """The maximum with a parameter held on its boundary, if the climb ended as good as there."""
    for place, (name, domain) in enumerate(problem.domains.items()):
        if not domain.closed or summit.point[place] > _OFF_THE_FOLD:
            continue
        try:
            edge = maximise(problem.holding(name, domain.value(0.0)), [np.delete(summit.point, place)])
        except NoMaximum:
            continue
        if edge.loglik >= summit.height - 1e-9 - 1e-14 * abs(summit.height):
            return edge._replace(boundary=(name, *edge.boundary))
    return None


def _on_kinks(problem: Problem, start: Array) -> Iterator[Maximum]:
    """The maxima with a parameter held on a kink, where the likelihood falls away on both sides."""
    for place, (name, domain) in enumerate(problem.domains.items()):
        for kink in domain.kinks:
            try:
                cusp = maximise(problem.holding(name, kink), [np.delete(start, place)])
            except NoMaximum:
                continue
            beside = [problem.loglik(cusp.values | {name: kink * (1 + nudge)}) for nudge in (-1e-6, 1e-6)]
            if max(beside) < cusp.loglik:
                yield cusp._replace(boundary=(name, *cusp.boundary))
