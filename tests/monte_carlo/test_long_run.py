"""The interval of a simulated long run holds the truth, however slowly the start is forgotten."""

import functools
import math

import numpy as np
import pytest

import relang as rl
from relang.blocks.questions import question
from relang.engine.simulation.simulator import Simulator
from relang.solvers.discrete_event.event_loop import WINDOW
from tests.oracles import close


def walk(top, up, down, below):
    return f"""markov {{
        var n : 0..{top} = 0; up = n < {below}
        when n < {top} -> n += 1 : {up}; when n > 0 -> n -= 1 : {down}
    }}"""


def pair(arguments):
    return f"parallel(copies(unit({arguments}), 2))"


def beyond(units, rate, failed):
    """The chance of a longer queue at one crew."""
    weights = np.cumprod([1.0, *(rate * np.arange(units, 0, -1))])
    return weights[failed + 1 :].sum() / weights.sum()


CLOCK = "unit(life = fixed({}), repair = fixed({}))".format
UNAVAILABILITIES = {
    "slow walk": (walk(200, 1, 1, 100), 101 / 201),
    "large walk": (walk(2000, 1, 1, 100), 1901 / 2001),
    "two wells": (walk(300, "if n < 150 then 1 else 100", "if n <= 150 then 100 else 1", 150), 0.5),
    "slow absorption": (f"parallel({walk(30, 1, 'if n < 30 then 2 else 0', 30)}, unit(mtbf = 1, mttr = 1))", 0.5),
    "heavy life": ("unit(life = lognormal(0, 3), repair = fixed(10))", 10 / (10 + math.exp(4.5))),
    "heavy repair": ("unit(mtbf = 100, repair = lognormal(0, 2.5))", 1 / (1 + 100 / math.exp(3.125))),
    "nearly fixed": (pair("life = fixed(90), repair = lognormal(log(10) - 5e-7, 1e-3)"), 0.01),
    "in step": (pair("life = fixed(90), repair = fixed(10)"), 0.1),
    "in step, beside a draw": (f"parallel({CLOCK(9, 1)}, unit(q = 0.5))", 0.05),
    "on a lattice": (pair("life = mixture([fixed(10), fixed(30)], [0.5, 0.5]), repair = fixed(10)"), 2 / 9),
    "two periods": (f"parallel({CLOCK(9, 1)}, {CLOCK(28.5, 1.5)})", 1 / 30),
    "a slow beat": (f"parallel({CLOCK(900, 100)}, {CLOCK(900.001, 100)})", 10 / 1000.001),
    "tested in step": (pair("life = fixed(250), test_interval = 100"), 1 / 6),
    "tested, beside a draw": ("parallel(unit(rate = 0.01, test_interval = 100), unit(q = 0.5))", math.exp(-1) / 2),
    "fails at a test": ("unit(life = fixed(0.3), test_interval = 0.1, repair = fixed(0.1))", 0.25),
    "in step at a crew": (f"repaired_by(series(copies({CLOCK(90, 7)}, 2)))", 14 / 97),
    "long queue": ("repaired_by(kofn(52, copies(unit(mtbf = 60, mttr = 1), 60)))", beyond(60, 1 / 60, 8)),
    "heavy lives at a crew": (
        "repaired_by(series(copies(unit(life = lognormal(0, 2), mttr = 1), 2)))",
        beyond(2, math.exp(-2), 0),
    ),
    "a spare that is slowly used up": (
        "standby(unit(mtbf = 1, mttr = 0.02), unit(mtbf = 5), switch_back = true)",
        1 / 51,
    ),
}


def covers(name, seed, level, runs):
    text, exact = UNAVAILABILITIES[name]
    found = rl.simulate(rl.loads(f"S = {text}")["S"], "unavailability", runs=runs, seed=seed, level=level)
    assert found.high - found.low < 0.8 * exact
    return found.low <= exact <= found.high


@pytest.mark.slow
@pytest.mark.parametrize("name", UNAVAILABILITIES)
def test_the_interval_holds_the_long_run(name):
    assert covers(name, 1, 0.999, 10_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["slow walk", "heavy life", "in step, beside a draw", "long queue"])
def test_intervals_cover_as_often_as_they_claim(name):
    assert 68 <= sum(covers(name, seed, 0.8, 1000) for seed in range(100)) <= 92


@pytest.mark.slow
def test_a_unit_without_repair_ends_as_it_must():
    block = rl.parallel(rl.unit(life=rl.loglogistic(0.5, 1)), rl.unit(mtbf=1, mttr=1))
    assert rl.simulate(block, "availability", seed=1).value == close(0.5, 0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("life", "reason"), [(1e3, "has not settled"), (1e7, "too many events")])
def test_a_start_that_still_shows_is_refused(life, reason):
    """Whether an ageing unit ever leaves its slot to a cold spare is not known beforehand."""
    first = rl.unit(life=rl.weibull(2, 1), mttr=0.1)
    group = rl.standby(first, rl.unit(life=rl.fixed(1)), rl.unit(mtbf=life), switch_back=True)
    with rl.limits(events=200_000_000), pytest.raises(rl.NoMethodError, match=reason):
        rl.simulate(group, "availability", seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("dormancy", [0, 0.01])
def test_a_spare_that_is_sure_to_be_used_up_is_not_waited_for(dormancy):
    pair = rl.standby(rl.unit(mtbf=10, mttr=0.1), rl.unit(mtbf=1e6), dormancy=dormancy)
    found = rl.simulate(pair, "unavailability", seed=1, level=0.999)
    assert found.low < 1 / 101 < found.high
    assert found.events < 1e6


@pytest.mark.slow
def test_a_cold_spare_that_is_never_called_is_not_taken_for_failed():
    spare = rl.unit(mtbf=1)
    block = rl.series(rl.standby(rl.unit(rate=0), spare), spare, rl.unit(mtbf=1, mttr=1))
    with rl.limits(events=20_000_000), pytest.raises(rl.NoMethodError, match="has not settled"):
        rl.simulate(block, "availability", seed=1)


FAST = "unit(mtbf = 10, mttr = 0.1)"
RARE_STATES = """markov {{
    var n : 0..3 = 0; up = n == 0
    when n == 0 -> n = 1 : 0.1; when n == 1 -> n = 0 : 10
    when n == 0 -> n = 2 : {}; when n == 2 -> n = 0 : 2e-4
    when n == 2 -> n = 3 : {moves}; when n == 3 -> n = 2 : {moves}
}}""".format
RARE_SPELLS = {
    "slow unit": f"series({FAST}, unit(mtbf = 1e7, mttr = 1e4))",
    "slower unit": f"series({FAST}, unit(mtbf = 5e7, mttr = 1e4))",
    "short, rare outage": "series(unit(mtbf = 10, mttr = 1e-5), unit(mtbf = 1e7, mttr = 0.1))",
    "slow pair": f"series({FAST}, parallel(copies(unit(mtbf = 1e6, mttr = 2e4), 2)))",
    "draw": f"series({FAST}, unit(q = 5e-4))",
    "slow ageing unit": f"series({FAST}, unit(life = weibull(2, 1e7), mttr = 1e4))",
    "slow tested unit": f"series({FAST}, unit(rate = 1e-7, test_interval = 1e4, mttr = 5e3))",
    "slow clock": f"series({FAST}, {CLOCK(1e7, 1e4)})",
    "rare long repair": "unit(mtbf = 10, repair = mixture([fixed(0.1), fixed(1e4)], [1 - 5e-7, 5e-7]))",
    "slow unit at a crew": f"repaired_by(series({FAST}, unit(mtbf = 1e6, mttr = 1e3)))",
    "rare state": RARE_STATES(2e-8, moves=1e-5),
    "rare, busy states": RARE_STATES(2e-8, moves=1),
}


@functools.cache
def solved(name, measure):
    block = rl.loads(f"S = {RARE_SPELLS[name]}")["S"]
    return block, getattr(block, measure)()


def holds(name, measure, seed, level, runs):
    block, exact = solved(name, measure)
    found = rl.simulate(block, measure, runs=runs, seed=seed, level=level)
    assert found.high - found.low < 3 * exact
    return found.low <= exact <= found.high


@pytest.mark.filterwarnings("ignore:the rare spells", "ignore:only about")
@pytest.mark.parametrize("name", RARE_SPELLS)
@pytest.mark.slow
def test_the_interval_allows_for_rare_spells(name):
    assert all(holds(name, "unavailability", seed, 0.999, 2000) for seed in range(3))


@pytest.mark.filterwarnings("ignore:the rare spells", "ignore:only about")
@pytest.mark.parametrize("measure", ["availability", "mttr", "mtbf", "failure_frequency"])
@pytest.mark.slow
def test_every_measure_allows_for_them(measure):
    assert all(holds("slower unit", measure, seed, 0.999, 2000) for seed in range(3))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the rare spells", "ignore:only about")
@pytest.mark.parametrize("name", ["slow unit", "rare, busy states"])
def test_intervals_cover_despite_rare_spells(name):
    assert sum(holds(name, "unavailability", seed, 0.9, 2000) for seed in range(60)) >= 50


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the rare spells")
def test_a_slow_unit_gets_many_short_histories_even_if_a_long_one_meets_it():
    block, exact = solved("slow unit", "unavailability")
    for seed in range(12):
        found = rl.simulate(block, "unavailability", runs=10_000, seed=seed)
        assert found.high - found.low < 0.3 * exact


@pytest.mark.slow
def test_a_part_that_is_seen_too_seldom_is_named():
    model = rl.loads("dam = unit(mtbf = 1e8, mttr = 1e4)\nS = series(unit(mtbf = 10, mttr = 1e-4), dam)")
    with pytest.warns(rl.RelangWarning, match="rare spells of .?dam"):
        rl.simulate(model["S"], "unavailability", runs=2000, seed=1)


@pytest.mark.slow
def test_a_slow_part_that_cannot_matter_changes_nothing():
    block = rl.loads(f"S = series({FAST}, parallel(copies(unit(mtbf = 1e8, mttr = 1e3), 2)))")["S"]
    found = rl.simulate(block, "unavailability", seed=1)
    assert found.events < 1e6
    assert found.high - found.low == close(2 * 1.96 * math.sqrt(2 / 1e5) / 101, 0.25)


@pytest.mark.slow
@pytest.mark.parametrize("behaviour", ["life = weibull(3, 250), repair = lognormal(4, 1)", "rate = 0.02"])
def test_a_tested_unit_starts_in_its_long_run(behaviour):
    block = rl.loads(f"S = unit({behaviour}, test_interval = 100)")["S"]
    asked = question(block, "unavailability")
    simulator = Simulator(asked.expr, asked.name)
    down = simulator.run(WINDOW, np.array([0.0, 1.0]), 100_000, np.random.SeedSequence(1), 100_000)[0][:, 1]
    assert down.mean() == close(block.unavailability(), 0.02)


@pytest.mark.slow
def test_a_period_too_long_to_watch_warns():
    units = [rl.unit(life=rl.fixed(life), repair=rl.fixed(100)) for life in (900, 900.001)]
    with pytest.warns(rl.RelangWarning, match="may not have settled"):
        rl.simulate(rl.repaired_by(rl.series(units)), "availability", seed=1)
