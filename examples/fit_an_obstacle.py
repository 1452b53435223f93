"""Find the height of an obstacle from the shape of a string that lies over it, by gradient descent."""

import numpy as np
import scipy.sparse as sp

import sparselcp

n = 200
M = n**2 * sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
weight = np.full(n, 3.0)
profile = np.exp(-((np.linspace(-4, 6, n)) ** 2))


def string_over(height: float) -> sparselcp.Problem:
    return sparselcp.Problem(M, weight, lower=height * profile - 0.5)


measured = sparselcp.solve(string_over(0.8)).x
height = 1.5
for _ in range(20):
    problem = string_over(height)
    result = sparselcp.solve(problem)
    dL_dx = 2 * (result.x - measured) / n  # L is the mean square error
    height -= 1.2 * float(sparselcp.gradient(problem, result, dL_dx).lower @ profile)  # the chain rule
print(f"height {height:.4f}")
