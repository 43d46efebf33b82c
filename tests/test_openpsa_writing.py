import random
from pathlib import Path

import pytest

import relang as rl
from relang.expressions.terms import operate
from relang.formats.openpsa.writer import openpsa_text
from tests.openpsa import event, events, model, numbers, scram, tag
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
        rl.unit(q=lambda t: operate("mod", t - 50, 7.5) / 10),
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
