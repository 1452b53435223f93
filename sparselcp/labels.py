"""Labels of rows, and the order in which they put a vector's entries or a matrix's columns.

Labels that name the same things decide the order. Labels that have nothing in common say nothing about it, and the
entries stay as they stand. Anything between is refused.
"""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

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


class Labelling(NamedTuple):
    """The labels of M's rows and columns, once they are in one order. A vector may go by either."""

    rows: Names | None = None
    columns: Names | None = None
    remedy: str = _PANDAS_REMEDY
    are_stated: bool = False  # the rows were given as labels, and are no index that came with a table

    @property
    def labels(self) -> Names | None:
        """Those to show."""
        if self.rows and (self.are_stated or not is_numbering(self.rows)):
            return self.rows
        return None if not self.columns or is_numbering(self.columns, prefixed=True) else self.columns

    def with_columns_in_order(self) -> tuple[Self, Indices | None]:
        """The labelling after M's columns are taken in the order of its rows, and that order if it is a new one."""
        rows, columns = self.rows, self.columns
        if not columns:
            if rows and not self.are_stated:
                self._check_numbers(rows, None, "the rows", "the columns")
            return self, None
        if rows and _same_things(columns, rows):
            return self._replace(columns=rows), self._order(columns, rows, "the columns", "the rows")
        places = {_folded(label): place for place, label in enumerate(rows or ())}
        if any(places.get(_folded(label), place) != place for place, label in enumerate(columns)) and not (
            is_numbering(columns) or is_numbering(rows or ())
        ):
            raise self._differing(columns, rows or (), "the columns", "the rows")
        self._check_numbers(columns, rows, "the columns", "the rows")
        return self, None

    def order_of(self, own: Names, name: str) -> Indices | None:
        """Where each row of M finds its entry in a vector with these labels; None if the entries stay in place."""
        subject, known = f"the entries of {name}", [labels for labels in (self.rows, self.columns) if labels]
        for labels in known:
            if _same_things(own, labels):
                return self._order(own, labels, subject, "the rows of M")
        if not self.is_foreign(own):
            for labels in known:
                if _share_any(own, labels):
                    raise self._differing(own, labels, subject, "the rows of M")
        self._check_numbers(own, known[0] if known else None, subject, "the rows of M")
        return None

    def is_foreign(self, own: Names) -> bool:
        """Whether no label is shared with M, beyond those that only count."""
        return not any(_share_any(own, labels) for labels in (self.rows, self.columns) if labels)

    def adopting(self, own: Names) -> Self:
        """Rows that have no labels take those of the first vector that has some."""
        is_unnamed = not self.rows or (is_numbering(self.rows) and not self.are_stated)
        return self._replace(rows=own) if is_unnamed and self.is_foreign(own) and not is_numbering(own) else self

    def _order(self, own: Names, wanted: Names, subject: str, owner: str) -> Indices | None:
        if own == wanted:
            return None
        if set(own) != set(wanted):
            own, wanted = tuple(map(_folded, own)), tuple(map(_folded, wanted))
            if own == wanted:
                return None
        # A plain count may be no more than a default, and a repeated label fits two places.
        if len(set(own)) < len(own) or is_numbering(own) or is_numbering(wanted):
            raise self._disordered(own, subject, owner)
        places = {label: place for place, label in enumerate(own)}
        return np.array([places[label] for label in wanted])

    def _check_numbers(self, own: Names, other: Names | None, subject: str, owner: str) -> None:
        """Sorting a table shows in labels like x1, x10, x2, even where the other side has none."""
        numbers = _numbers_in(own)
        first = min(numbers, default=0)
        expected = _numbers_in(other or ())
        if sorted(expected) != sorted(numbers):
            expected = list(range(first, first + len(numbers))) if first <= 1 and not other else numbers
        if numbers != expected and sorted(numbers) == sorted(expected):
            raise self._disordered(own, subject, owner)

    def _disordered(self, own: Names, subject: str, owner: str) -> InputError:
        return InputError(f"{subject}, {_listed(own)}, seem to be in another order than {owner}; {self.remedy}")

    def _differing(self, own: Names, other: Names, subject: str, owner: str) -> InputError:
        sides = []
        for these, those, side in ((own, other, subject), (other, own, owner)):
            known = set(map(_folded, those))
            if alone := [label for label in these if _folded(label) not in known]:
                sides.append(f"only {side} have {_listed(alone)}")
        return InputError(f"the labels differ, so the order is in doubt: {', and '.join(sides)}; {self.remedy}")


NO_LABELS = Labelling()


def _folded(label: str) -> str:
    """Without what programs change on the way: case, punctuation, the order of levels, R's X, and 7.0 for 7."""
    levels = (_NOT_A_WORD.sub(" ", _PADDING.sub("", level)).strip() for level in label.casefold().split(" / "))
    return " / ".join(sorted(levels)) or label


def _same_things(own: Names, other: Names) -> bool:
    return own == other or set(map(_folded, own)) == set(map(_folded, other))


def _share_any(own: Names, other: Names) -> bool:
    if is_numbering(own) or is_numbering(other):
        return False
    return own[:1] == other[:1] != () or not set(map(_folded, own)).isdisjoint(map(_folded, other))


def _numbers_in(labels: Names) -> list[int]:
    """The number that ends each label, if all have one after the same text."""
    matches = [match for match in map(_NUMBERED.fullmatch, labels) if match]
    is_series = len(matches) == len(labels) and len({match[1] for match in matches}) == 1
    return [int(match[2]) for match in matches] if is_series else []


def _quoted(label: str) -> str:
    return json.dumps(label if len(label) <= 60 else f"{label[:57]}...", ensure_ascii=False)


def _listed(labels: Sequence[str]) -> str:
    return ", ".join([*map(_quoted, labels[:_SHOWN]), *["..."] * (len(labels) > _SHOWN)])
