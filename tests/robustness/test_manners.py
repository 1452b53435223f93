import os
import shutil
import signal
import subprocess
import sys
import types
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info

import sparselcp
import sparselcp_backends
from sparselcp import Problem, generators, solve
from support import METHODS, ROOT, assert_solved

M, Q, X = np.array([[4, -1, 0], [-1, 4, -1], [0, -1, 4]]), np.array([-4, 2, -8]), np.array([15 / 14, 2 / 7, 29 / 14])


def read_only(array):
    array = np.array(array, dtype=float)
    array.flags.writeable = False
    return array


def untidy(A):
    """Unsorted columns, each entry split in two, and a stored zero."""
    data = np.concatenate([np.r_[row[::-1] / 4, 3 * row / 4, 0] for row in A])
    return sp.csr_matrix((data, np.tile([2, 1, 0, 0, 1, 2, 0], 3), [0, 7, 14, 21]), shape=(3, 3))


@pytest.mark.parametrize("method", ["auto", "mehrotra"])
@pytest.mark.parametrize(
    ("as_matrix", "as_vector"),
    [
        (np.ndarray.tolist, np.ndarray.tolist),
        (lambda A: A.astype(np.int8), lambda v: v.astype(np.int8)),
        (np.float32, np.float32),
        (read_only, read_only),
        (lambda A: A.astype(">f8"), lambda v: v.astype(">f8")),
        (
            lambda A: np.asfortranarray(np.kron(A, np.ones((2, 2))))[::2, ::2],
            lambda v: np.repeat(v, 2).astype(float)[::2],
        ),
        (sp.coo_array, lambda v: v[:, None]),
        (sp.dia_matrix, lambda v: v[None, :]),
        (sp.lil_array, lambda v: sp.csc_array(v[:, None])),
        (sp.dok_array, tuple),
        (untidy, np.float64),
    ],
)
def test_any_array_gives_the_same_answer(method, as_matrix, as_vector):
    result = solve(as_matrix(M), as_vector(Q), upper=as_vector(np.full(3, 9)), x0=as_vector(Q), method=method)
    assert result.x == pytest.approx(X)


@pytest.mark.parametrize("method", METHODS)
def test_inputs_are_not_modified_or_kept(method):
    matrix, vectors = untidy(M), [Q.astype(float), np.zeros(3), np.full(3, 1e30), np.ones(3)]
    arrays = [matrix.data, matrix.indices, matrix.indptr, *vectors]
    before = [array.copy() for array in arrays]
    result = solve(matrix, vectors[0], lower=vectors[1], upper=vectors[2], x0=vectors[3], method=method)
    assert all(np.array_equal(*pair) for pair in zip(arrays, before, strict=True))
    assert not any(np.shares_memory(result.x, array) for array in arrays)


def test_nothing_is_printed_and_no_setting_changes(capfd):
    problems = [
        generators.FAMILIES[name](200, 0) for name in ("contact-2d", "convection", "network-game", "infeasible")
    ]
    problems += [Problem([[-1, 1], [0, 1]], [-1, 1]), Problem([[1e-300, 1e300], [-1e300, 0]], [-1e300, 1e-300])]

    def settings():
        pools = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        state = np.geterr(), np.random.get_state()[1].tolist(), list(warnings.filters), signal.getsignal(signal.SIGINT)
        return pools, (*state, dict(os.environ))

    for problem in problems:  # libraries may register warning filters as they load
        solve(problem)
    pools, state = settings()
    with np.errstate(all="raise"):
        statuses = {str(solve(problem, method=method, threads=1).status) for problem in problems for method in METHODS}
    assert {"solved", "infeasible", "not_p0"} <= statuses
    assert settings()[1] == state and pools.items() <= settings()[0].items()
    assert capfd.readouterr() == ("", "")


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=170, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_a_small_solve_loads_no_backend():
    code = "import sys, scipy.sparse; before = {*sys.modules}; import sparselcp; sparselcp.solve([[2.0]], [-1.0])"
    code += "; print(*sys.modules.keys() - before)"
    heavy = {"sksparse", "pypardiso", "mpi4py", "sparselcp_backends.mkl", "scipy.optimize", "scipy.sparse.linalg"}
    assert not heavy & set(python(code).split())


def test_it_works_where_no_cache_can_be_written(tmp_path):
    for package in (sparselcp, sparselcp_backends):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__, ignore=shutil.ignore_patterns("__pycache__"))
    # Root may write anywhere, so plain files stand where the cache directories would go.
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    env = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    code = "import sparselcp as s; print(s.__file__, s.solve([[2.0]], [1.0], method='mehrotra').status)"
    output = python(code, cwd=tmp_path, env=env | {"HOME": str(tmp_path / "home")})
    assert output == f"{tmp_path / 'sparselcp' / '__init__.py'} solved"


def test_the_manual_lists_every_public_name():
    manual = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    assert [name for name in sparselcp.__all__ if f"`{name}" not in manual or not getattr(sparselcp, name)] == []


def test_the_result_does_not_change_with_later_solves():
    with sparselcp.Solver(M) as solver:
        first = solver.solve(Q)
        solver.solve(-Q, x0=first.x)
    assert_solved(Problem(M, Q), first)


@pytest.mark.parametrize("module", ["pandas", "scipy.sparse.linalg"])
def test_a_module_that_another_thread_has_only_begun_to_import(module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, types.ModuleType(module))
    assert solve(Problem(M, Q)).x == pytest.approx(X)
