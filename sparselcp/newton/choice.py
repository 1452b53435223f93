"""What `backend="auto"` chooses."""

from collections.abc import Iterator

import scipy.sparse as sp

from sparselcp.newton.structure import detect_structure
from sparselcp_backends import Backend, BackendError, Structure, create, is_available

DENSE_SIZE = 150  # up to here dense LAPACK wins on any pattern
DENSE_SHARE = 0.2  # and at any size if this share of the entries is stored
SUPERLU_SIZE = 1500  # up to here the other libraries take longer to load than they save


def preferred_backends(M: sp.csr_array, structure: Structure) -> Iterator[str]:
    """The installed backends that suit M, best first. A library is loaded only when its turn comes."""
    n = M.shape[0]
    if n <= DENSE_SIZE or (M.nnz >= DENSE_SHARE * n * n and n <= 16000):
        names = ["dense", "superlu"]
    elif structure is Structure.POSITIVE_DEFINITE:
        names = ["pardiso", "cholmod", "superlu"]
    else:
        names = ["pardiso", "superlu"]
    return filter(is_available, names)


def ranked_backends(M: sp.csr_array, structure: Structure) -> list[str]:
    return list(preferred_backends(M, structure))


def check_named_backend(M: sp.csr_array, backend: str | Backend) -> None:
    """Refuse at once a backend that is missing or cannot take M, even if this q would need no factorisation."""
    if backend == "auto":
        return
    instance = create(backend) if isinstance(backend, str) else backend
    structures = getattr(instance, "structures", None)
    if structures is not None and (structure := detect_structure(M)[0]) not in structures:
        name = getattr(instance, "name", type(instance).__name__)
        raise BackendError(
            f"the backend {name} cannot take this M, whose structure is {structure}; it takes only "
            f'{" and ".join(structures)} symmetric matrices. Use backend="auto", "pardiso" or "superlu".'
        )
