"""What every format's reader is asked for, and what it gives back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.sparse as sp

from sparselcp.data.labels import Names
from sparselcp.files.faults import Fault
from sparselcp.files.limits import check_shape, spelled_shape

FORMAT_KEY = "sparselcp_format"
FORMAT_VERSION = 4
BOUNDS = ("lower", "upper")

Array = npt.NDArray[Any]


class Request(NamedTuple):
    """What the caller expects. Plain text has no other way to tell a header or an index from data."""

    role: str  # "M", "q", "lower", "upper" or "x"
    n: int | None = None
    decimal: str | None = None
    column_names: frozenset[str] = frozenset()  # headers that the user chose, beyond the usual ones
    chosen: str | None = None  # the one of them that plays this role
    layout: str | None = None

    @property
    def finite(self) -> bool:
        return self.role in ("M", "q")


class Unusable(NamedTuple):
    """A variable that holds no real numbers. It is an error only when it is chosen."""

    what: str
    words: Sequence[str] = ()  # the names of its fields, or the text in its cells
    shape: tuple[int, ...] = ()  # of the array that it would have been


COMPLEX = Unusable("complex numbers")


class Labelled(NamedTuple):
    """An array from a table, with the labels beside it and above it."""

    values: Array
    rows: Names | None
    columns: Names | None
    may_be_title: bool = False  # the words above the columns may be a sentence
    are_stated: bool = False  # the first column is headed "label", so even a plain count is meant

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape


class Triplets(NamedTuple):
    """A list of (row, column, value) as the file has it. Its size and its first index may show only in q."""

    values: Array  # three columns
    is_declared: bool  # a header or keys say that these are triplets
    lines: Sequence[int] = ()
    size: int | None = None
    first_index: int | None = None
    may_have_header: bool = False  # the first is 0, 1, 2
    as_table: Any = None  # the other reading, of a short list that is also a table of a square matrix
    is_whole: bool = False  # we wrote it, so one triangle stands for no more than itself

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape


@dataclass
class Contents:
    """Arrays, `Labelled`s, `Triplets`, strings, tuples of strings and `Unusable`s.

    A sparse array is valid but may be huge when dense. A masked one had nulls.
    """

    named: dict[str, Any] = field(default_factory=dict)
    unnamed: Any = None  # the array of a format that has no names
    report: dict[str, Any] | None = None  # the rest of an answer, where the format has a place for it
    needs: Sequence[str] = ()  # the bounds that were written to files beside this one

    @property
    def arrays(self) -> list[str]:
        """The names of the variables that are not text."""
        return [name for name, value in self.named.items() if not is_text(value)]

    def listing(self) -> str:
        """The variables, for a message."""
        shown = [f"{name} ({describe(value)})" for name, value in list(self.named.items())[:20]]
        return ", ".join(shown + ["..."] * (len(self.named) > 20)) or "no variables"


def is_text(value: Any) -> bool:
    return type(value) in (str, tuple)


def version_for(labels: Names | None, *, is_factored: bool = False, has_friction: bool = False) -> dict[str, int]:
    """The lowest version that holds everything. Version 2 added labels, 3 factors and an answer's v, and 4 friction."""
    return {FORMAT_KEY: 4 if has_friction else 3 if is_factored else 1 if labels is None else 2}


def describe(value: Any) -> str:
    if isinstance(value, Unusable):
        return value.what
    if is_text(value):
        return "text"
    if isinstance(value, Triplets):
        return f"{len(value.values):,} triplets"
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
    if rows.size and not (rows.dtype.kind in "iu" and columns.dtype.kind in "iu"):
        raise Fault("a sparse matrix is damaged: its indices are not whole numbers")
    check_shape(shape, values.size)
    with _as_damage():
        return checked_sparse(sp.coo_array((values, (rows, columns)), shape=shape))


def sparse_from_columns(shape: tuple[int, int], starts: Array, rows: Array, values: Array) -> sp.coo_array:
    """From CSC parts, which may have spare room at their ends."""
    check_shape(shape, values.size)
    with _as_damage():
        return checked_sparse(sp.csc_array((values.ravel(), rows.ravel(), starts.ravel()), shape=shape))


def checked_sparse(matrix: Any) -> Any:
    """An untrusted sparse array, as triplets. SciPy's compiled code would follow a bad index out of bounds."""
    if matrix.ndim != 2:
        return Unusable(f"a sparse array of {matrix.ndim} dimensions")
    if matrix.dtype.kind not in "biuf":
        return COMPLEX
    check_shape(matrix.shape, matrix.data.size)
    with _as_damage():
        if hasattr(matrix, "indptr"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # SciPy looks for this only if there are entries
                raise ValueError("its pointers do not rise")
        entries = sp.coo_array(matrix)
    if entries.dtype not in (bool, np.float32):
        entries.data = as_float(entries.data)
    return entries


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OverflowError) as error:
        raise Fault(f"a sparse matrix is damaged: {error}") from None


def as_float(values: Array) -> Array:
    # Damaged bytes can spell a signalling NaN, whose cast warns. It is refused later, as any NaN is.
    with np.errstate(all="ignore"):
        return values.astype(np.float64, copy=False)
