"""A course without repair, as an ordinary structure over independent events (Zang, Sun and Trivedi; Xing).

A part is cut into one event for each stretch between the checks that ask about it: that it survives the stretch, given
that it has come so far. It is up at a check if all its events until then are.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Surrogate, leaves_of
from relang.engine.dynamic.mission_courses import in_series
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.method import Planner
from relang.engine.missions.lasting import Checks, Lasting, PacedLife, needed_checks
from relang.engine.missions.ordering import part_order
from relang.engine.static.modules import Decided
from relang.errors import NoMethodError
from relang.expressions.graph import TRUE, Expr, rewrite
from relang.expressions.operations import Op
from relang.limits import limit, limits
from relang.solvers.numerics.two_state import State

_SHARE_OF_LIMIT = 1 / 60  # reaching the whole limit takes minutes, and a mission is easily simulated


class _Stretch(Law):
    """The event that a part survives from the end of one leg to that of another, or else to the time asked about."""

    method = "a part's survival of some phases"

    def __init__(self, part: PacedLife, after: int | None, until: int) -> None:
        self.part, self.after, self.until = part, after, until

    def key(self) -> Hashable:
        return self.part.key, self.after, self.until


class _Unrolled(NamedTuple):
    structure: Structure
    stretches: dict[Hashable, list[_Stretch]]  # of each kind of part


class Diagrams:
    """One structure for each leg that is asked about."""

    def __init__(self, course: Lasting, planner: Planner) -> None:
        self._course, self._planner = course, planner
        self._rank = {course.parts[leaf]: rank for rank, leaf in enumerate(part_order(course.roots, course.parts))}
        self._known: dict[int, _Unrolled] = {}

    def unrolled(self, leg: int) -> _Unrolled:
        if leg not in self._known:
            self._known[leg] = self._unroll(leg)
        return self._known[leg]

    def _unroll(self, leg: int) -> _Unrolled:
        course = self._course
        own = course.checks(leg)
        of_flags = {
            flag: needed_checks([in_series(duty) for duty in duties[: leg + 1]])
            for flag, duties in course.duties.items()
        }
        asked: dict[int, list[Expr]] = {}
        for ends, members in (own, *of_flags.values()):
            for end, some in zip([*ends, leg], members, strict=True):
                asked.setdefault(end, []).extend(some)
        up_at = self._parts_at({end: leaves_of(Expr(Op.ALL, tuple(asked[end]))) for end in sorted(asked)})

        def passed(checks: Checks) -> Expr:
            each = [
                member
                for end, members in zip([*checks.ends, leg], checks.members, strict=True)
                for member in rewrite(members, lambda node, _, end=end: up_at[end].get(node))  # type: ignore[misc]
            ]
            return Expr(Op.AND, tuple(each[::-1])) if each else TRUE

        up_at[leg] |= {flag: passed(checks) for flag, checks in of_flags.items()}
        structure = Structure(passed(own), _name, self._planner)
        for module in structure.evaluator.modules:
            if isinstance(module, Decided):
                self._build(module, structure.modules.inputs[module.root])
        stretches: dict[Hashable, list[_Stretch]] = {}
        for law in structure.evaluator.laws:
            if isinstance(law, _Stretch):
                stretches.setdefault(law.part.key, []).append(law)
        return _Unrolled(structure, stretches)

    def _build(self, module: Decided, inputs: Sequence[Expr]) -> None:
        """With the events of each part side by side."""
        firsts = [leaves_of(node)[0].data.law for node in inputs]
        order = sorted(range(len(inputs)), key=lambda i: (self._rank[firsts[i].part], firsts[i].until))
        module.circuit = module.circuit._replace(order=tuple(order))
        with limits(bdd_nodes=math.ceil(limit("bdd_nodes") * _SHARE_OF_LIMIT)):
            if module.oversize:
                raise NoMethodError(
                    f"the decision diagram of this mission has more than {limit('bdd_nodes'):,} nodes",
                    "estimate it with simulate(...), or raise --max-bdd-nodes, of which a mission takes a sixtieth",
                )

    def _parts_at(self, leaves_at: dict[int, list[Expr]]) -> dict[int, dict[Expr, Expr]]:
        """At each check, in order of time: whether each part that it asks about is up."""
        latest: dict[Expr, tuple[int, Expr]] = {}
        up_at: dict[int, dict[Expr, Expr]] = {}
        for end, leaves in leaves_at.items():
            up_at[end] = {}
            for leaf in filter(self._course.parts.__contains__, leaves):
                after, so_far = latest.get(leaf, (None, None))
                event = Expr(Op.UNIT, (), Surrogate(_Stretch(self._course.parts[leaf], after, end), None))
                up_at[end][leaf] = event if so_far is None else Expr(Op.AND, (so_far, event))
                latest[leaf] = end, up_at[end][leaf]
        return up_at

    def curve(self, leg: int, times: Array, flows: bool) -> Array:
        structure, stretches = self.unrolled(leg)
        given: dict[Law, State] = {}
        for of_kind in stretches.values():
            given.update(zip(of_kind, _states(of_kind, leg, times, flows), strict=True))
        state = structure.evaluator.state(Clock(np.zeros(len(times))), flows, given=given)
        return np.vstack([*state[:3], np.zeros(len(times))] if flows else state[:2])


def _name(_: Expr) -> str:
    return "a phased mission"


def _states(stretches: Sequence[_Stretch], leg: int, times: Array, flows: bool) -> list[State]:
    """Of the stretches of one kind of part."""
    part, count = stretches[0].part, len(times)
    earlier, now = part.spent(range(leg), leg, times)
    spent = np.vstack([np.repeat(earlier[:, None], count, axis=1), now, np.zeros(count)])
    before = spent[[-1 if one.after is None else one.after for one in stretches]]
    until = np.array([one.until for one in stretches])
    hazards = np.where(np.isinf(spent[until]), np.inf, np.maximum(spent[until] - before, 0.0))
    up, down = np.exp(-hazards), -np.expm1(-hazards)
    fails = np.where((until[:, None] == leg) & (up > 0), part.hazard(leg, times) * up, 0.0) if flows else 0 * up
    return [State(*one) for one in zip(up, down, fails, 0 * up, strict=True)]
