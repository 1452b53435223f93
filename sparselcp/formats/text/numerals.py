"""Numbers as people and programs spell them."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.files.faults import Fault, quoted
from sparselcp.files.watching import watcher

Locate = Callable[[int], tuple[int, int | None]]  # from a cell's position to its line and column

_SPELLED_OUT = r"(?:inf|infinity|nan)"
_NUMERIC = re.compile(
    rf"[+-]?(?:[.,]?\d[\d.,'’ \xa0\u2007\u2009\u202f]*+(?:[edq]?[+-]?\d+)?|{_SPELLED_OUT})", re.I | re.A
)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.A)
_MARK_NAMES = {".": "point", ",": "comma"}
_TOUCHING_SIGN = re.compile(r"(?<=[\d.])(?=-\d*\.\d|-\d+\.)", re.A)
_RUN_TOGETHER = re.compile(r"[+-]?\d*\.\d+(?:[ed][+-]\d+)?\.\d[-+.\ded]*", re.I | re.A)
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.\n inf]")


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?P<grouped>[{grouping}'’ \xa0\u2007\u2009\u202f]\d{{3}})+|\d*)"
        # Fortran drops the letter from an exponent of three digits.
        rf"(?:[{decimal}](?P<fraction>\d*)(?P<bare_exponent>[+-]\d{{3}}$)?)?(?:[edq](?P<exponent>[+-]?\d+))?",
        re.I | re.A,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Typed(str):
    """A number that its file stores as one. The text serves the layout and messages, and is never guessed at."""

    __slots__ = ()


def looks_numeric(cell: str) -> bool:
    """Whether the cell is meant as a number, under either decimal mark."""
    return _NUMERIC.fullmatch(cell) is not None


def parted(text: str) -> str:
    """The text with a space before each minus sign that touches the number before it, as in Fortran's fixed fields."""
    return _TOUCHING_SIGN.sub(" ", text) if "-" in text else text


def run_together(cell: str) -> str | None:
    """The cause, if the cell is two numbers with nothing between them."""
    if _RUN_TOGETHER.fullmatch(cell):
        return f"{quoted(cell)} seems to be numbers that fill their fixed-width fields; write them with spaces between"
    return None


def parse_cells(
    cells: Sequence[str], locate: Locate, decimal: str | None, *, finite: bool = True, in_table: bool = False,
    doubt_points: bool = False,
) -> Vector:  # fmt: skip
    """The value of every cell. With `doubt_points`, 1.500 is not taken for 1.5 unless another cell settles it.

    Only a table groups thousands by points. Elsewhere a `decimal` that was meant for another file must not do so.
    """
    decimal = decimal if in_table or decimal != "," or any("," in cell for cell in cells) else None
    values = None if decimal == "," or doubt_points else parse_plain(cells)
    if values is None:
        texts = ["0" if type(cell) is Typed else cell for cell in cells]
        mark = decimal or _decimal_mark(texts, locate, doubt_points)
        if mark == "," and decimal is None:
            watcher().assumed("commas are decimal marks")
        values = np.array([float(c) if type(c) is Typed else _parse(c, mark, k, locate) for k, c in enumerate(cells)])
    bad = ~np.isfinite(values) if finite else np.isnan(values)
    if bad.any():
        position = int(bad.argmax())
        cause = "is not a number (NaN)" if np.isnan(values[position]) else "is infinite, which only a bound may be"
        raise cell_fault(f"{quoted(cells[position])} {cause}", locate(position))
    return values


def cell_fault(cause: str, place: tuple[int, int | None]) -> Fault:
    line, column = place
    return Fault(cause if column is None else f"in column {column}, {cause}", line)


def parse_plain(cells: Sequence[str]) -> Vector | None:
    """The values if every cell is spelled as Python would, and else None."""
    if _NOT_PLAIN.search("\n".join(cells)):  # float() would take 1_000
        return None
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def _parse(cell: str, mark: str, position: int, locate: Locate) -> float:
    match = _GRAMMARS[mark].fullmatch(cell)
    if match:
        whole = re.sub(r"\D", "", match["whole"]) if match["grouped"] else match["whole"]
        exponent = match["exponent"] or match["bare_exponent"] or "0"
        return float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{exponent}")
    if re.fullmatch(rf"[+-]?{_SPELLED_OUT}", cell, re.I | re.A):
        return float(cell)
    if not cell:
        cause = "the cell is empty; write 0 for a zero, or inf for no bound"
    elif _GRAMMARS["," if mark == "." else "."].fullmatch(cell):
        cause = f"{quoted(cell)} is not a number where the decimal mark is a {_MARK_NAMES[mark]}"
    elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell):
        cause = f"{quoted(cell)} is not a number; write a negative one with a minus sign in front"
    else:
        cause = run_together(cell) or f"{quoted(cell)} is not a number"
    raise cell_fault(cause, locate(position))


def _decimal_mark(cells: Sequence[str], locate: Locate, doubt_points: bool) -> str:
    """The mark of the first cell that allows only one, provided that no cell is then left in doubt."""
    doubtful: dict[str, int] = {}  # the first cell like 1,500, by its mark
    mark = None
    has_groups = False
    for position, cell in enumerate(cells):
        if "," not in cell and "." not in cell:
            continue
        if _THOUSANDS_OR_DECIMALS.fullmatch(cell):
            doubtful.setdefault(cell[-4], position)
        elif mark is None or ("," in cell and "." in cell):
            for candidate, grammar in _GRAMMARS.items():
                match = grammar.fullmatch(cell)
                if match:
                    mark = mark or candidate
                    has_groups = has_groups or bool(match["grouped"])
    if mark is None and not doubt_points:
        mark = "."
    for doubted, position in doubtful.items():
        if doubted != mark and not has_groups:
            cell = cells[position]
            raise cell_fault(
                f"{quoted(cell)} is ambiguous: the {_MARK_NAMES[doubted]} may mark decimals or thousands; "
                "name the decimal mark with --decimal . or --decimal , (decimal= in Python)",
                locate(position),
            )
    return mark or "."
