"""A stock whose lead time has any law."""

from __future__ import annotations

from dataclasses import replace

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Surrogate
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.dynamic.rule import ruled
from relang.engine.dynamic.rule_chain import rate_if_repaired_at_once
from relang.engine.dynamic.stock_rule import StockRule, Store
from relang.engine.groups.sealed import (
    FEW_STATES,
    GroupLaw,
    GroupMethod,
    as_unit,
    sealing_node,
    state_of,
    under_ties,
)
from relang.engine.laws.alternating_renewal import Renewed, renewed
from relang.engine.laws.base import ConstantRates, Law
from relang.engine.laws.sources import Clock
from relang.engine.method import Refusal
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.fixed import Fixed
from relang.solvers.numerics.two_state import State


def _only_store(query: DependentGroup) -> Store | None:
    """If the tie is one stock and nothing else."""
    rule = query.tie.groups[0].data.rule
    store: Store | None = rule.stores[0] if len(query.tie.groups) == 1 and not rule.teams else None
    return store


class NoSpares(GroupMethod):
    """Each unit waits for the part that it ordered. If orders can overtake each other, who is who must not matter."""

    name, accuracy, rules = "lead time plus repair", "exact", (StockRule,)
    scope = "A stock of no spares, and no crews: with a fixed lead time, or for interchangeable units, with any laws"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (store := _only_store(query)) or store.spares or query.has_a_chain(FEW_STATES):
            return Refusal("it has spares, other ties or a small chain")
        units = query.tie.leaves
        if not all(isinstance(unit.data.law, ConstantRates | Renewed) for unit in units):
            return Refusal("a unit has more to it than a life and a repair")
        kinds = {(query.role[unit], unit.data.law.key(), unit.data.law.cause) for unit in units}
        if len(kinds) > 1 and not isinstance(store.lead_time, Fixed):
            return Refusal("a unit may get the part that another ordered")
        laws = {(unit.data.law.key(), unit.data.law.cause): _waiting(unit.data.law, store) for unit in units}
        return {
            unit: Expr(Op.UNIT, (), Surrogate(laws[unit.data.law.key(), unit.data.law.cause], unit.data))
            for unit in units
        }


def _waiting(law: ConstantRates | Renewed, store: Store) -> Law:
    if isinstance(law, Renewed):
        waiting = renewed(law.life, store.lead_time + law.repair)
    else:
        waiting = renewed(Exponential(law.rate), store.lead_time + Exponential(law.repair_rate))
    waiting.cause = law.cause
    return waiting


class InsensitiveStock(GroupMethod):
    """The orders are a queue with a server for each, fed at a rate that depends only on their number.

    Its long run depends on the lead time only through the mean, as in Erlang's and Engset's loss systems. That
    fails with a repair that takes time, or with different rates.
    """

    name, accuracy, rules = "only the mean lead time", "exact", (StockRule,)
    scope = "The long run of a stock for units with one constant failure rate and `mttr = 0`"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        rates = set(map(rate_if_repaired_at_once, query.tie.leaves))
        if not (store := _only_store(query)) or store.lead_time.constant_rate() or len(rates) > 1 or None in rates:
            return Refusal("its long run depends on more than the mean lead time, or it has a chain")
        if not (top := sealing_node(query)) or not 0 < store.lead_time.mean() < float("inf"):
            return Refusal("its units are used together with others, or the lead time has no mean")
        return as_unit(top, _Insensitive(top, query, self), query)


class _Insensitive(GroupLaw):
    @cached_property
    def _twin(self) -> Structure:
        tie, (stock,) = self._query.tie, self._query.tie.groups
        (store,) = stock.data.rule.stores
        rule = StockRule((replace(store, lead_time=Exponential(1 / store.lead_time.mean())),))
        twin = tie._replace(groups=[ruled(rule, stock.args, stock.data.owner)])
        return Structure(under_ties(self._top, twin), self._query.name, self._query.planner)

    def state(self, clock: Clock, flows: bool) -> State:
        if not clock.settled:
            return super().state(clock, flows)
        note("exact", self.method)
        return state_of(self._twin, clock, flows)
