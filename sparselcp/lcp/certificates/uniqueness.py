"""Tests which show, up to rounding, that M is a P-matrix, so that there is exactly one solution for every q."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparselcp.arrays import Vector
from sparselcp.lcp.certificates.rank import clear_rank
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.definite import cholesky
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.run.problem import LCP
from sparselcp.thresholds import SINGULAR

BARELY = 1e-14  # relative to a diagonal entry
CLEARLY = 1e-10  # likewise
SHIFT = 2 / SINGULAR  # of the diagonal: rounding errors in Cholesky's method do not make up for this much


def why_unique(problem: LCP) -> str | None:
    """The reason, if one is found. Fixed variables do not count."""
    M = problem.M
    movable = np.flatnonzero(problem.lower < problem.upper)
    if not len(movable):
        return "no variable can move"
    if M.is_soft[movable].all():
        return "M is positive definite, since R > 0"
    if M.formed is None:
        return None
    M = M.formed
    if not (M.diagonal[movable] > 0).all():
        return None
    scaling = equilibrate(M)
    given, scaled = (A.csr[movable][:, movable] for A in (M, M.scaled(scaling.row, scaling.column)))
    if any(has_dominant_blocks(sp.csr_array(A)) for A in (given, given.T, scaled)):
        return "M is a P-matrix, by diagonal dominance"
    if any(
        cholesky(A - SHIFT * sp.diags_array(A.diagonal())) for A in ([scaled] + [given] * (not scaling.is_symmetric))
    ):
        return (
            "M is positive definite"
            if scaling.is_symmetric
            else "M is a P-matrix, being positive definite in some units"
        )
    return None


def is_monotone(M: Matrix) -> bool:
    """Whether M's symmetric part is positive semidefinite, up to rounding."""
    part = sp.csr_array(M.csr + M.csr.T)
    diagonal = part.diagonal()
    if not np.isfinite(part.data).all() or (diagonal < 0).any() or abs(part[diagonal == 0]).sum() > 0:
        return False
    shifted = part + sp.diags_array(np.where(diagonal > 0, SHIFT * diagonal, 1.0))
    return cholesky(shifted) is not None and clear_rank(part.toarray()) is not None


def dominance(M: sp.csr_array) -> Vector:
    """By how much each diagonal entry exceeds the rest of its row."""
    return M.diagonal() - abs(M - sp.diags_array(M.diagonal())).sum(axis=1)


def has_dominant_blocks(M: sp.csr_array) -> bool:
    """Taussky's test on each irreducible block: no row falls short of dominance, and one exceeds it."""
    count, block = connected_components(M != 0, connection="strong")
    entries = M.tocoo()
    inside = block[entries.row] == block[entries.col]
    margin = dominance(sp.csr_array((entries.data[inside], (entries.row[inside], entries.col[inside])), M.shape))
    diagonal = abs(M.diagonal())
    return bool((margin >= -BARELY * diagonal).all()) and len(np.unique(block[margin > CLEARLY * diagonal])) == count
