"""Workbooks and code pages."""

import datetime as dt
import zipfile
from pathlib import Path

import openpyxl
import pytest

import relang as rl
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("error::relang.RelangWarning")
NEW_YEAR = dt.datetime(2024, 1, 1)


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def lives(book, **options):
    book.save("data.xlsx")
    return rl.read_lifedata("data.xlsx", **options).low.tolist()


@pytest.mark.parametrize(("cell", "words"), [("#REF!", "#REF!"), ("#VALUE!", "#VALUE!"), ("=A3+5", "no stored value")])
def test_a_faulty_cell_is_never_a_blank(cell, words):
    book = workbook(["Installed", "Removed"], [NEW_YEAR, None], [NEW_YEAR, cell])
    with pytest.raises(rl.RelangError, match=f"row 3, column `Removed`.*{words}"):
        lives(book, as_of="2024-02-01")
    with pytest.raises(rl.RelangError, match=f"row 3.*{words}"):
        lives(workbook(["Hours"], [5], [cell]))
    assert lives(workbook(["Hours", "Note"], [5, cell])) == [5]


@pytest.mark.parametrize("cell", ["#VALUE!", "#DIV/0!", "#WERT!", "#¡REF!", "Err:502", "#N/A", "########"])
def test_an_error_in_a_text_file_is_no_remark(cell):
    Path("data.csv").write_text(f"Hours\n100\n{cell}\n300\n", encoding="utf-8")
    with pytest.raises(rl.RelangError, match="row 3"), rl.tracing():
        rl.read_lifedata("data.csv")


def test_a_formula_gives_its_stored_value():
    workbook(["lower", "upper"], [1, "=A2+1"], [3, '=""']).save("formulas.xlsx")
    with zipfile.ZipFile("formulas.xlsx") as source, zipfile.ZipFile("data.xlsx", "w") as saved:
        for name in source.namelist():
            text = source.read(name).replace(b"<v />", b"<v></v>").replace(b"+1</f><v>", b"+1</f><v>2")
            saved.writestr(name, text.replace(b'r="B3"', b'r="B3" t="str"'))
    assert rl.read_lifedata("data.xlsx").high.tolist() == [2, float("inf")]


@pytest.mark.parametrize("heading", ["AFR (%)", "AFR"])
def test_a_cell_shown_as_a_percentage(heading):
    book = workbook(["Part", heading, "Qty", "Cost"], ["disk", 0.02, 1, 5])
    book.active["B2"].number_format = "0.0%"
    book.save("parts.xlsx")
    assert rl.read_parts("parts.xlsx")[0].mtbf == close(438_000)


def test_a_unit_in_a_number_format():
    book = workbook(["Time"], [2])
    book.active["A2"].number_format = '0.0 "days"'
    assert lives(book) == [48]
    book = workbook(["Part", "AFR", "Qty", "Cost"], ["disk", 2, 1, 5])
    book.active["B2"].number_format = "0.0\\%"
    book.save("parts.xlsx")
    assert rl.read_parts("parts.xlsx")[0].mtbf == close(438_000)


def test_a_sheet_of_suspensions_is_not_read_as_failures():
    book = workbook(["Hours"], [5])
    book.active.title = "Suspensions"
    with pytest.raises(rl.RelangError, match="survivors"):
        lives(book)


def test_times_of_the_clock():
    book = workbook(["Time (mm:ss)"], [dt.time(0, 10, 30)], [dt.timedelta(minutes=90, seconds=36)])
    assert lives(book) == close([0.175, 1.51])


@pytest.mark.parametrize("blank", ["", " "])
def test_a_far_blank_cell_is_harmless(blank):
    book = workbook(["Hours"], [5])
    book.active["XFD100000"] = blank
    assert lives(book) == [5]
    with pytest.raises(rl.LimitError, match="max-cells"), rl.limits(cells=1):
        lives(book)


def test_hidden_sheets():
    book = workbook(["Hours"], [5])
    old = book.create_sheet("Old", 0)
    old.sheet_state, book.active = "hidden", 1
    old.append(["A list of names"])
    assert lives(book) == [5]
    old.append(["Hours"]), old.append([7])
    with pytest.warns(rl.RelangWarning, match="hidden Old"):
        assert lives(book) == [5]
    assert (lives(book, sheet="old"), lives(book, sheet=1)) == ([7], [5])


def open_document(*rows):
    office = 'xmlns:{0}="urn:oasis:names:tc:opendocument:xmlns:{0}:1.0"'
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'
    body = "".join(
        "<table:table-row>"
        + "".join(cell.format(*("string", "string-value") if isinstance(value, str) else ("float", "value"), value) for value in row)
        + "</table:table-row>"
        for row in rows
    )  # fmt: skip
    with zipfile.ZipFile("data.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {office.format("office")} {office.format("table")}><office:body><office:spreadsheet><table:table table:name="S">{body}</table:table></office:spreadsheet></office:body></office:document-content>',
        )
    return "data.ods"


def test_a_format_that_hides_errors_and_percentages_says_so():
    assert rl.read_lifedata(open_document(["lower", "upper"], [1, 2])).high.tolist() == [2]
    with pytest.warns(rl.RelangWarning, match="row 3 has a blank"):
        rl.read_lifedata(open_document(["lower", "upper"], [1, 2], [3, ""]))
    with pytest.raises(rl.RelangError, match="shows 2%"):
        rl.read_parts(open_document(["Part", "AFR (%)", "Qty", "Cost"], ["disk", 0.02, 1, 5]))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Насос"), ("cp1251", "Реле|Вентилятор"), ("koi8-r", "Насос|Клапан|Датчик давления"), ("gbk", "水泵|阀门|压力传感器"), ("gbk", "电源|硬盘"),
        ("big5", "水泵|閥門|壓力感測器"), ("cp1250", "Čerpadlo|Snímač tlaku"), ("cp1250", "Łożysko|Zawór"), ("cp1250", "Hűtő|Érzékelő"), ("cp1250", "Sprężarka"),
        ("cp1252", "Válvula|Señal"), ("cp1252", "Größe 12 €"), ("cp1252", "Gaë Lögä|Reçgâdü"), ("cp1252", "Unità|Più"), ("cp1252", "Conexão|Pressão"), ("cp1252", "10 µF|85 °C"), ("mac-roman", "Lüfter|Gehäuse"),
    ],
)  # fmt: skip
def test_code_pages(encoding, names):
    text = "Part;MTBF (h);Qty;Cost\n" + "".join(f"{name};1000;1;5\n" for name in names.split("|"))
    Path("parts.csv").write_text(text, encoding=encoding)
    with rl.tracing() as trace:
        assert [part.name for part in rl.read_parts("parts.csv")] == names.split("|")
    assert encoding == "cp1252" or "encoding =" in trace.cautions[0].hint
    assert [part.name for part in rl.read_parts("parts.csv", encoding=encoding)] == names.split("|")


def test_a_stray_byte_does_not_spoil_the_rest_of_a_file():
    Path("data.csv").write_bytes("Durée (années);Remarque\n1;fêlé é".encode() + b"\xff\n")
    assert rl.read_lifedata("data.csv").low.tolist() == [8760]


@pytest.mark.parametrize(("encoding", "words"), [("klingon", "no encoding"), ("base64", "no encoding"), ("utf-8", "not valid")])  # fmt: skip
def test_a_wrong_encoding(encoding, words):
    Path("data.csv").write_text("Время\n5\n", encoding="cp1251")
    with pytest.raises(rl.RelangError, match=words):
        rl.read_lifedata("data.csv", encoding=encoding)
