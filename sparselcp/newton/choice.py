"""What `backend="auto"` chooses."""

from collections.abc import Iterator

import scipy.sparse as sp

from sparselcp.newton.structure import detect_structure
from sparselcp_backends import Backend, BackendError, Structure, create, is_available

DENSE_SIZE = 150  # up to here dense LAPACK wins on any pattern
DENSE_SHARE, LARGEST_DENSE = 0.2, 16_000  # and up to this size if this share of the entries is stored


def preferred_backends(M: sp.csr_array, structure: Structure) -> Iterator[str]:
    """The installed backends that suit M, best first. A library is loaded only when its turn comes."""
    n = M.shape[0]
    if n <= DENSE_SIZE or (n <= LARGEST_DENSE and M.nnz >= DENSE_SHARE * n * n):
        names = ["dense", "superlu"]
    else:
        names = ["pardiso", "superlu"] if structure == Structure.GENERAL else ["pardiso", "cholmod", "superlu"]
    return filter(is_available, names)


def ranked_backends(M: sp.csr_array, structure: Structure) -> list[str]:
    return list(preferred_backends(M, structure))


def allows_dense_kernels(backend: str | Backend) -> bool:
    """A user who names a sparse backend gets that backend's factorisations and no others."""
    return backend in ("auto", "dense")


def check_named_backend(M: sp.csr_array, backend: str | Backend) -> None:
    """Refuse at once a backend that is missing or cannot take M, even if this q would need no factorisation."""
    if backend == "auto":
        return
    instance = create(backend) if isinstance(backend, str) else backend
    if hasattr(instance, "structures") and not structures_from(structure := detect_structure(M)[0], instance):
        raise BackendError(
            f"the backend {name_of(instance)} cannot take this M, whose structure is {structure}; it takes only "
            f'{" and ".join(instance.structures)} matrices. Use backend="auto", "pardiso" or "superlu".'
        )


def structures_from(structure: Structure, backend: Backend) -> list[Structure]:
    """Those that the backend takes and that assume no more than this one, cheapest first."""
    order = list(Structure)
    return [kind for kind in order[order.index(structure) :] if kind in getattr(backend, "structures", order)]


def name_of(backend: Backend) -> str:
    return str(getattr(backend, "name", type(backend).__name__))
