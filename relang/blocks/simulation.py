"""`simulate`, as Python calls it."""

from __future__ import annotations

from relang.basics.dimensions import Numbers, Times
from relang.basics.results import Record
from relang.blocks.core.long_run import refuse_long_run
from relang.blocks.core.shortfall import Demand
from relang.blocks.questions import Subject, question
from relang.errors import RelangError
from relang.lifetimes.measures import checked_levels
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
    p: Numbers | None = None,
) -> Record:
    """A Monte Carlo estimate of a named measure: `value`, the interval `low` to `high`, `runs` and `events`.

    With `precision`, it goes on until half the interval is that share of the value, or `runs` is reached.
    A quantile takes `p` in place of `t`.
    """
    asked = question(b, str(measure).lower(), demand)
    if asked.measure == "quantile":
        if (p is None) == (t is None):
            raise RelangError("a quantile needs one `p`", 'write simulate(b, "quantile", p=0.1)', argument="p")
        t = checked_levels(t if p is None else p)
    elif p is not None:
        raise RelangError(f"{asked.measure} takes no `p`", "only a quantile does", argument="p")
    elif t is None and (end := getattr(b, "mission_end", None)) is not None:
        refuse_long_run(asked.measure)
        t = None if asked.measure in ("mttf", "variance") else end
    return estimate(asked, t, runs=runs, seed=seed, precision=precision, level=level)
