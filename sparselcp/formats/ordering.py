"""Finding labels among a file's variables, and putting M's columns and each vector in the order of M's rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparselcp.arrays import Indices
from sparselcp.data.labels import Labelling, Names, as_labels, is_numbering, number_labels
from sparselcp.files.faults import Fault, faulting, quoted
from sparselcp.files.limits import spelled_shape
from sparselcp.files.watching import watcher
from sparselcp.formats.choosing import Choices, as_column, find
from sparselcp.formats.contents import Contents, Labelled, Unusable, is_text

_IGNORE = "or add --var labels= (names= in Python) to take the entries as they stand"
_REMEDY = f"put both in one order, {_IGNORE}"
_OTHER_NAMES = ("names", "name", "label", "index", "id", "node", "rows", "rownames", "row_names")


class Ordering:
    def __init__(self, names: Choices, n: int, labels: Names | None = None) -> None:
        self._names = names
        self._n = n
        self._is_off = names.get("labels", "labels") is None
        self._labelling = Labelling(labels, remedy=_REMEDY, are_stated=labels is not None)
        self._title: Names | None = None  # words above M that nothing has yet shown to be labels
        self._texts_beside: list[Names] = []  # M's other columns of text, which a vector may show to be labels
        self.has_found_chosen = False

    @property
    def labelling(self) -> Labelling:
        known = self._labelling
        return known._replace(columns=None) if self._title and known.labels is self._title else known

    def of_columns(self, contents: Contents, matrix: Any) -> Indices | None:
        """Take the labels of M. Returns the order of its columns, if it is a new one."""
        if self._is_off:
            return None
        rows = None
        columns = self._texts(contents.named.get("columns"))
        are_stated = False
        self._texts_beside = list(filter(None, map(self._texts, contents.named.values())))
        if isinstance(matrix, Labelled):
            rows = matrix.rows
            columns = matrix.columns
            are_stated = matrix.are_stated
            self._title = columns if matrix.may_be_title and not rows else None
        if "labels" in self._names or not rows or is_numbering(rows):
            stored = self._stored(contents)
            if stored:
                rows = stored
                are_stated = True
            elif not rows:
                rows = next(filter(None, (self._texts(contents.named.get(name)) for name in _OTHER_NAMES)), None)
        with faulting():
            self._labelling, order = Labelling(rows, columns, _REMEDY, are_stated).with_columns_in_order()
        if order is not None:
            watcher().assumed("the columns are put in the order of the rows, by their labels")
        return order

    def of_entries(self, contents: Contents, vector: Any, role: str) -> Indices | None:
        """The order of a vector's entries, if it is a new one. Rows without labels take the vector's."""
        candidates = [] if self._is_off else list(self._candidates(contents, vector))
        if not candidates:
            return None
        known = self._labelling
        own = next((labels for labels in candidates if not known.is_foreign(labels)), None)
        own = own or next((labels for labels in candidates if not is_numbering(labels)), candidates[0])
        if known.is_foreign(own) and not self.labelling.labels:
            rows = next((texts for texts in self._texts_beside if not Labelling(texts).is_foreign(own)), known.rows)
            known = self._labelling = known._replace(rows=rows)
        with faulting():
            order = known.order_of(own, role)
        if order is not None:
            watcher().assumed(f"{role} is put in the order of M's rows, by its labels")
        elif self.labelling.labels and known.is_foreign(own) and not is_numbering(own):
            watcher().assumed(f"the labels of {role} are not those of M, so its entries keep their order")
        if not known.is_foreign(own):
            self._title = None
        elif not (isinstance(vector, Labelled) and vector.may_be_title and own is vector.columns):
            self._labelling = known.adopting(own)
        return order

    def of_answer(self, contents: Contents, x: Any) -> tuple[Indices | None, Names | None]:
        """The same for a stored x, with the labels that it then has."""
        own = x.rows if isinstance(x, Labelled) and len(x.values) == self._n else None
        own = None if self._is_off else self._stored(contents) or own
        order = self.of_entries(contents, x, "x") if self._labelling.rows else None
        return order, own if order is None else self._labelling.rows

    def _candidates(self, contents: Contents, vector: Any) -> Iterator[Names]:
        """Whatever may label the entries, the likeliest first. A column that lists M's rows does, under any name."""
        stored = self._stored(contents)
        if stored and "labels" in self._names:
            yield stored
            return
        if isinstance(vector, Labelled):
            yield from filter(None, [vector.rows if len(vector.values) == self._n else vector.columns])
        yield from filter(None, [stored])
        known = self.labelling.labels
        for name, value in contents.named.items():
            is_named_so = name.rpartition(".")[2].lower() in _OTHER_NAMES
            labels = self._texts(value)
            if labels:
                yield from [labels] * (is_named_so or not self._labelling.is_foreign(labels))
            elif value is not vector and self._is_whole(value) and (is_named_so or (known and known[0][:1].isdigit())):
                labels = self._spelled(value)
                yield from [labels] * (
                    is_named_so or (set(labels) == set(known or ()) and not is_numbering(known or ()))
                )

    def _stored(self, contents: Contents) -> Names | None:
        """The variable of labels. Unless the user chose it, it counts only if it is n texts or distinct integers."""
        key = find(contents, "labels", self._names)
        if key is None:
            return None
        value = contents.named[key]
        if isinstance(value, Unusable):
            raise Fault(f"{quoted(key)} is {value.what}, which cannot be read; save them as plain text, {_IGNORE}")
        if "labels" not in self._names and not (self._is_whole(value) and len(set(self._spelled(value))) == self._n):
            return self._texts(value)
        self.has_found_chosen = True
        labels = self._texts(value) if is_text(value) else self._spelled(value)
        if labels is None:
            raise Fault(f"{quoted(key)} must have a label for each row of M, which is {spelled_shape((self._n,) * 2)}")
        return labels

    def _texts(self, value: Any) -> Names | None:
        texts = (value,) if isinstance(value, str) else value
        return as_labels(texts) if is_text(texts) and 0 < len(texts) == self._n else None

    def _is_whole(self, value: Any) -> bool:
        array = value.values if isinstance(value, Labelled) else value
        is_vector = type(array) is np.ndarray and array.size == self._n > 1 and self._n in array.shape
        return is_vector and bool((array == np.floor(array)).all())

    def _spelled(self, value: Any) -> Names:
        floats = as_column(value, "labels", self._n)  # checks the shape, but rounds a long integer
        return number_labels(value if type(value) is np.ndarray else floats)
