import math
import os
from pathlib import Path

import pytest
from scipy.stats import chi2

import relang as rl
from relang.cli.fit.options import with_flags
from relang.pictures.plots import plot_in_unit

slow = pytest.mark.slow
close = pytest.approx
DAYS = [31, 12, 58, 44, 90, 23, 67]
LIVES = "Days,Status\n" + "".join(f"{day},failed\n" for day in DAYS) + "100,running\n"
HOT = "Temp (C),Hours\n80,950\n80,1800\n80,2600\n80,1400\n120,130\n120,210\n120,390\n120,300\n"
UNFAILED = "Temp (C),Hours,Status,Count\n125,1000,running,70\n150,500,running,30\n"
EXPONENTIAL, WEIBULL = ("--family", "exponential"), ("--family", "weibull")


def test_b10_and_the_mean_are_in_the_tables_unit(fitted):
    found = fitted(LIVES, *EXPONENTIAL, "--level", "97.5%")
    assert list(found.results)[:3] == ["families", "exponential, with 97.5% intervals", "line"]
    total, life = sum(DAYS) + 100, found["life"]
    assert life["unit"] == ["d", "d"]
    assert life["value"] == close([-math.log(0.9) * total / 7, total / 7])
    for mean in (life["low"][1], life["high"][1]):
        assert 2 * (7 * math.log(7 * mean / total) + total / mean - 7) == close(chi2.ppf(0.975, 1), rel=1e-5)
    found.check_model()
    assert found.by_last_line("mttf(life) to d") == close(total / 7)


def test_families_that_tie_are_shown_side_by_side(fitted):
    found = fitted("Hours\n30\n10\n55\n42\n38\n25\n", *WEIBULL, *EXPONENTIAL, "--family", "gamma")
    gamma = rl.fit(rl.gamma, [30, 10, 55, 42, 38, 25])
    assert found["ties"]["family"] == ["weibull", "gamma"]
    assert [found["ties"][name][1] for name in ("B10", "mean")] == close([gamma.quantile(0.1), gamma.mttf()])
    assert "cannot tell these 2 families apart" in found["remarks"][0]


def test_groups_are_fitted_and_compared(fitted):
    text = "Lot,Hours,Status\nA,10,F\nB,400,F\nA,30,F\nB,200,F\nA,20,F\nB,600,S\nC,90,S\n"
    assert '--by "Lot"' in fitted(text, *EXPONENTIAL)["remarks"][0]
    found = fitted(text, *EXPONENTIAL, "--by", "Lot")
    assert found["groups"]["note"] == ["", "", "no failure"]
    assert found["life"]["value"][1::2] == close([20, 600])
    ratio = 2 * (5 * math.log(1350 / 5) - 3 * math.log(20) - 2 * math.log(600))
    bartlett = 1 + (1 / 3 + 1 / 2 - 1 / 5) / 6 / 2
    assert found["difference"]["p_value"] == close(chi2.sf(ratio / bartlett, 2), rel=1e-5)
    assert found["difference"]["differ"]
    found.check_model()
    assert found.by_last_line('mttf(life["B"])') == close(600)


@slow
def test_one_thin_group_does_not_choose_the_family(fitted):
    found = fitted("Lot,Hours\nA,98\nA,101\nA,103\nA,95\nB,99\nB,104\nB,97\nC,100\n", "--by", "Lot")
    assert found["families"]["family"][-1] == "exponential"
    assert found["groups"]["note"][-1] == "too few failures to fit"
    assert not found["difference"]["differ"]
    assert "leaves out C" in found["difference"]["verdict"]


@slow
def test_an_accelerated_test(fitted):
    assert '--by "Temp (C)"' in fitted(HOT, *EXPONENTIAL).said("warning")[0]["hint"]
    found = fitted(HOT, *EXPONENTIAL, "--by", "1", "--law", "arrhenius", "--at", "55")
    slope = math.log(6750 / 1030) / (1 / 353.15 - 1 / 393.15)
    factor = math.exp(slope * (1 / 328.15 - 1 / 353.15))
    assert found["levels"]["acceleration"][0] == close(factor, rel=1e-5)
    assert found["life"]["value"][1] == close(6750 / 4 * factor, rel=1e-5)
    assert found.by_last_line("mttf(life)") == close(found["life"]["value"][1])
    found.check_model()


@slow
@pytest.mark.parametrize(
    "header, last", [("Cycles,Failure mode", ""), ("Cycles lower,Failure mode,Cycles upper", ",{}")]
)
def test_modes(fitted, header, last):
    rows = [(10, "surge"), (50, "wear"), (30, "surge"), (70, "wear"), (20, "surge")]
    text = header + "\n" + "".join(f"{age},{mode}{last.format(age + 1e-3)}\n" for age, mode in rows)
    assert '--mode "Failure mode"' in fitted(text, *EXPONENTIAL).said("warning")[0]["hint"]
    found = fitted(text, *EXPONENTIAL, "--mode", "Failure mode")
    assert found["life"]["value"][1::2] == close([180 / 5, 180 / 3, 180 / 2], rel=1e-4)
    assert found["families"]["aic"] == close([4 - 2 * found["families"]["loglik"][0]])
    assert found.by_last_line("mttf(life)") == close(36, rel=1e-4)
    found.check_model()


@slow
def test_rank_regression(fitted):
    found = fitted(LIVES, "--method", "rank_x", *WEIBULL)
    expected = rl.fit(rl.weibull, rl.lifedata(DAYS, [100]), method="rank_x")
    assert found["life"]["value"] == close([expected.quantile(0.1), expected.mttf()])
    found.check_model()
    assert "gamma" not in fitted(LIVES, "--method", "rank_y")["families"]["family"]


@pytest.mark.parametrize("flags, shape", [((), 1), (("--shape", "2"), 2)])
def test_no_failure_gives_a_lower_bound(fitted, flags, shape):
    found = fitted("Hours,Status,Count\n900,running,12\n", "--level", "0.9", *flags)
    b10 = found["life"]["low"][0]
    assert (0.9 ** ((900 / b10) ** shape)) ** 12 == close(0.1)
    assert found["life"]["value"] == [None, None]
    found.check_model()


@slow
def test_no_failure_under_a_known_law(fitted):
    flags = ["--by", "1", "--law", "arrhenius", "--at", "55", "--level", "0.6"]
    assert "--hold activation_energy=" in fitted(UNFAILED, *flags)["remarks"][-1]
    found = fitted(UNFAILED, *flags, "--hold", "activation_energy=0.7")
    factors = [math.exp(0.7 / 8.617333262e-5 * (1 / 328.15 - 1 / kelvins)) for kelvins in (398.15, 423.15)]
    hours = 70_000 * factors[0] + 15_000 * factors[1]
    assert found["life"]["low"][1] == close(2 * hours / chi2.ppf(0.6, 2), rel=1e-6)
    assert found.by_last_line("mttf(life)") == close(found["life"]["low"][1])


@slow
def test_the_plot_is_written(command):
    Path("data.csv").write_text(LIVES)
    assert "--plot FILE" in command("fit", "data.csv", *WEIBULL).out
    assert command("fit", "data.csv", *WEIBULL, "--plot", "life.svg").status == 0
    assert "<svg" in Path("life.svg").read_text()
    assert sorted(os.listdir()) == ["data.csv", "life.svg"]


def test_the_plot_never_replaces_the_data(command):
    Path("data.csv").write_text(LIVES)
    os.link("data.csv", "twin.svg")
    assert "not written over" in command("fit", "data.csv", "--plot", "twin.svg").err
    assert Path("twin.svg").read_text() == LIVES


@pytest.mark.parametrize(
    "flags, message, hint",
    [
        ("--law arrhenius", "needs the column", '--by "Temp (C)"'),
        ("--at 25", "needs a --law", "--law arrhenius"),
        ("--by 1 --law power --law power", "--law 2", "one --law for each --by"),
        ("--by 1 --mode 2", "does not go with", "--where"),
        ("--histories --shape 2", "is for lives", "leave one"),
        ("--plot life.txt", "cannot plot", ".svg"),
        ("--by 1 --law arrhenius --where 1=80", "one level", "--hold activation_energy="),
    ],
)
def test_flags_that_make_no_sense(fitted, flags, message, hint):
    (error,) = fitted(HOT, *flags.split()).said("error")
    assert message in error["message"]
    assert hint in error["hint"]


def test_a_name_that_no_model_can_spell_leaves_a_line_that_runs(fitted):
    found = fitted('Size,Hours\n"3"" pipe",5\nhose,7\n', "--by", "Size", *EXPONENTIAL)
    assert found["model"] == found["line"]
    assert found.by_last_line("""mttf(life["3' pipe"])""") == close(5)


def test_hints_name_flags():
    hint = 'say low = "A", high = 2; if not, by = ["X", "Y"], or where = {"T": 80}'
    assert with_flags(hint) == 'say --low "A" --high 2; if not, --by "X" --by "Y", or --where "T=80"'


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs pipes with names")
def test_a_pipe_is_read_once(command):
    reading, writing = os.pipe()
    os.write(writing, b"Hours\n3\n1\n")
    os.close(writing)
    ran = command("fit", f"/dev/fd/{reading}", *EXPONENTIAL)
    os.close(reading)
    assert ran.out.splitlines()[-1] == "life = exponential(rate = 0.5/h)"
    assert "read_lifedata" not in ran.out


@slow
def test_the_bearing_cages(command, public_data):
    ran = command("fit", public_data / "life" / "BearingCage.csv", *WEIBULL, "--json")
    assert [ran.values[3][name][0] for name in ("value", "low", "high")] == close([3903, 2094, 22144], abs=0.5)


def test_modes_beside_a_status_are_not_pooled_in_silence(command):
    Path("data.csv").write_text("Hours,Status,Cause\n5,failed,wear\n9,failed,surge\n12,running,\n")
    ran = command("fit", "data.csv", *EXPONENTIAL)
    assert (ran.out + ran.err).count('--mode "Cause"') == 1


@slow
def test_a_limited_population_that_beats_every_family_is_named(command):
    failures = "".join(f"{hours},F,1\n" for hours in range(20, 36, 2))
    Path("data.csv").write_text(f"Hours,Status,Count\n{failures}500,S,792\n")
    assert "only 1 % of the units can fail" in command("fit", "data.csv").out


OVEN = "Hours,Temp (°F),Cause\n10,257,a\n14,257,b\n20,257,a\n120,185,a\n150,185,b\n200,185,\n"


def test_one_mode_of_an_accelerated_test_in_fahrenheit(fitted, command):
    flags = (*EXPONENTIAL, "--by", "Temp", "--law", "power", "--at", "85", "--mode", "Cause")
    assert "add --failed MODE" in fitted(OVEN, *flags).said("error")[0]["hint"]
    assert "--failed once" in fitted(OVEN, *flags, "--failed", "filled").said("error")[0]["hint"]
    found = fitted(OVEN, *flags, "--failed", "a")
    assert found["levels"]["failures"] == [1, 2]
    assert found["life"]["value"][1] == close(120 + 150 + 200, rel=1e-6)
    out = command("fit", "data.csv", *flags, "--failed", "a").out
    assert "levels of Temp (°C)" in out
    assert "life at Temp (°C) = 85" in out


@pytest.mark.parametrize("flags", ["--shape 2 --hold shape=3", "--hold shape=2 --hold shape=3"])
def test_a_parameter_is_held_at_one_value(fitted, flags):
    assert "both at 2 and at 3" in fitted(LIVES, *flags.split()).said("error")[0]["message"]


def test_a_group_with_no_failure_is_bounded(fitted):
    found = fitted("Hours,Status,Design\n10,F,old\n20,F,old\n30,S,new\n40,S,new\n", "--by", "Design", "--shape", "2")
    scale = (2 * (30**2 + 40**2) / chi2.ppf(0.95, 2)) ** 0.5
    assert found["life with no failure"]["low"][0] == close(rl.weibull(2, scale).quantile(0.1), rel=1e-6)


def test_lines_that_cannot_be_pasted_are_explained(fitted):
    found = fitted('Hours,Cause\n10,"6"" pipe"\n20,seal\n', *EXPONENTIAL, "--mode", "Cause")
    assert any('6" pipe' in remark and "left out" in remark for remark in found["remarks"])


@slow
@pytest.mark.parametrize("family", [rl.weibull, rl.exponential])
def test_the_plot_is_in_the_unit_of_the_table(command, family):
    Path("data.csv").write_text("Days\n10\n40\n20\n")
    assert command("fit", "data.csv", "--family", family.name, "--plot", "life.svg").status == 0
    assert "time (d)" in Path("life.svg").read_text()
    drawn = plot_in_unit(rl.fit(family, rl.read_lifedata("data.csv")), "d", 0.95, None).data
    assert [row["time (d)"] for row in drawn if row.series == "failures"] == [10, 20, 40]
