"""MUMPS on one rank. `tests/mpi` runs it on two."""

import sys
import time

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp_backends import FactorizationError, Structure

pytestmark = pytest.mark.usefixtures("mumps")


@pytest.mark.parametrize("structure", [Structure.QUASI_DEFINITE, Structure.GENERAL])
def test_the_workspace_grows_for_delayed_pivots(mumps, structure, grid):
    matrix = grid(60, structure)
    mumps.analyze(matrix, structure)
    first_workspace = mumps._spare_percent
    matrix.setdiag(1e-9 * np.sign(matrix.diagonal()))
    weights = sp.diags_array(10 ** np.random.default_rng(0).uniform(-3, 0, 3600))
    matrix = sp.csc_array(weights @ matrix @ weights).sorted_indices()
    mumps.factorize(matrix.data)
    assert mumps._spare_percent > first_workspace
    rhs = matrix @ np.ones(3600)
    np.testing.assert_allclose(matrix @ mumps.solve(rhs), rhs, atol=1e-9)


def test_values_that_are_not_finite_are_refused(mumps, grid):
    matrix = grid(5)
    mumps.analyze(matrix, Structure.GENERAL)
    with pytest.raises(FactorizationError, match="not finite"):
        mumps.factorize(matrix.data * np.nan)


def test_the_predicted_memory_covers_the_factors(mumps, grid):
    matrix = grid(150)
    cost = mumps.analyze(matrix, Structure.POSITIVE_DEFINITE)
    assert matrix.nnz < cost.entries < cost.flops
    assert 8 * cost.entries < cost.memory < 80 * cost.entries


def test_many_components_are_ordered_quickly(mumps):
    begin = time.process_time()
    mumps.analyze(sp.eye_array(100_000, format="csc"), Structure.POSITIVE_DEFINITE)
    assert time.process_time() - begin < 5


def test_mpi_is_left_to_the_host_until_an_analysis(run_python):
    run_python("""
        import sys
        import sparselcp, sparselcp_backends
        assert sparselcp.solve([[1.0]], [-1.0], method="mehrotra").success
        assert "mumps" not in sys.modules
        sparselcp_backends.catalog()
        sparselcp_backends.create("mumps").close()
        assert "mpi4py" not in sys.modules
    """)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_lone_process_opens_no_port_and_leaves_no_trace_for_its_children(run_python):
    run_python("""
        import os, pathlib, subprocess
        import sparselcp
        before = dict(os.environ)
        result = sparselcp.solve([[2, 1], [1, 2]], [-4, 1], method="long-step", backend="mumps")
        assert result.stats.factorizations["mumps"] and dict(os.environ) == before
        own = " ".join(os.path.realpath(path) for path in pathlib.Path("/proc/self/fd").iterdir())
        for table in pathlib.Path("/proc/self/net").glob("tcp*"):
            assert not any(f"socket:[{row.split()[9]}]" in own for row in table.read_text().splitlines()[1:])
        inherited = {line.partition("=")[0] for line in subprocess.check_output("env", text=True).splitlines()}
        assert not [name for name in inherited - set(before) if name.startswith("OMPI_")]
    """)
