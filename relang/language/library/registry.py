"""The table of built-in functions, by section of the reference."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

from relang import lifetimes
from relang.basics.accuracy import tracing, warn
from relang.basics.results import Record
from relang.blocks.components import basic_events, demand, legion, markov
from relang.blocks.components import copies as duplicates
from relang.blocks.components.unit import unit
from relang.blocks.core import quantities
from relang.blocks.core.block import Block, as_block
from relang.blocks.core.diagnosis import DiagnosisMeasures
from relang.blocks.core.long_run import warn_in_model
from relang.blocks.core.measures import BlockMeasures
from relang.blocks.core.naming import full_name
from relang.blocks.structures import common_cause, gates, network, redundancy, standby
from relang.decisions import allocation, maintenance, routing, spares, supply, zones
from relang.errors import listing
from relang.formats import event_data, life_data, planning_data
from relang.formats.openpsa import reader
from relang.inference import accelerated, data, empirical, estimation, fitting, process_fits, processes
from relang.language.library import formula, mathematics, save, simulate, sweeps, uncertainty
from relang.language.runtime.builtin_adapter import Builtin, to_python
from relang.language.runtime.objects import CopiedInstance, Instance, Quoted, named_blocks
from relang.language.runtime.values import Value
from relang.lifetimes.coerce import is_lifetime
from relang.lifetimes.measures import LifeMeasures
from relang.pictures import diagrams, plots


def copies(b: Quoted, n: int, shared: Any = None) -> Value:
    original = b.evaluate()
    block = as_block(to_python(original))
    made = duplicates.duplications(block, n, shared)
    if shared is None and made:
        twins = made[0].twins
        lent = named_blocks(b.scope.arguments())
        lent += [unit for inner in twins for unit in b.evaluator.borrowed.get(inner, ())]
        if names := list(dict.fromkeys(full_name(unit) for unit in lent if unit in twins and unit is not block)):
            warn(
                f"copies also duplicates {listing(names)}, which was passed in from outside",
                f"add shared = [{listing(names)}] to keep it as one thing, or shared = [] to duplicate it",
            )
    return [CopiedInstance(original, one) if isinstance(original, Instance) else one.twins[block] for one in made]


@wraps(quantities.accumulated)
def accumulated(x: Any, t: Any) -> Any:
    quantity = quantities.as_quantity(x)
    warn_in_model(quantity.expr)
    return quantity._total(t)


def explain(b: Quoted) -> Record:
    with tracing() as trace:
        value = to_python(b.evaluate())
    trace.replay()
    if isinstance(value, Block) or is_lifetime(value):
        return as_block(value).explain()
    bounds = dict(zip(("low", "high"), trace.bounds_of(value) or (), strict=False))
    return Record(
        {"value": value, "accuracy": trace.accuracy, "method": "; ".join(trace.notes) or trace.method} | bounds
    )


copies.__doc__ = duplicates.copies.__doc__
explain.__doc__ = BlockMeasures.explain.__doc__


def _making(*functions: Any, **renamed: Callable[..., Any]) -> list[Builtin]:
    named = {function.__name__: function for function in functions} | renamed
    return [Builtin(name, function) for name, function in named.items()]


def _solving(*functions: Callable[..., Any]) -> list[Builtin]:
    return [Builtin(function.__name__, function, solves=True) for function in functions]


def _measures(owner: type) -> list[Callable[..., Any]]:
    """A method with an example in its docstring is a measure."""
    return [
        method for name, method in vars(owner).items() if "Example: " in (method.__doc__ or "") and name != "explain"
    ]


SECTIONS: dict[str, list[Builtin]] = {
    "Blocks": _making(
        unit,
        gates.series,
        redundancy.parallel,
        redundancy.kofn,
        standby.standby,
        standby.repaired_by,
        common_cause.common_cause,
        copies,
        duplicates.without_repair,
        gates.any_fails,
        gates.all_fail,
        gates.at_least_fail,
        gates.invert,
    ),
    "Measures": _solving(*_measures(LifeMeasures), *_measures(BlockMeasures), *_measures(DiagnosisMeasures), explain),
    "Fault trees": _making(reader.fault_tree, reader.node_of, basic_events.house_event, basic_events.periodic_test),
    "Lifetimes": _making(
        lifetimes.degradation,
        **lifetimes.FAMILIES,
        mixture=lifetimes.Mixture,
        aged=lifetimes.Aged,
        step_stress=lifetimes.StepStress,
        from_hazard=lifetimes.FromHazard,
    ),
    "Chains and random quantities": [
        *_solving(quantities.probability, quantities.mean, quantities.distribution, accumulated),
        *_solving(quantities.frequency, markov.state_count),
        *_making(quantities.up_while),
    ],
    "Legions": [
        *_making(legion.legion, legion.cohort, legion.interact, legion.harmonic, legion.rss),
        *_making(quantities.performance, demand.meets),
        *_solving(legion.cohorts, demand.deficit),
    ],
    "Networks": _making(network.network, network.link, network.node, network.connected, network.max_flow),
    "Data and fits": [
        *_making(data.lifedata, data.progressive, data.events, life_data.read_lifedata, event_data.read_events),
        *_solving(fitting.fit, estimation.interval, fitting.compare_fits),
        *_making(empirical.kaplan_meier, empirical.ttt, empirical.life_table),
        *_solving(accelerated.step_stress_test, accelerated.step_stress_study),
    ],
    "Processes": [
        *_making(**processes.PROCESSES),
        *_making(
            processes.intensity, processes.expected_failures, processes.count_variance, processes.count_probability
        ),
        *_solving(process_fits.p_value, process_fits.predict_failures, process_fits.next_failure),
    ],
    "Decisions": [
        *_solving(allocation.allocate),
        *_making(allocation.redundant, spares.part, planning_data.read_parts, supply.depot),
        *_solving(
            spares.spares, supply.supply, maintenance.burn_in, maintenance.replacement, routing.reroute, zones.zones
        ),
        *_making(routing.traffic, zones.site, planning_data.read_sites),
    ],
    "Studies and pictures": [
        *_solving(sweeps.sweep, sweeps.sensitivity, sweeps.solve_for, formula.formula),
        *_solving(uncertainty.uncertainty, simulate.simulate, plots.plot, diagrams.diagram, save.save),
    ],
    "Numbers and lists": _making(*mathematics.FUNCTIONS),
}

BUILTINS = {builtin.name: builtin for section in SECTIONS.values() for builtin in section}
