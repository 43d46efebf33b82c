"""Partitions of sites into zones, each an M/M/c queue served from one of its own sites.

A zone's wait is from Erlang's delay formula. A few sites are partitioned exactly, by dynamic programming over their
subsets, and more by simulated annealing (Kirkpatrick, Gelatt and Vecchi).
"""

from __future__ import annotations

import math
import random
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress

MOST_FOR_EXACT = 14
_MOVES_PER_SITE, _MOST_MOVES, _MOST_RESTARTS = 2000, 400_000, 6
_NEIGHBOURS = 8


class Staffing(NamedTuple):
    staff: float  # infinite if the travel alone takes too long
    wait: float
    strain: float  # from 0 to 1: how much of its last member the zone needs


def staffing(rate: float, travel: float, service: float, response: float) -> Staffing:
    """The fewest staff for whom mean wait plus mean travel is within the response time."""
    job = service + 2 * travel
    if not rate or not job:
        return Staffing(float(rate > 0), 0.0, 0.0)
    if travel >= response:
        return Staffing(math.inf, math.inf, 0.0)
    load, allowed = rate * job, response - travel
    # Erlang's recursion forgets its start, so for a large load it can begin a little below.
    staff = max(0, int(load - 12 * math.sqrt(load)))
    blocked, before = 1 - staff / load, math.inf
    while True:
        staff += 1
        blocked = load * blocked / (staff + load * blocked)
        if staff > load:
            wait = blocked / (1 - load / staff * (1 - blocked)) * job / (staff - load)
            if wait <= allowed:
                before = min(before, 1e3 * allowed)
                return Staffing(
                    staff, wait, math.log(allowed / (wait + 1e-300)) / math.log((wait + 1e-300) / before) + 1
                )
            before = wait


class Region:
    def __init__(self, rates: Array, travel: Array, service: float, response: float) -> None:
        self.rates, self.travel, self.service, self.response = rates, travel, service, response
        self._weighted = rates[:, None] * travel

    def centre(self, zone: list[int]) -> tuple[int, float]:
        """The site with the least mean travel, and that travel."""
        totals = self._weighted[np.ix_(zone, zone)].sum(axis=0)
        return zone[int(totals.argmin())], float(totals.min() / (self.rates[zone].sum() or 1))

    def staffing(self, zone: list[int]) -> Staffing:
        return staffing(float(self.rates[zone].sum()), self.centre(zone)[1], self.service, self.response)

    def lower_bound(self) -> float:
        """One pool with no travel waits less, on average, than any split of the same staff."""
        return staffing(float(self.rates.sum()), 0.0, self.service, self.response).staff

    def best_partition(self) -> list[list[int]]:
        """Exact, by dynamic programming over subsets. Among equals, the least travel."""
        count = len(self.rates)
        members = (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(bool)
        rates, trips = members @ self.rates, np.where(members, members @ self._weighted, np.inf).min(axis=1)
        staff = [
            staffing(r, t / (r or 1), self.service, self.response).staff
            for r, t in zip(rates.tolist(), trips.tolist(), strict=True)
        ]
        costs = np.array(staff) + trips / (2 * self.rates.sum() * self.response)
        best, first = np.zeros(1 << count), np.zeros(1 << count, int)
        every = np.arange(1 << count)
        for sites in range(1, 1 << count):
            lowest = sites & -sites
            zones = every[lowest : sites + 1 : 2 * lowest]
            zones = zones[zones & sites == zones]
            totals = costs[zones] + best[sites ^ zones]
            best[sites], first[sites] = totals.min(), zones[totals.argmin()]
        partition, left = [], (1 << count) - 1
        while left:
            partition.append(np.flatnonzero(members[first[left]]).tolist())
            left ^= first[left]
        return partition

    def good_partition(self) -> list[list[int]]:
        """The best of several runs of simulated annealing. They are seeded, so one problem has one plan."""
        restarts = min(max(_MOST_MOVES // (_MOVES_PER_SITE * len(self.rates)), 1), _MOST_RESTARTS)
        plans = [self._annealed(random.Random(seed), 0.12 * (1 + seed % 3)) for seed in range(restarts)]
        return min(plans, key=lambda plan: sum(self.staffing(zone).staff for zone in plan))

    def _annealed(self, generator: random.Random, heat: float) -> list[list[int]]:
        count = len(self.rates)
        rates, weighted = self.rates.tolist(), self._weighted
        near = np.argsort(self.travel, axis=1, kind="stable")[:, : _NEIGHBOURS + 1].tolist()

        def energy(zone: list[int], trips: Array) -> float:
            rate = sum([rates[site] for site in zone])
            staff, _, strain = staffing(
                rate, min(trips[zone].tolist()) / rate if rate else 0.0, self.service, self.response
            )
            return staff + 0.9 * (max(strain, 0.0) - 1) if staff else 0.0

        zone_of, zones, trips = list(range(count)), [[site] for site in range(count)], list(weighted)
        energies = list(map(energy, zones, trips))
        total = lowest = sum(math.ceil(one - 1e-9) for one in energies)
        best, moves = list(zones), min(_MOVES_PER_SITE * count, _MOST_MOVES)
        for move in range(moves):
            if not move % 5000:
                progress(f"zones: {move / moves:.0%}, {lowest} staff")
            site, kind = generator.randrange(count), generator.random()
            other = generator.choice(near[site])
            a, b = zone_of[site], zone_of[other]
            if a == b and (kind > 0.2 or all(zones)):
                continue
            going, coming = zones[a] if kind > 0.95 else [site], [other] if 0.7 < kind <= 0.95 else []
            if a == b:
                b, going = (
                    zones.index([]),
                    [near_one for near_one in near[site][: generator.randint(1, 5)] if zone_of[near_one] == a],
                )
            shift = sum([weighted[one] for one in going]) - sum([weighted[one] for one in coming])
            left, joined = (
                [s for s in zones[a] if s not in going] + coming,
                [s for s in zones[b] if s not in coming] + going,
            )
            new = energy(left, trips[a] - shift), energy(joined, trips[b] + shift)
            if sum(new) - energies[a] - energies[b] < -heat * 0.05 ** (move / moves) * math.log(1 - generator.random()):
                total += sum(math.ceil(one - 1e-9) for one in new) - sum(math.ceil(energies[z] - 1e-9) for z in (a, b))
                zones[a], zones[b], trips[a], trips[b], (energies[a], energies[b]) = (
                    left,
                    joined,
                    trips[a] - shift,
                    trips[b] + shift,
                    new,
                )
                for zone in (a, b):
                    for member in zones[zone]:
                        zone_of[member] = zone
                if total <= lowest:
                    lowest, best = total, list(zones)
        return [sorted(zone) for zone in best if zone]
