import math
import threading

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import relang as rl
from tests.conftest import ROOT
from tests.oracles import close

PAIR = "λ = 0.01; μ = 0.5; n = 2; U = unit(rate = λ, repair_rate = μ); S = parallel(copies(U, n))\n"
FITTED = "f = fit(weibull, lifedata([54, 187, 216, 240, 335, 410]))\n"
STUDIES = (
    PAIR
    + FITTED
    + """
sweep(mttf(S), λ = [0.01, 0.02], n = 1..3)
uncertainty(mttf(f), runs = 200, seed = 1)
simulate(unavailability(S), runs = 20_000, seed = 1)
interval(f, "shape", method = "bootstrap", runs = 100, seed = 1)
"""
)


def test_sweep_order_and_units():
    table = rl.loads(PAIR).sweep("mttf(S) to d", μ=[1, 2], n=np.array([1, 2]))
    assert table.n.tolist() == [1, 2, 1, 2]
    assert table.value * 24 == close([100, 1.03 / 2e-4, 100, 2.03 / 2e-4])
    assert "value (d)" in str(table)
    assert rl.loads(PAIR).eval("sweep(mttf(S) to d, n = 1).value[0] + 1 h") == close(101)


def test_sweep_recomputes_only_what_changed():
    model, calls = rl.loads(PAIR + "slow(x) = x; fixed_part = slow(1)"), []
    model.define("slow", lambda x: calls.append(x) or x)
    model.sweep("fixed_part * mttf(S)", n=[1, 2, 3])
    assert calls == [1]


def test_kept_states_are_dropped_when_the_shape_changes():
    model = rl.loads(
        "top = 99; r = 1\nM = markov {\nvar x : 0..99 = 0\nwhen x < top -> x += 1 : r\nwhen x > 0 -> x -= 1 : 1\n}"
    )
    table = model.sweep("[state_count(M), mean(M.x)]", top=[99, 60, 80], r=[1, 0.5, 0])
    expected = [
        [top + 1 if r else 1, np.average(x := np.arange(top + 1), weights=float(r) ** x)]
        for top in (99, 60, 80)
        for r in (1, 0.5, 0)
    ]
    assert np.array(table.value.tolist()) == close(np.array(expected))


def test_sensitivity_inside_and_at_the_end_of_a_range():
    assert rl.loads(PAIR).sensitivity("mttf(S)", "λ") == close(-1.5 / 0.01**2 - 0.5 / 0.01**3, 1e-7)
    for p in (0, 1):
        assert rl.loads(f"p = {p}").sensitivity("reliability(series(unit(p = p), unit(p = 0.5)))", "p") == close(
            0.5, 1e-7
        )


def test_a_small_sensitivity_of_a_value_near_one_is_not_lost():
    model = rl.loads("r = 8; S = parallel(copies(unit(mtbf = 1e5, mttr = r), 2))")
    with pytest.warns(rl.RelangWarning, match="derivative to a relative"):
        assert model.sensitivity("availability(S)", "r") == close(-2 * 8 * 1e5 / (1e5 + 8) ** 3, 1e-5)
    with pytest.warns(rl.RelangWarning, match="does not move"):
        assert model.sensitivity("availability(parallel(copies(S, 3)))", "r") == 0


def test_json_gives_the_unit_of_each_column(run):
    (result,) = run("x = 1 yr; sweep(mttf(unit(mtbf = x)) to yr, x = [1 yr, 2 yr])").report["results"]
    assert (result["value"], result["units"]) == ({"x": [8760, 17520], "value": [1, 2]}, {"x": "h", "value": "yr"})


def test_solve_for():
    for between in (None, [0.1, 100]):
        assert rl.loads(PAIR).solve_for("μ", "mttf(S) == 10150", between) == close(2)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("solve_for(μ, mttf(S) == 1, [1, 2])", "above the right at both"),
        ("solve_for(μ, floor(μ) == 0.5, [0.2, 2])", "jump past"),
        ("sensitivity(mttf(S), n)", "whole number"),
        ("sweep(mttf(S), m = 1..2)", "not a top-level name"),
        ("uncertainty(mttf(S))", "rests on no fit"),
        ("simulate(3)", "needs a measure"),
        ("simulate(hazard_shape(S))", "no method for `hazard_shape`"),
        ("formula(mttf(parallel([unit(rate = i * λ, repair_rate = μ) for i in 1..12])))", "too large"),
        ("formula(mttf(weibull(2, λ)))", "constant rates"),
        ('save(1, "../out.csv")', "only below"),
        ('save(1, "model.rel")', "cannot save as"),
        ("plot([1, 2])", "x and y"),
    ],
)
def test_refusals(run, query, words):
    (error,) = run(PAIR + query).said("error")
    assert words in error["message"]
    assert error["line"] and error["column"]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("mttf(S)", "(3*λ + μ) / (2*λ**2)"),
        ("unavailability(S)", "(λ / (λ + μ))**2"),
        ("mttr(S)", "1 / (2*μ)"),
        ("unavailability(repaired_by(S))", "2*λ**2 / (2*λ**2 + 2*λ*μ + μ**2)"),
        ("mttf(standby(copies(unit(rate = λ), 2), switch = μ))", "(1 + μ) / λ"),
        ("reliability(kofn(2, copies(exponential(λ), 3)))", "3*exp(-2*λ*t) - 2*exp(-3*λ*t)"),
        ("reliability(parallel(series(U, U), U)) with (U = unit(p = μ))", "μ"),
        ("2 * mttf(series(unit(mtbf = 1 / λ), unit(mtbf = μ)))", "2 / (λ + 1/μ)"),
    ],
)
@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
def test_textbook_formulas(query, expected):
    found = rl.loads(PAIR).formula(query)
    assert sympy.simplify(sympy.sympify(found.text) - sympy.sympify(expected)) == 0


def test_the_deteriorating_system_has_equation_10():
    model = rl.load(ROOT / "models" / "deteriorating.rel")
    paper = "(λ4*(α1 + λ2)*(α2 + λ3) + λ1*λ4*(α2 + λ3) + λ1*λ2*(λ3 + λ4)) / (λ1*λ2*λ3*λ4)"
    assert sympy.cancel(sympy.sympify(model.formula("mttf(M)").text) - sympy.sympify(paper)) == 0
    assert model.eval(model.formula("mean(M.profit)").text) == close(model.eval("mean(M.profit)"))


@pytest.mark.slow
def test_uncertainty_shares_a_draw_among_all_made_from_one_fit():
    model = rl.loads("d = lifedata(1..100); life() = fit(exponential, d); given = 1")
    model.define("given", rl.fit(rl.exponential, rl.lifedata(range(1, 101))))
    profile_ends = [brentq(lambda x: 100 * (x - 1 - math.log(x)) - 1.9207, 1, far) for far in (2, 0.5)]
    twice = model.uncertainty("mttf(series(life(), life()))", seed=1)
    with pytest.warns(rl.RelangWarning, match="share one draw"):
        beside_an_equal = model.uncertainty("mttf(series(given, life()))", seed=1)
    for found in (twice, beside_an_equal):
        assert [found.low, found.high] == close([25.25 / ratio for ratio in profile_ends], 0.002)


@pytest.mark.slow
def test_one_seed_gives_one_result_whatever_the_jobs(run):
    alone = run(STUDIES)
    assert len(alone.values) == 4
    assert run(STUDIES, "--jobs", 2).values == alone.values


@pytest.mark.slow
def test_a_dask_cluster_survives_the_loss_of_a_worker(run):
    from distributed import Client, LocalCluster

    text = STUDIES + "simulate(mttf(S), runs = 1_000_000, seed = 1)"
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster, set_as_default=False):
        lost, finished = [], threading.Event()

        def lose_a_busy_worker():
            while not lost and not finished.wait(0.01):
                busy = [state.name for state in list(cluster.scheduler.workers.values()) if state.processing]
                if busy:
                    cluster.workers[busy[0]].process.process._process.kill()
                    lost.append(busy[0])

        watcher = threading.Thread(target=lose_a_busy_worker)
        watcher.start()
        spread = run(text, "--scheduler", cluster.scheduler_address)
        finished.set()
        watcher.join()
    assert lost
    assert len(spread.values) == 5
    assert spread.values == run(text).values
