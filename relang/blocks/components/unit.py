from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Amount, PowerOfTime, Rate, Time
from relang.basics.results import Record, cell_text
from relang.blocks.core.block import Block
from relang.blocks.core.node import UnitNode
from relang.engine.laws.alternating_renewal import renewed
from relang.engine.laws.base import ConstantRates, Law, OfChain, Static, Unrepaired
from relang.engine.laws.basic_events import OfTime
from relang.engine.laws.proof_test import Tested
from relang.errors import RelangError
from relang.expressions.functions import TimeFormula
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import LifeLike, as_lifetime
from relang.lifetimes.exponential import Exponential, rate_of
from relang.lifetimes.fixed import Fixed
from relang.solvers.ctmc import Chain

Chance: TypeAlias = Annotated[float | Callable[[float], float] | TimeFormula, PowerOfTime(0)]  # fixed, or of time


class Unit(Block, UnitNode):
    """The smallest block: it has a law of its own and no members."""

    noun = "a unit"
    kind = "unit"
    life: Lifetime | None = None
    repair: Lifetime | None = None
    test_interval: float | None = None
    first_test: float | None = None
    initial_q = 0.0
    capacity = math.inf

    def __init__(self, law: Law, pei: float = 1.0, label: str | None = None) -> None:
        self.law = law
        self._assemble((), pei, label)

    def _build(self) -> None:
        self.up_expr = Expr(Op.UNIT, (), self)

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, const(self.capacity)))

    def following(self, law: Law, life: Lifetime | None, repair: Lifetime | None) -> Unit:
        """A new unit with this one's capacity, cost and so on, and another law."""
        twin = self.duplicate({})
        twin.law, twin.life, twin.repair = law, life, repair
        twin.initial_q = 0.0
        if not law.period:
            twin.test_interval = twin.first_test = None
        return twin

    def with_life(self, life: Lifetime, initial_q: float = 0.0) -> Unit:
        twin = self.following(unit_law(life, self.repair, self.test_interval, self.first_test), life, self.repair)
        if initial_q:
            twin.initial_q = initial_q
            twin.law = _starting_at_random(twin)
        return twin

    @property
    def law_if_broken(self) -> Law | None:
        """For a unit that is repaired but never fails by itself, the law that holds if something else can fail it."""
        if self.law.recovers or self.life is None or not _is_repaired(self.repair, self.test_interval):
            return None
        return _repaired_law(self.life, self.repair, self.test_interval, self.first_test)

    def settings(self, *, as_rates: bool = False) -> dict[str, Any]:
        """The arguments of `unit` that make a unit like this one."""
        given: dict[str, Any] = {}
        if isinstance(self.law, Static):
            up, down = self.law.up, self.law.down
            given = {"p": up} if up <= 0.5 or 1 - up == down else {"q": down}
        for law, name, mean, rate in (
            (self.life, "life", "mtbf" if self.repair else "mttf", "rate"),
            (self.repair, "repair", "mttr", "repair_rate"),
        ):
            if isinstance(law, Exponential):
                given |= {rate: law.rate} if as_rates else {mean: law.mean()}
            elif law is not None:
                given[name] = law
        optional = ("test_interval", "first_test", "initial_q", "capacity", "cost", "weight", "pei")
        return given | {name: value for name in optional if (value := getattr(self, name)) != getattr(Unit, name)}

    def fields(self) -> Record:
        laws = {name: law for name in ("life", "repair") if (law := getattr(self, name))}
        return Record(super().fields().to_dict() | {"capacity": self.capacity, "pei": self.pei} | laws)

    def __repr__(self) -> str:
        return f"unit({', '.join(f'{name} = {cell_text(value)}' for name, value in self.settings().items())})"


def unit(
    life: LifeLike | None = None,
    repair: LifeLike | None = None,
    *,
    mtbf: Time | None = None,
    mttf: Time | None = None,
    rate: Rate | None = None,
    mttr: Time | None = None,
    repair_rate: Rate | None = None,
    p: float | None = None,
    q: Chance | None = None,
    initial_q: float = 0,
    test_interval: Time | None = None,
    first_test: Time | None = None,
    capacity: Amount | None = None,
    cost: Amount = 0,
    weight: Amount = 0,
    pei: float = 1,
    label: str | None = None,
) -> Unit:
    """One physical part. Say how it fails, with one of `life`, `mtbf`, `mttf`, `rate`, `p` and `q`.

    It is repaired if it has a `repair` distribution, an `mttr` or a `repair_rate`; `mttr = 0` repairs at once. With `p`
    it works, and with `q` it has failed, with that fixed probability. With a `test_interval` it fails unnoticed, and is
    renewed after the next test; `first_test` staggers the tests. For fault trees, `q` may be a function of time, and a
    unit with constant rates may start failed with probability `initial_q`.

    Example: availability(unit(mtbf = 50_000 h, mttr = 4 h))
    """
    if (life is None) + (mtbf is None) + (mttf is None) + (rate is None) + (p is None) + (q is None) != 5:
        raise _not_one(life=life, mtbf=mtbf, mttf=mttf, rate=rate, p=p, q=q)
    if (repair is None) + (mttr is None) + (repair_rate is None) < 2:
        raise _not_one(repair=repair, mttr=mttr, repair_rate=repair_rate)
    if mttr is not None and not checks.number("mttr", mttr):
        repair, mttr = Fixed(0.0), None
    mending = _law("repair", repair, "mttr", mttr, "repair_rate", repair_rate)
    working = _law("life", life, "mttf" if mtbf is None else "mtbf", mttf if mtbf is None else mtbf, "rate", rate)
    if test_interval is not None:
        test_interval = checks.positive("test_interval", test_interval)
        first_test = None if first_test is None else checks.non_negative("first_test", first_test)
    elif first_test is not None:
        raise RelangError("`first_test` needs a `test_interval`", "add one", argument="first_test")
    if working is not None:
        made = Unit(unit_law(working, mending, test_interval, first_test), pei, label)
        made.life, made.repair = working, mending
        if test_interval:
            made.test_interval, made.first_test = test_interval, first_test
    elif mending is not None or test_interval:
        raise RelangError(
            "a unit with `p` or `q` has a fixed state, and cannot be repaired or tested", "give it an mtbf instead"
        )
    elif callable(q):
        made = Unit(OfTime(q), pei, label)
    else:
        chance = checks.fraction("q", q) if p is None else checks.fraction("p", p)
        made = Unit(Static(1 - chance, chance) if p is None else Static(chance, 1 - chance), pei, label)
    if initial_q:
        made.initial_q = checks.fraction("initial_q", initial_q)
        made.law = _starting_at_random(made)
    if capacity is not None:
        made.capacity = capacity if capacity == math.inf else checks.non_negative("capacity", capacity)
    if cost or weight:
        made.cost, made.weight = checks.non_negative("cost", cost), checks.non_negative("weight", weight)
    return made


def _law(
    name: str, law: LifeLike | None, mean_name: str, mean: float | None, rate_name: str, rate: float | None
) -> Lifetime | None:
    if mean is not None:
        return Exponential(rate_of(mean_name, mean))
    if rate is not None:
        return Exponential(checks.non_negative(rate_name, rate))
    return None if law is None else as_lifetime(name, law)


def unit_law(life: Lifetime, repair: Lifetime | None, period: float | None = None, first: float | None = None) -> Law:
    if life.constant_rate() == 0 or not _is_repaired(repair, period):
        return Unrepaired(life)
    return _repaired_law(life, repair, period, first)


def _is_repaired(repair: Lifetime | None, period: float | None) -> bool:
    return period is not None if repair is None else repair.constant_rate() != 0


def _repaired_law(life: Lifetime, repair: Lifetime | None, period: float | None, first: float | None) -> Law:
    if period is not None:
        return Tested(life, repair, period, period if first is None else first)
    assert repair is not None
    rate, repair_rate = life.constant_rate(), repair.constant_rate()
    return renewed(life, repair) if rate is None or repair_rate is None else ConstantRates(rate, repair_rate)


def _starting_at_random(made: Unit) -> Law:
    rate, repair_rate = made.life and made.life.constant_rate(), made.repair.constant_rate() if made.repair else 0.0
    if not isinstance(rate, float) or repair_rate is None or made.test_interval:
        raise RelangError(
            "`initial_q` needs constant rates and no tests", "put a unit(q = ...) in series", argument="initial_q"
        )
    chain = Chain.of([(0, 1, rate), (1, 0, repair_rate)], [1 - made.initial_q, made.initial_q])
    return OfChain(chain, np.array([True, False]))


def _not_one(**ways: object) -> RelangError:
    given = [name for name, value in ways.items() if value is not None]
    if not given:
        return RelangError("a unit needs a way to fail", f"give one of {', '.join(ways)}: unit(mtbf = 1000 h)")
    return RelangError(f"`{given[0]}` and `{given[1]}` say the same thing twice", "keep one", argument=given[1])
