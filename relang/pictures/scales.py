"""Axes that are stretched so that a law is straight, with round numbers for their ticks."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from relang.basics.dimensions import Array

Stretch: TypeAlias = Callable[[Array], Array]

_RAREST = 1e-15
_MOST_POINTS, _CELLS = 400, 300
_LONG_NUMBER = re.compile(r"\b\d+(\.\d+)?(e[-+]?\d+)?")
_GAPS = {"x": 0.11, "y": 0.048}  # between ticks, as a share of the axis


def rounded(value: float) -> str:
    """To four digits, or to the unit."""
    if 1e4 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:.4g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def tick_texts(ticks: Sequence[float]) -> list[str]:
    """All in full, or all with a power of ten."""
    if all(not tick or 1e-4 <= abs(tick) < 1e7 for tick in ticks):
        return [f"{tick:,.9g}" for tick in ticks]
    return [
        np.format_float_scientific(tick, 6, trim="-", exp_digits=1).replace("+", "") if tick else "0" for tick in ticks
    ]


def brief(fit: object) -> str:
    """As it prints, but with fewer digits."""
    return _LONG_NUMBER.sub(lambda number: rounded(float(number[0])), repr(fit))


def percent(share: float) -> str:
    return np.format_float_positional(100 * share, 6, fractional=False, trim="-") + "%"


class Scale(NamedTuple):
    forward: Stretch
    inverse: Stretch
    low: float
    high: float
    ticks: list[float]  # the most wanted first; one that would crowd those before it is left out
    texts: Callable[[Sequence[float]], list[str]] = tick_texts
    origin: float | None = None  # of a logarithmic axis of time, whose ticks count from there

    def in_units_of(self, size: float) -> Scale:
        """The same axis of time, for times that are divided by `size`."""
        low, high, origin = self.low / size, self.high / size, (self.origin or 0.0) / size
        ticks = (even_ticks if self.origin is None else log_ticks)(low - origin, high - origin)
        return Scale(
            lambda times: self.forward(times * size),
            lambda places: self.inverse(places) / size,
            low,
            high,
            [origin + tick for tick in ticks],
            lambda ticks: tick_texts([tick - origin for tick in ticks]),
            None if self.origin is None else origin,
        )

    def apply(self, axes: Any, name: str) -> None:
        quiet = np.errstate(all="ignore")
        getattr(axes, f"set_{name}scale")("function", functions=(quiet(self.forward), quiet(self.inverse)))
        ticks = self._spaced_ticks(_GAPS[name])
        getattr(axes, f"set_{name}ticks")(ticks, self.texts(ticks))
        axes.set(**{f"{name}lim": (self.low, self.high)})

    def evenly_along(self, count: int) -> Array:
        start, end = self.forward(np.array([self.low, self.high]))
        return self.inverse(np.linspace(start, end, count))

    def shares_along(self, values: Array) -> Array:
        start, end = self.forward(np.array([self.low, self.high]))
        return np.asarray((self.forward(values) - start) / (end - start))

    def _spaced_ticks(self, gap: float) -> list[float]:
        inside = [tick for tick in self.ticks if self.low <= tick <= self.high]
        kept: dict[float, float] = {}
        for tick, place in zip(inside, self.shares_along(np.array(inside)), strict=True):
            if all(abs(place - other) >= gap for other in kept.values()):
                kept[tick] = place
        return sorted(kept)


def even_ticks(low: float, high: float) -> list[float]:
    size = 10.0 ** math.floor(math.log10((high - low) / 8))
    step = next(size * times for times in (1, 2, 5, 10) if (high - low) / (size * times) <= 8)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def log_ticks(low: float, high: float) -> list[float]:
    if high < 9 * low:
        return even_ticks(low, high)
    decades = math.log10(high) - math.log10(low)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1, math.ceil(decades / 9))
    return [times * 10.0**power for times in ((1, 2, 5) if decades < 2.7 else (1,)) for power in powers]


def log_scale(low: float, high: float) -> Scale:
    return Scale(lambda x: np.log(np.maximum(x, 1e-300)), np.exp, low, high, log_ticks(low, high))


def even_scale(low: float, high: float) -> Scale:
    return Scale(np.asarray, np.asarray, low, high, even_ticks(low, high))


def share_scale(forward: Stretch, inverse: Stretch, low: float, high: float) -> Scale:
    small = [10.0**-power for power in range(1, 13)]
    wanted = [0.5, 0.1, 0.9, 0.99, *small, 0.999, 0.9999, 0.2, 0.7, 0.3, 0.8, 0.95]
    has_room = low > high / 3e4  # in every decade
    between = [times * share for times in (5, 2) for share in small[1:] if has_room]
    return Scale(
        lambda share: forward(np.clip(share, _RAREST, 1 - _RAREST)),
        inverse,
        low,
        high,
        wanted + between,
        lambda shares: [percent(share) for share in shares],
    )


def thinned(x: Array, y: Array, across: Scale, up: Scale) -> Array:
    """The places of the points to draw. Of many, those that another would hide are left out, and never a stray one."""
    if len(x) <= _MOST_POINTS:
        return np.arange(len(x))
    cells = np.column_stack([across.shares_along(x), up.shares_along(y)]) * _CELLS
    return np.sort(np.unique(cells.round(), axis=0, return_index=True)[1])
