"""Runs histories of an expression. It shares no solver with the exact methods."""

from __future__ import annotations

import ctypes
import math
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.assembly import Assembly
from relang.errors import NoMethodError, RelangError
from relang.expressions.evaluate import apply
from relang.limits import limit, past_limit
from relang.solvers import histories as h
from relang.solvers.compiled import compiled
from relang.solvers.machine import UNIT, new_work

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64)
_SETTLING = 10  # how many of the slowest time scale pass before the long run is watched


class Simulator(Assembly):
    def time_scales(self) -> tuple[float, float, bool]:
        """The mean time between failures of any part, a time by which the start is forgotten, and whether some of
        the start is never forgotten."""
        means = [*(law.mean() for law in self.laws), math.inf]
        pace, slowest, last_death, remembers = 0.0, 0.0, 0.0, False
        for (kind, node, life, repair, *_), (_, period, first, _) in zip(
            self.machine.clock.tolist(), self.machine.timing.tolist(), strict=True
        ):
            if kind != UNIT or self.machine.rates[life : life + 1].tolist() == [0]:
                continue
            if life < 0 or repair < 0:
                remembers |= life < 0
                if life >= 0 and (end := float(self.laws[life].inverse(np.array([20.0]))[0])) < math.inf:
                    last_death += end if node in self.tied else max(end - last_death, 0)
                continue
            cycle = means[life] + means[repair] + period
            forgetful = node not in self.tied and not period and (self.machine.rates[[life, repair]] > 0).all()
            pace += 1 / cycle
            slowest = max(slowest, 1 / (1 / means[life] + 1 / means[repair]) if forgetful else cycle + first)
        for chain in self.chains:
            remembers |= bool((chain.exit_rates == 0).any())
            if chain.rates.size:
                stays = 1 / chain.exit_rates[chain.exit_rates > 0]
                pace += 1 / (2 * stays.max())
                slowest = max(slowest, 1 / chain.rates.min(), min(stays.sum(), 100 * stays.max()))
        if slowest == math.inf:
            raise NoMethodError("a life or repair time here has no finite mean, so no long run", "give a time `t`")
        return 1 / pace if pace else 1.0, last_death + _SETTLING * slowest, remembers or not pace

    def run(self, mode: int, times: Array, runs: int, seed: Any, of_all: int) -> tuple[Array, int]:
        """A row for each history, and the number of events. `of_all` histories are wanted in the end."""
        machine, (own, for_laws) = self.machine, map(np.random.default_rng, seed.spawn(2))
        out = np.zeros((runs, 4 if mode == h.WINDOW else len(times)))
        work = new_work(machine)
        values, samples = work.value, work.samples
        faults: list[BaseException] = []
        reports = 0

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
                progress(f"simulating: run {item + 1:,} of a batch of {runs:,}")
                if reports * h.EVENTS_PER_REPORT / (item + 1) * of_all > limit("events"):
                    raise past_limit("events", "this simulation", "ask for fewer runs or a shorter time")
            return 0.0

        def guarded(request: int, item: int) -> float:
            """An exception cannot pass through compiled code."""
            try:
                return 1.0 if faults else serve(request, item)
            except BaseException as fault:
                faults.append(fault)
                return 1.0

        with np.errstate(all="ignore"):
            events = compiled(h.run_histories, h.HELPERS)(machine, work, mode, times, out, own, _CALLBACK(guarded))
        if faults:
            raise faults[0]
        return out, events
