"""What an expression is made from, which of that rests on a fit, and the making of it again for one draw.

A name stands for a definition, for the `Origin` of its value, or for a value that Python gave. Those that lead to a fit
are made again in each trial; all the others stay the very objects that they are, so what was shared stays shared.
An uncertain input counts here as a fit does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator

from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.frontend.resolver import Uses
from relang.language.library.given_values import fits_in
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.context import Context, Quoted
from relang.language.runtime.namespace import Namespace, Origin, Pending, Scope, look_up
from relang.language.runtime.objects import Function
from relang.language.runtime.values import Value


def _key(thing: object) -> Hashable:
    return (id(thing.node), id(thing.scope), thing.position) if isinstance(thing, Origin) else id(thing)


def _literal_of(node: s.Defining) -> s.Literal | None:
    if isinstance(node, s.Definition) and node.parameters is None and isinstance(node.body, s.Literal):
        return node.body
    return None


class Provenance:
    """All that an expression can reach. The functions named in `certain` are known to make no fit and no input."""

    def __init__(self, expr: Quoted, certain: Collection[str] = ()) -> None:
        self._evaluator, self._certain = expr.evaluator, certain
        self.given: list[tuple[str, Value]] = []  # the values that no text made, with their names
        self._fitting: list[object] = []
        reached: list[object] = [Origin(expr.node, expr.scope)]
        users: defaultdict[Hashable, list[object]] = defaultdict(list)
        for user in reached:
            for need in self._needs(user):
                if not users[_key(need)]:
                    reached.append(need)
                users[_key(need)].append(user)
        self._uncertain = {_key(thing): thing for thing in self._fitting}
        pending = list(self._fitting)
        while pending:
            found = {_key(user): user for user in users[_key(pending.pop())] if _key(user) not in self._uncertain}
            self._uncertain |= found
            pending += found.values()

    def rests_on_a_fit(self, thing: object) -> bool:
        return _key(thing) in self._uncertain

    def _needs(self, thing: object) -> Iterator[object]:
        if isinstance(thing, Origin):
            yield from self._named_in(thing, Uses(thing.node))
        elif not isinstance(thing, Pending):
            if self._is_uncertain(thing):
                self._fitting.append(thing)
        elif isinstance(node := thing.definition, s.ImportAs):
            module = self._evaluator.force(thing)
            yield from map(module.entry, module.program.definitions)
        elif literal := _literal_of(node):
            self.given.append((node.name, literal.value))
            yield literal.value
        else:
            program = thing.scope.top.program
            top_level = program.definitions.get(node.name) is node
            yield from self._named_in(thing, program.uses[node.name] if top_level else Uses(node))

    def _named_in(self, user: Origin | Pending, uses: Uses) -> Iterator[object]:
        if self._names_a_fitter(uses, user.scope):
            self._fitting.append(user)
        for name in (*uses.free, *sorted(uses.maybe)):
            entry, origin = look_up(name, user.scope)
            if origin is None and entry is not None and not isinstance(entry, Pending):
                self.given.append((name, entry))
            yield origin or entry

    def _names_a_fitter(self, uses: Uses, scope: Scope) -> bool:
        fitters = {name for name in (*uses.free, *uses.maybe) if self._is_a_fitter(name.lower())}
        return any(name in uses.maybe or look_up(name, scope)[0] is None for name in fitters)

    def _is_a_fitter(self, name: str) -> bool:
        builtin = self._evaluator.builtins.get(name)
        return builtin is not None and (
            builtin.role is Role.FIT or (builtin.traits.draws and name not in self._certain)
        )

    def _is_uncertain(self, given: Value) -> bool:
        return self._may_fit(given) or bool(fits_in(given))

    def _may_fit(self, value: Value) -> bool:
        if isinstance(value, list | dict):
            return any(map(self._may_fit, value.values() if isinstance(value, dict) else value))
        return isinstance(value, Function) or (isinstance(value, Builtin) and value.name not in self._certain)


class _OfWrittenInputs(Provenance):
    def _is_a_fitter(self, name: str) -> bool:
        return name == "uncertain"

    def _is_uncertain(self, given: Value) -> bool:
        return False


def rests_on_a_written_input(expr: Quoted) -> bool:
    return expr.evaluator.has_made_an_input and _OfWrittenInputs(expr).rests_on_a_fit(Origin(expr.node, expr.scope))


class Remaking:
    """The scopes of one trial. `redraw` gives the trial's form of a value from Python."""

    def __init__(self, provenance: Provenance, evaluator: Context, redraw: Callable[[Value], Value]) -> None:
        self._provenance, self._evaluator, self._redraw = provenance, evaluator, redraw
        self._made: dict[Hashable, Value] = {}
        self._scopes: dict[Scope, Scope] = {}
        self._namespaces: dict[Namespace, Namespace] = {}

    def scope(self, old: Scope) -> Scope:
        if old not in self._scopes:
            new = self._scopes[old] = Scope(dict(old.names), None, self._namespace(old.top), old.passed)
            new.parent = old.parent and self.scope(old.parent)
            for name, entry in old.names.items():
                new.names[name] = self.entry(entry, old.origin(name))
        return self._scopes[old]

    def entry(self, entry: Value, origin: Origin | None) -> Value:
        if not self._provenance.rests_on_a_fit(thing := origin or entry):
            return entry
        if _key(thing) not in self._made:
            self._made.setdefault(_key(thing), self._again(thing))
        return self._made[_key(thing)]

    def _namespace(self, old: Namespace) -> Namespace:
        if old not in self._namespaces:
            self._namespaces[old] = _Remade(old, self)
        return self._namespaces[old]

    def _again(self, thing: object) -> Value:
        if isinstance(thing, Origin):
            return _item(self._evaluator.evaluate(thing.node, self.scope(thing.scope)), thing)
        if not isinstance(thing, Pending):
            return self._redraw(thing)
        node = thing.definition
        if isinstance(node, s.ImportAs):
            node = s.Definition(node.span, node.name, None, s.Literal(node.span, self._namespace(thing.value)))
        elif literal := _literal_of(node):
            node = s.Definition(node.span, node.name, None, literal._replace(value=self._redraw(literal.value)))
        return Pending(node, self.scope(thing.scope), thing.owner)


def _item(value: Value, origin: Origin) -> Value:
    if origin.position is None:
        return value
    if origin.position >= len(value):
        raise RelangError("this list is shorter for some values of the fits", None, origin.node.span)
    return list(value)[origin.position]


class _Remade(Namespace):
    def __init__(self, original: Namespace, remaking: Remaking) -> None:
        super().__init__(original.program)
        self._original, self._remaking, self.overridden = original, remaking, original.overridden

    def _new_entry(self, name: str) -> Value:
        return self._remaking.entry(self._original.entry(name), self._original.origin(name))
