"""Time each backend's analysis, factorisation and solve on grid matrices, from n = 16 up.

Run `python benchmarks/backends.py --help` for the options.
"""

import argparse
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
import scipy.sparse as sp

from sparselcp_backends import BackendError, Structure, catalog, create, thread_limit

SIZES = (16, 64, 144, 256, 400, 1024, 4096, 16_384, 65_536, 250_000)
LARGEST_DENSE = 4096


def grid_matrix(size: int, dimensions: int, structure: Structure) -> sp.csc_array:
    """A Laplacian on about `size` points plus a random diagonal; with convection, or signs, to suit `structure`."""
    side = round(size ** (1 / dimensions))
    drift = 0.3 if structure == Structure.GENERAL else 0.0
    line = sp.diags_array([-1 - drift, 2.0, -1 + drift], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = line
    for _ in range(dimensions - 1):
        laplacian = sp.kronsum(laplacian, line)
    shift = 10 ** np.random.default_rng(0).uniform(-8, 0, side**dimensions)
    matrix = sp.csc_array(laplacian / (2 * dimensions) + sp.diags_array(shift))
    if structure == Structure.QUASI_DEFINITE:
        matrix.setdiag(matrix.diagonal() * (-1.0) ** np.arange(len(shift)))
    matrix.sort_indices()
    return sp.csc_array((matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape)


def best_time(action: Callable[[], object], budget: float = 0.1) -> float:
    """The shortest of as many runs as fit in `budget` seconds, and at least two."""
    times: list[float] = []
    while len(times) < 2 or sum(times) < budget:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(name: str, matrix: sp.csc_array, structure: Structure) -> tuple[float, float, float]:
    """Seconds to analyse, to factorise and to solve."""
    rhs = np.ones(matrix.shape[0])

    def first_analysis() -> None:
        with closing(create(name)) as fresh:
            fresh.analyze(matrix, structure)

    with closing(create(name)) as backend:
        backend.analyze(matrix, structure)
        factorization = best_time(lambda: backend.factorize(matrix.data))
        return best_time(first_analysis), factorization, best_time(lambda: backend.solve(rhs))


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the backends on grid matrices.")
    parser.add_argument("backends", nargs="*", help="default: all that are installed")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--dimensions", type=int, choices=(1, 2, 3), default=2)
    parser.add_argument("--structure", type=Structure, choices=list(Structure), default=Structure.POSITIVE_DEFINITE)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    names = options.backends or [info.name for info in catalog() if info.available]

    print("Milliseconds. A run is one analysis, 15 factorisations and 60 solves.")
    print(f"{'n':>8} {'backend':<8} {'analyse':>10} {'factorise':>10} {'solve':>10} {'run':>10}")
    with thread_limit(options.threads):
        for size in options.sizes:
            matrix = grid_matrix(size, options.dimensions, options.structure)
            for name in names:
                if name == "dense" and size > LARGEST_DENSE:
                    continue
                label = f"{matrix.shape[0]:>8} {name:<8}"
                try:
                    analysis, factorization, solve = measure(name, matrix, options.structure)
                except BackendError as error:
                    print(label, error)
                    continue
                times = (analysis, factorization, solve, analysis + 15 * factorization + 60 * solve)
                print(label, *(f"{1e3 * seconds:10.3f}" for seconds in times), flush=True)


if __name__ == "__main__":
    main()
