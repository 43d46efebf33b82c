"""Joint tables for expressions over levels: the sources, the order of work, and the reading of the result."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

import numpy as np

from relang.basics.accuracy import note, note_dropped
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.sources import Clock, expected
from relang.engine.multistate.elimination import TablePass
from relang.engine.preprocess.symmetry import roles
from relang.errors import LimitError
from relang.expressions.graph import Expr, users
from relang.expressions.operations import Op
from relang.expressions.trends import ANY, FALLING, MONOTONE, STEADY, Trend, trends
from relang.limits import limit, limits
from relang.solvers.ctmc import Rewards
from relang.solvers.numerics.extended_range import Wide
from relang.solvers.numerics.two_state import State
from relang.solvers.ugf.factors import Factor, Flows, TooManyCells, check_cells, group_rows

_FEW_SHARED = 8
_TRIAL_COHORTS = 20_000


class Ledger:
    """The probability that each table of one structure drops, at most, at any one time."""

    def __init__(self, tables: Callable[[], set[Tabulation]]) -> None:
        self._find_tables = tables
        self.dropped: dict[Tabulation, float] = {}

    @cached_property
    def tables(self) -> set[Tabulation]:
        return self._find_tables()


_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def accounting(ledger: Ledger) -> Iterator[Ledger]:
    """While this is open, the ledger's tables report to it, and leave the label to whoever opened it."""
    token = _ledger.set(ledger)
    try:
        yield ledger
    finally:
        _ledger.reset(token)


class Tabulation:
    """`order` lists the expression's nodes, the root last; `inputs` are those that are two-state modules."""

    def __init__(self, order: list[Expr], inputs: list[Expr]) -> None:
        self.order, self.root = order, order[-1]
        self.inputs = {node: place for place, node in enumerate(inputs)}
        self.users = users(order)
        self.sources = {node: _Source(node, self.users[node]) for node in order if node.op == Op.SOURCE}
        self.timeless = not any(source.chain.rates.size for source in self.sources.values())
        self.tolerance = min((node.data for node in order if node.op == Op.PRUNED), default=0.0)
        self._shared_count = sum(len(theirs) > 1 and node.op != Op.CONST for node, theirs in self.users.items())
        self._attempt: tuple[bool, int | None] | None = (False, None) if self._shared_count < _FEW_SHARED else None
        self._fits_whole = True  # until it is found to be large
        self._leaves = {*inputs, *(view for source in self.sources.values() for view in source.views)}

    @cached_property
    def monotone(self) -> bool:
        """Whether the root can only fall when an input goes down."""
        return not self.inputs or not self._trend(lambda node: FALLING, lambda view: STEADY).may_rise

    def may_recover(self, inputs: Sequence[tuple[bool, bool]]) -> bool:
        """Given whether each input recovers, and whether it is timeless."""

        def of_input(node: Expr) -> Trend:
            recovers, timeless = inputs[self.inputs[node]]
            return ANY if recovers else STEADY if timeless else FALLING

        def of_view(view: Expr) -> Trend:
            chain = self.sources[view.args[0]].chain
            before, after = view.data[chain.sources], view.data[chain.targets]
            return Trend(bool((after > before).any()), bool((after < before).any()))

        return self._trend(of_input, of_view).may_rise

    def _trend(self, of_input: Callable[[Expr], Trend], of_view: Callable[[Expr], Trend]) -> Trend:
        def of_leaf(node: Expr) -> Trend:
            return of_input(node) if node in self.inputs else of_view(node)._replace(non_negative=node.data.min() >= 0)

        return trends(self.root, self._leaves, of_leaf)[self.root]

    def state(self, inputs: State, clock: Clock) -> State:
        """The state of a root that is true or false."""
        if isinstance(inputs.up, Wide):
            return self.state(inputs.map(lambda part: np.exp(part.log())), clock).map(Wide.of)

        def read(table: Factor) -> Array:
            up = table.values.astype(bool)
            rows = [table.chances[up].sum(axis=0), table.chances[~up].sum(axis=0)]
            if table.flows is not None:
                before, after = up[table.flows.sources], up[table.flows.targets]
                rows += [table.flows.frequencies[moves].sum(axis=0) for moves in (before & ~after, ~before & after)]
            return np.array(rows)

        return State(*np.concatenate(self._read_as_module(inputs, clock, read), axis=1))

    def _read_as_module(self, inputs: State, clock: Clock, reader: Callable[[Factor], Any]) -> list[Any]:
        """With no ledger, the state may go into a ratio or a logarithm, so a small table drops nothing."""
        if self.tolerance and self._fits_whole and not self._own_ledger():
            try:
                with limits(cohorts=min(_TRIAL_COHORTS, limit("cohorts"))):
                    return self._read(inputs, clock, reader, 0.0)
            except LimitError:
                self._fits_whole = False
        return self.read(inputs, clock, reader)

    def _own_ledger(self) -> Ledger | None:
        """A table inside the lifetime of a unit is not the structure's own."""
        ledger = _ledger.get()
        return ledger if ledger and self in ledger.tables else None

    def read(self, inputs: State, clock: Clock, reader: Callable[[Factor], Any]) -> list[Any]:
        """Apply `reader` to the root's table, for as many times at once as fit in memory."""
        return self._read(inputs, clock, reader, self.tolerance)

    def _read(self, inputs: State, clock: Clock, reader: Callable[[Factor], Any], tolerance: float) -> list[Any]:
        note("exact", "generating functions")
        results: list[Any] = []
        first, stride = 0, len(clock.times)
        while first < len(clock.times):
            some = slice(first, first + stride)
            try:
                table = self._table(
                    inputs.pick((slice(None), some)), clock._replace(times=clock.times[some]), tolerance
                )
                results.append(reader(table))
            except TooManyCells:
                stride = max(1, stride // 8)
                continue
            first += stride
        return results

    def _table(self, inputs: State, clock: Clock, tolerance: float) -> Factor:
        """With many shared values, two orders are tried under a small budget, and then under the limit."""
        attempts = [(greedy, budget) for budget in (_TRIAL_COHORTS, None) for greedy in (False, True)]
        for attempt in attempts if self._attempt is None else [self._attempt, *attempts[2:]]:
            run = TablePass(self, inputs, clock, attempt[0], tolerance)
            try:
                with limits(cohorts=min(attempt[1], limit("cohorts"))) if attempt[1] else nullcontext():
                    table = run.result()
            except LimitError:
                if attempt == attempts[-1] or (self._shared_count < _FEW_SHARED and not attempt[1]):
                    raise
                continue
            self._attempt = attempt[0], None
            if run.spent:
                self._report(run.dropped)
            return table
        raise AssertionError("the last attempt returns or raises")

    def _report(self, dropped: float) -> None:
        if ledger := self._own_ledger():
            ledger.dropped[self] = max(ledger.dropped.get(self, 0.0), dropped)
        else:
            note_dropped(dropped, f"cohorts of probability up to {self.tolerance:.3g} were dropped from a table")

    def role_of_input(self, place: int) -> int:
        return self._roles[place]

    @cached_property
    def _roles(self) -> list[int]:
        found = roles(self.order)
        return [found[node] for node in self.inputs]

    def is_monotone_in(self, node: Expr) -> bool:
        """Whether the root only ever follows this one node's value, or only ever opposes it."""
        while node is not self.root:
            if len(self.users[node]) != 1 or (node := self.users[node][0]).op not in MONOTONE:
                return False
        return True


class _Source:
    """A source's states, lumped by what its views can tell apart."""

    def __init__(self, node: Expr, views: list[Expr]) -> None:
        self.chain = node.data.process.chain
        self.views = views
        self._rewards: dict[bool, tuple[dict[Hashable, Array], Array, Rewards]] = {}

    def factor(self, clock: Clock, flows: bool) -> Factor:
        chain, times = self.chain, len(clock.times)
        if not chain.rates.size:
            check_cells(chain.size, times)
            chances = chain.start[:, None] if times == 1 else np.repeat(chain.start[:, None], times, axis=1)
            still = Flows(chain.sources, chain.targets, np.zeros((0, times))) if flows else None
            return Factor({view: view.data for view in self.views}, chances, still)
        if flows not in self._rewards:
            self._rewards[flows] = self._lump(flows)
        columns, pairs, rewards = self._rewards[flows]
        values, rows = expected(chain, rewards, clock), rewards.width - len(pairs)
        moves = Flows(pairs // rows, pairs % rows, values[rows:]) if flows else None
        return Factor(dict(columns), values[:rows], moves)

    def _lump(self, flows: bool) -> tuple[dict[Hashable, Array], Array, Rewards]:
        chain = self.chain
        order, firsts, lumps = group_rows([view.data for view in self.views], chain.size)
        moving = np.flatnonzero(lumps[chain.sources] != lumps[chain.targets]) if flows else np.zeros(0, int)
        codes = lumps[chain.sources[moving]] * len(firsts) + lumps[chain.targets[moving]]
        pairs, kinds = np.unique(codes, return_inverse=True)
        rewards = Rewards(
            np.append(np.arange(chain.size), chain.sources[moving]),
            np.append(lumps, len(firsts) + kinds),
            np.append(np.ones(chain.size), chain.rates[moving]),
            len(firsts) + len(pairs),
        )
        return {view: view.data[order[firsts]] for view in self.views}, pairs, rewards
