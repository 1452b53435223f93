"""The factors of a nonsymmetric matrix of small blocks, whose values change and whose pattern stays."""

import time
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.jit.lanes import LANES
from sparselcp.linalg.kernels import block_lu
from sparselcp.linalg.kernels.block_rows import BlockRows
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import SparseMatrix, in_own_form
from sparselcp.linalg.matrices.in_blocks import graph_of, on_graph
from sparselcp.linalg.newton.factors import Factors, Ledger
from sparselcp.linalg.newton.structure import SparsePattern
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp_backends import Backend, FactorizationError, Structure, is_available

# Blocks in a separator. Up to here our own factors are three to seven times as fast as PARDISO's, and beyond it its
# dense kernels and threads win.
WIDE_FRONT = 300


class BlockFactors(Protocol):
    def factorize(self) -> None:
        """The matrix's present values."""

    def solve(self, rhs: Vector) -> Vector: ...


class Graph:
    """Which blocks a square matrix or its transpose has."""

    def __init__(self, A: BlockRows) -> None:
        own = graph_of(A, len(A.starts) - 1)
        self.links = sp.csr_array(own + own.T)
        self.links.sort_indices()
        self.separator = SparseMatrix(rows_of(self.links), own.shape).separator


def block_factors(A: BlockRows, backend: str | Backend, ledger: Ledger) -> BlockFactors:
    if backend != "auto":
        return ByBackend(A, backend, ledger)
    graph = Graph(A)
    if graph.separator > WIDE_FRONT and is_available("pardiso"):
        return ByBackend(A, backend, ledger)
    return BlockLU(A, graph, ledger)


class BlockLU:
    """SuperLU finds the order and the fill, by factorising the Laplacian of the blocks' graph."""

    def __init__(self, A: BlockRows, graph: Graph, ledger: Ledger) -> None:
        from scipy.sparse.linalg import splu  # slow to import

        self._A = A
        self._ledger = ledger
        links = graph.links
        size = links.shape[0]
        degrees = np.diff(links.indptr)
        is_diagonal = links.indices == np.repeat(np.arange(size), degrees)
        values = np.full(links.nnz, -1.0)
        values[is_diagonal] = degrees - 0.999
        laplacian = sp.csc_array((values, links.indices, links.indptr), links.shape)
        found = splu(laplacian, "MMD_AT_PLUS_A", 0.0, relax=1, options={"SymmetricMode": True})
        lower = found.L
        rows = on_graph(sp.csr_array(lower + lower.T), A.d)
        pivots = np.flatnonzero(rows.columns == np.repeat(np.arange(size), np.diff(rows.starts)))
        ranks = found.perm_c.astype(np.int64)
        self._factors = block_lu.LU(rows, pivots, np.argsort(ranks), ranks, ranks.copy(), np.empty(LANES * size))

    def factorize(self) -> None:
        self._ledger.check_time()
        self._ledger.factorizations["block-lu"] += 1
        begin = time.perf_counter()
        block_lu.factorize(self._A, self._factors)
        self._ledger.seconds += time.perf_counter() - begin

    def solve(self, rhs: Vector) -> Vector:
        solution = np.empty(len(rhs))
        block_lu.solve(self._factors, rhs, solution)
        return solution


class ByBackend:
    def __init__(self, A: BlockRows, backend: str | Backend, ledger: Ledger) -> None:
        self._A = A
        d = A.d
        n = d * (len(A.starts) - 1)
        places = np.arange(len(A.values)).reshape(-1, d, LANES)[..., :d].transpose(0, 2, 1)
        rows = sp.bsr_array((places, A.columns, A.starts), (n, n)).tocsc().tocsr()
        self._sources = rows.tocsc().data
        rows.data = np.ones(rows.nnz)
        self._factors = _GivenEntries(in_own_form(rows), backend, ledger)

    def factorize(self) -> None:
        try:
            self._factors.factorize_entries(self._A.values[self._sources])
        except FactorizationError as error:
            raise NewtonFailure(f"{self._factors.name} could not factorise the Newton system: {error}") from error

    def solve(self, rhs: Vector) -> Vector:
        d = self._A.d
        solution = np.zeros(len(rhs))
        try:
            compact = self._factors.solve(rhs.reshape(-1, LANES)[:, :d].flatten())
        except FactorizationError as error:
            raise NewtonFailure(f"{self._factors.name} could not solve the Newton system: {error}") from error
        solution.reshape(-1, LANES)[:, :d] = compact.reshape(-1, d)
        return solution


class _GivenEntries(Factors):
    """For a general matrix whose every entry changes. The M that it is made with gives only the pattern."""

    def factorize_entries(self, entries: Vector) -> None:
        """They are in the order of compressed columns."""
        assert isinstance(self._pattern, SparsePattern)
        self._pattern.set_entries(entries)
        self._factorize()

    def _structure_of(self, M: Matrix) -> Structure:
        return Structure.GENERAL

    def _pattern_of(self, M: Matrix) -> SparsePattern:
        return SparsePattern(M, Structure.GENERAL)
