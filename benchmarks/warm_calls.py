"""Microseconds for a warm call from C, on the first thread and on another, beside the same call from Python."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import sparselcp
from sparselcp.arrays import Dense
from sparselcp.links.c.flags import all_flags

STEPS = 1000
PASSES = 100
ROUNDS = 5


def from_python(M: Dense, loads: Dense, renews: bool) -> float:
    solver = sparselcp.Solver(M)
    x = None
    times = []
    rows = list(loads)
    for _ in range(PASSES):
        begin = time.perf_counter()
        for q in rows:
            if renews:
                solver.update(M)
            x = solver.solve(q, x0=x).x
        times.append(time.perf_counter() - begin)
    return min(times)


def from_c(host: Path, M: Dense, loads: Dense, renews: bool) -> list[float]:
    data = np.array([len(M), STEPS, PASSES, renews], np.intc).tobytes() + M.tobytes() + loads.tobytes()
    return [float(word) for word in subprocess.check_output([host], input=data).split()]


def main(host: Path) -> None:
    subprocess.run(["cc", "-O2", Path(__file__).with_suffix(".c"), *all_flags(), "-o", host], check=True)
    print("| Call | Python | C | C, another thread | Slower C / Python |\n|---|---|---|---|---|")
    for n, renews in ((2, False), (12, False), (12, True), (60, False)):
        rng = np.random.default_rng(0)
        J = rng.standard_normal((n, 2 * n))
        M = J @ J.T
        loads = np.sin(rng.uniform(0, 6, 2 * n) + np.arange(STEPS)[:, None] / 40) @ J.T
        rounds = [[from_python(M, loads, renews), *from_c(host, M, loads, renews)] for _ in range(ROUNDS)]
        times = 1e6 * np.min(rounds, axis=0) / STEPS
        cells = " | ".join(f"{value:.1f}" for value in times)
        print(f"| n = {n}{', new M' * renews} | {cells} | {times[1:].max() / times[0]:.2f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "host"))
