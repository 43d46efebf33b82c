"""The choice of a family: the ranking, and how much hangs on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from relang.basics.accuracy import Trace, tracing
from relang.basics.results import Table
from relang.cli.fit.job import Job, stacked
from relang.errors import RelangError
from relang.inference.comparison import LIFE_FIGURES, TIED_WITHIN, figure_of, ranking, spread_text, tied_with_best
from relang.inference.estimation import Estimate
from relang.inference.fitting import lifetime_family
from relang.inference.likelihood import NoMaximum
from relang.inference.ranking.papers import PAPERS
from relang.lifetimes import FAMILIES, Family
from relang.lifetimes.measures import LifeMeasures
from relang.lifetimes.weibull import Weibull

# For groups, stresses and modes, where each further parameter costs many fits and rests on few failures.
COMMON_FAMILIES = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")
_Model = TypeVar("_Model")


class Choice(NamedTuple, Generic[_Model]):
    family: str
    best: _Model
    ranked: Table
    trace: Trace


def families_of(job: Job, usual: Sequence[str]) -> list[type[Family]]:
    """Those that were asked for, or else the usual ones that suit the other flags."""
    if job.arguments.family:
        return list(dict.fromkeys(map(lifetime_family, job.arguments.family)))
    held = held_by(job)
    if "shape" in held:  # which means something else in each family
        return [Weibull]
    families = [FAMILIES[name] for name in usual if name in PAPERS or not job.arguments.method]
    return [family for family in families if held.keys() & family.parameters.keys()] or families


def held_by(job: Job) -> dict[str, float]:
    return dict(job.arguments.hold or ()) | ({} if job.arguments.shape is None else {"shape": job.arguments.shape})


def settings_of(job: Job) -> dict[str, Any]:
    """The keywords of `fit` for the family that is chosen."""
    return held_by(job) | ({"method": job.arguments.method} if job.arguments.method else {})


def choose(
    job: Job,
    families: Sequence[type[Family]],
    fitted: Callable[[type[Family]], _Model],
    parts: Callable[[_Model], Sequence[Estimate]],
    observations: int | None = None,
) -> Choice[_Model]:
    """Show the families by AIC. Only the best one's warnings matter."""
    traces: dict[str, Trace] = {}
    faults: list[NoMaximum] = []

    def traced(family: type[Family]) -> _Model:
        try:
            with tracing() as traces[family.name]:
                return fitted(family)
        except NoMaximum as fault:
            faults.append(fault)
            raise

    with tracing() as trace:
        ranked = ranking(families, traced, parts, observations)
    family, best = ranked.family[0], ranked.fit[0]
    if best is None:
        raise RelangError(f"no family can be fitted: {ranked.note[0]}", faults[0].hint)
    columns = {name: ranked[name] for name in ("family", "loglik", "aic", "bic", "note")}
    job.findings.table("families", Table(columns), trace, leading=True)
    job.findings.warn(*traces[family].cautions)
    if job.arguments.method:
        job.findings.remark(
            "Only the estimates come from ranks. AIC, intervals and bounds come from the likelihood, "
            "so an estimate may lie outside its bounds."
        )
    return Choice(family, best, ranked, traces[family])


def show_ties(job: Job, choice: Choice[_Model], lives: Callable[[_Model], Mapping[Any, LifeMeasures]]) -> None:
    """`lives` gives those of a model that are of interest: one, or one for each group by its key."""
    tied = tied_with_best(choice.ranked)
    if len(tied) < 2:
        return
    behind = dict(zip(choice.ranked.family, choice.ranked.aic - choice.ranked.aic[0], strict=True))
    rows: dict[Any, list[tuple[object, ...]]] = {}
    for family, model in tied.items():
        for key, life in lives(model).items():
            figures = (job.in_shown(figure_of(name, life)) for name in LIFE_FIGURES)
            rows.setdefault(key, []).append((family, behind[family], *figures, job.shown))
    names = ["family", "delta_aic", *LIFE_FIGURES, "unit"]
    table = stacked("group", {key: Table.from_rows(names, own) for key, own in rows.items()})
    sentence = f"The data cannot tell these {len(tied)} families apart."
    if len(rows) == 1:
        b10, mean = (spread_text(table[name], job.shown) for name in LIFE_FIGURES)
        sentence += f" Their B10 is {b10}, and their mean {mean}."
    job.findings.table("ties", table, choice.trace, heading=f"within {TIED_WITHIN:g} of the best AIC")
    job.findings.remark(f"{sentence} What follows assumes {choice.family}; choose another with --family.")
