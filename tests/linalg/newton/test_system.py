import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import generators, solve
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.newton.choice import preferred_backends
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.linalg.newton.structure import detect_structure
from sparselcp.linalg.newton.system import NewtonSystem
from sparselcp_backends import is_available
from support import assert_solved, band, definite, linear_program, planted, random_sparse

MATRICES = {
    "positive-definite": definite(40) + 1e-15 * sp.eye_array(40, k=1),
    "quasi-definite": linear_program(15, 25).M,
    "general": definite(40, skew=1.0),
}


@pytest.mark.parametrize("structure", MATRICES)
def test_the_structure_is_detected_in_any_order(structure):
    M = in_own_form(shuffled(MATRICES[structure]))
    signed = M.array if M.row_signs is None else M.row_signs[:, None] * M.array
    assert detect_structure(M) == structure and np.allclose(signed, signed.T) == (structure != "general")


@pytest.mark.parametrize("structure", MATRICES)
def test_solves_match_numpy_with_pins_and_a_wide_diagonal(structure, each_backend):
    if each_backend in ("cholmod", "qdldl") and structure == "general":
        pytest.skip("CHOLMOD takes only symmetric matrices")
    rng, M, ledger = np.random.default_rng(1), in_own_form(MATRICES[structure]), Ledger()
    system = NewtonSystem(M, each_backend, ledger)
    for _ in range(3):
        D, rhs, free = 10 ** rng.uniform(-4, 12, 40), rng.standard_normal(40), rng.random(40) < 0.8
        expected = np.zeros(40)
        expected[free] = np.linalg.solve((M.array + np.diag(D))[np.ix_(free, free)], rhs[free])
        for _ in range(2):
            system.factorize(np.where(free, D, np.inf))
            assert system.solve(rhs) == pytest.approx(expected, rel=1e-6, abs=1e-16)
    system.close()
    assert ledger.factorizations == {each_backend: 3}


def test_a_symmetric_matrix_that_is_not_definite_leaves_cholesky(each_backend):
    system = NewtonSystem(in_own_form(np.array([[1.0, 3], [3, 1]])), each_backend, Ledger())
    system.factorize(np.zeros(2))
    assert system.solve(np.array([4.0, -4])) == pytest.approx([-2, 2])
    system.close()


def test_a_singular_system_reports_its_error_and_its_null_vector():
    system = NewtonSystem(in_own_form(np.array([[-1.0, 0], [1, 2]])), "dense", Ledger())
    system.factorize(np.ones(2))
    y = system.null_vector(system.solve(np.ones(2)))
    assert system.error > 0.1 and y / y[0] == pytest.approx([1, -1 / 3])


def shuffled(M):
    order = np.random.default_rng(0).permutation(M.shape[0])
    return sp.csr_array(M)[order][:, order]


@pytest.mark.parametrize(
    ("M", "first"),
    [
        (definite(20), "dense"),
        (np.ones((300, 300)), "dense"),
        (band(100_000, 1), "banded"),
        (band(5000, 90), "banded"),
        (shuffled(generators.obstacle_2d(900).M), "banded"),
        (generators.obstacle_2d(10_000).M, None),
        (definite(3000), None),
    ],
)
def test_auto_takes_the_cheapest_backend(M, first):
    names = list(preferred_backends(in_own_form(M), "general"))
    assert names[0] == first if first else not {"dense", "banded"} & set(names)
    assert "cholmod" not in names and names[-1] == "superlu"


@pytest.mark.parametrize(("per_row", "expected"), [(1, True), (10, False)])
def test_the_predicted_fill_chooses_the_backend(per_row, expected):
    if not (is_available("qdldl") and (is_available("pardiso") or is_available("cholmod"))):
        pytest.skip("there is no choice")
    A = random_sparse(1200, 2400, 0, per_row=per_row)
    problem, _ = planted(sp.block_array([[sp.eye_array(2400), -A.T], [A, None]]))
    assert_solved(problem, result := solve(problem, method="mehrotra"))
    assert len(result.stats.factorizations) == 1 and ("qdldl" in result.stats.factorizations) == expected
