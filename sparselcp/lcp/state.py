"""The state of one solve of an LCP, as its stages see it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sparselcp.arrays import Vector
from sparselcp.data.result import Status
from sparselcp.lcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.lcp.certificates.proofs import check_certificate
from sparselcp.lcp.certificates.solution import Measurement, SolutionTest
from sparselcp.lcp.certificates.witness import STRENGTH, examine, extract_witness
from sparselcp.lcp.scaled import ScaledProblem
from sparselcp.linalg.kernels.residuals import complementarity_gap, finishing_goal
from sparselcp.run.state import BaseRun, Claim, Finding, Proved, Role, Step
from sparselcp.thresholds import FINISHING_GROWTH


@dataclass(frozen=True)
class Slow(Finding):
    """One of the paper's methods made its promised progress, and still spent the default effort."""


class Run(BaseRun):
    """Stages hand their points, directions and rays to the run, which checks them on the user's data."""

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.test = SolutionTest(self.problem, self.workspace.scaled.scaling, self.options.tolerances)
        self._measured: Measurement | None = None
        self._fallback: tuple[Vector, Measurement | None] = self.best, None  # for a best point that is withdrawn

    @property
    def is_whole(self) -> bool:
        return self.role is Role.WHOLE

    @property
    def goal(self) -> float:
        return finishing_goal(self.test.against)

    @property
    def status_without_claim(self) -> Status:
        return Status.ITERATION_LIMIT if self.found(Slow) else Status.STALLED

    @property
    def measured(self) -> Measurement:
        """The measurement of the best point."""
        return self._measured or self.test.measure(self.best, self.options.tol)

    @property
    def solved(self) -> bool:
        """The best point passes the test of its residual. That is no claim until it `is_confirmed`."""
        measured = self._measured
        return measured is not None and measured.residual <= self.options.tol and not measured.is_doubted

    @property
    def is_confirmed(self) -> bool:
        return self._measured is not None and self._measured.is_confirmed

    @property
    def is_finished(self) -> bool:
        """Solved, and as accurately as a stage with factors should."""
        return self.needs_correction or (self.solved and self.measured.residual <= self.goal)

    @property
    def needs_correction(self) -> bool:
        return self._measured is not None and self._measured.needs_correction

    @cached_property
    def scaled(self) -> ScaledProblem:
        return ScaledProblem(self.test, self.workspace.scaled)

    @cached_property
    def infeasibility(self) -> InfeasibilityTest:
        return InfeasibilityTest(self.test)

    def offer(self, x: Vector, *, only_if_solved: bool = False, preferred: bool = False) -> Step:
        """Put x in the box, keep it if it is the best so far or a `preferred` solution, and describe it."""
        x = self.problem.clipped(x)
        measured = self.test.measure(x, self.options.tol)
        is_better = self._measured is None or self._rank(measured) <= self._rank(self._measured)
        if is_better and self.solved and not self.needs_correction:  # more digits are not worth an x made of noise
            is_better = not self._has_grown(x, measured)
        if (is_better or preferred) if measured.residual <= self.options.tol else (is_better and not only_if_solved):
            if self.is_confirmed or (measured.needs_correction and not self.needs_correction):
                self._fallback = self.best, self._measured
            self.best = x
            self._measured = measured
        return Step(x, measured.residual, complementarity_gap(x, measured.s, self.problem.lower, self.problem.upper))

    def offer_iterate(self, x: Vector) -> Step:
        """The same for a shortcut. Once that has gone most of the way to a solution at rest, it takes that one."""
        step = self.offer(x)
        return self.offer(self.problem.clipped(0.0)) if not self.solved and self._has_come_to_rest(step.x) else step

    def try_rest(self) -> bool:
        """For when no solution was found near the start. Iterates cannot reach this one, which is isolated."""
        if self.start is not None and self.test.at_rest:
            self.offer(self.problem.clipped(0.0), only_if_solved=True)
        return self.solved and not self.needs_correction

    def confirm(self, x: Vector, measured: Measurement, condition: float) -> None:
        """Take x as the solution."""
        self.best = x
        self._measured = measured._replace(needs_correction=False, is_confirmed=True, condition=condition)

    def withdraw(self) -> None:
        """The best point has no correction or no evidence, so it is no solution, and gets no allowance."""
        measured = self.measured
        if measured.needs_correction:
            measured = measured._replace(residual=float(self.test.errors(self.best)[1].max()), needs_correction=False)
        self._measured = measured._replace(is_doubted=measured.residual <= self.options.tol)
        x, before = self._fallback
        if before is not None and self._rank(before) <= self._rank(self._measured):
            self.best = x
            self._measured = before

    def try_ray(self, direction: Vector, *, insist: bool = False) -> None:
        """End the run if a direction in which x grows gives a proof of infeasibility."""
        for z in self.infeasibility.rays(direction):
            self.try_dual(z, insist=insist)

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
        claim = extract_witness(self.problem.M, y, self.test.scaling.column)
        if claim:
            self.keep(claim, final=final)

    def keep(self, claim: Claim, *, final: bool) -> None:
        if final or (self.options.kappa_max is not None and self.options.kappa_max < math.inf):
            self._conclude(claim)
        elif (self.witness is None or STRENGTH[claim.status] > STRENGTH[self.witness.status]) and self._holds(claim):
            self.witness = claim

    def _has_come_to_rest(self, x: Vector) -> bool:
        if not (self.test.at_rest and self.start is not None):
            return False
        rest = self.problem.clipped(0.0)
        return 0 < self._size(x - rest) < self._size(x - self.problem.clipped(self.start))

    def _has_grown(self, x: Vector, measured: Measurement) -> bool:
        """Beyond the best point. An x that only gathers in a few entries has terms as large as before."""
        is_larger = self._size(x) > FINISHING_GROWTH * self._size(self.best)
        return is_larger and bool(abs(x) @ measured.terms > 2 * (abs(self.best) @ self.measured.terms))

    def _size(self, x: Vector) -> float:
        return float(abs(x / self.test.scaling.column).max(initial=0))

    def _rank(self, measured: Measurement) -> tuple[bool, bool, bool, float]:
        return measured.residual > self.options.tol, measured.is_doubted, measured.needs_correction, measured.residual

    def _conclude(self, claim: Claim | None) -> None:
        if claim and self._holds(claim):
            raise Proved(claim)

    def _holds(self, claim: Claim) -> bool:
        return not check_certificate(self.problem, *claim, self.test.allowances).flaw
