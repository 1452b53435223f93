"""MATLAB files up to v7. They are parsed here because `scipy.io.loadmat` can crash on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, BinaryIO

import numpy as np

from sparselcp.files.faults import Fault
from sparselcp.files.limits import check_shape, spend
from sparselcp.files.watching import watcher
from sparselcp.formats.contents import (
    Array,
    Contents,
    Unusable,
    as_float,
    sparse_from_columns,
    sparse_from_triplets,
)

MAX_STRUCT_DEPTH = 4
CELLS_PER_VARIABLE = 10

_HEADER_BYTES = 128
_ELEMENT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_ELEMENT_TYPES |= {_UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")

Element = tuple[int, memoryview]
Variables = Iterator[tuple[str, Any]]


def version(data: bytes) -> str | None:
    """Which layout the header announces: "5", which v6 and v7 share, "7.3", or none."""
    return {b"\0\1IM": "5", b"\1\0MI": "5", b"\0\2IM": "7.3", b"\2\0MI": "7.3"}.get(data[124:_HEADER_BYTES])


def looks_like_v4(data: bytes) -> bool:
    return len(data) > 20 and data[12:16] in (b"\0\0\0\0", b"\1\0\0\0", b"\0\0\0\1")


def parse_v5(data: bytes) -> Contents:
    """The variables, with the fields of a struct named like `model.M`."""
    order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
    variables: dict[str, Any] = {}
    done = 0
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        done += len(body)
        if kind == _COMPRESSED:
            kind, body = _inflate(body, order)
        if kind != _MATRIX:
            raise _damaged("a variable has an unknown type")
        variables.update(_variable(body, order))
        watcher().advanced("reading", done / len(data))
    variables.pop("", None)  # MATLAB's own data about objects
    return Contents(variables)


def parse_v4(data: bytes) -> Contents:
    variables: dict[str, Any] = {}
    order, offset = "<" if data[2:4] == b"\0\0" else ">", 0
    while offset < len(data):
        spend(cells=CELLS_PER_VARIABLE)
        if len(data) - offset < 20:
            raise _damaged("it ends inside a variable")
        code, rows, columns, is_complex, name_length = struct.unpack_from(f"{order}5I", data, offset)
        precision, kind = divmod(code % 1000, 10)
        if precision >= len(_V4_TYPES) or kind > 2 or is_complex > 1 or code >= 2000 or not name_length:
            raise _damaged("a variable has an unknown type")
        dtype, start = np.dtype(order + _V4_TYPES[precision]), offset + 20 + name_length
        name = data[offset + 20 : start].rstrip(b"\0").decode("latin-1")
        offset = start + rows * columns * dtype.itemsize * (1 + is_complex)
        if offset > len(data):
            raise _damaged("a variable promises more than the file holds")
        check_shape((rows, columns))
        values = np.frombuffer(data, dtype, rows * columns, start).reshape((rows, columns), order="F")
        if is_complex or (kind == 2 and columns == 4):
            variables[name] = Unusable("complex numbers")
        else:
            variables[name] = values if kind == 0 else Unusable("text") if kind == 1 else _v4_sparse(as_float(values))
    return Contents(variables)


def write(file: BinaryIO, variables: Mapping[str, Any]) -> None:
    from scipy.io import savemat
    from scipy.io.matlab import MatWriteError

    try:
        cells = {name: np.array(value, object) for name, value in variables.items() if isinstance(value, tuple)}
        savemat(file, {**variables, **cells}, oned_as="column")
    except (MatWriteError, OverflowError):
        raise Fault("the problem is past the size limit of a .mat file; use .npz") from None


def _damaged(cause: str) -> Fault:
    return Fault(f"the MATLAB file is damaged or cut short: {cause}")


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    offset = 0
    while offset < len(data):
        if len(data) - offset < 8:
            raise _damaged("it ends inside a variable")
        kind, size = struct.unpack_from(f"{order}2I", data, offset)
        if kind >> 16:  # up to four bytes share their tag's eight
            yield kind & 0xFFFF, data[offset + 4 : offset + 8][: kind >> 16]
            offset += 8
        elif offset + 8 + size > len(data):
            raise _damaged("a variable promises more than the file holds")
        else:
            yield kind, data[offset + 8 : offset + 8 + size]
            offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflate(packed: memoryview, order: str) -> Element:
    stream = zlib.decompressobj()
    try:
        kind, size = struct.unpack(f"{order}2I", stream.decompress(packed, 8))
        spend(size)
        body = stream.decompress(stream.unconsumed_tail, size + 8)
    except (zlib.error, struct.error):
        raise _damaged("a variable cannot be unpacked") from None
    if not stream.eof:  # only then has the checksum been compared
        raise _damaged("a packed variable does not end where it should")
    return kind, memoryview(body)[:size]


def _take(parts: Iterator[Element], order: str, *, whole: bool = False) -> Array:
    kind, body = next(parts, (0, memoryview(b"")))
    code = _ELEMENT_TYPES.get(kind)
    if code is None or len(body) % int(code[1]) or (whole and code[0] == "f"):
        raise _damaged("a part of a variable is missing or has the wrong type")
    return np.frombuffer(body, order + code)


def _variable(body: memoryview, order: str, field_path: str | None = None, depth: int = 0) -> Variables:
    spend(cells=CELLS_PER_VARIABLE)
    if not body:
        yield field_path or "", np.empty((0, 0))
        return
    parts = _elements(body, order)
    flags = int(_take(parts, order, whole=True)[:1].sum())
    array_class = flags & 0xFF
    shape = [] if array_class == _OPAQUE else _take(parts, order, whole=True).tolist()
    own_name = _take(parts, order).tobytes().decode("latin-1")
    name = field_path or own_name
    if flags & _COMPLEX_FLAG:
        yield name, Unusable("complex numbers")
    elif array_class == _STRUCT:
        width, names = int(_take(parts, order, whole=True)[:1].sum()), _take(parts, order).tobytes()
        spend(cells=len(starts := range(0, len(names), max(width, 1))))
        fields = [names[start : start + width].partition(b"\0")[0].decode("latin-1") for start in starts]
        if shape != [1, 1] or depth >= MAX_STRUCT_DEPTH:
            yield name, Unusable("a struct array", fields)
            return
        for field, (_, body) in zip(fields, parts, strict=False):
            yield from _variable(body, order, f"{name}.{field}", depth + 1)
    elif array_class == _CELL and depth < MAX_STRUCT_DEPTH:
        items = (value for _, item in parts for _, value in _variable(item, order, name, MAX_STRUCT_DEPTH))
        texts = tuple(takewhile(lambda value: isinstance(value, str), items))
        yield name, texts if texts and len(texts) == math.prod(shape) else Unusable("a cell array")
    elif array_class not in (_CHAR, _SPARSE, *_NUMERIC):
        yield name, Unusable("a cell array" if array_class == _CELL else "an object")
    elif len(shape) != 2:
        yield name, Unusable(f"an array of {len(shape)} dimensions")
    else:
        yield name, _array(parts, order, flags, (shape[0], shape[1]))


def _array(parts: Iterator[Element], order: str, flags: int, shape: tuple[int, int]) -> Any:
    if flags & 0xFF == _SPARSE:
        rows, starts = _take(parts, order, whole=True), _take(parts, order, whole=True)
        # MATLAB labels the bytes of a logical sparse matrix as doubles.
        values = np.ones(rows.size, bool) if flags & _LOGICAL_FLAG else _take(parts, order)
        return sparse_from_columns(shape, starts, rows, values)
    values = _take(parts, order)
    if flags & 0xFF == _CHAR:
        encoding = "utf-8" if values.itemsize == 1 else f"utf-{8 * values.itemsize}-{'le' if order == '<' else 'be'}"
        text = values.tobytes().decode(encoding, errors="replace") if values.itemsize <= 4 else ""
        if shape[0] <= 1:
            return text
        spend(cells=3 * shape[0])
        is_whole = 0 < len(text) == math.prod(shape)
        return tuple(text[row :: shape[0]] for row in range(shape[0])) if is_whole else Unusable("text")
    check_shape(shape)
    if values.size != math.prod(shape):
        raise _damaged("a variable does not hold as many entries as its size promises")
    return values.astype(bool if flags & _LOGICAL_FLAG else values.dtype, copy=False).reshape(shape, order="F")


def _v4_sparse(table: Array) -> Any:
    """Rows of (row, column, value), counted from 1, and a last row with the size."""
    if table.shape[1] != 3 or not len(table) or not (abs(table[:, :2]) < 2**31).all():
        raise _damaged("a sparse matrix has bad indices")
    indices = table[:, :2].astype(np.int64)
    rows, columns = indices[-1].tolist()
    return sparse_from_triplets((rows, columns), indices[:-1, 0] - 1, indices[:-1, 1] - 1, table[:-1, 2])
