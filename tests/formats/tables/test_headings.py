"""A header's unit means what it says, or is an error."""

import datetime as dt
from pathlib import Path

import pytest

import relang as rl
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("error::relang.RelangWarning")


def first_life(heading, cell="2", **options):
    Path("data.csv").write_text(f'"{heading}";Status\n{cell};F\n', encoding="utf-8")
    return rl.read_lifedata("data.csv", **options).low[0]


@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        ("Thousands of Hours", 1000), ("Hundreds of hours", 100), ("Hours (thousands)", 1000), ("Hours x 1000", 1000),
        ("Time (10³ h)", 1000), ("Time [10^3 h]", 1000), ("Time (1000 h)", 1000), ("Hours ('000)", 1000), ("Hours/1000", 1000),
        ("Time (1,000s of hours)", 1000), ("kHours", 1000), ("Time (Tsd. Std.)", 1000), ("Life, days", 24),
        ("Age (mths)", 730), ("Durée (années)", 8760), ("Lebensdauer [a]", 8760), ("Betriebstage", 24), ("AgeDays", 24),
        ("age_d", 24), ("AGE_D", 24), ("t/s", 1 / 3600), ("Time in years", 8760), ("Total days run", 24), ("Months to failure", 730),
        ("Наработка, сут", 24), ("寿命（天）", 24), ("Time (µs)", 1 / 3.6e9), ("Operating hours (min)", 1 / 60),
        ("Time to failure (operating days)", 24), ("Hours at 100 km/h", 1), ("Minutes", 1 / 60), ("Time to F or S", 1),
    ],
)  # fmt: skip
def test_a_unit_in_a_header(heading, hours):
    assert first_life(heading) == close(2 * hours)


@pytest.mark.parametrize("heading", ["Supplier A", "Design D", "Type S", "Line Y", "supplier_d", "Second run", "Day shift", "Acme A"])  # fmt: skip
def test_a_label_is_not_a_unit(heading):
    assert first_life(heading, time=heading) == 2


def test_letters_that_tell_columns_apart_are_not_units():
    Path("data.csv").write_text("life d,life e\n2,3\n")
    assert rl.read_lifedata("data.csv", time="life d").low[0] == 2


@pytest.mark.parametrize(
    "heading",
    ["Time (fortnights)", "Hours (log10)", "Time (m)", "Time (Mh)", "Life in shifts", "Life, shifts", "Life D", "time_a", "Time (100s)", "Time (h x 10^-3)", "Hours per day", "Time (h/day)", "Time (%)", "Age (365 d)"],
)  # fmt: skip
def test_a_unit_that_is_not_understood_is_never_hours(heading):
    with pytest.raises(rl.RelangError, match="unit ="):
        first_life(heading, time=1)
    assert first_life(heading, time=1, unit="wk") == 2 * 168


@pytest.mark.parametrize(
    ("heading", "unit", "hours"),
    [("Time (1000 h)", 1000, 2000), ("Time (1000 h)", "h", 2000), ("Time (x1000)", 1000, 2000), ("Time (x1000)", "d", 48_000), ("Thousands of cycles", 0.5, 1000), ("Time", "1000 h", 2000)],
)  # fmt: skip
def test_a_multiple_counts_once(heading, unit, hours):
    assert first_life(heading, unit=unit) == close(hours)


@pytest.mark.parametrize(
    ("heading", "cell", "seconds"),
    [("Time (mm:ss)", "10:30", 630), ("Time (min)", "10:30.5", 630.5), ("Time (hh:mm)", "10:30", 37_800), ("Time", "10:30", 37_800), ("Time (mm:ss)", "0:10:30", 630), ("Time [h]:mm:ss", "100:00:01", 360_001), ("Time (dd:hh:mm)", "1:02:03", 93_780), ("Time", "1 days 02:03:00", 93_780)],
)  # fmt: skip
def test_a_clock(heading, cell, seconds):
    assert first_life(heading, cell) == close(seconds / 3600)


@pytest.mark.parametrize(("heading", "cell"), [("Time (mm:ss)", "10.30"), ("Time (mm:ss)", "10:30:00"), ("Time (hh:mm:ss)", "10:30"), ("Time", "500 S"), ("Time", "2%")])  # fmt: skip
def test_a_cell_that_does_not_fit_its_header(heading, cell):
    with pytest.raises(rl.RelangError, match="row 2"):
        first_life(heading, cell)


@pytest.mark.parametrize("units", ["d,-,°C", "(days),,(°C)", "[d],F/S,C", "days"])
def test_a_row_of_units(units):
    Path("data.csv").write_text(f"Time,Status,Temperature\n{units}\n2,F,80\n")
    assert rl.read_lifedata("data.csv").low[0] == 48


def test_an_unknown_unit_in_a_row_of_units():
    Path("data.csv").write_text("Time,Status\n(shifts),\n2,F\n")
    with pytest.raises(rl.RelangError, match="shifts"):
        rl.read_lifedata("data.csv")


@pytest.mark.parametrize("title", ["Pump trial: all times in days", "# time (days)", "Days"])
def test_a_unit_in_a_title_is_not_passed_over(title):
    Path("data.csv").write_text(f"{title}\nTime,Status\n2,F\n")
    with pytest.warns(rl.RelangWarning, match='unit = "days"|unit = "Days"'):
        rl.read_lifedata("data.csv")
    assert rl.read_lifedata("data.csv", "days").low[0] == 48


@pytest.mark.parametrize(
    ("heading", "unit", "factor"),
    [("Millions of Revolutions", "revolutions", 1e6), ("kcycles", "cycles", 1e3), ("Odometer (km)", "km", 1), ("Number of cycles", "cycles", 1), ("Strength (ksi)", "ksi", 1)],
)  # fmt: skip
def test_a_measure_that_is_not_a_time(command, heading, unit, factor):
    with pytest.warns(rl.RelangWarning, match=unit):
        assert first_life(heading) == 2 * factor
    assert first_life(heading, unit=1) == 2 * factor
    ran = command("fit", "data.csv", "--family", "exponential")
    assert ran.out.splitlines()[-1] == f"life = exponential(rate = {0.5 / factor:.7g})  # in {unit}"
    assert ran.err == ""


def test_measures_are_not_mixed():
    Path("data.csv").write_text("Life\n100 km\n200 miles\n")
    with pytest.raises(rl.RelangError, match="row 3.*miles"):
        rl.read_lifedata("data.csv")


def mtbf(heading, cell, **options):
    Path("parts.csv").write_text(f"Part;{heading};Qty;Cost\nfan;{cell};10;30\n", encoding="utf-8")
    return rl.read_parts("parts.csv", **options)[0].mtbf


@pytest.mark.parametrize(
    ("heading", "cell", "hours"),
    [
        ("Failure rate (per Mio h)", 2, 5e5), ("Failures per million hours", 2, 5e5), ("λ (10⁻⁶ h⁻¹)", 2, 5e5), ("Rate (FPMH)", 2, 5e5),
        ("Rate (E-6/h)", 2, 5e5), ("Failure rate (1/a)", 2, 4380), ("Failure rate (%/1000 h)", 2, 5e4), ("Rate (per khr)", 2, 500),
        ("FIT (per 10^9 h)", 2, 5e8), ("Rate (ppm/yr)", 2, 4.38e9), ("AFR (%)", "2,0 %", 438_000), ("AFR", "2%", 438_000), ("Rate (% p.a.)", 2, 438_000),
        ("MTBF (Mio h)", 2, 2e6), ("mtbf_years", 2, 17_520),
    ],
)  # fmt: skip
def test_the_unit_of_a_rate(heading, cell, hours):
    assert mtbf(heading, cell) == close(hours)


@pytest.mark.parametrize("heading", ["Rate (per shift)", "Rate (per 1000 km)", "Rate (x 10^6 /h)", "Rate (milli/h)", "FIT (per year)", "Rate"])  # fmt: skip
def test_a_rate_that_is_not_understood(heading):
    with pytest.raises(rl.RelangError, match="rate"):
        mtbf(heading, 2)


def test_a_parts_list_whose_figures_are_not_per_unit():
    with pytest.raises(rl.RelangError, match="no column is known to be the mtbf"):
        mtbf("Total FIT", 2)
    Path("parts.csv").write_text("Part,MTBF,Qty,Price,Price unit\na,9,1,$4,100\n")
    with pytest.warns(rl.RelangWarning, match="a factor on the costs"):
        rl.read_parts("parts.csv")
    Path("parts.csv").write_text("Part,MTBF,Qty,Price\na,9,1,$4\nb,9,1,4 EUR\n")
    with pytest.raises(rl.RelangError, match="currency"):
        rl.read_parts("parts.csv")


def age(first, last, header="Installed;Removed", **options):
    Path("data.csv").write_text(f"{header}\n{first};{last}\n", encoding="utf-8")
    return rl.read_lifedata("data.csv", **options).low[0]


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("Sat Mar 30 2024 10:00:00 GMT+0100 (Central European Time)", "Sun Mar 31 2024 10:00:00 GMT+0200 (CEST)", 23),
        ("2024-03-30 10:00 UTC-5", "2024-03-31T10:00:00Z", 19), ("2024-03-30 10:00 CET", "2024-03-31 10:00 CEST", 23),
        ("45292", "45293,5", 36), ("20240101", "20240103", 48), ("45292", "2024-01-02", 24), ("2024年1月1日", "2024年1月2日", 24),
    ],
)  # fmt: skip
def test_dates(start, end, hours):
    assert age(start, end, "Start date;End date") == close(hours)


def test_numbers_under_installed_and_removed():
    with pytest.warns(rl.RelangWarning, match="read as dates"):
        assert age(45292, 45302) == 240
    with pytest.raises(rl.RelangError, match="readings of a meter"):
        age(1200, 1500)
    assert age(45292, 45302, start=1, end=2, unit="h") == 10


@pytest.mark.parametrize("cell", ["2019", "1704067200", "March 2024"])
def test_what_is_no_date(cell):
    with pytest.raises(rl.RelangError, match="is not a date"):
        age("2019-01-01", cell)


def test_an_unknown_zone_matters_only_beside_another():
    assert age("2024-03-30 10:00 IST", "2024-03-31 10:00 IST") == 24
    with pytest.warns(rl.RelangWarning, match="IST"):
        age("2024-03-30 10:00 IST", "2024-03-31 10:00 UTC")


def test_a_year_of_two_digits_that_may_come_first():
    with pytest.warns(rl.RelangWarning, match="year last"):
        assert age("24-01-05", "24-02-20") == (dt.date(2020, 2, 24) - dt.date(2005, 1, 24)).days * 24
