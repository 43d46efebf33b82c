from __future__ import annotations

import math
from numbers import Real
from typing import Any, Unpack, overload

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Amount, Price, Rate, Time
from relang.basics.results import Record, cell_text
from relang.basics.traced import nominal
from relang.blocks.components.channel import Channel, checked_coverage
from relang.blocks.components.unit_keywords import Chance, Duration, Keywords
from relang.blocks.core.block import Block
from relang.blocks.core.node import UnitNode
from relang.engine.laws.alternating_renewal import renewed
from relang.engine.laws.base import ConstantRates, Law, OfChain, Static, Unrepaired
from relang.engine.laws.basic_events import OfTime
from relang.engine.laws.causes import RUN_TO_FAILURE, Policy
from relang.engine.laws.policies import law_under
from relang.engine.laws.proof_test import Tested
from relang.errors import RelangError
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import LifeLike, as_lifetime
from relang.lifetimes.exponential import Exponential, rate_of
from relang.lifetimes.fixed import Fixed, is_instant
from relang.solvers.ctmc import Chain

_OPTIONAL = (
    *("test_interval", "first_test", "initial_q", "replace_at", "replace_time", "restoration"),
    *("capacity", "cost", "repair_cost", "replace_cost", "weight", "pei"),
)
_AFTER_A_FAILURE = {"replace_time": "mttr", "replace_cost": "repair_cost"}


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
    replace_at: float | None = None
    replace_time: Lifetime | None = None
    restoration = 1.0

    def __init__(self, law: Law, pei: float = 1.0, label: str | None = None) -> None:
        self.law = law
        self._assemble((), pei, label)

    def _build(self) -> None:
        self.up_expr = Expr(Op.UNIT, (), self)

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, const(self.capacity)))

    @property
    def policy(self) -> Policy:
        """As it was given. Its law's policy leaves out whatever makes no difference."""
        return Policy(self.replace_at, self.replace_time, self.restoration)

    def following(self, law: Law, life: Lifetime | None, repair: Lifetime | None) -> Unit:
        """A new unit with this one's capacity, cost and so on, and another law."""
        twin = self.duplicate({})
        twin.law, twin.life, twin.repair = law, life, repair
        law.cause = self.law.cause
        twin.initial_q = 0.0
        twin.replace_at, twin.replace_time, twin.restoration = law.policy
        if twin.replace_at is None:
            twin.replace_cost = 0.0
        if life is None:
            twin.repair_cost = 0.0
        if not law.period:
            twin.test_interval = twin.first_test = None
        return twin

    def with_life(self, life: Lifetime, initial_q: float = 0.0) -> Unit:
        law = unit_law(life, self.repair, self.test_interval, self.first_test, self.policy)
        twin = self.following(law, life, self.repair)
        if initial_q:
            twin.initial_q = initial_q
            twin.law = _starting_at_random(twin)
        return twin

    def never_repaired(self) -> Unit:
        """A new unit that stays down once it has failed. Until then it is replaced as planned."""
        if self.life is None or self.law.policy.replace_at is None:
            life = self.law.first_failure()
            return self.following(Unrepaired(life), life, None)
        return self.following(unit_law(self.life, None, policy=self.policy._replace(restoration=1.0)), self.life, None)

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
        given |= {name: value for name in _OPTIONAL if (value := getattr(self, name)) != getattr(Unit, name)}
        if isinstance(self.replace_time, Fixed):
            given["replace_time"] = self.replace_time.duration
        return given

    def fields(self) -> Record:
        laws = {name: law for name in ("life", "repair") if (law := getattr(self, name))}
        return Record(super().fields().to_dict() | {"capacity": self.capacity, "pei": self.pei} | laws)

    def __repr__(self) -> str:
        return f"unit({', '.join(f'{name} = {cell_text(value)}' for name, value in self.settings().items())})"


@overload
def unit(life: LifeLike | None = None, repair: LifeLike | None = None, **keywords: Unpack[Keywords]) -> Unit: ...
@overload
def unit(
    life: LifeLike | None = None,
    repair: LifeLike | None = None,
    *,
    detected: float = 0,
    test_coverage: float = 1,
    full_test: Time | None = None,
    **keywords: Unpack[Keywords],
) -> Unit | Channel: ...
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
    replace_at: Time | None = None,
    replace_time: Duration = 0,
    restoration: float = 1,
    repair_cost: Price = 0,
    replace_cost: Price = 0,
    detected: float = 0,
    test_coverage: float = 1,
    full_test: Time | None = None,
) -> Unit | Channel:
    """One physical part. Say how it fails, with one of `life`, `mtbf`, `mttf`, `rate`, `p` and `q`.

    It is repaired if it has a `repair` distribution, an `mttr` or a `repair_rate`; `mttr = 0` repairs at once. With `p`
    it works, and with `q` it has failed, with that fixed probability. With a `test_interval` it fails unnoticed, and is
    renewed after the next test; `first_test` staggers the tests. For fault trees, `q` may be a function of time, and a
    unit with constant rates may start failed with probability `initial_q`.

    For preventive maintenance, a working unit that reaches the age `replace_at` stops for `replace_time`, a time or a
    distribution, and is then new. A repair takes the share `restoration` off its age: 1 makes it as good as new, and 0
    is minimal repair. `repair_cost` is paid at each failure, and `replace_cost` at each planned replacement.

    In a safety channel, diagnostics find the share `detected` of the failures at once. The proof tests find the share
    `test_coverage` of the rest, and the remainder is found only every `full_test`, or never.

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
    policy = RUN_TO_FAILURE
    if replace_at is not None or (replace_time, restoration, repair_cost, replace_cost) != (0, 1, 0, 0):
        policy = _policy(replace_at, replace_time, restoration)
        _check_upkeep(policy, repair_cost, replace_cost, working, mending is not None or test_interval is not None)
    if working is not None:
        made = Unit(unit_law(working, mending, test_interval, first_test, policy), pei, label)
        made.life, made.repair = working, mending
        if policy is not RUN_TO_FAILURE:
            made.replace_at, made.replace_time, made.restoration = policy
            made.repair_cost, made.replace_cost = float(repair_cost), float(replace_cost)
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
        rest = checks.complement(chance)
        made = Unit(Static(rest, chance) if p is None else Static(chance, rest), pei, label)
    if initial_q:
        made.initial_q = checks.fraction("initial_q", initial_q)
        made.law = _starting_at_random(made)
    if capacity is not None:
        made.capacity = capacity if capacity == math.inf else checks.non_negative("capacity", capacity)
    if cost or weight:
        made.cost, made.weight = checks.non_negative("cost", cost), checks.non_negative("weight", weight)
    if (detected, test_coverage, full_test) == (0, 1, None):
        return made
    coverage = checked_coverage(made, detected, test_coverage, full_test)
    return Channel(made, coverage, unit) if coverage.has_modes else made


def _law(
    name: str, law: LifeLike | None, mean_name: str, mean: float | None, rate_name: str, rate: float | None
) -> Lifetime | None:
    if mean is not None:
        return Exponential(rate_of(mean_name, mean))
    if rate is not None:
        return Exponential(checks.non_negative(rate_name, rate))
    return None if law is None else as_lifetime(name, law)


def _policy(replace_at: float | None, replace_time: Duration, restoration: float) -> Policy:
    if replace_at is not None and checks.number("replace_at", replace_at) != math.inf:
        replace_at = checks.positive("replace_at", replace_at)
    is_fixed = isinstance(replace_time, Real)
    stop = (
        Fixed(checks.non_negative("replace_time", replace_time))
        if is_fixed
        else as_lifetime("replace_time", replace_time)
    )
    with np.errstate(all="ignore"):
        may_last_for_ever = not is_fixed and stop.tails(np.array([np.inf]))[0][0] > 0
    if may_last_for_ever:
        raise RelangError("a `replace_time` must come to an end", "give it a finite mean", argument="replace_time")
    return Policy(replace_at, None if is_instant(stop) else stop, checks.fraction("restoration", restoration))


def _check_upkeep(
    policy: Policy, repair_cost: float, replace_cost: float, life: Lifetime | None, is_repaired: bool
) -> None:
    """Each keyword that is given must have something to act on."""
    given = {
        "replace_at": policy.replace_at is not None,
        "replace_time": policy.replace_time is not None,
        "restoration": policy.restoration != 1,
        "repair_cost": checks.non_negative("repair_cost", repair_cost) > 0,
        "replace_cost": checks.non_negative("replace_cost", replace_cost) > 0,
    }
    for name in filter(given.get, given):
        if life is None:
            raise RelangError(f"a unit with `p` or `q` has no life, so no `{name}`", "give it one", argument=name)
        if name in ("replace_time", "replace_cost") and not given["replace_at"]:
            hint = f"give the age of planned replacement; after a failure, `{_AFTER_A_FAILURE[name]}` applies"
            raise RelangError(f"`{name}` needs a `replace_at`", hint, argument=name)
        if name == "restoration" and not is_repaired:
            raise RelangError("`restoration` needs a repair", "add an `mttr`, which may be 0", argument=name)


def unit_law(
    life: Lifetime,
    repair: Lifetime | None,
    period: float | None = None,
    first: float | None = None,
    policy: Policy = RUN_TO_FAILURE,
) -> Law:
    if policy is not RUN_TO_FAILURE:
        is_repaired = _is_repaired(repair, period)
        tests = (period, period if first is None else first) if period and is_repaired else None
        return law_under(policy, life, repair if is_repaired else None, tests, unit_law(life, repair, period, first))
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
    if made.law.policy.replace_at is not None:
        hint = "put a unit(q = ...) in series"
        raise RelangError("`initial_q` cannot be combined with `replace_at`", hint, argument="initial_q")
    if not isinstance(rate, float) or repair_rate is None or made.test_interval:
        raise RelangError(
            "`initial_q` needs constant rates and no tests", "put a unit(q = ...) in series", argument="initial_q"
        )
    rate, repair_rate, down = map(nominal, (rate, repair_rate, made.initial_q))  # all trials at once go by a formula
    chain = Chain.of([(0, 1, rate), (1, 0, repair_rate)], [1 - down, down])
    return OfChain(chain, np.array([True, False]))


def _not_one(**ways: object) -> RelangError:
    given = [name for name, value in ways.items() if value is not None]
    if not given:
        return RelangError("a unit needs a way to fail", f"give one of {', '.join(ways)}: unit(mtbf = 1000 h)")
    return RelangError(f"`{given[0]}` and `{given[1]}` say the same thing twice", "keep one", argument=given[1])
