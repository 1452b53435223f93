"""Cavitation in a journal bearing, by the Reynolds equation with conservation of mass.

At each node either the pressure p or the void fraction t is zero, and the flow of oil balances: Ap − Ct + c = 0.
"""

import numpy as np
import scipy.sparse as sp

import sparselcp

n = 2000
angle = np.linspace(0, 2 * np.pi, n + 2)  # oil is fed in at both ends, where the gap is widest
gap = 1 + 0.6 * np.cos(angle)
conductance = (gap[1:] ** 3 + gap[:-1] ** 3) / 2 / angle[1]
A = sp.diags_array([-conductance[1:-1], conductance[1:] + conductance[:-1], -conductance[1:-1]], offsets=[-1, 0, 1])
C = sp.diags_array([-gap[1:-2], gap[1:-1]], offsets=[-1, 0])  # the shaft drags oil along, upwind
c = np.diff(gap)[:-1]

# The first rows pair p ≥ 0 with s = t. The others are equations, so t has no bound of its own.
M = sp.block_array([[None, sp.eye_array(n)], [-A, C]])
result = sparselcp.solve(M, np.r_[np.zeros(n), -c], lower=np.repeat([0, -np.inf], n))
if not result.success:
    raise SystemExit(result.message)
pressure, void = result.x.reshape(2, n)
print(f"the film breaks at {np.degrees(angle[1:-1][void > 1e-9].min()):.0f} degrees")
print(f"greatest pressure {pressure.max():.2f}")
