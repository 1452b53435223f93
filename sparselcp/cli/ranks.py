"""A command under mpirun: rank 0 parses, reads, solves, prints and writes, and the others only factorise."""

import signal
from collections.abc import Callable

from sparselcp import exit_codes
from sparselcp.cli.terminal import remark
from sparselcp_backends import BackendError, create
from sparselcp_backends.mpi import started_mpi
from sparselcp_backends.ranks import RankGroup, group_of


def run_on_rank_zero(command: Callable[[], int]) -> int:
    """Run the command once for all ranks, each of which returns its exit code."""
    group = group_of(started_mpi().COMM_WORLD)
    if group.rank != 0:
        signal.signal(signal.SIGINT, lambda *_: setattr(group, "stop_requested", True))
    try:
        with group.assembled():
            return group.lead(command) if _all_have_mumps(group) else exit_codes.BAD_INPUT
    except KeyboardInterrupt:
        if group.rank == 0:
            raise
        return exit_codes.INTERRUPTED
    except Exception:
        if group.rank == 0:  # One traceback is enough.
            raise
        return exit_codes.NO_CLAIM


def _all_have_mumps(group: RankGroup) -> bool:
    fault = ""
    try:
        create("mumps")
    except BackendError as error:
        fault = f"on rank {group.rank}: {error}"
    fault = next(filter(None, group.meet(fault)), "")
    if fault and group.rank == 0:
        remark(f"error: {fault}")
    return not fault
