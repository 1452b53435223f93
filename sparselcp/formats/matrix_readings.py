"""The square matrices that a stored array may be: itself, or a list of triplets counted from 0 or from 1."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.files.faults import Fault
from sparselcp.files.limits import MAX_UNKNOWNS, check_shape, spelled_shape
from sparselcp.files.watching import watcher
from sparselcp.formats.choosing import numeric
from sparselcp.formats.contents import Labelled, Triplets, sparse_from_triplets

FitsQ = Callable[[int], bool]  # whether q has this many entries; true of any number if there is no q


class _List(NamedTuple):
    """Triplets whose indices are whole numbers."""

    rows: Any
    columns: Any
    values: Any
    first: int

    @property
    def size(self) -> int:
        return int(max(self.rows.max(initial=-1), self.columns.max(initial=-1))) + 1 - self.first

    @property
    def repeats(self) -> int:
        positions = np.sort(self.rows * (self.size + 2) + self.columns)
        return int((positions[1:] == positions[:-1]).sum())


def square_matrix(value: Any, layout: str | None, fits_q: FitsQ, length_of_q: Callable[[], int | None]) -> Any:
    """M as a dense, labelled or sparse array. Where a file has two readings, the length of q decides, or the user."""
    if not isinstance(value, Triplets):
        array = numeric(value, "M")
        may_be_list = isinstance(array, np.ndarray) and array.ndim == 2 and array.shape[1] == 3 and layout != "dense"
        if not may_be_list or isinstance(value, Labelled) or (len(array) == 3 and layout is None):
            return _square(value)
        value = Triplets(array, is_declared=layout is not None)
    if value.as_table is not None and len(set(value.as_table.shape)) == 1 and not _beats_its_table(value, fits_q):
        return value.as_table
    if value.may_have_header:
        raise Fault("this line may be a header or an entry; head the columns i, j and value", value.lines[0])
    kind, _, base = (layout or "").partition("-from-")
    first = int(base) if base else value.first_index
    entries = _as_list(value, first)
    is_base_stated = first is not None
    n = entries.size if value.size is None else value.size
    length = (length_of_q() or 0) if value.size is None and not fits_q(n) else 0
    if length > n:
        if not is_base_stated:
            raise Fault(
                f"the triplets end at row or column {n:,}, counted from 1, but q has {length:,} entries. If nothing "
                "is missing, say how they count with --layout triplets-from-0 or triplets-from-1 (layout= in Python)"
            )
        n = length
    if value.size is not None and entries.size < n and entries.first and not is_base_stated:
        raise Fault('the indices may count from 0 or from 1; add the key "base", or use --layout (layout= in Python)')
    return _assembled(entries if value.is_whole and kind != "symmetric" else _with_both_triangles(entries, kind), n)


def _square(value: Any) -> Any:
    matrix = numeric(value, "M")
    if matrix.ndim < 2 and matrix.size <= 1:
        return matrix.reshape(matrix.size, matrix.size)
    if matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]:
        return value if isinstance(value, Labelled) else matrix
    hint = ""
    if not sp.issparse(matrix) and matrix.ndim == 2:
        rows, columns = matrix.shape
        if columns == 1 and isinstance(value, Labelled) and " / " in (value.rows or [""])[0]:
            hint = "; triplets need numbers for their rows and columns, so pivot these into a table"
        elif columns == 1 or rows == 1:
            hint = "; the file of M comes before that of q"
        elif columns == rows + 1:
            hint = "; if the last column of a table is q, head it q"
    raise Fault(f"M must be square, but it is {spelled_shape(matrix.shape)}{hint}")


def _beats_its_table(triplets: Triplets, fits_q: FitsQ) -> bool:
    """Whether a short list that is also a square table is meant as a list."""
    try:
        entries = _as_list(triplets._replace(is_declared=True), None)
    except Fault:
        return False
    table = triplets.as_table.values
    is_diagonal = entries.size == len(table) and (entries.rows == entries.columns).all() and not entries.repeats
    has_each_row = np.array_equal(entries.rows - entries.first, np.arange(entries.size))
    is_patterned = (table == table.T).all() or not (np.triu(table, 1).any() and np.tril(table, -1).any())
    is_odd = entries.repeats > 0 or not entries.values[:-1].all() or (is_patterned and fits_q(len(table)))
    # A last entry of 0 is how MATLAB's spconvert states the size.
    is_odd |= not entries.values[-1] and not entries.rows[-1] == entries.columns[-1] == entries.size - 1 + entries.first
    is_sorted = any((np.diff(indices) >= 0).all() for indices in (entries.rows, entries.columns))
    is_likely = is_diagonal or has_each_row or (not is_odd and (is_sorted or not is_patterned))
    if not (is_likely and fits_q(entries.size)):
        return False
    if fits_q(len(table)):
        raise Fault(
            "this may be a dense matrix or a list of (row, column, value); head the columns i, j and value, "
            "or say which with --layout dense or --layout triplets (layout= in Python)"
        )
    return True


def _as_list(triplets: Triplets, first: int | None) -> _List:
    def line(entry: int) -> int | None:
        return triplets.lines[entry] if entry < len(triplets.lines) else None

    indices = triplets.values[:, :2]
    values = triplets.values[:, 2]
    bad = ~((indices >= (first or 0)) & (indices <= MAX_UNKNOWNS) & (indices == np.floor(indices))).all(axis=1)
    if bad.any():
        entry = int(bad.argmax())
        pair = f"({indices[entry, 0]:g}, {indices[entry, 1]:g})"
        cause = f"{pair} is no pair of whole numbers from {first or 0} to the limit of {MAX_UNKNOWNS:,}"
        if triplets.is_declared:
            raise Fault(
                f"in triplet {entry + 1:,}, {cause}" + "; for a matrix, add --layout dense" * (len(values) == 3),
                line(entry),
            )
        hint = "; if the last column of a table is q, head it q" * (len(values) == 2)
        raise Fault(
            f"M must be square or a list of triplets, but it is {len(values):,} x 3 and {cause}{hint}", line(entry)
        )
    rows, columns = indices.T.astype(np.int64)
    is_size_line = len(rows) > 1 and rows[0] == columns[0] == indices.max() and values[0] == len(rows) - 1
    if is_size_line and not triplets.is_declared:
        raise Fault(
            "this may be a size line or an entry. Remove a size line, or put a Matrix Market banner above it; "
            "for an entry, add --layout triplets (layout= in Python)",
            line(0),
        )
    return _List(rows, columns, values, int(indices.min(initial=1) > 0) if first is None else first)


def _with_both_triangles(entries: _List, kind: str) -> _List:
    """Many programs store half of a symmetric matrix, and a list has no place to say so."""
    is_stored = entries.values != 0
    has_upper = (is_stored & (entries.rows < entries.columns)).any()
    has_lower = (is_stored & (entries.rows > entries.columns)).any()
    if has_upper and has_lower and kind in ("symmetric", "triangular"):
        raise Fault(f"the layout {kind} is for triplets of one triangle, but these lie in both; use --layout triplets")
    if has_upper == has_lower or kind == "triangular":
        return entries
    if kind != "symmetric":
        raise Fault(
            "the triplets fill one triangle, so M may be symmetric or triangular; say which with --layout symmetric "
            "or --layout triangular (layout= in Python)"
        )
    is_off = entries.rows != entries.columns
    return entries._replace(
        rows=np.r_[entries.rows, entries.columns[is_off]],
        columns=np.r_[entries.columns, entries.rows[is_off]],
        values=np.r_[entries.values, entries.values[is_off]],
    )


def _assembled(entries: _List, n: int) -> sp.coo_array:
    check_shape((n, n), len(entries.values))
    remarks = [f"M is a list of triplets, counted from {entries.first}"]
    if entries.repeats:
        remarks.append("repeated entries add up")
    for remark in remarks:
        watcher().assumed(remark)
    return sparse_from_triplets((n, n), entries.rows - entries.first, entries.columns - entries.first, entries.values)
