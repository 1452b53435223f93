from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Certificate, InputError, Problem, solve, verify
from sparselcp.lcp.certificates.direct import direct_witness
from sparselcp.lcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.lcp.certificates.witness import examine, extract_witness
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.run.problem import LCP

EASY, JAMMED = Problem([[3, 1], [1, 2]], [-1, 1]), Problem([[1, -1], [-1, 1]], [-2, 1])


def claim(status, vector, **details):
    return SimpleNamespace(status=status, x=None, certificate=Certificate(np.array(vector, dtype=float), **details))


def on(M):
    return Problem(M, np.zeros(len(M)))


@pytest.mark.parametrize("exact", [False, True])
class TestBothArithmetics:
    @pytest.mark.parametrize(
        ("x", "row", "size"), [([0.5, 0], 0, 0.5), ([1 / 3, -0.25], 1, 0.25), ([np.nan, 0], 0, np.inf)]
    )
    def test_a_wrong_x_gets_its_row_and_violation(self, exact, x, row, size):
        verdict = verify(EASY, x, exact=exact)
        assert not verdict and (verdict.row, verdict.violation) == (row, size) and f"row {row}" in verdict.message

    def test_the_tolerance_is_the_callers(self, exact):
        assert verify(EASY, [0.3334, 0], tol=1e-3, exact=exact) and not verify(EASY, [0.3334, 0], exact=exact)

    def test_no_threshold_is_absolute(self, exact):
        assert not verify(Problem([[1.0]], [-1e-19]), [0], exact=exact)

    def test_entries_in_small_units_must_be_right(self, exact):
        problem = Problem(np.diag([1e-12, 1e12]), [-1e-6, -1e6])
        assert verify(problem, [1e6, 1e-6], exact=exact) and not verify(problem, [1e6, 1.00001e-6], exact=exact)

    def test_a_diverging_x_does_not_hide_in_rounding(self, exact):
        assert not verify(Problem([[1, -1], [-1, 1]], [-1, 1 - 1e-6]), [1e10 + 1, 1e10], exact=exact)

    def test_errors_that_cancel_by_chance_do_not_pass(self, exact):
        M = [[1, 1, -1, 0], [0, 1, -1, 0], [0, -1, 1, 0], [0, 0, 0, 1]]
        assert not verify(Problem(M, [0, 0, 0, -1]), [1, 1e20, 1e20, 1], exact=exact)
        # In floating point s is zero. The last two rows conflict by 1, and the only solution is (1, 0, 0).
        assert not verify(Problem([[1, 0, 0], [1, 1, -1], [0, -1, 1]], [-1, 0, 0]), [1, 1e20, 1e20], exact=exact)

    @pytest.mark.parametrize(
        ("problem", "answer"),
        [
            (JAMMED, claim("infeasible", [3, 3])),
            (Problem([[1]], [-2], lower=0, upper=np.inf), None),
            (on([[1, 2], [2, 1]]), claim("not_p0", [1, -1])),
            (on([[0, 0], [1, 1]]), claim("not_sufficient", [2, -1])),
            (on([[0, 1], [0, 1]]), claim("not_sufficient", [2, -1], transposed=True)),
            (on([[1, 0], [-30, 1]]), claim("kappa_exceeded", [1, 15], kappa_max=55.0)),
        ],
    )
    def test_true_claims_pass(self, exact, problem, answer):
        verdict = verify(problem, answer or solve(problem), exact=exact)
        assert verdict and verdict.exact is (True if exact else None)

    @pytest.mark.parametrize(
        ("problem", "answer"),
        [
            (JAMMED, claim("infeasible", [1, 1 + 1e-9])),
            (JAMMED, claim("infeasible", [0, 0])),
            (JAMMED, claim("infeasible", [np.inf, 1])),
            (Problem(JAMMED.M, JAMMED.q, upper=9), claim("infeasible", [1, 1])),
            (Problem(JAMMED.M, [-1, 1]), claim("infeasible", [1, 1])),
            (on([[0, 0], [1, 1]]), claim("not_p0", [2, -1])),
            (on([[0, 0], [0, 0]]), claim("not_sufficient", [1, 1])),
            (on([[0, 1], [0, 1]]), claim("not_sufficient", [2, -1])),
            (on([[1, 0], [-30, 1]]), claim("kappa_exceeded", [1, 15], kappa_max=57.0)),
            (on([[1, 0], [-30, 1]]), claim("kappa_exceeded", [1, 15])),
            (EASY, SimpleNamespace(status="infeasible", certificate=None)),
            (EASY, SimpleNamespace(status="stalled", x=[1 / 3, 0])),
        ],
    )
    def test_false_claims_fail(self, exact, problem, answer):
        assert not verify(problem, answer, exact=exact)


def test_exact_says_when_a_claim_holds_only_within_the_slack():
    for verdict in (
        verify(JAMMED, claim("infeasible", [1, 1 + 1e-15]), exact=True),
        verify(EASY, [1 / 3, 0], exact=True),
    ):
        assert verdict.ok and verdict.exact is False and "not" in verdict.message


def test_bad_arguments_are_errors():
    with pytest.raises(InputError, match="length 2"):
        verify(EASY, [1, 2, 3])
    with pytest.raises(InputError, match="Problem"):
        verify(np.eye(2), [1, 2])


@pytest.mark.parametrize(
    ("M", "y", "status"),
    [
        ([[1, 2], [2, 1]], [1e200, -1e200], "not_p0"),
        ([[0, 0], [1, 1]], [2, -1], "not_sufficient"),
        ([[1, 0], [-30, 1]], [1, 15], "kappa_exceeded"),
        ([[0, 0.1], [-0.1, 0]], [0.3, 0.7], None),
        ([[0, 0], [0, 0]], [1, 1], None),
    ],
)
def test_a_direction_makes_the_strongest_claim_that_it_supports(M, y, status):
    found = examine(in_own_form(M), np.array(y, dtype=float), kappa_max=0.0).claim
    assert (found and found.status) == status


def test_noise_is_removed_from_a_null_vector():
    M, y = in_own_form(np.diag([-1.0, 1e6])), np.array([1, 1e-12])
    assert examine(M, y).claim is None and extract_witness(M, y, np.ones(2)).status == "not_p0"


def test_a_direct_witness_exists_for_exactly_the_two_by_two_matrices_that_are_not_sufficient():
    from oracle import is_column_sufficient

    for M in np.array(np.meshgrid(*[[-1, 0, 1, 2]] * 4)).reshape(4, -1).T.reshape(-1, 2, 2):
        found = direct_witness(in_own_form(M))
        assert (found is None) == (is_column_sufficient(M) and is_column_sufficient(M.T)), M
        assert found is None or verify(on(M), found, exact=True).exact


def test_an_infeasible_message_names_the_rows_and_case_b():
    message = solve([[1, 0, 0], [0, -1, 0], [0, 0, 1]], [-1, -1, 1]).message
    assert "row 1 " in message and "not row sufficient" in message


def test_noise_on_a_feasible_problem_with_no_interior_is_no_proof():
    # x0 = x1 is forced, so z = (1, 1, 0) has the value 0. Noise in its last entry is then the only term.
    problem = Problem([[1, -1, -1e-3], [-1, 1, 1e-3], [0, 0, 1]], [0, 0, -1])
    lcp = LCP.of(problem)
    noisy, test = np.array([1, 1, 1e-15]), InfeasibilityTest(SolutionTest(lcp, equilibrate(lcp.M)))
    assert test._read(noisy).proves(1e-12, 1e-9) and solve(problem).success
    assert not test._is_robust(noisy, test._read(noisy)) and test.certify(noisy, insist=True) is None


@pytest.mark.parametrize("exact", [False, True])
def test_underflow_and_overflow_prove_nothing(exact):
    assert not verify(Problem([[0, 0], [0, 1e-30]], [0, -1e-20]), claim("infeasible", [1, 1e-300]), exact=exact)
    sufficient = on([[0, 0, 0], [0, 1, -30], [0, 0, 1]])
    assert not verify(sufficient, claim("not_sufficient", [0.5, 1e-162, 1e-162]), exact=exact)
    assert not verify(sufficient, claim("kappa_exceeded", [0, 1, 1], kappa_max=1e308), exact=exact)
    assert verify(Problem(1.5e308 * JAMMED.M, [-1.5e308, 1]), claim("infeasible", [7, 7]), exact=exact)


@pytest.mark.parametrize("padding", [0, 120_000])
def test_a_diverging_x_is_caught_when_the_proof_is_not_its_direction(padding):
    M = sp.block_diag([[[1, -2], [-1, 2]], sp.eye_array(padding + 1)])
    problem, x = Problem(M, np.r_[-1, 1 - 5e-5, np.ones(padding + 1)]), np.r_[2e12 + 1, 1e12, np.zeros(padding + 1)]
    assert "infeasible" in verify(problem, x).message
