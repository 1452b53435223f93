"""Our arithmetic runs under settings of its own, and the user's code under the user's."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from sparselcp_backends.threads import blas_released

LARGEST_REUSED_BYTES = 31 * 2**20  # glibc's limit for that is 32 MiB

_host_errors: ContextVar[Any] = ContextVar("what the host does about floating-point errors", default=None)


@contextmanager
def errors_ignored() -> Iterator[None]:
    """Overflow and 0/0 are ordinary events in a diverging iteration. The checks catch what they produce."""
    token = _host_errors.set(_host_errors.get() or np.geterr())
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _host_errors.reset(token)


@contextmanager
def host_settings() -> Iterator[None]:
    """For calling a user's operator or callback."""
    errors = _host_errors.get() or np.geterr()
    token = _host_errors.set(None)
    try:
        with np.errstate(**errors), blas_released():
            yield
    finally:
        _host_errors.reset(token)


def keep_freed_memory() -> None:
    """glibc hands a freed array back to the system, unless it has seen a larger one freed before.

    Each new temporary then costs its page faults, which can take as long as the arithmetic.
    """
    np.empty(LARGEST_REUSED_BYTES, np.uint8)
