"""Long, narrow chains, and input without end."""

import io
import subprocess
import sys

import numpy as np
import pytest

import relang as rl
from relang.expressions.statespace import StateSpace

WIDE = "0..1e9 = 0"
WALK = "when n < top -> n += 1 : 1; when n > 0 -> n -= 1 : 2"
NARROW = {  # and the states of each, for a top of 3000
    "birth and death": (f"var n : {WIDE}; {WALK}", 3001),
    "with phases": (f"var m : 0..2 = 0; var n : {WIDE}; {WALK}; when true -> m = mod(m + 1, 3) : 1", 9003),
    "diagonal": (f"var m : {WIDE}; var n : {WIDE}; when n < top -> n += 1, m += 7 : 1", 3001),
    "both ways": ("var n : -1e9..1e9 = 0; when n < top -> n += 1 : 1; when n > -top -> n -= 1 : 1", 6001),
    "odometer": (
        f"var m : {WIDE}; var n : 0..99 = 0; when n < 99 -> n += 1 : 1; when n == 99 and m < top -> n = 0, m += 1 : 1",
        300_100,
    ),
    "changing stride": (f"var n : {WIDE}; when n < 1000 -> n += 1 : 1; when n >= 1000 and n < top -> n += 2 : 1", 2001),
}


def chain(name, top):
    return rl.loads(f"top = {top}; c = markov {{ {NARROW[name][0]} }}")["c"]


@pytest.mark.parametrize("name", NARROW)
def test_a_leap_finds_only_states_that_can_be_reached(name):
    assert chain(name, 3000).state_count() == NARROW[name][1]


def test_a_long_chain_has_the_right_long_run():
    queue = rl.loads(f"top = 5000; markov_queue = markov {{ var n : {WIDE}; {WALK.replace(': 2', ': 1.001')} }}")
    weights = 1.001 ** -np.arange(5001.0)
    assert queue.eval("mean(markov_queue.n)") == pytest.approx(weights @ np.arange(5001) / weights.sum(), rel=1e-9)


def test_a_fault_far_along_a_chain_is_still_found():
    with pytest.raises(rl.RelangError, match="is -1 in the state n = 2000"):
        rl.loads(f"c = markov {{ var n : {WIDE}; when true -> n += 1 : if n == 2000 then -1 else 1 }}")[
            "c"
        ].state_count()


@pytest.mark.parametrize("name", ["birth and death", "both ways", "odometer"])
def test_an_endless_chain_is_refused_in_few_steps(name, monkeypatch):
    steps, moves = [], StateSpace._moves
    monkeypatch.setattr(StateSpace, "_moves", lambda *args, **how: steps.append(1) or moves(*args, **how))
    with rl.limits(states=50_000), pytest.raises(rl.LimitError, match="--max-states"):
        chain(name, 1e9).state_count()
    assert len(steps) < 1000


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it needs ulimit -v")
def test_an_endless_chain_is_refused_under_a_cap_on_memory():
    model = f"top = 1e9; state_count(markov {{ {NARROW['birth and death'][0]} }})"
    words = ["sh", "-c", 'ulimit -v 4000000; exec "$@"', "sh", sys.executable, "-m", "relang", "run", "-e", model]
    assert "--max-states" in subprocess.run(words, capture_output=True, text=True).stderr


@pytest.mark.parametrize("words", [["run", "-"], ["repl"]])
def test_standard_input_has_the_limit_of_a_file(command, monkeypatch, words):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1" * 5000)))
    assert "--max-file-size" in command(*words, "--max-file-size", 1000).err


@pytest.mark.parametrize(
    ("text", "flag", "size"),
    [
        ("f(n, m) = if n == 0 then m else f(n - 1, {1: m, 2: m}); f(60, 1)", "--max-list-size", 1000),
        ("[unit(p = 0.5) for i in 1..3000 for j in 1..3000]", "--max-steps", 3_000_000),
        (
            "f(t) = if mod(t * t, 1) < 0.5 then 1e-9 else 2e-9; reliability(from_hazard(f), 1e6)",
            "--max-breakpoints",
            2000,
        ),
    ],
)
def test_what_grows_without_end_is_refused(run, text, flag, size):
    assert flag in run(text, flag, size).said("error")[0]["hint"]


def test_a_loop_whose_later_rounds_are_short_is_not_refused(run):
    assert run("len([1 for i in 1..50 for j in 1..(if i == 1 then 50 else 1)])", "--max-steps", 2000).values == [99]
