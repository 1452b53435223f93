"""The least eigenvalue of a symmetric block, from the coefficients of conjugate gradients on a probe.

Lanczos, "Solution of systems of linear equations by minimized iterations" (1952).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.certificates.accuracy import probe
from sparselcp.lcp.state import Run
from sparselcp.thresholds import PROBE_DEPTH, SINGULAR

STEPS_PER_LOOK = 25  # at the eigenvalues, which takes longer than a step


def least_eigenvalue(run: Run, multiply: Callable[[Vector], Vector], block: Mask, most_steps: float) -> float:
    """The least that is not zero to rounding, or NaN if the steps do not tell."""
    residual = probe(block)
    direction = residual.copy()
    weights = block.astype(float)
    square = float(residual @ residual)
    lengths: list[float] = []
    memories: list[float] = []
    while len(lengths) < most_steps:
        run.limits.check_time()
        image = multiply(direction)
        image *= weights
        curvature = float(direction @ image)
        if not 0 < abs(curvature) < math.inf:
            break
        lengths.append(square / curvature)
        image *= lengths[-1]
        residual -= image
        before = square
        square = float(residual @ residual)
        is_solved = square <= PROBE_DEPTH**2 * len(block) and max(residual.max(), -residual.min()) <= PROBE_DEPTH
        if is_solved or curvature < 0 or len(lengths) % STEPS_PER_LOOK == 0:
            values = _ritz_values(np.array(lengths), np.array(memories))
            is_null = abs(values) * SINGULAR <= values[-1]
            if is_solved or curvature < 0 or is_null.any():
                least = values[~is_null].min()
                return float(least) if least > 0 else math.nan
        memories.append(square / before)
        direction *= memories[-1]
        direction += residual
    return math.nan


def _ritz_values(lengths: Vector, memories: Vector) -> Vector:
    diagonal = 1 / lengths
    diagonal[1:] += memories / lengths[:-1]
    return eigvalsh_tridiagonal(diagonal, np.sqrt(memories) / lengths[:-1])
