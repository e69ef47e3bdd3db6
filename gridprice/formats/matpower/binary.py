"""The variables in a .mat file of level 5, which MATLAB's -v6 and -v7 write.

SciPy's loadmat can crash the process on a damaged file, and unpacks without a limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gridprice.formats.limits import (
    MAX_BYTES,
    MAX_COMPUTED_CELLS,
    MAX_TOKENS,
    Allowance,
    check_size,
)
from gridprice.formats.matpower.case import Array, Struct, Value
from gridprice.model.faults import InputError

_HEADER_BYTES = 128
_LEVEL_5 = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}

_MATRIX, _COMPRESSED, _UTF_8 = 14, 15, 16
_NUMBER_TYPES = dict(
    zip(
        (1, 2, 3, 4, 5, 6, 7, 9, 12, 13),
        ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"),
        strict=True,
    )
)
_TEXT_WIDTHS = {1: 1, 2: 1, _UTF_8: 1, 3: 2, 4: 2, 17: 2, 18: 4}
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
# As deep as mpc.reserves.req. What lies deeper is passed over unread.
_STRUCT_DEPTH = 2


class _Element(NamedTuple):
    type: int
    data: memoryview


class _Matrix(NamedTuple):
    """MATLAB's container for a value of any class, with its content still unread."""

    flags: int
    shape: tuple[int, ...]
    name: str
    content: Iterator[_Element]

    @property
    def kind(self) -> int:
        return self.flags & 0xFF


def is_binary(data: bytes) -> bool:
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in _LEVEL_5


def binary_variables(data: bytes) -> Struct:
    reader = _Reader(_LEVEL_5[data[_HEADER_BYTES - 4 : _HEADER_BYTES]])
    try:
        return reader.variables(memoryview(data)[_HEADER_BYTES:])
    except InputError:
        raise
    except (ValueError, struct.error, zlib.error) as error:
        raise InputError(f"the .mat file is damaged: {error}") from None


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = order
        self._values = Allowance(MAX_TOKENS, "values in a .mat file")
        self._cells = Allowance(MAX_COMPUTED_CELLS, "cells")
        self._unpacked = 0

    def variables(self, body: memoryview) -> Struct:
        matrices = (self._matrix(self._inflated(element)) for element in self._elements(body))
        return self._struct(((matrix.name, matrix) for matrix in matrices), _STRUCT_DEPTH)

    def _struct(self, members: Iterator[tuple[str, _Matrix]], depth: int) -> Struct:
        return {
            name: self._struct(self._members(matrix), depth - 1)
            if depth and matrix.kind == _STRUCT and math.prod(matrix.shape) == 1
            else self._value(matrix)
            for name, matrix in members
        }

    def _members(self, matrix: _Matrix) -> Iterator[tuple[str, _Matrix]]:
        (width,) = struct.unpack(f"{self._order}i", _next(matrix.content).data)
        names = _next(matrix.content).data
        for start in range(0, len(names), max(width, 1)):
            yield _name(names[start : start + width]), self._matrix(_next(matrix.content))

    def _value(self, matrix: _Matrix, *, in_cell: bool = False) -> Value:
        if 0 in matrix.shape:
            return "" if matrix.kind == _CHAR else np.empty((0, 0))
        if len(matrix.shape) != 2:
            return None
        rows, columns = matrix.shape
        if matrix.kind in _NUMERIC:
            real = self._numbers(_next(matrix.content)).reshape(matrix.shape, order="F")
            imaginary = matrix.flags & _COMPLEX and self._numbers(_next(matrix.content)).any()
            return None if imaginary else real
        if matrix.kind == _CHAR:
            text = self._text(_next(matrix.content))
            self._values.spend(rows - 1)
            return text if rows == 1 else [[text[row::rows]] for row in range(rows)]
        if matrix.kind != _CELL or in_cell:
            return None
        cells = [self._value(self._matrix(cell), in_cell=True) for cell in matrix.content]
        if len(cells) != rows * columns:
            raise ValueError("a cell array does not have the size that it declares")
        return [cells[row::rows] for row in range(rows)]

    def _numbers(self, element: _Element) -> Array:
        if element.type not in _NUMBER_TYPES:
            raise ValueError("a matrix holds no numbers")
        stored = np.frombuffer(element.data, self._order + _NUMBER_TYPES[element.type])
        self._cells.spend(stored.size)
        with np.errstate(invalid="ignore"):
            return stored.astype(np.float64)

    def _text(self, element: _Element) -> str:
        width = _TEXT_WIDTHS.get(element.type)
        if width is None:
            raise ValueError("a string holds no text")
        ending = "le" if self._order == "<" else "be"
        encoding = "utf-8" if width == 1 else f"utf-{8 * width}-{ending}"
        return bytes(element.data).decode(encoding, errors="replace")

    def _matrix(self, element: _Element) -> _Matrix:
        self._values.spend(1)
        if element.type != _MATRIX:
            raise ValueError("a value is not a matrix")
        content = self._elements(element.data)
        if not element.data:
            return _Matrix(_NUMERIC[0], (0, 0), "", content)
        (flags,) = struct.unpack_from(f"{self._order}I", _next(content).data)
        shape: tuple[int, ...] = ()
        if flags & 0xFF != _OPAQUE:
            sizes = struct.iter_unpack(f"{self._order}I", _next(content).data)
            shape = tuple(size for (size,) in islice(sizes, 32))
        return _Matrix(flags, shape, _name(_next(content).data), content)

    def _inflated(self, element: _Element) -> _Element:
        if element.type != _COMPRESSED:
            return element
        stream = zlib.decompressobj()
        data = stream.decompress(element.data, MAX_BYTES - self._unpacked + 1)
        self._unpacked += len(data)
        check_size(self._unpacked, " once decompressed")
        if not stream.eof:
            raise ValueError("a compressed variable is cut off")
        return _next(self._elements(memoryview(data)))

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if kind >> 16:
                # Up to four bytes of data share the tag's eight.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise ValueError("a value is cut off")
            yield _Element(kind, data[start : start + size])
            position = end


def _next(elements: Iterator[_Element]) -> _Element:
    if (element := next(elements, None)) is None:
        raise ValueError("a value lacks one of its parts")
    return element


def _name(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("ascii")
