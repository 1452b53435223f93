"""The levels of aggregation multigrid, for the linear system on any set of free variables.

Plain aggregation makes a coarse entry a sum of fine ones, so a new free set changes only the coarse rows around it.
"""

import math
import time
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import lapack

from sparselcp.arrays import Box, Dense, Labels, Mask, Rows, Vector
from sparselcp.jit.thread_pool import Piece, on_pieces
from sparselcp.lcp.methods.iterative.kernels import coarsening
from sparselcp.lcp.methods.iterative.kernels import cycle as kernels
from sparselcp.lcp.methods.iterative.mesh import CONSTANT
from sparselcp.lcp.methods.iterative.relaxation import Relaxation
from sparselcp.thresholds import SMALL

LEAST_COARSENING = 2.2  # each level is visited up to twice as often as the one above
# A coarse residual that has fallen to this share gets no second visit. The errors add up over many levels.
ENOUGH = 0.5
DEEP_ENOUGH = 0.2
DEEP = 500_000
POSITIVE = 0.02  # of the diagonal: an entry this large shows that M is no plain diffusion
TEST_SWEEPS = 12  # on the finest level, and twice as many on the others
_NO_TEST_VECTORS = np.empty((0, coarsening.TEST_VECTORS))


class Level:
    """One matrix of the hierarchy, with Notay's K-cycle on it."""

    def __init__(self, matrix: Relaxation, near_null: Vector = CONSTANT, enough: float | None = None) -> None:
        self._enough = enough or (DEEP_ENOUGH if matrix.n > DEEP else ENOUGH)
        self.matrix = matrix
        self.n = matrix.n
        self.near_null = near_null
        self.free = np.ones(self.n, bool)
        self.changed = np.zeros(self.n, bool)
        self.rhs = np.zeros(self.n)
        self.x = np.zeros(self.n)  # serves the finer level, and is otherwise never touched
        self._krylov = tuple(np.zeros(self.n) for _ in range(4))
        self._factors: tuple[Dense, Vector] | None = None
        self.coarser: Level | None = None

    def coarsen(self, size: int, test_sweeps: int = TEST_SWEEPS) -> None:
        """Build all the coarser levels, from aggregates of about this size."""
        if self.n <= SMALL:
            return
        self._aggregates, self._coarse_pieces = _aggregated(self, size, test_sweeps)
        if (len(self._aggregates[1]) - 1) * LEAST_COARSENING <= self.n:
            self.coarser = Level(self._coarse_pattern(), CONSTANT, self._enough)
            self.coarser.changed.fill(True)
            self._refresh(self.coarser)
            self.coarser.coarsen(size, 2 * TEST_SWEEPS)

    @property
    def aggregate(self) -> Labels:
        return self._aggregates[0]

    @property
    def coarsest_size(self) -> int:
        return self.coarser.coarsest_size if self.coarser else self.n

    def follow_changes(self, *, with_neighbours: bool = True) -> None:
        """Bring the coarser levels up to date, after the rows in `changed` have been pinned or freed."""
        self._factors = None
        coarser = self.coarser
        if coarser:
            coarser.changed.fill(False)
            coarsening.mark_stale(self.matrix.form, self.aggregate, self.changed, with_neighbours, coarser.changed)
            self._refresh(coarser)
            coarser.follow_changes(with_neighbours=False)

    def free_all(self) -> None:
        """But for a coarse row that has vanished, as that of a whole floating body does."""
        self.keep_free(self.free | (self.matrix.weight > 0))

    def keep_free(self, free: Mask) -> None:
        if np.not_equal(free, self.free, out=self.changed).any():
            self.free[:] = free
            self.follow_changes()

    def pose(self, residual: Vector) -> None:
        """Set `rhs` for removing a residual that is in M's own order, and divided by its diagonal."""
        np.multiply(self.matrix.inward(residual), self.free, out=self.rhs)
        np.negative(self.rhs, out=self.rhs)

    def coarse_problem(self, problem: Box, x: Vector) -> Box:
        """The next level's problem, for a change of x."""
        assert self.coarser
        matrix = self.matrix
        coarse = (np.empty(self.coarser.n), np.empty(self.coarser.n), np.empty(self.coarser.n))
        level = matrix.form, matrix.weight, self.near_null, self._aggregates
        on_pieces(kernels.coarse_problem, self._coarse_pieces, *level, problem, x, coarse)
        kernels.divide_where_free(coarse[0], self.coarser.matrix.weight, self.coarser.free)
        return coarse

    def prolong(self, coarse_x: Vector, x: Vector) -> None:
        on_pieces(kernels.prolong, self.matrix.pieces, self.near_null, self.free, self.aggregate, coarse_x, x)

    def solve(self, x: Vector, steps: int, reduction: float, deadline: float = math.inf) -> int:
        """Take so many of `steps`, or fewer if they reduce the residual to this share. Returns how many were made."""
        for made, left in enumerate(self.steps(x), start=1):
            if made == steps or not left > reduction or time.perf_counter() > deadline:
                break
        return made

    def steps(self, x: Vector) -> Iterator[float]:
        """Add to x flexible conjugate gradient steps for `rhs`, which is used up. Yields the share that is left."""
        if self.n <= SMALL:
            x += self._direct()
            yield 0.0
            return
        matrix = self.matrix
        energy = first_size = 0.0
        while True:
            own, back, slope, overlap, size = self._cycle()
            first_size = first_size or size
            beta = overlap / energy if energy > 0 else 0.0
            energy = own - beta * back
            alpha = slope / energy if energy > 0 else 0.0
            arguments = self._krylov, matrix.weight, alpha, beta, x, self.rhs
            left = sum(on_pieces(kernels.conjugate_step, matrix.pieces, *arguments))
            yield math.sqrt(abs(left / first_size)) if first_size else 0.0

    def _cycle(self) -> list[float]:
        matrix = self.matrix
        free = self.free
        z, image, _, _ = self._krylov
        form = matrix.form
        weight = matrix.weight
        pieces = matrix.pieces
        matrix.forwards(kernels.sweep_from_zero, form, free, self.rhs, z)
        coarser = self.coarser
        if coarser:
            coarser.rhs.fill(0.0)
            coarser.x.fill(0.0)
            on_pieces(kernels.restrict, pieces, form, weight, self.near_null, free, self.aggregate, z, coarser.rhs)
            kernels.divide_where_free(coarser.rhs, coarser.matrix.weight, coarser.free)
            coarser.solve(coarser.x, 2, self._enough)
            self.prolong(coarser.x, z)
        matrix.backwards(kernels.sweep_back, form, free, self.rhs, z, image)
        found = on_pieces(kernels.finish_image, pieces, form, weight, free, self.rhs, self._krylov)
        return [sum(terms) for terms in zip(*found, strict=True)]

    def _direct(self) -> Vector:
        if self._factors is None:
            starts, _, columns, values = self.matrix.form
            rows = np.repeat(np.arange(self.n), np.diff(starts))
            array = np.eye(self.n) * (1 + 1e-10)  # M may be singular
            array[rows, columns] = -values * (self.free[rows] & self.free[columns])
            self._factors = lapack.dgetrf(array)[:2]
        return lapack.dgetrs(*self._factors, self.rhs)[0]

    def _coarse_pattern(self) -> Relaxation:
        def fill(coarse: Rows, *piece: int) -> int:
            work = np.zeros(n + 1, np.int32), np.empty(n + 1, np.uint32)
            return coarsening.coarse_pattern(self.matrix.form, self._aggregates, coarse, *work, *piece)

        n = len(self._aggregates[1]) - 1
        starts = np.zeros(n + 1, np.uint32)
        on_pieces(fill, self._coarse_pieces, (starts, starts[:0], np.empty(0)))
        np.cumsum(starts, out=starts)
        pattern = starts, np.empty(starts[-1], np.uint32), np.ones(starts[-1])
        bandwidth = max(on_pieces(fill, self._coarse_pieces, pattern))
        diagonal = np.empty(n)
        return Relaxation(pattern, diagonal, diagonal, bandwidth)

    def _refresh(self, coarser: "Level") -> None:
        source = self.matrix.form, self.matrix.weight, self.near_null, self.free, self._aggregates
        target = coarser.matrix.form, coarser.matrix.weight, coarser.free, coarser.changed
        on_pieces(
            lambda *piece: coarsening.coarse_rows(*source, *target, np.empty(coarser.n), *piece), self._coarse_pieces
        )


def _aggregated(level: Level, size: int, test_sweeps: int) -> tuple[coarsening.Aggregates, list[Piece]]:
    """The aggregates, and their range for each piece. None crosses a piece, so two never add to the same coarse row."""
    matrix = level.matrix
    strongest = level.rhs
    aggregate = np.full(level.n, -1, np.int32)
    links = (matrix.form, matrix.weight, level.near_null)
    test_vectors = _test_vectors(level, test_sweeps)

    def grow(test_vectors: Dense, strongest: Vector, begin: int, end: int) -> int:
        most = coarsening.MOST_NEIGHBOURS
        room = np.empty(most, np.int64), np.empty(most), np.empty(most, bool), np.empty(end - begin, np.int32)
        return coarsening.form_aggregates(*links, test_vectors, strongest, size, aggregate, room, begin, end)

    def list_members(begin: int, end: int) -> None:
        first, last = ranges[begin, end]
        coarsening.list_members(aggregates, np.zeros(last - first, np.uint32), first, begin, end)

    on_pieces(coarsening.strongest_links, matrix.pieces, *links, test_vectors, strongest)
    counts = on_pieces(grow, matrix.pieces, test_vectors, strongest)
    if sum(counts) * LEAST_COARSENING > level.n:  # weak links are better than no coarser level
        aggregate.fill(-1)
        counts = on_pieces(grow, matrix.pieces, _NO_TEST_VECTORS, 0.1 * strongest)
    ranges = dict(zip(matrix.pieces, pairwise(accumulate(counts, initial=0)), strict=True))
    aggregates = aggregate, np.full(sum(counts) + 1, level.n, np.uint32), np.empty(level.n, np.uint32)
    on_pieces(list_members, matrix.pieces)
    return aggregates, list(ranges.values())


def _test_vectors(level: Level, sweeps: int) -> Dense:
    """Random vectors that sweeps have smoothed. They keep the components of a vector field in separate aggregates."""
    matrix = level.matrix
    if matrix.form[3].min(initial=0) >= (0 if len(level.near_null) else -POSITIVE):
        return _NO_TEST_VECTORS
    test_vectors = np.random.default_rng(0).uniform(-1, 1, (level.n, coarsening.TEST_VECTORS))
    if len(level.near_null):
        test_vectors *= level.near_null[:, None]
    for _ in range(sweeps):
        matrix.forwards(coarsening.relax_test_vectors, matrix.form, test_vectors)
    return test_vectors
