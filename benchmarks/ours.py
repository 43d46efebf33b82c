"""relang's side. Each function prepares its input, and gives the job that is timed."""

from __future__ import annotations

import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

import relang as rl
from benchmarks import inputs
from relang.solvers.bdd import build

Job = Callable[[], Any]
MODELS = Path(__file__).parents[1] / "models"


def start(size: int, data: Path) -> Job:
    command = [str(Path(sys.executable).with_name("relang")), "run", str(MODELS / "first.rel")]
    return lambda: subprocess.run(command, check=True, capture_output=True).returncode


def weibull_pairs(size: int, data: Path) -> Job:
    pairs = inputs.pairs(size)

    def job() -> Any:
        system = rl.series([rl.parallel([rl.weibull(shape, scale) for shape, scale, _ in pair]) for pair in pairs])
        return [*system.reliability(inputs.TIMES), system.mttf()]

    return job


def mission(size: int, data: Path) -> Job:
    pairs, phases = inputs.pairs(size // 2), inputs.phases(size // 2)

    def job() -> Any:
        units = [[rl.unit(rl.weibull(shape, scale)) for shape, scale, _ in pair] for pair in pairs]
        forms = [{1: rl.parallel(pair), 2: rl.series(pair)} for pair in units]
        steps = [
            rl.phase(duration, rl.series([form[need] for form, need in zip(forms, needs, strict=True) if need]))
            for duration, needs in phases
        ]
        return rl.phased(steps).unreliability()

    return job


def load_sharing(size: int, data: Path, spares: int = 20) -> Job:
    def job() -> Any:
        group = rl.kofn(size - spares, rl.copies(rl.weibull(2.5, 100), size), load_exponent=2)
        return [*group.reliability(inputs.LOADED_TIMES[spares]), group.mttf()]

    return job


def load_sharing_with_two_spares(size: int, data: Path) -> Job:
    return load_sharing(size, data, 2)


def _repaired(pairs: Any) -> rl.Block:
    return rl.series([rl.parallel([rl.unit(mtbf=mtbf, mttr=mttr) for _, mtbf, mttr in pair]) for pair in pairs])


def repaired_over_time(size: int, data: Path) -> Job:
    pairs = inputs.pairs(size)
    return lambda: _repaired(pairs).availability(inputs.TIMES)


def repaired_long_run(size: int, data: Path) -> Job:
    pairs = inputs.pairs(size)
    return lambda: [(system := _repaired(pairs)).availability(), system.mtbf()]


def _replaced(pairs: Any) -> rl.Block:
    def replaced(shape: float, scale: float, mttr: float, age: float, stop: float) -> rl.Block:
        return rl.unit(rl.weibull(shape, scale), mttr=mttr, replace_at=age, replace_time=stop)

    return rl.series([rl.parallel([replaced(*unit) for unit in pair]) for pair in pairs])


def replaced_long_run(size: int, data: Path) -> Job:
    pairs = inputs.replaced_pairs(size // 2)
    return lambda: [(system := _replaced(pairs)).unavailability(), system.failure_frequency()]


def replaced_over_time(size: int, data: Path) -> Job:
    pairs = inputs.replaced_pairs(size // 2)
    return lambda: _replaced(pairs).availability(inputs.SERVICE)


def crew(size: int, data: Path) -> Job:
    return lambda: rl.repaired_by(rl.kofn(size - 1, rl.copies(rl.unit(mtbf=1000, mttr=20), size))).availability()


def grid(size: int, data: Path) -> Job:
    def job() -> Any:
        net = rl.network([rl.link(a, b, rl.unit(p=0.9)) for a, b in inputs.grid_edges(size)])
        return rl.connected(net, 0, size * size - 1).reliability()

    return job


def three_states(size: int, data: Path) -> Job:
    rows = inputs.three_states(size)

    def job() -> Any:
        system = rl.series([rl.parallel([rl.legion(dict(enumerate(unit))) for unit in row]) for row in rows])
        table = rl.distribution(rl.performance(system))
        return table.value @ table.probability

    return job


def weibull_fit(size: int, data: Path) -> Job:
    times, censored = inputs.censored_lives(size)

    def job() -> Any:
        fit = rl.fit(rl.weibull, rl.lifedata(times[~censored], times[censored]))
        return [fit.shape, fit.scale, *np.sqrt(np.diag(fit.covariance))]

    return job


def bound_on_b10(size: int, data: Path) -> Job:
    times, censored = inputs.censored_lives(size)

    def job() -> Any:
        fit = rl.fit(rl.weibull, rl.lifedata(times[~censored], times[censored]))
        b10 = rl.confidence(lambda life: life.quantile(0.1), fit)
        return [b10.low, b10.high]

    return job


def arrhenius_fit(size: int, data: Path) -> Job:
    times, censored, celsius = inputs.accelerated_lives(size)

    def job() -> Any:
        levels = {level: celsius == level for level in np.unique(celsius)}
        tests = {level: rl.lifedata(times[at & ~censored], times[at & censored]) for level, at in levels.items()}
        fit = rl.fit(rl.weibull, tests, law="arrhenius")
        return [fit.shape, fit.activation_energy, np.sqrt(fit.covariance[-1, -1]), fit.loglik]

    return job


def trees(size: int, data: Path) -> Job:
    def solved(path: Path) -> float:
        build._compile.cache_clear()  # or a repeat would find its diagrams kept
        return rl.fault_tree(path).unavailability()

    return lambda: {path.stem: inputs.timed(partial(solved, path)) for path in inputs.trees(data)[:size]}


def plants(size: int, data: Path) -> Job:
    def solved(path: Path) -> list[float]:
        build._compile.cache_clear()
        with rl.tracing():
            table = rl.sequences(rl.event_tree(path))
        return [chance for _, chance in sorted(zip(table.sequence, table.probability, strict=True))]

    return lambda: {path.stem: inputs.timed(partial(solved, path)) for path in inputs.plants(data, "mhtgr")[:size]}


def slowest_plant(size: int, data: Path) -> Job:
    def run(path: Path) -> int:
        return subprocess.run([sys.executable, "-m", "relang", "run", path], check=True, capture_output=True).returncode

    def job() -> Any:
        paths = inputs.plants(data, "generic-pwr")[:size]
        return dict([max(((path.stem, inputs.timed(partial(run, path))) for path in paths), key=lambda one: one[1][1])])

    return job


def uncertain_tree(size: int, data: Path) -> Job:
    def job() -> Any:
        model = rl.loads("""
            q(median) = unit(q = uncertain(lognormal(median = median, error_factor = 3)))
            power = q(1e-3)
            top = any_fails(at_least_fail(2, [any_fails(power, q(1e-2), q(3e-3)) for i in 1..3]), q(1e-4))
        """)
        return model.uncertainty("unavailability(top)", runs=size, seed=1).mean

    return job


def shuffled_trees(size: int, data: Path) -> Job:
    folder, generator = tempfile.TemporaryDirectory(), random.Random(1)
    Path(folder.name, "aralia").mkdir()
    for path in inputs.trees(data)[:size]:
        tree = ElementTree.parse(path)
        for gate in [node for node in tree.iter() if node.tag in ("and", "or", "atleast")]:
            gate[:] = generator.sample(list(gate), len(gate))
        tree.write(Path(folder.name, "aralia", path.name))
    return lambda: trees(size, Path(folder.name))()


def hardest_tree(size: int, data: Path) -> Job:
    def job() -> Any:
        with rl.tracing() as trace:
            value = rl.fault_tree(data / "aralia" / f"{inputs.TOO_HARD_FOR_SCRAM}.xml").unavailability()
        return trace.bounds or value

    return job


def cluster_long_run(size: int, data: Path) -> Job:
    return lambda: rl.load(MODELS / "cluster.rel", set={"N": size}).eval("probability(cluster.premium)")


def cluster_first_failure(size: int, data: Path) -> Job:
    return lambda: rl.load(MODELS / "cluster.rel", set={"N": size}).eval("unreliability(cluster, 2000 h)")


def long_model(size: int, data: Path) -> Job:
    lines = [f"b{i + 1} = series(b{i}, unit(mtbf = {1e6 + i} h, mttr = 4 h))" for i in range(size)]
    text = "\n".join(["b0 = unit(q = 1e-6)", *lines])
    return lambda: rl.loads(text).eval(f"availability(b{size})")


def nested_classes(size: int, data: Path) -> Job:
    text = f"""
    class Shelf {{ system = kofn(9, copies(unit(mtbf = 80_000 h, mttr = 4 h), 10)) }}
    class Rack {{ system = series([Shelf() for i in 1..10]) }}
    S = series([Rack() for i in 1..{size // 100}])
    """
    return lambda: rl.loads(text).eval("[availability(S), mtbf(S)]")


def gateway(size: int, data: Path) -> Job:
    return lambda: len(rl.load(MODELS.parent / "tests" / "cases" / "dependent" / "gateway.rel").run())


def queue(size: int, data: Path) -> Job:
    text = f"""M = markov {{
        var a : 0..9 = 0; var b : 0..{size // 10 - 1} = 0
        when a < 9 -> a += 1 : 1; when a > 0 and b < {size // 10 - 1} -> a -= 1, b += 1 : 2; when b > 0 -> b -= 1 : 3
    }}"""
    return lambda: rl.loads(text).eval("mean(M.b)")


def cohorts(size: int, data: Path) -> Job:
    levels = dict.fromkeys(range(size), 1 / size)
    return lambda: len(rl.cohorts(rl.interact([rl.legion(levels), rl.legion({0: 0.5, 0.5: 0.5})], rule="sum")))


def table_rows(size: int, data: Path) -> Job:
    rows = [
        f"{time:.3f},{'S' if censored else 'F'}" for time, censored in zip(*inputs.censored_lives(size), strict=True)
    ]

    def job() -> Any:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "lives.csv").write_text("\n".join(["hours,status", *rows]))
            lives = rl.read_lifedata(path)
        return rl.fit(rl.weibull, lives).shape, len(rl.kaplan_meier(lives))

    return job


def time_points(size: int, data: Path) -> Job:
    pairs = inputs.pairs(20)
    return lambda: _repaired(pairs).reliability(np.linspace(0, 1e5, size))[-1]


def cut_sets(size: int, data: Path) -> Job:
    return lambda: rl.all_fail([rl.any_fails(rl.copies(rl.unit(q=0.1), 2)) for _ in range(size)]).count_cut_sets() > 0


def simulation(size: int, data: Path) -> Job:
    system = _repaired(inputs.pairs(5))
    return lambda: rl.simulate(system, "availability", runs=size // 2, seed=1).events


def _answering(text: str) -> Job:
    return lambda: rl.loads(text)["x"]


def ageing_pair(size: int, data: Path) -> Job:
    return _answering("""
        X = unit(life = weibull(2.5, 1000), repair = lognormal(3, 0.5))
        P = parallel(X, unit(life = weibull(1.5, 700), repair = fixed(30)))
        x = [mttf(P), reliability(P, 2000)]
    """)


def _rare(system: str, measure: str) -> Callable[[int, Path], Job]:
    """The size is one over the precision."""
    return lambda size, _: _answering(f"S = {system}; x = simulate({measure}, precision = {1 / size}, seed = 1).value")


_ERASURE_CODE = "kofn(4, copies(unit(mttf = 200_000, repair = fixed(48)), 6))"
rare_ageing = _rare(
    "parallel(copies(unit(life = weibull(2, 43800), repair = fixed(24)), 4))", "unreliability(S, 87600)"
)
rare_mttf = _rare(_ERASURE_CODE, "mttf(S)")
rare_unavailability = _rare(_ERASURE_CODE, "unavailability(S)")
rare_crews = _rare(
    "repaired_by(kofn(12, [unit(mtbf = 2000 + 150 * i, mttr = 10) for i in 0..15]), crews = 2)", "unavailability(S)"
)
rare_unrepaired = _rare("parallel(copies(weibull(2, 1e5), 5))", "unreliability(S, 8760)")
