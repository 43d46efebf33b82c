"""Missions as blocks: their measures, their tables, and what is refused."""

import math
import pickle

import numpy as np
import pytest

import relang as rl

approx = pytest.approx


def flight():
    """With the chances that an engine survives the take-off, and the whole flight."""
    engines, gear = rl.copies(rl.unit(life=rl.weibull(2, 30), label="engine"), 2), rl.unit(q=0.01, label="gear")
    steps = rl.phase(1, rl.series(engines), 4), rl.phase(20, rl.parallel(engines)), rl.phase(0, gear, label="landing")
    return rl.phased(steps), math.exp(-((4 / 30) ** 2)), math.exp(-((24 / 30) ** 2))


def test_without_a_time_a_measure_is_taken_at_the_end():
    m, early, late = flight()
    end = 0.99 * (2 * late * early - late**2)
    assert [m.reliability(), m.availability(), m.reliability(math.inf)] == approx([end] * 3, rel=1e-12)
    assert m.mean_availability() == m.mean_availability(21)
    assert rl.series(m, rl.exponential(0.01)).reliability() == approx(end * math.exp(-0.21), rel=1e-12)
    assert rl.kofn(2, rl.copies(m, 3)).reliability() == approx(3 * end**2 - 2 * end**3, rel=1e-12)
    assert m.unreliability(m.quantile(0.1)) == approx(0.1) and m.quantile(0.9) == math.inf
    with pytest.warns(rl.RelangWarning, match="never fails"):
        assert m.mttf() == math.inf


def test_phases_and_importance_by_hand():
    m, early, late = flight()
    cruised = 2 * late * early - late**2
    table = rl.phases(m)
    assert table.probability == approx([1 - early**2, early**2 - cruised, 0.01 * cruised], rel=1e-12)
    assert table.at_start == approx([0, 0, 0.01 * cruised], rel=1e-12)
    assert table.reliability == approx([early**2, cruised, 0.99 * cruised], rel=1e-12)
    assert (list(table.end), table.label[2], table.share.sum()) == ([1, 21, 21], "landing", approx(1))
    top, perfect = 1 - 0.99 * cruised, 1 - 0.99 * early
    engine = [1 - late, 1 - perfect, 1 - perfect / top, 1 / top, top / perfect]
    assert list(m.importance()[0].to_dict().values())[1:] == approx([*engine, math.nan], rel=1e-12, nan_ok=True)
    assert m.importance(of="gear").birnbaum == approx(cruised, rel=1e-12)


def test_a_latent_failure_shows_at_the_start_of_the_phase_that_needs_the_unit():
    a, b = rl.unit(rate=0.1), rl.unit(rate=0.2, repair_rate=1)
    table = rl.phases(rl.phased(rl.phase(0.1, a), rl.phase(0.2, a), rl.phase(1, b)))
    assert table.at_start[2] == approx(math.exp(-0.03) * b.unavailability(0.3), rel=1e-12)


def test_a_life_that_ends_with_its_phase_has_lasted_unless_the_mission_ends_too():
    battery, other = rl.unit(life=rl.fixed(0.3)), rl.unit(p=0.5)
    assert rl.phased(rl.phase(0.1, battery), rl.phase(0.2, battery), rl.phase(1, other)).reliability() == 0.5
    assert rl.phased(rl.phase(0.1, other), rl.phase(0.2, battery)).reliability() == 0


def test_a_chain_that_never_returns_is_one_part_under_stress():
    model = rl.loads("""
        wear = markov { states x, y, z; x -> y : 0.1; y -> z : 0.1; up = not z }
        m = phased(phase(2, wear, stress = 3), phase(4, series(wear, unit(p = 0.9))))
    """)
    assert model.eval("reliability(m)") == approx(0.9 * 2 / math.e, rel=1e-12)
    table = model.eval("importance(m)")
    assert (table.name[0], table.birnbaum[0]) == ("wear", approx(0.9, rel=1e-12))


def test_a_mission_that_no_state_allows():
    pump = rl.unit(mtbf=9, mttr=1)
    assert rl.phased(rl.phase(1, rl.series(pump, rl.invert(pump)))).reliability() == 0


def test_a_group_that_is_written_again_is_the_same_group():
    a, b = rl.copies(rl.unit(mtbf=10, mttr=2), 2)
    for group in (lambda: rl.standby(a, b), lambda: rl.repaired_by(rl.parallel(a, b))):
        m = rl.phased(rl.phase(3, group()), rl.phase(4, group()))
        assert m.reliability() == approx(group().reliability(7), rel=1e-12)


def test_copies_have_their_own_stress_and_a_shared_unit_bears_it_once():
    a, b = rl.unit(rate=0.1), rl.unit(mtbf=100, mttr=1)
    m = rl.phased(rl.phase(2, rl.series(a, b), {a: 3}))
    assert rl.series(rl.copies(m, 2)).reliability() == approx(math.exp(-1.24), rel=1e-12)
    assert rl.series(rl.copies(m, 2, shared=[a])).reliability() == approx(math.exp(-0.64), rel=1e-12)
    assert rl.without_repair(m).reliability() == approx(math.exp(-0.62), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("repair_rate", [0, 1])
@pytest.mark.parametrize("last", [2, 14])
def test_a_mission_and_its_solved_life_can_go_to_another_process(repair_rate, last):
    units = [rl.unit(rate=0.01 + i / 100, repair_rate=repair_rate * (i < 2)) for i in range(14)]
    needs = rl.kofn(13, units), rl.kofn(last - 2 or 1, units[:last])
    m = rl.phased([rl.phase(1, block, {units[0]: 2}) for block in needs])
    expected = m.reliability()
    assert [pickle.loads(pickle.dumps(one)).reliability(2) for one in (m, m.lifetime())] == [expected] * 2


def test_the_language_takes_maps_from_blocks_lists_and_instances():
    model = rl.loads("""
        class Pump { system = unit(rate = 0.1 / h) }
        pump = Pump(); fans = copies(unit(rate = 0.01 / h), 2); valve = unit(rate = 0.001 / h)
        m = phased(phase(60 min, series(pump, fans, valve), stress = {pump: 2, fans: 3, valve: 4}, label = "run"))
    """)
    assert model.eval("reliability(m)") == approx(math.exp(-0.264), rel=1e-12)
    assert "run: 1 h, some under stress" in rl.diagram(model.eval("m")).svg()
    assert "PHASE BY PHASE" in rl.diagram(model.eval("m"), "tree").svg()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("phase(-1, a)", "`duration` must be zero or more"),
        ("phase(a, 1)", "`duration` must be a time"),
        ("phased()", "at least one phase"),
        ("phased(a)", "must be made by `phase`"),
        ("series(phase(1, a), b)", "not a phase"),
        ("phase(1, m)", "cannot hold a mission"),
        ("phases(a)", "must be a mission"),
        ("phase(1, a, stress = -1)", "`stress` must be zero or more"),
        ("phase(1, a, stress = {a: 2 h})", "`stress` must be a pure number"),
        ("phase(1, a, stress = {a: 2, series(a, b): 3})", "both 2 and 3"),
        ("phased(phase(1, a, stress = {b: 2}))", "no part of this mission"),
        ("phased(phase(1, markov { states x, y; x -> y : 1; y -> x : 1; up = x }, 2))", "from its repairs"),
        ("reliability(series(m, phased(phase(1, a, 3))))", "different `stress`"),
        ("phased(phase(1, series(a, b)), phase(1, standby(a, b)))", "outside that group"),
        ("phased(phase(1, repaired_by(series(a, b))), phase(1, repaired_by(a)))", "different crews"),
        ("deficit(m, 1, 2)", "no performance after its end"),
        ("mtbf(m)", "no long run"),
        ("simulate(mttr(m))", "no long run"),
        ("cut_sets(m)", "no cut sets"),
        ("formula(reliability(m))", "mission has no closed form"),
    ],
)
def test_refusals(query, message):
    model = rl.loads("a = unit(mtbf = 9, mttr = 1); b = unit(mtbf = 9, mttr = 1); m = phased(phase(1, a, 2))")
    with pytest.raises(rl.RelangError, match=message):
        model.eval(query)


@pytest.mark.slow
def test_a_simulated_table_of_phases():
    def mission(life):
        a, b = rl.copies(rl.unit(life=life, mttr=4), 2)
        steps = [(0, rl.unit(q=0.05)), (0, rl.unit(q=0.1)), (3, rl.parallel(a, b)), (0, a), (0, b), (2, a)]
        return rl.phased([rl.phase(*step, stress=2) for step in [(0, rl.unit(p=1)), *steps, (1, b), (0, a)]])

    exact = rl.phases(mission(rl.exponential(0.05)))
    with pytest.warns(rl.RelangWarning, match="simulated"):
        found = rl.phases(mission(rl.weibull(1 + 1e-9, 20)))
    for column in ("probability", "at_start"):
        assert (abs(found[column] - exact[column]) <= found.high - found.low).all()
    assert found.reliability == approx(exact.reliability, abs=0.01)


@pytest.mark.slow
def test_splitting_follows_ages_that_a_stress_takes_past_the_time():
    engines = rl.copies(rl.weibull(2, 3000), 3)
    m = rl.phased(rl.phase(1, rl.kofn(2, engines), 40), rl.phase(20, rl.parallel(engines[:2])))
    found = rl.simulate(m, "unreliability", seed=1, precision=0.05, level=0.999)
    assert found.low <= m.unreliability() <= found.high < 1.2 * found.low


@pytest.mark.slow
def test_a_planned_stop_fails_only_a_phase_that_needs_the_block():
    def reliability(first):
        plant = rl.scheduled(rl.unit(p=0.9), every=100, first=10, duration=5)
        m = rl.phased(rl.phase(first, plant), rl.phase(15 - first, rl.unit(p=1)), rl.phase(10, plant))
        return rl.simulate(rl.parallel(m, rl.unit(p=0.5)), "reliability", runs=10_000, seed=1).value

    assert np.array([reliability(10), reliability(11)]) == approx([0.95, 0.5], abs=0.02)


@pytest.mark.slow
def test_a_diagram_past_its_limit_is_simulated():
    def mission():
        units = [rl.unit(life=rl.weibull(2, 10 + i)) for i in range(16)]
        return rl.phased([rl.phase(3, rl.kofn(14 - 3 * j, units[j:])) for j in range(3)])

    with rl.limits(bdd_nodes=600), rl.precision(0.03), pytest.warns(rl.RelangWarning, match="simulated"):
        simulated = mission().unreliability()
    assert simulated == approx(mission().unreliability(), rel=0.06)


@pytest.mark.slow
def test_the_units_of_a_mission_that_pauses_stop_costing_once_it_has_failed():
    pump = rl.unit(rate=0.5, repair_rate=4, repair_cost=1)
    with rl.tracing():
        cost = rl.life_cycle_cost(rl.pausing(rl.phased(rl.phase(5, pump))), 4)
    assert cost == approx(1 - math.exp(-2), rel=0.025)
