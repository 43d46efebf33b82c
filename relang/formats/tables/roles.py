"""What a column can be to a reader, and the headers by which each role is known."""

from __future__ import annotations

import re
from collections.abc import Callable

from relang.formats.tables.cells import vocabulary
from relang.formats.tables.headings import ONLY_A_UNIT, OTHER_MEASURES, TIME_NOUNS, Heading, heading_of
from relang.formats.tables.units import PHYSICAL_UNITS


class Role:
    """`names` are its usual headers, with commas between; each further list is weaker.

    A heading that no role has among its names goes to the first role that it `resembles`.
    """

    def __init__(self, *names: str, resembles: str | Callable[[Heading], bool] = "", has_unit: bool = True) -> None:
        self._names = names
        self._resembles = resembles
        self._has_unit = has_unit
        self._ranks: dict[str, int] = {}

    @property
    def weakest(self) -> int:
        """The rank of a heading that only resembles the role."""
        return len(self._names)

    def rank(self, heading: Heading) -> int | None:
        if not self._ranks:
            ranked = list(enumerate(self._names))[::-1]
            self._ranks = {_name_of(name): rank for rank, names in ranked for name in names.split(",")}
        return self._ranks.get(heading.name) if self._fits_unit(heading) else None

    def resembles(self, heading: Heading) -> bool:
        if not self._resembles or not self._fits_unit(heading):
            return False
        if isinstance(self._resembles, str):
            return bool(re.search(rf"(?:^| )(?:{self._resembles})(?: |$)", heading.name))
        return self._resembles(heading)

    def _fits_unit(self, heading: Heading) -> bool:
        if is_in_degrees(heading) and heading.words[:1] == ["t"]:  # this T is no time
            return self._resembles is _is_a_stress
        return self._has_unit or heading.scale.unit is None


def is_in_degrees(heading: Heading) -> bool:
    return bool(re.search(r"[°º˚] ?[CFK]|[℃℉]|^T\w? ?(?:[(\[/_] ?(?:deg ?)?[CFK][)\]]?)$", heading.text))


def _name_of(header: str) -> str:
    return header if header == ONLY_A_UNIT else heading_of(header).name


_NAMES_OF_LIFE = (TIME_NOUNS | OTHER_MEASURES | {"survival", "endurance"}) - {"t"}
_NOT_A_LIFE = vocabulary(
    "repair,down,downtime,outage,ttr,mttr,cost,labor,labour,warranty,lead,delay,dwell,interval,stamp,zone,date,"
    "remaining,number,id,rate,year,month,week,day"
)
_STRESSES = re.compile(
    r"temp(?!s|o)\w*|deg\w*|celsius|kelvin|volt\w*|vdc|vac|current|amp\w*|load\w*|stress\w*|strain|humidity|rh|"
    r"ambient|junction|oven|t[ajc]|ph|salinity|irradiance|acceleration|pressure|torque|speed|rpm|force|vibration|grms|stroke|power|duty|dose|depth|level|concentration|"
    r"spannung|last|druck|feuchte|tension|charge|pression|температура|напряжение|нагрузка|温度|电压|应力"
)


def _is_a_life(heading: Heading) -> bool:
    words = set(heading.words)
    if re.fullmatch(r"(?:number|number of|no|n|total|num) time|time count", heading.name):
        return True
    is_timed = bool(words & _NAMES_OF_LIFE) or heading.scale.hours is not None
    return is_timed and not words & _NOT_A_LIFE and not re.search(r"\b(?:year|month)$", heading.text.lower())


def _is_a_stress(heading: Heading) -> bool:
    is_a_unit = (heading.name in PHYSICAL_UNITS and len(heading.name) > 1) or heading.text in ("V", "K", "°C", "°F")
    has_a_unit = is_in_degrees(heading) or heading.scale.unit in PHYSICAL_UNITS.values()
    return is_a_unit or has_a_unit or any(map(_STRESSES.fullmatch, heading.words))


_TIMES = (
    "time,times,duration,age,life,lifetime,life time,ttf,time to failure,time to event,time to f or s,survival time,"
    "operating time,operating,running time,run time,runtime,service time,time in service,age at failure,event time,"
    "state end time,zeit,dauer,laufzeit,lebensdauer,standzeit,betriebsstunden,betriebszeit,temps,durée,tiempo,czas,"
    "čas,время,наработка,时间,時間,寿命"
)
_WEAK_TIMES = f"{ONLY_A_UNIT},t,mileage,odometer,distance,run,service,time at failure,time of operation"
TIME = Role(_TIMES, _WEAK_TIMES, resembles=_is_a_life)
EVENT_TIME = Role(
    f"{_TIMES},failure time,failure times,cumulative time,cumulative,cumulative test time,system age,test time",
    f"{_WEAK_TIMES},date,failure date,event date,timestamp,datum",
    resembles=lambda heading: _is_a_life(heading) or "date" in heading.words,
)

STATUS = Role(
    "status,state,event,failed,failure,is failed,has failed,is failure,censored,is censored,right censored,suspended,"
    "suspension,survived,running,observed,event observed,f s,f or s,state f or s,failure status,censor,censoring,cens,"
    "delta,zustand,ausfall,ausgefallen,zensiert,état,statut,estado,stan,stav,статус,состояние,状态",
    "type,event type,outcome,result,condition,indicator",
    resembles=r"censor\w*|cens|status|state|outcome|(?:event|failure|failed|fail) (?:flag|indicator)"
    r"|f s|f or s|pass fail|p f",
    has_unit=False,
)
MODE = Role(
    "mode,failure mode,cause,failure cause,cause of failure,failure type,failure mechanism,fehlerart,ausfallart,"
    "ausfallursache,mode de défaillance",
    resembles=r"(?:failure|fail|fault|defect) (?:modes?|cause|code|reason|mechanism)|root cause",
    has_unit=False,
)

_HOW_MANY = "n|no|nr|num|nb|number|count|qty|quantity|total|#"
_COUNTED = (
    "units|items|parts|samples|specimens|devices|pieces|pcs|events|obs|observations|cases|group|state|replacements"
)
COUNT = Role(
    "count,counts,quantity,qty,frequency,freq,number in state,number of units,unit count,item count,group size,pcs,"
    "pieces,multiplicity,anzahl,menge,stückzahl,häufigkeit,quantité,nombre,effectif,cantidad,liczba,počet,"
    "количество,数量",
    "n,number,units",
    resembles=lambda heading: bool(
        re.fullmatch(
            rf"(?:{_HOW_MANY})(?: of| in)? (?:{_COUNTED})|(?:{_COUNTED}|event|case) (?:count|qty)", heading.name
        )
    ),
    has_unit=False,
)
# These may be counts, but not of the units that a row stands for.
OTHER_COUNT = Role(
    resembles=r"qty|quantity|how many|anzahl|count|number of|freq\w*|weights?|wt|at risk|tested|inspected|"
    r"on test|size|population",
    has_unit=False,
)

_SYSTEMS = (
    "system|sys|unit|machine|asset|equipment|vehicle|engine|aircraft|tail|truck|car|bus|train|locomotive|ship|turbine|"
    "pump|motor|compressor|computer|server|station|device|item|socket|serial|anlage|maschine|fahrzeug|vin|sn|s n"
)
SYSTEM = Role(
    "system,system id,unit,unit id,machine,asset,equipment,vehicle,anlage,serial,serial number",
    "id",
    resembles=lambda heading: bool(
        re.fullmatch(rf"(?:{_SYSTEMS})(?: (?:id|number|no|nr|num|name|tag|#))*", heading.name)
    ),
    has_unit=False,
)
ENTERED = Role(
    "entered,entry,entry age,entry time,age at entry,left truncation,truncation,truncated at,truncation time,"
    "truncation age,left truncation time,left truncated,tl,tr,time at entry,delayed entry",
    resembles=r"entry (?:age|time)|trunc\w*|observ\w+ (?:start\w*|from|since)|start of observation",
)
START = Role(
    "start date,install date,installed,installation date,date installed,in service date,commissioned,date in,"
    "put in service,installed on,einbau,einbaudatum,inbetriebnahme",
    "start,begin,from,start time,time start,time from,in service,t1,time1,tstart",
    resembles=r"(?:install|commission|start|deploy)\w*",
)
FILTER = Role(resembles=r"(?:ex|in)clude\w*|omit\w*|discard\w*|outlier|(?:in)?valid")
STRESS = Role("condition,test condition", resembles=_is_a_stress)
LABEL = Role(
    resembles=r"id|no|nr|number|#|index|idx|row|obs|unnamed \d+|serial|batch|lot|group|plant|site|line|supplier|vendor|"
    r"operator|spool|model|version|firmware|revision|code|year|month|week|cost|price|specimen|sample|rank|order|"
    r"design|material|make|manufacturer|brand|name|part|product|customer|location|region|shift|method|notes?|comments?|"
    r"remarks?|description"
)
