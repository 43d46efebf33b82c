"""The peers' side, in the same form as relang's. A missing peer raises ImportError.

Each peer runs in the fastest configuration found that gives the right answer. A job's docstring names it for the table.
"""

from __future__ import annotations

import itertools
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import inputs

Job = Callable[[], Any]


def start(size: int, data: Path) -> Job:
    import_module("repyability")
    return lambda: subprocess.run([sys.executable, "-c", "import repyability"], check=True).returncode


def _ladder(count: int) -> list[Any]:
    stages = [["in"], *([2 * pair, 2 * pair + 1] for pair in range(count)), ["out"]]
    return [edge for before, after in itertools.pairwise(stages) for edge in itertools.product(before, after)]


def weibull_pairs(size: int, data: Path) -> Job:
    from repyability import NonRepairableRBD
    from surpyval import Weibull

    units = [unit for pair in inputs.pairs(size) for unit in pair]

    def job() -> Any:
        lives = {place: Weibull.from_params([scale, shape]) for place, (shape, scale, _) in enumerate(units)}
        system = NonRepairableRBD(_ladder(size), lives)
        return [*system.sf(inputs.TIMES), system.mean()]

    return job


def _component(mtbf: float, mttr: float) -> dict[str, Any]:
    from surpyval import Exponential

    return {"reliability": Exponential.from_params([1 / mtbf]), "repairability": Exponential.from_params([1 / mttr])}


def _repaired(pairs: Any) -> Any:
    from repyability import RepairableRBD

    units = [_component(mtbf, mttr) for pair in pairs for _, mtbf, mttr in pair]
    return RepairableRBD(_ladder(len(pairs)), dict(enumerate(units)))


def repaired_over_time(size: int, data: Path) -> Job:
    pairs = inputs.pairs(size)
    return lambda: _repaired(pairs).point_availability(inputs.TIMES)


def repaired_long_run(size: int, data: Path) -> Job:
    pairs = inputs.pairs(size)
    return lambda: [(system := _repaired(pairs)).mean_availability(), system.mean_up_time()]


def crew(size: int, data: Path) -> Job:
    from repyability import RepairableRBD

    def job() -> Any:
        edges = [edge for unit in range(size) for edge in (("in", unit), (unit, "out"))]
        units = {unit: _component(1000, 20) for unit in range(size)}
        return RepairableRBD(edges, units, k={"out": size - 1}, repair_crews=1).mean_availability()

    return job


def grid(size: int, data: Path) -> Job:
    from repyability import Network
    from surpyval import FixedEventProbability

    def job() -> Any:
        link = FixedEventProbability.from_params(0.1)
        return Network({f"{a}-{b}": (a, b, link) for a, b in inputs.grid_edges(size)}, 0, size * size - 1).sf()

    return job


def three_states(size: int, data: Path) -> Job:
    from relibmss import MSS

    rows = inputs.three_states(size)

    def job() -> Any:
        system = MSS()
        chances = {f"u{i}_{j}": unit for i, row in enumerate(rows) for j, unit in enumerate(row)}
        units = [[system.defvar(f"u{i}_{j}", 3) for j in range(size)] for i in range(size)]
        top = system.getmdd(system.Min([sum(row[1:], row[0]) for row in units]))
        return sum(level * top.prob(chances, [level]) for level in range(1, 2 * size + 1))

    return job


def weibull_fit(size: int, data: Path) -> Job:
    from surpyval import Weibull

    times, censored = inputs.censored_lives(size)

    def job() -> Any:
        fit = Weibull.fit(times, c=censored.astype(int))
        return [*fit.params[::-1], *np.sqrt(np.diag(fit.hess_inv))[::-1]]

    return job


def trees(size: int, data: Path) -> Job:
    if not shutil.which("scram"):
        raise ImportError("scram")

    def solved(path: Path) -> list[float]:
        began, command = time.perf_counter(), ["scram", "--bdd", "--probability", "true", "-l", "1", str(path)]
        report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        return [
            float(re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', report)[0]),
            time.perf_counter() - began,
        ]

    return lambda: {path.stem: solved(path) for path in inputs.trees(data)[:size]}


def _storm(size: int, data: Path, question: str, bisimulation: bool) -> Job:
    import stormpy
    from stormpy import environments

    environment = stormpy.Environment()  # given none, Storm runs its much slower sound mode
    environment.solver().set_linear_equation_solver_type(environments.EquationSolverType.NATIVE)
    environment.solver().native().method = environments.NativeLinearEquationSolverMethod.GAUSS_SEIDEL

    def job() -> Any:
        program = stormpy.parse_prism_program(str(data / "prism" / "cluster.prism"), prism_compatibility=True)
        program = stormpy.instantiate_constants(program, f"N={size}")[0]
        properties = stormpy.parse_properties(question, program)
        model = stormpy.build_model(program, properties)
        if bisimulation:
            model = stormpy.transformations.perform_bisimulation(model, properties)
        result = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=environment)
        return float(result[model.initial_states[0]])

    return job


def cluster_long_run(size: int, data: Path) -> Job:
    """Gauss–Seidel"""
    return _storm(size, data, 'S=? [ "premium" ]', bisimulation=False)


def cluster_first_failure(size: int, data: Path) -> Job:
    """bisimulation first"""
    return _storm(size, data, 'P=? [ F<=2000 !"minimum" ]', bisimulation=True)
