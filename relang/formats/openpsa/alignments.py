"""Alignments: the phases, such as operation and maintenance, among which a plant's time is shared."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from relang.basics.accuracy import warn
from relang.blocks.core.block import Block
from relang.errors import RelangError, choose_from, listing
from relang.formats.openpsa.chances import exclusive_events
from relang.formats.openpsa.elements import Element

_ROUNDING = 1e-4  # by which written fractions may miss 1


class Phase(NamedTuple):
    name: str
    fraction: float  # those of an alignment sum to 1
    element: Element


class Alignment(NamedTuple):
    name: str
    phases: list[Phase]
    element: Element

    def phase_events(self, shares: Sequence[float]) -> list[Block | None]:
        """For each phase, the event that the plant is in it; None if that is certain. Exactly one occurs."""
        return exclusive_events(self.name, [phase.name for phase in self.phases], shares, self.element)[0]


class Alignments:
    """All those of a model. Each is another way to divide the same time, so one is used at once."""

    def __init__(self, elements: Sequence[Element]) -> None:
        _require_distinct(elements, "alignment")
        self.all = [_parsed(element) for element in elements]

    def chosen(self, name: str | None, phase: str | None) -> Alignment | None:
        """With a phase, an alignment that spends all its time in that one."""
        if not self.all:
            if name is not None or phase is not None:
                argument = "phase" if name is None else "alignment"
                hint = "is the file with its <define-alignment> missing?"
                raise RelangError("this model has no alignment, and so no phases", hint, argument=argument)
            return None
        candidates = self.all if name is None else [self._named(name)]
        return _first(candidates) if phase is None else _in_one_phase(candidates, phase)

    def _named(self, name: str) -> Alignment:
        known = {alignment.name: alignment for alignment in self.all}
        if name not in known:
            raise RelangError(f"this model has no alignment `{name}`", choose_from(name, known), argument="alignment")
        return known[name]


def _first(alignments: list[Alignment]) -> Alignment:
    first, *others = alignments
    if others:
        names = listing(f"`{other.name}`" for other in others)
        message = f"results are for the alignment `{first.name}`, and not for {names}"
        warn(message, f'choose one, as with alignment = "{others[0].name}"', others[0].element.span)
    return first


def _in_one_phase(alignments: list[Alignment], name: str) -> Alignment:
    found = [(alignment, phase) for alignment in alignments for phase in alignment.phases if phase.name == name]
    if not found:
        known = dict.fromkeys(phase.name for alignment in alignments for phase in alignment.phases)
        raise RelangError(f"there is no phase `{name}`", choose_from(name, known), argument="phase")
    alignment, phase = found[0]
    if len(found) > 1:
        raise RelangError(
            f"{len(found)} alignments have a phase `{name}`: {listing(one.name for one, _ in found)}",
            f'choose one, as with alignment = "{alignment.name}"',
            argument="phase",
        )
    return alignment._replace(phases=[phase._replace(fraction=1.0)])


def _parsed(element: Element) -> Alignment:
    name, parts = element["name"], element.content
    for part in parts:
        if part.tag != "define-phase":
            raise part.error(f"an alignment holds phases, not <{part.tag}>", "put it inside a <define-phase>")
    _require_distinct(parts, "phase")
    fractions = [_fraction(part) for part in parts]
    if not (total := math.fsum(fractions)):
        hint = 'add <define-phase name="..." time-fraction="1"/>'
        raise element.error(f"the alignment `{name}` has no phase that takes any time", hint)
    if abs(total - 1) > _ROUNDING:
        message = f"the time fractions of `{name}` sum to {total:g}, not 1"
        warn(message, "only their ratios count; is a phase missing?", element.span)
    phases = [Phase(part["name"], share / total, part) for part, share in zip(parts, fractions, strict=True)]
    return Alignment(name, phases, element)


def _fraction(phase: Element) -> float:
    text = phase["time-fraction"]
    try:
        fraction = float(text)
    except ValueError:
        fraction = math.nan
    if not 0 <= fraction <= 1:
        raise phase.error(f'a time fraction is a number from 0 to 1, not "{text}"', 'write time-fraction="0.05"')
    return fraction


def _require_distinct(elements: Sequence[Element], what: str) -> None:
    firsts: dict[str, Element] = {}
    for element in elements:
        if (first := firsts.setdefault(element["name"], element)) is not element:
            message = f"the {what} on {first.place} is named `{element['name']}` too"
            raise element.error(message, "give each its own name")
