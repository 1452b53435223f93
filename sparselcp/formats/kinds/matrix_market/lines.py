"""The lines below the header, as plain text.

SciPy's reader takes 1.5D+03 for 1.5 and 1,5 for 1, and crashes on some other lines. So it is given only lines that are
plain beyond doubt, and a block with any other is first written out again.
"""

import re
from collections.abc import Iterator

import numpy as np

from sparselcp.files.faults import Fault, quoted
from sparselcp.formats.contents import Array, Request
from sparselcp.formats.kinds.matrix_market.header import Header
from sparselcp.formats.text.numerals import parse_cells, parted

BLOCK_BYTES = 2**20

_TO_OUTLINE = bytes.maketrans(b"123456789ED\t", b"000000000ed ")
_TO_PLAIN = bytes.maketrans(b"Dd\t", b"ee ")


def plain_blocks(
    text: bytes, header: Header, request: Request, *, trusting: bool = True
) -> Iterator[bytes | memoryview]:
    """Unless `trusting`, each line is read by itself, which names the first that is at fault."""
    plain = _lines_like(header, rb"-?+0(?:\.0)?+(?:e[+-]?+0)?+", gap=b" ", margin=b"")
    padded = _lines_like(header, rb"[+-]?+0?\.?0(?:[de][+-]?+0)?+", gap=b" ++", margin=b" *+")
    start = header.end
    line = header.line + 1
    while start < len(text):
        end = text.find(b"\n", start + BLOCK_BYTES) + 1 or len(text)
        outline = _outline(np.frombuffer(text, np.uint8, end - start + 1, start - 1))
        if trusting and plain.fullmatch(outline):
            yield memoryview(text)[start:end]
        elif trusting and padded.fullmatch(outline):
            yield text[start:end].translate(_TO_PLAIN, b"+")
        else:
            yield _rewritten(text[start:end], line, header, request)
        start = end
        line += outline.count(b"\n")


def data_lines(block: bytes, first_line: int) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(block.decode().split("\n"), first_line):
        fields = parted(content.partition("%")[0]).split()
        if fields and not re.match(r"#(?![A-Z/]{3})|```", fields[0]):
            yield line, fields


def _lines_like(header: Header, value: bytes, gap: bytes, margin: bytes) -> re.Pattern[bytes]:
    fields = [b"0"] * (2 * header.is_sparse) + [value] * header.has_values
    return re.compile(b"(?:" + margin + gap.join(fields) + margin + b"\n)*+")


def _outline(characters: Array) -> bytes:
    """All but the first, with each run of digits cut to one 0. That is several times as quick to check."""
    is_other = characters - ord("0") > 9
    return characters[1:].compress(is_other[1:] | is_other[:-1]).tobytes().translate(_TO_OUTLINE)


def _rewritten(block: bytes, first_line: int, header: Header, request: Request) -> bytes:
    places = []
    cells = []
    lines = []
    for line, fields in data_lines(block, first_line):
        if not header.is_sparse:
            if len(fields) > 1 and 1 not in header.shape:
                # Written as a table, the matrix would silently come out transposed.
                cause = f"an array has one number a line, column after column, but this line has {len(fields)}"
                raise Fault(cause, line)
            places += [""] * len(fields)
            cells += fields
            lines += [line] * len(fields)
            continue
        if len(fields) != 2 + header.has_values:
            wanted = "a row, a column and a value" if header.has_values else "a row and a column, as this is a pattern"
            raise Fault(f"expected {wanted}, with spaces between, but found {quoted(' '.join(fields))}", line)
        row = _index(fields[0], "row", header.shape[0], line)
        column = _index(fields[1], "column", header.shape[1], line)
        places.append(f"{row} {column} ")
        cells.append(fields[2] if header.has_values else "1")
        lines.append(line)
    values = parse_cells(cells, lambda position: (lines[position], None), request.decimal, finite=request.finite)
    spelled = map(repr, values.tolist()) if header.has_values else [""] * len(places)
    return "".join(map("{}{}\n".format, places, spelled)).encode()


def _index(field: str, name: str, length: int, line: int) -> int:
    is_numeral = (field.isascii() and field.isdigit()) or re.fullmatch(r"[+-]?\d+(\.\d*)?([eE]\+?\d+)?", field, re.A)
    index = float(field) if is_numeral else np.nan
    if not index.is_integer():
        raise Fault(f"the {name} index {quoted(field)} is not a whole number", line)
    if not 1 <= index <= length:
        hint = "; Matrix Market counts from 1" if index == 0 else ""
        raise Fault(f"the {name} index {quoted(field)} is outside 1 to {length:,}{hint}", line)
    return int(index)
