"""Numbers that remember how they were made from named ones, and the closed forms that result."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from relang.basics.results import Record
from relang.expressions.operations import Op

if TYPE_CHECKING:
    import sympy


class Symbolic(float):
    """A float wherever one is wanted, so a model is built from it as from any other."""

    form: sympy.Expr

    def __new__(cls, value: float, form: sympy.Expr) -> Symbolic:
        made = super().__new__(cls, value)
        made.form = form
        return made

    def __neg__(self) -> Symbolic:
        return Symbolic(-float(self), -self.form)

    def applying(self, op: Op, function: Callable[[float], float]) -> float:
        import sympy

        value = function(float(self))
        return Symbolic(value, getattr(sympy, op.word)(self.form)) if op in (Op.EXP, Op.LOG, Op.SQRT) else value


def _tracing(operation: Callable[[Any, Any], Any], reflected: bool) -> Callable[[Symbolic, Any], Any]:
    def method(self: Symbolic, other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        a, b = (other, self) if reflected else (self, other)
        return Symbolic(operation(float(a), float(b)), operation(form_of(a), form_of(b)))

    return method


for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(Symbolic, f"__{_name}__", _tracing(getattr(operator, _name), False))
    setattr(Symbolic, f"__r{_name}__", _tracing(getattr(operator, _name), True))


def form_of(number: float) -> sympy.Expr:
    """A plain number becomes the simple fraction that it stands for."""
    from fractions import Fraction

    import sympy

    if isinstance(number, Symbolic):
        return number.form
    if abs(value := float(number)) == float("inf"):
        return sympy.oo if value > 0 else -sympy.oo
    simple = Fraction(value).limit_denominator(10**7)
    return sympy.Rational(simple if abs(simple - value) <= 1e-15 * abs(value) else Fraction(f"{value:.15g}"))


class Formula:
    """A closed form: `text` in relang's syntax, `latex`, and the SymPy `expression`. Times in it are in hours."""

    noun = "a formula"

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression

    @property
    def text(self) -> str:
        return str(self.expression).replace("**", "^")

    @property
    def latex(self) -> str:
        import sympy

        return str(sympy.latex(self.expression))

    def fields(self) -> Record:
        return Record({"text": self.text, "latex": self.latex})

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return f"${self.latex}$"
