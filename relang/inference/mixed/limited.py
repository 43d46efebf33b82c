"""A population of which only a share can fail (Meeker, "Limited Failure Population Life Tests")."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.inference.anchors import HazardAnchor, anchor_for
from relang.inference.data import LifeData
from relang.inference.likelihood import SHARE, Maximum, NoMaximum, Parameters, Problem, maximise
from relang.inference.lives import Likelihood, check_fittable, check_held, held_parameters
from relang.inference.mixed.parts import Part
from relang.inference.mixed.populations import PopulationFit
from relang.inference.starts import Sketch, sketch_of
from relang.lifetimes import Family, Lifetime
from relang.lifetimes.limited import limited_to

_LEVEL = 1e-6
_ALL_BUT_ALL = 0.9999  # have failed, which leaves no room for a ridge
_CLEAR_FALL = 1.920729  # half of χ²₁ at 95%


class LimitedRequest(NamedTuple):
    family: type[Family]
    data: LifeData
    held: dict[str, float]

    @property
    def evidence(self) -> list[LifeData]:
        return [self.data]

    def solve(self) -> LimitedFit:
        held = held_parameters([*self.family.parameters, "share"], self.held, self.family.name)
        if not 0 < held.get("share", 1) <= 1:
            raise checks.wrong("share", "above 0 and at most 1", held["share"])
        search = _Search(self.family, self.data, held)
        maximum, fall = search.maximum()
        return LimitedFit(self, maximum, search.problem, is_on_a_ridge=fall < _CLEAR_FALL)


class LimitedFit(PopulationFit):
    """The life of a unit drawn from the whole population. Its parameters are those of the units that can fail."""

    def __init__(self, request: LimitedRequest, maximum: Maximum, problem: Problem, *, is_on_a_ridge: bool) -> None:
        super().__init__([request.family], request.data, maximum, problem, request.family.parameters)
        self._is_on_a_ridge = is_on_a_ridge

    def _adopt(self, values: Parameters) -> None:
        self.lives = [self.family(**_without_share(values))]
        self.fitted = limited_to(self.lives[0], values["share"])

    def to_other(self, data: LifeData) -> LimitedFit:
        return LimitedRequest(self.family, data, self.held).solve()

    def report(self) -> Self:
        if self._is_on_a_ridge:
            warn(
                "`share` is poorly identified: the failures do not clearly level off, so a small share with "
                "short lives and the whole population with long ones fit about as well",
                "see confidence(f.share), and trust the fit no further than the data reach",
            )
        return super().report()


def _without_share(values: Parameters) -> Parameters:
    return {name: value for name, value in values.items() if name != "share"}


class _LimitedLikelihood(Likelihood):
    def life(self, values: Parameters) -> Lifetime:
        return limited_to(self._family(**_without_share(values)), values["share"])


class _SharedAnchor(NamedTuple):
    """The share times the cumulative hazard, which the data fix even where they cannot tell the two apart."""

    inner: HazardAnchor

    @property
    def name(self) -> str:
        return self.inner.name

    def coordinate(self, values: Parameters) -> float:
        return self.inner.coordinate(_without_share(values)) + math.log(values["share"])

    def value(self, x: float, values: Parameters) -> float:
        return self.inner.value(x - math.log(values["share"]), _without_share(values))


class _Search:
    def __init__(self, family: type[Family], data: LifeData, held: Parameters) -> None:
        self._part, self._data = Part(family, _without_share(held)), data
        check_fittable(family.name, data, None, held)
        self._all = sketch_of(data)
        self._failed = sketch_of(data.with_counts(data.counts * ~data.surviving))
        for guess in self._part.guesses(self._all)[:1]:
            check_held(family, guess)
        free = ({} if "share" in held else {"share": SHARE}) | self._part.domains(data, self._all)
        anchor = anchor_for(family, max(self._failed.typical, self._all.first), None)
        likelihood = _LimitedLikelihood(family, data, None)
        self.problem = Problem(f"limited {family.name}", likelihood, free, held, anchor and _SharedAnchor(anchor))

    def starts(self) -> list[Array]:
        """From a population that has almost all still to fail, to one whose weak units have all been seen."""
        failures = self._data.counts[~self._data.surviving].sum()
        seen = min(failures / self._data.size, 0.9)
        between = self._failed._replace(log_hazard=self._failed.log_hazard - 1)
        sketches: list[tuple[Sketch, float]] = [(self._failed, seen), (between, min(2 * seen, 0.95)), (self._all, 0.99)]
        points = []
        for sketch, share in sketches:
            for guess in self._part.guesses(sketch._replace(first=self._all.first)):
                with suppress(RelangError, ArithmeticError, ValueError), np.errstate(all="ignore"):
                    points.append(self.problem.point(guess | {"share": share}))
        return points

    def maximum(self) -> tuple[Maximum, float]:
        """With how far the log-likelihood falls along the ridge of share against scale."""
        best = maximise(self.problem, self.starts())
        # A level ridge ends on the boundary, where it would pass for a maximum.
        if (fall := self._fall_along_the_ridge(best)) < _LEVEL and "share" in best.boundary:
            raise NoMaximum(
                f"{self.problem.title} cannot be identified from these data: a smaller `share` with shorter lives "
                "fits just as well as a larger one",
                "hold it, as in share = ..., or watch the units until their failures level off",
            )
        return best._replace(values={name: best.values[name] for name in ["share", *self._part.names]}), fall

    def _fall_along_the_ridge(self, best: Maximum) -> float:
        """To share = 1; or from there, halfway in logarithms to the share that has failed already."""
        life = limited_to(self._part.life(best.values), best.values["share"])
        failed = float(life.tails(np.array([self._all.last]))[1][0])
        if "share" in self.problem.held or failed > _ALL_BUT_ALL or not self._data.surviving.any():
            return math.inf
        other = self.problem.holding("share", math.sqrt(failed) if "share" in best.boundary else 1.0)
        starts = [self.problem.point(best.values), self.starts()[-1]]
        return best.loglik - max(other.climb(start[1:]).height for start in starts)
