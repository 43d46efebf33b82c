"""Catches a long-run figure that is passed to `accumulated`, which can only multiply it by the time."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import open_trace, warn
from relang.basics.dimensions import Times
from relang.errors import RelangError
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op

_WRITTEN_DIGITS = 8  # a number with more was computed
_OVER_TIME = "mean({}(b, linspace(0, t, 1000))) * t"
_INSTEAD = {
    **dict.fromkeys(["availability", "mean_availability"], "mean_availability(b, t) * t"),
    **dict.fromkeys(["unavailability", "mean_unavailability", "pfd"], "mean_unavailability(b, t) * t"),
    **dict.fromkeys(["mean", "probability", "distribution"], "accumulated(x, t) of the quantity or condition itself"),
    **dict.fromkeys(["failure_frequency", "mtbf", "mttr"], "expected_failures(b, t)"),
    "cost_rate": "life_cycle_cost(b, t)",
    "pfh": "pfh(b, t = t) * t",
    "deficit": "accumulated(max(demand - performance(b), 0), t)",
}


class _Latest(threading.local):
    def __init__(self) -> None:
        self.figures: dict[str, float] = {}  # the last value of each measure, in this thread; the newest comes last


_latest = _Latest()


def note_long_run(measure: str, t: Times | None, value: object) -> None:
    """Of something that changes with time. Nothing is noted unless `t` stands for the long run."""
    if isinstance(value, float) and (t is None or np.isinf(checks.times("t", t)).all()):
        trace = open_trace()
        for figures in (_latest.figures, trace.long_run if trace else {}):
            figures.pop(measure, None)
            figures[measure] = value


def refuse_long_run(measure: str) -> None:
    """For a block that holds a mission."""
    if measure in ("mtbf", "mttr"):
        raise RelangError(
            f"a mission fails at most once and has no long run, so it has no {measure}",
            "ask for unreliability(m), or about the block of one phase",
        )


def warn_in_model(rate: Expr) -> None:
    """A statement's trace knows each long-run measure that went into it, through any names and arithmetic."""
    if (trace := open_trace()) and trace.long_run:
        if rate.op == Op.CONST and isinstance(rate.data, float):
            _warn(rate.data, trace.long_run)
        else:
            _warn_of_computed(rate, trace.long_run)


def warn_in_python(rate: Expr) -> None:
    """A float does not say where it came from, so it is judged by its looks."""
    if _latest.figures:
        _warn_of_computed(rate, _latest.figures)


def _warn_of_computed(rate: Expr, figures: Mapping[str, float]) -> None:
    for number in _constant_terms(rate):
        if any(number is figure for figure in figures.values()) or number != float(f"{number:.{_WRITTEN_DIGITS}g}"):
            return _warn(number, figures)
    return None


def _constant_terms(rate: Expr) -> Iterator[float]:
    """The constants that are added up in it. A factor or a threshold may well be a long-run figure."""
    terms = {rate}
    for node in reversed(walk([rate])[0]):
        if node not in terms:
            continue
        if node.op in (Op.ADD, Op.SUB, Op.NEG):
            terms.update(node.args)
        elif node.op in (Op.MUL, Op.DIV):
            terms.update(arg for arg in node.args if arg.op != Op.CONST)
        elif node.op == Op.CONST and isinstance(node.data, float):
            yield node.data


def _warn(number: float, figures: Mapping[str, float]) -> None:
    measure = next((name for name, figure in figures.items() if figure is number), list(figures)[-1])
    warn(
        "accumulated only multiplies a plain number by the time, "
        f"and a long-run figure such as {measure} does not hold from the start",
        f"for the total from new, write {_INSTEAD.get(measure, _OVER_TIME.format(measure))}; "
        "if the constant is meant, multiply it by the time yourself",
    )
