"""Labels of periods, such as `Jan-24`, `2024 Q1`, `Week 5` or `3`, and their places on one line of time."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import HOURS_IN, Array
from relang.errors import RelangError
from relang.formats.tables.cells import Cell, text_of, unaccented, vocabulary, word_of
from relang.formats.tables.dates import Calendar

HOURS_OF = {"day": 24.0, "week": 168.0, "month": HOURS_IN["mo"], "quarter": 3 * HOURS_IN["mo"], "year": HOURS_IN["yr"]}
PARTS_OF_A_YEAR = ("week", "month", "quarter")
_DAYS_OF = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}
_IN_A_YEAR = {"month": 12, "quarter": 4}
LAST_OF_A_YEAR = (4, 12, 52, 53)
_YEARS = range(1950, 2100)
_EPOCH = dt.date(1899, 12, 30)  # of `Calendar`
_MONTH_NAMES = [
    "january,januar,jänner,janvier,enero,gennaio,januari,janeiro",
    "february,februar,février,febrero,febbraio,februari,fevereiro",
    "march,märz,mrz,maerz,mars,marzo,maart,mrt,março",
    "april,avril,abril,aprile",
    "may,mai,mayo,maggio,mei,maio,maj",
    "june,juni,juin,junio,giugno,junho",
    "july,juli,juillet,julio,luglio,julho",
    "august,août,agosto,augustus,augusti",
    "september,septembre,septiembre,settembre,setembro",
    "october,oktober,octobre,octubre,ottobre,outubro",
    "november,novembre,noviembre,novembro",
    "december,dezember,décembre,diciembre,dicembre,dezembro",
]
_KIND_WORDS = {
    word: kind
    for kind, words in {
        "week": "w,wk,wks,week,weeks,ww,cw,kw,woche,semaine,semana,wis",
        "month": "m,mo,mos,mth,month,months,monat,monate,mois,mes,mis,月",
        "quarter": "q,qtr,quarter,quarters,quartal,trimestre",
        "year": "y,yr,yrs,year,years,jahr,fy,cy,yis",
    }.items()
    for word in vocabulary(words)
}
_FILLERS = vocabulary(
    "return,returns,returned,failures,failed,claims,in,of,service,age,after,period,p,st,nd,rd,th,ending,年"
)
_LIKE_A_DAY = re.compile(r"\d+\D+\d+\D+\d|\d\W*[a-z]{3,}\W*\d|[a-z]{3,}\W*\d+\w*\W+\d|^[2-6]\d{4}$|^(?:19|20)\d{6}$")


class Form(Enum):
    DAY = auto()  # a date, whose period is as long as the gaps between such dates
    DATED = auto()  # with its year
    NAMED = auto()  # a month without its year
    NUMBERED = auto()  # which could as well be an age


class Period(NamedTuple):
    """Successive periods of one form and kind have successive numbers."""

    form: Form
    number: int
    kind: str | None = None


def is_period(cell: Cell) -> bool:
    return bool(period_of(cell, True) or period_of(cell, False) or period_of(cell, True, "week"))


def period_of(cell: Cell, dayfirst: bool, part: str = "month") -> Period | None:
    """`part` is the part of a year that bare figures count, as in `2025-02` or `202502`."""
    if isinstance(cell, dt.date):
        return Period(Form.DAY, cell.toordinal())
    text = unaccented(text_of(cell))
    if re.fullmatch(r"\d+[.,]00?", text):
        text = word_of(text)
    tokens = [token for token in re.findall(r"\d+|[^\W\d_]+", text) if token not in _FILLERS]
    figures = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    months = [month for word in words if (month := _month_named(word))]
    kinds = kinds_named_in(words, letters=True)
    if len(figures) + len(months) > 2 or (len(tokens) == 1 and _LIKE_A_DAY.match(text)):
        return _day(cell, dayfirst) if _LIKE_A_DAY.search(text.removeprefix("-")) else None
    if len(months) > 1 or any(word not in _KIND_WORDS and not _month_named(word) for word in words):
        return None
    if months:
        return _dated(figures[0], months[0], "month") if figures else Period(Form.NAMED, months[0], "month")
    kinds -= {"year"} if len(kinds) > 1 or len(figures) > 1 else set()
    if len(kinds) > 1 or not figures or any(len(figure) > 6 for figure in figures):
        return None
    kind = kinds.pop() if kinds else None
    if len(figures) == 1:
        return _of_one_figure(figures[0], kind, part, is_year=not {"fy", "cy"}.isdisjoint(words))
    return _of_two_figures(figures, kind, part, text)


def kind_in_title(title: str) -> str | None:
    """The one that it names. `Year and week` names weeks."""
    words = [word.removesuffix("ly") for word in re.sub("yy(?:yy)?", " ", title).split() if len(word) > 1]
    kinds = kinds_named_in([re.sub(r".+(?=week|woche|quart)", "", word) for word in words], letters=True)
    kinds -= {"year"} if len(kinds) > 1 else set()
    return kinds.pop() if len(kinds) == 1 else None


def kinds_named_in(words: Sequence[str], *, letters: bool = False) -> set[str]:
    return {_KIND_WORDS[word] for word in words if word in _KIND_WORDS and (letters or len(word) > 2)}


@lru_cache(maxsize=1024)
def _month_named(word: str) -> int | None:
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if f",{word}" in f",{unaccented(names)}"]
    return months[0] if len(word) > 2 and len(months) == 1 else None


def _day(cell: Cell, dayfirst: bool) -> Period | None:
    try:
        hours = Calendar([], dayfirst).hours(cell)
    except RelangError:
        return None
    return None if math.isnan(hours) else Period(Form.DAY, _EPOCH.toordinal() + int(hours // 24))


def _of_one_figure(figure: str, kind: str | None, part: str, is_year: bool) -> Period | None:
    if len(figure) == 6:
        return _dated(figure[:4], int(figure[4:]), kind or part)
    if is_year or len(figure) > 3:
        return _dated(figure, 0, "year") if kind in (None, "year") else None
    return Period(Form.NUMBERED, int(figure), kind)


def _of_two_figures(figures: list[str], kind: str | None, part: str, text: str) -> Period | None:
    """One is the year: the longer, or else the one that no letter marks, or that is too large for a month."""
    first, second = figures
    if len(first) == 4 or len(second) == 4:
        is_year_first = len(first) == 4
    elif kind:
        is_year_first = len(first) == 2 and bool(re.match(r"(?:[fc]y)?\W*\d", text))
    elif part != "week" and ("/" in text or "-" in text):
        is_year_first = int(first) > 12
        if max(int(first), int(second)) <= 12:
            return None
    else:
        return None
    year, within = figures if is_year_first else reversed(figures)
    return _dated(year, int(within), kind or part)


def in_year(period: Period, year: int, kind: str) -> Period | None:
    """A named or numbered month, week or quarter, with the year that is written apart from it."""
    return _dated(f"{year:02}", period.number, kind) if kind in PARTS_OF_A_YEAR else None


def _dated(year_figure: str, within: int, kind: str) -> Period | None:
    year = int(year_figure[:5])
    if len(year_figure) == 2:
        year += 1900 if year > 68 else 2000
    if year not in _YEARS:
        return None
    if kind == "week":
        try:
            return Period(Form.DATED, dt.date.fromisocalendar(year, within, 1).toordinal() // 7, kind)
        except ValueError:
            return None
    if kind == "year":
        return Period(Form.DATED, year, kind)
    return Period(Form.DATED, year * _IN_A_YEAR[kind] + within, kind) if 1 <= within <= _IN_A_YEAR[kind] else None


def kind_by_spacing(periods: Sequence[Period]) -> str | None:
    days = sorted({period.number for period in periods if period.form is Form.DAY})
    gap = min((later - earlier for earlier, later in pairwise(days)), default=0)
    return next((kind for kind, (least, most) in _DAYS_OF.items() if least <= gap <= most), None)


class Axis(NamedTuple):
    """The periods down the side of a chart or along its top, numbered. With a `cycle`, their year is not known."""

    numbers: Array
    is_dated: bool
    cycle: int | None

    def beside(self, other: Axis, near: int, kind: str) -> Array | None:
        """Its numbers as the other axis would count them, starting about `near`; None if they cannot be matched."""
        if self.is_dated and other.is_dated:
            return self.numbers
        cycle = _IN_A_YEAR.get(kind) if self.is_dated or other.is_dated else self.cycle or other.cycle
        if cycle is None:
            return None if self.is_dated or other.is_dated else self.numbers
        return np.asarray(self.numbers - (self.numbers.min() - near + (cycle - 1) // 2) // cycle * cycle)


def axis_of(periods: Sequence[Period], kind: str, first_day: int = 1) -> Axis:
    """They are all dated, or all of one other form. Weeks begin on the weekday of `first_day`."""
    numbers = np.array([_in_periods(period, kind, first_day) for period in periods])
    if periods[0].form is Form.NAMED:
        steps = (np.diff(numbers) + 5) % 12 - 5
        return Axis(numbers[0] + np.append(0, np.cumsum(steps)), False, 12)
    if periods[0].form is Form.NUMBERED:
        new_years = np.append(0, numbers[:-1] * (np.isin(numbers[:-1], LAST_OF_A_YEAR) & (numbers[1:] == 1)))
        return Axis(numbers + np.cumsum(new_years), False, int(new_years.max()) or None)
    return Axis(numbers, True, None)


def _in_periods(period: Period, kind: str, first_day: int) -> int:
    if period.form is not Form.DAY or kind == "day":
        return period.number
    if kind == "week":
        return (period.number - first_day % 7) // 7
    day = dt.date.fromordinal(period.number)
    return day.year if kind == "year" else (12 * day.year + day.month - 1) // (12 // _IN_A_YEAR[kind]) + 1
