"""Where the numbers of a table are.

Titles, headers, labels and index columns are set aside only when their text or the expected shape shows what they
are. Every cell that remains must be a number.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from sparselcp.data.labels import folded
from sparselcp.files.faults import Fault, quoted
from sparselcp.formats.contents import BOUNDS, Request
from sparselcp.formats.text.cells import BLANKS, Row, Sheet, lower_half
from sparselcp.formats.text.label_cells import TOTAL, is_label
from sparselcp.formats.text.numerals import looks_numeric
from sparselcp.formats.vocabulary import bounds_suggested_by

INDEX_HEADERS = {"", "#", "i", "id", "idx", "index", "row", "no", "no.", "nr", "unnamed: 0", "label", "name", "node"}

_TELLING_HEADERS = {"q", "x", *BOUNDS}
_MOST_TITLES = 20  # lines
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}(?!\d).*")
_FACTOR = re.compile(r"[\d.,]+e[+-]?\d+ \*|.*\b(?:scale|scaling|common) factor\b\D*\d.*", re.I)
_SETTING = re.compile(r"([^\d=:]{1,40}?)[ =:]++(?:[-+]?(?:[\d.,]++(?:e[+-]?\d++)?|inf\w*+) ?)++\w{0,3}", re.I)


@dataclass
class Table:
    rows: list[Row]
    width: int
    header: list[str] = field(default_factory=list)  # empty, or one name for each cell of a row
    header_line: int | None = None
    first: int = 0  # the first column that holds data
    labels: list[str] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)  # the columns of text that have a header

    @property
    def columns(self) -> int:
        return self.width - self.first

    @property
    def names(self) -> list[str]:
        return self.header[self.first :]

    def column(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def take_header(self) -> None:
        self.header_line, self.header = self.rows.pop(0)
        self.labels = self.labels[1:]

    def take_labels(self) -> None:
        self.labels = self.column(self.first)
        if self.header and self.header[self.first]:
            self.texts[self.header[self.first]] = self.labels
        self.first += 1

    def take_text(self, index: int) -> None:
        self.texts[self.header[index]] = self.column(index)
        self.width -= 1
        self.header = self.header[:index] + self.header[index + 1 :]
        self.rows = [Row(line, cells[:index] + cells[index + 1 :]) for line, cells in self.rows]


def below_titles(sheet: Sheet) -> Table:
    """The table with its header and any labels that are words."""
    rows = sheet.rows
    sample = [cells for _, cells in rows[lower_half(len(rows))] if any(map(looks_numeric, cells))]
    if not sample:
        last = rows[-1]
        if not any(looks_numeric(cell) for _, cells in rows for cell in cells):
            raise Fault(f"the file holds no numbers; this line starts with {quoted(last.cells[0])}", last.line)
        sample = [cells for _, cells in rows if any(map(looks_numeric, cells))][-1:]
    width = _with_sparse_notes(max(map(len, sample)), rows)
    margin = min(next(i for i, cell in enumerate(cells) if cell) for cells in sample)
    has_labels = all(is_label(cells[margin]) for cells in sample)

    def is_data(cells: list[str]) -> bool:
        filled = [cell for cell in cells[margin + has_labels :] if cell]
        count = sum(not is_label(cell) and not _DATE.fullmatch(cell) for cell in filled)
        is_mostly = len(cells) == width and 2 * count >= len(filled) and "q" not in filled
        return count > 0 and (count == len(filled) or is_mostly)

    start = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), 0)
    start += _repeats_the_first_column(rows[start].cells[margin:], rows[start + 1 :], margin)
    _check_titles(rows[:start], rows[start])
    table = Table(rows[start:], max(width, len(rows[start].cells)))
    while table.first < margin and not any(table.column(table.first)):
        table.first += 1
    _find_header(table, rows[:start] or [Row(0, sheet.last_comment)], has_labels)
    if has_labels:
        table.take_labels()
        _join_levels(table, rows[:start])
    return table


def set_aside_text(table: Table, request: Request) -> None:
    for index in reversed(range(table.first + (not table.labels), len(table.header))):
        if table.columns > 1 and _is_text(table, index, request):
            table.take_text(index)


def take_labels_from_any_column(table: Table, request: Request) -> None:
    """A column that lists names in the header labels the rows, wherever it stands, unless the first one does."""
    names = set(map(folded, table.names))

    def shared(cells: Sequence[str]) -> int:
        return len(names.intersection(map(folded, cells)))

    for index in reversed(range(table.first, table.width) if names and table.columns > len(table.rows) > 1 else ()):
        cells = table.column(index)
        name = table.header[index]
        is_data = folded(name) in map(folded, cells) or name.lower() in vector_names(request)
        if len(cells) == shared(cells) > shared(table.labels) and not is_data:
            table.take_text(index)
    best = max(table.texts.values(), key=shared, default=[])
    if shared(best) > shared(table.labels):
        table.labels = best


def set_aside_numbering(table: Table, request: Request, separator: str) -> None:
    """Remove a size line, a numbered header and an index column, where the table has them."""
    if len(table.rows) > 1 and _has_size_line(table, request):
        table.rows.pop(0)
        table.width = max(len(cells) for _, cells in table.rows[:100])
    elif len(table.rows) > 1 and _has_numbered_header(table, request):
        table.take_header()
    if not table.labels and table.columns > 1 and _has_index(table, request):
        table.take_labels()
    if request.role != "M" and separator == BLANKS and _is_wrapped_vector(table, request.n):
        table.rows = [Row(line, [cell]) for line, cells in table.rows for cell in cells]
        table.width = 1
        table.header = []
    if len(table.labels) > 1 and TOTAL.fullmatch(table.labels[-1]):
        cause = f"the row {quoted(table.labels[-1])} seems to be a total; remove it, or rename it if it is an unknown"
        raise Fault(cause, table.rows[-1].line)


def vector_names(request: Request) -> set[str]:
    usual = {"x", "s", "certificate"} if request.role == "x" else {"q", *BOUNDS}
    return usual | {name.lower() for name in request.column_names}


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    if not cells or cells[0].removesuffix(".0") not in ("0", "1"):
        return False
    return all(cell.removesuffix(".0") == str(number) for number, cell in enumerate(cells, int(cells[0][0])))


def _with_sparse_notes(width: int, rows: list[Row]) -> int:
    """The width, with any last columns that have a header and hold text in only a few rows."""
    header = next((cells for _, cells in rows[:_MOST_TITLES] if not _TELLING_HEADERS.isdisjoint(cells[:width])), [])
    if len(header) <= width:
        return width
    noted = (cells for _, cells in rows if len(cells) > width and looks_numeric(cells[width - 1]))
    return max((len(cells) for cells in noted if len(cells) <= len(header) and is_label(cells[-1])), default=width)


def _repeats_the_first_column(top: list[str], rows: list[Row], margin: int) -> bool:
    """Whether this is a header whose labels look like numbers, as years and node numbers do."""
    if not 1 < len(rows) < len(top) or (top[0] and not is_label(top[0])):
        return False
    labels = {cells[margin] if margin < len(cells) else "" for _, cells in rows}
    return len(labels) == len(rows) and labels == set(top[1 : len(rows) + 1])


def _check_titles(titles: list[Row], first: Row) -> None:
    """A title is passed over, so it must not say anything about the numbers."""
    for line, cells in [*titles, first]:
        text = " ".join(filter(None, cells))[:200]
        if _FACTOR.fullmatch(text):
            raise Fault(f"{quoted(text)} is a factor for a rounded display; save the numbers themselves", line)
        setting = _SETTING.fullmatch(text)
        if line != first.line and setting and bounds_suggested_by(setting[1]):
            raise Fault(f"{quoted(text)} may be a bound; give bounds as columns, or with --lower and --upper", line)


def _find_header(table: Table, titles: list[Row], has_labels: bool) -> None:
    """Of the lines above the numbers, the last that names each column; one with q or x beats a row of units."""

    def is_telling(cells: list[str]) -> bool:
        return not _TELLING_HEADERS.isdisjoint(map(str.lower, cells))

    width = table.width
    fitting = [row for row in titles if len(row.cells) == width]
    for line, cells in titles[-1:] if not fitting and titles[-1].line else ():
        is_indexed = has_labels or (counts_up(table.column(0)) and width != len(table.rows))
        if len(cells) == width - 1 and is_indexed:  # R leaves out the cell above its row names
            fitting = [Row(line, ["", *cells])]
        elif len(cells) > width and is_telling(cells[:width]):  # the last columns are empty
            fitting = [Row(line, cells[:width])]
    telling = [row for row in fitting if is_telling(row.cells)]
    distinct = [row for row in fitting if len(set(row.cells[table.first :])) == table.columns]
    if fitting:
        line, table.header = (telling or distinct or fitting)[-1]
        table.header_line = line or None


def _join_levels(table: Table, titles: list[Row]) -> None:
    """Labels that repeat may go on in the next columns, and their header in the next lines, as a MultiIndex does."""
    levels = 1
    while table.columns > 1 and all(map(is_label, cells := table.column(table.first))):
        if len(set(table.labels)) == len(cells) and table.names[:1] != [""]:
            break
        table.labels = [f"{label} / {cell}" for label, cell in zip(table.labels, cells, strict=True)]
        table.first = table.first + 1
        levels = levels + 1
    lines = [cells + [""] * (table.width - len(cells)) for _, cells in titles if any(cells[table.first :])][-levels:]
    joined = [" / ".join(filter(None, column)) for column in zip(*lines, strict=False)]
    if levels > 1 and len(joined) == table.width and not set(table.labels).isdisjoint(joined):
        table.header = joined
        table.header_line = titles[-1].line


def _is_text(table: Table, index: int, request: Request) -> bool:
    top = table.rows[0].cells[index : index + 1]
    name = table.header[index]
    if (top and looks_numeric(top[0])) or name.lower() in _TELLING_HEADERS or name == request.chosen:
        return False
    cells = table.column(index)
    return any(cells) and all(is_label(cell) for cell in cells if cell)


def _has_size_line(table: Table, request: Request) -> bool:
    top = table.rows[0].cells
    rest = table.rows[1:]
    if request.role == "M":
        return top in ([str(len(rest))], [str(len(rest))] * 2) and len(rest[0].cells) == len(rest)
    is_size = top in ([str(request.n)], [str(request.n), "1"])
    return is_size and sum(len(cells) for _, cells in rest) == request.n


def _has_numbered_header(table: Table, request: Request) -> bool:
    top = table.rows[0].cells[table.first :]
    if table.labels:
        return not table.labels[0] and counts_up(top)
    if not top or len(top) != table.columns:
        return False
    if not top[0] or is_label(top[0]):  # the corner between a header and an index
        index = table.column(table.first)[1:]
        is_series = not top[0] and top[1:] == ["0"] and request.n in (None, len(index))  # in any order
        return counts_up(top[1:]) and (counts_up(index) or is_series)
    if table.header or not counts_up(top):
        return False
    if request.role == "M":
        return len(table.rows) == table.columns + 1
    if table.columns > 1:
        return len(table.rows) == 2 and table.columns == request.n and not counts_up(table.column(table.first))
    # pandas heads a nameless column with 0, and gives each real number a point or an exponent.
    is_one_too_long = len(table.rows) - 1 == request.n
    return is_one_too_long and top == ["0"] and not any(cell.lstrip("-").isdigit() for cell in table.column(0)[1:])


def _has_index(table: Table, request: Request) -> bool:
    cells = table.column(table.first)
    name = table.names[0].lower() if table.header else None
    if request.role == "M":
        vectors = sum(cell.lower() in vector_names(request) for cell in table.names[1:])
        spare = table.columns - vectors - len(cells)
        if name in INDEX_HEADERS or (name is not None and set(cells) <= set(table.names[1:])):
            return spare == 1 or (spare > 1 and vectors > 0) or (not name and len(cells) > 1 and counts_up(cells))
        return spare == 1 and counts_up(cells)
    if name in INDEX_HEADERS and (len(cells) > 1 or counts_up(cells)):
        return True
    if name in vector_names(request) or not counts_up(cells):
        return False
    if len(cells) == 1:
        return table.columns - 1 == request.n and name is not None
    return table.columns == 2 and request.n in (None, len(cells))


def _is_wrapped_vector(table: Table, n: int | None) -> bool:
    """Fortran breaks a long list into full lines and a shorter last one."""
    *full, last = (len(cells) for _, cells in table.rows)
    return table.first == 0 and set(full) == {table.width} and last < table.width and sum(full) + last == n
