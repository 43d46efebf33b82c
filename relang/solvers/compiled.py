"""The one way in which a loop is compiled. Importing this loads numba, so only large jobs do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(_Function, numba.njit(nogil=True, error_model="numpy", **options)(function))


def compiled(function: _Function) -> _Function:
    return _compile(function)


def inlined(function: _Function) -> _Function:
    return _compile(function, inline="always")
