import gc
from pathlib import Path

import numpy as np
import pytest

from sparselcp import Solver, generators
from support import definite

STATM = Path("/proc/self/statm")
pytestmark = pytest.mark.skipif(not STATM.exists(), reason="needs Linux to read the resident size")


def resident_mib():
    return int(STATM.read_text().split()[1]) / 256


def growth(action, warm_up, count):
    for step in range(warm_up):
        action(step)
    before = resident_mib()
    for step in range(count):
        action(step)
    return resident_mib() - before


def test_memory_stays_flat_over_many_small_resolves():
    solver, loads, x = Solver(definite(8)), np.random.default_rng(0).standard_normal((100, 8)), np.zeros(8)

    def resolve(step):
        result = solver.solve(loads[step % 100], x0=x)
        assert result.success
        x[:] = result.x

    assert growth(resolve, 1000, 100_000) < 1  # 11 bytes a call would show


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.slow
def test_dropped_solvers_free_their_factors_at_once(each_backend, closed):
    problem = generators.obstacle_2d(200 if each_backend == "dense" else 1000)

    def use(step):
        solver = Solver(problem.M, method="mehrotra", backend=each_backend, max_iter=1)
        assert solver.solve(problem.q).stats.factorizations[each_backend] == 2
        if closed:
            solver.close()

    gc.disable()  # a simulation should not depend on the collector to get native memory back
    try:
        assert growth(use, 20, 300) < 12  # each set of factors takes over 0.1 MiB
    finally:
        gc.enable()
