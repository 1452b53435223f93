"""What the kernels that solve a whole problem share: taking in the user's vectors, and checking an answer.

All have one signature: M, two work arrays, the bounds, x, s, the tolerances, and two integers that say where to begin
and how much to do. x comes in as the start, and s as q. They return an `Outcome`.

The work arrays, of floats and of integers, have at least n entries in a row. Each array that Python passes costs time,
so a kernel gets these two and at once divides them into named vectors: the `Frame`, and then its method's own.
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import INFINITE_BOUND, Band, Dense, Indices, Table, Tolerances, Vector, Yardsticks
from sparselcp.jit.compiler import inlined, inner
from sparselcp.jit.interpreter import unsigned
from sparselcp.lcp.kernels.noise import noise_at, suspicion
from sparselcp.linalg.kernels.accuracy import find_active_block, is_accurate, largest_miss, size_of
from sparselcp.linalg.kernels.layout import TOP, is_tridiagonal
from sparselcp.linalg.kernels.products import row_terms, tridiagonal_terms
from sparselcp.linalg.kernels.residuals import Reading, complementarity_gap, find_rest, loads_at, residual
from sparselcp.linalg.kernels.scalars import greater, lesser
from sparselcp.linalg.kernels.scaling import COLUMN_SCALE, GAUGE_ROWS, ROW_SCALE, scale_by_diagonal

Outcome = tuple[int, float, float, float, float]  # as `run.compiled` describes it
Evidence = tuple[float, float]  # the misfit of x, and that condition number
NO_LOADS = 0.0, 0.0, 0.0
NO_EVIDENCE = np.inf, np.nan

# The notes last from call to call.
NOTES = 6
HOLDS = 0  # what the work arrays hold of M
DIRECTION = 1  # the way along a band that last worked
SWAPS = 2  # while a band's steps pause, how many indices they may swap,
LANDMARK = 3  # and the set that they watch for
BOUND = 4  # the bits of a bound on a band's condition number
WORK_DONE = 5  # by the latest call of the primal method, in entries visited
RESUME, WARM, COLD = -1, 0, 1  # where a call begins: where the last one paused, from a start, or without one
# FRESH_GAUGES have served no call yet, and BASIS is one that solved the last problem.
NOTHING, FRESH_GAUGES, GAUGES, BASIS = range(4)

# Verdicts. A point has FAILED here if rounding errors leave the test open, or if nothing shows that it is near
# the solution. The run then takes a closer look.
# UNSCALED asks the caller for the gauges, because the diagonal gives none.
SOLVED, FAILED, UNFINISHED, UNSCALED, BAD_INPUT = range(1, 6)

AT_LOWER, INSIDE, AT_UPPER = 1, 0, -1  # also the direction in which x may leave, and the sign that s must have


class Frame(NamedTuple):
    gauges: Dense  # of M, as `kernels.scaling` describes them
    row_scale: Vector
    column_scale: Vector
    q: Vector
    lower: Vector
    upper: Vector
    terms: Vector  # |M||x|
    rest: Vector  # the point of the box nearest 0
    notes: Indices
    support: Indices  # the nonzero entries of x


FRAME_ROWS = GAUGE_ROWS + 5  # that it takes of the array of floats
FRAME_INTEGERS = 2  # and of the array of integers


@inlined
def frame_in(floats: Dense, integers: Table) -> Frame:
    gauges = floats[:GAUGE_ROWS]
    own = floats[GAUGE_ROWS:]
    return Frame(
        gauges,
        gauges[ROW_SCALE],
        gauges[COLUMN_SCALE],
        own[0],
        own[1],
        own[2],
        own[3],
        own[4],
        integers[0],
        integers[1],
    )


@inlined
def no_answer(verdict: int) -> Outcome:
    return verdict, np.inf, 0.0, 0.0, 0.0


@inlined
def side_of(frame: Frame, x: Vector, i: int) -> int:
    return AT_LOWER if x[i] <= frame.lower[i] else AT_UPPER if x[i] >= frame.upper[i] else INSIDE


@inlined
def copy_vectors(frame: Frame, lower: Vector, upper: Vector, x: Vector, q: Vector) -> bool:
    """Copy them to the frame, and put x in the box. A bound of length 1 holds for all. False for bad input."""
    is_sound = True
    for copy, bound in ((frame.lower, lower), (frame.upper, upper)):
        for i in range(len(x)):
            value = bound[i if len(bound) > 1 else 0]
            copy[i] = value if abs(value) < INFINITE_BOUND else value * np.inf
    for i in range(len(x)):
        low = frame.lower[i]
        high = frame.upper[i]
        is_sound &= (abs(q[i]) < np.inf) & (abs(x[i]) < np.inf) & (low <= high) & (low < np.inf) & (high > -np.inf)
        frame.q[i] = q[i]
        x[i] = lesser(greater(x[i], low), high)
    return is_sound


@inlined
def take_in(
    M: Band, frame: Frame, lower: Vector, upper: Vector, x: Vector, q: Vector, tolerances: Tolerances
) -> tuple[int, Yardsticks]:
    """Fill the frame. Returns a verdict, or 0 to go on, and the test's yardsticks. With 0, q may be overwritten."""
    n = len(x)
    if frame.notes[HOLDS] == NOTHING and not scale_by_diagonal(M, n, frame.gauges):
        return UNSCALED, Yardsticks(*(tolerances + NO_LOADS))
    frame.notes[HOLDS] = GAUGES
    if not copy_vectors(frame, lower, upper, x, q):
        return BAD_INPUT, Yardsticks(*(tolerances + NO_LOADS))
    rest = frame.rest[:n]
    is_moved = find_rest(frame.lower, frame.upper, rest)
    if is_moved:
        multiply(M, frame, rest, q)
    found, _ = loads_at(frame.q[:n], frame.lower, frame.upper, frame.gauges, rest, q, is_moved)
    return 0, Yardsticks(*(tolerances + found))


@inner
def multiply(M: Band, frame: Frame, x: Vector, image: Vector) -> None:
    """`row_terms` into `image` and the frame. On a dense M it skips the zeros of x, which changes no bit."""
    n, stride, below, _, values = M
    if is_tridiagonal(M) and n > 2:
        tridiagonal_terms(M, x, image, frame.terms)
        return
    if below < n:
        row_terms(M, x, image, frame.terms, TOP, len(x))
        return
    count = 0
    support = frame.support
    for j in range(n):
        support[count] = j
        count += x[j] != 0
    for i in range(0, n, 2):  # two rows at a time, since each sum waits on itself
        first = unsigned(i * stride)
        second = unsigned(min(i + 1, n - 1) * stride)
        total = size = next_total = next_size = 0.0
        for k in range(count):
            column = unsigned(support[k])
            term = values[first + column] * x[column]
            next_term = values[second + column] * x[column]
            total = total + term
            size = size + abs(term)
            next_total = next_total + next_term
            next_size = next_size + abs(next_term)
        image[min(i + 1, n - 1)] = next_total
        frame.terms[min(i + 1, n - 1)] = next_size
        image[i] = total
        frame.terms[i] = size


@inlined
def check(M: Band, frame: Frame, yardsticks: Yardsticks, x: Vector, s: Vector) -> Reading:
    """The test for a solution, on the user's data. Overwrites s."""
    multiply(M, frame, x, s)
    return residual(frame.q, frame.lower, frame.upper, frame.gauges, yardsticks, x, s, frame.terms)


@inlined
def find_misfit(frame: Frame, x: Vector, s: Vector) -> tuple[float, float, float]:
    """After `check`: x's misfit, its largest miss, and its size."""
    miss = largest_miss(frame.lower, frame.upper, frame.gauges, x, s, frame.terms)
    size = size_of(frame.lower, frame.upper, frame.gauges, x, s, miss)
    return np.float64(miss) / size if miss else 0.0, miss, size


@inlined
def list_active(frame: Frame, x: Vector, s: Vector, miss: float, rows: Indices) -> int:
    """Overwrite `rows` with the active block, and return their number."""
    return find_active_block(frame.lower, frame.upper, frame.gauges, x, s, miss, rows)


@inlined
def conclude(
    frame: Frame, yardsticks: Yardsticks, x: Vector, s: Vector, reading: Reading, evidence: Evidence
) -> Outcome:
    least, most, growth = reading
    misfit, condition = evidence
    tol = yardsticks.tol
    noise = noise_at(condition, yardsticks)
    doubt = suspicion(x, s, frame.q, frame.lower, frame.upper, frame.gauges, yardsticks.load, noise, growth)
    gap = complementarity_gap(x, s, frame.lower, frame.upper)
    is_solved = most <= tol and is_accurate(misfit, condition, yardsticks)
    for i in range(len(x)):  # so large an x may have passed a bound that was taken for none
        is_solved &= abs(x[i]) < INFINITE_BOUND
    return SOLVED if is_solved else FAILED, least if least <= tol else most, gap, doubt, condition
