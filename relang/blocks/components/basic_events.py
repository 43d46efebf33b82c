"""The leaves that fault trees have besides ordinary units."""

from __future__ import annotations

from relang.basics import checks
from relang.basics.dimensions import Rate, Time
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.engine.laws.basic_events import ImperfectlyTested, TestPlan
from relang.expressions.graph import FALSE, TRUE


class House(Block):
    kind = "house_event"

    def __init__(self, occurs: bool) -> None:
        self.occurs = occurs
        self._assemble(())

    def _build(self) -> None:
        self.up_expr = FALSE if self.occurs else TRUE


def house_event(occurs: bool) -> Block:
    """A switch in a fault tree: always down if it `occurs`, and always up if not. It is in no cut set.

    Example: unavailability(all_fail(house_event(true), unit(q = 0.1)))
    """
    return House(bool(occurs))


def periodic_test(
    rate: Rate,
    rate_in_test: Rate,
    repair_rate: Rate,
    test_interval: Time,
    first_test: Time,
    start_failure: float = 0,
    test_duration: Time = 0,
    available_in_test: bool = True,
    coverage: float = 1,
    bad_restart: float = 0,
    label: str | None = None,
) -> Unit:
    """A unit under imperfect tests: the eleven-argument law of Open-PSA. It has an availability, and no frequency.

    Starting a test fails it with probability `start_failure`. At the end of a test, a failure is found with
    probability `coverage`. After a test or repair it is left failed with probability `bad_restart`.

    Example: unavailability(periodic_test(1e-5/h, 1e-4/h, 1/(8 h), 1 mo, 1 mo, test_duration = 2 h, coverage = 0.9))
    """
    plan = TestPlan(
        checks.non_negative("rate", rate),
        checks.non_negative("rate_in_test", rate_in_test),
        checks.non_negative("repair_rate", repair_rate),
        checks.positive("test_interval", test_interval),
        checks.non_negative("first_test", first_test),
        checks.fraction("start_failure", start_failure),
        checks.non_negative("test_duration", test_duration),
        bool(available_in_test),
        checks.fraction("coverage", coverage),
        checks.fraction("bad_restart", bad_restart),
    )
    if plan.test_duration > plan.test_interval:
        raise checks.wrong("test_duration", "no longer than the test interval", test_duration)
    return Unit(ImperfectlyTested(plan), label=label)
