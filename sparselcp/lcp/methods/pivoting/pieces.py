"""A long band that falls into separate blocks, as a book of options does.

Each piece is solved and checked by itself. It then stays in the cache from its first pass to its last, takes only the
steps that it needs, and may go to another core.
"""

import weakref
from itertools import pairwise
from typing import Any

import numpy as np

from sparselcp.arrays import Tolerances, Vector
from sparselcp.jit.thread_pool import Piece, on_pieces_within
from sparselcp.lcp.kernels.frame import FAILED, SOLVED
from sparselcp.lcp.methods.pivoting.band import BandPivoting, steps_per_call
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.structure import find_cuts
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.compiled import Attempt, CompiledCall, Outcome
from sparselcp.run.stage import UNSETTLED, Steps
from sparselcp.run.workspace import Workspace

PIECE_ENTRIES = 20_000  # of the band, at least. With its vectors such a piece fills a core's own cache.


def _pieces(workspace: Workspace) -> list[Piece]:
    M: Any = workspace.M
    cuts = np.zeros(len(M.values) // PIECE_ENTRIES + 2, np.int64)
    count = find_cuts(M.layout, M.n, PIECE_ENTRIES // (sum(M.bandwidths) + 1), cuts)
    return list(pairwise([0, *cuts[:count].tolist(), M.n]))


class BandInPieces(CompiledCall):
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = weakref.proxy(workspace)  # which keeps this
        self._M: Matrix | None = None
        self._calls: dict[int, BandPivoting] = {}

    @staticmethod
    def suits(workspace: Workspace) -> bool:
        is_long = BandPivoting.suits(workspace) and len(workspace.M.values) > 2 * PIECE_ENTRIES
        return is_long and len(workspace.remember(_pieces)) > 1

    def use(self, M: Matrix) -> None:
        if M is self._M:
            return
        self._M = M
        self._pieces = self._workspace.remember(_pieces)
        self._calls = {}
        for count, (first, last) in enumerate(self._pieces):
            own = self._workspace.child(("piece", count), M.between(first, last))
            self._calls[first] = call = own.keep(BandPivoting)
            call.use(own.M)
            call.effort = steps_per_call(M)

    def attempt(self, q: Vector, lower: Vector, upper: Vector, x0: Vector | None, tolerances: Tolerances) -> Attempt:
        x = np.empty(len(q))
        s = np.empty(len(q))

        def solve_piece(first: int, last: int) -> tuple[bool, Outcome]:
            own = slice(first, last)
            low, high = (bound[own] if len(bound) > 1 else bound for bound in (lower, upper))
            start = None if x0 is None else x0[own]
            is_settled, outcome, x[own], s[own] = self._calls[first].attempt(q[own], low, high, start, tolerances)
            return is_settled, outcome

        settled, outcomes = zip(*on_pieces_within(self.threads, solve_piece, self._pieces), strict=True)
        _, residuals, gaps, suspicions, conditions = zip(*outcomes, strict=True)
        whole = SOLVED if all(settled) else FAILED, max(residuals), sum(gaps), max(suspicions), max(conditions)
        return all(settled), whole, x, s

    def steps(self, run: Run, begun: Attempt | None = None) -> Steps:
        """What the pieces leave open goes to the next row, as one band."""
        if begun is None:
            self.use(run.problem.M)
            begun = self.attempt(*run.problem[1:], run.start, run.options.tolerances)
        if begun[1][1] < np.inf:
            yield run.offer(begun[2])
        return UNSETTLED
