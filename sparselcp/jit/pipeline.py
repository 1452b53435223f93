"""numba's way from Python to machine code, less the work that it would do twice.

It optimises each part and makes machine code of it, and then does both again in every kernel that links the part.
"""

from contextlib import suppress
from typing import Any

import numba

LAST_TESTED_RELEASE = 0, 68  # of numba. A later one gets its own pipeline, which only takes longer.
# These look for closures, array expressions, inlining and `with`, of which kernels have none.
IDLE_PASSES = "InlineClosureLikes", "NopythonRewrites", "InlineOverloads", "InlineInlinables", "WithLifting"


def _skip(*_: Any) -> None:
    pass


def _shortened() -> Any:
    from numba.core.compiler import Compiler

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            state: Any = self.state
            state.library = library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
            library.enable_object_caching()
            if state.flags.no_cpython_wrapper:
                library._optimize_final_module = _skip
                library._finalize_final_module = lambda: setattr(library, "_finalized", True)
                state.targetctx = state.targetctx.subtarget()
                state.targetctx.get_executable = lambda *_: object().__sizeof__  # any new built-in serves as its key
            else:
                library._optimize_functions = _skip  # the passes over the whole module repeat these
            (passes,) = super().define_pipelines()
            passes.passes = [each for each in passes.passes if each[0].__name__ not in IDLE_PASSES]
            return [passes]

    return Pipeline


PIPELINE: dict[str, Any] = {}  # an option of `njit`
with suppress(ImportError):
    if tuple(map(int, numba.__version__.split(".")[:2])) <= LAST_TESTED_RELEASE:
        PIPELINE = {"pipeline_class": _shortened()}
