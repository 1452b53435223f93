"""Our arithmetic runs under settings of its own, and the user's code under the user's."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from sparselcp_backends.threads import blas_released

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
