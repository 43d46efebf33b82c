"""What a run gives: answers and diagnostics."""

from __future__ import annotations

from typing import Any, NamedTuple

from relang.errors import RelangError, Span


class Answer(NamedTuple):
    span: Span
    value: Any  # in `unit`
    unit: str
    accuracy: str
    method: str
    bounds: Any = None
    detail: str | None = None  # both sides, for an assertion
    with_units: bool = False  # whether records and tables show their units

    @property
    def line(self) -> int:
        return self.span.line

    @property
    def query(self) -> str:
        return self.span.text

    @property
    def failed(self) -> bool:
        return self.detail is not None and not self.value


class Diagnostic(NamedTuple):
    severity: str
    message: str
    hint: str | None
    span: Span | None
    is_assertion: bool = False

    @classmethod
    def of(cls, error: RelangError) -> Diagnostic:
        return cls("error", error.message, error.hint, error.span)

    @property
    def exit_status(self) -> int:
        return 0 if self.severity != "error" else 1 if self.is_assertion else 2
