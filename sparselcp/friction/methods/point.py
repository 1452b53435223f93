"""An interior point on the cones of friction, and its Newton directions."""

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.friction.kernels import cones as kernels
from sparselcp.friction.kernels.cones import Cones, Point
from sparselcp.friction.kernels.law import LEAST_SIGMA, Law
from sparselcp.friction.state import Run
from sparselcp.jit.lanes import LANES


class Direction:
    """Work arrays for one Newton direction. dg and dz are scaled."""

    def __init__(self, m: int) -> None:
        self.dx = np.empty(0)
        self.dg, self.dz = np.zeros((2, LANES * m))
        self.boundary = 0.0  # the step at which the first cone's boundary is reached


class InteriorPoint:
    def __init__(self, run: Run, near: Vector, depth: float) -> None:
        """Near a point of the cones, but so many loads inside."""
        self._run = run
        self._system = run.W.system
        self._cones, self._offsets = _cones_of(run.law)
        self.m = len(self._offsets)
        g, z, w, scaled = np.zeros((4, LANES * self.m))
        self.pairs = Point(g, z, w, np.empty(self.m), scaled)
        self._excess, self._rhs = np.zeros((2, run.W.length))
        self.x = near.copy()
        room = (run.law.upper - run.law.lower) / 2
        mu = (depth * run.load) ** 2 / max(self.m, 1)
        kernels.move_inside(self._cones, self.pairs, self._offsets, room, run.slack(self.x), mu, self.x)

    @property
    def mu(self) -> float:
        return float(self.pairs.g @ self.pairs.z) / max(self.m, 1)

    def factorize(self, share: float) -> None:
        """With this share of De Saxcé's term."""
        self._share = share
        work = kernels.find_excess(self._cones, self.pairs, self.x, self._run.slack(self.x), self._excess)
        self.excess_work = work / max(self.m, 1)  # in the units of mu
        kernels.linearize(self._cones, self.pairs, share, self._system.A, self._system.B)
        self._system.factorize(LEAST_SIGMA)

    def solve(self, a: Vector, d: Direction) -> None:
        """Overwrite d with the direction that changes the scaled products by a."""
        kernels.reduce_rhs(self._cones, self.pairs, self._share, self._excess, a, self._rhs)
        d.dx = self._system.solve(self._rhs)
        d.boundary = kernels.expand_direction(self._cones, self.pairs, a, d.dx, d.dg, d.dz)

    def mu_after(self, d: Direction, theta: float) -> float:
        scaled = self.pairs.scaled
        return float((scaled + theta * d.dg) @ (scaled + theta * d.dz)) / max(self.m, 1)

    def move(self, d: Direction, theta: float) -> None:
        kernels.advance(self._cones, self.pairs, self.x, d.dx, d.dz, theta)


def _cones_of(law: Law) -> tuple[Cones, Vector]:
    """With what is taken from each g₀. A contact with mu = 0 has only its normal's bound."""
    d = law.d
    k = len(law.mu)
    normals = LANES * np.arange(k)
    is_fixed = law.lower == law.upper
    is_rough = (law.mu > 0) & ~is_fixed[normals]
    is_bounded = ~is_fixed
    is_bounded[: LANES * k].reshape(k, LANES)[:, 1:] = False
    is_fixed[: LANES * k].reshape(k, LANES)[:, 1:d] = ~is_rough[:, None]
    below, above = (np.flatnonzero(is_bounded & np.isfinite(bound)) for bound in (law.lower, law.upper))
    each = d - 1 if law.is_box else 1
    axes = np.repeat(normals[is_rough], each)
    none = np.zeros(len(below) + len(above), np.int64)
    cones = Cones(
        d,
        axis=np.concatenate([below, above, axes]),
        weight=np.concatenate([np.ones(len(below)), -np.ones(len(above)), np.repeat(law.mu[is_rough], each)]),
        tangent=np.concatenate([none, axes + 1 + np.arange(len(axes)) % each]),
        tangents=np.concatenate([none, np.full(len(axes), (d - 1) // each)]),
        is_fixed=is_fixed,
    )
    return cones, np.concatenate([law.lower[below], -law.upper[above], np.zeros(len(axes))])
