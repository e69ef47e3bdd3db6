"""Data for the page's scripts, by column, which is a fraction of the size of rows."""

import math
from collections.abc import Sequence
from typing import Any

Columns = dict[str, list[Any]]


def columns(rows: Sequence[object], *fields: str) -> Columns:
    """A row that is None gives nulls."""
    return {field: [compact(getattr(row, field, None)) for row in rows] for field in fields}


def compact(value: Any) -> Any:
    """Without the digits that no page shows, and without the infinities that JSON lacks."""
    if not isinstance(value, float):
        return value
    return round(value, 6) + 0.0 if math.isfinite(value) else None
