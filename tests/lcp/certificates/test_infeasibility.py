import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Factored, Problem, solve, verify
from sparselcp.lcp.certificates.dual import dual_candidate
from sparselcp.lcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.run.problem import LCP
from support import assert_infeasible


@pytest.mark.parametrize(("slope", "is_proof"), [(0.0, True), (4e-14, False)])
def test_a_slope_that_leads_to_a_solution_far_out_spoils_a_proof(slope, is_proof):
    problem = LCP.of(Problem([[1, -1], [-1, 1 + slope]], [-1, 1 - 4e-7]))  # with the slope, x is about 1e7
    claim = InfeasibilityTest(SolutionTest(problem, equilibrate(problem.M))).certify(np.ones(2), insist=True)
    assert (claim is not None) == is_proof


@pytest.mark.parametrize(("conflict", "is_proof"), [(1e-9, True), (1e-16, False)])
def test_a_conflict_that_is_a_rounding_error_of_the_load_is_no_proof(conflict, is_proof):
    problem = LCP.of(Problem([[1, 0, 0], [0, 0, 1], [0, -1, 0]], [-1, 0, -conflict]))
    claim = InfeasibilityTest(SolutionTest(problem, equilibrate(problem.M))).certify(np.eye(3)[2], insist=True)
    assert (claim is not None) == is_proof


def test_a_dual_problem_that_overflows_is_not_given_to_highs():
    problem = LCP.of(Problem([[1e300]], [-1]))
    overflowed = problem._replace(M=problem.M.with_values(np.array([np.inf])))
    assert dual_candidate(overflowed, np.zeros(1), 1.0)[0] is None


def test_a_proof_names_only_the_rows_of_one_conflict():
    """Heights along a path may differ by at most 1, and those of nodes 100 and 104 are 5 apart."""
    steps = sp.eye_array(499, 500) - sp.eye_array(499, 500, k=1)
    A = sp.vstack([steps, -steps, sp.csr_array(([-1.0, 1.0], ([0, 0], [100, 104])), shape=(1, 500))])
    M = sp.block_array([[sp.eye_array(500), -A.T], [A, None]])
    problem = Problem(M, np.r_[np.sin(np.arange(500)), np.ones(998), -5], lower=np.r_[np.full(500, -np.inf), [0] * 999])
    assert_infeasible(problem, result := solve(problem))
    assert np.flatnonzero(result.certificate.vector).tolist() == [600, 601, 602, 603, 1498]


def test_soft_rows_are_in_no_proof():
    J, q = [[1.0], [-1.0]], [-2, 1]
    proof = solve(Factored(J), q)
    assert verify(Problem(Factored(J), q), proof) and not verify(Problem(Factored(J, R=1e-18), q), proof)
