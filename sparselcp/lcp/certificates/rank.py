"""Whether the rank that floating point finds for a part of M is its true one."""

import numpy as np

from sparselcp.arrays import Dense
from sparselcp.lcp.certificates.exact import exact_rank
from sparselcp.lcp.kernels.noise import is_rounded
from sparselcp.thresholds import SINGULAR

CLEAR = 1e-12  # of the largest singular value: rounding errors change a larger one by little


def equilibrated(A: Dense) -> tuple[Dense, Dense, Dense]:
    """A with the largest entry of each row and column near 1, and the scales that make it so."""
    row = 1 / np.where(A.any(axis=1), abs(A).max(axis=1), np.inf)[:, None]
    column = 1 / np.where(A.any(axis=0), abs(row * A).max(axis=0), 1.0)[None, :]
    return row * A * column, row, column


def clear_rank(A: Dense, least: float = CLEAR) -> int | None:
    """None if a singular value is too small to trust, and is not known to stand for 0.

    Where the entries carry rounding errors, a singular value of their size does stand for 0.
    """
    if not A.any():
        return 0
    values = np.linalg.svd(equilibrated(A)[0], compute_uv=False)
    rank = int((values > least * values[0]).sum())
    if rank == len(values):
        return rank
    is_zero = values[rank] * SINGULAR <= values[0] and (is_rounded(A.ravel()) or exact_rank(A) == rank)
    return rank if is_zero else None
