"""Simulated replacements, partial repairs, stops and costs, against renewal arguments and closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from relang.blocks.core.naming import namer
from relang.blocks.questions import question
from relang.engine.laws.causes import Cause
from relang.engine.simulation.forecasts import Stretch
from relang.engine.simulation.guide import guidance
from relang.monte_carlo.estimates import estimate
from relang.monte_carlo.question import Question, Tariff
from relang.monte_carlo.simulators import simulator_for
from relang.solvers.discrete_event import model
from relang.solvers.discrete_event.event_loop import TOTAL_TO, WINDOW

pytestmark = pytest.mark.slow

LIFE = "life = weibull(2.5, 1000)"
PUMP = f"unit({LIFE}, mttr = 23, replace_at = 590, replace_time = 7)"
QUICK = f"unit({LIFE}, mttr = 0.5, replace_at = 590)"
PATCHED = f"unit({LIFE}, mttr = 0, restoration = 0)"
IN_STEP = "unit(life = weibull(2.5, 500), mttr = 0, restoration = 0, replace_at = 1000, replace_time = 50)"
RATES = "unit(mtbf = 200, mttr = 20)"


def hazard_by(t):
    return (t / 1000) ** 2.5


def lived_by(t):
    return integrate.quad(lambda age: math.exp(-hazard_by(age)), 0, t)[0]


def train(first):
    return f"scheduled({RATES}, every = 100, duration = 10, first = {first})"


KEPT = math.exp(-hazard_by(590))  # the chance of reaching the replacement
OUTAGE = 23 * (1 - KEPT) + 7 * KEPT
TURN = lived_by(590) + OUTAGE
QUICK_DOWN = 0.5 * (1 - KEPT) / (lived_by(590) + 0.5 * (1 - KEPT))
DOWN, FLOW = 1 / 11, 1 / 220  # of RATES

KNOWN = [
    (PUMP, "unavailability", None, OUTAGE / TURN),
    (PUMP, "failure_frequency", None, (1 - KEPT) / TURN),
    (PUMP, "mtbf", None, lived_by(590) / (1 - KEPT)),
    (PUMP, "mttr", None, OUTAGE),
    (PUMP, "mttf", None, (lived_by(590) + 7 * KEPT) / (1 - KEPT)),
    (PUMP, "reliability", 1000, KEPT * math.exp(-hazard_by(403))),
    (f"series(copies({PUMP}, 3))", "reliability", 1000, (KEPT * math.exp(-hazard_by(403))) ** 3),
    (f"parallel(copies({PUMP}, 2))", "unavailability", None, (OUTAGE / TURN) ** 2),
    (f"parallel(copies({PUMP}, 2))", "failure_frequency", None, 2 * (1 - KEPT) * OUTAGE / TURN**2),
    (f"parallel(copies({QUICK}, 3))", "unavailability", None, QUICK_DOWN**3),
    (QUICK, "mttr", None, 0.5),
    (f"unit({LIFE}, replace_at = 590, replace_time = 7)", "availability", 1000, KEPT * math.exp(-hazard_by(403))),
    ("unit(life = fixed(50), mttr = 10, replace_at = 50, replace_time = 1)", "unavailability", None, 1 / 6),
    (
        "parallel(copies(unit(life = uniform(20, 30), replace_at = 9, replace_time = 1), 2))",
        "unavailability",
        None,
        0.1,
    ),
    (PATCHED, "expected_failures", 3000, hazard_by(3000)),
    (
        "unit(life = lognormal(2, 0.5), mttr = 0, restoration = 0)",
        "expected_failures",
        40,
        -stats.lognorm.logsf(40, 0.5, scale=math.exp(2)),
    ),
    ("unit(life = fixed(10), repair = fixed(1), restoration = 0.5)", "mean_unavailability", 29, 4 / 29),
    (
        f"unit({LIFE}, mttr = 30, restoration = 0, replace_at = 1500, replace_time = 7)",
        "availability",
        None,
        1500 / (1507 + 30 * hazard_by(1500)),
    ),
    (f"scheduled({PATCHED}, every = 800, renews = true)", "failure_frequency", None, hazard_by(800) / 800),
    (f"scheduled(unit({LIFE}), every = 800, renews = true)", "availability", None, lived_by(800) / 800),
    (
        f"scheduled(unit({LIFE}), every = 800, duration = 200, first = 600, renews = true)",
        "reliability",
        1700,
        math.exp(-2 * hazard_by(600) - hazard_by(100)),
    ),
    (
        "scheduled(standby(copies(unit(mttf = 100), 2)), every = 50, renews = true)",
        "reliability",
        150,
        (1.5 * math.exp(-0.5)) ** 3,
    ),
    (f"parallel(copies({IN_STEP}, 2))", "unavailability", None, 50 / 1050),
    (f"ride_through(parallel(copies({IN_STEP}, 2)), 10)", "unavailability", None, 40 / 1050),
    (train(30), "unavailability", None, 0.1 + 0.9 * DOWN),
    (train(0), "unavailability", 0, 1.0),
    (train(30), "failure_frequency", None, 0.9 * FLOW),
    (train(30), "mttr", None, (0.1 + 0.9 * DOWN) / (0.9 * FLOW + (1 - DOWN) / 100)),
    (train(0), "reliability", 150, math.exp(-0.75)),
    (f"parallel({train(30)}, {train(130)})", "unavailability", None, 0.1 + 0.9 * DOWN**2),
    (f"parallel({train(95)}, {train(5)})", "unavailability", None, 0.2 * DOWN + 0.8 * DOWN**2),
    (f"parallel({train(95)}, {train(5)})", "failure_frequency", None, 0.2 * FLOW + 1.6 * DOWN * FLOW),
    (f"repaired_by(series({train(30)}, {train(30)}))", "availability", None, 0.9 / 1.22),
]


def holds(found, exact):
    return found.low * (1 - 1e-9) <= exact <= found.high * (1 + 1e-9) and found.high - found.low < 0.2 * exact


@pytest.mark.parametrize(("text", "measure", "t", "exact"), KNOWN)
def test_the_interval_holds_the_known_value(text, measure, t, exact):
    block = rl.loads(f"b = {text}")["b"]
    assert holds(rl.simulate(block, measure, t, seed=1, level=0.9999, precision=0.03), exact)


def test_a_partial_repair_leaves_that_share_of_the_age():
    random, ages, now, failures = np.random.default_rng(1), np.zeros(200_000), 0.0, 0
    for _ in range(20):
        ends = 1000 * (hazard_by(ages) + random.standard_exponential(len(ages))) ** 0.4
        now, ages = now + ends - ages, 0.4 * ends
        failures += np.mean(now <= 3000)
    block = rl.unit(life=rl.weibull(2.5, 1000), mttr=0, restoration=0.6)
    assert rl.simulate(block, "expected_failures", 3000, seed=1).value == pytest.approx(failures, rel=0.01)


def test_minimal_repair_alone_has_no_long_run():
    with pytest.raises(rl.RelangError, match="no long run"):
        rl.simulate(rl.unit(life=rl.weibull(2.5, 1000), mttr=5, restoration=0), "availability")


def test_failures_replacements_and_down_time_are_paid_for():
    pump = rl.loads(f"b = {PUMP}")["b"]
    tariff = Tariff({pump.up_expr: 5000}, {pump.up_expr: 1000}, downtime=500)
    found = estimate(Question("cost_rate", pump.up_expr, namer([pump]), tariff=tariff), seed=1, level=0.9999)
    assert holds(found, (5000 * (1 - KEPT) + 1000 * KEPT + 500 * OUTAGE) / TURN)


def test_later_costs_are_discounted():
    def rate(t):
        down = (1 - math.exp(-0.11 * t)) / 11
        return (40 * 0.01 * (1 - down) + 2 * down) * math.exp(-0.001 * t)

    fan = rl.unit(mtbf=100, mttr=10)
    tariff = Tariff({fan.up_expr: 40}, {}, downtime=2, discount=0.001)
    found = estimate(Question("running_cost", fan.up_expr, namer([fan]), tariff=tariff), 500, seed=1, level=0.9999)
    assert holds(found, integrate.quad(rate, 0, 500)[0])


def test_a_replacement_that_is_due_at_an_overhaul_is_not_made():
    patched = rl.unit(rl.weibull(2.5, 8760), mttr=0, restoration=0, replace_at=8760, replace_cost=1000)
    found = rl.simulate(rl.scheduled(patched, 5 * 8760, renews=True), "cost_rate", seed=1, runs=5000)
    assert found.value * 8760 == pytest.approx(800, rel=1e-9)


def test_an_interval_allows_for_failures_between_overhauls_that_were_not_seen():
    block = rl.scheduled(rl.unit(rate=1e-8), every=2, duration=0.25, renews=True)
    found = rl.simulate(block, "unavailability", seed=1)
    assert found.low <= 0.125 + 1e-8 * 1.75**2 / 4 <= found.high < 0.126


@pytest.mark.filterwarnings("ignore")
def test_a_bound_on_a_frequency_allows_for_draws_that_were_not_seen():
    block = rl.series(rl.unit(rate=0.21, repair_rate=3.6), rl.copies(rl.unit(q=0.8), 3))
    for seed in range(4):
        assert rl.simulate(block, "failure_frequency", seed=seed, runs=20).high >= 0.008 * 0.21 * 3.6 / 3.81


def test_a_mission_that_has_failed_stays_important_after_a_repair():
    valve = rl.unit(rate=6.8e-6, test_interval=2)
    mission = rl.phased(rl.phase(2.5, valve), rl.phase(1.5, valve))
    assert holds(rl.simulate(mission, "mean_unavailability", 3.8, seed=1, level=0.9999, precision=0.03), 6.8e-6 * 1.9)


def test_a_long_switchover_is_not_taken_to_be_under_way_before_the_start():
    shared = rl.unit(rate=8.5e-6)
    block = rl.parallel(rl.unit(rate=0.64), rl.parallel(rl.series(shared), rl.series(shared), switching=322))
    exact = 8.5e-6 * (1 - math.exp(-0.64) + 0.64 * math.exp(-0.64))
    assert holds(rl.simulate(block, "failure_frequency", 1, seed=1, level=0.9999), exact)


def test_a_repair_that_all_but_never_ends_is_refused():
    with pytest.raises(rl.RelangError, match="no finite mean"):
        rl.simulate(rl.unit(rate=1e-6, mttr=1e308, test_interval=8760), "availability")


def test_the_loop_numbers_the_causes_as_the_engine_does():
    assert [model.UNDETECTED, model.DETECTED, model.PLANNED] == [Cause.UNDETECTED, Cause.DETECTED, Cause.PLANNED]


RARE = "unit(mtbf = 1e5, mttr = 8)"
TRIPLE = 3 * (8 / 100_008) ** 2 / 100_008  # the frequency of three such units' failing together


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "measure", "exact"),
    [
        (f"scheduled(parallel(copies({RARE}, 3)), every = 8760, duration = 876)", "failure_frequency", 0.9 * TRIPLE),
        (f"scheduled(parallel(copies({RARE}, 3)), every = 8760, duration = 876)", "mttf", 1 / TRIPLE),
        ("unit(life = weibull(3, 1e6), replace_at = 1000, mttr = 5, replace_time = 2)", "mttf", 1002e9),
    ],
)
def test_a_stop_of_the_whole_does_not_hide_a_rare_failure(text, measure, exact):
    assert holds(rl.simulate(rl.loads(f"b = {text}")["b"], measure, seed=1, level=0.9999, precision=0.05), exact)


@pytest.mark.parametrize(("measure", "is_doubted"), [("failure_frequency", False), ("unavailability", True)])
def test_a_warning_comes_only_if_replacements_must_coincide(measure, is_doubted):
    pump = rl.unit(life=rl.weibull(2.5, 20_000), mttr=24, replace_at=8760, replace_time=4)
    simulator = simulator_for(question(rl.parallel(rl.copies(pump, 2)), measure))
    mode = TOTAL_TO if measure == "unavailability" else WINDOW
    with np.errstate(all="ignore"):
        assert bool(guidance(simulator, mode, Stretch(1e3, 1e5, True)).unforced) == is_doubted


STORE = (
    "stocked(kofn(3, copies(unit(mtbf = 200, mttr = 10), 4)), spares = {}, lead_time = exponential(mean = 60))".format
)


@pytest.mark.parametrize("text", [STORE(0), STORE(2), f"scheduled({STORE(1)}, every = 150, renews = true)"])
def test_a_stock_without_tables_agrees_with_the_chain_of_its_rule(text):
    block = rl.loads(f"b = {text}")["b"]
    assert model.STOCK in simulator_for(question(block, "unavailability")).machine.nodes["op"]
    with rl.no_simulation():
        exact = block.unavailability()
    assert holds(rl.simulate(block, "unavailability", seed=1, level=0.9999, precision=0.03), exact)


def test_a_stock_of_a_hundred_units_is_simulated():
    block = rl.stocked(rl.kofn(97, rl.copies(rl.unit(mtbf=5000, mttr=0), 100)), 1, 100)
    orders = np.cumprod([1.0, *(0.02 * min(100, 101 - count) / (count + 1) for count in range(101))])
    found = rl.simulate(block, "unavailability", seed=1, level=0.9999, precision=0.05)
    assert holds(found, orders[5:].sum() / orders.sum())


@pytest.mark.slow
def test_a_chain_that_splitting_fails_after_a_stop_has_failed():
    model = rl.loads("""
        valve = markov { states good, stuck; good -> stuck : 1.1; up = good }
        line = scheduled(valve, every = 1, duration = 0.5)
    """)
    with rl.tracing():
        count = model.simulate("expected_failures(line, 3)", runs=20_000, seed=2)
    in_service = [(0, 1), (1.5, 2), (2.5, 3)]
    exact = sum(np.exp(-1.1 * start) - np.exp(-1.1 * end) for start, end in in_service)
    assert count.value == pytest.approx(exact, rel=0.012)


@pytest.mark.slow
def test_the_tests_of_a_shared_failure_keep_step_with_the_others_in_the_long_run():
    valves = [rl.unit(rate=2, test_interval=1, first_test=first) for first in (0.25, 0.75)]
    with rl.tracing():
        estimate = rl.simulate(rl.common_cause(valves, beta=0.5)[1], "availability", runs=60_000, seed=1)
    assert estimate.value == pytest.approx((1 - math.exp(-2)) / 2, rel=0.015)
