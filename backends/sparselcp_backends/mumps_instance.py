"""One rank's part of a MUMPS instance. Parameters are numbered from 1, as in the MUMPS manual."""

import threading
from enum import IntEnum
from importlib.util import find_spec
from typing import Any

from mumps import DMumpsContext

from sparselcp_backends.mpi import started_mpi
from sparselcp_backends.openblas import OPENBLAS
from sparselcp_backends.protocol import Cost

if find_spec("mpi4py") is None:
    raise ImportError("No module named 'mpi4py'")

OPENBLAS.rescan()

# All instances share Fortran module variables. Re-entrant, because a finaliser may run between two calls.
_LOCK = threading.RLock()


class Job(IntEnum):
    ANALYZE = 1
    FACTORIZE = 2
    SOLVE = 3


class Control(IntEnum):
    """Positions in ICNTL."""

    MATCHING = 6
    ORDERING = 7
    SCALING = 8
    SYMMETRIC_ORDERING = 12
    SPARE_WORKSPACE = 14  # in percent of the estimate


class _Context(DMumpsContext):
    def __del__(self) -> None:
        """Destroying is collective, so it cannot be left to one rank's garbage collector."""


class Instance:
    """Making it, `run`, `predicted_cost` and `close` are collective. Rank 0 gives its data to `context`."""

    def __init__(self, comm: Any, symmetry: int) -> None:
        self._comm = comm
        self._mpi = started_mpi()
        with _LOCK:
            self.context = _Context(par=1, sym=symmetry, comm=comm)
        self.context.set_silent()

    def run(self, job: Job, controls: dict[int, int]) -> int:
        """Return MUMPS's status, which is the same on all ranks and negative after an error."""
        started_mpi()  # Raises if the host has finalised it, where MUMPS would abort.
        for control, value in controls.items():
            self.context.set_icntl(control, value)
        with _LOCK:
            try:
                self.context.run(job)
            except RuntimeError:
                if self.context.get_infog(1) >= 0:
                    raise
        return self.context.get_infog(1)

    def predicted_cost(self) -> Cost:
        """After an analysis: the entries and flops of all ranks, and the memory of those on this machine."""
        machine = self._mpi.Get_processor_name()
        with _LOCK:
            needs = self._comm.allgather((machine, self.context.get_info(15)))
        entries = self.context.get_infog(20)  # in millions, if negative
        return Cost(
            entries=float(entries) if entries >= 0 else -1e6 * entries,
            flops=self.context.get_rinfog(1),
            memory=1e6 * sum(megabytes for host, megabytes in needs if host == machine),
        )

    @property
    def negative_pivots(self) -> int:
        return self.context.get_infog(12)

    def close(self) -> None:
        with _LOCK:
            if not self._mpi.Is_finalized():
                self.context.destroy()
