"""Python's collector, held back while a large model is made."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """A model is many objects and little garbage, so the usual pace of collection makes its cost grow too fast."""
    before = gc.get_threshold()
    if before[0]:
        gc.set_threshold(max(before[0], 300_000), 20, 100)
    try:
        yield
    finally:
        gc.set_threshold(*before)
