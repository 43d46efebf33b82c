"""The times at which a formula in time switches from one smooth piece to the next.

Sampling cannot find a pulse that falls between its samples. Interval arithmetic can (Moore, *Interval Analysis*): it
bounds each part of the formula over a stretch of time, and a stretch on which some condition could go either way is
split until none can. A sum that changes sign counts as a switch too, since a smooth bump is centred on one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import COMPARISONS, LOGIC, Expr, const, rewrite, walk
from relang.expressions.intervals import Range, bounded
from relang.expressions.notation import Notation
from relang.expressions.operations import Op
from relang.limits import require_within
from relang.solvers.numerics.instants import common_measure

_INSET = 4e-12  # a switch is known only to rounding, so a stretch is examined from just inside its ends
_NARROW = 0.01  # as a share of the time
_MOST_ROUNDS = 400


class Switch(NamedTuple):
    """The formula switches where `level` crosses one of the `marks` or, if there are none, any whole number."""

    level: Expr
    marks: Array | None = np.zeros(1)
    abrupt: bool = True  # whether the formula can jump there

    def branch(self, values: Array) -> Array:
        """The number of the last mark below each value."""
        return np.asarray(np.ceil(values) - 1 if self.marks is None else np.searchsorted(self.marks, values) - 1.0)

    def mark(self, numbers: Array) -> Array:
        return numbers if self.marks is None else self.marks[numbers.astype(int)]

    def count_between(self, low: Array, high: Array) -> Array:
        """Touching a mark, as max(0, x) does for a long while, is no crossing."""
        counts = self.branch(high) - self.branch(np.nextafter(low, math.inf))
        return np.where(low < high, counts, 0.0)


class Switches:
    """Those of `body`, a function of the one variable `time`."""

    def __init__(self, body: Expr, time: Expr) -> None:
        self._body, self._time = body, time
        self._order = walk([body])[0]
        self._varying = {time}
        for node in self._order:
            if self._varying.intersection(node.args):
                self._varying.add(node)
        self._own = [(node, one) for node in self._order if node in self._varying for one in SWITCHES[node.op](node)]
        self._switches = self._own

    def between(self, start: float, end: float) -> Array:
        """The switching times between two positive times, in order."""
        search = copy(self)  # so that searches of other stretches can go on at once
        search._switches = self._own + self._of_measures(start, end)
        return search._between(start, end)

    def _between(self, start: float, end: float) -> Array:
        if not self._switches:
            return np.zeros(0)
        ends = np.geomspace(start, end, math.ceil(math.log2(end) - math.log2(start)) + 2)
        left, right = ends[:-1], ends[1:]
        smooth: list[tuple[Array, Array]] = []
        for round_ in range(_MOST_ROUNDS):
            require_within("breakpoints", len(left), f"this function, by t = {end:g},")
            wide = right - left > 4 * _INSET * right
            left, right = left[wide], right[wide]
            cuts, is_smooth = self._cuts(left * (1 + _INSET), right * (1 - _INSET), halving=round_ % 3 == 2)
            smooth.append((left[is_smooth], right[is_smooth]))
            if is_smooth.all():
                return self._changes(*map(np.concatenate, zip(*smooth, strict=True)))
            left, right = np.sort(np.append(left[~is_smooth], cuts)), np.sort(np.append(right[~is_smooth], cuts))
        raise NoMethodError(f"the conditions of this function cannot be told apart near t = {left[0]:g}", None)

    def _of_measures(self, start: float, end: float) -> list[tuple[Expr, Switch]]:
        """A measure switches where its argument passes one of its own breakpoints."""
        ranges, found = {self._time: Range(np.array([start]), np.array([end]))}, []
        for node in self._order:
            if node.op is Op.CALL and node in self._varying and hasattr(node.data, "breakpoints"):
                latest = min(float(bounded(node.args[0], ranges).high[0]), 1e100)
                if (marks := np.unique(node.data.breakpoints(latest if latest > 0 else end))).size:
                    found.append((node, Switch(node.args[0], marks)))
        return found

    def _cuts(self, left: Array, right: Array, halving: bool) -> tuple[Array, Array]:
        """Where to split the stretches, by the innermost switch that is open on each; and which have none."""
        ranges = {self._time: Range(left, right)}
        bounded(self._body, ranges)
        matters = self._mattering(ranges, len(left))
        is_smooth, cuts = np.ones(len(left), bool), [np.zeros(0)]
        for node, switch in self._switches:
            low, high = bounded(switch.level, ranges)
            is_open = is_smooth & matters[node] & (switch.count_between(low, high) > 0)
            if not switch.abrupt and is_open.any():  # the bounds of x - y stay open long after x and y have parted
                first, last = (self._value(switch.level, end) for end in (left, right))
                is_open &= (np.sign(first) * np.sign(last) < 0) | (right - left > _NARROW * right)
            if is_open.any():
                cuts.append(self._crossings(switch, left[is_open], right[is_open], halving))
                is_smooth &= ~is_open
        return np.concatenate(cuts), is_smooth

    def _mattering(self, ranges: dict[Expr, Range], count: int) -> dict[Expr, Array]:
        """On which stretches each part can move the result: not in a branch that is not taken, or under a constant."""
        matters = {node: np.full(count, node is self._body) for node in self._order}
        for node in reversed(self._order):
            matters[node] &= ranges[node].low != ranges[node].high
            taken: list[Array | bool] = [True] * len(node.args)
            if node.op is Op.WHERE:
                test = ranges[node.args[0]]
                taken[1:] = test.high > 0, test.low < 1
            for arg, where in zip(node.args, taken, strict=True):
                matters[arg] |= matters[node] & where
        return matters

    def _crossings(self, switch: Switch, left: Array, right: Array, halving: bool) -> Array:
        """Where the level would cross if it were a straight line, which it mostly is; otherwise the middle."""
        first, last = (self._value(switch.level, end) for end in (left, right))
        lowest, highest = np.minimum(first, last), np.maximum(first, last)
        counts = switch.count_between(lowest, highest)
        counts = np.where(np.isfinite(first - last) & (not halving), counts, 0)
        require_within("breakpoints", counts.sum() + len(left), f"this function, by t = {right.max():g},")
        counts = counts.astype(int)
        owners = np.repeat(np.arange(len(left)), counts)
        ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        levels = switch.mark(switch.branch(np.nextafter(lowest[owners], math.inf)) + 1 + ranks)
        shares = (levels - first[owners]) / (last - first)[owners]
        return np.append(left[owners] + shares * (right - left)[owners], ((left + right) / 2)[counts == 0])

    def _changes(self, left: Array, right: Array) -> Array:
        """The starts of those smooth stretches on which some switch stands otherwise than on the one before."""
        left, right = np.sort(left), np.sort(right)
        middles = (left + right) / 2
        changed = self._differ(middles[:-1], middles[1:])
        return self._polished(left[1:][changed])

    def _differ(self, early: Array, late: Array) -> Array:
        """Whether some switch stands otherwise at the one time than at the other."""
        differ = np.zeros(len(early), bool)
        for _, switch in self._switches:
            before, after = (np.nan_to_num(self._value(switch.level, t)) for t in (early, late))
            differ |= switch.branch(before) != switch.branch(after)
            differ |= switch.branch(np.nextafter(before, math.inf)) != switch.branch(np.nextafter(after, math.inf))
        return differ

    def _polished(self, times: Array) -> Array:
        """Those that are not yet right to the last digits are bisected; a step or a pole needs them all."""
        rough = np.flatnonzero(~self._differ(times * (1 - 1e-15), times * (1 + 1e-15)))
        low, high = times[rough] * (1 - 10 * _INSET), times[rough] * (1 + 10 * _INSET)
        is_near = self._differ(low, high)
        rough, low, high = rough[is_near], low[is_near], high[is_near]
        for _ in range(20 if rough.size else 0):
            middle = (low + high) / 2
            is_early = self._differ(low, middle)
            low, high = np.where(is_early, low, middle), np.where(is_early, middle, high)
        times[rough] = high
        return times

    def _value(self, expr: Expr, times: Array) -> Array:
        return np.asarray(evaluate([expr], {self._time: times})[0] + 0 * times)

    def period(self) -> float:
        """The time after which the formula repeats, if it sees the time only as mod(a·t + b, c); otherwise 0."""
        straight = {self._time}
        for node in self._order:
            varying = [arg for arg in node.args if arg in self._varying]
            scaled = (node.op is Op.MUL and len(varying) == 1) or (node.op is Op.DIV and varying == [node.args[0]])
            if varying and straight.issuperset(varying) and (scaled or node.op in (Op.ADD, Op.SUB, Op.NEG)):
                straight.add(node)
        wheels = [n for n in self._order if n.op is Op.MOD and n.args[0] in straight and n.args[1] not in self._varying]
        without_wheels = rewrite([self._body], lambda node, _: const(0.0) if node in wheels else None)[0]
        if not wheels or self._time in walk([without_wheels])[1]:
            return 0.0
        ends = np.array([0.0, 2.0**60])
        paces = [abs(np.diff(self._value(Expr(Op.DIV, wheel.args), ends))[0]) / ends[1] for wheel in wheels]
        return 1 / pace if (pace := common_measure(paces)) else 0.0


def _at_equality(node: Expr) -> list[Switch]:
    return [Switch(Expr(Op.SUB, node.args))]


def _at_each_overtaking(node: Expr) -> list[Switch]:
    others = [reduce(lambda a, b: Expr(node.op, (a, b)), node.args[:place]) for place in range(1, len(node.args))]
    return [Switch(Expr(Op.SUB, pair), abrupt=False) for pair in zip(others, node.args[1:], strict=True)]


def _at_each_wrap(node: Expr) -> list[Switch]:
    return [Switch(Expr(Op.DIV, node.args), marks=None)]


def _at_each_quarter_turn(node: Expr) -> list[Switch]:
    """So that no wave falls between samples."""
    return [Switch(Expr(Op.DIV, (node.args[0], const(math.pi / 2))), marks=None)]


def _at_whole_numbers(offset: float, node: Expr) -> list[Switch]:
    return [Switch(Expr(Op.ADD, (node.args[0], const(offset))), marks=None)]


def _at_change_of_sign(node: Expr) -> list[Switch]:
    return [Switch(node, abrupt=False)]


# These are smooth, or switch only where an argument does. A call's switches depend on the stretch that is searched.
_WITHOUT_SWITCHES = [
    *LOGIC,
    *(Op.VAR, Op.WHERE, Op.GATED, Op.PRUNED, Op.CALL, Op.MUL, Op.DIV, Op.POW, Op.NEG, Op.ABS, Op.HARMONIC, Op.RSS),
    *(Op.EXP, Op.SQRT, Op.SINH, Op.COSH, Op.TANH, Op.ASIN, Op.ACOS, Op.ATAN),
]
SWITCHES = Notation[Callable[[Expr], list[Switch]]](
    {
        **dict.fromkeys(_WITHOUT_SWITCHES, lambda _: []),
        **dict.fromkeys([*COMPARISONS, Op.SHORTFALL], _at_equality),
        **dict.fromkeys([Op.MIN, Op.MAX], _at_each_overtaking),
        **dict.fromkeys([Op.SIN, Op.COS, Op.TAN], _at_each_quarter_turn),
        **dict.fromkeys([Op.FLOOR, Op.CEIL], partial(_at_whole_numbers, 0.0)),
        **dict.fromkeys([Op.ADD, Op.SUB, Op.LOG, Op.LOG10], _at_change_of_sign),
        Op.ROUND: partial(_at_whole_numbers, 0.5),
        Op.MOD: _at_each_wrap,
    },
    refusal="the steps of a function of time that uses `{}` cannot be found",
)
