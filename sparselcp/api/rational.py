"""`rationalize`: the rounding step with which the paper's theorems end."""

from fractions import Fraction
from typing import Any

import numpy as np

from sparselcp.api.verification import in_order
from sparselcp.arrays import Mask, Vector
from sparselcp.data.checks import as_vector, is_operator
from sparselcp.data.factored import Factored
from sparselcp.data.problem import Problem, labelling_of, refuse_friction
from sparselcp.errors import InputError
from sparselcp.lcp.certificates import exact
from sparselcp.lcp.certificates.exact import LARGEST_EXACT
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.run.problem import LCP

NEAR = 1e-3  # of x's largest entry or of the load, as equilibrated: how far the exact solution may be
TIGHT = 1e-9  # an s_i that is this small by the same measure may be zero
BLOCK_PIVOTS = 5  # exact solves that swap all wrong indices
MOST_PIVOTS = 60  # in all; the later ones swap one index each


def rationalize(problem: Problem, answer: Any) -> list[Fraction] | None:
    """The exact solution near a result or a bare x, or None if none is found. Each float is taken as it is stored.

    >>> [str(value) for value in rationalize(Problem([[3, 1], [1, 3]], [-1, 1]), [0.3333333, 0])]
    ['1/3', '0']
    """
    if not isinstance(problem, Problem):
        raise InputError(f"rationalize needs a Problem, such as Problem(M, q), not {type(problem).__name__}")
    check_size(problem)
    with np.errstate(all="ignore"):
        checked = LCP.of(problem)
        answer = in_order(answer, labelling_of(problem), problem.n)
        x = checked.clipped(as_vector(getattr(answer, "x", answer), checked.n, "x"))
        found = _pivot(checked.in_velocities(), checked.M.with_velocity(x))
        return found and found[-checked.n :]


def check_size(problem: Problem) -> None:
    refuse_friction(problem, "an exact solution")
    if is_operator(problem.M):
        raise InputError("an exact solution needs the entries or the factors of M, and an operator has neither")
    size = problem.n + (np.shape(problem.M.J)[1] if isinstance(problem.M, Factored) else 0)
    if size > LARGEST_EXACT:
        raise InputError(f"exact solutions are limited to {LARGEST_EXACT:,} unknowns, and this problem has {size:,}")


def _pivot(problem: LCP, guess: Vector) -> list[Fraction] | None:
    """Principal pivots in rational arithmetic, from the guess's active set. The single ones follow Murty's rule."""
    M, q, lower, upper = problem
    scaling = equilibrate(problem.M)
    size = max(abs(guess / scaling.column).max(initial=0), SolutionTest(problem, scaling).scaled_load)
    s = M.multiply(guess, q) * scaling.row
    is_zero = (abs(s) <= TIGHT * size) & (lower < upper)
    target = guess - np.where(is_zero, 0.0, s) * scaling.column  # an interior point solver stops short of a bound
    side = np.where((guess == lower) | (target <= lower), -1, (guess == upper) | (target >= upper))
    seen = set()
    for count in range(MOST_PIVOTS):
        x = _on_face(problem, np.where(side < 0, lower, np.where(side > 0, upper, guess)), side == 0, is_zero)
        wanted = _sides_wanted(problem, side, x, exact.multiply_add(M, x, q))
        wrong = np.flatnonzero(wanted != side)
        if not len(wrong):
            return x if abs((exact.rounded(x) - guess) / scaling.column).max(initial=0) <= NEAR * size else None
        swapped = wrong if count < BLOCK_PIVOTS else wrong[:1]
        side[swapped] = wanted[swapped]
        if (abs(side) > 1).any() or (count >= BLOCK_PIVOTS and side.tobytes() in seen):
            return None
        seen |= {side.tobytes()} if count >= BLOCK_PIVOTS else set()
    return None


def _on_face(problem: LCP, start: Vector, is_free: Mask, is_zero: Mask) -> list[Fraction]:
    """Make s zero in the free rows. If they leave room, further rows that are zero take it, and the rest stays put."""
    free = np.flatnonzero(is_free)
    rows = np.r_[free, np.flatnonzero(is_zero & ~is_free)]
    s = exact.multiply_add(problem.M, start, problem.q)
    x = exact.rationals(start)
    for j, change in zip(
        free, exact.solve_part(problem.M.csr[rows][:, free].toarray(), [-s[i] for i in rows]), strict=True
    ):
        x[j] += change
    return x


def _sides_wanted(problem: LCP, side: Any, x: list[Fraction], s: list[Fraction]) -> Any:
    """−1 for the lower bound, 1 for the upper and 0 for between. An unmet equation with no bound to go to gets 2."""
    wanted = side.copy()
    for i, (low, high) in enumerate(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True)):
        if side[i]:
            wanted[i] = 0 if low < high and int(side[i]) * s[i] > 0 else side[i]
        elif not low <= x[i] <= high:
            wanted[i] = -1 if x[i] < low else 1
        elif s[i]:
            wanted[i] = 2 if np.isinf(low if s[i] > 0 else high) else -1 if s[i] > 0 else 1
    return wanted
