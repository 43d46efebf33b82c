import random
from pathlib import Path

import pytest

import relang as rl
from relang.expressions.operations import Op
from relang.expressions.terms import operate
from relang.formats.openpsa.writer import openpsa_text
from tests.formats.openpsa.documents import T, event, events, model, numbers, scram, tag
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("ignore::relang.RelangWarning")


def written(block):
    Path("out.xml").write_text(openpsa_text(block), encoding="utf-8")
    return "out.xml"


def assert_both_tools_agree(block, t):
    path, expected = written(block), block.unavailability(t)
    assert rl.fault_tree(path).unavailability(t) == close(expected)
    assert scram(path, t) == close(expected, 1e-5)


def test_names_keep_their_letters():
    names = {"насос": "насос", "泵 1": "泵-1", "pompe é": "pompe-é", "पंप": "पंप", "µ²": "μ2", "Ș": "S\u0326", "٣": "e٣"}
    block = rl.series([rl.unit(q=0.1, label=name) for name in names])
    assert sorted(rl.fault_tree(written(block)).importance().name) == sorted(names.values())
    assert_both_tools_agree(block, 1)


def test_a_model_file_keeps_them_too(command):
    path = model(
        tag("or", events(["насос-1", "e\u0301"])), event("насос-1", numbers(0.1)), event("e\u0301", numbers(0.2))
    )
    assert command("convert", path, "tree.rel").status == 0
    assert sorted(rl.load("tree.rel")["top"].importance().name) == ["é", "насос_1"]


@pytest.mark.parametrize("seed", range(20))
def test_repeated_votes(seed):
    rng = random.Random(seed)
    parts = [rl.unit(q=rng.uniform(0.1, 0.5)) for _ in range(4)]
    parts.append(rl.series(parts[0]))
    for _ in range(2):
        voters = rng.choices(parts, k=rng.randint(3, 6))
        parts.append(rl.kofn(rng.randint(2, len(voters) - 1), voters))
    assert_both_tools_agree(parts[-1], 1)


@pytest.mark.parametrize("t", [3, 34, 100])
@pytest.mark.parametrize(
    "unit",
    [
        rl.unit(rate=0, test_interval=30),
        rl.unit(rate=0, mttr=5, test_interval=30),
        rl.unit(rate=0, mttr=50, initial_q=0.2),
        rl.unit(rate=0, initial_q=0.2),
        rl.periodic_test(0, 0.02, 0.1, 30, 3.5, start_failure=0.1, test_duration=2),
        rl.periodic_test(0.01, 0.02, 0.1, 30, 3, start_failure=0.1, coverage=0.8),
        rl.periodic_test(0.01, 0.02, 0.1, 30, 3, available_in_test=False),
        rl.unit(q=lambda t: operate(Op.MOD, t - 50, 7.5) / 10),
    ],
)
def test_laws_that_scram_is_strict_about(unit, t):
    assert_both_tools_agree(rl.series(unit, rl.unit(q=0.01)), t)


@pytest.mark.parametrize("name", ["atLeastOneOf", "atMostOneOf", "exactlyOneOf"])
def test_prism_avoids_the_words_of_storm(command, name):
    stormpy = pytest.importorskip("stormpy")
    Path("m.rel").write_text(
        f"M = markov {{ var {name} : 0..1 = 0\n when {name} == 0 -> {name} = 1 : 2\n up = {name} == 0 }}"
    )
    assert command("convert", "m.rel", "m.prism").status == 0
    assert stormpy.build_model(stormpy.parse_prism_program("m.prism", prism_compatibility=True)).nr_states == 2


def there_and_back(command, path):
    with_names = command("convert", path, "tree.rel")
    assert with_names.status == 0
    assert command("convert", "tree.rel", "back.xml", "--block", "top").status == 0
    return with_names, rl.fault_tree("back.xml")


@pytest.mark.parametrize("label", [None, "Main pump"])
@pytest.mark.parametrize("name", ["pump-a", "पंप", "ปั๊ม", "வால்வு", "unit"])
def test_a_name_comes_back_from_a_model_file(command, name, label):
    path = model(events([name]), event(name, (tag("label", label) if label else "") + numbers(0.1)))
    outcome, tree = there_and_back(command, path)
    assert f"`{name}` becomes" in outcome.err
    assert rl.node_of(tree, name).label == label


def test_a_name_that_xml_cannot_hold_is_kept_in_a_label():
    Path("m.rel").write_text("ፓምፕ = unit(q = 0.1)\ntop = series(ፓምፕ)", encoding="utf-8")
    with pytest.warns(rl.RelangWarning, match="`ፓምፕ` becomes"):
        path = written(rl.load("m.rel")["top"])
    assert "<label>ፓምፕ</label>" in Path(path).read_text(encoding="utf-8")


LATER = tag("exponential", numbers(1e-4), tag("sub", T, numbers(100)))


@pytest.mark.parametrize(
    "definition",
    [
        event("a", tag("exponential", numbers(1e-4), tag("div", T, numbers(2)))),
        event("a", tag("ite", tag("gt", T, numbers(100)), LATER, numbers(0))),
        tag(
            'define-CCF-group name="g" model="beta-factor"',
            tag("members", events("ab")),
            tag("distribution", tag("exponential", numbers(1e-4), T)),
            tag("factor", numbers(0.1)),
        ),
    ],
)
def test_a_law_inside_a_formula_comes_back(command, definition):
    path = model(events("a"), definition)
    _, tree = there_and_back(command, path)
    assert tree.unavailability([50, 1000]) == close(rl.fault_tree(path).unavailability([50, 1000]))
