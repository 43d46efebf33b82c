"""The expected number of times that a structure goes down, from new or from some later time to each of some times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relang.basics.accuracy import note, tracing
from relang.basics.dimensions import Array
from relang.engine.impulses import Impulses
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import Law, OfChain
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock
from relang.engine.method import Acceptance, Method, Query, Refusal, provided
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Leaf
from relang.solvers.ctmc import Rewards, solve
from relang.solvers.numerics.instants import SAME, distinct
from relang.solvers.numerics.steep_integrals import integrate_steep

_LEAST_RISE = 1e-6  # as a share of what is down at the start: a smaller difference has lost its digits
_LEAST_SHARE = 0.1  # the same, of a total that may be numerical
_NEVER = 1e-25  # a chance


@dataclass
class FailureCount(Query[Array]):
    """The times are finite, and after `since`. A structure that starts down has not failed by that."""

    wanted = "the expected number of failures"

    modules: Decomposition
    evaluator: ModuleEvaluator
    curve: Callable[[Clock, bool], Array]  # rows up, down and, if asked for, the frequency of failures
    times: Array
    since: float = 0.0
    counted: Cause = Cause.FAILURE

    @property
    def counts_every_fall(self) -> Acceptance:
        return provided(all(law.causes in self.counted for law in self.evaluator.laws), "some falls are not counted")


class AtMostOnce(Method[FailureCount, Array]):
    answers, name, accuracy = FailureCount, "the probability of being down", "exact"
    scope = "Nothing that comes up again"

    def accepts(self, query: FailureCount) -> Acceptance:
        return query.counts_every_fall

    def solve(self, query: FailureCount) -> Array | Refusal:
        top = query.modules.top
        if top.timeless:
            return np.zeros(len(query.times))
        if top.recovers:
            return Refusal("it can come up again")
        up, down = query.curve(Clock(np.append(query.since, query.times)), False)
        rises = np.asarray(down[1:] - down[0] if down[0] <= up[0] else up[0] - up[1:])
        least = (_LEAST_SHARE if query.since else _LEAST_RISE) * min(up[0], down[0])
        return rises if (rises >= least).all() else Refusal("most of that is there from the start")


class ChainFailures(Method[FailureCount, Array]):
    answers, name, accuracy = FailureCount, "accumulated rewards", "exact"
    scope = "One Markov chain"

    def accepts(self, query: FailureCount) -> Acceptance:
        return query.counts_every_fall

    def solve(self, query: FailureCount) -> Array | Refusal:
        top = query.modules.top
        if not (isinstance(top, Leaf) and (form := top.law.markov())):
            return Refusal("it is not one chain")
        rewards = Rewards.of(OfChain(*form).failure_rates)
        return _between_totals(query, lambda times: solve.transient(form.chain, times, rewards, accumulated=True)[0])


class SureCycles(Method[FailureCount, Array]):
    answers, name, accuracy = FailureCount, "a count of cycles", "exact"
    scope = "One unit whose cycles are so regular that the count by each time is certain"

    def accepts(self, query: FailureCount) -> Acceptance:
        return query.counts_every_fall

    def solve(self, query: FailureCount) -> Array | Refusal:
        top = query.modules.top
        if not (isinstance(top, Leaf) and isinstance(law := top.law, Renewed)):
            return Refusal("it is not one renewed unit")
        with tracing():
            lives, repairs = (one.inverse(np.array([_NEVER, -np.log(_NEVER)])) for one in (law.life, law.repair))
        # The nth failure comes after n lives and n - 1 repairs, which are at the least and at the most that long.
        times = np.outer(np.append(query.since, query.times), [1 + 8 * SAME, 1 - 8 * SAME])
        most, fewest = np.floor((times + repairs) / (lives + repairs)).T
        counts = np.asarray(fewest[1:] - fewest[0])
        if not ((most == fewest).all() and (counts > 0).all() and np.isfinite(counts).all()):
            return Refusal("the count is not certain")
        note("exact", self.name)
        return counts


class FrequencyIntegral(Method[FailureCount, Array]):
    answers, name, accuracy = FailureCount, "adaptive quadrature, and a sum over single instants", "numerical"
    scope = "Any other"

    def solve(self, query: FailureCount) -> Array | Refusal:
        return integral_of_frequency(query)


def integral_of_frequency(query: FailureCount, discount: float = 0.0) -> Array | Refusal:
    """With a `discount`, a fall at the time t counts for exp(-discount · t)."""
    laws, end = query.evaluator.laws, float(query.times.max())
    note("numerical", "adaptive quadrature")
    # A frequency that is right on average will do only for a long period.
    is_long = query.since <= (1 - _LEAST_SHARE) * query.times.min()

    def frequency(t: Array) -> Array:
        falls = query.curve(Clock(t, integrated_to=end if is_long else 0.0, counted=query.counted), True)[2]
        return np.asarray(falls * np.exp(-discount * t))

    spread_out = integrate_steep(
        frequency,
        query.times,
        breakpoints=distinct([time for law in laws for time in law.breakpoints(end)]),
        peaks=distinct([time for law in laws for time in law.bursts(end) if time > 1e-9 * end]),
        tolerance=max((law.tolerance for law in laws), default=Law.tolerance),
        start=query.since,
    )
    counts = np.asarray(spread_out + _at_instants(query, discount))
    return counts if np.isfinite(counts).all() else Refusal("a density has no bound where another part leaps")


def _between_totals(query: FailureCount, totals_by: Callable[[Array], Array]) -> Array | Refusal:
    if not query.since:
        return np.asarray(totals_by(query.times))
    totals = totals_by(np.append(query.since, query.times))
    counts = np.asarray(totals[1:] - totals[0])
    return counts if (counts >= _LEAST_SHARE * totals[0]).all() else Refusal("most failures come before the period")


def _at_instants(query: FailureCount, discount: float) -> Array:
    """The failures that no density shows, those at each time itself included."""
    impulses, ends = Impulses(query.modules, query.evaluator, query.counted), distinct(query.times) * (1 + 4 * SAME)
    leaps = {law: some for law in query.evaluator.laws if (some := law.leaps(ends[-1])).size}
    instants = distinct(np.concatenate([np.zeros(0), *leaps.values()]))
    instants = instants[(instants > query.since * (1 + 4 * SAME)) & (instants <= ends[-1])]
    if not instants.size or not any(_may_fail(law, some, query) for law, some in leaps.items()):
        return np.zeros(len(query.times))
    periods = np.split(instants, np.searchsorted(instants, ends[:-1], side="right"))
    counts = [impulses.count(Clock(some), list(leaps), discount) if some.size else 0.0 for some in periods]
    return np.asarray(np.cumsum(counts)[np.searchsorted(ends, query.times)])


def _may_fail(law: Law, instants: Array, query: FailureCount) -> bool:
    """Under a NOT gate, a repair can be a failure too."""
    if not query.modules.top.monotone:
        return True
    return any(stage.fails.any() for stage in law.counted_passage(Clock(instants, counted=query.counted))[1:])
