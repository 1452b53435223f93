"""A damped least-squares step that needs only products with M, so it stays as sparse as M."""

from sparselcp.arrays import Dense, Rows, Vector
from sparselcp.jit.compiler import fused_kernel, passes


@passes(1000)
@fused_kernel
def damped_step(
    rows: Rows, a: Vector, b: Vector, f: Vector, damping: float, most: int, step: Vector, work: Dense
) -> int:
    """Overwrite `step` with about the least of ‖f + Jd‖² + damping · ‖d‖², for J = diag(a) + diag(b) M.

    Conjugate gradients on the normal equations; `work` has shape (4, n). Returns the iterations made.
    """
    starts, columns, values = rows
    left = work[0]
    gradient = work[1]
    p = work[2]
    image = work[3]
    for i in range(len(f)):
        left[i] = -f[i]
        step[i] = 0.0
        p[i] = 0.0
    first = previous = 0.0
    for iteration in range(most):
        for i in range(len(f)):
            gradient[i] = a[i] * left[i] - damping * step[i]
        for i in range(len(f)):
            for k in range(starts[i], starts[i + 1]):
                gradient[columns[k]] += values[k] * (b[i] * left[i])
        size = 0.0
        for i in range(len(f)):
            size += gradient[i] * gradient[i]
        first = size if iteration == 0 else first
        if not size > 1e-6 * first:
            return iteration
        for i in range(len(f)):
            p[i] = gradient[i] + (size / previous * p[i] if iteration else 0.0)
        curvature = 0.0
        previous = size
        for i in range(len(f)):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * p[columns[k]]
            image[i] = a[i] * p[i] + b[i] * total
            curvature += image[i] * image[i] + damping * p[i] * p[i]
        for i in range(len(f)):
            step[i] += size / curvature * p[i]
            left[i] -= size / curvature * image[i]
    return most
