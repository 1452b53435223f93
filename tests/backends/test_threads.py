import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from sparselcp_backends import Structure, allowed_threads, create, thread_limit


@pytest.fixture
def openblas():
    """Every OpenBLAS, set by the host to a count that nothing else would choose."""
    create("dense")
    libraries = ThreadpoolController().select(internal_api="openblas")
    if not libraries.info() or any(library["threading_layer"] != "pthreads" for library in libraries.info()):
        pytest.skip("needs OpenBLAS on pthreads")
    with libraries.limit(limits=3):
        yield libraries


def counts(libraries):
    return {library["num_threads"] for library in libraries.info()}


def test_limits_nest_and_belong_to_one_thread():
    default = allowed_threads()
    with thread_limit(5):
        with thread_limit(None):
            assert allowed_threads() == 5
        with thread_limit(1):
            assert allowed_threads() == 1
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(allowed_threads).result() == default
        assert allowed_threads() == 5
    assert allowed_threads() == default


def test_a_limit_below_one_is_refused():
    with pytest.raises(ValueError, match="at least 1"), thread_limit(0):
        pass


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OMP_THREAD_LIMIT", "KMP_ALL_THREADS"])
def test_the_default_respects_the_environment(variable, monkeypatch):
    monkeypatch.setenv(variable, "1")
    with thread_limit(None):
        assert allowed_threads() == 1


def test_the_default_respects_threadpoolctl(openblas):
    with openblas.limit(limits=1), thread_limit(None):
        assert allowed_threads() == 1


def test_openblas_is_restored_after_an_exception(openblas):
    with pytest.raises(KeyboardInterrupt), thread_limit(2):
        assert counts(openblas) == {1}
        raise KeyboardInterrupt
    assert counts(openblas) == {3}


def test_openblas_is_restored_by_the_last_of_two_overlapping_threads(openblas):
    entered, may_leave = threading.Event(), threading.Event()

    def overlap():
        with thread_limit(1):
            entered.set()
            may_leave.wait(60)

    other = threading.Thread(target=overlap)
    with thread_limit(2):
        other.start()
        entered.wait(60)
    between = counts(openblas)
    may_leave.set()
    other.join()
    assert (between, counts(openblas)) == ({1}, {3})


def solutions(name, matrix):
    backend = create(name)
    with thread_limit(2):
        backend.analyze(matrix, Structure.POSITIVE_DEFINITE)
        for _ in range(3):
            backend.factorize(matrix.data)
            yield backend.solve(np.ones(matrix.shape[0]))


def test_a_backend_leaves_every_thread_count_as_it_was(name, grid):
    create(name)
    libraries = ThreadpoolController()
    before = libraries.info()
    list(solutions(name, grid(23 if name == "dense" else 80)))
    assert libraries.info() == before


def test_two_threads_at_once_give_the_same_answers_as_alone(name, grid):
    matrices = [grid(20 if name == "dense" else 80, seed=seed) for seed in range(2)]
    alone = [list(solutions(name, matrix)) for matrix in matrices]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(list, [solutions(name, matrix) for matrix in matrices]))
    np.testing.assert_array_equal(together, alone)


def test_loading_inside_a_limit_obeys_it_and_changes_nothing(name, run_python):
    run_python(f"""
        import os
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
        environment = dict(os.environ)
        import numpy as np, scipy.sparse as sp
        from sparselcp_backends import Structure, create, thread_limit
        matrix = sp.eye_array(10 if "{name}" == "dense" else 30_000, format="csc")
        with thread_limit(1):
            backend = create("{name}")
            backend.analyze(matrix, Structure.POSITIVE_DEFINITE)
            backend.factorize(matrix.data)
            assert dict(os.environ) == environment
            from threadpoolctl import ThreadpoolController
            openblas = ThreadpoolController().select(internal_api="openblas").select(threading_layer="pthreads")
            assert all(library["num_threads"] == 1 for library in openblas.info())
        assert len({{library["num_threads"] for library in openblas.info()}}) <= 1
    """)
