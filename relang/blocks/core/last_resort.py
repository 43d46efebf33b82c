"""What simulation is asked when the engine has no method for a measure of some blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Array
from relang.blocks.core.long_run import note_long_run
from relang.blocks.core.naming import check_identity, namer, paths
from relang.blocks.core.node import BlockNode, SourceNode, UnitNode, blocks_under
from relang.errors import LimitError, NoAnswerError, NoMethodError, listing
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.expressions.terms import Term
from relang.expressions.time_functions import WrittenTime
from relang.lifetimes.measures import LifeMeasures, checked_levels
from relang.monte_carlo.possibilities import ends_up_down, possible_values
from relang.monte_carlo.question import Question
from relang.monte_carlo.unanswered import SEED
from relang.monte_carlo.unasked import Memory, answered

_RUNS_TO_SEE_IT_UP = 2000


def by_any_method(
    by_engine: Callable[[], Any], measure: str, t: object, expr: Expr, blocks: Sequence[BlockNode], memory: Memory
) -> Any:
    """`t` is the measure's one argument, if it has one."""
    if isinstance(t, Term | WrittenTime):  # it stands in a function of time, which needs the whole curve
        return by_engine()
    at = None if t is None else checked_levels(t) if measure == "quantile" else checks.times("t", t)
    is_long_run = at is None and not hasattr(LifeMeasures, measure)

    def asked() -> Question:
        check_identity(blocks)
        question = Question.of(measure, Expr(Op.NOT, (expr,)) if "unavailability" in measure else expr, namer(blocks))
        if is_long_run:
            _check_long_run(question, blocks)
        return question

    value = answered(by_engine, asked, measure, at, memory)
    if memory and is_long_run:
        note_long_run(measure, None, value)
    return value


def doomed_units(blocks: Sequence[BlockNode]) -> list[UnitNode]:
    inside = blocks_under(blocks)
    renewed = set(blocks_under(block for block in inside if block.renews))
    return [block for block in inside if isinstance(block, UnitNode) and block.law.doomed and block not in renewed]


def warn_if_doomed(blocks: Sequence[BlockNode], hint: str = "give a time `t`") -> None:
    if doomed := doomed_units(blocks):
        names = paths(blocks)
        warn(f"{listing((names[unit] for unit in doomed), 3)}: never repaired, and so down in the long run", hint)


def _check_long_run(asked: Question, blocks: Sequence[BlockNode]) -> None:
    if asked.measure not in ("mtbf", "mttr", "pfh"):
        return warn_if_doomed(blocks)
    may_stay_down = doomed_units(blocks) or any(isinstance(block, SourceNode) for block in blocks_under(blocks))
    if may_stay_down and not _is_ever_up(asked):
        raise no_long_run_pfh() if asked.measure == "pfh" else ends_up_down(asked.measure)
    if asked.measure == "pfh":
        return warn_if_doomed(blocks)
    return warn_if_doomed(blocks, "ask for mttf(b), or give it an mttr")


def no_long_run_pfh(doomed: str = "") -> NoAnswerError:
    """What ends up down fails no more, and a frequency of 0 would pass for the safest of all."""
    return NoAnswerError(
        "this block ends up down, so it has no long-run pfh" + (f": {doomed} never repaired" if doomed else ""),
        "give the mission time, as in pfh(b, t = 20 yr), or a test that finds every failure",
    )


def _is_ever_up(asked: Question) -> bool:
    from relang.monte_carlo.estimates import estimate

    with suppress(NoMethodError, LimitError):
        if not possible_values(asked.expr, asked.name, np.inf).any():
            return False
    with tracing():
        up = estimate(asked._replace(measure="availability"), runs=_RUNS_TO_SEE_IT_UP, seed=SEED, is_unasked=True)
    return bool(up.value > 1e-12)


def first_failures(block: BlockNode, count: int, seed: int | None) -> Array:
    """One from each of so many histories."""
    from relang.engine.simulation.simulator import Simulator
    from relang.solvers.discrete_event.event_loop import FIRST_FAILURE

    simulator = Simulator(block.up_expr, namer([block]))
    return simulator.run(FIRST_FAILURE, np.array([np.inf]), count, np.random.SeedSequence(seed), count)[0][:, 0]
