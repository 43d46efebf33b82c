"""Substitutions and alignments, against the enumeration of every state and the rewriting of listed cut sets."""

import itertools
import math
import pickle
import random
from pathlib import Path

import pytest

import relang as rl
from relang.engine.static import rewritten_cut_sets
from tests.formats.openpsa.documents import T, event, events, gate, model, numbers, tag, warnings_of
from tests.oracles import close

FALSE, TRUE = '<constant value="false"/>', '<constant value="true"/>'
CHANCES = dict(zip("abcdefg", [0.1, 0.25, 0.4, 0.55, 0.7, 0.15, 0.35], strict=True))
DATA = [event(name, numbers(chance)) for name, chance in CHANCES.items()]
STATES = [frozenset(some) for size in range(8) for some in itertools.combinations(CHANCES, size)]
TRAINS = tag("and", tag("or", events("ab")), tag("or", events("cd")))


def seeds(count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 4)) for seed in range(count)]


def substitution(hypothesis, target, sources="", more=""):
    target = {False: FALSE, True: TRUE}.get(target) or events(target)
    source = tag("source", events(sources)) if sources else ""
    return tag(f"define-substitution {more}", tag("hypothesis", hypothesis), source, tag("target", target))


def alignment(name, *phases):
    parts = [tag(f'define-phase name="{phase}" time-fraction="{share}"', *rest) for phase, share, *rest in phases]
    return tag(f'define-alignment name="{name}"', *parts)


def chance(occurs, chances=CHANCES):
    return math.fsum(
        math.prod(q if name in state else 1 - q for name, q in chances.items()) for state in STATES if occurs(state)
    )


def formula(draw, depth, negates=False):
    """Its XML, and whether it occurs in a state."""
    if not depth:
        name = draw.choice("abcde" if draw.random() < 0.9 else "fg")
        return events(name), lambda state: name in state
    if negates and draw.random() < 0.2:
        text, inner = formula(draw, depth - 1)
        return tag("not", text), lambda state: not inner(state)
    parts = [formula(draw, draw.choice([0, depth - 1, depth - 1]), negates) for _ in range(draw.choice([2, 2, 3]))]
    k = draw.randint(1, len(parts))
    text = tag(f'atleast min="{k}"', *(text for text, _ in parts))
    return text, lambda state: sum(occurs(state) for _, occurs in parts) >= k


def rules(draw, with_sources):
    drawn = []
    for _ in range(draw.randint(1, 3)):
        sources = "".join(draw.sample("abcde", draw.randint(1, 2))) if with_sources else ""
        target = draw.choice([*"cfgfg", False, *[True] * with_sources])
        text, applies = formula(draw, draw.choice([0, 1, 1]))
        drawn.append((substitution(text, target, sources), applies, set(sources), target))
    return drawn


def constrained(occurs, constraints):
    return lambda state: (
        occurs(state) and all(target in state for _, applies, _, target in constraints if applies(state))
    )


def minimal(sets):
    return {one for one in sets if not any(other < one for other in sets)}


def rewritten(occurs, rewrites):
    untouched, new = minimal(list(filter(occurs, STATES))), set()
    for _, applies, sources, target in rewrites:
        touched = set(filter(applies, untouched | new))
        untouched, new = untouched - touched, new - touched
        if target is not False:
            new |= {one - sources | (set() if target is True else {target}) for one in touched}
    return lambda state: (
        (occurs(state) and any(one <= state for one in untouched))
        or (any(one <= state for one in new) and any(occurs(worse) for worse in STATES if worse >= state))
    )


def cut_sets_of(tree):
    with rl.tracing():
        return set(map(frozenset, tree.cut_sets()["units"]))


@pytest.mark.parametrize("seed", seeds(10))
def test_constraints_agree_with_enumeration(seed):
    draw = random.Random(seed)
    (text, occurs), constraints = formula(draw, 3, negates=True), rules(draw, with_sources=False)
    tree = rl.fault_tree(model(text, *DATA, *(one[0] for one in constraints)))
    expected = constrained(occurs, constraints)
    assert tree.unavailability() == close(chance(expected))
    assert cut_sets_of(tree) == minimal(list(filter(expected, STATES)))


@pytest.mark.parametrize("seed", seeds(36))
def test_rewritten_cut_sets_agree_with_listed_ones(seed, monkeypatch):
    monkeypatch.setattr(rewritten_cut_sets, "_MOST_GATES", 200 * (seed % 2))
    draw, is_coherent = random.Random(seed), seed % 3 > 0
    (text, occurs), rewrites = formula(draw, 3, negates=not is_coherent), rules(draw, with_sources=True)
    constraints = [] if seed % 6 else rules(draw, with_sources=False)
    with rl.tracing() as trace:
        tree = rl.fault_tree(model(text, *DATA, *(one[0] for one in constraints + rewrites)))
    expected = constrained(rewritten(constrained(occurs, constraints), rewrites), constraints)
    assert pickle.loads(pickle.dumps(tree)).unavailability() == close(chance(expected))
    assert cut_sets_of(tree) == minimal(list(filter(expected, STATES)))
    assert trace.accuracy == "exact" or not is_coherent


def test_a_rewritten_set_beside_a_success_is_approximate():
    path = model(tag("and", events("a"), tag("not", events("b"))), *DATA, substitution(events("a"), "f", "a"))
    with rl.tracing() as trace:
        assert rl.fault_tree(path).unavailability() == close(0.15 * 0.75)
    assert trace.accuracy == "approximate"


def test_a_trillion_cut_sets_are_rewritten_without_being_listed():
    trains = [tag("or", events([f"a{i}", f"b{i}"])) for i in range(40)]
    data = [event(f"{letter}{i}", numbers(0.5)) for letter in "abr" for i in range(40)]
    exchanges = [
        tag(
            "define-substitution",
            *(
                tag(part, events([f"{letter}{i}"]))
                for part, letter in [("hypothesis", "b"), ("source", "b"), ("target", "a")]
            ),
        )
        for i in range(10)
    ]
    tree = rl.fault_tree(model(tag("and", *trains), *data, *exchanges))
    assert tree.count_cut_sets() == 2**30
    assert tree.unavailability() == close(0.5**10 * 0.75**30)


def test_a_gate_is_constrained_and_a_basic_event_is_not():
    top = tag("and", '<gate name="train"/>', events("c"))
    tree = rl.fault_tree(model(top, gate("train", tag("or", events("ab"))), *DATA, substitution(events("a"), False)))
    assert rl.node_of(tree, "train").unavailability() == close(0.9 * 0.25)
    assert rl.node_of(tree, "a").unavailability() == close(0.1)
    assert tree.importance(of=rl.node_of(tree, "a"))["birnbaum"] == close(-0.25 * 0.4)


def test_a_gate_that_no_substitution_names_keeps_its_importance():
    top = tag("and", '<gate name="train"/>', events("c"))
    tree = rl.fault_tree(model(top, gate("train", tag("or", events("ab"))), *DATA, substitution(events("c"), "f")))
    assert tree.importance(of=rl.node_of(tree, "train"))["birnbaum"] == close(0.4 * 0.15)


@pytest.mark.parametrize("seed", seeds(10))
def test_phases_and_their_mean_agree_with_enumeration(seed):
    draw = random.Random(seed)
    (one, first), (other, second) = formula(draw, 2, negates=True), formula(draw, 2)
    text = tag("or", one, tag("and", '<house-event name="out"/>', other))
    constraints = rules(draw, with_sources=False) if seed % 2 else []
    cuts = [0, *sorted(draw.random() for _ in range(3)), 1]
    phases, expected = [], {}
    for number, (start, end) in enumerate(itertools.pairwise(cuts)):
        is_out, chances = draw.random() < 0.5, CHANCES | {draw.choice("abf"): draw.random()}
        settings = [tag(f'set-basic-event name="{name}"', numbers(q)) for name, q in chances.items()]
        phases.append((f"p{number}", end - start, *settings, tag('set-house-event name="out"', TRUE) * is_out))
        occurs = constrained(lambda state, out=is_out: first(state) or (out and second(state)), constraints)
        expected[f"p{number}"] = chance(occurs, chances)
    more = [tag('define-house-event name="out"'), alignment("year", *phases), *(one[0] for one in constraints)]
    path = model(text, *DATA, *more)
    assert {name: rl.fault_tree(path, phase=name).unavailability() for name in expected} == close(expected)
    assert rl.fault_tree(path).unavailability() == close(sum(share * expected[name] for name, share, *_ in phases))


def out_of_service(name):
    return tag(f'set-basic-event name="{name}"', numbers(1))


def test_a_phase_keeps_the_whole_mission_time():
    pump = event("pump", tag("exponential", numbers(1e-3), T))
    path = model(events(["pump"]), pump, alignment("year", ("on", 0.5), ("also-on", 0.5)))
    assert rl.fault_tree(path).unavailability(100) == close(-math.expm1(-0.1))


def test_a_short_phase_keeps_its_digits():
    path = model(events("e"), event("e", numbers(0)), alignment("year", ("on", 1), ("off", 1e-20, out_of_service("e"))))
    assert rl.fault_tree(path).unavailability() == close(1e-20)


def test_one_of_several_alignments_is_used():
    pumps = alignment("pumps", ("normal", 0.9), ("a-out", 0.1, out_of_service("a")))
    valves = alignment("valves", ("normal", 0.5), ("b-out", 0.5, out_of_service("b")))
    path = model(tag("and", events("ab")), *DATA, pumps, valves)
    assert warnings_of(path) == ["results are for the alignment `pumps`, and not for `valves`"]
    assert rl.fault_tree(path, alignment="valves").unavailability() == close(0.1 * (0.5 * 0.25 + 0.5))
    assert rl.node_of(rl.fault_tree(path, alignment="valves"), "b").unavailability() == close(0.625)
    assert rl.fault_tree(path, phase="a-out").unavailability() == close(0.25)
    for choice, words in [
        ({"phase": "normal"}, "2 alignments"),
        ({"phase": "x"}, "no phase"),
        ({"alignment": "x"}, "no"),
    ]:
        with pytest.raises(rl.RelangError, match=words):
            rl.fault_tree(path, **choice)


def test_fractions_that_miss_one_count_by_their_ratios():
    path = model(events("a"), *DATA, alignment("year", ("on", 0.6), ("off", 0.2, out_of_service("a"))))
    with pytest.warns(rl.RelangWarning, match="sum to 0.8"):
        assert rl.fault_tree(path).unavailability() == close(0.75 * 0.1 + 0.25)


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        (substitution(events("a"), True), "does nothing"),
        (substitution(events("a"), "f", more='type="delete-terms"'), "does not have the form"),
        (substitution(events("a"), "f", "a") + substitution(events("f"), "g", "f"), "changes `f`"),
    ],
)
def test_doubts_are_named(definition, words):
    assert [words in message for message in warnings_of(model(TRAINS, *DATA, definition))] == [True]


GROUP = tag(
    'define-CCF-group name="G" model="beta-factor"',
    tag("members", events("xy")),
    tag("distribution", numbers(0.1)),
    tag("factor", numbers(0.2)),
)


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ("<define-substitution/>", "has no <hypothesis>"),
        (substitution(events("ab"), False), "has 2 parts"),
        (substitution(events("z"), False), "`z` is not defined"),
        (substitution(events("a"), "f").replace(events("f"), '<gate name="top"/>'), "`top` is a gate"),
        (substitution(events("x"), "f", "x") + GROUP, "is in no cut set"),
        (alignment("year"), "no phase that takes"),
        (alignment("year", ("on", "90%")), "from 0 to 1"),
        (alignment("year", ("on", 0.5), ("on", 0.5)), "named `on` too"),
        (alignment("year", ("on", 1, tag("collect-formula", events("a")))), "collect-formula"),
    ],
)
def test_faults_have_their_line(definition, words):
    with pytest.raises(rl.RelangError, match=words) as caught:
        rl.fault_tree(model(TRAINS, *DATA, definition))
    assert caught.value.span


@pytest.mark.parametrize(("sources", "most_gates"), [("", 200), ("a", 200), ("a", 0)])
def test_converting_keeps_the_answer(command, sources, most_gates, monkeypatch):
    monkeypatch.setattr(rewritten_cut_sets, "_MOST_GATES", most_gates)
    phases = alignment("year", ("on", 0.9), ("off", 0.1, tag('set-basic-event name="c"', numbers(0.8))))
    path = model(TRAINS, *DATA, substitution(tag("and", events("ac")), "f", sources), phases)
    assert command("convert", path, "tree.rel").status == 0
    expected = rl.fault_tree(path).unavailability()
    assert "year" in Path("tree.rel").read_text()
    assert command("run", "tree.rel", "--json").values == [close(expected)]


def two_forks(first, second, *definitions, before=""):
    """An event tree whose sequences are named by the states of its forks, with 1 for a failure."""

    def fork(name, text, then):
        ways = {"0": tag("not", text), "1": text}
        paths = [tag(f'path state="{state}"', tag("collect-formula", way), then(state)) for state, way in ways.items()]
        return tag(f'fork functional-event="{name}"', *paths)

    start = fork("F", first, lambda f: before * int(f) + fork("G", second, lambda g: f'<sequence name="S{f}{g}"/>'))
    heads = [f'<define-functional-event name="{name}"/>' for name in "FG"]
    ends = [f'<define-sequence name="S{f}{g}"/>' for f in "01" for g in "01"]
    initiator = tag('define-initiating-event name="I" event-tree="T"', '<parameter name="rate"/>')
    rate = tag('define-parameter name="rate" unit="hours-1"', numbers(0.01))
    tree = tag('define-event-tree name="T"', *heads, *ends, tag("initial-state", start))
    Path("plant.xml").write_text(tag("opsa-mef", initiator, tree, tag("model-data", rate, *DATA), *definitions))
    return "plant.xml"


def column(tree, name):
    table = tree.sequences()
    return dict(zip(table["sequence"], table[name], strict=True))


@pytest.mark.parametrize("seed", seeds(12))
def test_sequences_agree_with_enumeration(seed):
    draw = random.Random(seed)
    (one, first), (other, second) = formula(draw, 2), formula(draw, 2)
    constraints, rewrites = rules(draw, with_sources=False)[: seed % 3], rules(draw, with_sources=True) * (seed % 2)
    busy = ("busy", 0.3, tag('set-basic-event name="f"', numbers(0.9)), tag('set-parameter name="rate"', numbers(0.05)))
    path = two_forks(one, other, alignment("year", ("calm", 0.7), busy), *(rule[0] for rule in constraints + rewrites))
    with rl.tracing():
        mean, in_busy = rl.event_tree(path), rl.event_tree(path, phase="busy")
    for f, g in itertools.product([0, 1], repeat=2):
        occurs = constrained(lambda state, ends=(f, g): (first(state), second(state)) == ends, constraints)
        occurs = constrained(rewritten(occurs, rewrites), constraints)
        calm, worse = chance(occurs), chance(occurs, CHANCES | {"f": 0.9})
        assert rl.node_of(in_busy, f"S{f}{g}").unavailability() == close(worse)
        assert column(mean, "frequency")[f"S{f}{g}"] == close(0.7 * 0.01 * calm + 0.3 * 0.05 * worse)


def test_a_constraint_follows_what_a_path_sets():
    harder = tag('set-basic-event name="f"', numbers(0.5))
    path = two_forks(events("a"), events("b"), substitution(events("b"), "f"), before=harder)
    with pytest.warns(rl.RelangWarning, match="`f` changes along an event tree"):
        found = column(rl.event_tree(path), "probability")
    assert (found["S01"], found["S11"]) == close((0.9 * 0.25 * 0.15, 0.1 * 0.25 * 0.5))
    with pytest.raises(rl.RelangError, match="`f` changes along an event tree"):
        rl.event_tree(two_forks(events("a"), events("b"), substitution(events("b"), "f", "b"), before=harder))


def test_a_phase_follows_rules_blocks_and_conditions():
    rule = tag('define-rule name="R"', tag('set-basic-event name="a" direction="backward"', numbers(1)))
    never = tag("if", '<bool value="false"/>', out_of_service("b"))
    phases = alignment("year", ("on", 0.8), ("off", 0.2, tag("block", '<rule name="R"/>', never)))
    path = two_forks(events("a"), events("b"), rule, phases)
    assert column(rl.event_tree(path), "probability")["S11"] == close((0.8 * 0.1 + 0.2) * 0.25)
    assert rl.node_of(rl.event_tree(path, phase="off"), "a").unavailability() == 1


def test_a_flag_is_a_switch_in_a_rewritten_sequence():
    flag = tag("model-data", event("flag", numbers(1)))
    first = tag("or", tag("and", events(["flag", "a"])), tag("and", events("ac")))
    with rl.tracing():
        tree = rl.event_tree(two_forks(first, events("b"), flag, substitution(events("a"), "f", "a")))
    assert cut_sets_of(rl.node_of(tree, "S11")) == {frozenset("bf")}


@pytest.mark.slow
def test_an_uncertain_frequency_is_averaged_over_the_phases_in_each_trial(command):
    busy = ("busy", 0.5, tag('set-parameter name="rate"', tag("uniform-deviate", numbers(0.01, 0.05))))
    two_forks(events("a"), events("b"), alignment("year", ("calm", 0.5), busy))
    question = 'uncertainty(sum(sequences(event_tree("plant.xml")).frequency) * 1 h, runs = 400, seed = 1).sd'
    Path("ask.rel").write_text(question)
    assert command("run", "ask.rel", "--json").values == [pytest.approx(0.02 / math.sqrt(12), rel=0.01)]
