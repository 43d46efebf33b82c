"""`fit` and `compare_fits`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.dimensions import Amount, Time
from relang.basics.results import Table
from relang.errors import RelangError, choose_from
from relang.inference.data import Events, LifeData, LifeDataLike, as_lifedata
from relang.inference.estimation import Estimate
from relang.inference.likelihood import NoMaximum
from relang.inference.lives import Fit, fit_life
from relang.inference.process_fits import ProcessFit, fit_process
from relang.inference.processes import PROCESSES, PointProcess
from relang.inference.requests import estimated
from relang.inference.summaries import SummaryTable
from relang.lifetimes import FAMILIES, STATED, Family


class Request(NamedTuple):
    """All that decides a fit."""

    family: type[Family] | type[PointProcess]
    data: LifeDataLike | Events | Sequence[Events]
    step_at: float | None
    held: dict[str, float]

    @property
    def evidence(self) -> list[LifeData | Events]:
        return checks.flatten(self.data)

    def solve(self) -> Estimate:
        if issubclass(self.family, PointProcess):
            return fit_process(self.family, self.data, self.held)
        return fit_life(self.family, as_lifedata(self.data), self.step_at, self.held)


def family_named(family: object) -> type[Family] | type[PointProcess]:
    known: dict[str, type[Family] | type[PointProcess]] = {**FAMILIES, **PROCESSES}
    if isinstance(family, type) and family in known.values():
        return family
    if isinstance(family, str) and family.lower() in known:
        return known[family.lower()]
    for name, constructor in STATED.items():
        if family is constructor or (isinstance(family, str) and family.lower() == name):
            advice = "fit gamma, and hold its `shape` at k" if name == "erlang" else "fit lognormal, gamma or weibull"
            raise RelangError(f"{name} is for times that are stated, and cannot be fitted", advice, argument="family")
    hint = choose_from(family, known) if isinstance(family, str) else "give the name alone, as in fit(weibull, data)"
    raise checks.wrong("family", "a family of lifetimes or processes", family, hint)


@overload
def fit(family: type[Family] | str, data: LifeDataLike, step_at: Time | None = None, **held: Amount) -> Fit: ...
@overload
def fit(
    family: type[PointProcess] | str, data: Events | Sequence[Events], step_at: None = None, **held: Amount
) -> ProcessFit: ...
def fit(
    family: type[Family | PointProcess] | str,
    data: LifeDataLike | Events | Sequence[Events],
    step_at: Time | None = None,
    **held: Amount,
) -> Estimate:
    """The maximum-likelihood fit of a family to life data, or of a process to events.

    It has its parameters, `loglik`, `aic`, `bic`, `covariance` and the table `parameters`. A parameter given here is
    held. With `step_at`, the stress rose at that time, and `factor` is fitted too.

    Example: fit(weibull, lifedata(failures = [54, 187, 216, 240], survivors = {500: 4})).parameters
    """
    kind = family_named(family)
    if issubclass(kind, Family):
        data = as_lifedata(data)
    elif step_at is not None:
        raise RelangError("`step_at` is for lifetimes, not processes", argument="step_at")
    return estimated(Request(kind, data, step_at, held)).report()


def compare_fits(data: LifeDataLike, families: Sequence[type[Family] | str] | None = None) -> Table:
    """Families ranked by AIC, best first, with each `fit`. One that cannot be fitted comes last, with the reason.

    Example: compare_fits(lifedata([54, 187, 216, 240, 335], {500: 4}), families = [weibull, lognormal, exponential])
    """
    lives = as_lifedata(data)
    usual = [name for name in FAMILIES if name not in ("fixed", "bathtub")]
    rows: list[tuple[Any, ...]] = []
    for family in map(family_named, usual if families is None else checks.flatten(families)):
        if issubclass(family, PointProcess):
            raise RelangError(f"{family.name} is a process, and cannot be compared with lifetimes", argument="families")
        try:
            found = estimated(Request(family, lives, None, {}))
        except NoMaximum as error:
            rows.append(
                (family.name, math.nan, math.nan, math.nan, None, error.message.removeprefix(family.name + " has "))
            )
        else:
            remark = ", ".join(
                f"on the boundary {name} = {found.maximum.values[name]:g}" for name in found.maximum.boundary
            )
            rows.append((family.name, *found.scores().values(), found, remark))
    note("numerical", "maximum likelihood, to 1e-6")
    rows.sort(key=lambda row: row[2] if row[4] else math.inf)
    return SummaryTable.from_rows(["family", "loglik", "aic", "bic", "fit", "note"], rows)
