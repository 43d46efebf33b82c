"""`read_table`: any table, with its units, as the rows from which a system is built."""

import copy
import datetime as dt
import math
import pickle
from pathlib import Path

import openpyxl
import pytest

import relang as rl
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("error::relang.RelangWarning")
BOM = "Name,MTBF (yr),Qty\npump,2,3\nvalve,10,1\n"
ROWS = [("pump", 17520, 3), ("valve", 87600, 1)]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, /, **keywords):
    Path("t.csv").write_text(text, encoding="utf-8")
    return rl.read_table("t.csv", **keywords)


def parts(table):
    return [(row.name, row.mtbf, row.qty) for row in table]


def column(header, *cells, **keywords):
    """The values under a header, and their power of time."""
    table = read(f"Name;{header}\n" + "".join(f"item;{cell}\n" for cell in cells), **keywords)
    return [row[header] for row in table], table.powers.get(table.field_called(header), 0)


def model(table, text):
    Path("t.csv").write_text(table, encoding="utf-8")
    return rl.loads('t = read_table("t.csv")\n' + text)


@pytest.mark.parametrize(
    ("header", "cell", "value", "power"),
    [
        *((header, "2", 17520, 1) for header in ("MTBF (yr)", "MTBF in years", "mtbf_y", "MTBF / yr", "Durée (années)")),
        *((header, "2", 2e-9, -1) for header in ("FIT", "λ (FIT)", "failure_rate_fit", "FIT/km")),
        *((header, "2", 2e-6, -1) for header in ("Rate (per 1e6 h)", "Failures per million hours", "FPMH", "λ (1e-6/h)")),
        *((header, "2", 2 / 8760, -1) for header in ("λ [1/a]", "Leaks per year", "Rate (1/km/yr)", "Annual failure rate")),
        *((header, "2", 2, 0) for header in ("Mass (kg)", "Cost (k€)", "Capacity (GiB/s)", "Flow (m³/h)", "Qty (min)")),
        *((header, "2", 2, 0) for header in ("MTBF", "Year", "Inductance (H)", "Downtime (h/yr)", "Best fit", "A/D")),
        ("CUTS (PER KM PER YEAR)", "2", 2 / 8760, -1),
        ("Failure rate [1/Mh]", "2", 2e-6, -1),
        ("Failure rate (per demand)", "0,2", 0.2, 0),
        ("Hours of use per day", "8", 8, 0),
        ("MTBF (1000 h)", "1E2", 1e5, 1),
        ("Up/Down time (min)", "1:30", 0.025, 1),
        ("MTBF (yr)", "36 h", 36, 1),
        ("MTBF (h)", "inf", math.inf, 1),
        ("Repair", "1,5 days", 36, 1),
        ("Rate", "3e-6/h", 3e-6, -1),
        ("Anything", "250 FIT", 2.5e-7, -1),
        ("AFR (%)", "2 %", 0.02 / 8760, -1),
        ("AFR", "2%", 0.02 / 8760, -1),
        ("Hire (€/day)", "48", 2, -1),
        ("Availability (%)", "99,9", 0.999, 0),
        ("Coverage", "90%", 0.9, 0),
        ("Cost", "€ 1.301,50", 1301.5, 0),
        ("Power (MW)", "12 MW", 12, 0),
    ],
)  # fmt: skip
def test_units(header, cell, value, power):
    assert column(header, cell) == ([close(value)], power)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Part no.", ["1001", "1002"]),
        ("Zeichnung", ["007", "12"]),
        ("Zeichnung", ["1E5", "12"]),
        ("Zeichnung", ["1234567890123456789"]),
        ("Version", ["1.10", "1.1"]),
        ("Slot", ["1a", "2a", "1d"]),
        ("Diode", ["1N4148", "1N4007"]),
        ("Ratio", ["1:10", "1:20"]),
        ("Installed", ["01.02.2024", "2024-02-01"]),
    ],
)
def test_names_stay_text(header, cells):
    assert column(header, *cells) == (cells, 0)


def test_names_that_look_the_same_are_the_same():
    assert column("From", "Sankt\xa0Po\u0308lten") == (["Sankt Pölten"], 0)


def test_keywords_settle_columns():
    assert column("Size", "1", "2", "XL", text="size") == (["1", "2", "XL"], 0)
    assert column("Foo", "1E5", units={"Foo": "1"}) == ([1e5], 0)
    assert column("MTTR (m)", "30", units={2: "min"}) == ([0.5], 1)
    assert column("MTTR (d)", "1", "", empty={"MTTR": 8}) == ([24, 8], 1)
    assert column("Cost", "1,234", decimal=",") == ([1.234], 0)
    assert parts(read(BOM, where={"name": "valve"})) == ROWS[1:]
    assert read("a,b\nc,d\n", header=0).column_1.tolist() == ["a", "c"]
    assert read("a,b\nc,d\ne,f\n", header=2).c.tolist() == ["e"]
    for keywords in ({"units": {"MTBF": 8760}}, {"units": "yr"}, {"text": "Mass"}, {"header": 9}, {"empty": {1: []}}):
        with pytest.raises(rl.RelangError) as caught:
            read(BOM, **keywords)
        assert caught.value.argument == next(iter(keywords))


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("MTBF (h)", ["5", ""], "row 3, column `MTBF .h.`: this cell is empty"),
        ("MTBF", ["5", "TBD", "ask"], 'row 3, .*"TBD" is not a number'),
        ("Foo", ["5", "n/a"], 'row 3, .*"n/a" is no value'),
        ("MTBF", ["5", "#REF!"], "row 3, .*the error #REF!"),
        ("MTBF", ["5", "5k"], "row 3, .*not a number"),
        ("MTBF", ["5 yr", "3000"], "row 3, .*no unit"),
        ("MTTR", ["5 m"], "row 2, .*minutes or months"),
        ("MTBF (h)", ["5", "250 FIT"], "row 3, .*another unit"),
        ("Power (MW)", ["5", "250 kW"], "row 3, .*another unit"),
        ("Cost", ["$5", "5 €"], "row 3, .*another unit"),
        ("Coverage", ["90 %", "60"], "row 3, .*no unit"),
        ("Cost", ["1,234"], "row 2, .*could be 1.234 or 1234"),
        ("MTTR (m)", ["5"], "not understood"),
        ("Proof test (a)", ["5"], "years or a label"),
        ("Failures per fortnight", ["5"], "`fortnight` is not understood"),
        ("Rate (x 10^6/h)", ["5"], "not clear"),
        ("From", ["a", ""], "row 3, .*empty"),
    ],
)
def test_a_faulty_cell_is_an_error_only_where_it_is_used(header, cells, message):
    table = read(f"Name;{header}\n" + "".join(f"item;{cell}\n" for cell in cells))
    assert [row.name for row in table] == ["item"] * len(cells)
    assert "item" in repr(table)
    for use in (lambda: table[header], lambda: [row[header] for row in table]):
        with pytest.raises(rl.RelangError, match="t.csv, .*" + message):
            use()


@pytest.mark.parametrize(
    ("text", "field", "message"),
    [
        ("Name,Failure rate\na,250\n", "failure_rate", "would be per hour"),
        ("Name,Availability (%)\na,0.999\n", "availability", "none is above 1"),
        ("All times in years\nName,MTBF\na,5\n", "mtbf", "speaks of years"),
        ("From,To\nhub,north\nsouth,HUB\n", "to", 'row 3.*"HUB" is kept apart'),
        ("Name,Group\na,x\nb,\n", "group", "row 3.*empty"),
    ],
)
def test_a_doubt_is_a_warning_where_it_is_used(text, field, message):
    table = read(text)
    with pytest.warns(rl.RelangWarning, match=message):
        table[field]


def test_a_column_of_units():
    assert read("Name,MTBF,Unit\na,2,yr\nb,500,h\n").mtbf.tolist() == [17520, 500]
    settings = model("Name,Value,Unit\nlife,2,yr\nfault,250,FIT\nspares,3,sets\nbeta,5,%\n", "")
    assert settings.eval("[t[0].value to yr, t[1].value to FIT, t[2].value, t[3].value]") == close([2, 250, 3, 0.05])
    with pytest.raises(rl.RelangError, match="different dimensions"):
        settings.eval("t.value")


def test_the_names_of_columns():
    table = read(
        ",Unit Cost (€),Durée,mtbf_hours,Life (h),Life (yr),X,X,λ (FIT),From,2nd source,%\n" + "1," * 11 + "1\n"
    )
    names = "column_1 unit_cost duree mtbf life_h life_yr x_1 x_2 λ from 2nd_source percent"
    assert list(table.to_dict()) == names.split()
    row = table[-1]
    assert row.UnitCost == row["Unit Cost (€)"] == row.Durée == row.MTBF == row.mtbf_hours == row.from_ == 1
    assert (row.life_yr, row.lambda_) == (8760, 1e-9)
    for name, message in [("life", "several.*life_h, life_yr"), ("X", "several"), ("unit_costs", "mean `unit_cost`")]:
        with pytest.raises(rl.RelangError, match=message):
            row[name]
    assert not hasattr(row, "mass")


@pytest.mark.parametrize(
    "text",
    [
        "Bill of materials,,\nRevision,3,\n\n" + BOM,
        "Project:,Plant 2,draft\nName:,Ann,QA\n" + BOM,
        "Item,Reliability,Stock\n" + BOM,
        "Name,MTBF,Qty\n,yr,pcs\npump,2,3\nvalve,10,1\n",
        BOM + "Total,,4\nNote: from the vendor\n",
        BOM + "Subtotal pumps,12,4\nGrand total,12,4\n",
        BOM.replace(",", "\t").upper().replace("PUMP", "pump").replace("VALVE", "valve"),
        "Qty;MTBF (yr);Name\n3;2,0;pump\n1;10,0;valve\n",
    ],
)
def test_titles_and_totals(text):
    assert parts(read(text)) == ROWS


def test_rows_that_may_be_totals():
    for last in ("Total,,9\n", ",12,4\n"):
        with pytest.warns(rl.RelangWarning, match="row 4.*left out"):
            assert parts(read(BOM + last)) == ROWS
    with pytest.warns(rl.RelangWarning, match="row 5.*left out"):
        assert parts(read(BOM + "Total,,4\nSystem MTBF,0.6,\n")) == ROWS
    assert len(read("Pos,Name,Qty\n1,pump,3\n2,valve,1\n3,Total,4\n")) == 2
    with pytest.warns(rl.RelangWarning, match="row 4.*read as data"):
        assert len(read(BOM + "Total station,5,1\n")) == 3


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Ring main\nWest,East\nLeeds,York\nYork,Hull\n", ["Leeds", "York"]),
        ("From,To\ns,a\n1,2\n", ["s", 1]),
        ("Who,What,When\nann,fan,\nbob,pump,5\n", ["ann", "bob"]),
        ("Part,2023,2024\nfan,1,2\npump,3,4\n", ["fan", "pump"]),
        ("fan,1\npump,TBD\nvalve,3\n", ["fan", "pump", "valve"]),
        ("Colour\nlight red\ndark blue\n", ["light red", "dark blue"]),
    ],
)
def test_no_row_is_lost_to_the_header(text, first):
    assert next(iter(read(text).to_dict().values())).tolist() == first


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Parts")
    sheet.append(["Part", "MTTR", "Coverage (%)", "Spare", "Since", "Cost"])
    sheet.append([7, dt.timedelta(hours=36), 0.9, True, dt.datetime(2024, 2, 1), "=1+1"])
    sheet["A2"].number_format, sheet["C2"].number_format = "000", "0%"
    book.save("t.xlsx")
    (row,) = pickle.loads(pickle.dumps(rl.read_table("t.xlsx")))
    assert [row.part, row.mttr, row.coverage, row.spare, copy.copy(row).since] == ["007", 36, 0.9, True, "2024-02-01"]
    with pytest.raises(rl.RelangError, match="row 2, column `Cost`.*no stored value"):
        row["cost"]
    book.create_sheet("Links").append(["From", "To"])
    book["Links"].append(["a", "b"])
    book.save("t.xlsx")
    with pytest.raises(rl.RelangError, match="several sheets"):
        rl.read_table("t.xlsx")
    assert rl.read_table("t.xlsx", sheet="links").to.tolist() == ["b"]


def test_a_bill_of_materials_is_a_system():
    bom = model(BOM, "system = series([copies(unit(mtbf = r.mtbf, label = r.name), r.qty) for r in t])")
    assert bom.eval("mttf(system)") == close(8760 / (3 / 2 + 1 / 10))
    with pytest.raises(rl.RelangError, match="must be a rate, not a time"):  # though the model names no unit
        bom.eval("unit(rate = t[0].mtbf)")


def test_a_list_of_links_is_a_network():
    links = "ID,From,To,Availability (%)\n1,s,2,90\n2,2,t,90\n3,s,t,50\n"
    net = model(links, "net = network([link(r.from, r.to, unit(p = r.availability, label = r.id)) for r in t])")
    assert net.eval('availability(connected(net, "s", "t"))') == close(1 - 0.19 * 0.5)
    with pytest.warns(rl.RelangWarning, match="different nodes"):
        rl.network(rl.link("s", "2", rl.unit(p=0.9)), rl.link(2, "t", rl.unit(p=0.9)))
