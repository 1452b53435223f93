"""What the kernels that solve a whole problem share: taking in the user's vectors, and checking an answer.

All have one signature: M, the frame, the index, the bounds, x, s, tol, atol, and two integers that say where to begin
and how much to do. x comes in as the start, and s as q. They return an `Outcome`.

The frame and the index are their work space, of floats and of integers, with at least n entries in a row. The frame
begins with M's gauges.
"""

import numpy as np

from sparselcp.arrays import INFINITE_BOUND, Band, Dense, Strided, Table, Vector, Yardsticks
from sparselcp.kernels.compiler import inlined, inner, lean_kernel
from sparselcp.kernels.inflation import suspicion
from sparselcp.kernels.layout import TOP
from sparselcp.kernels.products import row_terms
from sparselcp.kernels.residuals import Reading, complementarity_gap, finishing_goal, loads, residual
from sparselcp.kernels.scalars import greater, lesser, rank
from sparselcp.kernels.scaling import scale_by_diagonal

# A verdict, the residual, the gap, the suspicion that x rests on noise, and about the free block's condition number.
Outcome = tuple[int, float, float, float, float]

Q, LOWER, UPPER, TERMS, SPARE = range(4, 9)  # `loads` works in three rows from TERMS on
FRAME_ROWS = 10

# The index begins with notes that last from call to call, and a row of scratch. The first note says what the work
# space holds of M. FRESH_GAUGES have served no call yet, and BASIS is one that solved the last problem.
NOTES, SUPPORT = range(2)
HOLDS = 0
NOTHING, FRESH_GAUGES, GAUGES, BASIS = range(4)

# Verdicts. A point has FAILED here if rounding errors leave the test open, or if it is ill-conditioned and passes only
# roughly. The run then takes a closer look.
# UNSCALED asks the caller for the gauges, because the diagonal gives none.
SOLVED, FAILED, UNFINISHED, UNSCALED, BAD_INPUT = range(1, 6)

UNSTABLE = 1e9  # a condition number at which a kernel's pivots, and not noise in the data, may be why x is rough

AT_LOWER, INSIDE, AT_UPPER = 1, 0, -1  # also the direction in which x may leave, and the sign that s must have


@inlined
def side_of(frame: Dense, x: Vector, i: int) -> int:
    return AT_LOWER if x[i] <= frame[LOWER, i] else AT_UPPER if x[i] >= frame[UPPER, i] else INSIDE


@inner
def take_in(
    M: Band, frame: Dense, index: Table, lower: Vector, upper: Vector, x: Vector, q: Vector, atol: float
) -> tuple[int, Yardsticks]:
    """Copy the vectors to the frame, and put x in the box. A bound of length 1 holds for all.

    Returns a verdict, or 0 to go on, and the test's yardsticks.
    """
    n, is_sound = len(x), True
    if index[NOTES, HOLDS] == NOTHING and not scale_by_diagonal(M, n, frame):
        return UNSCALED, (0.0, 0.0, atol)
    index[NOTES, HOLDS] = GAUGES
    for row, bound in ((LOWER, lower), (UPPER, upper)):
        for i in range(n):
            value = bound[i if len(bound) > 1 else 0]
            frame[row, i] = value if abs(value) < INFINITE_BOUND else value * np.inf
    for i in range(n):
        low, high = frame[LOWER, i], frame[UPPER, i]
        is_sound &= (abs(q[i]) < np.inf) & (abs(x[i]) < np.inf) & (low <= high) & (low < np.inf) & (high > -np.inf)
        frame[Q, i], x[i] = q[i], lesser(greater(x[i], low), high)
    if not is_sound:
        return BAD_INPUT, (0.0, 0.0, atol)
    load, scaled_load, _ = loads(M, q, frame[LOWER], frame[UPPER], frame, frame[TERMS:])
    return 0, (load, scaled_load, atol)


@inner
def multiply(M: Band, frame: Dense, index: Table, x: Vector, image: Vector) -> None:
    """`row_terms` into `image` and the frame. On a dense M it skips the zeros of x, which changes no bit."""
    n, stride, below, _, values = M
    if below < n:
        row_terms(M, x, image, frame[TERMS], TOP, len(x))
        return
    count, support = 0, index[SUPPORT]
    for j in range(n):
        support[count] = j
        count += x[j] != 0
    for i in range(0, n, 2):  # two rows at a time, since each sum waits on itself
        first, second = np.uint64(i * stride), np.uint64(min(i + 1, n - 1) * stride)
        total = size = next_total = next_size = 0.0
        for k in range(count):
            column = np.uint64(support[k])
            term, next_term = values[first + column] * x[column], values[second + column] * x[column]
            total, size = total + term, size + abs(term)
            next_total, next_size = next_total + next_term, next_size + abs(next_term)
        image[min(i + 1, n - 1)], frame[TERMS, min(i + 1, n - 1)] = next_total, next_size
        image[i], frame[TERMS, i] = total, size


@inner
def check(M: Band, frame: Dense, index: Table, yardsticks: Yardsticks, x: Vector, s: Vector) -> Reading:
    """The test for a solution, on the user's data. Overwrites s."""
    multiply(M, frame, index, x, s)
    return residual(frame[Q], frame[LOWER], frame[UPPER], frame, yardsticks, x, s, frame[TERMS])


@inner
def conclude(
    frame: Dense, yardsticks: Yardsticks, x: Vector, s: Vector, reading: Reading, tol: float, condition: float
) -> Outcome:
    (least, most, growth), lower, upper, (load, _, atol) = reading, frame[LOWER], frame[UPPER], yardsticks
    doubt = suspicion(x, s, frame[Q], lower, upper, frame, load, atol, growth)
    gap = complementarity_gap(x, s, lower, upper)
    is_rough = condition >= UNSTABLE and least > finishing_goal(tol, atol)
    return SOLVED if most <= tol and not is_rough else FAILED, least if least <= tol else most, gap, doubt, condition


@lean_kernel
def copy_if_dense(M: Strided, share: float, values: Vector, index: Table) -> int:
    """Copy a square M whose entries are finite, and this share of them not zero, if it fits. Returns n, or else 0."""
    n, count, top = len(M), 0, 0
    if M.shape[1] != n or n * n > len(values):
        return 0
    for i in range(n):
        for j in range(n):
            count, top = count + (M[i, j] != 0), max(top, rank(M[i, j]))
    if top >= rank(np.inf) or count < share * n * n:
        return 0
    for i in range(n):
        for j in range(n):
            values[np.uint64(i * n + j)] = M[i, j]
    index[NOTES, HOLDS] = NOTHING
    return n
