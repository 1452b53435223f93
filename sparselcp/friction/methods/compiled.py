"""A small step, for the one compiled call of `kernels.small`."""

import math
from typing import Any

import numpy as np

from sparselcp.arrays import Packed, Tolerances, Vector
from sparselcp.data.friction import Friction, contacts_of
from sparselcp.friction.kernels.small import form, solve_small
from sparselcp.friction.state import Run
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.run.compiled import Attempt, CompiledCall
from sparselcp.run.stage import Steps
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL, SMALL_IF_DENSE

_NO_FACTORS: Packed = np.empty(0), np.empty(0, np.uint32)


class SmallStep(CompiledCall):
    is_stateless = True
    given: tuple[Friction]

    def __init__(self, workspace: Workspace) -> None:
        self._M: Matrix | None = None
        solve_small.load()

    @staticmethod
    def suits(workspace: Workspace) -> bool:
        M = workspace.M
        factored = M.factored
        if factored is None:
            has_form = M.is_dense or M.is_banded
        else:
            has_form = factored.has_blocks and factored.m <= SMALL_IF_DENSE
        return has_form and 0 < M.n <= SMALL and allows_kernels(workspace.backend, "dense")

    def use(self, M: Matrix) -> None:
        if M is self._M:
            return
        self._M = M
        n = M.n
        factored = M.factored
        if factored is None or n > SMALL:  # an M may grow without a new choice of call
            self._layout: Any = M.layout if n <= SMALL else None
            self._packed = _NO_FACTORS
            self._v = np.empty(0)
            self.v = None
            return
        self._layout = n, n, n, n, np.empty(n * n)
        self._packed = factored.packed
        self._v = np.empty(factored.m)
        self.v = self._v[: factored.width]
        form(factored.packed, self._v, self._layout[-1])

    def attempt(self, q: Vector, lower: Vector, upper: Vector, x0: Vector | None, tolerances: Tolerances) -> Attempt:
        x = np.zeros(len(q)) if x0 is None else x0.copy()
        s = q.copy()
        residual, gap = math.inf, 0.0
        if self._layout is not None:
            contacts, mu, is_box = contacts_of(self.given[0], len(q))
            residual, gap = solve_small.entry(
                self._layout, self._packed, contacts, mu, is_box, (lower, upper), x, s, self._v, tolerances
            )
        return residual <= tolerances[0], (0, residual, gap, 0.0, math.nan), x, s

    def steps(self, run: Run, begun: Attempt | None = None) -> Steps:
        if begun is None:
            self.given = (run.friction,)
            self.use(run.problem.M)
            begun = self.attempt(*run.problem[1:], run.start, run.options.tolerances)
        if begun[1][1] < math.inf:
            yield run.offer(begun[2])
        return "its steps were not enough"
