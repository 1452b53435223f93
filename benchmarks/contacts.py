"""Scenes with Coulomb friction that step by the forces that they are given."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from sparselcp.arrays import Vector

GRAVITY = 9.81


class Frame(NamedTuple):
    """One step's problem. Its rows go contact by contact."""

    J: Any
    H: Any
    W: Any
    q: Vector
    mu: Vector
    names: list[int]  # of the contacts, by which a force carries over


class Heap:
    """Discs or balls of unequal sizes, in staggered layers, that settle in a box."""

    def __init__(self, side: int, dimension: int, mu: float, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        cells = np.indices((side,) * dimension).reshape(dimension, -1).T
        layer = cells[:, -1:]
        self.radii = rng.uniform(0.42, 0.5, len(cells))
        self.centres = np.c_[cells[:, :-1] + 0.5 + layer % 2 / 2, 0.5 + layer * (0.87 if dimension == 2 else 0.72)]
        self.spins = 2 * dimension - 3
        inertia = self.radii ** (dimension + 2) * (0.5 if dimension == 2 else 0.4)
        self.masses = np.c_[np.outer(self.radii**dimension, np.ones(dimension)), np.outer(inertia, np.ones(self.spins))]
        self.velocities = np.zeros(self.masses.shape)
        self.velocities[:, :dimension] = rng.normal(0, 0.2, self.centres.shape)
        self.walls = np.r_[np.eye(dimension), -np.eye(dimension - 1, dimension)]
        self.offsets = np.r_[np.zeros(dimension), np.full(dimension - 1, side + 0.5)]
        self.mu = mu
        self.dt = 0.02

    def frame(self) -> Frame:
        count, d = self.centres.shape
        self.velocities[:, d - 1] -= GRAVITY * self.dt
        pairs = KDTree(self.centres).query_pairs(1.1, output_type="ndarray")
        apart = self.centres[pairs[:, 0]] - self.centres[pairs[:, 1]]
        distances = np.linalg.norm(apart, axis=1)
        body, wall = np.indices((count, len(self.walls))).reshape(2, -1)
        first = np.r_[pairs[:, 0], body]
        second = np.r_[pairs[:, 1], count + wall]
        normals = np.r_[apart / distances[:, None], self.walls[wall]]
        to_walls = (self.centres[body] * self.walls[wall]).sum(axis=1) + self.offsets[wall]
        gaps = np.r_[distances - self.radii[pairs[:, 1]], to_walls] - self.radii[first]
        near = gaps < 0.05
        axes = _frames(normals[near])
        J = self._jacobian(first[near], axes, 1) + self._jacobian(second[near], axes, -1)
        q = J @ self.velocities.ravel()
        q[::d] += np.maximum(gaps[near], 0) / self.dt
        H = self.masses.ravel()
        W = sp.csr_array(J @ sp.diags_array(1 / H) @ J.T)
        W.sort_indices()
        return Frame(J, H, W, q, np.full(len(axes), self.mu), (first * 2 * count + second)[near].tolist())

    def advance(self, frame: Frame, x: Vector) -> None:
        self.velocities += (frame.J.T @ x / frame.H).reshape(self.velocities.shape)
        self.centres += self.dt * self.velocities[:, : self.centres.shape[1]]

    def _jacobian(self, bodies: Any, axes: Any, sign: int) -> sp.csr_array:
        count, d = self.centres.shape
        contacts = np.flatnonzero(bodies < count)
        axes = axes[contacts]
        turning = np.cross(axes[:, :1], axes) if d == 3 else np.broadcast_to([[0.0], [1.0]], (len(axes), 2, 1))
        values = np.dstack([sign * axes, -self.radii[bodies[contacts], None, None] * turning])
        rows = d * contacts[:, None, None] + np.arange(d)[:, None]
        columns = (d + self.spins) * bodies[contacts, None, None] + np.arange(d + self.spins)
        places = [np.broadcast_to(index, values.shape).ravel().astype(np.int32) for index in (rows, columns)]
        return sp.csr_array((values.ravel(), tuple(places)), (d * len(bodies), self.masses.size))


class Robot:
    """Three feet of four corners on the ground, under a body whose inertia and pushes change slowly."""

    def __init__(self, joints: int = 24, mu: float = 0.7, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        self.inertia = rng.standard_normal((2, joints, joints))
        self.feet = rng.standard_normal((2, 3, 6, joints))
        self.pushes = rng.standard_normal((2, joints))
        corners = np.array([[x, y, 0] for x in (-0.1, 0.1) for y in (-0.05, 0.05)])
        axes = np.eye(3)[[2, 0, 1]]
        self.corners = np.concatenate([np.c_[axes, np.cross(corner, axes)] for corner in corners])
        self.mu = np.full(12, mu)
        self.time = 0.0

    def frame(self) -> Frame:
        phase = np.array([np.cos(self.time), np.sin(self.time)])
        root, feet, push = (np.tensordot(phase, pair, 1) for pair in (self.inertia, self.feet, self.pushes))
        H = root @ root.T / len(root) + 0.3 * np.eye(len(root))
        J = np.concatenate(self.corners @ feet)
        weight = np.linalg.pinv(np.concatenate(feet)) @ np.tile([0, 0, -1.0, 0, 0, 0], 3)
        return Frame(J, H, J @ np.linalg.solve(H, J.T), J @ (weight + 0.1 * push), self.mu, list(range(12)))

    def advance(self, frame: Frame, x: Vector) -> None:
        self.time += 0.005


def _frames(normals: Any) -> Any:
    """Each normal with its tangents."""
    if normals.shape[1] == 2:
        return np.stack([normals, normals[:, ::-1] * [-1, 1]], axis=1)
    tangents = np.cross(normals, [0.36, 0.48, 0.8])
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    return np.stack([normals, tangents, np.cross(normals, tangents)], axis=1)


def carried_over(last: Frame | None, x: Vector, frame: Frame) -> Vector:
    """The last forces of the contacts that are still there."""
    d = len(frame.q) // len(frame.mu)
    forces = dict(zip(last.names, x.reshape(-1, d), strict=True)) if last else {}
    return np.concatenate([forces.get(name, np.zeros(d)) for name in frame.names])
