"""What a table means by merged cells, by units that stand apart from their numbers, and by unusual words."""

from pathlib import Path

import openpyxl
import pytest

import relang as rl
from relang.formats.tables.temperatures import header_in_celsius
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("error::relang.RelangWarning")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(content):
    Path("t.csv").write_text(content, encoding="utf-8")
    return "t.csv"


def book(rows, merged=(), form="General"):
    """`form` is the number format of the second column."""
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cell in workbook.active["B"]:
        cell.number_format = form
    for cells in merged:
        workbook.active.merge_cells(cells)
    workbook.save("t.xlsx")
    return "t.xlsx"


@pytest.mark.parametrize("seal, bearing, last", [("seal", "bearing", "running"), (1, 2, None)])
def test_a_merged_mode_holds_for_each_row(seal, bearing, last):
    causes = [seal, None, None, None, bearing, None, None, last]
    rows = [["Cause", "Hours"], *([cause, 100 * n] for n, cause in enumerate(causes, 1))]
    file = book(rows, ["A2:A5", "A6:A8"])
    data = rl.read_lifedata(file, mode="Cause")
    assert data.modes.tolist() == [str(seal)] * 4 + [str(bearing)] * 3 + [""]
    assert rl.fit(rl.exponential, data).mean() == close(3600 / 7, rel=1e-6)
    assert rl.read_lifedata(file, mode="Cause", where={"Hours": [200, 800]}).modes.tolist() == [str(seal), ""]


def test_a_merged_date_is_no_unit_that_still_runs():
    file = book([["Installed", "Removed"], ["2020-01-01", "2020-01-09"], ["2020-01-02", None]], ["B2:B3"])
    with pytest.raises(rl.RelangError, match="row 3, column `Removed`: this cell is merged"):
        rl.read_lifedata(file, as_of="2020-02-01")


@pytest.mark.parametrize(
    "causes, doubt",
    [
        ("seal,,bearing,,running", "may stand for the mode above"),
        ("seal,,,bearing,", "may stand for the mode above"),
        ("seal,bearing,DNF", "not as a survivor"),
        ("seal,bearing,Time out", "not as a survivor"),
        ("seal,bearing,seal,heel,heel", "end at the last time"),
    ],
)
def test_modes_in_doubt(causes, doubt):
    file = text("Hours,Cause\n" + "".join(f"{min(n, 4)},{cause}\n" for n, cause in enumerate(causes.split(","), 1)))
    with pytest.warns(rl.RelangWarning, match=doubt):
        rl.read_lifedata(file, mode="Cause")
    assert sorted(rl.read_lifedata(file, mode="Cause", failed=["seal", "bearing"]).mode_names) == ["bearing", "seal"]


@pytest.mark.parametrize("word", ["Intact", "Healthy", "kein Ausfall", "pas de défaillance"])
def test_words_for_a_survivor(word):
    data = rl.read_lifedata(text(f"Hours,Cause\n10,seal\n20,bearing\n30,{word}\n"), mode="Cause")
    assert data.modes.tolist() == ["seal", "bearing", ""]


@pytest.mark.parametrize("form", ['0"°F"', r"0\ \°\F", '0.0°"F"', '0" deg F"', '0"℉"'])
def test_fahrenheit_in_a_number_format(form):
    with pytest.warns(rl.RelangWarning, match="converted to °C"):
        assert list(rl.read_lifedata(book([["Hours", "Temp"], [9, 185], [3, 221]], form=form), by="Temp")) == [85, 105]


@pytest.mark.parametrize("header, unit", [("Unit", "°F"), ("Temp unit", "F"), ("Scale", "degF")])
def test_fahrenheit_in_a_column(header, unit):
    with pytest.warns(rl.RelangWarning, match="converted to °C"):
        groups = rl.read_lifedata(text(f"Hours,Temp,{header}\n9,185,{unit}\n3,221,{unit}\n"), by="Temp")
    assert list(groups) == [85, 105]


def test_fahrenheit_in_a_title():
    with pytest.warns(rl.RelangWarning, match="line 1 speaks of °F"):
        rl.read_lifedata(text("Oven test in °F\nHours,Temp\n9,185\n3,221\n"), by="Temp")


@pytest.mark.parametrize("header", ["Temp (°F)", "Temp_F", "Temp in deg F", "Temp [K]", "Temp, Kelvin", "Temp°F"])
def test_the_name_of_a_converted_column(header):
    assert header_in_celsius(header) == "Temp (°C)"


@pytest.mark.parametrize(
    "table, message",
    [("Hours,RH\n1,85%\n2,0.6\n", "0.6% or 60%"), ("Hours,Volts,Unit\n1,500,V\n2,1,kV\n", "this is in kV")],
)
def test_levels_in_two_units(table, message):
    with pytest.raises(rl.RelangError, match=message):
        rl.read_lifedata(text(table), by=2)


def test_one_mode_beside_a_status():
    file = text("Hours,Status,Cause\n1,F,a\n2,F,b\n3,S,a\n4,S,\n")
    assert rl.read_lifedata(file, mode="Cause", failed="a").modes.tolist() == ["a", "", "", ""]


def test_a_date_after_as_of():
    file = text("Installed,Removed\n2020-01-01,\n2020-01-01,2020-03-21 12:00\n")
    with pytest.warns(rl.RelangWarning, match="row 3, column `Removed`: this date is after `as_of`"):
        rl.read_lifedata(file, as_of="2020-02-01")
    assert rl.read_lifedata(file, as_of="2020-03-21").size == 2


@pytest.mark.parametrize(
    "header, value",
    [
        *((header, 2e-3) for header in ("PFD (x 1e-3)", "PFD (×10⁻³)", "PFD (1e-3)", "PFD x 10^-3", "Beta (‰)")),
        ("Probability (x 1e-6)", 2e-6),
        ("Failures per demand (1e-3)", 2e-3),
        ("Failure rate (‰/yr)", 2e-3 / 8760),
        ("Failure rate (1e-6)", 2e-6),
        *((header, 2) for header in ("Cost (1000)", "Position (Y)", "Repair (mean)", "Target (SIL 2)")),
    ],
)
def test_factors_in_a_header(header, value):
    assert rl.read_table(text(f"Name,{header}\npump,2\n"))[0][header] == close(value)


@pytest.mark.parametrize("header", ["Proof test (quarters)", "Repair (shifts)"])
def test_periods_that_are_not_known(header):
    with pytest.raises(rl.RelangError, match="not understood as a unit"):
        rl.read_table(text(f"Name,{header}\npump,2\n"))[0][header]


@pytest.mark.parametrize(
    "table, header, unit, value",
    [
        ("Name,Proof test (Y)\npump,2\n", "Proof test (Y)", "yr", 17520),
        ("Name,PFD (x 1000)\npump,2\n", "PFD (x 1000)", "‰", 2e-3),
        (",FIT,FIT,h\nName,DU,DD,MTTR\npump,10,20,8\n", "DU", "FIT", 1e-8),
        (",Failure rate (FIT),\nName,Safe,Dangerous\npump,10,20\n", "Dangerous", "FIT", 2e-8),
        ("Name,MTBF,MTTR,Unit\npump,2,3,yr\n", "MTBF", "yr", 17520),
    ],
)
def test_units_that_stand_apart(table, header, unit, value):
    with pytest.warns(rl.RelangWarning, match="read as they stand.*units = "):
        rl.read_table(text(table))[0][header]
    assert rl.read_table("t.csv", units={header: unit})[0][header] == close(value)
