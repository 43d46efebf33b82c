"""relang as a guest in a program that has threads and settings of its own."""

import gc
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import relang as rl

DEEP = {
    "sum": ("x = " + "1 + " * 5000 + "1", 5001),
    "definitions": ("a0 = 0\n" + "".join(f"a{i + 1} = a{i} + 1\n" for i in range(3000)) + "x = a3000", 3000),
    "calls": ("f(n) = if n == 0 then 0 else 1 + f(n - 1); x = f(19_000)", 19_000),
    "members": ("class C(n) { v = if n == 0 then 0 else C(n - 1).v + 1 }; x = C(2000).v", 2000),
    "systems": ("class C(n) { system = if n == 0 then unit(p = 0.5) else C(n - 1) }; x = reliability(C(1500))", 0.5),
    "copies": ("f(n) = if n == 0 then unit(p = 0.5) else copies(f(n - 1), 1)[0]; x = reliability(f(1500))", 0.5),
    "joined lists": ("f(n) = if n == 0 then [] else [1, f(n - 1)]; x = sum(abs(2 * f(1500)))", 3000),
    "joined blocks": (
        "f(n) = if n == 0 then [] else [unit(p = 1), f(n - 1)]; b = f(1500); x = reliability(series(b))",
        1,
    ),
    "loops": ("f(n) = if n == 0 then 0 else sum([f(n - 1) for i in 1..1]) + 1; x = f(1500)", 1500),
    "with": ("k = 0; f(n) = if n == 0 then k else (f(n - 1) with (k = k + 1)); x = f(400)", 400),
}


@pytest.fixture
def quick_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def at_once(work, tasks):
    barrier = threading.Barrier(len(tasks))
    with ThreadPoolExecutor(len(tasks)) as pool:
        return list(pool.map(lambda task: (barrier.wait(), work(task))[1], tasks))


def settings():
    return sys.getrecursionlimit(), gc.get_threshold(), gc.isenabled(), threading.stack_size(), list(warnings.filters)


@pytest.mark.parametrize("names", [["sum", "members"], pytest.param(list(DEEP), marks=pytest.mark.slow)])
def test_deep_models_run_side_by_side(names):
    assert at_once(lambda name: rl.loads(DEEP[name][0])["x"], names) == [DEEP[name][1] for name in names]


def test_settings_stay_while_two_models_are_in_the_midst_of_a_call():
    seen, barrier = [], threading.Barrier(2)

    def look(x):
        barrier.wait(60)
        seen.append(settings())
        return x

    rl.loads("1").run()
    before, errors = settings(), np.geterr()
    assert at_once(lambda n: rl.loads(f"f = 0; x = f({n})", set={"f": look})["x"], [1, 2]) == [1, 2]
    assert [*seen, settings(), np.geterr()] == [before, before, before, errors]


def test_drawing_changes_no_setting(monkeypatch):
    import matplotlib
    from matplotlib.figure import Figure

    bars = rl.loads('plot(importance(series(unit(p = 0.9, label = "泵"), unit(p = 0.8))))').run()[0].value
    first, seen, draw = bars.svg(), [], Figure.draw
    before = [matplotlib.rcParams[key] for key in ("svg.fonttype", "svg.hashsalt")]

    def watched(figure, renderer):
        seen.append([matplotlib.rcParams[key] for key in ("svg.fonttype", "svg.hashsalt")])
        return draw(figure, renderer)

    monkeypatch.setattr(Figure, "draw", watched)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        again, png = at_once(bars.rendered, ["svg", "png"])
    assert ">泵</text>" in first and again.decode().endswith(first) and png.startswith(b"\x89PNG")
    assert seen and all(during == before for during in seen)


def labelled(measure):
    with rl.tracing() as trace:
        return float(measure()), trace.accuracy


def test_one_model_serves_several_threads(quick_switches):
    text = "n = 2; X = unit(mtbf = 100 h, mttr = 5 h); S = parallel(copies(X, n)); W = series(weibull(2, 100 h), weibull(3, 90 h))"
    queries = ["availability(series(S, S))", "mttf(S) with (n = 3)", "mttf(W)", "sum([i for i in 1..3000])"] * 2
    shared = rl.loads(text)
    expected = [labelled(lambda query=query: rl.loads(text).eval(query)) for query in queries]
    assert at_once(lambda query: labelled(lambda: shared.eval(query)), queries) == expected


def birth_and_death(size):
    moves = {(n, n + 1): 0.9 for n in range(size)} | {(n + 1, n): 1.0 for n in range(size)}
    return rl.markov(moves, up=list(range(5)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: birth_and_death(30),
        pytest.param(lambda: rl.unit(life=rl.from_hazard(lambda t: 0.002 + 0.001 * (t > 150))), marks=pytest.mark.slow),
        pytest.param(lambda: birth_and_death(900), marks=pytest.mark.slow),
        pytest.param(
            lambda: rl.standby(rl.weibull(2, 100), rl.weibull(1.5, 90), rl.gamma(2.5, 40)), marks=pytest.mark.slow
        ),
        pytest.param(lambda: rl.unit(life=rl.weibull(2, 100), repair=rl.lognormal(1, 0.5)), marks=pytest.mark.slow),
    ],
)
def test_one_block_serves_several_threads(make, quick_switches):
    times = [40.0, 130.0, 300.0, 700.0]
    expected = [labelled(lambda t=t: make().availability(t)) for t in times]
    for _ in range(3):
        block = make()
        found = at_once(lambda t, block=block: labelled(lambda: block.availability(t)), times)
        assert found == [(pytest.approx(value, rel=1e-9), accuracy) for value, accuracy in expected]
