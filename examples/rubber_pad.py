"""An elastic body with friction: a pad is pressed onto a ball, and dragged a little.

The middle of the contact sticks, and a ring around it slips. The stiffness matrix takes the place of a mass matrix, and
J picks the nodes of the lower face, so their compliance is never formed. `python rubber_pad.py 26` has 22,000 unknowns.
"""

import sys
from functools import reduce

import numpy as np
import scipy.sparse as sp

import sparselcp

cells = int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdigit() else 10  # along each side
layers = max(2 * cells // 5, 1)
h = 1 / cells
shear_modulus = 1.0
lame = 1.5
mu = 0.5
pressed = 0.02
dragged = 0.008
radius = 4.0


def integral(count: int, test_slope: bool, trial_slope: bool) -> sp.csr_array:
    """Along one axis, of the products of hat functions or of their slopes."""
    means = sp.diags_array([0.5, 0.5], offsets=[0, 1], shape=(count, count + 1))
    slopes = sp.diags_array([-1 / h, 1 / h], offsets=[0, 1], shape=(count, count + 1))
    if not (test_slope or trial_slope):
        return h * means.T @ means + h**3 / 12 * slopes.T @ slopes
    return h * (slopes if test_slope else means).T @ (slopes if trial_slope else means)


def gradients(i: int, j: int) -> sp.csr_array:
    """Over the pad, of the test functions' slopes along axis i times the trial functions' along j. Axis 0 is up."""
    along = [integral(count, axis == i, axis == j) for axis, count in enumerate((layers, cells, cells))]
    return reduce(sp.kron, along)


laplacian = sum(gradients(axis, axis) for axis in range(3))
K = sum(
    sp.kron(
        lame * gradients(i, j) + shear_modulus * (gradients(j, i) + (i == j) * laplacian),
        sp.coo_array(([1.0], ([i], [j])), shape=(3, 3)),
    )
    for i in range(3)
    for j in range(3)
)
face = (cells + 1) ** 2
free = 3 * face * layers  # the upper face is held, and displacements are counted from its own
K = sp.csr_array(K)[:free, :free]
J = sp.eye_array(3 * face, free, format="csr")

x, y = np.indices((cells + 1, cells + 1)).reshape(2, -1) * h - 0.5
gaps = (x**2 + y**2) / (2 * radius) - pressed
q = np.c_[gaps, np.full(face, dragged), np.zeros(face)].ravel()

result = sparselcp.solve(sparselcp.Factored(J, K), q, friction=sparselcp.Friction(np.full(face, mu)))
if not result.success:
    raise SystemExit(result.message)

forces = result.x.reshape(-1, 3)
touches = forces[:, 0] > 1e-6 * forces[:, 0].max()
slips = touches & (np.linalg.norm(result.s.reshape(-1, 3)[:, 1:], axis=1) > 1e-6 * dragged)
print(f"{free:,} unknowns; {touches.sum()} nodes touch, of which {slips.sum()} slip")
print(f"the drag is {-forces[:, 1].sum() / forces[:, 0].sum():.2f} of the pressing force")
