"""The mean cumulative function, against its definition."""

from __future__ import annotations

import numpy as np
import pytest
from scipy import stats

import relang as rl


def by_definition(fleet: list[rl.Events]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    times = np.unique(np.concatenate([one.times for one in fleet]))
    counts = np.array([(one.times[:, None] == times).sum(axis=0) for one in fleet])
    watched = np.array([times <= one.end for one in fleet])
    rise = counts.sum(axis=0) / watched.sum(axis=0)
    residuals = np.cumsum(watched * (counts - rise) / watched.sum(axis=0), axis=1)
    return times, np.cumsum(rise), np.sqrt((residuals**2).sum(axis=0))


@pytest.mark.parametrize("seed", range(4))
def test_ties_ends_and_systems_that_never_fail(seed: int) -> None:
    generator = np.random.default_rng(seed)
    ends = generator.integers(1, 20, 30)
    fleet = [rl.events(np.sort(generator.integers(1, end + 1, generator.integers(6))), end=end) for end in ends]
    times, mean, error = by_definition(fleet)
    table = rl.mean_cumulative(fleet, level=0.9)
    assert table["time"].tolist() == times.tolist()
    assert table["mean"] == pytest.approx(mean, rel=1e-12)
    many, factor = table["at_risk"] >= 10, np.exp(stats.norm.isf(0.05) * error / mean)
    assert 5 < many.sum() < len(many)
    assert table["low"][many] == pytest.approx((mean / factor)[many], rel=1e-10)
    assert table["high"][many] == pytest.approx((mean * factor)[many], rel=1e-10)
    assert (table["low"] < mean / factor + 1e-10).all()
    assert (table["high"] > mean * factor - 1e-10).all()


def test_a_few_systems_that_differ_much_keep_the_robust_interval() -> None:
    fleet = [rl.events(np.arange(1, 41), end=40), rl.events([], end=40), rl.events([], end=40)]
    _, mean, error = by_definition(fleet)
    last, factor = rl.mean_cumulative(fleet)[-1], np.exp(stats.norm.isf(0.025) * error[-1] / mean[-1])
    assert [last.low, last.high] == pytest.approx([mean[-1] / factor, mean[-1] * factor])


def test_a_second_system_that_says_nearly_nothing_hardly_narrows_the_interval() -> None:
    last = rl.mean_cumulative([rl.events(np.arange(1, 13), end=30), rl.events([], end=1.5)])[-1]
    assert [last.low, last.high] == pytest.approx(stats.chi2.ppf([0.025, 0.975], [23, 25]) / 2, rel=0.03)


def test_the_band_does_not_jump_where_a_few_systems_happen_to_be_alike() -> None:
    histories = {5: [4], 10: [5, 7, 8, 10], 11: [1, 6, 8], 12: [3, 8, 12]}
    table = rl.mean_cumulative([rl.events(times, end=end) for end, times in histories.items()], 0.9)
    assert table["low"][:4] == pytest.approx(stats.chi2.ppf(0.05, [2, 4, 6, 8]) / 8)


def test_counts_of_common_periods_are_ties_at_their_ends() -> None:
    counts = [[1, 0, 3], [0, 2], [4, 1, 1], [0]]
    periods = [[10, 20, 30][: len(row)] for row in counts]
    grouped = rl.mean_cumulative([rl.events(t, counts=n) for t, n in zip(periods, counts, strict=True)])
    tied = rl.mean_cumulative([rl.events(np.repeat(t, n), end=t[-1]) for t, n in zip(periods, counts, strict=True)])
    assert grouped["mean"] == pytest.approx([5 / 4, 5 / 4 + 1, 5 / 4 + 3])
    assert grouped["high"] == pytest.approx(tied["high"])


def test_periods_that_differ_are_spread_and_labelled() -> None:
    others = [rl.events([10, 20], counts=[1, 5]), rl.events([10], end=10), rl.events([], end=20)]
    with rl.tracing() as trace:
        spread = rl.mean_cumulative([rl.events([20], counts=[4]), *others])
    halved = rl.mean_cumulative([rl.events([10, 20], counts=[2, 2]), *others])
    assert trace.accuracy == "approximate"
    for name in ("time", "mean", "low", "high"):
        assert spread[name] == pytest.approx(halved[name])


def test_one_system_has_the_exact_poisson_interval() -> None:
    with pytest.warns(rl.RelangWarning, match="one system"):
        table = rl.mean_cumulative(rl.events([3, 8, 8]))
    assert table["mean"].tolist() == [1, 3]
    assert table["low"] == pytest.approx(stats.chi2.ppf(0.025, [2, 6]) / 2)
    assert table["high"] == pytest.approx(stats.chi2.ppf(0.975, [4, 8]) / 2)


def test_systems_that_happen_to_be_alike_do_not_make_the_mean_certain() -> None:
    last = rl.mean_cumulative([rl.events([age], end=9) for age in (1, 2, 3)])[-1]
    assert [last.low, last.high] == pytest.approx(stats.chi2.ppf([0.025, 0.975], [6, 8]) / 6)


def test_a_fleet_with_no_failure_has_no_rows() -> None:
    assert len(rl.mean_cumulative([rl.events([], end=5), rl.events([7], counts=[0])])) == 0


@pytest.mark.parametrize("histories", [[], [1, 2], rl.lifedata([1, 2])])
def test_only_histories_are_taken(histories: list[rl.Events]) -> None:
    with pytest.raises(rl.RelangError, match="must be events"):
        rl.mean_cumulative(histories)
