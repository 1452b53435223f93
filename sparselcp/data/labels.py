"""Labels of rows, and the order in which they put a vector's entries or a matrix's columns.

Labels that name the same things decide the order. Labels that have nothing in common say nothing about it, and the
entries stay as they stand. Anything between is refused.
"""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
import numpy.typing as npt

from sparselcp.arrays import Indices
from sparselcp.errors import InputError, printable

Names = tuple[str, ...]

_SHOWN = 4
_NUMBERED = re.compile(r"(\D*)(\d{1,9})", re.A)
_PADDING = re.compile(r"^x(?=\d)|(?<=\d)(?:\.0| 00:00:00)$")
_NOT_A_WORD = re.compile(r"(?:[^\w+-]|_|(?<=\w)-(?=\w))+")
_PANDAS_REMEDY = "put both in one order, or pass .to_numpy() to take the entries as they stand"


def as_labels(values: Iterable[Any], n: int | None = None) -> Names:
    """Each label as one line of printable text. The levels of a tuple are joined."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"labels must be a sequence with one label for each row, not {type(values).__name__}")
    texts = (" / ".join(map(str, value)) if isinstance(value, tuple) else str(value) for value in values)
    labels = tuple(printable(" ".join(text.split())) for text in texts)
    if n is not None and len(labels) != n:
        raise InputError(f"there are {len(labels):,} labels, but M has {n:,} rows")
    return labels


def number_labels(numbers: npt.NDArray[Any]) -> Names:
    """Numbers as labels. Integers keep all their digits, and a whole float loses its point."""
    exact = numbers if numbers.dtype.kind in "iu" else numbers.astype(np.float64)
    return tuple(repr(number).removesuffix(".0") for number in exact.ravel().tolist())


def row_name(row: int, labels: Names | None) -> str:
    """A row for a message: its label in quotes, or else its number from 0."""
    return str(row) if labels is None else _quoted(labels[row])


def is_numbering(labels: Sequence[str], *, prefixed: bool = False) -> bool:
    """Whether the labels only count the rows, from 0 or 1. With `prefixed`, so does x1, x2, x3."""
    first = _NUMBERED.fullmatch(labels[0]) if labels else None
    if first is None or first[2] not in ("0", "1") or (first[1] and not prefixed):
        return False
    prefix = first[1]
    return all(label == f"{prefix}{number}" for number, label in enumerate(labels, int(first[2])))


def line_up(
    own: Names, known: Sequence[Names], subject: str, owner: str, remedy: str = _PANDAS_REMEDY, *,
    may_differ: bool = False,
) -> Indices | None:  # fmt: skip
    """Where each of the owner's entries finds its match among `own`; None if the entries stay in place.

    Every caller asks here. The owner may go by several lists of labels, or by none. With `may_differ` the two sides
    need not name the same things, as the rows and columns of M need not, but what they share must be in one place.
    """
    wanted = next((labels for labels in known if _same_things(own, labels)), None)
    if wanted is None:
        for labels in known:
            if _is_in_doubt(own, labels, may_differ):
                raise InputError(
                    f"the labels differ, so the order is in doubt: {_apart(own, labels, subject, owner)}; {remedy}"
                )
        if not _is_shuffled_series(own, known[0] if known else ()):
            return None
    else:
        if set(own) != set(wanted):
            own = tuple(map(folded, own))
            wanted = tuple(map(folded, wanted))
        if own == wanted:
            return None
        # A plain count may be no more than a default, and a repeated label fits two places.
        if len(set(own)) == len(own) and not (is_numbering(own) or is_numbering(wanted)):
            places = {label: place for place, label in enumerate(own)}
            return np.array([places[label] for label in wanted])
    raise InputError(f"{subject}, {_listed(own)}, seem to be in another order than {owner}; {remedy}")


class Labelling(NamedTuple):
    """The labels of M's rows and columns, once they are in one order. A vector may go by either."""

    rows: Names | None = None
    columns: Names | None = None
    remedy: str = _PANDAS_REMEDY
    are_stated: bool = False  # the rows were given as labels, and are no index that came with a table
    former: Names | None = None  # the index that stated labels have replaced
    is_tentative: bool = False  # the rows are R's, and nothing shows that J's are in that order

    @property
    def labels(self) -> Names | None:
        """Those to show."""
        if self.rows and (self.are_stated or not is_numbering(self.rows)):
            return self.rows
        return None if not self.columns or is_numbering(self.columns, prefixed=True) else self.columns

    @property
    def known(self) -> list[Names]:
        return [labels for labels in (self.rows, self.former, self.columns) if labels]

    def with_columns_in_order(self) -> tuple[Self, Indices | None]:
        """The labelling after M's columns are taken in the order of its rows, and that order if it is a new one."""
        rows = self.rows
        columns = self.columns
        if not columns:
            return self, None if self.are_stated else line_up(rows or (), [], "the rows", "the columns", self.remedy)
        order = line_up(columns, [rows] if rows else [], "the columns", "the rows", self.remedy, may_differ=True)
        return self._replace(columns=rows) if rows and _same_things(columns, rows) else self, order

    def stating(self, labels: Names) -> Self:
        """These rename the rows where they stand, so they must not be M's own labels in another order."""
        index = [
            known
            for known in self.known
            if not is_numbering(known) and (_same_things(labels, known) or _is_shuffled_series(labels, known))
        ]
        if index and line_up(labels, index, "the labels", "the rows of M", may_differ=True) is not None:
            raise InputError("the labels are those of M in another order; put M in that order, or leave labels out")
        return self._replace(rows=labels, former=self.rows, are_stated=True)

    def order_of(self, own: Names, name: str) -> Indices | None:
        """Where each row of M finds its entry in a vector with these labels; None if the entries stay in place."""
        return line_up(own, self.known, f"the entries of {name}", "the rows of M", self.remedy)

    def places_among(self, own: Names) -> Indices | None:
        """For a start from a problem with other rows: where each row finds its entry, or −1. None for any other start.

        A count or a repeated label names no row, so it cannot tell which rows have stayed.
        """
        rows = () if self.rows == () else self.labels
        if rows is None or own == rows or (is_numbering(own) and not self.are_stated) or len(set(own)) < len(own):
            return None
        places = {label: place for place, label in enumerate(own)}
        if len(own) == len(rows) and (self.is_foreign(own) or any(_same_things(own, known) for known in self.known)):
            return None
        if places.keys().isdisjoint(rows):
            places = {folded(label): place for label, place in places.items()}
            rows = tuple(map(folded, rows))
        return np.array([places.get(label, -1) for label in rows], np.int64)

    def stays_in_place(self, new: Self) -> bool:
        """Whether a vector in the order of these rows suits a new M too."""
        with suppress(InputError):
            if self.columns and new.columns and line_up(new.columns, [self.columns], "M", "M") is not None:
                return False
            if self.labels or not new.rows:
                return self.labels in (None, new.labels)
            return self.order_of(new.rows, "M") is None
        return False

    def names_the_same(self, own: Names) -> bool:
        """Whether these are M's labels in some order, and more than a count."""
        return not is_numbering(own) and any(_same_things(own, labels) for labels in self.known)

    def overlaps(self, own: Names) -> bool:
        """Whether any label is shared with M. A count from 1 has labels to share, but the default from 0 has none."""
        theirs = {folded(label) for labels in self.known if not _is_default(labels) for label in labels}
        return not _is_default(own) and not theirs.isdisjoint(map(folded, own))

    def is_foreign(self, own: Names) -> bool:
        """Whether no label is shared with M, beyond those that only count."""
        return not any(_share_any(own, labels) for labels in self.known)

    def adopting(self, own: Names) -> Self:
        """Rows that have no labels take those of the first vector that has some."""
        is_unnamed = not self.rows or (is_numbering(self.rows) and not self.are_stated)
        return self._replace(rows=own) if is_unnamed and self.is_foreign(own) and not is_numbering(own) else self


NO_LABELS = Labelling()


def folded(label: str) -> str:
    """Without what programs change on the way: case, punctuation, the order of levels, R's X, and 7.0 for 7."""
    levels = (_NOT_A_WORD.sub(" ", _PADDING.sub("", level)).strip() for level in label.casefold().split(" / "))
    return " / ".join(sorted(levels)) or label


def _is_default(labels: Names) -> bool:
    return is_numbering(labels) and labels[0] == "0"


def _same_things(own: Names, other: Names) -> bool:
    return own == other or set(map(folded, own)) == set(map(folded, other))


def _share_any(own: Names, other: Names) -> bool:
    if is_numbering(own) or is_numbering(other):
        return False
    return own[:1] == other[:1] != () or not set(map(folded, own)).isdisjoint(map(folded, other))


def _is_in_doubt(own: Names, other: Names, may_differ: bool) -> bool:
    """Whether the two share some labels. A count from 0 is often a default, so it may stand beside rising numbers."""
    counts = [labels for labels in (own, other) if is_numbering(labels)]
    numbers = _numbers_in(other if is_numbering(own) else own)
    if len(counts) == 2 or (counts and (counts[0][0] == "0" or may_differ) and numbers and numbers == sorted(numbers)):
        return False
    places = {folded(label): place for place, label in enumerate(other)}
    shared = [(places[label], place) for place, label in enumerate(map(folded, own)) if label in places]
    return any(there != here or not may_differ for there, here in shared)


def _is_shuffled_series(own: Names, other: Names) -> bool:
    """Sorting a table shows in labels like x1, x10, x2, even where the other side has none."""
    numbers = _numbers_in(own)
    expected = _numbers_in(other)
    if sorted(expected) != sorted(numbers):
        first = min(numbers, default=0)
        expected = list(range(first, first + len(numbers))) if first <= 1 and not other else numbers
    return numbers != expected and sorted(numbers) == sorted(expected)


def _apart(own: Names, other: Names, subject: str, owner: str) -> str:
    sides = []
    for these, those, side in ((own, other, subject), (other, own, owner)):
        known = set(map(folded, those))
        alone = [label for label in these if folded(label) not in known]
        if alone:
            sides.append(f"only {side} have {_listed(alone)}")
    return ", and ".join(sides)


def _numbers_in(labels: Names) -> list[int]:
    """The number that ends each label, if all have one after the same text."""
    matches = [match for match in map(_NUMBERED.fullmatch, labels) if match]
    is_series = len(matches) == len(labels) and len({match[1] for match in matches}) == 1
    return [int(match[2]) for match in matches] if is_series else []


def _quoted(label: str) -> str:
    return json.dumps(label if len(label) <= 60 else f"{label[:57]}...", ensure_ascii=False)


def _listed(labels: Sequence[str]) -> str:
    return ", ".join([*map(_quoted, labels[:_SHOWN]), *["..."] * (len(labels) > _SHOWN)])
