"""A test in which nothing failed. Its only estimate is a life without end, and yet it bounds the life."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from relang.basics.results import Record
from relang.inference.anchors import anchor_for
from relang.inference.data import LifeData
from relang.inference.likelihood import Domain, Maximum, NoMaximum, Parameters, Problem
from relang.inference.lives import FittedLife, Likelihood, check_held, held_parameters
from relang.lifetimes import Family
from relang.lifetimes.exponential import Exponential

_HAZARD = "cumulative_hazard"  # at the longest time of the test


class _Members(NamedTuple):
    """Of a family with one parameter free, by their cumulative hazard at a time."""

    family: type[Family]
    held: Parameters
    time: float

    def parameters(self, hazard: float) -> Parameters:
        if (anchor := anchor_for(self.family, self.time, None)) is None:
            return {"rate": hazard / self.time}
        if hazard:
            return self.held | {anchor.name: anchor.value(math.log(hazard), self.held)}
        return self.held | {anchor.name: math.inf if anchor.name in ("scale", "mu") else 0.0}


def _loglik(members: _Members, likelihood: Likelihood, values: Parameters) -> float:
    return likelihood(members.parameters(values[_HAZARD])) if values[_HAZARD] else 0.0


class Unfailed(FittedLife):
    def __init__(self, family: type[Family], data: LifeData, given: Mapping[str, float]) -> None:
        held = held_parameters(list(family.parameters), given, family.name)
        _check_bounded(family, data, held)
        self._members = _Members(family, held, float(data.low.max()))
        loglik = partial(_loglik, self._members, Likelihood(family, data, None))
        problem = Problem(family.name, loglik, {_HAZARD: Domain(unit=4 / data.size, closed=True)}, held)
        self.maximum = Maximum(problem, {_HAZARD: 0.0}, 0.0, np.eye(1))
        self.family, self.data, self.evidence = family, data, [data]
        self.powers, self.observations = family.parameters, data.size
        self._adopt(self.maximum.values)

    def _adopt(self, values: Parameters) -> None:
        parameters = self._members.parameters(values[_HAZARD])
        vars(self).update(parameters)
        self.fitted = self.family(**parameters) if values[_HAZARD] else Exponential(0.0)

    @property
    def failures_seen(self) -> float:
        return 0

    def fields(self) -> Record:
        parameters = self._members.parameters(self.maximum.values[_HAZARD])
        return Record(parameters | {"n": self.observations}, self.powers)

    def __repr__(self) -> str:
        return f"{self.family.name} with no failure"


def _check_bounded(family: type[Family], data: LifeData, held: Parameters) -> None:
    anchor = anchor_for(family, 1.0, None)
    size = anchor.name if anchor else "rate"
    shapes = [name for name in family.parameters if name != size and name not in held]
    if shapes or size in held or not (anchor or family is Exponential):
        raise NoMaximum(
            f"these data have no failure, so they can bound the size of {family.name} but not its shape",
            f"hold the rest and leave `{size}` free, as in fit(weibull, data, shape = 2), or fit an exponential",
        )
    if not (data.low > data.entered).any():
        raise NoMaximum("these data have no failure, and no time on test", "give the survivors their ages")
    check_held(family, held | {size: 1.0})
