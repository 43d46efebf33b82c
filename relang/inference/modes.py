"""Competing failure modes: a unit fails by whichever of several independent modes comes first."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeAlias, cast

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing, warn
from relang.basics.arguments import Map, OneOrMore
from relang.basics.dimensions import Amount
from relang.basics.results import Record, Table
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.core.naming import BareScope
from relang.blocks.structures.gates import Group, GroupKind
from relang.errors import RelangError, choose_from, listing
from relang.inference.data import LifeData
from relang.inference.fitting import Request, lifetime_family
from relang.inference.lives import Fit, held_parameters
from relang.inference.mixed.joint_modes import JointModeFit, JointRequest
from relang.inference.mixed.parts import Part
from relang.inference.requests import estimated
from relang.inference.summaries import Summary, SummaryTable, say_certain
from relang.lifetimes import Family

FamilyLike: TypeAlias = type[Family] | str
ModeFit: TypeAlias = Fit | JointModeFit


class ModesFit(Group):
    """A series of one unit for each mode, which has its name. `fits` holds the fit of each."""

    def __init__(self, fits: Mapping[str, ModeFit], data: LifeData, members: Sequence[Block] = ()) -> None:
        self.fits, self.data = dict(fits), data
        super().__init__(GroupKind.SERIES, len(fits), members or [_unit_of(mode, life) for mode, life in fits.items()])

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        super()._rebind(original, others)
        self.fits = {
            mode: member.life if isinstance(member, Unit) and isinstance(member.life, Fit | JointModeFit) else life
            for (mode, life), member in zip(self.fits.items(), self.members, strict=True)
        }

    def _independent(self) -> dict[str, ModeFit]:
        """The fits whose likelihoods multiply to that of the whole, by what goes before their parameters' names."""
        first = next(iter(self.fits.values()))
        return {"": first} if isinstance(first, JointModeFit) else {f"{mode}.": f for mode, f in self.fits.items()}

    def _scores(self) -> dict[str, float]:
        fits = self._independent().values()
        loglik, free = sum(one.maximum.loglik for one in fits), sum(one.free for one in fits)
        return {"loglik": loglik, "aic": 2 * free - 2 * loglik, "bic": math.log(self.data.size) * free - 2 * loglik}

    def _score(self, name: str) -> float:
        say_certain(name)
        return self._scores()[name]

    @property
    def loglik(self) -> float:
        return self._score("loglik")

    @property
    def aic(self) -> float:
        return self._score("aic")

    @property
    def bic(self) -> float:
        return self._score("bic")

    @property
    def parameters(self) -> Table:
        return self.table(0.95)

    def table(self, level: float) -> Table:
        """Every mode's parameters, named as in `wear.shape`."""
        rows = []
        for prefix, one in self._independent().items():
            columns = one.table(level).to_dict()
            rows += [(prefix + name, *numbers) for name, *numbers in zip(*columns.values(), strict=True)]
        return SummaryTable.from_rows(["name", "estimate", "standard_error", "low", "high"], rows)

    @property
    def powers(self) -> dict[str, float]:
        """Of time, in each parameter, by its long name in lower case."""
        return {
            f"{mode}.{name}".lower(): power
            for mode, one in self.fits.items()
            for name, power in one.family.parameters.items()
        }

    def owner_of(self, name: object) -> tuple[ModeFit, str]:
        """The fit to which a name such as `wear.shape` belongs, and its name there."""
        mode, _, own = str(name).rpartition(".")
        if mode not in self.fits:
            names = [f"{mode}.{own}" for mode, one in self.fits.items() for own in one.family.parameters]
            raise RelangError(f"this fit has no parameter `{name}`", choose_from(str(name), names), argument="name")
        return self.fits[mode], own

    def fields(self) -> Record:
        with tracing():  # a model that reads only a member has used no interval
            own = {"modes": list(self.fits), "fits": self.fits, "n": self.data.size, "parameters": self.parameters}
        return Summary(super().fields().to_dict() | own | self._scores())

    def __repr__(self) -> str:
        return f"series({', '.join(f'{mode}: {life}' for mode, life in self.fits.items())})"


def _unit_of(mode: str, life: ModeFit) -> Unit:
    made = unit(life, label=mode)
    made.name, made.scope = mode, BareScope(None)  # so that in a copy it is `pump[1].wear`
    return made


def fit_modes(family: FamilyLike | Map[str, FamilyLike], data: LifeData, **held: Amount | Map[str, Amount]) -> ModesFit:
    """Independent competing modes, as a series of one fitted unit for each, which is named by its mode.

    `fits` maps each mode to its fit. The family, and a parameter that is held, are one for all or a map by mode.

    Example: fit_modes(weibull, lifedata({"surge": [9, 52, 170, 383], "wear": [203, 262, 334]}, [450])).fits["wear"]
    """
    if not isinstance(data, LifeData) or not data.mode_names:
        hint = 'write lifedata({"wear": [...], "surge": [...]}, survivors), or read_lifedata(file, mode = "column")'
        raise RelangError("fit_modes needs life data with the mode of each failure", hint, argument="data")
    for option in filter(held.__contains__, ("method", "limited", "law", "step_at")):
        hint = "leave it out; `fit` has it, for the lives of one mode, which read_lifedata reads with `failed`"
        raise RelangError(f"fit_modes fits plain families by maximum likelihood, and has no `{option}`", hint)
    parts = _parts(family, data.mode_names, held)
    fits: dict[str, ModeFit] = {}
    if data.bracketed.any() and len(parts) > 1:
        with _hints_by_mode(parts):
            together = estimated(JointRequest(parts, data)).report()
        fits = {mode: together.of_mode(mode) for mode in parts}
    for mode, part in parts.items():
        if mode not in fits:
            with _about(mode):
                fits[mode] = cast(
                    ModeFit, estimated(Request(part.family, data.of_mode(mode), None, part.held))
                ).report()
        if (failures := data.counts[data.modes == mode].sum()) < part.free:
            warn(
                f"the mode `{mode}` has {failures:g} failure{'s' * int(failures > 1)} for {part.free} parameters, "
                "so its fit means little",
                f'hold one, as in shape = {{"{mode}": 2}}, or give it an exponential in a map of families',
            )
    return ModesFit(fits, data)


@contextmanager
def _hints_by_mode(modes: Iterable[str]) -> Iterator[None]:
    """A hint to hold `wear.scale` is put as `fit_modes` takes it."""
    try:
        yield
    except RelangError as error:
        long_name = rf"({'|'.join(map(re.escape, modes))})\.(\w+) = \.\.\."
        hint = error.hint and re.sub(long_name, r'\2 = {"\1": ...}', error.hint)
        raise type(error)(error.message, hint, argument=error.argument) from None


@contextmanager
def _about(mode: str) -> Iterator[None]:
    """An error says which mode it concerns."""
    try:
        yield
    except RelangError as error:
        hint = (
            f'{error.hint}; a map, such as {{"{mode}": ...}}, sets a parameter or a family by mode'
            if error.hint
            else None
        )
        raise type(error)(f"for the mode `{mode}`, {error.message}", hint, argument=error.argument) from None


def _parts(family: object, modes: list[str], given: Mapping[str, object]) -> dict[str, Part]:
    families = _by_mode("family", family, modes)
    if missing := [f"`{mode}`" for mode in modes if mode not in families]:
        raise RelangError(f"no family is given for {listing(missing)}", "give one for each mode", argument="family")
    parts = {mode: Part(lifetime_family(families[mode]), {}, prefix=f"{mode}.") for mode in modes}
    for name, value in given.items():
        takers = [mode for mode, part in parts.items() if name.lower() in part.family.parameters]
        for mode, number in _by_mode(name, value, modes if isinstance(value, Mapping) else takers or modes).items():
            kind = parts[mode].family
            parts[mode].held.update(
                held_parameters(list(kind.parameters), {name: checks.number(name, number)}, kind.name)
            )
    return parts


def _by_mode(name: str, value: object, modes: list[str]) -> dict[str, object]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(modes, value)
    for mode in value:
        if mode not in modes:
            raise RelangError(f"these data have no mode `{mode}`", choose_from(str(mode), modes), argument=name)
    return dict(value)


def without_mode(b: ModesFit, *modes: OneOrMore[str]) -> ModesFit:
    """What `fit_modes` gave, with these modes designed out. The others keep their units and their fits.

    Example: mttf(without_mode(fit_modes(weibull, lifedata({"surge": [9, 52, 383], "wear": [203, 334]})), "surge"))
    """
    if not isinstance(b, ModesFit):
        raise checks.wrong("b", "the result of fit_modes", b)
    gone = checks.flatten(modes)
    for mode in gone:
        if not isinstance(mode, str) or mode not in b.fits:
            raise RelangError(f"this fit has no mode `{mode}`", choose_from(str(mode), b.fits), argument="modes")
    if not (left := {mode: member for mode, member in zip(b.fits, b.members, strict=True) if mode not in gone}):
        raise RelangError("without any of its modes it never fails", "keep at least one", argument="modes")
    lives = b.data
    high = np.where(np.isin(np.asarray(lives.modes), gone), np.inf, lives.high)
    data = LifeData(lives.low, high, lives.counts, lives.entered, lives.modes)
    data.unit, data.source = lives.unit, lives.source
    return ModesFit({mode: b.fits[mode] for mode in left}, data, list(left.values()))
