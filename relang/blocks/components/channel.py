"""The safety channel of IEC 61508: one unit to its user, and a series of independent failure modes to the engine."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.results import Record, cell_text
from relang.blocks.core.block import Block
from relang.blocks.core.node import UnitNode
from relang.engine.laws.causes import Cause
from relang.errors import RelangError
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.lifetimes.base import Lifetime
from relang.lifetimes.derived import hazard_share
from relang.lifetimes.fixed import Fixed
from relang.solvers.numerics.instants import SAME

DETECTED, TESTED, MISSED = "detected", "undetected", "missed by proof tests"  # the modes, as results name them


class Whole(Protocol):
    """The plain unit that all the other keywords describe."""

    life: Lifetime | None
    repair: Lifetime | None
    test_interval: float | None
    first_test: float | None
    capacity: float
    pei: float
    label: str | None

    def settings(self, *, as_rates: bool = False) -> dict[str, Any]: ...
    def fields(self) -> Record: ...


class Tests(NamedTuple):
    interval: float
    first: float


class Coverage(NamedTuple):
    """Which share of a unit's failures is found in which way."""

    detected: float = 0.0
    test_coverage: float = 1.0
    full_test: float | None = None

    @property
    def has_modes(self) -> bool:
        return self.detected > 0 or self.test_coverage < 1


def proof_tests(whole: Whole) -> Tests | None:
    if whole.test_interval is None:
        return None
    return Tests(whole.test_interval, whole.test_interval if whole.first_test is None else whole.first_test)


def full_tests(whole: Whole, coverage: Coverage) -> Tests | None:
    """They are staggered by as much as the proof tests are, and none comes before the first of those."""
    if coverage.full_test is None or (proof := proof_tests(whole)) is None:
        return None
    offset = max(proof.first - proof.interval * math.floor(proof.first / proof.interval * (1 + SAME)), 0.0)
    turns = math.ceil((proof.first - offset) / coverage.full_test * (1 - SAME))
    return Tests(coverage.full_test, offset + turns * coverage.full_test)


def hidden_until(whole: Whole, tests: Tests | None) -> dict[str, Any]:
    """The keywords of `unit` for a mode that only these tests find."""
    return {"repair": whole.repair, "test_interval": tests.interval, "first_test": tests.first} if tests else {}


class Channel(Block):
    """Its members are its modes. `make` is `unit`, which hands over to this class and so cannot be imported here."""

    noun = "a unit"
    kind = "unit"

    def __init__(self, whole: Whole, coverage: Coverage, make: Callable[..., Block]) -> None:
        self.whole, self.coverage = whole, coverage
        self.life, self.repair, self.capacity = whole.life, whole.repair, whole.capacity
        self._assemble(_modes(whole, coverage, make), whole.pei, whole.label)

    def of_another(self, whole: Whole, make: Callable[..., Block]) -> Channel:
        """A channel like this one, with the life and the repair of another whole."""
        twin = self.duplicate(dict(zip(self.members, _modes(whole, self.coverage, make), strict=True)))
        twin.whole, twin.life, twin.repair = whole, whole.life, whole.repair
        return twin

    def _build(self) -> None:
        self.up_expr = Expr(Op.AND, tuple([mode.up_expr for mode in self.members]))

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, const(self.capacity)))

    def settings(self, *, as_rates: bool = False) -> dict[str, Any]:
        """The arguments of `unit` that make a unit like this one."""
        usual = Coverage._field_defaults
        own = {name: value for name, value in self.coverage._asdict().items() if value != usual[name]}
        return self.whole.settings(as_rates=as_rates) | own

    def fields(self) -> Record:
        return self.whole.fields()

    def __repr__(self) -> str:
        return f"unit({', '.join(f'{name} = {cell_text(value)}' for name, value in self.settings().items())})"


def _modes(whole: Whole, coverage: Coverage, make: Callable[..., Block]) -> list[Block]:
    assert whole.life is not None
    settings, undetected = whole.settings(), 1 - coverage.detected
    # With tests and no repair time, whatever is found is renewed at once.
    at_once = {"repair": whole.repair or (Fixed(0.0) if whole.test_interval else None)}
    ways = [
        (DETECTED, coverage.detected, at_once),
        (TESTED, undetected * coverage.test_coverage, hidden_until(whole, proof_tests(whole))),
        (MISSED, undetected * (1 - coverage.test_coverage), hidden_until(whole, full_tests(whole, coverage))),
    ]
    modes: list[Block] = []
    for name, share, finding in ways:
        if not share:
            continue
        # Each mode pays for its own repairs, but the unit is bought and weighed once.
        carried = ["repair_cost", *["restoration"] * bool(finding), *["cost", "weight"] * (not modes)]
        mode = make(hazard_share(whole.life, share), **finding, **{k: settings[k] for k in carried if k in settings})
        assert isinstance(mode, UnitNode)
        mode.mode = name
        if name == DETECTED:
            mode.law.cause = Cause.DETECTED
        modes.append(mode)
    return modes


def checked_coverage(whole: Whole, detected: float, test_coverage: float, full_test: float | None) -> Coverage:
    coverage = Coverage(
        checks.fraction("detected", detected),
        checks.fraction("test_coverage", test_coverage),
        None if full_test in (None, math.inf) else checks.positive("full_test", full_test),
    )
    given = [name for name, value in coverage._asdict().items() if value != Coverage._field_defaults[name]]
    for name in given:
        if whole.life is None:
            raise RelangError(f"a unit with `p` or `q` has no life, so no `{name}`", "give it a rate", argument=name)
        if name != "detected" and whole.test_interval is None:
            raise RelangError(f"`{name}` needs a `test_interval`", "add that of the proof tests", argument=name)
    if coverage.full_test and whole.test_interval and coverage.full_test < whole.test_interval * (1 - SAME):
        hint = "it is the interval of the rarer test, which finds what the proof tests miss"
        raise RelangError("`full_test` is shorter than `test_interval`", hint, argument="full_test")
    if coverage.has_modes:
        _check_that_it_can_be_split(whole, coverage, given[0])
    return coverage


def _check_that_it_can_be_split(whole: Whole, coverage: Coverage, keyword: str) -> None:
    settings = whole.settings()
    for name, instead in (
        ("replace_at", "for an overhaul, write scheduled(b, every = ..., renews = true)"),
        ("initial_q", "put a unit(q = ...) in series"),
    ):
        if name in settings:
            raise RelangError(f"`{name}` cannot be combined with `{keyword}`", instead, argument=name)
    is_split = 0 < coverage.detected < 1 or (coverage.detected < 1 and 0 < coverage.test_coverage < 1)
    is_renewed = bool(whole.repair or whole.test_interval) and settings.get("restoration", 1) > 0
    if is_split and is_renewed and whole.life and whole.life.constant_rate() is None:
        warn(
            "this unit ages, and its modes are renewed apart, so it fails more often than it does without them",
            "for the long run, give it a constant rate with the same mean life",
        )
