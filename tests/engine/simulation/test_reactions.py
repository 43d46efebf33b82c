"""Rules in the event loop: its own handling of standby and crews, and tabulated reactions."""

import math

import pytest

import relang as rl
from relang.blocks.structures.dependent import Dependent
from relang.lifetimes.fixed import Fixed
from relang.solvers.discrete_event import model
from tests.engine.dynamic.rules import MODELS, Fast, General, PriorityAnd, RideThrough, pumps, with_crews


def simulated(subject, measure, t=None, runs=20_000):
    return rl.simulate(subject, measure, t, runs=runs, seed=1, level=0.9999)


@pytest.mark.slow
@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("path", [Fast, General])
def test_both_paths_follow_the_chain(make, path):
    estimate = simulated(make(path).performance(), "accumulated", 10, runs=5000)
    assert estimate.low < rl.accumulated(make(Fast).performance(), 10) < estimate.high


@pytest.mark.slow
@pytest.mark.parametrize("order", ["fcfs", "listed"])
def test_both_paths_keep_ages_and_unfinished_repairs_alike(order):
    """With a sure switch they draw the same numbers, so they run the very same histories."""

    def estimate(path):
        units = rl.copies(rl.unit(life=rl.weibull(2, 2), repair=rl.weibull(3, 1)), 4)
        group = path.standby(units, k=2, dormancy=0.4, switch_back=True)
        return simulated(path.crewed(group, units, 1, order), "availability", 8, runs=2000)

    fast, general = estimate(Fast), estimate(General)
    assert (fast.value, fast.events) == (general.value, general.events)


@pytest.mark.slow
@pytest.mark.parametrize("path", [Fast, General])
def test_spares_that_a_switch_breaks_queue_in_the_order_tried(path):
    _, quick, _ = units = [*pumps(1, rate=1, repair_rate=20), *pumps(1, repair_rate=20), *pumps(1, repair_rate=0.05)]
    group = path.crewed(path.standby(units, dormancy=1, switch=0.1), units, 1, "fcfs")
    block = rl.series(group, quick)
    estimate = simulated(block, "availability", 3)
    assert estimate.low < block.availability(3) < estimate.high


@pytest.mark.slow
@pytest.mark.parametrize("path", [Fast, General])
def test_a_history_that_ends_as_spares_break_leaves_nothing_to_the_next(path):
    block = with_crews(path, 1, "fcfs", k=2, dormancy=0.3, switch=0.5)
    estimate = simulated(block, "mttf")
    assert estimate.low < block.mttf() < estimate.high


@pytest.mark.slow
def test_a_timer_of_a_fixed_length():
    estimate = simulated(Dependent("bridged", RideThrough(Fixed(0.5)), pumps(1)), "unavailability")
    assert estimate.low < 0.6 / 2.1 * math.exp(-1.5 * 0.5) < estimate.high


@pytest.mark.slow
def test_the_long_run_remembers_the_order_of_last_failures():
    estimate = simulated(Dependent("in_order", PriorityAnd(), [rl.unit(rate=1), rl.unit(rate=2)]), "unavailability")
    assert estimate.low < 1 / 3 < estimate.high < 0.36


@pytest.mark.slow
def test_emptying_the_tables_changes_nothing(monkeypatch):
    def estimate():
        return simulated(with_crews(General, 1, "fcfs", switch=0.5), "availability", 5, runs=200)

    roomy = estimate()
    monkeypatch.setattr(model, "_OUTCOMES", 8)
    cramped = estimate()
    assert (roomy.value, roomy.events) == (cramped.value, cramped.events)


@pytest.mark.slow
def test_a_rule_with_too_many_states_stops_the_loop():
    with rl.limits(joint_states=5), pytest.raises(rl.LimitError, match="met one block"):
        simulated(General.standby(pumps(4), switch=0.5), "availability", 100)
