"""Projected successive over-relaxation, and the measurements that steer it."""

import numpy as np

from sparselcp.arrays import Dense, Rows, Vector
from sparselcp.kernels.compiler import fast_kernel, fused_kernel, kernel
from sparselcp.kernels.layout import ONE


@kernel
def jacobi_form(rows: Rows, inverse: Vector, form: Rows) -> None:
    """Overwrite `form` with the off-diagonal entries of −diag(inverse) M, whose diagonal must be stored.

    Each row starts after the diagonal and wraps round, so that the x updated last is needed last. That halves
    the time of a sweep, which is set by the chain from one x to the next.
    """
    starts, columns, values = rows
    form_starts, form_columns, form_values = form
    place = np.uint64(0)
    for i in range(len(inverse)):
        form_starts[i] = place
        begin, end, factor = np.uint64(starts[i]), np.uint64(starts[i + 1]), -inverse[i]
        middle = begin
        while columns[middle] < i:
            middle += ONE
        k = middle + ONE if middle + ONE < end else begin
        while k != middle:
            form_columns[place], form_values[place] = columns[k], factor * values[k]
            place += ONE
            k = k + ONE if k + ONE < end else begin
    form_starts[len(inverse)] = place


@fused_kernel
def projected_sweeps(
    form: Rows,
    push: Vector,
    lower: Vector,
    upper: Vector,
    weight: Vector,
    x: Vector,
    omega: float,
    count: int,
    goal: float,
) -> tuple[int, float]:
    """Overwrite x with up to `count` sweeps, fewer if one changes x by less than `goal`.

    `form` is the Jacobi form, `push` is −q / diag(M), and `weight` is diag(M). Returns the
    sweeps made and the size of the last change.
    """
    starts, columns, values = form
    change, keep = 0.0, 1 - omega
    for sweep in range(count):
        change, k = 0.0, np.uint64(0)
        for i in range(np.uint64(len(x))):
            old, total, end = x[i], push[i], np.uint64(starts[i + ONE])
            while k + ONE < end:
                total += values[k] * x[columns[k]]
                k += ONE
            new = omega * total + keep * old
            if k < end:  # the last entry joins last, to keep the chain short
                new += (omega * values[k]) * x[columns[k]]
                k += ONE
            new = new if new > lower[i] else lower[i]
            new = new if new < upper[i] else upper[i]
            x[i] = new
            change += weight[i] * (new - old) * (new - old)
        if not np.sqrt(change) > goal:
            return sweep + 1, np.sqrt(change)
    return count, np.sqrt(change)


@fused_kernel
def rayleigh_quotient(form: Rows, weight: Vector, d: Vector) -> float:
    """dᵀMd / dᵀ diag(M) d."""
    starts, columns, values = form
    coupling, length, k = 0.0, 0.0, np.uint64(0)
    for i in range(np.uint64(len(d))):
        total, end = 0.0, np.uint64(starts[i + ONE])
        while k < end:
            total += values[k] * d[columns[k]]
            k += ONE
        coupling += weight[i] * d[i] * total
        length += weight[i] * d[i] * d[i]
    return 1 - coupling / length


@fast_kernel
def dense_sweeps(
    A: Dense, q: Vector, lower: Vector, upper: Vector, x: Vector, omega: float, count: int, goal: float
) -> tuple[int, float]:
    """`projected_sweeps` on a dense matrix as it stands."""
    change = 0.0
    for sweep in range(count):
        change = 0.0
        for i in range(len(x)):
            s = q[i]
            for j in range(len(x)):
                s += A[i, j] * x[j]
            new = x[i] - omega * s / A[i, i]
            new = new if new > lower[i] else lower[i]
            new = new if new < upper[i] else upper[i]
            change += A[i, i] * (new - x[i]) * (new - x[i])
            x[i] = new
        if not np.sqrt(change) > goal:
            return sweep + 1, np.sqrt(change)
    return count, np.sqrt(change)
