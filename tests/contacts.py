"""Problems with friction, and Coulomb's law checked by its definition."""

import numpy as np
import scipy.sparse as sp

from sparselcp import Factored, Friction, Problem


def jostling(contacts, d=3, joints=0, seed=0, shape="cone", soft=0.0, crowding=1.0):
    """Bodies in a row, as factors, with contacts and bounded rows in a shuffled order. Some mu are 0."""
    rng = np.random.default_rng(seed)
    n = d * contacts + joints
    bodies = max(round(n / 5 / crowding), 1)
    owners = np.r_[np.repeat(rng.integers(bodies, size=contacts), d), rng.integers(bodies, size=joints)]
    columns = (6 * owners[:, None] + np.arange(12)) % (6 * bodies)
    J = sp.csr_array((rng.standard_normal(12 * n), (np.repeat(np.arange(n), 12), columns.ravel())), (n, 6 * bodies))
    roots = rng.standard_normal((bodies, 6, 6))
    H = sp.csr_array(sp.block_diag([sp.csr_array(A @ A.T + 3 * np.eye(6)) for A in roots]))
    q = J @ rng.standard_normal(6 * bodies)
    q[: d * contacts : d] += rng.random(contacts) * (rng.random(contacts) < 0.3)
    kinds = np.array([[-np.inf, np.inf], [0, np.inf], [-0.3, 0.2], [-np.inf, -0.1], [0.1, 0.1]])
    lower, upper = np.r_[np.tile([0, np.inf], (d * contacts, 1)), kinds[np.arange(joints) % 5]].T
    order = rng.permutation(n)
    rows = np.argsort(order)[: d * contacts].reshape(-1, d)
    friction = Friction(rng.uniform(0.1, 0.8, contacts) * (rng.random(contacts) < 0.9), rows, shape)
    return Problem(Factored(J[order], H, soft), q[order], lower[order], upper[order], friction=friction)


def entries_of(M):
    if not isinstance(M, Factored):
        return M
    H = M.H.toarray() if sp.issparse(M.H) else np.diag(M.H)
    W = M.J @ sp.csr_array(np.linalg.inv(H)) @ M.J.T
    return sp.csr_array(W + sp.diags_array(M.R * np.ones(W.shape[0])))


def with_matrix(problem, M):
    return Problem(M, problem.q, problem.lower, problem.upper, friction=problem.friction)


def parts(problem, vector):
    rows, k = problem.friction.rows, len(problem.friction.mu)
    contacts = vector.reshape(k, -1) if rows is None else vector[rows]
    tangents = contacts[:, 1:, None] if problem.friction.shape == "box" else contacts[:, None, 1:]
    return contacts[:, 0], tangents


def assert_within_cones(problem, x):
    normal, tangents = parts(problem, x)
    assert (normal >= 0).all()
    assert (np.linalg.norm(tangents, axis=2) <= (problem.friction.mu * normal * (1 + 1e-14))[:, None]).all()


def assert_coulomb(problem, result, slack=1e-5):
    """No contact is penetrated or pushes while it opens, and friction dissipates the most that it can."""
    assert result.status == "solved", result.message
    x = result.x
    s = entries_of(problem.M) @ x + problem.q
    speed, force = abs(problem.q).max(), abs(x).max()
    assert abs(result.s - s).max() <= 1e-9 * speed
    assert_within_cones(problem, x)
    (normal, tangents), (opening, slips) = parts(problem, x), parts(problem, s)
    assert opening.min() >= -slack * speed and (normal * opening).max() <= slack * speed * force
    most = (problem.friction.mu * normal)[:, None] * np.linalg.norm(slips, axis=2)
    assert ((tangents * slips).sum(axis=2) + most).max() <= slack * speed * force
    if problem.friction.rows is not None:
        others = np.setdiff1d(np.arange(len(x)), problem.friction.rows)
        x, s, lower, upper = (vector[others] for vector in (x, s, problem.lower, problem.upper))
        assert ((lower <= x) & (x <= upper)).all()
        assert (np.maximum(s, 0) * (x - lower).clip(max=force) <= slack * speed * force).all()
        assert (np.maximum(-s, 0) * (upper - x).clip(max=force) <= slack * speed * force).all()
