"""Each shortcut for tied units, against the same solver without it."""

import math
import random

import pytest

import relang as rl
from relang.engine.dynamic.group_chain import Layout
from relang.engine.dynamic.standby_states import Counting
from tests.oracles import close


def pump(**settings):
    return rl.unit(**{"rate": 0.4, "repair_rate": 2, "capacity": 1} | settings)


def pair(**settings):
    return rl.parallel(rl.copies(pump(**settings), 2))


def line(**settings):
    return rl.series(pump(**settings), pump(rate=0.7, **settings))


def ranked_apart():
    """The crew's order parts b from a and c, and that parts a from c in the group's order."""
    a, b, c = rl.copies(pump(), 3)
    return rl.repaired_by(rl.series(rl.kofn(2, a, c, pump(rate=1), b), rl.standby(a, b, c)), order="listed")


def members_and_parts():
    a, b = rl.copies(pump(), 2)
    return rl.series(rl.parallel(rl.parallel(a, b), pump(), switching=0.3), rl.parallel(a, b, switching=0.2))


def on_a_spur():
    a, b = rl.copies(pump(), 2)
    return rl.connected(rl.network(rl.link(1, 2, a), rl.link(2, 3, rl.standby(b, a))), 1, 2)


# A model, and whether any of its states can be lumped.
MODELS = {
    "units": (lambda: rl.repaired_by(rl.standby(rl.copies(pump(), 4), k=2, dormancy=0.3, switch=0.8)), True),
    "wrapped units": (lambda: rl.repaired_by(rl.standby(rl.copies(rl.series(pump()), 3))), True),
    "inverted units": (lambda: rl.standby(rl.copies(rl.invert(pump()), 3), dormancy=0.5), True),
    "hot lines": (lambda: rl.parallel(rl.copies(line(), 3), switching=0.2), True),
    "lines that may not start": (lambda: rl.standby(rl.copies(rl.series(pump(), rl.unit(p=0.7)), 4), k=2), True),
    "cold unrepaired votes": (
        lambda: rl.standby(rl.copies(rl.kofn(2, pump(repair_rate=0), pair(repair_rate=0)), 3)),
        True,
    ),
    "one spare": (lambda: rl.kofn(2, rl.copies(rl.parallel(pump(), pump(rate=1)), 3), switching=0.2), True),
    "worn spares": (lambda: rl.standby(rl.copies(rl.parallel(pump(), pump(rate=1)), 3)), False),
    "spares that start worn": (
        lambda: rl.standby(rl.copies(rl.parallel(pump(repair_rate=0), rl.unit(p=0.1)), 3)),
        False,
    ),
    "ranked apart": (ranked_apart, False),
    "members and parts": (members_and_parts, False),
    "on a spur": (on_a_spur, False),
}


@pytest.fixture
def chain_sizes(monkeypatch):
    """For each chain of tied parts: its lower bound and its number of states."""
    sizes, explore = [], Counting.explore

    def recorded(counting, most):
        before = counting.fewest_states()
        explored = explore(counting, most)
        sizes.append((max(before, counting.fewest_states()), len(explored.states)))
        return explored

    monkeypatch.setattr(Counting, "explore", recorded)
    return sizes


def measures(block):
    return [block.unavailability(2), block.failure_frequency(2), block.unreliability(2), block.performance().mean(2)]


def switch_lumping_off(monkeypatch):
    monkeypatch.setattr(Layout, "_sorted_into_pools", lambda layout, role: [[leaf] for leaf in layout._tie.leaves])
    monkeypatch.setattr(Layout, "_twins", lambda *_: ())


@pytest.mark.parametrize("name", MODELS)
def test_lumping_changes_only_the_number_of_states(name, chain_sizes, monkeypatch):
    make, can_be_lumped = MODELS[name]
    lumped = measures(make())
    count = len(chain_sizes)
    switch_lumping_off(monkeypatch)
    assert lumped == close(measures(make()), 1e-11)
    assert (chain_sizes[0][1] < chain_sizes[count][1]) == can_be_lumped


@pytest.mark.parametrize("seed", range(40))
def test_the_quick_count_of_states_is_a_lower_bound(seed, chain_sizes):
    rng = random.Random(seed)
    units = [pump(), pump(rate=0), pump(repair_rate=0), rl.unit(p=0.5)]
    rule = {"dormancy": rng.choice([0, 0.5]), "k": rng.choice([1, 2])}
    if seed % 2:
        members, rule["switch"] = [rl.copies(rng.choice(units), 1) for _ in range(4)], rng.choice([0, 0.5, 1])
    else:
        members = rl.copies(rng.choice([rl.series, rl.parallel])(rng.sample(units, 2)), 3)
    group = rl.standby(members, **rule)
    (rl.repaired_by(rl.series(group, pump())) if seed % 3 == 0 else group).availability(1)
    ((least, states),) = chain_sizes
    assert least <= states


def test_many_alike_block_spares_stay_few_states():
    assert rl.state_count(rl.standby(rl.copies(rl.series(pump()), 60))) == 61
    assert rl.standby(rl.copies(pair(repair_rate=0), 30)).mttf() == close(30 * 1.5 / 0.4)
    with_switches = rl.standby(rl.copies(rl.series(pump(repair_rate=0), rl.unit(p=0.9)), 20))
    assert with_switches.mttf() == close(20 * 0.9 / 0.4)


def test_the_first_switchover_needs_no_chain_of_the_spares():
    with rl.tracing() as trace:
        assert rl.parallel(rl.copies(pair(), 40), switching=0.1).mttf() == close((3 * 0.4 + 2) / (2 * 0.4**2))
    assert trace.accuracy == "exact"


@pytest.mark.parametrize("crews", [1, 9])
@pytest.mark.parametrize("rule", [{"k": 3}, {"k": 2, "switching": 0.2, "dormancy": 0.5}])
def test_the_first_failure_is_that_of_the_whole_chain(rule, crews):
    members = [pair(), line(), pump()]
    for outside in (pump(), rl.parallel(members[2], pump(rate=1)), rl.parallel(members[1].members[0], pump(rate=1))):
        block = rl.repaired_by(rl.series(rl.standby(members, **rule), outside), crews, "listed")
        assert block.mttf() == close(block.plan.lifetime.mean(), 1e-11)


def test_unrepaired_spares_past_the_limit_are_convolved():
    def group():
        return rl.standby(rl.copies(pair(repair_rate=0), 3), dormancy=0.3)

    with rl.limits(joint_states=10), rl.tracing() as trace:
        convolved = group().reliability(5)
    assert trace.accuracy == "numerical"
    assert convolved == close(group().reliability(5), 1e-8)


def test_a_group_without_spares_ties_only_what_dormancy_affects():
    ageing = rl.unit(life=rl.weibull(2, 10), mttr=1, capacity=2)
    worn_out = rl.series(rl.copies(rl.unit(life=rl.weibull(2, 10), capacity=3), 2))
    chain = rl.markov({("ok", "bad"): 0.5, ("bad", "ok"): 2}, up=["ok"], performance={"ok": 1})
    others = [ageing, rl.series(rl.copies(ageing, 1), rl.unit(p=0.9)), worn_out, chain]
    lines = rl.copies(line(), 30)
    group = rl.standby(others, lines, k=34, switching=1)
    one_line = rl.markov({("ok", "bad"): 1.1, ("bad", "ok"): 2}, up=["ok"], performance={"ok": 1})
    apart = rl.kofn(34, others, rl.copies(one_line, 30))
    assert measures(group) == close(measures(apart))


@rl.no_simulation()
def test_the_first_failure_of_a_group_without_spares_takes_any_law():
    parts = rl.copies(rl.unit(life=rl.weibull(2, 10), mttr=1), 2)
    assert rl.standby(rl.series(parts)).reliability(10) == close(math.exp(-2))
    with pytest.raises(rl.NoMethodError, match="needs units with constant rates"):
        rl.standby(rl.series(parts)).availability()


def test_a_survivor_that_is_used_elsewhere_stops_ageing():
    a, b = rl.unit(rate=1), rl.unit(rate=2)
    assert rl.parallel(rl.standby(rl.series(a, b)), a).reliability(1) == close(math.exp(-3) + 2 / 3 * -math.expm1(-3))
