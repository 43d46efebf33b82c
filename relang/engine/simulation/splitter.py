"""Runs histories that branch towards a rare event."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.simulation.forecasts import Stretch
from relang.engine.simulation.guide import guidance
from relang.engine.simulation.hazard_cells import RareAtoms
from relang.engine.simulation.service import Service
from relang.engine.simulation.simulator import Simulator
from relang.solvers.discrete_event import splitting
from relang.solvers.discrete_event.model import NEW, Machine, Starts, Table
from relang.solvers.discrete_event.splitting_model import Branches, Knot, Levels, Totals, new_branches
from relang.solvers.numerics.jit import Loop

_LENGTHENED, _STRETCH = 0.25, 5.0  # the share of repairs whose cumulative hazard is stretched, and by how much
_MOST_STARTS = 200_000  # clocks, over the histories that are prepared at once
_NO_AGES = np.zeros((0, 0))


class Batch(NamedTuple):
    """`scores` has a row for each history that was finished."""

    scores: Array
    totals: Totals
    knots: Table[Knot]


class _ForSplitting(Service):
    """A law's number, past that of the last law, asks for its repairs with their weights."""

    branches: Branches
    rare_atoms: dict[int, RareAtoms]

    def draw(self, law: int) -> None:
        laws = self.assembly.laws
        if law < len(laws):
            super().draw(law)
            return self.rare_atoms[law].spread(self.work.samples[law], self.random) if law in self.rare_atoms else None
        lengths, weights = self.branches.long_repairs[law - len(laws)]
        hazards = self.random.standard_exponential(len(lengths))
        hazards[self.random.random(len(lengths)) < _LENGTHENED] *= _STRETCH
        lengths[:] = laws[law - len(laws)].inverse(hazards)
        weights[:] = 1 / (1 - _LENGTHENED + _LENGTHENED / _STRETCH * np.exp(hazards * (1 - 1 / _STRETCH)))
        return None


class Splitter:
    """Scores `mode` at these `times`, with the effort spent on the `stretch`; see `run_split_histories`."""

    def __init__(self, simulator: Simulator, mode: int, times: Array, stretch: Stretch) -> None:
        self.simulator, self.mode, self.stretch = simulator, mode, stretch
        self.guide, self.expected, self.reach, self._rare_atoms, self.unforced = guidance(simulator, mode, stretch)
        self.times = np.maximum(times, 8 * max((atoms.start_delay for atoms in self._rare_atoms.values()), default=0))
        self.counted = int(stretch.start > 0 and len(times) > 1)  # the first column that the effort is for
        self._machine = self._untossed(simulator.outset.machine("spread") if stretch.is_settled else simulator.machine)

    def _untossed(self, machine: Machine) -> Machine:
        """What the loop tosses itself starts as usual."""
        clocks, start_sums = np.array(machine.clocks), machine.start_sums.copy()
        firsts = np.cumsum([0, *(chain.size for chain in self.simulator.chains)])
        starts = {first: chain.start for first, chain in zip(firsts, self.simulator.chains, strict=False)}
        tossed = np.unique(self.guide.tosses["clock"])
        clocks["starts_failed"][tossed] = 0.0
        for first, end in set(zip(clocks["first_state"][tossed], clocks["end_state"][tossed], strict=True)):
            if end:
                start_sums[first:end] = np.arange(end - first) >= starts[first].argmax()
        return machine._replace(clocks=clocks, start_sums=start_sums)

    def run(self, levels: Levels, runs: int, seed: SeedSequence, most_work: float, is_tallied: bool = False) -> Batch:
        """It stops within a history once it has done `most_work`."""
        own, for_laws = map(np.random.default_rng, seed.spawn(2))
        machine, guide, done = self._machine, self.guide, 0
        work, branches = new_branches(machine, guide, len(levels.corrections) * is_tallied)

        def report(_: int, run: int) -> None:
            progress(f"simulating a rare event: run {done + run + 1:,} of a batch of {runs:,}")

        service = _ForSplitting(self.simulator, machine, work, for_laws, report)
        service.branches, service.rare_atoms = branches, self._rare_atoms
        loop = Loop(splitting.run_split_histories, splitting.HELPERS).calling_back
        scores, at_once = [np.zeros((0, len(self.times)))], 16
        while done < runs:
            out = np.zeros((min(at_once, runs - done), len(self.times)))
            with service.answering() as ask:
                starts, ages = self._starts(for_laws, len(out))
                tables = machine, work, guide, levels, branches, starts, ages
                finished = loop(*tables, self.mode, self.times, self.counted, out, float(most_work), own, ask)
            scores.append(out[:finished])
            done += finished
            if finished < len(out):
                break
            at_once = min(8 * at_once, _MOST_STARTS // (len(machine.clocks) + len(self.times)) + 1)
        return Batch(np.concatenate(scores), Totals(*np.asarray(branches.totals).tolist()[0]), branches.knots)

    def _starts(self, random: np.random.Generator, runs: int) -> tuple[Starts, Array]:
        if not self.stretch.is_settled:
            return NEW, _NO_AGES
        starts = self.simulator.outset.starts(random, runs, "spread", self.stretch.end - self.stretch.start)
        return starts, self.simulator.outset.ages(random, starts)
