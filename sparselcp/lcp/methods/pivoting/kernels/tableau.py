"""A basis of the equilibrated equations s − Mx − t·d = q, held as an inverse that each pivot updates.

The variables are numbered x, then s, then t. While s_i is basic, column i of the inverse is a unit vector and is not
stored. So with k tight rows, those whose s is not basic, a pivot costs 2nk.
What each pivot calls is inlined, since passing a whole `Tableau` would add a tenth to that.
"""

from typing import NamedTuple

from sparselcp.arrays import Band, Dense, Indices, Table, Vector
from sparselcp.jit.compiler import inlined, inner
from sparselcp.jit.interpreter import unsigned
from sparselcp.jit.simd import axpy
from sparselcp.lcp.kernels.frame import FRAME_INTEGERS, FRAME_ROWS, Frame
from sparselcp.linalg.kernels.layout import entry
from sparselcp.linalg.kernels.scalars import of_rank, rank

# The counts: the tight rows; the pivots since the inverse was the identity; the place of t; the last to leave.
TIGHT_COUNT, AGE, PLACE_OF_T, LEFT = range(4)


class Tableau(NamedTuple):
    # For each place in the basis.
    value: Vector
    perturbation: Vector  # breaks ties
    low: Vector
    high: Vector
    rate: Vector  # of change, as a variable enters
    # For each row of M.
    right_side: Vector
    slack: Vector  # s at the start, in loads
    passed: Vector  # an x that has passed the test
    inverse: Dense  # by columns
    variable: Indices  # in each place
    place_of_x: Indices  # −1 if it is not basic
    place_of_s: Indices
    tight: Indices
    side: Indices  # where x sits if it is not basic
    trail: Indices  # the variables that a chain of pivots has displaced
    counts: Indices


TABLEAU_ROWS = 8  # beside the inverse
TABLEAU_INTEGERS = 7


@inlined
def tableau_in(floats: Dense, integers: Table) -> Tableau:
    f = floats[FRAME_ROWS:]
    i = integers[FRAME_INTEGERS:]
    return Tableau(f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8:], i[0], i[1], i[2], i[3], i[4], i[5], i[6])


@inner
def reset(basis: Tableau, n: int) -> None:
    """Make every s basic."""
    for i in range(n):
        basis.variable[i] = n + i
        basis.place_of_x[i] = -1
        basis.place_of_s[i] = i
    basis.counts[TIGHT_COUNT] = basis.counts[AGE] = 0


@inlined
def respond(basis: Tableau, n: int, target: Vector) -> None:
    """Overwrite `target` with the change of the basic variables when q changes by the right-hand side."""
    for place in range(n):
        i = basis.variable[place] - n
        target[place] = basis.right_side[i] if 0 <= i < n else 0.0
    for count in range(basis.counts[TIGHT_COUNT]):
        i = basis.tight[count]
        if basis.right_side[i] != 0:
            axpy(target, basis.right_side[i], basis.inverse[i], 0, n)


@inner
def condition_of(basis: Tableau, n: int) -> float:
    """About the condition number of the basis: a bound on the norm of its inverse."""
    top = 0
    for count in range(basis.counts[TIGHT_COUNT]):
        column = basis.inverse[unsigned(basis.tight[count])]
        for place in range(unsigned(n)):
            top = max(top, rank(column[place]))
    return of_rank(top) * basis.counts[TIGHT_COUNT]


@inlined
def find_rates(M: Band, frame: Frame, basis: Tableau, variable: int, direction: float) -> None:
    """Overwrite the rates with those at which the basic variables change as this x or s moves in a direction, ±1."""
    n = M[0]
    if variable < n:
        scale = direction * frame.column_scale[variable]
        for i in range(n):
            basis.right_side[i] = entry(M, i, variable) * frame.row_scale[i] * scale
        respond(basis, n, basis.rate)
    else:
        for place in range(n):
            basis.rate[place] = -direction * basis.inverse[variable - n, place]


@inlined
def move(basis: Tableau, n: int, values: Vector, step: float, place: int, value: float) -> None:
    """Take a step along the rates in these values, and give `place` to the entering variable's value."""
    axpy(values, step, basis.rate, 0, n)
    values[place] = value


@inlined
def exchange(basis: Tableau, n: int, variable: int, direction: float, place: int) -> int:
    """Put the variable whose rates were found last in a place, and return the one that leaves it."""
    leaving = basis.variable[place]
    count = basis.counts[TIGHT_COUNT]
    steepness = -1 / basis.rate[place]
    if n <= leaving < 2 * n:
        for other in range(n):
            basis.inverse[leaving - n, other] = 0.0
        basis.inverse[leaving - n, place] = 1.0
        basis.tight[count] = leaving - n
        count += 1
    kept = 0
    for k in range(count):
        i = basis.tight[k]
        if n + i != variable:
            basis.tight[kept] = i
            kept += 1
            step = basis.inverse[i, place] * steepness
            if step != 0:
                move(basis, n, basis.inverse[i], step, place, direction * step)
    for changed, new_place in ((leaving, -1), (variable, place)):
        if changed < n:
            basis.place_of_x[changed] = new_place
        elif changed < 2 * n:
            basis.place_of_s[changed - n] = new_place
    basis.variable[place] = variable
    basis.counts[TIGHT_COUNT] = kept
    basis.counts[AGE] += 1
    return leaving
