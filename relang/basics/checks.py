"""Checks on arguments. Each returns the value it was given, or raises an error that names the argument."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.draws import cut_off
from relang.errors import RelangError, choose_from

_LEAST_NORMAL = 2.3e-308


def describe(value: object) -> str:
    """A value as a message names it."""
    if isinstance(value, bool):
        return str(value).lower()
    if getattr(getattr(value, "dtype", None), "kind", "") == "m":
        return 'a timedelta (divide it by np.timedelta64(1, "h"))'
    if isinstance(value, Real):
        return f"{float(value):.15g}"
    if isinstance(value, str):
        return f'the text "{value}"'
    if isinstance(value, list | tuple | np.ndarray):
        return "a list"
    if isinstance(value, dict):
        return "a map"
    if noun := getattr(type(value), "noun", None):
        return str(noun)
    return "a function" if callable(value) else "nothing" if value is None else f"a {type(value).__name__}"


def wrong(name: str, wanted: str, value: object, hint: str | None = None) -> RelangError:
    return RelangError(f"`{name}` must be {wanted}, not {describe(value)}", hint, argument=name)


def number(name: str, value: object) -> float:
    if not isinstance(value, float):
        if not isinstance(value, Real) or isinstance(value, np.timedelta64):
            raise wrong(name, "a number", value)
        value = float(value)
    if value != value:
        raise wrong(name, "a number", value)
    return value


def finite(name: str, value: object) -> float:
    if math.isinf(checked := number(name, value)):
        raise wrong(name, "finite", value)
    return checked


def positive(name: str, value: object) -> float:
    if not 0 < (checked := number(name, value)) < math.inf:
        raise wrong(name, "positive and finite", value)
    return checked


def non_negative(name: str, value: object) -> float:
    if not 0 <= (checked := number(name, value)) < math.inf:
        raise wrong(name, "zero or more, and finite", value)
    return checked


def fraction(name: str, value: object) -> float:
    if not 0 <= (checked := cut_off(number(name, value))) <= 1:
        hint = f"for a percentage write {checked:g} %" if 1 < checked <= 100 else None
        raise wrong(name, "between 0 and 1", value, hint)
    return checked


class NotWhole(RelangError):
    """A count was given something that is none."""


def whole(name: str, value: object, least: float = 0) -> int:
    checked = finite(name, value)
    if abs(checked - round(checked)) > 1e-9 or round(checked) < least:
        wanted = "a whole number" + (f", at least {least}" if least > -math.inf else "")
        raise NotWhole(wrong(name, wanted, value).message, argument=name)
    return round(checked)


def one_of(name: str, value: object, options: Iterable[str]) -> str:
    options = list(options)
    if not isinstance(value, str) or value.lower() not in options:
        wanted = " or ".join(f'"{option}"' for option in options)
        raise wrong(name, wanted, value, choose_from(str(value), options))
    return value.lower()


def numbers(name: str, value: object) -> Array:
    """One number or many, as an array of the same shape."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise wrong(name, "numbers in rows of one length", value) from None
    if array.dtype.kind not in "fiub":
        raise wrong(name, "a number or a list of numbers", value)
    array = array.astype(float, copy=False)
    if np.isnan(array).any():
        raise wrong(name, "a number", math.nan)
    return array


def times(name: str, value: object) -> Array:
    array = numbers(name, value)
    if (array < 0).any():
        raise wrong(name, "a time of zero or more", array.min())
    if (tiny := array[(array > 0) & (array < _LEAST_NORMAL)]).size:
        raise wrong(name, "zero, or a time large enough for full precision", tiny[0])
    return array


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | Path):
        raise wrong(name, "one file name", value)
    return Path(value)


def distribution(what: str, weights: Iterable[object], argument: str | None = None) -> list[float]:
    """Probabilities that sum to 1."""
    checked = [fraction("probability", weight) for weight in weights]
    total = math.fsum(checked)
    if abs(total - 1) > 1e-9:
        raise RelangError(
            f"the probabilities of {what} sum to {total:.12g}, not 1",
            f"{abs(1 - total):.6g} is {'missing' if total < 1 else 'too much'}",
            argument=argument,
        )
    return checked if abs(total - 1) < 1e-15 else [weight / total for weight in checked]


@cache
def _holds_items(kind: type) -> bool:
    return issubclass(kind, list | tuple | np.ndarray | range) or hasattr(kind, "__next__")


def flatten(items: object) -> list[Any]:
    """The items of nested lists, in order."""
    flat = []
    pending: list[Iterator[Any]] = [iter((items,))]
    while pending:
        for item in pending[-1]:
            if _holds_items(item.__class__):
                pending.append(iter(item))
                break
            flat.append(item)
        else:
            pending.pop()
    return flat


def complement(chance: float) -> float:
    """1 less a probability. One that comes from counts knows that to full precision, however small it is."""
    return getattr(chance, "complement", 1 - chance)


def tail_of(level: float) -> float:
    """The probability on each side of an interval at this level."""
    if not 0 < fraction("level", level) < 1:
        raise wrong("level", "above 0 and below 1", level)
    return (1 - level) / 2
