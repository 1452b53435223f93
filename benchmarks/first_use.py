"""The time of a whole process that makes one solve: with nothing compiled, and with the cache full."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

SOLVES = {
    "two unknowns": "sparselcp.solve([[2, 1], [1, 2]], [-4, 1])",
    "two unknowns, infeasible": "sparselcp.solve([[1, -1], [-1, 1]], [-2, 1])",
    "a mesh of 10,000": "sparselcp.solve(sparselcp.generators.obstacle_2d(10_000))",
    "a mesh of 250,000": "sparselcp.solve(sparselcp.generators.obstacle_2d(250_000))",
}


def seconds(*arguments: str, cache: str | None = None) -> float:
    """Without a cache, it gets an empty one."""
    with tempfile.TemporaryDirectory() as empty:
        begin = time.perf_counter()
        env = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
        subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)
        return time.perf_counter() - begin


def median(program: str, cache: str | None = None) -> float:
    return statistics.median(seconds("-c", program, cache=cache) for _ in range(3))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as full:
        print(f"Importing the libraries: {median('import numpy, scipy.sparse, scipy.linalg, numba'):.2f}")
        print(f"sparselcp compile: {seconds('-m', 'sparselcp', 'compile', cache=full):.0f}\n")
        print("| Problem | Nothing compiled | Cache full |\n|---|---|---|")
        for name, solve in SOLVES.items():
            program = f"import sparselcp; {solve}"
            print(f"| {name} | {median(program):.1f} | {median(program, full):.1f} |")
