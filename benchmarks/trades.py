"""Problems of finance, economics, energy and mechanics, each beside the short program that its trade would run.

Needs `pip install piqp quantecon`.
"""

import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import sparselcp
from sparselcp import generators
from sparselcp.arrays import Mask, Vector

Pair = tuple[Callable[[], object], Callable[[], object]]  # our program, and theirs


def second_difference(n: int) -> sp.csr_array:
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def solved(result: sparselcp.Result) -> Vector:
    if not result.success:
        raise ArithmeticError(result.message)
    return result.x


def policy_iteration(M: sp.csr_array, q: Vector, is_free: Mask) -> Vector:
    """Active-set steps on SuperLU, for x ≥ 0."""
    while True:
        x = np.zeros(len(q))
        x[is_free] = splu(sp.csc_array(M[is_free][:, is_free])).solve(-q[is_free])
        is_wrong = np.where(is_free, x, M @ x + q) < -1e-12
        if not is_wrong.any():
            return x
        is_free = is_free ^ is_wrong


@numba.njit
def brennan_schwartz(below: Vector, own: Vector, above: Vector, payoffs: Any, steps: int) -> None:
    for k, payoff in enumerate(payoffs):
        n = len(payoff)
        inverse = np.full(n, 1 / own[k])
        for i in range(n - 2, -1, -1):
            inverse[i] = 1 / (own[k] - above[k] * below[k] * inverse[i + 1])
        value = payoff.copy()
        for _ in range(steps):
            for i in range(n - 2, -1, -1):
                value[i] -= above[k] * inverse[i + 1] * value[i + 1]
            for i in range(n):
                left = below[k] * value[i - 1] if i else 0.0
                value[i] = max((value[i] - left) * inverse[i], payoff[i])
        payoff[:] = value


def option_book(options: int = 400, nodes: int = 500, steps: int = 200) -> Pair:
    """American puts on a grid in the logarithm of the price."""
    spread = np.random.default_rng(0).uniform(1, 8, options)
    payoffs = np.maximum(1 - np.exp(np.linspace(-1.5, 1.5, nodes)), 0) * np.ones((options, 1))
    below = -spread
    above = -1.005 * spread
    own = 1.0003 - below - above
    blocks = (
        sp.diags_array(row, offsets=[-1, 0, 1], shape=(nodes, nodes)) for row in zip(below, own, above, strict=True)
    )
    M = sp.block_diag(list(blocks), format="csr")

    def ours() -> None:
        value = payoffs.ravel()
        solver = sparselcp.Solver(M, lower=value)
        for _ in range(steps):
            value = solved(solver.solve(-value, x0=value))

    return ours, lambda: brennan_schwartz(below, own, above, payoffs.copy(), steps)


def two_asset_put(n: int = 20_000) -> Pair:
    """Their operator splitting, on one factorisation, solves no LCP exactly."""
    put = generators.american_put(n)

    def ours() -> None:
        x = np.zeros(n)
        solver = sparselcp.Solver(put.M)
        for _ in range(put.steps):
            x = solved(solver.solve(put.q(x), x0=x))

    def theirs() -> None:
        factors = splu(sp.csc_array(put.M), permc_spec="MMD_AT_PLUS_A")
        x, s = np.zeros((2, n))
        for _ in range(put.steps):
            trial = factors.solve(s - put.q(x)) - s
            x = np.maximum(trial, 0)
            s = np.maximum(-trial, 0)

    return ours, theirs


def stopping(points: int = 4096, regimes: int = 20) -> Pair:
    """When to quit, as costs jump between regimes. They go from coarse grids to fine ones."""

    def model(k: int) -> tuple[sp.csr_array, Vector]:
        jumps = 0.01 * (regimes * np.eye(regimes) - 1)
        M = sp.kronsum(second_difference(k) * k**2 / 1000, jumps) + 0.05 * sp.eye_array(k * regimes)
        return sp.csr_array(M), (np.linspace(0.5, 1.5, regimes)[:, None] - np.exp(np.linspace(-3, 1, k))).ravel()

    levels = [model(points >> level) for level in range(7, -1, -1)]

    def theirs() -> None:
        is_free = levels[0][1] < 0
        for M, q in levels:
            is_free = np.repeat(policy_iteration(M, q, is_free) > 0, 2)

    return lambda: solved(sparselcp.solve(*levels[-1])), theirs


def crack(side: int = 250, steps: int = 25) -> Pair:
    """Damage that spreads along a line. M changes at each step."""
    x, y = np.mgrid[:side, :side].reshape(2, -1)
    laplacian = sp.kronsum(second_difference(side), second_difference(side))
    energies = [2 * np.exp(-np.hypot(np.maximum(x - 60 - 3 * step, 0), y - side // 2) / 2) for step in range(steps)]
    problems = [(sp.csr_array(laplacian + sp.diags_array(energy)), 0.1 - energy) for energy in energies]

    def ours() -> None:
        solver = sparselcp.Solver(problems[0][0])
        damage = None
        for M, q in problems:
            solver.update(M)
            damage = solved(solver.solve(q, x0=damage))

    def theirs() -> None:
        is_free = problems[0][1] < 0
        for M, q in problems:
            is_free = policy_iteration(M, q, is_free) > 0

    return ours, theirs


def cavitation(side: int = 200) -> Pair:
    """A journal bearing, as in examples/cavitation.py. They solve for one of pressure and void at each node."""
    gap = 1 + 0.6 * np.cos(np.linspace(0, 2 * np.pi, side + 2))
    faces = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(side + 1, side))
    around = faces.T @ sp.diags_array((gap[1:] ** 3 + gap[:-1] ** 3) / 2) @ faces
    eye = sp.eye_array(side)
    A = sp.kron(eye, around) + sp.kron(second_difference(side), sp.diags_array(gap[1:-1] ** 3))
    C = sp.kron(eye, sp.diags_array([-gap[1:-2], gap[1:-1]], offsets=[-1, 0])) / side
    c = np.tile(np.diff(gap)[:-1], side) / side
    n = side**2
    M = sp.block_array([[None, sp.eye_array(n)], [-A, C]], format="csr")

    def theirs() -> None:
        is_full = np.ones(n, bool)
        while True:
            y = splu(sp.csc_array(A * is_full - C * ~is_full), permc_spec="MMD_AT_PLUS_A").solve(-c)
            if y.min() > -1e-12:
                return
            is_full ^= y < -1e-12

    return lambda: solved(sparselcp.solve(M, np.r_[np.zeros(n), -c], lower=np.repeat([0, -np.inf], n))), theirs


def dispatch(plants: int = 60, hours: int = 336) -> Pair:
    """Plants with limits on how fast they change, under five levels of demand. Their solver is PIQP."""
    import piqp

    rng = np.random.default_rng(0)
    n = plants * hours
    changes = sp.kron(sp.eye_array(plants), sp.eye_array(hours) - sp.eye_array(hours, k=-1))
    A = sp.block_array([[sp.kron(np.ones((1, plants)), sp.eye_array(hours)), None], [changes, -sp.eye_array(n)]])
    P = sp.diags_array(np.r_[np.repeat(rng.uniform(0, 0.1, plants), hours), np.zeros(n)])
    cost = np.r_[np.repeat(rng.uniform(10, 60, plants), hours), np.zeros(n)]
    lower = np.repeat([0.0, -25.0], n)
    upper = np.repeat([100.0, 25.0], n)
    day = 25 * plants * (1.2 - 0.7 * np.cos(np.pi * np.arange(hours) / 12))
    demands = [np.r_[level * day, np.zeros(n)] for level in (1, 1.02, 0.99, 0.97, 1.01)]

    def ours() -> None:
        free = np.full(A.shape[0], np.inf)
        M = sp.block_array([[P, -A.T], [A, None]], format="csr")
        solver = sparselcp.Solver(M, lower=np.r_[lower, -free], upper=np.r_[upper, free])
        x = None
        for demand in demands:
            x = solved(solver.solve(np.r_[cost, -demand], x0=x))

    def theirs() -> None:
        for demand in demands:
            solver = piqp.SparseSolver()
            solver.setup(sp.csc_matrix(P), cost, sp.csc_matrix(A), demand, None, None, None, lower, upper)
            solver.solve()

    return ours, theirs


def equilibria(actions: int = 12) -> Pair:
    """All those of a game. Their solver is QuantEcon's vertex enumeration."""
    from quantecon import game_theory

    A, B = np.random.default_rng(0).uniform(1, 2, (2, actions, actions))
    M = np.block([[0 * A, A], [B.T, 0 * A]])
    game = game_theory.NormalFormGame(np.dstack([-A, -B]))
    return lambda: sparselcp.solutions(M, -np.ones(2 * actions)), lambda: game_theory.vertex_enumeration(game)


def seconds(program: Callable[[], object]) -> float:
    """The better of two runs."""
    times = []
    for _ in range(2):
        begin = time.perf_counter()
        program()
        times.append(time.perf_counter() - begin)
    return min(times)


if __name__ == "__main__":
    sparselcp.preload()
    print("| Problem | sparselcp | Theirs | Theirs / sparselcp |\n|---|---|---|---|")
    for make in option_book, two_asset_put, stopping, crack, cavitation, dispatch, equilibria:
        ours, theirs = map(seconds, make())
        print(f"| {make.__name__.replace('_', ' ')} | {ours:.2g} | {theirs:.2g} | {theirs / ours:.2g} |", flush=True)
