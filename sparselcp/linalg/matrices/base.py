"""What the rest of the package may ask of M. Each answer is worked out when it is first asked for."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Indices, Labels, Layout, Loads, Mask, Rows, Vector
from sparselcp.jit.thread_pool import Piece, even_pieces, on_pieces
from sparselcp.linalg.kernels import accuracy, layout, products, residuals, scaling, structure
from sparselcp.linalg.kernels.layout import rows_of

if TYPE_CHECKING:
    from sparselcp.linalg.matrices.factored import FactoredMatrix


class Matrix(ABC):
    """A square, finite matrix that never changes."""

    n: int
    entries: int  # that are not zero
    bandwidths: tuple[int, int]  # the diagonals that hold them, below and above the main one
    layout: Layout  # what kernels read
    is_dense = False
    is_banded = False
    is_operator = False  # then its products are all that is known of it, and are taken as they come
    has_entries = True  # or else no layout, and only what the checks need

    @abstractmethod
    def with_values(self, values: Vector) -> Self:
        """The same layout, with other values that are zero in the same places."""

    @abstractmethod
    def plus_diagonal(self, diagonal: Vector) -> "Matrix": ...

    def successor(self, M: Any) -> "Matrix | None":
        """The user's next M, if it is small, sound and of this form, by a quicker way. It may reuse older storage."""
        return None

    @property
    def factored(self) -> "FactoredMatrix | None":
        """Itself, if it is held as J, H and R."""
        return None

    @property
    def formed(self) -> "Matrix | None":
        """M with its entries, if they can be had."""
        return self if self.has_entries else None

    @property
    def system(self) -> "Matrix":
        """A matrix with entries whose Schur complement is M: for factors, that of the equations in (v, x)."""
        return self

    def with_velocity(self, x: Vector) -> Vector:
        """The unknowns of that system."""
        return x

    def principal(self, rows: Indices) -> "Matrix":
        """The block of these rows and columns, in their order, if M has entries."""
        raise NotImplementedError

    def between(self, first: int, last: int) -> "Matrix":
        """The same for a range of rows."""
        return self.principal(np.arange(first, last))

    def free_equations(self, rows: Indices) -> "Matrix":
        """The transpose of a principal block, or a system for it where that is too large to form."""
        raise NotImplementedError

    @property
    def values(self) -> Vector:
        """The stored values. A band stores zeros too."""
        return self.layout[-1]

    @cached_property
    def pieces(self) -> list[Piece]:
        """The ranges of rows that go to different cores."""
        return even_pieces(self.n, len(self.values))

    @cached_property
    def csr(self) -> sp.csr_array:
        """For a stage or a library that takes nothing else."""
        if len(self.layout) == 3:
            starts, columns, values = self.layout
        else:
            starts = np.empty(self.n + 1, np.uint32)
            columns = np.empty(self.entries, np.uint32)
            values = np.empty(self.entries)
            layout.compress(self.layout, (starts, columns, values))
            values = values[: starts[-1]]  # scaling can take an entry below the least float
        return sp.csr_array((values, columns[: len(values)].view(np.int32), starts.view(np.int32)), (self.n, self.n))

    @property
    def rows(self) -> Rows:
        """The same for a kernel."""
        return rows_of(self.csr)

    @property
    def array(self) -> Any:
        """A NumPy or a SciPy array, whichever is at hand. It is for taking parts."""
        return self.csr

    def some_rows(self, rows: Indices, most_entries: int) -> sp.csr_array | None:
        """These rows, unless they have more entries than that."""
        part = sp.csr_array(self.array[rows])
        return part if part.nnz <= most_entries else None

    def write(self, out: Dense, row: Vector, column: Vector) -> None:
        """Overwrite an n × n array with diag(row) M diag(column)."""
        layout.spread(self.layout, row, column, (self.n, self.n, self.n, self.n, out.reshape(-1)))

    def multiply(self, x: Vector, q: Vector | None = None, out: Vector | None = None) -> Vector:
        """Mx + q, as fast as may be."""
        out = np.empty(self.n) if out is None else out
        on_pieces(products.multiply_add, self.pieces, self.layout, x, self._zero if q is None else q, out)
        return out

    def multiply_rows(self, X: Dense) -> Dense:
        """The product with each row of X."""
        return (self.array @ X.T).T

    def part(self, rows: Indices, columns: Indices) -> tuple[Any, int]:
        """A submatrix as a SciPy operator, and the work of a product with it."""
        from scipy.sparse.linalg import aslinearoperator  # slow to import

        block = self.array[rows][:, columns]
        return aslinearoperator(block), block.size

    def multiply_precisely(self, x: Vector, q: Vector) -> Vector:
        """Mx + q, summed in twice the precision."""
        s = np.empty(self.n)
        on_pieces(products.precise_multiply_add, self.pieces, self.layout, x, q, s)
        return s

    def uncertainty(self, x: Vector) -> Vector | float:
        """How far `multiply_precisely` may be off, beyond the rounding errors of twice the precision."""
        return 0.0

    def hidden_terms(self, x: Vector) -> float:
        """What to add to `terms`, for the rounding errors of a product that shows none."""
        return 0.0

    def condition_bound(self, gauges: Dense) -> float:
        """A bound on the condition number of every principal block, if M shows one at a glance, and else NaN."""
        return accuracy.condition_by_dominance(self.layout, self.n, gauges)

    def terms(self, x: Vector, *, transposed: bool = False) -> tuple[Vector, Vector]:
        """Mx and |M||x|, or the same for Mᵀ, in the strict arithmetic that a claim needs."""
        image = np.zeros(self.n)
        terms = np.zeros(self.n)
        if transposed:
            products.column_terms(self.layout, x, image, terms)
        elif x.any():
            on_pieces(products.row_terms, self.pieces, self.layout, x, image, terms)
        return image, terms

    def slopes(self, z: Vector) -> tuple[Vector, Vector]:
        """Mᵀz, summed in twice the precision, and |M|ᵀ|z|."""
        image, lost = np.zeros((2, self.n))
        products.precise_column_sums(self.layout, z, image, lost)
        return image + lost, self.terms(z, transposed=True)[1]

    @property
    def is_soft(self) -> Mask:
        """The rows in which M is known to exceed a semidefinite matrix. No proof of infeasibility can use them."""
        return np.zeros(self.n, bool)

    def loads(self, q: Vector, lower: Vector, upper: Vector, gauges: Dense) -> tuple[Loads, bool]:
        """As `kernels.residuals.loads` describes them."""
        return residuals.loads(self.layout, q, lower, upper, gauges, *np.empty((2, self.n)))

    def velocity(self, x: Vector) -> Vector | None:
        """H⁻¹Jᵀx, if M is factored."""
        return None

    def norms(self, row: Vector, column: Vector) -> tuple[Vector, Vector]:
        """The ∞-norms of the rows and of the columns of diag(row) M diag(column)."""
        row_norms = np.empty(self.n)
        column_norms = np.empty(self.n)
        products.scaled_norms(self.layout, row, column, row_norms, column_norms)
        return row_norms, column_norms

    def scaled(self, row: Vector, column: Vector) -> Self:
        """diag(row) M diag(column)."""
        values = np.zeros(len(self.values))
        scaling.scale_entries(self.layout, row, column, values)
        return self.with_values(values)

    @cached_property
    def diagonal(self) -> Vector:
        diagonal = np.empty(self.n)
        layout.copy_diagonal(self.layout, diagonal)
        return diagonal

    @cached_property
    def row_signs(self) -> Vector | None:
        """Signs ±1 for the rows that make M symmetric up to rounding, if there are any."""
        signs = np.empty(self.n)
        return signs if structure.find_row_signs(self.layout, signs) else None

    @cached_property
    def separator(self) -> int:
        """About the size of the block that a factorisation must hold densely."""
        return structure.widest_front(self.layout, 0, np.zeros(self.n, bool), np.empty(self.n, np.uint32))

    def breadth_first(self) -> Labels:
        """The rows from one end of M's graph to the other, so that neighbours come close together."""
        queue = np.zeros(self.n, np.uint32)
        for _ in range(2):
            structure.widest_front(self.layout, int(queue[-1]), np.zeros(self.n, bool), queue)
        return queue.view(np.int32)

    def components(self) -> Indices:
        """For each row, its diagonal block in the block lower triangular form."""
        labels = np.full(self.n, -1, np.int64)
        structure.strong_components(self.layout, labels, np.zeros((5, self.n), np.int64))
        return labels

    @cached_property
    def _zero(self) -> Vector:
        return np.zeros(self.n)
