import math
import pickle
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

import relang as rl
from tests.formats.openpsa.documents import T, event, events, gate, numbers, tag, warnings_of
from tests.formats.openpsa.plain_walker import RandomFile, walked
from tests.language.library.test_uncertain import assert_same_both_ways, study
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("ignore::relang.errors.RelangWarning")

A, B = events("a"), events("b")
X = '<parameter name="x"/>'
DATA = event("a", numbers(0.1)) + event("b", numbers(0.2)) + tag('define-parameter name="x"', numbers(0.3))
INITIATOR = '<define-initiating-event name="I" event-tree="T"/>'
OK, BAD = '<sequence name="ok"/>', '<sequence name="bad"/>'


def formula(inside):
    return tag("collect-formula", inside)


def factor(value):
    return tag("collect-expression", value if isinstance(value, str) else numbers(value))


def fork(*paths, on="F"):
    states = zip(["success", "failure", "other"], paths, strict=False)
    return tag(f'fork functional-event="{on}"', *(tag(f'path state="{state}"', path) for state, path in states))


def on(failure, up=OK, down=BAD):
    return fork(formula(tag("not", failure)) + up, formula(failure) + down)


def written(start, inside="", outside="", initiator=INITIATOR, bad=""):
    """The initial state is on line 2, `inside` on line 3 and `outside` on line 4."""
    parts = '<define-functional-event name="F"/><define-sequence name="ok"/>' + tag('define-sequence name="bad"', bad)
    tree = tag('define-event-tree name="T"', parts, "\n", tag("initial-state", start), "\n", inside)
    Path("plant.xml").write_text(tag("opsa-mef", initiator, tree, "\n", outside, DATA))
    return "plant.xml"


def probabilities(*files, t=8760, **options):
    return {row.sequence: row.probability for row in rl.sequences(rl.event_tree(*files, **options), t)}


def frequencies(file, **options):
    return {(row.initiator, row.sequence): row.frequency * 8760 for row in rl.sequences(rl.event_tree(file, **options))}


def cautions(file):
    with rl.tracing() as trace:
        rl.event_tree(file)
    return [caution.message for caution in trace.cautions]


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(20, 40), marks=pytest.mark.slow)])
@pytest.mark.parametrize(("formulas", "factors"), [(True, False), (False, True), (True, True)])
def test_random_files_against_a_plain_walker(formulas, factors, seeds):
    for seed in seeds:
        Path("plant.xml").write_text(text := RandomFile(seed, formulas, factors).text())
        found = {(row.initiator, row.sequence): row.probability for row in rl.sequences(rl.event_tree("plant.xml"))}
        expected = {(name, end): p for name in "IJ" for end, p in walked(text, name, adds=factors).items()}
        assert found == pytest.approx(expected, rel=1e-10, abs=0), seed


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
@pytest.mark.parametrize("formulas", [True, False])
def test_random_files_against_scram(formulas):
    for seed in range(8):
        Path("plant.xml").write_text(RandomFile(seed, formulas, not formulas, for_scram=True).text())
        report = subprocess.run(["scram", "--probability", "true", "plant.xml"], check=True, capture_output=True).stdout
        for initiator in ElementTree.fromstring(report).iter("initiating-event"):
            expected = {one.get("name"): float(one.get("value")) for one in initiator.iter("sequence")}
            assert probabilities("plant.xml", initiator=initiator.get("name")) == pytest.approx(expected, rel=1e-5), (
                seed
            )


@pytest.mark.parametrize(
    ("direction", "before", "after"), [("forward", 0.3, 0.5), ("backward", 0.5, 0.3), ("both", 0.5, 0.5)]
)
def test_a_setting_reaches_only_its_own_path_in_its_direction(direction, before, after):
    setting = tag(f'set-parameter name="x" direction="{direction}"', numbers(0.5))
    file = written(factor(X) + on(A, down=setting + factor(tag("mul", X, X)) + BAD))
    assert probabilities(file) == pytest.approx({"ok": 0.3 * 0.9, "bad": before * 0.1 * after**2})


def test_an_event_with_two_probabilities_on_one_path_is_named():
    setting = tag('set-basic-event name="a"', numbers(0.5))
    assert "collects `a` with two probabilities" in cautions(written(on(A, down=setting + formula(A) + BAD)))[0]
    assert cautions(written(on(B, up=formula(A) + OK, down=setting + formula(A) + BAD))) == []


def test_a_value_may_test_the_path():
    test = '<test-functional-event name="F" state="failure"/>'
    c = event("c", tag("ite", test, numbers(0.5, 0.01)))
    file = written(on(A, up=OK, down=BAD), outside=c, bad=formula(events("c")))
    assert probabilities(file)["bad"] == close(0.05)


def test_a_factor_of_a_sequence_is_one_event_for_all_its_paths():
    file = written(fork(formula(A) + BAD, formula(B) + BAD, OK), bad=factor(0.5))
    assert probabilities(written(fork(formula(A) + BAD, formula(B) + BAD), bad=factor(0.5))) == {"bad": close(0.14)}
    assert not any("sum to" in message for message in cautions(file))


NOT_A = formula(tag("not", A))


@pytest.mark.parametrize(
    ("paths", "bad", "said"),
    [
        ([NOT_A + OK, formula(A) + factor(0.5) + BAD, formula(A) + factor(0.5) + BAD], 0.1, None),
        ([NOT_A + OK, formula(A) + factor(0.3) + BAD, formula(A) + factor(0.5) + BAD], 0.08, "sum to 0.8"),
        ([NOT_A + OK, formula(A) + BAD, formula(A) + factor(0.5) + BAD], 0.15, "sum to 1.5"),
        ([NOT_A + OK, formula(A) + factor(0.5) + BAD, formula(B) + factor(0.5) + BAD], 0.15, None),
        ([NOT_A + factor(0.9) + OK, formula(A) + factor(0.5) + BAD, formula(A) + factor(0.5) + BAD], 0.1, None),
        ([NOT_A + OK, formula(A) + factor(0.5) + BAD, formula(A) + '<branch name="half"/>'], 0.1, None),
    ],
)
def test_paths_whose_formulas_overlap_add_their_factors(paths, bad, said):
    file = written(fork(*paths), branch("half", factor(0.5) + BAD), bad=factor(0.6))
    assert probabilities(file)["bad"] == close(0.6 * bad)
    sums = [message for message in cautions(file) if "sum to" in message]
    assert sums == ([f"the probabilities of the paths `failure`, `other` of `F` {said}, not 1"] if said else [])


def test_recovered_and_unrecovered_exclude_each_other_as_blocks():
    tree = rl.event_tree(written(fork(NOT_A + OK, formula(A) + factor(0.5) + OK, formula(A) + factor(0.5) + BAD)))
    assert rl.any_fails(rl.node_of(tree, "ok"), rl.node_of(tree, "bad")).unavailability() == close(1)


def test_a_sum_that_varies_is_given_with_its_time():
    file = written(fork(factor(tag("mul", T, numbers(1e-4))) + OK, factor(0.5) + BAD))
    assert cautions(file) == ["the probabilities of the paths of `F` sum to 1.376 at 8760 h, not 1"]


@pytest.mark.parametrize(("state", "count"), [("failure", 0), ("failed", 1)])
def test_a_state_that_no_path_has_is_named(state, count):
    test = tag("if", f'<test-functional-event name="F" state="{state}"/>', formula(B))
    assert cautions(written(on(A), bad=test)) == ['no path of `F` has the state "failed", so its test is false'] * count


def test_factors_may_vary_with_time():
    failed = tag("exponential", numbers(1e-3), T)
    tree = rl.event_tree(written(fork(factor(tag("sub", numbers(1), failed)) + OK, factor(failed) + BAD)))
    for t in (0, 1e-9, 100, 5000):
        assert rl.node_of(tree, "bad").unavailability(t) == close(-math.expm1(-1e-3 * t))
        assert rl.node_of(tree, "ok").unavailability(t) == close(math.exp(-1e-3 * t))


def test_a_small_factor_keeps_its_digits_and_is_the_cut_set():
    tree = rl.event_tree(written(fork(factor(1 - 1e-15) + OK, factor(1e-15) + BAD)))
    assert rl.node_of(tree, "bad").unavailability() == close(1e-15)
    assert list(rl.node_of(tree, "bad").cut_sets()["units"]) == [["F=failure"]]
    assert rl.all_fail(rl.node_of(tree, "ok"), rl.node_of(tree, "bad")).unavailability() == 0


@pytest.mark.parametrize(
    ("start", "total"),
    [
        (fork(factor(0.7) + OK, factor(0.2) + BAD), "0.9"),
        (fork(factor(0.9) + OK, factor(0.2) + BAD), "1.1"),
        (fork(OK, factor(0.2) + BAD), "1.2"),
        (fork(factor(0.8) + OK, factor(0.2) + BAD), None),
        (on(A, down=factor(0.2) + BAD), None),
        (fork(formula(A) + fork(OK, BAD)), None),
    ],
)
def test_probabilities_that_do_not_sum_to_one(start, total):
    expected = [f"the probabilities of the paths of `F` sum to {total}, not 1"] if total else []
    assert cautions(written(start)) == expected


def test_factors_past_one_are_used_as_written():
    file = written(fork(factor(1) + on(A), factor(0.01) + BAD))
    with rl.tracing() as trace:
        assert rl.node_of(rl.event_tree(file), "bad").unavailability() == close(0.11)
    assert "is given as one event" in trace.cautions[-1].message
    file = written(fork(on(A), factor(tag("exponential", numbers(1e-5), T)) + BAD))
    assert probabilities(file, t=1e5)["bad"] == close(0.1 - math.expm1(-1))
    with pytest.raises(rl.RelangError, match="no probability"):
        rl.node_of(rl.event_tree(file), "bad")


@pytest.mark.slow
@pytest.mark.parametrize(("most", "mean"), [(0.6, 0.3), (1.5, 2 / 3)])
def test_an_uncertain_factor_is_one_draw_for_both_paths(most, mean):
    u = '<parameter name="u"/>'
    drawn = tag('define-parameter name="u"', tag("uniform-deviate", numbers(0, most)))
    file = written(fork(factor(tag("sub", numbers(1), u)) + on(A), factor(u) + BAD), outside=drawn)
    asked = f'unavailability(node_of(event_tree("{file}"), "bad"))'
    assert study("", asked, runs=200, level=0.9)[0].mean == pytest.approx(0.1 + 0.9 * mean, rel=1e-3)
    assert_same_both_ways("", asked)


def initiating(source, name="I", tree="T"):
    return tag(f'define-initiating-event name="{name}" event-tree="{tree}"', source)


@pytest.mark.parametrize(
    ("source", "definition", "per_year"),
    [
        (tag("frequency", numbers(27)), "", 27),
        (X, "", 0.3),
        ('<parameter name="f"/>', tag('define-parameter name="f" unit="hours-1"', numbers(1e-3)), 8.76),
        ('<parameter name="f" unit="years-1"/>', tag('define-parameter name="f"', numbers(2)), 2),
        (events("e"), event("e", numbers(3)), 3),
        (events("e"), event("e", tag("exponential", numbers(1e-3), T)), 8.76),
        ('<gate name="g"/>', gate("g", B), 0.2),
    ],
)
def test_the_ways_to_give_a_frequency(source, definition, per_year):
    file = written(on(A), outside=definition, initiator=initiating(source))
    assert frequencies(file)["I", "bad"] == close(0.1 * per_year)


@pytest.mark.parametrize(("source", "bad", "ok"), [(A, 0.1, 0), ('<gate name="g"/>', 0.1, 0.18)])
def test_an_initiator_shares_its_events_with_the_tree(source, bad, ok):
    file = written(on(A), outside=gate("g", tag("or", A, B)), initiator=initiating(source))
    assert frequencies(file) == pytest.approx({("I", "bad"): bad, ("I", "ok"): ok})


M, YEARS = '<parameter name="m"/>', '<system-mission-time unit="years"/>'
YEARLY = tag("mul", numbers(8760), M)
RATES = "".join(
    tag(f'define-parameter name="{name}" unit="{unit}"', numbers(value))
    for name, unit, value in [
        ("m", "hours-1", 1e-5),
        ("fit", "fit", 1e4),
        ("y", "years-1", 0.0876),
        ("h", "hours", 8760),
    ]
)


@pytest.mark.parametrize(
    "value",
    [
        YEARLY,
        tag("mul", numbers(24, 365), M),
        tag("mul", numbers(1e-9, 8760), '<parameter name="fit"/>'),
        tag("div", '<parameter name="y"/>', numbers(8760)),
        tag("mul", M, '<parameter name="h"/>'),
        tag("mean", YEARLY, '<parameter name="y"/>'),
        tag("lognormal-deviate", YEARLY, numbers(3, 0.95)),
        tag("exponential", YEARLY, YEARS),
        tag("exponential", numbers(0.0876), YEARS),
        tag("exponential", tag("mul", numbers(24), M), tag("div", T, numbers(24))),
    ],
)
def test_a_frequency_is_converted_once(value):
    more = RATES + tag('define-parameter name="f"', value) + event("e", '<parameter name="f"/>')
    for source in (tag("frequency", value), events("e")):
        assert frequencies(written(OK, outside=more, initiator=initiating(source)))["I", "ok"] == close(0.0876)


@pytest.mark.parametrize(
    ("start", "value", "words"),
    [
        (on(A), tag("mul", numbers(7000), M), "the factor 7000 is taken for a count"),
        (tag('set-parameter name="m" direction="both"', numbers(1)) + on(A), M, "does not change its frequency"),
    ],
)
def test_a_frequency_in_doubt_draws_a_warning(start, value, words):
    [message] = cautions(written(start, outside=RATES, initiator=initiating(tag("frequency", value))))
    assert words in message


D, WEARING = events("d"), tag("exponential", numbers(1e-4), T)
PAIR = tag(
    'define-CCF-group name="pair" model="beta-factor"',
    tag("members", events("de")),
    tag("distribution", WEARING),
    tag("factor", numbers(0.1)),
)


@pytest.mark.parametrize("definition", [event("d", WEARING), PAIR])
def test_an_initiator_keeps_its_events_as_they_are_in_its_frequency(definition):
    more = gate("g", tag("or", D, A)) + definition + event("c", WEARING)
    file = written(on(tag("or", D, events("c"))), outside=more, initiator=initiating('<gate name="g"/>'))
    d = rl.node_of(rl.event_tree(file), "d").unavailability(8760)
    for t in (24, 87600):
        ok = 0.1 * (1 - d) / (d + 0.1 * (1 - d)) * math.exp(-1e-4 * t)
        assert probabilities(file, t=t) == pytest.approx({"ok": ok, "bad": 1 - ok})
    assert "are as at 1 yr" in cautions(file)[-1]


def exchange(source):
    parts = tag("hypothesis", tag("and", A, B)), tag("source", source), tag("target", events("c"))
    return tag('define-substitution name="s"', *parts) + event("c", numbers(0.3))


@pytest.mark.parametrize("source", [A, '<gate name="g"/>'])
def test_an_exchange_rule_sees_the_initiator(source):
    file = written(on(B), outside=gate("g", A) + exchange(B), initiator=initiating(source))
    assert frequencies(file) == pytest.approx({("I", "bad"): 0.1 * 0.3, ("I", "ok"): 0.08})


def test_a_rule_that_takes_out_the_initiator_is_named():
    file = written(on(B), outside=exchange(A), initiator=initiating(A))
    assert "takes the initiating event `a` out" in cautions(file)[-1]


def consequence(name, initiator, sequence):
    return tag(
        f'define-consequence name="{name}"', f'<initiating-event name="{initiator}"/><sequence name="{sequence}"/>'
    )


def test_groups_of_initiators_and_of_consequences():
    initiators = "".join(f'<define-initiating-event name="{name}"/>' for name in "IJ")
    initiators += tag('define-initiating-event-group name="inner"', '<initiating-event name="J"/>')
    members = '<initiating-event name="I"/><initiating-event-group name="inner"/>'
    initiators += tag('define-initiating-event-group name="all" event-tree="T"', members)
    named = consequence("c1", "I", "bad") + consequence("c2", "I", "ok") + consequence("c3", "J", "bad")
    named += tag('define-consequence-group name="any"', *(f'<consequence name="c{n}"/>' for n in "123"))
    start = tag("if", '<test-initiating-event name="inner"/>', factor(0.5)) + on(A)
    tree = pickle.loads(pickle.dumps(rl.event_tree(written(start, outside=named, initiator=initiators))))
    assert [rl.node_of(tree, name).unavailability() for name in ("c1", "c3", "b")] == close([0.1, 0.05, 0.2])
    assert rl.node_of(tree, "any", initiator="I").unavailability() == close(1)
    assert probabilities("plant.xml", initiator="inner") == pytest.approx({"ok": 0.45, "bad": 0.05})
    with pytest.raises(rl.RelangError, match="2 initiators lead to `any`"):
        rl.node_of(tree, "any")


@pytest.mark.parametrize(("barrier", "expected"), [(B, 2 * 0.1 * 0.2), (tag("or", A, B), 2 * 0.1)])
def test_a_consequence_may_initiate_another_tree(barrier, expected):
    second = tag('define-event-tree name="U"', '<define-functional-event name="F"/>', tag("initial-state", on(barrier)))
    more = consequence("melt", "I", "bad") + initiating('<consequence name="melt"/>', "K", "U") + second
    file = written(on(A), outside=more, initiator=initiating(tag("frequency", numbers(2))))
    assert frequencies(file, initiator="K")["K", "bad"] == close(expected)


def test_a_second_pass_through_a_fork_multiplies_again():
    more = consequence("melt", "I", "bad") + initiating('<consequence name="melt"/>', "K", "U")
    first = initiating(tag("frequency", numbers(2)))
    link = tag('define-sequence name="on"', '<event-tree name="T"/>')
    second = tag('define-event-tree name="U"', link, tag("initial-state", '<sequence name="on"/>'))
    file = written(fork(factor(0.9) + OK, factor(0.1) + formula(A) + BAD), outside=more + second, initiator=first)
    assert frequencies(file)["K", "bad"] == close(2 * 0.1 * 0.1 * 0.1)


def test_an_exchange_rule_reaches_from_a_consequence_into_its_tree():
    second = tag('define-event-tree name="U"', '<define-functional-event name="F"/>', tag("initial-state", on(B)))
    more = consequence("melt", "I", "bad") + initiating('<consequence name="melt"/>', "K", "U") + second + exchange(B)
    file = written(on(A), outside=more, initiator=initiating(tag("frequency", numbers(2))))
    assert frequencies(file)["K", "bad"] == close(2 * 0.1 * 0.3)


def test_a_tree_with_no_initiator_and_private_names_in_several_files():
    Path("more.xml").write_text(tag("opsa-mef", tag('define-fault-tree name="S" role="private"', gate("top", A))))
    own = '<define-sequence name="own" role="private"/>'
    file = written(on('<gate name="S.top"/>', up='<sequence name="own"/>'), inside=own, initiator="")
    assert probabilities(file, "more.xml", initiator="T") == pytest.approx({"T.own": 0.9, "bad": 0.1})


def test_what_is_left_out_is_named():
    file = written(formula(A) + BAD, outside=gate("g", A) + '<define-initiating-event name="idle"/>')
    assert cautions(file) == [
        "these initiating events have no event tree: `idle`",
        "no path leads to the sequence `ok`",
    ]
    assert "do not count in a fault tree (`I`, `T`, `idle`)" in warnings_of(file)[0]


def branch(name, inside):
    return tag(f'define-branch name="{name}"', inside)


@pytest.mark.parametrize(
    ("parts", "words", "line"),
    [
        (['<branch name="none"/>'], "the branch `none` is not defined", 2),
        (['<sequence name="none"/>'], "the sequence `none` is not defined", 2),
        ([OK, branch("unused", '<rule name="none"/>' + OK)], "the rule `none` is not defined", 3),
        ([fork(OK, on="G")], "the functional event `G` is not defined", 2),
        ([OK, "", initiating("", "J", "none")], "the event tree `none` is not defined", 4),
        ([fork()], "the fork on `F` has no path", 2),
        ([fork(factor(1))], "leads nowhere", 2),
        ([OK + OK], "<sequence> cannot stand here", 2),
        ([fork(OK, OK).replace("failure", "success")], "two paths", 2),
        (['<branch name="x"/>', branch("x", '<branch name="y"/>') + branch("y", '<branch name="x"/>')], "back to", 3),
        ([OK, "", tag('define-rule name="r"', '<rule name="r"/>')], "the rule `r` leads back to itself", 4),
        (['<sequence name="on"/>', tag('define-sequence name="on"', '<event-tree name="T"/>')], "back to itself", 3),
        (
            ['<event-tree name="U"/>' + OK, "", tag('define-event-tree name="U"', tag("initial-state", OK))],
            "only a seq",
            2,
        ),
        ([tag('set-gate name="a"', B) + OK], "`a` is a basic-event, not a gate", 2),
        ([tag('set-parameter name="x" direction="up"', numbers(1)) + OK], "no direction", 2),
        ([formula('<test-initiating-event name="I"/>') + OK], "no part of a formula", 2),
        ([factor(-0.1) + OK], "from 0 up", 2),
        ([tag("if", tag("gt", T, numbers(1)), factor(1)) + OK], "may not vary with the mission time", 2),
    ],
)
def test_faults_have_their_line(command, parts, words, line):
    Path("model.rel").write_text(f'sequences(event_tree("{written(*parts)}"))')
    [error] = command("run", "model.rel", "--json").said("error")
    assert (words in error["message"], Path(error["file"]).name, error["line"]) == (True, "plant.xml", line), error


def chain(length, step):
    branches = (branch(f"b{n}", step(n, f'<branch name="b{n + 1}"/>')) for n in range(length))
    return written('<branch name="b0"/>', "".join(branches) + branch(f"b{length}", on(A)))


def test_paths_that_meet_go_on_as_one():
    file = chain(60, lambda n, then: fork(factor(0.25) + then, factor(0.75) + then))
    assert probabilities(file) == pytest.approx({"ok": 0.9, "bad": 0.1})


def test_paths_that_multiply_are_refused():
    def step(n, then):
        return fork(then, tag('set-parameter name="x"', tag("add", X, numbers(n))) + then)

    with rl.limits(walk=500), pytest.raises(rl.LimitError, match="--max-walk"):
        rl.event_tree(chain(60, step))


@pytest.mark.slow
def test_depth_needs_no_recursion():
    blocks = "<block>" * 1500 + factor(0.5) + "</block>" * 1500
    file = chain(1500, lambda n, then: fork(formula(B) + blocks * (n == 0) + then))
    tree = pickle.loads(pickle.dumps(rl.event_tree(file)))
    assert rl.node_of(tree, "bad").unavailability() == close(0.5 * 0.2 * 0.1)
