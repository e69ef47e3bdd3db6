"""The columns of each kind of sheet, and the headings that name them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

SheetKind: TypeAlias = Literal["offers", "bids", "loads"]
Row: TypeAlias = tuple[int, list[str | float]]
"""The row's number as a spreadsheet shows it, and its cells. Text is trimmed; empty is ""."""

TEXT, COUNT = "text", ""
MONEY = ("$/MWh", "$/h")
NOTE = "note"
TITLE_ROWS = 100
"""The header must be among the first rows that are not empty."""

# Units stay part of a heading, so that "Price (ct/kWh)" is unknown and not misread.
_SEPARATORS = re.compile(r"(?:[\s_\-./,:()\[\]*$€£]|usd|eur\b|gbp|\bper\b|\bin\b)++")
_LONGEST_HEADING = 100


class Column(NamedTuple):
    unit: str
    aliases: str = ""


@dataclass(frozen=True)
class Layout:
    kind: SheetKind
    columns: Mapping[str, Column]

    def column_named(self, heading: str | float) -> str | None:
        return self._by_heading.get(_folded(heading)) if isinstance(heading, str) else None

    def is_header(self, cells: Iterable[str | float]) -> bool:
        return len({self.column_named(cell) for cell in cells} - {None, NOTE}) >= 2

    def is_unit(self, name: str, cell: str | float) -> bool:
        unit = self.columns[name].unit
        return isinstance(cell, str) and unit != TEXT and _folded(cell) == _folded(unit) != ""

    def no_header(self) -> str:
        return f"no header row was found; the columns for {self.kind} are {self.listing()}"

    def listing(self) -> str:
        return ", ".join(self.columns)

    @cached_property
    def _by_heading(self) -> dict[str, str]:
        return {
            _folded(f"{alias} {unit}"): name
            for name, column in self.columns.items()
            for alias in (name, *column.aliases.split())
            for unit in ("", column.unit if column.unit != TEXT else "")
        }


def _folded(heading: str) -> str:
    if len(heading) > _LONGEST_HEADING:
        return ""
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", heading).casefold())


_BUS = Column(TEXT, "bus_id node")
_NOTE = Column(TEXT, "notes comment comments remark remarks description name")
_CURVE = {
    "participant": Column(TEXT, "owner"),
    "form": Column(TEXT, "type kind"),
    "segment": Column(COUNT, "block step"),
    "mw": Column("MW", "quantity"),
    "price": Column("$/MWh"),
}
QUADRATIC = ("c2", "c1", "c0")

LAYOUTS: dict[str, Layout] = {
    "offers": Layout(
        "offers",
        {
            "resource": Column(TEXT, "resource_id id generator"),
            **_CURVE,
            "cost": Column("$/h"),
            "mvar": Column("MVAr"),
            **{name: Column(COUNT) for name in QUADRATIC},
            **{f"reactive_{name}": Column(COUNT) for name in QUADRATIC},
            "cross": Column(COUNT),
            NOTE: _NOTE,
        },
    ),
    "bids": Layout(
        "bids",
        {
            "id": Column(TEXT, "bid bid_id"),
            "bus": _BUS,
            **_CURVE,
            "p_min_mw": Column("MW"),
            "power_factor": Column(COUNT, "pf"),
            "q_min_mvar": Column("MVAr"),
            "q_max_mvar": Column("MVAr"),
            NOTE: _NOTE,
        },
    ),
    "loads": Layout(
        "loads",
        {
            "id": Column(TEXT, "load_id"),
            "bus": _BUS,
            "p_mw": Column("MW", "mw pd"),
            "q_mvar": Column("MVAr", "mvar qd"),
            NOTE: _NOTE,
        },
    ),
}
