"""Units in the field, and the forecast of their returns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import HOURS_IN, Array, Time
from relang.basics.fallback import not_simulated
from relang.basics.results import Record, Table
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.errors import RelangError
from relang.inference.data import LifeData, as_lifedata
from relang.inference.estimation import Estimate
from relang.inference.ranking.rank_regression import BY_LIKELIHOOD, RankFit
from relang.inference.summaries import is_in_a_study
from relang.lifetimes import Lifetime
from relang.limits import require_within

_DRAWS = 512  # of a fit's parameters, for a prediction interval
_MOST_GROUPS = 200  # of survivors, for each draw


class Survivors(NamedTuple):
    """Groups of units that worked at the age `seen`, and have the age `now`; below 0 if they are yet to be shipped."""

    seen: Array
    now: Array
    counts: Array

    def within(self, warranty: float) -> Survivors:
        kept = (self.now < warranty) & (self.counts > 0)
        return Survivors(*(column[kept] for column in self))

    def pooled(self, groups: int) -> Survivors:
        """Neighbours in age are joined, at their mean age."""
        if len(self.counts) <= groups:
            return self
        order = np.argsort(self.now)
        firsts = np.arange(groups) * len(order) // groups
        seen, now, counts = (np.add.reduceat((self.counts * it)[order], firsts) for it in (self.seen, self.now, 1))
        return Survivors(seen / counts, now / counts, counts)


class WarrantyData(LifeData):
    """Life data that know the calendar: the length of a `period`, the `warranty`, and the units `in_field`."""

    def __init__(
        self,
        low: Array,
        high: Array,
        counts: Array,
        entered: Array,
        in_field: Survivors,
        period: float,
        warranty: float,
    ) -> None:
        super().__init__(low, high, counts, entered)
        self.in_field, self.period, self.warranty = in_field, period, warranty

    def fields(self) -> Record:
        lives, returns = super().fields(), int(self.counts[~self.surviving].sum())
        times = {"period": self.period, "warranty": self.warranty}
        return Record(lives.to_dict() | {"returns": returns} | times, lives.powers | dict.fromkeys(times, 1))


def expected_returns(
    f: Lifetime | Block,
    data: LifeData,
    periods: int,
    level: float = 0.95,
    *,
    period: Time | None = None,
    warranty: Time | None = None,
) -> Table:
    """How many of the survivors in `data` will fail in each of the next `periods`, given their ages and the life `f`.

    The table has each period's `expected` number with a prediction interval, `low` to `high`, and the same for the
    running `total`. Failures after the age `warranty` do not count. A Nevada chart knows the length of a `period`.

    Example: expected_returns(weibull(1.5, 9 yr), lifedata(survivors = {1 yr: 500}), 3, period = 1 mo)
    """
    if not isinstance(f, Lifetime | Block):
        raise checks.wrong(
            "f", "a lifetime, a fit or a block", f, "write expected_returns(fit(weibull, data), data, 6)"
        )
    periods, tail = checks.whole("periods", periods, 1), checks.tail_of(level)
    survivors, period, warranty = _field_of(as_lifedata(data), period, warranty)
    require_within("cells", max(len(survivors.counts), _DRAWS) * periods, f"a forecast of {periods:,} periods")
    outlook = _Outlook(survivors.within(warranty), period * np.arange(periods + 1), warranty)
    with not_simulated("a forecast needs the exact reliability", "fit a lifetime to a `sample` of the block"):
        moments = outlook.moments(f)
    if warranty < math.inf:
        note("exact", f"only failures up to the age of {warranty:g} h count")
    means, variances = _with_parameter_error(f, outlook, moments, level)
    if isinstance(f, RankFit) and len(means) > 1:
        _warn_if_outside(moments[0], means, tail)
    low, high = (_quantile(means, variances, share) for share in (tail, 1 - tail))
    columns = {"period": np.arange(1, periods + 1), "time": outlook.edges[1:]}
    each, total = slice(periods), slice(periods, None)
    columns |= {"expected": moments[0, each], "low": low[each], "high": high[each]}
    columns |= {"total": moments[0, total], "total_low": low[total], "total_high": high[total]}
    return Table(columns, {"time": 1})


def _field_of(data: LifeData, period: float | None, warranty: float | None) -> tuple[Survivors, float, float]:
    if isinstance(data, WarrantyData):
        survivors, usual_period, usual_warranty = data.in_field, data.period, data.warranty
    else:
        ages, groups = np.unique(data.low[data.surviving], return_inverse=True)
        survivors = Survivors(ages, ages, np.bincount(groups, data.counts[data.surviving], len(ages)))
        usual_period, usual_warranty = HOURS_IN["mo"], math.inf
        if period is None:
            warn("a period is taken to be a month of 730 h in use", "give its length, as in period = 1 mo")
    if not survivors.counts.any():
        raise RelangError("these data have no survivors, so nothing can come back", argument="data")
    if warranty is not None and warranty != math.inf:
        checks.positive("warranty", warranty)
    period = usual_period if period is None else checks.positive("period", period)
    return survivors, period, usual_warranty if warranty is None else warranty


class _Outlook(NamedTuple):
    survivors: Survivors
    edges: Array  # of the periods, from now
    warranty: float

    def moments(self, life: Lifetime | Block) -> Array:
        """The mean and the variance of the returns in each period, and then of those up to the end of each."""
        seen, now, counts = self.survivors
        ages = np.column_stack([seen, np.clip(now[:, None] + self.edges, seen[:, None], self.warranty)])
        distinct, places = np.unique(ages, return_inverse=True)
        hazards = life.cumulative_hazard(distinct)[places].reshape(ages.shape)
        for age in seen[np.isinf(hazards[:, 0])][:1]:
            raise RelangError(f"by this life nothing reaches the age of {age:g}, but some units did", argument="f")
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num(np.diff(hazards[:, 1:]), posinf=np.inf).clip(0)
        each = np.exp(hazards[:, :1] - hazards[:, 1:-1]) * -np.expm1(-rises)
        chances = np.hstack([each, np.cumsum(each, axis=1)]).clip(0, 1)
        return np.array([counts @ chances, counts @ (chances * (1 - chances))])


def _with_parameter_error(f: Lifetime | Block, outlook: _Outlook, moments: Array, level: float) -> Array:
    """The means and the variances, with a row for each of some equally likely lives."""
    if not isinstance(f, Estimate) or not f.free or is_in_a_study():
        note("numerical", "prediction interval for a life that is known exactly")
        if isinstance(f, Block) and not is_in_a_study() and _rests_on_a_fit(f):
            warn(
                "the prediction interval leaves out the error of the fits in this block",
                "`uncertainty` or `confidence` of the `expected` numbers shows that error",
            )
        return moments[:, None]
    note("numerical", "prediction interval that allows for the fit's own error, by its likelihood")
    coarse = outlook._replace(survivors=outlook.survivors.pooled(_MOST_GROUPS))
    rows, draws = [], f.draws(_even_normals(f.free), level)
    with tracing():
        for values in filter(None, draws):
            try:
                rows.append(coarse.moments(f.with_values(values)))
            except RelangError:
                continue
        pooling_error = np.divide(coarse.moments(f), moments, out=np.ones(moments.shape), where=moments > 0)
    if len(rows) < _DRAWS * (1 - checks.tail_of(level) / 2):
        raise RelangError("this fit is too uncertain for a forecast", "hold a parameter, or choose a simpler family")
    if checks.tail_of(level) * _DRAWS < 2:
        warn("at so high a level, the interval may allow too little for the fit's error", "use level = 0.99 at most")
    return np.stack(np.array(rows) / np.where(pooling_error > 0, pooling_error, 1), axis=1)


def _warn_if_outside(expected: Array, means: Array, tail: float) -> None:
    """The draws of a rank regression lie about the likelihood's maximum, which may be far from its own estimates."""
    least, most = np.quantile(means, [tail, 1 - tail], axis=0)
    if ((expected < least) | (expected > most)).any():
        warn(
            "rank regression puts the expected returns outside the bounds that the likelihood gives, "
            "and the prediction interval is the likelihood's",
            f"many suspensions mislead the ranks; {BY_LIKELIHOOD}",
        )


def _rests_on_a_fit(block: Block) -> bool:
    return any(isinstance(vars(part).get("life"), Estimate) for part in blocks_under([block]))


def _even_normals(size: int) -> Array:
    """Rows of standard normal numbers that fill their space evenly: a Latin hypercube on a Kronecker sequence."""
    from scipy.special import ndtri

    root = 2.0
    for _ in range(40):  # the golden ratio of this many dimensions
        root = (1 + root) ** (1 / max(size, 2))
    paces = np.append(1 / _DRAWS, root ** -np.arange(1, size))
    strata = (np.outer(np.arange(_DRAWS), paces) % 1).argsort(axis=0).argsort(axis=0)
    return np.asarray(ndtri((strata + 0.5) / _DRAWS))


def _quantile(means: Array, variances: Array, share: float) -> Array:
    """Of each column's count. In each row it is the binomial of that mean and variance: exact for one age."""
    from scipy.special import betainc

    with np.errstate(all="ignore"):
        chances = np.nan_to_num(1 - variances / means).clip(1e-10, 1)
    sizes, reach = means / chances, 10 * np.sqrt(variances) + 10
    too_few, enough = np.floor((means - reach).min(axis=0)).clip(-1), np.ceil((means + reach).max(axis=0))
    while (unsettled := enough - too_few > np.maximum(1, 1e-15 * enough)).any():
        middle = np.ceil((too_few + enough) / 2)
        spare = sizes - middle
        at_most = np.where(spare > 1e-9, betainc(spare.clip(1e-9), middle + 1, 1 - chances), 1.0)
        reached = at_most.mean(axis=0) >= share
        too_few, enough = np.where(unsettled & ~reached, middle, too_few), np.where(reached, middle, enough)
    return np.asarray(enough)
