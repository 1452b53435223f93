"""Reading and writing a problem, which may be spread over several files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparselcp.data.checks import is_operator
from sparselcp.data.factored import Factored
from sparselcp.data.problem import Problem, is_single, labelling_of, trusted_problem
from sparselcp.errors import InputError
from sparselcp.files.faults import Fault, FilePath, blaming
from sparselcp.files.limits import MAX_DENSE_WRITE, check_shape
from sparselcp.formats.assembly import companions, read_parts
from sparselcp.formats.choosing import Choices, Reading
from sparselcp.formats.contents import BOUNDS, version_for
from sparselcp.formats.kinds import (
    factor_arrays,
    friction_arrays,
    json_files,
    matlab,
    matrix_market,
    numpy_files,
    siconos,
    table,
    workbook,
)
from sparselcp.formats.output import TABLE_FORMATS, Writer, output_format, table_writer, write_files
from sparselcp.formats.text.report_comments import bound_comments, label_comments

PROBLEM_FORMATS = (".npz", ".mat", ".mtx", ".json", ".npy", ".dat", *TABLE_FORMATS)

_DEFAULTS = {"lower": 0.0, "upper": np.inf}


def read(
    path: FilePath,
    q_path: FilePath | None = None,
    *,
    lower: FilePath | float | None = None,
    upper: FilePath | float | None = None,
    names: Choices | None = None,
    decimal: str | None = None,
    layout: str | None = None,
) -> Problem:
    """Read a problem from Matrix Market, NumPy, MATLAB, Octave, Excel, Siconos, FCLIB, AMPL, JSON or text.

    Parameters
    ----------
    path
        The whole problem, or M alone. Beside `p.mtx` or `p.npy`, files named like `p.q.mtx`, `p.lower.mtx` and
        `p.upper.mtx` are read with it.
    q_path, lower, upper
        Files that give or replace these parts. A bound may also be one number for all.
    names
        The variables or columns to use where they are not called M, q, lower, upper and labels, as in `{"M": "A"}`.
        `{"upper": None}` leaves a stored bound out, and `{"labels": None}` takes all entries in the order they have.
        `{"mu": "mu"}` takes a variable as the coefficients of friction, with all rows contact by contact.
    decimal
        "." or ",", for text in which a number like 1,500 is ambiguous.
    layout
        "dense", "triplets", "triplets-from-0" or "triplets-from-1", for an M of three columns that is ambiguous.
        For triplets of one triangle, "symmetric" mirrors them and "triangular" does not. Either may end in -from-0
        or -from-1 too.

    Raises
    ------
    InputError
        With the file, the line and the cause.
    """
    given = {"q": q_path, "lower": lower, "upper": upper}
    reading = Reading(names or {}, decimal, layout)
    parts = read_parts(Path(path), given, reading, need_q=True)
    assert parts.q is not None
    return trusted_problem(parts.M, parts.q, *parts.given_bounds, parts.labelling, parts.is_single, parts.friction)


def write(path: FilePath, problem: Problem) -> None:
    """Write a problem so that `read(path)` returns every bit of it, in the format that the name ends in.

    The formats are .npz, .mat, .mtx, .json, .npy, .dat, .csv, .tsv, .txt and .xlsx. Since .mtx and .npy hold one
    array, q and any bounds go beside the file, as in `p.q.mtx`. A format that cannot hold this problem is an
    `InputError`.
    """
    write_files(problem_writers(Path(path), problem))


def problem_writers(path: Path, problem: Problem) -> dict[Path, Writer]:
    """The files that hold the problem, each with the function that fills it."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a sparselcp.Problem to write, but got {type(problem).__name__}")
    suffix = output_format(path, PROBLEM_FORMATS, "a problem")
    M = problem.M
    with blaming(path):
        beside = companions(path)
        vectors = {"q": problem.q}
        for role, bound in zip(BOUNDS, (problem.lower, problem.upper), strict=True):
            is_default = ((bound == _DEFAULTS[role]) & ~np.signbit(bound)).all()
            # A bound left by an earlier problem would be read with this one, so it is written over.
            if not is_default or (beside and beside[role].exists()):
                vectors[role] = bound
        _check_capacity(suffix, problem, has_bounds=len(vectors) > 1)

    labels = labelling_of(problem).labels
    version = version_for(labels, is_factored=isinstance(M, Factored), has_friction=problem.friction is not None)
    named: dict[str, Any] = vectors | ({} if labels is None else {"labels": labels})
    if suffix == ".mtx":
        parts = {beside[role]: partial(matrix_market.write, matrix=v[:, None]) for role, v in vectors.items()}
        return {
            path: partial(matrix_market.write, matrix=M, comments=bound_comments(vectors) + label_comments(labels)),
            **parts,
        }
    narrowed = _in_single if is_single(problem) else lambda values: values
    if suffix in (".npy", ".npz", ".mat"):
        named["q"] = narrowed(problem.q)
    if suffix == ".npy":
        named = ({"labels": ()} if beside["labels"].exists() else {}) | named
        parts = {beside[role]: partial(numpy_files.write_npy, array=np.asarray(v)) for role, v in named.items()}
        return {path: lambda file: numpy_files.write_npy(file, narrowed(M.toarray())), **parts}
    if suffix == ".npz":
        matrix = factor_arrays.variables_of(M) if isinstance(M, Factored) else numpy_files.sparse_parts(M)
        matrix = {name: narrowed(values) for name, values in matrix.items()}
        named |= {} if problem.friction is None else friction_arrays.variables_of(problem.friction)
        return {path: partial(numpy_files.write_npz, variables=version | matrix | named)}
    if suffix == ".mat":
        return {path: partial(matlab.write, variables={"M": M.tocsc()} | named | (version if labels else {}))}
    if suffix == ".json":
        return {path: lambda file: file.write(json_files.dumps(version | {"M": M} | named).encode())}
    if suffix == ".dat":
        return {path: partial(siconos.write, problem=problem)}
    return {path: table_writer(suffix, table.rows_to_write(vectors, M, labels))}


def _in_single(values: Any) -> Any:
    """Floats in float32 if they lose nothing by it, so that the file remembers what the problem does."""
    if getattr(values, "dtype", None) != np.float64:
        return values
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


def _check_capacity(suffix: str, problem: Problem, *, has_bounds: bool) -> None:
    if is_operator(problem.M):
        raise Fault("M is an operator, which no file can hold")
    if np.isinf(problem.q).any():
        raise Fault("a file holds no infinite q; make that row's two bounds equal, which switches it off too")
    if problem.friction is not None and suffix != ".npz":
        raise Fault(f"{suffix} has no place for friction; use .npz")
    if isinstance(problem.M, Factored):
        if suffix != ".npz":
            raise Fault(f"{suffix} has no place for the factors of M; use .npz")
        return
    check_shape(problem.M.shape, problem.M.nnz)
    if suffix == ".dat" and has_bounds:
        raise Fault("a Siconos LCP has no place for bounds; use .npz, .mat or .mtx")
    limit = workbook.MAX_MATRIX if suffix == ".xlsx" else MAX_DENSE_WRITE
    if suffix in (".npy", *TABLE_FORMATS) and problem.n > limit:
        raise Fault(f"{suffix} stores every zero, so its limit is n = {limit:,}; use .npz, .mat or .mtx")
    if suffix in TABLE_FORMATS and problem.n == 0:
        raise Fault("a table cannot hold a problem with no unknowns; use .npz, .mat or .mtx")
