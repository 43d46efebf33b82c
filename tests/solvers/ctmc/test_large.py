import math
from pathlib import Path

import numpy as np
import pytest

import relang as rl
from tests.conftest import ROOT
from tests.oracles import close, random_structure

POOLS = """
n = 30; a = 0.02; b = 1
M = markov {
    var x : 0..n = n; var y : 0..n = n; var z : 0..n = n
    when x > 0 -> x -= 1 : a * x;  when x < n -> x += 1 : b * (n - x)
    when y > 0 -> y -= 1 : a * y;  when y < n -> y += 1 : b * (n - y)
    when z > 0 -> z -= 1 : a * z;  when z < n -> z += 1 : b * (n - z)
    up = x + y + z >= 3 * n - 8
}
same = kofn(3 * n - 8, copies(unit(rate = a, repair_rate = b), 3 * n))
"""


@pytest.mark.parametrize("n", [8, 30])
@pytest.mark.parametrize(
    "query", ["unavailability({})", "mttf({})", "unavailability({}, [0.1, 5, 1e6])", "unreliability({}, [3, 1e3, 1e5])", "mean_unavailability({}, [2, 1e4])"]
)  # fmt: skip
def test_sparse_methods_agree_with_the_counted_chain(n, query):
    model = rl.loads(POOLS, set={"n": n})
    assert model.eval(query.format("M")) == close(model.eval(query.format("same")))


def test_a_long_thin_chain():
    model = rl.loads(
        "Q = markov { var n : 0..200_000 = 0; when n < 200_000 -> n += 1 : 0.99; when n > 0 -> n -= 1 : 1 }"
    )
    assert model.eval("[state_count(Q), mean(Q.n), probability(Q.n >= 5000)]") == close([200_001, 99, 0.99**5000])


def with_a_rare_switch(rate):
    switch = f"var side = true; when true -> side = not side : if side then {rate} else {3 * rate}"
    return rl.loads(POOLS.replace("up =", f"{switch}\n up ="), set={"n": 40})


@pytest.mark.parametrize("rate", [1e-6, 1e-14])
def test_a_chain_of_two_far_halves(rate):
    assert with_a_rare_switch(rate).eval("[probability(M.side), probability(M.x == 0)]") == close([0.75, 51.0**-40])


def test_no_convergence_is_an_error():
    with rl.limits(sweeps=100), pytest.raises(rl.NoMethodError, match="did not converge"):
        with_a_rare_switch(1e-13).eval("probability(M.side)")


@pytest.mark.parametrize(
    ("transition", "words"),
    [("when n < 5 -> n += 2 : 1", ["n to 4", "0..3", "n = 2"]), ("when n < 3 -> n += 1 : 1.5 - n", ["-0.5", "n = 2"])],
)
def test_a_faulty_transition_is_shown(run, transition, words):
    (error,) = run(f"M = markov {{\n var n : 0..3 = 0\n {transition}\n}}\nstate_count(M)").said("error")
    assert error["line"] == 3
    assert all(word in error["message"] for word in words)


@pytest.mark.parametrize("seed", range(25))
def test_the_bounds_of_dominant_terms_hold(seed):
    def build():
        rng = np.random.default_rng(seed)
        units = [rl.unit(rate=rng.uniform(0.01, 0.3), repair_rate=rng.uniform(1, 3)) for _ in range(8)]
        extra = [rl.unit(q=0.1), rl.markov({(0, 1): 0.1, (1, 2): 0.3, (2, 0): 2}, up=[0, 1])][: max(seed % 5 - 2, 0)]
        return rl.parallel(random_structure(rng, units[2:] + extra, 4)[0], rl.series(units[:3]))

    exact, cut = build(), build()
    for measure in (
        lambda block: block.mttf(),
        lambda block: block.reliability(2),
        lambda block: block.unreliability(200),
    ):
        truth = measure(exact)
        with rl.limits(joint_states=12 + seed), rl.tracing() as trace:
            estimate = measure(cut)
        low, high = trace.bounds or (estimate, estimate)
        assert (trace.accuracy == "approximate") == bool(trace.bounds)
        assert low * (1 - 1e-9) <= truth <= high * (1 + 1e-9) and low <= estimate <= high


@pytest.mark.slow
def test_a_thousand_distinct_units_get_an_answer_with_bounds(run):
    text = "side(k) = series([unit(mtbf = 1e6 + 100 * i + k, mttr = 4) for i in 1..500]); mttf(parallel(side(0), side(50)))"
    (result,) = run(text).report["results"]
    rate = sum(1 / (1e6 + 100 * i + 25) for i in range(1, 501))
    assert result["accuracy"] == "approximate"
    assert result["value"] == close((3 * rate + 0.25) / (2 * rate**2), 1e-2)
    assert result["bounds"][0] <= result["value"] <= result["bounds"][1] < 1.02 * result["bounds"][0]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ((ROOT / "models" / "cluster.rel").read_text().replace("N = 16", "N = 3"), "cluster"),
        ((ROOT / "models" / "deteriorating.rel").read_text(encoding="utf-8"), "M"),
        ("u = unit(mtbf = 90, mttr = 3); S = series(u, repaired_by(standby(copies(u, 3), switch = 0.9, switching = 0.1)))", "S"),
        (
            "M = markov { var λ : -2..4 = 0; var init = false\n when λ < 4 -> λ += 1, init = mod(λ, 2) == 0 : sqrt(abs(λ) + 1) / 3\n"
            " when λ > -2 -> λ = floor(λ / 2) - 1 : if init then 2^λ else exp(-1)\n up = 0.1 * λ + 0.1 != 0.3 }",
            "M",
        ),
    ],
    ids=["cluster", "named", "groups", "arithmetic"],
)  # fmt: skip
def test_storm_gives_the_same_answers(command, text, name):
    stormpy = pytest.importorskip("stormpy")
    Path("m.rel").write_text(text, encoding="utf-8")
    assert command("convert", "m.rel", "m.prism", "--block", name).status == 0
    program = stormpy.parse_prism_program("m.prism", prism_compatibility=True)
    block, model = rl.load("m.rel")[name], stormpy.build_model(program)
    assert model.nr_states == rl.state_count(block)
    for query, ours in [
        ('S=? [!"up"]', block.unavailability()),
        ('P=? [F<=20 !"up"]', block.unreliability(20)),
        ('T=? [F !"up"]', block.mttf()),
    ]:
        theirs = stormpy.model_checking(model, stormpy.parse_properties(query, program)[0])
        assert math.isclose(theirs[model.initial_states[0]], ours, rel_tol=1e-5), query
