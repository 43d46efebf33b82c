"""Mixtures and limited populations, against a direct search of likelihoods written out here."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import relang as rl

GENERATOR = np.random.default_rng(1)
TWO = np.concatenate([50 * GENERATOR.weibull(1.5, 30), 400 * GENERATOR.weibull(5, 30)])
WEAK = [4, 6, 15, 18, 22, 29, 36, 54]


def loglik(data: rl.LifeData, shares: list[float], shapes: np.ndarray, scales: np.ndarray) -> float:
    """Of Weibull components. Whatever the shares leave never fails."""

    def survival(t: np.ndarray) -> np.ndarray:
        return 1 - sum(shares) + np.exp(-((t[:, None] / scales) ** shapes)) @ shares

    z = (data.low[:, None] / scales) ** shapes
    density = (shapes * z * np.exp(-z)) @ shares / data.low
    chances = np.where(data.exact, density, survival(data.low) - np.where(data.surviving, 0, survival(data.high)))
    return float(data.counts @ np.log(chances / survival(data.entered)))


def searched(height, start: list[float]) -> float:
    with np.errstate(all="ignore"):
        return -minimize(lambda x: -height(x), start, method="BFGS").fun


def observed(kind: str, times: np.ndarray, end: float) -> rl.LifeData:
    if kind == "inspected":
        edges = np.array([0, *np.geomspace(10, end, 12), np.inf])
        return rl.lifedata(intervals=np.column_stack([edges[:-1], edges[1:], np.histogram(times, edges)[0]]))
    entered = 12 * (kind == "late")
    return rl.lifedata(times[(times > entered) & (times < end)], {end: (times >= end).sum()}, entered=entered)


@pytest.mark.parametrize("kind", ["censored", "inspected", "late"])
def test_a_mixture_is_at_the_maximum(kind: str) -> None:
    data = observed(kind, TWO, 450)
    best = searched(
        lambda x: loglik(data, [expit(x[0]), expit(-x[0])], np.exp(x[1:3]), np.exp(x[3:])), [0, 0.4, 1.6, 4, 6]
    )
    mixed = rl.fit([rl.weibull, rl.weibull], data)
    assert mixed.loglik == pytest.approx(best, abs=1e-6)
    assert mixed.scale1 < mixed.scale2
    assert mixed.share1 + mixed.share2 == 1


@pytest.mark.filterwarnings("ignore:`share` is poorly")
@pytest.mark.parametrize("kind", ["censored", "inspected", "late"])
def test_a_limited_population_is_at_the_maximum(kind: str) -> None:
    data = observed(kind, np.append(TWO[:30], np.full(300, np.inf)), 120)
    best = searched(lambda x: loglik(data, [expit(x[0])], np.exp(x[1:2]), np.exp(x[2:])), [-2, 0.4, 4])
    assert rl.fit(rl.weibull, data, limited=True).loglik == pytest.approx(best, abs=1e-6)


def test_a_mixture_does_not_depend_on_the_unit_of_time() -> None:
    hours, tiny = (rl.fit([rl.lognormal, rl.weibull], TWO * unit) for unit in (1, 1e-9))
    assert [tiny.share1, tiny.sigma1, tiny.scale2 * 1e9] == pytest.approx([hours.share1, hours.sigma1, hours.scale2])


def test_a_held_parameter_picks_its_component() -> None:
    held = rl.fit([rl.weibull, rl.weibull], TWO, shape2=1)
    assert held.loglik == pytest.approx(rl.fit([rl.exponential, rl.weibull], TWO).loglik)
    assert held.scale2 < held.scale1


def test_two_close_failures_are_no_population() -> None:
    """A spike on them would have a higher likelihood."""
    mixed = rl.fit([rl.weibull, rl.weibull], [*TWO, 150, 150 + 1e-9])
    assert max(mixed.shape1, mixed.shape2) < 10


def test_a_tight_cluster_of_many_failures_is_one() -> None:
    mixed = rl.fit([rl.weibull, rl.weibull], [*TWO[:30], *(500 + np.arange(8.0))])
    assert mixed.shape2 > 100
    assert mixed.share2 == pytest.approx(8 / 38, rel=1e-3)


@pytest.mark.slow
def test_three_components_are_found_in_order() -> None:
    mixed = rl.fit([rl.weibull] * 3, [*(5000 * np.random.default_rng(2).weibull(6, 20)), *TWO])
    assert [life.mttf() for life in mixed.lives] == pytest.approx([45, 365, 4600], rel=0.15)
    assert mixed.share3 == pytest.approx(0.25, abs=1e-3)


@pytest.mark.slow
def test_one_population_is_said_to_be_one() -> None:
    with pytest.raises(rl.RelangError, match="no better than one exponential"):
        rl.fit([rl.exponential, rl.exponential], TWO[30:])
    with pytest.raises(rl.RelangError, match="limited = true"):
        rl.fit([rl.exponential, rl.exponential], rl.lifedata(WEAK, {500: 900}))
    with pytest.warns(match="cannot be identified"):
        rl.fit([rl.weibull, rl.weibull], TWO[:30])


def test_a_limited_life_never_ends_beyond_its_share() -> None:
    weak = rl.fit(rl.weibull, rl.lifedata(WEAK, {500: 1e9}), limited=True)
    assert weak.share == pytest.approx(8 / (1e9 + 8), rel=1e-6)
    assert weak.unreliability(1e6) == pytest.approx(weak.share, rel=1e-12)
    assert weak.quantile([weak.share / 2, 0.1]) == pytest.approx([weak.lives[0].quantile(0.5), math.inf])
    assert weak.mttf() == math.inf


def test_the_profile_of_a_share_that_has_levelled_off_is_binomial() -> None:
    weak = rl.fit(rl.weibull, rl.lifedata(WEAK, {1e9: 92}), limited=True)
    low, high = rl.interval(weak, "share", method="profile")
    assert low < weak.share < high
    for end in (low, high):
        assert 8 * math.log(0.08 / end) + 92 * math.log(0.92 / (1 - end)) == pytest.approx(3.841459 / 2, rel=1e-5)


def test_a_share_of_one_is_the_plain_fit() -> None:
    with pytest.warns(match="boundary share = 1"):
        assert rl.fit(rl.weibull, WEAK, limited=True).mttf() == pytest.approx(rl.fit(rl.weibull, WEAK).mttf())


def test_a_ridge_of_share_against_scale_is_reported() -> None:
    with pytest.warns(match="poorly identified"):
        rl.fit(rl.weibull, rl.lifedata(WEAK, {60: 900}), limited=True)
    with pytest.raises(rl.RelangError, match="level|just as well"):
        rl.fit(rl.exponential, rl.lifedata(survivors={100: 50}, intervals=[[0, 100, 5]]), limited=True)


@pytest.mark.slow
def test_a_repaired_unit_fails_until_it_draws_a_sound_life() -> None:
    weak = rl.fit(rl.weibull, rl.lifedata(WEAK, {500: 12}), limited=True)
    repaired, failures = rl.unit(life=weak, mttr=10), weak.share / (1 - weak.share)
    assert repaired.expected_failures(1e4) == pytest.approx(failures, rel=1e-5)
    simulated = rl.simulate(repaired, "expected_failures", 1e4, runs=20_000, seed=1)
    assert simulated.low < failures < simulated.high


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("fit([weibull], d)", "two or three"),
        ("fit([weibull, power_law], d)", "is a process"),
        ("fit([weibull, weibull], d, limited = true)", "does not go with"),
        ("fit([weibull, weibull], d, share1 = 1)", "positive share"),
        ("fit([weibull, weibull], d, scale2 = 1/h)", "must be a time"),
        ("fit(weibull, d, limited = true, share = 0)", "above 0"),
    ],
)
def test_mistakes_are_refused(call: str, message: str) -> None:
    with pytest.raises(rl.RelangError, match=message):
        rl.loads(f"d = lifedata([1, 2, 3])\nx = {call}")["x"]
