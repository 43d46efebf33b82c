"""Nothing in a table that could change the answer is passed over in silence."""

import json
import random
from math import inf
from pathlib import Path

import pytest

import relang as rl
from tests.formats.tables.test_sheet import EXPECTED, read
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("error::relang.RelangWarning")
INSPECTED = [(0, 100, 2), (100, 200, 5), (300, inf, 20)]


@pytest.mark.parametrize(
    "text",
    [
        "Hours Lower,Hours Upper,Censoring Indicator,Count\n100,100,Left,2\n100,200,Interval,5\n300,300,Suspended,20\n",
        "Lower bound (h),Upper bound,Result,Censoring,N obs\n,100,Fail,Left,2\n100,200,Fail,Interval,5\n300,,Pass,Right,20\n",
        "Start,End,Frequency\n*,100,2\n100,200,5\n300,*,20\n",
        "L,R,count\n-1,100,2\n100,200,5\n300,-1,20\n",
        "time_min,time_max,count\n0,100,2\n100,200,5\n300,Inf,20\n",
        "lower,upper,status,count\n0,100,1,2\n100,200,1,5\n300,,0,20\n",
        "lower,upper,status,count\n0,100,F,2\n100,200,F,5\n300,0,S,20\n",
        "lower,upper,status,count\n0,100,censored,2\n100,200,censored,5\n300,,censored,20\n",
        "Number in State,Last Inspected,State F or S,State End Time\n2,0,F,100\n5,100,F,200\n20,,S,300\n",
        "Hours,Hours Upper,Censoring,Count\n100,,Left,2\n100,200,Interval,5\n300,,Right,20\n",
        "From,To,Failed,Number withdrawn\n0,100,2,0\n100,200,5,0\n200,300,0,20\n",
        "Installed,Last inspected,Removed,Status,Qty\n2024-01-01,2024-01-01,2024-01-05 04:00,F,2\n2024-01-01,2024-01-05 04:00,2024-01-09 08:00,F,5\n2024-01-01,,2024-01-13 12:00,S,20\n",
    ],
)  # fmt: skip
def test_inspection_data(text):
    assert read(text) == INSPECTED


@pytest.mark.parametrize(
    "text",
    [
        "time,event,n_events\n36,1,1\n1200,1,2\n2400,0,1\n",
        "Number in Group,State,Time\n1,F,36\n2,F,1200\n1,S,2400\n",
        "Hours,Failed,Censored\n36,1,0\n1200,2,0\n2400,0,1\n",
        "Hours,Failure Mode,Censoring Indicator,# of units,\n36,Seal,Failed,1,\n1200,Shaft,Failed,2,\n2400,Censored,Censored,1,\n",
        ",Hours,Status\n---,---,---\n0,36,F\n1,1200,F\n2,1200,F\n3,2400,S\n",
        "Hours,Pass/Fail\n36,F\n1200,F\n1200,F\n2400,P\n",
        "Hours\n36\n1200\n1200\n2400+\n",
        "Hours,Failed (1=no)\n36,0\n1200,0\n1200,0\n2400,1\n",
        "# Censored: 0 = censored, 1 = failed\nHours,Censored\n36,1\n1200,1\n1200,1\n2400,0\n",
        "time,at risk,failures\n36,4,1\n1200,3,2\n2400,1,0\n",
        "time,n.risk,n.event,n.censor\n36,4,1,0\n1200,3,2,0\n2400,1,0,1\n",
        '"time" "failed"\n"1" 36 1\n"2" 1200 1\n"3" 1200 1\n"4" 2400 0\n',
        "Hours to failure,Current hours\n36,\n1200,\n1200,\n,2400\n",
        "Installed,Removed,Status,Qty\n1/13/2020 8:00 AM,1/14/2020 8:00 PM,F,1\n1/13/2020 8:00 AM,3/3/2020 8:00 AM,F,2\n1/13/2020 8:00 AM,4/22/2020 8:00 AM,S,1\n",
        "Start Date,Start Time,End Date,End Time,Status,Qty\n2020-01-13,08:00,2020-01-14,20:00,F,1\n2020-01-13,08:00,2020-03-03,08:00,F,2\n2020-01-13,08:00,2020-04-22,08:00,S,1\n",
        "Failure time,Censored\n36,0\n1200,0\n1200,0\n2400,1\n",
        "Time to failure (h)    Unit status\n36    F\n1200    F\n1200    F\n2400    S\n",
        "Side,Hours,Status\nLeft,36,F\nRight,1200,F\nLeft,1200,F\nLeft,2400,S\n",
        "Serial,Hours,Status\n#1,36,F\n# a remark, with a comma\n#2,1200,F\n#3,1200,F\n#4,2400,S\n",
        "Время;Статус;Количество\n36;отказ;1\n1200;отказ;2\n2400;работает;1\n",
        "lower,upper,status\n36,,Failed\n1200,1200,Failed\n,1200,Exact\n2400,,Running\n",
        "Lifetime of pumps\nFailure times\nHours,Status\n36,F\n1200,F\nHours,Status\n1200,F\n2400,S\n",
    ],
)  # fmt: skip
def test_lives(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    "text",
    ["Time to failure\n36\n1200\n", "Operating hours\n36\n1 200\n", "Failure time\n36 h\n50 days\n", "Hours,\n36,\n1200,\n", "Hours\n36;\n1200;\n", "Time, h\n36\n1200\n", "Hours\n36,0\n1200\n", "36,0\n1200\n", "My own name\n36\n1200\n", "N\n36\n1200\n"],
)  # fmt: skip
def test_one_column(text):
    assert read(text) == [(36, 36, 1), (1200, 1200, 1)]


@pytest.mark.parametrize("none", ["None", "Censored", "Suspended", "No failure", "n/a", "-", "Runout"])
def test_a_failure_mode_as_the_status(none):
    text = f"Hours,Failure mode\n36,Seal\n1200,Shaft\n1200,Seal\n2400,{none}\n"
    with pytest.warns(rl.RelangWarning, match='taken as failures: "Seal", "Shaft"'):
        assert read(text) == EXPECTED
    assert read(text, failed=["Seal", "Shaft"]) == read(text, failed="filled") == EXPECTED


@pytest.mark.parametrize(
    ("text", "words", "options", "expected"),
    [
        ("Hours,Mode\n36,Seal\n1200,Seal\n1200,Seal\n2400,Removed\n", "Removed", {"failed": "Seal"}, EXPECTED),
        ("Hours,X\n100,Left\n300,Right\n", 'status = "X"', {"status": "X"}, [(0, 100, 1), (300, inf, 1)]),
        ("time,c\n100,-1\n200,0\n300,1\n", "left =", {"status": "c", "failed": 0, "left": -1}, [(0, 100, 1), (200, 200, 1), (300, inf, 1)]),
        ("Hours,Status,A\n100,Interval,50\n", "low =", {"low": "A"}, [(50, 100, 1)]),
        ("lower,upper,status\n100,100,failed\n200,300,censored\n", 'failed = "all"', {"failed": "all"}, [(100, 100, 1), (200, 300, 1)]),
        ("Hours,First status,Final status\n1,F,F\n2,F,S\n", "choose with status", {"status": "Final status"}, [(1, 1, 1), (2, inf, 1)]),
        ("Hours,State\n1,Ohio\n2,Utah\n", 'failed = "all"', {"failed": "all"}, [(1, 1, 1), (2, 2, 1)]),
        ("Hours,Right truncation\n1,5\n", "ignore =", {"ignore": "Right truncation"}, [(1, 1, 1)]),
        ("Hours,Number tested,Number failed\n100,50,2\n", "Number tested", {"ignore": 2}, [(100, 100, 2)]),
        ("Engine no,Days,Event\n1,1,Repair\n1,2,End\n", "read_events", {"failed": "Repair", "ignore": 1}, [(24, 24, 1), (48, inf, 1)]),
        ("Serial;Hours;Firmware\na;1.200;2.1\nb;950;3.0\n", "decimal", {"decimal": ","}, [(950, 950, 1), (1200, 1200, 1)]),
        ("Hours,Work type\n1,CM\n2,PM\n", 'status = "Work type"', {"status": 2, "failed": "CM"}, [(1, 1, 1), (2, inf, 1)]),
        ("Hours,Notes\n1,\n2,still running at the end\n", 'status = "Notes"', {"status": 2, "failed": ""}, [(1, 1, 1), (2, inf, 1)]),
        ("Sign,Hours\n<,1\n,2\n>,3\n", 'status = "Sign"', {"status": 1}, [(0, 1, 1), (2, 2, 1), (3, inf, 1)]),
        ("Hours,Failed\n1,S\n2,N\n", "not known to mean", {"failed": "S"}, [(1, 1, 1), (2, inf, 1)]),
        ("Hours,Status\n1,F\n2,\n3,S\n", "is empty", {"failed": "filled"}, [(1, 1, 1), (2, inf, 1), (3, inf, 1)]),
        ("Installed,Removed\n2020-01-01,2020-01-02\n2020-01-01,9999-12-31\n", "as_of", {"as_of": "2020-01-03"}, [(24, 24, 1), (48, inf, 1)]),
        ("Year installed,Year failed\n1995,2010\n", "time", {"start": 1, "end": 2}, [(131_400, 131_400, 1)]),
        ("Time\n30:15.0\n", "hours or minutes", {"unit": "min"}, [(0.504166667, 0.504166667, 1)]),
        ("Time (1000 blocks)\n2\n", "unit =", {"unit": "h"}, [(2000, 2000, 1)]),
        ("Tyre age,Survival\n1.2,0.5\n", "choose with time", {"time": "Survival"}, [(0.5, 0.5, 1)]),
    ],
)  # fmt: skip
def test_a_question_and_its_answer(text, words, options, expected):
    with pytest.raises(rl.RelangError, match=words):
        read(text, **{"status": "c"} if "left" in options else {})
    assert read(text, **options) == expected


def test_a_column_that_is_read_shows_the_decimal_mark():
    with pytest.warns(rl.RelangWarning, match="1.200 or 1200, and is read as the second"):
        assert read("lower;upper\n0,5;1.200\n") == [(0.5, 1200, 1)]


def test_open_ends_need_no_status():
    assert read("lower,upper,status\n1,2,\n3,,\n") == [(1, 2, 1), (3, inf, 1)]
    with pytest.warns(rl.RelangWarning, match="may be a status"):
        assert read("lower,upper,Type\n1,2,pump\n3,,fan\n") == [(1, 2, 1), (3, inf, 1)]


@pytest.mark.parametrize(
    ("heading", "cells", "keyword"),
    [("No.", "1 1 46", "count ="), ("Lot size", "1 2 46", "count ="), ("Exclude", "0 1 0", "where ="), ("Condition", "85C 125C 85C", "where ="), ("Weight", "2 5 3", "count ="), ("Stk", "2 5 1", "count ="), ("DegreesC", "40 60 60", "where ="), ("Stress (MPa)", "1.5 2.5 3", "where ="), ("Lower CI", "1 2 3", "low ="), ("Hours max", "11 12 13", "high ="), ("Start", "1 0 2", "entered ="), ("Machine ID", "A7 A7 B2", "system ="), ("Cycles", "5 6 7", "time ="), ("Remark", "failed failed failed", "status ="), ("", "2 5 3", "count = 3")],
)  # fmt: skip
def test_an_unread_column_that_may_matter_names_its_keyword(heading, cells, keyword):
    rows = zip(["10,F", "20,F", "30,S"], cells.split(), strict=True)
    text = f"Time,Status,{heading}\n" + "".join(f"{row},{cell}\n" for row, cell in rows)
    with pytest.warns(rl.RelangWarning, match=keyword):
        warned = read(text)
    assert read(text, ignore=3) == warned == [(10, 10, 1), (20, 20, 1), (30, inf, 1)]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Hours,Status\n,S\n20,F\n", {}, "row 2.*empty"), ("Failure Date,Failure Time\n2020-01-01,08:00\n", {}, "no column is known to be the time"),
        ("x,c\n10,0\n20,1\n30,-1\n", {"time": "x"}, 'status = "c"'), ("Year,Failures\n2019,3\n2020,2\n", {}, "calendar years"),
        ("Hours,Cumulative failures\n1,3\n2,9\n", {}, "running total"), ("Serial,Hours\nA,1\nB,2\nGesamtergebnis,3\n", {}, "sum up"),
        ("Hours,Temp\n1,80\n2,\n", {"where": {"Temp": 80}}, "row 3.*empty"), ("ln_hours\n2\n", {}, "`ln`"), ("time,tr\n1,5\n", {}, "right truncation"),
    ],
)  # fmt: skip
def test_what_would_be_misread_is_refused(text, options, words):
    with pytest.raises(rl.RelangError, match=words):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "words", "units"),
    [
        ("Hours,Situação\n1,Falhou\n2,Operando\n", {}, "may be a status", 2), ("Serial,Hours\nA,100\nB,200\n,300\n", {}, "sum of those above", 3),
        ("Hours,Failed,Survivors\n5,2,8\n9,3,5\n12,1,4\n", {}, "still on test", 10), ("Hours,Status\n1,F\n2,L\n3,S\n", {"failed": "F"}, "left =", 3),
        ("Hours,Status,,Hours,Status\n1,F,,2,F\n", {"time": 1, "status": 2}, "second table", 1),
    ],
)  # fmt: skip
def test_a_doubtful_reading_is_stated(text, options, words, units):
    with pytest.warns(rl.RelangWarning, match=words):
        assert sum(count for *_, count in read(text, **options)) == units


def test_suspensions_that_happen_to_fall_by_the_failures_are_still_withdrawals():
    lives = read("Hours,Failures,Suspensions\n5,0,2\n9,1,1\n12,1,0\n")
    assert lives == [(5, inf, 2), (9, 9, 1), (9, inf, 1), (12, 12, 1)]


@pytest.mark.parametrize("text", ["Hours Status\n1 200 F\n2 500 S\n", "Hours;Status\n1;200;F\n2;500;S\n"])
def test_an_extra_first_cell_is_a_row_number_only_in_quotes(text):
    with pytest.raises(rl.RelangError, match="3 cells"):
        read(text)


def test_late_entry_by_date():
    read("Installed,Observation start,Failure date\n2020-01-01,2020-01-05,2020-01-11\n")
    assert rl.read_lifedata("data.csv").entered.tolist() == [96]


def test_columns_that_do_not_matter_draw_no_warning():
    text = "Serial,Batch,Supplier,Temperature,Cost,Notes,Hours,Status\n1,7,A,85,12,leak,36,F\n2,7,B,85,15,,1200,F\n3,8,B,85,12,,1200,F\n4,8,A,85,0,,2400,S\n"
    assert read(text) == EXPECTED


def test_where_keeps_some_rows(command, run):
    assert read("Hours,Temp,Lot\n1,80.0,a\n2,90,a\n3,80,b\n", where={"Temp": 80, "lot": ["A"]}) == [(1, 1, 1)]
    assert run('read_lifedata("data.csv", where = {"Temp": 80}).failures').values == [[1, 3]]
    assert '--where "Temp=80.0"' in command("fit", "data.csv", "--family", "exponential").err
    assert "rate = 0.5/h" in command("fit", "data.csv", "--family", "exponential", "--where", "Temp=80").out
    with pytest.raises(rl.RelangError, match="no row has the value 70"):
        rl.read_lifedata("data.csv", where={"Temp": 70})


def test_the_command_takes_columns_by_number_and_lists_of_values(command):
    Path("data.csv").write_text("a,b\nworn,1\nbroken,3\nfine,4\n")
    flags = ["--time", "2", "--status", "1", "--failed", "worn", "--failed", "broken", "--unit", "0.5"]
    assert "rate = 0.5/h" in command("fit", "data.csv", "--family", "exponential", *flags).out


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_give_back_their_lives(seed):
    draw = random.Random(seed)
    unit, hours = draw.choice([("Hours", 1), ("Days", 24), ("Thousands of Hours", 1000), ("Time (min)", 1 / 60)])
    separator, mark = draw.choice([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")])
    opening, repeats_time = draw.choice(["", "*", "-1", "NA"]), draw.random() < 0.5
    rows, lives = [], []
    for place in range(draw.randint(3, 12)):
        low, count = 10 * place + 1.25, draw.randint(1, 9)
        high, other = low + 2.5, low if repeats_time else opening
        kind, cells, life = draw.choice(
            [("Right", (low, other), (low, inf)), ("Left", (other, low), (0, low)), ("Interval", (low, high), (low, high)), ("Exact", (low, low), (low, low))]
        )  # fmt: skip
        rows.append([*(str(cell).replace(".", mark) for cell in cells), kind, str(count), f"S{place}"])
        lives.append((round(life[0] * hours, 9), round(life[1] * hours, 9), count))
    order = draw.sample(range(5), 5)
    table = [[f"{unit} Lower", f"{unit} Upper", "Censoring Indicator", draw.choice(["Count", "Qty", "No. of units"]), "Serial"], *rows]  # fmt: skip
    text = "\n".join(separator.join(row[place] for place in order) for row in table)
    text = draw.choice(["", "Trial 7\n\n"]) + draw.choice([str, str.upper, str.lower])(text)
    assert sum(read(text), ()) == close(sum(sorted(lives), ()))


def histories(text, **options):
    Path("log.csv").write_text(text)
    fleet = rl.read_events("log.csv", **options)
    return [(one.times.tolist(), one.end, one.counts is not None) for one in (fleet if isinstance(fleet, list) else [fleet])]  # fmt: skip


@pytest.mark.parametrize("system", ["Engine Number", "Machine ID", "Unit No.", "Asset tag", "Tail #", "VIN"])
def test_systems_under_their_usual_names(system):
    text = f"{system},Hours,Count,Event\n7,10,2,Replacement\n8,5,0,End\n7,10,1,Repair\n7,30,0,End\n"
    assert histories(text) == [([10, 10, 10], 30, False), ([], 5, False)]


def test_an_unknown_system_column_is_not_passed_over():
    with pytest.raises(rl.RelangError, match="second end.*system ="):
        histories("Rig,Hours,Event\nA,1,Repair\nB,2,End\nA,3,End\n")
    with pytest.warns(rl.RelangWarning, match='system = "Rig"'):
        histories("Rig,Hours\nA,1\nB,2\nA,3\n")


def test_counts_of_periods_and_of_ages():
    assert histories("Hours,Failures\n10,2\n20,1\n30,3\n") == [([10, 20, 30], 30, True)]
    text = "Hours,Failures\n7,2\n20,1\n"
    with pytest.warns(rl.RelangWarning, match="grouped ="):
        assert histories(text) == histories(text, grouped=True) == [([7, 20], 20, True)]
    assert histories(text, grouped=False) == [([7, 7, 20], 20, False)]


def test_a_history_that_starts_late_or_has_a_shared_name():
    with pytest.raises(rl.RelangError, match="starts late"):
        histories("System,Event,Time\n2,S,20\n2,F,30\n2,E,90\n", failed="F")
    with pytest.warns(rl.RelangWarning, match="tell apart"):
        histories("Site,Pump,Hours\nA,1,10\nA,1,50\nB,1,60\n")


def test_events_by_date():
    assert histories("Date,Time,Duration\n2024-01-02,08:00,2\n", start="2024-01-01", ignore=3) == [([32], 32, False)]
    assert histories("Installed,Failure date,Retired\n2024-01-01,2024-01-02,2024-01-03\n") == [([24], 48, False)]
    assert histories("Date\n45293\n45295\n", start="2024-01-01") == [([24, 72], 72, False)]
    text = "Unit,Installed,Failure date\nA,2024-01-01,2024-01-02\nA,2024-01-01,2024-01-03\nB,2024-02-01,2024-02-04\n"
    assert histories(text) == [([24, 48], 48, False), ([72], 72, False)]


def test_a_service_is_neither_a_failure_nor_the_end():
    text = "Hours,Event\n1,Repair\n2,PM\n3,Repair\n"
    with pytest.raises(rl.RelangError, match="PM"):
        histories(text)
    assert histories("Hours,Event\n1,Repair\n2,PM\n", failed="Repair", end=9) == [([1], 9, False)]
    assert histories(text, failed="Repair") == [([1, 3], 3, False)]


def test_the_public_life_data_have_their_known_shapes(public_data):
    shapes = json.loads((public_data / "life" / "weibull-shapes.json").read_text())
    shapes["DeviceG.csv"] = 0.92679  # by SciPy; the listed shape takes the eight suspensions for failures
    for name, shape in shapes.items():
        with rl.tracing():  # which takes the warnings about pooled stresses and cycles
            fitted = rl.fit(rl.weibull, rl.read_lifedata(public_data / "life" / name))
        assert fitted.shape == close(shape, 1e-4), name
