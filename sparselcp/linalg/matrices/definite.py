"""Cholesky factors that also tell whether a matrix is positive definite."""

from typing import Any

import scipy.sparse as sp

from sparselcp.thresholds import DENSE_SHARE, SMALL
from sparselcp_backends import Backend, FactorizationError, Structure, create, is_available


def cholesky(A: sp.csr_array) -> Backend | None:
    """The factors of A's symmetric part, which needs a positive diagonal, or None if it is not positive definite."""
    n = A.shape[0]
    is_dense = n <= SMALL or A.nnz >= DENSE_SHARE * n * n
    backend: Any = create(next(filter(is_available, ["dense"] * is_dense + ["pardiso", "cholmod", "superlu"])))
    backend.tests_definiteness = True
    symmetric = sp.csc_array(A / 2 + A.T / 2).sorted_indices()
    try:
        backend.analyze(symmetric, Structure.POSITIVE_DEFINITE)
        backend.factorize(symmetric.data)
    except FactorizationError:
        return None
    return backend
