"""Seeded test problems with exactly n unknowns, as `FAMILIES[name](n, seed=0)`.

>>> FAMILIES["obstacle-2d"](100, 0)
Problem(n=100, entries=460)
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Indices, Vector
from sparselcp.data.problem import Problem
from sparselcp.errors import InputError

__all__ = ["FAMILIES"]

Offset = tuple[int, ...]
Stencil = Mapping[Offset, float | Vector]  # the weight of each neighbour, for all nodes or node by node

MAX_GAME_SIZE = 20_000  # a bimatrix game is dense


def obstacle_2d(n: int, seed: int = 0) -> Problem:
    """A loaded membrane above a hilly obstacle; x is the clearance. M is symmetric positive definite."""
    grid = _Grid(n, 2)
    return _above_obstacle(grid, grid.laplacian(), seed)


def obstacle_3d(n: int, seed: int = 0) -> Problem:
    """The obstacle problem in a cube, where factors fill in heavily. M is symmetric positive definite."""
    grid = _Grid(n, 3)
    return _above_obstacle(grid, grid.laplacian(), seed)


def convection(n: int, seed: int = 0) -> Problem:
    """The 2-D obstacle problem in a whirling wind, with upwind differences. M is a nonsymmetric M-matrix."""
    grid = _Grid(n, 2)
    east, north = (grid.points - 0.5).T
    stencil = dict(grid.laplacian())
    for axis, wind in enumerate((-40 * north * grid.spacing, 40 * east * grid.spacing)):
        for direction in (-1, 1):
            inflow = np.maximum(-direction * wind, 0)
            stencil[grid.step(axis, direction)] = -1 - inflow
            stencil[0, 0] = stencil[0, 0] + inflow
    return _above_obstacle(grid, stencil, seed)


def contact_2d(n: int, seed: int = 0) -> Problem:
    """One time step of a pile of discs with n contacts. M = J W Jᵀ is positive semidefinite and singular."""
    return _pile(n, 2, seed)


def contact_3d(n: int, seed: int = 0) -> Problem:
    """One time step of a pile of spheres with n contacts. M = J W Jᵀ is positive semidefinite and singular."""
    return _pile(n, 3, seed)


@dataclass(frozen=True, eq=False)
class AmericanPut:
    """Implicit time steps for a put on the mean of two assets; x is the option's value above its payoff.

    >>> put = american_put(100)
    >>> x = np.zeros(100)  # at expiry
    >>> problem = Problem(put.M, put.q(x))  # its solution is the next x, one step earlier
    """

    M: sp.csr_array
    payoff: Vector
    steps: int  # from expiry back to today
    first_q: Vector

    def q(self, previous_x: Vector) -> Vector:
        """The q of the step after the one that `previous_x` solves."""
        return self.first_q - previous_x


def american_put(n: int, seed: int = 0, *, steps: int = 40) -> AmericanPut:
    """A one-year put with strike 1 under Black–Scholes, on a grid of logarithmic prices."""
    grid = _Grid(n, 2)
    rng = _random(seed)
    volatility = rng.uniform(0.25, 0.35, 2)
    correlation = rng.uniform(0.2, 0.5)
    rate = rng.uniform(0.03, 0.06)
    width = 3.0
    h = width * grid.spacing
    dt = 1 / steps

    def payoff(points: Dense) -> Vector:
        return np.maximum(1 - np.exp(width * (points - 0.5)).mean(axis=1), 0)

    # The seven-point form of the mixed derivative keeps M an M-matrix.
    mixed = dt * correlation * volatility.prod() / (2 * h * h)
    stencil: dict[Offset, float] = {(1, 1): -mixed, (-1, -1): -mixed}
    for axis, variance in enumerate(volatility**2):
        diffusion = dt * variance / (2 * h * h)
        drift = dt * (rate - variance / 2) / (2 * h)
        for direction in (-1, 1):
            stencil[grid.step(axis, direction)] = mixed - diffusion - direction * drift
    stencil[0, 0] = 1 + dt * rate - sum(stencil.values())
    at_nodes = payoff(grid.points)
    return AmericanPut(grid.matrix(stencil), at_nodes, steps, grid.apply(stencil, payoff) - at_nodes)


def option(n: int, seed: int = 0) -> Problem:
    """One implicit time step of a two-asset American put. M is a nonsymmetric M-matrix."""
    put = american_put(n, seed)
    return Problem(put.M, put.first_q)


def game(n: int, seed: int = 0) -> Problem:
    """A Nash equilibrium of a dense two-player game with n strategies in all. M is not sufficient."""
    _require_size(n, least=2)
    if n > MAX_GAME_SIZE:
        raise InputError(f"a two-player game is dense, so its limit is n = {MAX_GAME_SIZE:,}; network-game is sparse")
    rng = _random(seed)
    shape = (n // 2, n - n // 2)
    first_losses, second_losses = (sp.csr_array(rng.uniform(1, 10, shape)) for _ in range(2))
    return Problem(sp.block_array([[None, first_losses], [second_losses.T, None]]), np.full(n, -1.0))


def network_game(n: int, seed: int = 0) -> Problem:
    """A Nash equilibrium of players on a ring, who each play both neighbours. Sparse, with free variables.

    The first unknowns are the probabilities of the strategies, and the last are the players' expected losses.
    """
    _require_size(n, least=2)
    rng = _random(seed)
    players = max(n // 4, 1)
    strategies = n - players
    owner = np.arange(strategies) * players // strategies
    owns = sp.csr_array((np.ones(strategies), (owner, np.arange(strategies))))
    ring = sp.csr_array((np.ones(players), (np.arange(players), np.roll(np.arange(players), 1))))
    losses = sp.csr_array(owns.T @ (ring + ring.T) @ owns)
    losses.sort_indices()
    losses.data = rng.uniform(1, 10, losses.nnz)
    is_strategy = np.arange(n) < strategies
    M = sp.block_array([[losses, -owns.T], [owns, None]])
    return Problem(M, np.where(is_strategy, 0.0, -1.0), lower=np.where(is_strategy, 0.0, -np.inf))


def handicap(n: int, seed: int = 0, *, kappa: float | None = None) -> Problem:
    """A bidiagonal P-matrix whose handicap is at least `kappa`, by default n², with a planted solution.

    Row i is x[i] - c x[i-1]. For y = (1, c, c², …) with its last entry halved, y∘My is 1, then zeros, then
    -c^(2n-2)/4, and c is chosen to make that -(1 + 4 kappa). This needs n >= 2.
    """
    _require_size(n, least=2)
    rng = _random(seed)
    c = (4 * (1 + 4 * (n * n if kappa is None else kappa))) ** (1 / (2 * n - 2))
    M = sp.csr_array(sp.eye_array(n) - c * sp.eye_array(n, k=-1))
    size = rng.uniform(0.5, 1.5, n)
    is_positive = rng.random(n) < 0.7
    is_positive[0] = True
    x = np.where(is_positive, size, 0)
    s = np.where(is_positive, 0, size)
    return Problem(M, s - M @ x)


def csizmadia(n: int, seed: int = 0) -> Problem:
    """Csizmadia's P-matrix, whose handicap is at least 2^(2n-8) - 1/4. x = s = 1 is on the central path.

    The solution is x = 0. This is the standard test problem, so the seed changes nothing.
    """
    _require_size(n)
    _random(seed)
    M = np.eye(n) - np.tri(n, k=-1)
    return Problem(M, 1 - M.sum(axis=1))


def rescaled(n: int, seed: int = 0) -> Problem:
    """A dense monotone matrix whose rows and columns are scaled apart over six decades, which leaves it sufficient.

    x = s = 1 is on the central path.
    """
    _require_size(n)
    rng = _random(seed)
    root = rng.standard_normal((n, n // 2))
    skew = rng.standard_normal((n, n))
    row, column = 10 ** rng.uniform(-3, 3, (2, n))
    M = row[:, None] * (root @ root.T / n + (skew - skew.T) / math.sqrt(n)) * column
    return Problem(M, 1 - M.sum(axis=1))


def infeasible(n: int, seed: int = 0) -> Problem:
    """A membrane with a free edge that its load lifts away, so no x exists: the rows sum to 0 >= 1."""
    grid = _Grid(n, 2)
    links = grid.matrix({grid.step(axis, direction): 1.0 for axis in (0, 1) for direction in (-1, 1)})
    load = _random(seed).normal(size=n)
    return Problem(sp.diags_array(links.sum(axis=1)) - links, (load - load.mean() - 1) / n)


FAMILIES: dict[str, Callable[..., Problem]] = {
    "obstacle-2d": obstacle_2d,
    "obstacle-3d": obstacle_3d,
    "convection": convection,
    "contact-2d": contact_2d,
    "contact-3d": contact_3d,
    "option": option,
    "game": game,
    "network-game": network_game,
    "handicap": handicap,
    "csizmadia": csizmadia,
    "rescaled": rescaled,
    "infeasible": infeasible,
}


class _Grid:
    """The first n inner nodes of the smallest uniform grid on the unit square or cube that has so many."""

    def __init__(self, n: int, dimension: int) -> None:
        _require_size(n)
        side = round(n ** (1 / dimension))
        side += side**dimension < n
        self.n = n
        self.dimension = dimension
        self.side = side
        self.spacing = 1 / (side + 1)
        self.cells: Indices = np.column_stack(np.unravel_index(np.arange(n), (side,) * dimension))
        self.points: Dense = (self.cells + 1.0) * self.spacing

    def step(self, axis: int, direction: int) -> Offset:
        return tuple(direction * (other == axis) for other in range(self.dimension))

    def laplacian(self) -> Stencil:
        neighbours = {self.step(axis, direction): -1.0 for axis in range(self.dimension) for direction in (-1, 1)}
        return {(0,) * self.dimension: 2.0 * self.dimension} | neighbours

    def pairs(self, offset: Offset) -> tuple[Indices, Indices]:
        """The nodes that have a neighbour at this offset, and those neighbours."""
        cells = self.cells + offset
        neighbours = cells @ self.side ** np.arange(self.dimension)[::-1]
        nodes = np.flatnonzero(((cells >= 0) & (cells < self.side)).all(axis=1) & (neighbours < self.n))
        return nodes, neighbours[nodes]

    def matrix(self, stencil: Stencil) -> sp.csr_array:
        """The stencil as a matrix, for a function that vanishes outside the nodes."""
        matrix = sp.csr_array((self.n, self.n))
        for offset, weight in stencil.items():
            nodes, neighbours = self.pairs(offset)
            matrix += sp.csr_array((np.broadcast_to(weight, self.n)[nodes], (nodes, neighbours)), shape=matrix.shape)
        return matrix

    def apply(self, stencil: Stencil, function: Callable[[Dense], Vector]) -> Vector:
        """The stencil on a function that also has values outside the nodes."""
        terms = (weight * function(self.points + self.spacing * np.array(offset)) for offset, weight in stencil.items())
        return sum(terms, np.zeros(self.n))


def _above_obstacle(grid: _Grid, stencil: Stencil, seed: int) -> Problem:
    """The unknown is u - obstacle, for a u that is 0 on the boundary and carries a uniform load."""
    rng = _random(seed)
    hills = 6
    centres = rng.uniform(0.2, 0.8, (hills, grid.dimension))
    heights = rng.uniform(0.15, 0.3, hills)
    widths = rng.uniform(0.1, 0.2, hills)
    obstacle = np.full(grid.n, -0.1)
    for centre, height, width in zip(centres, heights, widths, strict=True):
        obstacle += height * np.exp(-((grid.points - centre) ** 2).sum(axis=1) / width**2)
    M = grid.matrix(stencil)
    return Problem(M, M @ obstacle + 8 * grid.spacing**2)


def _pile(n: int, dimension: int, seed: int) -> Problem:
    """Bodies on a shaken, sheared lattice fall on a floor; x holds the impulses and s the parting speeds.

    A body has 3 contacts in the plane and 6 in space, more than its degrees of freedom. No gap is negative, so
    rest is an admissible motion and a solution exists.
    """
    _require_size(n)
    rng = _random(seed)
    axes = np.eye(dimension, dtype=int)
    offsets = [*axes, *(axes[i] - axes[j] for i in range(dimension) for j in range(i))]
    bodies = math.ceil(n / len(offsets))
    while True:
        grid = _Grid(bodies, dimension)
        on_floor = np.flatnonzero(grid.cells[:, -1] == 0)
        floor = np.full_like(on_floor, bodies)  # one more body, which never moves
        first, second = np.hstack([(floor, on_floor), *(grid.pairs(tuple(offset)) for offset in offsets)])
        if len(first) >= n:
            break
        bodies += math.ceil((n - len(first)) / len(offsets))
    kept = np.argsort(second, kind="stable")[:n]
    first = first[kept]
    second = second[kept]

    # Unit vectors at 60° to each other span the densest packing; the last coordinate is the height.
    lattice = np.linalg.cholesky((1 + axes) / 2)
    centres = grid.cells @ lattice + rng.uniform(-0.1, 0.1, (bodies, dimension))
    normals = np.where((first == bodies)[:, None], axes[-1], centres[second] - centres[first % bodies])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def pushes(body: Indices) -> sp.csr_array:
        columns = (body[:, None] * dimension + np.arange(dimension)).ravel()
        shape = (n, (bodies + 1) * dimension)
        return sp.csr_array((normals.ravel(), (np.repeat(np.arange(n), dimension), columns)), shape=shape)

    J = (pushes(second) - pushes(first))[:, : bodies * dimension]
    weighted = J @ sp.diags_array(np.repeat(rng.uniform(0.5, 2, bodies) ** -0.5, dimension))
    velocity = rng.normal(0, 0.3, (bodies, dimension)) - axes[-1]
    gaps = np.maximum(rng.normal(0, 0.1, n), 0)
    return Problem(weighted @ weighted.T, J @ velocity.ravel() + gaps)


def _random(seed: int) -> np.random.Generator:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number that is not negative, but it is {seed!r}")
    return np.random.default_rng(seed)


def _require_size(n: int, least: int = 1) -> None:
    if not isinstance(n, Integral):
        raise InputError(f"n must be a whole number, but it is {n!r}")
    if n < least:
        raise InputError(f"this family needs n >= {least}, but n is {n}")
