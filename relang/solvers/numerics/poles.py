"""Integrals right up to a point at which a function has no bound, where floats are too coarse for quadrature.

Close to the point the function is taken as a power of the distance plus a constant. The power is read from its values
at distances that halve, as in Aitken's extrapolation, and that core is integrated in closed form.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array

_CORE = 2.0**-26  # as a share of the place
_HALVINGS = 0.5 ** np.arange(4)


class Poles(NamedTuple):
    """A narrow core on one side of each pole, in order. In it, the function is c·x^(p - 1) + d at the distance x."""

    starts: Array
    ends: Array
    areas: Array  # infinite if p is 0 or less
    powers: Array  # of the distance from the start, by which the integral roughly grows

    @classmethod
    def at(cls, places: Array, function: Callable[[Array], Array]) -> Poles:
        """Those among the places. At each halving of x, the rise of such a function grows by 2^(1 - p)."""
        gaps = np.diff(places, prepend=-np.inf, append=np.inf)
        has_room = np.column_stack([gaps[:-1], gaps[1:]]) > 4 * _CORE * places[:, None]
        places, sides = np.repeat(places, 2)[has_room.ravel()], np.tile([-1, 1], len(places))[has_room.ravel()]
        widths = np.exp2(np.floor(np.log2(_CORE * places)))
        values = function((places + sides * widths * _HALVINGS[:, None]).ravel()).reshape(len(_HALVINGS), -1)
        with np.errstate(all="ignore"):
            rises = np.diff(values, axis=0)
            growth, next_growth = rises[1:] / rises[:-1]
            is_pole = (rises[0] > 1e-5 * values[0]) & (growth > 0.999) & (abs(next_growth / growth - 1) < 1e-3)
            powers = 1 - np.log2(growth)
            excess = np.where(abs(growth - 1) < 1e-9, 1 / np.log(2), (1 - powers) / (growth - 1)) / powers
            areas = np.where(powers > 1e-6, widths * (values[0] + rises[0] * excess), np.inf)
        starts, ends = np.sort([places, places + sides * widths], axis=0)
        powers = np.where((sides > 0) & (powers > 1e-6), powers, 1.0)
        return cls(starts[is_pole], ends[is_pole], areas[is_pole], powers[is_pole])

    def hold(self, points: Array) -> Array:
        """Which of the points lie strictly inside a core."""
        return np.asarray(np.searchsorted(self.starts, points) > np.searchsorted(self.ends, points, side="right"))
