"""An expression as a machine that the event loop can run. It shares no solver with the exact methods."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.laws import ConstantRates, Static, Unrepaired
from relang.engine.renewed import Renewed
from relang.engine.tested import Tested
from relang.engine.ties import Namer, Tie, find_ties
from relang.errors import NoMethodError, RelangError
from relang.expressions.evaluate import apply
from relang.expressions.graph import Expr, needed, walk
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential
from relang.limits import limit, past_limit
from relang.solvers import histories as h
from relang.solvers.compiled import compiled
from relang.solvers.ctmc import Chain

_OPS = {"unit": h.LEAF, "source": h.LEAF, "const": h.LEAF, "standby": h.STANDBY, "holds": h.HOLDS}
_OPS |= {"and": h.COUNT, "or": h.COUNT, "atleast": h.COUNT, "not": h.NOT, "gated": h.GATED}
_OPS |= {"add": h.ADD, "min": h.MIN, "max": h.MAX, "pruned": h.ADD, "reading": h.VIEW, "view": h.VIEW}
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64)
_SETTLING = 10  # how many of the slowest time scale pass before the long run is watched


def _ragged(lists: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    return np.cumsum([0, *map(len, lists)]), np.array([item for items in lists for item in items], np.int64)


def _rows(rows: Sequence[Sequence[float]], width: int, kind: type = np.int64) -> Array:
    return np.array(rows, kind).reshape(-1, width)


def _joined(parts: Sequence[Array], kind: type = float) -> Array:
    return np.concatenate([np.zeros(0), *parts]).astype(kind)


def _behaviour(leaf: Expr, name: Namer) -> tuple[Lifetime | None, Lifetime | None, float]:
    """A unit's life, its repair time, and its chance of starting failed."""
    unit, law = leaf.data, leaf.data.law
    if isinstance(law, Static):
        return None, None, law.down
    if isinstance(law, Unrepaired):
        return (None, None, law.life.tails(np.zeros(1))[1][0]) if law.timeless else (law.life, None, 0.0)
    if isinstance(law, ConstantRates):
        return Exponential(law.rate), Exponential(law.repair_rate), 0.0
    if isinstance(law, Renewed | Tested):
        return law.life, law.repair, 0.0
    if unit.initial_q:
        return unit.life, unit.repair, unit.initial_q
    raise NoMethodError(
        f"{name(leaf)} is given by its {law.method}, which has no history to simulate",
        "give it a life and a repair time, or ask for the exact value",
    )


class Simulator:
    def __init__(self, expr: Expr, name: Namer) -> None:
        root, ties = find_ties(expr, name)
        order = walk([*(node for tie in ties for node in (*tie.leaves, *tie.standbys)), Expr("add", (root,))])[0]
        number = {node: place for place, node in enumerate(order)}
        self.laws: list[Lifetime] = []
        self._operations = {n: Expr(node.op, (), node.data) for node, n in number.items() if node.op not in _OPS}
        self._tied = {number[leaf] for tie in ties for leaf in tie.leaves}
        clocks, timings, chains = self._clocks(order, ties, name)
        clock_of = np.full(len(order), -1)
        clock_of[[row[1] for row in clocks]] = range(len(clocks))
        groups = [node for node in order if node.op == "standby"]
        slots, first_seat = self._slots(groups, number, clocks, timings)
        users: list[list[int]] = [[] for _ in order]
        details, tables, offset = np.zeros(len(order), np.int64), [], 0
        for node, place in number.items():
            for arg in node.args:
                users[number[arg]].append(place)
            if _OPS.get(node.op) == h.VIEW:
                tables.append(node.data if node.op == "view" else node.args[0].data.process.values(node.data))
                details[place], offset = offset, offset + len(tables[-1])
            elif node.op in ("standby", "holds"):
                details[place] = first_seat[node.args[0]] + node.data if node.op == "holds" else groups.index(node)
            elif _OPS.get(node.op) == h.COUNT:
                details[place] = needed(node)
        crews = [(rule, len(units)) for tie in ties for rule, units in tie.crews]
        queues = np.cumsum([0, *(size for _, size in crews)])
        self.machine = h.Machine(
            np.array([_OPS.get(node.op, h.OTHER) for node in order]),
            details,
            np.array([node.data if node.op == "const" else node.op == "unit" for node in order], float),
            *_ragged([[number[arg] for arg in node.args] for node in order]),
            *_ragged(users),
            _joined(tables),
            _rows(clocks, 7),
            _rows(timings, 4, float),
            clock_of,
            np.array([law.constant_rate() for law in self.laws], float),
            *_chain_tables(chains),
            *slots,
            _rows([(rule.crews, rule.order == "listed", queues[i]) for i, (rule, _) in enumerate(crews)], 3),
        )

    def _clocks(self, order: list[Expr], ties: list[Tie], name: Namer) -> tuple[list[Any], list[Any], list[Chain]]:
        crews = [units for tie in ties for _, units in tie.crews]
        served = {unit: (crew, rank) for crew, units in enumerate(crews) for rank, unit in enumerate(units)}
        law_numbers: dict[Hashable, int] = {}
        offsets: dict[Chain, int] = {}

        def numbered(law: Lifetime | None) -> int:
            if law is not None and law_numbers.setdefault(law.key(), len(self.laws)) == len(self.laws):
                self.laws.append(law)
            return -1 if law is None else law_numbers[law.key()]

        clocks, timings, states = [], [], 0
        for place, node in enumerate(order):
            if node.op == "unit":
                life, repair, failed = _behaviour(node, name)
                crew, rank = served.get(node, (-1, 0))
                clocks.append((h.UNIT, place, numbered(life), numbered(repair), crew, 0, 0))
                timings.append((failed, node.data.law.period or 0.0, getattr(node.data.law, "first", 0.0), rank))
            elif node.op == "source":
                if (chain := node.data.process.chain) not in offsets:
                    offsets[chain], states = states, states + chain.size
                clocks.append((h.CHAIN, place, -1, -1, -1, offsets[chain], offsets[chain] + chain.size))
                timings.append((0.0, 0.0, 0.0, 0))
        self._chains = list(offsets)
        return clocks, timings, self._chains

    @staticmethod
    def _slots(
        groups: list[Expr], number: dict[Expr, int], clocks: list[Any], timings: list[Any]
    ) -> tuple[tuple[Array, Array, Array, Array, Array, Array], dict[Expr, int]]:
        rows, first_seat, inner = [], {}, set(groups)
        seats: list[tuple[int, int, int]] = []
        paced: list[int] = []
        seats_of: list[list[int]] = [[] for _ in number]
        for g, node in enumerate(groups):
            first_seat[node] = len(seats)
            for member in node.args:
                for part in walk([member], inner)[0]:
                    seats_of[number[part]].append(len(seats))
                if node.data.switching:
                    clocks.append((h.TIMER, number[node], len(seats), -1, -1, 0, 0))
                    timings.append((0.0, 0.0, 0.0, 0))
                seats.append((number[member], len(clocks) - 1, g))
            parts = [part for part in walk(node.args)[0] if part.op in ("unit", "source", "standby")]
            parts = sorted(parts, key=number.__getitem__, reverse=True) if node.data.dormancy != 1 else []
            rows.append((node.data.k, first_seat[node], len(seats), number[node], len(paced), len(paced) + len(parts)))
            paced += [number[part] for part in parts]
        manners = _rows([(node.data.dormancy, node.data.switch, node.data.switching) for node in groups], 3, float)
        return (_rows(rows, 6), manners, _rows(seats, 3), *_ragged(seats_of), np.array(paced, np.int64)), first_seat

    def time_scales(self) -> tuple[float, float, bool]:
        """The mean time between failures of any part, a time by which the start is forgotten, and whether some of
        the start is never forgotten."""
        means = [*(law.mean() for law in self.laws), math.inf]
        pace, slowest, last_death, remembers = 0.0, 0.0, 0.0, False
        for (kind, node, life, repair, *_), (_, period, first, _) in zip(
            self.machine.clock.tolist(), self.machine.timing.tolist(), strict=True
        ):
            if kind != h.UNIT or self.machine.rates[life : life + 1].tolist() == [0]:
                continue
            if life < 0 or repair < 0:
                remembers |= life < 0
                if life >= 0 and (end := float(self.laws[life].inverse(np.array([20.0]))[0])) < math.inf:
                    last_death += end if node in self._tied else max(end - last_death, 0)
                continue
            cycle = means[life] + means[repair] + period
            forgetful = node not in self._tied and not period and (self.machine.rates[[life, repair]] > 0).all()
            pace += 1 / cycle
            slowest = max(slowest, 1 / (1 / means[life] + 1 / means[repair]) if forgetful else cycle + first)
        for chain in self._chains:
            remembers |= bool((chain.exit_rates == 0).any())
            if chain.rates.size:
                stays = 1 / chain.exit_rates[chain.exit_rates > 0]
                pace += 1 / (2 * stays.max())
                slowest = max(slowest, 1 / chain.rates.min(), min(stays.sum(), 100 * stays.max()))
        if slowest == math.inf:
            raise NoMethodError("a life or repair time here has no finite mean, so no long run", "give a time `t`")
        return 1 / pace if pace else 1.0, last_death + _SETTLING * slowest, remembers or not pace

    def run(self, mode: int, times: Array, runs: int, seed: Any, of_all: int) -> tuple[Array, int]:
        """A row for each history, and the number of events. `of_all` histories are wanted in the end."""
        machine, (own, for_laws) = self.machine, map(np.random.default_rng, seed.spawn(2))
        out = np.zeros((runs, 4 if mode == h.WINDOW else len(times)))
        work = h.new_work(machine)
        values, samples = work.value, work.samples
        faults: list[BaseException] = []
        reports = 0

        def serve(request: int, item: int) -> float:
            nonlocal reports
            if request == h.DRAW:
                samples[item] = self.laws[item].draw(for_laws, samples.shape[1])
            elif request == h.EVALUATE:
                operands = values[machine.args[machine.args_at[item] : machine.args_at[item + 1]]]
                node = self._operations[item]
                result = apply(node, list((operands != 0 if node.op == "connected" else operands)[:, None]))
                if math.isnan(number := float(np.ravel(result)[0])):
                    raise RelangError("the quantity has no value in some state", "look for 0/0")
                return number
            else:
                reports += 1
                progress(f"simulating: run {item + 1:,} of a batch of {runs:,}")
                if reports * h.EVENTS_PER_REPORT / (item + 1) * of_all > limit("events"):
                    raise past_limit("events", "this simulation", "ask for fewer runs or a shorter time")
            return 0.0

        def guarded(request: int, item: int) -> float:
            """An exception cannot pass through compiled code."""
            try:
                return 1.0 if faults else serve(request, item)
            except BaseException as fault:
                faults.append(fault)
                return 1.0

        with np.errstate(all="ignore"):
            events = compiled(h.run_histories, h.HELPERS)(machine, work, mode, times, out, own, _CALLBACK(guarded))
        if faults:
            raise faults[0]
        return out, events


def _chain_tables(chains: Sequence[Chain]) -> tuple[Array, Array, Array, Array]:
    """For all the chains' states in a row: where their moves begin, the targets, the summed rates and starts."""
    counts, targets, sums, offset = [], [], [], 0
    for chain in chains:
        order = np.argsort(chain.sources, kind="stable")
        counts.append(np.bincount(chain.sources, minlength=chain.size))
        rates, ranks = (
            chain.rates[order],
            np.arange(len(order)) - (np.cumsum(counts[-1]) - counts[-1])[chain.sources[order]],
        )
        for rank in range(1, ranks.max(initial=0) + 1):
            places = np.flatnonzero(ranks == rank)
            rates[places] += rates[places - 1]
        targets.append(chain.targets[order] + offset)
        sums.append(rates)
        offset += chain.size
    starts = _joined([np.cumsum(chain.start) for chain in chains])
    return np.cumsum(_joined([np.zeros(1), *counts], np.int64)), _joined(targets, np.int64), _joined(sums), starts
