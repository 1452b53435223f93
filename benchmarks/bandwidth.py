"""The share of the memory bandwidth that the main kernels reach."""

import time
from collections.abc import Callable

import numpy as np

from sparselcp import generators
from sparselcp.jit.thread_pool import even_pieces, on_pieces
from sparselcp.lcp.methods.iterative.conjugate_gradients import Packed
from sparselcp.lcp.methods.iterative.hierarchy import Level
from sparselcp.lcp.methods.iterative.relaxation import Relaxation
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.run.workspace import Workspace
from sparselcp_backends import thread_limit


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        begin = time.perf_counter()
        work()
        times.append(time.perf_counter() - begin)
    return float(np.median(times))


def bandwidth() -> None:
    """Bytes are those that a kernel must read or write once. The yardstick is BLAS reading two long vectors."""
    problem = generators.obstacle_2d(4_000_000)
    rng = np.random.default_rng(0)
    M = in_own_form(problem.M)
    n = problem.n
    x = rng.random(problem.n)
    level = Level(Relaxation.of(M, M.diagonal))
    out = np.zeros(n)
    level.matrix.pose(problem.q, problem.lower, problem.upper)
    level.rhs[:] = x
    rows = sum(part.nbytes for part in M.rows)
    form = sum(part.nbytes for part in level.matrix.form)
    dense = in_own_form(rng.random((8000, 8000)) + 1)
    packed = Packed(Workspace(dense, "auto"))
    everything = np.ones(8000, bool)
    y = rng.random(8000)
    packed.cover(everything, everything)
    left, right = rng.random((2, 40_000_000))

    def stream() -> None:
        on_pieces(lambda begin, end: np.dot(left[begin:end], right[begin:end]), even_pieces(len(left), len(left)))

    kernels: dict[str, tuple[Callable[[], object], int]] = {
        "sparse product": (lambda: M.multiply(x, problem.q, out), rows + 24 * n),
        "the check's terms": (lambda: M.terms(x), rows + 24 * n),
        "projected sweep": (lambda: level.matrix.sweep(out, 1.4, 1), form + 44 * n),
        "smoothing and a step of the multigrid": (lambda: level.solve(out, 1, 0), 3 * form + 195 * n),
        "dense product": (lambda: dense.multiply(y), dense.values.nbytes),
        "product with the packed triangle": (lambda: packed.multiply(y), dense.values.nbytes // 4),
    }
    shares: dict[str, list[str]] = {name: [] for name in ("reading by BLAS", *kernels)}
    for threads in (1, 2):
        with thread_limit(threads):
            limit = 2 * left.nbytes / seconds(stream, 7)
            shares["reading by BLAS"].append(f"{limit / 1e9:.0f} GB/s")
            for name, (work, traffic) in kernels.items():
                shares[name].append(f"{traffic / seconds(work, 7) / limit:.0%}")
    print("| Kernel | One thread | Two |\n|---|---|---|")
    for name, cells in shares.items():
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    bandwidth()
