"""The products y_i (My)_i, on which κ(y) and every claim about M rest."""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.jit.compiler import kernel


@kernel
def product_sums(y: Vector, image: Vector, terms: Vector) -> tuple[float, float, float, float]:
    """From My and |M||y|: yᵀMy, the sum of the positive products, the sum of their terms, and the top relative product.

    The last is the largest y_i (My)_i / (|y_i| (|M||y|)_i) over the nonzero y_i, with 0 for 0 / 0.
    """
    total = positive = size = 0.0
    top = -np.inf
    for i in range(len(y)):
        if y[i] != 0:
            product = y[i] * image[i]
            row_size = abs(y[i]) * terms[i]
            total += product
            positive += max(product, 0.0)
            size += row_size
            top = max(top, product / row_size if row_size > 0 else 0.0)
    return total, positive, size, top
