"""Labels as cells: telling them from numbers, and writing them so that nothing takes them for anything else."""

import re
from collections.abc import Iterable

from sparselcp.data.labels import Names, as_labels
from sparselcp.files.source import UNUSUAL
from sparselcp.formats.text.numerals import looks_numeric

TOTAL = re.compile(r"(?:grand |column |col )?(?:totals?|sum|summe|gesamt):?", re.I)

# What a failed number looks like: it belongs to the data, where it is an error, and is never a title.
_FAILED_NUMBER = re.compile(r"n/?a|null|none|#\S*|\*+|[(\[]*[+-]?[.,]?\d\S*", re.I)
_RESERVED = {"", "q", "x", "s", "lower", "upper", "certificate", "label"}
_GUARD = "'"  # as a spreadsheet marks text
# A spreadsheet that splits a line at another mark ignores our quotes, and a cell may then begin inside a text.
FORMULA_AFTER_A_SPLIT = re.compile(r'([,;|][ "]*| "*(?=\S\S))([-=+@])')
_JOINER = "\u2060"  # it is invisible, and no label holds one


def is_label(cell: str) -> bool:
    return bool(cell) and not looks_numeric(cell) and not _FAILED_NUMBER.fullmatch(cell)


def guarded(label: str) -> str:
    """The label as a cell that is no formula, number, comment or name of a part."""
    return _GUARD + label if _needs_guard(label) else label


def unsplittable(cell: str) -> str:
    """The cell of a text file, of which no part can begin a formula."""
    return FORMULA_AFTER_A_SPLIT.sub(rf"\1{_JOINER}\2", cell)


def labels_in(cells: Iterable[str]) -> Names:
    cells = (cell.replace(_JOINER, "") for cell in cells)
    return as_labels(cell[1:] if cell.startswith(_GUARD) and _needs_guard(cell[1:]) else cell for cell in cells)


def _needs_guard(label: str) -> bool:
    is_plain = label[:1].isalpha() and is_label(label) and label.lower() not in _RESERVED
    return not is_plain or bool(TOTAL.fullmatch(label) or UNUSUAL.search(label))
