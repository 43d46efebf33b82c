"""How the inputs of a block depend on each other, said once for the chain builder and the event loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from relang.expressions.graph import FALSE, Expr
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime

State = TypeVar("State", bound=Hashable)
Flags = tuple[bool, ...]  # whether each input is up


class Change(NamedTuple):
    """The inputs just after some have failed or been repaired. One part can change several at once."""

    up: Flags
    failed: tuple[int, ...]
    repaired: tuple[int, ...]

    @classmethod
    def between(cls, before: Flags, after: Flags) -> Change:
        changed = [i for i, is_up in enumerate(after) if is_up != before[i]]
        return cls(after, tuple(i for i in changed if before[i]), tuple(i for i in changed if after[i]))


@dataclass(frozen=True)
class Outcome(Generic[State]):
    """One way in which a rule reacts.

    The inputs that it `fails` go down in the same instant, but after every rule has seen the cause: one by one, from
    the lowest number, each as a change of its own.
    """

    state: State
    chance: float = 1.0
    fails: tuple[int, ...] = ()


class Rule(ABC, Generic[State]):
    """A state machine that watches its inputs, sets their pace, and says whether its block is up.

    Inputs and timers are numbered from 0. A rule never changes and its methods have no effects, so their answers are
    remembered. It is hashable, and equal rules behave alike: a frozen dataclass does well. Its state is any hashable
    value, and should keep no more of the past than can still matter, since each value multiplies the chain's states.
    """

    @abstractmethod
    def start(self, inputs: int) -> State:
        """The state while all inputs are up. Those that start failed are the first change."""

    @abstractmethod
    def is_up(self, state: State, up: Flags) -> bool: ...

    def react(self, state: State, change: Change) -> Iterable[Outcome[State]]:
        """What a failure or repair leads to. The chances add up to 1."""
        return [Outcome(state)]

    def may_fail(self, inputs: int) -> Iterable[int]:
        """The inputs that an outcome can fail. They must be single units."""
        return ()

    def ageing(self, state: State, up: Flags, i: int) -> float:
        """How fast the working units of input i use up their lives. They keep their age when it changes.

        The paces of nested rules multiply. Rules that are not nested cannot both set the pace of one unit.
        """
        return 1.0

    def mending(self, state: State, up: Flags, i: int) -> float:
        """How fast the failed units of input i are repaired. The paces of all inputs that hold a unit multiply."""
        return 1.0

    def holds(self, state: State, up: Flags, i: int) -> bool:
        """Whether input i is in service, so that its performance counts."""
        return up[i]

    def timers(self, inputs: int) -> Sequence[Lifetime]:
        """How long each timer runs. A chain needs exponential times, and a simulation takes any."""
        return ()

    def is_running(self, state: State, up: Flags, timer: int) -> bool:
        """A timer starts afresh when this becomes true, or stays true as it expires."""
        return False

    def expire(self, state: State, up: Flags, timer: int) -> Iterable[Outcome[State]]:
        """What the end of a timer leads to."""
        return [Outcome(state)]

    def nominal(self, up: Flags) -> State:
        """The state in a scenario with these inputs down from the start: by default, the likeliest."""
        start = self.start(len(up))
        if all(up):
            return start
        outcomes = self.react(start, Change.between((True,) * len(up), up))
        return max(outcomes, key=lambda outcome: outcome.chance).state

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        """Whether these inputs are enough, whatever the past. While they are, a planned stop of one is no failure."""
        return FALSE

    def may_exchange(self, alike: Sequence[int]) -> bool:
        """Whether these inputs, being alike, can trade places in any state. A chain then only counts them."""
        return False

    def standings(self, state: State) -> Mapping[int, int]:
        """For a rule that may exchange inputs: numbers, 0 if left out, equal for those that the state treats alike."""
        return {}

    def renumbered(self, state: State, new: Sequence[int]) -> State:
        """For the same: the state in which input `new[i]` stands as input i does in this one."""
        return state

    @property
    def sets_ageing(self) -> bool:
        """A rule that does not is as transparent to the pace of an outer one as a gate is."""
        return type(self).ageing is not Rule.ageing

    @property
    def sets_stress(self) -> bool:
        """Whether `ageing` is instead a stress on every leaf of an input, which multiplies the pace that others set."""
        return False

    def stress_on(self, i: int) -> Hashable:
        """Equal for inputs whose stress is the same at all times, and None for one that has none."""
        return None

    @property
    def may_halt(self) -> bool:
        """Whether a pace of ageing may be 0. If none is, its units can all be failed at once."""
        return self.sets_ageing or self.sets_stress

    @property
    def sets_mending(self) -> bool:
        return type(self).mending is not Rule.mending


class Ruled(Protocol):
    """The block in a `RULE` node. Its copies have equal rules, and each has a state of its own."""

    @property
    def rule(self) -> Rule[Hashable]: ...


@dataclass(eq=False)
class Aspect:
    """Stands in a `RULE` node for a block that has several rules, or is not up as its rule is."""

    rule: Rule[Any]
    owner: object


def ruled(rule: Rule[Any], inputs: Iterable[Expr], owner: object) -> Expr:
    return Expr(Op.RULE, tuple(inputs), Aspect(rule, owner))
