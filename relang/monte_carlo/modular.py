"""Simulation of only those modules that need it, with the engine's answer for the rest.

Both ways rest on one condition: the modules share no unit, crew or rule with the rest, and so are independent of it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array
from relang.basics.fallback import wants_a_method
from relang.engine.analysis import DOWN, FAILS, UP, Structure
from relang.engine.dynamic.dependent_groups import TIES, Surrogate, leaves_of
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.method import Acceptance, Method, Refusal, provided
from relang.engine.planned_stops import has_stops, is_stop
from relang.engine.planner import analysed
from relang.engine.preprocess.modularise import Dates
from relang.engine.reductions import Reduction, may_apply
from relang.errors import LimitError, NoMethodError, RelangError, listing
from relang.expressions.graph import Expr, is_boolean, rewrite, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.monte_carlo.unanswered import SEED, Unanswered, complement
from relang.solvers.numerics.two_state import State

_OF_A_LIFE = ("reliability", "unreliability", "mttf", "quantile", "variance", "cumulative_hazard", "density", "hazard")
_CHANCES = ("availability", "unavailability", "probability")
_OF_LONG_RUN_FLOW = ("failure_frequency", "mtbf", "mttr")
_MOST_GROUPS = 4  # each takes a simulation of its own, and doubles the corners of the interval
_FIRST_PRECISION, _MOST_ROUNDS = 0.1, 3
_SHORT = "the precision reached is"  # of a group's own estimate, which is not the one that was asked for


def _is_sure(work: Callable[[], object]) -> bool:
    """Whether the engine does this work, and approximates nothing in it."""
    try:
        with tracing() as trace:
            work()
    except RelangError as error:
        if wants_a_method(error):
            return False
        raise
    return trace.accuracy in ("exact", "numerical")


def _all_of(parts: Sequence[Expr]) -> Expr:
    return parts[0] if len(parts) == 1 else Expr(Op.AND, tuple(parts))


class SeriesApart(Method[Unanswered, Array]):
    """The first failure of independent modules in series is the earliest of their own."""

    answers, name, accuracy = Unanswered, "simulation of the modules in series that need it", "simulated"
    scope = "A first failure, if other modules in series have a method"

    def accepts(self, query: Unanswered) -> Acceptance:
        return provided(query.measure in _OF_A_LIFE and may_apply(Reduction.MODULES), "it is no first failure")

    def solve(self, query: Unanswered) -> Array | Refusal:
        def life_of(parts: Sequence[Expr]) -> Lifetime:
            return analysed(_all_of(parts), query.asked.name).lifetime

        def has_a_method(parts: Sequence[Expr]) -> bool:
            if query.at is None or query.measure == "quantile":
                return _is_sure(lambda: life_of(parts).mean())
            return _is_sure(lambda: life_of(parts).tails(np.ravel(query.at)))  # type: ignore[arg-type]

        modules = _in_series(query.asked.expr)
        if len(modules) < 2:
            return Refusal("it is one module")
        hard = dict.fromkeys(module for module in modules if module.op is not Op.UNIT and not has_a_method([module]))
        if any(map(has_stops, hard)):  # a fall that needs one module's stop is no failure during another's
            hard |= dict.fromkeys(filter(has_stops, modules))
        known = [module for module in modules if module not in hard]
        if not hard or not known or not has_a_method(known):
            return Refusal("all of it needs simulation")
        asked = query.asked._replace(expr=_all_of(list(hard)), beside=life_of(known))
        try:
            rows = replace(query, asked=asked).estimated()
        except (NoMethodError, LimitError) as error:  # by themselves they may never fail, say
            return Refusal(error.message)
        _note_only(list(hard), query)
        return rows


def _in_series(root: Expr) -> list[Expr]:
    """Parts that must all be up, and that share nothing with each other."""
    parts: list[Expr] = []
    pending, seen = [root], set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            if node.op is Op.AND:
                pending += node.args[::-1]
            else:
                parts.append(node)
    module_of: dict[Expr, list[Expr]] = {}  # by each part and each leaf
    for part in parts:
        keys = [part, *leaves_of(part)]
        touched = {id(module_of[key]): module_of[key] for key in keys if key in module_of}
        merged = [*keys, *(key for module in touched.values() for key in module)]
        module_of |= dict.fromkeys(merged, merged)
    modules: dict[int, list[Expr]] = {}
    for part in parts:
        modules.setdefault(id(module_of[part]), []).append(part)
    return [_all_of(members) for members in modules.values()]


def _note_only(simulated: Sequence[Expr], query: Unanswered) -> None:
    note("exact", f"independent modules, of which only {listing(map(query.asked.name, simulated), 3)} simulated")


class GroupsAlone(Method[Unanswered, Array]):
    """The structure sees an independent group only by its chance of being down and the frequency of its failures.

    A measure is a ratio of functions that are linear in each of those, so its extremes lie at the corners of their
    intervals. In the long run, parts that run in step are not independent, so at most one module may have a cycle.
    """

    answers, name, accuracy = Unanswered, "simulation of the dependent groups that need it", "simulated"
    scope = (
        f"A probability, or a long-run frequency, MTBF or MTTR, with up to {_MOST_GROUPS} such groups that are "
        "modules and run in step with nothing outside"
    )

    def accepts(self, query: Unanswered) -> Acceptance:
        is_taken = query.measure in _CHANCES or (query.measure in _OF_LONG_RUN_FLOW and query.is_long_run)
        return provided(is_taken and may_apply(Reduction.MODULES), "it is another measure")

    def solve(self, query: Unanswered) -> Array | Refusal:
        root = query.asked.expr
        times, flows = np.array([np.inf]) if query.at is None else query.at, query.measure not in _CHANCES

        def has_a_method(expr: Expr) -> bool:
            return _is_sure(lambda: analysed(expr, query.asked.name).at(times, flows))

        tied = tied_modules(root)
        if any(len(leaves_of(group)) == len(leaves_of(root)) for group in tied[:1]):
            return Refusal("it is one group")
        groups = list(itertools.islice(itertools.filterfalse(has_a_method, tied), _MOST_GROUPS + 1))
        if not 0 < len(groups) <= _MOST_GROUPS:
            return Refusal("it has no such group, or too many")
        if flows and any(map(has_stops, [root] if query.measure == "mttr" else groups)):
            return Refusal("planned stops must be told from failures")
        laws = {group: _Given(times) for group in groups}
        stand_ins = {group: Expr(Op.UNIT, (), Surrogate(laws[group], leaves_of(group)[0].data)) for group in groups}
        around = rewrite([root], lambda node, _: stand_ins.get(node))[0]
        if query.is_long_run and may_run_in_step([around, *groups]):
            return Refusal("a group may run in step with other parts")
        if not has_a_method(around):
            return Refusal("the structure around the groups has no method")
        rows = _Around(analysed(around, query.asked.name), laws, times).refined(query)
        if np.isnan(rows).any():
            return Refusal("no failure was seen")
        _note_only(groups, query)
        return rows[:, 0] if query.at is None else rows


def tied_modules(root: Expr) -> list[Expr]:
    """The smallest true-or-false modules that hold each rule or crew, with all that it ties."""
    modules = {node for node in Dates(root).independent() if node.args and is_boolean(node)}
    found, pending = [], [root]
    while pending:
        module = pending.pop()
        inside = walk(module.args, modules)[0]
        own = [module, *(node for node in inside if node not in modules)]
        if any(node.op in TIES or node.op is Op.HOLDS for node in own):
            found.append(module)
        else:
            pending += [node for node in inside if node in modules]
    return found


def may_run_in_step(modules: Sequence[Expr]) -> bool:
    with np.errstate(all="ignore"):
        return sum(map(_has_a_cycle, modules)) > 1


def _has_a_cycle(expr: Expr) -> bool:
    """Tests, stops and fixed times have one, and so may a rule with a fixed timer."""
    return any(
        node.data.law.cycle or is_stop(node) if node.op is Op.UNIT else node.op is Op.RULE and _has_a_fixed_timer(node)
        for node in walk([expr])[0]
    )


def _has_a_fixed_timer(group: Expr) -> bool:
    return any(timer.jumps() for timer in group.data.rule.timers(len(group.args)))


class _Given(Law):
    """A group as one leaf, whose state at the times asked is set from outside."""

    method = "simulation"
    recovers = True

    def __init__(self, times: Array) -> None:
        self._times, self._places = np.unique(times, return_index=True)
        self.down, self.fails = np.full(len(times), 0.5), np.ones(len(times))

    def state(self, clock: Clock, flows: bool) -> State:
        places = 0 if np.isinf(self._times[0]) else self._places[np.searchsorted(self._times, clock.times)]
        down, fails = self.down[places], self.fails[places]
        return State(1 - down, down, fails, fails)  # in the long run there are as many repairs as failures


class _Around:
    """The structure around the simulated groups."""

    def __init__(self, structure: Structure, laws: dict[Expr, _Given], times: Array) -> None:
        self._structure, self._laws, self._times = structure, laws, times

    def refined(self, query: Unanswered) -> Array:
        """A rough round shows how much of the groups' errors reaches the result, and so how precise they must be."""
        precision = max(_FIRST_PRECISION, query.precision)
        for _ in range(_MOST_ROUNDS):
            with tracing() as trace:
                rows, reached = self._rows(replace(query, precision=precision))
            error = _relative_error(rows, is_chance=query.measure in _CHANCES)
            if error <= query.precision or reached > precision or error == np.inf:
                break
            precision = 0.9 * reached * query.precision / error
        trace.cautions = [caution for caution in trace.cautions if not caution.message.startswith(_SHORT)]
        trace.replay()
        if error > query.precision:
            warn(f"{_SHORT} {error:.2g}, not {query.precision:g}", "read its bounds, or ask for less with --precision")
        return rows

    def _rows(self, query: Unanswered) -> tuple[Array, float]:
        """The measure and its interval, with each group simulated to the query's precision; and the worst reached."""
        query, flows = replace(query, at=self._times), query.measure not in _CHANCES
        downs, frequencies = [], []
        for seed, group in enumerate(self._laws, SEED):
            downs.append(query.about("unavailability", complement(group)).estimated(seed))
            frequencies.append(query.about("failure_frequency", group).estimated(seed) if flows else downs[-1])

        def at(ends_of_down: Sequence[int], end_of_frequency: int) -> Array:
            for law, down, end, frequency in zip(self._laws.values(), downs, ends_of_down, frequencies, strict=True):
                law.down, law.fails = down[end], frequency[end_of_frequency]
            state = self._structure.at(self._times, flows)
            if query.measure in ("mtbf", "mttr"):
                return np.asarray(state[UP if query.measure == "mtbf" else DOWN] / state[FAILS])
            return np.asarray(state[FAILS if flows else UP])

        corners = [
            at(ends, end) for ends in itertools.product((1, 2), repeat=len(downs)) for end in (1, 2)[: 1 + flows]
        ]
        rows = np.array([at([0] * len(downs), 0), np.min(corners, axis=0), np.max(corners, axis=0)])
        errors = [_relative_error(down, is_chance=True) for down in downs]
        return rows, max(errors + [_relative_error(one, is_chance=False) for one in frequencies if flows])


def _relative_error(rows: Array, *, is_chance: bool) -> float:
    """Half the widest interval, as a share of its value or of the smaller tail. A value of just 0 has no such share."""
    value, low, high = rows
    size = np.minimum(value, 1 - value) if is_chance else value
    shares = np.nan_to_num((high - low) / 2 / size, nan=np.inf, posinf=np.inf)
    return float(shares[size > 0].max() if (size > 0).any() else np.inf if (high > low).any() else 0.0)
