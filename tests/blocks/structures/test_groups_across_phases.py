"""What the phases of a mission write in different ways is still one thing."""

from math import comb, exp

import pytest

import relang as rl

UP = exp(-100 / 500)


def units(count, **settings):
    return rl.copies(rl.unit(mtbf=500, **settings), count)


def then(first, second):
    return rl.phased(rl.phase(100, first), rl.phase(0, second))


def covered(k, n):
    return sum(comb(n, down) * (0.9 * (1 - UP)) ** down * UP ** (n - down) for down in range(n - k + 1))


def test_a_failure_is_covered_or_not_once():
    p = units(4)
    assert then(rl.kofn(3, p, coverage=0.9), rl.kofn(2, p, coverage=0.9)).reliability() == pytest.approx(covered(3, 4))
    reordered = then(rl.parallel(p, coverage=0.9), rl.parallel(p[::-1], coverage=0.9))
    assert reordered.reliability() == pytest.approx(covered(1, 4))
    fewer = then(rl.parallel(p, coverage=0.9), rl.parallel(p[:2], coverage=0.9))
    assert fewer.reliability() == pytest.approx(covered(1, 2) * covered(0, 2))


def test_two_groups_in_one_phase_draw_apart_as_they_do_outside_a_mission():
    a, b, c = units(3)
    block = rl.series(rl.parallel(a, b, coverage=0.9), rl.parallel(a, c, coverage=0.9))
    assert then(block, block).reliability() == pytest.approx(block.reliability(100))


def test_phases_that_disagree_on_coverage_are_refused():
    a, b, c = units(3)
    for second in (rl.parallel(a, b, coverage=0.8), rl.parallel(rl.series(a, c), b, coverage=0.9)):
        with pytest.raises(rl.RelangError, match="`coverage`"):
            then(rl.parallel(a, b, coverage=0.9), second)


@pytest.mark.parametrize("coverage", [1, 0.9])
@pytest.mark.parametrize("tie", [lambda block: block, rl.repaired_by])
def test_votes_may_differ_under_one_load(coverage, tie):
    p = units(4, mttr=50)
    three, two = (rl.kofn(k, some, load_exponent=1, coverage=coverage) for k, some in ((3, p), (2, p[::-1])))
    assert tie(then(three, two)).reliability() == pytest.approx(tie(three).reliability(100))


@pytest.mark.parametrize("group", [rl.standby, rl.pausing])
def test_a_group_that_is_written_twice_is_one_under_a_crew(group):
    p = units(2, mttr=50)
    members = p if group is rl.standby else rl.parallel(p)
    mission = rl.repaired_by(then(group(members), group(members)))
    assert mission.reliability() == pytest.approx(rl.repaired_by(group(members)).reliability(100))


@pytest.mark.slow
def test_simulation_agrees():
    p = units(4)
    for exponent in (0, 1):
        three, two = (rl.kofn(k, p, coverage=0.7, load_exponent=exponent) for k in (3, 2))
        estimate = rl.simulate(then(three, two), "reliability", 100, seed=1, runs=20_000)
        assert estimate.value == pytest.approx(three.reliability(100), abs=0.012)


def test_without_repair_goes_around_the_whole_mission():
    e = units(2, mttr=8)
    for second in (rl.series(e), rl.without_repair(rl.series(e))):
        with pytest.raises(rl.RelangError, match="without_repair makes a separate unit"):
            then(rl.without_repair(rl.parallel(e)), second)
    assert rl.without_repair(then(rl.parallel(e), rl.series(e))).reliability() == pytest.approx(UP**2)


def test_one_duplicate_without_repair_and_its_copies_are_allowed():
    spent = rl.without_repair(rl.unit(mtbf=500, mttr=8))
    assert then(spent, rl.series(spent, rl.copies(spent, 2))).reliability() == pytest.approx(UP**3)


def test_stress_bears_on_what_failures_cost():
    mission = rl.phased(rl.phase(100, rl.unit(mtbf=500, repair_cost=7), stress=3))
    assert mission.cost_rate(100) == pytest.approx(7 * (1 - UP**3) / 100)
