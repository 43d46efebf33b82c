"""What the trials of `uncertainty` show: percentiles, a histogram, and the inputs that drive the spread."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.results import Record, Table

PERCENTS = (1, 5, 10, 25, 50, 75, 90, 95, 99)
_MOST_BINS, _MOST_STRATA, _TRIALS_PER_STRATUM = 40, 20, 50
_DRIVERS_SHOWN = 10
_DETAILS = ("standard_error", "percentiles", "histogram", "drivers")


class Spread(Record):
    """It prints its chief numbers and, if it has uncertain inputs, the leading drivers."""

    title = ""
    has_inputs = False

    def figures(self, **more: Table) -> Record:
        """The chief numbers."""
        record = Record({name: one for name, one in self._fields.items() if name not in _DETAILS} | more, self.powers)
        record.shown = self.shown
        return record

    def _chief(self) -> Record:
        if not self.has_inputs or len(drivers := self._fields.get("drivers", ())) < 2:
            return self.figures()
        leading = Table({name: each[:_DRIVERS_SHOWN] for name, each in drivers.to_dict().items()})
        return self.figures(**{"drivers, by ranks": leading})

    def lines(self, with_units: bool = False) -> list[str]:
        more = len(self._fields.get("drivers", ())) - _DRIVERS_SHOWN
        return self._chief().lines(with_units) + [f"  and {more:,} more"] * (self.has_inputs and more > 0)

    def html(self, with_units: bool = False) -> str:
        return self._chief().html(with_units)


class Histogram(Table):
    """The `share` of the trials from `low` to `high`."""


def moments(values: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of each column. They are scaled, so that tiny squares do not vanish."""
    with np.errstate(all="ignore"):
        scale = np.abs(values).max(axis=0)
        scale = np.where((scale > 0) & np.isfinite(scale), scale, 1.0)
        mean, sd = (values / scale).mean(axis=0) * scale, (values / scale).std(axis=0, ddof=1) * scale
    return mean, np.where(np.isinf(mean), np.inf, np.where((values == values[0]).all(axis=0), 0.0, sd))


def histogram(values: Array) -> tuple[Array, Array]:
    """The edges of the bins, and each one's share of the trials. Over more than a decade, they are in even ratio."""
    finite = values[np.isfinite(values)]
    if not finite.size or math.isclose(finite.min(), finite.max(), rel_tol=1e-13):
        return np.array([values.min(), values.max()]), np.ones(1)
    low, high = finite.min(), finite.max()
    space = np.geomspace if high > 10 * low > 0 else np.linspace
    edges = space(low, high, min(math.isqrt(len(values)), _MOST_BINS) + 1)
    return edges, np.histogram(finite, edges)[0] / len(values)


def drivers(names: Sequence[str], inputs: Sequence[Array], values: Array) -> Table:
    """Both measures go by ranks, so that a few extreme trials do not decide them.

    `share` is the part of the ranks' variance that the input explains by itself, less what chance would give: by its
    strata (Kelley's ε²) or, if that is more, by a straight line. `correlation` is Spearman's.
    """
    ranks, count = _ranks(values), len(values)
    total, strata = ranks @ ranks, int(np.clip(count // _TRIALS_PER_STRATUM, 2, _MOST_STRATA))
    rows = []
    for name, drawn in zip(_told_apart(names), inputs, strict=True):
        own = _ranks(drawn)
        if not total or not own.any():
            rows.append((name, 0.0, 0.0))
            continue
        stratum = ((own / count + 0.5) * strata).astype(int)
        sizes = np.bincount(stratum)
        between = (np.bincount(stratum, ranks) ** 2 / np.maximum(sizes, 1)).sum()
        share = 1 - (1 - between / total) * (count - 1) / (count - np.count_nonzero(sizes))
        correlation = own @ ranks / math.sqrt(own @ own * total)
        by_a_line = 1 - (1 - correlation**2) * (count - 1) / (count - 2)
        rows.append((name, round(max(share, by_a_line, 0.0), 3), round(correlation, 3)))
    rows.sort(key=lambda row: (-row[1], -abs(row[2])))
    return Table.from_rows(["input", "share", "correlation"], rows)


def _ranks(values: Array) -> Array:
    """About their mean. Equal values share theirs."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[places] - len(values) / 2)


def _told_apart(names: Sequence[str]) -> list[str]:
    counts, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        numbered.append(f"{name}[{seen[name]}]" if counts[name] > 1 else name)
        seen[name] += 1
    return numbered
