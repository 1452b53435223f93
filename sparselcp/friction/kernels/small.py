"""A whole small step in one call: sweeps and Newton steps in turn, on dense blocks, and the check."""

import numpy as np

from sparselcp.arrays import Band, Indices, Packed, Table, Tolerances, Vector
from sparselcp.friction.kernels import intake, sweeps
from sparselcp.friction.kernels.law import Law, first_sigma, linearize, project, residual
from sparselcp.friction.kernels.sweeps import Operator
from sparselcp.friction.kernels.systems import in_forces
from sparselcp.jit.compiler import allocating_kernel, inner, kernel, passes
from sparselcp.jit.lanes import LANES
from sparselcp.linalg.kernels import block_lu
from sparselcp.linalg.kernels.block_lu import LU
from sparselcp.linalg.kernels.block_rows import BlockRows, Places, gather_blocks
from sparselcp.linalg.kernels.chunks import add_row, row_times
from sparselcp.linalg.kernels.factored_products import VELOCITY_ROWS, multiply_factors, solve_mass
from sparselcp.linalg.kernels.factors import factors_in
from sparselcp.linalg.kernels.layout import TOP, copy_diagonal
from sparselcp.linalg.kernels.products import row_terms
from sparselcp.thresholds import ROUNDING

ROUNDS = 3
SWEEPS = 3  # in the first round. Each further one has four times as many.
NEWTON_STEPS = 8
CALM = 0.1  # of the usual proximal weight, since a small problem has fewer redundant contacts
MARGIN = 0.5  # of tol, which leaves room for the rounding errors of scaling back

Reading = tuple[float, float]  # the relative residual, and the gap


@allocating_kernel
def _floats(length: int) -> Vector:
    """Each `np.zeros` in a kernel would be compiled by itself."""
    return np.zeros(length)


@allocating_kernel
def _integers(length: int) -> Indices:
    return np.zeros(length, np.int64)


@kernel
def form(M: Packed, force: Vector, entries: Vector) -> None:
    """Overwrite the entries, row by row, for an H in dense blocks."""
    factors = factors_in(M)
    n = len(factors.R)
    for i in range(n):
        force[:] = 0.0
        add_row(factors.J, i, 1.0, force)
        solve_mass(M, force)
        for j in range(i + 1):
            entries[i * n + j] = entries[j * n + i] = row_times(factors.J, j, force)
        entries[i * n + i] += factors.R[i]


@inner
def _fill_densely(factors: LU) -> None:
    size = len(factors.order)
    for i in range(size):
        factors.rows.starts[i + 1] = (i + 1) * size
        factors.pivots[i] = i * size + i
        factors.order[i] = i
        for j in range(size):
            factors.rows.columns[i * size + j] = j


@inner
def _copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@passes(100)
@allocating_kernel
def _iterate(W: Operator, law: Law, noise: Vector, load: float, goal: float, best: Vector) -> None:
    """Overwrite the start with the best point. Each round has a few sweeps, and then whole Newton steps."""
    d = law.d
    length = len(best)
    size = length // LANES
    order = _integers(size)
    dense = BlockRows(d, _integers(size + 1), _integers(size * size), _floats(d * length * size))
    factors = LU(dense, _integers(size), order, order, _integers(size), _floats(length))
    _fill_densely(factors)
    matrix = BlockRows(d, W.rows.starts, W.rows.columns, _floats(len(W.rows.values)))
    A = _floats(d * length)
    B = _floats(d * length)
    x = _floats(length)
    s = _floats(length)
    rhs = _floats(length)
    dx = _floats(length)
    project(law, best)
    sweeps.multiply(W, best, law.q, s)
    least, _ = residual(law, best, s, noise)
    for turn in range(ROUNDS):
        _copy(best, x)
        for step in range(NEWTON_STEPS + 1):
            if least <= goal:
                return
            if step == 0:
                sweeps.sweep(W, law, x, SWEEPS << 2 * turn)
            else:
                linearize(law, x, s, A, B, rhs)
                in_forces(W.rows, A, B, first_sigma(CALM * least, load), matrix.values)
                block_lu.factorize(matrix, factors)
                block_lu.solve(factors, rhs, dx)
                for i in range(length):
                    x[i] += dx[i]
            sweeps.multiply(W, x, law.q, s)
            miss, _ = residual(law, x, s, noise)
            if miss < least:
                least = miss
                _copy(x, best)


@passes(100)
@allocating_kernel
def solve_small(
    M: Band, factored: Packed, contacts: Table, mu: Vector, is_box: bool, bounds: tuple[Vector, Vector], x: Vector,
    s: Vector, v: Vector, tolerances: Tolerances,
) -> Reading:  # fmt: skip
    """x comes in as the start, and s as q. If M was formed from factors, the check is made on those, and v is set.

    The residual is infinite for bad input, and if the diagonal gives no units.
    """
    n = len(x)
    d = contacts.shape[1]
    size = intake.group_count(contacts, n)
    length = LANES * size
    tol, atol, rounding = tolerances
    places = Places(_integers(n), _integers(length), _floats(length))
    law = Law(d, is_box, mu, _floats(length), _floats(length), _floats(length))
    terms = _floats(n)
    copy_diagonal(M, terms)
    if not (intake.arrange(contacts, terms, places) and intake.take_in(law, places, s, bounds[0], bounds[1])):
        return np.inf, 0.0
    rows = BlockRows(d, _integers(size + 1), _integers(size * size), _floats(d * length * size))
    is_square = n >= 0  # for a literal True, numba would compile the callees once more
    gather_blocks(M, places, places, is_square, rows, _integers(size))
    unused = terms[:0]
    W = Operator(rows, not is_square, unused, unused, _floats(d * length), _floats(d * length))
    sweeps.find_own_blocks(W)

    point = _floats(length)
    slack = _floats(length)
    noise = _floats(length)
    project(law, point)
    sweeps.multiply(W, point, law.q, slack)
    unit, load, is_at_rest = intake.normalize(law, point, slack)
    intake.find_noise(places, atol / unit, rounding * load, noise)
    for i in range(n):
        if not abs(x[i]) < np.inf:
            return np.inf, 0.0
        x[i] = 0.0 if is_at_rest else x[i]
    intake.forces_in(places, unit, x, point)
    _iterate(W, law, noise, load, MARGIN * tol * load, point)
    intake.forces_out(law, places, unit, bounds[0], bounds[1], point, x)

    image = _floats(n)
    doubt = 0.0  # how far rounding may have moved s
    if len(v):
        work = np.zeros((VELOCITY_ROWS, len(v)))
        multiply_factors(factored, work, x, image, terms)
        for j in range(len(v)):
            v[j] = work[0, j]
    else:
        row_terms(M, x, image, terms, TOP, n)
    for i in range(n):
        doubt += (ROUNDING * terms[i] * places.unit[places.place[i]] / unit) ** 2
        s[i] += image[i]
    intake.forces_in(places, unit, x, point)
    intake.slack_in(places, unit, s, slack)
    miss, gap = residual(law, point, slack, noise)
    return intake.relative(miss + np.sqrt(doubt), load), gap * unit * unit
