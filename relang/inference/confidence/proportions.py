"""A probability that is fitted to a count of passes and failures."""

from __future__ import annotations

import inspect
import math
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from relang.basics import checks
from relang.basics.results import Record
from relang.errors import RelangError
from relang.inference.estimation import Estimate, ExactEnds
from relang.inference.likelihood import Domain, Maximum, Parameters, Problem
from relang.inference.requests import estimated
from relang.inference.sources import DataSource, source_of_new_data

_MOST_TRIALS = 1e15


class PassFail:
    """So many `successes` in so many `trials`."""

    def __init__(self, successes: int, trials: int, label: str, source: DataSource) -> None:
        self.successes, self.trials, self.source = successes, trials, source
        self.digest = f"{successes} of {trials} {label}".encode(errors="replace")

    @property
    def whole(self) -> PassFail:
        return self

    @property
    def rarer(self) -> tuple[str, int]:
        """The probability that is fitted, "p" of a success or "q" of a failure, and its count. It may well be 0."""
        failures = self.trials - self.successes
        return ("q", failures) if failures <= self.successes else ("p", self.successes)


def _loglik(name: str, count: int, trials: int, values: Parameters) -> float:
    chance = values[name]
    return (count * math.log(chance) if count else 0.0) + (trials - count) * math.log1p(-chance)


class Proportion(Estimate, float):
    """The share of successes: a number, which remembers the counts for `confidence` and `uncertainty`."""

    noun = "a number"
    counts: PassFail

    @classmethod
    def of(cls, counts: PassFail) -> Self:
        (name, count), trials = counts.rarer, counts.trials
        values = {name: count / trials}
        problem = Problem("a proportion", partial(_loglik, name, count, trials), {name: Domain(0, 1, closed=True)}, {})
        made = cls(counts.successes / trials)
        made.maximum = Maximum(problem, values, problem.loglik(values), np.array([[1 / (trials - count)]]))
        made.counts, made.evidence, made.observations, made.powers = counts, [counts], trials, {}
        return made

    def _blank(self, values: Parameters) -> Self:
        if not values:
            return type(self)(self)
        return type(self)(values["p"] if "p" in values else 1 - values["q"])

    def _adopt(self, values: Parameters) -> None:
        """A number cannot change, so `_blank` has seen to it."""

    @property
    def complement(self) -> float:
        values = self.maximum.values
        return values["q"] if "q" in values else 1 - values["p"]

    @property
    def failures_seen(self) -> float:
        return self.counts.rarer[1]

    def _refit(self, generator: np.random.Generator) -> Parameters:
        (name, count), trials = self.counts.rarer, self.counts.trials
        return {name: generator.binomial(trials, count / trials) / trials}

    def fields(self) -> Record:
        return Record({"successes": self.counts.successes, "trials": self.counts.trials})

    def _fitted_name(self, name: object) -> str:
        raise RelangError("a proportion has no named parameter", "write confidence(proportion(48, 50))")

    def exact_ends(self, tail: float) -> ExactEnds:
        from scipy.special import betainccinv, betaincinv

        (name, count), trials = self.counts.rarer, self.counts.trials
        low = betaincinv(count, trials - count + 1, tail) if count else 0.0
        return ExactEnds(name, (low, betainccinv(count + 1, trials - count, tail)), "Clopper–Pearson")


class _Request(NamedTuple):
    counts: PassFail

    @property
    def evidence(self) -> list[PassFail]:
        return [self.counts]

    def solve(self) -> Proportion:
        return Proportion.of(self.counts)


def proportion(successes: int, trials: int, label: str | None = None) -> float:
    """The share of a pass-fail test's trials that succeeded, for a unit's `p`; count the failures for its `q`.

    It is a number, whose uncertainty `confidence` and `uncertainty` carry into a system. A `label` tells apart tests
    with equal counts that are stated at one place, as in a loop.

    Example: confidence(reliability(unit(p = proportion(48, 50))), side = "lower")
    """
    count, total = checks.whole("successes", successes), checks.whole("trials", trials, 1)
    if count > total:
        raise RelangError(f"{count:,} successes are more than {total:,} trials", "swap them", argument="successes")
    if total > _MOST_TRIALS:
        raise checks.wrong("trials", "at most 1e15", trials)
    source = source_of_new_data(called_at=_place_of_call(inspect.currentframe()))
    return estimated(_Request(PassFail(count, total, "" if label is None else str(label), source)))


def _place_of_call(frame: Any) -> tuple[str, int, int]:
    """In a Python program. Equal counts are common, so two that are written out are two tests, as in a model."""
    caller = frame.f_back
    return caller.f_code.co_filename, caller.f_code.co_firstlineno, caller.f_lasti
