"""Keeps Python's collector from walking a large model again and again while it is made."""

import gc
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
_ROUNDS = 32


def collect_young() -> None:
    """For loops that make many objects and little garbage. It changes none of the collector's settings.

    Left to itself, Python follows about every hundredth collection of new objects with one of all objects, which
    would take half the time of a long model. Collections that are asked for, just before they are due, lead to none.
    """
    if 0 < gc.get_threshold()[0] < 2 * gc.get_count()[0] and gc.isenabled():
        gc.collect(0)


def collecting_young(items: Iterable[Item]) -> Iterator[Item]:
    """The items, for a loop whose rounds are so short that even the look at the collector would count."""
    remaining = iter(items)
    while some := list(islice(remaining, _ROUNDS)):
        collect_young()
        yield from some
