"""What a standby group means. Its faster methods are tested against this."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from relang.engine.dynamic.rule import Change, Flags, Outcome, Rule
from relang.expressions.graph import Expr, at_least
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential


class Duty(Enum):
    IDLE = auto()  # a spare, or failed
    ENTERING = auto()  # being switched into a slot
    HOLDING = auto()
    BROKEN = auto()  # by the switch, and about to be seen as failed


Duties = tuple[Duty, ...]  # of each member


@dataclass(frozen=True)
class StandbyRule(Rule[Duties]):
    """Up while k slots are held. A member that fails leaves its slot, and the first working spare is called."""

    k: int
    dormancy: float
    switch: float = 1.0
    switching: float = 0.0
    switch_back: bool = False

    @property
    def is_a_vote(self) -> bool:
        """A hot group that switches at once and surely is up whenever k members are."""
        return self.dormancy == self.switch == 1 and not self.switching

    def start(self, inputs: int) -> Duties:
        return self.nominal((True,) * inputs)

    def nominal(self, up: Flags) -> Duties:
        holders = set([i for i, is_up in enumerate(up) if is_up][: self.k])
        return tuple(Duty.HOLDING if i in holders else Duty.IDLE for i in range(len(up)))

    def is_up(self, state: Duties, up: Flags) -> bool:
        return state.count(Duty.HOLDING) == self.k

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        return at_least(self.k, inputs)

    def holds(self, state: Duties, up: Flags, i: int) -> bool:
        return state[i] is Duty.HOLDING

    def ageing(self, state: Duties, up: Flags, i: int) -> float:
        return self.dormancy if state[i] is Duty.IDLE else 1.0

    def may_fail(self, inputs: int) -> Iterable[int]:
        """The first k are among them, since they wait as spares once repaired."""
        return range(inputs) if self.switch < 1 else ()

    def react(self, state: Duties, change: Change) -> Iterator[Outcome[Duties]]:
        searches = sum(state[i] in (Duty.HOLDING, Duty.ENTERING) for i in change.failed)
        duties = tuple(duty if is_up else Duty.IDLE for duty, is_up in zip(state, change.up, strict=True))
        pending = [(1.0, duties, searches)]
        while pending:
            chance, duties, searches = pending.pop()
            spares = _spares(duties, change.up)
            if not spares or duties.count(Duty.HOLDING) + duties.count(Duty.ENTERING) == self.k:
                broken = tuple(i for i, duty in enumerate(duties) if duty is Duty.BROKEN and state[i] is not duty)
                yield Outcome(self._switched_back(duties, change.up), chance, broken)
            elif not searches:  # a repaired member takes an empty slot at once
                pending.append((chance, _assigned(duties, spares[0], Duty.HOLDING), 0))
            else:
                called = Duty.ENTERING if self.switching else Duty.HOLDING
                pending.append((chance * self.switch, _assigned(duties, spares[0], called), searches - 1))
                if self.switch < 1:
                    pending.append((chance * (1 - self.switch), _assigned(duties, spares[0], Duty.BROKEN), searches))

    def timers(self, inputs: int) -> Sequence[Lifetime]:
        return [Exponential(1 / self.switching)] * inputs if self.switching else ()

    def is_running(self, state: Duties, up: Flags, timer: int) -> bool:
        return state[timer] is Duty.ENTERING

    def expire(self, state: Duties, up: Flags, timer: int) -> Iterator[Outcome[Duties]]:
        yield Outcome(self._switched_back(_assigned(state, timer, Duty.HOLDING), up))

    def may_exchange(self, alike: Sequence[int]) -> bool:
        """Of spares that are listed next to each other, any may be called first. A subclass may tell them apart."""
        return type(self) is StandbyRule and not self.switch_back and are_adjacent(alike)

    def standings(self, state: Duties) -> dict[int, int]:
        return {i: -duty.value for i, duty in enumerate(state)}

    def renumbered(self, state: Duties, new: Sequence[int]) -> Duties:
        return tuple(state[i] for i in sorted(range(len(state)), key=new.__getitem__))

    def _switched_back(self, duties: Duties, up: Flags) -> Duties:
        """With `switch_back`, the first spares take the slots of the last holders that are listed after them."""
        if self.switch_back:
            holders = [i for i, duty in enumerate(duties) if duty is Duty.HOLDING]
            for spare, holder in zip(_spares(duties, up), reversed(holders), strict=False):
                if spare < holder:
                    duties = _assigned(_assigned(duties, spare, Duty.HOLDING), holder, Duty.IDLE)
        return duties


def are_adjacent(members: Sequence[int]) -> bool:
    return max(members) - min(members) < len(members)


def _assigned(duties: Duties, member: int, duty: Duty) -> Duties:
    return (*duties[:member], duty, *duties[member + 1 :])


def _spares(duties: Duties, up: Flags) -> list[int]:
    return [i for i, duty in enumerate(duties) if duty is Duty.IDLE and up[i]]


def standby_rule(node: Expr) -> StandbyRule | None:
    """The node's rule, if the fast paths for standby hold for it. They do not for a subclass, which may differ."""
    if node.op is Op.RULE and type(rule := node.data.rule) is StandbyRule:
        return rule
    return None
