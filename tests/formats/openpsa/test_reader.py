import math
from pathlib import Path

import pytest

import relang as rl
from tests.conftest import ROOT
from tests.formats.openpsa.documents import T, assert_round_trip, event, model, numbers, scram, tag
from tests.oracles import close, states


@pytest.mark.parametrize(
    ("gate", "count", "rule"),
    [
        ("and", 3, all),
        ("or", 3, any),
        ("nand", 3, lambda x: not all(x)),
        ("nor", 3, lambda x: not any(x)),
        ("not", 1, lambda x: not x[0]),
        ("xor", 3, lambda x: sum(x) % 2),
        ("iff", 2, lambda x: x[0] == x[1]),
        ("iff", 3, lambda x: (x[0] == x[1]) == x[2]),
        ("imply", 2, lambda x: not x[0] or x[1]),
        ('atleast min="2"', 3, lambda x: sum(x) >= 2),
        ('cardinality min="1" max="2"', 3, lambda x: 1 <= sum(x) <= 2),
        ('cardinality min="0" max="3"', 3, lambda x: True),
    ],
)
def test_each_gate(command, gate, count, rule):
    chances = [0.1, 0.25, 0.4][:count]
    path = model(
        tag(gate, *(f'<event name="e{i}"/>' for i in range(count))),
        *(event(f"e{i}", numbers(q)) for i, q in enumerate(chances)),
    )
    expected = sum(p for state, p in states([(q, 1 - q) for q in chances]) if rule(state))
    assert_round_trip(command, path, expected, 1)
    assert command("convert", "tree.rel", "back.xml").status == 0
    assert rl.fault_tree("back.xml").unavailability() == close(expected)
    assert scram("back.xml", 1) == close(expected, 1e-5)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("exponential", numbers(0.01), T), 1 - math.exp(-0.7)),
        (tag("exponential", numbers(0.01, 24)), 1 - math.exp(-0.24)),
        (tag("exponential", numbers(0.01), tag("div", T, numbers(2))), 1 - math.exp(-0.35)),
        (tag("sub", numbers(1), tag("exp", tag("mul", tag("neg", numbers(0.01)), T))), 1 - math.exp(-0.7)),
        (tag("GLM", numbers(0.3, 0.01, 0.02), T), 1 / 3 + (0.3 - 1 / 3) * math.exp(-2.1)),
        (tag("Weibull", numbers(100, 2, 20), T), 1 - math.exp(-0.25)),
        (tag("periodic-test", numbers(0.01, 25, 10), T), 1 - math.exp(-0.1)),
        (tag("exponential", '<parameter name="rate"/>', T), -math.expm1(-70 * 2 / 8760)),
        (tag("exponential", '<parameter name="twice"/>', T), -math.expm1(-70 * 4 / 8760)),
        (tag("switch", tag("case", tag("gt", T, numbers(99)), numbers(0.9)), tag("case", tag("leq", numbers(1, 1)), numbers(0.2)), numbers(0)), 0.2),
        (tag("mean", tag("beta-deviate", numbers(1, 3)), tag("gamma-deviate", numbers(2, 0.1)), tag("lognormal-deviate", numbers(0.3, 3, 0.95))), 0.25),
        (tag("div", tag("sin", tag("div", "<pi/>", numbers(6))), tag("pow", numbers(2, 2)), numbers(5)), 0.025),
    ],
)  # fmt: skip
def test_each_expression(command, expression, expected):
    rate = tag('define-parameter name="rate" unit="years-1"', numbers(2))
    twice = tag('define-parameter name="twice" unit="years-1"', tag("mul", numbers(2), '<parameter name="rate"/>'))
    assert_round_trip(command, model('<basic-event name="e"/>', event("e", expression), rate, twice), expected, 70)


@pytest.mark.parametrize("t", [52, 70, 152, 1070])
@pytest.mark.parametrize("law", [(0.01, 0.1, 100, 50), (0.01, 0.02, 0.1, 100, 50, 0.1, 5, 1, 0.8, 0)])
def test_periodic_tests_agree_with_scram(command, law, t):
    path = model('<basic-event name="e"/>', event("e", tag("periodic-test", numbers(*law), T)))
    assert rl.fault_tree(path).unavailability(t) == close(scram(path, t), 1e-5)
    assert_round_trip(command, path, rl.fault_tree(path).unavailability(t), t)


@pytest.mark.parametrize(
    ("name", "factors"),
    [("beta-factor", {3: 0.2}), ("MGL", {2: 0.2, 3: 0.3}), ("alpha-factor", {1: 0.9, 2: 0.07, 3: 0.03}), ("phi-factor", {1: 0.7, 2: 0.2, 3: 0.1})],
)  # fmt: skip
def test_common_causes_agree_with_scram(command, name, factors):
    members = "".join(f'<basic-event name="{member}"/>' for member in "abc")
    levels = tag("factors", *(tag(f'factor level="{level}"', numbers(value)) for level, value in factors.items()))
    law = tag("distribution", tag("exponential", numbers(0.01), T))
    path = model(
        tag('atleast min="2"', members),
        tag(f'define-CCF-group name="g" model="{name}"', tag("members", members), law, levels),
    )
    assert_round_trip(command, path, ours := rl.fault_tree(path).unavailability(50), 50)
    assert ours == close(scram(path, 50), 1e-5)


def test_private_names_and_house_events():
    def component(name, q):
        return tag(
            f'define-component name="{name}" role="private"',
            tag('define-gate name="g"', '<event name="e"/>'),
            event("e", numbers(q)),
        )

    formula = tag(
        "and", '<gate name="A.g"/><gate name="F.B.g"/><event name="e"/>', tag("not", '<house-event name="off"/>')
    )
    tree = rl.fault_tree(
        model(
            formula,
            component("A", 0.1),
            component("B", 0.2),
            event("e", numbers(0.5)),
            '<define-house-event name="off"/>',
        )
    )
    assert tree.unavailability() == close(0.01)
    assert tree.cut_sets().units.tolist() == [["F.A.e", "F.B.e", "e"]]
    twin = rl.copies(tree, 1)[0]
    assert rl.parallel(twin, rl.node_of(twin, "B.e"), rl.node_of(tree, "e")).unavailability() == close(0.005)


@pytest.mark.parametrize(
    ("formula", "more", "words"),
    [
        ('<gate name="top"/>', "", "depends on itself"),
        ('<event name="pumpp"/>', event("pump", numbers(0.1)), "did you mean `pump`"),
        ('<event name="e"/>', event("e", numbers(1.5)), "1.5"),
        ('<event name="e"/>', event("e", numbers("0,5")), "decimal point"),
        ('<and><event name="e"/><event name="f"/></and>', event("e", "") + event("f", numbers(0.1)), "`e` has no probability"),
        ('<event name="e"/>', event("e", '<extern-function name="f"/>'), "extern"),
        ('<event name="e"/>', event("e", '<parameter name="p"/>') + tag('define-parameter name="p"', '<parameter name="p"/>'), "itself"),
        ('<priority-and><event name="e"/></priority-and>', event("e", numbers(0.1)), "priority-and"),
        ("<and>", "", "well-formed"),
    ],
)  # fmt: skip
def test_faults_are_named(command, formula, more, words):
    ran = command("run", model(formula, more), "--json")
    assert ran.status == 2
    assert words in ran.out


def test_what_is_ignored_is_named(command):
    ran = command(
        "run", model('<event name="e"/>', event("e", numbers(0.1)), '<define-extern-library name="s"/>'), "--json"
    )
    assert ran.values[0] == 0.1
    assert [(d["line"], "extern libraries" in d["message"]) for d in ran.said("warning")] == [(3, True)]


@pytest.mark.parametrize("doctype", ['[<!ENTITY x "0.1">]', 'SYSTEM "absent.dtd"'])
def test_entities_are_refused(doctype):
    path = Path(model('<event name="e"/>', event("e", numbers("0.&x;1"))))
    path.write_text(f"<!DOCTYPE opsa-mef {doctype}>" + path.read_text())
    with pytest.raises(rl.RelangError, match="entities"):
        rl.fault_tree(path)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_saved_forms(encoding):
    path = Path(model('<event name="é"/>', event("é", numbers(0.1))))
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>' + path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n"
    )
    assert rl.fault_tree(path).importance().name.tolist() == ["é"]


@pytest.mark.parametrize(("name", "block"), [("first", "S"), ("safety_loop", "loop"), ("backbone", "across")])
def test_scram_reads_what_is_exported(command, name, block):
    path = ROOT / "models" / f"{name}.rel"
    assert command("convert", path, "out.xml", "--block", block).status == 0
    expected = rl.load(path)[block].unavailability(10_000)
    assert rl.fault_tree("out.xml").unavailability(10_000) == close(expected)
    assert scram("out.xml", 10_000) == close(expected, 1e-5)


def test_labels_stay_text(command):
    Path("m.rel").write_text('S = series(unit(q = 0.1, label = "</label><x> & \x07"), unit(q = 0.1))')
    assert command("convert", "m.rel", "out.xml").status == 0
    assert "</label><x> & \\x07" in [block.label for block in rl.fault_tree("out.xml").graph()]


@pytest.mark.parametrize(
    ("name", "probability", "sets"), [("baobab1", 1.01708e-4, 46188), ("das9208", 0.0130179, 8060)]
)
def test_aralia_trees(public_data, name, probability, sets):
    tree = rl.fault_tree(public_data / "aralia" / f"{name}.xml")
    assert (tree.unavailability(), tree.count_cut_sets()) == (close(probability, 1e-5), sets)


def test_a_group_that_ties_nothing_is_written_as_a_gate(command):
    Path("m.rel").write_text("S = standby(series(unit(q = 0.1), unit(q = 0.2)), unit(q = 0.5), k = 2)")
    assert command("convert", "m.rel", "m.xml", "--block", "S").status == 0
    assert rl.fault_tree("m.xml").unavailability() == close(1 - 0.9 * 0.8 * 0.5)
