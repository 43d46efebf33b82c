"""Accelerated life tests: one family fitted at several stresses, and the life that it gives at any other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple, Self, TypeAlias, cast

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.arguments import Map, Scalar, Vector
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array, Mark
from relang.basics.results import Record, Table, cell_text
from relang.errors import RelangError, listing
from relang.inference.data import LifeData, LifeDataLike, as_lifedata
from relang.inference.estimation import Estimate, ExactEnds
from relang.inference.likelihood import Maximum, Parameters, Problem
from relang.inference.lives import Fit, FittedLife, check_family, held_parameters
from relang.inference.stress.paced_lives import PacedLives, Pacing, own_parameters
from relang.inference.stress.restated import Restatement
from relang.inference.stress.stress_checks import CLEARLY, check_identified, p_values, warn_if_far, warn_of_temperatures
from relang.inference.stress.stress_laws import LAWS, Law, Stress, checked_stress, law_terms, laws_named
from relang.inference.summaries import Summary
from relang.lifetimes import Family

DataByStress: TypeAlias = Map[Scalar | str | tuple[Scalar | str, ...], LifeDataLike]  # text is refused when it is run
LawsLike: TypeAlias = str | Sequence[str]
StressLike: TypeAlias = Annotated[Scalar | Vector, Mark.ANY_UNIT]
_LONGEST_LOGARITHM = 300.0  # of an acceleration factor


class AcceleratedTest(NamedTuple):
    """Lives at each stress, in rising order, and the law of each stress."""

    data: dict[Stress, LifeData]
    laws: tuple[Law, ...]

    @classmethod
    def of(cls, data: object, law: object) -> AcceleratedTest:
        if not isinstance(data, Mapping) or not data:
            hint = 'write {60: data, 80: data}, or read_lifedata("file.csv", by = "column")'
            if isinstance(data, Mapping):
                raise RelangError("the map of stresses is empty", hint, argument="data")
            raise checks.wrong("data", "a map from each stress to its lives, since `law` is given", data, hint)
        if law is None:
            raise RelangError(
                "lives at several stresses need a `law`",
                f'add law = "arrhenius" (the laws are {listing(LAWS)}); for times and their counts, use lifedata(...)',
                argument="data",
            )
        laws = laws_named(law)
        groups = {checked_stress("data", stress, laws): as_lifedata(lives) for stress, lives in data.items()}
        if len(groups) < len(data):
            raise RelangError("a stress stands twice in the map", "give each stress all its lives", argument="data")
        if len(units := sorted({lives.unit for lives in groups.values()} - {LifeData.unit})) > 1:
            raise RelangError(f"the lives are in different units: {listing(units)}", "use one", argument="data")
        return cls(dict(sorted(groups.items())), laws)

    def pacing(self, stresses: Sequence[Stress]) -> Pacing:
        """Beside the lowest stress of the test."""
        return Pacing(tuple(law.parameter for law in self.laws), *law_terms(self.laws, stresses, next(iter(self.data))))


class AcceleratedRequest(NamedTuple):
    family: type[Family]
    test: AcceleratedTest
    held: Parameters

    @property
    def evidence(self) -> list[LifeData]:
        return list(self.test.data.values())

    def lives(self) -> PacedLives:
        family, test = self.family, self.test
        pacing = test.pacing(list(test.data))
        title = f"{family.name} under the {' and '.join(law.name for law in test.laws)} law{'s' * (len(test.laws) > 1)}"
        held = held_parameters([*family.parameters, *pacing.names], self.held, title)
        return PacedLives(title, family, self.evidence, pacing, held)

    def solve(self, near: Parameters | None = None) -> AcceleratedFit:
        lives = self.lives()
        check_identified(lives, list(self.test.data))
        check_family(self.family.name, lives.held)
        return AcceleratedFit(self.test, lives, lives.maximum(near))


class AcceleratedFit(Estimate):
    """Life as a function of stress. The family's own parameters are those at `reference`, the lowest stress tested."""

    noun = "an accelerated fit"
    advice = "it is a lifetime only at some stress, as in at_stress(f, 25)"

    def __init__(self, test: AcceleratedTest, lives: PacedLives, maximum: Maximum) -> None:
        self.family, self.data, self.laws, self.maximum = lives.family, test.data, test.laws, maximum
        self.reference = next(iter(test.data))
        self.powers = lives.family.parameters | dict.fromkeys(lives.pacing.names, 0)
        self.observations, self.evidence = sum(group.size for group in lives.groups), lives.groups
        self._test, self._lives = test, lives

    def _adopt(self, values: Parameters) -> None:
        """All that it knows of its parameters is in `maximum`."""

    @property
    def failures_seen(self) -> float:
        return float(self._lives.failures.sum())

    def whole_problem(self) -> Problem:
        return self._lives.problem(self.undrawn.maximum.values) if self.maximum.boundary else self.maximum.problem

    def _refit(self, generator: np.random.Generator) -> Parameters:
        """The plan of the test is not random, so each level keeps its size."""
        samples = [
            lives.with_counts(generator.multinomial(lives.size, lives.counts / lives.size))
            for lives in self.data.values()
        ]
        return self.to_other(samples).maximum.values

    def to_other(self, samples: Sequence[LifeData]) -> AcceleratedFit:
        """The same kind of fit, to a sample at each of its stresses."""
        test = self._test._replace(data=dict(zip(self.data, samples, strict=True)))
        near = None if self.maximum.boundary or "location" in self.maximum.values else self.maximum.values
        return AcceleratedRequest(self.family, test, self.held).solve(near)

    def exact_ends(self, tail: float) -> ExactEnds | None:
        """Under a known law they are those of one plain test."""
        maximum = self.undrawn.maximum
        pooled = self._lives.pooled(maximum.values)
        plain = maximum._replace(values=own_parameters(self.family, maximum.values))
        return Fit(self.family, pooled, None, plain).exact_ends(tail)

    @cached_property
    def _p_values(self) -> tuple[float | None, float | None]:
        return p_values(self._lives, self.maximum)

    def report(self) -> Self:
        self.warn_of_doubts()
        return super().report()

    def warn_of_doubts(self) -> None:
        of_law, of_shape = self.undrawn._p_values
        warn_of_temperatures(self.laws, list(self.data), self.undrawn.maximum.values)
        if of_shape is not None and of_shape < CLEARLY:
            warn(
                f"the shape of {self.family.name} differs between the stresses (likelihood-ratio test, "
                f"{_p_text(of_shape)}), but the fit gives them one",
                "another way to fail may have set in; plot the fit, and leave out a level that is unlike the rest",
            )
        if of_law is not None and of_law < CLEARLY:
            warn(
                f"{self.maximum.problem.title} fits the levels of stress badly (likelihood-ratio test, "
                f"{_p_text(of_law)})",
                "try another law, or leave out the highest stress",
            )

    def pacing(self, stresses: Sequence[Stress]) -> Pacing:
        """How fast units age at these stresses, beside the reference."""
        return self._test.pacing(stresses)

    def _at(self, stress: Stress) -> FittedLife:
        return FitAtStress(self, stress)

    def checked(self, name: str, stress: object) -> Stress:
        """A stress at which to predict, with a warning if it is far from the test."""
        asked, tested = checked_stress(name, stress, self.laws), list(self.data)
        log_paces = self.pacing([asked, *tested]).log_paces(self.undrawn.maximum.values)
        if not abs(log_paces[0]) < _LONGEST_LOGARITHM:
            message = f"the life at the stress {cell_text(asked)} is beyond the range of numbers"
            raise RelangError(message, "check the unit of the stress", argument=name)
        warn_if_far(self.laws, tested, asked, log_paces[1:] - log_paces[0], self._lives.held)
        return asked

    def fields(self) -> Record:
        return Summary(super().fields().to_dict() | {"reference": self.reference}, self.powers)

    def __getattr__(self, name: str) -> float:
        if "maximum" not in vars(self) or name not in self.maximum.values:
            raise AttributeError(f"{self.noun} has no `{name}`; {self.advice}")
        return self.maximum.values[name]

    def __repr__(self) -> str:
        life = self.family(**own_parameters(self.family, self.maximum.values))
        laws = (f"{law.name} {law.parameter} = {cell_text(self.maximum.values[law.parameter])}" for law in self.laws)
        return f"{life!r} at the stress {cell_text(self.reference)}, with {' and '.join(laws)}"


class FitAtStress(FittedLife):
    """The lifetime that an accelerated fit gives at one stress.

    Its `maximum` is that of the `accelerated` fit, so that all stresses share one draw. But the parameters that it
    shows, and their intervals, are those at its own `stress`.
    """

    fitted: Family
    _original: FitAtStress | None

    def __init__(self, accelerated: AcceleratedFit, stress: Stress) -> None:
        self.stress, self.family, self.maximum = stress, accelerated.family, accelerated.maximum
        self.powers, self.observations = accelerated.powers, accelerated.observations
        self.evidence, self.accelerated = accelerated.evidence, accelerated
        self._restatement = Restatement(self.family, accelerated.pacing([stress]))
        if accelerated.undrawn is not accelerated:
            self._original = FitAtStress(accelerated.undrawn, stress)
        self._adopt(self.maximum.values)

    def _adopt(self, values: Parameters) -> None:
        if values is not self.accelerated.maximum.values:
            self.accelerated = self.accelerated.with_values(values)
        self._values = self._restatement.forth(values)
        self.fitted = self.family(**own_parameters(self.family, self._values))

    @property
    def data(self) -> LifeData:  # type: ignore[override]
        """The lives of all the levels, as they would have been at this stress."""
        values = self.undrawn.maximum.values
        return self.accelerated._lives.pooled(values, self._restatement.log_pace(values))

    @property
    def failures_seen(self) -> float:
        return self.accelerated.failures_seen

    def whole_problem(self) -> Problem:
        return self.accelerated.whole_problem()

    def _refit(self, generator: np.random.Generator) -> Parameters:
        return self.accelerated._refit(generator)

    def exact_ends(self, tail: float) -> ExactEnds | None:
        return self.accelerated.exact_ends(tail)

    @property
    def _restated(self) -> Estimate:
        """The same fit at the estimates, with the parameters at this stress. It is made once for all draws."""
        kept: dict[Stress, Estimate] = vars(self.accelerated.undrawn).setdefault("_restatements", {})
        if self.stress not in kept:
            kept[self.stress] = self._restatement.of(self.accelerated.undrawn)
        return kept[self.stress]

    def _covariance(self) -> Array:
        return self._restated._covariance()

    def _undrawn_interval(
        self, name: str, level: float, method: str | None = None, runs: int = 1000, seed: int | None = None
    ) -> Array:
        return self._restated._undrawn_interval(name, level, method, runs, seed)

    def table(self, level: float) -> Table:
        return self._restated.with_values(self._values).table(level)

    def fields(self) -> Record:
        return Summary(super().fields().to_dict() | self._values | {"stress": self.stress}, self.powers)

    def __getattr__(self, name: str) -> float:
        if name not in vars(self).get("_values", ()):
            raise AttributeError(name)
        return self._values[name]

    def __repr__(self) -> str:
        return repr(self.fitted)


def _p_text(p: float) -> str:
    return f"p = {p:.2g}" if p >= 1e-9 else "p < 1e-9"


def _as_accelerated(f: object) -> AcceleratedFit:
    if isinstance(f, FitAtStress):
        return f.accelerated
    if not isinstance(f, AcceleratedFit):
        hint = 'make one with fit(weibull, {60: data, 80: data}, law = "arrhenius")'
        raise checks.wrong("f", "an accelerated fit", f, hint)
    return f


def at_stress(f: AcceleratedFit, stress: StressLike) -> FitAtStress:
    """The lifetime that an accelerated fit gives at a stress, or at a list of one number for each of its laws.

    It is as uncertain as the fit, so `confidence` and `uncertainty` work through it.

    Example: mttf(at_stress(fit(weibull, {80: [950, 1800, 2600], 120: [130, 210, 390]}, law = "arrhenius"), 40))
    """
    accelerated = _as_accelerated(f)
    # Only within `confidence` may a test have no failure, and its life then be of another class.
    return cast(FitAtStress, accelerated._at(accelerated.checked("stress", stress)))


def acceleration(f: AcceleratedFit, test: StressLike, use: StressLike) -> float:
    """The acceleration factor: how many hours at the stress `use` age a unit as much as one hour at the stress `test`.

    Example: acceleration(fit(weibull, {80: [950, 1800, 2600], 120: [130, 210, 390]}, law = "arrhenius"), 120, 40)
    """
    accelerated = _as_accelerated(f)
    stresses = [accelerated.checked("test", test), accelerated.checked("use", use)]
    in_test, in_use = accelerated.pacing(stresses).log_paces(accelerated.maximum.values)
    return float(np.exp(in_test - in_use))
