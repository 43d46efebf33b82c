"""Uncertain inputs that a converted model keeps.

The model is built with each input at many levels at once, and a number that then varies is written in terms of its
input. That is done only if it is a multiple of one input, or 1 less such a multiple, at every level.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Array
from relang.basics.draws import Trial, during, open_trial
from relang.basics.traced import NotAtOnce, Traced, is_traced, nominal, trials_of
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.event_trees import EventTree
from relang.engine.laws.base import Static
from relang.engine.laws.basic_events import ImperfectlyTested, OfTime
from relang.errors import RelangError, listing
from relang.expressions.functions import TIME, traced
from relang.expressions.graph import walk
from relang.expressions.operations import Op
from relang.expressions.time_functions import WrittenTime
from relang.formats.openpsa.deviates import Distribution, distribution_of
from relang.lifetimes import Family

Subjects: TypeAlias = Sequence[Block | EventTree]

_TAILS = [1e-9, 1e-4, 1 - 1e-4, 1 - 1e-9]
_LEVELS, _AGREEMENT = 32, 1e-11


@dataclass(frozen=True, eq=False)
class Input:
    name: str
    distribution: Distribution | None
    value: Traced


class Multiple(NamedTuple):
    factor: float
    name: str
    is_taken_from_one: bool


class _Levels(Trial):
    """All the levels at once, or just the first of them as a plain number."""

    draws = True

    def __init__(self, at_once: bool) -> None:
        super().__init__()
        self._at_once = at_once
        self._levels: dict[Hashable, float] = {}
        self._names_of_levels: dict[int, str] = {}
        self.inputs: dict[int, Input] = {}
        self.written: dict[Input, str] = {}
        self.new_name: Callable[[str], str] = str
        self.astray = np.zeros(_LEVELS, bool)
        self.cut = self.astray.copy()

    def level(self, key: Hashable, name: Callable[[], str]) -> float:
        if key not in self._levels:
            rng = np.random.default_rng(len(self._levels))
            others = rng.permutation([*_TAILS, *rng.random(_LEVELS - len(_TAILS) - 1)])
            levels = np.array([rng.uniform(0.3, 0.45), *others])
            self._levels[key] = Traced(0.5, levels, self.astray) if self._at_once else float(levels[0])
            self._names_of_levels[id(self._levels[key])] = name()
        return self._levels[key]

    def note(self, level: float, value: Traced, quantiles: Callable[..., Array], parameters: Sequence[float]) -> None:
        law = None if is_traced(*parameters) else distribution_of(quantiles, parameters)
        known = self.inputs.setdefault(id(level), Input(self._names_of_levels[id(level)], law, value))
        if known.distribution != law:
            raise NotAtOnce(f"the distribution of `{known.name}` depends on the path or the phase")


def multiple_in(number: Traced, most: float = math.inf) -> Multiple:
    """For the writers. `most` is where the number is cut off, as a probability is at 1."""
    trial = open_trial()
    assert isinstance(trial, _Levels)
    for is_taken_from_one, part in [(False, number), (True, 1 - number)]:
        for one in trial.inputs.values():
            factor = float(f"{nominal(part) / (one.value.nominal or math.nan):.14g}")
            first = factor * one.value.trials[0]
            if not math.isclose(first, trials_of(part)[0], rel_tol=1e-6):
                continue
            row = factor * one.value.trials
            row = np.clip(1 - row if is_taken_from_one else row, 0, most)
            if np.allclose(row, np.clip(number.trials, 0, most), rtol=_AGREEMENT, atol=1e-15 * is_taken_from_one):
                if one.distribution is None:
                    raise NotAtOnce(f"the other format lacks the distribution of `{one.name}`")
                if one not in trial.written:
                    trial.written[one] = trial.new_name(one.name)
                return Multiple(factor, trial.written[one], is_taken_from_one)
    raise NotAtOnce("a number in the model is not a multiple of one input")


def is_keeping_inputs() -> bool:
    return isinstance(open_trial(), _Levels)


def inputs_written() -> list[tuple[str, Distribution]]:
    """Those that `multiple_in` has given so far, by their names in the new file."""
    trial = open_trial()
    written = trial.written if isinstance(trial, _Levels) else {}
    return [(name, one.distribution) for one, name in written.items() if one.distribution]


def name_inputs_by(name: Callable[[str], str]) -> None:
    """A writer says how it makes a valid name that is not taken."""
    if isinstance(trial := open_trial(), _Levels):
        trial.new_name = name


def with_inputs_kept(build: Callable[[], Subjects], write: Callable[[Subjects], str]) -> str:
    """All the inputs are kept, or else a warning names them all: a part of a spread would pass for the whole."""
    with during(survey := Trial()):
        at_the_means = write(build())
    if not survey.names:
        return at_the_means
    try:
        with tracing(), np.errstate(all="ignore"):
            return _written_with_inputs(build, write)
    except (RelangError, TypeError) as error:  # NumPy will not take a traced number
        why = error.message if isinstance(error, NotAtOnce) else "a number in the model cannot be traced to its input"
    warn_of_means(survey, why)
    return at_the_means


def warn_of_means(survey: Trial, why: str) -> None:
    if survey.names:
        names = listing((f"`{name}`" for name in dict.fromkeys(survey.names.values())), 20)
        message = f"these uncertain inputs are written as their means, since {why}: {names}"
        warn(message, "ask `uncertainty` of the original")


def _written_with_inputs(build: Callable[[], Subjects], write: Callable[[Subjects], str]) -> str:
    with during(_Levels(at_once=False)):
        plain = list(_numbers_in(build()))
    with during(trial := _Levels(at_once=True)):
        built = build()
        if (trial.astray & ~trial.cut).any():
            raise NotAtOnce("the form of the model depends on their values")
        firsts = [np.ravel(trials_of(number))[0] for number in _numbers_in(built)]
        if len(firsts) != len(plain) or not np.allclose(firsts, plain, rtol=1e-9, atol=0):
            raise NotAtOnce("a number in the model cannot be traced to its input")
        return write(built)


def _numbers_in(subjects: Subjects) -> Iterator[float]:
    """All that an input may reach. They show whether some function has taken one for a plain number."""
    blocks = [subject for subject in subjects if isinstance(subject, Block)]
    for tree in (subject for subject in subjects if isinstance(subject, EventTree)):
        yield from (initiator.frequency or 0.0 for initiator in tree.initiators)
        yield from (weight for terms in tree.terms.values() for weight in terms)
        blocks += tree.conditions()
    for block in blocks_under(blocks):
        if isinstance(block, Unit):
            yield from _numbers_of(block)


def _numbers_of(unit: Unit) -> Iterator[float]:
    if isinstance(unit.law, Static):
        yield unit.law.down
    elif isinstance(unit.law, ImperfectlyTested):
        yield from unit.law.plan
    elif isinstance(unit.law, OfTime):
        formula = traced(unit.law.function, [TIME], WrittenTime)
        for node in walk([formula])[0] if formula else ():
            if node.op is Op.CONST:
                yield node.data
            elif isinstance(inner := getattr(node.data, "event", node.data), Unit):
                yield from _numbers_of(inner)
    else:
        for setting in unit.settings(as_rates=True).values():
            yield from setting.arguments().values() if isinstance(setting, Family) else [setting]
