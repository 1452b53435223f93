"""The state of one solve, as the stages see it."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.certificates.divergence import hidden_infeasibility
from sparselcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.certificates.proofs import check_certificate
from sparselcp.certificates.solution import Measurement, SolutionTest, hides_in_rounding
from sparselcp.certificates.witness import STRENGTH, Claim, examine, extract_witness
from sparselcp.kernels.compiler import rows_of
from sparselcp.kernels.matrix import multiply_add
from sparselcp.kernels.residuals import complementarity_gap
from sparselcp.newton.system import NewtonFailure, NewtonSystem
from sparselcp.options import Options
from sparselcp.problem import Problem, trusted_problem
from sparselcp.run.workspace import ScaledMatrix, Workspace


class Step(NamedTuple):
    """What a stage yields after each iteration, in the user's units."""

    x: Vector
    residual: float
    gap: float
    theta: float = 1.0


Steps = Generator[Step, None, str]  # a stage returns the reason why it gave up


class Stage(NamedTuple):
    name: str
    steps: Callable[["Run"], Steps]
    applies: Callable[["Run"], bool] = lambda run: True
    free: bool = False  # it takes no iteration, so no limit forbids it
    patient: bool = False  # a witness is no answer while it runs, because it often converges in spite of one


class Proved(Exception):
    """Ends a run with a claim that has been checked on the user's data."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim


class Run:
    """Stages hand their points, directions and rays to the run, which checks them on the user's data."""

    def __init__(
        self, problem: Problem, start: Vector | None, workspace: Workspace, options: Options, deadline: float
    ) -> None:
        self.problem, self.start, self.workspace, self.options = problem, start, workspace, options
        self.deadline = deadline
        self.test = SolutionTest(problem, workspace.gauges)
        self.best = np.clip(0.0 if start is None else start, problem.lower, problem.upper)
        self._measured: Measurement | None = None
        self.solved = False
        self.kappa = 0.0
        self.witness: Claim | None = None  # the strongest so far, returned if all else fails

    @property
    def measured(self) -> Measurement:
        """The measurement of the best point."""
        return self._measured or self.test.measure(self.best, self.options.tol)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    @cached_property
    def scaled(self) -> "ScaledProblem":
        return ScaledProblem(self, self.workspace.scaled)

    @cached_property
    def infeasibility(self) -> InfeasibilityTest:
        return InfeasibilityTest(self.problem, self.workspace.scaled.scaling, self.test.scaled_load)

    def offer(self, x: Vector, *, only_if_solved: bool = False) -> Step:
        """Put x in the box, keep it if it is the best so far, and describe it for the driver."""
        lower, upper, tol = self.problem.lower, self.problem.upper, self.options.tol
        x = np.minimum(np.maximum(x, lower), upper)
        measured = self.test.measure(x, tol)
        passes = measured.residual <= tol
        if passes and hides_in_rounding(measured.growth, tol):
            self._conclude(
                hidden_infeasibility(self.problem, self.workspace.scaled.scaling, self.test.scaled_load, x, tol)
            )
        if (passes or not only_if_solved) and (self._measured is None or measured.residual <= self._measured.residual):
            self.best, self._measured, self.solved = x, measured, passes
        return Step(x, measured.residual, complementarity_gap(x, measured.s, lower, upper))

    def offer_quietly(self, x: Vector) -> None:
        """For a run that is already ending, and so can take no proof."""
        with suppress(Proved):
            self.offer(x)

    def try_ray(self, direction: Vector, *, insist: bool = False) -> None:
        """End the run if a direction in which x grows gives a proof of infeasibility."""
        row, column = self.workspace.scaled.scaling
        # For a monotone matrix the ray is itself the dual solution. If the rows came in other units than
        # the columns, it is the equilibrated matrix that may be monotone.
        self.try_dual(direction, insist=insist)
        if row is not column:
            self.try_dual(direction / column * row, insist=insist)

    def try_dual(self, z: Vector, *, insist: bool = False) -> None:
        self._conclude(self.infeasibility.certify(z, insist=insist))

    def test_direction(self, y: Vector, *, final: bool) -> None:
        """The tests of Lemmas 10 and 11. A witness ends the run if `final` or if `kappa_max` is set."""
        kappa, claim = examine(self.problem.M, y, self.options.kappa_max)
        if kappa < math.inf:
            self.kappa = max(self.kappa, kappa)
        if claim:
            self.keep(claim, final=final)

    def test_null_vector(self, y: Vector, *, final: bool) -> None:
        """The test of Corollary 7, for a y that M + D nearly annihilates."""
        if claim := extract_witness(self.problem.M, y, self.workspace.scaled.scaling.column):
            self.keep(claim, final=final)

    def keep(self, claim: Claim, *, final: bool) -> None:
        if final or (self.options.kappa_max is not None and self.options.kappa_max < math.inf):
            self._conclude(claim)
        elif (self.witness is None or STRENGTH[claim.status] > STRENGTH[self.witness.status]) and self._holds(claim):
            self.witness = claim

    def _conclude(self, claim: Claim | None) -> None:
        if claim and self._holds(claim):
            raise Proved(claim)

    def _holds(self, claim: Claim) -> bool:
        return not check_certificate(self.problem, *claim).flaw


class ScaledProblem:
    """The run's problem in units where M's entries and the load are near 1."""

    def __init__(self, run: Run, matrix: ScaledMatrix) -> None:
        self.matrix = matrix
        problem, (row, column) = run.problem, matrix.scaling
        load = run.test.scaled_load
        if matrix is not run.workspace.scaled:
            load = SolutionTest(problem, np.array([row, column, row, row])).scaled_load
        unit = math.ldexp(1.0, math.frexp(load)[1] - 1) if 0 < load < math.inf else 1.0
        self.x_unit, self.s_unit = column * unit, unit / row
        self.q, self.lower, self.upper = (
            problem.q / self.s_unit,
            problem.lower / self.x_unit,
            problem.upper / self.x_unit,
        )
        if not np.isfinite(self.q + np.clip(0.0, self.lower, self.upper)).all():
            raise NewtonFailure("the data span more decades than floating point can hold")
        self.fixed = self.lower == self.upper

    @property
    def problem(self) -> Problem:
        return trusted_problem(self.matrix.M, self.q, self.lower, self.upper)

    @property
    def newton(self) -> NewtonSystem:
        return self.matrix.newton

    def slack(self, x: Vector, out: Vector | None = None) -> Vector:
        """s = Mx + q."""
        s = np.empty(len(x)) if out is None else out
        multiply_add(rows_of(self.matrix.M), x, self.q, s)
        return s
