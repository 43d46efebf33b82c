"""Strict mypy accepts the manual's programs and ordinary use, and refuses each mistake for the right reason."""

import re
import subprocess
import sys
from collections import defaultdict
from typing import get_origin

import pytest

import relang as rl
from tests.conftest import ROOT
from tests.test_docs import examples

pytestmark = pytest.mark.slow

SETTING = """\
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

import relang as rl

if TYPE_CHECKING:
    from typing import assert_type

Array = np.ndarray[tuple[Any, ...], np.dtype[Any]]
wear = rl.weibull(2, 100)
assert_type(48 + rl.lognormal(mean=24, sd=12) + rl.erlang(3, 8) + 1, rl.Lifetime)
assert_type(rl.uniform(2, 12) + rl.triangular(2, 4, 12) + rl.normal(4, 3), rl.Lifetime)
pump = rl.unit(mtbf=1000, mttr=10, capacity=50)
level = rl.performance(pump)
data = rl.lifedata([54, 187, 216], {500: 4})
history = rl.events([5, 40, 43, 175], end=200)
net = rl.network(rl.link("a", "b", pump))
chain = rl.markov({("ok", "bad"): 1e-3, ("bad", "ok", "fix"): 0.1}, up=["ok"], cost={"bad": 80})
"""

ORDINARY = {
    "event trees": """
wind = rl.fork("wind", rl.path("east", "town", 0.2), [rl.path("west", "sea", when=0.8)])
assert_type(rl.fork(0.1, up="safe", down=rl.fork(wear, up="safe", down=wind)), rl.Fork)
leak = rl.event_tree(1e-6, rl.fork(pump, up="safe", down=wind), initiator="leak")
assert_type(rl.event_tree(leak, rl.event_tree(wind)), rl.EventTree)
assert_type(rl.sequences(leak, 8), rl.Table)
assert_type(rl.node_of(leak, "town").unavailability(), float)
rl.diagram(leak, t=8)
""",
    "one time or many": """
assert_type(pump.availability(), float)
assert_type(pump.availability(8), float)
assert_type(pump.importance(), rl.Table)
assert_type(pump.importance(of=pump), rl.Record)
assert_type(pump.availability(np.float64(8)), float)
assert_type(pump.failure_frequency(np.int64(8)), float)
assert_type(pump.availability([1, 2.5]), Array)
assert_type(pump.mean_unavailability(range(5)), Array)
assert_type(pump.reliability(np.linspace(0, 1, 5)), Array)
assert_type(pump.deficit([10, 60]), float)
assert_type(wear.hazard(1), float)
assert_type(wear.hazard([[1, 2], [3, 4]]), Array)
assert_type(wear.quantile(0.1), float)
assert_type(wear.quantile((0.1, 0.5)), Array)
assert_type(wear.sample(3), Array)
assert_type(pump.mttf(), float)
assert_type(rl.cost_rate(pump, downtime=5), float)
assert_type(pump.life_cycle_cost([1, 2], 5, 1e-3), Array)
assert_type(rl.life_cycle_cost(pump, 9, downtime=5), float)
assert_type(pump, rl.Unit)
assert_type(rl.unit(rate=1e-6, detected=0.9, test_interval=rl.yr).pfd(), float)
assert_type(pump.pfh(t=[1, 2]), Array)
assert_type(rl.sil(pump, "high"), int)
assert_type(rl.pfd(wear, [1, 2]), Array)
assert_type(rl.pfh(pump, trip=False), float)
""",
    "what stands for a block": """
pair = rl.copies(pump, 2)
mixed = [rl.exponential(1e-3), rl.unit(p=0.9)]
rows = [rl.copies(wear, 2) for _ in range(3)]
assert_type(rl.series(pump, wear, stats.expon(scale=10)), rl.Block)
rl.parallel(pair, mixed, rows)
rl.kofn(2, [pump, [wear, (rl.fixed(5), [rl.unit(q=0.1)])]])
rl.standby(rl.unit(p=p) for p in (0.9, 0.8))
assert_type(rl.pausing(rl.stocked(rl.parallel(pair, coverage=0.9, load_exponent=2), 1, 300)), rl.Block)
assert_type(rl.ride_through(rl.stocked(pump, 1, wear), 2), rl.Block)
rl.phases(rl.phased(rl.phase(2, rl.unit(p=0.9), stress=2), [rl.phase(0, rl.weibull(2, 9), label="stop")]))
rl.scheduled(rl.unit(mtbf=100), every=50, duration=1, renews=True)
rl.unit(life=rl.series(pair), repair=rl.fixed(2))
rl.unit(q=lambda t: 1 - math.exp(-t))
rl.mixture([wear, rl.lognormal(1, 1)], [0.5, 0.5])
rl.from_hazard(lambda t: 2 * wear.hazard(t))
rl.copies(rl.series(pump, wear), 2, shared=[pump])
rl.series(pump, wear).importance(t=5, of=wear)
""",
    "a frozen law": """
class Family:
    name = "uniform"

class Frozen:
    dist = Family()
    def cdf(self, x: Array | float) -> Array: return np.asarray(np.clip(x, 0, 1))
    def sf(self, x: Array) -> Array: return 1 - self.cdf(x)
    def logsf(self, x: Array) -> Array: return np.asarray(np.log(self.sf(x)))
    def logpdf(self, x: Array) -> Array: return np.zeros_like(x)
    def ppf(self, q: Array) -> Array: return q
    def isf(self, q: Array) -> Array: return 1 - q
    def mean(self) -> float: return 0.5
    def var(self) -> float: return 1 / 12
    def support(self) -> tuple[float, float]: return 0, 1

assert_type(rl.series(Frozen(), rl.unit(life=Frozen())).mttf(), float)
""",
    "random quantities": """
assert_type((2 * level + 1 >= 60) & ~(level == 0), rl.RandomQuantity)
assert_type(rl.probability(level > 10), float)
assert_type(rl.mean(level, [1, 2]), Array)
assert_type(rl.mean([1, 2]), float)
assert_type(rl.accumulated(chain.cost, 10), float)
assert_type(rl.frequency(chain["fix"]), float)
assert_type(rl.harmonic(10, 20), float)
levels = {100: 0.8, 0: 0.2}
rates = {("ok", "bad"): 1.0, ("bad", "ok"): 9.0}
both = [rl.legion(levels), rl.legion(rl.cohort(1, 5))]
rl.markov(rates, up=["ok"], start={"ok": 1})
rl.interact(both, rule=sum), rl.interact(both, rule=min), rl.interact(both, rule=rl.harmonic)
rl.interact(both, rule="max"), rl.interact(both, rule=lambda a, b: a + 2 * b)
rl.meets(pump, both[0]), rl.meets(level, 10), rl.up_while(rl.rss(level, 3) > 4)
""",
    "fits": """
assert_type(rl.fit(rl.weibull, data), rl.Fit)
assert_type(rl.fit("weibull", np.array([1.0, 2.0]), shape=2).scale, float)
assert_type(rl.fit(rl.weibull, [54, 187]).reliability(10), float)
hot = rl.fit(rl.weibull, {80: data, 120: [13, 21]}, law="arrhenius")
assert_type(hot, rl.AcceleratedFit)
assert_type(rl.at_stress(hot, 25).reliability(10), float)
known = rl.fit("gamma", {(80, 1.5): data}, law=["eyring", "power"], activation_energy=0.7, exponent=2)
assert_type(rl.acceleration(known, (80, 2), [25, 1]), float)
assert_type(rl.interval(rl.fit(rl.weibull, data), "shape"), Array)
assert_type(rl.expected_failures(pump, [1, 2]), Array)
assert_type(pump.expected_failures(300), float)
assert_type(rl.expected_failures(rl.fit(rl.power_law, history), 300), float)
assert_type(rl.count_probability(rl.power_law(0.6, 4), range(3), 10), Array)
assert_type(rl.p_value(rl.fit("power_law", [history, history]), shape=1), float)
assert_type(rl.fit(rl.compound_power_law, [history, history], k=3).gamma, float)
rl.lifedata({54: 2}, intervals=[[0, 10], [5, 20]])
assert_type(rl.compare_fits(data, [rl.weibull, rl.lognormal])[0], rl.Record)
assert_type(rl.fit(rl.weibull, data, method="rank_x").r_squared, float)
assert_type(rl.goodness_of_fit(hot, runs=100, seed=1), rl.Record)
assert_type(rl.kaplan_meier([54, 187])["time"], Array)
rl.series(rl.fit(rl.weibull, data), pump)
modes = rl.fit_modes({"a": "weibull", "b": "gamma"}, rl.lifedata({"a": [1, 2], "b": [3, 5]}), shape={"a": 2})
assert_type(modes, rl.ModesFit)
assert_type(modes.fits["a"].shape, float)
assert_type(rl.without_mode(modes, "a").reliability(10), float)
assert_type(rl.fit([rl.weibull, rl.lognormal], [1, 3, 4, 8, 80, 90, 95, 110], shape1=1), rl.PopulationFit)
assert_type(rl.fit(rl.weibull, data, limited=True).share, float)
assert_type(rl.weibayes(data, shape=2).reliability(10), float)
assert_type(rl.expected_returns(pump, data, 3, period=rl.mo), rl.Table)
assert_type(rl.demonstration(0.9, 100, units=5), rl.Record)
assert_type(rl.mean_cumulative([history, history])["mean"], Array)

def from_tables(where: dict[str, int]) -> None:
    rl.fit(rl.weibull, rl.read_lifedata("lives.csv", "d", where=where))
    rl.fit(rl.power_law, rl.read_events("log.csv", end=1500))
    rl.spares(rl.read_parts("parts.csv"), 6 * rl.wk, target=0.99)
    rl.series([rl.unit(mtbf=row.mtbf, label=row.name) for row in rl.read_table("bom.xlsx", units={"MTBF": "yr"})])
    rl.fit(rl.weibull, rl.read_lifedata("lives.csv", by=["Temp", 4], mode="Cause")[80, 5])
    rl.zones(rl.read_sites("sites.csv"), 60, 2, 3)
""",
    "networks, decisions and pictures": """
rl.connected(net, "a", "b"), rl.connected(net, ["a", "b"]), rl.max_flow(net, "a", "b")
rl.network([rl.link(1, 2, wear), rl.node(1, pump)])
assert_type(rl.confidence(lambda p: 1 - p, rl.proportion(48, 50)), rl.Record)
assert_type(rl.uncertain(rl.beta(2, 98)), float)
assert_type(rl.uncertainty(lambda q: 1 - q, rl.uncertain(rl.beta(2, 98)), runs=40), rl.Record)
assert_type(rl.minimise(lambda x: x + 4 / x, (1, 9)), rl.Record)
rl.maximize(lambda x, n: -x * x - n, [(-1, 1), range(3)])
rl.reroute(net, [rl.traffic("a", "b", 10)], failed=pump)
rl.allocate([rl.redundant(rl.unit(p=0.9, cost=2), most=3)], target=0.99)
rl.supply([rl.depot("hub", lead_time=30), rl.depot("a", "hub", lead_time=2, parts=rl.part("x", 900))], 0.99)
rl.zones([["Bay", 0, 0, 0.01]], 60, 2, 3)
rl.replacement(wear, 1, 10)
rl.plot("reliability", [pump, wear], t=10), rl.plot([1, 2], [3, 4]), rl.plot(level), rl.diagram(net)
rl.plot({"old": rl.fit(rl.weibull, [1, 2]), "new": rl.lifedata([3])}, paper=rl.lognormal), rl.plot([rl.events([1])])
rl.simulate(level > 10, "probability", runs=100, seed=1)
""",
}

MISTAKES = {
    'rl.series("banana", pump)': "arg-type",
    "rl.series(pump, 3)": "arg-type",
    "rl.series(pump).availability().nonsense()": "attr-defined",
    'rl.parallel([pump, ["banana"]])': "list-item",
    "rl.parallel(rl.weibull)": "arg-type",
    "rl.copies([pump, pump], 2)": "arg-type",
    "pump.nonsense()": "attr-defined",
    'pump.availability("soon")': "arg-type",
    "pump.availability([1, 2]).nonsense()": "attr-defined",
    "pump.availability(8)[0]": "index",
    "pump.importance(of=3)": "call-overload",
    'rl.weibull("2", 100)': "arg-type",
    "wear.hazard()": "call-overload",
    "wear.hazard(1).nonsense()": "attr-defined",
    "wear.availability()": "attr-defined",
    "rl.aged(100, 10)": "arg-type",
    "rl.mixture([wear, 3], [0.5, 0.5])": "list-item",
    "rl.unit(life=1000)": "call-overload",
    'rl.unit(q="low")': "call-overload",
    "rl.unit(mtfb=1000)": "call-overload",
    "rl.fit(wear, data)": "call-overload",
    'rl.fit(rl.weibull, "lives.csv")': "arg-type",
    "rl.fit(rl.weibull, history)": "arg-type",
    "rl.fit(rl.weibull, data).shape.nonsense()": "attr-defined",
    "rl.fit(rl.power_law, history).reliability(10)": "attr-defined",
    'rl.interval(wear, "shape")': "arg-type",
    "rl.next_failure(rl.fit(rl.weibull, data))": "arg-type",
    "rl.kaplan_meier(history)": "arg-type",
    "rl.mean(wear)": "call-overload",
    "rl.mean(level).nonsense()": "attr-defined",
    'level + "one"': "operator",
    "(level >= 60).nonsense()": "attr-defined",
    "chain.cost.nonsense()": "attr-defined",
    "rl.frequency(level)": "call-overload",
    'rl.meets(pump, "all")': "arg-type",
    "rl.legion(0.5)": "arg-type",
    'rl.connected(pump, "a", "b")': "arg-type",
    "rl.spares([pump], 10, 0.99)": "list-item",
    'rl.diagram("pump")': "arg-type",
}
THREE_MISTAKES = 'rl.series("banana", 3).availability().nonsense()'

MANUAL = {example.id: example.values[0] for example in examples("python")}
PROGRAMS = [*MANUAL.values(), *(SETTING + text for text in (*ORDINARY.values(), *MISTAKES, THREE_MISTAKES))]


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """For each program, mypy's errors with their codes. One run checks them all."""
    folder = tmp_path_factory.mktemp("programs")
    files = {folder / f"program_{number}.py": program for number, program in enumerate(PROGRAMS)}
    for file, program in files.items():
        file.write_text(program, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--strict", "--show-absolute-path", *files]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert ran.returncode == 1, ran.stdout + ran.stderr  # 2 would be a failure of mypy itself
    found = defaultdict(list)
    for number, message, code in re.findall(r"program_(\d+)\.py:\d+: error: (.*)  \[([\w-]+)\]$", ran.stdout, re.M):
        found[PROGRAMS[int(number)]].append((code, message))
    return found


@pytest.mark.parametrize("example", MANUAL)
def test_the_manual_is_accepted(errors, example):
    assert errors[MANUAL[example]] == []


def assert_type(value, expected):
    """When a program runs, what mypy inferred must be true."""
    assert isinstance(value, get_origin(expected) or expected)


@pytest.mark.parametrize("subject", ORDINARY)
def test_ordinary_use_is_accepted_and_runs(errors, subject):
    assert errors[SETTING + ORDINARY[subject]] == []
    with rl.tracing():
        exec(SETTING + ORDINARY[subject], {"assert_type": assert_type})


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_refused(errors, mistake):
    assert [code for code, _ in errors[SETTING + mistake]] == [MISTAKES[mistake]]


def test_each_mistake_in_a_line_is_refused(errors):
    assert sorted(code for code, _ in errors[SETTING + THREE_MISTAKES]) == ["arg-type", "arg-type", "attr-defined"]
