"""`confidence` and `uncertainty` for a Python function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from relang.basics import checks
from relang.basics.results import Record
from relang.language.model import Model, loads


def confidence(
    function: Callable[..., Any],
    *subjects: object,
    level: float = 0.95,
    side: str = "both",
    method: str = "profile",
    runs: int = 1000,
    seed: int | None = None,
) -> Record:
    """The `value` of `function(*subjects)`, and its bounds `low` and `high` from the fits and proportions in them.

    The function is called again with each subject rebuilt from other parameters, so it must take every fit, or block
    that holds one, as an argument. The keywords are as in a model.

    Example: rl.confidence(lambda system: system.reliability(1500), rl.parallel(rl.copies(life, 2)), side="lower")
    """
    model = _calling(function, subjects, "confidence")
    return model.confidence("function()", level=level, side=side, method=method, runs=runs, seed=seed)


def uncertainty(
    function: Callable[..., Any], *subjects: object, level: float = 0.95, runs: int = 1000, seed: int | None = None
) -> Record:
    """The `value` of `function(*subjects)`, and the spread that the uncertain inputs and fits in them imply.

    The function is called once for each trial, with each subject rebuilt from the draws, so it must take every input,
    fit, or block that holds one, as an argument. The record is as in a model.

    Example: rl.uncertainty(lambda q: rl.unit(q=q).unavailability(), rl.uncertain(rl.beta(2, 98)), seed=1)
    """
    return _calling(function, subjects, "uncertainty").uncertainty("function()", level=level, runs=runs, seed=seed)


def _calling(function: Callable[..., Any], subjects: tuple[object, ...], study: str) -> Model:
    if not callable(function):
        raise checks.wrong("function", "a function", function, f"write {study}(lambda f: f.quantile(0.1), f)")
    model = loads("")
    model.define("function", partial(function, *subjects))
    return model
