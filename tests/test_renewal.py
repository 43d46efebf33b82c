import math

import numpy as np
import pytest
from scipy import integrate, stats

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


def test_units_that_stay_in_step_are_not_called_exact():
    unit = rl.unit(life=rl.fixed(100), repair=rl.fixed(10))
    for block, accuracy in ((unit, "exact"), (rl.parallel(rl.copies(unit, 2)), "approximate")):
        with rl.tracing() as trace:
            block.availability()
        assert trace.accuracy == accuracy
