import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import relang as rl
from tests.oracles import close

# Each lifetime with its survival function as the manual defines it.
LAWS = [
    (rl.exponential(0.02), lambda t: mp.exp(-t / 50)),
    (rl.weibull(0.6, 80), lambda t: mp.exp(-((t / 80) ** 0.6))),
    (rl.weibull3(1.7, 80, 1e-9), lambda t: mp.exp(-((max(t - 1e-9, 0) / 80) ** 1.7))),
    (rl.modified_weibull(0.06, 0.6, 0.002), lambda t: mp.exp(-0.06 * t**0.6 * mp.exp(0.002 * min(t, 1e5)))),
    (rl.inverse_weibull(4.5, 1e-4), lambda t: -mp.expm1(-((t / 1e-4) ** -4.5))),
    (rl.exponentiated_weibull(1.7, 80, 0.3), lambda t: -mp.expm1(0.3 * mp.log1p(-mp.exp(-((t / 80) ** 1.7))))),
    (rl.burr12(1.7, 2.4, 80), lambda t: (1 + (t / 80) ** 1.7) ** -2.4),
    (
        rl.chacko(-1, 2, 80),
        lambda t: mp.exp(
            -2 * (t / 80 - 2 * (mp.log(1 + t / 80 + (t / 80) ** 2) / 2 - mp.atan((1 + t / 40) / mp.sqrt(3)) / mp.sqrt(3) + mp.pi / (6 * mp.sqrt(3))))
        ),
    ),
    (rl.lognormal(1, 1.5), lambda t: mp.ncdf(-(mp.log(t) - 1) / 1.5)),
    (rl.gamma(1.7, 2), lambda t: mp.gammainc(1.7, t / 2, regularized=True)),
    (rl.generalized_gamma(0.6, 80, 1.7), lambda t: mp.gammainc(0.6, (t / 80) ** 1.7, regularized=True)),
    (
        rl.generalized_lindley(0.25, 0.6),
        lambda t: -mp.expm1(0.6 * mp.log1p(-(1 + t / 5) * mp.exp(-t / 4))),
    ),
    (rl.erlang(3, 50), lambda t: mp.gammainc(3, t / 50, regularized=True)),
    (rl.normal(40, 30), lambda t: mp.ncdf((40 - t) / 30) / mp.ncdf(mp.mpf(4) / 3)),
    (rl.uniform(0, 5000), lambda t: max(1 - t / 5000, 0)),
    (rl.triangular(0, 10, 5000), lambda t: 1 - t * t / 50_000 if t < 10 else max(5000 - t, 0) ** 2 / (5000 * 4990)),
    (rl.loglogistic(4.7, 80), lambda t: 1 / (1 + (t / 80) ** 4.7)),
    (rl.gompertz(0.004, 0.002), lambda t: mp.exp(-2 * mp.expm1(0.002 * min(t, 1e5)))),
    (rl.mixture([rl.weibull(2, 10), rl.exponential(0.5)], [0.25, 0.75]), lambda t: (mp.exp(-t * t / 100) + 3 * mp.exp(-t / 2)) / 4),
    (rl.aged(rl.weibull(2, 80), 40), lambda t: mp.exp(0.25 - ((t + 40) / 80) ** 2)),
    (rl.step_stress(rl.weibull(2, 80), 10, 2.5), lambda t: mp.exp(-(((t if t < 10 else 10 + 2.5 * (t - 10)) / 80) ** 2))),
    (rl.from_hazard(lambda t: 0.1 / math.sqrt(t) + 0.001 * t), lambda t: mp.exp(-0.2 * mp.sqrt(t) - t * t / 2000)),
]  # fmt: skip
every_law = pytest.mark.parametrize(("life", "survival"), LAWS, ids=[repr(life).split("(")[0] for life, _ in LAWS])


@every_law
@pytest.mark.parametrize("t", [1e-4, 25, 4000])
def test_both_tails_agree_with_mpmath(life, survival, t):
    with mp.workdps(80):
        x = mp.mpf(t)
        cumulative, hazard = -mp.log(survival(x)), mp.diff(lambda u: -mp.log(survival(u)), x)
        assert life.cumulative_hazard(t) == close(float(cumulative), 1e-10)
        assert life.unreliability(t) == close(float(1 - survival(x)), 1e-10)
        assert life.hazard(t) == close(float(hazard), 1e-10)
        assert life.aging_intensity(t) == close(float(x * hazard / cumulative), 1e-10)
        assert life.reversed_hazard(t) == pytest.approx(float(hazard / mp.expm1(cumulative)), rel=1e-9, abs=1e-300)


@every_law
def test_moments_quantiles_and_samples(life, survival):
    cuts = sorted([0, 10, 5000, *life.quantile([1e-3, 0.1, 0.5, 0.9, 0.999]), life.quantile(1 - 1e-9), mp.inf])
    mean = mp.quad(survival, cuts)
    assert life.mttf() == close(float(mean), 1e-8)
    assert life.variance() == close(float(2 * mp.quad(lambda t: t * survival(t), cuts) - mean**2), 1e-7)
    levels = np.array([1e-6, 0.3, 0.999999])
    assert life.unreliability(life.quantile(levels)) == close(levels)
    sample = life.sample(3000, seed=1)
    assert (sample == life.sample(3000, seed=1)).all()
    assert stats.kstest(sample, life.unreliability).pvalue > 1e-3
    assert (life.reliability(0), life.reliability(math.inf)) == (1, 0)


def test_fixed_durations():
    life = rl.series(rl.fixed(10), rl.exponential(0.1))
    assert life.mttf() == close(10 * (1 - math.exp(-1)))
    assert life.quantile([0.5, 0.9, 1]) == close([10 * math.log(2), 10, 10])


def test_a_narrow_life_keeps_its_variance():
    with mp.workdps(40):
        exact = float(mp.gamma(1 + mp.mpf(2) / 2000) - mp.gamma(1 + mp.mpf(1) / 2000) ** 2)
    assert rl.weibull(2000, 1).variance() == close(exact)
    assert rl.series(rl.weibull(2000, 1), rl.unit(p=1)).variance() == close(exact)


def test_a_tail_that_barely_has_a_mean():
    assert rl.series(rl.loglogistic(1.02, 1), rl.unit(p=1)).mttf() == close(math.pi / 1.02 / math.sin(math.pi / 1.02))


def test_mean_residual_life_far_out():
    assert rl.weibull(2, 1).mean_residual_life(1e4) == close(float(mp.sqrt(mp.pi) / 2 * mp.erfc(1e4) * mp.exp(1e8)))


def test_a_hazard_with_a_step():
    model = rl.loads("f(t) = if t < 7.3 then 0.1/h else 0.5/h")
    assert model.eval("cumulative_hazard(from_hazard(f), 9)") == close(0.73 + 0.85)


def test_a_frozen_scipy_law_is_a_lifetime():
    pair = rl.parallel(rl.copies(stats.weibull_min(2, scale=100), 2))
    assert pair.mttf() == close(100 * math.gamma(1.5) * (2 - 2**-0.5))
    with pytest.raises(rl.RelangError, match="negative"):
        rl.unit(life=stats.norm(1, 1))


def test_arrays_keep_their_shape():
    assert rl.weibull(2, 1).reliability(np.ones((2, 3))).shape == (2, 3)
    assert type(rl.weibull(2, 1).reliability(1)) is float


def test_a_lifetime_of_ones_own():
    class Limited(rl.Lifetime):
        def H(self, t):
            return np.where(t < 150, 0.0, np.inf)

        h = H

        def breakpoints(self):
            return [150.0]

        def has_jumps(self):
            return True

    assert Limited().mttf() == close(150)
    assert rl.unit(life=Limited(), test_interval=100).failure_frequency() == close(1 / 200)


def test_a_measure_of_one_life_serves_as_a_function():
    model = rl.loads("")
    model.define("worn", rl.weibull(2, 100).hazard)
    assert model.eval("worn(50)") == close(0.01)
