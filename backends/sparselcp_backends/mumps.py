"""MUMPS, through PyMUMPS: takes any matrix, and spreads its factors over MPI ranks."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components

from sparselcp_backends.mpi import started_mpi
from sparselcp_backends.mumps_instance import Control, Instance, Job
from sparselcp_backends.patterns import dense_lines, entry_columns, lower_triangle
from sparselcp_backends.protocol import Cost, Extras, FactorizationError, Structure, Vector
from sparselcp_backends.ranks import led_group

_SYMMETRIES = {Structure.GENERAL: 0, Structure.POSITIVE_DEFINITE: 1, Structure.QUASI_DEFINITE: 2}
_MINIMUM_FILL, _QUASI_DENSE_AMD, _AUTOMATIC_ORDERING = 2, 6, 7
_MANY_COMPONENTS = 20_000
# Matching and scaling at the analysis would go stale as the values change. Pivoting does their work.
_PATTERN_ONLY: dict[int, int] = {Control.MATCHING: 0, Control.SCALING: 0, Control.SYMMETRIC_ORDERING: 1}
_FIRST_SPARE_PERCENT = 20
_MOST_SPARE_PERCENT = 10**6

_WORKSPACE_TOO_SMALL = {-8, -9, -11, -12, -14, -15, -17, -20}
_OUT_OF_MEMORY = {-5, -7, -13, -19}
_BAD_PIVOT = {-6, -10, -40}


class Mumps(Extras):
    """Multifrontal Cholesky, LDLᵀ or LU, the last two with threshold pivoting.

    It works on the ranks of the group that is led when it analyses, and else on this process alone.
    Rank 0 gives MUMPS the matrix and the right-hand sides, and MUMPS distributes them.
    """

    name = "mumps"

    def __init__(self) -> None:
        self._instance: Any = None
        self._call: Any = None  # calls a method of the instance on all ranks
        self._stored: Any = None
        self._lower: Any = None

    def analyze(self, pattern: csc_array, structure: Structure) -> Cost:
        self.close()
        self._definite = structure == Structure.POSITIVE_DEFINITE
        self._spare_percent = _FIRST_SPARE_PERCENT
        self._entries = pattern.nnz
        self._lower = None if structure == Structure.GENERAL else lower_triangle(pattern)
        stored = self._stored = pattern.copy() if self._lower is None else self._lower.matrix
        self._start(_SYMMETRIES[structure])
        self._instance.context.set_shape(pattern.shape[0])
        rows = stored.indices.astype(np.int32) + 1
        columns = entry_columns(stored) + 1
        self._instance.context.set_centralized_assembled(rows, columns, stored.data)
        _check(self._run(Job.ANALYZE, {**_PATTERN_ONLY, Control.ORDERING: _ordering(pattern)}))
        return self._call("predicted_cost")

    def factorize(self, values: Vector) -> None:
        if values.shape != (self._entries,):
            raise ValueError(f"Expected {self._entries} values, not an array of shape {values.shape}.")
        if not np.isfinite(values).all():
            raise FactorizationError("MUMPS was given values that are not finite.")
        if self._lower is None:
            self._stored.data[:] = values
        else:
            self._lower.fill(values)
        self._factorize()

    def solve(self, rhs: Vector) -> Vector:
        if rhs.shape != self._stored.shape[:1]:
            raise ValueError(f"Expected a right-hand side of shape {self._stored.shape[:1]}, not {rhs.shape}.")
        while True:
            solution = np.array(rhs, dtype=np.float64)
            self._instance.context.set_rhs(solution)
            status = self._run(Job.SOLVE)
            if not self._grows_after(status):
                _check(status)
                return solution
            self._factorize()  # The solve works in what the factorisation allocated.

    def close(self) -> None:
        if self._instance is not None:
            self._release()
        self._instance = self._call = self._stored = self._lower = None

    def _start(self, symmetry: int) -> None:
        release: Callable[[], None]
        group = led_group()
        if group:
            key, instance = group.place(Instance, symmetry)
            self._call = partial(group.call, key)
            release = partial(group.release, key)
        else:
            instance = Instance(started_mpi().COMM_SELF, symmetry)
            self._call = lambda method, *arguments: getattr(instance, method)(*arguments)
            release = instance.close
        self._release: weakref.finalize = weakref.finalize(self, release)
        self._release.atexit = False  # A daemon thread may still be using the factors.
        self._instance = instance

    def _factorize(self) -> None:
        while self._grows_after(status := self._run(Job.FACTORIZE)):
            pass
        _check(status)
        # MUMPS's Cholesky is an LDLᵀ without pivoting, and carries on past a negative pivot.
        if self._definite and self._instance.negative_pivots:
            raise FactorizationError("MUMPS found the matrix not positive definite.")

    def _run(self, job: Job, controls: dict[int, int] | None = None) -> int:
        return self._call("run", job, {**(controls or {}), Control.SPARE_WORKSPACE: self._spare_percent})

    def _grows_after(self, status: int) -> bool:
        """Delayed pivots make the factors larger than the analysis foresaw. The larger workspace is kept."""
        grows = status in _WORKSPACE_TOO_SMALL and self._spare_percent < _MOST_SPARE_PERCENT
        if grows:
            self._spare_percent *= 2
        return grows


def _ordering(pattern: csc_array) -> int:
    """MUMPS's own choice, which is nested dissection for a large matrix, except where that takes quadratic time."""
    if dense_lines(pattern).any():
        return _QUASI_DENSE_AMD
    if pattern.shape[0] > _MANY_COMPONENTS and connected_components(pattern.T, directed=False)[0] > _MANY_COMPONENTS:
        return _MINIMUM_FILL
    return _AUTOMATIC_ORDERING


def _check(status: int) -> None:
    if status in _OUT_OF_MEMORY | _WORKSPACE_TOO_SMALL:
        raise MemoryError(f"MUMPS's factors do not fit in memory (error {status}).")
    if status in _BAD_PIVOT:
        raise FactorizationError("MUMPS found the matrix singular or not positive definite.")
    if status < 0:
        raise FactorizationError(f"MUMPS failed with error {status}.")
