"""Times on seven workloads beside the alternatives, or with --plot, time and memory against n.

Each measurement runs in a fresh process, after a warm-up that loads the code. Needs `pip install piqp quantecon`.
"""

import argparse
import math
import multiprocessing
import resource
import signal
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import NamedTuple

import alternatives
import numpy as np
import scipy.sparse as sp

import sparselcp
from sparselcp import generators
from sparselcp.arrays import Vector

SIZES = {
    "obstacle-2d": 250_000,
    "obstacle-3d": 110_000,
    "convection": 160_000,
    "contact-2d": 200_000,
    "contact-3d": 60_000,
    "put, 40 steps": 40_000,
    "small, 500 steps": 60,
}


class Workload(NamedTuple):
    M: sp.csr_array
    steps: int
    q: Callable[[int, Vector], Vector]  # from the step's number and the last x


def workload(name: str, n: int) -> Workload:
    if name.startswith("put"):
        put = generators.american_put(n)
        return Workload(put.M, put.steps, lambda step, x: put.q(x))
    if name.startswith("small"):
        rng = np.random.default_rng(0)
        J = rng.standard_normal((n, 2 * n // 3))
        phases = rng.uniform(0, 2 * np.pi, J.shape[1])
        return Workload(sp.csr_array(J @ J.T), 500, lambda step, x: J @ np.sin(phases + step / 40) + 0.2)
    problem = generators.FAMILIES[name](n, 0)
    return Workload(problem.M, 1, lambda step, x: problem.q)


def ours(M: sp.csr_array) -> alternatives.Stepper | None:
    solver = sparselcp.Solver(M)

    def solve(q: Vector, last: Vector | None) -> Vector:
        if not (result := solver.solve(q, x0=last)).success:
            raise ArithmeticError(result.message)
        return result.x

    return solve


SOLVERS = {
    "sparselcp": ours,
    "projected SOR": alternatives.projected_sor,
    "PIQP": alternatives.piqp_solver,
    "Lemke": alternatives.lemke,
}


def seconds_for(work: Workload, solver: str) -> float:
    """The time in the solver, its set-up included; NaN if it does not apply or fails."""
    begin, x = time.perf_counter(), np.zeros(work.M.shape[0])
    if (solve := SOLVERS[solver](work.M)) is None:
        return math.nan
    total = time.perf_counter() - begin
    for step in range(work.steps):
        q, begin = work.q(step, x), time.perf_counter()
        try:
            x = solve(q, x if step else None)
        except ArithmeticError:
            return math.nan
        total += time.perf_counter() - begin
    return total


def child(name: str, n: int, solver: str, limit: float) -> tuple[float, float]:
    if solver == "sparselcp":  # large enough to reach the same stages
        seconds_for(
            workload(name, min(n, 40_000 if name in ("obstacle-2d", "convection") else 3000))._replace(steps=1), solver
        )
    else:
        seconds_for(workload("small", 30)._replace(steps=2), solver)
    work = workload(name, n)
    signal.setitimer(signal.ITIMER_REAL, limit)
    return seconds_for(work, solver), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(name: str, n: int, solver: str, limit: float) -> tuple[float, float]:
    """Seconds and peak MiB; infinite if the timer ended the process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(child, name, n, solver, limit).result()
        except BrokenProcessPool:
            return math.inf, math.nan


def table(limit: float) -> None:
    print(f"| Workload | n | {' | '.join(SOLVERS)} | Fastest other / sparselcp |\n{'|---' * (len(SOLVERS) + 3)}|")
    for name, n in SIZES.items():
        times = [measure(name, n, solver, limit)[0] for solver in SOLVERS]
        cells = ["" if math.isnan(t) else f"> {limit:g}" if t == math.inf else f"{t:.2g}" for t in times]
        best = np.nanmin(times[1:])
        ratio = f"{'> ' * int(best > limit)}{min(best, limit) / times[0]:.2g}"
        print(f"| {name} | {n:,} | {' | '.join(cells)} | {ratio} |", flush=True)


def plot(path: Path) -> None:
    from matplotlib.figure import Figure

    figure, sizes = Figure(figsize=(9, 3.6), layout="constrained"), [10_000, 30_000, 100_000, 300_000, 1_000_000]
    panels = figure.subplots(1, 2)
    for name in ("obstacle-2d", "obstacle-3d", "convection", "contact-2d"):
        figures = np.array([measure(name, n, "sparselcp", 600) for n in sizes])
        print(
            name,
            *(f"n={n:,}: {t:.2g} s, {mib:.0f} MiB;" for n, (t, mib) in zip(sizes, figures, strict=True)),
            flush=True,
        )
        for panel, values, label in zip(panels, figures.T, ("seconds", "peak MiB of the process"), strict=True):
            panel.loglog(sizes, values, "o-", label=name)
            panel.set(xlabel="unknowns", ylabel=label)
            panel.grid(visible=True, alpha=0.3)
    panels[0].legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=30.0, help="seconds for one measurement")
    parser.add_argument("--plot", type=Path, metavar="PNG")
    arguments = parser.parse_args()
    plot(arguments.plot) if arguments.plot else table(arguments.limit)
