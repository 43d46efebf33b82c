"""The expected number of times that a structure goes down, from new to each of some times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.impulses import Impulses
from relang.engine.laws.base import Law, OfChain
from relang.engine.laws.sources import Clock
from relang.engine.method import Method, Query, Refusal
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Leaf
from relang.solvers.ctmc import Rewards, solve
from relang.solvers.numerics.instants import SAME, distinct
from relang.solvers.numerics.steep_integrals import integrate_steep

_LEAST_RISE = 1e-6  # as a share of what is down at the start: a smaller difference has lost its digits


@dataclass
class FailureCount(Query[Array]):
    """The times are positive and finite. A structure that starts down has not failed by that."""

    wanted = "the expected number of failures"

    modules: Decomposition
    evaluator: ModuleEvaluator
    curve: Callable[[Clock, bool], Array]  # rows up, down and, if asked for, the frequency of failures
    times: Array


class AtMostOnce(Method[FailureCount, Array]):
    answers, name, accuracy = FailureCount, "the probability of being down", "exact"
    scope = "Nothing that comes up again"

    def solve(self, query: FailureCount) -> Array | Refusal:
        top = query.modules.top
        if top.timeless:
            return np.zeros(len(query.times))
        if top.recovers:
            return Refusal("it can come up again")
        down = query.curve(Clock(np.append(0.0, query.times)), False)[1]
        rises = np.asarray(down[1:] - down[0])
        return rises if (rises >= _LEAST_RISE * down[0]).all() else Refusal("most of that is there from the start")


class ChainFailures(Method[FailureCount, Array]):
    answers, name, accuracy = FailureCount, "accumulated rewards", "exact"
    scope = "One Markov chain"

    def solve(self, query: FailureCount) -> Array | Refusal:
        top = query.modules.top
        if not (isinstance(top, Leaf) and (form := top.law.markov())):
            return Refusal("it is not one chain")
        rewards = Rewards.of(OfChain(*form).failure_rates)
        return np.asarray(solve.transient(form.chain, query.times, rewards, accumulated=True)[0])


class FrequencyIntegral(Method[FailureCount, Array]):
    answers, name, accuracy = FailureCount, "adaptive quadrature, and a sum over single instants", "numerical"
    scope = "Any other"

    def solve(self, query: FailureCount) -> Array | Refusal:
        laws, end = query.evaluator.laws, float(query.times.max())
        note("numerical", "adaptive quadrature")
        spread_out = integrate_steep(
            lambda t: query.curve(Clock(t, integrated_to=end), True)[2],
            query.times,
            breakpoints=distinct([time for law in laws for time in law.breakpoints(end)]),
            peaks=distinct([time for law in laws for time in law.bursts(end) if time > 1e-9 * end]),
            tolerance=max(law.tolerance for law in laws),
        )
        counts = np.asarray(spread_out + _at_instants(query))
        return counts if np.isfinite(counts).all() else Refusal("a density has no bound where another part leaps")


def _at_instants(query: FailureCount) -> Array:
    """The failures that no density shows, those at each time itself included."""
    impulses, ends = Impulses(query.modules, query.evaluator), distinct(query.times) * (1 + 4 * SAME)
    leaps = {law: some for law in query.evaluator.laws if (some := law.leaps(ends[-1])).size}
    instants = distinct(np.concatenate([np.zeros(0), *leaps.values()]))
    instants = instants[(instants > 0) & (instants <= ends[-1])]
    if not any(_may_fail(law, some, query) for law, some in leaps.items()):
        return np.zeros(len(query.times))
    periods = np.split(instants, np.searchsorted(instants, ends[:-1], side="right"))
    counts = [impulses.count(Clock(some), list(leaps)) if some.size else 0.0 for some in periods]
    return np.asarray(np.cumsum(counts)[np.searchsorted(ends, query.times)])


def _may_fail(law: Law, instants: Array, query: FailureCount) -> bool:
    """Under a NOT gate, a repair can be a failure too."""
    if not query.modules.top.monotone:
        return True
    return any(stage.fails.any() for stage in law.passage_from_new(instants)[1:])
