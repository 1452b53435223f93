import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sparselcp


@pytest.fixture
def fresh(tmp_path):
    """Runs a program on a copy of the package that has nothing compiled, and returns what it prints."""
    shutil.copytree(Path(sparselcp.__file__).parent, tmp_path / "sparselcp", ignore=shutil.ignore_patterns("*.nb?"))
    plain = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}

    def run(program, prefix=(), **variables):
        env = plain | {"XDG_CACHE_HOME": str(tmp_path / "home"), "OMP_NUM_THREADS": "1"} | variables
        done = subprocess.run(
            [*prefix, sys.executable, "-c", program], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run
