"""Offers, bids and loads as people save them."""

import datetime
import gzip
import io
import json
import zipfile

import pytest
from openpyxl import Workbook

from gridprice.formats.sheets import read_sheet
from gridprice.model.faults import parse
from gridprice.model.market import Market
from tests.formats.files import TEMPLATES, refusal

CLEAN = "resource,participant,mw,price\ng1,Süd,1200.5,-10.25\ng1,Süd,100,12.5\ng2,,0.125,30\n"
OFFERS = [
    {
        "resource": "g1",
        "participant": "Süd",
        "blocks": [{"mw": 1200.5, "price": -10.25}, {"mw": 100, "price": 12.5}],
    },
    {"resource": "g2", "blocks": [{"mw": 0.125, "price": 30}]},
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and points": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200,5", "1.200,5"),
    "thousands spaces": GERMAN.replace("1200,5", "1\xa0200,5"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.50"'),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "sep line": "sep=;\n" + GERMAN,
    "headings": CLEAN.replace(CLEAN[:29], " Resource ID, OWNER ,Quantity (MW),Price [$/MWh]"),
    "units row": CLEAN.replace("price\n", "price\n,,MW,$/MWh\n"),
    "titles": 'Offers; "final", for Monday\n,,,\n\n'
    + CLEAN.replace("\ng2", "\n\n,,,\n# later\ng2"),
    "accounting": CLEAN.replace("-10.25", "($10.25)").replace("12.5", "$ 12.50"),
    "minus sign": CLEAN.replace("-", "−"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "row numbers": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.split())),
    "total": CLEAN + "Total,,1300.625,\n",
    "owner given once": CLEAN.replace("Süd,100", ",100"),
    "segments": "resource,owner,segment,mw,price\ng1,Süd,2,100,12.5\ng2,,1,.125,30\n"
    "g1,Süd,1,1200.5,-10.25",
    "json": json.dumps(OFFERS),
}


def workbook(**sheets):
    book, stream = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def with_saved_formula(data, value, computed):
    """As a spreadsheet saves a formula, or as a library does that never computed it."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            part = part.replace(b"<v/>", b"<v>%d</v>" % value)
            target.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if computed else part)
    return stream.getvalue()


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_file_as_saved_is_the_clean_one(text):
    assert read_sheet("offers", text.encode()) == OFFERS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_line_ends_and_gzip(encoding, line_end):
    data = GERMAN.replace("\n", line_end).encode(encoding)
    assert read_sheet("offers", data) == read_sheet("offers", gzip.compress(data)) == OFFERS


def test_an_unclear_code_page_matters_only_in_names():
    assert read_sheet("loads", "Нагрузка\nbus,p_mw\n1,2".encode("cp1251")) == [
        {"bus": "1", "p_mw": 2}
    ]
    assert "UTF-8" in refusal(read_sheet, "offers", CLEAN.replace("Süd", "Юга").encode("cp1251"))


@pytest.mark.parametrize(
    ("text", "p_mw"),
    [
        ("bus,p_mw\n1,1.234", 1.234),
        ("bus;p_mw\n1;1.234\n2;0,5", 1234),
        ("bus;p_mw\n1;1.234\n2;0.5", 1.234),
        ("bus;p_mw\n1;1,234\n2;0,5", 1.234),
        ("bus;p_mw\n1;1,2340", 1.234),
        ("bus,p_mw\n1.0,1E-3", 0.001),
    ],
)
def test_the_file_s_other_numbers_settle_the_decimal_mark(text, p_mw):
    assert read_sheet("loads", text.encode())[0] == {"bus": "1", "p_mw": p_mw}


@pytest.mark.parametrize(
    ("kind", "text", "fault"),
    [
        ("loads", "bus;p_mw\n1;1.234", "row 2, column B (p_mw): '1.234' could be 1.234 or 1234"),
        ("loads", 'bus,p_mw\n1,"1,234"', "row 2, column B (p_mw): '1,234' could be 1.234 or 1234"),
        ("loads", "bus;p_mw\n1;1,234\n2;0,5\n3;0.5", "row 2, column B (p_mw): '1,234' could be"),
        ("loads", "bus,p_mw,q_mvar\n1,0,79,", "row 2: it has 4 cells under a header of 3"),
        ("loads", "Title\n\nbus,p_mw\n1,n/a", "row 4, column B (p_mw): 'n/a' is not a number"),
        ("loads", "bus,p_mw\n1,1e999", "row 2, column B (p_mw): '1e999' is not a number"),
        ("loads", "bus,p_mw\n1,$5", "row 2, column B (p_mw): '$5' is not a number"),
        ("loads", "bus,p_mw\n,kW\n1,5", "row 2, column B (p_mw): 'kW' is not a number"),
        ("loads", "bus,p_mw\n1,", "row 2, column B (p_mw): required"),
        ("loads", "id,bus,p_mw\nd1,1,2", "row 2: give exactly one of id and bus"),
        ("loads", "bus,p_mw,q_kvar\n1,2,3", "row 1, column C: unknown column 'q_kvar'"),
        ("loads", "bus,p_mw,MW\n1,2,3", "row 1, column C: a second column for p_mw"),
        ("loads", "bus;p_mw\n1;2;3", "row 2, column C: '3' stands under no heading"),
        ("loads", 'bus,p_mw,note\n1,2,"open\n2,3,', "row 2: a quote is not closed"),
        ("loads", "1,2\n3,4", "no header row was found"),
        ("offers", "resource,mw,Price (¢/kWh)\ng1,1,2", "row 1, column C: unknown column"),
        ("offers", "resource,mw,price\ng1,1,", "row 2, column C (price): empty, but the row has"),
        ("offers", "resource,mw,price\ng1,1,2\n,1,3", "row 3, column A (resource): required"),
        ("offers", "id,form,mw,price\ng1,points,1,2", "row 2, column B (form): no row has"),
        ("offers", "id,form,mw,price\ng1,linear,1,2", "row 2, column B (form): 'linear' is not"),
        ("offers", "id,step,mw,price\ng,1,1,2\ng,1,1,3", "row 3, column B (segment): the same as"),
        ("bids", "id,bus,mw,price\nb,1,1,9\nb,2,1,8", "row 3, column B (bus): '2' differs from"),
    ],
)
def test_what_is_unclear_is_refused_with_row_column_and_cause(kind, text, fault):
    assert refusal(read_sheet, kind, text.encode()).startswith(fault)


def test_all_faults_are_named_at_once():
    assert len(refusal(read_sheet, "loads", b"bus,p_mw\n1,a\n2,b\n3,c").splitlines()) == 3


def test_every_form_of_offer():
    text = (
        "resource,mw,mvar,cost,c2,c1,reactive_c2,cross\n"
        "a,0,,5\na,2,,9\na,,-1,1\na,,1,3\nb,,,,1,2,3,0.5"
    )
    assert read_sheet("offers", text.encode()) == [
        {
            "resource": "a",
            "points": [{"mw": 0, "cost": 5}, {"mw": 2, "cost": 9}],
            "reactive_points": [{"mvar": -1, "cost": 1}, {"mvar": 1, "cost": 3}],
        },
        {
            "resource": "b",
            "quadratic": {"c2": 1, "c1": 2},
            "reactive_quadratic": {"c2": 3},
            "cross": 0.5,
        },
    ]


def test_the_templates_agree_and_fit_a_three_bus_network():
    sheets = {}
    for kind in ("offers", "bids", "loads"):
        sheets[kind] = read_sheet(kind, (TEMPLATES / f"{kind}.csv").read_bytes())
        assert read_sheet(kind, (TEMPLATES / f"{kind}.xlsx").read_bytes()) == sheets[kind]
    network = {
        "buses": [{"id": n} for n in (1, 2, 3)],
        "branches": [{"id": n, "from_bus": 1, "to_bus": n, "x_pu": 0.01} for n in (2, 3)],
        "resources": [{"id": f"g{n}", "bus": n, "p_max_mw": 2} for n in (1, 2, 3)],
        "loads": [{"id": f"d{n}", "bus": n, "p_mw": 1} for n in (1, 3)],
    }
    effective = parse(Market, {"network": network, **sheets}).effective_network()
    assert [resource.id for resource in effective.resources] == ["g1", "g2", "g3", "mill", "pumps"]
    assert [load.p_mw for load in effective.loads] == [0.75, 1.8]


LOADS = [["Monday"], [], [None, "Bus", "P (MW)"], [None, 7, 1.234], [None, "a", " 2,5 "]]


@pytest.mark.parametrize(
    "sheets",
    [{"Cover": [["Hello"]], "Data": LOADS}, {"Old": [["bus", "p_mw"], [1, 1]], "Loads": LOADS}],
)
def test_a_workbook_s_table_is_found_by_its_header_or_by_its_name(sheets):
    expected = [{"bus": "7", "p_mw": 1.234}, {"bus": "a", "p_mw": 2.5}]
    assert read_sheet("loads", workbook(**sheets)) == expected


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.date(2026, 5, 1), "'2026-05-01 00:00:00' is not a number"),
        (True, "'True' is not a number"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        ("=1+1", "the formula has not been computed"),
    ],
)
def test_a_workbook_s_cell_that_is_no_number_is_refused(cell, cause):
    data = workbook(loads=[["bus", "p_mw", "q_mvar"], [1, 2, cell]])
    message = refusal(read_sheet, "loads", data)
    assert message.startswith("row 2, column C")
    assert cause in message


def test_a_formula_counts_only_once_a_spreadsheet_has_computed_it():
    data = workbook(loads=[["bus", "p_mw"], [1, "=1+1"]])
    assert read_sheet("loads", with_saved_formula(data, 2, True)) == [{"bus": "1", "p_mw": 2}]
    assert "not been computed" in refusal(read_sheet, "loads", with_saved_formula(data, 0, False))


def test_two_sheets_that_could_be_meant_are_refused():
    assert "'Mon', 'Tue'" in refusal(read_sheet, "loads", workbook(Mon=LOADS, Tue=LOADS))


def test_xls_is_refused_with_the_remedy():
    assert "save it as xlsx" in refusal(read_sheet, "loads", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
