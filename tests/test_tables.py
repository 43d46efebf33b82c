import datetime as dt
from pathlib import Path

import openpyxl
import pytest

import relang as rl
from tests.oracles import close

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


def test_events():
    Path("fleet.csv").write_text("System;Age (d);Event\nA;1;failure\nB;2;failure\nA;3;failure\nA;10;end\nB;8;end\n")
    assert [(one.times.tolist(), one.end) for one in rl.read_events("fleet.csv")] == [([24, 72], 240), ([48], 192)]
    Path("gaps.csv").write_text("Time between failures\n5\n2\n9\n")
    assert rl.read_events("gaps.csv").times == close([5, 7, 16])
    Path("gaps.csv").write_text("hours\n5\n2\n9\n")
    with pytest.raises(rl.RelangError, match="ages or gaps"):
        rl.read_events("gaps.csv")
