"""Age replacement and imperfect repair, against sums and integrals that are written out here."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from relang.engine.laws.partial_repair import VirtualAge
from relang.errors import NoAnswerError, NoMethodError, RelangError

WEAR = rl.weibull(2.5, 1000)


@pytest.fixture(autouse=True)
def without_simulation():
    with rl.no_simulation():
        yield


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-11, limit=200)[0]


def hazard(t):
    return (t / 1000) ** 2.5


def worked(limit):
    return quad(lambda t: math.exp(-hazard(t)), 0, limit)


def test_the_long_run_is_by_renewal_reward():
    pump, fails = rl.unit(WEAR, mttr=23, replace_at=590, replace_time=7), -math.expm1(-hazard(590))
    down = 23 * fails + 7 * (1 - fails)
    cycle = worked(590) + down
    assert [pump.unavailability(), pump.failure_frequency(), pump.mttr()] == close(
        [down / cycle, fails / cycle, down], 1e-10
    )
    assert pump.law.replacement_rate() == close((1 - fails) / cycle, 1e-10)
    assert pump.unavailability(1e9) == close(down / cycle)


def stopped_as_if_failed(t, rate, limit, pause):
    """The chance of being down, for a constant rate, where a repair and a replacement take one fixed time.

    The nth life starts after n pauses and n lives that are cut off. Its transform expands into shifted gamma laws.
    """

    def ended(n, time):
        """P(n such lives take no longer)."""
        total = 0.0
        for cut in range(n + 1):
            left = time - cut * limit
            for stages in range(n - cut, n + 1):
                ways = math.comb(n, cut) * math.comb(cut, n - stages) * (-1) ** (cut - n + stages)
                chance = stats.gamma.cdf(left, stages, scale=1 / rate) if stages else float(left >= 0)
                total += ways * math.exp(-rate * limit * cut) * chance
        return total

    return sum(ended(n, t - (n - 1) * pause) - ended(n, t - n * pause) for n in range(1, int(t / pause) + 2))


def test_the_curve_is_right_at_its_jumps_and_kinks_and_between():
    times = [50, 100, 120.5, 130, 200, 230, 231, 333.3]
    unit = rl.unit(mtbf=150, repair=rl.fixed(30), replace_at=100, replace_time=30)
    assert unit.unavailability(times) == close([stopped_as_if_failed(t, 1 / 150, 100, 30) for t in times])


@pytest.mark.slow
@pytest.mark.parametrize("life", [WEAR, rl.weibull(0.7, 1000), rl.uniform(200, 900)])
@pytest.mark.parametrize("pause", [rl.exponential(mean=20), rl.lognormal(mean=20, sd=4)])
def test_with_alike_repairs_and_replacements_it_is_a_life_with_a_limit(life, pause):
    times = [300, 610, 1500]
    unit = rl.unit(life, pause, replace_at=600, replace_time=pause)
    plain = rl.unit(rl.series(life, rl.fixed(600)), pause)
    assert unit.unavailability(times) == close(plain.unavailability(times), 2e-6)
    assert unit.mean_unavailability(1500) == close(plain.mean_unavailability(1500), 2e-6)


def test_a_small_chance_keeps_its_digits():
    unit = rl.unit(rl.weibull(3, 1e7), repair=rl.fixed(10), replace_at=500)
    assert unit.unavailability([20, 1300]) == close([(20**3 - 10**3) / 1e21, (300**3 - 290**3) / 1e21])


def test_a_life_that_ends_at_the_limit_is_a_failure():
    life = rl.mixture([rl.fixed(100), rl.fixed(500)], [0.25, 0.75])
    unit = rl.unit(life, repair=rl.fixed(10), replace_at=100, replace_time=10)
    assert unit.expected_failures([99, 100, 330]) == close([0, 0.25, 0.75], 1e-9)
    assert [unit.failure_frequency(), unit.mttr()] == close([0.25 / 110, 10], 1e-9)


def test_units_that_cannot_fail_before_the_limit_stay_in_step():
    unit = rl.unit(rl.uniform(200, 300), mttr=5, replace_at=90, replace_time=10)
    pair = rl.parallel(rl.copies(unit, 2))
    assert [pair.unavailability(), pair.failure_frequency(), unit.mttf()] == close([0.1, 0, math.inf], 1e-9)
    other = rl.unit(rl.uniform(200, 300), mttr=5, replace_at=180, replace_time=20)
    assert rl.parallel(unit, other).unavailability() == close(0.05, 1e-9)


def test_the_first_failure_comes_after_a_geometric_number_of_rounds():
    unit = rl.unit(WEAR, mttr=23, replace_at=590, replace_time=7)
    times, ages = [100, 595, 2 * 597 + 100], [[100], [590], [590, 590, 100]]
    assert unit.reliability(times) == close([math.exp(-sum(map(hazard, some))) for some in ages], 1e-12)
    survives = math.exp(-hazard(590))
    rounds = [(k * 597, survives**k) for k in range(160)]
    mean = (worked(590) + 7 * survives) / (1 - survives)
    own = [quad(lambda t, n=n: t**n * WEAR.pdf(np.array([t]))[0], 0, 590) for n in range(3)]
    square = sum(chance * (start**2 * own[0] + 2 * start * own[1] + own[2]) for start, chance in rounds)
    assert [unit.mttf(), unit.variance()] == close([mean, square - mean**2], 1e-9)
    assert rl.without_repair(unit).reliability(times) == close(unit.reliability(times), 1e-12)


def test_the_first_failure_with_a_random_replacement_time():
    unit, survives = rl.unit(mtbf=400, replace_at=100, replace_time=rl.exponential(mean=10)), math.exp(-0.25)

    def failed_in_round(k):
        ends = stats.gamma(k, scale=10).cdf
        return survives**k * quad(
            lambda x: math.exp(-x / 400) / 400 * ends(350 - 100 * k - x), 0, min(100, 350 - 100 * k)
        )

    assert unit.unreliability(350) == close(1 - survives + sum(map(failed_in_round, (1, 2, 3))))
    assert unit.mttf() == close(400 + 10 * survives / (1 - survives), 1e-12)


def test_what_makes_no_difference_leaves_a_chain():
    plain = rl.parallel(rl.copies(rl.unit(mtbf=1000, mttr=10), 2)).mttf()
    for keywords in ({"restoration": 0.3}, {"replace_at": 50}, {"replace_at": math.inf, "replace_time": 4}):
        assert rl.parallel(rl.copies(rl.unit(mtbf=1000, mttr=10, **keywords), 2)).mttf() == close(plain, 1e-12)
    both = rl.series([rl.unit(mtbf=100, mttr=0, replace_at=age, replace_cost=1) for age in (50, 20)])
    assert both.cost_rate() == close(1 / (100 * math.expm1(0.5)) + 1 / (100 * math.expm1(0.2)), 1e-12)


def minimal_repair_is_up(t, mttr):
    """After n repairs that took the time t - w, it has worked for w."""
    counts = np.arange(1, 40)
    return math.exp(-hazard(t)) + quad(
        lambda w: stats.poisson.pmf(counts, hazard(w)) @ stats.gamma.pdf(t - w, counts, scale=mttr), 0, t
    )


def test_minimal_repair_is_a_poisson_process_in_working_time():
    patched = rl.unit(WEAR, mttr=0, restoration=0)
    assert [patched.expected_failures(3000), patched.failure_frequency(1000)] == close([hazard(3000), 0.0025], 1e-10)
    expected = 1 - minimal_repair_is_up(700, 50)
    assert rl.unit(WEAR, mttr=50, restoration=0).unavailability(700) == close(expected)
    assert rl.unit(WEAR, mttr=50, restoration=0, replace_at=900).unavailability(700) == close(expected)


def test_minimal_repair_has_the_long_run_of_its_last_hazard():
    assert rl.unit(rl.gamma(3, 100), mttr=25, restoration=0).availability() == close(0.8, 1e-9)
    assert rl.unit(rl.weibull(0.5, 100), mttr=25, restoration=0).availability() == 1
    with pytest.warns(rl.RelangWarning, match="wears out"):
        assert rl.unit(WEAR, mttr=25, restoration=0).availability() == 0
    with pytest.raises(NoAnswerError, match="no long-run frequency"), rl.tracing():
        rl.unit(WEAR, mttr=0, restoration=0).failure_frequency()


@pytest.mark.parametrize("repair", [rl.exponential(mean=20), rl.fixed(20)])
def test_barlow_and_hunters_second_policy(repair):
    unit, cycle = rl.unit(WEAR, repair, restoration=0, replace_at=1200, replace_time=10), 1210 + 20 * hazard(1200)
    assert [unit.availability(), unit.failure_frequency()] == close([1200 / cycle, hazard(1200) / cycle], 1e-9)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_the_long_run_of_partial_repair_is_that_of_a_sum_of_exponentials(shape):
    """At each failure H is r times what it was at the last, plus an exponential. So it is a signed mixture."""
    kept, ratio = 0.4, 0.4**shape
    scales = ratio ** np.arange(60)
    weights = [np.prod(1 / (1 - np.delete(scales, k) / scales[k])) for k in range(12)]
    age = 1000 * math.gamma(1 + 1 / shape) * (weights @ scales[:12] ** (1 / shape))
    assert rl.unit(rl.weibull(shape, 1000), mttr=30, restoration=1 - kept).mtbf() == close((1 - kept) * age, 1e-8)


@pytest.mark.parametrize("limit", [500, 2500])
def test_the_equation_of_the_age_meets_both_ends_of_restoration(limit):
    for nearly, wholly in ((1e-10, 0), (1 - 1e-10, 1)):
        near, whole = (
            rl.unit(WEAR, mttr=30, restoration=r, replace_at=limit, replace_time=9) for r in (nearly, wholly)
        )
        assert [near.unavailability(), near.mtbf()] == close([whole.unavailability(), whole.mtbf()], 1e-7)


@pytest.mark.slow
def test_the_curve_of_partial_repair_meets_a_chain():
    life, times = rl.gamma(2, 100), np.array([80.0, 400.0])
    near, whole = rl.unit(life, mttr=30, restoration=1 - 1e-10), rl.unit(life, mttr=30)
    assert near.unavailability(times) == close(whole.unavailability(times))
    assert near.expected_failures(400) == close(whole.expected_failures(400))
    assert VirtualAge(rl.exponential(mean=50), rl.fixed(0), 0.3).rates(math.inf)[0] == close(0.02, 1e-9)


def test_what_has_no_method_is_refused():
    with pytest.raises(NoMethodError, match="tested"):
        rl.unit(WEAR, test_interval=100, replace_at=500).availability()
    with pytest.raises(NoMethodError, match="partly restored"):
        rl.unit(WEAR, mttr=5, restoration=0.5, replace_at=500).availability(600)


def test_settings_and_pickles_keep_the_policy():
    unit = rl.unit(WEAR, mttr=5, replace_at=500, replace_time=rl.uniform(1, 3), repair_cost=9, replace_cost=2)
    value = unit.unavailability(1100)
    for twin in (rl.unit(**unit.settings()), pickle.loads(pickle.dumps(unit)), *rl.copies(unit, 1)):
        assert (twin.unavailability(1100), twin.replace_cost) == (value, 2)


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"p": 0.9, "replace_at": 5}, "replace_at"),
        ({"q": 0.1, "repair_cost": 5}, "repair_cost"),
        ({"mtbf": 9, "replace_at": 0}, "replace_at"),
        ({"mtbf": 9, "replace_at": 5, "replace_time": -1}, "replace_time"),
        ({"mtbf": 9, "replace_time": 1}, "replace_time"),
        ({"mtbf": 9, "replace_cost": 1}, "replace_cost"),
        ({"mtbf": 9, "restoration": 0.5}, "restoration"),
        ({"mtbf": 9, "mttr": 1, "restoration": 1.5}, "restoration"),
        ({"mtbf": 9, "replace_at": 5, "initial_q": 0.1}, "initial_q"),
    ],
)
def test_errors_name_the_keyword(keywords, named):
    with pytest.raises(RelangError, match=f"`{named}`"):
        rl.unit(**keywords)


@pytest.mark.parametrize(
    "text",
    [
        "reliability(unit(life = weibull(2, 10), mttr = 1, replace_at = 10, replace_time = exponential(1)), 3000)",
        "availability(unit(life = weibull(2, 10), mttr = 1000, restoration = 0.5), 40)",
    ],
)
def test_a_small_chance_that_has_only_an_absolute_precision_says_so(command, text):
    Path("model.rel").write_text(text, encoding="utf-8")
    assert "to an absolute" in command("model.rel").out
