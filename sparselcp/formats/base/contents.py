"""What every format's reader is asked for, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.sparse as sp

from sparselcp.formats.base.faults import Fault
from sparselcp.formats.base.limits import check_shape, spelled_shape

FORMAT_KEY, FORMAT_VERSION = "sparselcp_format", 1
BOUNDS = ("lower", "upper")

Array = npt.NDArray[Any]


class Request(NamedTuple):
    """What the caller expects. Plain text has no other way to tell a header or an index from data."""

    role: str  # "M", "q", "lower", "upper" or "x"
    n: int | None = None
    decimal: str | None = None
    column_names: frozenset[str] = frozenset()  # headers that the user chose, beyond the usual ones

    @property
    def finite(self) -> bool:
        return self.role in ("M", "q")


class Unusable(NamedTuple):
    """A variable that holds no real numbers. It is an error only when it is chosen."""

    what: str


@dataclass
class Contents:
    """Dense arrays, sparse arrays, strings and `Unusable`s. Sparse ones are valid but may be huge when dense."""

    named: dict[str, Any] = field(default_factory=dict)
    unnamed: Any = None  # the array of a format that has no names
    report: dict[str, Any] | None = None  # the rest of an answer, where the format has a place for it

    def listing(self) -> str:
        """The variables, for a message."""
        shown = [f"{name} ({describe(value)})" for name, value in list(self.named.items())[:20]]
        return ", ".join(shown + ["..."] * (len(self.named) > 20)) or "no variables"


def describe(value: Any) -> str:
    if isinstance(value, Unusable):
        return value.what
    if isinstance(value, str):
        return "text"
    return "sparse " * sp.issparse(value) + spelled_shape(value.shape)


def check_version(version: Any) -> None:
    if not isinstance(version, int | float) or not version >= 1:
        raise Fault(f"{FORMAT_KEY} must be a version number")
    if version > FORMAT_VERSION:
        raise Fault(
            f"a newer sparselcp wrote this file in format {version}, and this one reads up to {FORMAT_VERSION}; "
            "upgrade sparselcp"
        )


def sparse_from_triplets(shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> sp.coo_array:
    """A sparse array from untrusted parts. SciPy's compiled code would follow a bad index out of bounds."""
    check_shape(shape, values.size)
    if values.ndim != 1 or rows.shape != values.shape or columns.shape != values.shape:
        raise Fault("a sparse matrix is damaged: its indices and values differ in number")
    if values.dtype.kind not in "biuf":
        raise Fault("a sparse matrix must hold real numbers")
    for indices, length in zip((rows, columns), shape, strict=True):
        if indices.size and (indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= length):
            raise Fault(f"a sparse matrix is damaged: it has an index outside its size, {spelled_shape(shape)}")
    indices32 = (rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False))
    return sp.coo_array((as_float(values), indices32), shape=shape)


def expand_starts(starts: Array, lines: int, stored: int) -> Array:
    """The row of each entry of a CSR matrix, or the column for CSC, from untrusted pointers."""
    if starts.shape != (lines + 1,) or starts.dtype.kind not in "iu":
        raise Fault("a sparse matrix is damaged: its pointers do not match its size")
    if starts[0] != 0 or starts[-1] > stored or (starts[1:] < starts[:-1]).any():
        raise Fault("a sparse matrix is damaged: its pointers do not rise from 0 to the number of entries")
    return np.repeat(np.arange(lines, dtype=np.int32), np.diff(starts).astype(np.intp))


def sparse_from_columns(shape: tuple[int, int], starts: Array, rows: Array, values: Array) -> sp.coo_array:
    """A sparse array from untrusted CSC parts, which may have spare room at their ends."""
    rows, values = rows.ravel(), values.ravel()
    columns = expand_starts(starts, shape[1], min(rows.size, values.size))
    return sparse_from_triplets(shape, rows[: columns.size], columns, values[: columns.size])


def as_float(values: Array) -> Array:
    # Damaged bytes can spell a signalling NaN, whose cast warns. It is refused later, as any NaN is.
    with np.errstate(all="ignore"):
        return values.astype(np.float64, copy=False)
