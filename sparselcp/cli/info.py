"""`sparselcp info`: what can be said of a problem without solving it."""

from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp import exit_codes
from sparselcp.arrays import Vector
from sparselcp.cli import files
from sparselcp.cli.display import showing_progress
from sparselcp.cli.matrix_class import classify, classify_factored
from sparselcp.cli.terminal import counted, say, say_json, say_table
from sparselcp.data.factored import Factored
from sparselcp.data.friction import contacts_of
from sparselcp.formats.assembly import Parts
from sparselcp.jit.kernel import on_compile
from sparselcp.linalg.matrices.factored import FactoredMatrix
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.matrices.packing import pack
from sparselcp.linalg.newton.choice import preferred_backends
from sparselcp.linalg.newton.structure import detect_structure
from sparselcp_backends import Structure

_FACTORIZATIONS = {Structure.POSITIVE_DEFINITE: "Cholesky", Structure.QUASI_DEFINITE: "LDL'", Structure.GENERAL: "LU"}


def run(options: Namespace) -> int:
    with showing_progress() as progress:
        parts = files.read_problem_or_matrix(options)
        progress.doing("examining M")
        with on_compile(progress.compiling):
            facts = gather(parts)
    if options.json:
        say_json(facts)
    else:
        say(str(options.problem))
        say_table(_rows(facts) + progress.assumption_rows())
    return exit_codes.SUCCESS


def gather(parts: Parts) -> dict[str, Any]:
    M, q, lower, upper, *_ = parts
    has_lower = np.isfinite(lower)
    has_upper = np.isfinite(upper)
    is_fixed = lower == upper
    bounds = {
        "nonnegative": (lower == 0) & ~has_upper,
        "bounded below": has_lower & (lower != 0) & ~has_upper,
        "bounded above": ~has_lower & has_upper,
        "boxed": has_lower & has_upper & ~is_fixed,
        "free": ~has_lower & ~has_upper,
        "fixed": is_fixed,
    }
    friction = {}
    if parts.friction is not None:
        rows, mu, _ = contacts_of(parts.friction, len(lower))
        is_contact = np.isin(np.arange(len(lower)), rows)
        bounds = {kind: mask & ~is_contact for kind, mask in bounds.items()} | {"in contacts": is_contact}
        shape = parts.friction.shape
        friction = {
            "friction": {"contacts": len(mu), "dimension": rows.shape[1], "shape": shape, "mu": _magnitudes(mu)}
        }
    return {
        "n": len(lower),
        **friction,
        "variables": {kind: int(mask.sum()) for kind, mask in bounds.items()},
        "q": None if q is None else _signs(q),
        "q_range": None if q is None else _magnitudes(q),
        **(_of_factors(FactoredMatrix(*pack(M))) if isinstance(M, Factored) else _of_entries(M)),
    }


def _of_entries(M: sp.csr_array) -> dict[str, Any]:
    n = M.shape[0]
    matrix = in_own_form(M)
    structure = detect_structure(matrix)
    row_sizes = abs(M).max(axis=1).toarray().ravel() if n else np.empty(0)
    matrix_class = classify(matrix)
    return {
        "entries": M.nnz,
        "density": M.nnz / max(n * n, 1),
        "zero_rows": int((row_sizes == 0).sum()),
        "symmetry": _symmetry(M, matrix.row_signs),
        "entry_range": _magnitudes(M.data),
        "row_range": _magnitudes(row_sizes),
        "diagonal": _signs(M.diagonal()),
        "class": matrix_class.name,
        "class_explanation": matrix_class.explanation,
        "factorization": _FACTORIZATIONS[structure],
        "backends": list(preferred_backends(matrix, structure)),
    }


def _of_factors(M: FactoredMatrix) -> dict[str, Any]:
    matrix_class = classify_factored(M)
    factors = {"degrees_of_freedom": M.width, "entries_of_J": M.J.nnz, "R": _signs(M.factors.R)}
    return {"factors": factors, "class": matrix_class.name, "class_explanation": matrix_class.explanation}


def _symmetry(M: sp.csr_array, signs: Vector | None) -> str:
    if not (M != M.T).nnz:
        return "symmetric"
    if not (M != -M.T).nnz:
        return "skew-symmetric"
    if signs is not None:
        return "symmetric up to rounding" if (signs > 0).all() else "symmetric once some rows are negated"
    pattern = M != 0
    return "nonsymmetric" if (pattern != pattern.T).nnz else "nonsymmetric, on a symmetric pattern"


def _magnitudes(values: Vector) -> tuple[float, float] | None:
    sizes = abs(values[values != 0])
    return (float(sizes.min()), float(sizes.max())) if sizes.size else None


def _signs(values: Vector) -> dict[str, int]:
    return {"positive": int((values > 0).sum()), "zero": int((values == 0).sum()), "negative": int((values < 0).sum())}


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    def tally(counts: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count) or "none"

    def span(limits: tuple[float, float] | None) -> str:
        return "all zero" if limits is None else f"{limits[0]:.3g} to {limits[1]:.3g}"

    unknowns = "unknowns", f"{facts['n']:,} ({tally(facts['variables'])})"
    q = "q", "not given" if facts["q"] is None else f"{tally(facts['q'])}; magnitudes {span(facts['q_range'])}"
    matrix_class = "class", f"{facts['class']}: {facts['class_explanation']}"
    friction = facts.get("friction")
    if friction:  # neither M's class nor its backend then says anything
        kind = f"in {friction['dimension']} dimensions, each a {friction['shape']}"
        return [
            unknowns,
            ("friction", f"{counted(friction['contacts'], 'contact')} {kind}; mu {span(friction['mu'])}"),
            q,
        ]
    factors = facts.get("factors")
    if factors:
        J = f"{factors['degrees_of_freedom']:,} columns, {factors['entries_of_J']:,} entries"
        return [unknowns, ("J", J), ("R", tally(factors["R"])), q, matrix_class]
    first, *others = facts["backends"]
    per_row = facts["entries"] / max(facts["n"], 1)
    zero_rows = f"; {facts['zero_rows']:,} rows are zero" if facts["zero_rows"] else ""
    return [
        unknowns,
        ("entries", f"{facts['entries']:,} ({per_row:,.1f} a row, density {100 * facts['density']:.3g}%)"),
        ("symmetry", facts["symmetry"]),
        ("scale of M", f"entries {span(facts['entry_range'])}; row maxima {span(facts['row_range'])}{zero_rows}"),
        ("diagonal", tally(facts["diagonal"])),
        q,
        matrix_class,
        (
            "backend",
            f"{first}, trying {facts['factorization']}" + (f" (fallback: {', '.join(others)})" if others else ""),
        ),
    ]
