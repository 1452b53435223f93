"""Our multigrid beside PyAMG's smoothed aggregation, on linear systems, since PyAMG takes no bounds.

Needs `pip install pyamg`.
"""

import time
from collections.abc import Callable

import numpy as np
import pyamg
import scipy.sparse as sp

import sparselcp

SIDE = 250
CYCLES = 200


def operators(k: int) -> dict[str, sp.csr_array]:
    second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(k, k))
    first = sp.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(k, k))
    eye = sp.eye_array(k)
    along = sp.kron(second, eye)
    across = sp.kron(eye, second)
    shear = -2 * sp.kron(first, first)
    membrane = sp.csr_array(along + across)
    sheet = sp.block_array([[3 * along + across, shear], [shear, along + 3 * across]], format="csr")
    rng = np.random.default_rng(0)
    order = rng.permutation(2 * k * k)
    units = sp.diags_array(10 ** rng.uniform(-2, 2, 2 * k * k))
    return {
        "membrane": membrane,
        "elastic sheet": sheet,
        "the same, shuffled and in mixed units": sp.csr_array(units @ sheet @ units)[order][:, order],
        "plate": membrane @ membrane,
    }


def ours(M: sp.csr_array, q: np.ndarray) -> str:
    result = sparselcp.solve(M, q, lower=-np.inf)
    return result.stats.stages[-1].name if result.success else "failed"


def theirs(M: sp.csr_array, q: np.ndarray) -> str:
    residuals: list[float] = []
    pyamg.smoothed_aggregation_solver(sp.csr_matrix(M)).solve(-q, None, 1e-8, CYCLES, accel="cg", residuals=residuals)
    return f"{len(residuals) - 1} cycles" if len(residuals) <= CYCLES else f"unsolved after {CYCLES} cycles"


def timed(solver: Callable[[sp.csr_array, np.ndarray], str], M: sp.csr_array) -> str:
    q = -np.sqrt(M.diagonal())
    begin = time.perf_counter()
    outcome = solver(M, q)
    return f"{time.perf_counter() - begin:.2g}, {outcome}"


if __name__ == "__main__":
    for warm_up in operators(SIDE // 2).values():
        timed(ours, warm_up)
    print("| Operator | n | sparselcp | PyAMG |\n|---|---|---|---|")
    for name, M in operators(SIDE).items():
        print(f"| {name} | {M.shape[0]:,} | {timed(ours, M)} | {timed(theirs, M)} |", flush=True)
