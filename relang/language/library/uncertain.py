"""`uncertain` in a model: the dimension of an input, and what makes it the same one in every trial."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial

from relang.basics.draws import Trial, drawn, open_trial
from relang.blocks.core.naming import full_name
from relang.errors import RelangError, Span
from relang.inference.estimation import Estimate
from relang.inference.uncertain_inputs import mean_and_quantiles
from relang.language.frontend import syntax as s
from relang.language.runtime import values as v
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.builtin_adapter import to_python
from relang.language.runtime.context import Quoted
from relang.language.runtime.namespace import Pending
from relang.language.runtime.values import Value
from relang.lifetimes import Lifetime, Sum


def uncertain(distribution: Quoted) -> Value:
    """A number that is the mean of the distribution, except under `uncertainty`, where each trial draws it once.

    All its uses share that draw, and each call is another input. The distribution is any lifetime, or a `beta`.
    Written in the call, it may have rates in place of its times, and then gives a rate.

    Example: unavailability(unit(q = uncertain(lognormal(median = 0.001, error_factor = 3))))
    """
    law, power = _with_its_power(distribution)
    mean, quantiles = mean_and_quantiles(law)
    distribution.evaluator.has_made_an_input = True
    if (trial := open_trial()) is not None:
        span, definitions = distribution.node.span, distribution.evaluator.being_defined[trial.depth :]
        key = trial.numbered((_identity(definitions, trial), _place(span)), definitions[-1] if definitions else None)
        mean = drawn(mean, trial.level(key, partial(_name, definitions, span)), quantiles)
    return v.with_power(mean, power)


def _with_its_power(distribution: Quoted) -> tuple[object, float]:
    """The distribution of the amount in hours, and the power of time that the amount has."""
    node, scope, evaluator = distribution
    call = s.unwrapped(node)
    if isinstance(call, s.Call) and isinstance(call.callee, s.Name):
        family = evaluator.evaluate(call.callee, scope)
        if isinstance(family, Builtin) and family.role is Role.CONSTRUCTOR and not family.reads_files:
            call, power = _in_bare_numbers(call, family, distribution)
            if power:
                return to_python(evaluator.evaluate(call, scope)), power
    law = to_python(evaluator.evaluate(call, scope))
    return law, float(evaluator.with_units and _is_of_times(law))


def _in_bare_numbers(call: s.Call, family: Builtin, where: Quoted) -> tuple[s.Call, float]:
    """The call with its arguments evaluated, and with no unit on those that the family takes for times."""
    nodes = [*call.args, *(keyword.value for keyword in call.keywords)]
    slots = family.slots(len(call.args), [keyword.key.name for keyword in call.keywords])
    literals: list[s.Expression] = []
    powers = set()
    for node, slot in zip(nodes, slots, strict=True):
        value = where.evaluator.evaluate(node, where.scope)
        if slot.kind.power == 1 and v.power_of(value):
            powers.add(value.power)
            value = value.amount
        literals.append(s.Literal(node.span, value))
    if len(powers) > 1:
        raise RelangError("the parameters of this distribution differ in dimension", "check their units", call.span)
    values = literals[len(call.args) :]
    keywords = [s.Binding(one.span, one.key, value) for one, value in zip(call.keywords, values, strict=True)]
    return s.Call(call.span, call.callee, literals[: len(call.args)], keywords), max(powers, default=0)


def _is_of_times(law: object) -> bool:
    if isinstance(law, Sum):
        return any(map(_is_of_times, law.terms))
    return isinstance(law, Estimate) or (isinstance(law, Lifetime) and law.has_units)


def _place(span: Span) -> Hashable:
    return span.source.name, span.start, span.text


def _identity(definitions: Sequence[Pending], trial: Trial) -> Hashable:
    """Of the innermost. A top-level name is the same one under a `with`, and however often its file is imported."""
    identity: Hashable = None
    for outer, entry in zip([None, *definitions], definitions, strict=False):
        node, owner = entry.definition, entry.owner
        if owner is None:
            identity = node.span.source.name, node.name
            continue
        if owner not in trial.owners:  # `system` is evaluated where the instance is made, and the rest anywhere
            where, within = (identity, outer) if node.name == "system" else (None, None)
            trial.owners[owner] = trial.numbered((where, _place(node.span)), within)
        identity = trial.owners[owner], node.name
    return identity


def _name(definitions: Sequence[Pending], span: Span) -> str:
    if not definitions:
        return " ".join(span.text.split())
    entry = definitions[-1]
    if entry.owner is None:
        return entry.definition.name
    holders = (one.definition.name for one in reversed(definitions) if one.owner is None)
    return ".".join(filter(None, [full_name(entry.owner) or next(holders, None), entry.definition.name]))
