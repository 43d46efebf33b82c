"""`by` and `mode`: groups, levels of stress and modes of failure."""

import csv
from math import inf
from pathlib import Path

import pytest

import relang as rl
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("error::relang.RelangWarning")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **keywords):
    Path("t.csv").write_text(text, encoding="utf-8")
    return rl.read_lifedata("t.csv", **keywords)


def rows(data):
    return list(zip(data.low.tolist(), data.high.tolist(), data.counts.tolist(), strict=True))


def keys(header, *cells):
    return list(read(f"Hours;{header}\n" + "".join(f"{n}0;{cell}\n" for n, cell in enumerate(cells, 1)), by=2))


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Temp", ["100", "80", "80.0"], [80, 100]),
        ("Temp", ["100 °C", "80C", "80 ºC", "-40℃", "80"], [-40, 80, 100]),
        ("Group", ["85,5 degC", "100 degC"], [85.5, 100]),
        ("Volts", ["3,3 V", "5v", "12"], [3.3, 5, 12]),
        ("RH", ["85%", "60 %"], [60, 85]),
        ("Load", ["10k", "20k"], [10, 20]),
        ("Capacitance (F)", ["1", "2"], [1, 2]),
        ("Temperature swing (K)", ["60", "100"], [60, 100]),
        ("Plant", ["2", "1"], [1, 2]),
        ("Lot", ["007", "7"], ["007", "7"]),
        ("Lot", ["1E5", "100000"], ["1E5", "100000"]),
        ("Lot", ["2A", "1A"], ["2A", "1A"]),
        ("Floor", ["1F", "2F"], ["1F", "2F"]),
        ("Firmware", ["1.1", "1.10"], ["1.1", "1.10"]),
        ("Design", ["old", "New", "Old", "Old", "A+", "A-", "None"], ["Old", "New", "A+", "A-", "None"]),
    ],
)
def test_keys(header, cells, expected):
    assert keys(header, *cells) == expected


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *((header, ["353.15", "373.15"]) for header in ("Temp (K)", "T [K]", "temp_k", "TempK", "Kelvin", "K", "T/K")),
        *((header, ["176", "212"]) for header in ("Temperature (°F)", "DegreesF", "Oven F", "Stress (F)", "deg_F")),
        ("Stress", ["353.15 K", "373.15K"]),
        ("Group", ["176 °F", "100 °C"]),
    ],
)
def test_other_degrees_become_celsius(header, cells):
    with pytest.warns(rl.RelangWarning, match="converted to °C"):
        assert keys(header, *cells) == [80, 100]


def test_levels_that_are_in_doubt():
    with pytest.warns(rl.RelangWarning, match="may be kelvins"):
        assert keys("Temperature", "393", "408") == [393, 408]
    with pytest.warns(rl.RelangWarning, match='row 4.*"RT" is not a number'):
        assert keys("Temperature", "80", "100", "RT") == ["80", "100", "RT"]
    for header, cells, message in [
        ("Volts", ["500 mV", "1 V"], "row 3.*in V"),
        ("Voltage (V)", ["2 kV", "3 kV"], "row 2.*in kV"),
        ("Temp", ["80", ""], "row 3.*no group"),
        ("Load", ["1,500", "2,000"], "could be 1.500 or 1500"),
    ]:
        with pytest.raises(rl.RelangError, match=message):
            keys(header, *cells)


TEST = "Hours,Status,Count,Temp,Volts\n10,F,1,80,5\n20,S,3,60,5\n30,F,2,80,9\n40,S,1,80,5\n50,S,0,20,5\n"


def test_each_group_is_what_where_reads():
    groups = read(TEST, by=["temp", 5])
    assert list(groups) == [(60, 5), (80, 5), (80, 9)]
    for (temperature, volts), data in groups.items():
        assert rows(data) == rows(read(TEST, where={"Temp": temperature, "Volts": volts}))
    assert list(read(TEST, by=["Temp"], where={"Volts": 9})) == [80]
    for by in ([], ["Temp", 4], "Pressure"):
        with pytest.raises(rl.RelangError) as caught:
            read(TEST, by=by)
        assert caught.value.argument == "by"


def test_a_stress_is_never_pooled_without_a_word():
    with pytest.warns(rl.RelangWarning, match=r'pooled.*by = \["Temp", "Volts"\]'):
        read(TEST, by="Temp")
    for header, cells in [("T (°C)", ("80", "60")), ("T [K]", ("353", "333")), ("Group", ("80 °C", "60 °C"))]:
        with pytest.warns(rl.RelangWarning, match="pooled.*by = "):
            read(f"Hours,{header}\n10,{cells[0]}\n20,{cells[1]}\n")


def test_each_group_is_a_life_table_of_its_own():
    groups = read("Lot,Hours,Failures,At risk\nA,10,1,5\nB,10,2,9\nA,20,1,4\nB,20,0,6\n", by="Lot")
    assert rows(groups["A"]) == [(10, 10, 1), (20, 20, 1), (20, inf, 3)]
    assert rows(groups["B"]) == [(10, 10, 2), (10, inf, 1), (20, inf, 6)]


def test_a_model_indexes_the_map_and_loops_over_it():
    Path("t.csv").write_text(TEST)
    model = rl.loads('m = read_lifedata("t.csv", by = ["Temp", "Volts"])')
    assert model.eval("m[[80, 9]].n") == 2
    assert model.eval("[[key[0], m[key].n] for key in m]").tolist() == [[60, 3], [80, 2], [80, 2]]
    with pytest.raises(rl.RelangError, match=r"no key 80.*\[60, 5\]"):
        model.eval("m[80]")


def test_groups_with_equal_lives_are_separate_evidence():
    groups = read("Hours,Lot\n1,A\n1,B\n2,A\n2,B\n", by="Lot")
    assert groups["A"].source.is_apart_from(groups["B"].source)
    model = rl.loads('m = read_lifedata("t.csv", by = "Lot")\nb = read_lifedata("t.csv", where = {"Lot": "B"})')
    a, b, again = (model.eval(name).source for name in ('m["A"]', 'm["B"]', "b"))
    assert a.is_apart_from(b)
    assert not b.is_apart_from(again)


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("Hours,Why\n1,Wear out\n2,\n3,Crack\n4,WEAROUT\n5,Censored\n6,Wear  out\n", {}),
        ("Hours,Why,Status\n1,Wear out,F\n2,,S\n3,Crack,F\n4,wear out,F\n5,None,S\n6,Wear out,F\n", {}),
        ("Hours,Why,Flag\n1,Wear out,0\n2,-,1\n3,Crack,0\n4,Wear out,0\n5,,1\n6,Wear out,0\n", {"status": 3, "failed": 0}),
        ("Hours,Why\n1,Wear out\n2,PM\n3,Crack\n4,Wear out\n5,\n6,Wear out\n", {"failed": ["wear out", "crack"]}),
        ("Hours,Why,Status\n1,Wear out,0\n2,,1\n3,Crack,0\n4,Wear out,0\n5,,1\n6,Wear out,0\n", {}),
        ("Hours,Why\n1,Wear out\n2+,\n3,Crack\n4,Wear out\n5+,\n6,Wear out\n", {}),
        ("Lower,Upper,Why\n0,1,Wear out\n2,,\n1,3,Crack\n3,4,Wear out\n5,,\n5,6,Wear out\n", {}),
        ("Hours,Why\n1,Wear out\n2,S\n3,Crack\n4,Wear out\n5,S\n6,Wear out\n", {"failed": ["Wear out", "Crack"], "status": 2}),
    ],
)  # fmt: skip
def test_modes(text, keywords):
    data = read(text, mode="Why", **keywords)
    assert data.modes.tolist() == ["Wear out", "", "Crack", "Wear out", "", "Wear out"]
    assert data.high.tolist() == [1, inf, 3, 4, inf, 6]


def test_modes_in_codes_and_in_groups():
    groups = read("Days,Cause,Temp\n1,1,80\n2,0,80\n3,2,60\n", mode=2, by="Temp")
    assert {key: data.modes.tolist() for key, data in groups.items()} == {60: ["2"], 80: ["1", ""]}


def test_modes_that_are_in_doubt():
    for text, message in [
        ("Hours,Mode,Status\n1,Wear,F\n2,,F\n", "row 3.*has no mode"),
        ("Hours,Mode,Status\n1,Wear,F\n2,Censored,F\n", "row 3.*has no mode"),
        ("Hours,Mode\n1,Wear\n2,Removed\n", "row 3.*or mark a survivor"),
        ("Hours,Mode,Status\n1,Wear,1\n2,,1\n3,,0\n", "does not say which value"),
        ("Hours,Mode\n1,\n2,\n", "column is empty"),
        ("Hours,Mode\n1,Wear\n2,S\n", "row 3.*or mark a survivor"),
    ]:
        with pytest.raises(rl.RelangError, match=message):
            read(text, mode="Mode")
    for text, message in [
        ("Hours,Mode,Status\n1,Wear,F\n2,Wear,S\n", "row 3.*read as a survivor"),
        ("Hours,Mode\n1,Wear-out\n2,Wearout\n", "kept apart"),
        ("Hours,Mode\n1,A\n2,B\n3,C\n", '"C" is taken as a mode'),
    ]:
        with pytest.warns(rl.RelangWarning, match=message):
            read(text, mode="Mode")
    with pytest.warns(rl.RelangWarning, match='mode = "Mode"'):
        read("Hours,Mode\n1,Wear\n2,Crack\n")
    with pytest.warns(rl.RelangWarning, match='mode = "Why" instead'):
        read("Hours,Why\n1,Wear\n2,Censored\n", by="Why")


@pytest.mark.slow
def test_the_public_accelerated_tests_and_modes(public_data):
    stresses = ("DegreesC", "Volts", "Stress (MPa)", "Stress (Mpsi)", "Relative Humidity", "Torque (ft-lb)")
    checked = 0
    for file in (public_data / "life").glob("*.csv"):
        table = list(csv.DictReader(file.read_text().splitlines()))
        for column in (name for name in (*stresses, "Failure Mode") if name in table[0]):
            expected = {}
            for row in table:
                expected[row[column].strip()] = expected.get(row[column].strip(), 0) + int(row.get("Count", 1))
            with rl.tracing() as trace:
                whole = rl.read_lifedata(file)
                data = rl.read_lifedata(file, **{"by" if column in stresses else "mode": column})
            if column in stresses:
                assert {key: one.size for key, one in data.items()} == {float(k): n for k, n in expected.items()}
                assert any(column in caution.message and "by = " in caution.hint for caution in trace.cautions)
            else:
                assert all(data.counts[data.modes == mode].sum() == expected[mode] for mode in data.mode_names)
                assert data.high == close(whole.high)
            checked += 1
    assert checked > 20
