"""The variables in GNU Octave's text format, which savecase writes there under the name .mat."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridprice.formats.limits import MAX_NESTING, MAX_TABLE_ROWS, MAX_TOKENS, Allowance
from gridprice.formats.matpower.case import Array, Struct, Value
from gridprice.model.faults import InputError

_ENTRY = re.compile(r"\n# name: ([^\n]{0,64})\n# type: (?:global )?([^\n]{1,64})(?=\n)")
_SHAPE = re.compile(
    r"\n(?:# nnz: \d+\n)?# (?:rows: (\d+)\n# columns: (\d+)|ndims: \d+\n([ \d]{1,200}))(?=\n|\Z)"
)
_LENGTH = re.compile(r"\n# length: (\d+)\n?")
_NUMERIC = re.compile(r"(?:(?:float|u?int\d+|bool) )?(?:scalar|matrix)|bool")
# Kinds whose members follow them, counted by their "# length:".
_WITH_MEMBERS = ("scalar struct", "struct", "class", "function handle")


class _Entry(NamedTuple):
    name: str
    kind: str
    body: str


def octave_variables(text: str) -> Struct:
    entries = _entries(text)
    try:
        return {entry.name: _value(entry, entries, 0) for entry in entries}
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"the .mat file is damaged: {error!s:.200}") from None


def _entries(text: str) -> Iterator[_Entry]:
    values = Allowance(MAX_TOKENS, "values in a .mat file")
    lines = Allowance(4 * MAX_TABLE_ROWS, "lines")
    lines.spend(text.count("\n"))
    found = _ENTRY.search(text)
    while found:
        values.spend(1)
        following = _ENTRY.search(text, found.end())
        yield _Entry(found[1], found[2], text[found.end() : following and following.start()])
        found = following


def _value(entry: _Entry, entries: Iterator[_Entry], depth: int) -> "Value | Struct":
    def members(count: int) -> Iterator[tuple[str, "Value | Struct"]]:
        for _ in range(count):
            if (member := next(entries, None)) is None or depth == MAX_NESTING:
                raise ValueError(f"{entry.name} is cut off, or nested too deeply")
            yield member.name, _value(member, entries, depth + 1)

    sized = _SHAPE.match(entry.body)
    shape = tuple(map(int, " ".join(filter(None, sized.groups())).split())) if sized else (1, 1)
    if entry.kind == "object":
        raise InputError(f"Octave could not save {entry.name}; save the case as a .m file")
    if entry.kind in _WITH_MEMBERS:
        length = _LENGTH.search(entry.body)
        struct = dict(members(int(length[1]) if length else 0))
        return struct if entry.kind == "scalar struct" else None
    if entry.kind == "lazy_index":
        return next(members(1))[1]
    if 0 in shape or entry.kind == "null_matrix":
        return np.empty((0, 0))
    if entry.kind == "cell":
        cells = [None if isinstance(v, dict) else v for _, v in members(math.prod(shape))]
        return [cells[row :: shape[0]] for row in range(shape[0])] if len(shape) == 2 else None
    if entry.kind.endswith("string"):
        return _text(entry.body)
    if not _NUMERIC.fullmatch(entry.kind) or len(shape) != 2:
        return None
    # With "# rows:", values come row by row; with "# ndims:", column by column.
    numbers = _numbers(entry.body[sized.end() if sized else 0 :])
    if numbers.size != math.prod(shape):
        raise ValueError(f"{entry.name} does not have the size that it declares")
    return numbers.reshape(shape, order="F" if sized and sized[3] else "C")


def _numbers(text: str) -> Array:
    if not text.strip():
        return np.empty(0)
    return np.loadtxt(text.replace("NA", "NaN").split("\n"), comments=None)


def _text(body: str) -> Value:
    rows = [row.rstrip("\n") for row in _LENGTH.split(body)[2::2]]
    return [[row] for row in rows] if len(rows) > 1 else "".join(rows)
