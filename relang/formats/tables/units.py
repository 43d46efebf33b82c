"""Units and multiples, as headers and cells write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from relang.basics.dimensions import HOURS_IN
from relang.formats.tables.cells import unaccented, vocabulary


class Unit(NamedTuple):
    name: str
    hours: float | None = None  # None for a measure of life that is not a time


class Scale(NamedTuple):
    """A number stands for `factor` times `unit`. While there is a `doubt`, neither can be relied on."""

    factor: float = 1.0
    unit: Unit | None = None
    doubt: str | None = None

    @property
    def hours(self) -> float | None:
        return self.factor * self.unit.hours if self.unit and self.unit.hours else None

    @property
    def is_stated(self) -> bool:
        return self != Scale()


HOUR = Unit("h", 1.0)
_SPELLINGS_OF_TIME = {
    "ms": "msec,msecs,millisekunden",
    "s": "sek,sekunde,sekunden,secondes,segundos,seg,secondi,sekundy,сек,секунды,секунд,秒",
    "min": "minuten,minutos,minuti,minuty,minut,мин,минуты,минут,分,分钟,分鐘",
    "h": "fh,std,stunde,stunden,heure,heures,hora,horas,ore,uur,uren,timmar,godz,godziny,godzin,hod,hodiny,hodin,óra,"
    "ч,час,часы,часов,часах,小时,小時",
    "d": "dy,dys,tag,tage,tagen,jour,jours,día,días,giorni,dagen,dagar,dni,dny,dnů,nap,"
    "сут,сутки,суток,сутках,дн,дни,дней,днях,天,日",
    "wk": "wks,woche,wochen,semaine,semaines,semanas,settimane,weken,tygodnie,týdny,нед,недели,недель,周,週",
    "mo": "mos,mth,mths,mnth,mnths,monat,monate,monaten,mois,mes,meses,mesi,maanden,miesiące,měsíce,"
    "мес,месяцы,месяцев,месяцах,月,个月",
    "yr": "y,a,annum,jahr,jahre,jahren,an,ans,année,années,año,años,anni,jaar,jaren,lata,roky,год,годы,лет,годах,年",
}
_SPELLINGS_OF_USAGE = {
    "cycles": "cycle,cyc,zyklen,lastwechsel,schaltspiele,ciclos,cicli,cykle,cykly,циклы,циклов,циклах,循环",
    "km": "kms,kilometer,kilometers,kilometre,kilometres,kilómetros,км,公里",
    "miles": "mile,mi,meilen",
    "revolutions": "rev,revs,umdrehungen",
    "operations": "ops",
    **dict.fromkeys(
        "actuations,activations,strokes,starts,landings,flights,rounds,shots,reversals,pages,sheets,copies,sets,"
        "impressions,pulses,uses,insertions,impacts".split(","),
        "",
    ),
}
UNITS = {word: Unit(word, hours) for word, hours in HOURS_IN.items()}
UNITS |= {word: UNITS[name] for name, words in _SPELLINGS_OF_TIME.items() for word in vocabulary(words)}
UNITS |= dict.fromkeys(vocabulary("µs,us,µsec,usec,microseconds"), Unit("µs", HOURS_IN["ms"] / 1e3))
UNITS |= dict.fromkeys(vocabulary("ns,nsec,nanoseconds"), Unit("ns", HOURS_IN["ms"] / 1e6))
UNITS |= {
    word: Unit(name) for name, words in _SPELLINGS_OF_USAGE.items() for word in vocabulary(f"{name},{words}") if word
}
# A strength or a breakdown voltage is fitted as a life is. These count only as the whole of a bracket.
PHYSICAL_UNITS = {
    unaccented(name): Unit(name)
    for name in "ksi psi Mpsi kPa MPa GPa bar kN lb lbs lbf pounds kg mg g V mV kV kV/mm mA Nm Hz rpm °C °F".split()
}

_MULTIPLES = {
    word: factor
    for factor, words in [
        (1e1, "tens"),
        (1e2, "hundred,hundreds,hundert,centaines,cientos"),
        (1e3, "k,thousand,thousands,thou,tsd,tausend,milliers,tys,tis,тыс,千"),
        (1e4, "万"),
        (1e6, "million,millions,mio,mln,millionen,millones,млн,百万"),
        (1e9, "billion,billions,mrd,млрд"),
    ]
    for word in vocabulary(words)
}
_PREFIXED = re.compile(
    r"(k|kilo|mega|m(?=cyc|rev|ops)|тыс|千|万|百万)(h|hrs?|hours?|cyc\w*|km|mi|miles|revs?|ops|小时|公里)"
)
_PREFIXES = _MULTIPLES | {"kilo": 1e3, "mega": 1e6, "m": 1e6}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−×*’", "0123456789--xx'")
_TOKEN = re.compile(
    r"10\^[-+]?\d+|\d+e[-+]?\d+|(?<![a-z])e[-+]\d+"  # a power of ten
    r"|(?:\d{1,3}(?:[,. ']\d{3})+|\d+(?:[.,]\d+)?)(?:'?s\b)?"  # 1,000 or 1000s
    r"|x(?=\s*\d)|[^\W\d_]+|[#%‰‱/]"
)


def tokens_of(text: str) -> list[str]:
    """Words, numbers, `%` and `/`. A prefix is a word of its own."""
    powers = re.sub(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+|\*\*", lambda match: "^" + match[0].strip("*"), text)
    tokens: list[str] = []
    for token in _TOKEN.findall(unaccented(powers.translate(_SUPERSCRIPTS))):
        prefixed = _PREFIXED.fullmatch(token)
        tokens += [f"10^{math.log10(_PREFIXES[prefixed[1]]):.0f}", prefixed[2]] if prefixed else [token]
    return tokens


def multiple_of(token: str) -> float | None:
    """The power of ten that a token spells, if it spells one."""
    if power := re.fullmatch(r"(?:10\^|1?e)([-+]?\d\d?)", token):
        return 10.0 ** int(power[1])
    if zeros := re.fullmatch(r"1(0*)s?|(000(?:000)?)s?", re.sub(r"(?:[,. '](?=\d{3})|'(?=s))", "", token)):
        return 10.0 ** len(zeros[1] or zeros[2] or "")
    return _MULTIPLES.get(token)


def scale_of(tokens: Sequence[str], fillers: frozenset[str] = frozenset()) -> Scale:
    """Every token must be understood, be it only as one of the `fillers`."""
    factor, units = 1.0, []
    unknown: list[str] = []
    for place, token in enumerate(tokens):
        if token in UNITS:
            units.append(UNITS[token])
        elif (multiple := multiple_of(token)) is not None and multiple >= 1:
            factor *= 1 if unknown else multiple  # the 10 of log10 is none
        elif token == "/" and (multiple_of("".join(tokens[place + 1 : place + 2])) or 0) > 1:
            continue  # hours/1000 are thousands of hours
        elif token not in fillers:
            unknown.append(token)
    if unknown:
        return Scale(factor, doubt=f"`{unknown[0]}` is not understood as a unit")
    if len({unit.hours or unit.name for unit in units}) > 1:
        return Scale(doubt=f"both {units[0].name} and {units[-1].name} are named")
    if not units and any(re.fullmatch(r"10{1,2}s", token) for token in tokens):
        return Scale(doubt="the `s` could be seconds or a plural")
    return Scale(factor, units[0] if units else None)
