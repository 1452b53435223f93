"""M as a SciPy `LinearOperator`, which only multiplies."""

import sys
from functools import cached_property
from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Loads, Vector
from sparselcp.data.checks import check_operator
from sparselcp.errors import InputError
from sparselcp.host import host_settings
from sparselcp.linalg.kernels.scaling import GAUGE_ROWS, ROW_NORM, SCALED_ROW_NORM, nearest_power_of_two
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.implicit import ImplicitMatrix

ASYMMETRY = 1e-5  # of its size: the rounding errors of products, even in float32, stay below this


class OperatorMatrix(ImplicitMatrix):
    """Its rows' terms are unknown, so the load is the only yardstick, and its products are taken as they come."""

    is_operator = True

    def __init__(self, operator: Any) -> None:
        self._operator = operator
        self.n = check_operator(operator)
        self.entries = self.n

    @cached_property
    def separator(self) -> int:
        """Nothing can factorise it, so no budget binds."""
        return sys.maxsize

    @cached_property
    def gauges(self) -> Dense:
        """One scale serves all rows, so that a condition number does not depend on M's units."""
        scale = nearest_power_of_two(self.norm**-0.5) if 0 < self.norm < np.inf else 1.0
        gauges = np.full((GAUGE_ROWS, self.n), scale)
        gauges[[ROW_NORM, SCALED_ROW_NORM]] = sys.float_info.max
        return gauges

    @cached_property
    def flaw(self) -> str:
        """What one probe shows. For random u and v, uᵀMv − vᵀMu is about the Frobenius norm of M − Mᵀ."""
        u, v = np.random.default_rng(0).standard_normal((2, self.n))
        Mu = self.multiply(u)
        Mv = self.multiply(v)
        size = abs(Mu).max() + abs(Mv).max() or 1.0
        if not size < np.inf:
            return "not finite"
        return "not symmetric" if abs(u @ (Mv / size) - v @ (Mu / size)) > ASYMMETRY * np.linalg.norm(Mv / size) else ""

    @cached_property
    def norm(self) -> float:
        """About the largest of its rows' norms."""
        return float(abs(self.multiply(np.random.default_rng(0).choice([-1.0, 1.0], self.n))).max(initial=0))

    def hidden_terms(self, x: Vector) -> float:
        return self.norm * float(abs(x).max(initial=0))

    def condition_bound(self, gauges: Dense) -> float:
        return np.nan

    def multiply(self, x: Vector, q: Vector | None = None, out: Vector | None = None) -> Vector:
        with host_settings():
            image = self._operator.matvec(x.copy()) if x.any() else np.zeros(self.n)
        if np.iscomplexobj(image):
            raise InputError("M gives complex products; it must be real")
        return np.add(np.asarray(image).reshape(self.n), 0.0 if q is None else q, out, dtype=float)

    def multiply_precisely(self, x: Vector, q: Vector) -> Vector:
        return self.multiply(x, q)

    def terms(self, x: Vector, *, transposed: bool = False) -> tuple[Vector, Vector]:
        return self.multiply(x), np.zeros(self.n)

    def loads(self, q: Vector, lower: Vector, upper: Vector, gauges: Dense) -> tuple[Loads, bool]:
        """With no load at all, s must vanish."""
        (load, scaled_load, step), at_rest = super().loads(q, lower, upper, gauges)
        return (load or sys.float_info.min, scaled_load or sys.float_info.min, step), at_rest

    def plus_diagonal(self, diagonal: Vector) -> Matrix:
        raise TypeError("an operator has no diagonal to add to")
