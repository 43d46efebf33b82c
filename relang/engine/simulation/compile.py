"""An expression laid out as the arrays that the simulator's event loop runs on."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer, find_ties, own_parts
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import ConstantRates, Static, Unrepaired
from relang.engine.laws.proof_test import Tested
from relang.errors import NoMethodError
from relang.expressions.graph import GATES, Expr, needed, users, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential
from relang.solvers.ctmc import Chain
from relang.solvers.discrete_event import model as m
from relang.solvers.numerics.instants import SAME

_OPS = dict.fromkeys([Op.UNIT, Op.SOURCE, Op.CONST], m.LEAF) | dict.fromkeys(GATES, m.COUNT)
_OPS |= {Op.NOT: m.NOT, Op.GATED: m.GATED, Op.STANDBY: m.STANDBY, Op.HOLDS: m.HOLDS, Op.CONNECTED: m.JOINED}
_OPS |= {Op.ADD: m.ADD, Op.PRUNED: m.ADD, Op.MUL: m.MUL, Op.MIN: m.MIN, Op.MAX: m.MAX}
_OPS |= {Op.GE: m.MEETS, Op.SHORTFALL: m.SHORTFALL, Op.READING: m.VIEW, Op.VIEW: m.VIEW}


class Assembly:
    """The `machine`, and what its numbers stand for: `operations` for nodes, `laws` and `chains`."""

    def __init__(self, expr: Expr, name: Namer) -> None:
        root, ties = find_ties(expr, name, own_parts)
        order = walk([*(node for tie in ties for node in (*tie.leaves, *tie.standbys)), Expr(Op.ADD, (root,))])[0]
        self._number = number = {node: place for place, node in enumerate(order)}
        self.operations = [Expr(node.op, (), None if node.op in _OPS else node.data) for node in order]
        self.tied = {number[leaf] for tie in ties for leaf in tie.leaves}
        self._order, self._name = order, name
        self.laws: list[Lifetime] = []
        self.chains: list[Chain] = []
        self._clocks: list[tuple[int, ...]] = []
        self._timings: list[tuple[float, ...]] = []
        self._details = np.array([needed(node) if node.op in GATES else 0 for node in order])
        crews = [crew for tie in ties for crew in tie.crews]
        self._add_leaves([units for _, units in crews], name)
        clock_of = np.full(len(order), -1)
        clock_of[[row[1] for row in self._clocks]] = range(len(self._clocks))
        table, slots, networks = self._views(), self._slots(), self._networks()
        queues = np.cumsum([0, *(len(units) for _, units in crews)])
        self.machine = m.Machine(
            np.array([_OPS.get(node.op, m.OTHER) for node in order]),
            self._details,
            np.array([node.data if node.op == Op.CONST else node.op == Op.UNIT for node in order], float),
            *_ragged([[number[arg] for arg in node.args] for node in order]),
            *_ragged([[number[user] for user in theirs] for theirs in users(order).values()]),
            table,
            _rows(self._clocks, 7),
            _rows(self._timings, 4, float),
            clock_of,
            np.array([law.constant_rate() for law in self.laws], float),
            *_chain_tables(self.chains),
            *slots,
            _rows([(rule.crews, rule.order == "listed", queues[i]) for i, (rule, _) in enumerate(crews)], 3),
            *networks,
            SAME if any(law.jumps() for law in self.laws) or any(row[1] for row in self._timings) else 0.0,
        )

    def __getstate__(self) -> dict[str, Any]:
        """Another process needs the arrays, and not the blocks that give the names."""
        return {key: value for key, value in vars(self).items() if key not in ("_order", "_name")}

    def part_name(self, clock: int) -> str:
        return self._name(self._order[self.machine.clock[clock, 1]])

    def _nodes(self, *ops: Op) -> list[Expr]:
        return [node for node in self._number if node.op in ops]

    def _add_clock(self, *columns: int, timing: tuple[float, ...] = (0, 0, 0, 0)) -> None:
        self._clocks.append(columns)
        self._timings.append(timing)

    def _add_leaves(self, crews: list[list[Expr]], name: Namer) -> None:
        served = {unit: (crew, rank) for crew, units in enumerate(crews) for rank, unit in enumerate(units)}
        law_numbers: dict[Hashable, int] = {}
        offsets: dict[Chain, int] = {}

        def numbered(law: Lifetime | None) -> int:
            if law is not None and law_numbers.setdefault(law.key(), len(self.laws)) == len(self.laws):
                self.laws.append(law)
            return -1 if law is None else law_numbers[law.key()]

        states = 0
        for node in self._nodes(Op.UNIT, Op.SOURCE):
            if node.op == Op.UNIT:
                (life, repair, failed), (crew, rank) = _behaviour(node, name), served.get(node, (-1, 0))
                timing = failed, node.data.law.period or 0.0, getattr(node.data.law, "first", 0.0), rank
                self._add_clock(m.UNIT, self._number[node], numbered(life), numbered(repair), crew, 0, 0, timing=timing)
                continue
            if (chain := node.data.process.chain) not in offsets:
                offsets[chain], states = states, states + chain.size
            self._add_clock(m.CHAIN, self._number[node], -1, -1, -1, offsets[chain], offsets[chain] + chain.size)
        self.chains += offsets

    def _views(self) -> Array:
        views = self._nodes(Op.VIEW, Op.READING)
        tables = [node.data if node.op == Op.VIEW else node.args[0].data.process.values(node.data) for node in views]
        self._details[[self._number[node] for node in views]] = np.cumsum([0, *map(len, tables)])[:-1]
        return _joined(tables)

    def _slots(self) -> tuple[Array, Array, Array, Array, Array, Array]:
        groups, number = self._nodes(Op.STANDBY), self._number
        rows, first_seat, inner = [], {}, set(groups)
        seats: list[tuple[int, int, int]] = []
        paced: list[int] = []
        seats_of: list[list[int]] = [[] for _ in number]
        for g, node in enumerate(groups):
            first_seat[node], self._details[number[node]] = len(seats), g
            for member in node.args:
                for part in own_parts(member, inner):
                    seats_of[number[part]].append(len(seats))
                if node.data.switching:
                    self._add_clock(m.TIMER, number[node], len(seats), -1, -1, 0, 0)
                seats.append((number[member], len(self._clocks) - 1, g))
            parts = [number[part] for part in walk(node.args)[0] if part.op in (Op.UNIT, Op.SOURCE, Op.STANDBY)]
            parts = sorted(parts, reverse=True) if node.data.dormancy != 1 else []
            rows.append((node.data.k, first_seat[node], len(seats), number[node], len(paced), len(paced) + len(parts)))
            paced += parts
        for node in self._nodes(Op.HOLDS):
            self._details[number[node]] = first_seat[node.args[0]] + node.data
        rules = [node.data for node in groups]
        manners = _rows([(rule.dormancy, rule.switch, rule.switching, rule.switch_back) for rule in rules], 4, float)
        return _rows(rows, 6), manners, _rows(seats, 3), *_ragged(seats_of), np.array(paced, np.int64)

    def _networks(self) -> tuple[Array, Array, Array, Array]:
        rows: list[tuple[int, int]] = []
        vertices: list[tuple[int, bool]] = []
        arcs: list[list[tuple[int, int]]] = []
        for node in self._nodes(Op.CONNECTED):
            edges, terminals, first = node.data.edges, set(node.data.terminals), len(vertices)
            args = [self._number[arg] for arg in node.args]
            failing = dict(zip(node.data.failing, args[len(edges) :], strict=True))
            size = 1 + max(max(edge[:2]) for edge in edges)
            vertices += [(failing.get(vertex, -1), vertex in terminals) for vertex in range(size)]
            arcs += [[] for _ in range(size)]
            for (tail, head, directed), arg in zip(edges, args, strict=False):
                for a, b in [(tail, head), (head, tail)][: 2 - directed]:
                    arcs[first + a].append((first + b, arg))
            self._details[self._number[node]] = len(rows)
            rows.append((first + node.data.terminals[0], len(terminals)))
        arcs_at, flat = _ragged(arcs)
        return _rows(rows, 2), _rows(vertices, 2), arcs_at, flat.reshape(-1, 2)


def _ragged(lists: Sequence[Sequence[Any]]) -> tuple[Array, Array]:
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
