"""Matrix Market files.

SciPy's reader is fast, but it misreads some untidy numbers and crashes on others. It sees only blocks whose every
line has been checked; any other block is read line by line.
"""

import inspect
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Indices, Vector
from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import check_shape, spelled_shape
from sparselcp.files.watching import watcher
from sparselcp.formats.contents import Contents, Request, sparse_from_triplets
from sparselcp.formats.text.numerals import parse_cells, parted
from sparselcp.formats.text.report_comments import labels_in_comments, report_in

BANNER = re.compile(rb"^[ \t]*%+[ \t]*matrixmarket\b(.*)", re.I | re.M)
BLOCK_BYTES = 2**22
FAST_FROM_BYTES = 2**16  # below this, importing SciPy's reader takes longer than it saves

_SIZE_LINE = re.compile(rb"^[ \t]*([^%#\s][^%\n]*).*\n?", re.M)
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_TO_OUTLINE = bytes.maketrans(b"123456789EDd\t", b"000000000eee ")
_TO_PLAIN = bytes.maketrans(b"Dd,\t", b"ee. ")
_LINES_PER_WRITE = 2**16

Entries = tuple[Indices, Indices, Vector]


class _Header(NamedTuple):
    is_sparse: bool
    has_values: bool
    symmetry: str
    shape: tuple[int, int]
    entries: int
    end: int  # the offset of the first byte after the size line
    line: int  # that of the size line


def parse(text: bytes, request: Request) -> Contents:
    header = _parse_header(text)
    if 2 * header.entries - 1 > len(text) - header.end:
        promise = f"the header promises {header.entries:,} entries, more than the file can hold; is it cut short?"
        raise Fault(promise, header.line)
    matrix = (_parse_coordinates if header.is_sparse else _parse_array)(text, header, request)
    comments = text[: header.end].decode()
    return Contents({**labels_in_comments(comments)}, matrix, report_in(comments.split("\n")))


def write_sparse(file: BinaryIO, matrix: sp.csr_array, comments: Sequence[str] = ()) -> None:
    entries = matrix.tocoo()
    _write_header(file, "coordinate", comments, *matrix.shape, entries.nnz)
    for start in range(0, entries.nnz, _LINES_PER_WRITE):
        part = slice(start, start + _LINES_PER_WRITE)
        fields = ((entries.row[part] + 1).tolist(), (entries.col[part] + 1).tolist(), entries.data[part].tolist())
        file.write("".join(map("{} {} {!r}\n".format, *fields)).encode())


def write_columns(file: BinaryIO, columns: Sequence[Vector], comments: Sequence[str] = ()) -> None:
    _write_header(file, "array", comments, len(columns[0]), len(columns))
    for column in columns:
        for start in range(0, len(column), _LINES_PER_WRITE):
            file.write("".join(map("{!r}\n".format, column[start : start + _LINES_PER_WRITE].tolist())).encode())


def _write_header(file: BinaryIO, layout: str, comments: Sequence[str], *size: int) -> None:
    notes = "".join(f"% {comment}\n" for comment in comments)
    file.write(f"%%MatrixMarket matrix {layout} real general\n{notes}{' '.join(map(str, size))}\n".encode())


def _parse_header(text: bytes) -> _Header:
    banner = BANNER.search(text)
    if banner is None:
        raise Fault("the banner is missing; start with a line like %%MatrixMarket matrix coordinate real general", 1)
    line = text.count(b"\n", 0, banner.start()) + 1
    words = banner[1].decode().lower().split()
    if len(words) != 4:
        raise Fault("the banner needs four words, like %%MatrixMarket matrix coordinate real general", line)
    kind, layout, field, symmetry = words
    if field == "complex":
        raise Fault("the entries are complex; they must be real", line)
    is_sparse = layout == "coordinate"
    for word, choices in (
        (layout, ["coordinate", "array"]),
        (kind, ["matrix"] if is_sparse else ["matrix", "vector"]),
        (field, ["real", "double", "integer", "unsigned-integer"] + ["pattern"] * is_sparse),
        (symmetry, list(_MIRROR_SIGNS)),
    ):
        if word not in choices:
            raise Fault(f"the banner says {quoted(word)} where it must say {' or '.join(choices)}", line)

    size = _SIZE_LINE.search(text, banner.end())
    if size is None:
        raise Fault("the file ends before the line that gives the size")
    line = text.count(b"\n", 0, size.start()) + 1
    fields = size[1].split()
    fields += [b"1"] * (kind == "vector" and len(fields) == 1)
    if len(fields) != 2 + is_sparse or not all(field.isdigit() and len(field) < 100 for field in fields):
        wanted = "rows, columns and entries" if is_sparse else "rows and columns"
        raise Fault(f"expected the numbers of {wanted}, but found {quoted(size[1].decode().strip())}", line)
    rows, columns, *stated = map(int, fields)
    sign = _MIRROR_SIGNS[symmetry]
    if sign and rows != columns:
        raise Fault(f"a {symmetry} matrix must be square, but this one is {spelled_shape((rows, columns))}", line)
    check_shape((rows, columns), stated[0] if is_sparse else rows * columns, line)
    entries = stated[0] if is_sparse else rows * (rows + sign) // 2 if sign else rows * columns
    return _Header(is_sparse, field != "pattern", symmetry, (rows, columns), entries, size.end(), line)


def _blocks(text: bytes, header: _Header) -> Iterator[tuple[bytes, int]]:
    """The body in runs of whole lines, each with the number of its first line."""
    start, line = header.end, header.line + 1
    while start < len(text):
        end = text.find(b"\n", start + BLOCK_BYTES) + 1 or len(text)
        block = text[start:end]
        yield block, line
        start, line = end, line + block.count(b"\n")
        watcher().advanced("reading", end / len(text))


def _data_lines(block: bytes, first_line: int) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(block.decode().split("\n"), first_line):
        fields = parted(content.partition("%")[0]).split()
        if fields and not re.match(r"#(?![A-Z/]{3})|```", fields[0]):
            yield line, fields


def _line_of_entry(text: bytes, header: _Header, entry: int) -> int | None:
    lines = (line for block in _blocks(text, header) for line, _ in _data_lines(*block))
    return next(islice(lines, entry, None), None)


def _check_count(text: bytes, header: _Header, found: int) -> None:
    promise = f"the header promises {header.entries:,} entries, but the file holds {found:,}"
    if found < header.entries:
        raise Fault(f"{promise}; is it cut short?", header.line)
    if found > header.entries:
        raise Fault(promise, _line_of_entry(text, header, header.entries) or header.line)


def _parse_array(text: bytes, header: _Header, request: Request) -> Dense:
    blocks = [_array_values(*block, header, request) for block in _blocks(text, header)]
    values = np.concatenate([np.empty(0), *blocks])
    _check_count(text, header, values.size)
    sign = _MIRROR_SIGNS[header.symmetry]
    if not sign:
        return values.reshape(header.shape, order="F")
    matrix = np.zeros(header.shape)
    columns, rows = np.triu_indices(header.shape[0], k=int(sign < 0))
    matrix[columns, rows] = sign * values
    matrix[rows, columns] = values
    return matrix


def _array_values(block: bytes, first_line: int, header: _Header, request: Request) -> Vector:
    if (values := _values_quickly(block, request)) is not None:
        return values
    cells, lines = [], []
    for line, fields in _data_lines(block, first_line):
        if len(fields) > 1 and 1 not in header.shape:
            # Written as a table, the matrix would silently come out transposed.
            raise Fault(f"an array has one number a line, column after column, but this line has {len(fields)}", line)
        cells += fields
        lines += [line] * len(fields)
    return parse_cells(cells, lambda position: (lines[position], None), request.decimal, finite=request.finite)


def _parse_coordinates(text: bytes, header: _Header, request: Request) -> sp.coo_array:
    blocks: list[Entries] = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    for block, line in _blocks(text, header):
        blocks.append(_entries_quickly(block, header, request) or _entries_carefully(block, line, header, request))
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    del blocks
    _check_count(text, header, values.size)
    if sign := _MIRROR_SIGNS[header.symmetry]:
        _check_triangle(text, header, (rows, columns, values))
        off = rows != columns
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
        values = np.concatenate([values, sign * values[off]])
    return sparse_from_triplets(header.shape, rows, columns, values)


def _tidied(block: bytes, request: Request, indices: int, has_values: bool) -> tuple[bytes, int] | None:
    """The block in the plainest spelling and its number of entries, if every line is beyond doubt.

    With each digit turned into 0, millions of lines have only a few hundred outlines to check.
    """
    if len(block) < FAST_FROM_BYTES:
        return None
    lines = block.translate(_TO_OUTLINE).split(b"\n")
    outlines = set(lines)
    mark = request.decimal or ("," if any(re.search(rb",(?!000 *$)", outline) for outline in outlines) else ".")
    value = rf"[+-]?(?:0+(?:[{mark}]0*)?|[{mark}]0+)(?:e[+-]?0{{1,3}})?"
    entry = re.compile(f" *{' +'.join(['0{1,9}'] * indices + [value] * has_values)} *".encode())
    blank = [outline for outline in outlines if not outline.strip(b" ")]
    if len(blank) > min(2, len(outlines) - 1) or not all(
        entry.fullmatch(outline) for outline in outlines.difference(blank)
    ):
        return None
    if mark == "," and request.decimal is None:
        watcher().assumed("commas are decimal marks")
    return block.translate(_TO_PLAIN, b"+"), len(lines) - sum(map(lines.count, blank))


def _entries_quickly(block: bytes, header: _Header, request: Request) -> Entries | None:
    if (tidy := _tidied(block, request, indices=2, has_values=header.has_values)) is None:
        return None
    body, count = tidy
    field, (rows, columns) = "real" if header.has_values else "pattern", header.shape
    matrix = _read_with_scipy(f"coordinate {field} general\n{rows} {columns} {count}", body)
    return (matrix.row, matrix.col, matrix.data) if matrix is not None and np.isfinite(matrix.data).all() else None


def _values_quickly(block: bytes, request: Request) -> Vector | None:
    if (tidy := _tidied(block, request, indices=0, has_values=True)) is None:
        return None
    body, count = tidy[0].replace(b" ", b""), tidy[1]
    column = _read_with_scipy(f"array real general\n{count} 1", body)
    if column is None or not np.isfinite(column).all():
        return None
    # SciPy adds each value to a zero, which loses the sign of -0.
    characters = np.frombuffer(b"\n" + body, np.uint8)
    initials = characters[1:][characters[:-1] == ord("\n")]
    return np.copysign(column.ravel(), np.where(initials[initials != ord("\n")] == ord("-"), -1.0, 1.0))


def _read_with_scipy(header: str, body: bytes) -> Any:
    from scipy.io import mmread

    text = b"".join([f"%%MatrixMarket matrix {header}\n".encode(), body.rstrip(), b"\n"])
    newer_options = {"spmatrix": False} if "spmatrix" in inspect.signature(mmread).parameters else {}
    try:
        return mmread(io.BytesIO(text), **newer_options)
    except (ValueError, OverflowError):  # the careful route will find the line
        return None


def _entries_carefully(block: bytes, first_line: int, header: _Header, request: Request) -> Entries:
    rows, columns, cells, lines = [], [], [], []
    for line, fields in _data_lines(block, first_line):
        if len(fields) != 2 + header.has_values:
            wanted = "a row, a column and a value" if header.has_values else "a row and a column, as this is a pattern"
            raise Fault(f"expected {wanted}, with spaces between, but found {quoted(' '.join(fields))}", line)
        rows.append(_index(fields[0], "row", header.shape[0], line))
        columns.append(_index(fields[1], "column", header.shape[1], line))
        cells.append(fields[2] if header.has_values else "1")
        lines.append(line)
    values = parse_cells(cells, lambda position: (lines[position], None), request.decimal, finite=request.finite)
    return np.array(rows, np.int32), np.array(columns, np.int32), values


def _index(field: str, name: str, length: int, line: int) -> int:
    is_numeral = (field.isascii() and field.isdigit()) or re.fullmatch(r"[+-]?\d+(\.\d*)?([eE]\+?\d+)?", field, re.A)
    if not is_numeral or not (index := float(field)).is_integer():
        raise Fault(f"the {name} index {quoted(field)} is not a whole number", line)
    if not 1 <= index <= length:
        hint = "; Matrix Market counts from 1" if index == 0 else ""
        raise Fault(f"the {name} index {quoted(field)} is outside 1 to {length:,}{hint}", line)
    return int(index) - 1


def _check_triangle(text: bytes, header: _Header, entries: Entries) -> None:
    rows, columns, values = entries
    if header.symmetry == "skew-symmetric" and (on_diagonal := (rows == columns) & (values != 0)).any():
        line = _line_of_entry(text, header, int(on_diagonal.argmax()))
        raise Fault("a skew-symmetric matrix has a zero diagonal, but this entry lies on it", line)
    above, below = rows < columns, rows > columns
    if above.any() and below.any():
        pair = np.minimum(rows, columns).astype(np.int64) * header.shape[0] + np.maximum(rows, columns)
        if (twice := above & np.isin(pair, pair[below])).any():
            entry = int(twice.argmax())
            i, j = rows[entry] + 1, columns[entry] + 1
            raise Fault(
                f"a {header.symmetry} file holds one triangle, but this one has both ({i}, {j}) and ({j}, {i}); "
                "if it lists the whole matrix, write 'general' in the banner",
                _line_of_entry(text, header, entry),
            )
