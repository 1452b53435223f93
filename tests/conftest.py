import os
import signal

import pytest

from sparselcp.jit.catalog import all_kernels
from sparselcp.jit.signatures import signatures_of
from sparselcp_backends import catalog, is_available


@pytest.fixture(params=["dense", "banded", "superlu", "pardiso", "cholmod", "mumps"])
def each_backend(request):
    """Each backend's name in turn. A missing one is skipped, unless SPARSELCP_REQUIRE names it."""
    if not is_available(request.param):
        if request.param in os.environ.get("SPARSELCP_REQUIRE", "").split(","):
            pytest.fail(f"{request.param} is required, but is missing: {catalog()}")
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_not_ignored():
    """A shell starts background jobs with SIGINT ignored, and the command line respects that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True, scope="session")
def kernels_are_called_as_they_are_annotated():
    """`sparselcp compile` goes by the annotations, so a call with other types would still compile in a user's solve."""
    yield
    strays = {kernel.__name__: set(kernel.signatures) - set(signatures_of(kernel)) for kernel in all_kernels()}
    assert not any(strays.values()), "\n".join(f"{name}: {types}" for name, types in strays.items() if types)
