"""The fits and uncertain inputs inside values that Python gave to a model, which have no text to evaluate again."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from relang.basics.checks import complement
from relang.basics.draws import AtTheMeans, Uncertain, holds_an_input
from relang.basics.results import Record
from relang.basics.traced import NotAtOnce, Traced
from relang.blocks.components.channel import Channel
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import Claim, blocks_under
from relang.blocks.structures.common_cause_parts import Common
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path, steps_from
from relang.engine.laws.base import Static
from relang.inference.estimation import Estimate
from relang.language.runtime.builtin import Builtin, Role
from relang.lifetimes import Exponential, Lifetime, Mixture, Sum
from relang.lifetimes.derived import Derived
from relang.lifetimes.scipy_law import ScipyLaw, is_frozen_law
from relang.lifetimes.weibull import Weibull

_BARREN = (int, float, str, bytes, type, ModuleType, type(None))


def _is_barren(value: object) -> bool:
    return isinstance(value, _BARREN) and not isinstance(value, Estimate | Uncertain)  # these may be numbers too


def fits_in(value: object) -> list[object]:
    """Every fit and uncertain input that the value refers to."""
    return found_in(value, (Estimate, Uncertain, AtTheMeans))


def found_in(value: object, kinds: tuple[type, ...]) -> list[object]:
    """All of those kinds that the value refers to, however deeply."""
    found, seen, pending = [], {}, [value]
    while pending:
        item = pending.pop()
        if id(item) in seen or (_is_barren(item) and not isinstance(item, kinds)):
            continue
        seen[id(item)] = item
        if isinstance(item, kinds):
            found.append(item)
        else:
            pending += _parts(item)
    return found


def _parts(item: object) -> Iterable[object]:
    if isinstance(item, np.ndarray):
        return item.ravel().tolist() if item.dtype == object else ()
    if not isinstance(item, FunctionType):
        return gc.get_referents(item)
    if str(item.__module__).startswith("relang."):
        return item.__closure__ or ()
    named = [item.__globals__.get(name) for name in _names_in(item.__code__)]
    return [item.__closure__, item.__defaults__, item.__kwdefaults__, *named]


def _names_in(code: CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for one in inner for name in _names_in(one))]


class Redrawing:
    """Rebuilds values around the fits that `draw` gives. What holds no fit that it can replace is left as it is."""

    def __init__(self, draw: Callable[[Estimate], Estimate]) -> None:
        self._draw = draw
        self._made: dict[int, tuple[Any, Any]] = {}  # the original is kept, so that its id stays its own
        self._blocks: dict[Block, Block] = {}
        self.behind_inputs: list[object] = []  # what the inputs were drawn from, which may hold some that were not

    def __call__(self, value: Any) -> Any:
        if _is_barren(value):
            return value
        if id(value) not in self._made:
            self._made[id(value)] = value, self._rebuilt(value)
        return self._made[id(value)][1]

    def _rebuilt(self, value: Any) -> Any:
        if isinstance(value, Estimate):
            return self._draw(value)
        if isinstance(value, Uncertain):
            return value.in_this_trial(self._behind_an_input)
        if isinstance(value, EventTree) and value.at_the_means and value.at_the_means.read:
            return value.at_the_means.read()
        if isinstance(value, Lifetime) and value._stated:
            return self._called_again(type(value), *value._stated)
        if isinstance(value, ScipyLaw) and self._changes(value.law):
            return ScipyLaw(self(value.law))
        if is_frozen_law(value) and holds_an_input(stated := [vars(value).get(name) for name in ("args", "kwds")]):
            return self._called_again(value.dist, *stated)
        if type(value) in (list, tuple):
            return type(value)(map(self, value))
        if isinstance(value, dict):
            return {self(key) if isinstance(key, Uncertain) else key: self(item) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
            return np.fromiter(map(self, value), object, len(value))
        if isinstance(value, Record):
            twin = copy(value)
            Record.__init__(twin, self._rebuilt(value.to_dict()), value.powers)
            twin.shown = value.shown
            return twin
        if isinstance(value, Derived) and self._changes(value.life):
            return type(value)(self(value.life), *value.settings)  # type: ignore[call-arg]
        if isinstance(value, Sum) and self._changes(*value.terms):
            return Sum(self(list(value.terms)))
        if isinstance(value, Mixture) and self._changes(*value.lives):
            return Mixture(self(value.lives), value.weights.tolist())
        if isinstance(value, Block):
            for block in blocks_under([value]):
                if block not in self._blocks:
                    self._blocks[block] = self._block(block)
            return self._blocks[value]
        if isinstance(value, EventTree):
            return self._event_tree(value)
        return self._function(value) if isinstance(value, Builtin | partial | MethodType) and fits_in(value) else value

    def _behind_an_input(self, value: object) -> object:
        made = self(value)
        if not _is_barren(made):
            self.behind_inputs.append(made)
        return made

    def _called_again(self, family: Any, args: Any, keywords: Any) -> Any:
        args, keywords = self(args), self(keywords)
        if family not in (Exponential, Weibull) and found_in([args, keywords], (Traced,)):
            raise NotAtOnce("a distribution has an uncertain parameter")
        return family(*args, **keywords)

    def _event_tree(self, tree: EventTree) -> EventTree:
        if not self._changes(*tree.conditions(), *(initiator.frequency for initiator in tree.initiators)):
            return tree
        forks: dict[Fork | str, Fork] = {}

        def redrawn(path: Path) -> Path:
            return replace(path, condition=self(path.condition), then=forks.get(path.then, path.then))

        for initiator in tree.initiators:
            for fork in reversed(steps_from(initiator.start)[0]):
                forks[fork] = replace(fork, paths=tuple(map(redrawn, fork.paths)))
        return tree.following(
            [
                Initiator(one.name, self(one.frequency), redrawn(one.start), tuple(map(self, one.holders)))
                for one in tree.initiators
            ]
        )

    def _function(self, function: Builtin | partial[Any] | MethodType) -> Any:
        if isinstance(function, partial):
            return partial(self(function.func), *self(function.args), **self(function.keywords))
        if isinstance(function, MethodType):
            return MethodType(function.__func__, self(function.__self__))
        if not self._changes(function.function):
            return function
        return Builtin(function.name, self(function.function), Role.GIVEN)

    def _changes(self, *values: object) -> bool:
        return any(self(value) is not value for value in values)

    def _follow_split_unit(self, block: Block, twin: Block) -> None:
        """A member of a common-cause group remembers the unit whose hazard was split, and its shares are drawn."""
        if isinstance(whole := vars(block).get("unit"), Unit | Channel):
            drawn = self._split_unit(whole)
            vars(twin).update(unit=drawn, claim=block.claim and Claim(drawn, twin))

    def _split_unit(self, whole: Any) -> Any:
        """The shares of a fitted rate or probability, or of any `initial_q`, are plain numbers.

        Such a unit stays as it is, to show what is left out.
        """
        if fits_in(getattr(whole, "whole", whole).initial_q):
            return whole
        ages = whole.life is not None and whole.life.constant_rate() is None
        return self(whole) if ages or not found_in(whole.life or whole, (Estimate,)) else whole

    def _block(self, block: Block) -> Block:
        twin: Block
        if block.at_the_means and block.at_the_means.read:
            twin = block.at_the_means.read()
        elif isinstance(block, Unit) and self._changes(
            block.life, block.repair, block.replace_time, block.test_interval, block.initial_q
        ):
            twin = unit(**{name: self(value) for name, value in block.settings().items()}, label=block.label)
            twin.law.cause, twin.mode = block.law.cause, block.mode
            bare = block.claim is not None and block.claim[0] is block.life
            twin.claim = Claim(twin.life, twin) if bare else block.claim
        elif isinstance(block, Unit) and isinstance(law := block.law, Static) and self._changes(law.up, law.down):
            up = self(law.up) if self._changes(law.up) else complement(self(law.down))
            down = self(law.down) if self._changes(law.down) else complement(up)
            twin = block.following(Static(up, down), None, None)
        elif (
            isinstance(block, Channel)
            and isinstance(whole := block.whole, Unit)
            and self._changes(whole.life, whole.repair)
        ):
            twin = block.of_another(unit(**{name: self(value) for name, value in whole.settings().items()}), unit)
        elif any(self._blocks[member] is not member for member in block.members):
            twin = block.duplicate(self._blocks)
            twin.claim = block.claim
            self._follow_split_unit(block, twin)
        else:
            return block
        if isinstance(twin, Common):
            twin.units = {self._split_unit(whole): place for whole, place in twin.units.items()}
        twin.name, twin.scope, twin.is_scope = block.name, block.scope, block.is_scope
        return twin
