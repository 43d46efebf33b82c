"""A lower bound on a mean life, from histories that are cut short because they will not end."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import SeedSequence

from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array
from relang.engine.simulation.simulator import Simulator
from relang.limits import limit
from relang.monte_carlo.question import Question
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE

_RUNS = 200
_DEVIATIONS = 1.97  # Student's, for so many runs
_WORK_AT_FULL_ERROR = 2e3  # over the square of the precision: a second or two at 1 %
_GROWTH = 4
_HORIZONS = float(_GROWTH) ** np.arange(-15, 100)


def least_mean_life(asked: Question, precision: float, seed: int) -> Array:
    """A value, a low end and inf. The mean life is at least the mean time that is lived before any horizon.

    The value takes the rate of the late failures to hold for ever, and so is inf if there are none.
    """
    horizon, lives = _as_far_as_affordable(asked, precision, seed)
    lived, survivors = np.minimum(lives, horizon), int(np.isinf(lives).sum())
    reach = _DEVIATIONS * lived.std(ddof=1) / math.sqrt(_RUNS) + _DEVIATIONS**2 / _RUNS * lived.mean()
    late_failures = int((lives > horizon / 2).sum()) - survivors
    late_life = np.maximum(lived - horizon / 2, 0).sum() / late_failures if late_failures else math.inf
    value = lived.mean() + (survivors / _RUNS * late_life if survivors else 0.0)
    note("simulated", f"{_RUNS} runs as far as {horizon:.3g} h, 95% interval")
    warn(
        f"{survivors} of {_RUNS} histories had not failed after {horizon:.3g} h, so the mttf has only a lower bound",
        "read its bounds; the block may never fail",
    )
    return np.array([value, max(lived.mean() - reach, 0.0), math.inf])


def _as_far_as_affordable(asked: Question, precision: float, seed: int) -> tuple[float, Array]:
    """A horizon, and the time of each history's first failure, or inf if it comes later."""
    simulator = Simulator(asked.expr, asked.name)
    allowed = min(_WORK_AT_FULL_ERROR / precision**2, limit("events") / _GROWTH)
    for horizon in _HORIZONS:
        with tracing():
            out, events = simulator.run(FIRST_FAILURE, np.array([horizon]), _RUNS, SeedSequence(seed), _RUNS)
        if _GROWTH * simulator.work(events, 0) > allowed or np.isfinite(out).all():
            break
    return float(horizon), out[:, 0]
