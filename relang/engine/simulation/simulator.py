"""Runs histories of an expression. It shares no solver with the exact methods."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.warm_up import Beginning, Outset
from relang.errors import RelangError
from relang.expressions.evaluate import apply
from relang.limits import limit, past_limit
from relang.solvers.discrete_event import event_loop as h
from relang.solvers.discrete_event.model import NEW, Machine, Starts, new_work
from relang.solvers.numerics.jit import Loop

Starter = Callable[[np.random.Generator, range], Starts]  # of these histories
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)
_MOST_STARTS = 1_000_000  # clocks, over the histories that are prepared at once


def _callback(serve: Callable[[int, int], float], faults: list[BaseException]) -> Any:
    """An exception cannot pass through compiled code, so it is kept, and the loop is told to stop.

    A waiting Ctrl-C is raised as soon as Python runs again. A function would get it before its `try`, and ctypes would
    drop it; a generator resumes inside the `try`.
    """

    def answers() -> Generator[float, int, None]:
        try:
            code = yield 0.0
            while True:
                item, request = divmod(code, h.REQUESTS)
                code = yield serve(request, item)
        except GeneratorExit:
            return
        except BaseException as fault:
            faults.append(fault)
        while True:
            yield 1.0

    next(server := answers())
    return _CALLBACK(server.send)


class Simulator(Assembly):
    @cached_property
    def outset(self) -> Outset:
        return Outset(self)

    def run(
        self, mode: int, times: Array, runs: int, seed: Any, of_all: int, beginning: Beginning = "spread"
    ) -> tuple[Array, int]:
        """A row for each history, and the number of events. `of_all` histories are wanted in the end."""
        if mode < h.WINDOW:
            return self.run_from(self.machine, lambda *_: NEW, mode, times, runs, seed, of_all)

        def starts(random: np.random.Generator, rows: range) -> Starts:
            return self.outset.starts(random, len(rows), beginning, times[1] - times[0])

        return self.run_from(self.outset.machine(beginning), starts, mode, times, runs, seed, of_all)

    def run_from(
        self, machine: Machine, starter: Starter, mode: int, times: Array, runs: int, seed: Any, of_all: int
    ) -> tuple[Array, int]:
        """The same, with the histories begun by `starter`."""
        own, for_laws = map(np.random.default_rng, seed.spawn(2))
        is_long_run = mode >= h.WINDOW
        out = np.zeros((runs, 4 + len(machine.clock) * (mode == h.STATES) if is_long_run else len(times)))
        work = new_work(machine)
        values, samples = work.value, work.samples
        faults: list[BaseException] = []
        reports = events = first = 0

        def serve(request: int, item: int) -> float:
            nonlocal reports
            if request == h.DRAW:
                samples[item] = self.laws[item].draw(for_laws, samples.shape[1])
            elif request == h.EVALUATE:
                operands = values[machine.args[machine.args_at[item] : machine.args_at[item + 1]]]
                result = apply(self.operations[item], list(operands[:, None]))
                if math.isnan(number := float(np.ravel(result)[0])):
                    raise RelangError("the quantity has no value in some state", "look for 0/0, 0 * inf or inf - inf")
                return number
            else:
                reports += 1
                progress(f"simulating: run {first + item + 1:,} of a batch of {runs:,}")
                if reports * h.EVENTS_PER_REPORT / (first + item + 1) * of_all > limit("events"):
                    raise past_limit("events", "this simulation", "ask for fewer runs or a shorter time")
            return 0.0

        run_histories, callback = Loop(h.run_histories, h.HELPERS).calling_back, _callback(serve, faults)
        at_once = max(_MOST_STARTS // (len(machine.clock) + 1), 1) if is_long_run else runs
        for first in range(0, runs, at_once):
            rows = out[first : first + at_once]
            with np.errstate(all="ignore"):
                starts = starter(for_laws, range(first, first + len(rows)))
                events = run_histories(machine, work, starts, mode, times, rows, own, callback, events)
            if faults:
                raise faults[0]
        return out, events
