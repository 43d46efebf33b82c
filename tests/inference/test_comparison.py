import warnings

import numpy as np
import pytest

import relang as rl
from relang.inference.comparison import homogeneity

LIVES = [30, 10, 55, 42, 38, 25]


def test_compare_fits_warns_of_ties_and_keeps_its_table():
    with pytest.warns(rl.RelangWarning, match="cannot tell weibull, gamma apart") as said:
        ranked = rl.compare_fits(LIVES, ["exponential", "gamma", "weibull"])
    assert list(ranked.to_dict()) == ["family", "loglik", "aic", "bic", "fit", "note"]
    low, high = sorted(fit.quantile(0.1) for fit in ranked.fit[:2])
    assert f"B10 is from {low:.4g} to {high:.4g} h" in str(said[0].message)


def test_a_clear_winner_draws_no_warning():
    with warnings.catch_warnings(action="error"):
        assert rl.compare_fits(LIVES, ["exponential", "weibull"]).family[0] == "weibull"


@pytest.mark.slow
def test_small_alike_groups_seem_to_differ_as_seldom_as_the_level_says():
    generator, p_values = np.random.default_rng(1), []
    with rl.tracing():
        for groups in generator.weibull(2, (1500, 3, 5)):
            apart = [rl.fit(rl.weibull, lives) for lives in groups]
            p_values.append(homogeneity(apart, rl.fit(rl.weibull, groups.ravel())).p_value)
    assert 0.035 < np.mean(np.array(p_values) < 0.05) < 0.07


def test_a_list_among_the_families_is_a_mixture_if_a_family_recurs():
    lives = [3, 5, 6, 8, 9, 11, 14, 90, 100, 105, 110, 120, 125, 140, 160]
    ranked = rl.compare_fits(lives, ["weibull", ["weibull", "weibull"]])
    assert list(ranked.family) == ["weibull + weibull", "weibull"]
    assert ranked.aic[0] == pytest.approx(rl.fit(["weibull", "weibull"], lives).aic)
    with pytest.warns(rl.RelangWarning, match="one by one"):
        assert list(rl.compare_fits(LIVES, [["exponential", "weibull"]]).family) == ["weibull", "exponential"]
