import numpy as np
import pytest

from sparselcp import Problem
from sparselcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.certificates.solution import SolutionTest
from sparselcp.matrices.lcp import LCP
from sparselcp.matrices.scaling import equilibrate


@pytest.mark.parametrize(("slope", "is_proof"), [(0.0, True), (4e-14, False)])
def test_a_slope_that_leads_to_a_solution_far_out_spoils_a_proof(slope, is_proof):
    problem = LCP.of(Problem([[1, -1], [-1, 1 + slope]], [-1, 1 - 4e-7]))  # with the slope, x is about 1e7
    claim = InfeasibilityTest(SolutionTest(problem, equilibrate(problem.M))).certify(np.ones(2), insist=True)
    assert (claim is not None) == is_proof
