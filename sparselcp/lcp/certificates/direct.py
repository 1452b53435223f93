"""Witnesses read straight from M, for case (ii) of section 4.2, where the paper has only an indirect one."""

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.lcp.certificates.witness import examine
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.state import Claim

TRIALS = 5  # of the likeliest minors, since rounding can spoil one


def small_minor_witness(M: Matrix, *, transposed: bool = False) -> Claim | None:
    """A checked witness from a 1 × 1 or a 2 × 2 principal submatrix, of M or of Mᵀ, that is not sufficient."""
    diagonal = M.diagonal
    if (diagonal < 0).any():
        return examine(M, _sparse_vector(M, {int(diagonal.argmin()): 1.0}), transposed=transposed).claim
    rows = sp.csr_array(M.csr.T) if transposed else M.csr
    entries = sp.coo_array(rows)
    off_diagonal = (entries.row != entries.col) & (entries.data != 0)
    if not off_diagonal.any():
        return None
    i = entries.row[off_diagonal]
    j = entries.col[off_diagonal]
    b = entries.data[off_diagonal]
    a = diagonal[i]
    c = rows[j, i]
    d = diagonal[j]
    # For [[a, b], [c, d]] and y = (1, −t sign b), the products are a − |b|t and t(dt − c sign b).
    with np.errstate(all="ignore"):
        c = c * np.sign(b)
        least = a / abs(b)
        most = np.where(d > 0, c / d, np.where(c >= 0, np.inf, -np.inf))
        t = np.where(np.isinf(most), np.where(least > 0, 2 * least, 1.0), (least + most) / 2)
        room = np.where(most > least, 1 - least / most, 0) + ((most > least) & (c > 0))
        # A zero column entry with c = 0 leaves the second product at zero, which still refutes sufficiency.
        for k in np.argsort(-room)[:TRIALS]:
            y = _sparse_vector(M, {i[k]: 1.0, j[k]: -t[k] * np.sign(b[k])})
            claim = examine(M, y, transposed=transposed).claim if room[k] > 0 else None
            if claim:
                return claim
    return None


def direct_witness(M: Matrix) -> Claim | None:
    """The same for M or Mᵀ: a sufficient matrix is both column and row sufficient."""
    return small_minor_witness(M) or small_minor_witness(M, transposed=True)


def _sparse_vector(M: Matrix, entries: dict[int, float]) -> Vector:
    y = np.zeros(M.n)
    y[list(entries)] = list(entries.values())
    return y
