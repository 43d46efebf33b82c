"""Weibayes bounds and test plans, against the χ² and binomial laws."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import pytest
from scipy import stats

import relang as rl


def test_weibayes_takes_counts_and_late_entry() -> None:
    data = rl.lifedata({300: 2}, {900: 10, 0: 3}, entered=[100, 400, 0])
    exposure = 2 * (300**1.5 - 100**1.5) + 10 * (900**1.5 - 400**1.5)
    scale = (2 * exposure / stats.chi2.ppf(0.8, 6)) ** (1 / 1.5)
    assert rl.weibayes(data, 1.5, level=0.8).scale == pytest.approx(scale, rel=1e-13)


@pytest.mark.parametrize("age", [1e-9, 1e9])
def test_weibayes_forms_no_huge_power(age: float) -> None:
    life = rl.weibayes(rl.lifedata(survivors={age: 12}), shape=500)
    assert life.scale == pytest.approx(age * (12 / math.log(10)) ** (1 / 500), rel=1e-13, abs=0)


def test_weibayes_counts_an_interval_from_its_start() -> None:
    with pytest.warns(rl.RelangWarning, match="counts at its start"):
        life = rl.weibayes(rl.lifedata(survivors=[500], intervals=[[200, 900]]), 2)
    assert life.scale == pytest.approx(rl.weibayes(rl.lifedata([200], [500]), 2).scale)
    with pytest.raises(rl.RelangError, match="no lower bound"):
        rl.weibayes(rl.lifedata(intervals=[[0, 900]]), 2)


def test_a_passed_plan_shows_its_claim_by_weibayes() -> None:
    plan = rl.demonstration(0.95, 1000, shape=2.5, units=11)
    assert rl.weibayes(rl.lifedata(survivors={plan.duration: 11}), 2.5).reliability(1000) == pytest.approx(0.95, 1e-13)


@pytest.mark.parametrize("failures", [0, 1, 2])
@pytest.mark.parametrize("reliability", ["0.5", "0.8", "0.9"])
def test_a_level_that_is_just_reached_needs_no_further_unit(reliability: str, failures: int) -> None:
    good = Fraction(reliability)
    for units in range(failures + 1, 9):
        level = float(1 - sum(math.comb(units, k) * (1 - good) ** k * good ** (units - k) for k in range(failures + 1)))
        assert rl.demonstration(float(good), 1, level=level, failures=failures).units == units
        assert rl.demonstration(float(good), 1, level=level + 1e-13, failures=failures).units == units + 1


@pytest.mark.parametrize("reliability", [1 - 1e-9, 99.9999999 / 100])
def test_many_nines_keep_their_digits(reliability: float) -> None:
    with mpmath.workdps(40):
        units = int(mpmath.ceil(mpmath.log("0.1") / mpmath.log(1 - mpmath.mpf("1e-9"))))
    assert rl.demonstration(reliability, 5).to_dict() == {"units": units, "duration": 5}


def test_units_and_duration_are_inverses() -> None:
    generator = np.random.default_rng(1)
    for _ in range(30):
        reliability, shape, level = 1 - 10 ** generator.uniform(-6, -0.2), generator.uniform(0.3, 6), generator.random()
        failures = int(generator.integers(5))
        units = failures + int(10 ** generator.uniform(0, 6))
        duration = rl.demonstration(reliability, 100, shape, level, failures, units=units).duration
        chance = -math.expm1(math.log(reliability) * (duration / 100) ** shape)
        assert stats.binom.sf(failures, units, chance) == pytest.approx(level, rel=1e-8)
        assert rl.demonstration(reliability, 100, shape, level, failures, duration=duration).units == units


def test_a_very_long_test_needs_one_unit_more_than_may_fail() -> None:
    assert rl.demonstration(0.9, 1, shape=400, failures=3, duration=1e9).units == 4


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reliability": 1}, "below 1"),
        ({"reliability": 95}, "between 0 and 1"),
        ({"units": 3, "duration": 5}, "not both"),
        ({"units": 3, "failures": 3}, "more than `failures`"),
        ({"duration": 1e-9, "shape": 30}, "more than 1e\\+15 units"),
        ({"units": 1, "shape": 1e-5}, "beyond the range"),
        ({"failures": 1e9}, "at most"),
    ],
)
def test_impossible_plans_are_refused(keywords: dict[str, Any], message: str) -> None:
    with pytest.raises(rl.RelangError, match=message):
        rl.demonstration(**({"reliability": 0.9, "t": 10} | keywords))
