"""Writes .nl files as AMPL and JuMP lay them out."""

import numpy as np
import scipy.sparse as sp


def nl_text(J, constants, partners, lower, upper, *, sides=None, start=(), expressions=None, extra=""):
    """Row i is (Jx + constants)_i. It complements variable partners[i], or with None it is an equation."""
    J = sp.csr_array(J, dtype=float)
    (m, n), expressions = J.shape, expressions or {}
    lower, upper = (np.broadcast_to(bound, n).astype(float).tolist() for bound in (lower, upper))
    finite = [int(np.isfinite(low)) + 2 * int(np.isfinite(high)) for low, high in zip(lower, upper, strict=True)]
    lines = ["g3 1 1 0", f" {n} {m} 0 0 0", " 0 0", " 0 0", " 0 0 0", " 0 0 0 1", " 0 0 0 0 0", f" {J.nnz} 0", " 0 0"]
    lines += [" 0 0 0 0 0", *extra.split("|")]
    for i, partner in enumerate(partners):
        lines += [f"C{i}", *expressions.get(i, f"n{0 if partner is None else float(constants[i])}").split()]
    lines += [f"x{len(start)}", *(f"{j} {value}" for j, value in enumerate(start)), "r"]
    for i, j in enumerate(partners):
        lines += [f"4 {-float(constants[i])}" if j is None else f"5 {sides[i] if sides else finite[j]} {j + 1}"]
    lines += ["b"]
    for kind, low, high in zip(finite, lower, upper, strict=True):
        lines += [f"4 {low}" if low == high else ["3", f"2 {low}", f"1 {high}", f"0 {low} {high}"][kind]]
    for i in range(m):
        part = slice(*J.indptr[i : i + 2])
        terms = [f"{j} {value}" for j, value in zip(J.indices[part], J.data[part].tolist(), strict=True)]
        lines += [f"J{i} {len(terms)}", *terms] * bool(terms)
    return "\n".join(filter(None, lines)) + "\n"


def disguised(problem, seed, *, slacks=True):
    """As Pyomo would state it: free variables lose their equations, whose order and signs are anyone's.

    Returns the text, and the place of each unknown among its variables.
    """
    rng, n = np.random.default_rng(seed), problem.n
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    paired = np.flatnonzero(~is_free)
    count = len(paired) * slacks
    own = sp.csr_array((np.ones(count), (paired[:count], np.arange(count))), (n, count))
    factors = np.where(is_free | slacks, rng.choice([-1.0, 1.0], n), 1.0)
    J = sp.diags_array(factors) @ sp.hstack([problem.M, -own])
    J = sp.vstack([J, sp.hstack([sp.csr_array((count, n)), sp.csr_array(np.eye(0)) if not count else sp.eye(count)])])
    partners = [None if is_free[i] or slacks else i for i in range(n)] + paired[:count].tolist()
    rows, columns = rng.permutation(n + count), rng.permutation(n + count)
    places = np.argsort(columns)
    return nl_text(
        sp.csr_array(J)[rows][:, columns],
        np.r_[factors * problem.q, np.zeros(count)][rows],
        [None if partners[i] is None else places[partners[i]] for i in rows],
        np.r_[problem.lower, np.full(count, -np.inf)][columns],
        np.r_[problem.upper, np.full(count, np.inf)][columns],
    ), places[:n]
