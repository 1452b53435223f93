"""FCLIB's HDF5 files of frictional contact, through h5py.

Acary, Brémond, Koziara and Pérignon, "FCLIB: a collection of discrete 3D frictional contact problems" (2014).
"""

import importlib.util
import io
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.data.factored import Factored
from sparselcp.data.friction import DIMENSIONS, Friction
from sparselcp.files.faults import Fault, faulting, parsing
from sparselcp.files.limits import Unpacking, check_backed, spelled_shape
from sparselcp.formats.contents import Array, Contents, as_float, sparse_from_columns, sparse_from_triplets
from sparselcp.formats.kinds import factor_arrays, friction_arrays
from sparselcp.formats.kinds.matlab_hdf5 import values_of

START = b"\x89HDF"
BY_COLUMNS = -1  # in place of a count of triplets
BY_ROWS = -2
ASYMMETRY = 1e-8  # of the largest entry. A mass matrix with more has gyroscopic terms, and is no H of a `Factored`.


def parse(data: bytes) -> Contents:
    if importlib.util.find_spec("h5py") is None:
        raise Fault('an HDF5 file needs h5py: run pip install ".[hdf5]"')
    import h5py

    with parsing("the HDF5 file"), h5py.File(io.BytesIO(data), "r") as file:
        root = _Group(file, Unpacking(len(data)))
        if root.has("fclib_local"):
            return _local(root.group("fclib_local"))
        if root.has("fclib_global"):
            return _global(root.group("fclib_global"))
    raise Fault("this HDF5 file is neither MATLAB's nor FCLIB's local or global problem; save it as .npz")


class _Group:
    """It follows no link, which could lead to another file."""

    def __init__(self, group: Any, unpacking: Unpacking) -> None:
        self._group = group
        self._unpacking = unpacking

    def has(self, name: str) -> bool:
        return self._group.get(name, getlink=True) is not None

    def group(self, name: str) -> "_Group":
        return _Group(self._member(name), self._unpacking)

    def array(self, name: str) -> Array:
        return np.ravel(values_of(self._member(name), self._unpacking))

    def count(self, name: str) -> int:
        return int(self.array(name).item())

    def vector(self, name: str, length: int | None = None) -> Vector:
        vector = as_float(self.group("vectors").array(name))
        if length not in (None, len(vector)):
            raise Fault(f"{name} has {len(vector):,} entries, but the matrices need {length:,}")
        return vector

    def matrix(self, name: str, shape: tuple[int, int]) -> sp.csr_array:
        parts = self.group(name)
        stated = parts.count("m"), parts.count("n")
        if stated != shape:
            raise Fault(f"{name} is {spelled_shape(stated)}, but the vectors need {spelled_shape(shape)}")
        count = parts.count("nz")
        p, i, x = map(parts.array, "pix")
        if count == BY_COLUMNS:
            return sp.csr_array(sparse_from_columns(shape, p[: shape[1] + 1], i, x))
        if count == BY_ROWS:
            return sp.csr_array(sparse_from_columns(shape[::-1], p[: shape[0] + 1], i, x).T)
        if not 0 <= count <= len(x):
            raise Fault(f"{name} is damaged: it states {count:,} entries, and holds {len(x):,}")
        # In real files i is the row, though fclib.h says the reverse.
        return sp.csr_array(sparse_from_triplets(shape, i[:count], p[:count], x[:count]))

    def _member(self, name: str) -> Any:
        import h5py

        if not isinstance(self._group.get(name, getlink=True), h5py.HardLink):
            raise Fault(f"the FCLIB problem has no '{name}' in {self._group.name}")
        return self._group[name]


def _local(problem: _Group) -> Contents:
    """u = Wr + Vλ + q, and any equations Vᵀr + Rλ + s = 0."""
    q = problem.vector("q")
    n = len(q)
    M = problem.matrix("W", (n, n))
    if problem.has("V"):
        s = problem.vector("s")
        V = problem.matrix("V", (n, len(s)))
        M = sp.block_array([[M, V], [V.T, problem.matrix("R", (len(s), len(s)))]])
        q = np.r_[q, s]
    return _with_contacts(problem, {"M": sp.coo_array(M)}, q, n)


def _global(problem: _Group) -> Contents:
    """Mv = Hr + Gλ + f and u = Hᵀv + w, and any equations Gᵀv + b = 0."""
    from scipy.sparse.linalg import splu, spsolve  # slow to import

    f = problem.vector("f")
    w = problem.vector("w")
    n = len(w)
    mass = problem.matrix("M", (len(f), len(f)))
    check_backed(len(f), mass.nnz)
    J = problem.matrix("H", (len(f), n)).T
    if problem.has("G"):
        b = problem.vector("b")
        J = sp.vstack([J, problem.matrix("G", (len(f), len(b))).T])
        w = np.r_[w, b]
    if not (sp.tril(mass, -1).count_nonzero() and sp.triu(mass, 1).count_nonzero()):  # LMGC90 writes one triangle
        mass = mass + mass.T - sp.diags_array(mass.diagonal())
    try:
        q = J @ splu(mass.tocsc()).solve(f) + w
    except RuntimeError:
        raise Fault("the mass matrix M is singular") from None
    if abs(mass - mass.T).max() > ASYMMETRY * abs(mass).max():
        return _with_contacts(problem, {"M": sp.coo_array(J @ spsolve(mass.tocsc(), J.T.tocsc()))}, q, n)
    with faulting():
        factors = factor_arrays.variables_of(Factored(sp.csr_array(J), sp.csr_array(mass)))
    return _with_contacts(problem, {name: np.asarray(part) for name, part in factors.items()}, q, n)


def _with_contacts(problem: _Group, matrix: dict[str, Any], q: Vector, n: int) -> Contents:
    """They are the first n rows, and the others are equations."""
    d = problem.count("spacedim")
    if d not in DIMENSIONS or n % d:
        raise Fault(f"spacedim is {d}, but it must be 2 or 3, and divide the {n:,} rows of the contacts")
    has_equations = len(q) > n
    with faulting():
        friction = Friction(problem.vector("mu", n // d), np.arange(n).reshape(-1, d) if has_equations else None)
    bounds = {"lower": np.r_[np.zeros(n), np.full(len(q) - n, -np.inf)]} if has_equations else {}
    return Contents(matrix | {"q": q} | bounds | friction_arrays.variables_of(friction))
