"""Contact with friction: a thrown box lands on a corner, falls flat and slides to rest.

The corners that may touch change from step to step, and so do M and its size. One Solver serves every step.
"""

import numpy as np

import sparselcp


def with_friction(A: np.ndarray, b: np.ndarray, findex: np.ndarray, mu: float) -> tuple[np.ndarray, ...]:
    """Pose s = Ax + b, where -mu x[j] <= x[i] <= mu x[j] if findex[i] = j, and x[i] >= 0 if findex[i] = -1.

    This is the `findex` of ODE, Bullet and DART. ODE writes Ax = b + w, so pass its -b, and keeps mu in `hi`.
    Each friction row gains two unknowns, its sliding speeds in either direction. They come after x.
    """
    friction = np.flatnonzero(findex >= 0)
    identity = np.eye(len(b))
    tangent = identity[friction]
    limit = mu * identity[findex[friction]]
    extra = 2 * len(friction)
    M = np.block(
        [
            [A, -tangent.T, tangent.T],  # the tangential velocity is the difference of the two speeds
            [limit + tangent, np.zeros((len(friction), extra))],  # forwards only if friction is at -mu x[j]
            [limit - tangent, np.zeros((len(friction), extra))],  # backwards only if it is at +mu x[j]
        ]
    )
    lower = np.r_[np.where(findex >= 0, -np.inf, 0.0), np.zeros(extra)]
    return M, np.r_[b, np.zeros(extra)], lower


dt = 0.005
gravity = 9.81
mu = 0.4
corners = np.array([[-0.5, -0.2], [0.5, -0.2], [0.5, 0.2], [-0.5, 0.2]])
inverse_mass = np.diag([1.0, 1.0, 12 / (1.0**2 + 0.4**2)])
position = np.array([0.0, 1.0, 0.4])  # x, height and angle
velocity = np.array([4.0, 0.0, 0.0])
last = np.zeros((4, len(corners)))  # for each corner: normal and friction impulses, and both sliding speeds
sizes = set()
braking = 0.0

with sparselcp.Solver(np.eye(1)) as solver:
    for _ in range(400):
        velocity[1] -= dt * gravity
        cos = np.cos(position[2])
        sin = np.sin(position[2])
        arms = corners @ np.array([[cos, sin], [-sin, cos]])
        near = np.flatnonzero(position[1] + arms[:, 1] < 0.05)
        count = len(near)
        if count:
            J = np.array([[0, 1, across] for across, _ in arms[near]] + [[1, 0, -up] for _, up in arms[near]])
            gaps = np.r_[position[1] + arms[near, 1], np.zeros(count)]
            findex = np.r_[np.full(count, -1), np.arange(count)]
            M, q, lower = with_friction(J @ inverse_mass @ J.T, J @ velocity + gaps / dt, findex, mu)

            solver.update(M)
            result = solver.solve(q, lower=lower, x0=last[:, near].ravel())
            if not result.success:
                raise SystemExit(result.message)

            last[:, near] = result.x.reshape(4, count)
            velocity += inverse_mass @ J.T @ result.x[: 2 * count]
            sizes.add(len(q))
            if count == 2 and velocity[0] > 0.1:
                braking = -last[1, near].sum() / dt
        position += dt * velocity

print(f"problems of {sorted(sizes)} unknowns")
print(f"sliding flat, it brakes at {braking / gravity:.2f} g")
print(f"it ends at height {position[1]:.2f} with speed {np.linalg.norm(velocity):.2f}")
