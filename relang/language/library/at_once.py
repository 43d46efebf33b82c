"""All the trials of `uncertainty` in one evaluation of the expression.

The inputs are `Traced` numbers. They may go through arithmetic and the constructors below, which do nothing else to
them, and into the probabilities of static structures. Any other use of one ends the attempt.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias, cast

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.basics.draws import Trial
from relang.basics.fallback import no_simulation
from relang.basics.results import Table
from relang.basics.row_order import in_kept_order
from relang.basics.traced import NotAtOnce, Traced, trials_of
from relang.blocks.components.coerce import as_block
from relang.blocks.structures.all_trials import states_in_trials
from relang.blocks.structures.event_trees import EventTree
from relang.errors import RelangError
from relang.inference.confidence.proportions import Proportion
from relang.inference.estimation import Estimate
from relang.inference.likelihood import Parameters
from relang.language.frontend import syntax as s
from relang.language.library.drawn_trials import Draw, DrawnTrials, Findings
from relang.language.library.given_values import found_in
from relang.language.runtime import values as v
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.context import Quotation, Quoted
from relang.language.runtime.interceptor import arguments_of
from relang.language.runtime.objects import Function
from relang.language.runtime.values import Value

FitDraws: TypeAlias = Mapping[Hashable, Sequence[Parameters | None]]

_CARRIERS = frozenset(
    """
    unit periodic_test exponential weibull weibull3 copies common_cause series parallel kofn any_fails all_fail
    at_least_fail invert network link node connected fault_tree event_tree fork path node_of
    exp log log10 sqrt abs floor ceil mod min max sum product len
    """.split()
)
# The side that each measure gives, and whether it is about the first failure.
_MEASURES = {
    "availability": (0, False),
    "unavailability": (1, False),
    "reliability": (0, True),
    "unreliability": (1, True),
}


class _AllTrials(Trial):
    draws = True

    def __init__(self, findings: Findings, levels: Array) -> None:
        super().__init__()
        self._rows, self._levels = findings.rows, levels
        self.astray = np.zeros(levels.shape[1], bool)
        self.cut = self.astray.copy()

    def level(self, key: Hashable, name: Callable[[], str]) -> float:
        if key not in self._rows:
            raise NotAtOnce("an input is new")
        return Traced(0.5, self._levels[self._rows[key]], self.astray)


class _Tracing(DrawnTrials):
    def __init__(self, findings: Findings, levels: Array, fits: FitDraws) -> None:
        super().__init__(findings)
        self.all, self._fits = _AllTrials(findings, levels), fits

    def _twin(self, fit: Estimate) -> Estimate:
        draws = self._fits.get(self._identity(fit))
        if not isinstance(fit, Proportion) or draws is None or None in draws:
            raise NotAtOnce("it holds a fit")
        shares = np.array([values["p"] if "p" in values else 1 - values["q"] for values in draws if values])
        twin = cast(Estimate, Traced(float(fit), shares, self.all.astray))
        self._twins[id(twin)] = twin
        return twin

    def _trial_for(self, draw: Draw | None) -> Trial:
        return self.all

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        if builtin.role is Role.GIVEN:
            raise NotAtOnce("it calls Python")
        if builtin.name in _CARRIERS or builtin.traits.draws or _is_fixed([args, keywords]):
            return super().invoke(builtin, node, args, keywords)
        subject, others = arguments_of(builtin, args, keywords)
        t = others.pop("t", None)
        if builtin.name in _MEASURES and not others:
            return v.each(lambda time: self._measure(subject, time, *_MEASURES[builtin.name]), t)
        if isinstance(subject, EventTree) and builtin.name == "sequences" and not others:
            with self._calling(node):
                return in_kept_order("sequences", self._sequences(subject, t), lambda: subject.terms)
        raise NotAtOnce(f"it uses {builtin.name}")

    def _measure(self, subject: object, t: float | None, side: int, unfailed: bool) -> float:
        if t is not None and not 0 <= t < math.inf:
            raise NotAtOnce("its time is not finite")
        block = as_block(subject)
        t = block.mission_end if t is None else t
        states = states_in_trials([block], t, len(self.all.astray), _is_fixed, unfailed=unfailed)
        return self._traced(states[side][0])

    def _sequences(self, tree: EventTree, t: float | None) -> Table:
        if t is not None and not 0 <= t < math.inf:
            raise NotAtOnce("its time is not finite")
        if t is None and any(end is not None for end in tree.mission_ends.values()):
            raise NotAtOnce("a mission sets the time of its tree")
        events = [event for terms in tree.terms.values() for event in terms.values()]
        rows = iter(states_in_trials(events, t, len(self.all.astray), _is_fixed).down)
        chances = [sum(weight * self._traced(next(rows)) for weight in terms) for terms in tree.terms.values()]
        rates = {one.name: one.frequency for one in tree.initiators}
        frequencies = [
            math.nan if (rate := rates[initiator]) is None else rate * chance
            for (initiator, _), chance in zip(tree.terms, chances, strict=True)
        ]
        columns: dict[str, Any] = {
            "initiator": [initiator for initiator, _ in tree.terms],
            "sequence": [sequence for _, sequence in tree.terms],
            "probability": np.fromiter(chances, object),
            "frequency": np.fromiter(frequencies, object),
        }
        return Table(columns, {"frequency": -1})

    def _traced(self, row: Array) -> Traced:
        self.all.astray |= np.isnan(row[1:])
        return Traced(row[0], row[1:], self.all.astray)


def _is_fixed(value: object) -> bool:
    """A function or an expression that has not been evaluated may reach an input."""
    return not found_in(value, (Traced, Function, Quotation))


def all_at_once(
    expr: Quoted, findings: Findings, levels: Array, fits: FitDraws, items_of: Callable[[Value], list[Value]]
) -> tuple[Array, Array, Array] | str:
    """A row for each trial, the trials that it is wrong for, and those with a value cut off; or else why not."""
    trials = _Tracing(findings, levels, fits)
    try:
        with tracing(), no_simulation(), np.errstate(all="ignore"):
            items = [v.amount_of(item) for item in items_of(trials.run(expr, Draw({}, 0)))]
    except RelangError as error:
        return error.message if isinstance(error, NotAtOnce) else "it holds something that takes only one number"
    except TypeError:  # NumPy will not take a traced number
        return "it holds something that takes only one number"
    numbers = np.array([np.broadcast_to(trials_of(item), levels.shape[1]) for item in items], float).T
    return numbers, trials.all.astray | np.isnan(numbers).any(axis=1), trials.all.cut
