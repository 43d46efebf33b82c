"""Runs histories of an expression. It shares no solver with the exact methods."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import SeedSequence

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.service import Service
from relang.engine.simulation.warm_up import Beginning, Outset
from relang.limits import limit, past_limit
from relang.solvers.discrete_event import event_loop as h
from relang.solvers.discrete_event.model import NEW, Machine, Starts, new_work
from relang.solvers.numerics.jit import Loop

Starter = Callable[[np.random.Generator, range], Starts]  # of these histories
_MOST_STARTS = 1_000_000  # clocks, over the histories that are prepared at once


class Simulator(Assembly):
    @cached_property
    def outset(self) -> Outset:
        return Outset(self)

    @cached_property
    def starts_surely(self) -> bool:
        """Whether nothing is left to chance at time 0."""
        is_drawn = self.machine.clocks["starts_failed"].any() or any(chain.start.max() < 1 for chain in self.chains)
        is_called = bool(self.chains and (self.machine.groups["switch"] < 1).any())
        return not (is_drawn or is_called or self.rules or any(law.atoms.at_zero for law in self.laws))

    def work(self, events: float, runs: int) -> float:
        """In about the time of one event of a small system. An event in a group goes through all its members."""
        machine = self.machine
        sizes = machine.groups["end_member"] - machine.groups["first_member"]
        per_event = 1 + 0.4 * float(sizes.max(initial=0)) + 0.1 * len(machine.arcs)
        return events * per_event + runs * (len(machine.clocks) + len(machine.nodes)) / 2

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
        if mode == h.FIRST_FAILURE:  # a history that outlasts its mission would never end
            times = np.minimum(times, self.settled_after)
        own, for_laws = map(np.random.default_rng, seed.spawn(2))
        is_long_run = mode >= h.WINDOW
        columns = h.STATES_COLUMN + len(machine.clocks) * (mode == h.STATES) if is_long_run else len(times)
        out = np.zeros((runs, columns))
        work, events, first = new_work(machine), 0, 0

        def report(reports: int, run: int) -> None:
            progress(f"simulating: run {first + run + 1:,} of a batch of {runs:,}")
            if reports * h.EVENTS_PER_REPORT / (first + run + 1) * of_all > limit("events"):
                raise past_limit("events", "this simulation", "ask for fewer runs or a shorter time")

        service = Service(self, machine, work, for_laws, report)
        run_histories = Loop(h.run_histories, h.HELPERS).calling_back
        at_once = max(_MOST_STARTS // (len(machine.clocks) + 1), 1) if is_long_run else runs
        for first in range(0, runs, at_once):
            rows = out[first : first + at_once]
            with service.answering() as ask:
                starts = starter(for_laws, range(first, first + len(rows)))
                events = run_histories(machine, work, starts, mode, times, rows, own, ask, events)
        return out, events
