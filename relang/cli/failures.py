"""What a user is told of an exception that relang did not mean to raise."""

from __future__ import annotations

import os

from relang.errors import RelangError


def unexpected(error: Exception) -> RelangError:
    if os.environ.get("RELANG_DEBUG"):
        raise error
    if isinstance(error, MemoryError):
        return RelangError("out of memory", "make the model smaller, or lower the limits")
    return RelangError(
        f"internal error: {type(error).__name__}: {error}", "this is a fault in relang; RELANG_DEBUG=1 shows where"
    )
