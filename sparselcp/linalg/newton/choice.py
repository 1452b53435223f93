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
# Multiplications for each unknown, up to which a simplicial factorisation beats PARDISO or CHOLMOD.
LITTLE_FILL = {Structure.POSITIVE_DEFINITE: 400, Structure.QUASI_DEFINITE: 1500}
FEW_FLOPS = 5e6  # so it does with this many in all, beside the set-up that their pivoting needs
MODEST_FILL = 1e5  # and up to here it beats SuperLU


def preferred_backends(M: Matrix, structure: Structure) -> Iterator[str]:
    """The installed backends that suit M, best first. A library is loaded only when its turn comes."""
    if M.n <= SMALL or (M.is_dense and M.n <= LARGEST_DENSE):
        names = ["dense", "superlu"]
    else:
        names = ["pardiso", "superlu"] if structure == Structure.GENERAL else ["pardiso", "cholmod", "superlu"]
        if _may_fill_little(M, structure):
            names = ["qdldl", *names]
        names = ["banded", *names] if _has_a_cheap_band(M, structure) else names
    return filter(is_available, names)


def suits(name: str, cost: Cost | None, n: int, structure: Structure) -> bool:
    """Whether a backend should stay, now that its analysis has predicted the fill."""
    return name != "qdldl" or cost is None or _is_little(cost.flops, n, structure)


def _may_fill_little(M: Matrix, structure: Structure) -> bool:
    """This spares a mesh the analysis. The fronts of an LP are wide whatever its fill."""
    if structure == Structure.GENERAL:
        return False
    front = M.separator**3 / 4 if structure == Structure.POSITIVE_DEFINITE else 0.0
    return _is_little(max((M.entries / 2) ** 2 / M.n, front), M.n, structure)


def _is_little(flops: float, n: int, structure: Structure) -> bool:
    if flops <= LITTLE_FILL[structure] * n or (structure == Structure.QUASI_DEFINITE and flops <= FEW_FLOPS):
        return True
    return flops <= MODEST_FILL * n and not (is_available("pardiso") or is_available("cholmod"))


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


def has_lu(backend: str | Backend) -> bool:
    if backend == "auto":
        return True
    return bool(structures_from(Structure.GENERAL, create(backend) if isinstance(backend, str) else backend))


def structures_from(structure: Structure, backend: Backend) -> list[Structure]:
    """Those that the backend takes and that assume no more than this one, cheapest first."""
    order = list(Structure)
    return [kind for kind in order[order.index(structure) :] if kind in getattr(backend, "structures", order)]


def name_of(backend: Backend) -> str:
    return str(getattr(backend, "name", type(backend).__name__))
