"""Mx from the factors of M, right to rounding even if H is ill-conditioned or the forces Jᵀx cancel.

v = H⁻¹Jᵀx is held in twice the precision, and refined against remainders that are summed in it.
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Dense, Loads, Packed, Rows, Vector
from sparselcp.jit.compiler import fused_kernel, inlined, inner, kernel
from sparselcp.jit.interpreter import signed
from sparselcp.linalg.kernels.blocks import half_solve_blocks, solve_blocks
from sparselcp.linalg.kernels.chunks import add_row, add_row_precisely, precise_row_times, row_size, row_times
from sparselcp.linalg.kernels.factors import factors_in
from sparselcp.linalg.kernels.products import add_precisely, add_product
from sparselcp.linalg.kernels.scalars import greater, of_rank, rank
from sparselcp.linalg.kernels.scaling import ROW_NORM, ROW_SCALE, nearest_power_of_two

SETTLED = 1e-12  # of v. What so small a correction leaves is smaller again, by far unless H is nearly singular.
PROBES = 2
MOST_REFINEMENTS = 60  # enough if each halves the error


class Velocity(NamedTuple):
    v: Vector
    v_lost: Vector  # what rounding has lost of it
    force: Vector  # Jᵀx
    force_lost: Vector
    remainder: Vector  # Jᵀx − Hv, and then the correction of v


VELOCITY_ROWS = len(Velocity._fields)


@inlined
def velocity_in(work: Dense, m: int) -> Velocity:
    return Velocity(work[0, :m], work[1, :m], work[2, :m], work[3, :m], work[4, :m])


@kernel
def gather_force(M: Packed, x: Vector, work: Dense) -> None:
    """Overwrite the force in `work`, which comes with a guess at v."""
    J = factors_in(M).J
    m = len(factors_in(M).unit)
    v, v_lost, force, lost, _ = velocity_in(work, m)
    is_balanced = True
    for j in range(m):
        v_lost[j] = force[j] = lost[j] = 0.0
    for i in range(len(x)):
        if x[i] != 0:
            add_row_precisely(J, i, x[i], force, lost)
    for j in range(m):
        is_balanced &= force[j] + lost[j] == 0
    for j in range(m if is_balanced else 0):  # refinement would approach 0 for ever
        v[j] = 0.0


@kernel
def find_remainder(M: Packed, work: Dense) -> None:
    H = factors_in(M).H
    m = len(factors_in(M).unit)
    v, v_lost, force, force_lost, remainder = velocity_in(work, m)
    for i in range(m):
        remainder[i] = -precise_row_times(H, i, v, v_lost, -force[i], -force_lost[i])


@kernel
def correct_velocity(M: Packed, work: Dense) -> float:
    """Add the correction to v. Returns its size, as a share of v."""
    unit = factors_in(M).unit
    size = 0
    change = 0
    v, v_lost, _, _, correction = velocity_in(work, len(unit))
    for j in range(len(unit)):
        total, lost = add_precisely(v[j], v_lost[j], correction[j])
        v[j], v_lost[j] = add_precisely(total, 0.0, lost)
        size = max(size, rank(v[j] / unit[j]))
        change = max(change, rank(correction[j] / unit[j]))
    return np.float64(of_rank(change)) / of_rank(size) if change else 0.0


@kernel
def rows_from_velocity(M: Packed, work: Dense, x: Vector, s: Vector, terms: Vector) -> None:
    """Add Jv + Rx to s, and overwrite `terms` with a lower bound on |M||x|, which holds if s came in as zero."""
    factors = factors_in(M)
    v, v_lost, _, _, _ = velocity_in(work, len(factors.unit))
    for i in range(len(x)):
        total, lost = add_product(s[i], 0.0, factors.R[i], x[i])
        s[i] = precise_row_times(factors.J, i, v, v_lost, total, lost)
        own = factors.gauges[ROW_NORM, i] * x[i]
        terms[i] = abs(own) + abs(s[i] - own)


@inlined
def _flipped(x: Vector, i: int, probe: int) -> float:
    return -x[i] if ((i * i & 0x7FFFFFFF) * 2_654_435_761 & 0xFFFFFFFF) >> (31 - probe) & 1 else x[i]


@fused_kernel
def push_probe(M: Packed, x: Vector, probe: int, force: Vector) -> None:
    """Overwrite the force with Jᵀy, where y is x with scrambled signs. Terms that cancel in Mx show in My."""
    J = factors_in(M).J
    for j in range(len(force)):
        force[j] = 0.0
    for i in range(len(x)):
        add_row(J, i, _flipped(x, i, probe), force)


@fused_kernel
def raise_terms(M: Packed, x: Vector, probe: int, v: Vector, terms: Vector) -> None:
    """Raise a lower bound on |M||x| to |My|, given the v of that y."""
    J = factors_in(M).J
    R = factors_in(M).R
    for i in range(len(x)):
        terms[i] = greater(abs(row_times(J, i, v) + R[i] * _flipped(x, i, probe)), terms[i])


@kernel
def solve_mass(M: Packed, b: Vector) -> None:
    """Overwrite b with H⁻¹b, if H's factors are dense blocks."""
    solve_blocks(factors_in(M).blocks, factors_in(M).cholesky, b)


@kernel
def fill_root(M: Packed, columns: Rows, b: Vector) -> None:
    """Overwrite these with a triangular T such that TᵀT = H⁻¹, for such an H. b comes in zero."""
    blocks = factors_in(M).blocks
    cholesky = factors_in(M).cholesky
    starts, rows, values = columns
    count = 0
    for k in range(len(b)):
        starts[k] = count
        first = signed(blocks.first[k])
        b[k] = 1.0
        half_solve_blocks(blocks, cholesky, b[: k + 1], first)
        for j in range(first, k + 1):
            rows[count] = j
            values[count] = b[j] * np.sqrt(cholesky[signed(blocks.origin[j]) + j])
            count += b[j] != 0
            b[j] = 0.0
    starts[len(b)] = count


@fused_kernel
def push(M: Packed, x: Vector, force: Vector) -> None:
    """Add Jᵀx to the force."""
    J = factors_in(M).J
    for i in range(len(x)):
        if x[i] != 0:
            add_row(J, i, x[i], force)


@fused_kernel
def pull(M: Packed, v: Vector, in_magnitude: bool, image: Vector) -> None:
    """Overwrite the image with Jv, or with |J|v."""
    J = factors_in(M).J
    for i in range(len(image)):
        image[i] = row_size(J, i, v) if in_magnitude else row_times(J, i, v)


@inner
def multiply_factors(M: Packed, work: Dense, x: Vector, s: Vector, terms: Vector) -> None:
    """All those steps in turn, for such an H. Overwrites s with Mx, which is NaN if v is not `SETTLED`."""
    gather_force(M, x, work)
    origin = np.nan
    for _ in range(MOST_REFINEMENTS):
        find_remainder(M, work)
        solve_mass(M, velocity_in(work, len(factors_in(M).unit)).remainder)
        if correct_velocity(M, work) <= SETTLED:
            origin = 0.0
            break
    for i in range(len(x)):
        s[i] = origin
    rows_from_velocity(M, work, x, s, terms)


@kernel
def heaviest_row(q: Vector, gauges: Dense, image: Vector, is_moved: bool, scaled_load: float) -> int:
    """A row that sets the equilibrated load, as `residuals.loads_at` found it."""
    for i in range(len(q)):
        if abs(image[i] + q[i] if is_moved else q[i]) * gauges[ROW_SCALE, i] == scaled_load:
            return i
    return 0


@inlined
def true_loads(loads: Loads, diagonal: float, scale: float) -> Loads:
    """The scales come from a lower bound on M's diagonal, so the row that sets the load gets its true one."""
    load, scaled_load, step = loads
    share = min(nearest_power_of_two(1 / np.sqrt(diagonal)) / scale, 1.0)
    return load, scaled_load * share, step * share**2
