"""Start MPI, as late as possible: importing `mpi4py.MPI` initialises it for the whole process."""

import os
import sys
import threading
from importlib import import_module
from typing import Any

from sparselcp_backends.protocol import BackendError

_LAUNCHER_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
# Otherwise Open MPI gives a lone process a daemon, and both listen on every interface.
_ISOLATION = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_btl": "self", "OMPI_MCA_pml": "ob1"}
# A lone process's start leaves these in the C environment, where they would mislead an mpirun that it runs.
_TRACES = (
    "OMPI_APP_CTX_NUM_PROCS",
    "OMPI_MCA_ess",
    "OMPI_MCA_orte_ess_num_procs",
    "OMPI_MCA_orte_precondition_transports",
    "OMPI_MCA_pmix",
    "ORTE_SCHIZO_DETECTION",
)

_starting = threading.Lock()


def is_launched() -> bool:
    """Whether mpirun, or a launcher like it, started this process."""
    return any(variable in os.environ for variable in _LAUNCHER_VARIABLES)


def started_mpi() -> Any:
    """The module `mpi4py.MPI`, ready for use. If the host program has imported it, its set-up stands."""
    with _starting:
        try:
            mpi = sys.modules.get("mpi4py.MPI") or _import_mpi()
        except (ImportError, RuntimeError) as error:
            raise BackendError(
                f"MPI is not available ({error}). To get it: apt install libmumps-dev openmpi-bin libopenmpi-dev, "
                'then pip install ".[mumps]" in the sparselcp checkout.'
            ) from error
    if not mpi.Is_initialized() or mpi.Is_finalized():
        raise BackendError("MPI is not running. Use the backend 'mumps' between MPI.Init() and MPI.Finalize().")
    return mpi


def _import_mpi() -> Any:
    if is_launched():
        return import_module("mpi4py.MPI")
    added = {name: value for name, value in _ISOLATION.items() if name not in os.environ}
    os.environ.update(added)
    try:
        return import_module("mpi4py.MPI")
    finally:
        for name in added:
            del os.environ[name]
        for name in set(_TRACES) - os.environ.keys():
            os.unsetenv(name)
