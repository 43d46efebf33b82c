"""Builds the syntax tree as the parser reduces. Each method is a rule of the grammar."""

from __future__ import annotations

import math
from typing import Any

from lark import Token

from relang.basics.memory import collect_young
from relang.errors import RelangError, Source, Span
from relang.language.frontend import syntax as s
from relang.language.frontend.operators import INFIX_BY_SPELLING, Infix, Prefix

_new = tuple.__new__  # a named tuple's own constructor takes twice as long
Parts = list[Any]  # tokens, which are strings, and nodes


class Builder:
    source = Source("", "")

    def _span(self, parts: Parts) -> Span:
        first, last = parts[0], parts[-1]
        start = first.start_pos if type(first) is Token else first.span.start
        end = last.end_pos if type(last) is Token else last.span.end
        return _new(Span, (self.source, start or 0, end or 0))

    def _name(self, token: Token) -> s.Name:
        return _new(s.Name, (_new(Span, (self.source, token.start_pos, token.end_pos)), token.value))

    def _label(self, parts: Parts) -> s.Name | None:
        return self._name(parts[-1]) if parts[-2] == "as" else None

    def start(self, parts: Parts) -> list[s.Statement]:
        return _nodes(parts)

    def query(self, parts: Parts) -> s.Query:
        return s.Query(parts[0].span, parts[0])

    def assertion(self, parts: Parts) -> s.Assertion:
        return s.Assertion(self._span(parts), parts[1], parts[3] if len(parts) > 2 else None)

    def import_(self, parts: Parts) -> s.Import | s.ImportAs:
        span, path = self._span(parts), parts[1].value[1:-1]
        return s.ImportAs(span, parts[3].value, path) if len(parts) > 2 else s.Import(span, path)

    def class_(self, parts: Parts) -> s.Class:
        words = [part if isinstance(part, str) else None for part in parts]
        body = words.index("{")
        extends = words.index("extends", 2) if "extends" in words[2:body] else body
        parent = parts[extends + 1] if extends < body else None
        if parent is not None and not isinstance(parent, s.Call):
            parent = s.Call(parent.span, parent, [], [])
        parameters = _parameters(_nodes(parts[2:extends]))
        return s.Class(self._span(parts), parts[1].value, parameters, parent, _nodes(parts[body:]))

    def definition(self, parts: Parts) -> s.Definition:
        collect_young()
        left = parts[0]
        if isinstance(left, s.Name):
            return _new(s.Definition, (self._span(parts), left.name, None, parts[2]))
        if isinstance(left, s.Call) and isinstance(left.callee, s.Name):
            return s.Definition(
                self._span(parts), left.callee.name, _parameters([*left.args, *left.keywords]), parts[2]
            )
        raise RelangError("only a name or a function can be defined", "to compare, write ==", left.span)

    def states(self, parts: Parts) -> s.States:
        return s.States(self._span(parts), [self._name(token) for token in parts[1::2]])

    def variable(self, parts: Parts) -> s.StateVariable:
        return s.StateVariable(self._span(parts), self._name(parts[1]), parts[3] if len(parts) > 4 else None, parts[-1])

    def arrow(self, parts: Parts) -> s.Arrow:
        return s.Arrow(self._span(parts), self._name(parts[0]), self._name(parts[2]), parts[4], self._label(parts))

    def command(self, parts: Parts) -> s.When:
        guard, *updates, rate = _nodes(parts)
        return s.When(self._span(parts), guard, updates, rate, self._label(parts))

    def update(self, parts: Parts) -> s.Binding:
        span, name, value = self._span(parts), self._name(parts[0]), parts[2]
        if sign := parts[1].removesuffix("="):
            value = s.Binary(span, INFIX_BY_SPELLING[sign], name, value)
        return s.Binding(span, name, value)

    def conditional(self, parts: Parts) -> s.Conditional:
        return s.Conditional(self._span(parts), *parts[1::2])

    def binary(self, parts: Parts) -> s.Binary:
        left, token, right = parts
        node = s.Binary(self._span(parts), INFIX_BY_SPELLING[token.value], left, right)
        exponent = right.operand if isinstance(right, s.Unary) else right
        if node.op is Infix.POWER and any(
            isinstance(side, s.Measured) and side.unit.name != "%" for side in (left, exponent)
        ):
            raise RelangError(
                f"`{node.span.text}` can be read in two ways",
                "add parentheses: (2 h)^2 for a squared time, (10^5) * h for a long one",
                node.span,
            )
        return node

    def unary(self, parts: Parts) -> s.Unary:
        return s.Unary(self._span(parts), Prefix(parts[0].value), parts[1])

    def conversion(self, parts: Parts) -> s.Conversion:
        return s.Conversion(
            self._span(parts), parts[0], self._name(parts[2]) if isinstance(parts[2], Token) else parts[2]
        )

    def range_(self, parts: Parts) -> s.Range:
        return s.Range(self._span(parts), parts[0], parts[2])

    def call(self, parts: Parts) -> s.Call:
        args: list[s.Expression] = []
        keywords: list[s.Binding] = []
        for node in parts[2:-1:2]:
            if type(node) is s.Binding:
                keywords.append(node)
            elif keywords:
                numeric = isinstance(node, s.Literal | s.Measured)
                hint = (
                    "write numbers as 0.9 and 10_000, without a comma"
                    if numeric
                    else "give it a name, or move it forward"
                )
                raise RelangError("an argument without a name cannot follow a named one", hint, node.span)
            else:
                args.append(node)
        return _new(s.Call, (self._span(parts), parts[0], args, keywords))

    def index(self, parts: Parts) -> s.Index:
        return s.Index(self._span(parts), parts[0], parts[2])

    def member(self, parts: Parts) -> s.Member:
        return s.Member(self._span(parts), parts[0], self._name(parts[2]))

    def what_if(self, parts: Parts) -> s.WhatIf:
        changes = _nodes(parts[1:])
        for change in changes:
            if not isinstance(change, s.Binding):
                raise RelangError("`with` takes names and their new values", "write with (n = 3)", change.span)
        return s.WhatIf(self._span(parts), parts[0], changes)

    def number(self, parts: Parts) -> s.Literal:
        return _new(s.Literal, (self._span(parts), self._amount(parts[0])))

    def _amount(self, token: Token) -> float:
        digits = token.value.replace("_", "")
        if len(digits) < 16 and digits.isdecimal():
            return int(digits)
        value = float(digits)
        if math.isinf(value) or (not value and digits.lower().partition("e")[0].strip("0.")):
            hint = "that is about 1e-308 to 1e308"
            raise RelangError("this number is beyond the range of a float", hint, self._span([token]))
        return value

    def quantity(self, parts: Parts) -> s.Measured:
        return _new(s.Measured, (self._span(parts), self._amount(parts[0]), self._name(parts[1])))

    def string(self, parts: Parts) -> s.Literal:
        return s.Literal(self._span(parts), parts[0].value[1:-1])

    def name(self, parts: Parts) -> s.Name:
        return self._name(parts[0])

    def group(self, parts: Parts) -> s.Parenthesised:
        return s.Parenthesised(self._span(parts), parts[1])

    def list_(self, parts: Parts) -> s.ListOf:
        return s.ListOf(self._span(parts), _nodes(parts))

    def comprehension(self, parts: Parts) -> s.Comprehension:
        item, *loops = _nodes(parts)
        condition = loops.pop() if parts[-3] == "if" else None
        return s.Comprehension(self._span(parts), item, loops, condition)

    def map_(self, parts: Parts) -> s.MapOf:
        return s.MapOf(self._span(parts), _nodes(parts))

    def markov(self, parts: Parts) -> s.Markov:
        return s.Markov(self._span(parts), _nodes(parts))

    def keyword(self, parts: Parts) -> s.Binding:
        return _new(s.Binding, (self._span(parts), self._name(parts[0]), parts[2]))

    def loop(self, parts: Parts) -> s.Binding:
        return s.Binding(self._span(parts), self._name(parts[1]), parts[3])

    def pair(self, parts: Parts) -> s.Pair:
        return s.Pair(self._span(parts), parts[0], parts[2])


def _nodes(parts: Parts) -> Parts:
    """Without the tokens. The grammar decides which kinds of node they are."""
    return [part for part in parts if not isinstance(part, str)]


def _parameters(nodes: list[s.Expression | s.Binding]) -> list[s.Parameter]:
    parameters: dict[str, s.Parameter] = {}
    for node in nodes:
        name, default = (node.key, node.value) if isinstance(node, s.Binding) else (node, None)
        if not isinstance(name, s.Name):
            raise RelangError("a parameter must be a name", "write f(x, y = 1) = ...; to compare, write ==", node.span)
        if name.name in parameters:
            raise RelangError(f"there are two parameters called `{name.name}`", "rename one", node.span)
        parameters[name.name] = s.Parameter(node.span, name.name, default)
    return list(parameters.values())
