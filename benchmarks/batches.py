"""`solve_many` beside a compiled loop over QuantEcon's Lemke, which checks nothing. Needs `pip install quantecon`."""

import time
from collections.abc import Callable

import numba
import numpy as np
from quantecon.optimize import lcp_lemke

import sparselcp
from sparselcp.arrays import Dense

COUNT = 10_000
REPEATS = 25
CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 2


def towers(cubes: int = 3) -> tuple[Dense, Dense]:
    """Cubes that rest on one another at four corners each, so one contact in four is redundant."""
    rng = np.random.default_rng(0)
    J = np.zeros((COUNT, cubes, 4, cubes, 3))
    for cube in range(cubes):
        angle = rng.uniform(0, np.pi / 2, COUNT)
        turns = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]).transpose(2, 0, 1)
        J[:, cube, :, cube] = rows = np.concatenate([np.ones((COUNT, 4, 1)), CORNERS @ turns], axis=2)
        if cube:
            J[:, cube, :, cube - 1] = -rows
    jacobian = J.reshape(COUNT, 4 * cubes, 3 * cubes)
    velocity = rng.normal(0, 0.01, (COUNT, 3 * cubes)) - np.tile([0.1, 0, 0], cubes)
    M = jacobian * np.tile([1, 6, 6], cubes) @ jacobian.transpose(0, 2, 1)
    return M, np.einsum("kij,kj->ki", jacobian, velocity)


def mechanisms(n: int = 12) -> tuple[Dense, Dense]:
    """Independent contacts, of which about half close."""
    rng = np.random.default_rng(0)
    J = rng.standard_normal((COUNT, n, 2 * n))
    return J @ J.transpose(0, 2, 1), rng.standard_normal((COUNT, n))


def lemke_loop(M: Dense, q: Dense) -> int:
    solved = 0
    for k in numba.prange(len(q)):  # type: ignore[attr-defined]
        solved += lcp_lemke(M[k], q[k]).success
    return solved


def milliseconds(solvers: list[Callable[[Dense, Dense], int]], M: Dense, q: Dense) -> list[str]:
    """The medians, with the solvers taking turns."""
    solved = [solver(M, q) for solver in solvers]
    times = np.empty((REPEATS, len(solvers)))
    for repeat, column in np.ndindex(times.shape):
        time.sleep(0.3)  # numba's idle threads spin for a while
        begin = time.perf_counter()
        solvers[column](M, q)
        times[repeat, column] = time.perf_counter() - begin
    medians = zip(1e3 * np.median(times, axis=0), solved, strict=True)
    return [f"{median:.3g}" + f" ({COUNT - count} unsolved)" * (count < COUNT) for median, count in medians]


if __name__ == "__main__":
    solvers: list[Callable[[Dense, Dense], int]] = [
        lambda M, q: int(sparselcp.solve_many(M, q, threads=1).success.sum()),
        numba.njit(lemke_loop),
        lambda M, q: int(sparselcp.solve_many(M, q).success.sum()),
        numba.njit(parallel=True)(lemke_loop),
        lambda M, q: sum(sparselcp.solve(*one).success for one in zip(M, q, strict=True)),
    ]
    print("| Contacts | `solve_many`, one thread | Lemke, one | `solve_many`, all | Lemke, all | `solve` in a loop |")
    print("|---|---|---|---|---|---|")
    for name, make in (("redundant", towers), ("independent", mechanisms)):
        print(f"| {name} | {' | '.join(milliseconds(solvers, *make()))} |")
