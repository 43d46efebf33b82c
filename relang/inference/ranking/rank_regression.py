"""Lifetimes fitted by a straight line through the failures on probability paper."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from relang.basics.accuracy import note, warn
from relang.basics.dimensions import Array
from relang.basics.results import Record, Table
from relang.errors import RelangError, listing
from relang.inference.data import LifeData
from relang.inference.empirical import unwatched_ages
from relang.inference.likelihood import Domain, Maximum, NoMaximum, Parameters, Problem
from relang.inference.lives import Fit, Likelihood, fit_life, held_parameters
from relang.inference.ranking.papers import LINES, PAPERS
from relang.inference.ranking.ranks import Positions, plotting_positions
from relang.inference.signed_roots import SignedRoots
from relang.inference.summaries import Summary, SummaryTable
from relang.lifetimes import Family

RANK_METHODS = {"rank_x": "rank regression on X", "rank_y": "rank regression on Y"}
_NEAREST_TO_FIRST = 16.0  # minus the logarithm of the least gap between `location` and the first failure, as a share
BY_LIKELIHOOD = "leave `method` out, to fit by maximum likelihood"


class RankRequest(NamedTuple):
    family: type[Family]
    data: LifeData
    method: str
    held: Mapping[str, float]

    @property
    def evidence(self) -> list[LifeData]:
        return [self.data]

    def solve(self) -> RankFit:
        family, data = self.family, self.data
        if family.name not in PAPERS:
            raise RelangError(
                f"{family.name} has no probability paper, so it cannot be fitted by rank regression",
                f"{BY_LIKELIHOOD}; those with a paper are {listing(list(PAPERS))}",
                argument="method",
            )
        held = held_parameters(list(family.parameters), self.held, family.name)
        family(**dict.fromkeys(family.parameters, 1.0) | held)  # it refuses a value that is out of range
        _require_watched_throughout(data)
        regression = _Regression(family, plotting_positions(data), self.method, held)
        regression.require_enough_points()
        origin = _location(regression, data) if "location" in family.parameters else 0.0
        line = regression.line(origin)
        values = regression.parameters(line, origin)
        edge = {"location": 0.0} if values.get("location") == 0 and "location" not in held else {}
        free = {name: Domain() for name in values if name not in held | edge}
        problem = Problem(family.name, Likelihood(family, data, None), free, held | edge)
        with np.errstate(all="ignore"):
            loglik = problem.loglik(values)
        unknown = np.full((len(free), len(free)), np.nan)
        return RankFit(self, Maximum(problem, values, loglik, unknown, tuple(edge)), line.r_squared)


class _Line(NamedTuple):
    centre: float
    spread: float
    r_squared: float


class _Regression:
    def __init__(self, family: type[Family], points: Positions, method: str, held: Parameters) -> None:
        self.family, self.points, self.method, self.held = family, points, method, held
        self._heights, self._weights = PAPERS[family.name].up(points.shares), points.weights / points.weights.sum()
        centre, spread = LINES[family.name]
        self._centre = 0.0 if centre is None else centre.to_line(held[centre.name]) if centre.name in held else None
        self._spread = spread.to_line(held[spread.name]) if spread.name in held else None

    def require_enough_points(self) -> None:
        times, needed = len(np.unique(self.points.times)), max(len(self.family.parameters) - len(self.held), 1)
        if times < needed:
            raise NoMaximum(
                f"rank regression of {self.family.name} needs points at {needed} or more different times, "
                f"and these data give {times}",
                f"hold a parameter, or {BY_LIKELIHOOD}" if times else BY_LIKELIHOOD,
            )

    @np.errstate(all="ignore")
    def line(self, origin: float) -> _Line:
        """It passes through the points' mean, unless its centre is held."""
        across, up = PAPERS[self.family.name]._replace(origin=origin).across(self.points.times), self._heights
        mean = self._weights.dot
        pivot_across, pivot_up = (mean(across), mean(up)) if self._centre is None else (self._centre, 0.0)
        x, y = across - pivot_across, up - pivot_up
        of_time = self.method == "rank_x"
        spread = self._spread or (mean(x * y) / mean(y * y) if of_time else mean(x * x) / mean(x * y))
        misses, explained = (x - spread * y, across) if of_time else (y - x / spread, up)
        scatter = mean((explained - mean(explained)) ** 2) if np.ptp(explained) else math.nan
        return _Line(float(pivot_across - spread * pivot_up), float(spread), float(1 - mean(misses**2) / scatter))

    def parameters(self, line: _Line, origin: float) -> Parameters:
        if not (0 < line.spread < math.inf and abs(line.centre) < 700):
            raise NoMaximum(
                f"no rising line of {self.family.name} suits these points",
                "check the held parameters" if self.held else BY_LIKELIHOOD,
            )
        parts = zip(LINES[self.family.name], (line.centre, line.spread), strict=True)
        values = {part.name: part.from_line(value) for part, value in parts if part} | {"location": origin} | self.held
        return {name: values[name] for name in self.family.parameters}


def _require_watched_throughout(data: LifeData) -> None:
    """Ranks count the failures since new, so at every age up to the last failure some unit must have been watched."""
    for start, end in unwatched_ages(data)[:1]:
        raise NoMaximum(
            f"no unit was watched between the ages {start:g} and {end:g}, so later failures have no ranks",
            BY_LIKELIHOOD,
        )


def _location(regression: _Regression, data: LifeData) -> float:
    """The one that makes the points straightest."""
    from scipy.optimize import minimize_scalar

    first = float(min(regression.points.times[0], data.high.min()))
    if (held := regression.held.get("location")) is not None:
        if held >= first:
            raise NoMaximum(f"`location` must come before the first failure, at {first:g}", argument="location")
        return held

    def crookedness(nearness: float) -> float:
        line = regression.line(-first * math.expm1(-nearness))
        return 1 - line.r_squared if line.spread > 0 and math.isfinite(line.r_squared) else math.inf

    grid = np.linspace(0, _NEAREST_TO_FIRST, 65)
    heights = [crookedness(nearness) for nearness in grid]
    if (best := int(np.argmin(heights))) == len(grid) - 1 or math.isinf(heights[best]):
        raise NoMaximum(
            "no `location` before the first failure makes these points straightest", "hold it: location = ..."
        )
    found = minimize_scalar(crookedness, bounds=(grid[max(best - 1, 0)], grid[best + 1]), options={"xatol": 1e-10})
    return 0.0 if heights[0] <= found.fun + 1e-14 else -first * math.expm1(-found.x)


class RankFit(Fit):
    """Its `loglik` is that at its own estimates. Its uncertainty is that of the maximum-likelihood fit."""

    def __init__(self, request: RankRequest, maximum: Maximum, r_squared: float) -> None:
        super().__init__(request.family, request.data, None, maximum)
        self.method, self.r_squared = request.method, r_squared

    def to_other(self, data: LifeData) -> RankFit:
        return RankRequest(self.family, data, self.method, self.held).solve()

    def report(self) -> Self:
        ranks = "Turnbull's estimate" if self.data.bracketed.any() else "median ranks"
        note("numerical", f"{RANK_METHODS[self.method]}, with {ranks}")
        if self.maximum.boundary:
            warn("the points are straightest on the boundary location = 0", "weibull fits as well")
        return self

    @property
    def likeliest(self) -> Fit:
        if "_likeliest" not in (kept := vars(self.undrawn)):
            try:
                kept["_likeliest"] = fit_life(self.family, self.data, None, self.held)
            except NoMaximum as error:
                kept["_likeliest"] = error.message
        if not isinstance(found := kept["_likeliest"], Fit):
            raise NoMaximum(
                f"the bounds of a rank regression come from the likelihood, but {found}",
                'use interval(..., method = "bootstrap"), which refits by rank',
            )
        note("numerical", "bounds from the likelihood, about its maximum and not about the rank regression")
        return found

    def _covariance(self) -> Array:
        """Unknown for a parameter of which the likelihood has no interior maximum."""
        try:
            likeliest = self.likeliest
        except NoMaximum as error:
            warn(error.message, error.hint)
            return self.maximum.covariance
        theirs = list(likeliest.maximum.problem.domains)
        places = [theirs.index(name) if name in theirs else -1 for name in self.maximum.problem.domains]
        padded = np.pad(likeliest._covariance(), (0, 1), constant_values=np.nan)
        return padded[np.ix_(places, places)]

    def table(self, level: float) -> Table:
        rows = []
        for name, variance in zip(self.maximum.problem.domains, np.diag(self._covariance()), strict=True):
            low, high = (math.nan, math.nan) if math.isnan(variance) else self._undrawn_interval(name, level)
            rows.append((name, self.maximum.values[name], math.sqrt(variance), low, high))
        return SummaryTable.from_rows(["name", "estimate", "standard_error", "low", "high"], rows)

    def fields(self) -> Record:
        return Summary(super().fields().to_dict() | {"r_squared": self.r_squared}, self.powers)

    def signed_roots(self, reach: float) -> SignedRoots:
        return self.likeliest.signed_roots(reach)

    def _interval(
        self, name: str, level: float = 0.95, method: str | None = None, runs: int = 1000, seed: int | None = None
    ) -> Array:
        if isinstance(method, str) and method.lower() == "bootstrap":
            note("simulated", "each sample refitted by rank")
            return super()._interval(name, level, method, runs, seed)
        name = self._fitted_name(name)
        if name in self.likeliest.maximum.boundary:
            raise RelangError(
                f"the likelihood is highest with `{name}` on its boundary, so it gives no interval",
                'use method = "bootstrap", which refits by rank',
            )
        low, high = ends = self.likeliest._interval(name, level, method, runs, seed)
        if not low <= self.maximum.values[name] <= high:
            warn(
                f"rank regression puts `{name}` outside the interval that the likelihood gives",
                "the family may not suit the data, or many suspensions mislead the ranks; compare maximum likelihood",
            )
        return ends
