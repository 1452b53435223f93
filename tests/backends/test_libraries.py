"""What each library must do beyond the conformance test, which uses only small matrices."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp_backends import BackendError, FactorizationError, Structure, create, thread_limit

STATM = Path("/proc/self/statm")


def assert_solves(backend, matrix):
    rhs = matrix @ np.random.default_rng(0).standard_normal(matrix.shape[0])
    assert np.abs(matrix @ backend.solve(rhs) - rhs).max() <= 1e-10 * np.abs(rhs).max()


def factorized(backend, matrix, structure):
    matrix.sort_indices()  # as the protocol asks. An old SciPy's sums are unsorted, and PARDISO then spoils the heap.
    backend.analyze(matrix, structure)
    backend.factorize(matrix.data)
    return backend


@pytest.mark.parametrize("structure", Structure)
def test_a_matrix_large_enough_for_threads_is_solved_also_after_a_second_analysis(name, structure, grid):
    matrix, backend = grid(23 if name == "dense" else 80, structure), create(name)
    if name in ("cholmod", "qdldl") and structure is Structure.GENERAL:
        with pytest.raises(BackendError, match=r"only symmetric.*superlu"):
            backend.analyze(matrix, structure)
        return
    with thread_limit(2):
        for _ in range(2):
            assert_solves(factorized(backend, matrix, structure), matrix)


@pytest.mark.parametrize("side", [5, 100])
def test_cholesky_refuses_an_indefinite_matrix(name, side, grid):
    if name == "superlu":
        return  # It has only LU.
    matrix, backend = grid(min(side, 15) if name == "dense" else side), create(name)
    with thread_limit(2):
        backend.analyze(matrix, Structure.POSITIVE_DEFINITE)
        for index in range(0, matrix.shape[0], matrix.shape[0] // 7):
            indefinite = matrix.copy()
            indefinite[index, index] = 0.01
            with pytest.raises(FactorizationError):
                backend.factorize(indefinite.data)
        backend.factorize(matrix.data)
        assert_solves(backend, matrix)


def test_read_only_and_strided_vectors_are_taken(name, grid):
    matrix, backend = grid(5), create(name)
    backend.analyze(matrix, Structure.POSITIVE_DEFINITE)
    values, rhs = np.repeat(matrix.data, 2)[::2], np.arange(50.0)[::2]
    values.flags.writeable = rhs.flags.writeable = False
    backend.factorize(values)
    np.testing.assert_allclose(matrix @ backend.solve(rhs), rhs, atol=1e-12)


@pytest.mark.skipif(not STATM.exists(), reason="needs /proc")
def test_a_dropped_backend_frees_its_memory(name, grid):
    matrix = grid(20 if name == "dense" else 50)  # Each leak would be about 1 MiB.

    def resident_pages_after(count):
        with thread_limit(1):
            for _ in range(count):
                factorized(create(name), matrix, Structure.POSITIVE_DEFINITE)
        return int(STATM.read_text().split()[1])

    before = resident_pages_after(5)
    assert resident_pages_after(50) - before < 2500


def test_dense_refuses_a_huge_matrix_and_takes_a_large_one():
    backend = create("dense")
    with pytest.raises(BackendError, match="sparse backend"):
        backend.analyze(sp.eye_array(100_000, format="csc"), Structure.GENERAL)
    assert backend.analyze(sp.eye_array(7002, format="csc"), Structure.GENERAL).memory >= 8 * 7002**2


@pytest.mark.parametrize("structure", [Structure.QUASI_DEFINITE, Structure.GENERAL])
def test_superlu_keeps_dense_rows_from_filling_its_factors(structure):
    n = 25_000
    border = np.random.default_rng(0).uniform(0.5, 1, (2, n))
    matrix = sp.csc_array(sp.block_array([[-sp.eye_array(2), border], [border.T, 0.1 * sp.eye_array(n)]]))
    backend = factorized(create("superlu"), matrix, structure)
    assert backend._factors.nnz < 2 * matrix.nnz
    assert_solves(backend, matrix)


@pytest.mark.parametrize("limits", [(1, 2, 2), (2, 1, 1), (2, 2, 1), (2, 1, 2)])
def test_pardiso_survives_a_change_of_thread_limit_between_phases(pardiso, limits, grid):
    matrix = grid(80)
    with thread_limit(limits[0]):
        pardiso.analyze(grid(80, seed=1), Structure.POSITIVE_DEFINITE)
    with thread_limit(limits[1]):
        pardiso.factorize(matrix.data)
    with thread_limit(limits[2]):
        assert_solves(pardiso, matrix)


def test_pardiso_solves_a_small_pattern_with_heavy_fill(pardiso):
    n, rng = 4000, np.random.default_rng(0)
    links = sp.coo_array((rng.uniform(0, 0.05, 3 * n), rng.integers(n, size=(2, 3 * n), dtype=np.int32)), (n, n))
    matrix = sp.csc_array(links + sp.eye_array(n))
    with thread_limit(1):
        alone = pardiso.analyze(matrix, Structure.GENERAL)
    assert alone.flops > 5e8
    with thread_limit(2):
        assert_solves(factorized(create("pardiso"), matrix, Structure.GENERAL), matrix)


def test_pardiso_matches_a_weak_diagonal(pardiso):
    n = 500
    matrix = sp.csc_array(sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n) + 1e-15 * sp.eye_array(n))
    assert_solves(factorized(pardiso, matrix, Structure.GENERAL), matrix)


@pytest.mark.parametrize("order", [("cholmod", "pardiso"), ("pardiso", "cholmod")])
@pytest.mark.usefixtures("cholmod", "pardiso")
def test_cholmod_and_pardiso_share_a_process_whichever_loads_first(order, run_python):
    run_python(f"""
        import numpy as np, scipy.sparse as sp
        from sparselcp_backends import Structure, create, thread_limit
        for side in (180, 200):
            line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
            matrix = sp.csc_array(sp.kronsum(line, line))
            for backend in map(create, {order}):
                with thread_limit(2):
                    backend.analyze(matrix, Structure.POSITIVE_DEFINITE)
                    backend.factorize(matrix.data)
                    assert np.allclose(matrix @ backend.solve(np.ones(side**2)), 1)
    """)
