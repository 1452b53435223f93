"""M = J H⁻¹ Jᵀ + diag(R), held as its factors."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Indices, Loads, Mask, Packed, Vector
from sparselcp.data.checks import FLOAT
from sparselcp.data.factored import Factored
from sparselcp.errors import InputError
from sparselcp.jit.lanes import LANES
from sparselcp.linalg.kernels import factored_products as products
from sparselcp.linalg.kernels.chunks import Chunks
from sparselcp.linalg.kernels.factors import HEADER, Factors, factors_in, is_one_block, take_dense
from sparselcp.linalg.kernels.scaling import ROW_SCALE
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.definite import cholesky
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.matrices.implicit import ImplicitMatrix
from sparselcp.linalg.matrices.packing import NOT_DEFINITE, dense_room, pack
from sparselcp.thresholds import DENSE_SHARE, ROUNDING, SINGULAR, SMALL, SMALL_IF_DENSE

ACCURATE_V = 1e-24  # of v: far below what a correction of x has to resolve
GRAM_COLUMNS = 1024
FORMED_GROWTH = 8  # M is formed if it has at most this many times the entries of the system in (v, x)


class FactoredMatrix(ImplicitMatrix):
    """With `has_blocks`, H has dense factors, one for each body or tree of bodies. Otherwise a backend holds them."""

    _last: tuple[Vector, Dense] | None = None  # an x and its v
    _rooms: tuple[int, Packed, Packed] | None = None  # for successors of so many rows. The last is this M's own.

    def __init__(self, packed: Packed, width: int) -> None:
        self.packed = packed
        self.width = width
        self.n, self.m, _, _, self.cells = packed[1][:HEADER].tolist()  # m is the width, padded
        self.has_blocks = self.cells > 0
        if self.m and not self.has_blocks:
            mass = cholesky(self.H)
            if mass is None:
                raise InputError(NOT_DEFINITE)
            self._mass = mass

    def successor(self, M: Any) -> "FactoredMatrix | None":
        """For full float64 arrays of the same width. New storage would cost as much as a small solve."""
        if type(M) is not Factored or not self.is_one_block:
            return None
        J = M.J
        H = M.H
        R = M.R
        if not (type(J) is type(H) is type(R) is np.ndarray and J.dtype is H.dtype is R.dtype is FLOAT):
            return None
        if not (J.ndim == H.ndim == 2 and R.ndim == 1 and len(J) == len(R) > 0 and len(H) == self.width):
            return None
        if self._rooms is None or len(R) > self._rooms[0]:
            rows = max(2 * len(R), SMALL)
            self._rooms = rows, dense_room(rows, self.width), dense_room(rows, self.width)
        rows, spare, own = self._rooms
        if take_dense.entry(spare, J, H, R)[0]:
            return None
        following = FactoredMatrix(spare, self.width)
        following.is_one_block = True
        following._rooms = rows, own, spare
        return following

    @property
    def factored(self) -> "FactoredMatrix":
        return self

    @cached_property
    def factors(self) -> Factors:
        return factors_in(self.packed)

    @cached_property
    def J(self) -> sp.csr_array:
        return _as_csr(self.factors.J, self.m)

    @cached_property
    def H(self) -> sp.csr_array:
        return _as_csr(self.factors.H, self.m)

    @property
    def gauges(self) -> Dense:
        return self.factors.gauges

    @property
    def values(self) -> Vector:
        return np.concatenate([self.J.data, self.H.data, self.factors.R])

    @cached_property
    def entries(self) -> int:  # type: ignore[override]
        in_J, in_H = (np.count_nonzero(values[: LANES * int(starts[-1])]) for starts, _, values in self.factors[:2])
        return int(2 * in_J + in_H + self.n)

    @cached_property
    def separator(self) -> int:
        return min(self.system.separator, self.m)

    @cached_property
    def is_one_block(self) -> bool:
        return bool(is_one_block(self.packed))

    def solve_mass(self, b: Vector) -> Vector:
        """Overwrite b with H⁻¹b."""
        if self.has_blocks:
            products.solve_mass(self.packed, b)
        elif b.any():
            b[:] = self._mass.solve(b)
        return b

    def velocity(self, x: Vector) -> Vector:
        return self._refined(x)[0, : self.width].copy()

    def multiply(self, x: Vector, q: Vector | None = None, out: Vector | None = None) -> Vector:
        image = self._pulled(self.solve_mass(self._pushed(x)))
        return np.add(image + self.factors.R * x, 0.0 if q is None else q, out)

    def multiply_precisely(self, x: Vector, q: Vector) -> Vector:
        s = q.copy()
        products.rows_from_velocity(self.packed, self._refined(x), x, s, np.empty(self.n))
        return s

    def uncertainty(self, x: Vector) -> Vector:
        """By the last correction of v."""
        return 3 * self._pulled(abs(products.velocity_in(self._refined(x), self.m).remainder), in_magnitude=True)

    def condition_bound(self, gauges: Dense) -> float:
        least = float((self.factors.R * gauges[ROW_SCALE] ** 2).min(initial=1))
        return 1 / least if least * SINGULAR > 1 else np.nan

    def terms(self, x: Vector, *, transposed: bool = False) -> tuple[Vector, Vector]:
        """A lower bound stands in for |M||x|, which makes each test stricter.

        Where the terms cancel they leave no trace in Mx, so |Mx| is also taken with other signs for x. For a proof,
        any two entries differ in one set of signs.
        """
        image = np.zeros(self.n)
        terms = np.zeros(self.n)
        support = np.flatnonzero(x)
        if not len(support):
            return image, terms
        products.rows_from_velocity(self.packed, self._refined(x), x, image, terms)
        for probe in range(products.PROBES):
            force = np.empty(self.m)
            products.push_probe(self.packed, x, probe, force)
            products.raise_terms(self.packed, x, probe, self.solve_mass(force), terms)
        for bit in range(len(support).bit_length() if transposed else 0):
            flipped = x.copy()
            flipped[support] *= 1 - 2 * (np.arange(len(support)) >> bit & 1)
            np.maximum(terms, abs(self.multiply(flipped)), out=terms)
        return image, terms

    @property
    def is_soft(self) -> Mask:
        return self.factors.R > 0

    def loads(self, q: Vector, lower: Vector, upper: Vector, gauges: Dense) -> tuple[Loads, bool]:
        loads, at_rest = super().loads(q, lower, upper, gauges)
        if self.n:
            i = products.heaviest_row(q, gauges, self.terms(np.clip(0.0, lower, upper))[0], True, loads[1])
            with np.errstate(all="ignore"):
                loads = products.true_loads(loads, self._column(i)[i], gauges[ROW_SCALE, i])
        return loads, at_rest

    def some_rows(self, rows: Indices, most_entries: int) -> sp.csr_array | None:
        if self.formed:
            return self.formed.some_rows(rows, most_entries)
        if len(rows) > SMALL:
            return None
        part = sp.vstack([sp.csr_array([self._column(i)]) for i in rows], format="csr")
        return part if part.nnz <= most_entries else None

    def plus_diagonal(self, diagonal: Vector) -> "FactoredMatrix":
        return FactoredMatrix(*pack(Factored(self.J, self.H, self.factors.R + diagonal)))

    @cached_property
    def system(self) -> Matrix:
        """The matrix of Hv − Jᵀx = 0 and s = Jv + Rx + q."""
        blocks = [[self.H, -self.J.T], [self.J, sp.diags_array(self.factors.R, shape=(self.n, self.n))]]
        return in_own_form(sp.block_array(blocks, format="csr"))

    def with_velocity(self, x: Vector) -> Vector:
        return np.r_[self.solve_mass(self._pushed(x)), x]

    def free_equations(self, rows: Indices) -> Matrix:
        part = FactoredMatrix(*pack(Factored(self.J[rows], self.H, self.factors.R[rows])))
        return part.formed or part.system

    @cached_property
    def formed(self) -> Matrix | None:
        """M itself, if it is small and does not overflow."""
        if self.has_blocks:
            M = self._from_blocks()
        else:
            M = np.array([self._column(i) for i in range(self.n)]) if self.n <= SMALL_IF_DENSE else None
        return in_own_form(M / 2 + M.T / 2) if M is not None and abs(M).max() < np.inf else None

    def root(self) -> sp.csr_array:
        """A = JTᵀ for TᵀT = H⁻¹, so that M = AAᵀ + R. It needs `has_blocks`."""
        return self.J @ self._root()

    def _from_blocks(self) -> Any:
        """AAᵀ + R, which rounding leaves semidefinite."""
        first = self.factors.blocks.first.astype(np.int64)
        J = self._full_J()
        if self.n > SMALL_IF_DENSE:
            most = self._meetings(first) if J is None else self.n**2
            if most > max(FORMED_GROWTH * self.entries, SMALL_IF_DENSE**2):
                return None
        if J is not None:
            return _gram(J, self._root()) + np.diag(self.factors.R)
        A = self.root()
        if A.nnz >= DENSE_SHARE * self.n * self.m:
            A = A.toarray()
            return A @ A.T + np.diag(self.factors.R)
        return A @ A.T + sp.diags_array(self.factors.R)

    def _meetings(self, first: Indices) -> float:
        """A bound on the entries of M: the pairs of rows that meet in a block."""
        members = sp.csr_array((np.ones(self.m), (np.arange(self.m), first)), (self.m, self.m))
        rows = np.bincount((abs(self.J) @ members).indices).astype(float)
        return float(min(rows @ rows, self.n**2))

    def _full_J(self) -> Dense | None:
        """A view, if no chunk of it is left out."""
        starts, _, values = self.factors.J
        size = self.n * self.m
        return values[:size].reshape(self.n, self.m) if LANES * int(starts[-1]) == size else None

    def _root(self) -> sp.csr_array:
        """Tᵀ."""
        room = int((np.arange(self.m) - self.factors.blocks.first + 1).sum())
        starts = np.empty(self.m + 1, np.uint32)
        columns = np.empty(room + 1, np.uint32)
        values = np.empty(room + 1)
        products.fill_root(self.packed, (starts, columns, values), np.zeros(self.m))
        count = starts[-1]
        return sp.csr_array((values[:count], columns[:count].view(np.int32), starts.view(np.int32)), (self.m, self.m))

    def _pushed(self, x: Vector) -> Vector:
        force = np.zeros(self.m)
        products.push(self.packed, np.ascontiguousarray(x), force)
        return force

    def _pulled(self, v: Vector, *, in_magnitude: bool = False) -> Vector:
        image = np.empty(self.n)
        products.pull(self.packed, v, in_magnitude, image)
        return image

    def _column(self, i: int) -> Vector:
        return self.multiply((np.arange(self.n) == i).astype(float))

    def _refined(self, x: Vector) -> Dense:
        """The rows of `products.Velocity`, with v as accurate as it will get, or NaN if that is short of rounding."""
        if self._last is not None and np.array_equal(x, self._last[0]):
            return self._last[1]
        work = np.zeros((products.VELOCITY_ROWS, self.m))
        products.gather_force(self.packed, x, work)
        change = np.inf
        for _ in range(products.MOST_REFINEMENTS):
            products.find_remainder(self.packed, work)
            self.solve_mass(products.velocity_in(work, self.m).remainder)
            before = change
            change = products.correct_velocity(self.packed, work)
            if change <= ACCURATE_V or not change < 0.7 * before:
                break
        self._last = x.copy(), work if change <= ROUNDING / 10 else np.full_like(work, np.nan)
        return self._last[1]


def _gram(J: Dense, root: sp.csr_array) -> Dense:
    """AAᵀ for A = J · root. With a diagonal root, only a few columns of A are held at a time."""
    if root.nnz > root.shape[0]:
        A = J @ root
        return A @ A.T
    if (root.data == 1).all():
        return J @ J.T
    total = np.zeros((len(J), len(J)))
    for first in range(0, J.shape[1], GRAM_COLUMNS):
        taken = slice(first, first + GRAM_COLUMNS)
        A = J[:, taken] * root.data[taken]
        total += A @ A.T
    return total


def _as_csr(chunks: Chunks, width: int) -> sp.csr_array:
    starts, columns, values = chunks
    parts = (
        values[: LANES * int(starts[-1])].reshape(-1, 1, LANES),
        columns[: starts[-1]].view(np.int32) // LANES,
        starts.view(np.int32),
    )
    matrix = sp.csr_array(sp.bsr_array(parts, (len(starts) - 1, width), blocksize=(1, LANES), copy=True))
    matrix.eliminate_zeros()
    return matrix
