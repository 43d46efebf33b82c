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


def exposure_over(g: Guide, b: Branches, c: int, span: float) -> float:
    """The cumulative hazard of a working unit over its next `span` of age."""
    age, first = b.ages[c].age, b.ages[c].cell
    last = cell_at(g, c, first, age + span)
    if last == first:
        return g.cells[first].hazard * span
    between = g.cells[last].total - g.cells[first + 1].total
    head = g.cells[first].hazard * (g.cells[first + 1].start - age)
    return head + between + g.cells[last].hazard * (age + span - g.cells[last].start)


def span_for(g: Guide, b: Branches, c: int, exposure: float) -> float:
    """The inverse of that."""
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
