import math

import numpy as np
import pytest
from scipy.linalg import expm

import relang as rl
from relang.engine.reductions import without_reductions
from tests.oracles import close

FAN = "fan = unit(mtbf = 100, mttr = 10, cost = 300, repair_cost = 40)\n"


def value(text):
    with rl.tracing():
        return rl.loads(FAN).eval(text)


def test_a_queue_for_one_crew_against_its_chain():
    """The states are 0 to 3 fans down, and the bank needs two."""
    failing = np.array([0.03, 0.02, 0.01, 0])
    moves = np.diag(failing[:-1], 1) + np.diag([0.1] * 3, -1)
    moves -= np.diag(moves.sum(axis=1))
    paid = 40 * failing + 7 * np.array([0, 0, 1, 1])

    def total(t, discount):
        with_account = np.block([[moves - discount * np.eye(4), paid[:, None]], [np.zeros(5)]])
        return expm(with_account * t)[0, 4]

    bank = rl.repaired_by(rl.kofn(2, rl.copies(value("fan"), 3)))
    assert bank.cost_rate([0, 25, math.inf], 7) == close([1.2, total(25, 0) / 25, expm(moves * 1e4)[0] @ paid])
    assert rl.life_cycle_cost(bank, [0, 90], 7) == close([900, 900 + total(90, 0)])
    assert bank.life_cycle_cost([90, math.inf], 7, 0.002) == close(900 + np.array([total(t, 0.002) for t in (90, 1e5)]))


def test_a_cold_spare_is_paid_for_only_when_it_fails():
    # One fan runs unless both are down, in the chain 1, λ/μ, (λ/μ)²/2.
    assert value("cost_rate(standby(copies(fan, 2)))") == close(0.4 * 1.1 / 1.105)


def test_each_unit_is_paid_for_once_whether_or_not_it_matters():
    alone = 40 / 110
    assert value("cost_rate(parallel(fan, series(fan, copies(fan, 1))))") == close(2 * alone)
    spur = 'connected(network(link("a", "b", fan), link("b", "c", repaired_by(series(copies(fan, 2))))), "a", "b")'
    assert value(f"cost_rate({spur})") == close(alone + 4 * 0.22 / 1.22)


@pytest.mark.parametrize(
    "block",
    [
        'repaired_by(parallel(copies(fan, 3)), order = "listed")',
        "repaired_by(series(copies(fan, 2), copies(unit(mtbf = 30, mttr = 9, repair_cost = 3), 2)))",
        "repaired_by(standby(copies(fan, 3), dormancy = 0.2, switch = 0.8))",
        "series(copies(standby(fan, unit(mtbf = 30, mttr = 9, repair_cost = 3)), 2), fan)",
        "series(repaired_by(series(copies(fan, 3)), 1), repaired_by(series(copies(fan, 3)), 2))",
    ],
)
def test_alike_units_cost_what_they_do_one_by_one(block):
    together = value(f"cost_rate({block}, [20, inf])")
    with without_reductions():
        assert value(f"cost_rate({block}, [20, inf])") == close(together)


def test_alike_units_are_solved_once():
    assert len(value("series(copies(repaired_by(parallel(copies(fan, 5))), 3), copies(fan, 9))")._charges) == 2


def test_events_on_single_instants_are_discounted():
    clockwork = "unit(life = fixed(10), repair = fixed(2), repair_cost = 1)"
    assert value(f"life_cycle_cost({clockwork}, 34, discount = 0.01)") == close(np.exp([-0.1, -0.22, -0.34]).sum())
    stopped = "scheduled(unit(p = 1), every = 10, duration = 2, first = 0, cost = 5)"
    starts = np.exp([0, -0.1, -0.2])
    down = starts[:2].sum() * -math.expm1(-0.02) / 0.01
    assert value(f"life_cycle_cost({stopped}, [0, 20], 3, 0.01)") == close([5, 5 * starts.sum() + 3 * down])
    assert value(f"cost_rate({stopped}, [15, inf], 3)") == close([22 / 15, 1.1])


def test_replacements_that_take_no_time_are_paid_for():
    clock = "unit(rate = 0, mttr = 0, replace_at = 30, replace_cost = 1)"
    assert value(f"life_cycle_cost({clock}, 60, discount = 0.01)") == close(np.exp([-0.3, -0.6]).sum(), 1e-8)
    overhauled = f"scheduled({clock}, every = 70, duration = 5, first = 40, renews = true)"
    assert value(f"cost_rate({overhauled})") == close(2 / 70)
    due = np.array([30, 75, 105, 145])
    assert value(f"life_cycle_cost({overhauled}, 150, discount = 0.01)") == close(np.exp(-0.01 * due).sum(), 1e-8)


def test_a_rule_that_only_watches_leaves_the_costs_exact():
    worn = "unit(life = weibull(2, 100), repair = fixed(5), repair_cost = 1)"
    with rl.no_simulation():
        rate = value(f"cost_rate(ride_through(parallel(copies({worn}, 3), coverage = 0.9), 2))")
    assert rate == close(3 / (100 * math.gamma(1.5) + 5))


def test_dimensions():
    assert value("cost_rate(fan, downtime = 48/d) to 1/yr") == close(8760 * 60 / 110)
    assert value("life_cycle_cost(fan, 1 yr, discount = 5 %/yr)") == value("life_cycle_cost(fan, 8760, 0, 0.05/8760)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cost_rate(fan, downtime = 5 h)", "`downtime` must be a rate"),
        ("cost_rate(fan, downtime = -1)", "`downtime` must be zero or more"),
        ("life_cycle_cost(fan, inf)", "finite time"),
    ],
)
def test_bad_input(text, message):
    with pytest.raises(rl.RelangError, match=message):
        value(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("life_cycle_cost(fan, 20 yr, discount = 5 %)", "5 % an hour"),
        ("cost_rate(unit(mtbf = 1, mttr = 1))", "nothing"),
    ],
)
def test_likely_slips_draw_a_warning(text, message):
    with pytest.warns(rl.RelangWarning, match=message):
        rl.loads(FAN).eval(text)


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["cost_rate(b, downtime = 3)", "life_cycle_cost(b, 300, 3, 0.004)"])
def test_what_has_no_method_is_simulated_in_parts_as_it_is_whole(measure):
    worn = "unit(life = weibull(2, 100), repair = lognormal(2, 0.5), restoration = 0.5, repair_cost = 9)"
    model = rl.loads(f"{FAN}b = series(fan, repaired_by(parallel(copies({worn}, 3))))")
    with rl.tracing():
        whole = model.simulate(measure, seed=2, level=0.9999)
    with rl.tracing() as trace:
        model.eval(measure)
    low, high = trace.bounds
    assert whole.low < high < 1.03 * low < 1.03 * whole.high


def test_repairs_that_grow_nearly_as_fast_as_the_discount_are_followed_to_the_end():
    def patched(growth):
        return rl.unit(rl.gompertz(1e-5, growth), mttr=0, restoration=0, repair_cost=1000)

    assert patched(4e-6).life_cycle_cost(math.inf, discount=5e-6) == pytest.approx(10_000, rel=1e-8)
    with pytest.raises(rl.RelangError, match="as fast as the `discount`"):
        patched(6e-6).life_cycle_cost(math.inf, discount=5e-6)


@pytest.mark.parametrize(
    ("text", "keyword"),
    [
        ("unit(mtbf = 9, mttr = 1, repair_cost = 150/h)", "repair_cost"),
        ("unit(mtbf = 9, mttr = 1, replace_at = 5, replace_cost = 150/h)", "replace_cost"),
        ("scheduled(unit(p = 1), 9, 1, cost = 150/h)", "cost"),
    ],
)
def test_a_price_for_each_event_is_no_rate(text, keyword):
    with pytest.raises(rl.RelangError, match=f"`{keyword}`"):
        rl.loads(text).run()
