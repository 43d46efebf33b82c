"""What is ambiguous in an event tree only if two of its paths can be taken together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from relang.basics.accuracy import tracing, warn
from relang.basics.draws import open_trial
from relang.basics.fallback import no_simulation
from relang.blocks.core.block import Block
from relang.blocks.core.naming import namer
from relang.blocks.structures.event_trees import Fork, Path, steps_from
from relang.blocks.structures.gates import Inverted, all_fail
from relang.engine.analysis import DOWN
from relang.engine.dynamic.dependent_groups import TIES, Surrogate
from relang.engine.laws.base import Static
from relang.engine.planner import analysed
from relang.errors import RelangError
from relang.expressions.graph import Expr, rewrite, walk
from relang.expressions.operations import Op

_TIMES = np.array([1.0, 1e3, np.inf])  # at which the states of chains and of dependent groups are compared


def check_weights(start: Path) -> None:
    """Paths to one outcome are joined by OR, and weights are added. Both hold only if the paths exclude each other."""
    forks, sequences = steps_from(start)
    if all(path.weight == 1 for fork in forks for path in fork.paths):
        return
    if (trial := open_trial()) is not None and trial.draws:  # it was checked at the means
        return
    ends: dict[Fork | str, int] = {name: 1 << place for place, name in enumerate(sequences)}  # as sets of bits
    weighted: dict[Fork | str, int] = dict.fromkeys(sequences, 0)
    for fork in reversed(forks):
        ends[fork] = weighted[fork] = 0
        for path in fork.paths:
            ends[fork] |= ends[path.then]
            weighted[fork] |= weighted[path.then] if path.weight == 1 else ends[path.then]
        for one, other in combinations(fork.paths, 2) if weighted[fork] else ():
            has_weights = one.weight != 1 or other.weight != 1
            common = ends[one.then] & ends[other.then]
            if not has_weights:
                common &= 0 if one.then is other.then else weighted[one.then] | weighted[other.then]
            if not common or _exclude_each_other(one, other):
                continue
            outcome = sequences[common.bit_length() - 1]
            both = f"the paths `{one.state}` and `{other.state}` of `{fork.name}` can be taken together to `{outcome}`"
            hint = "make them exclude each other, as with when = all_fail(b, invert(a)), or give each its own outcome"
            if has_weights:
                raise RelangError(f"{both}, and it is unclear which `weight` then holds", hint)
            warn(f"{both}, and where a later `weight` differs that outcome is counted twice", hint)


def with_lifetimes_shared(start: Path) -> Path:
    """A lifetime that several forks ask about is one unit, provided that no course of events meets it twice."""
    forks = steps_from(start)[0]
    units: dict[int, dict[Block, None]] = {}
    for block in (block for fork in forks for block in _bare_lifetimes(fork)):
        units.setdefault(_lifetime(block), {})[block] = None
    repeated = {lifetime for lifetime, some in units.items() if len(some) > 1 and _have_one_label(some)}
    if not repeated or _is_one_met_twice(forks, repeated):
        return start
    firsts = {block: next(iter(units[lifetime])) for lifetime in repeated for block in units[lifetime]}
    new: dict[Fork | str, Fork] = {}

    def shared(path: Path) -> Path:
        condition = path.condition
        if isinstance(condition, Inverted) and condition.members[0] in firsts:
            condition = Inverted(firsts[condition.members[0]])
        return replace(
            path, condition=condition and firsts.get(condition, condition), then=new.get(path.then, path.then)
        )

    for fork in reversed(forks):
        new[fork] = replace(fork, paths=tuple(map(shared, fork.paths)))
    return shared(start)


def _have_one_label(units: Iterable[Block]) -> bool:
    return len({unit.label for unit in units}) == 1


def _is_one_met_twice(forks: list[Fork], repeated: set[int]) -> bool:
    ahead: dict[Fork | str, set[int]] = {}
    for fork in reversed(forks):
        own = [lifetime for lifetime in map(_lifetime, _bare_lifetimes(fork)) if lifetime in repeated]
        later = {path: ahead.get(path.then, set()) for path in fork.paths}
        ahead[fork] = set[int]().union(*later.values())
        if len(set(own)) < len(own) or ahead[fork].intersection(own):
            return True
        for one, other in combinations([path for path in fork.paths if later[path]], 2):
            if one.then is not other.then and later[one] & later[other] and not _exclude_each_other(one, other):
                return True
        ahead[fork].update(own)
    return False


def _bare_lifetimes(fork: Fork) -> Iterator[Block]:
    """The units that stand for lifetimes which it asks about directly."""
    conditions = (path.condition for path in fork.paths)
    return (one for one in conditions if one and one.claim and one.claim.way is one and not one.name)


def _lifetime(block: Block) -> int:
    return id(block.claim and block.claim.thing)


def _exclude_each_other(one: Path, other: Path) -> bool:
    """False where that cannot be told."""
    first, second = one.condition, other.condition
    if first is None or second is None or first is second:
        return False
    if any(isinstance(a, Inverted) and a.members[0] is b for a, b in [(first, second), (second, first)]):
        return True
    try:
        with tracing(), no_simulation():
            return _never_occurs(all_fail(first, second))
    except RelangError:
        return False


def _never_occurs(event: Block) -> bool:
    """With each of its units as likely to be down as up, so that neither the time nor a probability of 0 matters."""

    def even(node: Expr, _: object) -> Expr | None:
        return Expr(Op.UNIT, (), Surrogate(Static(0.5, 0.5), node.data)) if node.op is Op.UNIT else None

    has_ties = any(node.op in TIES for node in walk([event.up_expr])[0])
    plan = event.plan if has_ties else analysed(rewrite([event.up_expr], even)[0], namer([event]))
    return not plan.at(_TIMES)[DOWN].any()
