"""A convex QP through its optimality conditions: minimise xᵀPx/2 + cᵀx with Ax = b and 0 <= x <= 0.5."""

import numpy as np
import scipy.sparse as sp

import sparselcp

P = sp.diags_array([1.0, 2.0, 3.0])
c = np.zeros(3)
A = sp.csr_array(np.ones((1, 3)))
b = np.ones(1)

# The multiplier of an equation is a free variable. For Ax >= b, give it the lower bound 0 instead.
M = sp.block_array([[P, -A.T], [A, None]])
result = sparselcp.solve(M, np.concatenate([c, -b]), lower=[0, 0, 0, -np.inf], upper=[0.5, 0.5, 0.5, np.inf])
print(result.status, "x =", result.x[:3].round(6), "multiplier =", result.x[3].round(6))
