from pathlib import Path

import pytest

import relang as rl
from tests.conftest import ROOT


def test_results_are_aligned_and_never_round_to_one(command):
    ran = command("-e", "1 - 1e-10", "-e", "mttf(exponential(1/yr)) to yr", "-e", "(1 - 1e-12) to %")
    assert ran.out.splitlines() == [
        "1 - 1e-10                      = 0.9999999999",
        "mttf(exponential(1/yr)) to yr  = 1 yr",
        "(1 - 1e-12) to %               = 99.9999999999 %",
    ]


def test_an_error_marks_its_span(command):
    Path("m.rel").write_text("pump = unit(p = 0.9)\nreliability(pumpp)\n")
    assert command("m.rel") == (
        2,
        "",
        "m.rel:2:13: error: `pumpp` is not defined\n   2 | reliability(pumpp)\n     |             ^^^^^\n"
        "  hint: did you mean `pump`?\n",
    )


def test_check_reports_an_unknown_unit_once(command):
    Path("m.rel").write_text("x = 5 foo\n")
    ran = command("check", "m.rel")
    assert (ran.status, ran.err.count("error:")) == (2, 1)
    assert "`foo` is not a unit" in ran.err


def test_a_failed_assertion_shows_both_sides_and_the_run_goes_on(run, command):
    assert run("assert 2 h < 1 h\n5").values == [False, 5]
    ran = command("model.rel")
    assert ran.status == 1
    assert "2 h is not < 1 h" in ran.out


def test_an_error_ends_only_its_own_query(run):
    ran = run("1/0\ninf")
    assert (ran.status, ran.values) == (2, ["inf"])


def test_set_and_eval(run):
    assert run("t = 1 h\n2 * t", "--set", "t=3 d", "-e", "t to d").values == [144, 3]
    assert "did you mean `time`" in run("time = 1", "--set", "tiem=3").out


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("a = unit(p = 2)\nb = nothing\nmttf(weibull(-1, 1))\nmttf(a)\n", [1, 2, 3]),
        ("a = 1 +* 2\nb = 1\nc = )\n", [1, 3]),
    ],
)
def test_check_reports_several_errors(command, text, lines):
    Path("m.rel").write_text(text)
    assert [d["line"] for d in command("check", "m.rel", "--json").said("error")] == lines


def test_check_solves_nothing(command):
    Path("m.rel").write_text("mttf(parallel(copies(unit(life = weibull(2, 9), mttr = 1), 2)))")
    assert command("check", "m.rel") == (0, "m.rel: ok\n", "")


@pytest.mark.parametrize("words", [["run", "absent.rel"], ["run", "."], ["run", "--bogus"], ["rnu"], ["run"]])
def test_a_bad_call_is_still_json(command, words):
    ran = command(*words, "--json")
    assert (ran.status, len(ran.said("error"))) == (2, 1)


def test_text_cannot_steer_the_terminal(command):
    ran = command("-e", '"\x1b[2J"', "-e", 'unit(p = "\x1b[2J")')
    assert "\x1b" not in ran.out + ran.err
    assert "\\x1b[2J" in ran.out


def test_version(command, capsys):
    with pytest.raises(SystemExit):
        command("--version")
    assert capsys.readouterr().out == f"relang {rl.__version__}\n"


EXAMPLES = [
    pytest.param(
        path.stem, marks=[pytest.mark.slow] * (path.stem in ("step_stress", "deteriorating", "pumping_station"))
    )
    for path in sorted((ROOT / "models").glob("*.rel"))
]


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_each_example_runs_cleanly_as_printed(command, run, name):
    assert name in command("examples").out
    ran = run(command("examples", name).out)
    assert (ran.status, ran.report["diagnostics"]) == (0, []), ran.out
    assert ran.values


def test_check_stops_at_a_measure_inside_copies(command):
    Path("m.rel").write_text("S = parallel(copies(unit(life = fit(weibull, lifedata([1, 2, 4]))), 2))")
    assert command("check", "m.rel") == (0, "m.rel: ok\n", "")
