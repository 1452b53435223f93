"""A complete search of the complementary faces for their vertices, by branching on linear relaxations.

Al-Khayyal, "An implicit enumeration procedure for the general linear complementarity problem" (1987); Audet, Hansen,
Jaumard and Savard, "Enumeration of all extreme equilibria of bimatrix games" (2001).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.pivoting.active_set import polish_vertex
from sparselcp.lcp.methods.search.cells import NEGLIGIBLE, ROOM, Cell, Cells, Hull
from sparselcp.lcp.methods.search.faces import candidate_faces
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.state import Finding
from sparselcp.thresholds import SMALL

ALWAYS_COMPLETE = 10  # unknowns: so few faces are all searched, whatever the budget
FEW_FACES = 20  # beyond two for each vertex
NODE_WORK = 2e6  # a call of HiGHS on a small problem takes as long as visiting this many entries


class Node(NamedTuple):
    """What the search reports of each cell. x is in the units of the problem that it was given."""

    done: float  # the share of the search that this ends
    x: Vector | None = None
    tight: bytes = b""  # for a vertex, which is a solution but for rounding errors: the bounds that it is on
    is_continuum: bool = False  # all the cell's points are solutions, and they are many
    is_restart: bool = False  # all that came before will come again


def search(cells: Cells, seconds_left: Callable[[], float]) -> Iterator[Node]:
    """Only the faces that pivoting leaves, where that applies. A vertex may come more than once."""
    reported = 0.0
    if cells.is_plain and cells.n <= SMALL:
        had_doubts = cells.has_doubts
        faces = 0
        vertices = set()
        for is_low, done in candidate_faces(*cells.plain_problem()):
            yield Node(done - reported)
            reported = done
            if is_low is None:
                continue
            for node in _search_within(cells, cells.face(is_low), seconds_left):
                yield node
                faces += 1
                vertices.add(node.tight)
            if faces > FEW_FACES + 2 * len(vertices) or cells.has_doubts:
                break
        else:
            return
        # A degenerate solution lies on very many faces, and in one cell. Nor does a cell leave the same doubts.
        cells.has_doubts = had_doubts
        yield Node(-reported, is_restart=True)
    yield from _search_within(cells, cells.root, seconds_left)


def _search_within(cells: Cells, root: Cell, seconds_left: Callable[[], float]) -> Iterator[Node]:
    """Depth first. Each vertex comes once, since the cells are disjoint, unless rounding errors blur a border."""
    stack: list[tuple[Cell, Vector | None]] = [(root, None)]
    while stack:
        cell, point = stack.pop()
        hull = cells.hull(cell)
        is_empty = hull.lies_outside(cell)
        if not is_empty and point is None and hull.varies.any():
            is_empty, point = cells.look_into(cell, seconds_left())
        if is_empty:
            yield Node(cell.share)
        elif not hull.varies.any():
            yield _single_point(cells, cell, hull)
        else:
            at = hull.point if point is None else point
            pairs = _complementary_branches(cells.n, cell, at)
            branches = pairs or _boundary_branches(cell, hull)
            stack += [(branch, at if point is not None and _holds(branch, at) else None) for branch in branches]
            yield Node(0.0 if branches else cell.share, at[: cells.n], is_continuum=not pairs and point is not None)


def _single_point(cells: Cells, cell: Cell, hull: Hull) -> Node:
    x, s = hull.point.reshape(2, -1)
    x_error, s_error = hull.error.reshape(2, -1)
    is_low = x - cells.lower <= x_error
    is_high = cells.upper - x <= x_error
    is_zero = abs(s) <= s_error
    stays = is_zero & (np.minimum(x - cells.lower, cells.upper - x) > NEGLIGIBLE * abs(x).max())
    x = np.where(stays, x, np.where(is_low, cells.lower, np.where(is_high, cells.upper, x)))
    is_vertex = (is_zero | np.where(s > 0, is_low, is_high)).all()
    return Node(cell.share, x, np.r_[is_low, is_high, is_zero].tobytes() if is_vertex else b"")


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
    low = cell.low[k]
    high = cell.high[k]
    changes = [(low, high, True), *((end, end, False) for end in (high, low) if np.isfinite(end))]
    return [cell.narrowed({k: change}, 1 / len(changes)) for change in changes]


def _holds(cell: Cell, point: Vector) -> bool:
    return bool((cell.margin(point) >= np.where(cell.is_strict, ROOM, -NEGLIGIBLE)).all())


@dataclass(frozen=True)
class SearchedAll(Finding):
    """No complementary face holds a solution."""


def enumeration(run: Run) -> Steps:
    """As a stage, it ends at the first solution."""
    problem = run.scaled
    lost = 0
    cells = Cells(problem.problem, run.problem.M)
    for count, node in enumerate(search(cells, lambda: run.limits.seconds_left), start=1):
        yield Progress(count * NODE_WORK * (run.problem.n > ALWAYS_COMPLETE))
        if node.x is not None and (node.tight or node.is_continuum):
            yield from polish_vertex(run, node.x)
            lost += 1  # it may hold a solution, but none passed
        else:
            yield run.offer(run.best if node.x is None else node.x * problem.x_unit)
    if lost or cells.has_doubts:
        return "rounding errors left branches undecided"
    yield SearchedAll()
    return "a search of every face, in floating point, found no solution"
