"""A backend at work on one pattern: counted, timed, and replaced by a sturdier set-up when it fails."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar
from weakref import WeakValueDictionary

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.newton.choice import name_of, preferred_backends, structures_from
from sparselcp.newton.memory import available_memory
from sparselcp.newton.structure import Pattern, detect_structure
from sparselcp_backends import Backend, BackendError, Cost, FactorizationError, Structure, create

Answer = TypeVar("Answer")
NEGLIGIBLE_MEMORY = 2**26
GIB = 2**30

# A user's backend object may serve several matrices, and holds the analysis of one at a time.
_holders: WeakValueDictionary[int, "Factors"] = WeakValueDictionary()


class TooLarge(Exception):
    """The analysis predicts that the factors will not fit in memory."""


@dataclass
class Ledger:
    """The work that backends did in one run."""

    factorizations: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0

    def clear(self) -> None:
        self.factorizations.clear()
        self.seconds = 0.0


class Factors:
    """The factors of E M E + D. Whatever goes wrong inside a backend comes out as `FactorizationError`."""

    def __init__(self, M: sp.csr_array, backend: str | Backend, ledger: Ledger) -> None:
        self._M, self._ledger, self._automatic = M, ledger, backend == "auto"
        self._detected, self._signs = detect_structure(M)
        if self._automatic:
            backend = next(preferred_backends(M, self._detected))
        self._backend = create(backend) if isinstance(backend, str) else backend
        self.structure = self._first = next(iter(structures_from(self._detected, self._backend)), self._detected)
        self._pattern = Pattern(M, self.structure, self._signs)
        self._abandoned: set[str] = set()
        self._analyzed = False
        self.cost: Cost | None = None

    @property
    def name(self) -> str:
        return name_of(self._backend)

    @property
    def has_fallen_back(self) -> bool:
        return bool(self._abandoned) or self.structure is not self._first

    @property
    def holds_backend(self) -> bool:
        return _holders.get(id(self._backend)) is self

    def update(self, M: sp.csr_array) -> bool:
        """Take new values and keep the analysis, unless they change the structure or need a larger pattern."""
        structure, signs = detect_structure(M)
        if structure is not self._detected:
            return False
        pattern = Pattern(M, self.structure, signs)
        old, new = self._pattern.matrix, pattern.matrix
        if not (np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)):
            return False
        self._M, self._signs, self._pattern = M, signs, pattern
        return True

    def factorize(self, scale: Vector, diagonal: Vector) -> None:
        self._pattern.fill(scale, diagonal)
        if not (self._analyzed and self.holds_backend):
            self._analyzed, _holders[id(self._backend)] = False, self
            self.cost = self._call(self._backend.analyze, self._pattern.matrix, self.structure)
            self._check_memory()
            self._analyzed = True
        self._ledger.factorizations[self.name] += 1
        self._call(self._backend.factorize, self._pattern.matrix.data)

    def solve(self, rhs: Vector) -> Vector:
        signed = self._pattern.signs * rhs if self.structure is Structure.QUASI_DEFINITE else rhs
        solution = self._call(self._backend.solve, signed)
        if np.shape(solution) != rhs.shape:
            raise FactorizationError(f"it returned a solution of shape {np.shape(solution)}")
        return np.require(solution, np.float64, ["C", "W"])

    def analyze_again(self) -> None:
        """Have the next factorisation analysed with its own values, on which scaling and matching depend."""
        self._analyzed = False

    def fall_back(self) -> bool:
        """Assume less structure or, under `auto`, change the backend. False when nothing is left to try."""
        if weaker := structures_from(self.structure, self._backend)[1:]:
            self._restart(weaker[0])
            return True
        if not self._automatic:
            return False
        self._abandoned.add(self.name)
        name = next(
            (name for name in preferred_backends(self._M, Structure.GENERAL) if name not in self._abandoned), ""
        )
        if name:
            self.close()
            self._backend = create(name)
            self._restart(Structure.GENERAL)
        return bool(name)

    def close(self) -> None:
        self._analyzed = False
        if self.holds_backend:
            self._backend.close()

    def _restart(self, structure: Structure) -> None:
        self.structure, self._analyzed = structure, False
        self._pattern = Pattern(self._M, structure, self._signs)

    def _call(self, method: Callable[..., Answer], *arguments: object) -> Answer:
        begin = time.perf_counter()
        try:
            return method(*arguments)
        except FactorizationError:
            raise
        except Exception as error:
            # A backend that the user named and that refuses M itself is the user's mistake.
            if isinstance(error, BackendError) and not self._automatic and self.structure is self._first:
                raise
            cause = "ran out of memory" if isinstance(error, MemoryError) else f"raised {error!r}"
            raise FactorizationError(f"it {cause}") from error
        finally:
            self._ledger.seconds += time.perf_counter() - begin

    def _check_memory(self) -> None:
        if self.cost is None or self.cost.memory < NEGLIGIBLE_MEMORY or self.cost.memory <= available_memory():
            return
        self._backend.close()
        needed, available = self.cost.memory / GIB, available_memory() / GIB
        raise TooLarge(f"{self.name} predicts {needed:.3g} GiB for the factors, and {available:.3g} GiB is available")
