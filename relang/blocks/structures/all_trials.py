"""The probabilities of static structures in all the trials of a study, through one decision diagram.

Each unit's law gives way to a row of its probabilities, one for each trial, and the trials take the place of the times.
That holds if the units are independent, given their parameters, and if only gates and networks join them. The rows are
told apart by identity, so no units are merged or fixed for what they are at the means.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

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
from relang.engine.method import Refusal
from relang.engine.planner import PLANNER
from relang.engine.static.shared_diagram import shared_diagram
from relang.expressions.evaluate import apply
from relang.expressions.functions import TIME, TimeFormula
from relang.expressions.graph import LOGIC, Expr, rewrite, walk
from relang.expressions.operations import Op
from relang.lifetimes import Exponential
from relang.lifetimes.weibull import Weibull, Weibull3
from relang.solvers.numerics.two_state import State

_STATIC = LOGIC | {Op.UNIT, Op.CONST}
_TRIALS_PER_PASS = 1 << 14


class _Rows(Law):
    """Its clock counts the trials."""

    method = "a probability for each trial"
    timeless = True

    def __init__(self, up: Array, down: Array) -> None:
        self.up, self.down = up, down

    def state(self, clock: Clock, flows: bool) -> State:
        trials = slice(int(clock.times[0]), int(clock.times[-1]) + 1)
        return State(self.up[trials], self.down[trials])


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
    rows: dict[Hashable, Law] = {}
    stand_ins = {}
    for node in units:
        law = node.data.law
        if type(law) is not Static or is_traced(law.up, law.down):
            if id(law) not in rows:
                rows[id(law)] = _Rows(*(np.broadcast_to(row, runs + 1) for row in _state(node.data, t, is_fixed)[:2]))
            stand_ins[node] = Unit(rows[id(law)]).up_expr
    solve = _solver(rewrite(roots, lambda node, _: stand_ins.get(node)), blocks)
    trials = np.arange(runs + 1.0)
    passes = [solve(Clock(trials[first : first + _TRIALS_PER_PASS])) for first in range(0, runs + 1, _TRIALS_PER_PASS)]
    return State(*(np.minimum(np.concatenate([one[side] for one in passes], axis=1), 1.0) for side in (0, 1)))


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
    if t is None and law.cycle:
        raise NotAtOnce("it is averaged over the tests")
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
