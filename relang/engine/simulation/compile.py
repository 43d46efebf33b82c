"""An expression laid out as the tables that the simulator's event loop runs on."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Membership, Namer, Tie, agers, as_tied, find_ties, menders, own_parts
from relang.engine.dynamic.mission_rule import settled_after
from relang.engine.dynamic.rule import Rule
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.dynamic.stock_rule import StockRule, Store
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import ConstantRates, Static, Unrepaired
from relang.engine.laws.causes import Cause
from relang.engine.laws.maintained import Maintained
from relang.engine.laws.proof_test import Tested
from relang.engine.planned_stops import but_for_stops, is_stop
from relang.engine.simulation.small_rules import in_small_rules
from relang.engine.simulation.upkeep import Upkeep
from relang.errors import NoMethodError
from relang.expressions.graph import GATES, Expr, is_boolean, needed, users, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.fixed import Fixed
from relang.solvers.ctmc import Chain
from relang.solvers.discrete_event import model as m
from relang.solvers.numerics.instants import SAME

_OPS = dict.fromkeys([Op.UNIT, Op.SOURCE, Op.CONST], m.LEAF) | dict.fromkeys(GATES, m.COUNT)
_OPS |= {Op.NOT: m.NOT, Op.GATED: m.GATED, Op.RULE: m.RULE, Op.HOLDS: m.HOLDS, Op.CONNECTED: m.JOINED}
_OPS |= {Op.ADD: m.ADD, Op.PRUNED: m.ADD, Op.MUL: m.MUL, Op.MIN: m.MIN, Op.MAX: m.MAX}
_OPS |= {Op.GE: m.MEETS, Op.SHORTFALL: m.SHORTFALL, Op.READING: m.VIEW, Op.VIEW: m.VIEW, Op.STOPPED: m.STOPPED}


class Tolls(NamedTuple):
    """What each failure of a unit, and each planned stop, adds to a total; and the rate at which that is discounted."""

    by_leaf: Mapping[Expr, tuple[float, float]] = {}
    discount: float = 0.0


NO_TOLLS = Tolls()


class Assembly:
    """The `machine`, and what its numbers stand for: `operations` and `rules` for nodes, `laws` and `chains`."""

    def __init__(self, expr: Expr, name: Namer, counted: Cause = Cause.FAILURE, tolls: Tolls = NO_TOLLS) -> None:
        sound = but_for_stops(expr) if is_boolean(expr) else expr
        whole = as_tied(Expr(Op.ALL, (expr, sound, *tolls.by_leaf)), name)
        whole, ties = find_ties(in_small_rules(whole), name, own_parts)
        root, sound, *tolled = whole.args
        tied = [node for tie in ties for node in (*tie.leaves, *tie.groups)]
        order = walk([*tied, *tolled, sound, Expr(Op.ADD, (root,))])[0]
        tables = _Tables(order, ties, name)
        machine = tables.machine(sound, counted, tolls.discount)
        for leaf, amounts in zip(tolled, tolls.by_leaf.values(), strict=True):
            machine.tolls[machine.parts[tables.number[leaf]].clock] += amounts
        self.machine, self.laws, self.chains, self.rules = machine, tables.laws, tables.chains, tables.rules
        self.operations = [Expr(node.op, (), None if node.op in _OPS else node.data) for node in order]
        self.tied = {tables.number[leaf] for tie in ties for leaf in tie.leaves}
        self.settled_after = settled_after(expr)
        self.root, self.order, self.name = root, order, name

    def __getstate__(self) -> dict[str, object]:
        """Another process needs the tables, and not the blocks that give the names."""
        return {key: value for key, value in vars(self).items() if key not in ("root", "order", "name")}

    def part_name(self, clock: int) -> str:
        return self.name(self.order[self.machine.clocks[clock].node])


class _Runs(NamedTuple):
    """A list for each row, as a flat array and where each list begins and ends in it."""

    flat: Array
    first: Array
    end: Array

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> _Runs:
        offsets = np.cumsum([0, *map(len, lists)])
        return cls(np.array([item for items in lists for item in items], np.int64), offsets[:-1], offsets[1:])


class _Tables:
    """Fills the tables for the nodes in `order`, one kind of node after another."""

    def __init__(self, order: Sequence[Expr], ties: Sequence[Tie], name: Namer) -> None:
        self.number = {node: number for number, node in enumerate(order)}
        self.laws: list[Lifetime] = []
        self.chains: list[Chain] = []
        self.rules: dict[int, Rule[Hashable]] = {}
        self._crews, self._name = [served for tie in ties for served in tie.crews], name
        self._renewed = {stop: parts for tie in ties for stop, parts in tie.overhauls}
        self._upkeep = Upkeep(self._law_number)
        self._law_numbers: dict[Hashable, int] = {}
        self._ops = np.array([_OPS.get(node.op, m.OTHER) for node in order])
        self._details = np.array([needed(node) if node.op in GATES else 0 for node in order])
        self._clocks: list[m.Clock] = []
        self._groups: list[m.Group] = []
        self._members: list[m.Member] = []
        self._paced: list[int] = []
        self._networks: list[m.Network] = []
        self._vertices: list[m.Vertex] = []
        self._arcs: list[m.Arc] = []

    def machine(self, sound: Expr, counted: Cause, discount: float) -> m.Machine:
        order, groups = list(self.number), self._nodes(Op.RULE)
        self._add_leaves()
        clock_of = np.full(len(order), m.NONE)
        clock_of[[clock.node for clock in self._clocks]] = range(len(self._clocks))
        for group in groups:
            self._add_group(group)
        for node in self._nodes(Op.HOLDS):
            group_row = self._groups[self._details[self.number[node.args[0]]]]
            self._details[self.number[node]] = group_row.first_member + node.data
        for node in self._nodes(Op.STOPPED):
            self._details[self.number[node]] = clock_of[self.number[node.args[0]]]
        for node in self._nodes(Op.CONNECTED):
            self._add_network(node)
        views = self._views()
        args = _Runs.of([[self.number[arg] for arg in node.args] for node in order])
        used = _Runs.of([[self.number[user] for user in theirs] for theirs in users(order).values()])
        ageing, mending = self._members_over(agers(groups)), self._members_over(menders(groups))
        moves = _Moves.of(self.chains)
        has_set_times = any(clock.test_period or clock.policy != m.NONE for clock in self._clocks)
        may_coincide = has_set_times or any(law.jumps() for law in self.laws)
        start_sums = _joined([np.cumsum(chain.start) for chain in self.chains])
        return m.Machine(
            nodes=m.blank(
                m.Node,
                len(order),
                op=self._ops,
                detail=self._details,
                initial=np.array([node.data if node.op is Op.CONST else node.op is Op.UNIT for node in order], float),
                first_arg=args.first,
                end_arg=args.end,
                first_user=used.first,
                end_user=used.end,
            ),
            args=args.flat,
            users=used.flat,
            views=views,
            clocks=m.table(m.Clock, self._clocks),
            rates=np.array([law.constant_rate() for law in self.laws], float),
            first_move=moves.first,
            move_targets=moves.targets,
            move_sums=moves.sums,
            start_sums=start_sums,
            groups=m.table(m.Group, self._groups),
            members=m.table(m.Member, self._members),
            parts=m.blank(
                m.Part,
                len(order),
                clock=clock_of,
                first_ager=ageing.first,
                end_ager=ageing.end,
                first_mender=mending.first,
                end_mender=mending.end,
            ),
            agers=ageing.flat,
            menders=mending.flat,
            paced=np.array(self._paced, np.int64),
            crews=m.table(m.Crew, self._crew_rows()),
            networks=m.table(m.Network, self._networks),
            vertices=m.table(m.Vertex, self._vertices),
            arcs=m.table(m.Arc, self._arcs),
            blur=SAME if may_coincide else 0.0,
            new_sums=start_sums,
            sound=self.number[sound],
            counted=int(counted),
            tolls=np.zeros((len(self._clocks), 2)),
            discount=float(discount),
            **self._upkeep.columns(),  # type: ignore[arg-type]
        )

    def _nodes(self, *ops: Op) -> list[Expr]:
        return [node for node in self.number if node.op in ops]

    def _law_number(self, law: Lifetime | None) -> int:
        if law is None:
            return m.NONE
        if (number := self._law_numbers.setdefault(law.key(), len(self.laws))) == len(self.laws):
            self.laws.append(law)
        return number

    def _add_leaves(self) -> None:
        served = {unit: (crew, rank) for crew, (_, units) in enumerate(self._crews) for rank, unit in enumerate(units)}
        first_states: dict[Chain, int] = {}
        states = 0
        for node in self._nodes(Op.UNIT, Op.SOURCE):
            if node.op is Op.UNIT:
                self._add_unit(node, *served.get(node, (m.NONE, 0)))
                continue
            if (chain := node.data.process.chain) not in first_states:
                first_states[chain], states = states, states + chain.size
            first = first_states[chain]
            self._clocks.append(m.Clock(m.CHAIN, self.number[node], first_state=first, end_state=first + chain.size))
        self.chains += first_states

    def _add_unit(self, node: Expr, crew: int, rank: int) -> None:
        life, repair, starts_failed = _behaviour(node, self._name)
        law = node.data.law
        clock = m.Clock(
            m.UNIT,
            self.number[node],
            life=self._law_number(life),
            repair=self._law_number(repair),
            starts_failed=starts_failed,
            test_period=law.period or 0.0,
            first_test=getattr(law, "first", 0.0),
            crew=crew,
            rank=rank,
            cause=int(law.cause),
            policy=self._upkeep.policy(law.policy, life),
            fails_when_new=starts_failed,
        )
        if is_stop(node):
            renewed = [self.number[part] for part in self._renewed.get(node, ())]
            clock = clock._replace(calendar=self._upkeep.calendar(law, renewed))
        self._clocks.append(clock)

    def _crew_rows(self) -> list[m.Crew]:
        firsts = np.cumsum([0, *(len(units) for _, units in self._crews)]).tolist()
        rules = [crewed.rule for crewed, _ in self._crews]
        return [m.Crew(rule.crews, rule.pre_emptive, first) for rule, first in zip(rules, firsts, strict=False)]

    def _views(self) -> Array:
        views = self._nodes(Op.VIEW, Op.READING)
        tables = [node.data if node.op is Op.VIEW else node.args[0].data.process.values(node.data) for node in views]
        self._details[[self.number[node] for node in views]] = np.cumsum([0, *map(len, tables)])[:-1]
        return _joined(tables)

    def _add_group(self, node: Expr) -> None:
        number, rule, standby = self.number[node], node.data.rule, standby_rule(node)
        first_member, first_timer, first_paced = len(self._members), len(self._clocks), len(self._paced)
        self._details[number] = len(self._groups)
        self._members += [m.Member(self.number[member], len(self._groups)) for member in node.args]
        store = _only_store(node)
        for i, timer in enumerate([store.lead_time] * store.most_orders if store else rule.timers(len(node.args))):
            if standby:
                self._clocks.append(m.Clock(m.SWITCHOVER, number, member=first_member + i))
            else:
                self._clocks.append(m.Clock(m.TIMER, number, life=self._law_number(timer)))
        if standby.dormancy != 1 if standby else rule.sets_ageing or rule.sets_mending or rule.sets_stress:
            parts = [part for part in walk(node.args)[0] if part.op in (Op.UNIT, Op.SOURCE, Op.RULE)]
            self._paced += sorted((self.number[part] for part in parts if not is_stop(part)), reverse=True)
        row = m.Group(
            number, first_member, len(self._members), first_timer, len(self._clocks), first_paced, len(self._paced)
        )
        if standby:
            self._ops[number] = m.STANDBY
            row = row._replace(**vars(standby))
        else:
            self.rules[number] = rule
            row = row._replace(sets_stress=rule.sets_stress)
        if store:
            self._ops[number] = m.STOCK
            row = row._replace(k=len(node.args), spares=store.spares)
        self._groups.append(row)

    def _members_over(self, memberships: Mapping[Expr, Sequence[Membership]]) -> _Runs:
        """For each node, the rows of these members."""
        rows: list[Sequence[int]] = [()] * len(self.number)
        for part, members in memberships.items():
            rows[self.number[part]] = [self._groups[group].first_member + member for group, member in members]
        return _Runs.of(rows)

    def _add_network(self, node: Expr) -> None:
        edges, terminals, first = node.data.edges, set(node.data.terminals), len(self._vertices)
        if not edges:
            raise NoMethodError("so many rewritten cut sets cannot be simulated", "ask for the measure itself")
        args = [self.number[arg] for arg in node.args]
        failing = dict(zip(node.data.failing, args[len(edges) :], strict=True))
        leaving: list[list[m.Arc]] = [[] for _ in range(1 + max(max(edge[:2]) for edge in edges))]
        for (tail, head, is_directed), link in zip(edges, args, strict=False):
            leaving[tail].append(m.Arc(first + head, link))
            if not is_directed:
                leaving[head].append(m.Arc(first + tail, link))
        for vertex, arcs in enumerate(leaving):
            first_arc = len(self._arcs)
            self._arcs += arcs
            self._vertices.append(
                m.Vertex(failing.get(vertex, m.NONE), vertex in terminals, first_arc, len(self._arcs))
            )
        self._details[self.number[node]] = len(self._networks)
        self._networks.append(m.Network(first + node.data.terminals[0], len(terminals)))


def _only_store(group: Expr) -> Store | None:
    """If the group is one stock that all its inputs draw on, with no crews."""
    rule = group.data.rule
    if type(rule) is not StockRule or rule.teams or len(rule.stores) != 1:
        return None
    return rule.stores[0] if len(rule.stores[0].units) == len(group.args) else None


def _joined(parts: Sequence[Array], kind: type = float) -> Array:
    return np.concatenate([np.zeros(0), *parts]).astype(kind)


def _behaviour(leaf: Expr, name: Namer) -> tuple[Lifetime | None, Lifetime | None, float]:
    """A unit's life, its repair time, and its chance of starting failed."""
    unit, law = leaf.data, leaf.data.law
    if is_stop(leaf):
        return Fixed(law.every - law.duration), Fixed(law.duration), 0.0
    if isinstance(law, Maintained):
        return law.life, law.repair, 0.0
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


class _Moves(NamedTuple):
    """For all the chains' states in a row: where their moves begin, the targets, and the rates summed by state."""

    first: Array
    targets: Array
    sums: Array

    @classmethod
    def of(cls, chains: Sequence[Chain]) -> _Moves:
        counts, targets, sums, offset = [], [], [], 0
        for chain in chains:
            order = np.argsort(chain.sources, kind="stable")
            counts.append(np.bincount(chain.sources, minlength=chain.size))
            firsts = np.cumsum(counts[-1]) - counts[-1]
            rates, ranks = chain.rates[order], np.arange(len(order)) - firsts[chain.sources[order]]
            for rank in range(1, ranks.max(initial=0) + 1):
                places = np.flatnonzero(ranks == rank)
                rates[places] += rates[places - 1]
            targets.append(chain.targets[order] + offset)
            sums.append(rates)
            offset += chain.size
        return cls(np.cumsum(_joined([np.zeros(1), *counts], np.int64)), _joined(targets, np.int64), _joined(sums))
