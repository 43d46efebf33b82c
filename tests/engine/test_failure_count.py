import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import relang as rl
from tests.oracles import close


def by_constant_rates(rate, repair_rate, t):
    pace = rate + repair_rate
    return rate * (repair_rate * t / pace - rate * np.expm1(-pace * t) / pace**2)


@pytest.mark.parametrize(
    ("block", "since", "t", "count"),
    [
        (rl.unit(rate=1), 40, 41, math.exp(-40) - math.exp(-41)),
        (rl.unit(life=rl.weibull(2, 1)), 5, 6, math.exp(-25) - math.exp(-36)),
        (rl.unit(rate=1), 1, 1 + 2**-30, -math.exp(-1) * math.expm1(-(2**-30))),
        (rl.unit(rate=1, mttr=2), 1e12, 1e12 + 100, 100 / 3),
        (rl.unit(life=rl.weibull(2, 1000), mttr=8), 1e9, 1e9 + 1, 1 / (1000 * math.gamma(1.5) + 8)),
        (rl.unit(life=rl.fixed(9), repair=rl.fixed(1)), 9, 18, 0),
        (rl.series(rl.unit(life=rl.fixed(9), repair=rl.fixed(1)), rl.unit(p=0.5)), 9, 29, 1),
        (rl.unit(life=rl.weibull3(0.5, 1, 5)), 5, 5.01, -math.expm1(-0.1)),
        (rl.power_law(2, 1), 1e9, 1e9 + 2**-10, 2e9 * 2**-10),
    ],
)
def test_a_late_period_keeps_its_digits(block, since, t, count):
    with rl.no_simulation():
        assert rl.expected_failures(block, t, since=since) == pytest.approx(count, rel=1e-7, abs=0)


def test_regular_cycles_are_counted():
    regular = rl.unit(life=rl.normal(100, 0.01), repair=rl.uniform(1, 1.01))
    assert rl.expected_failures(regular, 10150) == 100
    assert rl.expected_failures(regular, 10150, since=150) == 99


def test_one_unit_at_many_times():
    times = np.array([0, 1e-6, 10, 3, 1e7])
    assert rl.unit(rate=0.1, repair_rate=1).expected_failures(times) == close(by_constant_rates(0.1, 1, times))


def test_quadrature_agrees_with_the_rewards_of_a_chain():
    pair = rl.parallel(rl.copies(rl.unit(rate=1e-6, repair_rate=0.1), 2))
    hot = rl.standby(rl.copies(rl.unit(rate=1e-6, repair_rate=0.1), 2), dormancy=1)
    assert pair.expected_failures([1e-3, 5, 1e5]) == close(hot.expected_failures([1e-3, 5, 1e5]))


def test_what_is_never_repaired_fails_at_most_once_and_not_by_starting_down():
    life = rl.weibull(0.3, 100)
    assert rl.expected_failures(life, 50) == close(life.unreliability(50))
    assert rl.series(rl.unit(q=0.2), life).expected_failures(50) == close(0.8 * life.unreliability(50))
    assert rl.series(rl.unit(q=0.2), rl.exponential(1e-15)).expected_failures(1) == close(0.8e-15)
    assert rl.unit(q=0.2).expected_failures(50) == 0


@pytest.mark.parametrize("delay", [0, 30])
def test_a_density_with_no_bound(delay):
    life, pump = rl.weibull3(0.4, 100, delay), rl.unit(rate=0.01, repair_rate=0.1)

    def in_terms_of_chance(p):  # the life ends while the pump is down
        return pump.unavailability(life.quantile(p))

    by_life = integrate.quad(in_terms_of_chance, 0, life.unreliability(200), epsabs=0, epsrel=1e-10)[0]
    by_pump = integrate.quad(lambda t: pump.failure_frequency(t) * life.unreliability(t), delay, 200, epsrel=1e-10)[0]
    assert rl.parallel(life, pump).expected_failures(200) == close(by_life + by_pump, 1e-7)


def test_the_renewal_function_of_a_gamma_life():
    cycles = np.arange(1, 200)
    exact = special.gammainc(2.5 * cycles + 0.5 * (cycles - 1), 100 / 10).sum()
    assert rl.unit(rl.gamma(2.5, 10), rl.gamma(0.5, 10)).expected_failures(100) == close(exact, 1e-6)


def test_fixed_lives_fail_at_their_instants():
    stop = rl.unit(rl.fixed(10), rl.fixed(2))
    assert stop.expected_failures([9.99, 10, 21, 22, 1200]) == close([0, 1, 1, 2, 100])
    assert rl.series(rl.copies(stop, 2)).expected_failures(22) == close(2)
    assert rl.invert(stop).expected_failures([11, 12, 24]) == close([0, 1, 2])
    assert rl.parallel(stop, rl.unit(rl.fixed(12), rl.fixed(1))).expected_failures(13) == 0


def test_instants_and_densities_add():
    stop, pump = rl.unit(rl.fixed(10), rl.fixed(2)), rl.unit(rate=0.1, repair_rate=1)
    counts = by_constant_rates(0.1, 1, np.array([10, 12, 22]))
    exact = counts[0] + counts[2] - counts[1] + pump.availability([10, 22]).sum()
    assert rl.series(stop, pump).expected_failures(23) == close(exact)


def test_a_life_with_a_limit_fails_by_wear_or_at_the_limit():
    replaced = rl.unit(rl.series(rl.weibull(2, 100), rl.fixed(50)), rl.fixed(60))
    assert replaced.expected_failures([49.9, 50]) == close([-math.expm1(-(0.499**2)), 1], 1e-6)


def test_tested_units():
    assert rl.unit(rate=0.01, test_interval=10).expected_failures(1000) == close(-100 * math.expm1(-0.1))
    assert rl.unit(rl.fixed(15), test_interval=10).expected_failures([14, 15, 35, 100]) == close([0, 1, 2, 5])
    assert rl.unit(rl.fixed(20), test_interval=10).expected_failures([19, 20, 100]) == close([0, 1, 5])
    mended_as_another_stops = rl.unit(rl.fixed(15), rl.fixed(3), test_interval=10), rl.fixed(23)
    assert rl.parallel(*mended_as_another_stops).expected_failures([30, 38]) == close([0, 1])
    restored = rl.invert(rl.unit(rate=0.01, test_interval=10))
    assert restored.expected_failures(35) == close(-3 * math.expm1(-0.1))


@pytest.mark.parametrize("law", [stats.weibull_min(0.5, scale=30), stats.lognorm(1e-4, scale=13)])
def test_a_tested_unit_fails_as_often_as_its_tests_find_it(law):
    first = np.diff(law.cdf(10.0 * np.arange(9)))
    found = first.copy()
    for test in range(1, 8):
        found[test] += found[:test] @ first[test - 1 :: -1]
    assert rl.unit(law, test_interval=10).expected_failures(80) == close(found.sum(), 1e-6)


def test_in_a_model():
    model = rl.loads("pump = unit(rate = 0.1, repair_rate = 1); growth = power_law(0.5, 4 h)")
    later = by_constant_rates(0.1, 1, 24) - by_constant_rates(0.1, 1, 10)
    assert model.eval("expected_failures(pump, 1 d, since = 10 h)") == close(later)
    assert model.eval("expected_failures(p = growth, t = 16 h)") == close(2)
    assert model.eval("formula(expected_failures(growth, 16 h)).text") == "2"
    with pytest.raises(rl.RelangError, match="finite time"):
        model.eval("expected_failures(pump, inf)")
    with pytest.raises(rl.RelangError, match="a block or a process"):
        model.eval("expected_failures(3, 1)")


@pytest.mark.slow
def test_a_short_simulated_period_has_an_honest_interval():
    group = rl.standby(rl.copies(rl.unit(life=rl.weibull(2, 100), repair=rl.fixed(30)), 3), dormancy=0.5)
    with rl.tracing() as short:
        rl.expected_failures(group, 1001, since=1000)
    with rl.tracing():
        assert 0 <= short.bounds[0] < group.failure_frequency() < short.bounds[1]
    assert "too short" in short.cautions[-1].message
