"""The probabilities of static structures in all the trials of a study, through one decision diagram.

Each unit's law gives way to a row of its probabilities, one for each trial, and the trials take the place of the times.
That holds if the units are independent, given their parameters, and if only gates and networks join them. The rows are
told apart by identity, so no units are merged or fixed for what they are at the means.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, cast

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.draws import cut_off
from relang.basics.traced import NotAtOnce, is_traced
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.core.naming import namer
from relang.engine.analysis import Structure
from relang.engine.laws.base import ConstantRates, Law, Static, Unrepaired
from relang.engine.laws.basic_events import ImperfectlyTested, OfTime, TestPlan
from relang.engine.laws.causes import RUN_TO_FAILURE
from relang.engine.laws.proof_test import Tested
from relang.engine.laws.sources import Clock
from relang.engine.laws.time_average import rhythms_of
from relang.engine.method import Refusal
from relang.engine.planner import PLANNER
from relang.engine.static.shared_diagram import shared_diagram
from relang.expressions.evaluate import apply
from relang.expressions.functions import TIME, TimeFormula
from relang.expressions.graph import LOGIC, Expr, rewrite, walk
from relang.expressions.operations import Op
from relang.lifetimes import Exponential
from relang.lifetimes.weibull import Weibull, Weibull3
from relang.solvers.numerics.quadrature import gauss_rule
from relang.solvers.numerics.two_state import State

_STATIC = LOGIC | {Op.UNIT, Op.CONST}
_TRIALS_PER_PASS = 1 << 14
_ORDERS, _AGREEMENT = (10, 14), 1e-10  # of two Gauss rules between tests
_MOST_FAILURES_PER_TEST, _MOST_TESTS_IN_CYCLE = 20, 400


class _Rows(Law):
    """Its clock counts the trials, and goes on through them again for each further instant."""

    method = "a probability for each trial"
    timeless = True

    def __init__(self, at_instant: Callable[[int], State], size: int) -> None:
        self._at_instant, self._size = lru_cache(1)(at_instant), size

    def state(self, clock: Clock, flows: bool) -> State:
        instant, first = divmod(int(clock.times[0]), self._size)
        rows = self._at_instant(instant)[:2]
        return State(*(np.broadcast_to(row, self._size)[first : first + len(clock.times)] for row in rows))


def states_in_trials(
    blocks: Sequence[Block], t: float | None, runs: int, is_fixed: Callable[[object], bool], *, unfailed: bool = False
) -> State:
    """A row for each block, with its nominal value and then that of each trial.

    With `unfailed`, up means up all the while. `is_fixed` says of a law that it is the same in all trials.
    """
    roots = [block.up_expr for block in blocks]
    nodes = walk(roots)[0]
    if any(node.op not in _STATIC for node in nodes):
        raise NotAtOnce("its parts depend on each other, or have more than two states")
    units = [node for node in nodes if node.op is Op.UNIT]
    if unfailed and not all(node.data.law.timeless for node in units):
        if any(node.op is Op.NOT for node in nodes) or any(node.data.law.recovers for node in units):
            raise NotAtOnce("it may come up again after a failure")
    tested = [node.data for node in units if t is None and node.data.law.cycle]
    phases, weights, is_too_steep = _over_the_tests(tested) if tested else (np.zeros(1), np.ones((2, 1)), False)

    def rows_of(event: Unit) -> _Rows:
        if t is None and event.law.cycle:
            return _Rows(lambda instant: _in_its_cycle(event, phases[instant]), runs + 1)
        state = _state(event, t, is_fixed)
        return _Rows(lambda _: state, runs + 1)

    rows: dict[Hashable, Law] = {}
    stand_ins = {}
    for node in units:
        law = node.data.law
        if type(law) is not Static or is_traced(law.up, law.down):
            if id(law) not in rows:
                rows[id(law)] = rows_of(node.data)
            stand_ins[node] = Unit(rows[id(law)]).up_expr
    solve = _solver(rewrite(roots, lambda node, _: stand_ins.get(node)), blocks)
    if not tested:
        return State(*_at_instant(solve, 0, runs))
    rough, fine = sums = np.zeros((2, 2, len(blocks), runs + 1))
    for instant, pair in enumerate(weights.T):
        sums += np.multiply.outer(pair, _at_instant(solve, instant, runs))
    fine = np.where(np.isclose(rough, fine, rtol=_AGREEMENT, atol=0) & ~is_too_steep, np.minimum(fine, 1.0), np.nan)
    if np.isnan(fine[..., 0]).any():
        raise NotAtOnce("it changes too much between its tests")
    return State(*fine)


def _at_instant(solve: Callable[[Clock], State], instant: int, runs: int) -> Array:
    trials = instant * (runs + 1) + np.arange(runs + 1.0)
    passes = [solve(Clock(trials[first : first + _TRIALS_PER_PASS])) for first in range(0, runs + 1, _TRIALS_PER_PASS)]
    return np.minimum([np.concatenate([one[side] for one in passes], axis=1) for side in (0, 1)], 1.0)


def _over_the_tests(events: Sequence[Unit]) -> tuple[Array, Array, Array]:
    """Instants in the common cycle, their weights in a rough and a fine Gauss rule, and the trials that neither suits.

    With constant rates and no time to repair, all is smooth from one test to the next. A trial for which the rules
    disagree has no value, and is done by itself.
    """
    is_too_steep = np.zeros(1, bool)
    for event in events:
        life, period = event.life, event.test_interval
        is_plain = type(event.law) is Tested and event.repair is None and event.policy == RUN_TO_FAILURE
        if not (is_plain and type(life) is Exponential and period) or is_traced(period, event.first_test):
            raise NotAtOnce("it is averaged over tests with repair, wear or an uncertain plan")
        is_too_steep = is_too_steep | (row_of(life.rate) * period > _MOST_FAILURES_PER_TEST)
    rhythm, *others = rhythms_of([event.law for event in events])
    if others or len(rhythm.edges) > _MOST_TESTS_IN_CYCLE:
        raise NotAtOnce("its tests do not soon repeat together")
    starts, widths = rhythm.edges[:-1, None], np.diff(rhythm.edges)[:, None]
    rules = [gauss_rule(order) for order in _ORDERS]
    phases = np.concatenate([(starts + widths * nodes).ravel() for nodes, _ in rules])
    rough, fine = ((widths * shares).ravel() / rhythm.edges[-1] for _, shares in rules)
    return phases, np.block([[rough, 0 * fine], [0 * rough, fine]]), is_too_steep


def _in_its_cycle(event: Unit, phase: float) -> State:
    return _with_constant_rates(event, cast(Exponential, event.life).rate, None, Clock(np.array([phase]), settled=True))


def _solver(roots: list[Expr], blocks: Sequence[Block]) -> Callable[[Clock], State]:
    name = namer(blocks)
    if len(roots) > 1 and not isinstance(diagram := shared_diagram(roots, name, PLANNER), Refusal):
        return diagram.state
    evaluators = [Structure(root, name, PLANNER).evaluator for root in roots]

    def each_by_itself(clock: Clock) -> State:
        states = [evaluator.state(clock) for evaluator in evaluators]
        return State(np.concatenate([one.up for one in states]), np.concatenate([one.down for one in states]))

    return each_by_itself


def row_of(value: Any) -> Any:
    """A number that is the same in all trials stays as it is."""
    return np.append(value.nominal, value.trials) if is_traced(value) else value


def chance_in_trials(event: Unit, t: Any) -> Array:
    """The row of a unit that has no parameters but those of the families and laws of Open-PSA."""
    return np.asarray(_state(event, t, lambda law: False).down)


def _state(event: Unit, t: Any, is_fixed: Callable[[object], bool]) -> State:
    law, life, repair = event.law, event.life, event.repair
    if type(law) is Static:
        return State(row_of(law.up), row_of(law.down))
    clock = Clock(np.zeros(1), settled=True) if t is None else Clock(np.atleast_1d(np.asarray(row_of(t), float)))
    if type(law) is OfTime and isinstance(law.function, TimeFormula) and t is not None:
        down = _cut_off(_formula(law.function.expr, clock.times))
        return State(1 - down, down)
    if type(law) is ImperfectlyTested:
        return _one_by_one(lambda *plan: ImperfectlyTested(TestPlan(*plan)), law.plan, clock)
    if type(law) is Unrepaired and isinstance(life := law.life, Exponential | Weibull | Weibull3):
        hazard = _cumulative_hazard(life, np.full(1, np.inf) if clock.settled else clock.times)
        return State(np.exp(-hazard), -np.expm1(-hazard))
    if type(life) is Exponential and (repair is None or type(repair) is Exponential) and event.policy == RUN_TO_FAILURE:
        return _with_constant_rates(event, life.rate, repair.rate if repair else None, clock)
    if type(law) is OfTime or not is_fixed([law, life, repair, event.initial_q]):
        raise NotAtOnce(f"a unit is solved by {law.method}")
    return law.state(clock, False)


def _cumulative_hazard(life: Exponential | Weibull | Weibull3, times: Array) -> Array:
    if isinstance(life, Exponential):
        return np.asarray(row_of(life.rate) * np.minimum(times, 1e308))
    ages = np.maximum(times - row_of(life.location), 0.0) if isinstance(life, Weibull3) else times
    return np.asarray((ages / row_of(life.scale)) ** row_of(life.shape))


def _with_constant_rates(event: Unit, rate: float, repair_rate: float | None, clock: Clock) -> State:
    period, first = event.test_interval, event.first_test
    if period and repair_rate is None and not is_traced(period, first):
        pace = 1 / max(period, first or 0.0)  # any rate shows the time since the last test
        reference = Tested(Exponential(pace), None, period, period if first is None else first).state(clock, False)
        hazard = -np.log1p(-reference.down) / pace * row_of(rate)
        return State(np.exp(-hazard), -np.expm1(-hazard))
    if period:
        return _one_by_one(_tested, [rate, repair_rate, period, first], clock)
    failing, mending, at_start = row_of(rate), row_of(repair_rate) if repair_rate is not None else 0.0, event.initial_q
    up, down = ConstantRates(np.maximum(failing, 1e-300), mending).state(clock, False)[:2]
    if not is_traced(at_start) and not at_start:
        return State(up, down)
    mended, unmended = ConstantRates(mending, np.maximum(failing, 1e-300)).state(clock, False).mirrored()[:2]
    share = row_of(at_start)
    return State((1 - share) * up + share * mended, (1 - share) * down + share * unmended)


def _tested(rate: float, repair_rate: float | None, period: float, first: float | None) -> Law:
    return unit(rate=rate, repair_rate=repair_rate, test_interval=period, first_test=first).law


def _one_by_one(law_of: Callable[..., Law], parameters: Sequence[Any], clock: Clock) -> State:
    """For a law that takes no arrays. The diagram is still made only once."""
    if not is_traced(*parameters):
        return law_of(*parameters).state(clock, False)
    columns = np.broadcast_arrays(clock.times, *(np.asarray(row_of(one)) for one in parameters))
    states = [
        law_of(*values).state(Clock(np.array([time])), False)
        for time, *values in zip(*(column.tolist() for column in columns), strict=True)
    ]
    return State(np.ravel([one.up for one in states]), np.ravel([one.down for one in states]))


def _formula(expr: Expr, times: Array) -> Array:
    values: dict[Expr, Any] = {TIME: times}
    for node in walk([expr])[0]:
        if node.op is Op.CONST:
            values[node] = row_of(node.data)
        elif node.op is Op.CALL and isinstance(event := getattr(node.data, "event", None), Unit):
            time = values[node.args[0]]
            values[node] = np.where(time >= 0, chance_in_trials(event, np.maximum(time, 0.0)), np.nan)
        elif node is not TIME:
            values[node] = apply(node, [values[arg] for arg in node.args])
    return np.atleast_1d(np.asarray(values[expr], float))


def _cut_off(row: Array) -> Array:
    if np.isnan(row).any():
        raise NotAtOnce("a probability has no value in some trials")
    return np.append(row[:1], cut_off(row[1:]))
