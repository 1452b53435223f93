"""An M that shows no entries. The checks go by its products, and by lower bounds on its rows' sizes."""

from abc import abstractmethod
from functools import partial
from typing import Any, Self

import numpy as np

from sparselcp.arrays import Dense, Indices, Loads, Vector
from sparselcp.linalg.kernels.residuals import loads_at
from sparselcp.linalg.matrices.base import Matrix


class ImplicitMatrix(Matrix):
    """It is symmetric, and has no layout. `entries` is the work of a product."""

    has_entries = False

    @property
    @abstractmethod
    def gauges(self) -> Dense:
        """As `kernels.scaling` describes them."""

    def with_values(self, values: Vector) -> Self:
        raise TypeError("this M has no entries to replace")

    def slopes(self, z: Vector) -> tuple[Vector, Vector]:
        return self.terms(z, transposed=True)

    def loads(self, q: Vector, lower: Vector, upper: Vector, gauges: Dense) -> tuple[Loads, bool]:
        rest = np.clip(0.0, lower, upper)
        return loads_at(q, lower, upper, gauges, rest, self.terms(rest)[0], True)

    def multiply_rows(self, X: Dense) -> Dense:
        return np.array([self.multiply(x) for x in X])

    def part(self, rows: Indices, columns: Indices) -> tuple[Any, int]:
        from scipy.sparse.linalg import LinearOperator  # slow to import

        def multiply(taken: Indices, placed: Indices, y: Vector) -> Vector:
            x = np.zeros(self.n)
            x[placed] = y
            return self.multiply(x)[taken]

        products = partial(multiply, rows, columns), partial(multiply, columns, rows)
        return LinearOperator((len(rows), len(columns)), *products, dtype=float), self.entries
