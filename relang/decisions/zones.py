"""Service centres, their areas and their staff."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.arguments import ArrayLike, OneOrMore
from relang.basics.dimensions import Amount, Array, Rate, Time
from relang.basics.results import Record, Table
from relang.errors import LimitError, RelangError
from relang.limits import MOST_LOAD, MOST_SITES
from relang.solvers.optimise.zoning import MOST_FOR_EXACT, Region

_EARTH_KM = 6371.0088


class Site:
    noun = "a site"

    def __init__(self, name: str, x: float, y: float, rate: float, on_globe: bool = False) -> None:
        self.name, self.x, self.y, self.rate, self.on_globe = name, x, y, rate, on_globe

    def fields(self) -> Record:
        return Record({"name": self.name, "x": self.x, "y": self.y, "rate": self.rate}, {"rate": -1})

    def __repr__(self) -> str:
        return f"site {self.name}"


def site(name: str | int, x: float, y: float, rate: Rate, on_globe: bool = False) -> Site:
    """A place that asks for service at a rate. With `on_globe`, x is its longitude and y its latitude.

    Example: site("Bay", 120, 45, rate = 0.17/d)
    """
    if not isinstance(name, str):
        name = str(checks.whole("name", name))
    if on_globe and abs(checks.finite("y", y)) > 90:
        raise checks.wrong("y", "a latitude, from -90 to 90", y)
    return Site(name, checks.finite("x", x), checks.finite("y", y), checks.non_negative("rate", rate), bool(on_globe))


class Columns(Protocol):
    """A `Table` or a pandas DataFrame."""

    def __getitem__(self, name: str, /) -> ArrayLike: ...


_Row: TypeAlias = tuple[str | int, float, float, float] | list[object]  # name, x, y and rate
Sites: TypeAlias = OneOrMore[Site] | Sequence[_Row] | Columns


def _sites(given: Any) -> list[Site]:
    if isinstance(given, Table) or hasattr(given, "columns"):
        given = list(zip(*(given[column] for column in ("name", "x", "y", "rate")), strict=True))
    if (
        isinstance(given, list)
        and given
        and all(isinstance(row, list | tuple) and len(row) == 4 and not isinstance(row[0], Site) for row in given)
    ):
        given = [site(*row) for row in given]
    sites = checks.flatten(given)
    if not sites or not all(isinstance(one, Site) for one in sites):
        raise checks.wrong("sites", "a list of sites", given, "make them with site(...) or read_sites(...)")
    if len(sites) > MOST_SITES:
        raise LimitError(
            f"there are {len(sites):,} sites, and zones is limited to {MOST_SITES:,}",
            "merge neighbours, or split the region",
        )
    names: set[str] = set()
    for one in sites:
        if one.name in names or one.on_globe != sites[0].on_globe:
            raise RelangError(
                f"the site {one.name} is listed twice, or in other coordinates than the rest", argument="sites"
            )
        names.add(one.name)
    return sites


def _distances(sites: list[Site]) -> Array:
    x, y = np.array([(one.x, one.y) for one in sites]).T
    if not sites[0].on_globe:
        return np.asarray(np.hypot(x[:, None] - x, y[:, None] - y))
    x, y = np.radians([x, y])
    haversine = np.sin((y[:, None] - y) / 2) ** 2 + np.outer(np.cos(y), np.cos(y)) * np.sin((x[:, None] - x) / 2) ** 2
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def zones(sites: Sites, speed: Amount, service_time: Time, response_time: Time) -> Record:
    """Centres among the sites, each site's centre, and the fewest staff for whom mean wait plus travel is in time.

    `speed` is in the sites' unit of distance per hour, or km per hour on the globe. `optimal` says whether no plan
    can do with fewer staff.

    Example: zones([site("a", 0, 0, 2/d), site("b", 30, 0, 1/d), site("c", 300, 0, 1/d)], 60/h, 2 h, 3 h).centres
    """
    places = _sites(sites)
    rates, travel = np.array([one.rate for one in places]), _distances(places) / checks.positive("speed", speed)
    region = Region(
        rates,
        travel,
        checks.non_negative("service_time", service_time),
        checks.positive("response_time", response_time),
    )
    if not 0 < rates.sum() < MOST_LOAD / (service_time + 2 * response_time):
        raise RelangError(
            f"the sites ask for service {rates.sum():g} times an hour", "check the rates' unit", argument="sites"
        )
    exact = len(places) <= MOST_FOR_EXACT
    partition = [zone for zone in (region.best_partition() if exact else region.good_partition()) if rates[zone].any()]
    centres = [region.centre(zone)[0] for zone in partition]
    served_by = np.array(centres)[travel[:, centres].argmin(axis=1)]  # stands for sites that never ask
    rows = []
    for centre, zone in zip(centres, partition, strict=True):
        served_by[[member for member in zone if rates[member]]] = centre
    for centre, zone in zip(centres, partition, strict=True):
        (staff, wait, _), trip = region.staffing(zone), region.centre(zone)[1]
        rows.append(
            (
                places[centre].name,
                int((served_by == centre).sum()),
                rates[zone].sum(),
                int(staff),
                trip,
                wait,
                trip + wait,
            )
        )
    total = sum(row[3] for row in rows)
    bound = total if exact else int(region.lower_bound())
    if total == bound:
        note("exact", "search over all partitions" if exact else "simulated annealing, which met the lower bound")
    else:
        note("approximate", f"simulated annealing: the plan works, and none needs fewer than {bound} staff")
    assignment = {"site": [one.name for one in places], "centre": [places[centre].name for centre in served_by]}
    return Record(
        {
            "staff": total,
            "optimal": total == bound,
            "lower_bound": bound,
            "centres": Table.from_rows(
                ["centre", "sites", "rate", "staff", "travel", "wait", "response"],
                rows,
                {"rate": -1, "travel": 1, "wait": 1, "response": 1},
            ),
            "assignment": Table(assignment | {"travel": travel[np.arange(len(places)), served_by]}, {"travel": 1}),
        }
    )
