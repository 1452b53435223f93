"""The checked input of a batch. A fault is named by the index of its problem."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import INFINITE_BOUND, Dense, Indices, Vector
from sparselcp.data.checks import as_bounds, as_load, as_vector, is_operator, real_array, refuse_entry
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
    """Either `shared` is M, or `stack` is an array or a list of them.

    A bound or the start may have one row for all, and one column for all.
    """

    def __init__(self, M: Any, q: Any, lower: Any, upper: Any, x0: Any) -> None:
        was_single = isinstance(M, Problem) and is_single(M)
        M, lower, upper, labelling = parts_of(M, lower, upper)
        self.stack: Any = None
        self.shared: Matrix | None = None
        self.is_listed = isinstance(M, list | tuple) and any(map(_is_one_matrix, M))
        self.n = self._take_list(M) if self.is_listed else self._take_array(M)
        was_single = was_single or any(map(is_single, M if self.is_listed else [M if self.shared else self.stack]))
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
        self.count: int = len(np.atleast_2d(q) if self.stack is None else self.stack)
        if q.shape != (self.count, self.n):
            wanted = f"{'k' if self.shared else self.count} x {self.n}"
            raise InputError(f"q must have a row for each problem, {wanted} to match M, but its shape is {q.shape}")
        self.is_single = was_single or is_single(q)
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

    def products(self, chosen: Indices, x: Dense) -> Dense:
        """Each of these problems' M times its row of x."""
        if self.shared:
            return self.shared.multiply_rows(x)
        if self.is_listed:
            return np.array([self.stack[k].multiply(row.copy()) for k, row in zip(chosen, x, strict=True)])
        return np.einsum("kij,kj->ki", self.stack[chosen], x)

    @property
    def optional(self) -> tuple[Dense, Dense, Dense]:
        return self.lower, self.upper, self.start

    def _take_array(self, M: Any) -> int:
        is_shared = _is_one_matrix(M)
        M = M if is_shared else _array(M, "M")
        if is_shared or M.ndim < 3:
            self.shared = in_any_form(M)
            return self.shared.n
        if M.ndim > 3 or M.shape[1] != M.shape[2]:
            raise InputError(f"M must be one square matrix or a stack of them, k x n x n, but its shape is {M.shape}")
        self.stack = M
        return int(M.shape[1])

    def _take_list(self, matrices: Sequence[Any]) -> int:
        self.stack = []
        for k, M in enumerate(matrices):
            with naming(k):
                self.stack.append(in_any_form(_array(M, "M") if not _is_one_matrix(M) else M))
                if self.stack[k].n != self.stack[0].n:
                    raise InputError(f"M has {self.stack[k].n:,} rows, but that of problem 0 has {self.stack[0].n:,}")
        return int(self.stack[0].n)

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
        for begin in range(0, 0 if self.shared or self.is_listed else self.count, step):
            is_finite = np.isfinite(for_kernel(self.stack[begin : begin + step]))
            if not is_finite.all():
                k = begin + int(is_finite.argmin()) // self.n**2
                with naming(k):
                    refuse_entry(for_kernel(self.stack[k]))

    def _check_vectors(self) -> None:
        lower = self.lower
        upper = self.upper
        is_box = (lower <= upper) & (lower < INFINITE_BOUND) & (upper > -INFINITE_BOUND)
        is_load = np.isfinite(self.q)
        if not is_load.all():
            is_load |= np.isinf(self.q) & (abs(np.where(self.q > 0, lower, upper)) < INFINITE_BOUND)
        checks = is_load, is_box, np.isfinite(self.start)
        for k in sorted(int(holds.all(axis=1).argmin()) for holds in checks if self.count and not holds.all()):
            q, low, high, start = self.vectors(k)
            with naming(k):
                as_load(q, *as_bounds(low, high, self.n, self.labels), self.labels)
                if start is not None:
                    as_vector(start, self.n, "x0", labels=self.labels)


def _is_one_matrix(M: Any) -> bool:
    """In a form that is no array."""
    return isinstance(M, Factored) or is_operator(M) or (sp.issparse(M) and M.ndim == 2)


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
