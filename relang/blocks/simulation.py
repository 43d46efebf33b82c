"""`simulate`, as Python calls it."""

from __future__ import annotations

from relang.basics.dimensions import Times
from relang.basics.results import Record
from relang.blocks.core.shortfall import Demand
from relang.blocks.questions import Subject, question
from relang.monte_carlo.estimates import estimate


def simulate(
    b: Subject,
    measure: str,
    t: Times | None = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    level: float = 0.95,
    demand: Demand | None = None,
) -> Record:
    """A Monte Carlo estimate of a named measure: `value`, the interval `low` to `high`, `runs` and `events`.

    With `precision`, it goes on until half the interval is that share of the value, or `runs` is reached.
    """
    asked = question(b, str(measure).lower(), demand)
    return estimate(asked, t, runs=runs, seed=seed, precision=precision, level=level)
