"""Columns of rates: per hour, per million hours, per cent a year, FIT."""

from __future__ import annotations

import math
import re

import numpy as np

from relang.basics.dimensions import FIT, HOURS_IN, Array
from relang.errors import RelangError
from relang.formats.tables.cells import Cell, Percentage, vocabulary
from relang.formats.tables.durations import given_scale
from relang.formats.tables.numbers import numbers
from relang.formats.tables.sheet import Column
from relang.formats.tables.units import UNITS, Scale, multiple_of, scale_of, tokens_of

_PER = vocabulary("per,pro,par,por,je,every,in") | {"/"}
SHARES = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "permille": 1e-3, "promille": 1e-3}
SHARES |= {"‱": 1e-4, "ppm": 1e-6, "ppb": 1e-9}
_WHOLE_UNITS = {"fit": FIT, "fits": FIT, "fpmh": 1e-6}  # per hour
_PERIODS = {"hourly": "h", "daily": "d", "weekly": "wk", "monthly": "mo"} | dict.fromkeys(
    ["annual", "annualized", "annualised", "yearly", "afr"], "yr"
)
_FILLERS = vocabulary(
    "x,of,f,failure,failures,faults,events,ausfälle,requests,calls,rate,operating,calendar,unit,units,part,device,"
    "occ,occurrences,outages,demands,trips,repairs,flight"
)
_HOW_TO_WRITE = "write it as (FIT), (per 10^6 h) or (% per year)"


def rates(column: Column, unit: object) -> Array:
    """Per hour. A cell that is a percentage is one whether or not the header says so too."""
    try:
        share, multiple, hours = rate_unit(column.heading.text)
    except RelangError as error:
        raise column.error(None, error.message, error.hint) from None
    given = given_scale(unit)
    if hours is None and given is None:
        raise column.error(None, "this rate has no unit", 'name it in the header, or give unit = "h" for per hour')
    per_hour = multiple / (hours or (given and (given.hours or given.factor)) or 1.0)
    figures, shares = zip(*(_without_percent(cell, share) for cell in column.cells), strict=True)
    values = numbers(column, figures)
    if share == 1e-2 and not column.sheet.shows_faults and (values < 1).all():
        message = "in this format, 0.02 cannot be told from a cell that shows 2%"
        raise column.error(None, message, "save the workbook as .xlsx or .csv")
    return np.asarray(values * shares * per_hour)


def _without_percent(cell: Cell, share: float) -> tuple[Cell, float]:
    if isinstance(cell, Percentage):
        return float(cell), 1.0
    if isinstance(cell, str) and cell.endswith("%"):
        return cell[:-1].strip(), 1e-2
    return cell, share


def rate_unit(header: str) -> tuple[float, float, float | None]:
    """The share (1, % or ppm) and the multiple that a figure stands for, and the hours that it is counted over."""
    text = re.sub(r"([^\W\d]+)\s*(?:\^-1|⁻¹|-1)(?!\d)", r"/\1", header)
    text = re.sub(r"\bp\.\s?a\b\.?", "per year", text)
    bracket = re.search(r"[(\[]", text)
    name, remark = (
        (tokens_of(part) for part in (text[: bracket.start()], text[bracket.start() :]))
        if bracket
        else (tokens_of(text), [])
    )
    tokens = [*name, *remark]
    share = math.prod({SHARES[token] for token in tokens if token in SHARES})
    stated = [_stated(part, strict) for part, strict in ((remark, True), (name, False))]
    multiple = math.prod({multiple for multiple, _ in stated})
    period = next((period for _, period in stated if period.is_stated), Scale())
    if whole := next((_WHOLE_UNITS[token] for token in reversed(tokens) if token in _WHOLE_UNITS), None):
        spelled_out = multiple / (period.hours or period.factor)
        if (multiple != 1 or period.is_stated) and not math.isclose(spelled_out, whole) or share != 1:
            raise RelangError("this rate has two units", _HOW_TO_WRITE)
        return 1.0, whole, 1.0
    implied = next((HOURS_IN[_PERIODS[token]] for token in tokens if token in _PERIODS), None)
    if period.unit and not period.unit.hours:
        raise RelangError(f"this rate is counted over {period.unit.name}, and not over time", _HOW_TO_WRITE)
    hours = period.unit.hours if period.unit else implied
    is_per_hour_by_custom = multiple / period.factor in (1e-6, 1e-9)
    return share, multiple / period.factor, hours or (1.0 if is_per_hour_by_custom else None)


def _stated(tokens: list[str], strict: bool) -> tuple[float, Scale]:
    """What stands before `per` and after it. In a bracket every word must be known."""
    known = [token for token in tokens if token not in (*SHARES, *_WHOLE_UNITS, *_PERIODS, *_FILLERS)]
    split = next((place for place, token in enumerate(known) if token in _PER), None)
    if split is None:  # `Rate (h)` and `rate_1e-6_h`
        split = len(known) - (known[-1:] != [] and known[-1] in UNITS)
    period = scale_of([token for token in known[split:] if token not in _PER])
    if period.doubt:
        raise RelangError(f"the unit of this rate is not clear: {period.doubt}", _HOW_TO_WRITE)
    multiple = 1.0
    for token in known[:split]:
        factor = multiple_of(token)
        # A rate "x 10^6" may have been multiplied by it, or may have to be.
        if (factor or 0) > 1 or (factor is None and (strict or token[0].isdigit() or token in UNITS)):
            raise RelangError(f"the unit of this rate is not clear, at `{token}`", _HOW_TO_WRITE)
        multiple *= factor or 1.0
    return multiple, period
