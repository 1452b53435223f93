"""What a few cheap tests show about the class of M."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.data.result import Status
from sparselcp.lcp.certificates.direct import direct_witness
from sparselcp.lcp.certificates.uniqueness import BARELY, CLEARLY, dominance, has_dominant_blocks
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.factored import FactoredMatrix

LARGEST_FOR_EIGENVALUES = 1500

_UNIQUE = "exactly one solution for every q"
_MONOTONE = "handicap 0, and a solution whenever the problem is feasible"


class MatrixClass(NamedTuple):
    name: str
    explanation: str


_UNKNOWN = MatrixClass("unknown", "the cheap tests show neither that M is sufficient nor that it is not")


def classify(M: Matrix) -> MatrixClass:
    """The strongest class that is shown. "Up to rounding" marks what holds for a matrix that close to M."""
    if M.n == 0:
        return _UNKNOWN
    witness = direct_witness(M)
    if witness:
        name = "not P0" if witness.status is Status.NOT_P0 else "not sufficient"
        rows = np.flatnonzero(witness.certificate.vector).tolist()
        label = "M's transpose" if witness.certificate.transposed else "M"
        return MatrixClass(name, f"a checked witness on indices {rows} of {label}; a solution may still exist")
    with np.errstate(all="ignore"):
        return _from_dominance(M.csr) or _from_eigenvalues(M.csr) or _UNKNOWN


def classify_factored(M: FactoredMatrix) -> MatrixClass:
    if (M.factors.R > 0).all():
        return MatrixClass("positive definite", f"since H is, and R > 0; {_UNIQUE}")
    return MatrixClass("positive semidefinite", f"since H is positive definite; {_MONOTONE}")


def _from_dominance(M: sp.csr_array) -> MatrixClass | None:
    symmetric_part = sp.csr_array(M / 2 + M.T / 2)
    if has_dominant_blocks(symmetric_part):
        return MatrixClass("positive definite", f"by diagonal dominance, up to rounding; {_UNIQUE}")
    if has_dominant_blocks(M) or has_dominant_blocks(sp.csr_array(M.T)):
        return MatrixClass("P-matrix", f"its irreducible blocks are diagonally dominant, up to rounding; {_UNIQUE}")
    if (dominance(symmetric_part) >= -BARELY * M.diagonal()).all():
        return MatrixClass("positive semidefinite", f"by diagonal dominance, up to rounding; {_MONOTONE}")
    return None


def _from_eigenvalues(M: sp.csr_array) -> MatrixClass | None:
    if M.shape[0] > LARGEST_FOR_EIGENVALUES:
        return None
    # With a unit diagonal, rows in small units count as much as the others.
    part = (M / 2 + M.T / 2).toarray()
    diagonal = M.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    part = scale[:, None] * part * scale
    if part[diagonal <= 0].any() or not np.isfinite(part).all():
        return None
    eigenvalues = np.linalg.eigvalsh(part)
    if eigenvalues[0] > CLEARLY * eigenvalues[-1]:
        return MatrixClass("positive definite", f"by the eigenvalues of its symmetric part; {_UNIQUE}")
    if eigenvalues[0] >= -BARELY * eigenvalues[-1]:
        return MatrixClass("positive semidefinite", f"by its eigenvalues, up to rounding; {_MONOTONE}")
    return None
