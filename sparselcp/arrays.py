"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
import numpy.typing as npt

Vector = npt.NDArray[np.float64]
Dense = npt.NDArray[np.float64]  # two-dimensional, in row order
Indices = npt.NDArray[np.integer[Any]]
Mask = npt.NDArray[np.bool_]
Rows = tuple[Indices, Indices, Vector]  # a CSR matrix as kernels take it: row starts, columns, values
# A banded or dense matrix, row by row: n, stride, the diagonals below and above, values. M_ij is at i · stride + j.
Band = tuple[int, int, int, int, Vector]
Layout = Rows | Band
