"""A Nash equilibrium of rock, paper, scissors in which a win with rock pays double. M is not sufficient."""

import numpy as np

import sparselcp

payoff = np.array([[0, -1, 2], [1, 0, -1], [-2, 1, 0]])
cost = payoff.max() + 1 - payoff  # the reduction needs positive costs; both players have the same table
zero = np.zeros((3, 3))

result = sparselcp.solve(np.block([[zero, cost], [cost, zero]]), -np.ones(6))
print(result.status)
for player, weights in zip(("first", "second"), np.split(result.x, 2), strict=True):
    print(player, (weights / weights.sum()).round(3))
