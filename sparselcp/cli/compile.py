"""`sparselcp compile`: fill the cache of kernels, as a container's build step would."""

from argparse import Namespace

from sparselcp import exit_codes
from sparselcp.cli.display import showing_progress
from sparselcp.cli.terminal import counted, say, say_json
from sparselcp.errors import InputError
from sparselcp.jit.catalog import all_kernels
from sparselcp.jit.kernel import IS_SWITCHED_OFF, on_compile


def run(options: Namespace) -> int:
    if IS_SWITCHED_OFF:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled")
    kernels = list(all_kernels())
    with showing_progress() as progress:
        for count, kernel in enumerate(kernels, start=1):
            progress.doing(f"compiling kernel {count} of {len(kernels)}")
            with on_compile(progress.compiling):
                for form in kernel.signatures:
                    kernel.compile(form)
            error = kernel.cache.failure
            if error:
                raise InputError(f"the kernels cannot be stored: {error}. Set NUMBA_CACHE_DIR to a folder with room")
    folder = str(kernels[0].cache.folder)
    if options.json:
        say_json({"kernels": len(kernels), "cache": folder})
    else:
        say(f"{counted(len(kernels), 'kernel')} are compiled for this processor, in {folder}")
    return exit_codes.SUCCESS
