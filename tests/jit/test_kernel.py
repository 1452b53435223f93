import subprocess
import sys

import numpy as np
import pytest

from sparselcp.jit.interpreter import interpret
from sparselcp.lcp.kernels.pairs import expand_direction, products_at

SMALL_SOLVES = """
import sparselcp
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    answers = sparselcp.solve([[2, 1], [1, 2]], [-4, 1]), sparselcp.solve([[1, -1], [-1, 1]], [-2, 1])
print(*(answer.status for answer in answers), len(compiled.buffer))
"""
LOOP = """
import itertools, time, numpy as np
from sparselcp.lcp.kernels.noise import is_rounded
time.perf_counter = itertools.count(step=0.001).__next__
print(next(count for count in range(10**4) if is_rounded(np.ones(1)) or is_rounded.dispatcher.signatures))
"""
PRELOADED = """
import sys, sparselcp
from sparselcp.jit.kernel import Kernel
problems = [make(300) for make in sparselcp.generators.FAMILIES.values()]
sparselcp.preload()
modules, Kernel._call_uncompiled = set(sys.modules), None
for problem in problems:
    sparselcp.solve(problem), sparselcp.solve(problem, method="long-step", max_iter=3)
sparselcp.solve([[0, 1], [0, 1]], [-1, 1])
print(sorted(set(sys.modules) - modules))
"""


@pytest.mark.parametrize("switched_off", "01")
def test_small_first_solves_compile_nothing(fresh, switched_off):
    assert fresh(SMALL_SOLVES, NUMBA_DISABLE_JIT=switched_off) == "solved infeasible 0"


def test_a_kernel_that_is_called_again_and_again_gets_compiled(fresh):
    assert 20 < int(fresh(LOOP)) < 1000


def test_after_preload_nothing_is_loaded():
    assert subprocess.check_output([sys.executable, "-c", PRELOADED], text=True).strip() == "[]"


def test_interpreted_arithmetic_is_that_of_compiled_code():
    huge, none, one = np.full(1, 1e308), np.empty(0), np.ones(1)
    no_pairs = np.empty(0, np.uint32), none, none
    for kernel, arguments in (
        (products_at, (huge, huge, one, one, 0.5)),
        (products_at, (none, none, none, none, 0.5)),
        (expand_direction, (no_pairs, *[none] * 7)),
    ):
        assert repr(interpret(kernel.function, arguments)) == repr(kernel(*arguments))
