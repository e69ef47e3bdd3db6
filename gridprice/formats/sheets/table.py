"""A sheet's rows as records: each cell under its column's name, as text or as a number."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from gridprice.formats.limits import MAX_SHEET_ROWS, Allowance
from gridprice.formats.sheets.layouts import MONEY, NOTE, TEXT, Layout, Row
from gridprice.formats.sheets.numbers import decimal_mark, readings, value_of
from gridprice.model.faults import MAX_FAULTS, Fault, InputError

_INTEGER = re.compile(r"[-+]?[0-9]+")
_WHOLE_FLOAT = re.compile(r"([0-9]+)\.0")
_KEYS = ("resource", "id", "bus")
_TOTALS = ("total", "totals", "grand total", "sum")
_LAST_LETTERED_COLUMN = 18_278


class Record(NamedTuple):
    row: int
    cells: dict[str, Any]
    """Without empty cells and notes."""


class Table:
    """Reads rows that start with a header, and collects the faults found in them."""

    def __init__(self, layout: Layout, rows: Iterable[Row], delimiter: str | None = None) -> None:
        self._layout = layout
        self._delimiter = delimiter
        self._faults: list[tuple[int, str]] = []
        rows = iter(rows)
        number, headings = next(rows)
        self._width = len(headings)
        self._names = self._header(number, headings)
        self.raise_faults()
        self.records = list(self._records(rows))
        self._read_numbers()
        self.raise_faults()
        if self._ends_in_total():
            self.records.pop()

    def fault(self, row: int, column: str | int | None, cause: str) -> None:
        """`column` is a name or a position."""
        if isinstance(column, int):
            column = _letter(column)
        elif column is not None:
            at = [position for position, name in self._names.items() if name == column]
            column = f"{_letter(at[0])} ({column})" if at else column
        place = f"row {row}, column {column}" if column else f"row {row}"
        self._faults.append((row, f"{place}: {cause}"))
        if len(self._faults) == MAX_FAULTS:
            self.raise_faults()

    def raise_faults(self) -> None:
        if self._faults:
            in_order = sorted(self._faults, key=lambda fault: fault[0])
            raise InputError(Fault(pointer="", detail=detail) for _, detail in in_order)

    def _header(self, row: int, headings: list[str | float]) -> dict[int, str]:
        names: dict[int, str] = {}
        for position, heading in enumerate(headings):
            if heading == "":
                continue
            name = self._layout.column_named(heading)
            if name is None:
                known = f"the columns for {self._layout.kind} are {self._layout.listing()}"
                self.fault(row, position, f"unknown column {heading!r:.60}; {known}")
            elif name != NOTE and name in names.values():
                self.fault(row, position, f"a second column for {name}")
            else:
                names[position] = name
        return names

    def _records(self, rows: Iterator[Row]) -> Iterator[Record]:
        allowance = Allowance(MAX_SHEET_ROWS, "rows")
        first_named = min(self._names)
        for row, cells in rows:
            allowance.spend(1)
            filled = {position: cell for position, cell in enumerate(cells) if cell != ""}
            if len(filled) == 1 and str(cells[0]).startswith("#"):
                continue
            if self._may_be_split(cells):
                self.fault(
                    row,
                    None,
                    f"it has {len(cells)} cells under a header of {self._width}; "
                    "a number with a decimal comma needs quotes, or semicolons between cells",
                )
                continue
            named = {}
            for position, cell in filled.items():
                if position in self._names:
                    named[self._names[position]] = cell
                # pandas and R number the rows in a first column without a heading.
                elif position > first_named or not _INTEGER.fullmatch(_text(cell)):
                    self.fault(row, position, f"{cell!r:.60} stands under no heading")
            named.pop(NOTE, None)
            if not all(self._layout.is_unit(name, cell) for name, cell in named.items()):
                yield Record(row, named)

    def _may_be_split(self, cells: list[str | float]) -> bool:
        """An unquoted decimal comma shifts cells to the right, perhaps only into empty ones."""
        if self._delimiter != "," or len(cells) <= self._width:
            return False
        return any(
            self._layout.columns[self._names.get(position, NOTE)].unit != TEXT
            and _INTEGER.fullmatch(str(whole))
            and str(fraction)[:1].isdigit()
            and "." not in str(fraction)
            for position, (whole, fraction) in enumerate(pairwise(cells))
        )

    def _read_numbers(self) -> None:
        written = []
        for record in self.records:
            for name, cell in record.cells.items():
                unit = self._layout.columns[name].unit
                if unit == TEXT:
                    # pandas writes a column of whole numbers as 7.0 once it has an empty cell.
                    whole = name == "bus" and _WHOLE_FLOAT.fullmatch(_text(cell))
                    record.cells[name] = whole[1] if whole else _text(cell)
                elif isinstance(cell, str):
                    written.append((record, name, cell, readings(cell, money=unit in MONEY)))
                elif not math.isfinite(cell):
                    self.fault(record.row, name, f"{cell} is not a number")
        # Between commas, 1.234 is a decimal. A quoted 1,234 could still be either.
        plain = self._delimiter == "," and not any("," in text for _, _, text, _ in written)
        mark = decimal_mark((number for *_, number in written), "." if plain else None)
        for record, name, text, number in written:
            try:
                record.cells[name] = value_of(text, number, mark)
            except ValueError as error:
                self.fault(record.row, name, str(error))

    def _ends_in_total(self) -> bool:
        """The last row is called a total, and its MW are the sum of the rows above."""
        if len(self.records) < 3:
            return False
        *above, last = (record.cells for record in self.records)
        column = "p_mw" if "p_mw" in last else "mw"
        return (
            column in last
            and any(last.get(key, "").casefold().rstrip(":") in _TOTALS for key in _KEYS)
            and math.isclose(last[column], sum(row.get(column, 0) for row in above), rel_tol=1e-3)
        )


def _text(cell: str | float) -> str:
    return cell.replace("\xa0", " ") if isinstance(cell, str) else f"{cell:.15g}"


def _letter(position: int) -> str:
    return (
        get_column_letter(position + 1) if position < _LAST_LETTERED_COLUMN else f"{position + 1}"
    )
