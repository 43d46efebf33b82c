"""Splitting finds what plain histories never meet, and changes no mean."""

import functools
import math

import numpy as np
import pytest

import relang as rl
from relang.blocks.questions import question
from relang.monte_carlo import rare
from relang.monte_carlo.request import Request
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, TOTAL_TO, VALUE_AT, WINDOW
from tests.engine.dynamic import rules
from tests.monte_carlo.test_estimates import KINDS, LEVEL, NESTINGS

PUMP = "unit(mtbf = 1e4, mttr = 10)"
WORN = "unit(life = weibull(2, 43800), repair = fixed(24))"
DEGRADING = "markov { var n : 0..3 = 0; up = n < 3; when n < 3 -> n += 1 : 1e-4; when n > 0 -> n -= 1 : 0.1 }"
# Five failures at once are 25 times as likely as the pair's two.
LONG_WAY = f"series(parallel(copies(unit(mtbf = 3e8, mttr = 1), 2)), parallel(copies({PUMP}, 5)))"
SLOW_TAIL = "repaired_by(parallel(copies(unit(mtbf = 1e5, repair = lognormal(2, 1)), 4)))"
DEFECTIVE = "unit(life = mixture([fixed({}), weibull(2, 1e6)], [1e-4, 1 - 1e-4]), repair = fixed(10))".format
RELAPSING = "unit(life = mixture([exponential(mean = 1), exponential(mean = 1e6)], [0.5, 0.5]), mttr = 1)"
YEAR = 8760
CASES = {
    "the likeliest way is the longest": (LONG_WAY, "unreliability", YEAR),
    "its mean": (LONG_WAY, "mttf", None),
    "one crew": (f"repaired_by(parallel(copies({PUMP}, 6)))", "unreliability", YEAR),
    "one crew, and unlike repairs": (
        "repaired_by(parallel([unit(mtbf = 1e4, mttr = m) for m in [1, 2, 3, 60]]))",
        "unreliability",
        YEAR,
    ),
    "quick repairs that wait behind a slow one": (
        "repaired_by(series(parallel(copies(unit(mtbf = 1e4, mttr = 2), 4)), parallel(copies(unit(mtbf = 1e7, mttr = 100), 3))))",
        "unreliability",
        YEAR,
    ),
    "dead on arrival": (f"parallel(copies({DEFECTIVE(0)}, 3))", "unavailability", 1),
    "or soon after": (f"parallel(copies({DEFECTIVE(5)}, 3))", "mean_unavailability", 1000),
    "quick to fail again": (f"parallel(copies({RELAPSING}, 2))", "unavailability", None),
    "a life of any length": ("parallel(copies(unit(life = lognormal(10, 3), repair = fixed(1)), 2))", "mtbf", None),
    "soon after a test": (
        "parallel([unit(weibull(1.5, 1e6), fixed(8), test_interval = 730, first_test = 200 * i) for i in 1..3])",
        "unavailability",
        5000,
    ),
    "ageing and tested": ("parallel(copies(unit(weibull(2, 1e7), test_interval = 730), 3))", "unavailability", None),
    "a stop that begins while the others are down": (
        "parallel(unit(life = fixed(8750), repair = fixed(10)), copies(unit(life = weibull(2, 1e5), mttr = 2), 2))",
        "mtbf",
        None,
    ),
    "a hazard at one age": ("parallel(copies(unit(life = erlang(2, 5e4), mttr = 5), 3))", "hazard", 1e4),
    "a rare long repair, at an instant": (
        "parallel(copies(unit(mtbf = 1e5, repair = mixture([fixed(2), fixed(200)], [0.99, 0.01])), 3))",
        "unavailability",
        1000.5,
    ),
    "far sooner than any repair": (SLOW_TAIL, "unreliability", 1),
    "long repairs hold the risk": (SLOW_TAIL, "unreliability", YEAR),
    "different units, two crews": (
        "repaired_by(kofn(12, [unit(mtbf = 2000 + 150 * i, mttr = 10) for i in 0..15]), crews = 2)",
        "unavailability",
        None,
    ),
    "ageing, in the long run": (f"parallel(copies({WORN}, 4))", "unavailability", None),
    "its mean up time": (f"parallel(copies({WORN}, 4))", "mtbf", None),
    "its mean down time": (f"parallel(copies({WORN}, 4))", "mttr", None),
    "its availability": (f"parallel(copies({WORN}, 3))", "availability", None),
    "at an instant": (f"parallel(copies({WORN}, 3))", "unavailability", 30_000),
    "its frequency then": (f"parallel(copies({WORN}, 3))", "failure_frequency", 30_000),
    "its mean until then": (f"parallel(copies({WORN}, 3))", "mean_unavailability", 30_000),
    "its failures until then": (f"parallel(copies({WORN}, 3))", "expected_failures", 30_000),
    "at several times": (f"parallel(copies({PUMP}, 3))", "unreliability", [0, 1, 1.1, 1e3, 1e8 / 1e3]),
    "a switch that seldom fails": (f"standby(copies({PUMP}, 4), switch = 0.9999)", "unreliability", YEAR),
    "and as seldom as a spare": ("standby(copies(unit(mtbf = 1e6, mttr = 1), 2), switch = 0.999999)", "mttf", None),
    "switches, one behind another": (
        f"parallel(standby(copies({PUMP}, 3), switch = 0.99), standby(copies({PUMP}, 2), switch = 0.999))",
        "mean_unavailability",
        YEAR,
    ),
    "a frequency that is not rare": ("kofn(2, copies(unit(mtbf = 10, mttr = 3), 3))", "failure_frequency", 4),
    "a switching time": (
        f"parallel(standby(copies({PUMP}, 2), switching = 0.01), copies({PUMP}, 2))",
        "unavailability",
        None,
    ),
    "fast, slow and drawn": (f"parallel(unit(q = 1e-4), unit(mtbf = 1e8), copies({PUMP}, 2))", "unreliability", YEAR),
    "draws alone": ("kofn(3, copies(unit(q = 1e-3), 7))", "unavailability", None),
    "cold spares that hardly age": (
        "series(standby(copies(weibull(2, 1e5), 4)), parallel(copies(unit(mtbf = 3e8, mttr = 30), 2)))",
        "unreliability",
        YEAR,
    ),
    "tested and repaired": (
        f"parallel(copies(unit(rate = 1e-7, test_interval = {YEAR}), 2), {PUMP})",
        "unavailability",
        None,
    ),
    "a common cause": ("parallel(common_cause(copies(unit(mtbf = 1e5, mttr = 10), 3), beta = 1e-8))", "mttf", None),
    "a chain": (f"parallel({PUMP}, {DEGRADING})", "mttf", None),
    "legions": (
        "meets(parallel(copies(legion({10: 1 - 1e-3 - 1e-5, 5: 1e-3, 0: 1e-5}), 4)), 16)",
        "unavailability",
        None,
    ),
    "capacities": (
        "meets(parallel([unit(mtbf = 3000, mttr = 10, capacity = 50 + 20 * i) for i in 1..10]), 750)",
        "failure_frequency",
        None,
    ),
    "a draw that is never forgotten": (f"kofn(2, unit(q = 0.1), copies({PUMP}, 4))", "mttf", None),
    "a unit that is used up": (f"parallel(unit(mtbf = 3e4), copies({PUMP}, 3))", "mttf", None),
    "the variance": (f"parallel(copies({PUMP}, 4))", "variance", None),
    "the hazard": (f"parallel(copies({PUMP}, 4))", "hazard", 15),
    "the density": ("parallel(copies(weibull(3, 1e5), 3))", "density", YEAR),
    "the cumulative hazard": (f"parallel(copies({PUMP}, 4))", "cumulative_hazard", YEAR),
    "the life that is left": (f"parallel(copies({PUMP}, 4))", "mean_residual_life", 1e12),
    "quantiles": (f"parallel(copies({PUMP}, 4))", "quantile", [1e-14, 1e-9, 1e-4, 0.5]),
    "an early quantile of a short life": ("parallel(copies(weibull(2, 100), 2))", "quantile", 1e-12),
}


@functools.cache
def solved(name):
    text, measure, t = CASES[name]
    block = rl.loads(f"S = {text}")["S"]
    with rl.no_simulation():
        return block, getattr(block, measure)(*[t] * (t is not None))


def estimate(name, **options):
    return rl.simulate(solved(name)[0], *CASES[name][1:], **options)


QUICK = ("long repairs hold the risk", "a switch that seldom fails", "legions", "a chain", "the density")


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in CASES])
def test_a_rare_measure_is_found(name):
    exact = np.asarray(solved(name)[1])
    found = estimate(name, precision=0.15, level=0.9999, seed=1)
    assert np.all((found.low <= exact * (1 + 1e-15)) & (exact * (1 - 1e-15) <= found.high)), (exact, found)
    size = 1 - exact if CASES[name][1] == "availability" else exact
    assert np.all((found.high - found.low <= 0.33 * size) | (exact == 0))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["the likeliest way is the longest", "cold spares that hardly age"])
def test_intervals_cover_as_often_as_they_claim(name):
    exact, found = solved(name)[1], [estimate(name, runs=5000, level=0.8, seed=seed) for seed in range(100)]
    assert 68 <= sum(one.low <= exact <= one.high for one in found) <= 92  # three deviations


@pytest.mark.slow
def test_a_hazard_at_many_times_takes_one_sample():
    block, times = rl.kofn(2, rl.copies(rl.unit(mtbf=10, mttr=3), 3)), np.linspace(2, 20, 50)
    with pytest.warns(rl.RelangWarning, match="neighbouring"):
        found = rl.simulate(block, "hazard", times, runs=100_000, seed=1, level=LEVEL)
    assert np.all((found.low < block.hazard(times)) & (block.hazard(times) < found.high) & (found.high < 2 * found.low))


@pytest.mark.slow
def test_a_hazard_needs_survivors():
    with pytest.raises(rl.NoMethodError, match="no history lasted"):
        rl.simulate(rl.weibull(2, 1), "hazard", 10, runs=100, seed=1)


@pytest.mark.slow
def test_stops_that_cannot_be_made_to_coincide_draw_a_warning():
    block = rl.parallel(rl.copies(rl.unit(rl.series(rl.weibull(2.5, 1000), rl.fixed(590)), rl.uniform(0.01, 0.03)), 3))
    with rl.tracing() as trace:
        rl.simulate(block, "unavailability", runs=2000, seed=1)
    assert any("coincide" in caution.message for caution in trace.cautions)


@pytest.mark.slow
def test_a_chain_too_large_to_be_driven_draws_a_warning():
    walk = "markov { var n : 0..250 = 0; up = n < 1; when n < 250 -> n += 1 : 1; when n > 0 -> n -= 1 : 2 }"
    block = rl.loads(f"S = parallel({walk}, copies({PUMP}, 3))")["S"]
    with pytest.warns(rl.RelangWarning, match="over 200 states"):
        rl.simulate(block, "unreliability", 10, runs=2000, seed=1)


@pytest.mark.slow
def test_a_mean_says_where_its_hazard_is_taken_as_constant():
    with rl.tracing() as trace:
        estimate("a chain", precision=0.2, seed=1)
    assert "a constant hazard after" in trace.method


@pytest.mark.slow
def test_a_rare_deficit():
    plant = rl.loads("S = parallel(copies(unit(mtbf = 1e4, mttr = 10, capacity = 50), 6))")["S"]
    found = rl.simulate(plant, "deficit", demand=140, precision=0.05, level=0.9999, seed=1)
    assert found.low < plant.deficit(140) < found.high < 1e-9


@pytest.mark.slow
def test_one_seed_gives_one_answer_whatever_the_workers():
    from concurrent.futures import ThreadPoolExecutor

    alone = estimate("one crew", precision=0.1, seed=3)
    with ThreadPoolExecutor(2) as executor, rl.workers(executor=executor):
        assert estimate("one crew", precision=0.1, seed=3).to_dict() == alone.to_dict()


@pytest.mark.slow
def test_what_cannot_happen_gives_a_bound():
    block = rl.parallel(rl.unit(life=rl.fixed(10)), rl.unit(mtbf=1))
    with pytest.warns(rl.RelangWarning, match="only a bound"):
        found = rl.simulate(block, "unreliability", t=1, runs=1000, seed=1)
    assert (found.value, found.high) == (0, pytest.approx(1 - 0.025 ** (1 / 1000)))


@pytest.mark.slow
def test_a_frequency_at_a_time_leaves_out_failures_on_single_instants():
    block = rl.series(rl.copies(rl.unit(life=rl.fixed(4.5), test_interval=2), 3))
    with rl.tracing() as trace:
        assert rl.simulate(block, "failure_frequency", 10.56, runs=1000, seed=1).value == 0
    assert "only a bound" in trace.cautions[0].message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "t"),
    [
        ("unit(life = series(weibull(3, 8), fixed(3)), repair_rate = 3.1)", 6.2),
        ("unit(life = mixture([fixed(4.5), weibull(3, 2)], [0.25, 0.75]), repair = fixed(0.25))", 9.26),
        ("invert(unit(rate = 1, repair_rate = 2))", 3),
        ("series(invert(unit(rate = 2, repair_rate = 1)), unit(rate = 1, repair_rate = 2))", 3),
    ],
)
def test_a_frequency_counts_the_failures_that_no_hazard_foretells(text, t):
    block = rl.loads(f"S = {text}")["S"]
    with pytest.warns(rl.RelangWarning, match="the last 2 %"):
        found = rl.simulate(block, "failure_frequency", t, runs=100_000, seed=1, level=0.9999)
    assert found.low < block.failure_frequency(t) < found.high < 1.5 * found.low


def split(block, measure, mode, t, seed):
    request = Request(4000, None, LEVEL, *np.random.SeedSequence(seed).spawn(2))
    if t is None:
        return rare.in_the_long_run(question(block, measure), request)
    return rare.at_times(question(block, measure), np.array([t]), mode, request)


def assert_splitting_agrees_with_plain_histories(block):
    """So soon that failures are rare enough to be split, and not too rare for plain histories."""
    for measure, mode, t in [
        ("unreliability", FIRST_FAILURE, 0.25),
        ("unavailability", VALUE_AT, 0.25),
        ("mean_unavailability", TOTAL_TO, 0.75),
        ("failure_frequency", WINDOW, None),
        ("unavailability", TOTAL_TO, None),
    ]:
        plain = rl.simulate(block, measure, t, runs=40_000, level=LEVEL, seed=1)
        if (found := split(block, measure, mode, t, 2)) is None:
            assert plain.value == 0 or plain.value == 1
            continue
        value, _, high = found.rows[:, 0]
        assert abs(value - plain.value) <= math.hypot(high - value, plain.high - plain.value) + 1e-9, measure


@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
@pytest.mark.slow
@pytest.mark.parametrize("nesting", ["standby"])
@pytest.mark.parametrize("kind", KINDS)
def test_splitting_changes_no_mean(kind, nesting):
    assert_splitting_agrees_with_plain_histories(NESTINGS[nesting](KINDS[kind]()))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
@pytest.mark.parametrize("make", rules.MODELS.values(), ids=rules.MODELS)
def test_nor_does_it_under_any_rule(make):
    assert_splitting_agrees_with_plain_histories(make(rules.General))
