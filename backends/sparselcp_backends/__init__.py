"""Sparse direct solvers behind one small protocol. A library is loaded only when its backend is asked for."""

from sparselcp_backends.protocol import Backend, BackendError, Cost, Extras, FactorizationError, FullBackend, Structure
from sparselcp_backends.registry import BackendInfo, catalog, create, is_available
from sparselcp_backends.threads import allowed_threads, thread_limit

__all__ = [
    "Backend",
    "BackendError",
    "BackendInfo",
    "Cost",
    "Extras",
    "FactorizationError",
    "FullBackend",
    "Structure",
    "allowed_threads",
    "catalog",
    "create",
    "is_available",
    "thread_limit",
]
