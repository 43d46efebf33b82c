"""How often the interval of a rare event holds the value that another method gives, over many seeds."""

from __future__ import annotations

import argparse
from typing import NamedTuple

import relang as rl


class Case(NamedTuple):
    title: str
    system: str
    measure: str
    t: float | None = None


_PUMP = "unit(mtbf = 1e4, mttr = 10)"
CASES = [
    Case(
        "Five failures, 25 times as likely as the two beside them",
        f"series(parallel(copies(unit(mtbf = 3e8, mttr = 1), 2)), parallel(copies({_PUMP}, 5)))",
        "unreliability",
        8760,
    ),
    Case(
        "Four cold spares that age, beside a pair that does not",
        "series(standby(copies(weibull(2, 1e5), 4)), parallel(copies(unit(mtbf = 3e8, mttr = 30), 2)))",
        "unreliability",
        8760,
    ),
    Case(
        "One crew, lognormal repairs with σ = 1",
        "repaired_by(parallel(copies(unit(mtbf = 1e5, repair = lognormal(2, 1)), 4)))",
        "unreliability",
        8760,
    ),
    Case("A switch that fails once in 10,000", f"standby(copies({_PUMP}, 4), switch = 0.9999)", "unreliability", 8760),
    Case(
        "Four Weibull units, fixed repairs",
        "parallel(copies(unit(life = weibull(2, 43800), repair = fixed(24)), 4))",
        "unavailability",
    ),
    Case(
        "Half of all repairs fail again within the hour",
        "parallel(copies(unit(life = mixture([exponential(1), exponential(1e-6)], [0.5, 0.5]), mttr = 1), 2))",
        "unavailability",
    ),
    Case("An erasure code, 4 of 7", "kofn(4, copies(unit(mttf = 200_000, repair = fixed(48)), 7))", "mttf"),
]


def row(case: Case, seeds: int, precision: float) -> str:
    block = rl.loads(f"S = {case.system}")["S"]
    with rl.no_simulation():
        known = getattr(block, case.measure)(*[case.t] * (case.t is not None))
    found = [rl.simulate(block, case.measure, case.t, precision=precision, seed=seed) for seed in range(seeds)]
    covered = sum(one.low <= known <= one.high for one in found) / seeds
    bias = sum(one.value for one in found) / seeds / known - 1
    return f"| {case.title} | `{case.measure}` | {known:.3g} | {100 * covered:.1f} % | {100 * bias:+.2f} % |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--precision", type=float, default=0.05)
    options = parser.parse_args()
    print("| System | Measure | Value | Covered | Mean error |\n|---|---|---|---|---|")
    for case in CASES:
        print(row(case, options.seeds, options.precision), flush=True)


if __name__ == "__main__":
    main()
