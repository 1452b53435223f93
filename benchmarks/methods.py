"""Iterations of the paper's methods, with bold steps and with the paper's own, as n and the handicap grow."""

import numpy as np

import sparselcp
from sparselcp import AffineScaling, LongStep, PredictorCorrector, Problem, generators

METHODS = AffineScaling, LongStep, PredictorCorrector
LIMIT = 5000


def iterations(problem: Problem, x0: np.ndarray | None, method: AffineScaling | LongStep | PredictorCorrector) -> str:
    result = sparselcp.solve(problem, x0=x0, method=method, max_iter=LIMIT)
    return f"{result.iterations:,}" if result.success else "–"


def row(label: str, problem: Problem, x0: np.ndarray | None = None) -> None:
    cells = (" / ".join(iterations(problem, x0, kind(bold=bold)) for bold in (True, False)) for kind in METHODS)
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print("| Problem | affine scaling | long-step | predictor-corrector |\n|---|---|---|---|")
    for n in (20, 50, 100, 200, 500):
        row(f"`csizmadia`, n = {n}", generators.csizmadia(n), np.ones(n))
    for n in (20, 100):
        row(f"`rescaled`, n = {n}", generators.rescaled(n), np.ones(n))
    for kappa in (100, 10_000):
        row(f"`handicap`, n = 100, κ ≥ {kappa:,}", generators.handicap(100, kappa=kappa))
    for n in (100, 10_000):
        row(f"`obstacle-2d`, n = {n:,}", generators.obstacle_2d(n))
