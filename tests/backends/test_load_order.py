"""PARDISO's improved two-level factorisation crashes under GNU OpenMP, which other libraries may bring in."""

import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")

PROGRAM = """
    import numpy as np, scipy.sparse as sp
    from sparselcp_backends import Structure, create, thread_limit

    def run(name):
        if name == "numba":
            import numba
            assert numba.njit(parallel=True)(lambda x: (x + 1).sum())(np.zeros(1000)) == 1000
            return
        line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(181, 181))
        matrix, backend = sp.csc_array(sp.kronsum(line, line)), create(name)
        for structure in Structure if name == "pardiso" else [Structure.POSITIVE_DEFINITE]:
            with thread_limit(2):
                backend.analyze(matrix, structure)
                backend.factorize(matrix.data)
                for offset in range(4):  # every alignment
                    assert np.allclose(matrix @ backend.solve(np.ones(181**2 + offset)[offset:]), 1)

    {}
    run("pardiso")
    from sparselcp_backends import pardiso
    with open("/proc/self/maps") as maps:
        if "libmkl_intel_thread" not in maps.read():
            assert pardiso._THREADED_FACTORIZATION != pardiso._IMPROVED_TWO_LEVEL
"""


@pytest.mark.parametrize("other", ["cholmod", "mumps", "numba"])
@pytest.mark.parametrize("steps", ["run({0!r})", "create('pardiso'); run({0!r}); run('pardiso'); run({0!r})"])
@pytest.mark.usefixtures("pardiso")
@pytest.mark.slow
def test_pardiso_works_whether_another_library_loads_before_or_after_it(other, steps, run_python, request):
    if other != "numba":
        request.getfixturevalue(other)
    run_python(PROGRAM.format(steps.format(other)))


@pytest.mark.parametrize(
    "setting",
    [
        "MKL_THREADING_LAYER=GNU",
        "MKL_THREADING_LAYER=TBB",
        "MKL_THREADING_LAYER=SEQUENTIAL",
        "MKL_INTERFACE_LAYER=ILP64",
        "KMP_LIBRARY=serial",
        "KMP_DEVICE_THREAD_LIMIT=1",
    ],
)
@pytest.mark.usefixtures("pardiso")
@pytest.mark.slow
def test_pardiso_works_under_what_the_host_has_set(run_python, setting):
    run_python(PROGRAM.format(""), **dict([setting.split("=")]))


@pytest.mark.usefixtures("pardiso")
def test_dynamic_threads_are_off_inside_pardiso_and_on_again_after_it(run_python):
    run_python(
        PROGRAM.format("")
        + """
    from sparselcp_backends import mkl
    assert mkl._OPENMP.omp_get_dynamic()
    with mkl._exactly(2):
        assert not mkl._OPENMP.omp_get_dynamic()
    """,
        OMP_DYNAMIC="true",
    )
