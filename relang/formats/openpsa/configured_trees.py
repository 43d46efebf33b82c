"""What substitutions with a source, and the phases of an alignment, make of an event tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from relang.basics.accuracy import warn
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path
from relang.formats.openpsa import chances
from relang.formats.openpsa.configurations import Configuration, Model, reading
from relang.formats.openpsa.environments import Environment
from relang.formats.openpsa.substitutions import both
from relang.formats.openpsa.walk import Leg


def with_cut_sets_rewritten(start: Path, first: Leg, model: Model, occurred: Block | None = None) -> Path:
    """The paths are under the constraints already. If a rule changes a sequence, each sequence becomes one path.

    `occurred` is an event that every cut set holds, though no path collects it.
    """
    substitutions = model.substitutions
    reads = [reading(model, environment) for environment in _environments_from(first)]
    for one, named in substitutions.changing_events(reads):
        message = f"`{named['name']}` changes along an event tree, and {one.title} names it"
        if one.sources:
            raise named.error(message, "exchange the event on the paths instead, with <set-basic-event> or <set-gate>")
        warn(message, "on each path, the substitution holds for the event as it is at the end", named.span)
    if not substitutions.rewrites:
        return start
    constraints = {substitutions.constraint(read) for read in reads}
    constraint = constraints.pop() if len(constraints) == 1 else None
    paths: list[Path] = []
    is_changed = False
    for (_, sequence), terms in EventTree([Initiator("", None, start)]).terms.items():
        for weight, event in terms.items():
            whole = both(event, occurred)
            rewritten = substitutions.rewritten(whole, constraint, reads[0], is_sequence=True)
            rewritten = event if rewritten is whole else rewritten
            is_changed |= rewritten is not event
            paths.append(Path(sequence if len(terms) == 1 else f"{sequence}-{len(paths)}", rewritten, sequence, weight))
    return Path(start.state, None, Fork("rewritten-cut-sets", tuple(paths))) if is_changed else start


def _environments_from(first: Leg) -> list[Environment]:
    """Each of the settings under which something is collected, or a path ends."""
    found: dict[Environment, None] = {}
    seen, pending = {first}, [first]
    while pending:
        leg = pending.pop()
        found |= dict.fromkeys(one.environment for one in leg.collected)
        if leg.backward or not leg.then.legs:
            found |= dict.fromkeys([leg.environment, leg.environment.overridden(leg.backward)])
        pending += [later for later in leg.then.legs if later not in seen]
        seen.update(leg.then.legs)
    return list(found)


def over_phases(initiators: Sequence[Initiator], configuration: Configuration) -> Initiator:
    """Given an initiator as it is in each phase, one whose first fork is the phase in which it comes."""
    first, alignment = initiators[0], configuration.alignment
    if alignment is None or len(initiators) == 1:
        return first
    frequency, events = first.frequency, [stage.event for stage in configuration.stages]
    if any(one.frequency != frequency for one in initiators):
        rates = [
            phase.fraction * (one.frequency or 0.0) for phase, one in zip(alignment.phases, initiators, strict=True)
        ]
        if frequency := sum(rates):  # fsum would drop the trials of an uncertain frequency
            events = alignment.phase_events([rate / frequency for rate in rates])
    paths = [
        replace(one.start, state=phase.name, condition=chances.all_of([event, one.start.condition]))
        for one, phase, event in zip(initiators, alignment.phases, events, strict=True)
    ]
    return Initiator(first.name, frequency, Path("", None, Fork(alignment.name, tuple(paths))))
