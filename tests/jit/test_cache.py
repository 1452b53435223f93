import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sparselcp

PROGRAM = """
import numpy as np
from sparselcp.kernels.noise import is_rounded
print(is_rounded(np.array([0.1])), "compiled" if is_rounded.stats.cache_misses else "loaded")
"""


@pytest.fixture
def run(tmp_path):
    """Calls a kernel of a copy of the package, in a new process."""
    shutil.copytree(Path(sparselcp.__file__).parent, tmp_path / "sparselcp", ignore=shutil.ignore_patterns("*.nb?"))
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda before="": subprocess.check_output(
        [sys.executable, "-c", before + PROGRAM], cwd=tmp_path, env=env, text=True
    ).strip()


def test_a_change_in_the_file_of_a_callee_and_damage_each_cost_a_recompile(run, tmp_path):
    assert [run(), run()] == ["True compiled", "True loaded"]
    callee = tmp_path / "sparselcp" / "kernels" / "scalars.py"
    callee.write_text(callee.read_text().replace("np.float64(abs(value))", "np.float64(0 * value)"))
    assert run() == "False compiled"
    (stored,) = (tmp_path / "cache").rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert run() == "False compiled"


def test_a_full_disk_costs_a_recompile(run, tmp_path):
    pytest.importorskip("resource")
    assert run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == "True compiled"
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
