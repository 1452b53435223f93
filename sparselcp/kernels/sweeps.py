"""Projected successive over-relaxation, and the measurements that steer it."""

from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Jacobi, Labels, Mask, Rows, Vector
from sparselcp.kernels.compiler import fast_kernel, fused_inlined, fused_kernel, kernel
from sparselcp.kernels.layout import ONE, Unsigned


@kernel
def jacobi_form(rows: Rows, order: Labels, place: Labels, is_seam: Mask, form: Jacobi, begin: int, end: int) -> None:
    """Fill in these rows of `form`, whose starts are given. The diagonal of M must be stored.

    Row i is row order[i] of M, and `place` is the inverse; both are empty to keep the order. Seams are swept last.
    A row lists the variables that are swept after it and then those before, so that the x updated last is needed
    last. That halves the time of a sweep, which is set by the chain from one x to the next.
    """
    starts, columns, values = rows
    form_starts, middles, form_columns, form_values = form
    for i in range(begin, end):
        row = order[i] if len(order) else i
        first, last = np.uint64(starts[row]), np.uint64(starts[row + 1])
        middle = first
        while columns[middle] != row:
            middle += ONE
        factor, later, earlier = -1 / values[middle], np.uint64(form_starts[i]), np.uint64(form_starts[i + 1])
        k = last
        while k > first:
            k -= ONE
            j = place[columns[k]] if len(order) else np.int32(columns[k])
            if k != middle:
                is_earlier = j < i if is_seam[np.uint64(j)] == is_seam[i] else is_seam[i]
                slot = earlier - ONE if is_earlier else later
                form_columns[slot], form_values[slot] = j, factor * values[k]
                earlier, later = (slot, later) if is_earlier else (earlier, later + ONE)
        middles[i] = later


@fused_inlined
def paired_sums(early: Any, form: Jacobi, x: Vector, k: Unsigned, last: Unsigned) -> tuple[float, float]:
    """`early` plus entries k to `last` times x, as two sums that do not wait for each other."""
    _, _, columns, values = form
    k, last = np.uint64(k), np.uint64(last)
    late = 0.0
    if (last - k) & ONE:
        early += values[k] * x[columns[k]]
        k += ONE
    while k < last:
        early += values[k] * x[columns[k]]
        late += values[k + ONE] * x[columns[k + ONE]]
        k += ONE + ONE
    return early, late


@fused_kernel
def projected_sweep(
    form: Jacobi,
    push: Vector,
    lower: Vector,
    upper: Vector,
    weight: Vector,
    x: Vector,
    omega: float,
    begin: int,
    end: int,
) -> float:
    """Sweep these rows of x, for `push` = −q / diag(M). Returns the weighted sum of the squared changes."""
    starts = form[0]
    change, keep, k = 0.0, 1 - omega, np.uint64(starts[begin])
    for i in range(np.uint64(begin), np.uint64(end)):
        last = np.uint64(starts[i + ONE])
        early, late = paired_sums(push[i], form, x, k, last)
        old, k = x[i], last
        new = keep * old + omega * early + omega * late
        new = new if new > lower[i] else lower[i]
        new = new if new < upper[i] else upper[i]
        x[i] = new
        change += weight[i] * (new - old) * (new - old)
    return change


@fused_kernel
def rayleigh_terms(form: Jacobi, weight: Vector, d: Vector, begin: int, end: int) -> tuple[float, float]:
    """These rows' part of dᵀMd and of dᵀ diag(M) d."""
    starts, _, columns, values = form
    energy, length, k = 0.0, 0.0, np.uint64(starts[begin])
    for i in range(np.uint64(begin), np.uint64(end)):
        total, last = d[i], np.uint64(starts[i + ONE])
        while k < last:
            total -= values[k] * d[columns[k]]
            k += ONE
        energy += weight[i] * d[i] * total
        length += weight[i] * d[i] * d[i]
    return energy, length


@fast_kernel
def dense_sweeps(
    A: Dense, q: Vector, lower: Vector, upper: Vector, x: Vector, omega: float, count: int, goal: float
) -> tuple[int, float]:
    """Up to `count` sweeps on a dense matrix as it stands. Returns how many were made, and the last change."""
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
