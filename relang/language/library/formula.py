"""`formula`: the model is built from numbers that remember their names; the engine checks the result."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from relang.basics.accuracy import note, tracing
from relang.blocks.questions import COSTS, question
from relang.closed_forms.symbolic import Formula, Symbolic, form_of
from relang.errors import NoMethodError, RelangError
from relang.language.frontend import syntax as s
from relang.language.frontend.resolver import Uses
from relang.language.library.trials import like
from relang.language.runtime import values as v
from relang.language.runtime.builtin import Builtin, NeedsSolving, Role
from relang.language.runtime.context import Quoted
from relang.language.runtime.interceptor import Interceptor, arguments_of
from relang.language.runtime.values import Value
from relang.limits import LONGEST_FORMULA, MOST_FORMULA_NAMES
from relang.monte_carlo.question import OF_FIRST_FAILURE

if TYPE_CHECKING:
    from sympy import Symbol


class _Measures(Interceptor):
    """Gives measures in closed form or, once `symbolic` is off, by the engine. A missing time is the symbol t."""

    def __init__(self, time_symbol: Symbol) -> None:
        self.symbolic, self.time_symbol = True, time_symbol
        self.time = 1.0

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        from relang.closed_forms.measures import closed_form

        if not builtin.solves or builtin.role in (Role.FIT, Role.SIZE):
            return builtin.invoke(args, keywords)
        if builtin.name in COSTS:
            raise NoMethodError(f"formula has no closed form for {builtin.name}", "use sweep")
        subject, others = arguments_of(builtin, args, keywords)
        asked, t = question(subject, builtin.name, others.get("demand")), others.get("t")
        if isinstance(t, list):
            raise RelangError("a formula is for one time", "give a name that stands for a time, or leave it out")
        if t is None and builtin.name in OF_FIRST_FAILURE and "t" in builtin.keywords:
            t = Symbolic(self.time, self.time_symbol)
            keywords = keywords | {"t": self.time}
        if not self.symbolic:
            return builtin.invoke(args, keywords)
        form = closed_form(asked, t)
        if t is not None and "t" not in others and self.time == 1 and 0 < (mean := subject.mttf()) < math.inf:
            self.time = mean  # a time at which the check can tell formulas apart
        return Symbolic(builtin.invoke(args, keywords), form)


def _parameters(expr: Quoted) -> dict[str, Value]:
    """The top-level numbers under the expression that are not made from others."""
    program, found = expr.scope.top.program, {}
    names = [name for name in program.needs(Uses(expr.node)) if not expr.scope.holds(name)]
    seen = set(names)
    for name in names:
        needs = list(program.graph.successors(name))
        names += [other for other in needs if other not in seen]
        seen.update(needs)
        value = None if needs else expr.evaluator.force(expr.scope.top.entry(name))
        if type(amount := v.amount_of(value)) in (int, float) and 0 < abs(amount) < math.inf:
            found[name] = value
    return found


def _builds(expr: Quoted, changes: dict[str, Value]) -> bool:
    """A count cannot take a fraction, and so stays a number in the formula."""
    expr.evaluator.solving = False
    try:
        expr.evaluate(changes)
    except NeedsSolving:
        pass
    except RelangError:
        return False
    finally:
        expr.evaluator.solving = True
    return True


def _traced(amount: float, symbol: Symbol, model: Value) -> Value:
    number = Symbolic(amount, symbol)
    return v.Quantity(number, model.power) if isinstance(model, v.Quantity) else number


def formula(expr: Quoted) -> Formula:
    """The expression in closed form, in the model's top-level names; it has `text` and `latex`.

    It covers the reliability and availability of structures, and the MTTF and long run of small chains.

    Example: λ = 0.001; μ = 0.1; formula(mttf(parallel(copies(unit(rate = λ, repair_rate = μ), 2))))
    """
    import sympy

    from relang.closed_forms.measures import too_large

    with tracing():
        parameters = _parameters(expr)
        if len(parameters) > MOST_FORMULA_NAMES:
            raise too_large(f"there are more than {MOST_FORMULA_NAMES} names")
        # Each name moves by its own share, so that equal values do not make two units look alike.
        moved = {name: v.amount_of(x) * (0.99 - math.pi * i / 1000) for i, (name, x) in enumerate(parameters.items())}
        moved = {name: x for name, x in moved.items() if _builds(expr, {name: like(parameters[name], x)})}
        symbols = {name: sympy.Symbol(name, real=True) for name in moved}
        study = _Measures(sympy.Symbol("time" if "t" in symbols else "t", positive=True))
        while True:
            result = v.amount_of(
                study.evaluate(expr, {n: _traced(x, symbols[n], parameters[n]) for n, x in moved.items()})
            )
            if not isinstance(result, int | float):
                raise RelangError(f"a formula is for one number, not {v.describe(result)}", "write formula(mttf(S))")
            form = form_of(result)
            if not (lost := [name for name in moved if symbols[name] not in form.free_symbols]):
                break
            moved = {name: x for name, x in moved.items() if name not in lost}
        if len(str(form)) > LONGEST_FORMULA:
            raise too_large(f"it has more than {LONGEST_FORMULA:,} characters")
        study.symbolic = False
        for point in (moved, {name: v.amount_of(parameters[name]) for name in moved}):
            expected = study.evaluate(expr, {name: like(parameters[name], x) for name, x in point.items()})
            values = {symbols[name]: x for name, x in point.items()} | {study.time_symbol: study.time}
            exact = {symbol: sympy.Float(x, 200) for symbol, x in values.items()}
            if not math.isclose(float(form.xreplace(exact)), v.amount_of(expected), rel_tol=1e-8):
                raise NoMethodError("no closed form was found that holds as the names vary", "use sweep")
    note("exact", "closed form, checked against the engine at two points")
    return Formula(form)
