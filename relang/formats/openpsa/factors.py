"""The bare numbers that multiply a quantity, and whether they convert its unit by hand."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from relang.basics.dimensions import HOURS_IN

YEAR = HOURS_IN["yr"]
_YEARS = [24 * days for days in (364, 365, 365.2425, 365.25, 366)]  # in hours; the first is 52 weeks
_EXACT, _ROUNDED = 1e-5, 0.05
_LIKE_A_CONVERSION = 0.55  # factors that go this far, on a log scale, towards a conversion may be meant as one
_MOST_KEPT = 10  # factors; more are kept as their product
_MOST_IN_A_CONVERSION = 3  # as in 1e-9 · 24 · 365
_A_FEW = 10  # in n·rate/8760, an n up to this is a count of parts, and no number of hours


class Conversion(NamedTuple):
    """Some factors that have the size of a conversion of units."""

    factor: float
    rest: Factors
    is_exact: bool
    is_likely: bool = True
    is_certain: bool = True


class Factors(NamedTuple):
    plain: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()  # those written as a share of the year, as in rate·(2000/8760)

    @property
    def product(self) -> float:
        return math.prod(self.plain + self.shares)

    def times(self, other: Factors) -> Factors:
        return Factors(_kept(self.plain + other.plain), _kept(self.shares + other.shares))

    def to_the(self, exponent: float) -> Factors:
        return Factors(*(tuple(factor**exponent for factor in kind) for kind in self))

    def shared_with(self, other: Factors) -> Factors:
        return Factors(*(tuple(x for x in ours if x in theirs) for ours, theirs in zip(self, other, strict=True)))

    def as_a_fraction(self) -> Factors:
        """Those of a quotient of bare numbers."""
        is_share = (1 + _ROUNDED) / YEAR < self.product <= 1 and self.conversion(1 / YEAR)
        return Factors((), self.plain + self.shares) if is_share else self

    def resemble(self, ratio: float) -> bool:
        if math.isclose(ratio, 1) or not 0 < self.product < math.inf:
            return False
        return math.log(self.product) / math.log(ratio) > _LIKE_A_CONVERSION

    def conversion(self, ratio: float, with_duration: bool = False) -> Conversion | None:
        """The best match for this ratio of units. `with_duration` if another factor must be a time or a rate."""
        if math.isclose(ratio, 1):
            return None
        factors = Factors(self.plain + self.shares) if with_duration else self
        best = min(factors._matches(ratio), key=lambda one: (not one.is_exact, len(one.rest.plain)), default=None)
        return best if best is None or with_duration else _weighed(best, ratio)

    def _matches(self, ratio: float) -> Iterator[Conversion]:
        exact = [ratio * (year / YEAR) ** way for year in _YEARS for way in (1, -1)]
        for count in range(1, _MOST_IN_A_CONVERSION + 1):
            for places in combinations(range(len(self.plain)), count):
                factor = math.prod(self.plain[place] for place in places)
                if math.isclose(factor, ratio, rel_tol=_ROUNDED):
                    rest = tuple(one for place, one in enumerate(self.plain) if place not in places)
                    is_exact = any(math.isclose(factor, one, rel_tol=_EXACT) for one in exact)
                    yield Conversion(factor, Factors(rest, self.shares), is_exact)


def factor_of(value: float) -> Factors:
    return Factors(() if abs(value) in (0, 1) or not math.isfinite(value) else (abs(value),))


def is_a_year(hours: float) -> bool:
    return any(math.isclose(hours, year, rel_tol=_EXACT) for year in _YEARS)


def _kept(factors: tuple[float, ...]) -> tuple[float, ...]:
    return factors if len(factors) <= _MOST_KEPT else factor_of(math.prod(factors)).plain


def _weighed(match: Conversion, ratio: float) -> Conversion:
    """In rate·2000/8760 the 8760 may belong to 2000 hours of duty. The reading with the milder multiplier is taken."""
    others = match.rest.plain
    if math.isclose(ratio, 1 / YEAR) and not any(match.rest._matches(ratio)):
        hours = max(math.prod(others), *others, 1)
        return match._replace(is_likely=hours < math.sqrt(YEAR), is_certain=hours <= _A_FEW)
    if math.isclose(ratio, YEAR):  # life·8760/2000 may stretch a life by the same duty
        return match._replace(is_certain=min(others, default=1) > 1 / math.sqrt(YEAR))
    return match
