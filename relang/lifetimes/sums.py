"""Independent times that follow one another: the steps of a repair, or a unit and its cold spares."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real

import numpy as np

from relang.basics import checks
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.pickling import Nested, nested_among
from relang.basics.results import cell_text
from relang.errors import RelangError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import as_lifetime, is_lifetime
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.gamma import Gamma
from relang.lifetimes.succession import followed_by, require_few_convolutions
from relang.solvers.numerics.instants import Atoms

_MOST_STAGES = 200


def sum_of(times: Iterable[object]) -> Lifetime:
    """Of lifetimes and fixed times. A lifetime that is given twice is drawn twice."""
    terms: list[Lifetime] = []
    for time in times:
        term = as_lifetime("term", time) if is_lifetime(time) else Fixed(_fixed_time(time))
        terms += term.terms if isinstance(term, Sum) else [term]
    delay = math.fsum(term.duration for term in terms if isinstance(term, Fixed))
    varying = _with_gammas_joined([term for term in terms if not isinstance(term, Fixed)])
    terms = [Fixed(delay), *varying] if delay or not varying else varying
    return terms[0] if len(terms) == 1 else Sum(terms)


def _fixed_time(time: object) -> float:
    if isinstance(time, Real) and not isinstance(time, bool) and 0 <= (hours := checks.number("time", time)) < math.inf:
        return hours
    raise RelangError(
        f"only a lifetime, or a finite time of zero or more, can be added to a lifetime, not {checks.describe(time)}",
        "for one block after another, write standby(A, B)" if hasattr(time, "members") else None,
    )


def _with_gammas_joined(lives: list[Lifetime]) -> list[Lifetime]:
    """Gamma laws of one scale, exponentials among them, add by their shapes."""
    by_scale: dict[float, list[Lifetime]] = {}
    others: list[Lifetime] = []
    for life in lives:
        scale = life.scale if isinstance(life, Gamma) else life.mean() if isinstance(life, Exponential) else math.inf
        (by_scale.setdefault(scale, []) if scale < math.inf else others).append(life)
    for scale, alike in by_scale.items():
        shape = math.fsum(life.shape if isinstance(life, Gamma) else 1.0 for life in alike)
        others.append(Gamma(shape, scale) if len(alike) > 1 else alike[0])
    return others


class Sum(Lifetime, Nested):
    """Its moments and its draws need no convolution."""

    def __init__(self, terms: Sequence[Lifetime]) -> None:
        self.terms = terms

    @cached_property
    def _kinds(self) -> list[tuple[Lifetime, int]]:
        """Each distribution among the terms, and how often it occurs."""
        keys = [term.key() for term in self.terms]
        kinds = dict(zip(keys, self.terms, strict=True))
        return [(kinds[key], count) for key, count in Counter(keys).items()]

    @cached_property
    def _whole(self) -> Lifetime:
        """Alike lives are added by doubling, and then all the parts in pairs."""
        kinds = self._kinds
        require_few_convolutions(sum(count.bit_length() - 1 + count.bit_count() for _, count in kinds) - 1)
        parts = []
        for life, count in kinds:
            for digit in range(count.bit_length()):
                life = followed_by(life, life) if digit else life
                parts += [life] * (count >> digit & 1)
        while len(parts) > 1:
            parts = [*parts[2:], followed_by(parts[0], parts[1])]
        return parts[0]

    def tails(self, t: Array) -> tuple[Array, Array]:
        return self._whole.tails(t)

    def pdf(self, t: Array) -> Array:
        return self._whole.pdf(t)

    def H(self, t: Array) -> Array:
        return self._whole.H(t)

    def h(self, t: Array) -> Array:
        return self._whole.h(t)

    def inverse(self, cumulative: Array) -> Array:
        """The least and the greatest sum are those of the terms."""
        times, is_limit = np.empty(len(cumulative)), (cumulative == 0) | np.isinf(cumulative)
        if is_limit.any():
            times[is_limit] = sum(count * life.inverse(cumulative[is_limit]) for life, count in self._kinds)
        if not is_limit.all():
            times[~is_limit] = self._whole.inverse(cumulative[~is_limit])
        return times

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return self._whole.breakpoints(until)

    def jumps(self) -> Sequence[float]:
        """It has an atom only where each term has one."""
        return self._whole.jumps() if all(life.atoms.times.size for life, _ in self._kinds) else ()

    @cached_property
    def atoms(self) -> Atoms:
        return self._whole.atoms if self.jumps() else Atoms(np.zeros(0), np.zeros(0))

    def without_delay(self) -> tuple[Lifetime | None, float]:
        return self._whole.without_delay()

    def mean(self) -> float:
        return math.fsum(count * life.mean() for life, count in self._kinds)

    def spread(self) -> float:
        return math.fsum(count * life.spread() for life, count in self._kinds)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return np.asarray(sum(term.draw(generator, count) for term in self.terms))

    def stages(self) -> Sequence[float] | None:
        rates: list[float] = []
        for life, count in self._kinds:
            if (own := life.stages()) is None:
                return None
            rates += list(own) * count
        return rates if len(rates) <= _MOST_STAGES else None

    def key(self) -> Hashable:
        return "sum", frozenset((life.key(), count) for life, count in self._kinds)

    def _parts(self) -> list[Nested]:
        return nested_among(self.terms)

    def __repr__(self) -> str:
        return " + ".join(cell_text(term.duration if isinstance(term, Fixed) else term) for term in self.terms)


Lifetime.summed = staticmethod(sum_of)
