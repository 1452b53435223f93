"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
import numpy.typing as npt

Vector = npt.NDArray[np.float64]
Dense = npt.NDArray[np.float64]  # two-dimensional, in row order
Indices = npt.NDArray[np.integer[Any]]
Mask = npt.NDArray[np.bool_]
Rows = tuple[Indices, Indices, Vector]  # a CSR matrix as kernels take it: row starts, columns, values
