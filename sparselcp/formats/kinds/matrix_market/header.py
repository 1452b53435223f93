"""The banner and the size line."""

import re
from typing import NamedTuple

from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import check_shape, spelled_shape

BANNER = re.compile(rb"^[ \t]*%+[ \t]*matrixmarket\b(.*)", re.I | re.M)
MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_SIZE_LINE = re.compile(rb"^[ \t]*([^%#\s][^%\n]*).*\n?", re.M)


class Header(NamedTuple):
    is_sparse: bool
    has_values: bool
    symmetry: str
    shape: tuple[int, int]
    entries: int
    end: int  # the offset of the first byte after the size line
    line: int  # that of the size line


def parse_header(text: bytes) -> Header:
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
        (symmetry, list(MIRROR_SIGNS)),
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
    sign = MIRROR_SIGNS[symmetry]
    if sign and rows != columns:
        raise Fault(f"a {symmetry} matrix must be square, but this one is {spelled_shape((rows, columns))}", line)
    check_shape((rows, columns), stated[0] if is_sparse else rows * columns, line)
    entries = stated[0] if is_sparse else rows * (rows + sign) // 2 if sign else rows * columns
    return Header(is_sparse, field != "pattern", symmetry, (rows, columns), entries, size.end(), line)
