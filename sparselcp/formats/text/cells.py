"""Splitting CSV, TSV and plain text into rows of cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from sparselcp.files.faults import Fault
from sparselcp.formats.contents import Request
from sparselcp.formats.text.numerals import looks_numeric, parted

BLANKS = " "  # as a separator: any run of spaces and tabs

# Spreadsheet errors, such as #N/A, are cells and not comments.
COMMENT = re.compile(r"[ \t]*(?:#(?!N/A|[A-Z/0]+[!?]|#+$)|%|!|//|```|~~~)")
_DECLARATION = re.compile(r'"?sep=([,;|\t ])"?[,;]*', re.I)
_QUOTED = re.compile(r'"[^"]*"')
_OPEN_CELL = re.compile(r'(?:^|[,;\t])"[^"]*$')
_MOST_WRAPS = 5
_COMMA_DECIMAL = re.compile(
    r"[+-]?(?:\d+|[1-9]\d{0,2}(?:[.\xa0\u202f]\d{3})+(?=,))(?:,\d+)?(?:[edq][+-]?\d+)?|[+-]?inf\w*", re.I
)
_PADDED_COMMA = re.compile(r"(?<![ \t])(?:[ \t]*+,[ \t]+|[ \t]++,(?!\d))")
_BETWEEN_BLANKS = re.compile(r'"((?:[^"]|"")*)"|([^ \t\f]+)')
_NO_WORDS = re.compile(r"[-+.,\deEdD \t]*")
_GAP_BETWEEN_NUMBERS = re.compile(r"[\d.f] +[-+.\di]", re.I)

Line = tuple[int, str]


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, without the empty ones at the end


class Sheet(NamedTuple):
    rows: list[Row]  # none is empty
    separator: str
    last_comment: list[str]  # the cells of the comment above the first row, which may be a header


def split(lines: list[str], request: Request) -> Sheet:
    content: list[Line] = []
    declared = None
    comment = ""
    for line, text in _with_quoted_breaks_joined(lines):
        if COMMENT.match(text):
            comment = comment if content else text.lstrip("#%!/ \t")
        elif not content and (declaration := _DECLARATION.fullmatch(text)):
            declared = declaration[1]
        elif text.strip(' \t\f,;|"'):
            content.append((line, parted(text) if "," not in text and _NO_WORDS.fullmatch(text) else text))
    if not content:
        raise Fault("the file holds no numbers")
    separator = declared or _separator(content, request)
    rows = [Row(line, cells) for line, text in content if (cells := _cells(text, separator, line))]
    return Sheet(rows, separator, _cells(comment.replace('"', ""), separator, 1))


def _with_quoted_breaks_joined(lines: list[str]) -> Iterator[Line]:
    """A spreadsheet's cell may wrap over a few lines."""
    taken = 0
    for line, text in enumerate(lines, 1):
        if line <= taken:
            continue
        if text.count('"') % 2 and _OPEN_CELL.search(text) and not COMMENT.match(text):
            following = enumerate(lines[line : line + _MOST_WRAPS], line + 1)
            taken = next((later for later, rest in following if rest.count('"') % 2), line)
            text = " ".join(lines[line - 1 : taken])
        yield line, text


def lower_half(length: int) -> slice:
    """Some rows that are safely below any title."""
    return slice(max(length - 100, length // 2), length)


def _separator(content: list[Line], request: Request) -> str:
    text = "\n".join(_unpadded(line) for _, line in content[lower_half(len(content))])
    for separator in ";|":
        if separator in text:
            return separator
    if _GAP_BETWEEN_NUMBERS.search(text):
        return BLANKS
    if "\t" in text:
        is_mixed = any(_GAP_BETWEEN_NUMBERS.search(line) for _, line in content[:100] if _NO_WORDS.fullmatch(line))
        return BLANKS if is_mixed else "\t"
    if "," not in text and (" " in text or not any("," in line for _, line in content)):
        return BLANKS
    return ";" if _is_column_with_decimal_commas(content, request) else ","


def _unpadded(line: str) -> str:
    """The start of a line without what decides nothing: quoted cells, a last separator, blanks around commas."""
    return _PADDED_COMMA.sub(",", _QUOTED.sub("0", line[:5000]).strip(" ").rstrip(",;| \t"))


def _is_column_with_decimal_commas(content: list[Line], request: Request) -> bool:
    """Whether lines like 3,5 hold one number each rather than two."""
    if request.decimal == ".":
        return False
    lines = [text.strip(" \t;|") for _, text in content]
    start = next((i for i, text in enumerate(lines) if looks_numeric(text) and text[-1] != ","), len(lines))
    titles = lines[:start]
    body = lines[start:]
    if not body or not all(map(_COMMA_DECIMAL.fullmatch, body)):
        return False
    pairs = [text.split(",") for text in body]
    if request.decimal == "," or any(len(pair) == 1 for pair in pairs):
        return request.role != "M" or len(body) == 1
    if titles and titles[-1].count(",") == 1 and ", " not in titles[-1]:
        return False
    if request.role == "M":
        return len(body) == 1
    if len(body) == 1 and request.n is not None:
        return request.n == 1
    firsts = sorted(float(first) if first.isdigit() else -1 for first, _ in pairs)
    if len(body) == 1 or (firsts[0] in (0, 1) and firsts == [firsts[0] + i for i in range(len(body))]):
        raise Fault(
            f"'{body[0][:40]}' is ambiguous: the comma may mark decimals or separate two columns; "
            "name the decimal mark with --decimal , or --decimal . (decimal= in Python)",
            content[start][0],
        )
    return True


def _cells(text: str, separator: str, line: int) -> list[str]:
    if separator == BLANKS:
        found = _BETWEEN_BLANKS.findall(text.rstrip(",; \t"))
        cells = [bare.strip('"') or inner.replace('""', '"') for inner, bare in found]
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True)) if '"' in text else []
        except csv.Error as error:
            raise Fault(f"the line is not valid CSV: {error}", line) from None
        cells = [cell.strip() for cell in cells or text.rstrip(";").split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells
