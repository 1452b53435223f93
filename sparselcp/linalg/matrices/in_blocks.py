"""Matrices of small blocks, as `kernels.block_rows` holds them."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Layout, Vector
from sparselcp.jit.lanes import LANES
from sparselcp.linalg.kernels import block_rows as kernels
from sparselcp.linalg.kernels.block_rows import BlockRows, Places
from sparselcp.linalg.matrices.packing import aligned


def in_blocks(M: Layout, d: int, rows: Places, columns: Places) -> BlockRows:
    """If the rows and the columns are the same places, each diagonal block is stored, and comes first."""
    starts = np.empty(len(rows.origin) // LANES + 1, np.int64)
    slots = np.empty(len(columns.origin) // LANES, np.int64)
    kernels.gather_blocks(M, rows, columns, rows is columns, BlockRows(d, starts, starts[:0], np.empty(0)), slots)
    A = BlockRows(d, starts, np.empty(starts[-1], np.int64), aligned(LANES * d * starts[-1]))
    kernels.gather_blocks(M, rows, columns, rows is columns, A, slots)
    return A


def in_turn(units: Vector, d: int) -> Places:
    """For unknowns that go into groups in their own order."""
    count = np.arange(len(units))
    place = LANES * (count // d) + count % d
    origin = np.full(LANES * -(-len(units) // d), -1)
    origin[place] = count
    return Places(place, origin, np.append(units, 1.0)[origin])


def graph_of(A: BlockRows, width: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(A.columns)), A.columns.copy(), A.starts.copy()), (len(A.starts) - 1, width))


def on_graph(graph: Any, d: int) -> BlockRows:
    """Room for a block at each entry, with rising columns."""
    graph.sort_indices()
    return BlockRows(d, graph.indptr.astype(np.int64), graph.indices.astype(np.int64), aligned(LANES * d * graph.nnz))


def times(A: BlockRows, x: Vector) -> Vector:
    image = np.empty(LANES * (len(A.starts) - 1))
    kernels.multiply(A, x, image)
    return image
