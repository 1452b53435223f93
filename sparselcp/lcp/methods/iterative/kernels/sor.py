"""Projected successive over-relaxation, and the measurements that steer it."""

from typing import Any

import numpy as np

from sparselcp.arrays import Box, Dense, Jacobi, Labels, Mask, Rows, Vector
from sparselcp.jit.compiler import fast_kernel, fused_inlined, fused_inner, fused_kernel, kernel, passes
from sparselcp.jit.interpreter import ONE, unsigned
from sparselcp.lcp.methods.iterative.kernels.sharing import BEGIN, END, Plan, finish_range, take_range
from sparselcp.linalg.kernels.layout import Unsigned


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
        first = unsigned(starts[row])
        last = unsigned(starts[row + 1])
        middle = first
        while columns[middle] != row:
            middle += ONE
        factor = -1 / values[middle]
        later = unsigned(form_starts[i])
        earlier = unsigned(form_starts[i + 1])
        k = last
        while k > first:
            k -= ONE
            j = place[columns[k]] if len(order) else np.int32(columns[k])
            if k != middle:
                is_earlier = j < i if is_seam[unsigned(j)] == is_seam[i] else is_seam[i]
                slot = earlier - ONE if is_earlier else later
                form_columns[slot] = j
                form_values[slot] = factor * values[k]
                earlier, later = (slot, later) if is_earlier else (earlier, later + ONE)
        middles[i] = later


@fused_inlined
def paired_sums(early: Any, form: Jacobi, x: Vector, k: Unsigned, last: Unsigned) -> tuple[float, float]:
    """`early` plus entries k to `last` times x, as two sums that do not wait for each other."""
    _, _, columns, values = form
    k = unsigned(k)
    last = unsigned(last)
    late = 0.0
    if (last - k) & ONE:
        early += values[k] * x[columns[k]]
        k += ONE
    while k < last:
        early += values[k] * x[columns[k]]
        late += values[k + ONE] * x[columns[k + ONE]]
        k += ONE + ONE
    return early, late


@fused_inlined
def relax_row(form: Jacobi, problem: Box, x: Vector, omega: float, i: Unsigned) -> float:
    """Returns the change."""
    push, lower, upper = problem
    early, late = paired_sums(push[i], form, x, form[0][i], form[0][i + ONE])
    old: Any = x[i]
    new = (1 - omega) * old + omega * early + omega * late
    new = new if new > lower[i] else lower[i]
    new = new if new < upper[i] else upper[i]
    x[i] = new
    return new - old


@fused_inner
def _sweep_range(form: Jacobi, problem: Box, weight: Vector, x: Vector, omega: float, begin: int, end: int) -> float:
    """Returns the weighted sum of the squared changes.

    The two halves of the range take turns, so that a row need not wait for the one before it.
    """
    change = 0.0
    first = unsigned(begin)
    half = unsigned((end - begin) // 2)
    for i in range(first, first + half):
        change += weight[i] * relax_row(form, problem, x, omega, i) ** 2
        change += weight[i + half] * relax_row(form, problem, x, omega, i + half) ** 2
    for i in range(first + half + half, unsigned(end)):
        change += weight[i] * relax_row(form, problem, x, omega, i) ** 2
    return change


@passes(40)
@kernel
def shared_sweeps(form: Jacobi, problem: Box, weight: Vector, x: Vector, omega: float, goal: float, plan: Plan) -> None:
    """Take part in the plan's sweeps."""
    ranges = plan[0]
    while True:
        sweep, k = take_range(plan, goal, len(form[3]))
        if sweep < 0:
            return
        finish_range(plan, sweep, k, _sweep_range(form, problem, weight, x, omega, ranges[k, BEGIN], ranges[k, END]))


@fused_kernel
def rayleigh_terms(form: Jacobi, weight: Vector, d: Vector, begin: int, end: int) -> tuple[float, float]:
    """These rows' part of dᵀMd and of dᵀ diag(M) d."""
    starts, _, columns, values = form
    energy = 0.0
    length = 0.0
    k = unsigned(starts[begin])
    for i in range(unsigned(begin), unsigned(end)):
        total = d[i]
        last = unsigned(starts[i + ONE])
        while k < last:
            total -= values[k] * d[columns[k]]
            k += ONE
        energy += weight[i] * d[i] * total
        length += weight[i] * d[i] * d[i]
    return energy, length


@passes(40)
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
