"""Every built-in, declared once: its section of the reference, its role, and any traits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from relang import lifetimes
from relang.blocks.components import basic_events, conditions, demand, legion, markov
from relang.blocks.components import copies as duplicates
from relang.blocks.components.unit import unit
from relang.blocks.core import quantities
from relang.blocks.core.diagnosis import DiagnosisMeasures
from relang.blocks.core.measures import BlockMeasures
from relang.blocks.structures import common_cause, crews, gates, network, redundancy, standby
from relang.decisions import allocation, maintenance, routing, spares, supply, zones
from relang.formats import event_data, life_data, planning_data
from relang.formats.openpsa import reader
from relang.inference import accelerated, data, empirical, estimation, fitting, process_fits, processes
from relang.language.library import adapted, formula, mathematics, save, simulate, sweeps, uncertainty
from relang.language.runtime.builtin import Builtin, Role, Traits
from relang.lifetimes.measures import LifeMeasures
from relang.pictures import diagrams, plots


def _built_in(name: str) -> Builtin:
    return BUILTINS[name]


def _each(role: Role, *functions: Callable[..., Any], **renamed: Callable[..., Any]) -> list[Builtin]:
    named = {function.__name__: function for function in functions} | renamed
    return [Builtin(name, function, role, find=_built_in) for name, function in named.items()]


def _one(role: Role, function: Callable[..., Any], traits: Traits) -> Builtin:
    return Builtin(function.__name__, function, role, traits, _built_in)


def _measures(*methods: Callable[..., Any]) -> list[Builtin]:
    return [_one(Role.MEASURE, method, Traits(is_method=True)) for method in methods]


SECTIONS: dict[str, list[Builtin]] = {
    "Blocks": _each(
        Role.CONSTRUCTOR,
        unit,
        gates.series,
        redundancy.parallel,
        redundancy.kofn,
        standby.standby,
        crews.repaired_by,
        common_cause.common_cause,
        adapted.copies,
        duplicates.without_repair,
        gates.any_fails,
        gates.all_fail,
        gates.at_least_fail,
        gates.invert,
    ),
    "Measures": [
        *_measures(
            LifeMeasures.reliability,
            LifeMeasures.unreliability,
            LifeMeasures.density,
            LifeMeasures.hazard,
            LifeMeasures.cumulative_hazard,
            LifeMeasures.reversed_hazard,
            LifeMeasures.aging_intensity,
            LifeMeasures.mean_residual_life,
            LifeMeasures.mttf,
            LifeMeasures.variance,
            LifeMeasures.quantile,
            LifeMeasures.hazard_shape,
            LifeMeasures.sample,
            BlockMeasures.availability,
            BlockMeasures.unavailability,
            BlockMeasures.mean_availability,
            BlockMeasures.mean_unavailability,
            BlockMeasures.failure_frequency,
            BlockMeasures.mtbf,
            BlockMeasures.mttr,
            BlockMeasures.effectiveness,
            BlockMeasures.functional_entropy,
            BlockMeasures.recovery_entropy,
            DiagnosisMeasures.importance,
            DiagnosisMeasures.cut_sets,
            DiagnosisMeasures.count_cut_sets,
        ),
        *_each(Role.STUDY, adapted.explain),
    ],
    "Fault trees": _each(
        Role.CONSTRUCTOR, reader.fault_tree, reader.node_of, basic_events.house_event, basic_events.periodic_test
    ),
    "Lifetimes": _each(
        Role.CONSTRUCTOR,
        lifetimes.degradation,
        **lifetimes.FAMILIES,
        mixture=lifetimes.Mixture,
        aged=lifetimes.Aged,
        step_stress=lifetimes.StepStress,
        from_hazard=lifetimes.FromHazard,
    ),
    "Chains and random quantities": [
        *_each(Role.MEASURE, quantities.probability, quantities.mean, quantities.distribution),
        *_each(Role.MEASURE, adapted.accumulated, quantities.frequency),
        *_each(Role.SIZE, markov.state_count),
        *_each(Role.CONSTRUCTOR, conditions.up_while),
    ],
    "Legions": [
        *_each(Role.CONSTRUCTOR, legion.legion, legion.cohort, legion.interact, legion.harmonic, legion.rss),
        *_each(Role.CONSTRUCTOR, demand.performance, demand.meets),
        *_each(Role.MEASURE, legion.cohorts, demand.deficit),
    ],
    "Networks": _each(
        Role.CONSTRUCTOR, network.network, network.link, network.node, network.connected, network.max_flow
    ),
    "Data and fits": [
        _one(Role.DATA, data.lifedata, Traits(failures=("failures", "intervals"))),
        _one(Role.DATA, data.progressive, Traits(failures=("failures",))),
        _one(Role.DATA, data.events, Traits(failures=("times",), counts="counts")),
        *_each(Role.DATA, life_data.read_lifedata, event_data.read_events),
        _one(Role.FIT, fitting.fit, Traits(family="family", failures=("data",))),
        *_each(Role.INFERENCE, estimation.interval),
        _one(Role.FIT, fitting.compare_fits, Traits(failures=("data",))),
        *_each(Role.SUMMARY, empirical.kaplan_meier, empirical.ttt, empirical.life_table),
        *_each(Role.EXPERIMENT, accelerated.step_stress_test),
        *_each(Role.INFERENCE, accelerated.step_stress_study),
    ],
    "Processes": [
        *_each(Role.CONSTRUCTOR, **processes.PROCESSES),
        *_each(Role.PROCESS_MEASURE, processes.intensity, processes.expected_failures),
        *_each(Role.PROCESS_MEASURE, processes.count_variance, processes.count_probability),
        *_each(Role.INFERENCE, process_fits.p_value, process_fits.predict_failures, process_fits.next_failure),
    ],
    "Decisions": [
        *_each(Role.DECISION, allocation.allocate),
        *_each(Role.CONSTRUCTOR, allocation.redundant, spares.part, planning_data.read_parts, supply.depot),
        *_each(Role.DECISION, spares.spares, supply.supply, maintenance.burn_in, maintenance.replacement),
        *_each(Role.DECISION, routing.reroute, zones.zones),
        *_each(Role.CONSTRUCTOR, routing.traffic, zones.site, planning_data.read_sites),
    ],
    "Studies and pictures": [
        _one(Role.STUDY, sweeps.sweep, Traits(varies_names=True)),
        *_each(Role.STUDY, sweeps.sensitivity, sweeps.solve_for, formula.formula),
        *_each(Role.STUDY, uncertainty.uncertainty, simulate.simulate),
        *_each(Role.PICTURE, plots.plot, diagrams.diagram),
        *_each(Role.OUTPUT, save.save),
    ],
    "Numbers and lists": [
        *_each(Role.ARITHMETIC, mathematics.exp, mathematics.log, mathematics.log10, mathematics.sqrt),
        *_each(Role.ARITHMETIC, mathematics.abs, mathematics.floor, mathematics.ceil, mathematics.round),
        *_each(Role.ARITHMETIC, mathematics.mod, mathematics.min, mathematics.max, mathematics.sum),
        *_each(Role.ARITHMETIC, mathematics.product, mathematics.len, mathematics.linspace, mathematics.logspace),
    ],
}

BUILTINS = {builtin.name: builtin for section in SECTIONS.values() for builtin in section}
