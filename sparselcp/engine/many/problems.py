"""The checked input of a batch. A fault is named by the index of its problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import INFINITE_BOUND, Dense, Vector
from sparselcp.data.checks import as_bounds, as_vector, is_operator, real_array, refuse_entry
from sparselcp.data.factored import Factored
from sparselcp.data.labelled import bare_rows, taken_from
from sparselcp.data.problem import Problem, is_single, parts_of
from sparselcp.engine.many.answers import Batch
from sparselcp.errors import InputError
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.choice import in_any_form
from sparselcp_backends import BackendError

_SCANNED_AT_ONCE = 2**20  # entries of the stack


class Problems:
    """Either `stack` or `shared` is M. A bound or the start may have one row for all, and one column for all."""

    def __init__(self, M: Any, q: Any, lower: Any, upper: Any, x0: Any) -> None:
        was_single = isinstance(M, Problem) and is_single(M)
        M, lower, upper, labelling = parts_of(M, lower, upper)
        if isinstance(M, list | tuple) and any(sp.issparse(each) or isinstance(each, Factored) for each in M):
            raise InputError(
                "a stack of matrices must be dense; for several sparse or factored ones, use Solver.update"
            )
        is_shared = isinstance(M, Factored) or is_operator(M) or (sp.issparse(M) and M.ndim == 2)
        M = M if is_shared else _array(M, "M")
        if not is_shared and M.ndim > 2 and (M.ndim > 3 or M.shape[1] != M.shape[2]):
            raise InputError(f"M must be one square matrix or a stack of them, k x n x n, but its shape is {M.shape}")
        self.stack: Any = M if not is_shared and M.ndim == 3 else None
        self.shared: Matrix | None = in_any_form(M) if self.stack is None else None
        self.n: int = self.shared.n if self.shared else M.shape[1]
        (q, lower, upper, x0), labelling = bare_rows(labelling, self.n, q=q, lower=lower, upper=upper, x0=x0)
        places = labelling.places_among(x0.labels) if isinstance(x0, Batch) and x0.labels else None
        if places is not None:
            x0 = taken_from(x0.x, places)
        elif isinstance(x0, Batch):
            order = labelling.order_of(x0.labels, "x0") if x0.labels and len(x0.labels) == self.n else None
            x0 = x0.x if order is None else x0.x[:, order]
        self.labels = labelling.labels
        self.has_start = x0 is not None
        q = _array(q, "q")
        self.count: int = len(np.atleast_2d(q)) if self.shared else len(M)
        if q.shape != (self.count, self.n):
            wanted = f"{'k' if self.shared else self.count} x {self.n}"
            raise InputError(f"q must have a row for each problem, {wanted} to match M, but its shape is {q.shape}")
        self.is_single = was_single or is_single(M) or is_single(q)
        self.q = for_kernel(q)
        self.lower = self._rows(lower, "lower", 0.0)
        self.upper = self._rows(upper, "upper", np.inf)
        self.start = self._rows(x0, "x0", 0.0)
        self._check_matrices()
        self._check_vectors()

    def vectors(self, k: int) -> tuple[Vector, Vector, Vector, Vector | None]:
        """q, the bounds and the start of one problem."""
        lower, upper, start = (np.broadcast_to(rows[k % len(rows)], self.n) for rows in self.optional)
        return self.q[k], lower, upper, start if self.has_start else None

    @property
    def optional(self) -> tuple[Dense, Dense, Dense]:
        return self.lower, self.upper, self.start

    def _rows(self, values: Any, name: str, default: float) -> Dense:
        array = np.array(default) if values is None else _array(values, name)
        k = self.count
        n = self.n
        if array.shape not in ((), (n,), (1, n), (k, n), (k, 1)):
            raise InputError(
                f"{name} must be a number, a vector of length {n}, or {k} x {n} or {k} x 1 with a row for each "
                f"problem, but its shape is {array.shape}"
            )
        return for_kernel(np.atleast_2d(array))

    def _check_matrices(self) -> None:
        step = _SCANNED_AT_ONCE // (self.n**2 + 1) + 1
        for begin in range(0, 0 if self.shared else self.count, step):
            is_finite = np.isfinite(for_kernel(self.stack[begin : begin + step]))
            if not is_finite.all():
                k = begin + int(is_finite.argmin()) // self.n**2
                with naming(k):
                    refuse_entry(for_kernel(self.stack[k]))

    def _check_vectors(self) -> None:
        lower = self.lower
        upper = self.upper
        is_box = (lower <= upper) & (lower < INFINITE_BOUND) & (upper > -INFINITE_BOUND)
        checks = np.isfinite(self.q), is_box, np.isfinite(self.start)
        for k in sorted(int(holds.all(axis=1).argmin()) for holds in checks if self.count and not holds.all()):
            q, low, high, start = self.vectors(k)
            with naming(k):
                as_vector(q, self.n, "q", labels=self.labels)
                as_bounds(low, high, self.n, self.labels)
                as_vector(q if start is None else start, self.n, "x0", labels=self.labels)


def for_kernel(rows: Any) -> Dense:
    """No copy if it has the right type already. Kernels only read it, but are compiled for writable arrays."""
    with np.errstate(over="ignore"):  # what overflows is refused as infinite
        return np.require(rows, np.float64, ["C", "W", "A", "E"])


@contextmanager
def naming(k: int) -> Iterator[None]:
    try:
        yield
    except (InputError, BackendError) as error:
        raise type(error)(f"problem {k} of the batch: {error}") from None


def _array(values: Any, name: str) -> Any:
    if isinstance(values, list | tuple) and any(hasattr(member, "iloc") for member in values):
        raise InputError(
            f"{name} is a list of pandas objects, whose labels would be lost; pass one data frame or array"
        )
    try:
        return real_array(values, name)
    except InputError:
        if not isinstance(values, list | tuple):
            raise
        for k, member in enumerate(values):
            with naming(k):
                shape = real_array(member, name).shape
                first = np.shape(values[0])
                if shape != first:
                    raise InputError(f"{name} has the shape {shape}, but that of problem 0 has {first}") from None
        raise
