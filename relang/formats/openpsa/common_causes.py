"""Common-cause groups: each member occurs by itself, or by an event that it shares with other members."""

from __future__ import annotations

import itertools
from typing import cast

from relang.basics.accuracy import warn
from relang.basics.draws import cut_off, is_drawing
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.structures.common_cause import common_events, event_shares
from relang.engine.laws.base import Static
from relang.errors import choose_from
from relang.expressions.functions import TimeFormula
from relang.expressions.operations import Op
from relang.formats.openpsa.amounts import Amount, as_term, calculated
from relang.formats.openpsa.document import Definition, Document
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.gates import occurs_with
from relang.formats.openpsa.stochastic import Expressions

_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}
_PARTS = ("members", "distribution", "factors", "factor")


def member_blocks(group: Definition, document: Document, expressions: Expressions) -> dict[Definition, Block]:
    elements = [member for member, theirs in document.groups.items() if theirs is group]
    private = group.name != group.element["name"]
    members = [Definition(element, "basic-event", group.path, private) for element in elements]
    if len(members) < 2:
        raise group.element.error("a common-cause group needs two or more <members>", "list them as basic events")
    whole = expressions.event(_distribution(group.element), group)
    shares = _shares(group, len(members), expressions)
    causes: list[list[Block]] = [[_scaled(whole, shares[0], [member], group)] for member in members]
    possible = [float(not isinstance(share, float) or share > 0) for share in shares]
    for some, _ in common_events(len(members), possible):
        event = _scaled(whole, shares[len(some) - 1], [members[place] for place in some], group)
        for place in some:
            causes[place].append(event)
    return {member: occurs_with(1, own) for member, own in zip(members, causes, strict=True)}


def _distribution(group: Element) -> Element:
    for part in group.content:
        if part.tag not in _PARTS:
            raise part.error(f"a common-cause group has no <{part.tag}>", choose_from(part.tag, _PARTS))
    given = [inner for part in group.content if part.tag == "distribution" for inner in part.content]
    if len(given) != 1:
        raise group.error("a common-cause group needs one <distribution>", "give it one expression")
    return given[0]


def _shares(group: Definition, size: int, expressions: Expressions) -> list[Amount]:
    """The share of a member's probability that belongs to each one event of 1, 2, ... `size` members."""
    element = group.element
    if (model := _MODELS.get(element["model"])) is None:
        raise element.error(f'there is no model "{element["model"]}"', choose_from(element["model"], _MODELS))
    factors = [_value(factor, group, expressions) for factor in _by_level(element, model, size)]
    is_drawn = is_drawing()  # the sum was checked at the means
    if model in ("alpha", "phi") and not is_drawn:
        _check_sum(element, model, calculated(Op.ADD, *factors))
    if model == "phi" and is_drawn:  # drawn shares must still make up the whole
        total = calculated(Op.ADD, *factors)
        factors = [calculated(Op.DIV, factor, total) for factor in factors]
    if model == "phi":
        return [*factors, *[0.0] * (size - len(factors))]
    # Terms in the mission time have the arithmetic of numbers.
    return list(event_shares(size, model, cast(list[float], factors)))


def _by_level(group: Element, model: str, size: int) -> list[Element]:
    """The factors from the lowest level up. Only the highest levels may be left out."""
    given = [inner for part in group.content if part.tag == "factors" for inner in part.content]
    given += [part for part in group.content if part.tag == "factor"]
    if not given or (model == "beta" and len(given) > 1):
        wanted = "one factor" if model == "beta" else "a factor for each level"
        raise group.error(f"this {group['model']} group has {len(given)} factors", f"give it {wanted}")
    lowest = 1 if model in ("alpha", "phi") else 2
    factors: dict[int, Element] = {}
    level = lowest - 1
    for factor in given:
        level = factor.whole_number("level") if "level" in factor.attributes else level + 1
        if not lowest <= level <= size:
            hint = f"with {size} members, the levels run from {lowest} to {size}"
            raise factor.error(f"this {group['model']} group has no level {level}", hint)
        if level in factors:
            raise factor.error(f"level {level} is given twice", "give each level one factor")
        factors[level] = factor
    missing = next(level for level in itertools.count(lowest) if level not in factors)
    if model != "beta" and missing < max(factors):
        raise group.error(f"this group has no factor of level {missing}", "add one, even if it is 0")
    return [factors[level] for level in sorted(factors)]


def _value(factor: Element, group: Definition, expressions: Expressions) -> Amount:
    if factor.tag != "factor" or len(factor.content) != 1:
        raise factor.error("expected a <factor> with one expression", 'write <factor><float value="0.1"/></factor>')
    value = cut_off(expressions.number(factor.content[0], group.path))
    if not isinstance(value, float):
        return as_term(value)
    if not 0 <= value <= 1:
        raise factor.error(f"a factor must be between 0 and 1, not {value:g}", "it is a share of the failures")
    return value


def _check_sum(group: Element, model: str, total: Amount) -> None:
    if not isinstance(total, float):
        return
    message = f"the {model} factors sum to {total:g}, not 1"
    if not total or (model == "phi" and abs(total - 1) > 1e-4):
        raise group.error(message, "give the factor of every level, from 1 up")
    if abs(total - 1) > 1e-3:  # published factors are rounded
        warn(message, "only their ratios count", group.span)


def _scaled(whole: Unit, share: Amount, members: list[Definition], group: Definition) -> Unit:
    """The standard shares out the probability, not the rate."""
    chance = calculated(Op.MUL, share, whole.law.down if isinstance(whole.law, Static) else whole)
    name, place = f"[{' '.join(member.name for member in members)}]", group.element.lazy_span
    event = unit(q=chance if isinstance(chance, float) else TimeFormula(as_term(chance).expr, name, place))
    event.name, event.at_the_means = name, whole.at_the_means
    return event
