"""The factors of M among the variables of an archive.

They are `factors.J`, `factors.H` and `factors.R`. H may be missing, and a sparse factor is four variables, as in
`factors.J.data`.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.data.checks import canonical, real_array
from sparselcp.data.factored import Factored
from sparselcp.data.factors import checked_factors
from sparselcp.files.faults import Fault, faulting
from sparselcp.files.limits import check_backed
from sparselcp.formats.contents import Contents, as_float, sparse_from_columns

_PARTS = {"shape": "iu", "indptr": "iu", "indices": "iu", "data": "biuf"}  # with the kinds of number that they hold


def variables_of(M: Factored) -> dict[str, Any]:
    checked_factors(M)
    variables: dict[str, Any] = {}
    for name, factor in ("J", M.J), ("H", M.H), ("R", M.R):
        if sp.issparse(factor) and factor.ndim == 2 and name != "R":
            rows = canonical(factor, name)
            variables |= {f"factors.{name}.{part}": getattr(rows, part) for part in _PARTS}
        elif factor is not None:
            variables[f"factors.{name}"] = real_array(factor, name).astype(np.float64)
    return variables


def take_factors(contents: Contents) -> tuple[Factored, int] | None:
    """Remove the factors from the contents, if there are any. Returns M, and the number of entries stored."""
    if not {"factors.J", "factors.J.shape"} & contents.named.keys():
        return None
    J, H, R = (_factor(contents.named, f"factors.{name}") for name in "JHR")
    if R is None or any(name.startswith("factors.") for name in contents.named):
        raise Fault("the factors of M are damaged: a part is missing, or is there twice")
    entries = sum(factor.size for factor in (J, H, R) if factor is not None)
    for length in J.shape:
        check_backed(length, entries + sum(getattr(value, "size", 0) for value in contents.named.values()))
    with faulting():
        checked = checked_factors(Factored(J, H, R))
    J, H = (rows if sp.issparse(given) else given for rows, given in ((checked.J, J), (checked.H, H)))
    return Factored(J, H, R if R.ndim else float(R)), entries


def _factor(variables: dict[str, Any], name: str) -> Any:
    def part(key: str, kinds: str) -> Any:
        value = variables.pop(key, None)
        if not isinstance(value, np.ndarray) or value.dtype.kind not in kinds:
            raise Fault(f"the factors of M are damaged: '{key}' is missing or of the wrong kind")
        return value

    if f"{name}.shape" not in variables:
        return as_float(part(name, "biuf")).copy() if name in variables else None
    shape, starts, columns, values = (part(f"{name}.{key}", kinds) for key, kinds in _PARTS.items())
    if shape.shape != (2,) or not starts.ndim == columns.ndim == values.ndim == 1 or name == "factors.R":
        raise Fault(f"the factors of M are damaged: the parts of '{name}' have the wrong shapes")
    return sparse_from_columns((int(shape[1]), int(shape[0])), starts, columns, values).T
