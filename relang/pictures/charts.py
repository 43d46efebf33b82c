"""Series of numbers on a pair of axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.results import Table
from relang.pictures.picture import literal

_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]  # Okabe and Ito's
_MOST_MARKED = 25


class Series(NamedTuple):
    label: str
    x: Array
    y: Array
    style: str = "line"  # or steps, points, stems, bars
    band: tuple[Array, Array] | None = None


@dataclass
class Chart:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log: str = ""
    paper: bool = False  # whether probabilities are spaced so that a Weibull is straight

    def table(self) -> Table:
        rows = [(one.label, x, y) for one in self.series for x, y in zip(one.x.tolist(), one.y.tolist(), strict=True)]
        return Table.from_rows(["series", self.x_label, self.y_label + "'" * (self.x_label == self.y_label)], rows)

    def paint(self, figure: Any) -> None:
        axes = figure.add_subplot()
        drawn = [self._add(axes, one, place) for place, one in enumerate(self.series)]
        bars = self.series[0].style == "bars"
        axes.set_title(literal(self.title, 70), size=11)
        axes.set(xlabel=literal(self.y_label if bars else self.x_label), ylabel="" if bars else literal(self.y_label))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.3, axis="x" if bars else "both")
        axes.set_axisbelow(True)
        for name in "x" if bars else "xy":
            if name in self.log or (bars and self.log):
                axes.set(**{f"{name}scale": "log"})
            else:
                axes.ticklabel_format(axis=name, useOffset=False)
        if self.paper:
            _weibull_scale(axes, np.concatenate([one.y for one in self.series]))
        elif not bars and "x" not in self.log and all((one.x == np.round(one.x)).all() for one in self.series):
            axes.xaxis.get_major_locator().set_params(integer=True)
        if len(drawn) > 1:
            axes.legend(drawn, [literal(one.label, 44) for one in self.series], fontsize=9, framealpha=0.8)

    @staticmethod
    def _add(axes: Any, series: Series, place: int) -> Any:
        _, x, y, style, band = series
        colour, y = _COLOURS[place % len(_COLOURS)], np.where(np.isfinite(y), y, np.nan)
        if style == "bars":
            axes.set_yticks(range(len(x)), [literal(name, 32) for name in x])
            axes.invert_yaxis()
            return axes.barh(range(len(x)), y, color=colour)
        if band:
            axes.fill_between(x, *band, color=colour, alpha=0.18, lw=0, step="post" if style == "steps" else None)
        if style == "stems":
            axes.vlines(x, 0, y, color=colour)
        dashes = "" if style in ("points", "stems") else ["-", "--", ":"][place // len(_COLOURS) % 3]
        marker = "o" if not dashes or len(x) <= _MOST_MARKED else ""
        steps = "steps-post" if style == "steps" else "default"
        return axes.plot(x, y, color=colour, ls=dashes, marker=marker, ms=4, drawstyle=steps)[0]


def _weibull_scale(axes: Any, shares: Array) -> None:
    def spaced(share: Array) -> Array:
        return np.asarray(np.log(-np.log1p(-np.clip(share, 1e-12, 1 - 1e-12))))

    axes.set_yscale("function", functions=(spaced, lambda y: -np.expm1(-np.exp(np.minimum(y, 5)))))
    ticks = [1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.8, 0.95, 0.999]
    axes.set_yticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
    axes.set_ylim(max(shares.min() / 2, 1e-7), min((1 + shares.max()) / 2, 0.9995))
