"""The ages at which a unit is much likelier to fail soon than it usually is: just after a repair, or before a stop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes import Lifetime

_FACTOR = 6.0  # between the rates of one band and the next, and above the usual rate
_MOST_BANDS, _MOST_ATOMS = 40, 20
_UNLIKELY = 10.0  # a cumulative hazard, past which few lives are left


class Band(NamedTuple):
    """From this age on, it has this `chance` of failing within about `span`, beside its usual rate."""

    age: float
    chance: float = 0.0
    span: float = 1.0


def age_bands(life: Lifetime, usual_rate: float, spans: Array, oldest: float) -> list[Band]:
    """`spans` are the times ahead that matter: those for which other parts stay down."""
    marks = np.append(life.inverse(np.array([1e-6, 1e-3, 0.1, 1.0, _UNLIKELY])), life.atoms.times[:_MOST_ATOMS])
    last = min(oldest, float(marks[4]))
    if not last > 0:
        return [Band(0.0)]
    approaches = np.subtract.outer(marks, np.append(0.0, spans * (1 - 1e-6))).ravel()
    ages = np.concatenate([[0.0], np.geomspace(min(spans[0], last) / 4, last, 120), approaches])
    ages = np.unique(ages[(ages >= 0) & (ages < last)])
    before = np.where(ages > 0, life.H(ages), 0.0)[:, None]  # a new unit may yet be dead on arrival
    chances = np.nan_to_num(-np.expm1(before - life.H(np.add.outer(ages, spans).ravel()).reshape(len(ages), -1)))
    nearest = (chances / spans).argmax(axis=1)
    chances, spans = chances[np.arange(len(ages)), nearest], spans[nearest]
    heat = np.floor(np.log(np.maximum(chances / spans / max(usual_rate, 1e-300), 1)) / np.log(_FACTOR))
    firsts = np.flatnonzero(np.diff(heat, prepend=-1))[:_MOST_BANDS]
    return [Band(ages[first], chances[first] * (heat[first] > 0), spans[first]) for first in firsts.tolist()]
