"""The `sparselcp` command. Each subcommand is a module with a `run`, imported only when it is asked for."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from itertools import pairwise

from sparselcp import exit_codes
from sparselcp.cli import arguments
from sparselcp.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code. Without `argv`, the process is taken to be the command's own."""
    if argv is None:
        # Loading numba makes many objects and little garbage; collecting among them is a fifth of a small solve.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    words = sys.argv[1:] if argv is None else argv
    command = partial(_explaining_errors, partial(_run, words))
    if argv is None and _spans_ranks(words):
        from sparselcp.cli.ranks import run_on_rank_zero

        code = _explaining_errors(partial(run_on_rank_zero, command))
        # mpirun poses as a terminal, so colorama, which numba loads, would add an escape code to JSON at exit.
        _discard_output()
        return code
    return command()


def _spans_ranks(argv: Sequence[str]) -> bool:
    """Decided before parsing, so that even a mistaken flag is reported only once."""
    if "--backend=mumps" not in argv and ("--backend", "mumps") not in pairwise(argv):
        return False
    from sparselcp_backends.mpi import is_launched

    return is_launched()


def _explaining_errors(command: Callable[[], int]) -> int:
    try:
        code = command()
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        print("sparselcp: interrupted", file=sys.stderr)
        return exit_codes.INTERRUPTED
    except MemoryError:
        return _refuse("there is not enough memory for this problem")
    except BrokenPipeError:
        _discard_output()
        return exit_codes.BROKEN_PIPE
    except OSError as error:
        _discard_output()
        return _refuse(str(error))
    except ValueError as error:
        from sparselcp_backends import BackendError

        if not isinstance(error, InputError | BackendError):
            raise
        return _refuse(str(error))


def _run(argv: Sequence[str]) -> int:
    try:
        options = arguments.parse(argv)
    except SystemExit as stop:  # help, the version, or a mistake that argparse has explained
        return int(stop.code or 0)
    return int(import_module(f"sparselcp.cli.{options.command}").run(options))


def _refuse(cause: str) -> int:
    from sparselcp.cli.terminal import remark

    remark(f"error: {cause}")
    return exit_codes.BAD_INPUT


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would fail once more."""
    if sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
