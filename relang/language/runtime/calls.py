"""Calls: of built-ins, of the model's functions, and of its classes."""

from __future__ import annotations

from functools import partial
from typing import TypeAlias, TypeVar

from relang.basics import checks, hints
from relang.basics.accuracy import Trace, note_interval_lost, open_trace
from relang.basics.dimensions import Mark
from relang.basics.estimated import estimated
from relang.basics.memory import collect_young
from relang.basics.results import Record
from relang.blocks.core.block import Block
from relang.blocks.core.naming import check_identity
from relang.errors import RelangError, Span, choose_from
from relang.language.frontend import syntax as s
from relang.language.runtime import access
from relang.language.runtime.builtin import Builtin, NeedsSolving, Slot
from relang.language.runtime.builtin_adapter import argument_value, check_held, from_python, to_python
from relang.language.runtime.context import Context, Quotation, Quoted
from relang.language.runtime.data_sources import STATING_DATA, stating
from relang.language.runtime.namespace import Origin, Pending, Scope
from relang.language.runtime.objects import Class, Function, Instance, named_blocks
from relang.language.runtime.stack import Evaluation, values_of
from relang.language.runtime.values import Value, amount_of, describe, power_of
from relang.lifetimes import Lifetime
from relang.limits import limit, past_limit

_UNEVALUATED = Mark.UNEVALUATED  # looked up once, since every argument is compared with it
_Argument = TypeVar("_Argument")
_Site: TypeAlias = tuple[s.Call, Scope]  # a call in the model's text, and the scope it is made in


def evaluate_call(evaluator: Context, node: s.Call, scope: Scope) -> Evaluation[Value]:
    trace = open_trace()
    earlier = len(trace.cautions) if trace else 0
    args = node.args
    if type(node.callee) is s.Member:
        callee, args = yield from _method(evaluator, node, node.callee, scope)
    else:
        callee = yield node.callee, scope
    if type(callee) is Builtin:
        value = yield from _call_builtin(evaluator, callee, node, args, scope)
    elif isinstance(callee, Function):
        values = yield from values_of(args, scope)
        keywords = (yield from _keyword_values(node, scope)) if node.keywords else {}
        value = yield from apply_function(evaluator, callee, values, keywords, (node, scope))
    else:
        raise _not_a_function(evaluator, node.callee, callee)
    if trace and len(trace.cautions) > earlier:  # a warning that names no place is about this call
        trace.cautions[earlier:] = [c._replace(span=c.span or node.span) for c in trace.cautions[earlier:]]
    return value


def _not_a_function(evaluator: Context, node: s.Expression, value: Value) -> RelangError:
    name = node.span.text
    hides = name.lower() in evaluator.builtins
    hint = f"the model's own `{name}` hides the built-in; rename it" if hides else "to multiply, write *"
    return RelangError(f"`{name}` is {describe(value)}, not a function", hint, node.span)


def _method(
    evaluator: Context, node: s.Call, callee: s.Member, scope: Scope
) -> Evaluation[tuple[Value, list[s.Expression]]]:
    """`x.f(a)` calls x's own `f` if it has such a function, and is `f(x, a)` otherwise."""
    target_node, name = callee.target, callee.member.name
    builtin = evaluator.builtins.get(name.lower())
    hidden = scope.holds(name) or name in scope.top.program.definitions
    if builtin and not hidden and not isinstance(target_node, s.Name | s.Member | s.Index | s.Call):
        return builtin, [target_node, *node.args]
    target = yield target_node, scope
    if name in access.member_names(target):
        own = yield from access.member(evaluator, target, name)
        if isinstance(own, Function | Builtin):
            return own, node.args
    function = (yield from evaluator.forcing(scope.entry(name))) if hidden else None
    if not isinstance(function, Function | Builtin) and (function := builtin) is None:
        hint = hints.for_name(name, evaluator.builtins, [*access.member_names(target), *scope.visible()])
        raise RelangError(f"there is no function `{name}`", hint or "`help` lists them", callee.member.span)
    # A study evaluates its first argument again and again, so it needs the expression and not this value.
    quoting = function is builtin and builtin and builtin.solves and builtin.quotes_first
    return function, [target_node if quoting else s.Literal(target_node.span, target), *node.args]


def _keyword_values(node: s.Call, scope: Scope) -> Evaluation[dict[str, Value]]:
    values = {}
    for keyword in node.keywords:
        if keyword.key.name in values:
            raise RelangError(f"`{keyword.key.name}` is given twice", "keep one", keyword.span)
        values[keyword.key.name] = yield keyword.value, scope
    return values


def _call_builtin(
    evaluator: Context, builtin: Builtin, node: s.Call, args: list[s.Expression], scope: Scope
) -> Evaluation[Value]:
    study = evaluator.interceptor
    if study and (known := study.known(builtin, node, scope)) is not None:
        return known
    nodes = args + [keyword.value for keyword in node.keywords]
    slots: list[Slot] = []
    try:
        slots = builtin.slots(len(args), [keyword.key.name for keyword in node.keywords])
        values, plain, source = [], [], node.span.source
        for slot, arg in zip(slots, nodes, strict=True):
            if slot.kind.mark is not _UNEVALUATED:
                value = yield arg, scope
            elif builtin.solves or builtin.traits.draws:
                value = Quotation(arg, scope, evaluator)
            else:  # no study, so it needs the scope and one value, which can be found on the evaluator's own stack
                value = Quotation(s.Literal(arg.span, (yield arg, scope)), scope, evaluator)
            values.append(value := to_python(value) if evaluator.unchecked else value)
            plain.append(argument_value(value, slot, source))
        if builtin.traits.family:
            named = _by_name(slots, values)
            check_held(named[builtin.traits.family], named)
        if builtin.traits.of_processes:
            builtin = builtin.as_asked(plain)
        if builtin.solves and not evaluator.solving:
            check_identity([block for block in plain if isinstance(block, Block)])
            raise NeedsSolving
        positional = plain[: len(args)]
        keywords = _by_name(slots[len(args) :], plain[len(args) :]) if node.keywords else {}
        if builtin.traits.varies_names:
            positional[0] = _expecting_sweep(positional[0], node, keywords)
        invoke = partial(study.invoke, builtin, node) if study else builtin.invoke
        trace = open_trace()
        unasked = trace.unasked if trace else 0
        if builtin.role in STATING_DATA:
            with stating(builtin, _by_name(slots, nodes), _by_name(slots, plain), scope):
                result = invoke(positional, keywords)
        else:
            result = invoke(positional, keywords)
    except RelangError as error:
        if error.span is None and error.argument:
            error.span = _span_of_argument(error.argument, node, args, slots)
        raise
    if trace and trace.unasked > unasked:
        result = _with_its_interval(result, trace)
    if isinstance(result, Block):
        collect_young()
        result.origin = result.origin or node.span
        return result
    if isinstance(result, Lifetime) and any(map(_has_units, checks.flatten(values))):
        result.has_units = True
    return from_python(result, builtin.result_power(slots, values) if evaluator.with_units else 0)


def _has_units(value: Value) -> bool:
    return value.has_units if isinstance(value, Lifetime) else bool(power_of(value))


def _with_its_interval(result: object, trace: Trace) -> object:
    """Of a built-in that has used something simulated unasked."""
    if trace.bounded and trace.bounded.value is result:
        return estimated(*trace.bounded)
    if not (isinstance(result, Record) and result.simulated):
        note_interval_lost()
    return result


def _by_name(slots: list[Slot], arguments: list[_Argument]) -> dict[str, _Argument]:
    return {slot.name: argument for slot, argument in zip(slots, arguments, strict=True)}


def _span_of_argument(name: str, node: s.Call, args: list[s.Expression], slots: list[Slot]) -> Span | None:
    """None unless just one argument has that name."""
    spans = [keyword.span for keyword in node.keywords if keyword.key.name.lower() == name.lower()]
    spans += [arg.span for slot, arg in zip(slots, args, strict=False) if slot.name == name]
    return spans[0] if len(spans) == 1 else None


def _expecting_sweep(expr: Quoted, node: s.Call, axes: dict[str, Value]) -> Quoted:
    """A number that is swept is a setting, which the table shows; anything else keeps its origin."""
    scope, nodes = expr.scope, {keyword.key.name: keyword.value for keyword in node.keywords}

    find_origin = partial(_origin_of_swept, nodes, axes, scope)
    outer = scope if scope.parent else None  # at the top level it stays there, so that workers can take it
    return expr._replace(scope=Scope({}, outer, scope.top.expecting(axes, find_origin)))


def _origin_of_swept(
    nodes: dict[str, s.Expression], axes: dict[str, Value], scope: Scope, name: str, value: Value, _: object
) -> Origin | None:
    if isinstance(amount_of(value), int | float | str):
        return None
    items = axes[name] if isinstance(axes[name], list) else []
    return Origin(nodes[name], scope, next((place for place, item in enumerate(items) if item is value), None))


def apply_function(
    evaluator: Context, function: Function, args: list[Value], keywords: dict[str, Value], site: _Site | None = None
) -> Evaluation[Value]:
    evaluator.step()
    if evaluator.calls >= limit("recursion"):
        raise past_limit("recursion", f"`{function.definition.name}`", "give the recursion a way to stop")
    evaluator.calls += 1
    try:
        if isinstance(function, Class):
            result: Value = yield from _instantiate(evaluator, function, args, keywords, site)
        else:
            assert isinstance(function.definition, s.Definition)
            scope = yield from _bind(function, args, keywords, site)
            result = yield function.definition.body, scope
    finally:
        evaluator.calls -= 1
    if isinstance(result, (Block, Instance)) and (lent := named_blocks([*args, *keywords.values()])):
        (result.borrowed if isinstance(result, Instance) else evaluator.borrowed.setdefault(result, [])).extend(lent)
    return result


def _bind(function: Function, args: list[Value], keywords: dict[str, Value], site: _Site | None) -> Evaluation[Scope]:
    name, parameters = function.definition.name, function.definition.parameters or []
    if len(args) > len(parameters):
        raise RelangError(f"{name} takes {len(parameters)} arguments, not {len(args)}", f"it is the {function!r}")
    names = {parameter.name: value for parameter, value in zip(parameters, args, strict=False)}
    for word, value in keywords.items():
        known = [parameter.name for parameter in parameters]
        if word not in known:
            raise RelangError(f"{name} has no parameter `{word}`", choose_from(word, known))
        if word in names:
            raise RelangError(f"`{word}` is given twice", "keep one")
        names[word] = value
    scope = Scope(names, function.scope, function.scope.top, passed=True)
    if site:
        scope.find_origin = partial(_origin, site, function, len(args))
    for parameter in parameters[len(args) :]:
        if parameter.name not in names:
            if parameter.default is None:
                raise RelangError(f"{name} needs `{parameter.name}`", f"it is the {function!r}")
            names[parameter.name] = yield parameter.default, scope
    return scope


def _origin(site: _Site, function: Function, positional: int, scope: Scope, name: str) -> Origin:
    """Of a parameter's value. The first of the `positional` arguments may stand before the dot."""
    (call, caller), parameters = site, function.definition.parameters or []
    args = call.args
    if positional > len(args) and isinstance(call.callee, s.Member):
        args = [call.callee.target, *args]
    given = {parameter.name: arg for parameter, arg in zip(parameters, args, strict=False)}
    given |= {keyword.key.name: keyword.value for keyword in call.keywords}
    if name in given:
        return Origin(given[name], caller)
    return Origin(next(p.default for p in parameters if p.name == name and p.default), scope)


def _inherited_origin(lineage: list[tuple[s.Class, Scope]], _: Scope, name: str) -> Origin | None:
    return next(scope for _, scope in lineage if name in scope.names).origin(name)


def _instantiate(
    evaluator: Context, kind: Class, args: list[Value], keywords: dict[str, Value], site: _Site | None
) -> Evaluation[Instance]:
    """Each member sees the instance's members, then its own class's parameters, then those of the ancestors."""
    instance = Instance(kind.definition.name, evaluator)
    lineage: list[tuple[s.Class, Scope]] = []
    while True:
        definition = kind.definition
        if any(definition is earlier for earlier, _ in lineage):
            raise RelangError(f"the class {definition.name} extends itself", "remove one `extends`", definition.span)
        scope = yield from _bind(kind, args, keywords, site)
        lineage.append((definition, scope))
        if (parent := definition.parent) is None:
            break
        kind = yield parent.callee, scope
        if not isinstance(kind, Class):
            raise RelangError(f"a class can extend only a class, not {describe(kind)}", None, parent.span)
        args = yield from values_of(parent.args, scope)
        keywords, site = (yield from _keyword_values(parent, scope)), (parent, scope)
    members: dict[str, Pending] = {}
    inherited: dict[str, Value] = {}
    for generation, (definition, scope) in reversed(list(enumerate(lineage))):
        inherited = inherited | scope.names
        parameters = Scope(inherited, scope.parent, scope.top, passed=True)
        parameters.find_origin = partial(_inherited_origin, lineage[generation:])
        inside = parameters.inner(members)
        members |= {member.name: Pending(member, inside, instance) for member in definition.members}
    instance.names = inherited | members
    if "system" in members:
        # Now, so that a class that holds itself meets the recursion limit.
        yield from evaluator.forcing(members["system"])
    return instance
