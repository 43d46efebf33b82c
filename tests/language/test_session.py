import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import relang as rl
from tests.oracles import close


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 +\n 2", 3),
        ("7 − 2 × 3\u00a0÷ 2", 4),
        ("len(“a − b”)", 5),
        ("1 ≤ 2 and not 1 ≠ 1", True),
        ("false and 1/0 > 1", False),
        ("{1: 2, 3: 4}[3]", 4),
        ("[round(2.5), round(-2.5), round(2.675, 2), floor(-0.5)]", [3, -3, 2.68, -1]),
        ("(90 min + 1/(2/h)) to min", 120),
        ("(1 h / (30 s))", 120),
        ("0.25 to %", 25),
        ("λ = 0.01; exp(-λ * mttf(exponential(λ)))", math.exp(-1)),
        ("λ = 0.01; exp(-λ * 100 h)", math.exp(-1)),
        ("sum = 3; sum + 1", 4),
        ("twice(x) = 2 * x; (3).twice()", 6),
        ("f(a, b = 2 * a) = a + b; f(1) + f(1, b = 5)", 9),
        ("a = 1; b = 2; c = 10 * a + b; c with (a = b, b = a)", 21),
        ("a = 1; b = 2; c = 10 * a + b; c with (b = a + 1, a = a + 4)", 56),
        ("a = 1; b = a + 1; c = b; (c with (a = 5)) with (b = 7)", 7),
        ("a = 1; f(x) = a + x; g(n) = f(0) with (a = n); g(4)", 4),
        ("X = unit(p = 0.5); n = 1; S = series(X, copies(X, n)); reliability(series(X, S with (n = 2)))", 0.125),
        ("class A(n = 2) { x = n; y = x * 10 }; class B extends A(3) { x = n + 1 }; B().y", 40),
        ("class A { system = series(part, unit(p = 1)) }; class B extends A { part = unit(p = 0.3) }; B().reliability()", 0.3),
        ("class P { a = unit(p = 0.5); system = series(a, unit(p = 0.5)) }; c = copies(P(), 2); reliability(series(c[0], c[0].a, c[1].a))", 0.125),
        ("mains = unit(p = 0.5); f() = series(mains, unit(p = 0.5)); reliability(series(f(), f()))", 0.125),
        ("M = markov { states a, b; start = b; b -> a : [4, 5][b]; up = b }; mttf(M)", 0.2),
        ("series(unit(p = 1, cost = 2), copies(unit(p = 1, cost = 3), 2)).cost", 8),
    ],
)  # fmt: skip
def test_meaning(run, text, expected):
    assert run(text).values == [close(expected)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("d = 4; 2/d", "own d"),
        ("P = unit(p = 0.5); parallel(P, P)", "copies(P, 2)"),
        ("m = unit(p = 0.5); class R(x) { system = series(x, unit(p = 1)) }; copies(R(m), 2)", "shared = [m]"),
        ("m = unit(p = 0.5); r(x) = series(x, unit(p = 1)); copies(r(m), 2)", "shared = [m]"),
        ("m = unit(p = 0.5); r(x) = copies(series(x, unit(p = 1)), 2); r(m)", "shared = [m]"),
        ("m = unit(p = 0.5); r(x) = [copies(series(x[i], unit(p = 1)), 2) for i in [0]]; r([m])", "shared = [m]"),
        ("m = unit(p = 0.5); class R(x) { a = series(x, unit(p = 1)); b = copies(a, 2) }; R(x = m).b", "shared = [m]"),
        ("m = unit(p = 0.5); class A(x) { b = copies(series(x, unit(p = 1)), 2) }; class B extends A(m) { c = 1 }; B().b",
         "shared = [m]"),
        ("class S { u = copies(unit(mttf = 5), 3); system = series(u) }; s = S(); availability(s)", "s.u[2]"),
        ("n = 1; 5 with (n = 2)", "does not depend"),
        ("(2 yr) to yr > 5", "display"),
    ],
)  # fmt: skip
def test_warnings(run, text, words):
    ran = run(text)
    assert ran.status == 0
    assert [words in f"{d['message']} {d['hint']}" for d in ran.said("warning")] == [True]


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ("copies(x, 2)", 0.75),
        ("copies(series(x, unit(p = 0.5)), 2, shared = [x])", 0.375),
        ("copies(series(x, unit(p = 0.5)), 2, shared = [])", 0.4375),
        ("x, copies(unit(p = 0.5), 2)", 0.875),
    ],
)
def test_copies_that_say_what_is_shared_draw_no_warning(run, members, expected):
    ran = run(f"m = unit(p = 0.5); class R(x) {{ system = parallel({members}) }}; reliability(R(m))")
    assert ran.values == [close(expected)]
    assert not ran.said("warning")


def test_units_and_accuracy_in_json(run):
    text = "m = mttf(series(weibull(2, 1), weibull(3, 1)))\nm\nhazard(exponential(2), 1)\n"
    assert [(r["unit"], r["accuracy"]) for r in run(text).report["results"]] == [(None, "numerical"), (None, "exact")]
    assert [r["unit"] for r in run(text + "m to yr").report["results"]] == ["h", "/h", "yr"]


def test_explain(run):
    modules, result = run("S = parallel(copies(unit(mtbf = 9, mttr = 1), 2)); explain(S); explain(mttf(S))").values
    assert modules["method"] == ["parallel of 2", "constant rates"]
    assert (result["accuracy"], result["method"]) == ("exact", "Markov chain, 3 states")


def test_imports_are_relative_and_run_no_queries(run):
    Path("lib").mkdir()
    Path("lib/parts.rel").write_text('import "rates.rel"\npump = unit(p = quality)\n1/0')
    Path("lib/rates.rel").write_text("quality = 0.9")
    ran = run('import "lib/parts.rel" as parts\nimport "lib/rates.rel"\nreliability(parts.pump) + quality')
    assert ran.values == [close(1.8)]
    assert "imports itself" in run('import "model.rel"').out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_saved_forms(run, encoding):
    text = "# Prüfstand\r\nµ = 2 × 3\r\ngröße = “é”\r\nµ\r\ngröße\r\n"
    assert run(text.encode(encoding)).values == [6, "é"]


@pytest.mark.parametrize(
    "text",
    [
        "b0 = unit(q = 1e-6)\n" + "".join(f"b{i + 1} = series(b{i}, unit(q = 1e-6))\n" for i in range(10_000)) + "reliability(b10000)",
        "reliability(" + "series(unit(q = 1e-6), " * 10_000 + "unit(q = 1e-6)" + ")" * 10_001,
        "f(n) = if n == 0 then unit(q = 1e-6) else series(f(n - 1), unit(q = 1e-6))\nreliability(f(10_000))",
    ],
    ids=["definitions", "parentheses", "recursion"],
)  # fmt: skip
@pytest.mark.slow
def test_ten_thousand_nested_blocks(run, text):
    assert run(text).values == [close((1 - 1e-6) ** 10_001)]


@pytest.mark.parametrize(
    ("flag", "text"),
    [
        ("nesting", "(" * 60 + "1" + ")" * 60),
        ("recursion", "f(n) = if n > 60 then 1 else f(n + 1); f(0)"),
        ("list-size", "1..60"),
        ("units", "copies(unit(p = 1), 60)"),
        ("states", "state_count(markov { var n : 0..60 = 0; when n < 60 -> n += 1 : 1 })"),
    ],
)
def test_a_flag_moves_each_limit(run, flag, text):
    assert f"--max-{flag}" in run(text, f"--max-{flag}", 50).said("error")[0]["hint"]
    assert run(text, f"--max-{flag}", 100).status == 0


def test_a_model_from_python():
    model = rl.loads("n = 2; X = unit(p = 0.5); S = parallel(copies(X, n)); t = 1 yr", set={"n": 3})
    assert model["S"].reliability() == close(0.875)
    assert (model["t"], model.eval("t to d")) == (8760, 365)
    assert isinstance(model.graph, nx.DiGraph) and set(model.graph.successors("S")) == {"X", "n"}
    model.define("X", stats.expon())
    assert model.eval("mttf(S)") == close(11 / 6)
    model.define("ramp", lambda t: 2 * t)
    np.testing.assert_allclose(model.eval("reliability(from_hazard(ramp), [1, 2])"), np.exp([-1, -4]))
    model.define("n = 1")
    assert model.eval("mttf(S)") == close(1)


def test_errors_in_python_have_a_place_and_leave_the_model_whole():
    model = rl.loads("a = 1\nb = 1 / (a - 1)")
    with pytest.raises(rl.RelangError) as caught:
        model["b"]
    assert (caught.value.line, caught.value.column) == (2, 5)
    with pytest.raises(rl.RelangError, match="itself"):
        model.define("a", "b")
    assert model["a"] == 1
