from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pytest

import relang as rl
from relang.basics.dimensions import Amount, Mark, Rate, Times
from relang.basics.dimensions import Time as Duration
from relang.language.runtime.kinds import Kind, kind_of_type

if TYPE_CHECKING:
    from decimal import Decimal


@pytest.mark.parametrize(
    ("hint", "kind"),
    [
        (None | Duration, Kind(1)),
        (Times | None, Kind(1, Mark.INSTANTS)),
        (Amount, Kind(None, Mark.ANY_UNIT)),
        (bool | None, Kind(None, Mark.TRUTH)),
        (int | None, Kind(0)),
        (str | int, Kind()),
    ],
)
def test_the_kind_of_a_type(hint, kind):
    assert kind_of_type(hint, bare_power=0) == kind


def share(t: Duration, scale: float, unused: Decimal | None = None) -> Rate:
    return t / scale


@pytest.mark.parametrize("function", [share, partial(share)])
def test_a_python_function_is_checked_by_what_its_annotations_stand_for(function):
    model = rl.loads("")
    model.define("share", function)
    assert model.eval("share(2 h, 4 h) to 1/d") == 12
    with pytest.raises(rl.RelangError, match="`t` must be a time"):
        model.eval("share(2/h, 4 h)")
