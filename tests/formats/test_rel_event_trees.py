"""Event trees through both writers, against an enumeration of the units' states, and against SCRAM."""

import itertools
import math
import random
import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest

import relang as rl
from tests.formats.openpsa.documents import event, events, model, numbers, tag
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("ignore::relang.RelangWarning")


def figures(tree, column="probability"):
    return {(row.initiator, row.sequence): row[column] for row in rl.sequences(tree, 8760)}


def assert_same(tree, expected, column="probability"):
    assert figures(tree, column) == {key: close(value) for key, value in expected.items()}


def by_scram(path):
    if not shutil.which("scram"):
        pytest.skip("SCRAM is not installed")
    words = ["scram", "--bdd", "--probability", "true", "-l", "1", path]
    report = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    return {
        (initiator, sequence): float(value)
        for initiator, rows in re.findall(r'<initiating-event name="([^"]*)"(.*?)</initiating-event>', report, re.S)
        for sequence, value in re.findall(r'<sequence name="([^"]*)" value="([^"]*)"', rows)
    }


def random_model(seed):
    """Its text, and the probability of each sequence. Conditions overlap or leave gaps, and forks are shared."""
    rng = random.Random(seed)
    chances = [round(rng.uniform(0.05, 0.6), 3) for _ in range(5)]
    lines = [f"u{i} = unit(q = {q})" for i, q in enumerate(chances)]
    forks = {}
    for name in (f"f{i}" for i in range(6)):
        paths, texts = [], []
        for state in range(rng.randint(1, 3)):
            units, is_inverted = rng.sample(range(5), rng.randint(0, 2)), rng.random() < 0.4
            then = rng.choice([*list(forks)[-3:] * 2, '"a"', '"b"', '"c"'])
            gate = f"any_fails({', '.join(f'u{i}' for i in units)})"
            when = f", when = {f'invert({gate})' if is_inverted else gate}" if units else ""
            paths.append((units, is_inverted, then))
            texts.append(f'path("s{state}", {then}{when})')
        forks[name] = paths
        lines.append(f'{name} = fork("{rng.choice("PQR")}", {", ".join(texts)})')
    lines.append('tree = event_tree(event_tree(0.3/yr, f5, initiator = "I"), event_tree(f4, initiator = "J"))')

    def ends(step, down):
        if step not in forks:
            return {step.strip('"')}
        taken = [then for units, no, then in forks[step] if not units or any(down[i] for i in units) != no]
        return set().union(*(ends(then, down) for then in taken))

    expected = Counter()
    for down in itertools.product([False, True], repeat=5):
        for initiator, first in (("I", "f5"), ("J", "f4")):
            for end in ends(first, down):
                expected[initiator, end] += math.prod(q if d else 1 - q for q, d in zip(chances, down, strict=True))
    return "\n".join(lines), expected


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 25))])
def test_random_trees_go_there_and_back(command, seed):
    text, expected = random_model(seed)
    Path("m.rel").write_text(text)
    assert command("convert", "m.rel", "m.xml").status == 0
    assert command("convert", "m.xml", "back.rel").status == 0
    back = rl.load("back.rel")["tree"]
    assert [one.frequency for one in back.initiators] == [close(0.3 / 8760), None]
    for found in (figures(rl.event_tree("m.xml")), figures(back)):
        assert {key: value for key, value in found.items() if value} == {k: close(v) for k, v in expected.items()}
    assert {k: v for k, v in by_scram("m.xml").items() if v} == {k: close(v, 1e-5) for k, v in expected.items()}


def test_weights_chances_and_consequences_are_kept(command):
    Path("m.rel").write_text("""
        wind = fork("wind", path("e", "town", 0.2), path("w", "sea", 0.7), path("calm", "site", 0.1, weight = 3))
        tree = event_tree(2/yr, fork(0.1, up = "safe", down = wind), initiator = "leak",
            consequences = [["land", "leak", "town"], ["land", "leak", "site"], ["wet", "leak", "sea"]])
    """)
    assert command("convert", "m.rel", "m.xml").status == command("convert", "m.xml", "back.rel").status == 0
    back = rl.load("back.rel")["tree"]
    yearly = {"safe": 1.8, "town": 0.04, "sea": 0.14, "site": 0.06}
    assert_same(back, {("leak", name): value / 8760 for name, value in yearly.items()}, "frequency")
    assert back.consequences["land"] == (("leak", "town"), ("leak", "site"))
    assert rl.node_of(back, "wet").unavailability() == close(0.07)


def test_a_weight_leaves_other_paths_free_to_overlap_and_a_refused_tree_is_named(command):
    Path("m.rel").write_text("""
        x = unit(q = 0.1); y = unit(q = 0.2)
        good = event_tree(fork("m", path("a", "A", x), path("b", "A", y), path("c", "C", weight = 0.9)))
        bad = event_tree(fork("m", path("a", "A", x, weight = 0.5), path("b", "A", y, weight = 0.5)))
    """)
    assert "unclear which `weight`" in command("convert", "m.rel", "m.xml").err
    assert_same(rl.event_tree("m.xml"), {("initiator", "A"): 0.28, ("initiator", "C"): 0.9})


@pytest.mark.parametrize(
    ("rows", "message"), [('"a"', "rows of"), ('[["c", "I", "x"]]', "no sequence `x`"), ('[["c", "K", "a"]]', "`K`")]
)
def test_a_consequence_names_a_sequence(run, rows, message):
    ran = run(f'sequences(event_tree(path("", "a"), initiator = "I", consequences = {rows}))')
    assert message in ran.said("error")[0]["message"]


def test_a_long_tree_with_odd_names(command):
    steps = [f'f{i} = fork(0.5, up = f{i - 1}, down = "no fire", label = "a & b")' for i in range(1, 70)]
    Path("m.rel").write_text("\n".join(['f0 = "end"', *steps, 'tree = event_tree(f69, initiator = "I")']))
    assert "`no fire` becomes `no-fire`" in command("convert", "m.rel", "m.xml").err
    assert command("convert", "m.xml", "back.rel").status == 0
    assert_same(rl.load("back.rel")["tree"], {("I", "end"): 0.5**69, ("I", "no-fire"): 1})


def test_trees_with_one_initiator_name_must_be_chosen(command):
    Path("m.rel").write_text('a = event_tree(path("", "x", 0.25))\nb = event_tree(path("", "y"))')
    assert "say which event tree" in command("convert", "m.rel", "m.xml").err
    assert command("convert", "m.rel", "m.xml", "--block", "a").status == 0
    assert_same(rl.event_tree("m.xml"), {("initiator", "x"): 0.25})


def test_rewritten_cut_sets_are_kept(command):
    rule = tag("hypothesis", tag("and", events("ab"))) + tag("source", events("b")) + tag("target", events("r"))
    chances = {"a": 0.1, "b": 0.2, "c": 0.3, "r": 0.05}
    data = [event(name, numbers(q)) for name, q in chances.items()]
    path = model(tag('atleast min="2"', events("abc")), tag("define-substitution", rule), *data)
    assert command("convert", path, "tree.rel").status == 0
    expected = 0.1 * (1 - 0.95 * 0.7) + 0.9 * 0.2 * 0.3  # a·r + a·c + b·c
    assert rl.load("tree.rel")["top"].unavailability() == close(expected)


def test_the_name_of_a_top_gate_goes_to_it_with_its_substitutions(command):
    rule = tag("hypothesis", tag("and", events("ab"))) + tag("target", '<constant value="false"/>')
    data = event("a", numbers(0.1)), event("b", numbers(0.2))
    assert (
        command("convert", model(tag("or", events("ab")), tag("define-substitution", rule), *data), "m.rel").status == 0
    )
    assert rl.load("m.rel")["top"].unavailability() == close(0.26)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        *("scram/attack*.xml", "scram/bcd.xml", "scram/gas_leak*.xml", "scram/ThreeMotor/*.xml"),
        *("scram/eta/link_in_rule.xml", "scram/eta/set_house_event.xml", "scram/eta/nested_formula.xml"),
        *("generic-pwr/*LLOCA*.xml", "mhtgr/SGTL-S.xml"),
    ],
)
def test_public_models_go_there_and_back(command, public_data, pattern):
    files = sorted((public_data / "event-trees").glob(pattern))
    expected = figures(rl.event_tree(*files))
    assert command("convert", *files, "m.rel").status == command("convert", "m.rel", "m.xml").status == 0
    assert_same(rl.load("m.rel")["tree"], expected)
    assert_same(rl.event_tree("m.xml"), expected)
    assert by_scram("m.xml") == {key: close(value, 1e-5) for key, value in expected.items()}
