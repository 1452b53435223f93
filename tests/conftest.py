import os
import signal

import pytest

from sparselcp.jit.catalog import all_kernels
from sparselcp.jit.kernel import IS_SWITCHED_OFF
from sparselcp_backends import catalog, is_available


@pytest.fixture(params=["dense", "banded", "superlu", "qdldl", "pardiso", "cholmod", "mumps"])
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
def kernels_are_compiled_and_called_as_they_are_annotated():
    """`sparselcp compile` goes by the annotations, so a call with other types would still compile in a user's solve."""
    kernels = [] if IS_SWITCHED_OFF else list(all_kernels())
    for kernel in kernels:
        kernel.seconds_to_compile = 0.0  # or the last bits of an answer would depend on the tests before it
    yield
    strays = {
        each.function.__name__: set(each.dispatcher.signatures) - set(each.signatures.values()) for each in kernels
    }
    assert not any(strays.values()), "\n".join(f"{name}: {types}" for name, types in strays.items() if types)
