"""Reading the table of a unit's hazard, from its present age."""

from __future__ import annotations

import numpy as np

from relang.solvers.discrete_event.splitting_model import Branches, Guide


def cell_at(g: Guide, c: int, cell: int, age: float) -> int:
    """By bisection, from a cell that is not past it."""
    last = g.levers[c].end_cell - 1
    if cell == last or age < g.cells[cell + 1].start:
        return cell
    while cell < last:
        middle = (cell + last + 1) >> 1
        if g.cells[middle].start <= age:
            cell = middle
        else:
            last = middle - 1
    return cell


def _within(g: Guide, cell: int, age: float, span: float, tilt: float) -> float:
    hazard = g.cells[cell].hazard
    if g.cells[cell].slope:
        hazard += tilt * g.cells[cell].slope * (age + span / 2 - (g.cells[cell].start + g.cells[cell + 1].start) / 2)
    return max(hazard, 0.0) * span


def exposure_over(g: Guide, b: Branches, c: int, span: float, tilt: float) -> float:
    """The cumulative hazard of a working unit over its next `span` of age. With a `tilt` of 0, cells are level."""
    age, first = b.ages[c].age, b.ages[c].cell
    last = cell_at(g, c, first, age + span)
    if last == first:
        return _within(g, first, age, span, tilt)
    between = g.cells[last].total - g.cells[first + 1].total
    head = _within(g, first, age, g.cells[first + 1].start - age, tilt)
    return head + between + _within(g, last, g.cells[last].start, age + span - g.cells[last].start, tilt)


def span_for(g: Guide, b: Branches, c: int, exposure: float) -> float:
    """The inverse of that, for level cells."""
    age, cell, last = b.ages[c].age, b.ages[c].cell, g.levers[c].end_cell - 1
    head = np.inf if cell == last else g.cells[cell].hazard * (g.cells[cell + 1].start - age)
    if exposure < head:
        return exposure / g.cells[cell].hazard
    cell += 1
    total = g.cells[cell].total + exposure - head
    while cell < last:
        middle = (cell + last + 1) >> 1
        if g.cells[middle].total <= total:
            cell = middle
        else:
            last = middle - 1
    within = (total - g.cells[cell].total) / g.cells[cell].hazard if g.cells[cell].hazard else 0.0
    return g.cells[cell].start + within - age


def set_age(g: Guide, b: Branches, c: int, age: float) -> None:
    """For an age that is not less than the last, unless `renew` came between."""
    life = b.ages[c]
    life.age, life.cell = age, cell_at(g, c, life.cell, age)
    while g.band_ends[life.band] < age + 1e-13 * (age + b.trial[0].now):  # or rounding could hold it back for ever
        life.band += 1


def renew(g: Guide, b: Branches, c: int) -> None:
    life = b.ages[c]
    life.age, life.cell, life.band = 0.0, g.levers[c].first_cell, g.levers[c].first_band
