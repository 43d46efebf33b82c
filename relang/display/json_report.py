"""A run as one strict JSON document."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from relang.basics.results import Record
from relang.display.answers import Answer, Diagnostic
from relang.display.verdicts import Verification

FORMAT = 1

Json: TypeAlias = "float | str | Sequence[Json] | Mapping[str, Json] | None"


def jsonable(value: object) -> Json:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if value != value else str(float(value))
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, Record | dict):
        return {
            str(key): jsonable(item) for key, item in (value if isinstance(value, dict) else value.to_dict()).items()
        }
    return value if value is None or isinstance(value, int | float | str) else str(value)


def _units(record: Record, with_units: bool) -> dict[str, Json]:
    return {
        name: _units(value, with_units) if isinstance(value, Record) else record.unit_of(name, with_units) or None
        for name, value in record.to_dict().items()
    }


def _result(answer: Answer) -> dict[str, Json]:
    entry: dict[str, Json] = {
        "line": answer.line,
        "query": answer.query,
        "value": jsonable(answer.value),
        "unit": answer.unit or None,
        "accuracy": answer.accuracy,
        "method": answer.method,
    }
    if isinstance(answer.value, Record):
        entry["units"] = _units(answer.value, answer.with_units)
    return entry | ({"bounds": jsonable(answer.bounds)} if answer.bounds else {})


def _entry(outcome: Answer | Verification) -> dict[str, Json]:
    if isinstance(outcome, Answer):
        return _result(outcome)
    first, verdict, second, reason = outcome
    other = second and {key: value for key, value in _result(second).items() if key not in ("line", "query")}
    return _result(first) | {"verdict": verdict, "second": other, "reason": reason or None}


def _diagnostic(diagnostic: Diagnostic) -> dict[str, Json]:
    span = diagnostic.span
    return {
        "severity": diagnostic.severity,
        "file": span.source.name if span else None,
        "line": span.line if span else None,
        "column": span.column if span else None,
        "message": diagnostic.message,
        "hint": diagnostic.hint,
    }


def json_report(outcomes: Iterable[Answer | Verification | Diagnostic], top_gate: str | None = None) -> str:
    outcomes = list(outcomes)
    document = {
        "format": FORMAT,
        **({"top_gate": top_gate} if top_gate else {}),
        "results": [_entry(outcome) for outcome in outcomes if not isinstance(outcome, Diagnostic)],
        "diagnostics": [_diagnostic(outcome) for outcome in outcomes if isinstance(outcome, Diagnostic)],
    }
    return json.dumps(document, allow_nan=False)
