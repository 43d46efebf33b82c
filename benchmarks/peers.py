"""The peers' side, in the same form as relang's. A missing peer raises ImportError.

Each peer runs in the fastest configuration found that gives the right answer. A job's docstring names it for the table.
"""

from __future__ import annotations

import itertools
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import inputs

Job = Callable[[], Any]
_RESOLUTION = 0.001  # seconds, in the difference of two processes' times
_ONE_EVENT = """<opsa-mef><define-fault-tree name="tree">
<define-gate name="top"><basic-event name="event"/></define-gate>
<define-basic-event name="event"><float value="0.5"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


def start(size: int, data: Path) -> Job:
    import_module("repyability")
    return lambda: subprocess.run([sys.executable, "-c", "import repyability"], check=True).returncode


def _ladder(count: int) -> list[Any]:
    stages = [["in"], *([2 * pair, 2 * pair + 1] for pair in range(count)), ["out"]]
    return [edge for before, after in itertools.pairwise(stages) for edge in itertools.product(before, after)]


def weibull_pairs(size: int, data: Path) -> Job:
    """one diagram"""
    from repyability import NonRepairableRBD
    from surpyval import Weibull

    units = [unit for pair in inputs.pairs(size) for unit in pair]

    def job() -> Any:
        lives = {place: Weibull.from_params([scale, shape]) for place, (shape, scale, _) in enumerate(units)}
        system = NonRepairableRBD(_ladder(size), lives)
        return [*system.sf(inputs.TIMES), system.mean()]

    return job


def mission(size: int, data: Path) -> Job:
    """decision diagram"""
    from repyability import NonRepairableRBD, PhasedMission
    from surpyval import Weibull

    units, phases = [unit for pair in inputs.pairs(size // 2) for unit in pair], inputs.phases(size // 2)

    def diagram(needs: list[int], lives: list[Any]) -> Any:
        stages: list[list[Any]] = [["in"]]
        for pair, need in enumerate(needs):
            stages += [[], [[2 * pair, 2 * pair + 1]], [[2 * pair], [2 * pair + 1]]][need]
        edges = [edge for two in itertools.pairwise([*stages, ["out"]]) for edge in itertools.product(*two)]
        return NonRepairableRBD(edges, {unit: lives[unit] for stage in stages[1:] for unit in stage})

    def job() -> Any:
        lives = [Weibull.from_params([scale, shape]) for shape, scale, _ in units]
        steps = [(number, duration, diagram(needs, lives)) for number, (duration, needs) in enumerate(phases)]
        return PhasedMission(steps).unreliability()

    return job


def load_sharing(size: int, data: Path, spares: int = 20) -> Job:
    """`LoadSharingModel`"""
    from repyability import LoadSharingModel
    from surpyval import WeibullAFT

    # It takes only a fitted model, whose law and pace are then replaced by those of the workload.
    fitted = WeibullAFT.fit(np.array([50.0, 100, 150, 12, 25, 37]), Z=np.repeat([[1.0], [2.0]], 3, axis=0))
    unit = fitted.with_params([100, 2.5, 0])
    unit.phi = np.square

    def job() -> Any:
        group = LoadSharingModel([unit] * size, load=float(size), k=size - spares)
        return [*group.sf(inputs.LOADED_TIMES[spares]), group.mean()]

    return job


def load_sharing_with_two_spares(size: int, data: Path) -> Job:
    """`LoadSharingModel`"""
    return load_sharing(size, data, 2)


def rare_unrepaired(size: int, data: Path) -> Job:
    """cross-entropy"""
    from repyability import NonRepairableRBD
    from surpyval import Weibull

    def job() -> Any:
        edges = [edge for unit in range(5) for edge in (("in", unit), (unit, "out"))]
        system = NonRepairableRBD(edges, dict.fromkeys(range(5), Weibull.from_params([1e5, 2])))
        return system.unreliability_interval(8760, method="cross_entropy", relative_tolerance=1 / size, seed=1).estimate

    return job


def _component(mtbf: float, mttr: float) -> dict[str, Any]:
    from surpyval import Exponential

    return {"reliability": Exponential.from_params([1 / mtbf]), "repairability": Exponential.from_params([1 / mttr])}


def _repaired(pairs: Any) -> Any:
    from repyability import RepairableRBD

    units = [_component(mtbf, mttr) for pair in pairs for _, mtbf, mttr in pair]
    return RepairableRBD(_ladder(len(pairs)), dict(enumerate(units)))


def repaired_over_time(size: int, data: Path) -> Job:
    """nested diagrams"""
    from repyability import RepairableRBD

    pairs = inputs.pairs(size)

    def job() -> Any:
        # Within one diagram, each unit is compared with every other in search of a twin.
        parts = {first: _repaired(pairs[first : first + 10]) for first in range(0, size, 10)}
        return RepairableRBD(list(itertools.pairwise(["in", *parts, "out"])), parts).point_availability(inputs.TIMES)

    return job


def repaired_long_run(size: int, data: Path) -> Job:
    """one diagram, MTBF from the frequency"""
    pairs = inputs.pairs(size)

    def job() -> Any:
        system = _repaired(pairs)
        availability = system.mean_availability()
        return [availability, availability / system.system_failure_frequency()]

    return job


def _replaced(pairs: Any) -> Any:
    from repyability import RepairableRBD
    from surpyval import ExactEventTime, Exponential, Weibull

    units = [
        {
            "reliability": Weibull.from_params([scale, shape]),
            "repairability": Exponential.from_params([1 / mttr]),
            "preventive": {"interval": age, "duration": ExactEventTime.from_params(stop)},
        }
        for pair in pairs
        for shape, scale, mttr, age, stop in pair
    ]
    return RepairableRBD(_ladder(len(pairs)), dict(enumerate(units)))


def replaced_long_run(size: int, data: Path) -> Job:
    """one diagram"""
    pairs = inputs.replaced_pairs(size // 2)

    def job() -> Any:
        system = _replaced(pairs)
        return [system.mean_unavailability(), system.system_failure_frequency()]

    return job


def replaced_over_time(size: int, data: Path) -> Job:
    """one diagram"""
    pairs = inputs.replaced_pairs(size // 2)
    return lambda: _replaced(pairs).point_availability(inputs.SERVICE)


def crew(size: int, data: Path) -> Job:
    """as a hot standby group"""
    from repyability import RepairableRBD

    def job() -> Any:
        # A group counts its units. As separate nodes, every order of the queue would be a state.
        group = _component(1000, 20) | {"standby": {"units": size, "k": size - 1, "dormancy_factor": 1}}
        return RepairableRBD([("in", 0), (0, "out")], {0: group}, repair_crews=1).mean_availability()

    return job


def grid(size: int, data: Path) -> Job:
    """decision diagram"""
    from repyability import Network
    from surpyval import FixedEventProbability

    def job() -> Any:
        link = FixedEventProbability.from_params(0.1)
        return Network({f"{a}-{b}": (a, b, link) for a, b in inputs.grid_edges(size)}, 0, size * size - 1).sf()

    return job


def three_states(size: int, data: Path) -> Job:
    """nested diagrams"""
    from relibmss import MDD

    rows, names, levels = inputs.three_states(size), [f"x{place}" for place in range(size)], range(2 * size + 1)

    def job() -> Any:
        # One diagram serves every sum, and each sum is then one variable of the diagram above.
        inner, outer = MDD(), MDD()
        first, *others = [inner.defvar(name, 3) for name in names]
        total = sum(others, first)
        units = [dict(zip(names, row, strict=True)) for row in rows]
        sums = {name: [total.prob(row, [level]) for level in levels] for name, row in zip(names, units, strict=True)}
        least = outer.Min([outer.defvar(name, len(levels)) for name in names])
        return sum(level * least.prob(sums, [level]) for level in levels[1:])

    return job


def weibull_fit(size: int, data: Path) -> Job:
    """its own start"""
    from surpyval import Weibull

    times, censored = inputs.censored_lives(size)

    def job() -> Any:
        fit = Weibull.fit(times, c=censored.astype(int))
        return [*fit.params[::-1], *np.sqrt(np.diag(fit.hess_inv))[::-1]]

    return job


def bound_on_b10(size: int, data: Path) -> Job:
    """`quantile_cb`, by likelihood ratio"""
    from surpyval import Weibull

    times, censored = inputs.censored_lives(size)
    return lambda: Weibull.fit(times, c=censored.astype(int)).quantile_cb(0.1, method="lr").tolist()


def arrhenius_fit(size: int, data: Path) -> Job:
    """tied rows merged, a given start"""
    import pandas as pd
    from lifelines import WeibullAFTFitter

    times, censored, celsius = inputs.accelerated_lives(size)

    def job() -> Any:
        cold = 1 / (8.617333262e-5 * (celsius + 273.15))
        table = pd.DataFrame({"time": times, "failed": ~censored, "cold": cold - cold.mean()})
        rows = table.value_counts(sort=False).reset_index(name="count")
        start = np.array([1.0, np.log(times.mean()), 0.0])
        fit = WeibullAFTFitter().fit(rows, "time", "failed", weights_col="count", initial_point=start)
        energy, shape = ("lambda_", "cold"), np.exp(fit.params_["rho_", "Intercept"])
        return [shape, fit.params_[energy], fit.standard_errors_[energy], fit.log_likelihood_]

    return job


def _scram(path: Path) -> str:
    command = ["scram", "--bdd", "--probability", "true", "-l", "1", str(path)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def _by_scram(texts: dict[str, str], answer_in: Callable[[str], Any]) -> Job:
    """relang is timed once it has started, so SCRAM's start is taken off."""
    if not shutil.which("scram"):
        raise ImportError("scram")

    def job() -> Any:
        results = {}
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "model.xml")).write_text(_ONE_EVENT)
            start = min(inputs.timed(partial(_scram, path))[1] for _ in range(4))
            for name, text in texts.items():
                path.write_text(text)
                report, seconds = inputs.timed(partial(_scram, path))
                results[name] = answer_in(report), max(seconds - start, _RESOLUTION)
        return results

    return job


def trees(size: int, data: Path) -> Job:
    """`--bdd -l 1`, less its start"""
    texts = {path.stem: path.read_text() for path in inputs.trees(data)[:size]}
    return _by_scram(texts, lambda report: float(re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', report)[0]))


def plants(size: int, data: Path) -> Job:
    """`--bdd -l 1`, less its start"""

    def sequences(report: str) -> list[float]:
        return [float(value) for _, value in sorted(re.findall(r'<sequence name="(\w+)" value="([^"]+)"', report))]

    paths = inputs.plants(data, "mhtgr")[:size]
    return _by_scram(
        {path.stem: re.sub("(?s)<frequency>.*?</frequency>", "", path.read_text()) for path in paths}, sequences
    )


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
