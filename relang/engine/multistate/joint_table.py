"""Joint tables for expressions over levels: the choice of an order of work, and the reading of the result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

import numpy as np

from relang.basics.accuracy import note, note_dropped
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.sources import Clock
from relang.engine.laws.timed_chain import TimedChain, rhythms_of
from relang.engine.multistate.elimination import TablePass
from relang.engine.multistate.factor_graph import FactorGraph
from relang.engine.preprocess.symmetry import roles
from relang.errors import LimitError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.expressions.trends import ANY, FALLING, STEADY, Trend, trends
from relang.limits import limit, limits
from relang.solvers.numerics.extended_range import Wide
from relang.solvers.numerics.two_state import State
from relang.solvers.ugf.factors import Factor, TooManyCells

_Reading = TypeVar("_Reading")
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


def two_state_rows(table: Factor) -> Array:
    """The probabilities that its first column is true and false and, with flows, the frequencies of each change."""
    up = table.values.astype(bool)
    rows = [table.chances[up].sum(axis=0), table.chances[~up].sum(axis=0)]
    if table.flows is not None:
        before, after = up[table.flows.sources], up[table.flows.targets]
        rows += [table.flows.frequencies[moves].sum(axis=0) for moves in (before & ~after, ~before & after)]
    return np.array(rows)


class _Attempt(NamedTuple):
    greedy: bool  # whether shared values enter by neighbourhood, or as they come
    cohorts: int | None  # a budget below the limit


_ATTEMPTS = [_Attempt(greedy, cohorts) for cohorts in (_TRIAL_COHORTS, None) for greedy in (False, True)]


class Tabulation(FactorGraph):
    """Reads the root's table at any times, within the limits on memory and the tolerance for dropping rows."""

    def __init__(self, order: list[Expr], inputs: list[Expr]) -> None:
        super().__init__(order, inputs)
        self.rhythms = rhythms_of(source.chain for source in self.sources.values())
        self.timeless = not self.rhythms and not any(source.chain.sources.size for source in self.sources.values())
        self.tolerance = min((node.tolerance for node in order if node.op is Op.PRUNED), default=0.0)
        self._shared_count = sum(len(theirs) > 1 and not node.op.is_constant for node, theirs in self.users.items())
        self._attempt = _Attempt(False, None) if self._shared_count < _FEW_SHARED else None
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
            if isinstance(chain, TimedChain) and (chain.rhythms or not chain.is_complete):
                return ANY
            before, after = view.table[chain.sources], view.table[chain.targets]
            return Trend(bool((after > before).any()), bool((after < before).any()))

        return self._trend(of_input, of_view).may_rise

    def _wants_only_falls(self, inputs: State) -> bool:
        """If no repairs are asked for, those of a tested group are left out: they are many, and some have no rate."""
        return bool(self.rhythms) and inputs.fails is not None and inputs.mends is None and self._follows_its_views

    @cached_property
    def _follows_its_views(self) -> bool:
        """Whether the root can only fall when a view does."""
        return not self._trend(lambda node: STEADY, lambda view: FALLING).may_rise

    def _trend(self, of_input: Callable[[Expr], Trend], of_view: Callable[[Expr], Trend]) -> Trend:
        def of_leaf(node: Expr) -> Trend:
            return of_input(node) if node in self.inputs else of_view(node)._replace(non_negative=node.table.min() >= 0)

        return trends(self.root, self._leaves, of_leaf)[self.root]

    def state(self, inputs: State, clock: Clock) -> State:
        """The state of a root that is true or false."""
        if isinstance(inputs.up, Wide):
            return self.state(inputs.map(lambda part: np.exp(part.log())), clock).map(Wide.of)

        return State(*np.concatenate(self._read_as_module(inputs, clock, two_state_rows), axis=1))

    def _read_as_module(self, inputs: State, clock: Clock, reader: Callable[[Factor], _Reading]) -> list[_Reading]:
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

    def read(self, inputs: State, clock: Clock, reader: Callable[[Factor], _Reading]) -> list[_Reading]:
        """Apply `reader` to the root's table, for as many times at once as fit in memory."""
        return self._read(inputs, clock, reader, self.tolerance)

    def _read(
        self, inputs: State, clock: Clock, reader: Callable[[Factor], _Reading], tolerance: float
    ) -> list[_Reading]:
        note("exact", "generating functions")
        results: list[_Reading] = []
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
        for attempt in _ATTEMPTS if self._attempt is None else [self._attempt, *_ATTEMPTS[2:]]:
            run = TablePass(self, inputs, clock, attempt.greedy, tolerance, self._wants_only_falls(inputs))
            try:
                with limits(cohorts=min(attempt.cohorts, limit("cohorts"))) if attempt.cohorts else nullcontext():
                    table = run.result()
            except LimitError:
                if attempt == _ATTEMPTS[-1] or (self._shared_count < _FEW_SHARED and not attempt.cohorts):
                    raise
                continue
            self._attempt = _Attempt(attempt.greedy, None)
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
