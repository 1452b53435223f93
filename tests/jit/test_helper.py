import os
import time
from pathlib import Path

import pytest

PROGRAM = """
import gc, os, pathlib, subprocess, time
from sparselcp.jit.helper import compile_ahead
compile_ahead("sparselcp")
while not list(pathlib.Path("sparselcp").rglob("*.nbc")):
    time.sleep(0.05)
print(*(each.pid for each in gc.get_objects() if type(each) is subprocess.Popen), flush=True)
"""
DIES_AFTER_A_FORK = "os.fork() or (os.close(1), os.close(2), time.sleep(5)); os._exit(0)"


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(len(getattr(os, "sched_getaffinity", lambda _: [0])(0)) < 2, reason="needs Linux and two cores")
def test_the_helper_stores_kernels_and_ends_even_if_its_owner_dies(fresh):
    pid = int(fresh(PROGRAM + DIES_AFTER_A_FORK, OMP_NUM_THREADS="2"))
    for _ in range(60):  # left alone, it would compile for half a minute
        time.sleep(0.05 * is_running(pid))
    assert not is_running(pid)
