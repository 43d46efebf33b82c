"""Mixtures of two or three families, at the best regular maximum of their likelihood.

That likelihood has no top: a component can close in on one failure. It also has finite peaks on any few failures that
happen to lie close together (McLachlan and Peel, *Finite Mixture Models*). `_handicap` tells both from populations.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Array
from relang.basics.results import cell_text
from relang.errors import RelangError
from relang.inference.data import LifeData
from relang.inference.likelihood import (
    FRACTION,
    Anchor,
    Domain,
    Maximum,
    NoMaximum,
    Parameters,
    Problem,
    maximum_at,
)
from relang.inference.lives import Likelihood, check_fittable, check_held, fit_life, held_parameters
from relang.inference.mixed.limited import LimitedRequest
from relang.inference.mixed.mixture_survey import Peak, Survey, is_surveyed_as_it_is, kernel_of, thinned
from relang.inference.mixed.parts import Part
from relang.inference.mixed.populations import PopulationFit
from relang.inference.starts import Sketch, sketch_of
from relang.lifetimes import Family, Lifetime, Mixture
from relang.solvers.numerics.special import probability_between

_NARROWEST = 3.0  # times narrower than the widest component, for each failure that it holds
_FEWEST_IN_A_CLUSTER = 3.5  # failures
_GAIN_OF_A_CLUSTER = 10.0  # in log-likelihood, which chance does not give
_LEAST_PRICE = 2.0
_IDLE = 0.5  # failures
_SAME_HEIGHT = 1e-6
_MOST_CLIMBS = 8
_QUARTILES = -np.log([0.75, 0.25])  # of H


class MixtureRequest(NamedTuple):
    families: tuple[type[Family], ...]
    data: LifeData
    held: dict[str, float]

    @property
    def evidence(self) -> list[LifeData]:
        return [self.data]

    def solve(self) -> MixtureFit:
        if not 2 <= len(self.families) <= 3:
            raise RelangError(
                f"a fitted mixture has two or three components, not {len(self.families)}",
                "write fit([weibull, weibull], data)",
                argument="family",
            )
        search = _Search(*_parts_and_shares(self.families, self.held), self.data)
        simpler = search.simpler()
        return MixtureFit(search.parts, self.data, *search.best(simpler), simpler)


class _Simpler(NamedTuple):
    """A model that the mixture holds as a special case."""

    title: str
    loglik: float
    free: int
    handicap: float = 0.0


class MixtureFit(PopulationFit):
    """Its parameters are numbered by component, as `share1`, `shape1` and `scale1`."""

    def __init__(
        self, parts: list[Part], data: LifeData, maximum: Maximum, problem: Problem, simpler: Sequence[_Simpler] = ()
    ) -> None:
        self._parts, self._simpler = parts, simpler
        powers = {part.long(name): power for part in self._parts for name, power in part.family.parameters.items()}
        super().__init__([part.family for part in self._parts], data, maximum, problem, powers)

    def _adopt(self, values: Parameters) -> None:
        self.lives, self.shares = [part.life(values) for part in self._parts], _shares(len(self._parts), values)
        self.fitted = Mixture(list(self.lives), self.shares)
        vars(self)[f"share{len(self.shares)}"] = self.shares[-1]

    def _more_fields(self) -> dict[str, object]:
        return {f"share{len(self.shares)}": self.shares[-1], "shares": self.shares, "lives": self.lives}

    def to_other(self, data: LifeData) -> MixtureFit:
        """At their peak nearest to these estimates, so that each component keeps its number."""
        problem = self._problem._replace(loglik=_MixtureLikelihood(self._parts, data))
        if (found := maximum_at(problem, problem.climb(problem.point(self.maximum.values)))) is None:
            raise NoMaximum("the sample has no regular maximum near the estimates")
        return MixtureFit(self._parts, data, found, problem)

    def _fitted_name(self, name: object) -> str:
        if name == (last := f"share{len(self._parts)}"):
            raise RelangError(
                f"`{last}` is what the other shares leave", f"ask for confidence(f.{last})", argument="name"
            )
        return super()._fitted_name(name)

    def report(self) -> Self:
        price = max(math.log(self.failures_seen) / 2, _LEAST_PRICE)  # of a parameter, as in the BIC
        rival = max(self._simpler, key=lambda one: one.loglik - price * one.free, default=None)
        if rival and (gain := self.maximum.loglik - rival.loglik) < price * (self.free - rival.free):
            warn(
                f"{self._problem.title} cannot be identified with any confidence: its loglik differs by {gain:.3g} "
                f"from that of {rival.title}, which chance alone can give",
                "the data may hold fewer populations, so read nothing into the components",
            )
        return super().report()

    def __repr__(self) -> str:
        return f"mixture({self.lives}, [{', '.join(map(cell_text, self.shares))}])"


def _title(parts: Sequence[Part]) -> str:
    *first, last = (part.family.name for part in parts)
    return f"the mixture of {', '.join(first)} and {last}"


def _parts_and_shares(families: Sequence[type[Family]], given: Mapping[str, float]) -> tuple[list[Part], Parameters]:
    """The components, and the shares that are held. A parameter with no number is held in all that have it."""
    parts = [Part(family, {}, suffix=str(number)) for number, family in enumerate(families, 1)]
    shares = [part.long("share") for part in parts[:-1]]
    names = [name for part in parts for own in part.family.parameters for name in (part.long(own), own)]
    held = held_parameters(list(dict.fromkeys([*shares, *names])), given, _title(parts))
    for part in parts:
        for name in part.family.parameters:
            if (value := held.get(part.long(name), held.get(name))) is not None:
                part.held[name] = value
    held_shares = {name: held[name] for name in shares if name in held}
    if min(held_shares.values(), default=1) <= 0 or sum(held_shares.values()) >= 1:
        raise RelangError("every component must have a positive share", "hold shares that sum to less than 1")
    return parts, held_shares


def _shares(size: int, values: Parameters) -> list[float]:
    stated = [values[f"share{number}"] for number in range(1, size)]
    return [*stated, 1 - sum(stated)]


class _MixtureLikelihood(Likelihood):
    def __init__(self, parts: Sequence[Part], data: LifeData) -> None:
        super().__init__(parts[0].family, data, None)
        self._parts = parts

    def life(self, values: Parameters) -> Lifetime:
        shares = _shares(len(self._parts), values)
        if min(shares) <= 0:
            raise ValueError("a component has no share")
        return Mixture([part.life(values) for part in self._parts], shares)


class _ShareOfTheRest(NamedTuple):
    """The log-odds of one of two free shares against the last, which keeps the three positive."""

    name: str
    other: str

    def coordinate(self, values: Parameters) -> float:
        return math.log(values[self.name] / (1 - values[self.other] - values[self.name]))

    def value(self, x: float, values: Parameters) -> float:
        return (1 - values[self.other]) / (1 + math.exp(-x))


def _handicap(failures: Array, widths: Array, parts: Sequence[Part]) -> float:
    """The log-likelihood that a peak must gain over the others to count: so much for each spike, or infinity.

    A component that holds m failures is a spike if its log-life spreads 3m times less than the widest one's, and than
    an exponential's. The `widths` are in units of the latter.
    """
    busy = failures > _IDLE
    widest = min(widths[busy].max(initial=0), 1.0) if busy.sum() > 1 else 1.0
    spikes = busy & (widths * _NARROWEST * failures < widest) & [part.free > 1 for part in parts]
    if not spikes.any():
        return 0.0
    return _GAIN_OF_A_CLUSTER * int(spikes.sum()) if failures[spikes].min() > _FEWEST_IN_A_CLUSTER else math.inf


class _Summit(NamedTuple):
    score: float  # the log-likelihood less its handicap
    loglik: float
    values: Parameters
    failures: Array  # that each component accounts for
    problem: Problem
    maximum: Maximum | None  # or None on a ridge


class _Search:
    def __init__(self, parts: list[Part], held_shares: Parameters, data: LifeData) -> None:
        self.parts, self.data, self._held_shares = parts, data, held_shares
        for part in parts:
            check_fittable(part.family.name, data, None, part.held)
        self._sketch = sketch_of(data)
        for part in parts:
            check_held(part.family, dict.fromkeys(part.names, 1.0) | (part.guesses(self._sketch) or [part.held])[0])

    def simpler(self) -> list[_Simpler]:
        """The models with a component fewer, or with one that never fails."""
        subsets = itertools.combinations(self.parts, len(self.parts) - 1)
        found: list[_Simpler] = []
        for some in {repr([(part.family, part.held) for part in some]): some for some in subsets}.values():
            free = sum(part.free + 1 for part in some) - 1
            if len(some) == 1:
                found += self._alone(some[0])
                continue
            pair = _Search([part._replace(suffix=str(number)) for number, part in enumerate(some, 1)], {}, self.data)
            found += pair.simpler()
            found += [_Simpler(_title(some), one.loglik, free, one.loglik - one.score) for one in pair.summits()]
        return found

    def _alone(self, part: Part) -> Iterator[_Simpler]:
        with suppress(NoMaximum):
            loglik = fit_life(part.family, self.data, None, part.held).maximum.loglik
            yield _Simpler(f"one {part.family.name}", loglik, part.free)
        with suppress(NoMaximum):
            if self.data.surviving.any():
                loglik = LimitedRequest(part.family, self.data, part.held).solve().maximum.loglik
                yield _Simpler(f"one {part.family.name} with limited = true", loglik, part.free + 1)

    def best(self, simpler: Sequence[_Simpler]) -> tuple[Maximum, Problem]:
        summits = self.summits()
        regular = max((one for one in summits if one.maximum), key=lambda one: one.score, default=None)
        ridge = max((one for one in summits if not one.maximum), key=lambda one: one.score, default=None)
        rival = max(simpler, key=lambda one: one.loglik - one.handicap - _SAME_HEIGHT * one.free, default=None)
        # A held share cannot fade away, so the mixture need not reach the simpler model.
        least = rival.loglik - rival.handicap if rival and not self._held_shares else -math.inf
        if ridge and ridge.score > max(least, regular.score if regular else -math.inf) + _SAME_HEIGHT:
            raise NoMaximum(
                f"{_title(self.parts)} cannot be identified: the likelihood goes on rising, or stays level, along a "
                f"ridge (loglik {ridge.loglik:.6g})"
                + ", with a component that has not begun to fail"
                * bool(ridge.failures.min() < _IDLE),
                "fit fewer components or simpler families, or hold a parameter, as in shape1 = ...",
            )
        if regular is None or regular.maximum is None or regular.score <= least + _SAME_HEIGHT:
            raise NoMaximum(
                f"{_title(self.parts)} cannot be identified: apart from spikes on a few close failures, it fits these "
                f"data no better than {rival.title if rival else 'one population'}",
                "fit that instead, or hold a parameter, as in shape1 = ...",
            )
        return regular.maximum, regular.problem

    def summits(self) -> list[_Summit]:
        """Newton's climbs from the most promising peaks of the survey."""
        is_exact = all(map(is_surveyed_as_it_is, self.parts)) and not self._held_shares
        doubt = 0.5 if is_exact and len(thinned(self.data).low) == len(self.data.low) else 10.0
        found: list[_Summit] = []
        enough = -math.inf
        for score, peak in itertools.islice(self._promising(), _MOST_CLIMBS):
            if score < enough:
                break
            climbed = [one for one in self._climbs(peak) if one.score > -math.inf]
            if any(one.maximum for one in climbed):
                enough = max(enough, score - doubt)
            found += climbed
        return found

    def _promising(self) -> Iterator[tuple[float, Peak]]:
        """The distinct peaks that are not spikes, best first, with their scores."""
        peaks = Survey(self.parts, self.data).peaks()
        scored = [(peak.height - _handicap(peak.failures, 1 / peak.shapes, self.parts), peak) for peak in peaks]
        kept: list[Peak] = []
        for score, peak in sorted(scored, key=lambda pair: -pair[0]):
            order = self._order(peak.locations)
            peak = Peak(peak.height, *(column[order] for column in peak[1:]))
            is_new = all(abs(peak.failures - other.failures).max() > 0.3 + 0.02 * peak.failures.min() for other in kept)
            if score > -math.inf and is_new:
                kept.append(peak)
                yield score, peak

    def _order(self, times: Array) -> Array:
        """Components that could change places are put in order of these times."""
        order = np.arange(len(self.parts))
        kinds = [repr((*part[:2], self._held_shares.get(part.long("share")))) for part in self.parts]
        for kind in set(kinds):
            places = np.flatnonzero(np.array(kinds) == kind)
            order[places] = places[np.argsort(times[places])]
        return order

    def _climbs(self, peak: Peak) -> Iterator[_Summit]:
        sketches = [self._sketch_of(*one) for one in zip(self.parts, peak.locations, peak.shapes, strict=True)]
        guesses = [part.guesses(sketch)[:3] for part, sketch in zip(self.parts, sketches, strict=True)]
        pivots = np.array([sketch.pivot for sketch in sketches])
        shares = np.maximum(peak.shares, 1e-9)
        for way in range(max(map(len, guesses)) if all(guesses) else 0):
            own = [some[min(way, len(some) - 1)] for some in guesses]
            with suppress(RelangError, ArithmeticError, ValueError), np.errstate(all="ignore"), tracing():
                yield self._in_order(self._climb(self._joined(shares / shares.sum(), own), pivots), pivots)

    def _joined(self, shares: Array, own: Sequence[Parameters]) -> Parameters:
        free = np.array([part.long("share") not in self._held_shares for part in self.parts])
        shares = shares * (1 - sum(self._held_shares.values())) / shares[free].sum()
        values: Parameters = {}
        for part, share, some in zip(self.parts, shares.tolist(), own, strict=True):
            values |= part.lengthened({"share": share} | {name: some[name] for name in part.names})
        del values[self.parts[-1].long("share")]
        return values | self._held_shares

    def _sketch_of(self, part: Part, location: float, shape: float) -> Sketch:
        """Of one component, at a peak of the survey."""
        kernel, whole = kernel_of(part), self._sketch
        log_pivot = min(max(location, math.log(whole.first)), math.log(whole.last))
        z = np.clip([kernel.pace * shape * (log_pivot - location)], -5, 3)
        hazard, pivot, step = -float(kernel.log_survival(z)[0]), math.exp(log_pivot), math.exp(min(1 / shape, 10))
        return Sketch(shape, pivot, math.log(hazard), hazard / pivot, pivot / step**4, pivot / step**0.5, pivot * step)

    def _problem(self, pivots: Array) -> Problem:
        free: dict[str, Domain] = {}
        for part, pivot in zip(self.parts, pivots.tolist(), strict=True):
            if part is not self.parts[-1] and part.long("share") not in self._held_shares:
                free[part.long("share")] = FRACTION
            own = part.domains(self.data, self._sketch._replace(first=pivot))
            free |= {name: domain._replace(kinks=()) for name, domain in own.items()}
        held = self._held_shares | {part.long(name): value for part in self.parts for name, value in part.held.items()}
        anchors: list[Anchor | None] = [part.anchor(pivot) for part, pivot in zip(self.parts, pivots, strict=True)]
        if len(self.parts) == 3:
            anchors.append(_ShareOfTheRest("share2", "share1"))
        likelihood = _MixtureLikelihood(self.parts, self.data)
        return Problem(_title(self.parts), likelihood, free, held, further=tuple(filter(None, anchors)))

    def _climb(self, start: Parameters, pivots: Array) -> _Summit:
        problem = self._problem(pivots)
        summit = problem.climb(problem.point(start))
        maximum = maximum_at(problem, summit)
        values = maximum.values if maximum else problem.at(summit.point)
        values = {name: values[name] for name in start}
        lives = [part.life(values) for part in self.parts]
        held = self._failures_held(lives, _shares(len(lives), values))
        widths = np.array([np.diff(np.log(life.inverse(_QUARTILES)))[0] for life in lives])
        handicap = _handicap(held, np.nan_to_num(widths / np.diff(np.log(_QUARTILES)), nan=1), self.parts)
        if maximum is None and self._is_unbounded(lives):
            handicap = math.inf
        maximum = maximum and maximum._replace(values=values)
        return _Summit(summit.height - handicap, summit.height, values, held, problem, maximum)

    def _is_unbounded(self, lives: Sequence[Family]) -> bool:
        """Whether a component has closed in on one time of failure, however many failed then."""
        times = np.unique(self.data.low[self.data.exact])
        return any(bool((times * life.pdf(times) > 1e4).any()) for life in lives)

    def _in_order(self, summit: _Summit, pivots: Array) -> _Summit:
        """With alike components in order of their median lives."""
        medians = np.array([part.life(summit.values).inverse(np.log([2.0]))[0] for part in self.parts])
        if summit.maximum is None or (np.diff(order := self._order(medians)) > 0).all():
            return summit
        own = [self.parts[place].own(summit.values) for place in order]
        return self._climb(self._joined(np.array(_shares(len(own), summit.values))[order], own), pivots[order])

    def _failures_held(self, lives: Sequence[Family], shares: Sequence[float]) -> Array:
        """By each component."""
        data, failed = self.data, ~self.data.surviving
        low, high = data.low[failed], data.high[failed]
        chances = np.array(
            [
                share * np.where(low == high, life.pdf(high), probability_between(life.H(low), life.H(high)))
                for life, share in zip(lives, shares, strict=True)
            ]
        )
        return np.asarray(np.nan_to_num(chances / chances.sum(axis=0)) @ data.counts[failed])
