"""Keeps Python's collector from walking a large model again and again while it is made."""

import gc


def collect_young() -> None:
    """For loops that make many objects and little garbage. It changes none of the collector's settings.

    Left to itself, Python follows about every hundredth collection of new objects with one of all objects, which
    would take half the time of a long model. Collections that are asked for, just before they are due, lead to none.
    """
    if 0 < gc.get_threshold()[0] < 2 * gc.get_count()[0] and gc.isenabled():
        gc.collect(0)
