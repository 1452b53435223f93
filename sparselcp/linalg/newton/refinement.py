"""Refinement against the true matrix, with the factors of the regularised one as preconditioner."""

from collections.abc import Callable

import numpy as np

from sparselcp.arrays import Vector

MAX_PASSES = 8  # more would cost as much as new factors
IDLE_PASSES = 2  # passes in a row that may fail to halve the residual


def refined(
    y: Vector, remainder: Vector, goal: float, solve: Callable[[Vector], Vector], multiply: Callable[[Vector], Vector]
) -> Vector:
    """Improve y, whose residual is `remainder`, until that is below `goal` or stops falling.

    These are generalised conjugate residual steps. Unlike plain refinement they cannot diverge, and they
    remove the few modes that regularisation or a perturbed pivot has spoilt in about one pass each.
    """
    basis: list[tuple[Vector, Vector]] = []
    size = np.linalg.norm(remainder)
    idle = 0
    best = y
    for _ in range(MAX_PASSES):
        correction = solve(remainder)
        image = multiply(correction)
        for earlier, earlier_image in basis:
            overlap = earlier_image @ image
            correction -= overlap * earlier
            image -= overlap * earlier_image
        length = np.linalg.norm(image)
        if not 0 < length < np.inf:
            break
        basis.append((correction / length, image / length))
        step = basis[-1][1] @ remainder
        y = y + step * basis[-1][0]
        remainder = remainder - step * basis[-1][1]
        # On a singular system a pass that gains little can add a huge null vector, so it counts only once
        # a later one has paid off.
        new_size = np.linalg.norm(remainder)
        if new_size <= size / 2:
            best = y
            size = new_size
            idle = 0
        else:
            idle += 1
        if size <= goal or idle == IDLE_PASSES:
            break
    return best
