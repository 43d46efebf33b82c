"""The one way in which a loop is compiled. numba is loaded by the first call, so only large jobs pay for it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, helpers: tuple[Callable[..., Any], ...] = ()) -> _Function:
    """A function with `helpers` must allocate nothing: without reference counts, calls to them are free."""
    return cast(_Function, _compile(function, helpers))


@cache
def _compile(function: Callable[..., Any], helpers: tuple[Callable[..., Any], ...]) -> Any:
    import numba

    options = {"error_model": "numpy"} | ({"_nrt": False} if helpers else {})
    for helper in helpers:
        numba.extending.register_jitable(forceinline=True, no_cfunc_wrapper=True, **options)(helper)
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(nogil=True, **options)(function)
