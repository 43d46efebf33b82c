"""`plot`: picks the kind of plot for its arguments."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing
from relang.basics.arguments import Map, OneOrMore, Vector
from relang.basics.dimensions import HOURS_IN, Array, Times
from relang.basics.fallback import roughly
from relang.basics.results import Record, Sweep, Table, cell_text
from relang.blocks.components.coerce import as_block
from relang.blocks.components.legion import Legion
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import blocks_under
from relang.blocks.core.quantities import RandomQuantity, Transition, distribution
from relang.errors import RelangError, choose_from
from relang.inference.data import Events, LifeData
from relang.inference.estimation import Estimate
from relang.inference.processes import PointProcess
from relang.inference.spread import Histogram, Spread
from relang.lifetimes import Family, Lifetime
from relang.lifetimes.coerce import is_lifetime
from relang.lifetimes.scipy_law import is_frozen_law
from relang.pictures.charts import Chart, Series
from relang.pictures.life_plots import Options, life_chart
from relang.pictures.picture import Picture

_Curved: TypeAlias = BlockLike | RandomQuantity | Transition | PointProcess
_Observed: TypeAlias = OneOrMore[Estimate | LifeData | Events | Table] | Map[Any, object]
Plotted: TypeAlias = str | Callable[..., object] | OneOrMore[_Curved] | Record | Vector | _Observed

_POINTS, _MOST_BARS = 201, 20


def plot(
    *what: Plotted,
    t: Times | None = None,
    x: str | None = None,
    y: str | None = None,
    title: str | None = None,
    labels: str | Sequence[object] | None = None,
    log: str = "",
    paper: type[Family] | str | None = None,
    level: float = 0.95,
    stresses: str | Sequence[str] | None = None,
) -> Picture:
    """A plot of a measure for some blocks, a sweep, fits, life data, a random quantity, a decision, a table or lists.

    `t` is the last time, or a list of times. `x` and `y` choose a table's columns; `log` is "x", "y" or "xy".
    A fit, or a map or list of fits, is drawn on the probability paper of its family, or of the family `paper`, with a
    band at this `level`. For an accelerated fit, x = "stress" draws life against stress, and `stresses` names them.

    Example: plot(reliability, weibull(2, 1 yr), exponential(mean = 1 yr), t = 3 yr, labels = ["wear", "chance"])
    """
    if not what:
        raise RelangError("plot needs something to draw", "write plot(reliability, S) or plot(sweep(...))")
    checks.tail_of(level)
    options = Options(x, paper, level, stresses, log, y)
    with roughly():
        if (chart := life_chart(what, t is not None, options)) is None:
            options.refuse("paper", "level", "stresses")
            chart = _chart(what, t, x, y)
    if labels is not None:
        chart.relabel(labels)
    chart.title = chart.title if title is None else str(title)
    chart.log += log and checks.one_of("log", log, ("x", "y", "xy"))
    return Picture(chart.title, chart.paint, chart.table())


def plot_in_unit(fitted: object, unit: str, level: float, stresses: Sequence[str] | None) -> Picture:
    """The picture of a fit, or of a map of fits, in the unit of their table."""
    with roughly():
        chart = life_chart([fitted], False, Options(level=level, stresses=stresses)) or _chart(
            [fitted], None, None, None
        )
    if chart.x_label.endswith("(h)") and HOURS_IN.get(unit, 1) != 1:
        chart.show_time_in(unit)
    return Picture(chart.title, chart.paint, chart.table())


def _chart(what: Sequence[object], t: Times | None, x: str | None, y: str | None) -> Chart:
    if isinstance(named := what[-1], Mapping) and named and all(map(_has_reliability, named.values())):
        chart = _chart([*what[:-1], *named.values()], t, x, y)
        chart.relabel([cell_text(key) for key in named])
        return chart
    first, items = what[0], checks.flatten(what[1:])
    if isinstance(first, Spread | Histogram):
        return _of_spread(first)
    if isinstance(first, Record):
        return _of_table(first.to_dict().get("frontier", first), x, y)
    if len(what) == 1 and isinstance(first, RandomQuantity | Legion) and not np.asarray(t).ndim:
        return _of_table(distribution(first, t), None, None)
    if isinstance(first, str) or callable(first):
        return _curves(first, items, t)
    subjects = checks.flatten(what)
    if subjects and all(map(_has_reliability, subjects)):
        units = _units(map(as_block, subjects))
        return _curves("availability" if any(u.law.recovers for u in units) else "reliability", subjects, t)
    if isinstance(first, RandomQuantity):
        return _curves("mean", subjects, t)
    lists = [checks.numbers("what", one) for one in what]
    if len(lists) < 2 or any(one.shape != lists[0].shape or one.ndim != 1 for one in lists):
        raise RelangError("plot needs x and y lists of one length", "or name a measure: plot(reliability, S, t = 1 yr)")
    return Chart("", x or "x", y or "y", [Series(f"y{i}", lists[0], ys) for i, ys in enumerate(lists[1:], 1)])


def _has_reliability(subject: object) -> bool:
    return isinstance(subject, Block) or is_lifetime(subject)


def _units(blocks: Iterable[Block]) -> list[Unit]:
    return [block for block in blocks_under(blocks) if isinstance(block, Unit)]


def _horizon(subjects: Sequence[object], measure: str) -> float:
    """Long enough to see the blocks fail or, if they are repaired, settle."""
    with tracing():
        if not all(map(_has_reliability, subjects)):
            raise RelangError("this plot needs a time", "add t = 1 yr")
        blocks = [as_block(one) for one in subjects]
        if end := max(block.mission_end or 0.0 for block in blocks):
            return end
        units = _units(blocks)
        spans: list[float] = []
        if "avail" in measure or "frequency" in measure:
            spans = [_settling_time(unit, unit.life) for unit in units[:200] if unit.law.recovers and unit.life]
        spans = spans or [float(block.quantile(0.99)) for block in blocks]
    if not (finite := [span for span in spans if 0 < span < np.inf]):
        raise RelangError("this plot needs a time", "add t = 1 yr")
    return float(max(finite))


def _settling_time(unit: Unit, life: Lifetime) -> float:
    if life.constant_rate() is not None and unit.repair and not unit.test_interval:
        return 6 * unit.repair.mean()
    return 4 * (unit.test_interval or life.mean())


def _curves(measure: Any, subjects: Sequence[object], t: Times | None) -> Chart:
    name = measure if isinstance(measure, str) else getattr(getattr(measure, "definition", None), "name", None)
    name = name or getattr(measure, "__name__", "value")
    if not subjects and (isinstance(measure, str) or hasattr(Block, name)):
        raise RelangError(f"say what to plot the {name} of", f"write plot({name}, S)")
    given = checks.times("t", _horizon(subjects or [None], name) if t is None else t)
    times = (
        given.ravel() if given.ndim else np.linspace(0, checks.positive("t", checks.finite("t", float(given))), _POINTS)
    )
    if not given.ndim and name not in ("reliability", "unreliability", "availability", "unavailability"):
        times = times[1:]  # several measures have no value at time 0

    def values(subject: object) -> Array:
        if not isinstance(measure, str) and not hasattr(Block, name):
            return np.asarray(measure(subject, times.tolist()), float)
        subject = subject if hasattr(subject, name) and not is_frozen_law(subject) else as_block(subject)
        if name.startswith("_") or not callable(getattr(subject, name, None)):
            raise RelangError(f"there is no measure `{name}`", choose_from(name, dir(Block)))
        return np.asarray(getattr(subject, name)(times), float)

    size, unit = (8760, "yr") if times.max(initial=0) >= 3 * 8760 else (1, "h")

    def curve(subject: object) -> Series:
        with tracing() as trace:
            heights = values(subject)
        trace.replay()
        label = isinstance(subject, Block) and (subject.label or full_name(subject)) or str(subject)
        return Series(label, times / size, heights, band=trace.bounds_of(heights) if trace.unasked else None)

    series = [curve(one) for one in subjects] or [
        Series(name, times / size, np.array([measure(time) for time in times.tolist()], float))
    ]
    title = name.replace("_", " ")
    per_hour = name in ("hazard", "density", "reversed_hazard", "failure_frequency", "pfh", "intensity")
    axis = title + (" (1/h)" if per_hour else " (h)" if name == "mean_residual_life" else "")
    return Chart(title + (f" of {series[0].label}" if len(subjects) == 1 else ""), f"time ({unit})", axis, series)


def _of_spread(spread: Spread | Histogram) -> Chart:
    """The outline of the histogram, and a line at each of the chief figures."""
    bins = spread.to_dict().get("histogram", spread)
    if not isinstance(bins, Histogram):
        raise RelangError("the uncertainty of a list has no histogram", "ask for that of one item")
    edges, shares = np.append(bins["low"], bins["high"][-1]), bins["share"]
    heights = np.concatenate([[0.0], shares, [0.0]])
    series = [Series("trials", np.append(edges[0], edges), heights, "steps", (0 * heights, heights))]
    for name in ("low", "median", "mean", "high") if isinstance(spread, Spread) else ():
        label, top = f"{name} {spread[name]:.3g}", np.array([0.0, shares.max()])
        series.append(Series(label, np.full(2, spread[name]), top, "dashed", group=len(series)))
    title = f"uncertainty of {spread.title}" if isinstance(spread, Spread) else "histogram"
    axis = bins.heading("low", True).replace("low", "value", 1)
    return Chart(title, axis, "share of trials", series, log="x" * bool(edges[-1] > 10 * edges[0] > 0))


def _of_table(table: Record, x: str | None, y: str | None) -> Chart:
    if not isinstance(table, Table) or not len(table):
        raise RelangError("there is no table with rows here to plot", "plot a table, such as a sweep or a frontier")
    columns = table.to_dict()
    numeric = [name for name, column in columns.items() if column.dtype != object]
    for chosen in (x, y):
        if chosen is not None and chosen not in (numeric if chosen is y else columns):
            raise RelangError(f"the table has no column of numbers `{chosen}`", choose_from(chosen, numeric))
    varied = list(table.varied) if isinstance(table, Sweep) else []
    if x is None and not varied and {"initiator", "sequence"} <= set(columns):
        x, varied = "sequence", ["initiator"] * (len(set(columns["initiator"])) > 1)
    x = x or (varied[-1] if varied else "fraction" if "ttt" in columns else next(iter(columns)))
    liked = [
        name for name in ("value", "probability", "criticality", "reliability", "ttt", "hazard") if name in numeric
    ]
    if not (y := y or next((name for name in [*liked, *numeric] if name != x and name not in varied), None)):
        raise RelangError("this table has no column of numbers to plot", "sweep an expression that gives one number")
    title = table.title if isinstance(table, Sweep) else f"{y} by {x}"
    chart = Chart(title, table.heading(x, True), table.heading(y, True), [])
    families = [name for name in varied if name != x]
    keys = [", ".join(f"{name} = {cell_text(columns[name][row])}" for name in families) for row in range(len(table))]

    def band_of(rows: Array) -> tuple[Array, Array] | None:
        return (columns["low"][rows], columns["high"][rows]) if {"low", "high"} <= set(numeric) and y in liked else None

    if x not in numeric:
        rows = np.argsort(-np.nan_to_num(columns[y]), kind="stable")[:_MOST_BARS]
        names = [", ".join(filter(None, [cell_text(columns[x][row]), keys[row]])) for row in rows]
        chart.series = [Series(y, np.array(names, object), columns[y][rows], "bars", band_of(rows))]
        chart.title += f" (the first {_MOST_BARS} of {len(table):,})" * (len(table) > _MOST_BARS)
        return chart
    style = "line" if varied else "stems" if y == "probability" else "steps" if x in ("cost", "time") else "line"
    for key in dict.fromkeys(keys):
        rows = np.flatnonzero(np.array(keys) == key)
        rows = rows[np.argsort(columns[x][rows], kind="stable")]
        chart.series.append(Series(key or y, columns[x][rows], columns[y][rows], style, band_of(rows)))
    return chart
