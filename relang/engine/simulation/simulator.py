"""Runs histories of an expression. It shares no solver with the exact methods."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Generator

import numpy as np
from numpy.random import SeedSequence

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.reactions import Reactions
from relang.engine.simulation.warm_up import Beginning, Outset
from relang.errors import RelangError
from relang.expressions.evaluate import apply
from relang.expressions.graph import Expr
from relang.limits import limit, past_limit
from relang.solvers.discrete_event import event_loop as h
from relang.solvers.discrete_event.model import NEW, Machine, Starts, new_work
from relang.solvers.numerics.jit import Loop

Starter = Callable[[np.random.Generator, range], Starts]  # of these histories
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)
_MOST_STARTS = 1_000_000  # clocks, over the histories that are prepared at once


def _callback(serve: Callable[[int, int], float], faults: list[BaseException]) -> h.Ask:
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


def _value(operation: Expr, operands: Array) -> float:
    if math.isnan(number := float(np.ravel(apply(operation, list(operands[:, None])))[0])):
        raise RelangError("the quantity has no value in some state", "look for 0/0, 0 * inf or inf - inf")
    return number


class Simulator(Assembly):
    @cached_property
    def outset(self) -> Outset:
        return Outset(self)

    def run(
        self, mode: int, times: Array, runs: int, seed: SeedSequence, of_all: int, beginning: Beginning = "spread"
    ) -> tuple[Array, int]:
        """A row for each history, and the number of events. `of_all` histories are wanted in the end."""
        if mode < h.WINDOW:
            return self.run_from(self.machine, lambda *_: NEW, mode, times, runs, seed, of_all)

        def starts(random: np.random.Generator, rows: range) -> Starts:
            return self.outset.starts(random, len(rows), beginning, times[1] - times[0])

        return self.run_from(self.outset.machine(beginning), starts, mode, times, runs, seed, of_all)

    def run_from(
        self, machine: Machine, starter: Starter, mode: int, times: Array, runs: int, seed: SeedSequence, of_all: int
    ) -> tuple[Array, int]:
        """The same, with the histories begun by `starter`."""
        own, for_laws = map(np.random.default_rng, seed.spawn(2))
        is_long_run = mode >= h.WINDOW
        columns = h.STATES_COLUMN + len(machine.clocks) * (mode == h.STATES) if is_long_run else len(times)
        out = np.zeros((runs, columns))
        work = new_work(machine)
        reactions = Reactions(self.rules, machine, work)
        first_args, end_args = machine.nodes["first_arg"], machine.nodes["end_arg"]
        faults: list[BaseException] = []
        reports = events = first = 0

        def serve(request: int, item: int) -> float:
            nonlocal reports
            if request == h.DRAW:
                work.samples[item] = self.laws[item].draw(for_laws, work.samples.shape[1])
            elif request == h.EVALUATE:
                operands = work.value[machine.args[first_args[item] : end_args[item]]]
                if item in self.rules:
                    return reactions.first_outcome(item, tuple((operands != 0).tolist()))
                return _value(self.operations[item], operands)
            else:
                reports += 1
                progress(f"simulating: run {first + item + 1:,} of a batch of {runs:,}")
                if reports * h.EVENTS_PER_REPORT / (first + item + 1) * of_all > limit("events"):
                    raise past_limit("events", "this simulation", "ask for fewer runs or a shorter time")
            return 0.0

        run_histories, callback = Loop(h.run_histories, h.HELPERS).calling_back, _callback(serve, faults)
        at_once = max(_MOST_STARTS // (len(machine.clocks) + 1), 1) if is_long_run else runs
        for first in range(0, runs, at_once):
            rows = out[first : first + at_once]
            with np.errstate(all="ignore"):
                starts = starter(for_laws, range(first, first + len(rows)))
                events = run_histories(machine, work, starts, mode, times, rows, own, callback, events)
            if faults:
                raise faults[0]
        return out, events
