"""The unit of a header or a cell in a table of any kind. Times, rates and shares are converted, and no other is."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from relang.errors import RelangError
from relang.formats.tables.cells import plain_words, unaccented, vocabulary
from relang.formats.tables.field_kinds import BRACKETS, Kind, kind_of
from relang.formats.tables.headings import Heading, heading_of
from relang.formats.tables.numbers import CURRENCY
from relang.formats.tables.rates import SHARES, rate_unit
from relang.formats.tables.units import PHYSICAL_UNITS, UNITS, multiple_of, scale_of, tokens_of


class Measure(NamedTuple):
    """A figure stands for `size` times hours to the `power`. `other` names a unit that is left as it is."""

    size: float = 1.0
    power: int = 0
    share: float = 1.0  # the % or ppm in it, which is part of its size
    other: str = ""


PLAIN = Measure()
_OTHER_UNITS = re.compile(
    r"[kmgtµμc]?(?:m[23]?|g|w[hp]?|va|var|v|a|ah|j|n|pa|l|hz|ohms?|ω|b|bits?|bytes?|bps|byte|t)|°[cf]?|[cfk]|db|dbm"
    r"|tonnes?|tons?|lit(?:re|er)s?|met(?:re|er)s?|gal\w*|bbl|ft|inch|hp|nm3|pcs?|pieces?|ea|each|stk|stuck|x|units?"
)
_PER = re.compile(
    r"/|(?<![^\W_])(?:per|pro|par|por|je)(?![^\W_])|(?=\b[^\W\d]+\s*(?:\^-1|⁻¹|-1)(?!\d))|\bp\.\s?a\b", re.I
)
_RATE_WORD = re.compile(r"(?<![^\W_])(?:FITs?|(?i:fpmh|afr))(?![^\W_])|(?i:(?:^|[(\[_])fits?(?:$|[)\]]|[ _]rate))")
_PER_LENGTH = re.compile(
    r"(?:/|\bper )\s*(?:km|miles?|mi)\b(?![-·*. ]+(?:y|a\b|h))|(?<=[/( ])(?<!\d )km[-·*. ]+(?=y|a\b|h)", re.I
)
_MEGAHOURS = re.compile(r"(?<![^\W_])M ?(?:h|hrs?|hours)(?![^\W_])")
_TRIALS = vocabulary("demand,demands,start,use,mission,trial,test,flight,anforderung")
_UNIT_AFTER_NAME = re.compile(r"([^(\[/]+?)(?: ?/ ?|[ _](?=[hdsy]$))(\w+)")  # `MTBF/h`, `mttr_d`
_IMPLYING_A_TIME = vocabulary("fit,fits,annual,annualized,annualised,yearly,monthly,weekly,daily,hourly")
_SMALL_FACTOR = re.compile(r"(?:^|.* x )(?:in |x |1 x |units of )?((?:10\^|1?e)-\d\d?)(?: %)?")
_ODD_PERIODS = re.compile(r"\b(?:quarter|qtr|shift|fortnight|decade|season|semester|quartal|schicht)(?:s|e|en)?\b")
_SURE_TIMES = vocabulary("h,hr,hrs,hours,days,weeks,months,yr,yrs,years,minutes,mins,seconds,stunden,jahre,heures")


@lru_cache(maxsize=1024)
def measure_of(unit: str) -> Measure | None:
    """Of a unit by itself, as a cell writes it after a number. None if it is not known to be one."""
    text = unit.strip().rstrip(".")
    if text.lower() in SHARES:
        return Measure(SHARES[text.lower()], share=SHARES[text.lower()])
    try:
        if rate := _rate(f"rate ({text})"):
            return rate
    except RelangError:
        return None
    scale = scale_of(tokens_of(text))
    if scale.hours and not scale.doubt and text not in ("A", "S", "D", "Y") and re.fullmatch(r"[\w ^.,⁰-⁹³]+", text):
        return Measure(scale.hours, 1)
    first, *others = (part.strip() for part in text.split("/"))
    return Measure(other=text) if _is_other(first) and all(_is_other(o) or o in UNITS for o in others) else None


def measure_in(heading: Heading) -> Measure | None:
    """None if the header states no unit. One that should be of time, and is not understood, is an error."""
    text, kind = heading.text, kind_of(heading.text)
    remarks, tokens = [remark.strip() for remark in BRACKETS.findall(text)], tokens_of(text)
    if kind is Kind.TIME and (written_after := _UNIT_AFTER_NAME.fullmatch(text)):
        name, unit = written_after.groups()
        if unit.lower() in UNITS and tokens[-2:-1] != ["per"] and UNITS.keys().isdisjoint(tokens[1:-1]):
            return _time_or_other(heading_of(f"{name} ({unit})"), kind, [unit])
    if rate := _rate(text):
        return rate
    is_per_time = kind is Kind.RATE and _TRIALS.isdisjoint(tokens) or _per_time(text)
    factor = 1.0 if is_per_time or kind in (Kind.TIME, Kind.NAME, Kind.NODE) else _small_factor([*remarks, text])
    if (share := factor * next((SHARES[token] for token in tokens if token in SHARES), 1.0)) != 1:
        return Measure(share, share=share)
    if _per_time(text):
        return Measure(other=remarks[-1] if remarks else tokens[-1])
    if (kind is Kind.RATE or "failures" in tokens) and not {"/", "per", "pro"}.isdisjoint(tokens[:-1]):
        if tokens[-1] not in _TRIALS and not _is_other(tokens[-1]):
            raise RelangError(f"`{tokens[-1]}` is not understood as the time that this rate is counted over")
        return Measure(other=tokens[-1])
    if kind is Kind.RATE and any(token in _SURE_TIMES or multiple_of(token) not in (None, 1) for token in tokens):
        return _as_rate(text)  # `Failure rate (1e-6)`
    return _time_or_other(heading, kind, remarks)


def _small_factor(texts: list[str]) -> float:
    """Of `PFD (x 1e-3)`. A large one is left alone: the figures may have been multiplied by it, or need to be."""
    factors = (_SMALL_FACTOR.fullmatch(" ".join(tokens_of(text))) for text in texts)
    return next((multiple_of(factor[1]) or 1.0 for factor in factors if factor), 1.0)


def _time_or_other(heading: Heading, kind: Kind, remarks: list[str]) -> Measure | None:
    scale, tokens = heading.scale, tokens_of(heading.text)
    may_be_time = kind is Kind.TIME or remarks == ["a"] or not _SURE_TIMES.isdisjoint(tokens)
    if scale.doubt and may_be_time and kind not in (Kind.NAME, Kind.NODE):
        raise RelangError(scale.doubt)
    for remark in remarks if kind is Kind.UNKNOWN else ():
        if _ODD_PERIODS.fullmatch(plain_words(remark)) and remark.lower().endswith(("s", "e", "en")):
            raise RelangError(f"`{remark}` is not understood as a unit")
    if scale.hours and not scale.doubt and (kind is Kind.TIME or _is_surely_time(tokens, remarks, kind)):
        return Measure(scale.hours, 1)
    if kind is Kind.TIME and not scale.unit and scale.factor != 1:
        return Measure(scale.factor, 1)
    if scale.unit and not scale.unit.hours:
        return Measure(other=scale.unit.name)
    return next((Measure(other=remark) for remark in remarks if _is_other(remark)), None)


def _is_surely_time(tokens: list[str], remarks: list[str], kind: Kind) -> bool:
    """Under a name that is not of a time. `Install year`, `Qty (min)` and `Inductance (H)` are none."""
    if remarks and any(token in UNITS for token in tokens_of(remarks[-1])):
        return remarks[-1] not in ("H", "S", "D", "Y") and (kind is not Kind.AMOUNT or remarks[-1].lower() != "min")
    return not _SURE_TIMES.isdisjoint(tokens) and tokens not in (["h"], ["yr"])


def _is_other(text: str) -> bool:
    word = unaccented(text)
    is_usage = word in UNITS and not UNITS[word].hours
    return is_usage or word in PHYSICAL_UNITS or bool(_OTHER_UNITS.fullmatch(word) or CURRENCY.search(text))


def _per_time(text: str) -> re.Match[str] | None:
    """The `per` or the stroke after which a time is named."""
    for per in _PER.finditer(text):
        period = text[per.end() :]
        if per[0] == "/":  # not those of `A/D` and `Up/Down time (h)`
            words = [token for token in tokens_of(period) if token in UNITS or not multiple_of(token)]
            words = words[: 3 if words and (_is_other(words[0]) or words[0] in ("operating", "flight")) else 1]
            words = [] if period.strip(" )]") in ("A", "D", "S", "Y") else words
        else:
            words = tokens_of(BRACKETS.sub(" ", period))[:4]
        if "." in per[0] or any(word in UNITS and UNITS[word].hours for word in words):
            return per
    return None


def _rate(header: str) -> Measure | None:
    """A count, a share or money in a time. `km/h`, `Mbit/s` and `hours per year` are other units."""
    text, kind = _MEGAHOURS.sub("1e6 h", _PER_LENGTH.sub("", header)), kind_of(header)
    is_of_failures = kind is Kind.RATE or "failures" in plain_words(text)
    if per := _per_time(text):
        counted = re.split(r"[\s(\[_]+", text[: per.start()].strip(" _"))[-1]
        is_time = plain_words(counted) in UNITS or not _SURE_TIMES.isdisjoint(tokens_of(text)[:1])
        is_time = (is_time and bool(per[0])) or (kind is Kind.TIME and not is_of_failures)
        is_flow = _is_other(counted) or (kind is Kind.AMOUNT and counted.isalpha() and per[0] == "/")
        is_counted = CURRENCY.search(counted) or (is_of_failures and counted.lower() in ("f", "units"))
        if is_time or (is_flow and not is_counted):
            return None
    elif not _RATE_WORD.search(text) and not (is_of_failures and _IMPLYING_A_TIME.intersection(tokens_of(text))):
        return None
    return _as_rate(CURRENCY.sub("", text))


def _as_rate(text: str) -> Measure:
    share, multiple, hours = rate_unit(text)
    if hours is None:
        raise RelangError("this rate names no time that it is counted over")
    return Measure(share * multiple / hours, -1, share)
