"""Failures of a system that is repaired to as bad as it was: the power-law, or Weibull, process."""

from __future__ import annotations

from typing import ClassVar, overload

import numpy as np

from relang.basics import checks
from relang.basics.arguments import Scalar, Vector
from relang.basics.dimensions import Array, Numbers, RateValues, Time, Times, Values
from relang.basics.results import Record, cell_text
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block, BlockLike
from relang.errors import RelangError
from relang.lifetimes.coerce import is_lifetime
from relang.lifetimes.measures import over_times
from relang.solvers.numerics.special import log_poisson


def _check_period(t: Times, since: float) -> None:
    if (checks.times("t", t) < checks.non_negative("since", since)).any():
        raise RelangError(f"`t` must not be before `since`, {since:g}", argument="t")


class PointProcess:
    """The mean count by time t is (t/scale)^shape. `dispersion` is its relative variance among systems."""

    noun = "a process"
    name: ClassVar[str]
    parameter_powers: ClassVar[dict[str, float]]
    shape: float
    scale: float
    dispersion = 0.0

    @overload
    def intensity(self, t: Scalar) -> float: ...
    @overload
    def intensity(self, t: Vector) -> Array: ...
    def intensity(self, t: Times) -> RateValues:
        return over_times(lambda ages: self.shape / self.scale * (ages / self.scale) ** (self.shape - 1), t, "it")

    @overload
    def expected_failures(self, t: Scalar, since: Time = 0) -> float: ...
    @overload
    def expected_failures(self, t: Vector, since: Time = 0) -> Array: ...
    def expected_failures(self, t: Times, since: Time = 0) -> Values:
        _check_period(t, since)

        def counts(ages: Array) -> Array:
            share = -np.expm1(-self.shape * np.log1p((ages - since) / since)) if since else 1.0
            return np.asarray((ages / self.scale) ** self.shape * share)

        return over_times(counts, t, "it")

    @overload
    def count_variance(self, t: Scalar, since: Time = 0) -> float: ...
    @overload
    def count_variance(self, t: Vector, since: Time = 0) -> Array: ...
    def count_variance(self, t: Times, since: Time = 0) -> Values:
        mean = self.expected_failures(t, since)
        return mean * (1 + self.dispersion * mean)

    @overload
    def count_probability(self, n: Scalar, t: Scalar, since: Time = 0) -> float: ...
    @overload
    def count_probability(self, n: Vector, t: Times, since: Time = 0) -> Array: ...
    @overload
    def count_probability(self, n: Scalar, t: Vector, since: Time = 0) -> Array: ...
    def count_probability(self, n: Numbers, t: Times, since: Time = 0) -> Values:
        from scipy.special import betaln, xlogy

        counts, mean = checks.numbers("n", n), np.asarray(self.expected_failures(t, since))
        for count in counts.ravel():
            checks.whole("n", count)
        if counts.ndim and mean.ndim and counts.shape != mean.shape:
            raise RelangError("`n` and `t` are lists of different lengths", "give one of them as a single value")
        logs: Array = log_poisson(counts, mean)
        if self.dispersion:
            k = 1 / self.dispersion
            logs = (
                xlogy(counts, mean / (k + mean)) - k * np.log1p(mean / k) - np.log(k + counts) - betaln(k, counts + 1)
            )
        return np.exp(logs) if logs.ndim else float(np.exp(logs))

    def fields(self) -> Record:
        return Record(
            {name: getattr(self, name) for name in self.parameter_powers} | {"rate": self.rate}, self.parameter_powers
        )

    @property
    def rate(self) -> float:
        return float(self.scale**-self.shape)

    def __repr__(self) -> str:
        return (
            f"{self.name}({', '.join(f'{name} = {cell_text(getattr(self, name))}' for name in self.parameter_powers)})"
        )


class PowerLaw(PointProcess):
    """A Poisson process with (t/scale)^shape failures by time t; a shape below 1 is reliability growth.

    Example: expected_failures(power_law(0.6, 4 h), 620 h)
    """

    name = "power_law"
    parameter_powers = {"shape": 0, "scale": 1}

    def __init__(self, shape: float, scale: Time) -> None:
        self.shape, self.scale = checks.positive("shape", shape), checks.positive("scale", scale)


class CompoundPowerLaw(PointProcess):
    """A fleet with rate·t^shape failures by t hours, where each system's rate is gamma with shape k and scale `gamma`.

    Example: count_variance(compound_power_law(shape = 1.5, k = 3, gamma = 0.2), 10)
    """

    name = "compound_power_law"
    parameter_powers = {"shape": 0, "k": 0, "gamma": 0}

    def __init__(self, shape: float, k: float, gamma: float) -> None:
        self.shape, self.k, self.gamma = (
            checks.positive("shape", shape),
            checks.positive("k", k),
            checks.positive("gamma", gamma),
        )
        self.scale, self.dispersion = (self.k * self.gamma) ** (-1 / self.shape), 1 / self.k


PROCESSES: dict[str, type[PointProcess]] = {kind.name: kind for kind in (PowerLaw, CompoundPowerLaw)}


def as_process(p: object) -> PointProcess:
    if not isinstance(p, PointProcess):
        raise checks.wrong("p", "a process", p, "for a block or lifetime, use hazard or failure_frequency")
    return p


@overload
def intensity(p: PointProcess, t: Scalar) -> float: ...
@overload
def intensity(p: PointProcess, t: Vector) -> Array: ...
def intensity(p: PointProcess, t: Times) -> RateValues:
    """A process's rate of failures at the age t.

    Example: intensity(power_law(0.6, 4 h), 620 h)
    """
    return as_process(p).intensity(t)


@overload
def expected_failures(p: PointProcess | BlockLike, t: Scalar, since: Time = 0) -> float: ...
@overload
def expected_failures(p: PointProcess | BlockLike, t: Vector, since: Time = 0) -> Array: ...
def expected_failures(p: PointProcess | BlockLike, t: Times, since: Time = 0) -> Values:
    """The mean number of failures of a block, or of a process, after `since` and up to t.

    For a block it is the integral of `failure_frequency`, with the failures that fall on single instants.

    Example: expected_failures(unit(life = weibull(2, 1000 h), mttr = 8 h), 1 yr)
    """
    if isinstance(p, PointProcess):
        return p.expected_failures(t, since)
    if not (isinstance(p, Block) or is_lifetime(p)):
        raise checks.wrong("p", "a block or a process", p)
    _check_period(t, since)
    block = as_block(p)
    if not since:
        return block.expected_failures(t)
    return block._failures_since(t, since)


@overload
def count_variance(p: PointProcess, t: Scalar, since: Time = 0) -> float: ...
@overload
def count_variance(p: PointProcess, t: Vector, since: Time = 0) -> Array: ...
def count_variance(p: PointProcess, t: Times, since: Time = 0) -> Values:
    """The variance of that number.

    Example: count_variance(compound_power_law(1.5, 3, 0.2), 10)
    """
    return as_process(p).count_variance(t, since)


@overload
def count_probability(p: PointProcess, n: Scalar, t: Scalar, since: Time = 0) -> float: ...
@overload
def count_probability(p: PointProcess, n: Vector, t: Times, since: Time = 0) -> Array: ...
@overload
def count_probability(p: PointProcess, n: Scalar, t: Vector, since: Time = 0) -> Array: ...
def count_probability(p: PointProcess, n: Numbers, t: Times, since: Time = 0) -> Values:
    """The probability that the number is n: Poisson, or negative binomial for a compound process.

    Example: count_probability(power_law(0.6, 4 h), 0..3, 10 h)
    """
    return as_process(p).count_probability(n, t, since)
