"""A shared event has the pace of its fastest member."""

from math import exp, expm1

import numpy as np
import pytest
from scipy.linalg import expm

import relang as rl

RATE, BETA = 1e-3, 0.5
OWN = SHARED = RATE * BETA


def pair(beta=BETA, **settings):
    return rl.common_cause(rl.copies(rl.unit(rate=RATE, **settings), 2), beta=beta)


def staggered(beta=BETA):
    return rl.common_cause([rl.unit(rate=RATE, test_interval=100, first_test=first) for first in (100, 50)], beta=beta)


def at_rest(member):
    """Always up, with the member as a cold spare that is never called."""
    return rl.standby(rl.unit(p=1), member)


def both_down(time, first=1.0, second=1.0):
    """Of a pair at these paces."""
    return 1 - exp(-SHARED * max(first, second) * time) * (1 - expm1(-OWN * first * time) * expm1(-OWN * second * time))


def agrees(block, measure, value, *times):
    estimate = rl.simulate(block, measure, *times, seed=1, runs=20_000)
    return abs(estimate.value - value) < 1.2 * (estimate.high - estimate.low)


@pytest.mark.parametrize("paces", [(1, 0), (0, 0), (3, 0.5), (0.5, 0.25)])
@pytest.mark.parametrize("listed", [0, 1])
def test_it_has_the_highest_stress_of_its_members(paces, listed):
    g = pair()
    stress = {member: pace for member, pace in zip(g, paces, strict=True) if listed or pace != 1}
    assert rl.phased(rl.phase(100, rl.parallel(g), stress)).unreliability() == pytest.approx(both_down(100, *paces))


@pytest.mark.parametrize("beta", [BETA, 1])
def test_a_member_outside_the_mission_or_in_another_counts(beta):
    g = pair(beta)
    resting = rl.phased(rl.phase(100, g[0], stress=0))
    assert resting.reliability() == 1
    assert rl.series(resting, g[1]).reliability() == pytest.approx(exp(-RATE * 100))
    assert rl.series(resting, rl.phased(rl.phase(100, g[1], stress=3))).reliability() == pytest.approx(exp(-RATE * 300))


def test_a_member_outside_a_group_counts_as_1():
    g = pair()
    block = rl.series(g[1], rl.parallel(rl.unit(p=1), rl.standby(rl.unit(rate=1e-6), g[0])))
    assert block.mttf() == pytest.approx(1 / RATE)
    g = pair(capacity=1)
    assert rl.series(g[1], at_rest(g[0])).performance().mean(500) == pytest.approx(exp(-RATE * 500))
    assert rl.pausing(rl.series(g[1], at_rest(g[0]))).mttf() == pytest.approx(1 / RATE)


def test_a_member_that_is_used_outside_its_group_keeps_its_pace():
    g = pair()
    assert rl.series(g[0], g[1], at_rest(g[0]), at_rest(g[1])).reliability(500) == 1


def test_a_resting_member_hands_on_none_of_its_stress():
    g = pair()
    mission = rl.phased(rl.phase(100, rl.series(g[1], at_rest(g[0])), {g[0]: 7, g[1]: 2}))
    assert mission.reliability() == pytest.approx(exp(-RATE * 200))


def test_the_load_on_one_member_speeds_it():
    g = pair()
    loaded = rl.parallel(rl.unit(p=0), g[0], load_exponent=1)
    assert rl.series(loaded, g[1]).mttf() == pytest.approx(1 / (2 * OWN + OWN + 2 * SHARED))


def paused_trains():
    """With the chance that both are down at 300, by a chain over the two own failures and the shared one."""
    mending, rates = 0.01, np.zeros((8, 8))
    for state in range(8):
        runs = [not state & (4 | own) for own in (1, 2)]
        for bit, rate in ((1, OWN * runs[0]), (2, OWN * runs[1]), (4, SHARED * any(runs))):
            rates[state, state ^ bit] = mending if state & bit else rate
    chances = expm((rates - np.diag(rates.sum(axis=1))) * 300)[0]
    return rl.parallel([rl.pausing(member) for member in pair(repair_rate=mending)]), chances[3:].sum()


def test_trains_may_pause_each_by_itself():
    block, down = paused_trains()
    assert block.unavailability(300) == pytest.approx(down)
    assert list(block.importance()["name"]) == ["parallel[0] + parallel[1]"]
    assert list(block.cut_sets()["units"]) == [["parallel[0] + parallel[1]"]]


@pytest.mark.parametrize("tie", [rl.repaired_by, lambda train: rl.stocked(train, 1, rl.exponential(0.01))])
def test_trains_with_their_own_crews_or_stocks_get_a_true_hint(tie):
    trains = [rl.series(member, rl.unit(mtbf=500, mttr=8)) for member in pair(mttr=8)]
    with pytest.raises(rl.RelangError, match="by way of its members") as refusal:
        rl.parallel([tie(train) for train in trains]).availability()
    assert "around all its members" in refusal.value.hint
    together = rl.parallel(pair(mttr=8))
    assert 0.9 < tie(together).availability() < together.availability()


@pytest.mark.slow
@pytest.mark.parametrize(
    "block",
    [
        lambda g: rl.parallel(rl.unit(p=0), *g, load_exponent=3),
        lambda g: rl.standby(rl.unit(rate=0.02), rl.parallel(g)),
        lambda g: rl.series(rl.parallel(g), rl.parallel(rl.unit(p=1), rl.pausing(rl.series(*g, rl.unit(rate=0.1))))),
    ],
)
def test_staggered_tests_make_no_difference_before_the_first(block):
    with rl.no_simulation():
        assert block(staggered()).unavailability(40) == pytest.approx(block(pair()).unavailability(40))
    assert agrees(block(staggered()), "unavailability", block(pair()).unavailability(40), 40)


@pytest.mark.slow
def test_simulation_agrees():
    block, down = paused_trains()
    assert agrees(block, "unavailability", down, 300)
    g = pair()
    mission = rl.phased(rl.phase(100, rl.series(g[1], at_rest(g[0])), {g[0]: 7, g[1]: 2}))
    assert agrees(mission, "reliability", exp(-RATE * 200), 100)
    for paces in [(5, 5), (0, 5)]:
        g = staggered()
        mission = rl.phased(rl.phase(40, rl.parallel(g), dict(zip(g, paces, strict=True))))
        assert agrees(mission, "unreliability", both_down(40, *paces), 40)


@pytest.mark.slow
def test_a_paced_shock_is_the_plain_one_at_the_pace_1():
    for tie in (lambda block: block, rl.repaired_by):
        plain = tie(rl.parallel(g := rl.common_cause([valve(100), valve(50)], beta=BETA)))
        paced = rl.series(plain, rl.pausing(rl.parallel(rl.unit(p=1), *g)))
        assert paced.unavailability(290) == pytest.approx(plain.unavailability(290))
        assert agrees(paced, "unavailability", plain.unavailability(290), 290)


def valve(first):
    return rl.unit(rate=0.01, mttr=20, test_interval=100, first_test=first)
