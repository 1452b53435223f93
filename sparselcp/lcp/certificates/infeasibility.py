"""Proofs that no x in the box gives s admissible signs: the paper's F_D, extended to bounds.

z proves it if zᵀs >= 0 for every admissible s, yet zᵀ(Mx + q) < 0 all over the box. So z_i may be positive
only without an upper bound and negative only without a lower one, and the slope Mᵀz may not rise towards an
infinite bound. For the plain LCP that is z >= 0, Mᵀz <= 0 and qᵀz < 0. With atol, it must hold even if each q_i
is off by that much.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.data.result import Certificate, Status
from sparselcp.lcp.certificates.pruning import pruned
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.lcp.certificates.witness import MARGIN, normalized
from sparselcp.linalg.kernels.scaling import SCALED_ROW_NORM
from sparselcp.run.state import Claim
from sparselcp.thresholds import ROUNDING

# Slopes towards an infinite bound, as shares of their terms.
SLOPE_ROUNDING = 2e-16  # what the best z in floating point may have
OWN_SLACK = ROUNDING - SLOPE_ROUNDING  # what a proof may have, before it is scaled and so rounded again
NEAR_SLACK = 1e-12  # and what a candidate may have, to be worth pruning
REACH = 1e6  # loads
PROOF_CUTS = (1e-13, 1e-9, 1e-6, 1e-3)  # shares of the largest entry, below which entries are taken for noise
NEARLY = 1e-5  # a candidate is worth refining if its forbidden slopes are this small
REFINEMENTS = 4  # each must halve the defect
VANISHED = 1e-3  # of an entry: if a refinement leaves less, it was noise
LSMR_WORK = 3e6  # entries visited in one refinement, though never fewer than ten iterations


class Reading(NamedTuple):
    """What the inequalities of a proof come to for one z."""

    slope: Vector  # Mᵀz
    size: Vector  # |M|ᵀ|z|
    open_ended: Mask  # where the slope rises towards an infinite bound
    value: float  # the maximum of zᵀ(Mx + q) over the rest of the box, plus what atol could add
    terms: float  # the sum of the magnitudes in `value`

    def proves(self, slack: float, margin: float) -> bool:
        flat = abs(self.slope) <= slack * self.size
        return bool(flat[self.open_ended].all() and self.value < -margin * self.terms)


class InfeasibilityTest:
    """Checks and cleans candidates for one problem."""

    def __init__(self, test: SolutionTest) -> None:
        self._problem = test.problem
        self._scaling = test.scaling
        self._load = test.scaled_load
        self._test = test
        self._bar = NEARLY
        self._has_pruned = False

    def rays(self, direction: Vector) -> Iterator[Vector]:
        """The candidates that come from a direction in which x grows.

        For a monotone matrix it is itself the proof. If the rows came in other units than the columns, it is the
        equilibrated matrix that may be monotone.
        """
        yield direction
        if not self._scaling.is_symmetric:
            yield direction / self._scaling.column * self._scaling.row

    def _read(self, z: Vector, *, precisely: bool = True) -> Reading:
        p = self._problem
        slope, size = p.M.slopes(z) if precisely else p.M.terms(z, transposed=True)
        corner = np.where(slope > 0, p.upper, p.lower)
        open_ended = np.isinf(corner)
        parts = np.concatenate([p.q * z, slope * np.where(open_ended, 0.0, corner), [self._test.allowances @ abs(z)]])
        return Reading(slope, size, open_ended, float(parts.sum()), float(abs(parts).sum()))

    def certify(self, candidate: Vector, *, insist: bool = False) -> Claim | None:
        """A proof made from an approximate one, scaled so that its value without atol is −1.

        Refinement is costly, so unless the caller insists, a candidate must be far better than any that failed.
        """
        if not np.isfinite(candidate).all():
            return None
        candidate = normalized(np.where(self._problem.forbids(candidate) | self._problem.M.is_soft, 0.0, candidate))
        reading = self._read(candidate, precisely=False)
        defect = self._defect(candidate, reading)
        if not (reading.value < 0 and defect <= (NEARLY if insist else self._bar)):
            return None
        self._bar = min(self._bar, max(defect / 100, NEAR_SLACK / 100))
        weight = abs(candidate / self._scaling.row)
        kept = -1
        for level in PROOF_CUTS:
            z = np.where(weight > level * weight.max(), candidate, 0.0)
            kept_before = kept
            kept = int(np.count_nonzero(z))
            claim = self._proof_near(z) if kept != kept_before else None
            if claim:
                return claim
        return None

    def _defect(self, z: Vector, reading: Reading) -> float:
        """The steepest forbidden slope, relative to z, in the equilibrated problem."""
        rise = (self._scaling.column * abs(reading.slope))[reading.open_ended].max(initial=0)
        return float(rise / abs(z / self._scaling.row).max(initial=np.finfo(float).tiny))

    def _is_robust(self, z: Vector, reading: Reading) -> bool:
        """Whether the proof holds for M as stored, with no slack, at least for every x within `REACH`.

        A feasible problem with no interior has vectors whose value is exactly zero. Noise in one can pass for a
        proof within the slack, since that noise is then all there is in the value's terms. Nor may the
        conflict be a rounding error of the load: a point that misses by so little is a solution.
        """
        p = self._problem
        reach = REACH * self._load * self._scaling.column
        corner = abs(np.where(reading.slope > 0, p.upper, p.lower))
        flat = abs(reading.slope) <= NEAR_SLACK * reading.size
        distance = np.where(reading.open_ended, 0.0, corner) + np.where(flat, reach, 0.0)
        error = (SLOPE_ROUNDING * reading.size + abs(reading.slope) * reading.open_ended) @ distance
        error += ROUNDING * self._load * (abs(z / self._scaling.row) @ self._scaling.gauges[SCALED_ROW_NORM])
        return bool(reading.value + error < 0)

    def _proof_near(self, candidate: Vector) -> Claim | None:
        """On as few rows as may be. A smaller one is also easier to make exact, so one near miss is pruned too."""
        near = self._refined(candidate, NEAR_SLACK)
        if near is None:
            return None
        z = self._refined(near, OWN_SLACK)
        if z is not None or not self._has_pruned:
            self._has_pruned = True
            trials = (self._refined(trial, OWN_SLACK) for trial in pruned(self._test, near))
            z = next((trial for trial in trials if trial is not None), z)
        if z is None:
            return None
        z = z / (self._test.allowances @ abs(z) - self._read(z).value)
        return Claim(Status.INFEASIBLE, Certificate(z)) if self._read(z).proves(ROUNDING, MARGIN) else None

    def _refined(self, z: Vector, slack: float) -> Vector | None:
        """A vector near z that is a proof with this slack."""
        unbounded = np.isinf(self._problem.lower) | np.isinf(self._problem.upper)
        tight = np.zeros(len(z), bool)
        previous = np.inf
        for attempt in range(REFINEMENTS + 1):
            reading = self._read(z)
            if reading.proves(slack, 2 * MARGIN) and self._is_robust(z, reading):
                return z
            defect = self._defect(z, reading)
            if not (reading.value < 0 and defect < previous / 2) or attempt == REFINEMENTS:
                break
            tight |= reading.open_ended | (unbounded & (abs(reading.slope) <= MARGIN * reading.size))
            z = self._flattened(z, reading, tight & (reading.size > 0))
            previous = max(defect, SLOPE_ROUNDING)
        return None

    def _flattened(self, z: Vector, reading: Reading, tight: Mask) -> Vector:
        """The least relative change of z that makes the tight slopes zero."""
        from scipy.sparse.linalg import LinearOperator, lsmr  # slow to import

        if not tight.any():
            return z
        M = self._problem.M
        support = np.flatnonzero(z)
        rows = np.flatnonzero(tight)
        part, work = M.part(support, rows)
        weights = z[support]
        size = reading.size[tight]
        relative = LinearOperator(
            part.shape[::-1],
            lambda v: part.rmatvec(weights * v) / size,
            lambda v: weights * part.matvec(v / size),
            dtype=float,
        )
        iterations = int(np.clip(LSMR_WORK / (work + 3000), 10, 4 * len(z) + 10))
        change = np.zeros(len(z))
        target = -reading.slope[tight] / size
        change[support] = lsmr(relative, target, atol=1e-12, btol=1e-12, conlim=0, maxiter=iterations)[0]
        return np.where(change > VANISHED - 1, z + z * change, 0.0)
