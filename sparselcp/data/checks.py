"""The checks that turn a user's input into arrays, or into an error that names the cause."""

import os
import sys
from typing import Any, NoReturn

import numpy as np
import numpy.typing as npt
import scipy.sparse as sp

from sparselcp.arrays import INFINITE_BOUND, Dense, Vector
from sparselcp.data.factored import Factored
from sparselcp.data.labels import Names, row_name
from sparselcp.errors import InputError
from sparselcp.thresholds import SMALL_IF_DENSE

MAX_INDEX = 2**31 - 1  # the native libraries index with 32 bits
FLOAT = np.dtype(np.float64)
_PLAIN_BOUNDS = np.zeros(1), np.full(1, np.inf)


def as_matrix(M: Any) -> sp.csr_array:
    """A checked copy of M in canonical CSR form."""
    source, _ = square_matrix(M)
    matrix = source if sp.issparse(source) else canonical(source)
    if not np.isfinite(matrix.data).all():
        refuse_entry(matrix)
    return matrix


def square_matrix(M: Any) -> tuple[Any, bool]:
    """M as a canonical CSR array or a float64 array in row order, and whether that is a copy. It may hold NaN."""
    if type(M) is np.ndarray and M.ndim == 2 and M.dtype.kind == "f" and len(M) == M.shape[1] <= SMALL_IF_DENSE:
        return M.astype(FLOAT, "C"), True  # copying takes less time than asking whether it must be done
    is_sparse = sp.issparse(M)
    source = M if is_sparse else real_array(M, "M")
    if source.ndim < 2 and source.size <= 1 and not is_sparse:
        source = source.reshape(source.size, source.size)
    if source.ndim != 2 or source.shape[0] != source.shape[1]:
        raise InputError(f"M must be a square matrix, but its shape is {source.shape}")
    if source.dtype.kind == "c":
        raise InputError("M has complex entries; it must be real")
    if max(source.shape[0], source.size if is_sparse else 0) + source.shape[0] > MAX_INDEX:
        raise InputError(f"M is past the limit of {MAX_INDEX:,} rows and entries together")
    if is_sparse:
        return canonical(source), True
    if source.dtype == np.float64 and source.flags.carray:
        return source, False
    return np.array(source, np.float64, order="C"), True


def is_operator(M: Any) -> bool:
    return is_instance(M, "scipy.sparse.linalg", "LinearOperator")


def is_instance(value: Any, module: str, name: str) -> bool:
    """For a class that is slow to import. Whoever holds one has done so, and another thread may be half-way through."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_single(values: Any) -> bool:
    """Whether checked input came in float32, or in a type that is coarser still."""
    if isinstance(values, Factored):
        return any(map(is_single, (values.J, values.H, values.R)))
    dtype = getattr(values, "dtype", None)
    if not isinstance(dtype, np.dtype):
        dtype = np.asarray(values).dtype if isinstance(values, list | tuple) or hasattr(values, "__array__") else FLOAT
    return dtype.kind == "f" and dtype.itemsize < FLOAT.itemsize


def check_operator(M: Any) -> int:
    """Returns n."""
    if M.shape[0] != M.shape[1]:
        raise InputError(f"M must be a square operator, but its shape is {M.shape}")
    if M.dtype is not None and np.dtype(M.dtype).kind == "c":
        raise InputError("M is a complex operator; it must be real")
    return int(M.shape[0])


def refuse_entry(M: sp.csr_array | Dense, name: str = "M") -> NoReturn:
    """Name the first entry that is not finite."""
    if isinstance(M, np.ndarray):
        row, column = divmod(int(np.isfinite(M).argmin()), len(M))
    else:
        entry = int(np.isfinite(M.data).argmin())
        row = int(np.searchsorted(M.indptr, entry, side="right")) - 1
        column = M.indices[entry]
    raise InputError(f"{name}[{row}, {column}] is {_spelled(M[row, column])}; {name} must be finite")


def canonical(source: Any, name: str = "M") -> sp.csr_array:
    """A copy in CSR form, with sorted and summed entries."""
    try:
        # Convert first, so that repeated integer entries cannot overflow when they are summed.
        source = source.astype(np.float64, copy=sp.issparse(source))
        if hasattr(source, "check_format"):
            source.check_format(full_check=True)
        matrix = sp.csr_array(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    return matrix


def as_vector(
    values: npt.ArrayLike, n: int, name: str, *, finite: bool = True, nan: bool = False, labels: Names | None = None
) -> Vector:
    """A checked copy of a row, a column or a flat array of n numbers. `nan` admits any value."""
    array = real_array(values, name)
    if array.size != n or array.ndim > 2 or (array.ndim == 2 and n > 0 and 1 not in array.shape):
        raise InputError(f"{name} must be a vector of length {n} to match M, but its shape is {array.shape}")
    vector = np.array(array, dtype=np.float64).reshape(n)
    bad = ~np.isfinite(vector) if finite else np.isnan(vector)
    if bad.any() and not nan:
        index = int(bad.argmax())
        rule = "finite" if finite else "a number or an infinity"
        entry = f"{name}[{row_name(index, labels)}]"
        raise InputError(f"{entry} is {_spelled(vector[index])}; each entry of {name} must be {rule}")
    return vector


def as_load(q: npt.ArrayLike, lower: Vector, upper: Vector, labels: Names | None = None) -> Vector:
    """A checked copy of q. An infinite entry must have a bound to hold its x on."""
    vector = as_vector(q, len(lower), "q", nan=True)
    if not np.isfinite(vector).all():
        is_held = np.isinf(vector) & np.isfinite(np.where(vector > 0, lower, upper))
        as_vector(np.where(is_held, 0.0, vector), len(lower), "q", labels=labels)
    return vector


def as_bounds(
    lower: npt.ArrayLike | None, upper: npt.ArrayLike | None, n: int, labels: Names | None = None
) -> tuple[Vector, Vector]:
    """Both bounds as vectors, with the defaults 0 and infinity."""
    low = _as_bound(lower, n, "lower", 0.0, labels)
    high = _as_bound(upper, n, "upper", np.inf, labels)
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    if empty.any():
        i = int(empty.argmax())
        row = row_name(i, labels)
        raise InputError(
            f"the bounds are crossed: no finite x[{row}] lies between lower[{row}] = {low[i]} "
            f"and upper[{row}] = {high[i]}"
        )
    return low, high


def vast_bounds(lower: Any, upper: Any) -> tuple[Any, Any]:
    """A copy of each checked bound that has a finite entry which counts as none, and otherwise None."""

    def if_vast(bound: Any) -> Vector | None:
        values = np.array(() if bound is None else real_array(bound, "a bound"), FLOAT).ravel()
        return values if (np.isfinite(values) & (abs(values) >= INFINITE_BOUND)).any() else None

    return if_vast(lower), if_vast(upper)


def refuse_passed_bounds(x: Vector, lower: Any, upper: Any, labels: Names | None) -> None:
    """For a solution, and the bounds as they were given. x is then that of another problem."""
    if abs(x).max(initial=0) < INFINITE_BOUND:
        return
    for name, sign, bound in zip(("lower", "upper"), (-1, 1), vast_bounds(lower, upper), strict=True):
        if bound is None:
            continue
        is_passed = sign * x > sign * bound
        if is_passed.any():
            i = int(is_passed.argmax())
            raise InputError(
                f"{name}[{row_name(i, labels)}] is {np.broadcast_to(bound, len(x))[i]:g}, which counts as none, but "
                f"x reaches {x[i]:g}; choose units in which the bound is below {INFINITE_BOUND:g}, or make it infinite"
            )


def plain_vector(values: Any, n: int, name: str) -> Vector:
    """n floats, with their values unchecked. They may be the user's own, strided or read-only."""
    if type(values) is np.ndarray and values.shape == (n,):
        if values.dtype is FLOAT:
            return values
        if values.dtype.kind in "fiu":
            return values.astype(FLOAT)
    return as_vector(values, n, name, nan=True)


class Bounds:
    """A solver's own bounds. One that is a single number outlasts a change of size, and a vector does not."""

    def __init__(self, lower: Any, upper: Any, n: int, labels: Names | None) -> None:
        self.n = n
        self.are_rows_changed = False  # since these bounds were given
        self._lost: tuple[str, ...] = ()
        self._vectors: tuple[Vector, Vector] | None = None
        self._vector_names: tuple[str, ...] = ()
        self._compact = _PLAIN_BOUNDS
        self._vast = None, None
        if lower is not None or upper is not None:
            low, high = self._vectors = as_bounds(lower, upper, n, labels)
            self._vast = vast_bounds(lower, upper)
            self._vector_names = ("lower",) * bool(np.ndim(lower)) + ("upper",) * bool(np.ndim(upper))
            self._compact = (
                low if np.ndim(lower) else _as_bound(lower, 1, "lower", 0.0),
                high if np.ndim(upper) else _as_bound(upper, 1, "upper", np.inf),
            )
        self.compact: tuple[Vector, Vector] | None = self._compact  # `unchecked` for a call that gives none

    def resize(self, n: int) -> int:
        self.n = n
        self._vectors = None
        self.are_rows_changed = True
        self._lost = self._vector_names
        self.compact = None if self._lost else self._compact
        return n

    def unchecked(self, lower: Any, upper: Any) -> tuple[Vector, Vector]:
        """A call's bounds for a kernel that checks them itself. One number is an array of length 1."""
        self._require_lost(lower, upper)
        return self._plain(lower, "lower", self._compact[0]), self._plain(upper, "upper", self._compact[1])

    def checked(self, lower: Any, upper: Any, labels: Names | None) -> tuple[Vector, Vector]:
        """A call's bounds as vectors: those that it gives, or else these."""
        self._require_lost(lower, upper)
        if lower is None and upper is None and self._vectors is not None:
            return self._vectors
        low, high = (own[0] if len(own) == 1 else own for own in self._compact)
        vectors = as_bounds(low if lower is None else lower, high if upper is None else upper, self.n, labels)
        if lower is None and upper is None:
            self._vectors = vectors
        return vectors

    def refuse_passed(self, x: Vector, lower: Any, upper: Any, labels: Names | None) -> None:
        own_lower, own_upper = self._vast
        refuse_passed_bounds(x, own_lower if lower is None else lower, own_upper if upper is None else upper, labels)

    def _plain(self, bound: Any, name: str, own: Vector) -> Vector:
        if bound is None:
            return own
        if not isinstance(bound, float):
            bound = real_array(bound, name)
        if isinstance(bound, float) or not bound.ndim:
            return np.array([bound], FLOAT)
        return plain_vector(bound, self.n, name).copy()

    def _require_lost(self, lower: Any, upper: Any) -> None:
        for name in self._lost:
            if (lower if name == "lower" else upper) is None:
                raise InputError(
                    f"{name} was given as a vector, and M has since changed size or labels; "
                    f"pass {name} to each solve, with {self.n} entries"
                )


def _as_bound(values: npt.ArrayLike | None, n: int, name: str, default: float, labels: Names | None = None) -> Vector:
    if values is None:
        return np.full(n, default)
    array = real_array(values, name)
    bound = as_vector(np.broadcast_to(array, n) if array.ndim == 0 else array, n, name, finite=False, labels=labels)
    np.putmask(bound, bound >= INFINITE_BOUND, np.inf)
    np.putmask(bound, bound <= -INFINITE_BOUND, -np.inf)
    return bound


def real_array(values: Any, name: str) -> npt.NDArray[Any]:
    if values is None:
        raise InputError(f"{name} is missing")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values.toarray() if sp.issparse(values) else values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError, RuntimeError) as error:
        cause = _mistaken(values, name) or f"{name} must be a rectangular array of real numbers: {error}"
        raise InputError(cause) from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} has complex entries; it must be real")
    if array.dtype.kind not in "biuf":
        raise InputError(_mistaken(values, name) or f"{name} must hold real numbers, but its type is {array.dtype}")
    return array


def _mistaken(values: Any, name: str) -> str | None:
    """What to say of an object that people pass in place of an array."""
    kind = type(values).__name__
    if name == "M" and not is_operator(values) and (hasattr(values, "matvec") or callable(values)):
        return "M only multiplies; wrap it in a scipy.sparse.linalg.LinearOperator"
    if hasattr(values, "matvec"):
        return f"{name} is an operator that only multiplies, but its entries are needed here; pass an array"
    if isinstance(values, str | os.PathLike):
        return f"{name} is text or a path, not an array; read a file with sparselcp.read, or sparselcp.read_answer"
    if kind == "Problem" and hasattr(values, name):
        return f"{name} is a whole Problem; pass its .{name}"
    if hasattr(values, "x"):
        return f"{name} is a whole {kind}; pass one of its vectors, such as .x"
    return None


def _spelled(value: float) -> str:
    return "NaN" if np.isnan(value) else f"infinite ({value})"
