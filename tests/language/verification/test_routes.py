"""`relang verify` agrees with right answers, and catches faults that are planted in the reductions and solvers."""

import json
from pathlib import Path

import pytest

import relang as rl
from relang.engine.first_passage import product_chain
from relang.engine.laws import base as laws
from relang.engine.preprocess import network_reduction
from relang.engine.static import decomposition, module_evaluator
from relang.expressions.graph import rewrite
from relang.expressions.operations import Op
from tests.conftest import ROOT

PUMP = "P = unit(mtbf = 10, mttr = 2)\n"
SHARED = "a = unit(q = 0.1); b = unit(q = 0.2); c = unit(q = 0.3); S = parallel(series(a, b), series(a, c))\n"


def only(text):
    (found,) = rl.loads(text).verify()
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "route"),
    [
        (SHARED + "unavailability(S) to %", "enumeration of 8 states"),
        (SHARED + "u = unavailability(S)\nf(x) = x - u\nf(1 - availability(S))", "enumeration"),
        (SHARED + "importance(S)", "reductions off"),
        (
            "v = [unit(rate = 1e-4, test_interval = 1000, first_test = first) for first in [500, 1000]]\n"
            "importance(series(unit(q = 0.01), parallel(common_cause(v, beta = 0.1))))",
            "reductions off",
        ),
        (SHARED + "assert availability(S) > 0.5", "enumeration"),
        (PUMP + "n = 2\nsweep(mtbf(parallel(copies(P, n))), n = 2..4)", "enumeration"),
        (PUMP + "mttf(kofn(2, copies(P, 4)))", "reductions off: Markov chain"),
        (PUMP + "availability(repaired_by(parallel(copies(P, 3))))", "reductions off"),
        (PUMP + "[availability(P), availability(series(copies(P, 2)))]", "for 1 of its 2 measures"),
        ("reliability(parallel(copies(series(weibull(2, 5), exponential(0.1)), 30)), 9)", "reductions off"),
        ("assert reliability(kofn(2, copies(unit(p = 0.9), 3))) == 0.972", "enumeration"),
        (PUMP + "-log10(1 - availability(kofn(2, copies(unit(mtbf = 1000, mttr = 10), 8))))", "enumeration"),
        (
            "T = interact(copies(unit(q = 0.01, capacity = 1), 3), rule = sum, tolerance = 1e-5)\nunavailability(meets(T, 1), [1, 2])",
            "enumeration",
        ),
        ("r = 10\nsensitivity(availability(parallel(copies(unit(mtbf = 1000, mttr = r), 4))), r)", "enumeration"),
        (
            "mttr(series(unit(mtbf = 9, mttr = 1, replace_at = 5, replace_time = 2), unit(mtbf = 2, mttr = 3)))",
            "enumeration",
        ),
        (PUMP + "availability(P)", "simulation"),
        ("unavailability(unit(q = 1e-9))", "simulation"),
        (PUMP + "1/(mttf(P) - 10.01)", "its measures, in hours, by simulation"),
        (PUMP + "simulate(availability(P), seed = 1, level = 0.5)", "constant rates"),
        (PUMP + "simulate(availability(P), seed = 1)", "constant rates"),
    ],
)
def test_a_right_answer_is_confirmed(text, route):
    found = only(text)
    assert (found.verdict, route in found.second.method) == ("agreed", True), found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "reason"),
    [("1 + 1", "no measure"), ('"text"', "no figure"), ("simulate(mttf(exponential(1)), runs = 2, seed = 1)", "too wide"),
     ("mttf(burr12(1, 1.1))", "too wide"), ("mttf(mixture([exponential(1), exponential(1e-7)], [0.9999999, 1e-7]))", "too wide"), (PUMP + "p = copies(P, 2)\nhazard(parallel(p[0], unit(mtbf = 7, mttr = 1)), 1)", "same work"),
     ("sample(weibull(2, 1), 3)", "at random")],
)  # fmt: skip
def test_what_cannot_be_checked_is_not_called_agreed(text, reason):
    found = only(text)
    assert (found.verdict, found.second) == ("no second route", None)
    assert reason in found.reason


def ands_become_ors(root):
    return rewrite([root], lambda node, args: type(node)(Op.OR, args) if node.op == Op.AND else None)[0]


def all_alike(order):
    return dict.fromkeys(order, 0)


def one_link_lost(links, *others, reduced=network_reduction._reduced):
    fewer = reduced(links, *others)
    return fewer if len(fewer) == len(links) else reduced(links[:-1], *others)


def slightly_high(k, inputs, right=module_evaluator.at_least):
    state = right(k, inputs)
    return state._replace(down=state.down * (1 + 1e-7))


def slow_repair(law, clock, flows, right=laws.ConstantRates.state):
    return right(laws.ConstantRates(law.rate, 0.9 * law.repair_rate), clock, flows)


NETWORK = "net = network(link(1, 2, unit(p = 0.9)), link(2, 3, unit(p = 0.8)), link(1, 3, unit(p = 0.7)))\n"
FAULTS = {
    "factoring": (decomposition, "factored", ands_become_ors, SHARED + "unavailability(S)"),
    "factoring, in an assertion that still holds": (decomposition, "factored", ands_become_ors, SHARED + "assert unavailability(S) < 0.9"),
    "factoring, in a table": (decomposition, "factored", ands_become_ors, SHARED + "importance(S)"),
    "network": (network_reduction, "_reduced", one_link_lost, NETWORK + "availability(connected(net, 1, 3))"),
    "symmetry": (product_chain, "roles", all_alike, PUMP + "p = copies(P, 3)\nmttf(parallel(p[0], series(p[1], p[2])))"),
    "recurrence": (module_evaluator, "at_least", slightly_high, "unavailability(parallel(copies(unit(q = 1e-6), 3)))"),
    "a unit's law": (laws.ConstantRates, "state", slow_repair, PUMP + "availability(P)"),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    *planted, text = FAULTS[fault]
    assert only(text).verdict == "agreed"
    monkeypatch.setattr(*planted)
    assert only(text).verdict == "disagreed"


def test_the_command_and_the_report(command, monkeypatch):
    Path("m.rel").write_text(SHARED + "unavailability(S)\n2")
    ran = command("verify", "m.rel")
    assert ran.status == 0
    assert ran.out.splitlines()[0] == "unavailability(S)  agreed"
    assert ran.out.splitlines()[-1] == "agreed: 1, disagreed: 0, no second route: 1"
    monkeypatch.setattr(decomposition, "factored", ands_become_ors)
    ran = command("verify", "m.rel", "--json")
    wrong, unchecked = ran.report["results"]
    assert (ran.status, wrong["verdict"], wrong["second"]["value"]) == (1, "disagreed", pytest.approx(0.154))
    assert (unchecked["verdict"], unchecked["second"]) == ("no second route", None)
    assert command("report", "m.rel", "--verify").status == 1
    assert ">disagreed<" in Path("m.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_only_the_first_answer_is_saved():
    model = rl.loads(PUMP + '[save(mttf(P), "y.json"), mttf(P)]\nif mttf(P) != 10 then save(1, "never.json") else 2')
    assert [found.verdict for found in model.verify()] == ["agreed", "agreed"]
    assert [(path.name, json.loads(path.read_text())["value"]) for path in Path().glob("*.json")] == [("y.json", 10)]


def test_an_answer_that_cannot_be_repeated():
    chances = iter([0.1, 0.6])
    model = rl.loads(
        "Q = 0\nassert unavailability(parallel(copies(unit(q = Q()), 2))) < 0.5", {"Q": lambda: next(chances)}
    )
    assert model.verify()[0].verdict == "disagreed"


def test_a_fault_tree(command):
    ran = command("verify", ROOT / "models" / "cooling.xml", "--json")
    assert [result["verdict"] for result in ran.report["results"]] == ["agreed"] * 3


@pytest.mark.slow
@pytest.mark.parametrize("model", sorted((ROOT / "models").glob("*.rel")), ids=lambda path: path.stem)
def test_every_bundled_model(command, model):
    ran = command("verify", model, "--json")
    assert ran.status == 0, [result for result in ran.report["results"] if result["verdict"] == "disagreed"]
