"""The one door through which every fit is made, so that a study can answer for it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

from relang.inference.estimation import Estimate
from relang.inference.sources import Evidence

_Estimate_co = TypeVar("_Estimate_co", bound=Estimate, covariant=True)


class FitRequest(Protocol[_Estimate_co]):
    """All that decides a fit. Requests that pickle alike have the same answer."""

    @property
    def evidence(self) -> Sequence[Evidence]: ...

    def solve(self) -> _Estimate_co: ...


_fitter: ContextVar[Callable[[FitRequest[Any]], Any] | None] = ContextVar("fitter", default=None)


def estimated(request: FitRequest[_Estimate_co]) -> _Estimate_co:
    fitter = _fitter.get()
    return request.solve() if fitter is None else fitter(request)


@contextmanager
def fitting_by(fitter: Callable[[FitRequest[Estimate]], Estimate]) -> Iterator[None]:
    """Let a study answer for every fit, by whatever name or route it is asked for."""
    token = _fitter.set(fitter)
    try:
        yield
    finally:
        _fitter.reset(token)
