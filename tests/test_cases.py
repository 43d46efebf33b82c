"""Models with independently computed answers: `query  #= answer ~tolerance`, `#! words` for an error, `#?` for a warning."""

import json
import re
from pathlib import Path

import pytest

from tests.oracles import close

CASES = Path(__file__).parent / "cases"
SLOW = {"cluster.rel", "long-run-two-wells.rel", "long-standby.rel", "rare.rel", "fit-by-another-name.rel"}
SLOW |= {"what-if.rel", "simulated-long-run-slow-walk.rel"}


def case(path):
    return pytest.param(path, id=f"{path.parent.name}/{path.stem}", marks=[pytest.mark.slow] * (path.name in SLOW))


@pytest.mark.parametrize("path", [case(path) for path in sorted(CASES.rglob("*.rel"))])
def test_known_answers(command, path):
    ran = command("run", path, "--json")
    assert ran.status == 0, ran.said("error")
    values = {result["line"]: result["value"] for result in ran.report["results"]}
    lines = enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
    answers = {number: match for number, line in lines if (match := re.search(r"#=\s*(.+?)\s*(?:~(\S+))?\s*$", line))}
    assert answers
    for number, match in answers.items():
        expected = json.loads(match[1])
        if '"' not in match[1]:
            expected = close(expected, float(match[2] or 1e-9))
        assert values[number] == expected, f"line {number}"


FAULTY = [text for path in sorted(CASES.rglob("*.bad")) for text in path.read_text(encoding="utf-8").split("# ---\n")]
MARK = re.compile(r"#([!?])(.*)")


def marked_line(text):
    return next((number, line) for number, line in enumerate(text.splitlines(), 1) if MARK.search(line))


@pytest.mark.parametrize("text", FAULTY, ids=lambda text: marked_line(text)[1].strip()[:50])
def test_known_refusals_and_warnings(run, text):
    number, line = marked_line(text)
    mark, words = MARK.search(line).groups()
    status, severity = {"!": (2, "error"), "?": (0, "warning")}[mark]
    ran = run(MARK.sub("", text))
    assert ran.status == status
    said = [f"{d['message']} {d['hint']}".lower() for d in ran.said(severity) if d["line"] == number]
    assert any(all(word in message for word in words.lower().split()) for message in said), ran.out
    assert "could not work with" not in ran.out
