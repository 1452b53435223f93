import os
import shutil
import subprocess
import sys

import pytest

from sparselcp_backends import is_available

# mpirun listens on every interface that it can see, so where possible it sees only a loopback of its own.
PRIVATE_NETWORK = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
LOOPBACK = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
SECONDS = 180  # enough to compile the kernels


@pytest.fixture(scope="session")
def launcher():
    if not (is_available("mumps") and shutil.which("mpirun")):
        if "mumps" in os.environ.get("SPARSELCP_REQUIRE", "").split(","):
            pytest.fail("mumps is required, but it or mpirun is missing")
        pytest.skip("MUMPS or mpirun is not installed")
    is_root = os.geteuid() == 0
    can_isolate = is_root and shutil.which("unshare")
    isolated = can_isolate and subprocess.run([*PRIVATE_NETWORK, "true"], capture_output=True).returncode == 0
    mpirun = ["mpirun", "--quiet", "--oversubscribe", "--timeout", str(SECONDS), *LOOPBACK]
    return [*(PRIVATE_NETWORK if isolated else []), *mpirun, *(["--allow-run-as-root"] if is_root else [])]


@pytest.fixture(scope="session")
def mpirun(launcher):
    """Run Python with these arguments on two ranks."""

    def run(*arguments, cwd):
        command = [*launcher, "-n", "2", sys.executable, "-W", "error", *map(str, arguments)]
        return subprocess.run(
            command, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=SECONDS + 20
        )

    return run
