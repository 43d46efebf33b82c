"""Fits compared: families by AIC, with those that the data cannot tell apart, and groups by their likelihoods."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.results import Table, cell_text
from relang.errors import RelangError
from relang.inference.estimation import Estimate
from relang.inference.likelihood import NoMaximum
from relang.inference.stress.accelerated import AcceleratedFit, FitAtStress
from relang.inference.summaries import SummaryTable
from relang.lifetimes import Family
from relang.lifetimes.measures import LifeMeasures

TIED_WITHIN = 2.0  # of the best AIC (Burnham and Anderson)
_Model = TypeVar("_Model")
Candidate: TypeAlias = type[Family] | tuple[type[Family], ...]  # a family, or those of a mixture
_Kind = TypeVar("_Kind", bound=Candidate)

LIFE_FIGURES: dict[str, Callable[[LifeMeasures], float]] = {
    "B10": lambda life: life.quantile(0.1),
    "mean": lambda life: life.mttf(),
}


def ranking(
    families: Iterable[_Kind],
    fitted: Callable[[_Kind], _Model],
    parts: Callable[[_Model], Sequence[Estimate]],
    observations: int | None = None,
) -> Table:
    """Best first. A model's likelihood is the product of those of its `parts`, which share no parameter.

    BIC counts the observations of them all, unless their number is given.
    """
    rows: list[tuple[Any, ...]] = []
    for family in families:
        name = " + ".join(one.name for one in checks.flatten(family))
        try:
            model = fitted(family)
        except NoMaximum as error:
            reason = re.sub(f"^{re.escape(name)}( under .*? laws?)? has ", "", error.message)
            rows.append((name, math.nan, math.nan, math.nan, None, reason))
            continue
        fits = parts(model)
        loglik, free = math.fsum(fit.maximum.loglik for fit in fits), sum(fit.free for fit in fits)
        size = observations or sum(fit.observations for fit in fits)
        aic, bic = 2 * free - 2 * loglik, math.log(size) * free - 2 * loglik
        rows.append((name, loglik, aic, bic, model, _boundaries(fits)))
    note("numerical", "maximum likelihood, to 1e-6")
    rows.sort(key=lambda row: math.inf if row[4] is None else row[2])
    return SummaryTable.from_rows(["family", "loglik", "aic", "bic", "fit", "note"], rows)


def _boundaries(fits: Sequence[Estimate]) -> str:
    maxima = (fit.maximum for fit in fits)
    remarks = [f"on the boundary {name} = {top.values[name]:g}" for top in maxima for name in top.boundary]
    return ", ".join(dict.fromkeys(remarks))


def tied_with_best(ranked: Table) -> dict[str, Any]:
    """The fits within `TIED_WITHIN` of the best AIC, by family, with the best itself first."""
    columns = ranked.to_dict()
    return {
        family: fit
        for family, aic, fit in zip(columns["family"], columns["aic"], columns["fit"], strict=True)
        if aic <= columns["aic"][0] + TIED_WITHIN
    }


def figure_of(name: str, life: LifeMeasures) -> float:
    """One of `LIFE_FIGURES` for a comparison, which goes on without it if it cannot be had."""
    try:
        with tracing():
            return LIFE_FIGURES[name](life)
    except RelangError:
        return math.nan


def spread_text(values: Iterable[float], unit: str) -> str:
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    low, high = (f"{float(f'{value:.4g}'):g}" for value in (min(known), max(known)))
    if low == high:
        return "infinite" if low == "inf" else f"{low} {unit}"
    return f"from {low} {unit} to infinity" if high == "inf" else f"from {low} to {high} {unit}"


def warn_of_ties(ranked: Table) -> None:
    tied = tied_with_best(ranked)
    if len(tied) < 2 or any(fit.is_drawn for fit in tied.values()):
        return
    lives, where = list(tied.values()), ""
    unit = lives[0].evidence[0].unit
    if isinstance(lives[0], AcceleratedFit):
        where = f"at the stress {cell_text(lives[0].reference)} "
        lives = [FitAtStress(fit, fit.reference) for fit in lives]
    b10, mean = (spread_text((figure_of(name, life) for life in lives), unit) for name in LIFE_FIGURES)
    warn(
        f"the data cannot tell {', '.join(tied)} apart, whose AICs are within {TIED_WITHIN:g} of the best: "
        f"{where}their B10 is {b10}, and their mean {mean}",
        "choose by how the item fails, and try the others in whatever rests on the choice",
    )


class Homogeneity(NamedTuple):
    statistic: float
    degrees_of_freedom: int
    p_value: float


def homogeneity(apart: Sequence[Estimate], together: Estimate, unfailed: int = 0) -> Homogeneity:
    """The likelihood-ratio test of a fit for each group against one for all, which includes the `unfailed` groups.

    A group with no failure is best fitted by a life without end, whose log-likelihood is 0. The statistic is scaled
    down by Bartlett's correction for exponential samples, or for normal ones if a shape is fitted too.
    """
    from scipy.special import chdtrc

    freedom = sum(fit.free for fit in apart) + unfailed - together.free
    ratio = max(2 * (math.fsum(fit.maximum.loglik for fit in apart) - together.maximum.loglik), 0.0)
    smallness = sum(1 / fit.failures_seen for fit in apart) - 1 / together.failures_seen
    excess = (1 / 6 if together.free == 1 else 11 / 12 * together.free) * smallness
    statistic = ratio / (1 + excess / freedom)
    note("approximate", "likelihood-ratio test, with Bartlett's correction")
    return Homogeneity(statistic, freedom, float(chdtrc(freedom, statistic)))
