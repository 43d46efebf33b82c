"""Rules for tests, and models in which standby and crews can take either their fast paths or the general one."""

from dataclasses import dataclass

import relang as rl
from relang.blocks.structures.dependent import Dependent
from relang.engine.dynamic.crew_rule import CrewRule
from relang.engine.dynamic.rule import Outcome, Rule
from relang.engine.dynamic.standby_rule import StandbyRule
from relang.lifetimes import Lifetime


@dataclass(frozen=True)
class PriorityAnd(Rule[bool]):
    """Down while both inputs are, if the first was already down when the second failed."""

    def start(self, inputs):
        return False

    def react(self, in_order, change):
        return [Outcome(not any(change.up) and 1 in change.failed)]

    def is_up(self, in_order, up):
        return not in_order


@dataclass(frozen=True)
class RideThrough(Rule[bool]):
    """Down only once its input has been down for `time` on end."""

    time: Lifetime

    def start(self, inputs):
        return False

    def react(self, is_spent, change):
        return [Outcome(False)]

    def timers(self, inputs):
        return [self.time]

    def is_running(self, is_spent, up, timer):
        return not up[0] and not is_spent

    def expire(self, is_spent, up, timer):
        return [Outcome(True)]

    def is_up(self, is_spent, up):
        return not is_spent


class GeneralStandby(StandbyRule):
    """The same rule, but no fast path holds for a subclass."""


class Fast:
    standby = staticmethod(rl.standby)

    @staticmethod
    def crewed(block, units, crews, order):
        return rl.repaired_by(block, crews, order)


class General:
    @staticmethod
    def standby(members, k=1, dormancy=0, **settings):
        return Dependent("general", GeneralStandby(k, dormancy, **settings), members)

    @staticmethod
    def crewed(block, units, crews, order):
        return rl.series(block, Dependent("general", CrewRule(crews, order == "listed"), units))


def pumps(count, **settings):
    return rl.copies(rl.unit(**{"rate": 0.6, "repair_rate": 1.5, "capacity": 1} | settings), count)


def unlike():
    return [*pumps(2), *pumps(1, rate=1, capacity=2), *pumps(1, repair_rate=0.7, capacity=3)]


def with_crews(path, crews, order, **settings):
    units = unlike()
    return path.crewed(path.standby(units, **settings), units, crews, order)


def nested(path):
    inner = path.standby(pumps(2), dormancy=0.5, switch=0.7)
    return path.standby([rl.series(pumps(2)), inner, *pumps(1)], dormancy=0.4, switching=0.2)


MODELS = {
    "cold": lambda path: path.standby(pumps(3)),
    "warm with a poor switch": lambda path: path.standby(unlike(), k=2, dormancy=0.3, switch=0.6),
    "switching back": lambda path: path.standby(unlike(), k=2, dormancy=0.5, switching=0.3, switch_back=True),
    "may not start": lambda path: path.standby([rl.unit(p=0.6, capacity=1), *pumps(2, capacity=2)], switch=0.8),
    "nested": nested,
    "first come": lambda path: with_crews(path, 1, "fcfs", dormancy=0.2, switch=0.5),
    "two crews": lambda path: with_crews(path, 2, "fcfs", k=2, dormancy=1),
    "pre-emptive": lambda path: with_crews(path, 1, "listed", k=2, switch=0.9, switching=0.2),
}
