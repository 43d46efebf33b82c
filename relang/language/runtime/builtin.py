"""A Python function that a model can call. Its signature gives the checks, and its docstring the help."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from relang.basics import hints
from relang.basics.caching import cached_property
from relang.basics.dimensions import Mark
from relang.basics.pickling import Portable
from relang.blocks.components.coerce import as_block
from relang.errors import RelangError
from relang.language.runtime.kinds import Kind, kind_of_type, resolved
from relang.language.runtime.values import Value, power_of
from relang.lifetimes.measures import LifeMeasures

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_ANYTHING = inspect.signature(lambda *args, **keywords: None)


class NeedsSolving(Exception):
    """Ends an evaluation that was asked only to check."""


class Role(Enum):
    """What a built-in is for. Studies, `relang check` and `relang verify` go by this, and never by its name."""

    CONSTRUCTOR = auto()  # of a block, a lifetime, a process or a part of a plan
    ARITHMETIC = auto()
    DATA = auto()  # failures, stated or read
    SUMMARY = auto()  # of data, with no model
    PROCESS_MEASURE = auto()  # a closed form of a point process
    GIVEN = auto()  # a function from Python, of which nothing is known
    MEASURE = auto()  # of a block, a lifetime or a random quantity
    SIZE = auto()  # of a model; no rate changes it
    EXPERIMENT = auto()  # simulated data
    FIT = auto()
    INFERENCE = auto()  # intervals, tests and forecasts from data
    DECISION = auto()
    STUDY = auto()  # evaluates its first argument in a way of its own
    PICTURE = auto()
    OUTPUT = auto()


_SOLVING = frozenset(Role) - {
    Role.CONSTRUCTOR,
    Role.ARITHMETIC,
    Role.DATA,
    Role.SUMMARY,
    Role.PROCESS_MEASURE,
    Role.GIVEN,
}


class Traits(NamedTuple):
    """What only a few built-ins need."""

    is_method: bool = False  # of blocks or lifetimes, so that its first argument must be made one
    of_processes: bool = False  # a measure that also takes a point process, and then has nothing to solve
    draws: bool = False  # it may make an uncertain input, as a file with deviates does
    varies_names: bool = False  # its keywords are top-level names, each with values to try
    family: str | None = None  # the argument whose parameters its keywords may hold
    failures: tuple[str, ...] = ()  # the arguments that state failures; separate tests may well share their survivors
    counts: str | None = None  # the argument that, where it is given, states them instead


NO_TRAITS = Traits()


class Deferred(NamedTuple):
    """A function that has not been imported yet."""

    module: str
    attribute: str


class Slot(NamedTuple):
    """Where one argument of a call goes."""

    name: str
    kind: Kind


class _Layout(NamedTuple):
    positional: list[str]
    rest: str | None  # takes any further arguments without names
    by_word: dict[str, str]  # the keywords, by their lower case
    others: str | None  # takes any further keywords
    required: list[str]
    kinds: dict[str, Kind]


class Builtin:
    """One entry of the library, or a function that Python gave to a model."""

    noun = "a function"

    def __init__(
        self,
        name: str,
        function: Callable[..., Any] | Deferred,
        role: Role,
        traits: Traits = NO_TRAITS,
        find: Callable[[str], Builtin] | None = None,
    ) -> None:
        self.name, self._function, self.role, self.traits = name, function, role, traits
        self.solves = role in _SOLVING  # `relang check` stops short of such a call
        self._find = find  # by its name, in another process
        self._known_slots: dict[tuple[object, ...], list[Slot]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return (self._find, (self.name,)) if self._find else (_given, (self.name, Portable(self.function)))

    @cached_property
    def function(self) -> Callable[..., Any]:
        if not isinstance(self._function, Deferred):
            return self._function
        imported: Callable[..., Any] = getattr(import_module(self._function.module), self._function.attribute)
        return imported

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
            {p.name: self._kind(p.annotation) for p in every},
        )

    def _kind(self, annotation: object) -> Kind:
        try:
            hint = resolved(annotation, self.function)
        except Exception:  # such as a name that is imported only for type checkers
            return Kind()
        # To a user's own function, a float may well be a time in hours.
        return kind_of_type(hint, bare_power=None if self.role is Role.GIVEN else 0)

    @cached_property
    def result_kind(self) -> Kind:
        return self._kind(self.signature.return_annotation)

    @property
    def keywords(self) -> list[str]:
        return list(self._layout.by_word.values())

    @property
    def quotes_first(self) -> bool:
        return next(iter(self._layout.kinds.values()), Kind()).mark is Mark.UNEVALUATED

    @property
    def reads_files(self) -> bool:
        return any(kind.mark in (Mark.FILE, Mark.FILE_OR_FREQUENCY) for kind in self._layout.kinds.values())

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

    def slots(self, count: int, keywords: list[str]) -> list[Slot]:
        """One for each argument, positional ones first."""
        if (shape := (count, *keywords)) not in self._known_slots:
            self._known_slots[shape] = self._slots(count, keywords)
        return self._known_slots[shape]

    def _slots(self, count: int, keywords: list[str]) -> list[Slot]:
        positional, rest, by_word, others, required, kinds = self._layout
        if count > len(positional) and not rest:
            raise RelangError(
                f"{self.name} takes at most {len(positional)} arguments without names, not {count}",
                f"write {self.usage}",
            )
        names = positional[:count]
        slots = [Slot(name, kinds[name]) for name in names + [rest or ""] * (count - len(names))]
        for word in keywords:
            name = by_word.get(word.lower())
            if name is None and not others:
                hint = hints.for_keyword(word, self.name, by_word.values()) if by_word else f"write {self.usage}"
                raise RelangError(f"{self.name} has no argument `{word}`", hint, argument=word)
            if (name or word) in names:
                raise RelangError(f"`{word}` is given twice", "keep one", argument=word)
            names.append(name or word)
            slots.append(Slot(name or word, kinds[name or others or ""]))
        for name in required:
            if name not in names:
                raise RelangError(f"{self.name} needs `{name}`", f"write {self.usage}")
        return slots

    def as_asked(self, arguments: Sequence[Any]) -> Builtin:
        """A measure that takes processes too is a closed form, unless it is asked of a block."""
        if any(isinstance(argument, LifeMeasures) for argument in arguments):
            return self
        return Builtin(self.name, self._function, Role.PROCESS_MEASURE)

    def invoke(self, args: list[Any], keywords: dict[str, Any]) -> Any:
        if self.traits.is_method:
            subject = args.pop(0) if args else keywords.pop("b")
            if not (isinstance(subject, LifeMeasures) and hasattr(subject, self.name)):
                subject = as_block(subject)
            args.insert(0, subject)
        try:
            if not self.solves:
                return self.function(*args, **keywords)
            with np.errstate(all="ignore"):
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

    def result_power(self, slots: Sequence[Slot], values: Sequence[Value]) -> float:
        """The power of time of what a call with these arguments gives."""
        power, mark = self.result_kind
        if mark not in (Mark.LIKE_PARAMETER, Mark.LIKE_SUBJECT, Mark.TOTAL_OF_SUBJECT):
            return power or 0
        named = {slot.name: value for slot, value in zip(slots, values, strict=True)}
        first, *others = (named.get(name) for name in self._layout.positional)
        subject: Value = first[0] if isinstance(first, list) and first else first
        if mark is Mark.LIKE_PARAMETER:
            return float(subject.powers.get(str(others[0]).lower(), 0))
        return power_of(subject) + (mark is Mark.TOTAL_OF_SUBJECT)

    def __repr__(self) -> str:
        return f"function {self.usage}"


def has_role(builtins: Mapping[str, Builtin], name: str, role: Role) -> bool:
    """Whether the name, in any case, is that of such a built-in."""
    builtin = builtins.get(name.lower())
    return builtin is not None and builtin.role is role


def _given(name: str, given: Portable) -> Builtin:
    return Builtin(name, given.function, Role.GIVEN)
