"""PETSc on a ladder of square meshes, as someone who has the mesh would use it. Each starts from the last one's answer.

It runs in PETSc's own Python, on a pickle that `specialists.py` writes, and prints its seconds.
"""

import pickle
import sys
import time
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from scipy.interpolate import make_interp_spline

# Of the largest |q|: on the coarser meshes, and on the finest.
ROUGH = 1e-4
ACCURATE = 1e-8


def as_mat(A: Any) -> Any:
    A = sp.csr_array(A).sorted_indices()
    return PETSc.Mat().createAIJWithArrays(
        A.shape, (A.indptr.astype(PETSc.IntType), A.indices.astype(PETSc.IntType), A.data)
    )


def nodes(side: int) -> Any:
    return np.linspace(0, 1, side + 2)


def refined(x: Any, dimension: int, side: int) -> Any:
    """By cubic splines, which a plate needs."""
    field = x.reshape((round(len(x) ** (1 / dimension)),) * dimension)
    for axis in range(dimension):
        field = make_interp_spline(nodes(field.shape[axis])[1:-1], field, axis=axis)(nodes(side)[1:-1])
    return np.maximum(field.ravel(), 0)


def prolongation(dimension: int, coarse: int, fine: int) -> Any:
    hats = make_interp_spline(nodes(coarse), np.eye(coarse + 2)[:, 1:-1], k=1)(nodes(fine)[1:-1])
    return reduce(sp.kron, [sp.csr_array(hats)] * dimension)


def linear_solver(options: dict[str, Any], prolongations: list[Any]) -> Any:
    for key, value in (options | {"options_left": 0}).items():
        PETSc.Options().setValue(key, value)
    solver = PETSc.KSP().create()
    if options["pc_type"] == "mg":
        cycle = solver.getPC()
        cycle.setType("mg")
        cycle.setMGLevels(len(prolongations) + 1)
        for level, transfer in enumerate(prolongations):
            cycle.setMGInterpolation(level + 1, transfer)
    solver.setFromOptions()
    return solver


def active_set_steps(M: Any, q: Any, x: Any, solver: Any, goal: float) -> Any:
    whole = as_mat(M)
    diagonal = M.diagonal()
    held = np.empty(0, bool)
    whole.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    reduced = whole.copy()
    step, slack = whole.createVecs()
    for _ in range(300):
        s = M @ x + q
        if abs(np.minimum(diagonal * x, s)).max() <= goal:
            return x
        was_held = held
        held = diagonal * x < s
        if not np.array_equal(was_held, held):
            whole.copy(reduced, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            reduced.zeroRowsColumns(np.flatnonzero(held).astype(PETSc.IntType), diagonal.mean())
            reduced.setOption(PETSc.Mat.Option.SPD, solver.getType() != "bcgs")
            solver.setOperators(reduced)
        x = np.where(held, 0, x)
        slack.setArray(np.where(held, 0, M @ x + q))
        solver.solve(slack, step)
        x = np.where(held, 0, x - step.getArray())
    sys.exit("the active set did not settle")


if __name__ == "__main__":
    dimension, options, ladder = pickle.load(sys.stdin.buffer)
    sides = [round(len(q) ** (1 / dimension)) for _, q in ladder]
    transfers = [prolongation(dimension, *sides[k : k + 2]) for k in range(len(sides) - 1)]
    begin = time.perf_counter()
    x = np.zeros(len(ladder[0][1]))
    transfers = list(map(as_mat, transfers)) if options["pc_type"] == "mg" else []
    for level, (M, q) in enumerate(ladder):
        is_exact = level == len(ladder) - 1 or options["ksp_type"] == "preonly"
        goal = (ACCURATE if is_exact else ROUGH) * abs(q).max()
        solver = linear_solver(options, transfers[:level])
        x = active_set_steps(M, q, refined(x, dimension, sides[level]), solver, goal)
    print(time.perf_counter() - begin)
