"""Status and accuracy do not depend on whether the kernels were compiled."""

import os
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse as sp

from contacts import assert_coulomb, jostling
from sparselcp import Problem, generators, solve, verify
from sparselcp.data.options import METHOD_NAMES
from sparselcp.jit.catalog import all_kernels
from support import solved_by

CASES = int(os.environ.get("SPARSELCP_CASES", 30))


@contextmanager
def interpreted():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sparselcp.jit.kernel.IS_SWITCHED_OFF", True)
        for kernel in all_kernels():
            patch.setattr(kernel, "_compiled_forms", set())
            patch.setattr(kernel, "entry", kernel)
        yield


def awkward(seed):
    """Monotone, so that its status is determined; often singular, infeasible, or near overflow."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([0, 1, 2, 3, 6, 12, 35]))
    root, skew = rng.integers(-2, 3, (n, rng.integers(n + 1))), rng.integers(-1, 2, (n, n)) * (seed % 3 == 0)
    M = root @ root.T + skew - skew.T
    if seed % 5 == 0 and n:
        M = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n := 20 * n, n))
    lower, upper = rng.choice([0, 0, -1, -np.inf], n), rng.choice([np.inf, np.inf, 0, 2], n)
    unit = 2.0 ** rng.choice([0, 0, -900, 900])
    return Problem(M * unit, rng.integers(-3, 4, n) * unit, lower, upper)


@pytest.mark.parametrize("seed", range(CASES))
def test_the_same_status_either_way(seed):
    problem = awkward(seed)
    method = METHOD_NAMES[seed // 2 % 5] if seed % 2 and problem.n < 30 else "auto"
    expected = solve(problem, method=method)
    with interpreted():
        result = solve(problem, method=method)
    assert result.status == expected.status and verify(problem, result)
    assert not result.success or result.residual <= max(1e-12, 100 * expected.residual)


@pytest.mark.parametrize("method", ["auto", "mehrotra"])
@pytest.mark.parametrize(("d", "shape", "crowding"), [(2, "cone", 0.5), (3, "cone", 2), (3, "box", 1)])
def test_friction_runs_interpreted(method, d, shape, crowding):
    problem = jostling(3, d, joints=4, shape=shape, crowding=crowding, soft=0.01)
    with interpreted():
        assert_coulomb(problem, solve(problem, method=method))


def test_the_multigrid_runs_interpreted(monkeypatch):
    monkeypatch.setattr("sparselcp.lcp.methods.iterative.mesh.SMALL_FINE", 1.0)
    with interpreted():
        solved_by(generators.obstacle_2d(900), "multigrid")
