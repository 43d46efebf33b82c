"""Estimates that assume no family, as steps with their bands; and a fitted process against them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.basics.results import Steps
from relang.basics.text import counted
from relang.inference.data import Events
from relang.inference.process_fits import ProcessFit
from relang.inference.recurrences import mean_cumulative
from relang.pictures.bands import MOST_BANDS, band
from relang.pictures.charts import BLACK, Chart, Series
from relang.pictures.picture import abridged
from relang.pictures.probability_plot import time_label
from relang.pictures.scales import brief, percent

_TIMES = 80
_MOST_STEPS = 2000


def steps_chart(tables: Mapping[str, Steps], log: str) -> Chart:
    """Of tables of one kind, from `kaplan_meier` or `mean_cumulative`."""
    first, banded = next(iter(tables.values())), len(tables) <= MOST_BANDS
    series = [
        _steps(abridged(name) if len(tables) > 1 else table.curve.column, table, place, banded, log)
        for place, (name, table) in enumerate(tables.items())
    ]
    levels = ", ".join(dict.fromkeys(percent(table.curve.level) for table in tables.values()))
    caption = f"{levels} interval at each time" if banded else "too many groups to show their intervals"
    if any("start" in table.to_dict() for table in tables.values()):
        caption += "; where the line slopes, the data do not say when the units failed"
    title = " and ".join(dict.fromkeys(table.curve.title for table in tables.values()))
    x_label = time_label([table.curve.unit for table in tables.values()])
    return Chart(title, x_label, first.curve.label, series, caption=caption)


def _steps(label: str, table: Steps, group: int, banded: bool, log: str) -> Series:
    """From the first age watched to the last. Logarithmic axes have no place for the start."""
    curve = table.curve
    rows = _visible_rows(table[curve.column])
    times = np.concatenate([[curve.since], table["time"][rows], [curve.until]])
    heights = np.array([np.append(curve.at_first, table[name][rows]) for name in (curve.column, "low", "high")])
    heights, style = np.column_stack([heights, heights[:, -1]]), "steps"
    if "start" in table.to_dict():
        times = np.insert(times, np.arange(1, len(rows) + 1), table["start"][rows])
        heights, style = np.repeat(heights[:, :-1], 2, axis=1), "line"
    times, (y, low, high) = times[bool(log) :], heights[:, bool(log) :]
    return Series(label, times, y, style, (low, high) if banded else None, group)


def _visible_rows(heights: Array) -> Array:
    """Of very many steps, the first and the last hundred, and then enough that none between could be seen."""
    rows = np.arange(len(heights))
    if len(rows) <= _MOST_STEPS:
        return rows
    cells = np.floor(_MOST_STEPS * heights / np.ptp(heights))
    return np.flatnonzero((np.diff(cells, prepend=np.inf) != 0) | (rows < 100) | (rows >= len(rows) - 100))


def history_chart(groups: Mapping[str, ProcessFit | Sequence[Events] | Events], level: float, log: str) -> Chart:
    fleets = [item.fleet if isinstance(item, ProcessFit) else checks.flatten(item) for item in groups.values()]
    series: list[Series] = []
    is_alone, banded = len(groups) == 1, len(groups) <= MOST_BANDS
    for place, ((name, item), fleet) in enumerate(zip(groups.items(), fleets, strict=True)):
        with tracing() as trace:
            table = mean_cumulative(fleet, level)
        if isinstance(item, ProcessFit):
            label = f"fit, with its {percent(level)} band" if is_alone else f"{abridged(name)}: {brief(item)}"
            seen = _steps("observed" if is_alone else f"{name}: observed", table, place, False, log)
            series.append(_process(label, item, table, level if banded else None)._replace(group=place))
            series.append(seen._replace(group=BLACK) if is_alone else seen._replace(joined=True))
        else:
            if has_band := banded and len(fleet) > 1:
                trace.replay()
            series.append(_steps("observed" if is_alone else abridged(name), table, place, has_band, log))
    histories = [one for fleet in fleets for one in fleet]
    caption = f"{counted(sum(one.size for one in histories), 'failure')} of {counted(len(histories), 'system')}"
    caption += f"; {percent(level)} interval at each time" * any(one.band for one in series)
    first = next(iter(groups.values()))
    title = brief(first) if is_alone and isinstance(first, ProcessFit) else table.curve.title
    x_label = time_label([one.unit for one in histories])
    return Chart(title, x_label, table.curve.label if len(histories) > 1 else "failures", series, caption=caption)


def _process(label: str, fit: ProcessFit, seen: Steps, level: float | None) -> Series:
    first, last = seen["time"][0] / 2, seen.curve.until
    times = np.union1d(np.geomspace(first, last, _TIMES), np.linspace(first, last, _TIMES))
    bounds = band([fit], lambda one: np.asarray(one.expected_failures(times)), level) if level else None
    return Series(label, times, fit.expected_failures(times), "line", bounds)
