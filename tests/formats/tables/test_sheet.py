import datetime as dt
from pathlib import Path

import openpyxl
import pytest

import relang as rl
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("error::relang.RelangWarning")
EXPECTED = [(36.0, 36.0, 1), (1200.0, 1200.0, 2), (2400.0, float("inf"), 1)]


def read(text, encoding="utf-8", **options):
    Path("data.csv").write_text(text, encoding=encoding)
    return rows_of(rl.read_lifedata("data.csv", **options))


def rows_of(data):
    merged = {}
    for low, high, count in zip(data.low.round(9), data.high.round(9), data.counts, strict=True):
        merged[low, high] = merged.get((low, high), 0) + count
    return sorted((*ends, count) for ends, count in merged.items())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time,status\n36,F\n1200,F\n1200,F\n2400,S\n",
        "Prüfung 3, Halle 2\r\n\r\nNr;Laufzeit [Tage];Zustand\r\n1;1,5;Ausfall\r\n2;50;Ausfall\r\n;;\r\n3;50;AUSFALL\r\n4;100;läuft\r\n",
        'sep=,\nHOURS , Censored ,Qty\n"36.0",no,1\n"1,200.0",no,2\n"2,400.0",yes,1\n',
        "age_days\tfailed\n1.5\tTRUE\n50\tTRUE\n50\tTRUE\n100\tFALSE\n",
        "Time;Status (1 = running)\n36,0;0\n1.200,0;0\n1 200;0\n2.400,0;1\n",
        "Failures,Suspensions\n36,2400\n1200,\n1200\n",
        "Time to F or S,Failures,Suspensions\n36,1,0\n1200,2,\n2400,0,1\n",
        "lower,upper,count\n36,36,1\n1200,1200,2\n2400,inf,1\n",
        "Hours,Status,No. of units\n36,F,1\n1200,F,2\n2400,S,1\n",
        "Serial,Time,Unit,Status\n1,36,h,F\n2,50,days,F\n3,1200,h,F\n4,100,d,S\n",
        "Time (khrs),Status\n0.036,F\n1.2,F\n1.2,F\n2.4,S\n",
        "Days in service,Status\n1.5,F\n50,F\n50,F\n100,S\n",
        "Rating,time,status\nAverage,36,F\nHigh,1200,F\nLow,1200,F\nAverage,2400,S\n",
        "36,F\n1200,F\n1200,F\n2400,S\n",
        "time  status\n36  F\n1200  F\n1200  F\n2400  S\n",
        "duration,remark,how\n1.5 d,,failed\n1200 h,\"a, b\",failed\n1200:00,,failed\n100 days,,running\n",
        "Installed,Removed,State\n2024-01-01,2024-01-02 12:00,F\n2024-01-01,2024-02-20,F\n2024-01-01,20 Feb 2024,F\n2024-01-01,2024-04-10,S\n",
        "start date;end date;event\n01/01/2024;02/01/2024 12:00;1\n01/01/2024;20/02/2024;1\n01/01/24;20/02/24;1\n01/01/2024;10/04/2024;0\n",
    ],
)  # fmt: skip
def test_saved_forms_read_the_same(text, encoding):
    assert read(text, encoding) == EXPECTED


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on this test"])
    sheet, began = book.create_sheet("Returns"), dt.datetime(2024, 1, 1)
    for row in [["Returns of 2024"], [], [None, "Start date", "End date", "Failed", "Count"]]:
        sheet.append(row)
    for hours, end, count in EXPECTED:
        sheet.append([None, began, began + dt.timedelta(hours=hours), hours == end, count])
    book.save("data.xlsx")
    assert rows_of(rl.read_lifedata("data.xlsx")) == EXPECTED
    sheet["E5"] = "two"
    book.save("data.xlsx")
    with pytest.raises(rl.RelangError, match="row 5, column `Count`"):
        rl.read_lifedata("data.xlsx")


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        ("time,status\n36,1\n1200,1\n1200,1\n2400,0\n", "failed = 1", {"failed": 1}),
        ("time,flag\n36,0\n1200,0\n1200,0\n2400,1\n", 'status = "flag"', {"status": "flag", "failed": 0}),
        ("time;status\n36;F\n1.200;F\n1.200;F\n2.400;S\n", "decimal", {"decimal": ","}),
        ("time,age,status\n1,36,F\n2,1200,F\n3,1200,F\n4,2400,S\n", "choose with time", {"time": "age"}),
        ("time,status\n36,worn\n1200,F\n1200,F\n2400,S\n", "worn", {"failed": ["worn", "f"]}),
        ("hours,reason\n36,failed\n1200,failed\n1200,failed\n2400,scheduled\n", 'status = "reason"', {"status": "reason", "failed": "failed"}),
        ("hours,Failure mode\n36,leak\n1200,seal\n1200,leak\n2400,\n", 'failed = "filled"', {"status": "Failure mode", "failed": "filled"}),
        ("hours,status,Qty on test\n36,F,1\n1200,F,2\n2400,S,1\n", 'count = "Qty on test"', {"count": "Qty on test"}),
        ("x,status\n1.5,F\n50,F\n50,F\n100,S\n", "name it", {"time": 1, "unit": "d"}),
        ("start,end\n01/01/2024,01/02/2024 12:00\n02/11/2024,04/01/2024\n02/11/2024,04/01/2024\n01/01/2024,\n", "dayfirst", {"dayfirst": False, "as_of": "2024-04-10"}),
    ],
)  # fmt: skip
def test_what_is_ambiguous_says_how_to_settle_it(text, words, options):
    with pytest.raises(rl.RelangError, match=words):
        read(text)
    assert read(text, **options) == EXPECTED


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [("12o0,F", 1, "not a number"), ("-5,F", 1, "negative"), ("5,", 3, "empty"), (",F", 1, "empty"), ("5,5,F", 5, "3 cells"), ('5,"F\n6,F', 1, "quote")],
)  # fmt: skip
def test_a_bad_cell_is_reported_by_row_and_column(row, column, words):
    with pytest.raises(rl.RelangError, match=words) as caught:
        read(f"time,status\n36,F\n\n{row}\n")
    assert (caught.value.file, caught.value.line, caught.value.column) == ("data.csv", 4, column)


def test_an_empty_status_column_is_not_taken_for_failures():
    with pytest.raises(rl.RelangError, match="is empty"):
        read("time,status\n36,\n40,\n")


@pytest.mark.parametrize("label", ["Total", "AVERAGE", "Summe:"])
def test_a_summary_row_is_not_taken_for_data(label):
    with pytest.raises(rl.RelangError, match="row 4.* sum up"):
        read(f"Serial,Hours,Qty\nA1,100,1\nA2,200,1\n{label},300,2\n")


def test_a_distance_is_not_taken_for_hours_in_silence():
    with pytest.warns(rl.RelangWarning, match="km"):
        read("Life (km)\n100\n")


def test_the_columns_that_were_read_are_named(command):
    Path("data.csv").write_text("Serial,Hours,Status\nA,10,F\nB,25,F\nC,40,S\n")
    assert "read from `Hours`, `Status`, and not from `Serial`" in command("fit", "data.csv", "--family", "weibull").out


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("MTBF (khr)", 87.6), ("Annual failure rate", 0.1), ("AFR (%)", 10), ("Failure rate (%/yr)", 10), ("Rate (1e-6/h)", 1e6 / 87_600), ("Rate (per 10^6 h)", 1e6 / 87_600)],
)  # fmt: skip
def test_the_units_of_a_parts_list(heading, cell):
    Path("parts.csv").write_text(f"Part,{heading},Qty,Cost\nfan,{cell},10,30\n")
    assert rl.read_parts("parts.csv")[0].mtbf == close(87_600)


def test_events():
    Path("fleet.csv").write_text("System;Age (d);Event\nA;1;failure\nB;2;failure\nA;3;failure\nA;10;end\nB;8;end\n")
    assert [(one.times.tolist(), one.end) for one in rl.read_events("fleet.csv")] == [([24, 72], 240), ([48], 192)]
    Path("gaps.csv").write_text("Time between failures\n5\n2\n9\n")
    assert rl.read_events("gaps.csv").times == close([5, 7, 16])
    Path("gaps.csv").write_text("hours\n5\n2\n9\n")
    with pytest.raises(rl.RelangError, match="ages or gaps"):
        rl.read_events("gaps.csv")
