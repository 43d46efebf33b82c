"""Calls of Python functions from a model. The signature and docstring give the checks, the help and the reference."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.caching import cached_property
from relang.basics.dimensions import POWER_OF_TIME
from relang.basics.pickling import Portable
from relang.basics.results import Record
from relang.blocks.core.block import Block, as_block
from relang.errors import RelangError, Source, choose_from
from relang.expressions.time_functions import TimeTerm
from relang.language.frontend.program import beside
from relang.language.runtime.objects import Instance, NeedsSolving, Quoted
from relang.language.runtime.values import Quantity, Value, describe, each, kind_of, mapped, power_of, with_power
from relang.lifetimes.measures import LifeMeasures

_PURE = {"float": 0, "int": 0, "Numbers": 0, "Chance": 0}
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_ANYTHING = inspect.signature(lambda *args, **keywords: None)


class _Layout(NamedTuple):
    positional: list[str]
    rest: str | None  # takes any further arguments without names
    by_word: dict[str, str]  # the keywords, by their lower case
    others: str | None  # takes any further keywords
    required: list[str]
    types: dict[str, str]


class Builtin:
    noun = "a function"

    def __init__(self, name: str, function: Callable[..., Any], *, solves: bool = False) -> None:
        self.name, self.function = name, function
        self.solves = solves  # `relang check` stops short of such a call
        self._known_slots: dict[tuple[Any, ...], list[tuple[str, str]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        from relang.language.library.registry import BUILTINS

        if BUILTINS.get(self.name) is self:
            return _built_in, (self.name,)
        return _given, (self.name, Portable(self.function), self.solves)

    @cached_property
    def signature(self) -> inspect.Signature:
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):
            return _ANYTHING
        parameters = [p.replace(name="b") if p.name == "self" else p for p in signature.parameters.values()]
        return signature.replace(parameters=parameters)

    @cached_property
    def _layout(self) -> _Layout:
        every = list(self.signature.parameters.values())
        named = [p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        return _Layout(
            [p.name for p in every if p.kind in _POSITIONAL],
            next((p.name for p in every if p.kind == p.VAR_POSITIONAL), None),
            {p.name.lower(): p.name for p in named if p.kind != p.POSITIONAL_ONLY},
            next((p.name for p in every if p.kind == p.VAR_KEYWORD), None),
            [p.name for p in named if p.default is p.empty],
            {p.name: _type_name(p.annotation) for p in every},
        )

    @property
    def keywords(self) -> list[str]:
        return list(self._layout.by_word.values())

    @property
    def quotes_first(self) -> bool:
        return next(iter(self._layout.types.values()), None) == "Quoted"

    @property
    def reads_files(self) -> bool:
        return "File" in self._layout.types.values()

    @property
    def usage(self) -> str:
        words = []
        for p in self.signature.parameters.values():
            if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
                words.append(f"{p.name}..." if p.kind == p.VAR_POSITIONAL else "name = ...")
            elif p.default is p.empty:
                words.append(p.name)
            else:
                default = f' "{p.default}"' if isinstance(p.default, str) else f" {str(p.default).lower()}"
                words.append(f"{p.name} =" + ("" if p.default in (None, ()) else default))
        return f"{self.name}({', '.join(words)})"

    @property
    def description(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("Example: ")[0].strip()

    @property
    def example(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("Example: ")[2].strip()

    def slots(self, count: int, keywords: list[str]) -> list[tuple[str, str]]:
        """For each argument, positional ones first: the name it is passed under, and the name of its type."""
        if (shape := (count, *keywords)) not in self._known_slots:
            self._known_slots[shape] = self._slots(count, keywords)
        return self._known_slots[shape]

    def _slots(self, count: int, keywords: list[str]) -> list[tuple[str, str]]:
        positional, rest, by_word, others, required, types = self._layout
        if count > len(positional) and not rest:
            raise RelangError(
                f"{self.name} takes at most {len(positional)} arguments without names, not {count}",
                f"write {self.usage}",
            )
        names = positional[:count]
        slots = [(name, types[name]) for name in names + [rest or ""] * (count - len(names))]
        for word in keywords:
            name = by_word.get(word.lower())
            if name is None and not others:
                hint = choose_from(word, by_word.values()) if by_word else f"write {self.usage}"
                raise RelangError(f"{self.name} has no argument `{word}`", hint, argument=word)
            if (name or word) in names:
                raise RelangError(f"`{word}` is given twice", "keep one", argument=word)
            names.append(name or word)
            slots.append((name or word, types[name or others or ""]))
        for name in required:
            if name not in names:
                raise RelangError(f"{self.name} needs `{name}`", f"write {self.usage}")
        return slots

    def invoke(self, args: list[Any], keywords: dict[str, Any]) -> Any:
        if self._is_method:
            subject = args.pop(0) if args else keywords.pop("b")
            if not (isinstance(subject, LifeMeasures) and hasattr(subject, self.name)):
                subject = as_block(subject)
            args.insert(0, subject)
        try:
            with np.errstate(all="ignore") if self.solves else nullcontext():
                return self.function(*args, **keywords)
        except (RelangError, RecursionError, NeedsSolving):
            raise
        except MemoryError:
            raise RelangError(f"{self.name} ran out of memory", "make the model smaller, or lower the limits") from None
        except Exception as error:
            if os.environ.get("RELANG_DEBUG"):
                raise
            raise RelangError(
                f"{self.name} could not work with these arguments ({type(error).__name__}: {error})",
                f"write {self.usage}",
            ) from error

    @cached_property
    def _is_method(self) -> bool:
        owner = getattr(self.function, "__qualname__", "").partition(".")[0]
        return owner.endswith("Measures") and not inspect.ismethod(self.function)

    def result_power(self, arguments: dict[str, Value]) -> float:
        returns, first_argument = _type_name(self.signature.return_annotation), next(iter(arguments.values()), None)
        if returns == "OfParameter":
            return float(arguments["f"].powers.get(arguments["name"].lower(), 0))
        if returns in ("LikeVarying", "VaryingTotal"):
            first = first_argument[0] if isinstance(first_argument, list) and first_argument else first_argument
            return power_of(first) + (returns == "VaryingTotal")
        return POWER_OF_TIME.get(returns, 0)

    def __repr__(self) -> str:
        return f"function {self.usage}"


def _built_in(name: str) -> Builtin:
    from relang.language.library.registry import BUILTINS

    return BUILTINS[name]


def _given(name: str, given: Portable, solves: bool) -> Builtin:
    return Builtin(name, given.function, solves=solves)


def _type_name(annotation: Any) -> str:
    return annotation.split(" | ")[0] if isinstance(annotation, str) else "Any"


def argument_value(value: Value, name: str, type_name: str, source: Source) -> Any:
    """A model's value as a built-in takes it."""
    if type_name in ("Value", "Quoted"):
        return value
    if type_name == "File":
        if not all(isinstance(path, str) for path in checks.flatten(value)):
            raise checks.wrong(name, "a file name in quotes", value)
        return each(lambda path: beside(source, path), value)
    if type_name == "bool" and not isinstance(value, bool):
        raise checks.wrong(name, "true or false", value)
    plain = to_python(value, name, POWER_OF_TIME.get(type_name, _PURE.get(type_name)))
    if type_name == "Times" and not isinstance(plain, dict | TimeTerm):
        checks.times(name, plain)
    return plain


def to_python(value: Value, name: str = "", power: float | None = None) -> Any:
    """Plain hours, and blocks for instances. With `power`, any dimension must be that one."""
    kind = type(value)
    if kind is Quantity:
        if power is not None and value.power and value.power != power and not (value.loose and not power):
            hint = "a mean time is 1/rate" if value.power == -power else "check its unit"
            raise RelangError(f"`{name}` must be {kind_of(power)}, not {describe(value)}", hint, argument=name)
        return value.amount
    if kind is list:
        return each(lambda item: item if type(item) is float else to_python(item, name, power), value)
    if kind is dict:
        return {key: to_python(item) for key, item in value.items()}
    if isinstance(value, Instance):
        return value.block()
    return value.function if kind is Builtin else value


def check_held(family: Value, held: dict[str, Value]) -> None:
    """A parameter that is held in a fit has the dimension that its family gives it."""
    powers = getattr(to_python(family), "parameters", None) or getattr(to_python(family), "parameter_powers", {})
    for name, value in held.items():
        to_python(value, name, powers.get(name.lower()) if isinstance(powers, dict) else None)


def field_of(record: Record, name: str, with_units: bool) -> Value:
    power = record.powers.get(name, 0) if with_units else 0
    if unit := record.shown.get(name):
        return each(lambda amount: Quantity(amount * unit[0], power, unit), from_python(record[name]))
    return from_python(record[name], power)


def _items_of(value: Any) -> Any:
    return value if isinstance(value, (list, range)) or type(value) is tuple else None


def from_python(value: Any, power: float = 0) -> Value:
    if isinstance(value, Block | Quoted):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if _items_of(value) is not None:
        return mapped(lambda item: from_python(item, power), value, _items_of)
    if isinstance(value, dict):
        return {key: from_python(item, power) for key, item in value.items()}
    return with_power(value, power) if power and not isinstance(value, str) else value
