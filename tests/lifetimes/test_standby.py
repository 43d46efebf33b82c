"""Standby groups of general lifetimes."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from tests.oracles import close


def by_quadrature(block):
    """The mean as the integral of R, which a cold group otherwise has no need of."""
    return rl.series(block, rl.unit(p=1)).mttf()


def test_both_far_tails():
    group, law = rl.standby(rl.copies(rl.gamma(2.5, 100), 3)), stats.gamma(7.5, scale=100)
    times = [1e-20, 1, 300, 55_000]
    assert group.reliability(times) == close(law.sf(times))
    assert group.unreliability(times) == close(law.cdf(times))
    assert group.density(times) == close(law.pdf(times))
    with pytest.raises(rl.NoMethodError, match="range of a float"):
        group.cumulative_hazard(1e5)


def test_many_cold_spares_with_an_imperfect_switch():
    group, good, times = rl.standby(rl.copies(rl.gamma(2.5, 100), 40), switch=0.9), np.arange(40), np.array([5e3, 3e4])
    expected = stats.binom.pmf(good, 39, 0.9) @ stats.gamma(2.5 * (good[:, None] + 1), scale=100).sf(times)
    assert group.reliability(times) == close(expected)
    assert group.variance() == close(25_000 + 39 * (0.9 * 25_000 + 0.09 * 250**2))


@pytest.mark.slow
def test_thirty_thousand_cold_spares():
    times = [7.4e6, 7.5e6, 7.7e6]
    assert rl.standby(rl.copies(rl.gamma(2.5, 100), 30_000)).reliability(times) == close(
        stats.gamma(75_000, scale=100).sf(times)
    )


@pytest.mark.slow
@pytest.mark.parametrize("rule", [{"dormancy": 0.1, "switch": 0.98}, {"k": 3, "switch": 0.9}])
def test_forty_spares_agree_with_the_chain(rule):
    general, chain = (
        rl.standby(rl.copies(life, 40), **rule) for life in (rl.modified_weibull(0.01, 1, 0), rl.exponential(0.01))
    )
    assert [general.mttf(), general.reliability(1000)] == close([chain.mttf(), chain.reliability(1000)])


@rl.no_simulation()
def test_too_many_convolutions_are_refused_but_not_the_mean():
    group = rl.standby([rl.gamma(2.5, scale) for scale in range(1, 301)])
    assert group.mttf() == close(2.5 * 300 * 301 / 2)
    with pytest.raises(rl.LimitError, match="max-convolutions"):
        group.reliability(1)


NARROW = rl.mixture([rl.lognormal(math.log(130), 0.0003), rl.exponential(0.001)], [0.05, 0.95])


@pytest.mark.parametrize(
    "life",
    [NARROW, rl.aged(NARROW, 20), rl.step_stress(NARROW, 50, 3), rl.series(NARROW, rl.weibull(2, 900)), rl.series(rl.fixed(100), rl.weibull(2, 100))],
    ids=["mixture", "aged", "step_stress", "series", "limit"],
)  # fmt: skip
@pytest.mark.parametrize("first", [True, False])
def test_no_narrow_mode_or_atom_is_lost(life, first):
    """Beside an exponential life, R is an integral of the other's R alone."""
    members = [life, rl.exponential(0.002)][:: 1 if first else -1]
    grid = np.unique(
        [
            0,
            50,
            100,
            *life.quantile(np.linspace(0.01, 0.3, 30)),
            *np.add.outer([130, 110, 50 + 80 / 3], np.linspace(-0.4, 0.4, 21)).ravel(),
            1500,
        ]
    )
    parts = [integrate.fixed_quad(lambda x: life.reliability(x) * 0.002 * np.exp(-0.002 * (1500 - x)), a, b, n=30)[0] for a, b in zip(grid, grid[1:], strict=False)]  # fmt: skip
    assert rl.standby(members).reliability(1500) == close(math.exp(-3) + sum(parts), 1e-8)


def test_atoms_through_several_convolutions():
    limited = rl.series(rl.fixed(100), rl.weibull(2, 100))
    group = rl.standby(rl.copies(limited, 4))
    assert by_quadrature(group) == close(4 * limited.mttf())
    assert group.reliability([400 - 1e-8, 400]) == close([math.exp(-4), 0], 1e-8)
    warm = rl.standby(rl.copies(rl.fixed(100), 3), dormancy=0.5, switch=0.9)
    assert warm.mttf() == close(0.81 * 175 + 0.18 * 150 + 0.01 * 100)


def test_the_density_in_a_valley_between_modes():
    shapes, times = np.array([1.5, 300.5]), np.linspace(40, 220, 7)
    life = rl.mixture([rl.gamma(shape, 1) for shape in shapes], [0.5, 0.5])
    sums = [stats.binom.pmf(long, 3, 0.5) * stats.gamma(shapes @ [3 - long, long]).pdf(times) for long in range(4)]
    expected = sum(sums)
    seen = expected > 1e-17
    assert rl.standby(rl.copies(life, 3)).density(times[seen]) == close(expected[seen], 1e-8)


def test_a_hot_spare_with_a_fixed_life():
    group = rl.standby(rl.exponential(0.29), rl.fixed(1), dormancy=1, switch=0.75)
    assert group.mttf() == close(0.25 / 0.29 + 0.75 * (1 + math.exp(-0.29) / 0.29))


def test_hot_spares_with_a_limit_on_their_lives():
    """A hot spare behind a switch is in parallel, with the switch in series."""
    limited = rl.copies(rl.series(rl.weibull(0.7, 3.5), rl.fixed(3)), 2)
    units = [*(rl.unit(life=life) for life in limited), rl.unit(life=rl.weibull(1.5, 3.5))]
    side_by_side = rl.parallel(units[0], [rl.series(spare, rl.unit(p=0.75)) for spare in units[1:]])
    assert rl.standby(units, dormancy=1, switch=0.75).mttf() == close(side_by_side.mttf())


def test_a_density_with_no_bound_away_from_zero():
    late = rl.series(rl.weibull3(0.3, 100, 30), rl.unit(p=1))
    plain = rl.standby(rl.weibull3(0.3, 100, 30), rl.gamma(2.5, 50))
    for members in ([late, rl.gamma(2.5, 50)], [rl.gamma(2.5, 50), late]):
        assert rl.standby(members).reliability(400) == close(plain.reliability(400), 1e-8)
        assert rl.standby(members).density(400) == close(plain.density(400), 1e-8)


def test_delayed_spares_agree_with_the_general_method():
    life = rl.weibull3(2, 100, 30)
    disguised = rl.copies(rl.step_stress(life, 0, 1), 3)
    assert rl.standby(rl.copies(life, 3), switch=0.8).reliability(250) == close(
        rl.standby(disguised, switch=0.8).reliability(250), 1e-8
    )


def test_a_table_agrees_with_the_convolution_that_it_stands_for():
    times = np.geomspace(1e-3, 2500, 700)
    groups = [rl.standby(rl.weibull(0.7, 50), rl.lognormal(4, 0.3), dormancy=0.2) for _ in range(2)]
    assert groups[0].unreliability(times)[::7] == close(groups[1].unreliability(times[::7]))


@pytest.mark.parametrize("dormancy", [0, 0.3])
def test_samples_follow_the_convolution(dormancy):
    group = rl.standby(
        rl.weibull3(2, 50, 0 if dormancy else 10), rl.copies(rl.gamma(2.5, 40), 2), dormancy=dormancy, switch=0.8
    )
    assert stats.kstest(group.sample(5000, seed=1), group.unreliability).pvalue > 1e-3


@pytest.mark.parametrize(("k", "dormancy", "chance"), [(1, 0, 3e-20), (1, 0.5, 3e-20), (2, 0, 3e-40)])
def test_a_small_chance_at_time_zero_keeps_its_digits(k, dormancy, chance):
    def group(**start):
        return rl.standby(rl.copies(rl.series(rl.unit(**start), rl.weibull(2, 100)), 3), k=k, dormancy=dormancy)

    assert group(p=1e-20).reliability(0) == close(chance)
    assert group(q=1e-20).unreliability(0) == close(1e-60 if k == 1 else 3e-40)
