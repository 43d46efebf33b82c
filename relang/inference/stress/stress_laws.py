"""How life depends on stress (Nelson, *Accelerated Testing*; Meeker and Escobar, *Statistical Methods for Reliability
Data*).

Under every law the logarithm of the pace of ageing is a parameter times a function of the stress, plus a known term.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.arguments import ArrayLike
from relang.basics.dimensions import Array
from relang.basics.results import cell_text
from relang.basics.text import counted
from relang.errors import RelangError

BOLTZMANN = 8.617333262e-5  # eV/K
FREEZING = 273.15  # 0 °C in kelvins

Stress: TypeAlias = float | tuple[float, ...]  # a tuple for several stresses at once


class Law(NamedTuple):
    """ln(pace) = parameter · straightened(stress) + offset(stress), up to a constant."""

    name: str
    parameter: str
    straightened: Callable[[Array], Array]  # it rises with the stress
    offset: Callable[[Array], Array] = np.zeros_like
    least: float = -np.inf  # a stress must be above it

    @property
    def is_thermal(self) -> bool:
        return self.least == -FREEZING


def _warmth(celsius: Array) -> Array:
    return -1 / (BOLTZMANN * (celsius + FREEZING))


def _log_kelvins(celsius: Array) -> Array:
    return np.asarray(np.log(celsius + FREEZING))


LAWS = {
    law.name: law
    for law in (
        Law("arrhenius", "activation_energy", _warmth, least=-FREEZING),
        Law("eyring", "activation_energy", _warmth, _log_kelvins, least=-FREEZING),
        Law("power", "exponent", np.log, least=0.0),
        Law("exponential", "coefficient", np.asarray),
    )
}


def laws_named(given: object) -> tuple[Law, ...]:
    """One for each stress. Parameters that would share a name are numbered by the place of their stress."""
    names = [getattr(one, "name", one) for one in checks.flatten(given)]  # `exponential` unquoted is a family
    laws = [LAWS[checks.one_of("law", name, LAWS)] for name in names]
    if not laws:
        raise RelangError("`law` is an empty list", "give one law for each stress", argument="law")
    parameters = [law.parameter for law in laws]
    return tuple(
        law._replace(parameter=f"{law.parameter}_{place}") if parameters.count(law.parameter) > 1 else law
        for place, law in enumerate(laws, 1)
    )


def checked_stress(name: str, given: object, laws: Sequence[Law]) -> Stress:
    parts = list(given) if isinstance(given, list | tuple | ArrayLike) else [given]
    for part in parts:
        if isinstance(part, str):
            raise RelangError(
                f"a stress must be a number, not {checks.describe(part)}",
                "groups that differ in kind need a fit each",
                argument=name,
            )
    numbers = [float(checks.finite(name, part)) for part in parts]
    if len(numbers) != len(laws):
        raise RelangError(
            f"the stress {cell_text(numbers)} has {counted(len(numbers), 'number')}, "
            f"but the fit has {counted(len(laws), 'law')}",
            'each stress has its own law, as in {[85, 35]: data, ...} with law = ["arrhenius", "power"]',
            argument=name,
        )
    for number, law in zip(numbers, laws, strict=True):
        if number <= law.least and law.is_thermal:
            hint = f"the {law.name} law takes temperatures in °C"
            raise RelangError(f"{number:g} °C is not above absolute zero", hint, argument=name)
        if number <= law.least:
            hint = 'law = "exponential" takes any number'
            raise RelangError(f"the {law.name} law needs a positive stress, not {number:g}", hint, argument=name)
    return numbers[0] if len(numbers) == 1 else tuple(numbers)


def law_terms(laws: Sequence[Law], stresses: Sequence[Stress], reference: Stress) -> tuple[Array, Array]:
    """Covariates and offsets, a row for each stress: ln(acceleration) = covariates @ parameters + offsets."""
    columns = np.array([reference, *stresses]).reshape(-1, len(laws)).T
    covariates = np.column_stack([law.straightened(column) for law, column in zip(laws, columns, strict=True)])
    offsets = np.sum([law.offset(column) for law, column in zip(laws, columns, strict=True)], axis=0)
    return covariates[1:] - covariates[0], offsets[1:] - offsets[0]
