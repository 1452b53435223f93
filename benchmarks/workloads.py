"""What is timed: one large problem, or a run of steps that each start from the last answer."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from sparselcp import generators
from sparselcp.arrays import Dense, Mask, Vector

Matrix: TypeAlias = sp.csr_array | Dense | LinearOperator


class Workload(NamedTuple):
    steps: int
    # From a step's number and the last x: M, q and the start. An M that has not changed is the same object.
    problem: Callable[[int, Vector | None], tuple[Matrix, Vector, Vector | None]]


def single(family: str, n: int) -> Workload:
    problem = generators.FAMILIES[family](n, 0)
    return Workload(1, lambda step, x: (problem.M, problem.q, None))


def half_space(n: int) -> Workload:
    """A wavy punch on an elastic half-space, in square boundary elements. M is dense."""
    k = round(n**0.5)
    x, y = np.mgrid[:k, :k].reshape(2, -1)
    M = 1 / np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 0.28)
    gap = np.sin(9 * x / k) * np.cos(14 * y / k) + np.random.default_rng(0).normal(0, 0.05, k * k) - 3
    return Workload(1, lambda step, last: (M, gap, None))


def rough_heights(n: int) -> Dense:
    """A periodic, self-affine surface with slopes of about 1."""
    k = round(n**0.5)
    waves = np.hypot(*np.meshgrid(fft.rfftfreq(k, 1 / k), fft.fftfreq(k, 1 / k)))
    noise = fft.rfft2(np.random.default_rng(0).standard_normal((k, k)))
    heights = fft.irfft2(noise * (waves < k / 4) * (waves > 0) / np.maximum(waves, 3) ** 1.75, (k, k))
    return heights / (k * np.diff(heights).std())


def rough_surface(n: int) -> Workload:
    """That surface on an elastic half-space. M is a convolution, and so an operator."""
    heights = rough_heights(n)
    k = len(heights)
    compliance = 1 / (np.pi * np.maximum(np.hypot(*np.meshgrid(fft.rfftfreq(k, 1 / k), fft.fftfreq(k, 1 / k))), 1))

    def deflection(pressure: Vector) -> Vector:
        return fft.irfft2(compliance * fft.rfft2(pressure.reshape(k, k)), (k, k)).ravel()

    M = LinearOperator((k * k, k * k), deflection, dtype=float)
    return Workload(1, lambda step, x: (M, -heights.ravel() - 0.04, None))


def plate(n: int) -> Workload:
    k = round(n**0.5)
    second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(k, k))
    laplacian = sp.csr_array(sp.kronsum(second, second))
    wave = np.sin(12 * np.arange(1, k + 1) / (k + 1))
    M = laplacian @ laplacian
    q = M @ (0.01 * np.outer(wave, wave).ravel() - 0.015) + 400 / (k + 1) ** 4
    return Workload(1, lambda step, x: (M, q, None))


def put(n: int) -> Workload:
    option = generators.american_put(n)
    return Workload(option.steps, lambda step, x: (option.M, option.q(np.zeros(n) if x is None else x), x))


def small(n: int) -> Workload:
    rng = np.random.default_rng(0)
    J = rng.standard_normal((n, 2 * n // 3))
    M = J @ J.T
    phases = rng.uniform(0, 2 * np.pi, J.shape[1])
    return Workload(500, lambda step, x: (M, J @ np.sin(phases + step / 40) + 0.2, x))


def changing_put(n: int) -> Workload:
    """Implicit steps for a put on one asset whose volatility changes with time. x is the value above the payoff."""
    price = np.linspace(0, 4, n)
    dt = 1 / 400
    rate = 0.05
    payoff = np.maximum(1 - price, 0)
    node = np.arange(n)

    def problem(step: int, x: Vector | None) -> tuple[Matrix, Vector, Vector | None]:
        spread = dt * ((0.3 + 0.1 * np.sin(step / 60)) * node) ** 2 / 2
        drift = dt * rate * node
        diagonals = [-spread[1:], 1 + dt * rate + 2 * spread + drift, -(spread + drift)[:-1]]
        M = sp.diags_array(diagonals, offsets=[-1, 0, 1], format="csr")
        return M, M @ payoff - payoff - (0 if x is None else x), x

    return Workload(400, problem)


def mechanism(n: int, *, friction: bool) -> Workload:
    """A mechanism whose Jacobian turns slowly, and whose contacts come and go. On average it has about n unknowns.

    With friction a contact has six: the normal force, four in a pyramid, and the sliding speed.
    """
    rng = np.random.default_rng(0)
    size = 6 if friction else 1
    count = 3 * n // (2 * size)
    first, second = rng.standard_normal((2, 3, count, 2 * count))
    phases = rng.uniform(0, 2 * np.pi, count)
    swings = rng.uniform(0, 2 * np.pi, 2 * count)

    def touching(step: int) -> Mask:
        return (np.sin(phases + step / 50) > -0.5) | (np.arange(count) == 0)

    def problem(step: int, x: Vector | None) -> tuple[Matrix, Vector, Vector | None]:
        normal, along, across = (np.cos(step / 200) * first + np.sin(step / 200) * second)[:, touching(step)]
        J = np.vstack([normal, along, -along, across, -across]) if friction else normal
        M = J @ J.T
        q = J @ np.sin(swings + step / 40)
        start = np.zeros((size, count))
        if friction:
            each = np.eye(len(normal))
            cone = np.hstack([0.5 * each, *[-each] * 4])
            slip = np.vstack([0 * each, *[each] * 4])
            M = np.block([[M, slip], [cone, 0 * each]])
            q = np.r_[q, np.zeros(len(each))]
        if x is None:
            return M, q, None
        start[:, touching(step - 1)] = x.reshape(size, -1)
        return M, q, start[:, touching(step)].ravel()

    return Workload(1000, problem)


WORKLOADS: dict[str, tuple[Callable[[int], Workload], int]] = {
    "obstacle-2d": (partial(single, "obstacle-2d"), 250_000),
    "obstacle-3d": (partial(single, "obstacle-3d"), 110_000),
    "convection": (partial(single, "convection"), 160_000),
    "half-space": (half_space, 4096),
    "rough surface": (rough_surface, 384**2),
    "plate": (plate, 62_500),
    "contact-2d": (partial(single, "contact-2d"), 200_000),
    "contact-3d": (partial(single, "contact-3d"), 60_000),
    "put, 40 steps": (put, 40_000),
    "small, 500 steps": (small, 60),
    "put, 400 new M": (changing_put, 2000),
    "contacts, 1,000 new M": (partial(mechanism, friction=False), 12),
    "friction, 1,000 new M": (partial(mechanism, friction=True), 72),
}
