"""Each form of M against plain NumPy."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparselcp import InputError, Problem, Solver, generators, solve
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import BandedMatrix, DenseMatrix, SparseMatrix, in_own_form
from support import FORMS, assert_infeasible, assert_solved, band, definite, forms, planted, random_sparse, stages

N = 30
A = np.triu(np.tril(definite(N, skew=3.0).toarray(), 9), -4)


@pytest.mark.parametrize("given_as", [sp.coo_array, lambda M: M.toarray()])
@pytest.mark.parametrize(
    ("M", "form"),
    [
        (definite(10), DenseMatrix),
        (definite(100), DenseMatrix),
        (sp.csr_array(np.tril(np.ones((300, 300)))), DenseMatrix),
        (band(100, 1), BandedMatrix),
        (sp.tril(band(400, 7)), BandedMatrix),
        (sp.eye_array(200), BandedMatrix),
        (definite(300), SparseMatrix),
        (sp.csr_array((200, 200)), SparseMatrix),
    ],
)
def test_the_form_follows_from_the_entries(M, form, given_as):
    matrix = in_own_form(given_as(M))
    assert type(matrix) is form and np.array_equal(matrix.csr.toarray(), M.toarray())
    assert matrix.entries == matrix.csr.nnz == np.count_nonzero(M.toarray())


def test_stored_zeros_are_no_entries():
    rows = sp.csr_array(np.ones((200, 200)))
    for M, form in ((band(200, 2), BandedMatrix), (definite(200), SparseMatrix)):
        rows.data = M.toarray().ravel()
        matrix = in_own_form(rows)
        assert type(matrix) is form and matrix.csr.nnz == M.nnz and rows.nnz == 40_000


@pytest.mark.parametrize("given_as", [sp.csc_array, np.array, np.float32])
def test_an_entry_that_is_not_finite_is_named(given_as):
    M = band(200, 1).toarray()
    M[150, 3] = -np.inf
    with pytest.raises(InputError, match=r"M\[150, 3\] is infinite"):
        in_own_form(given_as(M))


@pytest.mark.parametrize("form", FORMS)
class TestEachForm:
    def test_products(self, form):
        M, (x, q) = forms(A)[form], np.random.default_rng(0).standard_normal((2, N))
        assert M.multiply(x, q) == pytest.approx(A @ x + q) and M.multiply(x) == pytest.approx(A @ x)
        assert np.array_equal(M.terms(x), forms(A)["sparse"].terms(x))
        assert np.allclose(M.terms(x), [A @ x, abs(A) @ abs(x)])
        assert np.allclose(M.terms(x, transposed=True), [x @ A, abs(x) @ abs(A)])

    def test_scaling(self, form):
        M, (row, column) = forms(A)[form], np.random.default_rng(0).uniform(0.5, 2, (2, N))
        scaled, out = row[:, None] * A * column, np.full((N, N), np.nan)
        M.write(out, row, column)
        assert np.allclose(out, scaled) and np.allclose(M.scaled(row, column).csr.toarray(), scaled)
        assert np.allclose(M.norms(row, column), [abs(scaled).max(axis=1), abs(scaled).max(axis=0)])
        assert np.array_equal(M.diagonal, A.diagonal())

    def test_symmetry(self, form):
        signs = np.where(np.arange(N) % 3, -1.0, 1.0)
        signed = forms(signs[:, None] * (A + A.T))[form].row_signs[:, None] * signs[:, None] * (A + A.T)
        assert np.array_equal(signed, signed.T)
        assert forms(A)[form].row_signs is forms(np.triu(A))[form].row_signs is None

    def test_the_separator_of_a_square_grid_is_its_diagonal(self, form):
        assert forms(generators.obstacle_2d(400).M)[form].separator == 20

    @pytest.mark.parametrize("seed", range(20))
    def test_components_are_scipys_in_triangular_order(self, form, seed):
        M = random_sparse(60, 60, seed, per_row=1 + seed % 2)
        labels, (count, expected) = forms(M)[form].components(), connected_components(M, connection="strong")
        assert len({*zip(labels, expected, strict=True)}) == len({*labels}) == count
        rows, columns = M.nonzero()
        assert (labels[rows] >= labels[columns]).all()


@pytest.mark.parametrize("stage", ["conjugate-gradients", "sor", "mehrotra", "blocks", "infeasible"])
def test_a_dense_matrix_is_never_compressed_on_the_way_to_a_dense_stage(stage, monkeypatch):
    root = np.random.default_rng(0).standard_normal((450, 450))
    M = {
        "conjugate-gradients": root @ root.T + 900 * np.eye(450),
        "sor": root @ root.T + root + 900 * np.eye(450),
        "mehrotra": root - root.T,
        "blocks": np.kron([[1, 0], [1, 1]], root - root.T),
        "infeasible": np.eye(450) - 1 / 450,
    }[stage]
    problem = Problem(M, -np.ones(450)) if stage == "infeasible" else planted(M)[0]
    monkeypatch.setattr(Matrix, "csr", property(lambda self: pytest.fail("M was turned into CSR")))
    result = solve(M, problem.q)
    if stage == "infeasible":
        assert_infeasible(problem, result)
    else:
        assert_solved(problem, result)
        assert stages(result)[-1] == stage


@pytest.mark.parametrize("skew", [0, 1])
def test_mehrotra_holds_three_copies_of_a_dense_matrix(skew):
    root = np.random.default_rng(0).standard_normal((600, 600))
    M = root @ root.T / 600 + 3 * skew * (root - root.T)
    q = planted(M)[0].q
    assert solve(M, q, method="mehrotra").success  # so that nothing is loaded or compiled below
    tracemalloc.start()
    try:
        assert Solver(M, method="mehrotra").solve(q).success
        assert tracemalloc.get_traced_memory()[1] < 3.5 * M.nbytes
    finally:
        tracemalloc.stop()
