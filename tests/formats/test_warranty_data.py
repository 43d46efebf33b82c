"""Nevada charts, as people save them."""

from __future__ import annotations

import datetime as dt
import pickle
from collections import Counter
from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import Any

import pytest

import relang as rl

Read = Callable[..., Any]
Lives = dict[tuple[float, float], float]

CALENDAR = "Month,Shipped,{1},{2},{3}|{0},100,3,0,5|{1},140,,2,4|{2},150,,,4"
MONTHS = ["2024-11", "2024-12", "2025-01", "2025-02"]
CHART = CALENDAR.format(*MONTHS)
LIVES: Lives = {(0, 1): 9, (1, 2): 4, (2, 3): 5, (3, inf): 92, (2, inf): 134, (1, inf): 146}


@pytest.fixture
def read(tmp_path: Path) -> Read:
    def from_text(text: str, warning: str | None = None, **keywords: Any) -> Any:
        (file := tmp_path / "chart.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        with rl.tracing() as trace:
            data = rl.read_warranty(file, **keywords)
        messages = [caution.message for caution in trace.cautions]
        assert [warning in message for message in messages] == [True] if warning else not messages, messages
        return data

    return from_text


def lives(data: rl.LifeData, period: float = rl.mo) -> Lives:
    found: Counter[tuple[float, float]] = Counter()
    for low, high, count in zip(data.low / period, data.high / period, data.counts, strict=True):
        found[low, high] += count
    return dict(found)


@pytest.mark.parametrize(
    ("labels", "period"),
    [
        ("2024-11 2024-12 2025-01 2025-02", rl.mo),
        ("11/2024 12/2024 1/2025 2/2025", rl.mo),
        ("11/24 12/24 01/25 02/25", rl.mo),
        ("202411 202412 202501 202502", rl.mo),
        ("2024M11 2024M12 2025M01 2025M02", rl.mo),
        ("Nov-24 Dec-24 Jan-25 Feb-25", rl.mo),
        ("November December January February", rl.mo),
        ("Feb. Mrz. Apr. Mai", rl.mo),
        ("2024年11月 2024年12月 2025年1月 2025年2月", rl.mo),
        ("2024-11-30 2024-12-31 2025-01-31 2025-02-28", rl.mo),
        ("01/02/2025 01/03/2025 01/04/2025 01/05/2025", rl.mo),
        ("2/1/25 3/1/25 4/1/25 5/1/25", rl.mo),
        ("1-Nov-24 1-Dec-24 1-Jan-25 1-Feb-25", rl.mo),
        ("45597 45627 45658 45689", rl.mo),
        ("1 2 3 4", rl.mo),
        ("0 1 2 3", rl.mo),
        ("11 12 1 2", rl.mo),
        ("12 1 2 3", rl.mo),
        ("2024-W51 2024-W52 2025-W01 2025-W02", rl.wk),
        ("KW51 KW52 KW1 KW2", rl.wk),
        ("2025-01-05 2025-01-12 2025-01-19 2025-01-26", rl.wk),
        ("2024Q3 2024Q4 2025Q1 2025Q2", 3 * rl.mo),
        ("3Q24 4Q24 1Q25 2Q25", 3 * rl.mo),
        ("Q3-24 Q4-24 Q1-25 Q2-25", 3 * rl.mo),
        ("Q3 Q4 Q1 Q2", 3 * rl.mo),
        ("2021 2022 2023 2024", rl.yr),
        ("FY21 FY22 FY23 FY24", rl.yr),
    ],
)
def test_periods_in_every_spelling(read: Read, labels: str, period: float) -> None:
    assert lives(read(CALENDAR.format(*labels.split())), period) == LIVES


@pytest.mark.parametrize(
    "text",
    [
        "Month,Sold,1,2,3|Nov 2024,100,3,0,5|Dec 2024,140,2,4,|Jan 2025,150,4,,",
        "Month,Sold,1,2,3|1,100,3,0,5|2,140,2,4,|3,150,4,,",
        "Lot,Qty,0 MIS,1 MIS,2 MIS,3 MIS|1,100,0,3,0,5|2,140,0,2,4|3,150,0,4",
        ",,Months in service|,Sales,1,2,3|3,150,4|2,140,2,4|1,100,3,0,5",
        "Returns;;2025-03||Shipped;Month;Dec;Jan;Feb;Total|100;Nov;3;-;5;8|140;Dec;-;2;4;6|150;Jan;-;-;4;4|390;Total;3;2;13",
        "Month,Shipped,Dec,Jan,Feb|Nov,100,3,0,5|Dec,140,0,2,4|Jan,150,0,0,4|,390,3,2,13|Source: the service desk",
        "Month,Shipped,Nov,Dec,Jan,Feb,Mar|2024-11,100,,3,0,5,|2024-12,140,,,2,4,|2025-01,150,,,,4,",
        "Year,Month,Units,2025-02,2025-01,2024-12|2024,11,100,5,0,3|2024,12,140,4,2|2025,1,150,4",
        "Year,Month,Units,2024-12,2025-01,2025-02|2025,1,150,,,4|2024,12,140,,2,4|,11,100,3,0,5",
        "Month,Jahr,Units,1,2,3|Jan,25,150,4|Nov,24,100,3,0,5|Dec,24,140,2,4",
        "Month,Pumps,Sales ($),Dec,Jan,Feb|Nov,100,9000,3,0,5|Dec,140,9900,n/a,2,4|Jan,150,9990,NA,NA,4",
        "Month,Dec,Jan,Feb,Total returns,Total shipped|Nov,3,,5,8,100|Dec,,2,4,6,140|Jan,,,4,4,150",
        ",,Dec,Jan,Feb|Month,Shipped,Returns,Returns,Returns|Nov,100,3,0,5|Dec,140,x,2,4|Jan,150,x,x,4",
        "Model,Month,Shipped,Dec,Jan,Feb|A,Nov,60,1,0,5|B,Nov,40,2,0,0|A,Dec,140,,2,4|A,Jan,150,,,4|A,Feb,,,,",
    ],
)
def test_layouts(read: Read, text: str) -> None:
    assert lives(read(text)) == LIVES


@pytest.mark.parametrize(
    ("text", "period"),
    [
        (CALENDAR.format(202401, 202402, 202403, 202404).replace("Month", "Week"), rl.wk),
        (CALENDAR.format(202451, 202452, 202501, 202502).replace("Month", "YearWeek"), rl.wk),
        (CALENDAR.format("2024-51", "2024-52", "2025-01", "2025-02").replace("Month", "KW"), rl.wk),
        (CALENDAR.format("2024-3", "2024-4", "2025-1", "2025-2").replace("Month", "Quarter"), 3 * rl.mo),
        ("Year,Week,Sold,52,1,2|2025,1,150,,,4|2024,52,140,,2,4|2024,51,100,3,0,5", rl.wk),
        ("Year,Week,Sold,202452,202501,202502|2025,1,150,,,4|2024,52,140,,2,4|2024,51,100,3,0,5", rl.wk),
    ],
)
def test_the_heading_says_what_bare_figures_count(read: Read, text: str, period: float) -> None:
    assert lives(read(text), period) == LIVES


def test_the_length_of_a_period_says_what_bare_figures_count(read: Read) -> None:
    text = CALENDAR.format(202451, 202452, 202501, 202502).replace("Month", "Lot")
    assert lives(read(text, period=rl.wk, as_of=202502), rl.wk) == LIVES


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Shipped,2025-01,2025-02|2023,Dec,100,3,2|2024,Dec,300,2,4",
        ",,,2025,|Year,Month,Shipped,Jan,Feb|2023,12,100,3,2|2024,12,300,2,4",
        ",,2025,2025|Month,Shipped,Jan,Feb|2023-12,100,3,2|2024-12,300,2,4",
    ],
)
def test_years_that_stand_apart_from_their_months(read: Read, text: str) -> None:
    expected = {(12, 13): 3, (13, 14): 2, (14, inf): 95, (0, 1): 2, (1, 2): 4, (2, inf): 294}
    assert lives(read(text, "from a later age")) == expected


def test_the_reader_of_lives_points_to_that_of_charts(tmp_path: Path) -> None:
    (file := tmp_path / "chart.csv").write_text(CHART.replace("|", "\n"))
    with pytest.raises(rl.RelangError, match="Nevada chart") as raised:
        rl.read_lifedata(file)
    assert "read_warranty" in raised.value.hint


@pytest.mark.slow
def test_a_workbook_with_dates_and_a_sheet_of_notes(tmp_path: Path) -> None:
    from openpyxl import Workbook

    months = [dt.datetime.strptime(month, "%Y-%m") for month in MONTHS]
    book = Workbook()
    book.active.append(["Price", 180])
    chart = book.create_sheet("Chart")
    for row in [["Returns"], [None, "Month", "Shipped", *months[1:], "Total"], [None, months[0], 100, 3, 0, 5, "=1"]]:
        chart.append(row)
    chart.append([None, months[1], 140, None, 2, 4])
    chart.append([None, months[2], 150, None, None, 4])
    book.save(tmp_path / "chart.xlsx")
    assert lives(pickle.loads(pickle.dumps(rl.read_warranty(tmp_path / "chart.xlsx")))) == LIVES


@pytest.mark.parametrize("shipped", ["1,200", "1.200", "1 200"])
def test_thousands_and_dates_with_spaces(read: Read, shipped: str) -> None:
    text = f"Month;Shipped;1 Feb 2025;1 Mar 2025|1 Jan 2025;{shipped};1;2"
    assert lives(read(text)) == {(0, 1): 1, (1, 2): 2, (2, inf): 1197}


def test_exact_ages_are_whole_periods(read: Read) -> None:
    data = read(CHART, ages="exact")
    assert lives(data) == {(high, high) if high < inf else (low, high): n for (low, high), n in LIVES.items()}


def test_returns_in_the_period_of_shipment(read: Read) -> None:
    text = "Month,Shipped,Jan,Feb|Jan,100,1,2|Feb,50,,3"
    assert lives(read(text, "in the middle")) == {(0, 0.5): 4, (0.5, 1.5): 2, (1.5, inf): 97, (0.5, inf): 47}
    assert lives(read(text, sold="start")) == {(0, 1): 4, (1, 2): 2, (2, inf): 97, (1, inf): 47}


def test_a_period_with_no_shipments_keeps_its_place(read: Read) -> None:
    expected = {(0, 1): 7, (2, 3): 5, (3, inf): 92, (1, inf): 146}
    for row in ("2024-12,0,,,|", "2024-12,,,,|", ""):
        assert lives(read(CHART.replace("2024-12,140,,2,4|", row))) == expected


def test_the_chart_can_be_cut_short(read: Read) -> None:
    assert lives(read(CHART, as_of="Jan 2025")) == {(0, 1): 5, (2, inf): 97, (1, inf): 138, (0, inf): 150}
    cut = read(CHART, "count as survivors", warranty=2 * rl.mo)
    assert lives(cut) == {(0, 1): 9, (1, 2): 4, (2, inf): 231, (1, inf): 146}


def test_blanks_after_the_warranty_are_no_survivals(read: Read) -> None:
    band = read("Month,Shipped,Feb,Mar,Apr|Jan,10,1,,|Feb,20,,2,|Mar,30,,,3", "warranty's end")
    by_age = read("Month,Shipped,1|Jan,10,1|Feb,20,2|Mar,30,3", "warranty's end", as_of="Apr")
    for data in (band, by_age):
        assert (lives(data), data.warranty) == ({(0, 1): 6, (1, inf): 54}, rl.mo)


def test_a_chart_that_begins_late_is_late_entry(read: Read) -> None:
    data = read("Month,Shipped,Mar,Apr|Jan,10,1,2|Feb,20,3,1", "from a later age")
    assert sorted(data.entered[data.surviving]) == [0, rl.mo]


def test_running_totals(read: Read) -> None:
    assert lives(read("Month,Sold,1,2,3|Nov,100,3,3,8|Dec,140,2,6|Jan,150,4", cumulative=True)) == LIVES


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Month,Sold,1,2,3|Nov,100,3,0,5|Dec,140,2,4,0|Jan,150,4,0,0", "yet to come"),
        ("Month,Shipped,Dec,Jan,Feb,Mar|Nov,100,3,,5|Dec,140,,2,4|Jan,150,,,4", "yet to come"),
        ("Lot,Shipped,2,3,4|1,100,3,0,5|2,140,,2,4|3,150,,,4", "taken for months"),
        (CHART.replace("3,0,5", "3,n/a,5"), "gives no number"),
        (CHART.replace("3,0,5", "3,x,5"), "gives no number"),
        (CHART.replace("|2024-11", "|2024-10,NA|2024-11"), "no units shipped"),
        ("Weekly returns|" + CHART.replace("Month", "Lot"), "speak of weeks"),
        (CHART + "|2025-04,500", "taken as planned"),
        ("Month,Shipped,Dec,Jan,Feb,Mra|Nov,100,3,0,5,1|Dec,140,,2,4,1|Jan,150,,,4,1", "is no period"),
    ],
)
def test_what_is_assumed_is_said(read: Read, text: str, warning: str) -> None:
    assert lives(read(text, warning)) == LIVES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHART.replace("140,,2", "140,1,2").replace("150,,", "150,1,"), "row 4, column `2024-12`: .* before they were"),
        (CHART.replace("100,", "7,"), "row 2, column `2025-02`: this makes 8 returns of 7"),
        (CHART.replace("140,", ","), "row 3, column `2025-01`: this makes 2 returns of 0"),
        (CHART.replace(",2,4", ",2.5,4"), "row 3, column `2025-01`: a count must be"),
        (CHART.replace(",2,4", ",#REF!,4"), "row 3, column `2025-01`: .*#REF!"),
        (CHART.replace("|2024-12", "|soon"), 'row 3, column `Month`: "soon" is not a period'),
        (CHART.replace("2025-02", "2025-03"), "column `2025-03`: this is not the month next to"),
        (CALENDAR.format("Q1", "Feb", "Mar", "Apr"), "not written as"),
        ("Quarter,Shipped,Apr,May|Q1,100,1,2", "mixes months and quarters"),
        ("Month,Shipped,1,2|1,100,1,2|2,100,3,4", "could be months of the calendar"),
        ("Month,Built,Sold,Feb|Jan,100,90,1", "could be the number shipped"),
        ("Month,Feb,Mar,Total|Jan,1,2,3|Feb,,1,1", "number shipped"),
        ("Cumulative returns|" + CHART, "running totals"),
        ("Shipped in,Returned in,Count|2025-01,2025-02,3|2025-01,2025-03,1", "no header of periods"),
        ("Shipped in,Jan,Feb|Shipped,100,120|Feb,1,|Mar,2,3", "number shipped"),
        ("Month,Revenue (EUR),Feb|Jan,100,1", "is money"),
        ("Month,Lot,Sales ($),Feb|Jan,7,100,1", "is money"),
        ("Month,Pumps,Sales,Feb|Jan,10,1000,1", "could be the number shipped"),
        ("Fiscal year,Month,Shipped,2025-02|2025,Jan,100,1", "may not be the calendar years"),
        ("Year,Month,Shipped,2025-02|2024,Dec,100,1|,Jan,100,1", "row 3, column `Year`: this lot has no year"),
        ("Year,Month,Shipped,2025-02|2024,13,100,1", "has no month 13"),
        (",,2025,2025|Month,Shipped,Dec,Jan|2024-11,100,1,1", "year 2025 does not suit"),
        ("Week,Shipped,Feb,Mar|1,100,1,2", "mixes months and weeks"),
        ("Lot,Shipped,202452,202501|202451,100,1,2", '"202451" is not a month'),
        ("time,status|5,1|7,0", "no header of periods"),
        ("", "no header of periods"),
    ],
)
def test_faults_are_named_with_their_place(read: Read, text: str, message: str) -> None:
    with pytest.raises(rl.RelangError, match=message):
        read(text)
