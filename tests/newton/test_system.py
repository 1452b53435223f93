import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Problem
from sparselcp.matrices.scaling import equilibrate
from sparselcp.newton.choice import ranked_backends
from sparselcp.newton.factors import Ledger
from sparselcp.newton.structure import detect_structure
from sparselcp.newton.system import NewtonSystem
from support import definite, linear_program

MATRICES = {
    "positive-definite": definite(40) + 1e-15 * sp.eye_array(40, k=1),
    "quasi-definite": linear_program(15, 25).M,
    "general": definite(40, skew=1.0),
}


def canonical(M):
    return Problem(M, np.zeros(M.shape[0])).M


@pytest.mark.parametrize("structure", MATRICES)
def test_the_structure_is_detected_in_any_order(structure):
    order = np.random.default_rng(0).permutation(40)
    M = canonical(MATRICES[structure].tocsr()[order][:, order])
    found, signs = detect_structure(M)
    signed = signs[:, None] * M.toarray()
    assert found == structure and np.allclose(signed, signed.T) == (structure != "general")


@pytest.mark.parametrize("structure", MATRICES)
def test_solves_match_numpy_with_pins_and_a_wide_diagonal(structure, each_backend):
    if (each_backend, structure) == ("cholmod", "general"):
        pytest.skip("CHOLMOD takes only symmetric matrices")
    rng, M, ledger = np.random.default_rng(1), canonical(MATRICES[structure]), Ledger()
    system = NewtonSystem(M, each_backend, ledger)
    for _ in range(3):
        D, rhs, free = 10 ** rng.uniform(-4, 12, 40), rng.standard_normal(40), rng.random(40) < 0.8
        expected = np.zeros(40)
        expected[free] = np.linalg.solve((M.toarray() + np.diag(D))[np.ix_(free, free)], rhs[free])
        for _ in range(2):
            system.factorize(np.where(free, D, np.inf))
            assert system.solve(rhs) == pytest.approx(expected, rel=1e-6, abs=1e-16)
    system.close()
    assert ledger.factorizations == {each_backend: 3}


def test_a_symmetric_matrix_that_is_not_definite_leaves_cholesky(each_backend):
    system = NewtonSystem(canonical(np.array([[1.0, 3], [3, 1]])), each_backend, Ledger())
    system.factorize(np.zeros(2))
    assert system.solve(np.array([4.0, -4])) == pytest.approx([-2, 2])
    system.close()


def test_a_singular_system_reports_its_error_and_its_null_vector():
    system = NewtonSystem(canonical(np.array([[-1.0, 0], [1, 2]])), "dense", Ledger())
    system.factorize(np.ones(2))
    y = system.null_vector(system.solve(np.ones(2)))
    assert system.error > 0.1 and y / y[0] == pytest.approx([1, -1 / 3])


def test_a_large_sparse_matrix_never_goes_dense():
    assert ranked_backends(canonical(definite(20)), "general")[0] == "dense"
    assert "dense" not in ranked_backends(canonical(definite(5000)), "general")
    assert "cholmod" not in ranked_backends(canonical(definite(5000)), "general")


@pytest.mark.parametrize("structure", MATRICES)
def test_equilibration_undoes_twelve_decades_without_rounding(structure):
    row, column = 10 ** np.random.default_rng(2).uniform(-6, 6, (2, 40))
    M = canonical(sp.diags_array(row) @ MATRICES[structure] @ sp.diags_array(column))
    scaling = equilibrate(M)
    scaled = abs(scaling.applied_to(M).toarray())
    largest = np.r_[scaled.max(axis=0), scaled.max(axis=1)]
    assert (np.frexp(np.r_[scaling])[0] == 0.5).all() and ((largest == 0) | (largest > 0.3)).all() and largest.max() < 4
    assert np.median(scaled[scaled > 0]) > 0.03
