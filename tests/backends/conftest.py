import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp_backends import Structure, create, is_available


def require(name):
    """Skip without an optional backend, unless SPARSELCP_REQUIRE names it."""
    if not is_available(name):
        if name in os.environ.get("SPARSELCP_REQUIRE", "").replace(" ", "").split(","):
            create(name)  # Raises, with the reason.
        pytest.skip(f"{name} is not installed")
    return name


@pytest.fixture(autouse=True)
def threads_for_modest_sizes(monkeypatch):
    monkeypatch.setattr("sparselcp_backends.dense._THREADED_SIZE", 500)
    if is_available("pardiso"):
        monkeypatch.setattr("sparselcp_backends.pardiso._THREADED_ENTRIES", 20_000)


@pytest.fixture(params=["dense", "banded", "superlu", "qdldl", "pardiso", "cholmod", "mumps"])
def name(request):
    return require(request.param)


@pytest.fixture
def pardiso():
    return create(require("pardiso"))


@pytest.fixture
def cholmod():
    return create(require("cholmod"))


@pytest.fixture
def mumps():
    return create(require("mumps"))


@pytest.fixture
def grid():
    def make(side, structure=Structure.POSITIVE_DEFINITE, seed=0):
        drift = 0.3 if structure == Structure.GENERAL else 0.0
        line = sp.diags_array([-1 - drift, 2.0, -1 + drift], offsets=[-1, 0, 1], shape=(side, side))
        shift = np.random.default_rng(seed).uniform(0.01, 1, side**2)
        matrix = sp.csc_array(sp.kronsum(line, line) / 4 + sp.diags_array(shift))
        if structure == Structure.QUASI_DEFINITE:
            matrix.setdiag(matrix.diagonal() * (-1.0) ** np.arange(side**2))
        matrix.sort_indices()
        return matrix

    return make


@pytest.fixture
def run_python():
    """Run code in a new interpreter, which must succeed in silence."""

    def run(code, **environment):
        command = [sys.executable, "-W", "error", "-c", textwrap.dedent(code)]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=120)
        # Intel's OpenMP remarks on a deprecated call that older numba makes for a host's own parallel kernels.
        complaints = [line for line in done.stderr.splitlines() if "omp_set_nested routine deprecated" not in line]
        assert (done.returncode, done.stdout, complaints) == (0, "", [])

    return run
