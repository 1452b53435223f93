"""Contact with friction: a thrown box lands on a corner, falls flat and slides to rest.

The corners that may touch change from step to step, and so do M and its size. One Solver serves every step.
"""

import numpy as np

import sparselcp

dt = 0.005
gravity = 9.81
mu = 0.4
corners = np.array([[-0.5, -0.2], [0.5, -0.2], [0.5, 0.2], [-0.5, 0.2]])
mass = np.array([1.0, 1.0, (1.0**2 + 0.4**2) / 12])
position = np.array([0.0, 1.0, 0.4])  # x, height and angle
velocity = np.array([4.0, 0.0, 0.0])
impulses = np.zeros((len(corners), 2))  # for each corner: along the normal, and along the floor
sizes = set()
braking = 0.0

with sparselcp.Solver(np.eye(1)) as solver:
    for _ in range(400):
        velocity[1] -= dt * gravity
        cos = np.cos(position[2])
        sin = np.sin(position[2])
        arms = corners @ np.array([[cos, sin], [-sin, cos]])
        gaps = position[1] + arms[:, 1]
        near = np.flatnonzero(gaps < 0.05)
        if len(near):
            # Each corner has two rows, the normal first. A gap lets it approach that fast.
            J = np.concatenate([[[0, 1, across], [1, 0, -up]] for across, up in arms[near]])
            q = J @ velocity
            q[::2] += gaps[near] / dt

            solver.update(sparselcp.Factored(J, mass))
            friction = sparselcp.Friction(np.full(len(near), mu))
            result = solver.solve(q, friction=friction, x0=impulses[near].ravel())
            if not result.success:
                raise SystemExit(result.message)

            impulses[near] = result.x.reshape(-1, 2)
            velocity += result.v
            sizes.add(len(q))
            if len(near) == 2 and velocity[0] > 0.1:
                braking = -impulses[near, 1].sum() / dt
        position += dt * velocity

print(f"problems of {sorted(sizes)} unknowns")
print(f"sliding flat, it brakes at {braking / gravity:.2f} g")
print(f"it ends at height {position[1]:.2f} with speed {np.linalg.norm(velocity):.2f}")
