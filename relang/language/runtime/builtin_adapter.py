"""A model's values as Python takes them, and Python's as a model takes them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Mark
from relang.basics.estimated import Undecided, estimated, taken_as_sure
from relang.basics.results import Record
from relang.basics.traced import nominal
from relang.blocks.core.block import Block
from relang.errors import RelangError, Source
from relang.expressions.time_functions import TimeTerm
from relang.language.frontend.operators import Infix
from relang.language.frontend.program import beside
from relang.language.runtime.builtin import Builtin, Slot
from relang.language.runtime.context import Quotation
from relang.language.runtime.objects import Instance
from relang.language.runtime.values import Quantity, Value, binary, describe, each, kind_of, mapped, with_power


def argument_value(value: Value, slot: Slot, source: Source) -> Any:
    """A model's value as a built-in takes it."""
    name, (power, mark) = slot
    if mark is None:
        return to_python(value, name, power)
    if mark in (Mark.AS_IT_IS, Mark.UNEVALUATED):
        return value
    if mark is Mark.FILE:
        if not all(isinstance(path, str) for path in checks.flatten(value)):
            raise checks.wrong(name, "a file name in quotes", value)
        return each(lambda path: beside(source, path), value)
    if mark is Mark.FILE_OR_FREQUENCY:
        return each(lambda one: beside(source, one) if type(one) is str else to_python(one, "frequency", power), value)
    if mark is Mark.TRUTH and not isinstance(value, bool | Undecided):
        raise checks.wrong(name, "true or false", value)
    if mark is Mark.PRICE and isinstance(value, Quantity) and value.power:
        message = f"`{name}` is paid once for each event, so it must be a pure number, not {describe(value)}"
        raise RelangError(message, "multiply a day rate by the time that it is paid for", argument=name)
    if mark is Mark.PER_DEMAND and isinstance(value, Quantity) and value.power < 0:
        hint = "a frequency goes in event_tree(0.1/yr, ...), and a failure rate in unit(rate = ...)"
        raise RelangError(f"`{name}` must be a probability, not {describe(value)}", hint, argument=name)
    plain = to_python(value, name, power)
    if mark is Mark.INSTANTS and not isinstance(plain, dict | TimeTerm):
        checks.times(name, each(nominal, plain))
    return plain


def to_python(value: Value, name: str = "", power: float | None = None) -> Any:
    """Plain hours, and blocks for instances. With `power`, any dimension must be that one."""
    kind = type(value)
    if kind is Quantity:
        if power is not None and value.power and value.power != power and not (value.loose and not power):
            hint = "a mean time is 1/rate" if value.power == -power else "check its unit"
            raise RelangError(f"`{name}` must be {kind_of(power)}, not {describe(value)}", hint, argument=name)
        return taken_as_sure(value.amount)
    if kind is list:
        return each(
            lambda item: item if type(item) is float or isinstance(item, Block) else to_python(item, name, power), value
        )
    if kind is dict:  # where the keys are the times, the items are their counts
        return {
            key: to_python(item, name, power if power == 0 or isinstance(key, str) else None)
            for key, item in value.items()
        }
    if isinstance(value, Instance):
        return value.block()
    return value.function if kind is Builtin else taken_as_sure(value)


def check_held(family: Value, held: dict[str, Value]) -> None:
    """A parameter that is held in a fit has the dimension that its family gives it."""
    given = to_python(family)
    families = list(given.values()) if isinstance(given, dict) else given if isinstance(given, list) else [given]
    powers: dict[str, float] = {"share": 0, "share1": 0, "share2": 0}
    for number, one in enumerate(families, 1):  # a mixture's parameters are numbered
        if isinstance(own := getattr(one, "parameters", None) or getattr(one, "parameter_powers", {}), dict):
            powers |= own | {f"{name}{number}": power for name, power in own.items()}
    for name, value in held.items():
        to_python(value, name, powers.get(name.lower()))


def field_of(record: Record, name: str, with_units: bool) -> Value:
    power = record.powers.get(name, 0) if with_units else 0
    field = estimated(record[name], record.low, record.high) if name == record.simulated else record[name]
    if unit := record.shown.get(name):
        return each(lambda amount: Quantity(binary(Infix.MULTIPLY, amount, unit[0]), power, unit), from_python(field))
    return from_python(field, power)


def _items_of(value: object) -> Iterable[object] | None:
    return value if isinstance(value, (list, range)) or type(value) is tuple else None


def from_python(value: object, power: float = 0) -> Value:
    if isinstance(value, Block | Quotation):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if type(value) is list and all(isinstance(item, Block) for item in value):
        return value.copy()  # such as a long list of copies
    if _items_of(value) is not None:
        return mapped(lambda item: from_python(item, power), value, _items_of)
    if isinstance(value, dict):
        return {key: from_python(item, power) for key, item in value.items()}
    return with_power(value, power) if power and not isinstance(value, str) else value
