"""Matrices, lists of triplets and vectors in CSV, TSV and plain text. A workbook's sheets are such tables too."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, BinaryIO, NoReturn

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Vector
from sparselcp.data.labels import Names
from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import check_shape
from sparselcp.files.watching import watcher
from sparselcp.formats.contents import BOUNDS, Contents, Labelled, Request, Triplets
from sparselcp.formats.text.cells import BLANKS, Sheet, split
from sparselcp.formats.text.label_cells import guarded, is_label, labels_in, unsplittable
from sparselcp.formats.text.layout import (
    INDEX_HEADERS,
    Table,
    below_titles,
    counts_up,
    set_aside_numbering,
    set_aside_text,
    take_labels_from_any_column,
    vector_names,
)
from sparselcp.formats.text.numerals import cell_fault, looks_numeric, parse_cells, parse_plain, run_together
from sparselcp.formats.text.report_comments import report_in
from sparselcp.formats.vocabulary import bounds_suggested_by, entry_parts

LONG_FROM_BYTES = 2**16

_LONGEST_ROW = 10_000_000  # characters: a square table with such rows has more entries than any array may
_LONGEST_DOUBTFUL_LIST = 4  # triplets: a header of numbers above a 3 x 3 matrix


def parse(text: bytes, request: Request) -> Contents:
    triplets = _long_list(text, request) if request.role == "M" else None
    if triplets is not None:
        return Contents(unnamed=triplets)
    lines = text.decode().split("\n")
    if request.role == "M" and max(map(len, lines)) > _LONGEST_ROW:
        raise Fault(f"a row of M is past the limit of {_LONGEST_ROW:,} characters")
    column = _plain_column(lines, request)
    if column is not None:
        return column
    sheet = split(lines, request)
    return replace(contents_of(sheet, request), report=report_in(lines[: sheet.rows[0].line]))


def contents_of(sheet: Sheet, request: Request) -> Contents:
    table = below_titles(sheet)
    set_aside_text(table, request)
    triplets = _as_triplets(table, request, sheet.separator) if request.role == "M" else None
    if triplets is not None and (triplets.is_declared or len(table.rows) > _LONGEST_DOUBTFUL_LIST):
        return Contents(unnamed=triplets)
    set_aside_numbering(table, request, sheet.separator)
    if request.role == "M":
        take_labels_from_any_column(table, request)
    first_line, first_cells = sheet.rows[0]
    if first_line != table.rows[0].line and (first_line != table.header_line or any(map(looks_numeric, first_cells))):
        watcher().assumed(f"the numbers start on line {table.rows[0].line}")
    if table.labels:
        watcher().assumed("a column labels the rows")
    vectors = _vector_columns(table, request)
    values = _values(table, request, sheet.separator, [j for j, name in vectors.items() if name != "q"])
    if request.n is not None and 1 in values.shape and values.size < request.n:
        _refuse_short_vector(table, sheet, request)
    contents = _named(table, values, vectors, sheet.separator)
    if triplets is not None:
        contents.unnamed = triplets._replace(as_table=contents.unnamed)
    return contents


def rows_to_write(
    columns: Mapping[str, Vector], matrix: sp.csr_array | None, labels: Names | None
) -> Iterator[list[Any]]:
    """A header, then named columns to the right of any matrix and any labels. Cells are strings and floats."""
    cells = [guarded(label) for label in labels or ()]
    unknowns = [] if matrix is None else cells or [f"x{j + 1}" for j in range(matrix.shape[1])]
    yield ["label"] * bool(cells) + unknowns + list(columns)
    vectors = np.column_stack(list(columns.values()))
    step = 2**16 // (len(unknowns) + 1) + 1
    for start in range(0, len(vectors), step):
        part = vectors[start : start + step]
        if matrix is not None:
            part = np.hstack([matrix[start : start + step].toarray(), part])
        for row, numbers in enumerate(part.tolist(), start):
            yield cells[row : row + 1] + numbers


def write(file: BinaryIO, separator: str, rows: Iterator[list[Any]], comments: Sequence[str] = ()) -> None:
    """Text is quoted, so that a label stays one cell. The usual header is not."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    text.writelines(f"# {comment}\n" for comment in comments)
    header = next(rows)
    is_plain = all(re.fullmatch(r"\w+", cell) for cell in header)
    quoting: Any = csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_NONNUMERIC
    csv.writer(text, delimiter=separator, lineterminator="\n", quoting=quoting).writerow(map(unsplittable, header))
    body = csv.writer(text, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    body.writerows([unsplittable(row[0]), *row[1:]] if isinstance(row[0], str) else row for row in rows)
    text.detach()


def _plain_column(lines: list[str], request: Request) -> Contents | None:
    """A shortcut for long vectors as programs write them: one number a line, perhaps under the vector's name."""
    if request.role == "M" or request.decimal == "," or len(lines) < 4:
        return None
    has_name = lines[0] == request.role
    values = parse_plain(lines[has_name : len(lines) - (not lines[-1])])
    if values is None or request.n not in (None, len(values)) or (request.finite and np.isinf(values).any()):
        return None
    return Contents({request.role: values}) if has_name else Contents(unnamed=values)


def _long_list(text: bytes, request: Request) -> Triplets | None:
    """A shortcut for long lists as programs write them. The first lines are read with care, and the rest in bulk."""
    cut = text.find(b"\n", LONG_FROM_BYTES) + 1
    if not 0 < cut < len(text) or request.decimal == "," or text.count(b"\n", 0, cut) < 200:
        return None
    lines = text[:cut].decode().split("\n")
    rest = text[cut:]
    if rest.translate(None, b"0123456789eE+-., \t\n"):
        return None
    try:
        sheet = split(lines, request)
        table = below_titles(sheet)
        start = _as_triplets(table, request, sheet.separator)
        if start is None or table.width != 3 or parse_plain(table.rows[-1].cells) is None:
            return None
        with warnings.catch_warnings(action="ignore"):
            separator = None if sheet.separator == BLANKS else sheet.separator
            others = np.loadtxt(io.BytesIO(rest), delimiter=separator, ndmin=2)[
                :, entry_parts(table.names, any_value=True) or slice(None)
            ]
        values = np.concatenate([start.values, others])
    except (Fault, ValueError, IndexError):  # the careful route will find the line
        return None
    return start._replace(values=values) if np.isfinite(values).all() else None


def _as_triplets(table: Table, request: Request, separator: str) -> Triplets | None:
    """The table as a list of entries, if it has three columns and nothing says that it is a matrix."""
    if request.layout == "dense" or table.labels:
        return None
    if table.columns == 4 and table.header and table.names[0].lower() in INDEX_HEADERS - {"i", "row"}:
        is_list = entry_parts(table.names[1:]) or (len(table.rows) != 3 and counts_up(table.column(table.first)))
        table = replace(table, first=table.first + bool(is_list))
    names = [name.lower() for name in table.names]
    order = entry_parts(names, any_value=vector_names(request).isdisjoint(names))
    if order and table.columns > 3:
        other = next(name for j, name in enumerate(table.names) if j not in order)
        cause = f"the header names triplets, but the column {quoted(other)} is no part of one; remove it"
        raise Fault(f"{cause}, or add --layout dense (layout= in Python) for a matrix", table.header_line)
    if table.columns != 3 or not (order or request.layout or _may_head_triplets(names, request)):
        return None
    is_declared = bool(order or request.layout)
    top = table.rows[0].cells[table.first :]
    if not is_declared and not (len(top) == 3 and all(map(looks_numeric, top))):
        return None
    may_have_header = not names and top == ["0", "1", "2"] and len(table.rows) > 1
    if may_have_header and not any(cell.lstrip("-").isdigit() for cell in table.column(table.first + 2)[1:]):
        # Pandas gives each real number a point.
        table = replace(table, rows=table.rows[1:])
        may_have_header = False
    values = _values(table, request, separator)[:, order or slice(None)]
    return Triplets(values, is_declared, [line for line, _ in table.rows], may_have_header=may_have_header)


def _may_head_triplets(names: list[str], request: Request) -> bool:
    return not names or (names[0] not in ("", "label", "x0", "x1") and vector_names(request).isdisjoint(names))


def _values(table: Table, request: Request, separator: str, may_be_infinite: Sequence[int] = ()) -> Dense:
    check_shape((len(table.rows), table.columns))
    cells: list[str] = []
    for line, row in table.rows:
        if len(row) != table.width:
            text = next((cell for cell in row[table.first :] if is_label(cell)), None)
            if text:
                raise Fault(f"{quoted(text)} is not a number; text must stand above the numbers or follow a #", line)
            hint = "; an empty cell is not taken for 0, or for inf" * (len(row) < table.width)
            ragged = f"the row has {len(row)} of the {table.width} cells that others have{hint}"
            raise Fault(next(filter(None, map(run_together, row)), ragged), line)
        cells += row[table.first :]

    def locate(position: int) -> tuple[int, int | None]:
        row, column = divmod(position, table.columns)
        return table.rows[row].line, table.first + column + 1 if table.width > 1 else None

    doubt_points = separator == ";" and request.decimal is None
    values = parse_cells(cells, locate, request.decimal, finite=False, in_table=True, doubt_points=doubt_points)
    values = values.reshape(len(table.rows), table.columns)
    infinite = np.isinf(values) & request.finite
    infinite[:, list(may_be_infinite)] = False
    if infinite.any():
        position = int(infinite.argmax())
        raise cell_fault(f"{quoted(cells[position])} is infinite, which only a bound may be", locate(position))
    return values


def _refuse_short_vector(table: Table, sheet: Sheet, request: Request) -> NoReturn:
    """Empty cells and spoilt first lines show only in the count, so say where the numbers were found."""
    count = len(table.rows) * table.columns
    first = table.rows[0].line
    last = table.rows[-1].line
    lines = f"line {first}" if first == last else f"lines {first} to {last}"
    titles = "; the text above is taken for a title" * (first > sheet.rows[0].line)
    raise Fault(
        f"the file holds {count:,} of the {request.n:,} entries of {request.role}, on {lines}{titles}; "
        "an empty cell is not taken for 0"
    )


def _vector_columns(table: Table, request: Request) -> dict[int, str]:
    """The columns that are variables of their own, with their names."""
    known = vector_names(request)
    n = len(table.rows)
    names = [
        name if name in request.column_names or name.lower() not in known else name.lower() for name in table.names
    ]
    if request.role != "M":
        is_row = n == 1 and table.columns > 1 and request.role not in names and request.chosen not in names
        vectors = [] if is_row else list(range(len(names)))
    else:
        unknowns = {table.names.index(label) for label in known.union(["Q"]).intersection(table.labels, table.names)}
        telling = set(BOUNDS) | request.column_names if table.columns == n else known | request.column_names
        vectors = [j for j, name in enumerate(names) if name in telling and j not in unknowns]
        if len(names) - len(vectors) > n:  # such columns are no part of M, and must not pass unseen
            beyond = len(names) if not vectors or vectors[0] != n else n
            vectors = [
                j
                for j, name in enumerate(names)
                if j in vectors or j >= beyond or (name not in table.labels and bounds_suggested_by(name, loosely=True))
            ]
    if len({names[j] for j in vectors}) < len(vectors):
        raise Fault("two columns have the same name", table.header_line)
    return {j: names[j] for j in vectors}


def _named(table: Table, values: Dense, vectors: dict[int, str], separator: str) -> Contents:
    rows = labels_in(cell.removesuffix(".0") if looks_numeric(cell) else cell for cell in table.labels) or None
    contents = Contents({name: labels_in(cells) for name, cells in table.texts.items()})
    contents.named |= {name: Labelled(values[:, j].copy(), rows, None) for j, name in vectors.items()}
    if len(vectors) < table.columns:
        columns = labels_in(name for j, name in enumerate(table.names) if j not in vectors)
        are_labels = columns == rows or len(set(columns)) == len(columns) > 1
        rest = np.delete(values, list(vectors), axis=1) if vectors else values
        may_be_title = table.header_line is None or separator == BLANKS
        contents.unnamed = Labelled(rest, rows, columns if are_labels else None, may_be_title, "label" in table.texts)
    return contents
