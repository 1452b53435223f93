"""Matrix Market files, through SciPy."""

import io
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense
from sparselcp.files.faults import Fault
from sparselcp.formats.contents import Contents, Request
from sparselcp.formats.kinds.matrix_market.header import BANNER, MIRROR_SIGNS, Header, parse_header
from sparselcp.formats.kinds.matrix_market.lines import data_lines, plain_blocks
from sparselcp.formats.text.report_comments import bounds_in_comments, labels_in_comments, report_in

__all__ = ["BANNER", "parse", "write"]


class _Stream(io.RawIOBase):
    """Blocks as a file, so that SciPy's threads parse one while the next is checked."""

    def __init__(self, blocks: Iterable[bytes | memoryview]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(rest), len(buffer))
        buffer[:size] = rest[:size]
        self._rest = rest[size:]
        return size


def parse(text: bytes, request: Request) -> Contents:
    header = parse_header(text)
    if 2 * header.entries - 1 > len(text) - header.end:
        promise = f"the header promises {header.entries:,} entries, more than the file can hold; is it cut short?"
        raise Fault(promise, header.line)
    entries = _entries(text, header, request)
    matrix = _mirrored(entries, text, header) if header.is_sparse else _dense(entries, header)
    comments = text[: header.end].decode()
    return Contents(
        {**labels_in_comments(comments)}, matrix, report_in(comments.split("\n")), bounds_in_comments(comments)
    )


def write(file: BinaryIO, matrix: sp.csr_array | Dense, comments: Sequence[str] = ()) -> None:
    from scipy.io import mmwrite

    if not matrix.size:  # SciPy 1.15 never returns from an empty array
        matrix = sp.csr_array(matrix)
    mmwrite(file, matrix, "\n".join(f" {comment}" for comment in comments), field="real", symmetry="general")


def _entries(text: bytes, header: Header, request: Request) -> Any:
    """As the file lists them: a COO array, or a column of values."""
    read = _read_coordinates if header.is_sparse else _read_column
    with suppress(ValueError, OverflowError):
        entries = read(plain_blocks(text, header, request), header)
        if not request.finite or np.isfinite(entries.data if header.is_sparse else entries).all():
            return entries
    found = sum(bytes(block).count(b"\n") for block in plain_blocks(text, header, request, trusting=False))
    promise = f"the header promises {header.entries:,} entries, but the file holds {found:,}"
    if found < header.entries:
        raise Fault(f"{promise}; is it cut short?", header.line)
    raise Fault(promise, _line_of_entry(text, header, header.entries) or header.line)


def _read_coordinates(blocks: Iterable[bytes | memoryview], header: Header) -> sp.coo_array:
    from scipy.io import mmread

    field = "real" if header.has_values else "pattern"
    top = f"%%MatrixMarket matrix coordinate {field} general\n{header.shape[0]} {header.shape[1]} {header.entries}\n"
    return mmread(io.BufferedReader(_Stream(chain([top.encode()], blocks)), 2**18), spmatrix=False)


def _read_column(blocks: Iterable[bytes | memoryview], header: Header) -> Dense:
    from scipy.io import mmread

    body = b"".join(blocks)
    if not (body or header.entries):
        return np.empty(0)
    top = f"%%MatrixMarket matrix array real general\n{max(header.entries, 1)} 1\n"
    values = mmread(io.BytesIO(top.encode() + body)).reshape(header.entries)
    if values.all():
        return values
    # SciPy adds each value to a zero, which loses the sign of -0.
    characters = np.frombuffer(b"\n" + body.replace(b" ", b""), np.uint8)
    initials = characters[1:][characters[:-1] == ord("\n")]
    return np.copysign(values, np.where(initials == ord("-"), -1.0, 1.0))


def _dense(values: Dense, header: Header) -> Dense:
    sign = MIRROR_SIGNS[header.symmetry]
    if not sign:
        return values.reshape(header.shape, order="F")
    matrix = np.zeros(header.shape)
    columns, rows = np.triu_indices(header.shape[0], k=int(sign < 0))
    matrix[columns, rows] = sign * values
    matrix[rows, columns] = values
    return matrix


def _mirrored(entries: sp.coo_array, text: bytes, header: Header) -> sp.coo_array:
    sign = MIRROR_SIGNS[header.symmetry]
    if not sign:
        return entries
    _check_triangle(text, header, entries)
    off = entries.row != entries.col
    places = np.r_[entries.row, entries.col[off]], np.r_[entries.col, entries.row[off]]
    return sp.coo_array((np.r_[entries.data, sign * entries.data[off]], places), shape=header.shape)


def _line_of_entry(text: bytes, header: Header, entry: int) -> int | None:
    lines = (line for line, _ in data_lines(text[header.end :], header.line + 1))
    return next(islice(lines, entry, None), None)


def _check_triangle(text: bytes, header: Header, entries: sp.coo_array) -> None:
    rows = entries.row
    columns = entries.col
    values = entries.data
    on_diagonal = (rows == columns) & (values != 0)
    if header.symmetry == "skew-symmetric" and on_diagonal.any():
        line = _line_of_entry(text, header, int(on_diagonal.argmax()))
        raise Fault("a skew-symmetric matrix has a zero diagonal, but this entry lies on it", line)
    above = rows < columns
    below = rows > columns
    if above.any() and below.any():
        pair = np.minimum(rows, columns).astype(np.int64) * header.shape[0] + np.maximum(rows, columns)
        twice = above & np.isin(pair, pair[below])
        if twice.any():
            entry = int(twice.argmax())
            i = rows[entry] + 1
            j = columns[entry] + 1
            raise Fault(
                f"a {header.symmetry} file holds one triangle, but this one has both ({i}, {j}) and ({j}, {i}); "
                "if it lists the whole matrix, write 'general' in the banner",
                _line_of_entry(text, header, entry),
            )
