"""The vector arithmetic of projected conjugate gradients, which would otherwise take longer than an FFT."""

from sparselcp.arrays import Mask, Vector
from sparselcp.jit.compiler import fast_kernel, passes


@passes(50)
@fast_kernel
def free_gradient(x: Vector, s: Vector, low: Vector, high: Vector, free: Mask, residual: Vector) -> tuple[float, int]:
    """Overwrite `free` with what is inside its bounds or is pushed there, and `residual` with s on those.

    Returns its square, and their number.
    """
    size = 0.0
    count = 0
    for i in range(len(x)):
        is_free = ((x[i] > low[i]) | (s[i] < 0)) & ((x[i] < high[i]) | (s[i] > 0))
        free[i] = is_free
        residual[i] = s[i] if is_free else 0.0
        size = size + residual[i] * residual[i]
        count = count + is_free
    return size, count


@passes(50)
@fast_kernel
def conjugate(residual: Vector, free: Mask, memory: float, direction: Vector) -> None:
    """Overwrite the direction with the next, or with the steepest if that would lead uphill."""
    slope = 0.0
    for i in range(len(direction)):
        direction[i] = memory * direction[i] - residual[i] if free[i] else 0.0
        slope += residual[i] * direction[i]
    for i in range(0 if slope < 0 else len(direction)):
        direction[i] = -residual[i]


@passes(50)
@fast_kernel
def step_within(x: Vector, length: float, direction: Vector, low: Vector, high: Vector, step: Vector) -> bool:
    """Overwrite the step. Returns whether it stays in the box."""
    outside = 0
    for i in range(len(x)):
        step[i] = length * direction[i]
        outside += (x[i] + step[i] < low[i]) | (x[i] + step[i] > high[i])
    return outside == 0
