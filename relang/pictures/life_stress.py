"""Life against stress, on the axes on which the law of an accelerated fit is straight."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.text import counted
from relang.inference.stress.accelerated import AcceleratedFit, FitAtStress
from relang.inference.stress.stress_laws import Law, Stress
from relang.pictures.bands import band
from relang.pictures.charts import BLACK, Chart, Panels, Series
from relang.pictures.probability_plot import time_label
from relang.pictures.scales import Scale, even_ticks, log_scale, log_ticks, percent, thinned

_STRESSES = 41
_MARGIN = 0.07
_MOST_TALLIES = 12


class Stresses(NamedTuple):
    """What the stresses of a test are called."""

    laws: Sequence[Law]
    names: Sequence[str] | None

    @classmethod
    def named(cls, laws: Sequence[Law], given: object) -> Stresses:
        names = None if given is None else checks.flatten(given)
        if names is not None and (len(names) != len(laws) or not all(isinstance(name, str) for name in names)):
            raise checks.wrong("stresses", f"{counted(len(laws), 'name')} in quotes, one for each law", given)
        return cls(laws, names)

    def name(self, place: int) -> str:
        if self.names:
            return self.names[place]
        number = f" {place + 1}" * (sum(law.is_thermal == self.laws[place].is_thermal for law in self.laws) > 1)
        return f"temperature{number} (°C)" if self.laws[place].is_thermal else f"stress{number}"

    def text(self, stress: Stress, without: int | None = None) -> str:
        return ", ".join(
            f"{value:g} °C" if law.is_thermal else f"{self.name(place)} = {value:g}"
            for place, (law, value) in enumerate(zip(self.laws, np.ravel(stress), strict=True))
            if place != without
        )


@np.errstate(all="ignore")
def life_stress_chart(title: str, test: AcceleratedFit, uses: Sequence[Stress], names: Stresses, level: float) -> Chart:
    """Each of several stresses has a panel, in which the others are as in use, or else as at the reference."""
    first, *others = (_Panel(test, uses, place).chart(title, names, level) for place in range(len(test.laws)))
    return Panels(**vars(first), others=others) if others else first


class _Panel:
    def __init__(self, test: AcceleratedFit, uses: Sequence[Stress], place: int) -> None:
        self._test, self._place, self._law = test, place, test.laws[place]
        self._base = uses[0] if uses else test.reference
        self._tested, self._used = ([float(np.ravel(one)[place]) for one in some] for some in (test.data, uses))

    def _varied(self, values: Sequence[float]) -> list[Stress]:
        base = np.ravel(self._base).tolist()
        return [(*base[: self._place], value, *base[self._place + 1 :]) if base[1:] else value for value in values]

    def _stress_axis(self) -> Scale:
        law, marked = self._law, [*self._used, *self._tested]
        is_bounded = np.isfinite(law.least)  # then the margins must not pass the bound
        low, high = (np.log(end - law.least) if is_bounded else end for end in (min(marked), max(marked)))
        ends = np.array([low, high]) + np.array([-1, 1]) * _MARGIN * (high - low or 1.0)
        low, high = law.least + np.exp(ends) if is_bounded else ends
        ticks = log_ticks(low, high) if law.least == 0 else even_ticks(low, high)
        grid = np.linspace(low, high, 2000)
        return Scale(
            law.straightened,
            lambda straight: np.interp(straight, law.straightened(grid), grid),
            low,
            high,
            (marked if len(set(marked)) <= _MOST_TALLIES else self._used) + ticks,
        )

    def _lines(self, values: Array, level: float) -> list[Series]:
        pacing = self._test.pacing(self._varied(values.tolist()))

        def lives(fit: FitAtStress, share: float) -> Array:
            return np.asarray(fit.inverse(-np.log1p([-share])) * np.exp(-pacing.log_paces(fit.maximum.values)))

        life = FitAtStress(self._test, self._test.reference)
        bounds = band([life], lambda fit: lives(fit, 0.1), level)
        return [
            Series(f"B10, with its {percent(level)} band", values, lives(life, 0.1), "dashed", bounds, 0),
            Series("median", values, lives(life, 0.5), "line", None, 0),
            Series("B90", values, lives(life, 0.9), "dotted", None, 0),
        ]

    def _lives(self) -> tuple[Array, Array, Array, Array]:
        """The stress, `low`, `high` and count of every row, with the other stresses brought to the panel's."""
        test, values = self._test, self._test.maximum.values
        as_tested, as_drawn = (
            test.pacing(some).log_paces(values) for some in (list(test.data), self._varied(self._tested))
        )
        rows = [
            (np.full(len(lives.low), stress), lives.low * factor, lives.high * factor, lives.counts)
            for lives, stress, factor in zip(
                test.data.values(), self._tested, np.exp(as_tested - as_drawn), strict=True
            )
        ]
        stresses, low, high, counts = map(np.concatenate, zip(*rows, strict=True))
        return stresses, low, high, counts

    def chart(self, title: str, names: Stresses, level: float) -> Chart:
        across = self._stress_axis()
        values = across.evenly_along(_STRESSES)
        series = self._lines(values, level)
        stresses, low, high, counts = self._lives()
        ages, surviving = np.where(np.isinf(high), low, high), np.isinf(high) & (low > 0)
        up = _life_axis(ages, series)
        for label, rows, style, group in (
            ("failures", low == high, "points", 1),
            ("failures, as found at an inspection", (low < high) & np.isfinite(high), "points", 4),
            ("survivors", surviving, "survivors", 2),
        ):
            if rows.any():
                kept = np.flatnonzero(rows)[thinned(stresses[rows], ages[rows], across, up)]
                series.append(Series(label, stresses[kept], ages[kept], style, None, group))
        for place, use in enumerate(self._used):
            series.append(
                Series("in use", np.full(2, use), np.array([up.low, up.high]), "dotted", None, BLACK, place > 0)
            )
        caption = (
            "Arrhenius scale"
            if self._law.is_thermal
            else "Log-log scale"
            if self._law.least == 0
            else "Log-linear scale"
        )
        if len(names.laws) > 1:
            caption += f"; all lives converted by the fit to {names.text(self._base, without=self._place)}"
        y_label = time_label([lives.unit for lives in self._test.data.values()], "life")
        chart = Chart(title, names.name(self._place), y_label, series, caption=caption, scales={"x": across, "y": up})
        chart.marks = _tallies(stresses[surviving], ages[surviving], counts[surviving])
        return chart


def _life_axis(ages: Array, lines: Sequence[Series]) -> Scale:
    """A very wide band may run off it."""
    bands = [np.clip(line.band, line.y / 10, line.y * 10).ravel() for line in lines if line.band]
    shown = np.concatenate([ages, *(line.y for line in lines), *bands])
    shown = shown[(shown > 0) & np.isfinite(shown)]
    margin = (shown.max() / shown.min()) ** 0.05
    return log_scale(shown.min() / margin, shown.max() * margin)


def _tallies(stresses: Array, ages: Array, counts: Array) -> list[tuple[float, float, str]]:
    """How many survived at each stress, beside the oldest of them."""
    levels = {float(stress): stresses == stress for stress in np.unique(stresses)}
    if len(levels) > _MOST_TALLIES:
        return []
    return [(stress, ages[rows].max(), f"{counts[rows].sum():,.0f}") for stress, rows in levels.items()]
