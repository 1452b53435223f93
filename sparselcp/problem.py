"""The problem, and the checks that turn a user's input into one."""

from typing import Any

import numpy as np
import numpy.typing as npt
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.errors import InputError

INFINITE_BOUND = 1e20
MAX_INDEX = 2**31 - 1  # the native libraries index with 32 bits


class Problem:
    """Find lower <= x <= upper with s = Mx + q >= 0 at a lower bound, <= 0 at an upper one, and 0 between.

    The attributes are checked copies: `M` is a float64 CSR array with sorted, summed entries, and `q`,
    `lower` and `upper` are vectors. A bound may be one number for all, and is infinite from 1e20 on.

    >>> Problem([[2, 1], [1, 2]], [-1, 1], upper=5).upper
    array([5., 5.])
    """

    __slots__ = ("M", "lower", "q", "upper")

    def __init__(
        self, M: Any, q: npt.ArrayLike, lower: npt.ArrayLike | None = None, upper: npt.ArrayLike | None = None
    ) -> None:
        self.M: sp.csr_array = as_matrix(M)
        self.q: Vector = as_vector(q, self.n, "q")
        self.lower, self.upper = as_bounds(lower, upper, self.n)

    @property
    def n(self) -> int:
        """The number of unknowns."""
        return int(self.M.shape[0])

    def __repr__(self) -> str:
        return f"Problem(n={self.n}, entries={self.M.nnz})"


def trusted_problem(M: sp.csr_array, q: Vector, lower: Vector, upper: Vector) -> Problem:
    """Wrap parts that are already checked, without a copy."""
    problem = Problem.__new__(Problem)
    problem.M, problem.q, problem.lower, problem.upper = M, q, lower, upper
    return problem


def as_matrix(M: Any) -> sp.csr_array:
    """A checked copy of M in canonical CSR form."""
    source = M if sp.issparse(M) else _real_array(M, "M")
    if source.ndim < 2 and source.size <= 1 and not sp.issparse(M):
        source = source.reshape(source.size, source.size)
    if source.ndim != 2 or source.shape[0] != source.shape[1]:
        raise InputError(f"M must be a square matrix, but its shape is {source.shape}")
    if source.dtype.kind == "c":
        raise InputError("M has complex entries; it must be real")
    if max(source.shape[0], source.size if sp.issparse(M) else 0) + source.shape[0] > MAX_INDEX:
        raise InputError(f"M is past the limit of {MAX_INDEX:,} rows and entries together")
    try:
        # Convert first, so that repeated integer entries cannot overflow when they are summed.
        source = source.astype(np.float64, copy=sp.issparse(M))
        if hasattr(source, "check_format"):
            source.check_format(full_check=True)
        matrix = sp.csr_array(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"M is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entry = int(np.flatnonzero(~np.isfinite(matrix.data))[0])
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(f"M[{row}, {matrix.indices[entry]}] is {_spelled(matrix.data[entry])}; M must be finite")
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    return matrix


def as_vector(values: npt.ArrayLike, n: int, name: str, *, finite: bool = True, nan: bool = False) -> Vector:
    """A checked copy of a row, a column or a flat array of n numbers. `nan` admits any value."""
    array = _real_array(values, name)
    if array.size != n or array.ndim > 2 or (array.ndim == 2 and n > 0 and 1 not in array.shape):
        raise InputError(f"{name} must be a vector of length {n} to match M, but its shape is {array.shape}")
    vector = np.array(array, dtype=np.float64).reshape(n)
    bad = ~np.isfinite(vector) if finite else np.isnan(vector)
    if bad.any() and not nan:
        index = int(bad.argmax())
        rule = "finite" if finite else "a number or an infinity"
        raise InputError(f"{name}[{index}] is {_spelled(vector[index])}; each entry of {name} must be {rule}")
    return vector


def as_bounds(lower: npt.ArrayLike | None, upper: npt.ArrayLike | None, n: int) -> tuple[Vector, Vector]:
    """Both bounds as vectors, with the defaults 0 and infinity."""
    low, high = _as_bound(lower, n, "lower", 0.0), _as_bound(upper, n, "upper", np.inf)
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    if empty.any():
        i = int(empty.argmax())
        raise InputError(
            f"the bounds are crossed: no finite x[{i}] lies between lower[{i}] = {low[i]} and upper[{i}] = {high[i]}"
        )
    return low, high


def _as_bound(values: npt.ArrayLike | None, n: int, name: str, default: float) -> Vector:
    if values is None:
        return np.full(n, default)
    array = _real_array(values, name)
    bound = as_vector(np.full(n, array) if array.ndim == 0 else array, n, name, finite=False)
    return np.where(abs(bound) >= INFINITE_BOUND, np.copysign(np.inf, bound), bound)


def _real_array(values: Any, name: str) -> npt.NDArray[Any]:
    if values is None:
        raise InputError(f"{name} is missing")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values.toarray() if sp.issparse(values) else values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} has complex entries; it must be real")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, but its type is {array.dtype}")
    return array


def _spelled(value: float) -> str:
    return "NaN" if np.isnan(value) else f"infinite ({value})"
