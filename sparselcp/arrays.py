"""Names for the array types that the package passes around. Each also tells numba its type, dimensions and order."""

from typing import Annotated, Any, NamedTuple

import numpy as np
import numpy.typing as npt

_Floats = npt.NDArray[np.float64]
_Integers = npt.NDArray[np.integer[Any]]

Vector = Annotated[_Floats, "float64", 1, "C"]
Dense = Annotated[_Floats, "float64", 2, "C"]
Strided = Annotated[_Floats, "float64", 2, "A"]  # a user's own matrix, in any order, and only read
Line = Annotated[_Floats, "float64", 1, "A"]  # and their own vector
Indices = Annotated[_Integers, "int64", 1, "C"]
Positions = Annotated[_Integers, "uint32", 1, "C"]  # unsigned, which spares each access a test for wrap-around
Labels = Annotated[_Integers, "int32", 1, "C"]
Table = Annotated[_Integers, "int64", 2, "C"]
Mask = Annotated[npt.NDArray[np.bool_], "boolean", 1, "C"]
Rows = tuple[Positions, Positions, Vector]  # a CSR matrix as kernels take it: row starts, columns, values
# The off-diagonal entries of −M over its diagonal: row starts, starts of the earlier variables, columns, values.
Jacobi = tuple[Positions, Positions, Positions, Vector]
Box = tuple[Vector, Vector, Vector]  # the problem that goes with it: −q over the diagonal, and the bounds
Singles = Annotated[npt.NDArray[np.float32], "float32", 1, "C"]
# A banded or dense matrix, row by row: n, stride, the diagonals below and above, values. M_ij is at i · stride + j.
Band = tuple[int, int, int, int, Vector]
Layout = Rows | Band
Packed = tuple[Vector, Positions]  # the factors of M in two arrays, which `kernels.factors` divides
Tolerances = tuple[float, float, float]  # the first three of `Yardsticks`, which are known before the problem is
Loads = tuple[float, float, float]  # and the others


class Yardsticks(NamedTuple):
    """What the test for a solution measures against."""

    tol: float
    atol: float
    rounding: float  # the share of its terms by which the data's own type leaves s in doubt; 0 if they are exact
    load: float
    scaled_load: float  # the same, as equilibrated
    step: float  # the farthest that a row's violation at rest would move its own x


INFINITE_BOUND = 1e20  # a bound of this size or more is none
