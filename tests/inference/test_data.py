"""Life data with the mode of each failure."""

import numpy as np
import pytest

import relang as rl

DATA = rl.lifedata({"wear": [30, 40], "surge": {5: 2}}, {50: 3}, {"wear": [[10, 20, 4]]})


def test_each_row_has_its_mode() -> None:
    assert DATA.modes is not None
    assert DATA.modes.tolist() == ["wear", "wear", "surge", "", "wear"]
    assert DATA.mode_names == ["wear", "surge"]
    assert repr(DATA).endswith("by mode: wear 6, surge 2")
    assert DATA.with_counts(np.array([0, 0, 1, 1, 0])).mode_names == ["surge"]


def test_a_unit_that_failed_in_another_way_is_a_survivor() -> None:
    surge = DATA.of_mode("surge")
    assert surge.low.tolist() == [30, 40, 5, 50, 10]
    assert surge.surviving.tolist() == [True, True, False, True, True]


def test_the_modes_are_part_of_what_the_data_are() -> None:
    assert rl.lifedata({"a": [1], "b": [2, 3]}).digest != rl.lifedata({"a": [1, 2], "b": [3]}).digest


def test_fit_pools_the_modes() -> None:
    pooled = rl.lifedata({30: 1, 40: 1, 5: 2}, {50: 3}, [[10, 20, 4]])
    assert rl.fit(rl.weibull, DATA).loglik == rl.fit(rl.weibull, pooled).loglik


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ('{"a": [1]}, intervals = [[1, 2]]', "some have none"),
        ('{"a": [1], 3: 2}', "name of each mode"),
        ('{"": [1]}', "name of each mode"),
        ("{1: [5, 6]}", "map to counts"),
        ('{"a": [1/h]}', "must be a time"),
    ],
)
def test_bad_modes_are_refused(arguments: str, message: str) -> None:
    with pytest.raises(rl.RelangError, match=message):
        rl.loads(f"x = lifedata({arguments})")["x"]
