"""The maximum of any likelihood: its parameters' domains, and the search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.solvers.maximise import Summit, climb

Parameters: TypeAlias = dict[str, float]


class Domain(NamedTuple):
    """Maps a parameter's range onto the whole line."""

    low: float = 0.0
    high: float = math.inf
    unit: float = 1.0  # for a parameter with no bounds
    closed: bool = False  # whether `low` itself is allowed

    def value(self, x: float) -> float:
        if self.low == -math.inf:
            return x * self.unit
        return self.low + (
            float(np.exp(x)) if self.high == math.inf else (self.high - self.low) / float(1 + np.exp(-x))
        )

    def coordinate(self, value: float) -> float:
        if self.low == -math.inf:
            return value / self.unit
        return math.log(value - self.low) - (0 if self.high == math.inf else math.log(self.high - value))

    def slope(self, value: float) -> float:
        if self.low == -math.inf:
            return self.unit
        return (value - self.low) * (1 if self.high == math.inf else (self.high - value) / (self.high - self.low))


class Problem(NamedTuple):
    title: str
    loglik: Callable[[Parameters], float]
    domains: dict[str, Domain]  # of the free parameters
    held: Parameters

    def at(self, point: Array) -> Parameters:
        return {
            name: domain.value(x) for (name, domain), x in zip(self.domains.items(), point.tolist(), strict=True)
        } | self.held

    def point(self, values: Mapping[str, float]) -> Array:
        return np.array([domain.coordinate(values[name]) for name, domain in self.domains.items()])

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

    def climb(self, start: Mapping[str, float]) -> Summit:
        with np.errstate(all="ignore"):
            return climb(self.height, self.point(start))


class Maximum(NamedTuple):
    problem: Problem  # with a parameter that ended on its boundary held there
    values: Parameters
    loglik: float
    covariance: Array  # of the coordinates
    boundary: tuple[str, ...] = ()


class NoMaximum(RelangError):
    pass


def maximise(problem: Problem, starts: Iterable[Mapping[str, float]]) -> Maximum:
    """The best interior or boundary maximum, unless the likelihood rises higher without end."""
    found: list[Maximum] = []
    runaways: list[tuple[float, str, bool]] = []
    for start in {tuple(start[name] for name in problem.domains): start for start in starts}.values():
        summit = problem.climb(start)
        if summit.covariance is not None:
            found.append(Maximum(problem, problem.at(summit.point), summit.height, summit.covariance))
        elif np.isfinite(summit.height):
            moved = summit.point - problem.point(start)
            falling = [
                name
                for name, way in zip(problem.domains, moved, strict=True)
                if way < -3 and problem.domains[name].closed
            ]
            if falling and (edge := _on_boundary(problem, falling[0], summit)):
                found.append(edge)
            else:
                place = int(np.argmax(abs(moved)))
                runaways.append((summit.height, list(problem.domains)[place], bool(moved[place] > 0)))
    best = max(found, key=lambda maximum: maximum.loglik - 1e-7 * bool(not maximum.boundary), default=None)
    # The likelihood is always unbounded where a threshold meets the first failure, so that proves nothing.
    rivals = [run for run in runaways if not (run[2] and problem.domains[run[1]].high < math.inf)]
    if best and all(height <= best.loglik + 1e-6 for height, _, _ in rivals):
        return best
    if not runaways:
        raise NoMaximum(
            f"the likelihood of {problem.title} is zero wherever the search began", "check the held parameters"
        )
    height, name, rising = max(rivals or runaways)
    if not rivals:
        raise NoMaximum(
            f"{problem.title} has no interior maximum: `{name}` slides onto the first failure", f"hold it: {name} = ..."
        )
    local = f"; a lower, local maximum has loglik {best.loglik:.6g}" if best else ""
    raise NoMaximum(
        f"{problem.title} has no finite maximum on these data: the likelihood goes on rising, or stays level, "
        f"as `{name}` runs {'up without end' if rising else 'down to its limit'} (loglik {height:.6g}){local}",
        f"hold it, as in {name} = ..., or choose a simpler family",
    )


def _on_boundary(problem: Problem, name: str, summit: Summit) -> Maximum | None:
    try:
        edge = maximise(problem.holding(name, problem.domains[name].low), [problem.at(summit.point)])
    except NoMaximum:
        return None
    return edge._replace(boundary=(name, *edge.boundary)) if edge.loglik >= summit.height - 1e-6 else None
