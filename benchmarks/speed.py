"""Times on each workload beside the alternatives, or with --plot, time and memory against n.

Each measurement runs in a fresh process, after a warm-up that loads the code. Needs `pip install piqp quantecon`.
PETSc and Tamaas are optional: see `specialists.py`.
"""

import argparse
import math
import multiprocessing
import resource
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import alternatives
import numpy as np
from specialists import SPECIALISTS
from workloads import WORKLOADS, Matrix, Workload, small

import sparselcp
from sparselcp.arrays import Vector


def ours(M: Matrix) -> alternatives.Stepper:
    solver = sparselcp.Solver(M)
    held = M

    def solve(M: Matrix, q: Vector, last: Vector | None) -> Vector:
        nonlocal held
        if M is not held:
            held = M
            solver.update(held)
        result = solver.solve(q, x0=last)
        if not result.success:
            raise ArithmeticError(result.message)
        return result.x

    return solve


SOLVERS = {
    "sparselcp": ours,
    "projected SOR": alternatives.for_each_matrix(alternatives.projected_sor),
    "projected CG": alternatives.for_each_matrix(alternatives.projected_cg),
    "PIQP": alternatives.for_each_matrix(alternatives.piqp_solver),
    "Lemke": alternatives.for_each_matrix(alternatives.lemke),
    "banded steps": alternatives.for_each_matrix(alternatives.banded_steps),
}


def seconds_for(work: Workload, solver: str) -> float:
    """The time in the solver, its set-up included; NaN if it does not apply or fails."""
    total = 0.0
    solve = None
    x = None
    for step in range(work.steps):
        M, q, start = work.problem(step, x)
        begin = time.perf_counter()
        try:
            solve = solve or SOLVERS[solver](M)
            x = solve(M, q, start)
        except (ArithmeticError, alternatives.DoesNotApply):
            return math.nan
        total += time.perf_counter() - begin
    return total


def child(name: str, n: int, solver: str, limit: float) -> tuple[float, float]:
    make, _ = WORKLOADS[name]
    if solver == "sparselcp":
        sparselcp.preload()
    else:
        seconds_for(small(30)._replace(steps=2), solver)
    work = make(n)
    signal.setitimer(signal.ITIMER_REAL, limit)
    return seconds_for(work, solver), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(name: str, n: int, solver: str, limit: float) -> tuple[float, float]:
    """Seconds and peak MiB; infinite if the timer ended the process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(child, name, n, solver, limit).result()
        except BrokenProcessPool:
            return math.inf, math.nan


def table(names: list[str], limit: float) -> None:
    print(f"| Workload | n | {' | '.join(SOLVERS | SPECIALISTS)} | Fastest other / sparselcp |")
    print("|---" * (len(SOLVERS | SPECIALISTS) + 3) + "|")
    for name in names:
        _, n = WORKLOADS[name]
        times = [measure(name, n, solver, limit)[0] for solver in SOLVERS]
        times += [seconds(name, n) for seconds in SPECIALISTS.values()]
        cells = ["" if math.isnan(t) else f"> {limit:g}" if t == math.inf else f"{t:.2g}" for t in times]
        best = min((t for t in times[1:] if not math.isnan(t)), default=None)
        ratio = "" if best is None else f"{'> ' * int(best > limit)}{min(best, limit) / times[0]:.2g}"
        print(f"| {name} | {n:,} | {' | '.join(cells)} | {ratio} |", flush=True)


def plot(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    sizes = [10_000, 30_000, 100_000, 300_000, 1_000_000]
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
    parser.add_argument("only", nargs="?", default="", help="only the workloads with this in their names")
    arguments = parser.parse_args()
    names = [name for name in WORKLOADS if arguments.only in name]
    plot(arguments.plot) if arguments.plot else table(names, arguments.limit)
