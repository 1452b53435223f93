"""The cycle of aggregation multigrid, a range of rows at a time. `coarsening` describes a level.

Each row is divided by its diagonal entry, so residuals are in the units of x. They are zero where x is not free.
"""

from typing import Any

import numpy as np

from sparselcp.arrays import Box, Jacobi, Labels, Mask, Vector
from sparselcp.jit.compiler import fast_kernel, fused_inlined, fused_kernel, passes
from sparselcp.jit.interpreter import ONE, unsigned
from sparselcp.lcp.methods.iterative.kernels.coarsening import Aggregates, share
from sparselcp.lcp.methods.iterative.kernels.sor import paired_sums
from sparselcp.linalg.kernels.layout import Unsigned

Krylov = tuple[Vector, Vector, Vector, Vector]  # the preconditioned residual z and the direction p, each with its image


@fused_inlined
def _gathered(total: Any, form: Jacobi, x: Vector, k: Unsigned, last: Unsigned) -> float:
    early, late = paired_sums(total, form, x, k, last)
    return early + late


@passes(12)
@fused_kernel
def free_residual(
    form: Jacobi, problem: Box, weight: Vector, x: Vector, free: Mask, changed: Mask, rhs: Vector, begin: int, end: int
) -> tuple[int, float]:
    """Free what is inside its bounds, or is pushed there. Returns how many changed, and the squared residual."""
    starts = form[0]
    push, lower, upper = problem
    changes = 0
    size = 0.0
    for i in range(unsigned(begin), unsigned(end)):
        step = _gathered(push[i] - x[i], form, x, starts[i], starts[i + ONE])
        is_free = ((x[i] > lower[i]) | (step > 0)) & ((x[i] < upper[i]) | (step < 0))
        changed[i] = is_free != free[i]
        free[i] = is_free
        rhs[i] = step if is_free else 0.0
        changes = changes + changed[i]
        size = size + weight[i] * rhs[i] * rhs[i]
    return changes, size


@passes(12)
@fused_kernel
def sweep_from_zero(form: Jacobi, free: Mask, rhs: Vector, z: Vector, begin: int, end: int) -> None:
    starts, middles, _, _ = form
    for i in range(unsigned(begin), unsigned(end)):
        z[i] = _gathered(rhs[i], form, z, middles[i], starts[i + ONE]) if free[i] else 0.0


@passes(12)
@fused_kernel
def restrict(
    form: Jacobi,
    weight: Vector,
    near_null: Vector,
    free: Mask,
    aggregate: Labels,
    z: Vector,
    sums: Vector,
    begin: int,
    end: int,
) -> None:
    """Add Pᵀ times the residual that `sweep_from_zero` left to `sums`. No aggregate may reach outside the range."""
    starts, middles, _, _ = form
    for i in range(unsigned(begin), unsigned(end)):
        if free[i]:
            sums[unsigned(aggregate[i])] += (
                weight[i] * share(near_null, i) * _gathered(0.0, form, z, starts[i], middles[i])
            )


@fast_kernel
def divide_where_free(sums: Vector, weight: Vector, free: Mask) -> None:
    for g in range(len(sums)):
        sums[g] = sums[g] / weight[g] if free[g] else 0.0


@passes(12)
@fused_kernel
def prolong(
    near_null: Vector, free: Mask, aggregate: Labels, coarse_x: Vector, z: Vector, begin: int, end: int
) -> None:
    for i in range(unsigned(begin), unsigned(end)):
        z[i] += free[i] * share(near_null, i) * coarse_x[unsigned(aggregate[i])]


@passes(12)
@fused_kernel
def sweep_back(form: Jacobi, free: Mask, rhs: Vector, z: Vector, image: Vector, begin: int, end: int) -> None:
    """Also overwrites `image` with what the diagonal and the later variables will give to Mz."""
    starts, middles, _, _ = form
    i = unsigned(end)
    while i > unsigned(begin):
        i -= ONE
        if free[i]:
            image[i] = total = _gathered(rhs[i], form, z, middles[i], starts[i + ONE])
            z[i] = _gathered(total, form, z, starts[i], middles[i])


@passes(12)
@fused_kernel
def finish_image(
    form: Jacobi, weight: Vector, free: Mask, rhs: Vector, krylov: Krylov, begin: int, end: int
) -> tuple[float, float, float, float, float]:
    """Complete Mz. Returns the weighted products z·Mz, z·Mp, z·rhs, p·Mz and rhs·rhs."""
    starts, middles, _, _ = form
    z, image, p, p_image = krylov
    energy = back = slope = overlap = size = 0.0
    for i in range(unsigned(begin), unsigned(end)):
        image[i] = image[i] - _gathered(0.0, form, z, middles[i], starts[i + ONE]) if free[i] else 0.0
        test = weight[i] * z[i]
        energy = energy + test * image[i]
        back = back + test * p_image[i]
        slope = slope + test * rhs[i]
        overlap = overlap + weight[i] * p[i] * image[i]
        size = size + weight[i] * rhs[i] * rhs[i]
    return energy, back, slope, overlap, size


@passes(12)
@fast_kernel
def conjugate_step(
    krylov: Krylov, weight: Vector, alpha: float, beta: float, x: Vector, rhs: Vector, begin: int, end: int
) -> float:
    """Make p = z − βp, add αp to x and lower `rhs`. Returns the square of what is left."""
    z, image, p, p_image = krylov
    left = 0.0
    for i in range(unsigned(begin), unsigned(end)):
        p[i] = z[i] - beta * p[i] if beta != 0 else z[i]
        p_image[i] = image[i] - beta * p_image[i] if beta != 0 else image[i]
        x[i] += alpha * p[i]
        rhs[i] -= alpha * p_image[i]
        left += weight[i] * rhs[i] * rhs[i]
    return left


@fused_kernel
def coarse_problem(
    form: Jacobi,
    weight: Vector,
    near_null: Vector,
    aggregates: Aggregates,
    problem: Box,
    x: Vector,
    coarse: Box,
    begin: int,
    end: int,
) -> None:
    """For these aggregates, the summed residual and the room for a change of x.

    An aggregate's room is the mean of its members', or the least if only some of them have a bound.
    """
    _, member_starts, members = aggregates
    push, lower, upper = problem
    starts = form[0]
    for g in range(begin, end):
        load = 0.0
        below = 0.0
        above = 0.0
        least_below = np.inf
        least_above = np.inf
        for m in range(member_starts[g], member_starts[g + 1]):
            i = members[m]
            unit = share(near_null, i)
            load += weight[i] * unit * _gathered(push[i] - x[i], form, x, starts[i], starts[i + ONE])
            down = (x[i] - lower[i]) / unit
            up = (upper[i] - x[i]) / unit
            below = below + down
            least_below = min(least_below, down)
            above = above + up
            least_above = min(least_above, up)
        size = member_starts[g + 1] - member_starts[g]
        coarse[0][g] = load
        coarse[1][g] = -(below / size if below < np.inf else least_below)
        coarse[2][g] = above / size if above < np.inf else least_above
