"""Life data from a Nevada chart of shipments and warranty returns."""

from __future__ import annotations

import math

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.arguments import Map
from relang.basics.dimensions import Array, File, Time
from relang.errors import RelangError
from relang.formats.tables.chart_sheet import ChartSheet
from relang.formats.tables.chart_times import TOO_MANY_TO_MISS, ChartTimes
from relang.formats.tables.periods import HOURS_OF
from relang.formats.tables.sheet import ColumnName, Reading
from relang.inference.warranty import Survivors, WarrantyData

_AGE_AT_END_OF_OWN_PERIOD = {"end": 0.0, "middle": 0.5, "start": 1.0}
_STEPS_TO_SUSPECT_TOTALS = 10


def read_warranty(
    file: File,
    *,
    period: Time | None = None,
    warranty: Time | None = None,
    ages: str = "interval",
    sold: str | None = None,
    columns: str | None = None,
    cumulative: bool | None = None,
    as_of: str | int | None = None,
    lot: ColumnName | None = None,
    shipments: ColumnName | None = None,
    where: Map[ColumnName, object] | None = None,
    ignore: object = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> WarrantyData:
    """Life data from a Nevada chart in a CSV or Excel file, with lots shipped in rows and their returns by month.

    A unit that came back k months after its lot's month failed in its k-th month of service, or at the age of k months
    with `ages = "exact"`. No return is seen after the age `warranty`. `sold` is when in its month a lot enters service:
    "end", "middle" or "start". `columns` are by "calendar" or by "age". `as_of` is the last month whose returns are
    known. Weeks, quarters and years do as well as months, and `period` gives their length.

    Example: fit(weibull, read_warranty("models/nevada.csv"))
    """
    is_exact = checks.one_of("ages", ages, ("interval", "exact")) == "exact"
    chart = ChartSheet(file, lot, shipments, Reading(decimal, sheet, encoding, where, ignore))
    period = None if period is None else checks.positive("period", period)
    times = ChartTimes(chart, columns, dayfirst, period)
    if period is None and times.stated_kind is None:
        chart.lots.warn(None, "the periods are taken for months", "give their length, as in period = 1 mo")
    length = period or HOURS_OF[times.kind]
    if cumulative:
        chart.returns = _differences(chart, times)
    elif cumulative is None:
        _check_not_cumulative(chart, times)
    _check_returns_are_possible(chart, times)
    end = times.end(as_of)
    lots = _Lots(chart, times, end, _head_start(chart, times, sold))
    limit = lots.apparent_limit() if warranty is None else round(checks.positive("warranty", warranty) / length, 9)
    data = lots.data(limit, length, is_exact)
    chart.conclude()
    return data


def _differences(chart: ChartSheet, times: ChartTimes) -> Array:
    order = np.argsort(times.lags[0])
    totals, returns = chart.returns[:, order], np.zeros(chart.returns.shape)
    so_far = np.maximum.accumulate(totals, axis=1)
    returns[:, order] = np.diff(so_far, axis=1, prepend=0)
    is_padding = (totals == 0) & (np.cumsum(totals[:, ::-1], axis=1)[:, ::-1] == 0)
    for row, place in np.argwhere((totals < so_far) & chart.filled[:, order] & ~is_padding)[:1]:
        raise chart.cell_error((row, order[place]), "a running total cannot fall", "correct it, or drop `cumulative`")
    for row in np.flatnonzero((times.lags.min(axis=1) > 1) & (so_far[:, 0] > 0))[:1]:
        message = "this total spans several periods that have no columns"
        raise chart.cell_error((row, order[0]), message, "add those columns, or leave this lot out")
    return returns


def _check_not_cumulative(chart: ChartSheet, times: ChartTimes) -> None:
    hint = "say cumulative = true or cumulative = false"
    if "cumul" in chart.wording or "kumul" in chart.wording:
        raise chart.error("the titles speak of running totals, which these counts may be", hint)
    returns = chart.returns[:, np.argsort(times.lags[0])]
    steps = np.concatenate([np.diff(np.trim_zeros(row)) for row in returns])
    if len(steps) >= _STEPS_TO_SUSPECT_TOTALS and (steps >= 0).all():
        chart.periods[0].warn(
            None, "no lot's returns ever fall, so they may be running totals; they are not read so", hint
        )


def _check_returns_are_possible(chart: ChartSheet, times: ChartTimes) -> None:
    for place in np.argwhere((chart.returns > 0) & (times.lags < 0))[:1]:
        hint = 'correct it; if the columns count periods in service, number them from 1 and say columns = "age"'
        raise chart.cell_error(place, "these units came back before they were shipped", hint)
    so_far = np.cumsum(chart.returns, axis=1)
    for row, place in np.argwhere(so_far > chart.shipped[:, None])[:1]:
        message = f"this makes {so_far[row, place]:,.0f} returns of {chart.shipped[row]:,.0f} units shipped"
        raise chart.cell_error((row, place), message, "correct it; if these are running totals, say cumulative = true")


def _head_start(chart: ChartSheet, times: ChartTimes, sold: str | None) -> float:
    """A lot's age, in periods, at the end of its own period."""
    at_once = np.argwhere((chart.returns > 0) & (times.lags == 0))
    hint = 'say when in it a lot enters service: sold = "middle" or sold = "start"'
    message = f"these units came back in the {times.kind} of their shipment"
    if sold is None and len(at_once):
        chart.cell_warning(at_once[0], f"{message}, so lots are taken to enter service in the middle of theirs", hint)
        sold = "middle"
    sold = checks.one_of("sold", sold or "end", _AGE_AT_END_OF_OWN_PERIOD)
    if sold == "end" and len(at_once):
        raise chart.cell_error(at_once[0], message, hint)
    return 0.0 if times.is_by_age and times.lags.min() == 1 else _AGE_AT_END_OF_OWN_PERIOD[sold]


class _Lots:
    """The ages, in periods, that each cell of a chart spans."""

    def __init__(self, chart: ChartSheet, times: ChartTimes, end: int, head_start: float) -> None:
        self._chart, self._lags, self._kind = chart, times.lags, times.kind
        self._head_start = head_start
        self._starts, self._ends = np.maximum(times.lags - 1 + head_start, 0), times.lags + head_start
        self._now = end - times.lots + head_start
        self._known = (times.cells <= end) & (self._ends > 0) & (chart.shipped > 0)[:, None]

    def apparent_limit(self) -> float:
        """The age at which the chart stops following its lots, if it does."""
        chart, lags, known = self._chart, self._lags, self._known
        hint = "if the warranty ends there, give its length, as in warranty = 12 mo; if not, give a longer one"
        last_filled = lags[known & chart.filled].max(initial=0)
        beyond, within = known & (lags > last_filled), known & (lags > 0) & (lags <= last_filled)
        if beyond.sum() > 2 and within.any() and chart.filled[within].all():
            message = f"the cells are blank after {last_filled} {self._kind}s, which is taken for the warranty's end"
            chart.cell_warning(np.argwhere(beyond)[0], message, hint)
            return float(last_filled + self._head_start)
        last_return = lags[known & (chart.returns > 0)].max(initial=0)
        beyond, before = known & (lags > last_return), known & (lags > last_return - 3) & (lags <= last_return)
        expected_times_exposure = chart.returns[before].sum() * (chart.shipped @ beyond).sum()
        if expected_times_exposure > TOO_MANY_TO_MISS * (chart.shipped @ before).sum():
            message = f"nothing came back after {last_return} {self._kind}s, which is read as no failures"
            chart.cell_warning(np.argwhere(beyond)[0], message, hint)
        oldest = float(self._ends.max())
        if not (self._now[chart.shipped > 0] > oldest).any():
            return math.inf
        message = "some lots are older than this last column, which is taken for the warranty's end"
        chart.periods[int(lags[0].argmax())].warn(None, message, hint)
        return oldest

    def data(self, limit: float, length: float, is_exact: bool) -> WarrantyData:
        chart, covered = self._chart, self._known & (self._starts < limit)
        self._warn_of_gaps(covered)
        returns = np.where(covered, chart.returns, 0)
        rows, places = np.nonzero(returns)
        low, high = self._starts[rows, places], np.minimum(self._ends[rows, places], limit)
        if is_exact:
            low = high = (low + high) / 2 if self._head_start == 0.5 else high
        seen = np.clip(np.minimum(self._now, self._ends.max(axis=1)), 0, limit)
        entered = np.minimum(self._starts.min(axis=1), seen)
        left = chart.shipped - returns.sum(axis=1)
        shipped = (self._now >= 0) & (left > 0)
        if not covered.any():
            raise RelangError(f"no unit in {chart.file} has yet been followed in service", "check the shipments")
        failures = [low, high, returns[rows, places], entered[rows]]
        survivors = [seen[shipped], np.full(shipped.sum(), np.inf), left[shipped], entered[shipped]]
        low, high, counts, entered = np.concatenate([failures, survivors], axis=1)
        precision = "at an exact age" if is_exact else "within an interval of age"
        note("exact", f"each return is a failure {precision}")
        in_field = Survivors(seen * length, self._now * length, left)
        return WarrantyData(low * length, high * length, counts, entered * length, in_field, length, limit * length)

    def _warn_of_gaps(self, covered: Array) -> None:
        chart, later = self._chart, covered & (self._lags > 0)
        for place in np.argwhere(later & chart.unknown)[:1]:
            hint = 'write the number, or 0; if it is not known, leave the lot out, or end before it with as_of = "..."'
            chart.cell_warning(place, "this cell gives no number, and is read as no returns", hint)
        if (chart.filled & (chart.returns == 0))[later].any():
            for place in np.argwhere(later & ~chart.filled & ~chart.unknown)[:1]:
                chart.cell_warning(place, "this blank is read as 0, which other cells spell out", "fill it in")
        for place in np.argwhere(self._known & ~covered & (chart.returns > 0))[:1]:
            message = "returns after the end of the warranty, as here, count as survivors to its end"
            chart.cell_warning(place, message, "if all failures at such ages are reported, give a longer `warranty`")
        for row in np.flatnonzero((self._lags.min(axis=1) > 1) & covered.any(axis=1))[:1]:
            message = "this lot's first returns have no columns, so it counts from a later age, with all its units"
            chart.lots.warn(int(row), message, "add those columns, or subtract their returns from the shipments")
