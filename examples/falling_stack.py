"""Time-stepping contact: a column of balls falls, lands and comes to rest. One Solver serves every step."""

import numpy as np
import scipy.sparse as sp

import sparselcp

balls = 30
dt = 0.01
gravity = 9.81
mass = np.linspace(3.0, 1.0, balls)
height = 1.05 * np.arange(1, balls + 1)
velocity = np.zeros(balls)

# Contact i is below ball i. Balls have diameter 1, and the floor acts as a ball fixed at height 0.
J = sp.eye_array(balls) - sp.eye_array(balls, k=-1)
impulse = np.zeros(balls)
with sparselcp.Solver(J @ sp.diags_array(1 / mass) @ J.T) as solver:
    for _ in range(150):
        velocity -= dt * gravity
        result = solver.solve(J @ velocity + (J @ height - 1) / dt, x0=impulse)  # no gap may close beyond zero
        if not result.success:
            raise SystemExit(result.message)
        impulse = result.x
        velocity += J.T @ impulse / mass
        height += dt * velocity

print(f"top ball at height {height[-1]:.2f}")
print(f"the floor carries {impulse[0] / dt / gravity:.1f} kg of {mass.sum():.1f} kg")
