"""From the factors that a user holds to arrays of the right shapes."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.data.checks import MAX_INDEX, as_vector, canonical, real_array, refuse_entry
from sparselcp.data.factored import Factored
from sparselcp.errors import InputError


class FactorArrays(NamedTuple):
    J: sp.csr_array
    H: sp.csr_array
    R: Vector


def shaped_factors(M: Factored) -> tuple[Any, Any, Any]:
    """J as a matrix, H as one or as a vector, and R as a vector or a number. Their values are not yet checked."""
    J = M.J if sp.issparse(M.J) else real_array(M.J, "J")
    if J.ndim != 2:
        raise InputError(f"J must be a matrix with a row for each unknown, but its shape is {J.shape}")
    n, m = J.shape
    H = np.ones(m) if M.H is None else M.H if sp.issparse(M.H) and M.H.ndim == 2 else real_array(M.H, "H")
    if H.shape not in ((m,), (m, m)):
        raise InputError(
            f"H must be {m} x {m}, or a vector of length {m}, to match the columns of J, but its shape is {H.shape}"
        )
    for name, A in ("J", J), ("H", H):
        if A.dtype.kind == "c":
            raise InputError(f"{name} has complex entries; it must be real")
    if 2 * (J.size + n) + H.size + 3 * m > MAX_INDEX:
        raise InputError(f"the factors are past the limit of {MAX_INDEX // 2:,} rows and entries together")
    R = real_array(M.R, "R")
    return J, H, R if R.shape in ((), (n,)) else as_vector(R, n, "R", nan=True)


def diagonal_matrix(values: Any) -> sp.csr_array:
    places = np.arange(len(values) + 1, dtype=np.int32)
    return sp.csr_array((values.astype(np.float64), places[:-1], places), (len(values),) * 2)


def copied_factors(M: Factored) -> Factored:
    """Checked copies in float64, each in the form that it was given in."""
    checked = checked_factors(M)
    J, H, R = shaped_factors(M)
    return Factored(
        checked.J if sp.issparse(J) else np.array(J, np.float64),
        None if M.H is None else checked.H if sp.issparse(H) else np.array(H, np.float64),
        checked.R if R.ndim else float(R),
    )


def checked_factors(M: Factored) -> FactorArrays:
    """Copies, checked for all that shows without factorising H."""
    J, H, R = shaped_factors(M)
    H = diagonal_matrix(H) if H.ndim == 1 else canonical(H, "H")
    arrays = FactorArrays(canonical(J, "J"), H, as_vector(np.broadcast_to(R, J.shape[0]), J.shape[0], "R"))
    for name, A in ("J", arrays.J), ("H", arrays.H):
        if not np.isfinite(A.data).all():
            refuse_entry(A, name)
    if (arrays.R < 0).any():
        i = int(arrays.R.argmin())
        raise InputError(f"R[{i}] is {arrays.R[i]:g}; each entry of R must be at least 0")
    return arrays
