"""The chain of any rules: against the counted chain, and against answers worked out by hand."""

import math

import pytest

import relang as rl
from relang.blocks.structures.dependent import Dependent
from relang.engine.dynamic.rule_chain import RuleChain
from tests.engine.dynamic.rules import MODELS, Fast, General, PriorityAnd, RideThrough, pumps
from tests.oracles import close


def measures(block):
    return [block.unavailability(), block.failure_frequency(1), block.mttf(), block.performance().mean(1)]


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_the_counted_chain_follows_the_rules(make):
    assert measures(make(Fast)) == close(measures(make(General)), 1e-10)


def test_crews_serve_the_inputs_of_any_rule():
    def crewed(path):
        units = [*pumps(1), *pumps(1, rate=1)]
        return path.crewed(Dependent("in_order", PriorityAnd(), units), units, 1, "listed")

    rates = {("new", "a"): 0.6, ("new", "b"): 1, ("a", "ab"): 1, ("b", "ba"): 0.6}
    rates |= dict.fromkeys([("a", "new"), ("b", "new"), ("ab", "b"), ("ba", "b")], 1.5)
    chain = rl.markov(rates, up=["new", "a", "b", "ba"])
    assert [crewed(path).unavailability() for path in (Fast, General)] == close([chain.unavailability()] * 2)


def test_a_rule_that_sets_no_pace_leaves_its_inputs_to_their_standby_group():
    a, b = rl.unit(rate=1), rl.unit(rate=2)
    in_order = Dependent("in_order", PriorityAnd(), [a, b])
    assert in_order.unreliability(math.inf) == close(1 / 3)
    assert rl.parallel(in_order, rl.standby(a, b)).mttf() == close(1 + 1 / 2)


def test_a_timer_with_a_constant_rate():
    bridged = Dependent("bridged", RideThrough(rl.exponential(4)), pumps(1))
    assert bridged.unavailability() == close(0.6 / 2.1 * 4 / (4 + 1.5))


def test_copies_share_one_chain_and_other_rates_do_not(monkeypatch):
    explored, explore = [], RuleChain._explored
    monkeypatch.setattr(RuleChain, "_explored", lambda *args: explored.append(1) or explore(*args))
    one, other = (Dependent("in_order", PriorityAnd(), pumps(2, rate=rate)) for rate in (1, 2))
    together = rl.series(rl.copies(one, 5), other).availability()
    assert len(explored) == 2
    assert together == close(one.availability() ** 5 * other.availability())


@rl.no_simulation()
def test_what_has_no_chain_is_refused():
    ageing = rl.copies(rl.unit(life=rl.weibull(2, 1)), 2)
    for rule, members in [(PriorityAnd(), ageing), (RideThrough(rl.weibull(2, 1)), ageing[:1])]:
        with pytest.raises(rl.NoMethodError, match="needs constant rates"):
            Dependent("new", rule, members).availability(1)
    with rl.limits(joint_states=3), pytest.raises(rl.LimitError, match="joint chain"):
        General.standby(pumps(3)).availability()


def test_rules_that_cannot_hold_are_refused():
    a, b, c = pumps(3)
    with pytest.raises(rl.RelangError, match="two groups that set its pace"):
        rl.series(General.standby([a, b]), rl.standby(rl.series(a, c), pumps(1))).availability()
    with pytest.raises(rl.RelangError, match="only single units"):
        General.standby([a, rl.series(b, c)], switch=0.5).availability()
