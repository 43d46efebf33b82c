"""Puts one part in place of the module that holds a long queue's units.

It answers what it can without the queue's whole chain. For anything else it builds that chain, or raises its refusal.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable
from contextlib import suppress
from typing import NamedTuple

from relang.basics.accuracy import Trace, tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Surrogate, leaves_of
from relang.engine.dynamic.group_chain import Layout
from relang.engine.dynamic.reduce import DependentGroup, LongQueue, Replacements
from relang.engine.laws.base import OfChain
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.laws.sources import LONG_RUN, Clock, Draw
from relang.engine.method import Acceptance, Method, Refusal, provided
from relang.engine.preprocess.modularise import Dates
from relang.engine.preprocess.simplify import with_views
from relang.engine.queues import short_queues
from relang.engine.queues.product_form import ProductForm, Queue
from relang.engine.reductions import Reduction, may_apply
from relang.errors import LimitError, NoMethodError
from relang.expressions.graph import Expr, is_boolean, rewrite, walk
from relang.expressions.operations import Op
from relang.expressions.trends import FALLING, trends
from relang.lifetimes import Lifetime
from relang.solvers.ctmc import Chain
from relang.solvers.numerics.two_state import State


class _Module(NamedTuple):
    """`inner` shares nothing with the rest. `node` is that itself, or a gate over it and some parts left `outside`."""

    node: Expr
    inner: Expr
    outside: tuple[Expr, ...] = ()

    def with_inner(self, new: Expr) -> Replacements:
        return {self.node: Expr(self.node.op, (new, *self.outside)) if self.outside else new}


class WithoutTheChain(Method[LongQueue, Replacements]):
    answers, name, accuracy = LongQueue, "product form, or only the shorter queues", "exact"
    scope = "A crew limit with no standby: its long run and first failure, as under [Crews](repairable.md#crews)"

    def accepts(self, query: LongQueue) -> Acceptance:
        return provided(may_apply(Reduction.QUEUE), "the reductions are off")

    def solve(self, query: LongQueue) -> Replacements | Refusal:
        group = query.group
        if (module := _module_of(set(group.tie.leaves), query.root, query.still_tied)) is None:
            return Refusal("its units are used together with other tied units, or with tested ones")
        inner = rewrite([module.inner], _unpruned)[0]
        queue, has_chain = Queue.of(group.tie), isinstance(group.layout, Layout) and _is_alone(inner, group)
        if not (queue or has_chain):
            return Refusal("it has no product form")
        if not has_chain and not isinstance(whole := group.planner.attempt(group), Refusal):
            return whole  # which also holds at any time, and keeps the other parts apart
        form = queue and ProductForm(queue, inner.args if inner.op is Op.ALL else [inner], group.name, group.planner)
        if is_boolean(inner):
            return module.with_inner(_Queued(group, inner, form.state if form else None).as_unit())
        assert form
        return _as_drawn(module.node, form, group)


def _unpruned(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
    """A tolerance cannot drop rows here, since their probabilities are known only at the end."""
    return args[0] if node.op is Op.PRUNED else None


def _is_alone(structure: Expr, group: DependentGroup) -> bool:
    """Whether it is true or false by the state of the group's units, and of nothing else."""
    return is_boolean(structure) and set(leaves_of(structure)) <= set(group.tie.leaves)


def _module_of(units: set[Expr], root: Expr, still_tied: Container[Expr]) -> _Module | None:
    """The least that holds all of the units that are used: if possible, one that is true or false."""
    order, uses = walk([root])
    independent, bits = Dates(root).independent(), {unit: 1 << place for place, unit in enumerate(units)}
    held: dict[Expr, int] = {}  # which of the units are under each node
    is_barred: dict[Expr, bool] = {}
    for node in order:
        held[node] = bits.get(node, 0)
        for arg in node.args:
            held[node] |= held[arg]
        is_barred[node] = node in still_tied or _has_a_cycle(node) or any(is_barred[arg] for arg in node.args)

    def narrowed(node: Expr) -> _Module:
        args = node.args if node.op in (Op.AND, Op.OR) else ()
        outside = tuple(arg for arg in args if not held[arg] and arg in independent and uses[arg] == 1)
        inside = tuple(arg for arg in args if arg not in outside)
        return _Module(node, Expr(node.op, inside), outside) if outside else _Module(node, node)

    holders = [node for node in order if held[node] == held[root] and node in independent]
    for module in map(narrowed, [*[node for node in holders if is_boolean(node)][:1], holders[0]]):
        if not any(is_barred[part] for part in module.inner.args):
            return module
    return None


def _has_a_cycle(node: Expr) -> bool:
    """Or may have one. It could then be in step with a part outside."""
    if node.op is Op.SOURCE:
        return type(node.data.process.chain) is not Chain
    return node.op is Op.UNIT and bool(node.data.law.cycle)


class _Queued(OfChain):
    """The law of a module, `structure`. If there is a `product_form`, it gives the long run."""

    method = "units that wait for crews"
    recovers, timeless, is_lazy = True, False, True

    def __init__(self, group: DependentGroup, structure: Expr, product_form: Callable[[bool], State] | None) -> None:
        self._group, self._structure, self._product_form = group, structure, product_form
        self._is_alone = _is_alone(structure, group)
        self._layout = group.layout if self._is_alone and isinstance(group.layout, Layout) else None
        self.inner_units = [leaf for leaf in leaves_of(structure) if leaf.op is Op.UNIT]
        self.doomed = any(unit.data.law.doomed for unit in self.inner_units)
        self._settled: dict[bool, tuple[State, Trace]] = {}

    def as_unit(self) -> Expr:
        return Expr(Op.UNIT, (), Surrogate(self, self._group.tie.crews[0][0]))

    def key(self) -> Hashable:
        return id(self)

    @cached_property
    def _whole(self) -> OfChain:
        views = self._group.planner.solve(self._group)
        if not self._is_alone:  # a limit has been raised since this was planned
            raise NoMethodError(
                "this block was solved without the chain of its crews", "make it anew, under the new limit"
            )
        view = with_views(rewrite([self._structure], lambda node, _: views.get(node))[0])
        return OfChain(view.args[0].data.process.chain, view.data)

    @property
    def chain(self) -> Chain:  # type: ignore[override]
        return self._whole.chain

    @property
    def up(self) -> Array:  # type: ignore[override]
        return self._whole.up

    @property
    def failure_rates(self) -> Array:
        return self._whole.failure_rates

    def state(self, clock: Clock, flows: bool) -> State:
        if not clock.settled:
            return self._whole.state(clock, flows)
        if (known := self._settled.get(True) or self._settled.get(flows)) is None:
            with tracing() as trace:
                state = self._in_the_long_run(flows)
            known = self._settled[state.fails is not None] = state, trace
        known[1].replay()
        return known[0]

    def _in_the_long_run(self, flows: bool) -> State:
        if self._product_form:
            with suppress(LimitError):
                return self._product_form(flows)
        try:
            return self._whole.state(LONG_RUN, flows)
        except LimitError:
            if self._layout and (state := short_queues.long_run(self._layout, self._structure)):
                return state
            raise

    def first_failure(self) -> Lifetime:
        if self._layout and _is_monotone(self._structure):
            if chain := short_queues.until_down(self._layout, self._structure):
                return ChainLifetime(chain)
        return self._whole.first_failure()

    def require_one_part(self) -> None:
        if not self._is_alone:
            first = self._group.name(self._group.tie.leaves[0])
            raise NoMethodError(
                f"the parts that are used together with {first} and the rest of its long queue cannot be told apart",
                "ask about the structure without its crews",
            )


def _is_monotone(structure: Expr) -> bool:
    return not trends(structure, set(leaves_of(structure)), lambda unit: FALLING)[structure].may_rise


class _Drawn(NamedTuple):
    """The owner of a source with the long-run distribution of some levels."""

    process: Draw
    owner: object


def _as_drawn(levels: Expr, form: ProductForm, group: DependentGroup) -> Replacements | Refusal:
    """A draw from their distribution, behind a unit that is always up in the long run and refuses all else."""

    def always_up(flows: bool) -> State:
        if flows:
            raise NoMethodError("the levels of a long queue are known here, but not how often they change")
        return State(1.0, 0.0)

    try:
        columns, chances = form.distribution()
    except LimitError as error:
        return Refusal(error.message)
    guard = _Queued(group, levels, always_up).as_unit()
    source = Expr(Op.SOURCE, (), _Drawn(Draw({}, chances[chances > 0]), guard.data.owner))
    views = (Expr(Op.VIEW, (source,), column[chances > 0]) for column in columns)
    drawn = tuple(Expr(Op.AND if is_boolean(view) else Op.GATED, (guard, view)) for view in views)
    return {levels: levels.with_args(drawn) if levels.op is Op.ALL else drawn[0]}
