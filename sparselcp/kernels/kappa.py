"""The products y_i (My)_i, on which κ(y) and every claim about M rest."""

import numpy as np

from sparselcp.arrays import Rows, Vector
from sparselcp.kernels.compiler import kernel


@kernel
def product_sums(rows: Rows, y: Vector) -> tuple[float, float, float, float]:
    """Return yᵀMy, the sum of the positive products, the sum of their terms, and the top relative product.

    The last is the largest y_i (My)_i / (|y_i| (|M||y|)_i) over the nonzero y_i, with 0 for 0 / 0.
    """
    starts, columns, values = rows
    total = positive = size = 0.0
    top = -np.inf
    for i in range(len(y)):
        if y[i] != 0:
            image = terms = 0.0
            for k in range(starts[i], starts[i + 1]):
                term = values[k] * y[columns[k]]
                image += term
                terms += abs(term)
            product, row_size = y[i] * image, abs(y[i]) * terms
            total += product
            positive += max(product, 0.0)
            size += row_size
            top = max(top, product / row_size if row_size > 0 else 0.0)
    return total, positive, size, top
