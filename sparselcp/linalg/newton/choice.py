"""What `backend="auto"` chooses."""

from collections.abc import Iterator

from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.structure import detect_structure
from sparselcp.thresholds import SMALL
from sparselcp_backends import Backend, BackendError, Cost, Structure, create, is_available
from sparselcp_backends.patterns import narrow_band

LARGEST_DENSE = 16_000  # unknowns: up to here dense LAPACK wins on a dense M
NARROW = 40  # diagonals: such a band beats a sparse factorisation at any size, as does one that is half full
MODEST_SIZE = 4000  # up to this size,
MODEST_WIDTH = 100  # so does this band, in any order
# Multiplications for each unknown, up to which a simplicial factorisation beats PARDISO or CHOLMOD; and SuperLU.
LITTLE_FILL = 6000
MODEST_FILL = 1e5


def preferred_backends(M: Matrix, structure: Structure) -> Iterator[str]:
    """The installed backends that suit M, best first. A library is loaded only when its turn comes."""
    if M.n <= SMALL or (M.is_dense and M.n <= LARGEST_DENSE):
        names = ["dense", "superlu"]
    else:
        names = ["pardiso", "superlu"] if structure == Structure.GENERAL else ["pardiso", "cholmod", "superlu"]
        if structure != Structure.GENERAL and (M.entries / M.n / 2) ** 2 <= LITTLE_FILL:
            names = ["qdldl", *names]
        names = ["banded", *names] if _has_a_cheap_band(M, structure) else names
    return filter(is_available, names)


def suits(name: str, cost: Cost | None, n: int) -> bool:
    """Whether a backend should stay, now that its analysis has predicted the fill."""
    if name != "qdldl" or cost is None:
        return True
    is_supernodal_at_hand = cost.flops > LITTLE_FILL * n and (is_available("pardiso") or is_available("cholmod"))
    return not is_supernodal_at_hand and cost.flops <= MODEST_FILL * n


def _has_a_cheap_band(M: Matrix, structure: Structure) -> bool:
    if M.is_dense:
        return False
    if sum(M.bandwidths) <= max(NARROW, 2 * M.entries / M.n):
        return True
    return structure == Structure.GENERAL and M.n <= MODEST_SIZE and sum(narrow_band(M.csr.T)[1:]) <= MODEST_WIDTH


def allows_kernels(backend: str | Backend, kind: str) -> bool:
    """Whether our own dense or banded kernels may run. A user who names another backend gets its factors alone."""
    return backend == "auto" or backend == kind


def check_named_backend(M: Matrix, backend: str | Backend) -> None:
    """Refuse at once a backend that is missing or cannot take M, even if this q would need no factorisation."""
    instance = create(backend) if isinstance(backend, str) else backend
    if structures_from(Structure.GENERAL, instance):  # then it takes any matrix
        return
    structure = detect_structure(M)
    if not structures_from(structure, instance):
        raise BackendError(
            f"the backend {name_of(instance)} cannot take this M, whose structure is {structure}; it takes only "
            f'{" and ".join(getattr(instance, "structures", ()))} matrices. Use backend="auto", "pardiso" or "superlu".'
        )


def structures_from(structure: Structure, backend: Backend) -> list[Structure]:
    """Those that the backend takes and that assume no more than this one, cheapest first."""
    order = list(Structure)
    return [kind for kind in order[order.index(structure) :] if kind in getattr(backend, "structures", order)]


def name_of(backend: Backend) -> str:
    return str(getattr(backend, "name", type(backend).__name__))
