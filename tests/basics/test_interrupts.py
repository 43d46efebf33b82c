"""Ctrl-C, wherever it comes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it follows processes through /proc")

ENDLESS = {
    "evaluator": "f(n) = if n < 2 then 1 else f(n - 1) + f(n - 2); f(60)",
    "simulation": "simulate(availability(unit(mtbf = 1, mttr = 1), 1e9), runs = 1000)",
    "simulation of general laws": "simulate(availability(unit(life = weibull(2, 1), mttr = 1), 1e9), runs = 1000)",
    "diagram": "u = [unit(p = 0.5) for i in 0..199]; reliability(series([parallel(u[mod(7 * i, 200)], u[mod(13 * i^2, 199)], u[mod(i^3, 197)]) for i in 1..500]))",
}
# It is compiled anew each time, and never ends.
SPINNING = """
from relang.solvers.numerics.jit import compiled

@compiled
def spin(x):
    while x > 0:
        x = x % 7 + 1
    return x
"""


def hear_interrupts():
    """Tests that run in the background would pass their deafness on."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def started(*words, stdin=None):
    """In a process group of its own, as a terminal would have it."""
    pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *words], start_new_session=True, preexec_fn=hear_interrupts, **pipes)


def running(model, *flags):
    Path("model.rel").write_text("1\n" + model)
    process = started("-m", "relang", "model.rel", "--max-events", "1e18", "--max-steps", "1e18", *flags)
    process.stdout.readline()
    return process


def interrupted(process):
    """The pipes close only when every process that has them, workers too, has ended."""
    os.killpg(process.pid, signal.SIGINT)
    try:
        out, err = process.communicate(timeout=60)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    return process.returncode, out, err


def test_during_start_up():
    process = started("-m", "relang", "run", "--json", "-e", ENDLESS["evaluator"].replace("f(60)", "f(40)"))
    while "numpy" not in Path(f"/proc/{process.pid}/maps").read_text():
        time.sleep(0.002)
    status, out, err = interrupted(process)
    assert (status, err, json.loads(out)["diagnostics"][0]["message"]) == (130, "", "interrupted")


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.3, 4])
@pytest.mark.parametrize("work", ENDLESS)
def test_during_long_work(work, delay):
    process = running(ENDLESS[work])
    time.sleep(delay)
    assert interrupted(process) == (130, "", "error: interrupted\n")


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.03, 0.3, 4])
def test_with_workers(delay):
    process = running(f"k = 1; {ENDLESS['evaluator'].replace('f(60)', 'sweep(f(60 + k), k = 1..8)')}", "--jobs", "2")
    time.sleep(delay)
    assert interrupted(process) == (130, "", "error: interrupted\n")


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.2, 4])
@pytest.mark.parametrize(
    "call",
    [
        "spin(1)",
        f"rl.loads({ENDLESS['diagram']!r}).run()",
        "rl.simulate(rl.unit(mtbf=1, mttr=1), 'availability', t=1e12, runs=10)",
    ],
)
def test_in_the_library_it_is_a_keyboard_interrupt(call, delay):
    Path("host.py").write_text(
        f"import relang as rl\n{SPINNING}\nrl.unit\n"
        f"try:\n    print(flush=True)\n    with rl.limits(events=10**18):\n        {call}\n"
        "except KeyboardInterrupt:\n    print(rl.unit(p=0.5).reliability())\n"
    )
    process = started("host.py")
    process.stdout.readline()
    time.sleep(delay)
    assert interrupted(process) == (0, "0.5\n", "")


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--jobs", "2"]])
def test_in_the_repl_it_ends_only_the_entry(flags):
    pexpect = pytest.importorskip("pexpect")
    settings = os.environ | {"RELANG_HISTORY": "history", "TERM": "dumb"}
    words = ["-m", "relang", "repl", "--max-events", "1e18", *flags]
    child = pexpect.spawn(sys.executable, words, env=settings, encoding="utf-8", timeout=60, preexec_fn=hear_interrupts)
    child.expect_exact(">>>")
    child.sendline("k = 1")
    for delay in (0.5, 3):
        child.expect_exact(">>>")
        child.sendline(ENDLESS["simulation"])
        time.sleep(delay)
        child.sendintr()
        child.expect_exact("interrupted")
        assert "Traceback" not in child.before
    child.sendline("sum(sweep(1111 * k, k = [2, 3]).value)")
    child.expect_exact("5555")
    child.sendline(":quit")
    child.expect(pexpect.EOF)
    assert child.wait() == 0


@pytest.mark.slow
def test_a_piped_repl_goes_on_and_ends_with_the_status():
    Path("entries").write_text(f"1\n{ENDLESS['evaluator']}\n2 + 3\n")
    with open("entries") as entries:
        process = started("-m", "relang", "repl", "--max-steps", "1e18", stdin=entries)
    process.stdout.readline()
    time.sleep(0.5)
    assert interrupted(process) == (130, "interrupted\n5\n", "")


def test_redirected_output_is_utf8():
    Path("model.rel").write_text('"λ ≤ 故障"; μ = 0; 1 / μ', encoding="utf-8")
    settings = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-m", "relang", "model.rel"], capture_output=True, env=settings)
    assert "λ ≤ 故障" in done.stdout.decode()
    assert "1 / μ" in done.stderr.decode()
