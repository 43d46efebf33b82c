"""A header's cell, taken apart into what the column is and the unit that it is in."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from relang.formats.tables.cells import Cell, text_of, unaccented, vocabulary
from relang.formats.tables.units import PHYSICAL_UNITS, UNITS, Scale, Unit, multiple_of, scale_of, tokens_of

ONLY_A_UNIT = "unit alone"  # the name of a column headed `Hours` or `Thousands of cycles`

TIME_NOUNS = vocabulary(
    "t,time,times,age,life,lifetime,duration,ttf,tbf,mtbf,mttf,runtime,uptime,elapsed,zeit,dauer,alter,laufzeit,"
    "lebensdauer,standzeit,betriebszeit,temps,durée,tiempo,duración,tempo,durata,tijd,czas,čas,doba,idő,"
    "время,наработка,时间,時間,寿命"
)
# With no unit given, these are still not hours.
OTHER_MEASURES = vocabulary("odometer,mileage,distance,strength,laufleistung,kilometerstand,kilométrage,пробег,里程")
_FILLERS = vocabulary(
    "in,of,x,en,de,в,unit,units,no,number,total,cumulative,cum,operating,running,run,flight,engine,calendar,elapsed,"
    "decimal,since,new,to,at,failure,service,on,test,time,approx,lower,upper,low,high,from,start,end,max,left,right"
)
_LINKS = vocabulary("in,of,x,en,de,в,per,pro")  # between a name, a multiple and a unit
# Ordinary words too, so they are units only at the end of a heading.
_SHORT_FORMS = vocabulary(
    "min,sec,second,seconde,std,mo,mos,ms,us,ns,mi,an,ans,mes,ore,nap,tag,seg,hod,ops,cycle,mile,"
    "minute,hour,day,week,month,year"
)
_LABELS = vocabulary(
    "supplier,vendor,design,type,group,batch,lot,plant,site,line,model,sample,material,product,mode,test,brand,alloy,"
    "machine,unit,system,part,class,grade,variant,version,series,set,phase,column"
)
_NOT_PLAIN_TIME = vocabulary("log,ln,lg,sqrt,shifts,quarters,fortnights,decades,seasons,periods,missions,trips")
_RUN_TOGETHER = re.compile(
    r"(age|life|time|run|op|operating|flight|engine|total|service|betriebs|lauf|einsatz|flug|мото|运行|工作)(\w{2,})"
)
_BRACKETS = re.compile(r"[(\[{【](.*?)(?:[)\]}】]|$)", re.S)
_CLOCK = re.compile(r"\[?\b(d+|h+|m+|min)\]?((?::(?:hh?|mm?|ss?|min|sec))+)\b(?:[.,][0sf]+)?", re.I)
_CLOCK_UNITS = {"d": UNITS["d"], "h": UNITS["h"], "m": UNITS["min"]}


class Heading(NamedTuple):
    text: str
    name: str  # in plain words, with "time" for a unit that stands as the noun: `Days to failure` is "time to failure"
    stem: str  # in plain words, without its unit
    scale: Scale
    clock_fields: int = 0  # 2 for mm:ss

    @property
    def words(self) -> list[str]:
        return self.name.split()


def headings_of(cells: Sequence[Cell]) -> list[Heading]:
    """A row's headings are read together: `Life D` beside `Life E` is not in days."""
    texts = [text_of(cell) for cell in cells]
    endings: dict[tuple[str, ...], set[str]] = {}
    for tokens in filter(None, map(tokens_of, texts)):
        endings.setdefault(tuple(tokens[:-1]), set()).add(tokens[-1])
    return [heading_of(text, _ends_in_label(tokens_of(text), endings)) for text in texts]


def _ends_in_label(tokens: list[str], endings: dict[tuple[str, ...], set[str]]) -> bool:
    if not tokens:
        return False
    others = endings[tuple(tokens[:-1])] - {tokens[-1]}
    if tokens[-1] == "min":
        return "max" in others
    return len(tokens) > 1 and len(tokens[-1]) == 1 and any(len(other) == 1 and other not in UNITS for other in others)


def heading_of(text: str, ends_in_label: bool = False) -> Heading:
    written = re.sub("[（）［］：]", lambda match: unicodedata.normalize("NFKC", match[0]), text)
    clock = _CLOCK.search(written)
    if clock:
        written = written.replace(clock[0], " ")
    remarks, outside = _BRACKETS.findall(written), _BRACKETS.sub(" ", written).strip()
    if ends_in_label:  # what would pass for a unit is part of the name
        remarks = [remark for remark in remarks if len(remark) > 1 and remark.lower() != "min"]
    words, named = _without_unit(outside, ends_in_label and outside == written.strip())
    bracketed = Scale(unit=_CLOCK_UNITS[clock[1][0].lower()]) if clock else _bracketed(remarks, words)
    scale = _combined(named, bracketed)
    if not scale.unit and (measures := [word for word in words if word in OTHER_MEASURES]):
        scale = scale._replace(unit=Unit(f"units of {measures[0]}"))
    stem = " ".join(word for word in words if word != ONLY_A_UNIT)
    return Heading(text, _name(words), stem, scale, clock[2].count(":") + 1 if clock else 0)


def _name(words: list[str]) -> str:
    if words == [ONLY_A_UNIT]:
        return ONLY_A_UNIT
    has_noun = not (TIME_NOUNS | OTHER_MEASURES).isdisjoint(words)
    name = " ".join(word if word != ONLY_A_UNIT else "" if has_noun else "time" for word in words)
    return re.sub(r"^(?:no|nr|num|nb|n|#) (?:of |(?=units|items))", "number of ", " ".join(name.split()))


def _bracketed(remarks: list[str], words: list[str]) -> Scale:
    whole = " ".join(remarks).strip()
    if physical := PHYSICAL_UNITS.get(unaccented(whole)):
        return Scale(unit=physical)
    if whole.lower() == "a" and (whole == "A" or TIME_NOUNS.isdisjoint(words)):
        return Scale(doubt=f"`{whole}` could be years or a label")
    return scale_of(tokens_of(whole), _FILLERS)


def _combined(named: Scale, bracketed: Scale) -> Scale:
    """A bracket has the last word: `Operating hours (min)` are minutes."""
    if bracketed.doubt or (named.doubt and not bracketed.unit):
        return Scale(max(named.factor, bracketed.factor), named.unit, bracketed.doubt or named.doubt)
    replaced = bracketed.unit and named.unit and named.unit.hours != bracketed.unit.hours
    if named.factor != 1 and (replaced or bracketed.factor not in (1, named.factor)):
        return Scale(doubt="the name and its bracket give different multiples")
    return Scale(max(named.factor, bracketed.factor), bracketed.unit or named.unit)


def _without_unit(text: str, ends_in_label: bool) -> tuple[list[str], Scale]:
    """The words of a name, with `ONLY_A_UNIT` in place of its unit, and that unit."""
    tokens = [part for token in tokens_of(text) for part in _split_compound(token)]
    units = [place for place in range(len(tokens) - ends_in_label) if _is_unit(tokens, place)]
    doubt = _unknown_unit(text, tokens)
    if len(tokens) > 1 and len(tokens[-1]) == 1 and tokens[-1] in UNITS and not (units or ends_in_label):
        is_unit = _is_letter_a_unit(text, tokens)
        units += [len(tokens) - 1] if is_unit else []
        doubt = f"`{text[-1]}` could be a unit or a label" if is_unit is None else None
    taken = sorted({*units, *(place for place in range(len(tokens)) if _is_multiple(tokens, place, units))})
    scale = scale_of([tokens[place] for place in taken])
    is_rate = any(tokens[place - 1] in ("per", "pro") for place in taken if place)
    if is_rate and not scale.doubt:
        doubt = "this is a rate, not a time"
    linking = [place - 1 for place in taken if place and tokens[place - 1] in _LINKS]
    words = [
        ONLY_A_UNIT if units[:1] == [place] and not is_rate else token
        for place, token in enumerate(tokens)
        if (units[:1] == [place] and not is_rate) or (place not in (*taken, *linking) and token not in "%‰‱/")
    ]
    return words, scale._replace(doubt=scale.doubt or doubt)


def _split_compound(token: str) -> list[str]:
    compound = _RUN_TOGETHER.fullmatch(token)
    return [compound[1], compound[2]] if compound and compound[2] in UNITS else [token]


def _is_unit(tokens: list[str], place: int) -> bool:
    token, before = tokens[place], tokens[:place]
    if token not in UNITS or _is_condition(before):
        return False
    if len(tokens) == 1:
        return token not in ("a", "s", "y", "d", "an", "tag", "us")
    if place and multiple_of(before[-1]) and before[-1] != "k":
        return True
    if token in _SHORT_FORMS:
        leads = place == 0 and tokens[1] in ("of", "to", "in", "at", "count")
        return leads or (place == len(tokens) - 1 and (token != "tag" or not TIME_NOUNS.isdisjoint(before)))
    return len(token) > 1 or not token.isascii()


def _is_condition(before: list[str]) -> bool:
    """The `km` of `Life at 100 km/h` belongs to the test, and not to the column."""
    return any(word == "at" and after[0].isdigit() for word, after in zip(before, before[1:], strict=False))


def _is_multiple(tokens: list[str], place: int, units: list[int]) -> bool:
    token, before, after = tokens[place], tokens[:place], tokens[place + 1 : place + 2]
    if multiple_of(token) in (None, 1) or _is_condition(before):
        return False
    if place + 1 in units or before[-1:] in (["x"], ["/"], ["in"]):
        return True
    return token != "k" and (not token.isdecimal() or token.startswith("000") or after == ["of"])


def _is_letter_a_unit(text: str, tokens: list[str]) -> bool | None:
    """`age_d` is in days and `Design D` is not. None where it could be either."""
    *stem, letter = tokens
    is_capital = text[-1].isupper() and not text.isupper()
    if stem[-1] in ("per", "in") or (stem[-1] == "/" and not is_capital and stem[-2:-1] != ["f"]):
        return True
    if stem[-1] in ("f", "or", "/") or stem[-1] in _LABELS:
        return False
    if TIME_NOUNS.isdisjoint(stem):
        return False if is_capital else letter == "h" or None
    return letter == "h" or (True if letter != "a" and not (is_capital and " " in text) else None)


def _unknown_unit(text: str, tokens: list[str]) -> str | None:
    """What stands where a unit would, as in `Age in fortnights`, `Life, shifts` or `M cycles`, and is none."""
    if re.search(r"(?<![^\W_])mm?[ _]?(?:h|hrs?|hours|cycles|miles)(?![^\W_])", text, re.I) and "10^6" not in tokens:
        return "the `m` could be thousands or millions"
    for token in (token for token in tokens if token in _NOT_PLAIN_TIME):
        return f"`{token}` is not understood as a unit"
    if len(tokens) < 2 or tokens[-1] in UNITS or tokens[-1] in _FILLERS or multiple_of(tokens[-1]):
        return None
    after_noun = tokens[-2] in ("in", "en", "в") and tokens[-1] not in ("field", "use", "operation", "state", "betrieb")
    after_comma = bool(re.search(r",\s*[^\W\d]+\.?$", text)) and UNITS.keys().isdisjoint(tokens)
    is_minutes_or_months = tokens[-1] in ("m", "w") and tokens[-2] in TIME_NOUNS
    if after_comma or is_minutes_or_months or (after_noun and UNITS.keys().isdisjoint(tokens)):
        return f"`{tokens[-1]}` is not understood as a unit"
    return None
