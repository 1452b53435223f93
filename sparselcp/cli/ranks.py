"""A command under mpirun: rank 0 parses, reads, solves, prints and writes, and the others only factorise."""

import signal
from collections.abc import Callable

from sparselcp import exit_codes
from sparselcp.cli.terminal import remark
from sparselcp_backends import BackendError, create
from sparselcp_backends.mpi import started_mpi
from sparselcp_backends.team import Team, team_of


def run_on_rank_zero(command: Callable[[], int]) -> int:
    """Run the command once for all ranks, each of which returns its exit code."""
    team = team_of(started_mpi().COMM_WORLD)
    if team.rank != 0:
        signal.signal(signal.SIGINT, lambda *_: setattr(team, "stop_requested", True))
    try:
        with team.assembled():
            return team.lead(command) if _all_have_mumps(team) else exit_codes.BAD_INPUT
    except KeyboardInterrupt:
        if team.rank == 0:
            raise
        return exit_codes.INTERRUPTED
    except Exception:
        if team.rank == 0:  # One traceback is enough.
            raise
        return exit_codes.NO_CLAIM


def _all_have_mumps(team: Team) -> bool:
    fault = ""
    try:
        create("mumps")
    except BackendError as error:
        fault = f"on rank {team.rank}: {error}"
    fault = next(filter(None, team.meet(fault)), "")
    if fault and team.rank == 0:
        remark(f"error: {fault}")
    return not fault
