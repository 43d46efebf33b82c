"""A number that stands for its values in all the trials of a study at once.

It is a float, so code that was written for one number runs as it is, and takes the branches of the nominal value.
Arithmetic acts on every trial. A comparison marks the trials for which it would have come out otherwise, and those
are then evaluated by themselves. Whatever would keep the nominal value alone raises `NotAtOnce`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError


class NotAtOnce(RelangError):
    """The trials must be evaluated one by one."""


class Traced(float):
    """`astray` is shared by all the numbers of a study, and marks the trials that they are wrong for."""

    __slots__ = ("astray", "trials")
    __array_ufunc__ = None
    trials: Array
    astray: Array

    def __new__(cls, nominal: float, trials: Array, astray: Array) -> Traced:
        made = super().__new__(cls, nominal)
        made.trials, made.astray = trials, astray
        return made

    @property
    def nominal(self) -> float:
        return float.__float__(self)

    def applying(self, op: Any, _: object) -> float:
        """One of the language's functions of a number."""
        if op.word == "round":
            raise NotAtOnce("it rounds an uncertain number")
        result: float = _arithmetic(getattr(np, op.word))(self)
        return result

    def __bool__(self) -> bool:
        return self.__ne__(0)

    def __hash__(self) -> int:
        """Numbers that are equal at their nominal values differ in the trials."""
        return id(self)


def nominal(value: Any) -> Any:
    return value.nominal if isinstance(value, Traced) else value


def trials_of(value: Any) -> Any:
    return value.trials if isinstance(value, Traced) else value


def is_traced(*values: object) -> bool:
    return Traced in map(type, values)


def in_each_trial(function: Callable[..., Any], *args: float) -> float:
    """A function of numbers that takes arrays too."""
    with np.errstate(all="ignore"):
        value = float(function(*(np.float64(nominal(arg)) for arg in args)))
        for arg in args:
            if isinstance(arg, Traced):
                trials = np.asarray(function(*map(trials_of, args)), float)
                return Traced(value, np.broadcast_to(trials, arg.trials.shape), arg.astray)
    return value


def _arithmetic(operation: Callable[..., Any]) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if not all(isinstance(operand, int | float) for operand in operands):
            return NotImplemented
        result = in_each_trial(operation, *operands)
        operands[0].astray |= ~np.isfinite(trials_of(result))  # where Python might have raised an error
        return result

    return method


def _comparison(operation: Callable[[Any, Any], Any]) -> Callable[[Traced, Any], Any]:
    def method(self: Traced, other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        holds = bool(operation(self.nominal, nominal(other)))
        self.astray |= operation(self.trials, trials_of(other)) != holds
        return holds

    return method


def _refused(*_: object) -> NoReturn:
    raise NotAtOnce("an uncertain number is needed as a plain one")


def reflected(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: operation(b, a)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    setattr(Traced, f"__{_name}__", _arithmetic(getattr(operator, _name)))
    setattr(Traced, f"__r{_name}__", _arithmetic(reflected(getattr(operator, _name))))
for _name in ("neg", "pos", "abs"):
    setattr(Traced, f"__{_name}__", _arithmetic(getattr(operator, _name)))
for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    setattr(Traced, f"__{_name}__", _comparison(getattr(operator, _name)))
for _name in ("__float__", "__int__", "__trunc__", "__floor__", "__ceil__", "__round__", "__divmod__", "is_integer"):
    setattr(Traced, _name, _refused)
