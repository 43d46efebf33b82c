"""Whole models: several files, several tops, missing data, and faults that must not pass."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import relang as rl
from tests.formats.openpsa.documents import (
    T,
    assert_round_trip,
    event,
    events,
    gate,
    model,
    numbers,
    one_event,
    tag,
    warnings_of,
)
from tests.oracles import close

DATA = event("a", numbers(0.1)) + event("b", numbers(0.2))
EITHER = tag("or", events("ab"))
XINCLUDE = 'xmlns:x="http://www.w3.org/2001/XInclude"'


def write(name, *content, root="opsa-mef"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(tag(root, *content), encoding="utf-8")
    return name


def include(name):
    return f'<include file="{name}"/>'


@pytest.mark.parametrize(
    "line",
    [
        include("data/all.xml"),
        include("data/all.xml") + include("data/../data/my events.xml"),
        include("data\\my events.xml"),
        f'<x:include {XINCLUDE} href="data/my%20events.xml"/>',
        f'<x:include {XINCLUDE} href="data/all.xml" xpointer="xpointer(/open-psa/*)"/>',
        '<xi:include href="data/all.xml" xpointer="xpointer(//define-basic-event)"/>',
        '<xi:include href="data/all.xml" xpointer="element(/1/1)"/>',
    ],
)
def test_includes_are_relative_to_their_file(line):
    write("data/my events.xml", DATA, root="model-data")
    write("data/all.xml", include("my events.xml"), root="open-psa")
    assert warnings_of(path := model(EITHER, line)) == []
    assert rl.fault_tree(path).unavailability() == close(0.28)


def test_a_file_that_is_both_given_and_included_counts_once():
    data = write("data.xml", group("ab", [(2, 1)]))
    path = write("tree.xml", gate("top", EITHER), include(data))
    assert warnings_of(path, data) == []
    assert rl.fault_tree(data, path).unavailability() == close(0.1)


def test_one_file_can_fill_two_components():
    write("train.xml", gate("g", tag("or", include("formula.xml"))), DATA)
    write("formula.xml", events("ab"), root="and")
    trains = [tag(f'define-component name="{name}" role="private"', include("train.xml")) for name in "AB"]
    path = model(tag("and", '<gate name="A.g"/><gate name="B.g"/>'), *trains)
    assert rl.fault_tree(path).unavailability() == close(0.02**2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (include("absent.xml"), "no file"),
        (include("tree.xml"), "includes itself"),
        (include("."), "cannot read"),
        (include(""), "names no file"),
        ('<xi:include href="scheme://nowhere.invalid/a.xml"/>', "only local files"),
        ('<xi:include href="data.xml" parse="text"/>', "only XML"),
        ('<xi:include href="data.xml" xpointer="element(pumps)"/>', "not supported"),
        ('<xi:include href="data.xml" xpointer="element(/1/9)"/>', "nothing in"),
        ('<xi:include href="file://nowhere.invalid/a.xml"/>', "only local files"),
        ('<xi:include href="data.xml" xpointer="xpointer(//gate)"/>', "nothing in"),
    ],
)
def test_a_faulty_include_is_an_error_at_its_line(line, words):
    write("data.xml", DATA)
    write("middle.xml", "\n\n\n\n", line)
    with pytest.raises(rl.RelangError, match=words) as refusal:
        rl.fault_tree(model(EITHER, include("middle.xml")))
    assert (refusal.value.file, refusal.value.line) == ("middle.xml", 5)


def test_includes_that_multiply_meet_the_limit_on_a_file():
    for number in range(40):
        write(f"{number}.xml", include(f"{number + 1}.xml") * 2)
    write("40.xml", DATA)
    with pytest.raises(rl.LimitError, match="with all that it includes"):
        rl.fault_tree("0.xml")


def test_check_takes_the_files_as_one_model(command):
    tree, data = model(tag("or", events("ab"), '<gate name="g"/>')), write("data.xml", DATA, gate("g", events("a")))
    assert command("check", tree, data)[:2] == (0, "tree.xml: ok\ndata.xml: ok\n")
    assert command("check", tree).status == 2
    write(data, event("a", numbers(0.1)), event("b", ""), gate("g", events("a")))
    assert "`b` has no probability" in command("check", tree, data).err


def test_the_gate_that_is_answered_is_named(command):
    path = model(EITHER, DATA)
    assert command("run", path).out.startswith("top gate: top\n")
    assert command("run", path, "--json").report["top_gate"] == "top"


def test_several_tops_make_a_table(command):
    others = [gate(f"g{number}", events("c")) for number in range(70)]
    path = model(EITHER, DATA, event("c", tag("exponential", numbers(0.01), T)), *others)
    (table,) = command("run", path, "--json", "--mission-time", "1 d").values
    assert table["gate"][:2] == ["top", "g0"]
    assert table["unavailability"] == close([0.28] + [-math.expm1(-0.24)] * 70)
    assert len(command("run", path).out.splitlines()) == 2 + 71
    assert command("run", path, "--top", "g3", "--json").report["top_gate"] == "g3"
    assert "--top" in command("run", path, "-e", "mttf(tree)").err
    assert command("report", path).status == 0
    with pytest.raises(rl.RelangError, match="71 top gates: top, g0"):
        rl.fault_tree(path)


def test_a_table_of_tops_shows_bounds_and_gaps(command):
    pairs = [tag("and", events([f"e{i}", f"e{j}"])) for i in range(12) for j in range(i) if (i * j) % 5 == 1]
    data = [event(f"e{i}", numbers(0.1)) for i in range(12)]
    path = model(tag("or", *pairs), *data, gate("plain", events(["e1"])), gate("open", events("x")), event("x", ""))
    exact = rl.fault_tree(path, top="top").unavailability()
    ran = command("run", path, "--json", "--max-bdd-nodes", 4)
    (table,) = ran.values
    assert table["low"][0] <= exact <= table["high"][0]
    assert (table["unavailability"][1:], table["low"][1:]) == ([0.1, None], [None, None])
    assert ran.report["results"][0]["accuracy"] == "approximate"
    assert "`open` is left without a value" in ran.said("warning")[0]["message"]


@pytest.mark.parametrize(
    "loop", [gate("g", '<gate name="g"/>'), gate("g", '<event name="h"/>') + gate("h", '<gate name="g"/>')]
)
def test_a_loop_beside_the_top_is_refused(loop):
    with pytest.raises(rl.RelangError, match="depends on itself"):
        rl.fault_tree(model(EITHER, DATA, loop))


@pytest.mark.parametrize("declared", ["", "".join(event(name, "") for name in "abc")])
@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
def test_logic_alone_has_cut_sets(command, declared):
    path = model(tag("or", tag("and", events("bc")), events("a")), declared)
    assert command("run", path, "--json").values == [
        2,
        {"units": [["a"], ["b", "c"]], "order": [1, 2], "probability": [None, None]},
    ]
    assert bool(warnings_of(path)) == (not declared)
    tree = rl.fault_tree(path)
    for question in (tree.unavailability, tree.importance, tree.mttf, lambda: tree.reliability(1)):
        with pytest.raises(rl.RelangError, match="has no probability"):
            question()
    assert "has no probability" in command("convert", path, "tree.rel").err


def group(members, factors, kind="MGL", name="g"):
    levels = [tag(f'factor level="{level}"', numbers(value)) for level, value in factors]
    parts = tag("members", events(members)), tag("distribution", numbers(0.1)), tag("factors", *levels)
    return tag(f'define-CCF-group name="{name}" model="{kind}"', *parts)


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        (group("ab", [(2, 0.1)]) + group("bc", [(2, 0.1)], name="h"), "two common-cause groups, `g` and `h`"),
        (group("aba", [(2, 0.1)]), "listed twice"),
        (group("abc", [(2, 0.1), (2, 0.3)]), "level 2 is given twice"),
        (group("abc", [(3, 0.1)]), "no factor of level 2"),
        (group("abc", [(1, 0.9), (3, 0.1)], "alpha-factor"), "no factor of level 2"),
        (group("abc", [(1, 0.1)]), "no level 1"),
        (group("abc", [(4, 0.1)], "beta-factor"), "no level 4"),
        (group("abc", [(2, 0.1), (3, 0.1)], "beta-factor"), "2 factors"),
        (group("ab", [(2, 1.1)]), "between 0 and 1"),
        (group("ab", [(1, 0.5), (2, 0.1)], "phi-factor"), "sum to 0.6"),
    ],
)
def test_faulty_groups_are_refused(groups, words):
    with pytest.raises(rl.RelangError, match=words):
        rl.fault_tree(model(EITHER, groups))


def test_factors_may_come_in_any_order_and_vary_with_time():
    expected = rl.fault_tree(model(EITHER, group("abc", [(2, 0.1), (3, 0.3)]))).unavailability()
    varying = group("abc", [(3, 0.3), (2, 0.77)]).replace(numbers(0.77), tag("mul", numbers(0.01), T))
    assert rl.fault_tree(model(EITHER, varying)).unavailability(10) == close(expected)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ('<float value="0.1" unit="years-1"/>', "no attribute `unit`"),
        (tag("uniform-deviate", numbers(0.3, 0.1)), "lower bound first"),
        (tag("normal-deviate", numbers(0.3, -1)), "standard deviation"),
        (tag("lognormal-deviate", numbers(0.3, 0.5, 0.95)), "error factor"),
        (tag("lognormal-deviate", numbers(0.3, 3, 95)), "confidence level"),
        (tag("lognormal-deviate", numbers(0, 3, 0.95)), "positive mean"),
        (tag("lognormal-deviate", numbers(-3, -1)), "sigma"),
        (tag("gamma-deviate", numbers(-2, -0.1)), "positive shape"),
        (tag("beta-deviate", numbers(-1, -3)), "positive shapes"),
        (tag("histogram", numbers(0), tag("bin", numbers(2, 0.1)), tag("bin", numbers(1, 0.1))), "must rise"),
    ],
)
def test_what_is_suspect_draws_a_warning(expression, words):
    assert words in warnings_of(one_event(expression))[-1]


GROWING = tag("mul", numbers(1e-4), T)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("exponential", numbers(0.01), tag("mod", T, numbers(30))), -math.expm1(-0.1)),
        (tag("abs", tag("mod", tag("neg", GROWING), numbers(0.005))), 0.002),
        (tag("exponential", GROWING, T), -math.expm1(-0.49)),
        (tag("GLM", numbers(0.3), GROWING, numbers(0.003), T), 0.7 - 0.4 * math.exp(-0.7)),
        (tag("Weibull", tag("add", T, numbers(30)), numbers(2, 20), T), -math.expm1(-0.25)),
        (tag("ite", tag("gt", T, numbers(99)), tag("exponential", numbers(1), tag("sub", T, numbers(99))), numbers(0.2)), 0.2),
        (tag("uniform-deviate", numbers(0), GROWING), 0.0035),
    ],
)  # fmt: skip
def test_any_function_of_the_mission_time(command, expression, expected):
    assert_round_trip(command, one_event(expression), expected, 70)


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"])
def test_trigonometry_of_the_mission_time(command, name):
    path = one_event(tag("div", tag(name, GROWING), numbers(2)))
    assert rl.fault_tree(path).unavailability(5000) == close(getattr(math, name)(0.5) / 2)
    assert f"uses `{name}`" in command("convert", path, "tree.rel").err


@pytest.mark.parametrize(
    ("name", "level", "share"),
    [
        ("sin", 0.9999, math.acos(0.9999) / math.pi),
        ("cos", 0.9999, math.acos(0.9999) / math.pi),
        ("tan", 100, 0.5 - math.atan(100) / math.pi),
    ],
)
def test_narrow_pulses_of_a_wave_are_integrated(name, level, share):
    path = one_event(tag("ite", tag("gt", tag(name, T), numbers(level)), numbers(1, 0)))
    assert rl.fault_tree(path).mean_unavailability(50 * math.tau) == close(share, 1e-8)


def test_a_pickled_tree_still_knows_the_mission_time():
    shared = '<parameter name="p"/>'
    unused = event("half", tag("mul", shared, numbers(0.5)))
    tree = rl.fault_tree(one_event(shared, unused, tag('define-parameter name="p"', GROWING)))
    assert rl.node_of(pickle.loads(pickle.dumps(tree)), "half").unavailability(10) == close(5e-4)


def test_a_test_interval_that_changes_with_time():
    interval = tag("ite", tag("gt", T, numbers(100)), numbers(10, 50))
    tree = rl.fault_tree(one_event(tag("periodic-test", numbers(0.01), interval, numbers(0), T)))
    assert tree.unavailability([73, 173]) == close(-np.expm1([-0.23, -0.03]))
    means = [1 + math.expm1(-hazard) / hazard for hazard in (0.5, 0.1)]
    assert tree.mean_unavailability(200) == close(sum(means) / 2)


@pytest.mark.slow
def test_the_public_plants_run(command, public_data):
    for path in [*public_data.glob("event-trees/generic-pwr/*.xml"), *public_data.glob("event-trees/mhtgr/*.xml")]:
        ran = command("run", path, "--json")
        assert (ran.status, ran.report["results"][0]["accuracy"]) == (0, "exact")
        assert 0 < sum(ran.values[0]["probability"]) < 1 + 1e-9


def test_an_href_may_be_a_local_file_address():
    address = Path(write("my data.xml", DATA)).resolve().as_uri()
    assert rl.fault_tree(model(EITHER, f'<xi:include href="{address}"/>')).unavailability() == close(0.28)


def test_a_loop_outside_the_chosen_gate_draws_a_warning():
    path = model(EITHER, DATA, gate("x", '<gate name="y"/>'), gate("y", '<gate name="x"/>'))
    with pytest.warns(rl.RelangWarning, match="depends on itself"):
        assert rl.fault_tree(path, top="top").unavailability() == close(0.28)


def test_two_groups_of_one_name_draw_a_warning():
    first = group("ab", [(2, 1)])
    second = first.replace(events("ab"), events("cd"))
    (warning,) = warnings_of(model(EITHER, first, second))
    assert "common-cause group on line" in warning


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        (tag("mul", numbers(0.001), T), "`e` is 8.76 at"),
        (tag("exponential", numbers(1e-4), tag("sub", T, numbers(1e4))), "`e` has no value at"),
    ],
)
def test_a_bad_probability_over_time_names_its_event(expression, words):
    with pytest.raises(rl.RelangError, match=words) as refusal:
        rl.fault_tree(one_event(expression)).unavailability(8760)
    assert (refusal.value.file, refusal.value.line) == ("tree.xml", 3)
