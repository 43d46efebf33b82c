"""Every built-in, declared once: its section of the reference, its role, and any traits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from relang import lifetimes
from relang.blocks.components import basic_events, conditions, demand, legion, markov
from relang.blocks.components import copies as duplicates
from relang.blocks.components.unit import unit
from relang.blocks.core import quantities
from relang.blocks.core.costs import CostMeasures
from relang.blocks.core.diagnosis import DiagnosisMeasures
from relang.blocks.core.measures import BlockMeasures
from relang.blocks.core.safety import SafetyMeasures
from relang.blocks.structures import (
    common_cause,
    crews,
    gates,
    mission,
    network,
    outages,
    redundancy,
    scheduled,
    standby,
    stock,
)
from relang.language.library import adapted, mathematics
from relang.language.runtime.builtin import NO_TRAITS, Builtin, Deferred, Role, Traits
from relang.lifetimes.measures import LifeMeasures

_DRAWS = Traits(draws=True)


def _built_in(name: str) -> Builtin:
    return BUILTINS[name]


def _each(role: Role, *functions: Callable[..., Any], **renamed: Callable[..., Any]) -> list[Builtin]:
    named = {function.__name__: function for function in functions} | renamed
    return [Builtin(name, function, role, find=_built_in) for name, function in named.items()]


def _measures(*methods: Callable[..., Any]) -> list[Builtin]:
    return [Builtin(method.__name__, method, Role.MEASURE, Traits(is_method=True), _built_in) for method in methods]


def _deferred(role: Role, module: str, *names: str, traits: Traits = NO_TRAITS, **renamed: str) -> list[Builtin]:
    """Their module is imported when one of them is first used, so that a model without them starts sooner."""
    attributes = {name: name for name in names} | renamed
    return [Builtin(name, Deferred(module, it), role, traits, _built_in) for name, it in attributes.items()]


SECTIONS: dict[str, list[Builtin]] = {
    "Blocks": _each(
        Role.CONSTRUCTOR,
        unit,
        gates.series,
        redundancy.parallel,
        redundancy.kofn,
        standby.standby,
        crews.repaired_by,
        stock.stocked,
        outages.pausing,
        outages.ride_through,
        scheduled.scheduled,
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
            CostMeasures.cost_rate,
            CostMeasures.life_cycle_cost,
            DiagnosisMeasures.importance,
            DiagnosisMeasures.cut_sets,
            DiagnosisMeasures.count_cut_sets,
        ),
        *_deferred(Role.MEASURE, "relang.inference.processes", "expected_failures", traits=Traits(of_processes=True)),
        *_each(Role.STUDY, adapted.explain),
    ],
    "Functional safety": _measures(SafetyMeasures.pfd, SafetyMeasures.pfh, SafetyMeasures.sil),
    "Phased missions": [
        *_each(Role.CONSTRUCTOR, mission.phased, mission.phase),
        *_deferred(Role.MEASURE, "relang.blocks.structures.phase_shares", "phases"),
    ],
    "Fault trees": [
        *_deferred(Role.CONSTRUCTOR, "relang.formats.openpsa.reader", "fault_tree", traits=_DRAWS),
        *_deferred(Role.CONSTRUCTOR, "relang.formats.event_trees", "node_of"),
        *_each(Role.CONSTRUCTOR, basic_events.house_event, basic_events.periodic_test),
    ],
    "Event trees": [
        *_deferred(Role.CONSTRUCTOR, "relang.formats.event_trees", "event_tree", traits=_DRAWS),
        *_deferred(Role.CONSTRUCTOR, "relang.blocks.structures.forks", "fork", "path"),
        *_deferred(Role.MEASURE, "relang.formats.event_trees", "sequences"),
    ],
    "Lifetimes": _each(
        Role.CONSTRUCTOR,
        lifetimes.degradation,
        **lifetimes.FAMILIES,
        **lifetimes.STATED,
        beta=lifetimes.Beta,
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
        *_deferred(Role.DATA, "relang.inference.data", "lifedata", traits=Traits(failures=("failures", "intervals"))),
        *_deferred(Role.DATA, "relang.inference.data", "progressive", traits=Traits(failures=("failures",))),
        *_deferred(Role.DATA, "relang.inference.data", "events", traits=Traits(failures=("times",), counts="counts")),
        *_deferred(Role.DATA, "relang.formats.life_data", "read_lifedata"),
        *_deferred(Role.DATA, "relang.formats.event_data", "read_events"),
        *_deferred(Role.CONSTRUCTOR, "relang.formats.any_table", "read_table"),
        *_deferred(Role.FIT, "relang.inference.fitting", "fit", traits=Traits(family="family", failures=("data",))),
        *_deferred(
            Role.FIT, "relang.inference.confidence.proportions", "proportion", traits=Traits(failures=("successes",))
        ),
        *_deferred(Role.STUDY, "relang.language.library.confidence", "confidence"),
        *_deferred(Role.FIT, "relang.inference.modes", "fit_modes", traits=Traits(family="family", failures=("data",))),
        *_deferred(Role.CONSTRUCTOR, "relang.inference.modes", "without_mode"),
        *_deferred(Role.INFERENCE, "relang.inference.estimation", "interval"),
        *_deferred(Role.INFERENCE, "relang.inference.adequacy.goodness", "goodness_of_fit"),
        *_deferred(Role.FIT, "relang.inference.fitting", "compare_fits", traits=Traits(failures=("data",))),
        *_deferred(Role.SUMMARY, "relang.inference.empirical", "kaplan_meier", "ttt", "life_table"),
        *_deferred(Role.CONSTRUCTOR, "relang.inference.stress.accelerated", "at_stress"),
        *_deferred(Role.INFERENCE, "relang.inference.stress.accelerated", "acceleration"),
        *_deferred(Role.EXPERIMENT, "relang.inference.stress.step_stress", "step_stress_test"),
        *_deferred(Role.INFERENCE, "relang.inference.stress.step_stress", "step_stress_study"),
    ],
    "Test plans and field data": [
        *_deferred(Role.DECISION, "relang.inference.demonstrations", "demonstration"),
        *_deferred(Role.SUMMARY, "relang.inference.demonstrations", "weibayes"),
        *_deferred(Role.SUMMARY, "relang.inference.recurrences", "mean_cumulative"),
        *_deferred(Role.DATA, "relang.formats.warranty_data", "read_warranty"),
        *_deferred(Role.INFERENCE, "relang.inference.warranty", "expected_returns"),
    ],
    "Processes": [
        *_deferred(Role.CONSTRUCTOR, "relang.inference.processes", power_law="PowerLaw"),
        *_deferred(Role.CONSTRUCTOR, "relang.inference.processes", compound_power_law="CompoundPowerLaw"),
        *_deferred(Role.PROCESS_MEASURE, "relang.inference.processes", "intensity"),
        *_deferred(Role.PROCESS_MEASURE, "relang.inference.processes", "count_variance", "count_probability"),
        *_deferred(Role.INFERENCE, "relang.inference.process_fits", "p_value", "predict_failures", "next_failure"),
    ],
    "Decisions": [
        *_deferred(Role.DECISION, "relang.decisions.allocation", "allocate"),
        *_deferred(Role.CONSTRUCTOR, "relang.decisions.allocation", "redundant"),
        *_deferred(Role.CONSTRUCTOR, "relang.decisions.spares", "part"),
        *_deferred(Role.CONSTRUCTOR, "relang.formats.planning_data", "read_parts"),
        *_deferred(Role.CONSTRUCTOR, "relang.decisions.supply", "depot"),
        *_deferred(Role.DECISION, "relang.decisions.spares", "spares"),
        *_deferred(Role.DECISION, "relang.decisions.supply", "supply"),
        *_deferred(Role.DECISION, "relang.decisions.maintenance", "burn_in", "replacement"),
        *_deferred(Role.DECISION, "relang.decisions.routing", "reroute"),
        *_deferred(Role.DECISION, "relang.decisions.zones", "zones"),
        *_deferred(Role.CONSTRUCTOR, "relang.decisions.routing", "traffic"),
        *_deferred(Role.CONSTRUCTOR, "relang.decisions.zones", "site"),
        *_deferred(Role.CONSTRUCTOR, "relang.formats.planning_data", "read_sites"),
    ],
    "Studies and pictures": [
        *_deferred(Role.STUDY, "relang.language.library.sweeps", "sweep", traits=Traits(varies_names=True)),
        *_deferred(Role.STUDY, "relang.language.library.sweeps", "sensitivity", "solve_for"),
        *_deferred(Role.STUDY, "relang.language.library.optimise", "minimise", "maximise", "minimize", "maximize"),
        *_deferred(Role.STUDY, "relang.language.library.formula", "formula"),
        *_deferred(Role.CONSTRUCTOR, "relang.language.library.uncertain", "uncertain", traits=_DRAWS),
        *_deferred(Role.STUDY, "relang.language.library.uncertainty", "uncertainty"),
        *_deferred(Role.STUDY, "relang.language.library.simulate", "simulate"),
        *_deferred(Role.PICTURE, "relang.pictures.plots", "plot"),
        *_deferred(Role.PICTURE, "relang.pictures.diagrams", "diagram"),
        *_deferred(Role.OUTPUT, "relang.language.library.save", "save"),
    ],
    "Numbers and lists": [
        *_each(Role.ARITHMETIC, mathematics.exp, mathematics.log, mathematics.log10, mathematics.sqrt),
        *_each(Role.ARITHMETIC, mathematics.abs, mathematics.floor, mathematics.ceil, mathematics.round),
        *_each(Role.ARITHMETIC, mathematics.mod, mathematics.min, mathematics.max, mathematics.sum),
        *_each(Role.ARITHMETIC, mathematics.product, mathematics.len, mathematics.linspace, mathematics.logspace),
    ],
}

BUILTINS = {builtin.name: builtin for section in SECTIONS.values() for builtin in section}
