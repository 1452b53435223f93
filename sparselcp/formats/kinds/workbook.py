"""Excel workbooks, through openpyxl. Each sheet is a table."""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, BinaryIO

from sparselcp.files.faults import Fault, parsing, quoted
from sparselcp.files.limits import Unpacking
from sparselcp.files.source import plainly_spelled
from sparselcp.files.watching import Watcher, watching
from sparselcp.formats.contents import BOUNDS, Contents, Labelled, Request, Triplets, Unusable
from sparselcp.formats.kinds.table import contents_of
from sparselcp.formats.text.cells import COMMENT, Row, Sheet
from sparselcp.formats.text.numerals import Typed, looks_numeric
from sparselcp.formats.text.report_comments import report_in
from sparselcp.formats.vocabulary import bounds_suggested_by

MAX_ROWS = 2**20
MAX_MATRIX = 2000

_BYTES_PER_PLACE = 16  # openpyxl fills in the empty rows and cells before the last one
# A program that cannot compute formulas stores 0 with them, and says so. openpyxl takes no mark for this one.
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)""")
_UNCOMPUTED = "the formula in {} of the sheet {} is waiting to be computed; open the workbook and save it again"
_OWN_NAMES = {name.lower(): name for name in ("M", "q", "x", "labels", *BOUNDS)}


def is_workbook(data: bytes) -> bool:
    """Whether a zip archive lists a workbook, whose name stands unpacked in its directory."""
    return b"xl/workbook.xml" in data[-(2**20) :]


def parse(data: bytes, request: Request) -> Contents:
    """One sheet is read as a CSV file is. Of several, each is a variable named after it, or holds named columns."""
    sheets, comments, uncomputed = _sheets(data)
    numeric = {title: sheet for title, sheet in sheets.items() if any(map(looks_numeric, _cells(sheet)))}
    if not numeric:
        raise Fault("the workbook holds no numbers")
    contents = Contents()
    only = next(iter(numeric)) if len(numeric) == 1 else None
    main = _sheet_of_matrix(numeric, request) if request.role == "M" and not only else only
    if main in uncomputed:
        raise Fault(uncomputed[main])
    if main is not None:
        contents = _read(main, sheets.pop(main), request)
        if main == request.chosen and contents.unnamed is not None:
            contents.named[main] = contents.unnamed
    n = contents.unnamed.shape[0] if isinstance(contents.unnamed, Labelled) else request.n
    for title, sheet in sheets.items():
        for name, value in _variables(title, sheet, request._replace(n=n)).items():
            if name in contents.named:
                raise Fault(f"{quoted(name)} is both a sheet and a column of the sheet with M; rename one")
            cause = uncomputed.get(title)
            shape = getattr(value, "shape", ())
            contents.named[name] = Unusable(f"unknown, as {cause}", _cells(sheet), shape) if cause else value
    contents.report = report_in(comments)
    return contents


def write(file: BinaryIO, rows: Iterator[list[Any]], comments: Sequence[str] = ()) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("sparselcp")

    def cell(value: str | float) -> Any:
        # Left to itself, openpyxl takes text for a formula, and rounds a number to 16 digits.
        made = WriteOnlyCell(sheet, str(value))
        made.data_type = "s" if isinstance(value, str) or not math.isfinite(value) else "n"
        return made

    for comment in comments:
        sheet.append([cell(f"# {comment}")])
    for row in islice(rows, MAX_ROWS - len(comments)):
        sheet.append(list(map(cell, row)))
    book.save(file)
    if next(rows, None) is not None:
        raise Fault(f"a sheet holds at most {MAX_ROWS:,} rows; use .csv or .npz")


def _sheet_of_matrix(sheets: dict[str, Sheet], request: Request) -> str:
    for title in sheets:
        if title == request.chosen or (not request.chosen and title.lower() == "m"):
            return title
    titles = [title for title, sheet in sheets.items() if _holds_matrix(sheet, request)]
    if len(titles) != 1:
        choices = " or ".join(map(quoted, (titles or list(sheets))[:5]))
        raise Fault(f"M could be on the sheet {choices}; choose with --var M=SHEET (names= in Python)")
    return titles[0]


def _holds_matrix(sheet: Sheet, request: Request) -> bool:
    try:
        with watching(Watcher()):
            matrix = contents_of(sheet, request).unnamed
    except Fault:
        return False
    if isinstance(matrix, Triplets):
        return matrix.is_declared or matrix.as_table is not None
    return matrix is not None and matrix.shape[0] == matrix.shape[1] > 1


def _variables(title: str, sheet: Sheet, request: Request) -> dict[str, Any]:
    name = title if title in request.column_names else _OWN_NAMES.get(title.lower(), title)
    if name == "labels":
        return {name: tuple(cells[-1] for _, cells in sheet.rows[-(request.n or 0) :])}
    is_wanted = name in request.column_names or name in _OWN_NAMES.values()
    try:
        contents = _read(title, sheet, request._replace(role=name if name in ("q", *BOUNDS) else "lower"))
    except Fault:
        if is_wanted:
            raise
        return {name: Unusable("a sheet that is no table of numbers", _cells(sheet))}
    whole = contents.unnamed
    if whole is None and is_wanted and len(contents.arrays) == 1:
        (header,) = contents.arrays
        whole = contents.named.pop(header) if name in (bounds_suggested_by(header) or [name]) else None
    columns = {f"{name}.{header}": value for header, value in contents.named.items()}
    return columns if whole is None else {name: whole} | columns


def _cells(sheet: Sheet) -> list[str]:
    return [cell for _, cells in sheet.rows for cell in cells]


def _read(title: str, sheet: Sheet, request: Request) -> Contents:
    try:
        return contents_of(sheet, request)
    except Fault as fault:
        raise Fault(f"on the sheet {quoted(title)}, {fault}", fault.line) from None


def _sheets(data: bytes) -> tuple[dict[str, Sheet], list[str], dict[str, str]]:
    """The sheets that are not empty, their comments, and a message for each that has an uncomputed formula."""
    sheets = {}
    comments = []
    uncomputed = dict[str, str]()
    unpacking = Unpacking(len(data), is_costly=True)
    with _opened(data, unpacking) as (values, formulas, is_stale):
        for computed, written in zip(values.worksheets, formulas.worksheets, strict=True):
            rows = []
            for line, cells in _rows(computed, written, is_stale, uncomputed):
                unpacking.add(_BYTES_PER_PLACE * (1 + len(cells)))
                while cells and not cells[-1]:
                    cells.pop()
                if cells and COMMENT.match(cells[0]) and len(cells) == 1:
                    comments.append(cells[0])
                elif cells:
                    rows.append(Row(line, cells))
            if rows:
                sheets[computed.title] = Sheet(rows, "\t", [])
    return sheets, comments, uncomputed


@contextmanager
def _opened(data: bytes, unpacking: Unpacking) -> Iterator[tuple[Any, Any, bool]]:
    """The workbook with its formulas' values, the same with the formulas, and whether it disowns those values."""
    from openpyxl import load_workbook

    with parsing("the workbook"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacking.add(sum(entry.file_size for entry in archive.infolist()))
            is_stale = _NOT_COMPUTED.search(archive.read("xl/workbook.xml")) is not None
        with (
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)) as values,
            closing(load_workbook(io.BytesIO(data), read_only=True, keep_links=False)) as formulas,
        ):
            yield values, formulas, is_stale


def _rows(computed: Any, written: Any, is_stale: bool, uncomputed: dict[str, str]) -> Iterator[tuple[int, list[str]]]:
    for sheet in (computed, written):
        sheet.reset_dimensions()  # some programs state a size that cuts the data off
    formulas = written.iter_rows()
    passed = 0
    for line, cells in enumerate(islice(computed.iter_rows(), MAX_ROWS), 1):
        if not cells:
            yield line, []
            continue
        spelled = [_spelled(cell.value) for cell in cells]
        # Otherwise a formula that was never computed looks like an empty cell that the file lists.
        listed = ((j, cell) for j, cell in enumerate(cells) if hasattr(cell, "row"))
        suspects = [j for j, cell in listed if is_stale or (cell.value is None and cell.data_type == "n")]
        if suspects:
            row = next(islice(formulas, line - passed - 1, None))
            passed = line
            for j in (j for j in suspects if row[j].data_type == "f"):
                spelled[j] = spelled[j] or Typed("0")  # keeps the table's shape
                uncomputed.setdefault(computed.title, _UNCOMPUTED.format(row[j].coordinate, quoted(computed.title)))
        yield line, spelled


def _spelled(value: Any) -> str:
    if type(value) in (int, float):
        return Typed(repr(value))
    text = "" if value is None else str(value).strip()
    plain = plainly_spelled(text).strip()
    return plain if looks_numeric(plain) else text
