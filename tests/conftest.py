import os

import pytest

from sparselcp_backends import catalog, is_available


@pytest.fixture(params=["dense", "superlu", "pardiso", "cholmod", "mumps"])
def each_backend(request):
    """Each backend's name in turn. A missing one is skipped, unless SPARSELCP_REQUIRE names it."""
    if not is_available(request.param):
        if request.param in os.environ.get("SPARSELCP_REQUIRE", "").split(","):
            pytest.fail(f"{request.param} is required, but is missing: {catalog()}")
        pytest.skip(f"{request.param} is not installed")
    return request.param
