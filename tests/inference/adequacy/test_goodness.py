from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from relang.inference.adequacy.censoring import censoring_of, rounding_of
from relang.inference.adequacy.distances import distances
from relang.inference.data import LifeData

LIFE = rl.weibull(1.5, 10)


def textbook(shares: Any) -> list[float]:
    u, n = np.sort(shares), len(shares)
    squared = -n - (2 * np.arange(1, n + 1) - 1) @ (np.log(u) + np.log1p(-u[::-1])) / n
    return [squared, stats.kstest(u, "uniform").statistic]


def test_complete_data_give_the_textbook_statistics() -> None:
    times = np.append(LIFE.sample(60, seed=1).round(1) + 0.1, 45)
    fit = rl.fit(rl.weibull, times)
    found = rl.goodness_of_fit(fit, 20, seed=1)
    assert [found.anderson_darling, found.kolmogorov_smirnov] == pytest.approx(
        textbook(fit.unreliability(times)), rel=1e-8
    )


def test_a_process_is_judged_by_the_shares_of_its_count() -> None:
    times = np.array([2.7, 10.3, 12.5, 30.6, 57, 61.3, 80, 109.5, 125, 128.6])
    fit = rl.fit(rl.power_law, rl.events(times))
    expected = textbook((times[:-1] / times[-1]) ** fit.shape)[0]
    assert rl.goodness_of_fit(fit, 20, seed=1).anderson_darling == pytest.approx(expected)


def test_one_end_of_the_test_gives_the_statistic_of_pettitt_and_stephens() -> None:
    hazards, n, end = np.array([0.02, 0.11, 0.15, 0.4]), 15, 0.5
    u, p, r, i = -np.expm1(-hazards), -np.expm1(-end), 4, np.arange(1, 5)
    expected = (
        -(2 * i - 1) @ (np.log(u) + hazards) / n
        + 2 * hazards.sum()
        + ((r - n) ** 2 * end + r * r * np.log(p)) / n
        - n * p
    )
    assert distances(rl.lifedata(hazards, {end: n - r})).anderson_darling == pytest.approx(expected)


def test_intervals_and_withdrawals_give_the_integral() -> None:
    """Of 20 units, 5 fail by 0.2, and 6 of the 15 left are withdrawn; 3 of the other 9 fail by 0.9."""
    u = -np.expm1(-np.array([0, 0.2, 0.9]))

    def term(x: float) -> float:
        return float((20 if x < u[1] else 12) * (np.interp(x, u, [0, 0.25, 0.5]) - x) ** 2 / (x * (1 - x)))

    found = distances(rl.lifedata(survivors={0.2: 6, 0.9: 6}, intervals=[[0, 0.2, 5], [0.2, 0.9, 3]]))
    assert found == pytest.approx((integrate.quad(term, 0, u[2], points=u[1:2])[0], u[2] - 0.5))


def observed(plan: str, life: Any, generator: np.random.Generator, n: int = 60) -> LifeData:
    entered = generator.uniform(0, 8, n) * (plan == "late entry")
    lives = life.inverse(life.H(entered) + generator.standard_exponential(n))
    if plan in ("shared ages", "one inspection", "evenly spaced"):
        visits = {
            "shared ages": np.tile(np.arange(2.0, 17, 2), (n, 1)),
            "one inspection": generator.integers(1, 9, (n, 1)) * 2.5,
            "evenly spaced": np.cumsum(generator.uniform(1, 5, (n, 6)), axis=1),
        }[plan]
        low = np.where(visits < lives[:, None], visits, 0).max(axis=1)
        return LifeData(low, np.where(visits >= lives[:, None], visits, np.inf).min(axis=1), np.ones(n), entered)
    if plan == "both sides":
        starts = generator.uniform(0, 8, n)
        low, high = np.where(lives < starts, 0, np.minimum(lives, 15)), np.maximum(lives, starts)
        return LifeData(low, np.where(lives < 15, high, np.inf), np.ones(n), entered)
    ends = {"type I ": 9.0, "type II": np.sort(lives)[n // 2], "random": generator.uniform(0, 20, n)}.get(
        plan, entered + 8
    )
    return LifeData(np.minimum(lives, ends), np.where(lives <= ends, lives, np.inf), np.ones(n), entered)


PLANS = ["type I ", "type II", "random", "late entry", "shared ages", "one inspection", "evenly spaced", "both sides"]


@pytest.mark.parametrize("plan", PLANS)
def test_samples_are_censored_as_the_data_were(plan: str) -> None:
    generator = np.random.default_rng(1)
    censoring = censoring_of(observed(plan, LIFE, generator, 3000))
    assert plan in censoring.name or plan == "late entry"
    other = rl.weibull(1.2, 11)
    ours, plain = censoring.observe(other, generator), observed(plan, other, generator, 3000)
    assert ours.size == 3000
    if plan == "type II":
        assert ours.exact.sum() == plain.exact.sum()
        assert ours.low[ours.surviving].tolist() == [ours.low[ours.exact].max()]
        return
    for column in ("low", "high", "entered"):
        a, b = (np.repeat(getattr(data, column), data.counts.astype(int)).round(9) for data in (ours, plain))
        assert stats.ks_2samp(a, b, method="asymp").statistic < 0.05


def test_rounding_is_found_only_where_times_are_tied() -> None:
    assert [rounding_of(rl.lifedata(times)) for times in ([1, 2], [0.6, 1, 1], [1, 1, np.pi * 1e3 + np.e, 2**0.5])] == [
        0,
        pytest.approx(0.2),
        None,
    ]


def test_millions_of_survivors_and_of_grouped_failures_are_not_drawn_one_by_one() -> None:
    field = rl.lifedata([3, 8, 9, 14, 17], {10: 1e9, 20: 1e9})
    grouped = rl.lifedata(survivors={3: 1e9}, intervals=[[0, 1, 1e8], [1, 2, 3e8], [2, 3, 1e8]])
    assert rl.goodness_of_fit(rl.fit(rl.weibull, field), 20, seed=1).p_value > 0.1
    assert rl.goodness_of_fit(rl.fit(rl.exponential, grouped), 20, seed=1).p_value == 1 / 21


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rl.fit(rl.weibull, [3, 5]), "too few"),
        (lambda: rl.fit(rl.weibull, rl.lifedata(intervals=[[0, 1, 3], [1, 2, 5], [2, np.inf, 4]])), "too few"),
        (lambda: rl.fit(rl.weibull, rl.lifedata({1: 1e7, 2: 1e7, 3: 1e7})), "one by one"),
        (lambda: rl.fit_modes(rl.weibull, rl.lifedata({"a": [1, 3, 7], "b": [2, 5, 6]})), "one at a time"),
        (lambda: LIFE, "a fit"),
    ],
)
def test_what_cannot_be_tested_is_refused(make: Callable[[], Any], message: str) -> None:
    with pytest.raises(rl.RelangError, match=message):
        rl.goodness_of_fit(make())


@pytest.mark.slow
@pytest.mark.parametrize("plan", PLANS[:3])
def test_p_values_are_uniform_for_the_right_family_and_small_for_a_wrong_one(plan: str) -> None:
    generator = np.random.default_rng(2)

    def p_values(life: Any, count: int, n: int) -> list[float]:
        fits = (rl.fit(rl.weibull, observed(plan, life, generator, n)) for _ in range(count))
        return [rl.goodness_of_fit(fit, 20, seed).p_value for seed, fit in enumerate(fits)]

    assert np.quantile(p_values(LIFE, 100, 60), [0.2, 0.5, 0.8]) == pytest.approx([0.22, 0.52, 0.82], abs=0.13)
    assert max(p_values(rl.weibull3(0.8, 5, 4), 3, 300)) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["accelerated", "limited", "mixture", "step"])
def test_a_richer_model_passes_where_one_family_fails(kind: str) -> None:
    early, late = (
        rl.weibull(3, 10).quantile((np.arange(40) + 0.5) / 40),
        rl.weibull(3, 200).quantile((np.arange(40) + 0.5) / 40),
    )
    both, weak = np.append(early, late), rl.lifedata(early, {100: 200})
    stepped = np.minimum(late, 150 + (late - 150) / 20)
    data, rich = {
        "accelerated": (both, lambda: rl.at_stress(rl.fit(rl.weibull, {1: late, 2: early}, law="power"), 1)),
        "limited": (weak, lambda: rl.fit(rl.weibull, weak, limited=True)),
        "mixture": (both, lambda: rl.fit([rl.weibull, rl.weibull], both)),
        "step": (stepped, lambda: rl.fit(rl.weibull, stepped, step_at=150)),
    }[kind]
    assert rl.goodness_of_fit(rl.fit(rl.weibull, data), 20, seed=1).p_value < 0.05
    assert rl.goodness_of_fit(rich(), 20, seed=1).p_value > 0.9
