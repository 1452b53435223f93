"""A matrix laid out for projected sweeps."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Self

import numpy as np

from sparselcp.arrays import Box, Jacobi, Labels, Mask, Rows, Table, Vector
from sparselcp.jit.thread_pool import Piece, even_pieces, on_pieces, piece_count
from sparselcp.lcp.methods.iterative.kernels.sharing import DONE
from sparselcp.lcp.methods.iterative.kernels.sor import dense_sweeps, jacobi_form, rayleigh_terms, shared_sweeps
from sparselcp.linalg.kernels.structure import bandwidth_in_order
from sparselcp.linalg.matrices.base import Matrix

SLAB_PER_SEAM = 2  # the least ratio of their widths
SCATTERED = 0.25  # of n: a band this wide means that the order of the unknowns is of no use
_AS_GIVEN: Labels = np.empty(0, np.int32)


class Relaxation:
    """Needs a positive diagonal. It works in the matrix's own units, which do not matter to a sweep.

    The rows are cut into slabs, which seams as wide as the band keep apart. Slabs are swept side by side, and then
    the seams, so the result is that of one Gauss–Seidel sweep in a fixed order.
    """

    def __init__(self, rows: Rows, diagonal: Vector, weight: Vector, bandwidth: int, order: Labels = _AS_GIVEN) -> None:
        """`weight` is the diagonal too, with the rows in any units."""
        self.n = n = len(weight)
        self._order = order
        self._diagonal = diagonal
        self.weight = self.inward(weight)
        self.pieces = even_pieces(n, len(rows[1]))
        self._cut(len(rows[1]), bandwidth)
        starts: Any = rows[0] - np.arange(n + 1, dtype=np.uint32)
        if len(order):
            np.cumsum(np.diff(starts)[order], out=starts[1:])
        self.form: Jacobi = starts, np.empty(n, np.uint32), np.empty(starts[-1], np.uint32), np.empty(starts[-1])
        on_pieces(jacobi_form, self.pieces, rows, order, _inverse(order), self._is_seam(), self.form)

    @classmethod
    def of(cls, M: Matrix, weight: Vector) -> Self:
        """A scattered M that is large enough to share out is first put in an order that keeps neighbours close."""
        bandwidth = max(M.bandwidths)
        order = _AS_GIVEN
        if bandwidth > SCATTERED * M.n and len(M.pieces) > 1:
            found = M.breadth_first()
            width = max(on_pieces(bandwidth_in_order, M.pieces, M.rows, _inverse(found)))
            bandwidth, order = (width, found) if width < SCATTERED * M.n else (bandwidth, order)
        return cls(M.rows, M.diagonal, weight, bandwidth, order)

    def inward(self, vector: Any) -> Any:
        """The vector in the order of the form; no copy if that is the same."""
        return vector[self._order] if len(self._order) else vector

    def outward(self, vector: Vector, out: Vector | None = None) -> Vector:
        if not len(self._order):
            return vector
        out = np.empty(self.n) if out is None else out
        out[self._order] = vector
        return out

    def pose(self, q: Vector, lower: Vector, upper: Vector) -> None:
        """Set the problem for the sweeps that follow."""
        push = self.inward(q / self._diagonal)
        self.problem = np.negative(push, out=push), self.inward(lower), self.inward(upper)

    def sweep(self, x: Vector, omega: float, count: int, goal: float = 0.0) -> tuple[int, float]:
        """Overwrite x. Stops early once a change is below `goal`; returns the sweeps made and the last change."""
        inner = self.inward(x)
        outcome = self.sweep_inward(inner, omega, self.problem, count, goal)
        self.outward(inner, x)
        return outcome

    def sweep_inward(self, x: Vector, omega: float, problem: Box, count: int, goal: float = 0.0) -> tuple[int, float]:
        """The same, on vectors in the order of the form."""
        return self.share(shared_sweeps, self._one_way, count, self.form, problem, self.weight, x, omega, goal)

    def share(self, kernel: Callable[..., None], ranges: Table, count: int, *arguments: Any) -> tuple[int, float]:
        """Run a kernel that follows a plan, on all threads. Returns the sweeps made and the last change."""
        changes = np.zeros((count, len(ranges)))
        counters = np.zeros(2, np.int64)
        on_pieces(lambda *_: kernel(*arguments, (ranges, changes, counters)), self._slabs)
        made = int(counters[DONE]) // len(ranges)
        return made, math.sqrt(sum(changes[made - 1]))

    def stiffness(self, d: Vector) -> float:
        """The Rayleigh quotient of d, relative to the diagonal. Sweeps remove d slowly if it is small."""
        terms = on_pieces(rayleigh_terms, self.pieces, self.form, self.weight, self.inward(d))
        return float(np.divide(*np.sum(terms, axis=0)))

    def forwards(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        return on_pieces(kernel, self._slabs, *arguments) + self._on_seams(kernel, *arguments)

    def backwards(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._on_seams(kernel, *arguments) + on_pieces(kernel, self._slabs, *arguments)

    def _on_seams(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        if self._are_seams_large:
            return on_pieces(kernel, self._seams, *arguments)
        return [kernel(*arguments, *seam) for seam in self._seams]

    def _cut(self, entries: int, bandwidth: int) -> None:
        count = piece_count(entries)
        while count > 1 and (count * SLAB_PER_SEAM * (count // 2) + count - 1) * bandwidth > self.n:
            count //= 2
        stride = (self.n + bandwidth) / count
        ends = [round(k * stride) for k in range(count + 1)]
        self._slabs: list[Piece] = [(begin, end - bandwidth) for begin, end in pairwise(ends)]
        self._seams: list[Piece] = [(end - bandwidth, end) for end in ends[1:-1]]
        self._one_way = _in_phases(self._slabs, self._seams)
        self.there_and_back = _in_phases(self._slabs, self._seams, self._seams, self._slabs)
        self._are_seams_large = piece_count(entries * bandwidth * (count - 1) // max(self.n, 1)) > 1

    def _is_seam(self) -> Mask:
        is_seam = np.zeros(self.n, bool)
        for begin, end in self._seams:
            is_seam[begin:end] = True
        return is_seam


class DenseRelaxation:
    """The same for a dense matrix, which is swept as it stands."""

    def __init__(self, M: Matrix) -> None:
        self._M = M

    def pose(self, q: Vector, lower: Vector, upper: Vector) -> None:
        self._problem = q, lower, upper

    def sweep(self, x: Vector, omega: float, count: int, goal: float = 0.0) -> tuple[int, float]:
        return dense_sweeps(self._M.array, *self._problem, x, omega, count, goal)

    def stiffness(self, d: Vector) -> float:
        return float(d @ self._M.multiply(d) / (d @ (self._M.diagonal * d)))


def _in_phases(*phases: list[Piece]) -> Table:
    """The ranges of a plan. Those of one phase may run side by side."""
    return np.array([(*piece, place) for phase in phases for place, piece in enumerate(phase)], np.int64)


def _inverse(order: Labels) -> Labels:
    place = np.empty_like(order)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place
