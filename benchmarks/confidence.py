"""How often 95 % confidence bounds hold the true value, over many simulated tests."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import relang as rl

LIFE = rl.weibull(2, 1000)


class Case(NamedTuple):
    title: str
    measure: Callable[..., float]
    truth: tuple[Any, ...]  # the arguments of the measure
    estimate: Callable[[np.random.Generator], tuple[Any, ...]]  # the same, from one simulated test


def _until_a_failure(units: int, failures: int, family: Any = rl.weibull) -> Callable[..., tuple[Any, ...]]:
    def estimate(generator: np.random.Generator) -> tuple[Any, ...]:
        lives = np.sort(1000 * generator.weibull(2, units))[:failures]
        return (rl.fit(family, rl.lifedata(lives, {lives[-1]: units - failures})),)

    return estimate


def _until_a_time(units: int, expected: float, generator: np.random.Generator) -> rl.Fit:
    """A test with fewer than two failures is not analysed."""
    end = LIFE.quantile(expected / units)
    while len(failed := [life for life in 1000 * generator.weibull(2, units) if life < end]) < 2:
        pass
    return rl.fit(rl.weibull, rl.lifedata(failed, {end: units - len(failed)}))


def _b10(life: rl.Lifetime) -> float:
    return life.quantile(0.1)


def _pair_and_switch(life: rl.Lifetime, switch: float) -> float:
    return rl.series(rl.parallel(rl.copies(life, 2)), rl.unit(p=switch)).reliability(400)


def _counts(chance: float, trials: int, generator: np.random.Generator) -> tuple[float, ...]:
    return tuple(rl.proportion(generator.binomial(trials, chance), trials, label=name) for name in "abc")


def _heated(generator: np.random.Generator) -> tuple[Any, ...]:
    data = {}
    for celsius in (60, 80, 100):
        lives = _scale_at(celsius) * generator.weibull(2, 20)
        data[celsius] = rl.lifedata(lives[lives < 1000], {1000: (lives >= 1000).sum()})
    return (rl.at_stress(rl.fit(rl.weibull, data, law="arrhenius"), 40),)


def _scale_at(celsius: float) -> float:
    return 1000 * float(np.exp(0.6 / 8.617333262e-5 * (1 / (celsius + 273.15) - 1 / 353.15)))


CASES = [
    Case("B10; 30 units, until all fail", _b10, (LIFE,), _until_a_failure(30, 30)),
    Case("B10; 1,000 units, until 20 fail", _b10, (LIFE,), _until_a_failure(1000, 20)),
    Case("B10; 100 units, until 10 fail", _b10, (LIFE,), _until_a_failure(100, 10)),
    Case("B10; 30 units, until 3 fail", _b10, (LIFE,), _until_a_failure(30, 3)),
    Case("B10; 1,000 units, until 3 fail", _b10, (LIFE,), _until_a_failure(1000, 3)),
    Case("B10; 1,000 units, for a time in which 3 are due", _b10, (LIFE,), lambda it: (_until_a_time(1000, 3, it),)),
    Case("B10; 3 units, until all fail", _b10, (LIFE,), _until_a_failure(3, 3)),
    Case("B10 at 40 °C; 20 units at each of 60, 80 and 100 °C", _b10, (rl.weibull(2, _scale_at(40)),), _heated),
    Case(
        "R of a pair and a switch; 5 failures due in 50 lives, and 4 in 200 trials",
        _pair_and_switch,
        (LIFE, 0.98),
        lambda it: (_until_a_time(50, 5, it), rl.proportion(it.binomial(200, 0.98), 200)),
    ),
    Case(
        "R of three in series; 1 failure due in 50 trials of each",
        lambda *p: p[0] * p[1] * p[2],
        (0.98,) * 3,
        lambda it: _counts(0.98, 50, it),
    ),
]


def misses(case: Case, tests: int, method: str = "profile") -> tuple[float, float]:
    """The shares of the tests in which the truth is below the lower bound, and above the upper."""
    generator, truth = np.random.default_rng(1), case.measure(*case.truth)
    with rl.tracing():
        found = [rl.confidence(case.measure, *case.estimate(generator), method=method) for _ in range(tests)]
    return sum(truth < one.low for one in found) / tests, sum(truth > one.high for one in found) / tests


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=1000)
    parser.add_argument("--method", default="profile")
    arguments = parser.parse_args()
    print("| Value; test | Covered | Truth below `low` | Above `high` |\n|---|---|---|---|")
    for case in CASES:
        below, above = misses(case, arguments.tests, arguments.method)
        print(
            f"| {case.title} | {100 * (1 - below - above):.1f} % | {100 * below:.1f} % | {100 * above:.1f} % |",
            flush=True,
        )


if __name__ == "__main__":
    main()
