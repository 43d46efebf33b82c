"""Signs that a column of bare numbers has a unit or a factor after all: in its header, above it or beside it."""

from __future__ import annotations

import re

from relang.errors import RelangError
from relang.formats.tables.cells import plain_words, text_of
from relang.formats.tables.field_kinds import BRACKETS, Kind, kind_of
from relang.formats.tables.headings import heading_of
from relang.formats.tables.measures import Measure, measure_in, measure_of
from relang.formats.tables.sheet import Column
from relang.formats.tables.units import multiple_of, tokens_of

_NOT_TIMED = re.compile(
    r"induct|conduct|admitt|suscept|coord|position|axis|offset|dimension|diameter|depth|height|size"
)
_ACTIVITY = re.compile(r"(?:\w+ )?(?:test|repair|inspection|overhaul|maintenance|service|restoration|warranty|mission)")
_PLAIN_REMARK = re.compile(r"|\d+|mean|avg|average|median|min|max|typ\w*|est\w*|nominal|count|no|number|y n|1 0|0 1")
_FACTOR = re.compile(r"(?:x |in |1 / |per )?(\S+)")
_POWERS = {Kind.TIME: 1, Kind.RATE: -1}


def stray_unit(column: Column) -> str | None:
    """What speaks against reading its numbers as they stand."""
    return _in_brackets(column) or _above(column) or _beside(column)


def _in_brackets(column: Column) -> str | None:
    header = column.heading.text
    name, kind = plain_words(BRACKETS.sub(" ", header)), kind_of(header)
    for remark in map(str.strip, BRACKETS.findall(header)):
        may_be_time = remark in ("H", "S", "D", "Y") and len(name) > 1 and not _NOT_TIMED.search(name)
        may_be_time |= bool(_ACTIVITY.fullmatch(name)) and not _PLAIN_REMARK.fullmatch(plain_words(remark))
        if may_be_time and kind is Kind.UNKNOWN:
            return f"`{remark}` may be a unit of time"
        if _is_a_factor(remark) and not re.search("cost|price|preis|kosten", name):
            return f"`{remark}` may be a factor"
    return None


def _is_a_factor(text: str) -> bool:
    factor = _FACTOR.fullmatch(" ".join(tokens_of(text)))
    return bool(factor and (multiple_of(factor[1]) not in (None, 1) or re.fullmatch(r"0[.,]0*1|mille", factor[1])))


def _above(column: Column) -> str | None:
    """A band over the header may span the columns to its right. What stands in the first column is a title."""
    kind = kind_of(column.heading.text)
    for line, cells in column.sheet.above[:-3:-1]:
        filled = [place for place, cell in enumerate(cells[: column.place + 1]) if cell != ""]
        if not filled:
            continue
        text, is_own = text_of(cells[filled[-1]]), filled[-1] == column.place
        measure = _converting(text)
        is_of_its_kind = measure is not None and measure.power == _POWERS.get(kind)
        is_in_band = filled[-1] > 0 and (is_own or is_of_its_kind or kind is Kind.UNKNOWN)
        if (is_in_band and (measure or (_is_a_factor(text) and not text.isdecimal()))) or (
            is_of_its_kind and kind is Kind.RATE
        ):
            return f"line {line} has `{text}` above it"
    return None


def _beside(column: Column) -> str | None:
    """One column `Unit` may be meant for several."""
    kind, columns = kind_of(column.heading.text), column.sheet.columns
    for other in columns:
        if other is column or plain_words(other.heading.text) not in ("unit", "units", "einheit", "unite", "uom"):
            continue
        units = [cell for cell in other.distinct if isinstance(cell, str) and cell not in ("", *"adsy")]
        powers = {measure.power for unit in units if measure_of(unit) and (measure := _converting(unit))}
        between = columns[column.place : other.place]
        is_in_run = bool(between) and all(kind_of(one.heading.text) in (Kind.UNKNOWN, *_POWERS) for one in between)
        if _POWERS.get(kind) in powers or (powers and kind is Kind.UNKNOWN and is_in_run):
            return f"the column {other.title} may be meant for it too"
    return None


def _converting(text: str) -> Measure | None:
    """The unit that a text names, if that would change the numbers."""
    try:
        measure = measure_of(text) or measure_in(heading_of(text))
    except RelangError:
        return None
    return measure if measure and measure.size != 1 else None
