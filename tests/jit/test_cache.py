import os
import shutil
import subprocess

import pytest

PROGRAM = """
import numpy as np
from sparselcp.lcp.kernels.noise import is_rounded
answer = is_rounded(np.full({size}, 0.1))
stats = is_rounded.dispatcher.stats
print(answer, "compiled" if stats.cache_misses else "loaded" if stats.cache_hits else "interpreted")
"""
SMALL, LARGE = PROGRAM.format(size=1), PROGRAM.format(size=10**6)


@pytest.mark.slow
def test_a_change_in_the_file_of_a_callee_and_damage_each_cost_a_recompile(fresh, tmp_path):
    assert [fresh(LARGE), fresh(SMALL)] == ["True compiled", "True loaded"]
    callee = tmp_path / "sparselcp/linalg/kernels/scalars.py"
    callee.write_text(callee.read_text().replace("np.float64(abs(value))", "np.float64(0 * value)"))
    assert [fresh(SMALL), fresh(LARGE)] == ["False interpreted", "False compiled"]
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert fresh(LARGE) == "False compiled"


def test_a_full_disk_costs_a_recompile(fresh, tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert fresh(limit + LARGE, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == "True compiled"
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.skipif(os.name != "posix" or not shutil.which("setpriv"), reason="needs setpriv")
def test_a_filled_cache_serves_a_user_who_cannot_write_to_it(fresh, tmp_path):
    ordinary = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    assert fresh(LARGE) == "True compiled"
    subprocess.run(["chmod", "-R", "a-w", tmp_path / "sparselcp"], check=True)
    try:
        assert fresh(SMALL, ordinary, NUMBA_CACHE_DIR=str(tmp_path / "own")) == "True loaded"
    finally:
        subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


def test_an_upgrade_under_a_running_process_does_not_get_its_old_code(fresh):
    upgrade = """
import pathlib, sparselcp.lcp.kernels.noise
callee = pathlib.Path("sparselcp/linalg/kernels/scalars.py")
callee.write_text(callee.read_text().replace("np.float64(abs(value))", "np.float64(0 * value)"))
"""
    assert [fresh(upgrade + LARGE), fresh(SMALL)] == ["True compiled", "False interpreted"]


def test_ctrl_c_while_machine_code_is_emitted_is_a_keyboard_interrupt(fresh):
    program = """
import signal
import numpy as np
from llvmlite.binding import ExecutionEngine
from sparselcp.lcp.kernels.noise import is_rounded

def interrupted(*arguments, look_up=ExecutionEngine._find_module_ptr):
    ExecutionEngine._find_module_ptr = look_up
    signal.raise_signal(signal.SIGINT)
    return look_up(*arguments)

signal.signal(signal.SIGINT, signal.default_int_handler)
ExecutionEngine._find_module_ptr = interrupted  # LLVM's callbacks call it
try:
    is_rounded(np.full(10**6, 0.1))
except KeyboardInterrupt:
    print(is_rounded(np.full(10**6, 0.1)))
"""
    assert fresh(program) == "True"
