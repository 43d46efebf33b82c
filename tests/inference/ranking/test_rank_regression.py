import pickle
from typing import Any

import numpy as np
import pytest
from scipy import optimize, stats

import relang as rl

TIMES = np.array([198.0, 228, 241, 317, 330, 545, 561, 571, 571, 628, 753, 910])
SHARES = (np.arange(1, 13) - 0.3) / 12.4
HEIGHTS = np.log(-np.log(1 - SHARES))


@pytest.mark.parametrize(
    ("family", "standard"),
    [
        ("weibull", stats.gumbel_l),
        ("lognormal", stats.norm),
        ("loglogistic", stats.logistic),
        ("inverse_weibull", stats.gumbel_r),
    ],
)
def test_the_line_is_that_of_least_squares(family: str, standard: Any) -> None:
    x, y = np.log(TIMES), standard.ppf(SHARES)
    on_x, on_y = (rl.fit(family, TIMES, method=method) for method in ("rank_x", "rank_y"))
    assert np.log(on_x.quantile(SHARES)) == pytest.approx(np.polyval(np.polyfit(y, x, 1), y), rel=1e-10)
    assert standard.ppf(on_y.unreliability(TIMES)) == pytest.approx(np.polyval(np.polyfit(x, y, 1), x), rel=1e-9)
    assert [on_x.r_squared, on_y.r_squared] == pytest.approx([np.corrcoef(x, y)[0, 1] ** 2] * 2)
    assert on_x.loglik == pytest.approx(np.log(on_x.pdf(TIMES)).sum())
    assert on_x.loglik < on_x.likeliest.loglik == rl.fit(family, TIMES).loglik


def test_held_parameters_and_the_exponential_fix_part_of_the_line() -> None:
    x, hazards = np.log(TIMES), np.exp(HEIGHTS)
    assert rl.fit(rl.weibull, TIMES, method="rank_y", shape=2).scale == pytest.approx(np.exp((x - HEIGHTS / 2).mean()))
    slope = np.linalg.lstsq((x - np.log(500))[:, None], HEIGHTS)[0][0]
    assert rl.fit(rl.weibull, TIMES, method="rank_y", scale=500).shape == pytest.approx(slope)
    assert rl.fit(rl.exponential, TIMES, method="rank_x").mean() == pytest.approx(TIMES @ hazards / (hazards @ hazards))
    assert rl.fit(rl.exponential, TIMES, method="rank_y").rate == pytest.approx(TIMES @ hazards / (TIMES @ TIMES))


def test_the_location_makes_the_points_straightest() -> None:
    exact = rl.fit(rl.weibull3, rl.weibull3(1.7, 80, 30).quantile(SHARES), method="rank_x")
    assert [exact.shape, exact.scale, exact.location] == pytest.approx([1.7, 80, 30], rel=1e-6)
    best = optimize.minimize_scalar(lambda at: -np.corrcoef(np.log(TIMES - at), HEIGHTS)[0, 1], bounds=(0, 197))
    assert rl.fit(rl.weibull3, TIMES, method="rank_y").location == pytest.approx(best.x, rel=1e-5)
    with pytest.warns(rl.RelangWarning, match="boundary"):
        assert rl.fit(rl.weibull3, 1000 - TIMES**2 / 900, method="rank_x").location == 0


def test_bounds_come_from_the_likelihood_or_from_refits_by_rank() -> None:
    ranked, likeliest = (
        pickle.loads(pickle.dumps(rl.fit(rl.weibull, TIMES, method="rank_x"))),
        rl.fit(rl.weibull, TIMES),
    )
    with rl.tracing() as trace:
        table = ranked.parameters
    assert "about its maximum" in trace.method
    assert table.estimate.tolist() == [ranked.shape, ranked.scale]
    assert table.low == pytest.approx(likeliest.parameters.low)
    assert ranked.interval("shape", method="profile") == pytest.approx(likeliest.interval("shape", method="profile"))
    assert (
        ranked.interval("shape", 0.9, "bootstrap", 40, 1) != likeliest.interval("shape", 0.9, "bootstrap", 40, 1)
    ).all()


def test_a_line_whose_likelihood_has_no_maximum_has_no_such_bounds() -> None:
    ranked = rl.fit(rl.weibull3, rl.weibull3(0.6, 80, 30).quantile(SHARES), method="rank_x")
    with pytest.warns(rl.RelangWarning, match="bootstrap"):
        assert np.isnan(ranked.parameters.low).all()
    with pytest.raises(rl.RelangError, match="come from the likelihood"):
        ranked.interval("shape")


@pytest.mark.parametrize(
    ("family", "data", "more", "message"),
    [
        ("gamma", TIMES, {}, "no probability paper"),
        ("weibull", [5, 5, 5], {}, "2 or more different times"),
        ("weibull", rl.lifedata(survivors=[5]), {}, "these data give 0"),
        ("weibull", rl.lifedata([5, 8, 9], entered=2), {}, "between the ages 0 and 2"),
        ("weibull", rl.lifedata([5, 8, 9], entered=[0, 6, 7]), {}, "between the ages 5 and 6"),
        ("weibull", TIMES, {"step_at": 300}, "does not go with `step_at`"),
        ("weibull", TIMES, {"limited": True}, "does not go with `limited`"),
        ("weibull", TIMES, {"scale": 1e-3}, "no rising line"),
        ("weibull", TIMES, {"shape": -1}, "positive"),
        ("weibull3", TIMES, {"location": 198}, "before the first failure"),
    ],
)
def test_what_has_no_line_is_refused(family: str, data: Any, more: dict[str, Any], message: str) -> None:
    with pytest.raises(rl.RelangError, match=message):
        rl.fit(family, data, method="rank_x", **more)


def test_a_line_outside_the_likelihoods_bounds_says_so() -> None:
    ranked = rl.fit(rl.weibull, rl.lifedata(TIMES, {50_000: 500}), method="rank_x")
    with pytest.warns(rl.RelangWarning, match="outside the interval"):
        assert ranked.interval("shape")[1] < ranked.shape
