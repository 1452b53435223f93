"""Problems, and checks of claims that share no code with the solver."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import sparselcp
from sparselcp import Factored, Problem
from sparselcp.data.options import Options
from sparselcp.lcp import table
from sparselcp.lcp.state import Run
from sparselcp.linalg.kernels.layout import rows_of, spread
from sparselcp.linalg.matrices.forms import BandedMatrix, DenseMatrix, SparseMatrix
from sparselcp.run.limits import Limits
from sparselcp.run.problem import LCP
from sparselcp.run.table import Table
from sparselcp.run.workspace import Workspace

PAPER_METHODS = ["affine-scaling", "long-step", "predictor-corrector"]
INTERIOR_METHODS = ["mehrotra", *PAPER_METHODS]
METHODS = ["auto", *INTERIOR_METHODS]
FORMS = ["sparse", "banded", "dense"]
ROUNDING_CAP = 1e-4  # of the load: the most that is put down to rounding unseen
ROOT = Path(__file__).resolve().parent.parent


def corpus(pattern):
    folder = ROOT.parent / "shared" / "corpus"
    if not folder.is_dir():
        pytest.skip("the corpus of public problems is absent")
    return sorted(folder.glob(pattern))


def planted(M, seed=0, degenerate=0.0):
    """A problem on M with a known solution; a `degenerate` share of its indices has x = s = 0."""
    rng, n = np.random.default_rng(seed), M.shape[0]
    size, positive = rng.uniform(1, 3, n) * (rng.random(n) >= degenerate), rng.random(n) < 0.6
    x = np.where(positive, size, 0)
    return Problem(M, np.where(positive, 0, size) - M @ x), x


def random_sparse(rows, columns, seed, per_row=3):
    rng = np.random.default_rng(seed)
    places = np.repeat(np.arange(rows), per_row), rng.integers(columns, size=rows * per_row)
    return sp.csr_array((rng.standard_normal(rows * per_row), places), shape=(rows, columns))


def definite(n, seed=0, skew=0.0):
    root, twist = random_sparse(n, n, seed), random_sparse(n, n, seed + 1)
    return sp.csr_array(root @ root.T + sp.eye_array(n) + skew * (twist - twist.T))


def band(n, width, seed=0):
    """Positive definite and not symmetric, with `width` full diagonals on each side."""
    rng, offsets = np.random.default_rng(seed), range(-width, width + 1)
    diagonals = [rng.uniform(-1, 1, n - abs(k)) + 2 * width * (k == 0) + (k == 0) for k in offsets]
    return sp.diags_array(diagonals, offsets=list(offsets), format="csr")


def chain(n, order):
    """The stiffness of a string (order 1) or a beam (order 2) that nothing holds."""
    differences = sp.eye_array(n, format="csr")
    for _ in range(order):
        differences = differences[1:] - differences[:-1]
    return sp.csr_array(differences.T @ differences)


def linear_program(rows, columns, seed=0):
    """The optimality conditions of a degenerate LP with equations, a repeated one among them."""
    rng, A = np.random.default_rng(seed), random_sparse(rows - 1, columns, seed, per_row=5)
    A = sp.vstack([A, A[[0]]], format="csr")
    x = rng.uniform(1, 2, columns) * (rng.random(columns) < 0.4)
    cost = A.T @ rng.standard_normal(rows) + rng.uniform(0, 1, columns) * (x == 0) * (rng.random(columns) < 0.8)
    M = sp.block_array([[None, -A.T], [A, None]])
    return Problem(M, np.r_[cost, -A @ x], lower=np.r_[np.zeros(columns), np.full(rows, -np.inf)])


def forms(M):
    """M in each of its three forms, whichever its entries would choose."""
    rows, n = Problem(M, np.zeros(M.shape[0])).M, M.shape[0]
    rows.eliminate_zeros()
    depths = np.subtract(*rows.nonzero())
    bandwidths, ones = (int(depths.max(initial=0)), -int(depths.min(initial=0))), np.ones(n)
    banded = BandedMatrix(n, np.empty((n - 1) * sum(bandwidths) + n), rows.nnz, bandwidths)
    spread(rows_of(rows), ones, ones, banded.layout)
    dense = DenseMatrix(n, rows.toarray().ravel(), rows.nnz, bandwidths)
    return {"sparse": SparseMatrix(rows_of(rows), bandwidths), "banded": banded, "dense": dense}


def stages(result):
    return [stage.name for stage in result.stats.stages]


def assert_solved(problem, result, tol=1e-8):
    assert result.status == "solved", result.message
    M, q, lower, upper, x = problem.M, problem.q, problem.lower, problem.upper, result.x

    def wrong_signs(x):
        s = M @ x + q
        return np.where(x > lower, s, 0).clip(0) + np.where(x < upper, -s, 0).clip(0)

    assert ((lower <= x) & (x <= upper)).all()
    load, terms = wrong_signs(np.clip(0, lower, upper)).max(initial=0), abs(M) @ abs(x) + abs(q)
    load = load or abs(M @ np.clip(0, lower, upper) + q).max(initial=0)
    assert (abs(result.s - (M @ x + q)) <= 1e-14 * terms).all()
    if not (wrong_signs(x) <= tol * load + np.minimum(1e-15 * terms, ROUNDING_CAP * load)).all():
        # Rounding may explain more, but a diverging x looks the same. Only a solution has a small exact correction.
        assert (wrong_signs(x) <= tol * load + 1e-15 * terms).all()
        assert abs(exact_solution(problem, x) - x).max() <= 1e-4 * abs(x).max()


def exact_solution(problem, guess):
    """By principal pivots from the guess's active set, with residuals in extended precision. Its blocks are regular."""
    M, q, lower, upper = problem.M, problem.q, problem.lower, problem.upper
    side = np.where(guess <= lower, -1, guess >= upper)
    for count in range(5000):
        free = np.flatnonzero(side == 0)
        x = np.select([side < 0, side > 0], [lower, upper], 0.0).astype(np.longdouble)
        s = _precise_slack(M, x, q)
        factors = splu(sp.csc_array(M[free][:, free])) if len(free) else None
        for _ in range(12 if factors else 0):
            x[free] -= (step := factors.solve(s[free]))
            s = _precise_slack(M, x, q)
            if abs(step).max() <= 1e-17 * abs(x).max():
                break
        wanted = np.where(side == 0, (x > upper) * 1 - (x < lower), side * ((side * s <= 0) | (lower == upper)))
        wrong = np.flatnonzero(wanted != side)
        if not len(wrong):
            return x.astype(float)
        swapped = wrong if count < 10 else wrong[:1]
        side[swapped] = wanted[swapped]
    raise AssertionError("the reference did not settle")


def _precise_slack(M, x, q):
    """Each product is split into parts that are exact in double precision, and `fsum` adds those without error."""

    def halves(values):
        high = (values.view(np.int64) & -(2**27)).view(float)
        return high, values - high

    rounded = x.astype(float)
    factors = *halves(rounded), (x - rounded).astype(float)
    terms = np.column_stack([a * b[M.indices] for a in halves(M.data) for b in factors])
    rows = (terms[begin:end].ravel().tolist() for begin, end in pairwise(M.indptr))
    return np.array([math.fsum([*row, offset]) for row, offset in zip(rows, q, strict=True)])


def assert_infeasible(problem, result):
    assert result.status == "infeasible", result.message
    z = result.certificate.vector
    assert np.isinf(problem.upper[z > 0]).all() and np.isinf(problem.lower[z < 0]).all()
    slope = problem.M.T @ z
    corner = np.where(slope > 0, problem.upper, problem.lower)
    finite = np.isfinite(corner)
    assert (abs(slope) <= 1e-14 * (abs(problem.M.T) @ abs(z)))[~finite].all()
    assert problem.q @ z + slope[finite] @ corner[finite] == pytest.approx(-1)


def assert_witness(problem, result):
    y = result.certificate.vector
    M = problem.M.T if result.certificate.transposed else problem.M
    products, size = y * (M @ y), abs(y) * (abs(M) @ abs(y))
    assert products.sum() < -1e-9 * size.sum()
    if result.status == "not_p0":
        assert (products[y != 0] < 0).all()
    elif result.status == "not_sufficient":
        assert (products <= 1e-11 * size).all()
    else:
        assert result.status == "kappa_exceeded"
        assert -products.sum() > 4 * result.certificate.kappa_max * products[products > 0].sum()
    assert sparselcp.verify(problem, result)


def solved_by(problem, stage, **options):
    result = sparselcp.solve(problem, **options)
    assert_solved(problem, result)
    assert stages(result)[-1] == stage
    return result


def in_turns(begin, end):
    """The order in which a sweep takes these rows."""
    half = (end - begin) // 2
    return [row for i in range(begin, begin + half) for row in (i, i + half)] + [*range(begin + 2 * half, end)]


def with_friction(contacts, seed, turn=0.0):
    """Bodies in a chain, with more contacts than freedom, in Stewart and Trinkle's form."""
    rng, eye = np.random.default_rng(seed), sp.eye_array(contacts)
    rows, columns = np.repeat(np.arange(contacts), 4), (np.arange(contacts)[:, None] * 4 // 5 + np.arange(4)).ravel()
    N, T = (sp.csr_array((rng.standard_normal(len(rows)), (rows, columns))) for _ in range(2))
    J, E = sp.vstack([N, T, -T]), sp.vstack([eye, eye])
    M = sp.block_array([[J @ J.T, sp.vstack([0 * eye, E])], [sp.hstack([0.6 * eye, -E.T]), None]])
    return Problem(M, np.r_[J @ np.sin(turn + 9 * rng.random(J.shape[1])), np.zeros(contacts)])


def bodies(n, count, seed=0, soft=1.0, size=6):
    """Factors for n contacts among rigid bodies, and a q that is feasible. That share of the rows is soft."""
    rng = np.random.default_rng(seed)
    columns = size * rng.integers(count, size=(n, 2, 1)) + np.arange(size)
    places = np.repeat(np.arange(n), 2 * size), columns.ravel()
    J = sp.csr_array((rng.standard_normal(2 * size * n), places), (n, size * count))
    H = sp.csr_array(
        sp.block_diag([sp.csr_array(A @ A.T + np.eye(size)) for A in rng.standard_normal((count, size, size))])
    )
    R = rng.uniform(0.01, 0.1, n) * (rng.random(n) < soft)
    return Factored(J, H, R), J @ rng.standard_normal(size * count) + rng.random(n)


def formed(problem):
    """The same problem with the M that its factors stand for."""
    J, H = (sp.csr_array(A).toarray() if np.ndim(A) == 2 else A for A in (problem.M.J, problem.M.H))
    H = np.eye(J.shape[1]) if H is None else H if np.ndim(H) == 2 else np.diag(H)
    return Problem(J @ np.linalg.solve(H, J.T) + problem.M.R * np.eye(len(J)), problem.q, problem.lower, problem.upper)


def use_only(monkeypatch, *rows):
    """Make these rows all of `auto`."""
    monkeypatch.setattr(table, "AUTO", Table(rows, is_exhaustive=True))


def run_of(problem, x0=None, M=None):
    lcp = LCP.of(problem)
    workspace = Workspace(M or lcp.M, "auto")
    return Run(lcp._replace(M=workspace.M), x0, workspace, Options(), Limits(Options()))


def call_kernel(kind, kernel, problem, x0, begin, effort, M=None):
    """The outcome and x of one compiled call."""
    run = run_of(problem, x0, M)
    call = run.workspace.keep(kind)
    call.use(run.problem.M)
    return call.call(kernel, run, x0, begin, effort)


def dented(side, force=30.0):
    """A membrane that rests on the floor but for a patch around one point."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    q = np.ones(side * side)
    q[side * (side + 1) // 2] = -force
    return Problem(sp.kronsum(line, line), q)


def layers(side, along, across):
    """Diffusion with a drift, over one time step."""
    line = chain(side, 1) + 0.05 * sp.diags_array([-1.0, 1.0], offsets=[-1, 0], shape=(side, side))
    return sp.csr_array(sp.eye_array(side * side) + sp.kronsum(along * line, across * line))


def time_steps(M, count=5, **options):
    n = M.shape[0]
    places = np.linspace(0, 1, round(n**0.5))
    floor = np.maximum(0, 0.3 - np.hypot(*np.meshgrid(places - 0.5, places - 0.4))).ravel()
    x = floor
    with sparselcp.Solver(M, lower=floor, upper=np.maximum(floor, 0.2), **options) as solver:
        for _ in range(count):
            result = solver.solve(-x, x0=x)
            assert_solved(Problem(M, -x, floor, np.maximum(floor, 0.2)), result)
            x = result.x
            yield result
