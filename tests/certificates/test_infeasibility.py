import numpy as np
import pytest

from sparselcp import Problem
from sparselcp.certificates.dual import dual_candidate
from sparselcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.certificates.solution import SolutionTest
from sparselcp.matrices.lcp import LCP
from sparselcp.matrices.scaling import equilibrate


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
