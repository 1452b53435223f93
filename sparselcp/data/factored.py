"""M as a user holds it in factors."""

from typing import Any

import numpy as np


class Factored:
    """M = J H⁻¹ Jᵀ + diag(R), which need never be formed. It goes wherever an M does.

    J is n × m, dense or sparse. H is symmetric positive definite: a matrix, a vector for a diagonal, or None for the
    identity. R >= 0 is a vector or one number. They are held as given, and are checked and copied when they are used.

    >>> import sparselcp
    >>> result = sparselcp.solve(Factored([[1, 0], [1, 1]], H=[2, 2], R=0.5), [-1, 2])
    >>> result.x, result.v
    (array([1., 0.]), array([0.5, 0. ]))
    """

    __slots__ = ("H", "J", "R")

    def __init__(self, J: Any, H: Any = None, R: Any = 0) -> None:
        self.J = J
        self.H = H
        self.R = R

    @property
    def shape(self) -> tuple[int, int]:
        """That of M."""
        n = np.shape(self.J)[0]
        return n, n

    def __repr__(self) -> str:
        return f"Factored(J of shape {np.shape(self.J)})"
