"""Iterations, factorisations and κ of the four methods, as n grows and as the handicap grows."""

import numpy as np

import sparselcp
from sparselcp import Problem, generators

METHODS = ("mehrotra", "affine-scaling", "long-step", "predictor-corrector")


def row(label: str, problem: Problem, x0: np.ndarray | None = None) -> None:
    cells = []
    for method in METHODS:
        result = sparselcp.solve(problem, x0=x0, method=method)
        figures = f"{result.iterations} / {sum(result.stats.factorizations.values())} / {result.kappa:.2g}"
        cells.append(figures if result.success else f"{figures}, {result.status}")
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print(f"| Problem | {' | '.join(f'`{method}`' for method in METHODS)} |\n{'|---' * (len(METHODS) + 1)}|")
    for n in (100, 1000, 10_000, 100_000):
        row(f"obstacle, n = {n:,}", generators.obstacle_2d(n))
    # Csizmadia's P-matrix, whose handicap grows exponentially with n, from the centre x = 2e, s = e/2.
    for n in (5, 10, 20, 30):
        M = np.eye(n) - np.tri(n, k=-1)
        row(f"Csizmadia, n = {n}", Problem(M, 0.5 - 2 * M.sum(axis=1)), np.full(n, 2.0))
    for kappa in (1, 100, 10_000):
        row(f"`handicap`, n = 100, κ ≥ {kappa:,}", generators.handicap(100, kappa=kappa))
