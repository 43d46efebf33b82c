"""The independent parts of a course with constant rates, each as a chain with the same states in every leg."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Tie
from relang.engine.dynamic.exploration import Behaviour, NotMarkov, TooManyStates
from relang.engine.dynamic.group_chain import Layout, can_be_counted
from relang.engine.dynamic.mission_courses import Course
from relang.engine.dynamic.rule_chain import RuleChain
from relang.engine.dynamic.shared_events import is_exposure
from relang.engine.first_passage.joint_search import Component, JointSearch
from relang.engine.laws.sources import chain_key
from relang.engine.preprocess.simplify import with_views
from relang.engine.preprocess.symmetry import roles
from relang.errors import NoMethodError
from relang.expressions.graph import GATES, SYMMETRIC, Expr, needed, rewrite, users, walk
from relang.expressions.operations import Op
from relang.limits import past_limit
from relang.solvers.ctmc import Chain

# A tie's search leaves out moves at a rate of 0, and the states behind them. So it is given this pace instead.
_AT_REST, _SLOWEST_RATE = 1e-200, 1e-150
_MOST_NESTED_STATES = 400


class PacedChain(NamedTuple):
    chains: Sequence[Chain]  # in each leg, and last without any stress
    views: dict[Expr, Array]

    def in_leg(self, leg: int | None) -> Chain:
        return self.chains[-1 if leg is None else leg]

    @property
    def key(self) -> Hashable:
        return tuple(map(chain_key, self.chains))


class Components:
    """Some parts as the joint search takes them. Those with the same chains and the same `role` are counted."""

    def __init__(self, parts: Sequence[PacedChain], role: Mapping[Expr, int]) -> None:
        self.parts = parts
        uses = [frozenset((values.tobytes(), role[view]) for view, values in part.views.items()) for part in parts]
        numbers: dict[Hashable, int] = {}
        self._kinds = [numbers.setdefault((part.key, use), len(numbers)) for part, use in zip(parts, uses, strict=True)]

    def in_leg(self, leg: int | None) -> list[Component]:
        return [
            Component(part.in_leg(leg), part.views, kind) for part, kind in zip(self.parts, self._kinds, strict=True)
        ]


def paced_chains(course: Course, whole: Expr) -> tuple[Expr, Components]:
    """The expression with its ties replaced by views of their chains, and all its parts."""
    order = walk([Expr(Op.ALL, (whole,)), *(group for tie in course.ties for group in tie.groups)])[0]
    role = {node: (one, course.paces.get(node)) for node, one in roles(order, SYMMETRIC | {Op.RULE}).items()}
    users_of = users(order)
    replacements: dict[Expr, Expr] = {}
    of_ties: dict[Expr, list[Chain]] = {}
    for tie in course.ties:
        try:
            views, chains = _of_tie(course, tie, role, users_of)
        except NotMarkov as obstacle:
            raise _lacks_constant_rates(course, obstacle.leaf) from None
        except TooManyStates:
            raise past_limit("joint_states", f"the joint chain of {course.name(tie.leaves[0])} in a mission") from None
        replacements |= views
        of_ties[_source_of(views)] = chains
    whole = with_views(rewrite([whole], lambda node, _: replacements.get(node))[0])
    parts = []
    for node, views_of_it in users(walk([whole])[0]).items():
        if node.op is Op.SOURCE:
            chains = of_ties.get(node) or _paced(course, node, node.data.process.chain, None)
            parts.append(PacedChain(chains, {view: view.data for view in views_of_it}))
        elif node.op is Op.UNIT and node not in course.duties:
            if (form := node.data.law.markov()) is None:
                raise _lacks_constant_rates(course, node)
            parts.append(PacedChain(_paced(course, node, *form), {node: form.up}))
    role_in_whole = roles(walk([whole])[0])
    return whole, Components(_with_twins_whole(whole, parts, role_in_whole), role_in_whole)


def _with_twins_whole(whole: Expr, parts: list[PacedChain], role: Mapping[Expr, int]) -> list[PacedChain]:
    """A tree of gates that can trade places with another becomes one part, so that such trees are counted too."""
    order, uses = walk([whole])
    inside = {view: [part] for part in parts if len(part.views) == 1 for view in part.views}
    forms: dict[Hashable, int] = {}
    form = {
        view: forms.setdefault((part.key, part.views[view].tobytes()), len(forms)) for view, (part,) in inside.items()
    }
    for node in order:
        if node.op in GATES and node.args and all(arg in form and uses[arg] == 1 for arg in node.args):
            form[node] = forms.setdefault((needed(node), *sorted(form[arg] for arg in node.args)), len(forms))
    twins = Counter((number, role[node]) for node, number in form.items())
    made: dict[int, tuple[list[Chain], Array] | None] = {}
    kept = {id(part): part for part in parts}
    for node in (node for node in order if node in form and node.op in GATES):
        inner = inside[node] = [part for arg in node.args for part in inside[arg]]
        if twins[form[node], role[node]] > 1 and form[node] not in made:
            made[form[node]] = _as_one(node, Components(inner, role))
        if twins[form[node], role[node]] > 1 and (found := made[form[node]]):
            inside[node] = [part := PacedChain(found[0], {node: found[1]})]
            for one in inner:
                del kept[id(one)]
            kept[id(part)] = part
    return list(kept.values())


def _as_one(module: Expr, components: Components) -> tuple[list[Chain], Array] | None:
    """Its chain in each leg, and whether it is up in each state; None if that chain is not small."""
    search = JointSearch(components.in_leg(None), module, False, _MOST_NESTED_STATES)
    if not (joint := search.run()).complete:
        return None
    legs = range(len(components.parts[0].chains))
    return [Chain(*search.moves_under(components.in_leg(leg)), joint.chain.start[:-2]) for leg in legs], joint.up


def _lacks_constant_rates(course: Course, part: Expr) -> NoMethodError:
    return NoMethodError(f"{course.name(part)} has no constant rates")


def _paced(course: Course, leaf: Expr, chain: Chain, ages: Array | None) -> list[Chain]:
    """The stress speeds the moves out of the states in which it `ages`, or else all."""

    @cache
    def at_pace(pace: float) -> Chain:
        paces = np.where(True if ages is None else ages[chain.sources], pace, 1.0)
        return chain if pace == 1 else _with_rates(chain, chain.rates * paces)

    return [at_pace(pace) for pace in (*course.paces_of(leaf), 1.0)]


def _with_rates(chain: Chain, rates: Array, least: float = 0.0) -> Chain:
    kept = rates > least
    return Chain(chain.sources[kept], chain.targets[kept], rates[kept], chain.start)


def _of_tie(
    course: Course, tie: Tie, role: Mapping[Expr, Hashable], users_of: Mapping[Expr, list[Expr]]
) -> tuple[dict[Expr, Expr], list[Chain]]:
    parts = [*tie.leaves, *filter(is_exposure, tie.groups)]
    is_even = len({course.paces.get(leaf) for leaf in tie.leaves}) == 1

    @cache
    def views_at(paces: tuple[float, ...]) -> dict[Expr, Expr]:
        pace_of = dict(zip(parts, paces, strict=True))
        if can_be_counted(tie):
            return _PacedLayout(tie, role, users_of, pace_of, is_even).views({})
        return _PacedRules(tie, users_of, pace_of).views({})

    plain = (1.0,) * len(parts)
    reference = _source_of(views_at(plain)).data.process

    @cache
    def chain_at(paces: tuple[float, ...]) -> Chain:
        process = _source_of(views_at(paces)).data.process
        if not np.array_equal(process.values, reference.values):
            raise NoMethodError("the states of a group in this mission change with its stress")
        return _with_rates(process.chain, process.chain.rates, _SLOWEST_RATE if 0 in paces else 0.0)

    return views_at(plain), [chain_at(paces) for paces in (*zip(*map(course.paces_of, parts), strict=True), plain)]


def _source_of(views: Mapping[Expr, Expr]) -> Expr:
    return next(iter(views.values())).args[0]


def _at_pace(leaf: Expr, pace: float) -> Behaviour:
    if pace != 1 and leaf.op is Op.SOURCE:
        raise NotMarkov(leaf)
    behaviour = Behaviour.of(leaf)
    return behaviour._replace(rate=behaviour.rate * (pace or _AT_REST))


class _PacedLayout(Layout):
    def __init__(
        self,
        tie: Tie,
        role: Mapping[Expr, Hashable],
        users_of: Mapping[Expr, list[Expr]],
        paces: Mapping[Expr, float],
        is_even: bool,
    ) -> None:
        self._paces, self._is_even = paces, is_even
        super().__init__(tie, role, users_of)

    def _behaviour(self, leaf: Expr) -> Behaviour:
        return _at_pace(leaf, self._paces[leaf])

    def _is_private(self, member: Expr) -> bool:
        """Blocks that are twins in one leg need not be so in another."""
        return self._is_even and super()._is_private(member)


class _PacedRules(RuleChain):
    def __init__(self, tie: Tie, users_of: Mapping[Expr, list[Expr]], paces: Mapping[Expr, float]) -> None:
        self._paces = paces
        self._stress = {part: pace or _AT_REST for part, pace in paces.items() if is_exposure(part)}
        super().__init__(tie, users_of)

    def _behaviour(self, leaf: Expr) -> Behaviour:
        return _at_pace(leaf, self._paces[leaf])
