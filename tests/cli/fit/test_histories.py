import math
from pathlib import Path

import pytest
from scipy.stats import chi2

from relang.cli.arguments import parse_arguments
from relang.cli.fit.survey import Survey
from tests.conftest import ROOT

close = pytest.approx
FLEET = (
    "Engine,Days,Event,Site\n1,50,Repair,N\n1,90,Repair,N\n1,100,End,N\n2,80,Repair,N\n2,100,End,N\n"
    "3,95,Repair,S\n3,60,Repair,S\n3,100,End,S\n4,100,End,S\n"
)


def test_a_fleet(fitted):
    found = fitted(FLEET)
    spread = sum(math.log(100 / age) for age in (50, 90, 80, 95, 60))
    assert found["power_law, with 95% intervals"]["estimate"][0] == close(5 / spread)
    assert found["trend"]["p_value"] == close(2 * chi2.cdf(2 * spread, 10))
    assert found["trend"]["trend"] == "worsening"
    assert found["mean cumulative function"]["time"] == close([50, 60, 80, 90, 95])
    assert found["mean cumulative function"]["mean"] == close([0.25, 0.5, 0.75, 1, 1.25])
    assert found["mtbf"]["value"] == close([100 / 1.25 * spread / 5])
    found.check_model("mtbf")
    assert found.by_last_line("expected_failures(process, 100 d)") == close(1.25, rel=1e-5)


@pytest.mark.slow
def test_fleets_are_compared(fitted):
    found = fitted(FLEET, "--by", "Site")
    assert found["mtbf"]["group"] == ["N", "S"]
    assert not found["difference"]["differ"]
    found.check_model("mtbf")
    assert found.by_last_line('expected_failures(process["S"], 100 d)') == close(1, rel=1e-5)


@pytest.mark.slow
def test_a_flag_settles_it_either_way(fitted):
    assert "--lives" in fitted(FLEET, "--family", "exponential").said("error")[0]["hint"]
    for flags in (["--lives"], ["--failed", "Repair"]):
        assert fitted(FLEET, "--family", "exponential", *flags)["life"]["value"][1] == close(775 / 5)
    one = fitted("Days\n2\n5\n40\n", "--histories", "--end", "50")
    assert one["mtbf"]["age"] == close([50])
    assert fitted("Days\n2\n3\n35\n", "--gap", "Days", "--end", "1200 h")["line"] == one["line"]


def test_a_log_of_dates_counts_in_days(fitted):
    log = "Pump,Date\nA,2024-01-05\nA,2024-03-01\nB,2024-02-01\n"
    assert "--start" in fitted(log).said("error")[0]["hint"]
    for end in ("2024-04-10", "100"):
        mtbf = fitted(log, "--start", "2024-01-01", "--end", end)["mtbf"]
        assert (mtbf["age"], mtbf["unit"]) == ([100], ["d"])


def test_the_bundled_growth_test(fitted):
    found = fitted((ROOT / "models" / "growth.csv").read_text(), "--end", "1500", name="growth.csv")
    assert found["trend"]["trend"] == "improving"
    assert "--lives" in found.said("warning")[0]["hint"]


def test_histories_with_no_failure(fitted):
    found = fitted("Engine,Hours,Event\n1,100,End\n2,200,End\n", "--system", "Engine")
    assert math.exp(-300 / found["mtbf"]["low"][0]) == close(0.05)


@pytest.mark.parametrize(
    "rows, is_history",
    [
        ("System,Hours,Status 1,5,F 1,9,F 1,12,S 2,7,F 2,11,S 3,8,S", True),
        ("Vehicle,km,Censored a,5,0 a,9,1 b,7,0 b,8,0 b,11,1", True),
        ("Machine,Age A,5 A,9 B,7 A,14 B,8", True),
        ("Machine,Time_between_failures A,9 A,5 B,7", True),
        ("Hours,Event 5,failure 9,failure 12,end", True),
        ("Cumulative_hours 5 9 12", True),
        ("Pump,Date A,2024-01-05 A,2024-03-01 B,2024-02-01", True),
        ("System,Hours,Status 1,15,F 1,9,F 1,12,S 2,7,F 2,11,S", False),  # lives in sockets
        ("System,Hours,Status 1,5,F 1,9,S 1,9,S 2,7,F 2,11,S", False),
        ("Device,Hours,Status,Count A,5,F,1 A,9,S,20 B,7,F,1 B,9,S,20", False),
        ("Serial,Hours 1,5 2,9 3,12", False),
        ("Unit,Hours 1,0 1,250 1,500 2,0 2,250 2,500", False),  # readings
        ("Hours,Status 5,failed 9,end 9,end", False),
        ("Failure_time 5 9 12 20 31", False),
    ],
)
def test_what_passes_for_histories(rows, is_history):
    Path("data.csv").write_text(rows.replace(" ", "\n").replace("_", " "))
    sign = Survey(parse_arguments(["fit", "data.csv"])).sign_of_histories()
    assert bool(sign and sign.is_enough) == is_history
