"""The commands on Open-PSA files with event trees and alignments."""

import math
from pathlib import Path

import pytest

from relang.cli import sequence_tables
from tests.formats.openpsa.documents import T, event, events, gate, numbers, tag
from tests.oracles import close

COOLING = '<gate name="cooling"/>'
SERVICE = tag(
    'define-alignment name="year"',
    '<define-phase name="run" time-fraction="0.9"/>',
    tag(
        'define-phase name="service" time-fraction="0.1"', tag('set-house-event name="out"', '<constant value="true"/>')
    ),
)


def initiator(name, per_year):
    return tag(f'define-initiating-event name="{name}" event-tree="E"', tag("frequency", numbers(per_year)))


def plant(*more, states=("up", "down"), pump=None):
    """Cooling fails with 0.1·0.2, or with 0.1 while the spare is out."""
    ways = {"up": (tag("not", COOLING), "ok"), "down": (COOLING, "melt")}
    paths = [
        tag(f'path state="{state}"', tag("collect-formula", ways[state][0]), f'<sequence name="{ways[state][1]}"/>')
        for state in states
    ]
    tree = tag(
        'define-event-tree name="E"',
        '<define-functional-event name="C"/>',
        *(f'<define-sequence name="{ways[state][1]}"/>' for state in states),
        tag("initial-state", tag('fork functional-event="C"', *paths)),
    )
    logic = tag(
        'define-fault-tree name="F"',
        gate("cooling", tag("and", events(["pump"]), tag("or", events(["spare"]), '<house-event name="out"/>'))),
        event("pump", pump or numbers(0.1)),
        event("spare", numbers(0.2)),
        '<define-house-event name="out"/>',
    )
    Path("plant.xml").write_text(tag("opsa-mef", initiator("leak", 0.5), initiator("trip", 2), tree, logic, *more))
    return "plant.xml"


def tables(ran):
    assert ran.status == 0
    return {result["query"].partition("(")[0]: result["value"] for result in ran.report["results"]}


def test_sequences_totals_and_cut_sets(command):
    melts = [
        tag(f'define-consequence name="{name}-melt"', f'<initiating-event name="{name}"/><sequence name="melt"/>')
        for name in ("leak", "trip")
    ]
    damage = tag(
        'define-consequence-group name="damage"', '<consequence name="leak-melt"/><consequence name="trip-melt"/>'
    )
    ran = command("run", plant(*melts, damage), "--json")
    found = tables(ran)
    assert found["sequences"]["sequence"] == ["ok", "ok", "melt", "melt"]
    assert found["sequences"]["frequency"] == close([1.96, 0.49, 0.04, 0.01])
    assert ran.report["results"][0]["units"]["frequency"] == "1/yr"
    assert found["by_initiator"]["frequency"] == close([2, 0.5])
    assert found["by_sequence"]["frequency"] == close([2.45, 0.05])
    assert found["by_sequence"]["probability"] == [None, None]
    assert found["by_consequence"]["consequence"] == ["damage", "trip-melt", "leak-melt"]
    assert found["by_consequence"]["frequency"] == close([0.05, 0.04, 0.01])
    assert found["leading_cut_sets"]["units"] == [[], [], ["pump", "spare"], ["pump", "spare"]]
    assert not any("sum to" in warning["message"] for warning in ran.said("warning"))
    of_leak = tables(command("run", "plant.xml", "--initiator", "leak", "--json"))["by_consequence"]
    assert sorted(of_leak["consequence"]) == ["damage", "leak-melt"]


def test_a_sum_below_one_points_to_the_substitutions(command):
    never = tag("hypothesis", events(["spare"])) + tag("target", '<constant value="false"/>')
    warnings = command("run", plant(tag('define-substitution name="s"', never)), "--json").said("warning")
    assert ["substitutions" in one["hint"] for one in warnings if "sum to 0.8," in one["message"]] == [True, True]


def test_one_initiator_at_a_mission_time_with_paths_left_out(command):
    path = plant(states=["down"], pump=tag("exponential", numbers(0.01), T))
    asked = 'unavailability(node_of(tree, "melt"), 50 h)'
    ran = command("run", path, "--initiator", "leak", "--mission-time", "1 d", "-e", asked, "--json")
    assert tables(ran)["sequences"]["probability"] == close([-0.2 * math.expm1(-0.24)])
    assert ran.values[-1] == close(-0.2 * math.expm1(-0.5))
    assert any("not to 1" in warning["message"] for warning in ran.said("warning"))


@pytest.mark.parametrize("flags", [("--top", "cooling"), ("-e", "unavailability(tree)")])
def test_a_gate_can_still_be_asked_for(command, flags):
    ran = command("run", plant(), *flags, "--json")
    assert (ran.report["top_gate"], ran.values[0]) == ("cooling", close(0.02))


def test_phases(command):
    phases = tables(command("run", plant(SERVICE, states=["down"]), "--initiator", "trip", "--json"))["by_phase"]
    assert phases["phase"] == ["run", "service", "(mean)"]
    assert phases["frequency"] == close([0.04, 0.2, 0.056])
    of_gate = tables(command("run", "plant.xml", "--top", "cooling", "--json"))
    assert of_gate["by_phase"]["unavailability"] == close([0.02, 0.1, 0.028])
    in_service = tables(command("run", "plant.xml", "--phase", "service", "--json"))
    assert in_service["sequences"]["probability"] == close([0.1, 0.1])
    assert "by_phase" not in in_service
    assert command("convert", "plant.xml", "plant.rel").status == 0
    assert command("run", "plant.rel", "--json").values[0]["probability"] == close([0.028, 0.028])


def test_slow_cut_sets_are_left_out_with_a_way_to_ask(command, monkeypatch):
    monkeypatch.setattr(sequence_tables, "_QUICK_NODES", 1)
    votes = tag('atleast min="5"', events(f"e{i}" for i in range(12)))
    data = [event(f"e{i}", numbers(0.01 * (i + 1))) for i in range(12)]
    path = Path(plant(tag('define-fault-tree name="G"', gate("cooling", tag("xor", votes, events(["e0"]))), *data)))
    (notice,) = [one for one in command("run", path, "--json").said("warning") if "take long" in one["message"]]
    assert command("run", path, "-e", notice["hint"].split("'")[1], "--json").values[-1]["units"]


def test_the_other_commands(command):
    assert command("check", plant(SERVICE)).out == "plant.xml: ok\n"
    assert command("verify", "plant.xml", "--json").report["results"][0]["verdict"] == "agreed"
    assert command("report", "plant.xml").status == 0
    assert "melt" in Path("plant.html").read_text(encoding="utf-8")
    unused = tag('define-rule name="R"', tag("collect-formula", '<gate name="nothing"/>'))
    assert "`nothing` is not defined" in command("check", plant(unused)).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["plant.xml", "--initiator", "leek"], "no initiator `leek`"),
        (["plant.xml", "--initiator", "leak", "--top", "cooling"], "--top chooses a gate"),
        (["plant.xml", "--phase", "run"], "no alignment"),
        (["-e", "1", "--initiator", "leak"], "--initiator is for Open-PSA files"),
    ],
)
def test_flags_that_do_not_fit(command, words, message):
    plant()
    ran = command("run", *words)
    assert (ran.status, message in ran.err) == (2, True)


def test_the_spread_over_the_deviates(command):
    path = plant(states=["down"], pump=tag("uniform-deviate", numbers(0.05, 0.15)))
    spread = tables(command("run", path, "--initiator", "trip", "--uncertainty", "2000", "--json"))["uncertainty"]
    assert spread["mean"] + spread["low"] + spread["high"] == close([0.04, 0.022, 0.058], 0.01)
    spread = tables(command("run", path, "--top", "cooling", "--uncertainty", "--json"))["uncertainty"]
    assert [spread["mean"], spread["low"], spread["high"]] == close([0.02, 0.011, 0.029], 0.01)
    assert "nothing to draw" in command("run", plant(), "--uncertainty").err
