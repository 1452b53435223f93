"""Matrices and vectors in CSV, TSV and plain text.

Titles, headers, labels and index columns are set aside only when their text or the expected shape shows what they
are. Every cell that remains must be a number.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO, NoReturn

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Vector
from sparselcp.formats.base.contents import BOUNDS, Contents, Request
from sparselcp.formats.base.faults import Fault, quoted
from sparselcp.formats.base.limits import check_shape
from sparselcp.formats.base.watching import watcher
from sparselcp.formats.text.cells import BLANKS, Row, Sheet, lower_half, split
from sparselcp.formats.text.numerals import cell_fault, looks_numeric, parse_cells, parse_plain
from sparselcp.formats.text.report_comments import report_in

_INDEX_HEADERS = {"", "#", "i", "id", "idx", "index", "row", "no", "no.", "nr", "unnamed: 0"}
# What a failed number looks like: it belongs to the data, where it is an error, and is never a title.
_FAILED_NUMBER = re.compile(r"n/?a|null|none|#\S*|\*+|[(\[]*[+-]?[.,]?\d\S*", re.I)
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}(?!\d).*")


@dataclass
class _Table:
    rows: list[Row]
    width: int
    header: list[str] = field(default_factory=list)  # empty, or one name for each cell of a row
    header_line: int | None = None
    first: int = 0  # the first column that holds data
    labels: list[str] = field(default_factory=list)

    @property
    def columns(self) -> int:
        return self.width - self.first

    def column(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def take_header(self) -> None:
        self.header_line, self.header = self.rows.pop(0)

    def take_labels(self) -> None:
        self.labels = self.column(self.first)
        self.first += 1
        watcher().assumed(f"column {self.first} labels the rows, which keep their order")


def parse(text: bytes, request: Request) -> Contents:
    lines = text.decode().split("\n")
    if (column := _plain_column(lines, request)) is not None:
        return column
    sheet = split(lines, request)
    table = _below_titles(sheet)
    _set_aside_labels(table, request, sheet.separator)
    first_line, first_cells = sheet.rows[0]
    if first_line != table.rows[0].line and (first_line != table.header_line or any(map(looks_numeric, first_cells))):
        watcher().assumed(f"the numbers start on line {table.rows[0].line}")
    values = _values(table, request, sheet.separator)
    if request.n is not None and 1 in values.shape and values.size < request.n:
        _refuse_short_vector(table, sheet, request)
    contents = _name_columns(table, values, request)
    contents.report = report_in(lines[:first_line])
    return contents


def write_columns(
    file: BinaryIO,
    separator: str,
    columns: Mapping[str, Vector],
    matrix: sp.csr_array | None = None,
    comments: Sequence[str] = (),
) -> None:
    """Write named columns, to the right of a matrix if there is one."""
    names = [f"x{j + 1}" for j in range(0 if matrix is None else matrix.shape[1])] + list(columns)
    file.write(("".join(f"# {comment}\n" for comment in comments) + separator.join(names) + "\n").encode())
    vectors, step = np.column_stack(list(columns.values())), 2**16 // len(names) + 1
    for start in range(0, len(vectors), step):
        part = vectors[start : start + step]
        if matrix is not None:
            part = np.hstack([matrix[start : start + step].toarray(), part])
        file.write("".join(separator.join(map(repr, row)) + "\n" for row in part.tolist()).encode())


def _plain_column(lines: list[str], request: Request) -> Contents | None:
    """A shortcut for long vectors as programs write them: one number a line, perhaps under the vector's name."""
    if request.role == "M" or request.decimal == "," or len(lines) < 4:
        return None
    has_name = lines[0] == request.role
    values = parse_plain(lines[has_name : len(lines) - (not lines[-1])])
    if values is None or request.n not in (None, len(values)) or (request.finite and np.isinf(values).any()):
        return None
    return Contents({request.role: values}) if has_name else Contents(unnamed=values)


def _below_titles(sheet: Sheet) -> _Table:
    rows = sheet.rows
    sample = [cells for _, cells in rows[lower_half(len(rows))] if any(map(looks_numeric, cells))]
    if not sample:
        last = rows[-1]
        if not any(looks_numeric(cell) for _, cells in rows for cell in cells):
            raise Fault(f"the file holds no numbers; this line starts with {quoted(last.cells[0])}", last.line)
        sample = [cells for _, cells in rows if any(map(looks_numeric, cells))][-1:]
    width = max(map(len, sample))
    margin = min(next(i for i, cell in enumerate(cells) if cell) for cells in sample)
    has_labels = all(_is_label(cells[margin]) for cells in sample)

    def is_data(cells: list[str]) -> bool:
        filled = [cell for cell in cells[margin + has_labels :] if cell]
        count = sum(not _is_label(cell) and not _DATE.fullmatch(cell) for cell in filled)
        return count > 0 and (count == len(filled) or (len(cells) == width and 2 * count >= len(filled)))

    start = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), 0)
    table = _Table(rows[start:], max(width, len(rows[start].cells)))
    while table.first < margin and not any(table.column(table.first)):
        table.first += 1
    _find_header(table, rows[:start] or [Row(0, sheet.last_comment)])
    if has_labels:
        table.take_labels()
    return table


def _is_label(cell: str) -> bool:
    return bool(cell) and not looks_numeric(cell) and not _FAILED_NUMBER.fullmatch(cell)


def _find_header(table: _Table, titles: list[Row]) -> None:
    """Of the lines above the numbers, the last that names each column; one with q or x beats a row of units."""
    fitting = [row for row in titles if len(row.cells) == table.width]
    # R leaves out the cell above its row names.
    fitting = fitting or [
        Row(line, ["", *cells])
        for line, cells in titles[-1:]
        if line and len(cells) == table.width - 1 and _counts_up(table.column(0)) and table.width != len(table.rows)
    ]
    telling = [row for row in fitting if {"q", "x", *BOUNDS}.intersection(map(str.lower, row.cells))]
    if fitting:
        line, table.header = (telling or fitting)[-1]
        table.header_line = line or None


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    if not cells or cells[0].removesuffix(".0") not in ("0", "1"):
        return False
    return all(cell.removesuffix(".0") == str(number) for number, cell in enumerate(cells, int(cells[0][0])))


def _set_aside_labels(table: _Table, request: Request, separator: str) -> None:
    """Remove columns of notes, a size line, a numbered header and an index column, where the table has them."""
    while table.header and table.columns > 1 and _ends_with_notes(table, request):
        watcher().assumed(f"column {table.width} holds only text")
        table.width -= 1
        table.header = table.header[: table.width]
        table.rows = [Row(line, cells[: table.width] + cells[table.width + 1 :]) for line, cells in table.rows]
    if len(table.rows) > 1 and _has_size_line(table, request):
        table.rows.pop(0)
        table.width = max(len(cells) for _, cells in table.rows[:100])
    elif len(table.rows) > 1 and _has_numbered_header(table, request):
        table.take_header()
        table.labels = table.labels[1:]
    if not table.labels and table.columns > 1 and _has_index(table, request):
        table.take_labels()
    if request.role != "M" and separator == BLANKS and _is_wrapped_vector(table, request.n):
        table.rows = [Row(line, [cell]) for line, cells in table.rows for cell in cells]
        table.width, table.header = 1, []


def _ends_with_notes(table: _Table, request: Request) -> bool:
    cells = table.column(table.width - 1)
    is_text = any(cells) and all(_is_label(cell) for cell in cells if cell)
    return is_text and table.header[-1].lower() not in _vector_names(request)


def _has_size_line(table: _Table, request: Request) -> bool:
    top, rest = table.rows[0].cells, table.rows[1:]
    if request.role == "M":
        return top in ([str(len(rest))], [str(len(rest))] * 2) and len(rest[0].cells) == len(rest)
    is_size = top in ([str(request.n)], [str(request.n), "1"])
    return is_size and sum(len(cells) for _, cells in rest) == request.n


def _has_numbered_header(table: _Table, request: Request) -> bool:
    top = table.rows[0].cells[table.first :]
    if table.labels:
        return not table.labels[0] and _counts_up(top)
    if not top or len(top) != table.columns:
        return False
    if not top[0] or _is_label(top[0]):  # the corner between a header and an index
        return _counts_up(top[1:]) and _counts_up(table.column(table.first)[1:])
    if table.header or not _counts_up(top):
        return False
    if request.role == "M":
        return len(table.rows) == table.columns + 1
    if table.columns > 1:
        return len(table.rows) == 2 and table.columns == request.n and not _counts_up(table.column(table.first))
    # pandas heads a nameless column with 0, and gives each real number a point or an exponent.
    is_one_too_long = len(table.rows) - 1 == request.n
    return is_one_too_long and top == ["0"] and not any(cell.lstrip("-").isdigit() for cell in table.column(0)[1:])


def _has_index(table: _Table, request: Request) -> bool:
    cells = table.column(table.first)
    if not _counts_up(cells):
        return False
    name = table.header[table.first].lower() if table.header else None
    if request.role == "M":
        vectors = sum(cell.lower() in _vector_names(request) for cell in table.header)
        return table.columns - vectors == len(cells) + 1
    if name in _INDEX_HEADERS:
        return True
    if name in _vector_names(request):
        return False
    if len(cells) == 1:
        return table.columns - 1 == request.n and name is not None
    return table.columns == 2 and request.n in (None, len(cells))


def _is_wrapped_vector(table: _Table, n: int | None) -> bool:
    """Fortran breaks a long list into full lines and a shorter last one."""
    *full, last = (len(cells) for _, cells in table.rows)
    return table.first == 0 and set(full) == {table.width} and last < table.width and sum(full) + last == n


def _vector_names(request: Request) -> set[str]:
    usual = {"x", "s", "certificate"} if request.role == "x" else {"q", *BOUNDS}
    return usual | {name.lower() for name in request.column_names}


def _values(table: _Table, request: Request, separator: str) -> Dense:
    check_shape((len(table.rows), table.columns))
    cells: list[str] = []
    for line, row in table.rows:
        if len(row) != table.width:
            if text := next((cell for cell in row[table.first :] if _is_label(cell)), None):
                raise Fault(f"{quoted(text)} is not a number; text must stand above the numbers or follow a #", line)
            hint = "; an empty cell is not taken for 0" * (len(row) < table.width)
            raise Fault(f"the row has {len(row)} of the {table.width} cells that others have{hint}", line)
        cells += row[table.first :]

    def locate(position: int) -> tuple[int, int | None]:
        row, column = divmod(position, table.columns)
        return table.rows[row].line, table.first + column + 1 if table.width > 1 else None

    doubt_points = separator == ";" and request.decimal is None
    values = parse_cells(cells, locate, request.decimal, finite=False, doubt_points=doubt_points)
    values = values.reshape(len(table.rows), table.columns)
    infinite = np.isinf(values) & request.finite
    for column, name in enumerate(table.header[table.first :]):
        infinite[:, column] &= name.lower() not in BOUNDS and name not in request.column_names
    if infinite.any():
        position = int(infinite.argmax())
        raise cell_fault(f"{quoted(cells[position])} is infinite, which only a bound may be", locate(position))
    return values


def _refuse_short_vector(table: _Table, sheet: Sheet, request: Request) -> NoReturn:
    """Empty cells and spoilt first lines show only in the count, so say where the numbers were found."""
    count, first, last = len(table.rows) * table.columns, table.rows[0].line, table.rows[-1].line
    lines = f"line {first}" if first == last else f"lines {first} to {last}"
    titles = "; the text above is taken for a title" * (first > sheet.rows[0].line)
    raise Fault(
        f"the file holds {count:,} of the {request.n:,} entries of {request.role}, on {lines}{titles}; "
        "an empty cell is not taken for 0"
    )


def _name_columns(table: _Table, values: Dense, request: Request) -> Contents:
    names = table.header[table.first :]
    known = _vector_names(request)
    names = [name if name in request.column_names or name.lower() not in known else name.lower() for name in names]
    if request.role == "M" and values.shape[0] == values.shape[1]:
        vectors = [j for j, name in enumerate(names) if name in BOUNDS or name in request.column_names]
    elif request.role == "M":
        vectors = [j for j, name in enumerate(names) if name.lower() in known]
    elif len(values) == 1 and table.columns > 1 and request.role not in names:
        vectors = []
    else:
        vectors = list(range(len(names)))
    if len({names[j] for j in vectors}) < len(vectors):
        raise Fault("two columns have the same name", table.header_line)
    contents = Contents({names[j]: values[:, j].copy() for j in vectors})
    if len(vectors) < table.columns:
        contents.unnamed = np.delete(values, vectors, axis=1) if vectors else values
    if request.role == "M":
        _check_column_order([name for j, name in enumerate(names) if j not in vectors], table)
    return contents


def _check_column_order(names: list[str], table: _Table) -> None:
    """Sorting a sheet's columns changes the matrix, and only the header shows it."""
    if names == table.labels or len(names) != len(table.rows):
        return
    numbers, row_numbers = _trailing_numbers(names), _trailing_numbers(table.labels)
    in_order = row_numbers or list(range(min(numbers, default=0), max(numbers, default=0) + 1)[: len(numbers)])
    if sorted(names) == sorted(table.labels) or (numbers != in_order and sorted(numbers) == sorted(in_order)):
        raise Fault(
            f"the columns, {quoted(', '.join(names))}, seem to be in another order than the rows; "
            "put them in the same order, or remove the header if they are",
            table.header_line,
        )


def _trailing_numbers(names: Iterable[str]) -> list[int]:
    matches = [re.fullmatch(r"\D*(\d{1,9})", name, re.A) for name in names]
    return [int(match[1]) for match in matches if match] if all(matches) else []
