"""Forecasts of returns, against closed forms, convolution and plain draws."""

from __future__ import annotations

from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import relang as rl
from relang.inference import warranty

FLEET = {0: 300, 150: 200, 380: 100}


def chances(age: float, edges: np.ndarray, limit: float = np.inf) -> np.ndarray:
    life = stats.weibull_min(2, scale=1000)
    return np.diff(life.cdf(np.minimum(age + edges, max(limit, age)))) / life.sf(age)


@pytest.mark.parametrize("limit", [np.inf, 300])
def test_each_survivor_counts_by_its_age(limit: float) -> None:
    data = rl.lifedata([20], FLEET)
    table = rl.expected_returns(rl.weibull(2, 1000), data, 4, 0.9, period=100, warranty=limit)
    each = {age: chances(age, 100 * np.arange(5), limit) for age in FLEET}
    assert table["expected"] == pytest.approx(sum(FLEET[age] * each[age] for age in FLEET), rel=1e-12)
    for period, row in enumerate(table):
        for ends, span in (([row.low, row.high], [period]), ([row.total_low, row.total_high], range(period + 1))):
            laws = [stats.binom.pmf(np.arange(n + 1), n, each[age][span].sum()) for age, n in FLEET.items()]
            assert ends == np.searchsorted(np.cumsum(reduce(np.convolve, laws)), [0.05, 0.95]).tolist()


def test_a_block_and_tiny_chances() -> None:
    pair = rl.parallel(rl.copies(rl.unit(rate=1e-9), 2))
    row = rl.expected_returns(pair, rl.lifedata(survivors={1: 1000}), 1, period=1)[0]
    assert (row.expected, row.low, row.high) == (pytest.approx(3e-15, rel=1e-7, abs=0), 0, 0)


def test_a_fixed_life_ends_in_one_period() -> None:
    table = rl.expected_returns(rl.fixed(25), rl.lifedata(survivors={10: 7}), 3, period=10)
    assert table["expected"].tolist() == table["low"].tolist() == table["high"].tolist() == [0, 7, 0]
    with pytest.raises(rl.RelangError, match="nothing reaches the age of 30"):
        rl.expected_returns(rl.fixed(25), rl.lifedata(survivors=[30]), 3, period=10)


def test_the_interval_allows_for_the_error_of_the_fit() -> None:
    data = rl.lifedata({50: 40}, {100: 100_000})
    row = rl.expected_returns(rl.fit(rl.exponential, data), data, 1, period=1000)[0]
    mixed = stats.nbinom(40 + 1 / 3, 1 / 11)  # Poisson counts, whose mean is as uncertain as 40 failures leave it
    assert [row.low, row.high] == pytest.approx(mixed.ppf([0.025, 0.975]), rel=0.01)
    with pytest.warns(rl.RelangWarning, match="leaves out the error"):
        rl.expected_returns(rl.unit(life=rl.fit(rl.exponential, data)), data, 1, period=1000)


@pytest.mark.slow
def test_pooling_ages_leaves_the_interval(monkeypatch: pytest.MonkeyPatch) -> None:
    generator = np.random.default_rng(1)
    lives, ages = 2000 * generator.weibull(2, 800), generator.uniform(0, 1000, 800)
    data = rl.lifedata(lives[lives < ages], ages[lives >= ages])
    life = rl.fit(rl.weibull, data)
    pooled = rl.expected_returns(life, data, 2, period=500)
    monkeypatch.setattr(warranty, "_MOST_GROUPS", 1000)
    whole = rl.expected_returns(life, data, 2, period=500)
    assert pooled["total_high"].tolist() == whole["total_high"].tolist()


def test_planned_lots_and_lots_no_longer_followed(tmp_path: Path) -> None:
    (file := tmp_path / "chart.csv").write_text("Month,Sold,1\nJan,101,1\nFeb,52,2\nApr,30,\n")
    data, life = rl.read_warranty(file, as_of="Mar", warranty=rl.mo), rl.exponential(0.1 / rl.mo)
    fails = -np.expm1(-0.1)
    assert rl.expected_returns(life, data, 3)["expected"] == pytest.approx([0, 30 * fails, 0])
    alive = 100 * np.exp(-0.1) + 50
    longer = rl.expected_returns(life, data, 2, warranty=rl.yr)
    assert longer["expected"] == pytest.approx([alive * fails, (alive * np.exp(-0.1) + 30) * fails])


@pytest.mark.slow
def test_bounds_of_a_forecast_follow_those_of_the_rate() -> None:
    model = rl.loads("""
        data = lifedata({50 h: 40}, {100 h: 1000})
        life = fit(exponential, data)
        returns = expected_returns(life, data, 2, period = 1 d).total[-1]
        by_hand = 1000 * unreliability(life, 2 d)
        profiled = [confidence(returns).high, confidence(by_hand).high]
        drawn = [uncertainty(returns, runs = 40, seed = 1).high, uncertainty(by_hand, runs = 40, seed = 1).high]
    """)
    for ours, by_hand in (model["profiled"], model["drawn"]):
        assert ours == pytest.approx(by_hand)


def test_a_rank_regression_at_odds_with_its_interval_says_so() -> None:
    data = rl.lifedata([100, 150, 170, 400, 500], {2000: 20})
    with pytest.warns(rl.RelangWarning, match="expected returns outside"):
        rl.expected_returns(rl.fit(rl.weibull, data, method="rank_x"), data, 2, period=200)
