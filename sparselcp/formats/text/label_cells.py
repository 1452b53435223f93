"""Labels as cells: telling them from numbers, and writing them so that nothing takes them for anything else."""

import re
from collections.abc import Iterable

from sparselcp.formats.base.source import UNUSUAL
from sparselcp.formats.text.numerals import looks_numeric
from sparselcp.inputs.labels import Names, as_labels

TOTAL = re.compile(r"(?:grand |column |col )?(?:totals?|sum|summe|gesamt):?", re.I)

# What a failed number looks like: it belongs to the data, where it is an error, and is never a title.
_FAILED_NUMBER = re.compile(r"n/?a|null|none|#\S*|\*+|[(\[]*[+-]?[.,]?\d\S*", re.I)
_RESERVED = {"", "q", "x", "s", "lower", "upper", "certificate", "label"}
_GUARD = "'"  # as a spreadsheet marks text


def is_label(cell: str) -> bool:
    return bool(cell) and not looks_numeric(cell) and not _FAILED_NUMBER.fullmatch(cell)


def guarded(label: str) -> str:
    """The label as a cell that is no formula, number, comment or name of a part."""
    return _GUARD + label if _needs_guard(label) else label


def labels_in(cells: Iterable[str]) -> Names:
    return as_labels(cell[1:] if cell.startswith(_GUARD) and _needs_guard(cell[1:]) else cell for cell in cells)


def _needs_guard(label: str) -> bool:
    is_plain = label[:1].isalpha() and is_label(label) and label.lower() not in _RESERVED
    return not is_plain or bool(TOTAL.fullmatch(label) or UNUSUAL.search(label))
