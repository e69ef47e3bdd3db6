"""A sheet's records as the offers, bids or loads of a scenario."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from gridprice.formats.sheets.delimited import delimited_rows
from gridprice.formats.sheets.layouts import LAYOUTS, QUADRATIC, Layout, SheetKind
from gridprice.formats.sheets.table import Record, Table
from gridprice.formats.sheets.workbook import workbook_rows
from gridprice.formats.text import decode, parse_json, unpack
from gridprice.model.faults import InputError

Element = dict[str, Any]

_JSON_LIST = re.compile(r"\s*+\[\s*+[{\]]")
_OLE_FILE = b"\xd0\xcf\x11\xe0"
_FORMS = {
    "blocks": "blocks",
    "block": "blocks",
    "curve": "curve",
    "points": "points",
    "quadratic": "quadratic",
}
# The cells that make a row one step of a curve, and the list that the step joins.
_STEPS = {
    ("mw", "price"): "blocks",
    ("mw", "cost"): "points",
    ("mvar", "cost"): "reactive_points",
}
_STEP_COLUMNS = ("mw", "mvar", "price", "cost")


def read_sheet(kind: SheetKind | str, data: bytes) -> list[Element]:
    """Raw JSON for the scenario's field `kind`, from CSV, xlsx or a JSON list."""
    layout, data = LAYOUTS[kind], unpack(data)
    if data.startswith(_OLE_FILE):
        raise InputError("this is an xls or a password-protected workbook; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _elements(layout, Table(layout, workbook_rows(data, layout)))
    decoded = decode(data)
    if _JSON_LIST.match(decoded.text):
        return list(parse_json(decoded))
    delimiter, rows = delimited_rows(decoded.text, layout)
    table = Table(layout, rows, delimiter)
    # Titles and notes may be misread without harm, but names may not.
    if decoded.doubt and not all(str(record.cells).isascii() for record in table.records):
        raise InputError(decoded.doubt)
    return _elements(layout, table)


def _elements(layout: Layout, table: Table) -> list[Element]:
    if layout.kind == "loads":
        elements = [_load(table, record) for record in table.records]
    else:
        key = "resource" if layout.kind == "offers" else "id"
        elements = [_priced(layout, table, records) for records in _grouped(table, key)]
    table.raise_faults()
    return elements


def _load(table: Table, record: Record) -> Element:
    if ("id" in record.cells) == ("bus" in record.cells):
        table.fault(record.row, None, "give exactly one of id and bus")
    if "p_mw" not in record.cells:
        table.fault(record.row, "p_mw", "required")
    return record.cells


def _grouped(table: Table, key: str) -> Iterator[list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in table.records:
        if key in record.cells:
            groups.setdefault(record.cells[key], []).append(record)
        else:
            table.fault(record.row, key, "required in every row")
    return iter(groups.values())


def _priced(layout: Layout, table: Table, records: list[Record]) -> Element:
    """One offer or bid from all of its rows."""
    element = _shared_cells(table, records)
    steps: dict[str, list[Record]] = {}
    for record in records:
        given = tuple(name for name in _STEP_COLUMNS if name in record.cells)
        if given in _STEPS:
            steps.setdefault(_STEPS[given], []).append(record)
        elif given or not any(name.endswith((*QUADRATIC, "cross")) for name in record.cells):
            _incomplete(layout, table, record, given)
    for form, rows in steps.items():
        element[form] = [
            {name: record.cells[name] for name in _STEP_COLUMNS if name in record.cells}
            for record in _in_order(table, rows)
        ]
    for prefix in ("", "reactive_"):
        if terms := {c: element.pop(prefix + c) for c in QUADRATIC if prefix + c in element}:
            element[f"{prefix}quadratic"] = terms
    if stated := element.pop("form", None):
        if stated == "curve" and "blocks" in element:
            element["curve"] = element.pop("blocks")
        elif stated not in element:
            table.fault(records[0].row, "form", f"no row has the cells that {stated} needs")
    return element


def _shared_cells(table: Table, records: list[Record]) -> Element:
    """What holds for the whole offer or bid may stand in one of its rows, or in all of them."""
    shared: Element = {}
    first_row: dict[str, int] = {}
    for row, cells in records:
        for name, cell in cells.items():
            if name in _STEP_COLUMNS or name == "segment":
                continue
            value = _FORMS.get(cell.casefold()) if name == "form" else cell
            if value is None:
                table.fault(row, name, f"{cell!r:.60} is not blocks, curve, points or quadratic")
            elif shared.setdefault(name, value) != value:
                cause = f"{cell!r:.60} differs from {shared[name]!r:.60} in row {first_row[name]}"
                table.fault(row, name, cause)
            else:
                first_row.setdefault(name, row)
    return shared


def _incomplete(layout: Layout, table: Table, record: Record, given: tuple[str, ...]) -> None:
    if given in (("mw",), ("price",)):
        missing = "price" if given == ("mw",) else "mw"
        table.fault(record.row, missing, f"empty, but the row has {given[0]}")
    else:
        others = ", mw and cost, mvar and cost, or coefficients" if layout.kind == "offers" else ""
        table.fault(record.row, None, f"a row needs mw and price{others}")


def _in_order(table: Table, records: list[Record]) -> list[Record]:
    if not any("segment" in record.cells for record in records):
        return records
    if unnumbered := [record for record in records if "segment" not in record.cells]:
        table.fault(unnumbered[0].row, "segment", "empty, but other rows of this curve have one")
        return records
    records = sorted(records, key=lambda record: record.cells["segment"])
    for before, record in pairwise(records):
        if before.cells["segment"] == record.cells["segment"]:
            table.fault(record.row, "segment", f"the same as in row {before.row}")
    return records
