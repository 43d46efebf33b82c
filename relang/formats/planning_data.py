"""Parts lists and sites from tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import FIT, HOURS_IN, Array, File
from relang.decisions.spares import Part, part
from relang.decisions.zones import Site, site
from relang.errors import RelangError
from relang.formats.tables import cells
from relang.formats.tables.sheet import Column, Sheet

_PART_ROLES = {
    "name": "part no,part number,part id,p n,pn,item no,teilenummer;"
    "name,part,part name,item,component,bezeichnung,teil;description,type,unit,id",
    "mtbf": "mtbf,mttf,mean time between failures,mean life,unit mtbf",
    "rate": "failure rate,rate,lambda,λ,fit,fits,fit rate,annual failure rate,afr,ausfallrate",
    "count": "count,quantity,qty,installed,number installed,qty installed,operating,anzahl,menge,stuck;number,n,units",
    "cost": "unit cost,unit price,cost each,price each,stuckpreis;cost,price,preis,kosten,prix",
}
_SITE_ROLES = {
    "name": "name,site,county,town,city,location,place,ort;id",
    "x": "x,easting,east,x position",
    "y": "y,northing,north,y position",
    "longitude": "longitude,lon,long,lng",
    "latitude": "latitude,lat",
    "rate": "rate,request rate,requests per,call rate;requests,calls,demand",
}


def _names(column: Column) -> list[str]:
    for row in (row for row, cell in enumerate(column.cells) if cell == ""):
        raise column.error(row, "this cell is empty", "give it a name, or remove the row")
    return [str(int(cell)) if isinstance(cell, float) and cell == int(cell) else str(cell) for cell in column.cells]


def _multiple(heading: str) -> float:
    """Over how many units of time a rate is counted: a header may say FIT, or per million hours."""
    if re.search(r"\bfits?\b", heading):
        return 1 / FIT
    if re.search(r"million|fpmh|10⁶", heading):
        return 1e6
    power = re.search(r"(?:(?:per|/)\s*(?:10\^|1e\+?)|(?:10\^|1e)-)(\d\d?)(?!\d)", heading)
    if re.search(r"\d", heading) and not power:
        return 1
    return (10.0 ** int(power[1]) if power else 1) * (100 if "%" in heading else 1)


def _rates(column: Column, unit: Any) -> Array:
    """Per hour."""
    text, hours = column.heading.text.lower(), column.heading.hours
    per, hours = _multiple(text), hours or (HOURS_IN["yr"] if re.search(r"annual|\bafr\b", text) else None)
    if per == 1 and re.search(r"\d|%|thousand|billion", text):
        raise column.error(None, "the unit of this rate is not clear", "write it as (FIT), (per 10^6 h) or (per year)")
    if per in (1, 100) and not hours and unit is None and not re.search(r"/\s*h", text):
        raise column.error(None, "this rate has no unit", 'name it in the header, or give unit = "h" for per hour')
    return cells.numbers(column) / (per * (hours or cells.unit_size(unit) or 1.0))


def _made(make: Callable[..., Any], rows: Iterable[tuple[Any, ...]], columns: dict[str, Column | None]) -> list[Any]:
    made = []
    for number, row in enumerate(rows):
        try:
            made.append(make(*row))
        except RelangError as error:
            column = columns.get(error.argument or "") or columns["name"]
            raise (column.error(number, error.message) if column else error) from None
    return made


def read_parts(
    file: File,
    unit: Any = None,
    *,
    name: Any = None,
    mtbf: Any = None,
    rate: Any = None,
    count: Any = None,
    cost: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Part]:
    """A parts list from a table with a name, an MTBF or a failure rate, a count and a cost. The keywords name columns.

    Example: spares(read_parts("models/parts.csv"), lead_time = 6 wk, target = 0.99).cost
    """
    named = {"name": name, "mtbf": mtbf, "rate": rate, "count": count, "cost": cost}
    table = Sheet(checks.path("file", file), _PART_ROLES, named, sheet, decimal)
    names, counts, costs = table.required("name"), table.required("count"), table.required("cost")
    rates = table.column("rate") if rate or not table.column("mtbf") else None
    with np.errstate(divide="ignore"):
        means = 1 / _rates(rates, unit) if rates else cells.hours(table.required("mtbf"), cells.unit_size(unit))
    rows = zip(_names(names), means.tolist(), cells.counts(counts).tolist(), cells.numbers(costs).tolist(), strict=True)
    return _made(part, rows, {"name": names, "mtbf": rates or table.column("mtbf"), "cost": costs})


def read_sites(
    file: File,
    unit: Any = None,
    *,
    name: Any = None,
    x: Any = None,
    y: Any = None,
    rate: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Site]:
    """Sites from a table with a name, x and y or longitude and latitude, and a rate of requests per `unit` of time.

    Example: zones(read_sites("models/sites.csv"), speed = 60/h, service_time = 2 h, response_time = 3 h).staff
    """
    table = Sheet(checks.path("file", file), _SITE_ROLES, {"name": name, "x": x, "y": y, "rate": rate}, sheet, decimal)
    on_globe = not table.column("x") and bool(table.column("longitude"))
    across, along = map(table.required, ("longitude", "latitude") if on_globe else ("x", "y"))
    names, rates = table.required("name"), table.required("rate")
    figures = [values.tolist() for values in (cells.numbers(across), cells.numbers(along), _rates(rates, unit))]
    rows = zip(_names(names), *figures, [on_globe] * len(table.rows), strict=True)
    return _made(site, rows, {"name": names, "y": along, "rate": rates})
