"""Optimal stopping: when should a firm whose profit wanders give up, and take the scrap value?

Its value v is at least the scrap value. Where it is more, rate · v = profit + Av, for the generator A of the state.
"""

import numpy as np
import scipy.sparse as sp

import sparselcp

rate = 0.05
scrap = 1.0
points = 2000
demand = np.linspace(-3, 2, points)  # its logarithm
h = demand[1] - demand[0]

# Demand drifts down and diffuses. Upwind differences make rate − A an M-matrix, whose LCP has one solution.
down = np.r_[0, np.full(points - 1, 0.01 / h + 0.02 / h**2)]
up = np.r_[np.full(points - 1, 0.02 / h**2), 0]
wandering = sp.diags_array([down[1:], -down - up, up[:-1]], offsets=[-1, 0, 1])
# Costs switch between low and high, once in five years.
costs = np.array([0.8, 1.2])
switching = sp.csr_array([[-0.2, 0.2], [0.2, -0.2]])
A = sp.kronsum(wandering, switching)
profit = (np.exp(demand) - costs[:, None]).ravel()

result = sparselcp.solve(rate * sp.eye_array(2 * points) - A, -profit, lower=scrap)
if not result.success:
    raise SystemExit(result.message)
for cost, value in zip(costs, result.x.reshape(2, points), strict=True):
    print(f"at a cost of {cost}, quit below a demand of {np.exp(demand[value == scrap].max()):.2f}")
