"""`fit` and `compare_fits`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, cast, overload

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.arguments import NestedList
from relang.basics.dimensions import Amount, Time
from relang.basics.results import Table
from relang.errors import RelangError, choose_from
from relang.inference.comparison import Candidate, ranking, warn_of_ties
from relang.inference.data import Events, LifeData, LifeDataLike, as_lifedata
from relang.inference.estimation import Estimate
from relang.inference.lives import Fit, fit_life
from relang.inference.mixed.limited import LimitedRequest
from relang.inference.mixed.mixtures import MixtureRequest
from relang.inference.mixed.populations import PopulationFit
from relang.inference.process_fits import ProcessFit, fit_process
from relang.inference.processes import PROCESSES, PointProcess
from relang.inference.ranking.rank_regression import BY_LIKELIHOOD, RANK_METHODS, RankFit, RankRequest
from relang.inference.requests import FitRequest, estimated
from relang.inference.stress.accelerated import (
    AcceleratedFit,
    AcceleratedRequest,
    AcceleratedTest,
    DataByStress,
    LawsLike,
)
from relang.lifetimes import FAMILIES, STATED, Family

USUAL_FAMILIES = tuple(name for name in FAMILIES if name not in ("fixed", "bathtub"))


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


def lifetime_family(family: object) -> type[Family]:
    if not issubclass(kind := family_named(family), Family):
        raise RelangError(f"{kind.name} is a process, not a lifetime", "choose one such as weibull", argument="family")
    return kind


@overload
def fit(
    family: NestedList[type[Family] | str],
    data: LifeDataLike,
    step_at: None = None,
    *,
    law: None = None,
    limited: Literal[False] = False,
    method: str = "mle",
    **held: Amount,
) -> PopulationFit: ...
@overload
def fit(
    family: type[Family] | str,
    data: LifeDataLike,
    step_at: None = None,
    *,
    law: None = None,
    limited: Literal[True],
    method: str = "mle",
    **held: Amount,
) -> PopulationFit: ...
@overload
def fit(
    family: type[Family] | str,
    data: DataByStress,
    *,
    law: LawsLike,
    limited: Literal[False] = False,
    method: str = "mle",
    **held: Amount,
) -> AcceleratedFit: ...
@overload
def fit(
    family: type[Family] | str,
    data: LifeDataLike,
    step_at: None = None,
    *,
    law: None = None,
    limited: Literal[False] = False,
    method: Literal["rank_x", "rank_y"],
    **held: Amount,
) -> RankFit: ...
@overload
def fit(
    family: type[Family] | str,
    data: LifeDataLike,
    step_at: Time | None = None,
    *,
    law: None = None,
    limited: Literal[False] = False,
    method: str = "mle",
    **held: Amount,
) -> Fit: ...
@overload
def fit(
    family: type[PointProcess] | str,
    data: Events | Sequence[Events],
    step_at: None = None,
    *,
    law: None = None,
    limited: Literal[False] = False,
    method: str = "mle",
    **held: Amount,
) -> ProcessFit: ...
def fit(
    family: type[Family | PointProcess] | str | NestedList[type[Family] | str],
    data: LifeDataLike | Events | Sequence[Events] | DataByStress,
    step_at: Time | None = None,
    *,
    law: LawsLike | None = None,
    limited: bool = False,
    method: str = "mle",
    **held: Amount,
) -> Estimate:
    """The maximum-likelihood fit of a family to life data, or of a process to events.

    It has its parameters, `loglik`, `aic`, `bic`, `covariance` and the table `parameters`. A parameter given here is
    held. With `step_at`, the stress rose at that time, and `factor` is fitted too.

    An accelerated test is a map from each stress to its lives. Its `law` is "arrhenius" or "eyring" (in °C), "power" or
    "exponential", or a list of them for keys that list several stresses. `at_stress` then gives the life in use.

    A list of two or three families is a mixture, with `share1`, `shape1` and so on. With `limited`, only the `share` of
    the population can ever fail.

    `method` "rank_x" or "rank_y" fits a line on probability paper instead, by median rank regression, with `r_squared`.

    Example: fit(weibull, lifedata(failures = [54, 187, 216, 240], survivors = {500: 4})).parameters
    """
    others = {"`step_at`": step_at is not None, "a `law`": law is not None or isinstance(data, Mapping)}
    if (method := checks.one_of("method", method, ("mle", *RANK_METHODS))) in RANK_METHODS:
        others |= {"`limited`": limited, "a mixture": isinstance(family, list | tuple)}
        for other in filter(others.get, others):
            raise RelangError(f"rank regression does not go with {other}", BY_LIKELIHOOD, argument="method")
        return estimated(RankRequest(lifetime_family(family), as_lifedata(data), method, held)).report()
    if limited or isinstance(family, list | tuple):
        return estimated(_population_request(family, data, limited, held, others)).report()
    kind = family_named(family)
    if law is not None or isinstance(data, Mapping):
        if issubclass(kind, PointProcess) or step_at is not None:
            other = "a process" if step_at is None else "`step_at`"
            raise RelangError(f"a map of stresses and its `law` do not go with {other}", "fit lives at steady stresses")
        return estimated(AcceleratedRequest(kind, AcceleratedTest.of(data, law), held)).report()
    if issubclass(kind, Family):
        data = as_lifedata(data)
    elif step_at is not None:
        raise RelangError("`step_at` is for lifetimes, not processes", argument="step_at")
    return estimated(Request(kind, cast("LifeDataLike | Events | Sequence[Events]", data), step_at, held)).report()


def _population_request(
    family: object, data: object, limited: bool, held: dict[str, float], others: Mapping[str, bool]
) -> FitRequest[PopulationFit]:
    """For a mixture or a limited population. `others` says which of the further options were asked for."""
    what = "`limited`" if limited else "a mixture"
    for option, is_asked in {**others, "a mixture": limited and isinstance(family, list | tuple)}.items():
        if is_asked:
            raise RelangError(f"{what} does not go with {option}", "leave one of them out")
    if limited:
        return LimitedRequest(lifetime_family(family), as_lifedata(data), held)
    return MixtureRequest(tuple(map(lifetime_family, checks.flatten(family))), as_lifedata(data), held)


def compare_fits(
    data: LifeDataLike | DataByStress,
    families: Sequence[type[Family] | str | Sequence[type[Family] | str]] | None = None,
    *,
    law: LawsLike | None = None,
) -> Table:
    """Families ranked by AIC, best first, with each `fit`. One that cannot be fitted comes last, with the reason.

    A warning names those within 2 of the best AIC, which the data cannot tell apart, and how far their B10 and mean
    differ. With a `law`, the data are a map from each stress to its lives, as for `fit`. A list among the families is a
    mixture if it repeats a family, or shares one with another entry, as in [weibull, [weibull, lognormal]].

    Example: compare_fits(lifedata([154, 187, 216, 240, 265], {280: 2}), families = [weibull, exponential])
    """
    lives = AcceleratedTest.of(data, law) if law is not None or isinstance(data, Mapping) else as_lifedata(data)
    kinds = _candidates(USUAL_FAMILIES if families is None else families)
    ranked = ranking(kinds, lambda family: estimated(_plain_request(family, lives)), lambda found: [found])
    best = ranked.fit[0] if len(ranked) else None
    if isinstance(best, AcceleratedFit):
        best.warn_of_doubts()
    elif isinstance(best, PopulationFit):
        best.report()
    warn_of_ties(ranked)
    return ranked


def _candidates(families: object) -> list[Candidate]:
    """An inner list may also just join families to the rest, which is why a mixture needs a family that recurs."""
    entries = families if isinstance(families, list | tuple) else checks.flatten(families)
    groups = [tuple(map(_life_family, checks.flatten(entry))) for entry in entries]
    uses = Counter(family for group in groups for family in group)
    found: list[Candidate] = []
    for group in groups:
        if len(group) in (2, 3) and any(uses[family] > 1 for family in group):
            found.append(group)
            continue
        if len(group) in (2, 3):
            names = ", ".join(family.name for family in group)
            warn(
                f"the families in [{names}] are ranked one by one, and not as a mixture",
                f"drop their brackets; or, to rank their mixture too, write {names}, [{names}]",
            )
        elif len(set(group)) < len(group):
            raise RelangError(f"a fitted mixture has two or three components, not {len(group)}", argument="families")
        found += group
    return found


def _life_family(name: object) -> type[Family]:
    if issubclass(family := family_named(name), PointProcess):
        raise RelangError(f"{family.name} is a process, and cannot be compared with lifetimes", argument="families")
    return family


def _plain_request(family: Candidate, lives: LifeData | AcceleratedTest) -> FitRequest[Estimate]:
    if isinstance(family, tuple):
        if not isinstance(lives, LifeData):
            raise RelangError("a mixture does not go with a `law`", "leave one of them out", argument="families")
        return MixtureRequest(family, lives, {})
    return Request(family, lives, None, {}) if isinstance(lives, LifeData) else AcceleratedRequest(family, lives, {})
