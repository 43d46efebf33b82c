"""Small Open-PSA files, written in place."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import relang as rl
from tests.oracles import close

T = "<system-mission-time/>"


def numbers(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def tag(name, *inside):
    return f"<{name}>{''.join(inside)}</{name.split()[0]}>"


def model(formula, *definitions):
    gate = tag('define-gate name="top"', formula)
    Path("tree.xml").write_text(
        tag("opsa-mef", "\n", tag('define-fault-tree name="F"', gate, "\n", *definitions)), encoding="utf-8"
    )
    return "tree.xml"


def event(name, expression):
    return tag(f'define-basic-event name="{name}"', expression)


def scram(path, t):
    if not shutil.which("scram"):
        pytest.skip("SCRAM is not installed")
    words = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "-l", "1", "--mission-time", str(t), str(path)]
    return float(
        re.search(r'probability="([^"]*)"', subprocess.run(words, check=True, capture_output=True, text=True).stdout)[1]
    )


def assert_round_trip(command, path, expected, t):
    assert rl.fault_tree(path).unavailability(t) == close(expected)
    assert command("convert", path, "tree.rel").status == 0
    assert rl.load("tree.rel")["top"].unavailability(t) == close(expected)


def events(names):
    return "".join(f'<basic-event name="{name}"/>' for name in names)


def gate(name, formula):
    return tag(f'define-gate name="{name}"', formula)


def one_event(expression, *definitions):
    return model(events("e"), event("e", expression), *definitions)


def warnings_of(*files):
    with rl.tracing() as trace:
        rl.fault_tree(*files)
    return [caution.message for caution in trace.cautions]
