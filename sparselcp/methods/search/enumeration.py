"""A complete search of the complementary faces for their vertices, by branching on linear relaxations.

Al-Khayyal, "An implicit enumeration procedure for the general linear complementarity problem" (1987); Audet, Hansen,
Jaumard and Savard, "Enumeration of all extreme equilibria of bimatrix games" (2001).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.methods.pivoting.active_set import polish_vertex
from sparselcp.methods.search.cells import NEGLIGIBLE, SLACK, Cell, Cells, Hull
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.state import Run

ALWAYS_COMPLETE = 10  # unknowns: so few faces are all searched, whatever the budget
NODE_WORK = 2e6  # a call of HiGHS on a small problem takes as long as visiting this many entries


class Node(NamedTuple):
    """What the search reports of each cell. x is in the units of the problem that it was given."""

    x: Vector | None  # a point of the cell, unless that is empty
    is_vertex: bool  # then it is a solution, but for rounding errors
    is_continuum: bool  # all the cell's points are solutions, and they are many
    done: float  # the share of the search that this ends


def search(cells: Cells, seconds_left: Callable[[], float]) -> Iterator[Node]:
    """Depth first. Each vertex comes once, since the cells are disjoint."""
    stack: list[tuple[Cell, Vector | None]] = [(cells.root, None)]
    while stack:
        cell, point = stack.pop()
        hull = cells.hull(cell)
        margin = cell.margin(hull.point)
        is_outside = (margin < -SLACK) | (cell.is_strict & (abs(margin) <= NEGLIGIBLE))
        has_point: bool | None = not (hull.is_sure and (is_outside & ~hull.varies).any())
        if has_point and point is None and (hull.varies.any() or not hull.is_sure):
            has_point, point = cells.inner_point(cell, seconds_left())
        if has_point is False:
            yield Node(None, False, False, cell.share)
        elif not hull.varies.any():
            yield from _single_point(cells, cell, hull)
        else:
            at = hull.point if point is None else point
            pairs = _complementary_branches(cells.n, cell, at)
            branches = pairs or _boundary_branches(cell, hull)
            stack += [(branch, at if point is not None and _holds(branch, at) else None) for branch in branches]
            yield Node(at[: cells.n], False, not pairs, 0.0 if branches else cell.share)


def _single_point(cells: Cells, cell: Cell, hull: Hull) -> Iterator[Node]:
    x, s = hull.point.reshape(2, -1)
    conflict = np.minimum(np.where(s > 0, x - cells.lower, cells.upper - x), abs(s)).max(initial=0)
    yield Node(x, bool(conflict <= SLACK * max(1.0, abs(x).max(initial=0))), False, cell.share)


def _complementary_branches(n: int, cell: Cell, point: Vector) -> list[Cell]:
    """x_i on a bound, or strictly inside with s_i = 0, for the pair furthest from either. The nearest comes last."""
    (x, s), (lower, _), (upper, _) = (part.reshape(2, n) for part in (point, cell.low, cell.high))
    is_open = (lower < upper) & (cell.low[n:] < cell.high[n:])
    if not is_open.any():
        return []
    conflict = np.minimum(np.where(s > 0, x - lower, upper - x), abs(s))
    i = int(np.where(is_open, conflict, -np.inf).argmax())
    choices = [(abs(s[i]), (lower[i], upper[i], True), (0.0, 0.0, False))]
    choices += [(x[i] - lower[i], (lower[i], lower[i], False), (0.0, np.inf, False))] * bool(lower[i] > -np.inf)
    choices += [(upper[i] - x[i], (upper[i], upper[i], False), (-np.inf, 0.0, False))] * bool(upper[i] < np.inf)
    return [cell.narrowed({i: of_x, n + i: of_s}, 1 / len(choices)) for _, of_x, of_s in sorted(choices, reverse=True)]


def _boundary_branches(cell: Cell, hull: Hull) -> list[Cell]:
    """On a face of solutions, a vertex needs further entries to be on their bounds."""
    is_open = hull.varies & ~cell.is_strict & (np.isfinite(cell.low) | np.isfinite(cell.high))
    if not is_open.any():
        return []
    k = int(is_open.argmax())
    low, high = cell.low[k], cell.high[k]
    changes = [(low, high, True), *((end, end, False) for end in (high, low) if np.isfinite(end))]
    return [cell.narrowed({k: change}, 1 / len(changes)) for change in changes]


def _holds(cell: Cell, point: Vector) -> bool:
    return bool((cell.margin(point) >= np.where(cell.is_strict, SLACK, -NEGLIGIBLE)).all())


def enumeration(run: Run) -> Steps:
    """As a stage, it ends at the first solution."""
    problem, lost = run.scaled, 0
    for count, node in enumerate(search(Cells(problem.problem), lambda: run.seconds_left), start=1):
        yield Progress(count * NODE_WORK * (run.problem.n > ALWAYS_COMPLETE))
        if node.x is not None and (node.is_vertex or node.is_continuum):
            yield from polish_vertex(run, node.x)
            lost += 1  # it may hold a solution, but none passed
        else:
            yield run.offer(run.best if node.x is None else node.x * problem.x_unit)
    if lost:
        return f"rounding errors left branches undecided: {lost}"
    run.searched_all = True
    return "a search of every face, in floating point, found no solution"
