"""Redundancy allocation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.dimensions import Amount, Array, Time
from relang.basics.fallback import not_simulated
from relang.basics.results import Record, Table
from relang.basics.text import format_number
from relang.blocks.components.coerce import as_block, as_members
from relang.blocks.components.copies import copies
from relang.blocks.core.block import Block, Blocks
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.gates import Group, GroupKind
from relang.errors import RelangError
from relang.limits import require_within
from relang.solvers.optimise.knapsack import SLACK
from relang.solvers.optimise.pareto import Front, pareto_front, undominated


def redundant(types: Blocks, most: int = 8, k: int = 1, mix: bool = False) -> list[Block]:
    """The alternatives for one stage: k-out-of-n groups of k to `most` copies of one type or, with `mix`, of any.

    Example: len(redundant([unit(p = 0.9, cost = 2), unit(p = 0.95, cost = 3)], most = 3, mix = true))
    """
    kinds, k = as_members("redundant", types), checks.whole("k", k, 1)
    sizes = range(k, checks.whole("most", most, k) + 1)
    require_within(
        "units",
        sizes[-1] * (math.comb(sizes[-1] + len(kinds), len(kinds)) if mix else len(sizes) * len(kinds)),
        "this list of alternatives",
    )
    picks = (
        [some for size in sizes for some in itertools.combinations_with_replacement(range(len(kinds)), size)]
        if mix
        else [(kind,) * size for kind in range(len(kinds)) for size in sizes]
    )
    # A design has one alternative from the stage, so the alternatives can share their parts.
    stock = [copies(kind, sizes[-1]) for kind in kinds]
    names = [full_name(kind) or kind.label or f"type {place}" for place, kind in enumerate(kinds)]
    alternatives: list[Block] = []
    for some in picks:
        counts = {kind: some.count(kind) for kind in some}
        members = [member for kind, count in counts.items() for member in stock[kind][:count]]
        label = " + ".join(f"{count} × {names[kind]}" for kind, count in counts.items())
        alternatives.append(Group(GroupKind.PARALLEL if k == 1 else GroupKind.KOFN, k, members, label=label))
    return alternatives


def _stages(stages: Sequence[Blocks]) -> list[list[Block]]:
    if not isinstance(stages, list | tuple) or not stages:
        raise checks.wrong("stages", "a list with a list of alternatives for each stage", stages)
    blocks = [[as_block(one, "stages") for one in checks.flatten(stage)] for stage in stages]
    stage_of: dict[Block, int] = {}
    for number, stage in enumerate(blocks):
        if not stage:
            raise RelangError(f"stage {number} has no alternative", argument="stages")
        for part in blocks_under(stage):
            if stage_of.setdefault(part, number) != number:
                raise RelangError(
                    f"stages {stage_of[part]} and {number} share {full_name(part) or 'a block'}, "
                    "so they are not independent",
                    "call redundant or copies for each stage; put what all need in a stage of its own",
                )
    return blocks


def _run_in_step(stages: list[list[Block]]) -> bool:
    """Whether several stages have tests or fixed cycles, so that their long runs do not multiply."""
    return sum(any(law.cycle for block in stage for law in block.plan.evaluator.laws) for stage in stages) > 1


def _in_series(stages: list[list[Block]], choices: Sequence[int]) -> Block:
    return Group(GroupKind.SERIES, len(stages), [stage[choice] for stage, choice in zip(stages, choices, strict=True)])


def _cohorts(stage: Sequence[Block], t: float | None, weighed: bool) -> Array:
    rows = []
    for block in stage:
        if t is None and block.plan.doomed_units():
            raise RelangError(
                "these alternatives are not repaired, so their long run is failure", "give the mission time, `t`"
            )
        down = block.unavailability() if t is None else block.unreliability(t)
        up = 1 - down if down < 0.5 else block.availability() if t is None else block.reliability(t)
        value = math.log1p(-down) if down < 0.5 else math.log(up) if up else -1e6
        rows.append((value, block.total("cost"), block.total("weight") * weighed))
    return np.array(rows).T


@not_simulated("a search among simulated values would choose by their noise", "compare a few designs with sweep")
def allocate(
    stages: Sequence[Blocks],
    t: Time | None = None,
    cost: Amount | None = None,
    weight: Amount | None = None,
    target: float | None = None,
) -> Record:
    """The best block from each stage, in series, within the budgets; with `target`, the cheapest that reaches it.

    Best is by reliability at t, or by long-run availability without t. `frontier` has the best for every cost.

    Example: allocate([redundant(unit(p = 0.9, cost = 2)), redundant(unit(p = 0.8, cost = 3))], target = 0.99).design
    """
    blocks = _stages(stages)
    budgets = [
        math.inf if given is None else checks.number(name, given)
        for name, given in (("cost", cost), ("weight", weight))
    ]
    options = [_cohorts(stage, None if t is None else checks.number("t", t), weight is not None) for stage in blocks]
    still_needed = np.cumsum([[0, 0], *(stage[1:].min(axis=1) for stage in options[:0:-1])], axis=0)[::-1]
    room = np.array(budgets) * SLACK - still_needed
    front = pareto_front(options, lambda n, sums: (sums[1] <= room[n, 0]) & (sums[2] <= room[n, 1]))
    if not front.cohorts.size:
        raise _over_budget(options, budgets)
    values, costs, _ = front.cohorts
    frontier = undominated(np.array([values, costs, 0 * costs]))
    best, found = frontier[-1], ""
    if t is None and _run_in_step(blocks):
        note("approximate", "the search takes stages that run in step as independent; the values of its designs do not")
        values, found = values.copy(), " found"
        for place in frontier.tolist():
            values[place] = _in_series(blocks, front.choices(place)).functional_entropy()
        best = frontier[np.argmax(values[frontier])]
    if target is not None:
        wanted = math.log(checks.fraction("target", target)) * SLACK if target else -math.inf
        if values[best] < wanted:
            raise RelangError(
                f"the target {format_number(target)} cannot be reached: the best{found} is "
                f"{format_number(math.exp(values[best]))}, at a cost of {costs[best]:g}",
                "allow more redundancy or a larger budget",
                argument="target",
            )
        best = frontier[np.argmax(values[frontier] >= wanted)]
    note("exact", "legions with dominance pruning")
    choices = front.choices(best)
    system = _in_series(blocks, choices)
    design = [
        (
            number,
            choice,
            block.label or full_name(block) or repr(block),
            math.exp(options[number][0, choice]),
            block.total("cost"),
            block.total("weight"),
        )
        for number, (choice, block) in enumerate(zip(choices, system.members, strict=True))
    ]
    return Record(
        {
            "system": system,
            "value": math.exp(values[best]),
            "cost": float(costs[best]),
            "weight": system.total("weight"),
            "design": Table.from_rows(["stage", "choice", "block", "value", "cost", "weight"], design),
            "frontier": Table(
                {
                    "cost": costs[frontier],
                    "value": np.exp(values[frontier]),
                    "weight": _weights(front, blocks)[frontier],
                }
            ),
        }
    )


def _weights(front: Front, blocks: list[list[Block]]) -> Array:
    totals = np.zeros(1)
    for (before, choice), stage in zip(front.trail, blocks, strict=True):
        totals = totals[before] + np.array([block.total("weight") for block in stage])[choice]
    return totals


def _over_budget(options: list[Array], budgets: list[float]) -> RelangError:
    _, costs, weights = pareto_front(
        [stage * [[0], [1], [1]] for stage in options], lambda n, sums: sums[1] >= 0
    ).cohorts
    if (light := weights <= budgets[1] * SLACK).any():
        within = f" within the weight {budgets[1]:g}" if budgets[1] < math.inf else ""
        return RelangError(
            f"the budget {budgets[0]:g} is too small: the cheapest design{within} costs {costs[light].min():g}",
            argument="cost",
        )
    return RelangError(
        f"the weight {budgets[1]:g} is too small: the lightest design weighs {weights.min():g}", argument="weight"
    )
