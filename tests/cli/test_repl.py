import os
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest

from tests.basics.test_interrupts import hear_interrupts


def piped(text):
    return subprocess.run([sys.executable, "-m", "relang"], input=text, capture_output=True, text=True, timeout=60)


def test_from_a_pipe():
    done = piped(
        "S = parallel(\n copies(X, 2))\nX = unit(p = 0.5)\nreliability(S)\nX = unit(p = 0.9)\nreliability(S)\n"
        "X = unit(p = 7)\nX = nothing\nX = unit(p = 0.1); 1/0\nreliability(S)\n"
        ":save kept.rel\n:reset\n:names\n:load kept.rel\nhelp kofn\n"
    )
    assert done.stdout.splitlines()[:7] == [
        "0.75",
        "0.99",
        "0.99",
        "saved 2 definitions to kept.rel",
        "nothing is defined",
        "reliability(S)  = 0.99",
        "loaded 2 definitions from kept.rel",
    ]
    assert "kofn(k, members..." in done.stdout
    assert (done.returncode, done.stderr.count("error:")) == (2, 3)


@pytest.fixture
def terminal():
    settings = {"RELANG_HISTORY": "history", "TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1", "NO_COLOR": ""}
    options = {"env": os.environ | settings, "encoding": "utf-8", "timeout": 60, "preexec_fn": hear_interrupts}
    child = pexpect.spawn(sys.executable, ["-m", "relang"], **options)

    def enter(keys, expected=None):
        child.expect_exact("\x1b[?2004h")  # the line editor is listening
        child.send(keys)
        if expected:
            child.expect_exact(expected)
        return child

    enter.child = child
    yield enter
    child.close(force=True)


def test_editing_in_a_terminal(terminal):
    terminal("class Pair {\r  quality = 0.125\r}\r")
    terminal("pair = Pair()\r")
    terminal("pair.qual\t", "ity").send(" * 3\r")
    terminal("", ">>>").send("\x1b[A")
    terminal.child.expect_exact("quality")
    terminal.child.send(" * 2\r")
    child = terminal("unreliab\t", "ility")
    child.send("(unit(repair_r\t")
    child.expect_exact("ate")
    assert "pair.quality * 3 * 2" in Path("history").read_text()


def test_colour_and_ctrl_c_in_a_terminal(terminal):
    terminal("x = 41\r")
    terminal("x = 5\x03")
    child = terminal("x = 7; 1000 + 1; sum([sum(1..10^6) for i in 1..10^4])\r", "\x1b[1m1001")
    child.sendintr()
    child.expect_exact("interrupted")
    terminal("x + 1\r", "\x1b[1m42")
    terminal("\x04").expect(pexpect.EOF)
    child.close()
    assert child.exitstatus == 0
