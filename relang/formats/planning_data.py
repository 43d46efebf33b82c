"""Parts lists and sites from tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from relang.basics.arguments import Map
from relang.basics.dimensions import File
from relang.decisions.spares import Part, part
from relang.decisions.zones import Site, site
from relang.errors import RelangError
from relang.formats.tables.cells import text_of
from relang.formats.tables.counts import counts
from relang.formats.tables.durations import Durations
from relang.formats.tables.numbers import CURRENCY, holds_numbers, numbers
from relang.formats.tables.rates import rates
from relang.formats.tables.roles import FILTER, Role
from relang.formats.tables.sheet import Column, ColumnName, Reading, Sheet
from relang.formats.tables.unread import Doubt, as_filter, warn_of_unread

_Made = TypeVar("_Made")

_PART_ROLES = {
    "name": Role(
        "part no,part number,part id,p n,pn,item no,teilenummer",
        "name,part,part name,item,component,bezeichnung,teil,название,наименование,деталь,nazwa,název,名称",
        "description,type,unit,id",
    ),
    "mtbf": Role("mtbf,mttf,mean time between failures,mean life,unit mtbf", resembles=r"mtbf|mttf"),
    "rate": Role(
        "failure rate,rate,lambda,λ,fit,fits,fit rate,annual failure rate,afr,ausfallrate,fpmh",
        resembles=r"^(?!.*\b(?:total|sum|extended)\b)(?:.* )?(?:failure rate|failures|afr|fit|lambda|λ)",
    ),
    "count": Role(
        "count,quantity,qty,installed,number installed,qty installed,operating,anzahl,menge,stück,"
        "количество,ilość,počet,数量",
        "number,n,units",
        has_unit=False,
    ),
    "cost": Role(
        "unit cost,unit price,cost each,price each,stückpreis,单价", "cost,price,preis,kosten,prix,цена,cena,价格"
    ),
    "factor": Role(resembles=r"price unit|preiseinheit|currency|wahrung|duty"),
    "filter": FILTER,
}
_SITE_ROLES = {
    "name": Role("name,site,county,town,city,location,place,ort", "id"),
    "x": Role("x,easting,east,x position"),
    "y": Role("y,northing,north,y position"),
    "longitude": Role("longitude,lon,long,lng"),
    "latitude": Role("latitude,lat"),
    "rate": Role("rate,request rate,call rate", "requests,calls,demand"),
}


def _names(column: Column) -> list[str]:
    column.sheet.take(column)
    if "" in column.distinct:
        raise column.error(column.cells.index(""), "this cell is empty", "give it a name, or remove the row")
    names = list(map(text_of, column.cells))
    encoding = column.sheet.encoding
    for row in [row for row, name in enumerate(names) if not encoding.certain and not name.isascii()][:1]:
        hint = f'if that is right, say encoding = "{encoding.name}"; if not, name another'
        column.warn(row, f'the file does not state its encoding, and this is read as "{names[row]}"', hint)
    return names


def _check_one_currency(costs: Column) -> None:
    signs = {sign[0].lower(): cell for cell in costs.distinct if (sign := CURRENCY.search(str(cell)))}
    currencies = {{"usd": "$", "eur": "€", "gbp": "£"}.get(sign, sign) for sign in signs}
    if len(currencies) > 1:
        row = costs.cells.index(list(signs.values())[-1])
        raise costs.error(row, "the costs are in more than one currency", "convert them to one")


def _as_factor(column: Column) -> Doubt | None:
    if len(column.words) < 2 and (not holds_numbers(column) or column.words == {"1"}):
        return None
    return Doubt("a factor on the costs or the rates", f"work it into them, and say ignore = {column.reference}")


def _made(make: Callable[..., _Made], rows: Iterable[tuple[object, ...]], columns: dict[str, Column]) -> list[_Made]:
    made = []
    for number, row in enumerate(rows):
        try:
            made.append(make(*row))
        except RelangError as error:
            raise columns.get(error.argument or "", columns["name"]).error(number, error.message) from None
    columns["name"].sheet.conclude()
    return made


def read_parts(
    file: File,
    unit: str | float | None = None,
    *,
    name: ColumnName | None = None,
    mtbf: ColumnName | None = None,
    rate: ColumnName | None = None,
    count: ColumnName | None = None,
    cost: ColumnName | None = None,
    where: Map[ColumnName, object] | None = None,
    ignore: object = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[Part]:
    """A parts list from a table with a name, an MTBF or a failure rate, a count and a cost. The keywords name columns.

    Example: spares(read_parts("models/parts.csv"), lead_time = 6 wk, target = 0.99).cost
    """
    named = {"name": name, "mtbf": mtbf, "rate": rate, "count": count, "cost": cost}
    table = Sheet(file, _PART_ROLES, named, Reading(decimal, sheet, encoding, where, ignore))
    names, tally, costs = table.required("name"), table.required("count"), table.required("cost")
    by_rate = table.column("rate") if rate or not table.column("mtbf") else None
    lives = by_rate or table.required("mtbf")
    table.take(lives, tally, costs, figures=True)
    if by_rate:
        with np.errstate(divide="ignore"):
            means = 1 / rates(by_rate, unit)
    else:
        durations = Durations(table, unit)
        means = durations.column(lives)
        durations.warn_unless_hours()
    _check_one_currency(costs)
    warn_of_unread(table, {"factor": _as_factor, "filter": as_filter})
    rows = zip(_names(names), means.tolist(), counts(tally).tolist(), numbers(costs).tolist(), strict=True)
    return _made(part, rows, {"name": names, "mtbf": lives, "cost": costs})


def read_sites(
    file: File,
    unit: str | float | None = None,
    *,
    name: ColumnName | None = None,
    x: ColumnName | None = None,
    y: ColumnName | None = None,
    rate: ColumnName | None = None,
    where: Map[ColumnName, object] | None = None,
    ignore: object = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[Site]:
    """Sites from a table with a name, x and y or longitude and latitude, and a rate of requests per `unit` of time.

    Example: zones(read_sites("models/sites.csv"), speed = 60/h, service_time = 2 h, response_time = 3 h).staff
    """
    named = {"name": name, "x": x, "y": y, "rate": rate}
    table = Sheet(file, _SITE_ROLES, named, Reading(decimal, sheet, encoding, where, ignore))
    on_globe = not table.column("x") and bool(table.column("longitude"))
    across, along = map(table.required, ("longitude", "latitude") if on_globe else ("x", "y"))
    names, requests = table.required("name"), table.required("rate")
    units = [re.findall(r"[(\[](.*?)[)\]]", column.heading.text.lower()) for column in (across, along)]
    if not on_globe and all(units) and units[0] != units[1]:
        raise along.error(None, f"this is in another unit than {across.title}", "give both in one unit")
    table.take(across, along, requests, figures=True)
    figures = [values.tolist() for values in (numbers(across), numbers(along), rates(requests, unit))]
    rows = zip(_names(names), *figures, [on_globe] * len(table.rows), strict=True)
    return _made(site, rows, {"name": names, "y": along, "rate": requests})
