"""Every Nash equilibrium of a game, in fractions. Two friends want to meet, but differ on where."""

import numpy as np

import sparselcp

first = np.diag([3, 2, 1])  # what each gains by meeting at the park, the cafe or the pool
second = np.diag([1, 2, 3])
zero = np.zeros((3, 3))

# The reduction needs positive costs. Each solution, scaled to sum to 1 for each player, is an equilibrium.
game = sparselcp.Problem(np.block([[zero, 4 - first], [4 - second.T, zero]]), -np.ones(6))
found = sparselcp.solutions(game)
print(found.message)
for result in found:
    mixes = np.reshape(np.array(sparselcp.rationalize(game, result)), (2, 3))
    print(" against ".join(", ".join(map(str, mix / mix.sum())) for mix in mixes))
