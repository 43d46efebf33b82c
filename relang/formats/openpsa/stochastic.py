"""The stochastic layer. An expression is a number, a term in the mission time, or the unit that a law describes."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from relang.basics.dimensions import FIT, HOURS_IN
from relang.blocks.events import periodic_test
from relang.blocks.unit import Unit, unit
from relang.errors import RelangError, choose_from
from relang.expressions.evaluate import evaluate
from relang.expressions.functions import TIME, TimeFormula
from relang.expressions.graph import Expr
from relang.expressions.terms import Term, as_expr, operate
from relang.formats.openpsa.document import Definition, Document, Element
from relang.lifetimes.weibull import Weibull, Weibull3

_UNITS = dict.fromkeys(["bool", "int", "float", "hours", "hours-1", "demands"], 1.0)
_UNITS |= {"years": HOURS_IN["yr"], "years-1": 1 / HOURS_IN["yr"], "fit": FIT}

# The operation of each tag, and how many arguments it takes (None: one or more).
OPERATIONS: dict[str, tuple[str, int | None]] = {
    **{tag: (tag, 1) for tag in "neg abs exp log log10 sqrt ceil floor not".split()},
    **{tag: (tag, None) for tag in "add sub mul div min max and or".split()},
    **{tag: (tag, 2) for tag in "pow eq lt gt".split()},
    "df": ("ne", 2),
    "leq": ("le", 2),
    "geq": ("ge", 2),
    "ite": ("where", 3),
}
_OF_NUMBERS: dict[str, tuple[Callable[..., float], tuple[int, ...]]] = {
    **{tag: (getattr(math, tag), (1,)) for tag in "acos asin atan cos cosh sin sinh tan tanh".split()},
    "pi": (lambda: math.pi, (0,)),
    "mod": (math.fmod, (2,)),
    "uniform-deviate": (lambda low, high: (low + high) / 2, (2,)),
    "normal-deviate": (lambda mean, _: mean, (2,)),
    "lognormal-deviate": (lambda a, b, level=None: math.exp(a + b * b / 2) if level is None else a, (2, 3)),
    "gamma-deviate": (operator.mul, (2,)),
    "beta-deviate": (lambda a, b: a / (a + b), (2,)),
}
_LAWS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5, 11)}


class LawAt:
    """A unit's unavailability, as a function that an expression can call."""

    def __init__(self, event: Unit) -> None:
        self.event = event

    def __call__(self, t: Any) -> Any:
        return self.event.unavailability(t)

    def breakpoints(self, until: float) -> list[float]:
        return list(self.event.law.breakpoints(until))


class Expressions:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._values: dict[Element, Any] = {}

    def event(self, element: Element, path: tuple[str, ...]) -> Unit:
        """A new unit whose unavailability is the expression."""
        value = self.value(element, path)
        if isinstance(value, Unit):
            return value.duplicate({})
        try:
            return unit(q=TimeFormula(value.expr) if isinstance(value, Term) else value)
        except RelangError:
            raise element.error(f"a probability must be between 0 and 1, not {value:g}") from None

    def number(self, element: Element, path: tuple[str, ...]) -> float:
        return _fixed([self.value(element, path)], element)[0]

    def value(self, root: Element, root_path: tuple[str, ...]) -> Any:
        if root.tag == "float":
            return _literal(root)
        values, running, pending = self._values, set(), [(root, root_path)]
        while pending:
            element, path = pending[-1]
            if element in values:
                pending.pop()
                continue
            parameter = self._document.find(element, path) if element.tag == "parameter" else None
            inputs = [(child, (parameter.path if parameter else path)) for child in _inputs(element, parameter)]
            if element not in running:
                running.add(element)
                if any(child in running and child not in values for child, _ in inputs):
                    raise element.error(f"the parameter `{element['name']}` is defined in terms of itself")
                pending += inputs
                continue
            try:
                values[element] = self._combined(element, parameter, [values[child] for child, _ in inputs])
            except RelangError as error:
                error.span = error.span or element.span
                raise
            except (ArithmeticError, ValueError):
                raise element.error(f"<{element.tag}> has no value for these arguments") from None
        return values[root]

    def _combined(self, element: Element, parameter: Definition | None, args: list[Any]) -> Any:
        tag = element.tag
        if tag in ("float", "int", "bool"):
            return _literal(element)
        if tag == "system-mission-time":
            return Term(TIME) if (size := _unit_size(element)) == 1 else Term(TIME) / size
        if parameter:
            if (
                (size := _unit_size(parameter.element)) != 1
                and "unit" in element.attributes
                and _unit_size(element) != size
            ):
                raise element.error(f"`{parameter.name}` is defined in another unit", "remove `unit` here")
            # What is computed from other parameters is in hours already.
            if size != 1 and self._converted_within(parameter):
                return args[0]
            return args[0] if size == 1 else _operation("mul", [args[0], size])
        if tag in _LAWS:
            _check_count(element, args, _LAWS[tag])
            return _law(self._law_unit(element, _fixed(args[:-1], element)), args[-1])
        if tag in _OF_NUMBERS:
            _check_count(element, args, _OF_NUMBERS[tag][1])
            return _OF_NUMBERS[tag][0](*_fixed(args, element))
        if tag in OPERATIONS:
            op, count = OPERATIONS[tag]
            _check_count(element, args, (count or max(len(args), 1),))
            return _operation(op, args) if count else reduce(lambda a, b: _operation(op, [a, b]), args)
        return self._compound(element, args)

    def _converted_within(self, parameter: Definition) -> bool:
        seen, pending = set(), [(child, parameter.path) for child in parameter.element.content]
        while pending:
            element, path = pending.pop()
            if element.tag == "parameter" and (other := self._document.find(element, path)) not in seen:
                if _unit_size(other.element) != 1:
                    return True
                seen.add(other)
                pending += [(child, other.path) for child in other.element.content]
            pending += [(child, path) for child in element.content]
        return False

    def _compound(self, element: Element, args: list[Any]) -> Any:
        if element.tag == "mean" and args:
            return _operation("div", [_operation("add", args), len(args)])
        if element.tag == "switch" and len(args) % 2:
            cases = list(zip(args[::2], args[1::2], strict=False))
            return reduce(lambda otherwise, case: _operation("where", [*case, otherwise]), cases[::-1], args[-1])
        if element.tag == "histogram" and len(args) % 2 and len(args) > 1:
            self._document.say_once(
                element,
                "a histogram's bins are read as (bound, value), as in the standard",
                "SCRAM reads (bound, weight)",
            )
            bounds = _fixed([args[0], *args[1::2]], element)
            return float(np.diff(bounds) @ _fixed(args[2::2], element)) / (bounds[-1] - bounds[0])
        if element.tag in ("mean", "switch", "histogram"):
            raise element.error(f"<{element.tag}> has the wrong number of arguments")
        hint = "extern libraries and event trees are not read" if element.tag.startswith(("extern", "test-")) else None
        raise element.error(
            f"<{element.tag}> is not a supported expression",
            hint or choose_from(element.tag, [*_LAWS, *OPERATIONS, *_OF_NUMBERS, "float"]),
        )

    def _law_unit(self, element: Element, args: list[float]) -> Unit:
        match element.tag, args:
            case "exponential", [rate]:
                return unit(rate=rate)
            case "GLM", [at_start, rate, repair_rate]:
                return unit(rate=rate, repair_rate=repair_rate, initial_q=at_start)
            case "Weibull", [scale, shape, shift]:
                return unit(Weibull3(shape, scale, shift) if shift else Weibull(shape, scale))
            case _, [rate, interval, first]:
                return unit(rate=rate, test_interval=interval, first_test=first)
            case _, [rate, repair_rate, interval, first]:
                return unit(rate=rate, repair_rate=repair_rate, test_interval=interval, first_test=first)
        if args[9]:
            self._document.say_once(
                element,
                "a bad restart follows a test as well as a repair, as in the standard",
                "in SCRAM only a repair",
            )
        return periodic_test(*args[:7], bool(args[7]), *args[8:])  # type: ignore[arg-type,call-arg]


def _inputs(element: Element, parameter: Definition | None) -> list[Element]:
    if parameter:
        if len(content := parameter.element.content) != 1:
            raise parameter.element.error(f"the parameter `{parameter.name}` needs one expression")
        return content
    for part in element.content:
        if part.tag in ("case", "bin"):
            _check_count(part, part.content, (2,))
    return [inner for part in element.content for inner in (part.content if part.tag in ("case", "bin") else [part])]


def _literal(element: Element) -> float:
    text = element["value"]
    try:
        value = float({"true": "1", "false": "0"}.get(text.lower(), text) if element.tag == "bool" else text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise element.error(f'"{text}" is not a number', "write it with a decimal point, as in 0.001 or 1e-3")
    return value


def _unit_size(element: Element) -> float:
    if (name := element.attributes.get("unit", "float").strip().lower()) not in _UNITS:
        raise element.error(f'there is no unit "{name}"', choose_from(name, _UNITS))
    return _UNITS[name]


def _check_count(element: Element, args: list[Any], counts: tuple[int, ...]) -> None:
    if len(args) not in counts:
        raise element.error(f"<{element.tag}> takes {' or '.join(map(str, counts))} arguments, not {len(args)}")


def _fixed(args: list[Any], element: Element) -> list[float]:
    if not all(isinstance(arg, float) for arg in args):
        raise element.error(f"in <{element.tag}>, an argument that depends on the mission time is not supported")
    return args


def _law(event: Unit, time: Any) -> Any:
    if isinstance(time, float):
        return event.unavailability(time)
    term = as_term(time)
    return event if term.expr is TIME else Term(Expr("call", (term.expr,), LawAt(event)))


def as_term(value: Any) -> Term:
    return Term(Expr("call", (TIME,), LawAt(value))) if isinstance(value, Unit) else Term(as_expr(value))


def _operation(op: str, args: list[Any]) -> Any:
    term = operate(op, *map(as_term, args))
    if not all(isinstance(arg, int | float) for arg in args):
        return term
    return float(evaluate([term.expr], {})[0])  # it may be no number, in a branch that is not taken
