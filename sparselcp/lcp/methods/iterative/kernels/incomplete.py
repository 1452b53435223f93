"""Projected steps on incomplete LU factors, in which only the diagonal differs from M's.

The forward half is a sweep with a factor for each row, which is one over its pivot.
"""

from sparselcp.arrays import Box, Jacobi, Vector
from sparselcp.jit.compiler import fused_inner, fused_kernel, kernel, passes
from sparselcp.jit.interpreter import ONE, unsigned
from sparselcp.lcp.methods.iterative.kernels.sharing import BEGIN, END, Plan, finish_range, take_range
from sparselcp.lcp.methods.iterative.kernels.sor import paired_sums, relax_row
from sparselcp.linalg.kernels.scalars import greater, lesser

LEAST_PIVOT = 0.1  # of the diagonal. Those of diffusion stay above a half.


@kernel
def find_couplings(form: Jacobi, couplings: Vector, begin: int, end: int) -> None:
    """For each entry in an earlier column, its product with the entry across the diagonal."""
    starts, middles, columns, values = form
    for i in range(begin, end):
        for k in range(middles[i], starts[i + 1]):
            j = columns[k]
            couplings[k] = 0.0
            for later in range(starts[j], middles[j]):
                if columns[later] == i:
                    couplings[k] = values[k] * values[later]


@fused_kernel
def find_factors(
    couplings: Jacobi, problem: Box, x: Vector, omega: Vector, free_omega: Vector, begin: int, end: int
) -> None:
    """For the block that is free at x. `couplings` is the form with `find_couplings` for its values."""
    starts, middles, _, _ = couplings
    _, lower, upper = problem
    for i in range(unsigned(begin), unsigned(end)):
        early, late = paired_sums(0.0, couplings, free_omega, middles[i], starts[i + ONE])
        omega[i] = 1 / greater(1 - early - late, LEAST_PIVOT)
        free_omega[i] = omega[i] if lower[i] < x[i] < upper[i] else 0.0


@fused_inner
def _step_forwards(form: Jacobi, problem: Box, omega: Vector, x: Vector, d: Vector, begin: int, end: int) -> None:
    """Overwrites d with the change of x."""
    for i in range(unsigned(begin), unsigned(end)):
        d[i] = relax_row(form, problem, x, omega[i], i)


@fused_inner
def _step_backwards(
    form: Jacobi, problem: Box, weight: Vector, omega: Vector, x: Vector, d: Vector, begin: int, end: int
) -> float:
    """Let each free entry follow the later ones. Adds to d, and returns the weighted sum of its squares."""
    starts, middles, _, _ = form
    _, lower, upper = problem
    change = 0.0
    i = unsigned(end)
    while i > unsigned(begin):
        i -= ONE
        old = x[i]
        if lower[i] < old < upper[i]:
            early, late = paired_sums(0.0, form, d, starts[i], middles[i])
            move = omega[i] * early + omega[i] * late
            x[i] = old + move
            if not lower[i] <= x[i] <= upper[i]:
                x[i] = lesser(greater(x[i], lower[i]), upper[i])
                move = x[i] - old
            d[i] += move
        change += weight[i] * d[i] * d[i]
    return change


@passes(40)
@kernel
def shared_steps(
    form: Jacobi, problem: Box, weight: Vector, omega: Vector, x: Vector, d: Vector, goal: float, plan: Plan
) -> None:
    """Take part in the plan's steps. The latter half of its ranges go backwards."""
    ranges = plan[0]
    while True:
        step, k = take_range(plan, goal, len(form[3]))
        if step < 0:
            return
        change = 0.0
        if 2 * k < len(ranges):
            _step_forwards(form, problem, omega, x, d, ranges[k, BEGIN], ranges[k, END])
        else:
            change = _step_backwards(form, problem, weight, omega, x, d, ranges[k, BEGIN], ranges[k, END])
        finish_range(plan, step, k, change)
