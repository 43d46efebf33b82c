"""The frequency that a file states for an initiating event, and its unit."""

from __future__ import annotations

import math
from contextlib import suppress

from relang.expressions.operations import Op
from relang.formats.openpsa.amounts import Amount, calculated
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.factors import YEAR
from relang.formats.openpsa.measures import PURE, Measure
from relang.formats.openpsa.units import Quantity, Warn, as_number, in_measure, settled


def as_frequency(quantity: Quantity, warn: Warn) -> Amount:
    """Per hour, of an initiating event. Its factors may convert it to a yearly one by hand, as well as from one."""
    if quantity.measure.has_dimension_of(PURE):
        warn(
            "the frequency of an initiating event states no unit, and is taken to be per year",
            'to state one, give it as a parameter with unit="years-1" or "hours-1"',
        )
        return calculated(Op.DIV, as_number(quantity, warn), YEAR)
    if quantity.measure.has_dimension_of(Measure(-1)):
        quantity = settled(quantity, [1.0, 1 / YEAR], warn)
    if not quantity.measure.is_yearly and any(map(quantity.factors.resemble, [YEAR, YEAR * quantity.measure.size])):
        warn(
            f"the factor {quantity.factors.product:g} is taken for a count, so this frequency is not yet per year",
            'if it is the hours of duty in a year, make it a parameter with unit="hours"',
        )
    return in_measure(quantity, Measure(-1), warn)


def frequency_attribute(event: Element) -> float | None:
    """Per hour, as `relang convert` keeps it. One whose `type` is no unit is a mere remark."""
    for remark in (one for part in event.children if part.tag == "attributes" for one in part.children):
        hours = {"years-1": YEAR, "hours-1": 1.0}.get(remark.attributes.get("type", ""))
        if hours and remark.attributes.get("name") == "frequency":
            with suppress(ValueError):
                if 0 <= (frequency := float(remark["value"])) < math.inf:
                    return frequency / hours
            raise remark.error(f'a frequency must be a number from 0 up, not "{remark["value"]}"', 'write value="0.1"')
    return None
