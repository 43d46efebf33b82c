"""Parts that are independent between overhauls stay so across them, since the calendar is certain.

So each leaf, and each tie that is renewed as a whole, is solved as if there were none, and then restarted.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple

from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer, Overhaul, Surrogate, Tie, leaves_of
from relang.engine.laws.overhauled import Overhauled, Restarts
from relang.engine.laws.overhauled_chain import OverhauledChain
from relang.engine.laws.sources import chain_key
from relang.engine.laws.timed_chain import TimedChain
from relang.engine.planned_stops import is_stop
from relang.errors import NoMethodError
from relang.expressions.graph import TRUE, Expr, rewrite
from relang.expressions.operations import Op
from relang.solvers.ctmc import Chain


class _Process(NamedTuple):
    chain: TimedChain
    values: Callable[[Expr], Array] | None  # that of a tie has only views


class _Source(NamedTuple):
    process: _Process
    owner: object


class Overhauls:
    def __init__(self, overhauls: Iterable[Overhaul], name: Namer) -> None:
        self._name = name
        self._stops: list[Expr] = []
        self._calendars: dict[Expr, dict[Hashable, Expr]] = {}  # of each part, each once
        self._chains: dict[Hashable, TimedChain] = {}
        for stop, parts in overhauls:
            self._stops.append(stop)
            for part in parts:
                self._calendars.setdefault(part, {}).setdefault(stop.data.law.key(), stop)

    def _restarts_of(self, part: Expr) -> Restarts:
        return Restarts(stop.data.law for stop in self._calendars.get(part, {}).values())

    def of_tie(self, tie: Tie) -> Restarts | None:
        """Those that renew all of it. It is refused if any renew only some of it."""
        if not (renewed := [part for part in (*tie.leaves, *tie.groups) if part in self._calendars]):
            return None
        restarts = self._restarts_of(renewed[0])
        if any(is_stop(part) or self._restarts_of(part).key != restarts.key for part in (*tie.leaves, *tie.groups)):
            raise NoMethodError(f"an overhaul renews {self._name(renewed[0])}, and not all that is tied to it")
        return restarts

    def of_free_leaves(self, ties: Iterable[Tie]) -> dict[Expr, Expr]:
        """What to put in place of those in no tie. A stop of no length has then done all that it does."""
        tied = {leaf for tie in ties for leaf in tie.leaves}
        leaves = [part for part in self._calendars if part.op is not Op.RULE and part not in tied]
        done = {stop: TRUE for stop in self._stops if not stop.data.law.duration}
        return done | {leaf: self._restarted(leaf, self._restarts_of(leaf)) for leaf in leaves}

    def restarting(self, solved: Mapping[Expr, Expr], restarts: Restarts) -> dict[Expr, Expr]:
        """What stands for the nodes of a tie, once its leaves are restarted."""
        new = {leaf: self._restarted(leaf, restarts) for leaf in leaves_of(Expr(Op.ALL, tuple(solved.values())))}
        return dict(zip(solved, rewrite(solved.values(), lambda node, _: new.get(node)), strict=True))

    def _restarted(self, leaf: Expr, restarts: Restarts) -> Expr:
        owner = getattr(leaf.data, "owner", leaf.data)
        if leaf.op is Op.UNIT:
            law = leaf.data.law
            return Expr(Op.UNIT, (), Surrogate(Overhauled(law, restarts), owner)) if law.certainly_up is None else leaf
        process = leaf.data.process
        if (key := (chain_key(process.chain), restarts.key)) not in self._chains:
            self._chains[key] = _restarted_chain(process.chain, restarts)
        return Expr(Op.SOURCE, (), _Source(_Process(self._chains[key], getattr(process, "values", None)), owner))


def _restarted_chain(chain: Chain | TimedChain, restarts: Restarts) -> TimedChain:
    if isinstance(chain, TimedChain) and chain.rhythms:
        return chain.restarted_by(restarts.key)
    return OverhauledChain(chain, restarts)
