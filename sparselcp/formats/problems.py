"""Reading and writing a problem, which may be spread over several files."""

import os
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.errors import InputError
from sparselcp.formats.base.contents import BOUNDS, FORMAT_KEY, FORMAT_VERSION, Contents
from sparselcp.formats.base.faults import Fault, FilePath, blaming, faulting
from sparselcp.formats.base.limits import MAX_DENSE_WRITE, check_shape, spelled_shape
from sparselcp.formats.kinds import json_files, matlab, matrix_market, numpy_files, siconos, table
from sparselcp.formats.loading import (
    Names,
    as_column,
    check_options,
    choose,
    find,
    load,
    missing,
    numeric,
    request_for,
    suffix_of,
)
from sparselcp.formats.output import TABLE_SEPARATORS, Writer, output_format, write_files
from sparselcp.inputs import as_bounds, as_matrix, as_vector
from sparselcp.problem import Problem, trusted_problem

PROBLEM_FORMATS = (".npz", ".mat", ".mtx", ".json", ".npy", ".dat", *TABLE_SEPARATORS)

_ONE_ARRAY_FORMATS = (".mtx", ".npy")
_DEFAULTS = {"lower": 0.0, "upper": np.inf}
_BOUND_LOOKALIKES = {
    "lower": {"l", "lb", "lo", "low", "lower", "lbound", "lowerbound", "lowerbounds", "xl", "xmin"},
    "upper": {"u", "ub", "hi", "up", "high", "upper", "ubound", "upperbound", "upperbounds", "xu", "xmax"},
}

Source = tuple[Path, Contents]


class Parts(NamedTuple):
    M: sp.csr_array
    q: Vector | None
    lower: Vector
    upper: Vector


def read(
    path: FilePath,
    q_path: FilePath | None = None,
    *,
    lower: FilePath | float | None = None,
    upper: FilePath | float | None = None,
    names: Names | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read a problem from Matrix Market, NumPy, MATLAB, Siconos, JSON, CSV or plain text.

    Parameters
    ----------
    path
        The whole problem, or M alone. Beside `p.mtx` or `p.npy`, files named like `p.q.mtx`, `p.lower.mtx` and
        `p.upper.mtx` are read with it.
    q_path, lower, upper
        Files that give or replace these parts. A bound may also be one number for all.
    names
        The variables or columns to use where they are not called M, q, lower and upper, as in `{"M": "A"}`.
        `{"upper": None}` leaves a stored bound out.
    decimal
        "." or ",", for text in which a number like 1,500 is ambiguous.

    Raises
    ------
    InputError
        With the file, the line and the cause.
    """
    parts = read_parts(Path(path), q_path, lower, upper, names, decimal, need_q=True)
    assert parts.q is not None
    return trusted_problem(parts.M, parts.q, parts.lower, parts.upper)


def read_parts(
    path: Path,
    q_path: FilePath | None,
    lower: FilePath | float | None,
    upper: FilePath | float | None,
    names: Names | None,
    decimal: str | None,
    *,
    need_q: bool,
) -> Parts:
    """What `read` does, for callers that can do without q."""
    names = check_options(names, decimal)
    with blaming(path):
        main = load(path, request_for("M", None, names, decimal))
        if main.report is not None or {"x", "report"} <= main.named.keys():
            raise Fault("this file holds an answer, not a problem")
        matrix = _square(choose(main, "M", names))
        beside = {role: file for role, file in companions(path).items() if file.exists() and names.get(role, role)}
    n = matrix.shape[0]
    sources = [(path, main)]

    def from_file(file: FilePath, role: str) -> Vector:
        with blaming(file):
            contents = load(Path(file), request_for(role, n, names, decimal))
            vector = _checked(choose(contents, role, names), role, n)
        if role == "q" and len(contents.named) > 1:
            sources.insert(0, (Path(file), contents))
        return vector

    def part(role: str, given: FilePath | None) -> Vector | None:
        if given is not None or role in beside:
            return from_file(beside[role] if given is None else given, role)
        return _stored(sources, role, n, names)

    q = part("q", q_path)
    if q is None and need_q:
        with blaming(path):
            if len(main.named) > 1:
                raise missing(main, "q", names)
            raise Fault("the file holds M but no q; name the file of q after it")
    low, high = (
        part(role, given) if given is None or isinstance(given, str | os.PathLike) else given
        for role, given in zip(BOUNDS, (lower, upper), strict=True)
    )
    with blaming(path), faulting():
        return Parts(as_matrix(matrix), q, *as_bounds(low, high, n))


def write(path: FilePath, problem: Problem) -> None:
    """Write a problem so that `read(path)` returns every bit of it, in the format that the name ends in.

    The formats are .npz, .mat, .mtx, .json, .npy, .dat, .csv, .tsv and .txt. Since .mtx and .npy hold one array, q
    and any bounds go beside the file, as in `p.q.mtx`. A format that cannot hold this problem is an `InputError`.
    """
    write_files(problem_writers(Path(path), problem))


def companions(path: Path) -> dict[str, Path]:
    """Where q and the bounds belong, for a format that holds one array."""
    if suffix_of(path) not in _ONE_ARRAY_FORMATS:
        return {}
    stem = path.name.lower().rindex(suffix_of(path)) - len(path.name.lower())
    return {role: path.with_name(f"{path.name[:stem]}.{role}{path.name[stem:]}") for role in ("q", *BOUNDS)}


def problem_writers(path: Path, problem: Problem) -> dict[Path, Writer]:
    """The files that hold the problem, each with the function that fills it."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a sparselcp.Problem to write, but got {type(problem).__name__}")
    suffix, M = output_format(path, PROBLEM_FORMATS, "a problem"), problem.M
    with blaming(path):
        beside = companions(path)
        vectors = {"q": problem.q}
        for role, bound in zip(BOUNDS, (problem.lower, problem.upper), strict=True):
            is_default = ((bound == _DEFAULTS[role]) & ~np.signbit(bound)).all()
            # A bound left by an earlier problem would be read with this one, so it is written over.
            if not is_default or (beside and beside[role].exists()):
                vectors[role] = bound
        _check_capacity(suffix, problem, has_bounds=len(vectors) > 1)

    version = {FORMAT_KEY: FORMAT_VERSION}
    if suffix == ".mtx":
        parts = {beside[role]: partial(matrix_market.write_columns, columns=[v]) for role, v in vectors.items()}
        return {path: partial(matrix_market.write_sparse, matrix=M), **parts}
    if suffix == ".npy":
        parts = {beside[role]: partial(numpy_files.write_npy, array=v) for role, v in vectors.items()}
        return {path: lambda file: numpy_files.write_npy(file, M.toarray()), **parts}
    if suffix == ".npz":
        return {path: partial(numpy_files.write_npz, variables=version | numpy_files.sparse_parts(M) | vectors)}
    if suffix == ".mat":
        return {path: partial(matlab.write, variables={"M": M.tocsc()} | vectors)}
    if suffix == ".json":
        return {path: lambda file: file.write(json_files.dumps(version | {"M": M} | vectors).encode())}
    if suffix == ".dat":
        return {path: partial(siconos.write, problem=problem)}
    return {path: partial(table.write_columns, separator=TABLE_SEPARATORS[suffix], columns=vectors, matrix=M)}


def _check_capacity(suffix: str, problem: Problem, *, has_bounds: bool) -> None:
    check_shape(problem.M.shape, problem.M.nnz)
    if suffix == ".dat" and has_bounds:
        raise Fault("a Siconos file has no place for bounds; use .npz, .mat or .mtx")
    if suffix in (".npy", *TABLE_SEPARATORS) and problem.n > MAX_DENSE_WRITE:
        raise Fault(f"{suffix} stores every zero, so its limit is n = {MAX_DENSE_WRITE:,}; use .npz, .mat or .mtx")
    if suffix in TABLE_SEPARATORS and problem.n == 0:
        raise Fault("a table cannot hold a problem with no unknowns; use .npz, .mat or .mtx")


def _square(value: Any) -> Any:
    matrix = numeric(value, "M")
    if matrix.ndim < 2 and matrix.size <= 1:
        return matrix.reshape(matrix.size, matrix.size)
    if matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]:
        return matrix
    hint = ""
    if not sp.issparse(matrix) and matrix.ndim == 2:
        rows, columns = matrix.shape
        if columns == 1 or rows == 1:
            hint = "; the file of M comes before that of q"
        elif columns == rows + 1:
            hint = "; if the last column of a table is q, head it q"
        elif columns == 3:
            hint = "; for rows of (row, column, value), add a Matrix Market banner and size line"
    raise Fault(f"M must be square, but it is {spelled_shape(matrix.shape)}{hint}")


def _stored(sources: list[Source], role: str, n: int, names: Names) -> Vector | None:
    """A part that has no file of its own, from the files of q and M."""
    for path, contents in sources:
        with blaming(path):
            value = find(contents, role, names)
            is_unset = role in BOUNDS and isinstance(value, np.ndarray) and value.size == 0 < n  # MATLAB's []
            if value is not None:
                return None if is_unset else _checked(value, role, n)
    for path, contents in reversed(sources):
        with blaming(path):
            if names.get(role):
                raise missing(contents, role, names)
            if role in BOUNDS and role not in names:
                _refuse_lookalikes(contents, role, n, names)
    return None


def _refuse_lookalikes(contents: Contents, role: str, n: int, names: Names) -> None:
    """To use `ub` would be a guess, and to pass over it would solve another problem."""
    for name, value in contents.named.items():
        is_alike = name.rpartition(".")[2].lower().replace("_", "").replace(" ", "") in _BOUND_LOOKALIKES[role]
        if is_alike and name not in names.values() and np.prod(getattr(value, "shape", 0)) in (1, n):
            raise Fault(
                f"'{name}' may be the {role} bound; use it with --var {role}={name}, "
                f"or leave it out with --var {role}= (names= in Python)"
            )


def _checked(value: Any, role: str, n: int) -> Vector:
    is_one_for_all = role in BOUNDS and np.prod(numeric(value, role).shape) == 1
    vector = np.full(n, as_column(value, role, 1)[0]) if is_one_for_all else as_column(value, role, n)
    with faulting():
        return as_vector(vector, n, role, finite=role not in BOUNDS)
