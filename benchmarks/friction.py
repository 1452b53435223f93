"""Warm steps with Coulomb friction, beside the block Gauss–Seidel sweeps of Siconos.

Needs Debian's libsiconos-numerics7. Both solvers get the same problems and starts, which come from our own answers.
"""

import ctypes
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import sparselcp
from contacts import Frame, Heap, Robot, carried_over
from sparselcp.arrays import Vector

SETTLING = 40  # steps that are not timed
SWEEPS_BY_DIMENSION = {2: 400, 3: 500}  # Siconos's numbers for its solver
MOST_SWEEPS = 20_000
Pointer = ctypes.c_void_p
Int = ctypes.c_int
Size = ctypes.c_size_t


def record_of(*kinds: Any) -> Any:
    """A C structure whose fields go by their places."""
    return type("Record", (ctypes.Structure,), {"_fields_": [(f"at{k}", kind) for k, kind in enumerate(kinds)]})


ContactProblem = record_of(Int, Int, Pointer, Pointer, Pointer)  # dimension, contacts, M, q and mu
BlockMatrix = record_of(Int, Pointer, Int, Int, Pointer, Pointer, Size, Size, Pointer, Pointer)
SolverOptions = record_of(Int, ctypes.c_bool, Int, ctypes.POINTER(Int), Int, ctypes.POINTER(ctypes.c_double))


def siconos(frame: Frame, start: Vector, tol: float) -> tuple[float, Vector]:
    """The seconds inside its driver, and its forces."""
    library = ctypes.CDLL("libsiconos_numerics.so.7")
    for maker in library.SBM_new, library.NM_new_SBM, library.solver_options_create:
        maker.restype = Pointer
    k = len(frame.mu)
    n = len(frame.q)
    d = n // k
    W = sp.bsr_array(sp.csr_array(frame.W), blocksize=(d, d)).sorted_indices()
    blocks = np.ascontiguousarray(W.data.swapaxes(1, 2))
    addresses = np.array([block.ctypes.data for block in blocks])
    ends = d * np.arange(1, k + 1, dtype=np.uint32)
    starts = W.indptr.astype(np.uint64)
    columns = W.indices.astype(np.uint64)
    matrix = library.SBM_new()
    sizes = k, k, ends.ctypes.data, ends.ctypes.data, k + 1, len(blocks)
    filled = BlockMatrix(len(blocks), addresses.ctypes.data, *sizes, starts.ctypes.data, columns.ctypes.data)
    ctypes.memmove(matrix, ctypes.byref(filled), ctypes.sizeof(filled))
    problem = ContactProblem(d, k, library.NM_new_SBM(n, n, Pointer(matrix)), frame.q.ctypes.data, frame.mu.ctypes.data)
    options = library.solver_options_create(SWEEPS_BY_DIMENSION[d])
    SolverOptions.from_address(options).at3[0] = MOST_SWEEPS
    SolverOptions.from_address(options).at5[0] = tol
    forces = start.copy()
    velocities = np.zeros(n)
    arguments = ctypes.byref(problem), Pointer(forces.ctypes.data), Pointer(velocities.ctypes.data), Pointer(options)
    driver = library.fc3d_driver if d == 3 else library.fc2d_driver
    begin = time.perf_counter()
    driver(*arguments)
    return time.perf_counter() - begin, forces


def ours(tol: float) -> Callable[[Frame, Vector], tuple[float, Vector]]:
    solver = sparselcp.Solver(np.eye(1), tol=tol)

    def step(frame: Frame, start: Vector) -> tuple[float, Vector]:
        begin = time.perf_counter()
        solver.update(frame.W)
        forces = solver.solve(frame.q, friction=sparselcp.Friction(frame.mu), x0=start).x
        return time.perf_counter() - begin, forces

    return step


def recorded(scene: Heap | Robot, steps: int, tol: float) -> list[tuple[Frame, Vector]]:
    history: list[tuple[Frame, Vector]] = []
    x = np.empty(0)
    for count in range(SETTLING + steps):
        frame = scene.frame()
        start = carried_over(history[-1][0] if history else None, x, frame)
        limit = 10 if count < SETTLING - 1 else None
        x = sparselcp.solve(
            frame.W, frame.q, friction=sparselcp.Friction(frame.mu), x0=start, tol=tol, max_iter=limit
        ).x
        scene.advance(frame, x)
        history.append((frame, start))
    return history[SETTLING:]


def residual(frame: Frame, x: Vector) -> float:
    """Ours, once x is put within its cones."""
    friction = sparselcp.Friction(frame.mu)
    return sparselcp.solve(frame.W, frame.q, friction=friction, x0=x, max_iter=0).residual


def compare(name: str, scene: Heap | Robot, steps: int, tol: float) -> None:
    history = recorded(scene, steps, tol)
    cells = [name, f"{len(history[-1][0].mu):,}", f"{tol:g}"]
    means = []
    for step in ours(tol), lambda frame, start: siconos(frame, start, tol):
        seconds, answers = zip(*(step(*given) for given in history), strict=True)
        errors = [residual(frame, x) for (frame, _), x in zip(history, answers, strict=True)]
        means.append(np.mean(seconds))
        cells += [f"{1e3 * np.median(seconds):.3g}", f"{1e3 * means[-1]:.3g}", f"{np.median(errors):.0e}"]
    print(f"| {' | '.join(cells)} | {means[1] / means[0]:.2g} |", flush=True)


if __name__ == "__main__":
    sparselcp.preload()
    print(
        "| Scene | Contacts | tol | sparselcp: median | mean | residual | Siconos: median | mean | residual | Means |"
    )
    compare("robot", Robot(), 500, 1e-8)
    compare("robot", Robot(), 500, 1e-2)
    for tol in 1e-8, 1e-4, 1e-2:
        compare("discs", Heap(16, 2, 0.5), 20, tol)
        compare("balls", Heap(5, 3, 0.5), 20, tol)
