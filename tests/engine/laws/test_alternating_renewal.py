import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import relang as rl
from tests.oracles import close


@pytest.mark.parametrize(("life", "repair"), [(2.5, 0.3), (0.6, 0.4), (7.5, 1.5)])
def test_gamma_cycles_have_a_series(life, repair):
    unit, times, cycles = (
        rl.unit(life=rl.gamma(life, 2), repair=rl.gamma(repair, 2)),
        np.array([0.05, 3, 40]),
        np.arange(300)[:, None],
    )
    failures = stats.gamma(life + cycles * (life + repair), scale=2)
    repairs = stats.gamma((cycles + 1) * (life + repair), scale=2)
    assert unit.unavailability(times) == close((failures.cdf(times) - repairs.cdf(times)).sum(axis=0), 1e-6)
    assert unit.failure_frequency(times) == close(failures.pdf(times).sum(axis=0), 1e-6)


def test_a_fixed_repair():
    unit = rl.unit(mtbf=50, repair=rl.fixed(10))
    for t in (5, 17, 33, 400):
        assert unit.availability(t) == close(
            sum(stats.poisson.pmf(n, (t - 10 * n) / 50) for n in range(t // 10 + 1)), 1e-6
        )


def test_a_short_repair_beside_a_long_life():
    disguised, plain = (rl.unit(life=life, mttr=2) for life in (rl.modified_weibull(1e-5, 1, 0), rl.exponential(1e-5)))
    times = [0.1, 50, 1e4, 1e6]
    assert disguised.unavailability(times) == close(plain.unavailability(times), 1e-6)
    assert disguised.mean_unavailability(8760) == close(plain.mean_unavailability(8760), 1e-6)


def stepped(rate, repair_rate, period, first, t):
    """Working, failed unnoticed and under repair, from test to test."""
    from scipy.linalg import expm

    generator = np.array([[-rate, rate, 0], [0, 0, 0], [repair_rate, 0, -repair_rate]])
    state, now, test = np.array([1.0, 0, 0]), 0, first
    while test < t:
        state = state @ expm(generator * (test - now)) @ np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
        now, test = test, test + period
    return 1 - (state @ expm(generator * (t - now)))[0]


@pytest.mark.parametrize(
    "life", [rl.exponential(0.02), rl.modified_weibull(0.02, 1, 0)], ids=["exponential", "general"]
)
@pytest.mark.parametrize("first", [10, 3, 27])
def test_tests_with_repair(life, first):
    unit = rl.unit(life=life, mttr=6, test_interval=10, first_test=first)
    times = [2, first, first + 0.5, 64]
    assert unit.unavailability(times) == close([stepped(0.02, 1 / 6, 10, first, t) for t in times], 1e-7)
    late = first + 400
    assert unit.unavailability() == close(
        integrate.fixed_quad(np.vectorize(lambda t: stepped(0.02, 1 / 6, 10, first, t)), late, late + 10, n=12)[0] / 10,
        1e-7,
    )


def test_a_worn_unit_is_left_as_it_is_by_a_test():
    unit, law = rl.unit(life=rl.weibull(2, 30), test_interval=10), stats.weibull_min(2, scale=30)
    assert unit.availability(15) == close(law.sf(15) + law.cdf(10) * law.sf(5))
    assert unit.availability() == close(law.mean() / (10 * law.sf(10 * np.arange(50)).sum()))
    assert unit.mtbf() == close(law.mean())


def test_a_fixed_repair_after_a_test():
    unit = rl.unit(rate=0.01, repair=rl.fixed(2), test_interval=10)
    cycle = 10 * (1 + math.exp(-0.08) / -math.expm1(-0.1))
    assert unit.availability() == close(100 / cycle)


@rl.no_simulation()
def test_staggered_tests_and_different_intervals():
    def down(t, period, first):
        return -np.expm1(-0.01 * ((t - first) % period))

    block = rl.parallel(rl.unit(rate=0.01, test_interval=4), rl.unit(rate=0.01, test_interval=6, first_test=1))
    expected = integrate.quad(lambda t: down(t, 4, 0) * down(t, 6, 1), 0, 12, points=[1, 4, 7, 8])[0] / 12
    assert block.unavailability() == close(expected)
    drifting = [rl.unit(rate=1, test_interval=period) for period in (math.pi, math.e)]
    means = [1 + math.expm1(-period) / period for period in (math.pi, math.e)]
    assert rl.parallel(block, drifting).unavailability() == close(expected * math.prod(means))
    with pytest.raises(rl.NoMethodError, match="repeat"):
        rl.series([rl.unit(rate=1, test_interval=math.sqrt(n)) for n in (2, 3, 5, 7)]).availability()


def test_many_tests_with_repair():
    unit, times = rl.unit(rate=1e-3, mttr=3, test_interval=10), [395.0, 1003.0, 12_007.0]
    assert unit.unavailability(times) == close([stepped(1e-3, 1 / 3, 10, 10, t) for t in times], 1e-8)


def test_a_cut_set_of_tested_units_is_averaged_as_a_whole():
    valves = rl.copies(rl.unit(rate=3e-7, test_interval=8760), 3)
    block = rl.parallel(valves, rl.unit(q=0.5))
    assert block.cut_sets().probability == close([block.unavailability()])


def down_after_fixed_lives(t, life, mttr):
    """After n lives, the unit is down if just n - 1 exponential repairs have fitted into the rest of the time."""
    lives = np.arange(1, t // life + 1)
    return stats.poisson.pmf(lives - 1, (t - lives * life) / mttr).sum()


@pytest.mark.parametrize("scale", [1, 0.001 / 3])
def test_a_fixed_life_at_and_between_its_jumps(scale):
    unit, times = rl.unit(life=rl.fixed(100 * scale), mttr=10 * scale), np.array([100, 150, 200, 203, 300, 1000, 5000])
    assert unit.unavailability(times * scale) == close([down_after_fixed_lives(t, 100, 10) for t in times], 1e-7)
    lost = integrate.quad(down_after_fixed_lives, 100, 450, (100, 10), points=[200, 300, 400])[0]
    assert unit.mean_unavailability(450 * scale) == close(lost / 450, 1e-7)


def test_a_value_lost_in_rounding_is_given_an_absolute_precision():
    with rl.tracing() as trace:
        assert rl.unit(life=rl.fixed(100), mttr=1).unavailability(150) < 1e-12
    assert "absolute 1e-12" in trace.method


@pytest.mark.slow
def test_coarse_lattices_that_agree_are_not_taken_for_a_steady_state():
    unit, t = rl.unit(life=rl.fixed(100), mttr=2), 40_000
    assert down_after_fixed_lives(t, 100, 2) != pytest.approx(2 / 102, rel=1e-2)
    assert unit.unavailability(t) == close(down_after_fixed_lives(t, 100, 2), 1e-6)
    with rl.no_simulation(), pytest.raises(rl.NoMethodError, match="cycles"):
        rl.unit(life=rl.fixed(100), mttr=0.1).unavailability(1e7)


def test_short_outages_are_not_missed_by_the_average():
    unit = rl.unit(life=rl.lognormal(math.log(1000), 0.0005), repair=rl.gamma(30.5, 0.1))
    assert unit.mean_unavailability(3500) == close(3 * 3.05 / 3500, 1e-6)


@pytest.mark.parametrize(("limit", "repair"), [(60, 7), (60.37, 7.113)])
def test_age_replacement_with_a_fixed_repair(limit, repair):
    """The n-th life ends after j lives that were cut off, and the others' sum is found by inclusion and exclusion."""

    def ended(lives, time):
        total = 0.0
        for cut in range(lives + 1):
            for long in range(lives - cut + 1):
                rest, free = time - (cut + long) * limit, lives - cut
                ways = math.comb(lives, cut) * math.comb(free, long) * (-1) ** long
                total += (
                    ways
                    * math.exp(-(cut + long) * limit / 100)
                    * (special.gammainc(free, max(rest, 0) / 100) if free else rest >= 0)
                )
        return total

    unit = rl.unit(life=rl.series(rl.exponential(0.01), rl.fixed(limit)), repair=rl.fixed(repair))
    for t in (30, 63, 100, 131):
        expected = sum(ended(n, t - (n - 1) * repair) - ended(n, t - n * repair) for n in range(1, 14))
        assert unit.unavailability(t) == close(expected, 1e-6)


LIVES = [
    rl.weibull(0.5, 5000),
    rl.weibull(0.15, 5000),
    rl.weibull3(0.5, 5000, 300),
    rl.lognormal(12, 1.5),
    rl.loglogistic(1.1, 1000),
    rl.fixed(3 * 730),
    rl.series(rl.fixed(5000), rl.exponential(1e-5)),
    rl.mixture([rl.fixed(0), rl.lognormal(13, 0.0001), rl.exponential(1e-5)], [0.1, 0.2, 0.7]),
]


@pytest.mark.parametrize("repair", [None, rl.exponential(1 / 8), rl.fixed(1000)], ids=repr)
@pytest.mark.parametrize("life", LIVES, ids=repr)
def test_a_tested_unit_is_up_for_its_mean_life(life, repair):
    assert rl.unit(life=life, repair=repair, test_interval=730).mtbf() == close(life.mttf(), 1e-8)


def test_the_long_run_over_very_many_tests_is_the_plain_sum():
    law = stats.lognorm(1, scale=math.exp(8))
    tests = law.sf(10 * np.arange(3_000_000)).sum()
    unit = rl.unit(life=rl.lognormal(8, 1), test_interval=10)
    assert unit.unavailability() == close(1 - law.mean() / (10 * tests), 1e-9)


def test_a_tested_life_that_may_never_end_is_up_in_the_long_run():
    assert rl.unit(life=rl.gompertz(0.01, -0.01), test_interval=10).availability() == 1


def test_a_tested_pair_with_infant_mortality():
    """Between tests the pair only goes down, so it fails as often as its unavailability rises."""
    law = stats.weibull_min(0.3, scale=500)
    lasting = law.sf(100 * np.arange(2_000_000)).sum()
    pair = rl.parallel(rl.copies(rl.unit(life=rl.weibull(0.3, 500), test_interval=100), 2))
    assert pair.failure_frequency() == close(lasting**-2 / 100, 1e-8)


def test_the_mean_over_many_tests_is_that_of_its_intervals():
    unit = rl.unit(life=rl.weibull(1.5, 2000), mttr=1, test_interval=10)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    times = np.add.outer(10 * np.arange(100), 5 * (nodes + 1))
    assert unit.mean_unavailability(1000) == close((unit.unavailability(times) @ weights).mean() / 2, 1e-7)


def test_times_that_share_no_phase_agree_with_those_that_do():
    unit = rl.unit(life=rl.weibull(1.5, 2000), repair=rl.fixed(1), test_interval=10)
    times = np.random.default_rng(1).uniform(0, 5000, 400)
    assert unit.unavailability(times)[:20] == close([unit.unavailability(t) for t in times[:20]], 1e-12)
