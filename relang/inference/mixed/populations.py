"""What the fits of a population with several kinds of unit have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.data import LifeData
from relang.inference.likelihood import Maximum, Parameters, Problem
from relang.inference.lives import FittedLife
from relang.inference.summaries import Summary
from relang.lifetimes import Family


class PopulationFit(FittedLife):
    """A mixture or a limited population. `lives` are those of the kinds of unit that can fail."""

    lives: list[Family]

    def __init__(
        self,
        families: Sequence[type[Family]],
        data: LifeData,
        maximum: Maximum,
        problem: Problem,
        powers: Mapping[str, float],
    ) -> None:
        self.families, self.family, self.data, self.maximum = list(families), families[0], data, maximum
        self.powers, self.observations, self.evidence = powers, data.size, [data]
        self._problem = problem
        self._adopt(maximum.values)

    @property
    def failures_seen(self) -> float:
        return float(self.data.counts[~self.data.surviving].sum())

    def whole_problem(self) -> Problem:
        return self._problem

    def to_other(self, data: LifeData) -> PopulationFit:
        """The same kind of fit to data like its own."""
        raise NotImplementedError

    def _refit(self, generator: np.random.Generator) -> Parameters:
        return self.to_other(self.data.resampled(generator)).maximum.values

    def _more_fields(self) -> dict[str, object]:
        return {"lives": self.lives}

    def fields(self) -> Summary:
        return Summary(super().fields().to_dict() | self._more_fields(), self.powers)

    def __getattr__(self, name: str) -> float:
        if "maximum" not in vars(self) or name not in self.maximum.values:
            raise AttributeError(name)
        return self.maximum.values[name]

    def tails(self, t: Array) -> tuple[Array, Array]:
        return self.fitted.tails(t)

    def pdf(self, t: Array) -> Array:
        return self.fitted.pdf(t)

    def __repr__(self) -> str:
        return repr(self.fitted)
