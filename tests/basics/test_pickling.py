"""Blocks, lifetimes, data and fits go through plain pickle."""

import copy
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import relang as rl
from relang.language.library.registry import BUILTINS, SECTIONS

pytestmark = pytest.mark.filterwarnings("ignore::relang.RelangWarning")

PARTS = """
X = unit(mtbf = 1000 h, mttr = 10 h); Y = unit(mtbf = 500 h, mttr = 5 h); W = unit(life = weibull(2, 900 h))
Z = unit(mtbf = 700 h, mttr = 20 h)
D = lifedata([120, 300, 410, 560, 800, 1100], [1200, 1200])
ramp(t) = 0.001 + 1e-6 * t
class Shelf(n) { card = unit(mtbf = 900 h, mttr = 3 h); system = parallel(copies(card, n)) }
chain = markov { var n : 0..3 = 3; when n > 0 -> n -= 1 : n * 0.01; when n < 3 -> n += 1 : 0.1; up = n > 0 }
line = legion(cohort(0.3, flow = 1), cohort(0.7, flow = 2))
rule(a, b) = a + b
slow_rule(a, b) = len(1..a) + b
net = network(link("a", "b", X), link("b", "c", Y), link("a", "c", Z))
"""
THINGS = [
    "X",
    "unit(life = weibull(2, 900 h), repair = lognormal(1, 0.5))",
    "series(parallel(X, Y), parallel(X, Z))",
    "kofn(2, X, Y, Z)",
    "standby(X, Y)",
    "standby(copies(W, 3))",
    "repaired_by(parallel(X, Y), crews = 1)",
    "parallel(common_cause([X, unit(mtbf = 1000 h, mttr = 10 h)], beta = 0.1))",
    "without_repair(parallel(X, Y))",
    "any_fails(all_fail(X, Y), house_event(false))",
    "series(copies(Shelf(2), 2))",
    "Shelf(3)",
    "chain",
    "up_while(chain.n >= 2)",
    "meets(line.flow, 2)",
    "meets(interact(line, copies(line, 1)[0], flow = rule).flow, 4)",
    "meets(interact(line, copies(line, 1)[0], flow = slow_rule).flow, 4)",
    'connected(net, "a", "c")',
    "from_hazard(ramp)",
    "aged(parallel(X, Y), 100 h)",
    "aged(standby(copies(W, 2)), 100 h)",
    "mixture([weibull(2, 900 h), exponential(0.01)], [0.5, 0.5])",
    "unit(life = series(W, weibull(1.5, 3000 h)))",
    "fit(weibull, D)",
    "fit(lognormal, D)",
    "parallel(copies(fit(gamma, D), 2))",
]


def twin_of(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.fixture(scope="module")
def model():
    return rl.loads(PARTS)


@pytest.mark.parametrize("text", THINGS)
def test_what_a_model_makes_pickles_before_and_after_it_is_solved(model, text):
    thing = model.eval(text)
    before = twin_of(thing)
    with rl.tracing() as trace:
        expected = thing.reliability(400.0)
    for twin in (before, twin_of(thing), copy.deepcopy(thing)):
        with rl.tracing() as own:
            assert twin.reliability(400.0) == pytest.approx(expected, rel=1e-12)
        assert own.accuracy == trace.accuracy


@pytest.mark.parametrize(
    "name",
    [
        builtin.name
        for section in ("Blocks", "Lifetimes", "Legions", "Networks", "Data and fits", "Processes")
        for builtin in SECTIONS[section]
        if not builtin.reads_files and builtin.name != "step_stress_study"
    ],
)
@pytest.mark.slow
def test_every_value_in_a_reference_example_pickles(name, monkeypatch):
    made = []
    invoke = type(BUILTINS[name]).invoke
    monkeypatch.setattr(type(BUILTINS[name]), "invoke", lambda *call: made.append(invoke(*call)) or made[-1])
    rl.loads(BUILTINS[name].example).run()
    assert made
    assert [repr(thing) for thing in twin_of(made)] == [repr(thing) for thing in made]


def test_a_shared_unit_stays_shared_and_names_stay(model):
    first, second = twin_of([model.eval("parallel(X, Y)"), model.eval("parallel(X, W)")])
    assert rl.series(first, second).availability(50) == model.eval(
        "availability(series(parallel(X, Y), parallel(X, W)), 50)"
    )
    named = rl.loads(PARTS + "a = Shelf(2); b = Shelf(1); S = series(a, b, copies(a, 1))")["S"]
    assert repr(twin_of(named).importance()) == repr(named.importance())


def test_a_lifetime_that_stands_twice_is_still_refused():
    life = rl.weibull(2, 100)
    with pytest.raises(rl.RelangError, match="stands twice"):
        rl.series(*twin_of([rl.parallel(life, rl.unit(p=0.5)), rl.parallel(life, rl.unit(p=0.5))])).reliability(1)


def test_deep_things_pickle():
    levels, level = [rl.unit(p=0.9999)], rl.performance(rl.unit(p=0.5, capacity=1))
    for _ in range(2000):
        levels.append(rl.series(levels[-1], rl.unit(p=0.9999)))
        level = level + 1
    assert twin_of(levels[-1]).reliability() == pytest.approx(0.9999**2001, rel=1e-12)
    assert len(pickle.dumps(levels)) < 1.5 * len(pickle.dumps(levels[-1]))
    assert twin_of(level).mean() == pytest.approx(2000.5, rel=1e-12)
    nest = rl.loads(
        "class N(n) { x = unit(p = 0.9999); system = if n == 0 then x else series(x, N(n - 1)) }; S = N(600)"
    )
    assert twin_of(nest["S"]).reliability() == pytest.approx(0.9999**601, rel=1e-12)


def test_functions_and_whole_models_pickle(model):
    life = rl.from_hazard(lambda t: 0.002 * math.sqrt(1 + 0 * t))
    assert twin_of(life).reliability(100) == pytest.approx(math.exp(-0.2), rel=1e-9)
    assert twin_of(rl.unit(q=lambda t: t / 100)).unavailability(5) == pytest.approx(0.05, rel=1e-12)
    assert twin_of(model).eval("[availability(X), slow_rule(3, 1)]") == pytest.approx([1000 / 1010, 4], rel=1e-12)
    assert twin_of(rl.loads("x = " + "1 + " * 3000 + "1"))["x"] == 3001


def test_fits_keep_their_intervals_and_data():
    fit = rl.fit(rl.weibull, rl.lifedata([120, 300, 410, 560, 800, 1100], [1200]))
    process = rl.fit(rl.power_law, rl.events([5, 40, 43, 175, 389, 712], end=800))
    for thing in (fit, process):
        expected = thing.interval("shape", method="profile")
        thing.draws(np.zeros((1, 2)), 0.95)
        assert twin_of(thing).interval("shape", method="profile") == pytest.approx(expected, rel=1e-12)


def test_a_fault_tree_pickles():
    event = '<define-basic-event name="{}"><exponential><float value="1e-3"/><system-mission-time/></exponential></define-basic-event>'
    Path("tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>'
        f"{event.format('a')}{event.format('b')}</define-fault-tree></opsa-mef>"
    )
    tree = rl.fault_tree("tree.xml")
    assert (
        twin_of(tree).unavailability(100) == tree.unavailability(100) == pytest.approx(math.expm1(-0.1) ** 2, rel=1e-12)
    )
    assert rl.node_of(twin_of(tree), "a").unavailability(100) == pytest.approx(-math.expm1(-0.1), rel=1e-12)
