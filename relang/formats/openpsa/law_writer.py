"""A unit's law as an Open-PSA expression, in a form that SCRAM reads too."""

from __future__ import annotations

import math

from relang.basics.traced import Traced
from relang.blocks.components.unit import Unit
from relang.engine.laws.base import Static
from relang.engine.laws.basic_events import ImperfectlyTested, OfTime, TestPlan
from relang.engine.laws.causes import RUN_TO_FAILURE
from relang.errors import NoMethodError, RelangError
from relang.expressions.functions import TIME, traced
from relang.expressions.graph import Expr, const, rewrite, walk
from relang.expressions.notation import SPECIAL, Notation
from relang.expressions.operations import Op
from relang.expressions.time_functions import WrittenTime
from relang.formats.openpsa.amounts import LawAt
from relang.formats.openpsa.kept_inputs import inputs_written, multiple_in
from relang.formats.openpsa.operations import OPERATIONS
from relang.lifetimes.weibull import Weibull, Weibull3
from relang.limits import LONGEST_WRITTEN

IN_OPENPSA = Notation(
    {op: tag for tag, (op, _) in OPERATIONS.items()},
    lacks=[*SPECIAL, Op.ROUND, Op.GATED],
    refusal="Open-PSA has no `{}`",
)
_MISSION_TIME = "<system-mission-time/>"
_NEXT_TO_NOTHING = 1e-300


def law_text(unit: Unit, name: str, time: str = _MISSION_TIME) -> str:
    if not unit.law.quantified:
        return ""
    if isinstance(unit.law, Static):
        return number_text(unit.law.down, most=1)
    if isinstance(unit.law, ImperfectlyTested):
        return _call("periodic-test", *_without_zeros(unit.law.plan), time)
    if isinstance(unit.law, OfTime) and (formula := traced(unit.law.function, [TIME], WrittenTime)):
        return _expression(formula, name, time)
    if (policy := unit.law.policy) != RUN_TO_FAILURE:
        keyword = "restoration" if policy.replace_at is None else "replace_at"
        raise RelangError(f"Open-PSA has no law for {name}, which has `{keyword}`", "give it its `q` instead")
    life = getattr(unit.life, "fitted", unit.life)
    rate = life.constant_rate() if life else None
    repair_rate = unit.repair.constant_rate() if unit.repair else 0.0
    if rate is not None and repair_rate is not None:
        return _of_constant_rates(unit, rate, repair_rate, time)
    if isinstance(life, Weibull | Weibull3) and not unit.law.recovers:
        return _call("Weibull", life.scale, life.shape, getattr(life, "location", 0.0), time)
    raise RelangError(
        f"Open-PSA has no law for {name}, a {unit!r}",
        "it has fixed probabilities, constant rates with repair or tests, and unrepaired Weibull lives",
    )


def _of_constant_rates(unit: Unit, rate: float, repair_rate: float, time: str) -> str:
    """SCRAM refuses a failure rate of 0 in every law but the exponential."""
    if not unit.initial_q and not (rate and (repair_rate or unit.test_interval)):
        return _call("exponential", rate, time)
    if not rate:
        return _call("mul", unit.initial_q, _call("exp", _call("mul", -repair_rate, time)))
    if unit.test_interval:
        first = unit.test_interval if unit.first_test is None else unit.first_test
        return _call("periodic-test", rate, *[repair_rate] * bool(unit.repair), unit.test_interval, first, time)
    return _call("GLM", unit.initial_q, rate, repair_rate, time)


def _without_zeros(plan: TestPlan) -> TestPlan:
    """This law has no other form, so the two values that SCRAM wants positive are made so by a hair."""
    if not plan.test_duration:
        plan = plan._replace(test_duration=_NEXT_TO_NOTHING, available_in_test=True)
    return plan._replace(rate=plan.rate or _NEXT_TO_NOTHING)


def input_lines() -> list[str]:
    """The uncertain inputs of all that has been written, as parameters."""
    lines = []
    for name, (family, arguments) in inputs_written():
        deviate = _call(f"{family}-deviate", *arguments.values(), *[0.95] * (family == "lognormal"))
        lines.append(f'    <define-parameter name="{name}">{deviate}</define-parameter>')
    return ["  <model-data>", *lines, "  </model-data>"] if lines else []


def number_text(value: float, most: float = math.inf) -> str:
    if isinstance(value, Traced):
        factor, name, is_taken_from_one = multiple_in(value, most)
        text = f'<parameter name="{name}"/>'
        text = text if factor == 1 else _call("mul", factor, text)
        return _call("sub", 1, text) if is_taken_from_one else text
    return f'<float value="{float(value)!r}"/>'


def _call(tag: str, *args: float | str) -> str:
    return f"<{tag}>{''.join(arg if isinstance(arg, str) else number_text(arg) for arg in args)}</{tag}>"


def _without_mod(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
    """Tools differ on the remainder of a negative number, and SCRAM's is of whole numbers."""
    if node.op is not Op.MOD:
        return None
    dividend, divisor = args
    remainder = Expr(Op.SUB, (dividend, Expr(Op.MUL, (divisor, Expr(Op.FLOOR, (Expr(Op.DIV, args),))))))
    if divisor.op is Op.CONST and divisor.value > 0:  # SCRAM wants to see that a probability stays in range
        return Expr(Op.MIN, (Expr(Op.MAX, (remainder, const(0.0))), divisor))
    return remainder


def _expression(formula: Expr, name: str, time: str) -> str:
    root = rewrite([formula], _without_mod)[0]
    texts: dict[Expr, str] = {}
    for node in walk([root])[0]:
        args = "".join(texts[arg] for arg in node.args)
        if node.op is Op.VAR:
            texts[node] = time
        elif node.op is Op.CONST:
            texts[node] = number_text(node.data if isinstance(node.data, Traced) else node.value)
        elif isinstance(node.data, LawAt):
            texts[node] = law_text(node.data.event, name, args)
        elif node.op is Op.UNAVAILABILITY and isinstance(node.data, Unit):
            texts[node] = law_text(node.data, name, args)
        elif node.op in IN_OPENPSA and len(args) < LONGEST_WRITTEN:
            single = len(node.args) == 1 and OPERATIONS[IN_OPENPSA[node.op]][1] is None
            texts[node] = args if single else _call(IN_OPENPSA[node.op], args)
        else:
            raise NoMethodError(f"the probability of {name} cannot be written in Open-PSA", f"it uses `{node.op}`")
    return texts[root]
