"""In which phase a mission fails."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Unasked, note, warn
from relang.basics.dimensions import Array
from relang.basics.fallback import fallback, wants_a_method
from relang.basics.results import Table
from relang.blocks.core.block import Block
from relang.blocks.core.naming import namer
from relang.blocks.structures.mission import Mission
from relang.engine.dynamic.mission_courses import legs_of
from relang.engine.dynamic.mission_rule import MissionRule
from relang.engine.missions.life import Lost
from relang.engine.static.modules import Leaf
from relang.errors import RelangError
from relang.expressions.graph import Expr, rewrite
from relang.expressions.operations import Op
from relang.monte_carlo.unanswered import SEED
from relang.solvers.numerics.special import log_of_pair

_FIRST_RUNS, _MOST_RUNS, _MOST_EVENTS = 20_000, 5_000_000, 50_000_000
_SPACING = 1e-9  # of the mission's length
_TAIL = 0.025


def phases(m: Block) -> Table:
    """A row for each phase: the `probability` that the mission fails in it, and the part of that `at_start`.

    `share` is its share of the mission's failures, and `reliability` the chance of getting to its end.

    Example: phases(phased(phase(0, unit(q = 0.01), label = "start"), phase(24 h, unit(mttf = 1000 h), label = "run")))
    """
    mission = _mission_of(m)
    try:
        at_start, later, survival = _by_engine(m, mission)
    except RelangError as error:
        if not (wants_a_method(error) and fallback().is_allowed):
            raise
        return _by_simulation(m, mission)
    return _table(mission, at_start, later, survival, {})


def _mission_of(block: object) -> Mission:
    """A crew limit may lie around it."""
    mission = block
    while isinstance(mission, Block) and mission.up_expr.op is Op.CREWS and len(mission.members) == 1:
        mission = mission.members[0]
    if not isinstance(mission, Mission):
        raise checks.wrong("m", "a mission", block, "make one with phased(phase(...), ...), and ask about it alone")
    return mission


def _table(mission: Mission, at_start: Array, later: Array, survival: Array, more: dict[str, Array]) -> Table:
    failing = at_start + later
    columns = {
        "label": [
            one.label or one.block.label or one.block.name or f"phase {n}" for n, one in enumerate(mission.phases, 1)
        ],
        "start": mission.rule.instants[:-1],
        "end": mission.rule.instants[1:],
        "probability": failing,
        **more,
        "at_start": at_start,
        "share": failing / (failing.sum() or np.nan),
        "reliability": survival,
    }
    return Table(columns, {"start": 1, "end": 1})


def _by_engine(block: Block, mission: Mission) -> tuple[Array, Array, Array]:
    """The mission's plan is a series of courses, whose cumulative hazards add."""
    legs, (phase_in,) = legs_of([mission.rule])
    modules = block.plan.modules
    hazards = np.zeros((len(legs) - 1, 2))  # at the start and at the end of each leg
    for unit in (node for node in modules.order if node.op is Op.UNIT):
        leaf = modules.of[unit]
        assert isinstance(leaf, Leaf) and isinstance(leaf.law, Lost)
        for number, leg in enumerate(legs[:-1]):
            with np.errstate(divide="ignore"):
                hazards[number] -= log_of_pair(*leaf.law.life.course.within(number, np.array(leg)))
    after = np.maximum.accumulate(hazards.ravel())
    before = np.append(0.0, after[:-1])
    with np.errstate(invalid="ignore"):
        rises = np.where(after > before * (1 + 4e-15), after - before, 0.0)  # less is rounding
    losses = (np.exp(-before) * -np.expm1(-rises)).reshape(-1, 2)
    at_start, later, survival = np.zeros((3, len(mission.phases)))
    for number, phase in enumerate(phase_in[:-1]):
        is_first = phase not in phase_in[:number]
        at_start[phase] += losses[number, 0] * is_first
        later[phase] += losses[number, 1] + losses[number, 0] * (not is_first)
        survival[phase] = np.exp(-after[2 * number + 1])
    return at_start, later, survival


def _by_simulation(block: Block, mission: Mission) -> Table:
    from scipy.special import betaincinv

    rule = replace(mission.rule, spacing=_SPACING * (mission.rule.instants[-1] or 1.0))
    times = _failure_times(block, mission, rule)
    ends = np.array([stage.until for stage in rule.stages])
    # A failure as a stage begins has the time of that, but for rounding, and the gaps between phases have none.
    stages = np.minimum(np.searchsorted(ends * (1 - 1e-14), times.failures, side="right"), len(ends) - 1)
    in_phase = np.array([stage.phase for stage in rule.stages])[stages]
    is_at_start = times.failures <= np.append(0.0, ends)[stages] * (1 + 1e-11)
    counts = np.bincount(in_phase, minlength=len(mission.phases))
    at_start = np.bincount(in_phase[is_at_start], minlength=len(counts))
    low = np.nan_to_num(betaincinv(counts, times.runs - counts + 1, _TAIL))
    high = np.nan_to_num(betaincinv(counts + 1, times.runs - counts, 1 - _TAIL), nan=1.0)
    survival = 1 - np.cumsum(counts) / times.runs
    table = _table(
        mission, at_start / times.runs, (counts - at_start) / times.runs, survival, {"low": low, "high": high}
    )
    table.simulated = "probability"
    return table


class _Spaced:
    """Stands for a mission whose demands take a little time."""

    def __init__(self, mission: Mission, rule: MissionRule) -> None:
        self.owner, self.rule = mission, rule


class _Sample(NamedTuple):
    failures: Array  # their times
    runs: int


def _failure_times(block: Block, mission: Mission, rule: MissionRule) -> _Sample:
    """From enough histories for the mission's unreliability to have the precision that is in force."""
    from relang.engine.simulation.simulator import Simulator
    from relang.solvers.discrete_event.event_loop import FIRST_FAILURE

    spaced = _Spaced(mission, rule)
    expr = rewrite([block.up_expr], lambda node, args: Expr(Op.RULE, args, spaced) if node.data is mission else None)[0]
    simulator, source = Simulator(expr, namer([block])), np.random.SeedSequence(SEED)
    end, wanted = np.array([2 * rule.stages[-1].until]), (1.96 / fallback().precision) ** 2
    failures, runs, events = np.zeros(0), 0, 0
    while len(failures) * runs < wanted * (runs - len(failures)) or not runs:
        if runs >= _MOST_RUNS or events >= _MOST_EVENTS:
            warn(f"only {len(failures):,} of the histories failed", "read `low` and `high`")
            break
        count = runs or _FIRST_RUNS
        out, taken = simulator.run(FIRST_FAILURE, end, count, source.spawn(1)[0], count)[:2]
        failures, runs, events = np.append(failures, out[out[:, 0] < np.inf, 0]), runs + count, events + taken
    note("simulated", Unasked(f"{runs:,} histories, 95% interval"))
    return _Sample(failures, runs)
