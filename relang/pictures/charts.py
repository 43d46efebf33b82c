"""Series of numbers on a pair of axes."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import HOURS_IN, Array
from relang.basics.results import Table
from relang.pictures.picture import literal, shortened
from relang.pictures.scales import Scale, rounded

_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]  # Okabe and Ito's
_GREY = "#555555"
_MARKERS = "soD^vP"  # so that groups can be told apart in grey, and past the seventh
_MOST_MARKED = 25
_MOST_WITHIN = 3  # entries of a legend of groups that lies within the axes
_MOST_IN_LEGEND = 24
BLACK = -1  # the group that stands for the whole, or for the conditions of use


class Series(NamedTuple):
    label: str
    x: Array
    y: Array
    style: str = "line"  # or dashed, dotted, steps, points, survivors, stems, bars
    band: tuple[Array, Array] | None = None
    group: int | None = None  # those of one group have one colour
    joined: bool = False  # whether it shares the legend's entry of the series before it


@dataclass
class Chart:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log: str = ""
    caption: str = ""
    scales: dict[str, Scale] = field(default_factory=dict)  # of "x" or "y"
    corner: str = "best"  # for the legend
    marks: list[tuple[float, float, str]] = field(default_factory=list)  # small words beside points

    def table(self) -> Table:
        rows = [(one.label, x, y) for one in self.series for x, y in zip(one.x.tolist(), one.y.tolist(), strict=True)]
        return Table.from_rows(["series", self.x_label, self.y_label + "'" * (self.x_label == self.y_label)], rows)

    def relabel(self, labels: object) -> None:
        """A text for each entry of the legend; those of a fit's picture may stop early."""
        names, entries = checks.flatten(labels), [place for place, one in enumerate(self.series) if not one.joined]
        if len(names) > len(entries) or (len(names) < len(entries) and not self.caption):
            raise checks.wrong("labels", f"{len(entries)} texts, one for each line", labels)
        for place, name in zip(entries, names, strict=False):
            self.series[place] = self.series[place]._replace(label=str(name))

    def show_time_in(self, unit: str) -> None:
        """In place of the hours along x."""
        size, origin = HOURS_IN[unit], None
        self.series = [one._replace(x=one.x / size) for one in self.series]
        if "x" in self.scales:
            self.scales["x"] = self.scales["x"].in_units_of(size)
            origin = self.scales["x"].origin
        self.x_label = f"time beyond {rounded(origin)} ({unit})" if origin else f"time ({unit})"
        self.caption += "; parameters in hours"

    def paint(self, figure: Any) -> None:
        if self.caption:
            figure.set_size_inches(7.0, 4.8)
        axes = figure.add_subplot()
        drawn = self._draw(axes)
        self._head(axes)
        self._explain(figure, axes, drawn)

    def _draw(self, axes: Any) -> list[Any]:
        drawn = [self._add(axes, one, place) for place, one in enumerate(self.series)]
        for x, y, words in self.marks:
            axes.annotate(literal(words), (x, y), xytext=(5, 3), textcoords="offset points", size=8, color=_GREY)
        bars = self.series[0].style == "bars"
        axes.set(xlabel=literal(self.y_label if bars else self.x_label), ylabel="" if bars else literal(self.y_label))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.3, axis="x" if bars else "both")
        axes.set_axisbelow(True)
        for name in "x" if bars else "xy":
            if name in self.scales:
                self.scales[name].apply(axes, name)
            elif name in self.log or (bars and self.log):
                axes.set(**{f"{name}scale": "log"})
            else:
                axes.ticklabel_format(axis=name, useOffset=False)
        is_plain = not (bars or self.scales or "x" in self.log)
        if is_plain and all((one.x == np.round(one.x)).all() for one in self.series):
            axes.xaxis.get_major_locator().set_params(integer=True)
        return drawn

    def _head(self, axes: Any) -> None:
        if not self.caption:
            axes.set_title(literal(self.title, 70), size=11)
            return
        caption = _wrapped(self.caption, 100)
        axes.set_title(_wrapped(self.title, 68), size=11, pad=10 + 10 * len(caption.splitlines()))
        above = {"xycoords": "axes fraction", "xytext": (0, 6), "textcoords": "offset points"}
        axes.annotate(caption, (0.5, 1), ha="center", va="bottom", size=8, color=_GREY, **above)

    def _explain(self, figure: Any, axes: Any, drawn: list[Any]) -> None:
        handles: list[tuple[Any, ...]] = []
        for one, line in zip(self.series, drawn, strict=True):
            handles.append((*handles.pop(), line) if one.joined else (line,))
        labels = [one.label for one in self.series if not one.joined]
        if not self.caption or (len(labels) <= _MOST_WITHIN and max(map(len, labels)) <= 36):
            if len(labels) > 1:
                axes.legend(handles, [literal(one, 44) for one in labels], fontsize=9, framealpha=0.8, loc=self.corner)
            return
        if len(labels) > _MOST_IN_LEGEND:
            labels[_MOST_IN_LEGEND - 1 :] = [f"and {len(labels) - _MOST_IN_LEGEND + 1} more"]
            handles[_MOST_IN_LEGEND - 1 :] = axes.plot([], [], ls="")
        width, height = figure.get_size_inches()
        columns = int(np.clip(15 * width // (min(max(map(len, labels)), 96) + 8), 1, 5))
        figure.set_size_inches(width, height + 0.18 * math.ceil(len(labels) / columns))
        texts = [literal(one, 96) for one in labels]
        figure.legend(handles, texts, fontsize=8.5, frameon=False, loc="outside lower center", ncols=columns)

    @staticmethod
    def _add(axes: Any, series: Series, place: int) -> Any:
        _, x, y, style, band, group, _ = series
        y = np.where(np.isfinite(y), y, np.nan)
        colour = _COLOURS[place % len(_COLOURS)] if group is None else _colour_of(group)
        if style == "bars":
            axes.set_yticks(range(len(x)), [literal(name, 32) for name in x])
            axes.invert_yaxis()
            if band:
                axes.hlines(range(len(x)), *band, color="black", zorder=3)
            return axes.barh(range(len(x)), y, color=colour)
        if band:
            axes.fill_between(
                x,
                *band,
                color=colour,
                alpha=0.1 if group == BLACK else 0.16,
                lw=0,
                step="post" if style == "steps" else None,
            )
        if style == "stems":
            axes.vlines(x, 0, y, color=colour)
        look = _plain_look(series, place) if group is None else _look_in_group(series, group)
        return axes.plot(x, y, color=colour, drawstyle="steps-post" if style == "steps" else "default", **look)[0]


@dataclass
class Panels(Chart):
    """A chart with others to its right, which share its title and its legend."""

    others: list[Chart] = field(default_factory=list)

    def table(self) -> Table:
        rows = [
            (chart.x_label, *row.to_dict().values()) for chart in (self, *self.others) for row in Chart.table(chart)
        ]
        return Table.from_rows(["panel", "series", "x", self.y_label], rows)

    def paint(self, figure: Any) -> None:
        charts = [self, *self.others]
        figure.set_size_inches(4.8 * len(charts), 4.8)
        figure.suptitle(_wrapped(self.title, 100), size=11)
        for chart, axes in zip(charts, figure.subplots(1, len(charts)), strict=True):
            drawn = chart._draw(axes)
            axes.set_title(_wrapped(chart.caption, 64), size=8, color=_GREY)
        self._explain(figure, axes, drawn)


def _colour_of(group: int) -> str:
    return _COLOURS[-1] if group == BLACK else _COLOURS[group % (len(_COLOURS) - 1)]


def _plain_look(series: Series, place: int) -> dict[str, object]:
    dashes = "" if series.style in ("points", "stems") else ["-", "--", ":"][place // len(_COLOURS) % 3]
    return {"ls": dashes, "marker": "o" if not dashes or len(series.x) <= _MOST_MARKED else "", "ms": 4}


def _look_in_group(series: Series, group: int) -> dict[str, object]:
    lap, place = divmod(max(group, 0), len(_MARKERS))
    if series.style == "survivors":
        return {"ls": "", "marker": "^", "ms": 6, "mfc": "none", "mew": 1.1, "zorder": 4}
    if series.style == "points":
        marker = "x" if group == BLACK else _MARKERS[(place + lap) % len(_MARKERS)]
        return {"ls": "", "marker": marker, "ms": 4 if len(series.x) < 100 else 2.5, "alpha": 0.85, "zorder": 3}
    dashes = {"dashed": "--", "dotted": ":"}.get(series.style, ["-", "--", ":"][lap % 3])
    return {"ls": dashes, "lw": 1.4}


def _wrapped(text: str, width: int) -> str:
    """No line ends between a name and its value."""
    lines = textwrap.wrap(shortened(text, 3 * width - 20).replace(" = ", "\xa0=\xa0"), width)
    return "\n".join(literal(line, width) for line in lines)
