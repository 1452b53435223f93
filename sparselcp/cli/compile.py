"""`sparselcp compile`: fill the cache of kernels, as a container's build step would."""

import os
from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli.display import showing_progress
from sparselcp.cli.terminal import counted, say, say_json
from sparselcp.errors import InputError
from sparselcp.jit.cache import folder_holding
from sparselcp.jit.catalog import all_kernels
from sparselcp.jit.signatures import signatures_of


def run(options: Namespace) -> int:
    kernels, folders = list(all_kernels()), set()
    if not kernels:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled")
    with showing_progress() as progress:
        for count, kernel in enumerate(kernels, start=1):
            progress.doing(f"compiling kernel {count} of {len(kernels)}")
            for signature in signatures_of(kernel):
                kernel.compile(signature)
            try:
                folders.add(folder_holding(kernel))
            except OSError as error:
                raise InputError(
                    f"the kernels cannot be stored: {error}. Set NUMBA_CACHE_DIR to a folder with room"
                ) from None
    folder = os.path.commonpath(folders)
    if options.json:
        say_json({"kernels": len(kernels), "cache": folder})
    else:
        say(f"{counted(len(kernels), 'kernel')} are compiled for this processor, in {folder}")
    return exit_codes.SUCCESS
