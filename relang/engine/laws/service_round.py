"""One round of a maintained unit's service: from new, through any repairs, until it is new again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntFlag, auto
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed, is_instant
from relang.lifetimes.replaced import hazard_by
from relang.solvers.numerics.convolutions import Exactly, Form, Sum
from relang.solvers.numerics.instants import SAME, Atoms, beside, distinct
from relang.solvers.numerics.pieces import Function, Piece, resolved
from relang.solvers.numerics.special import probability_between

FOR_EVER = 1e60
_FIRST, _LAST = 1e-18, 48.0  # the cumulative hazards between which a time is followed
_TOLERANCE = 1e-9
_MOST_MINIMAL_REPAIRS = 120  # on average, in one round
_NO_ATOMS = Atoms(np.zeros(0), np.zeros(0))


class Row(IntFlag):
    """A curve, or the sum of several."""

    UP = auto()
    FAILED = auto()
    STOPPED = auto()
    FAILS = auto()
    MENDS = auto()
    DUE = auto()  # the frequency of replacements
    STOPS = auto()  # of those that take some time
    RESUMES = auto()
    REPLACED = auto()  # their number so far
    DOWN = FAILED | STOPPED


class Spell(NamedTuple):
    """How long something lasts: the atoms and the density of its end, and the chance that it goes on."""

    atoms: Atoms
    density: Piece | None
    lasts: Piece | None

    @classmethod
    def of(cls, time: Lifetime | None, limit: float = FOR_EVER) -> Spell:
        """As far as the limit. None takes no time."""
        if time is None or is_instant(time):
            return cls(Atoms(np.zeros(1), np.ones(1)), None, None)
        if isinstance(time, Fixed) and time.duration <= limit:
            return cls(Atoms(np.array([time.duration]), np.ones(1)), None, constant(time.duration))
        with tracing():
            end = min(limit, float(time.inverse(np.array([_LAST]))[0]) * (1 + 8 * SAME))
        atoms = time.atoms.up_to(limit * (1 + 4 * SAME))
        if not end:
            return cls(atoms, None, None)
        kinks = kinks_of(time, end)
        if not has_density(time, limit):
            return cls(atoms, None, Piece(partial(_tail, time, 0), kinks, kinks))
        edges = _edges(time, time.pdf, partial(_probability, time), kinks)
        return cls(atoms, Piece(time.pdf, edges, kinks), Piece(partial(_tail, time, 0), edges, kinks))


class Stint(NamedTuple):
    """By working time, and after some number of repairs: how it works and fails; and the chance of no more."""

    spell: Spell
    reaches_limit: float


@dataclass(frozen=True)
class Round:
    """The nth stint comes after n repairs. If `repair_renews`, there is only one."""

    stints: Sequence[Stint]
    repair: Spell
    stop: Spell
    limit: float
    repair_renews: bool
    pace: float  # a typical length of the shorter rounds
    failed: Piece | None = None  # the chance of having failed, if that is for good

    @classmethod
    def until_failure(cls, life: Lifetime, repair: Lifetime | None, limit: float, stop: Lifetime | None) -> Round:
        """It ends with its first repair, if it is repaired at all."""
        working = Spell.of(life, limit)
        stints = [Stint(working, math.exp(-hazard_by(life, limit)))]
        if repair is not None:
            return cls(
                stints, Spell.of(repair), Spell.of(stop), limit, True, min(limit, _median(life) + _median(repair))
            )
        edges, kinks = (working.lasts.edges, working.lasts.kinks) if working.lasts else (np.zeros(1), np.zeros(1))
        failed = Piece(partial(_failed_by, life, limit), np.append(edges, FOR_EVER), kinks)
        return cls(stints, Spell(_NO_ATOMS, None, None), Spell.of(stop), limit, False, limit, failed)

    @classmethod
    def minimally_repaired(cls, life: Lifetime, repair: Lifetime, limit: float, stop: Lifetime | None) -> Round:
        """Over its working time, its failures are a Poisson process."""
        mean, kinks = hazard_by(life, limit), kinks_of(life, limit)
        if not mean < (math.inf if is_instant(repair) else _MOST_MINIMAL_REPAIRS):
            raise NoMethodError(f"a unit has too many minimal repairs to follow by the age {limit:g}")
        edges = _edges(life, life.h, lambda left, right: life.H(right) - life.H(left), kinks) if mean else kinks
        if is_instant(repair):
            stints = [Stint(Spell(_NO_ATOMS, Piece(life.h, edges, kinks), constant(limit)), 1.0)]
        else:
            with tracing():
                edges = np.union1d(edges, life.inverse(np.arange(0.25, mean, 0.25)))
            stints = [_after_repairs(count, life, edges, kinks) for count in range(_most_repairs(mean) + 1)]
        return cls(stints, Spell.of(repair), Spell.of(stop), limit, False, limit)

    @property
    def is_exact(self) -> bool:
        """Whether no term of any row has more than one piece."""
        if self.repair.density or self.stop.density:
            return False
        return not (self.stints[0].spell.density and (self.repair_renews or self.repair.lasts))

    def rows(self, form: Form[Sum], wanted: Sequence[Row]) -> tuple[Sum, list[Sum]]:
        """The distribution of its length, and each row within it."""
        asked = reduce(Row.__or__, wanted, Row(0))
        mended, resumed = form.of(*self.repair[:2]), form.of(*self.stop[:2])
        works = fails = due = form.of()
        delay = None
        for spell, reaches_limit in self.stints:
            parts = [
                form.of(piece=spell.lasts if Row.UP in asked else None),
                form.of(*spell[:2]),
                form.of(Atoms(np.array([self.limit]), np.array([reaches_limit])) if reaches_limit else None),
            ]
            if delay is not None:
                parts = [delay * part for part in parts]
            works, fails, due = works + parts[0], fails + parts[1], due + parts[2]
            delay = mended if delay is None else delay * mended
        atoms = self.stop.atoms
        later = Atoms(atoms.times[atoms.times > 0], atoms.masses[atoms.times > 0])
        formulas = {
            Row.UP: lambda: works,
            Row.FAILED: lambda: form.of(piece=self.failed) if self.failed else fails * form.of(piece=self.repair.lasts),
            Row.STOPPED: lambda: due * form.of(piece=self.stop.lasts),
            Row.FAILS: lambda: fails,
            Row.MENDS: lambda: fails * mended,
            Row.DUE: lambda: due,
            Row.STOPS: lambda: due * form.of(Atoms.merged(np.zeros(1), np.array([1 - atoms.at_zero]))),
            Row.RESUMES: lambda: due * form.of(later, self.stop.density),
            Row.REPLACED: lambda: due * form.of(piece=_FROM_NOW_ON),
        }
        length = due * resumed + fails * mended if self.repair_renews else due * resumed
        return length, [reduce(add, [formulas[part]() for part in row] or [form.of()]) for row in wanted]

    def lengths(self) -> Atoms:
        """Those that it takes with a probability of their own."""
        return self.rows(Exactly(FOR_EVER, 0), ())[0].impulses

    def from_new(self, form: Form[Sum], wanted: Sequence[Row]) -> list[Sum]:
        """Over one round after another."""
        length, rows = self.rows(form, wanted)
        starts = length.repeated()
        return [starts * row for row in rows]


def constant(end: float) -> Piece:
    return Piece(np.ones_like, np.array([0.0, end]), np.array([0.0, end]))


_FROM_NOW_ON = constant(FOR_EVER)


def has_density(time: Lifetime, limit: float = FOR_EVER) -> bool:
    """Whether some of its probability before the limit is not in atoms."""
    ended = -math.expm1(-hazard_by(time, limit))
    return bool(ended - time.atoms.up_to(limit * (1 + 4 * SAME)).masses.sum() > 1e-13 * ended)


def kinks_of(time: Lifetime, end: float) -> Array:
    inside = [kink for kink in (*time.breakpoints(end), *time.atoms.times) if kink < end * (1 - 4 * SAME)]
    return distinct([0.0, *inside, end])


def _edges(time: Lifetime, density: Function, integral: Callable[[Array, Array], Array], kinks: Array) -> Array:
    """From where it has hardly begun to the last of the kinks."""
    end, at_zero = kinks[-1], hazard_by(time, 0.0)
    with tracing():
        first = float(time.inverse(np.array([at_zero + _FIRST * min(hazard_by(time, end), 1.0)]))[0])
    first = min(first if first > 1e-250 else 1e-30 * end, kinks[1] / 2)
    steps = np.geomspace(first, end, math.ceil(3 * math.log2(end / first)) + 1)[:-1]
    edges, missed = resolved(density, integral, distinct(np.concatenate([kinks, steps])), _TOLERANCE)
    if missed > 100 * _TOLERANCE:
        raise NoMethodError(f"the density of {time} is too steep to integrate")
    return np.append(edges[:-1], end)


def _tail(time: Lifetime, side: int, t: Array) -> Array:
    return time.tails(t)[side]


def _failed_by(life: Lifetime, limit: float, t: Array) -> Array:
    return life.tails(np.minimum(t, limit * (1 + 4 * SAME)))[1]


def _probability(time: Lifetime, left: Array, right: Array) -> Array:
    """Between two times, but for atoms at either."""
    return probability_between(time.H(beside(left, time.atoms.times, 1)), time.H(beside(right, time.atoms.times, -1)))


def _median(time: Lifetime) -> float:
    with tracing():
        return float(time.inverse(np.array([hazard_by(time, 0.0) + math.log(2)]))[0])


def _most_repairs(mean: float) -> int:
    """More are too rare to matter, even beside a first."""
    count = math.ceil(mean)
    while mean and _poisson(count, np.array([mean]))[0] > 1e-13 * min(mean, 1.0):
        count += 1
    return count


def _poisson(count: int, means: Array) -> Array:
    return np.exp(count * np.log(means) - means - math.lgamma(count + 1) if count else -means)


def _after_repairs(count: int, life: Lifetime, edges: Array, kinks: Array) -> Stint:
    works, fails = (Piece(partial(curve, count, life), edges, kinks) for curve in (_works_after, _fails_after))
    return Stint(Spell(_NO_ATOMS, fails, works), float(works.function(kinks[-1:])[0]))


def _works_after(count: int, life: Lifetime, t: Array) -> Array:
    return _poisson(count, life.H(t))


def _fails_after(count: int, life: Lifetime, t: Array) -> Array:
    chance = _works_after(count, life, t)
    return np.where(chance > 0, life.h(t) * chance, 0.0)
