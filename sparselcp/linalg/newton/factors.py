"""A backend at work on one pattern: counted, timed, and replaced by a sturdier set-up when it fails."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar
from weakref import WeakValueDictionary

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.newton.choice import name_of, preferred_backends, structures_from, suits
from sparselcp.linalg.newton.doubletons import RotatedPattern, has_many_doubletons
from sparselcp.linalg.newton.memory import available_memory
from sparselcp.linalg.newton.structure import FullPattern, SparsePattern, detect_structure
from sparselcp_backends import Backend, BackendError, Cost, Extras, FactorizationError, FullBackend, Structure, create

Answer = TypeVar("Answer")
NEGLIGIBLE_MEMORY = 2**26
GIB = 2**30

# A user's backend object may serve several matrices, and holds the analysis of one at a time.
_holders: WeakValueDictionary[int, "Factors"] = WeakValueDictionary()


class TooLarge(Exception):
    """The analysis predicts that the factors will not fit in memory."""


class OutOfTime(Exception):
    """The time limit has passed, so no further work may start."""


@dataclass
class Ledger:
    """The work that backends did in one run, and when they must stop."""

    factorizations: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0
    deadline: float = math.inf

    def check_time(self) -> None:
        if time.perf_counter() >= self.deadline:
            raise OutOfTime

    def clear(self, deadline: float) -> None:
        self.factorizations.clear()
        self.seconds = 0.0
        self.deadline = deadline


class Factors:
    """The factors of E M E + D. Whatever goes wrong inside a backend comes out as `FactorizationError`."""

    def __init__(self, M: Matrix, backend: str | Backend, ledger: Ledger) -> None:
        self._ledger = ledger
        self._automatic = backend == "auto"
        self._by_name = isinstance(backend, str)
        self._detected = self._structure_of(M)
        if self._automatic:
            backend = next(preferred_backends(M, self._detected))
        self._key = backend if isinstance(backend, str) else ""
        self._backend = _created(backend) if isinstance(backend, str) else backend
        self.structure = self._first = next(iter(structures_from(self._detected, self._backend)), self._detected)
        self._pattern = self._pattern_of(M)
        self._abandoned: set[str] = set()
        self._unsuited: set[str] = set()
        self._analyzed = False
        self.cost: Cost | None = None

    @property
    def name(self) -> str:
        return name_of(self._backend)

    @property
    def pivots(self) -> bool:
        return bool(getattr(self._backend, "pivots", True))

    @property
    def has_fallen_back(self) -> bool:
        return bool(self._abandoned) or self.structure is not self._first

    @property
    def holds_backend(self) -> bool:
        return _holders.get(id(self._backend)) is self

    def update(self, M: Matrix) -> bool:
        """Take new values, and keep the analysis if the pattern holds them. False for another size or structure."""
        old = self._pattern.M
        if (M.n, M.is_dense) != (old.n, old.is_dense) or detect_structure(M) is not self._detected:
            return False
        if self._automatic and self.name == "banded" and sum(M.bandwidths) > sum(old.bandwidths):
            return False
        if not self._pattern.adopt(M):
            self.start_over()
        return True

    def factorize(self, scale: Vector, diagonal: Vector, shift: float) -> None:
        self._pattern.fill(scale, diagonal, shift)
        self._factorize()

    def solve(self, rhs: Vector) -> Vector:
        solution = self._call(self._pattern.solve, self._backend, rhs)
        if self._automatic:  # a built-in one
            return solution
        if np.shape(solution) != rhs.shape:
            raise FactorizationError(f"it returned a solution of shape {np.shape(solution)}")
        return np.require(solution, np.float64, ["C", "W"])

    def analyze_again(self) -> None:
        """Have the next factorisation analysed with its own values, on which scaling and matching depend."""
        self._analyzed = False

    def start_over(self) -> None:
        """Go back to a first analysis, which goes by the pattern alone."""
        self.close()
        if self._by_name:
            self._backend = _created(self._key)

    def fall_back(self) -> bool:
        """Assume less structure or, under `auto`, change the backend. False when nothing is left to try."""
        weaker = structures_from(self.structure, self._backend)[1:]
        if weaker:
            self._restart(weaker[0])
            return True
        if not self._automatic:
            return False
        self._abandoned.add(self.name)
        structure = Structure.GENERAL if self.pivots else self.structure
        is_changed = self._change_backend(structure)
        if is_changed:
            self._restart(structure)
        return is_changed

    def close(self) -> None:
        self._analyzed = False
        if self.holds_backend:
            self._backend.close()

    def _structure_of(self, M: Matrix) -> Structure:
        return detect_structure(M)

    def _factorize(self) -> None:
        self._ledger.check_time()
        if not (self._analyzed and self.holds_backend):
            self._analyze()
        self._ledger.factorizations[self.name] += 1
        self._call(self._pattern.factorize, self._backend)

    def _analyze(self) -> None:
        self._analyzed = False
        _holders[id(self._backend)] = self
        self.cost = self._call(self._pattern.analyze, self._backend)
        if self._automatic and not suits(self.name, self.cost, self._pattern.M.n, self.structure):
            self._unsuited.add(self.name)
            self._change_backend(self.structure)
            return self._analyze()
        self._check_memory()
        self._analyzed = True
        return self._ledger.check_time()

    def _change_backend(self, structure: Structure) -> bool:
        """To the best that has not been ruled out, if there is one."""
        ruled_out = self._abandoned | self._unsuited
        name = next((name for name in preferred_backends(self._pattern.M, structure) if name not in ruled_out), "")
        if name:
            self.close()
            self._key = name
            self._backend = _created(name)
        return bool(name)

    def _restart(self, structure: Structure) -> None:
        self.structure = structure
        self._analyzed = False
        self._pattern = self._pattern_of(self._pattern.M)

    def _pattern_of(self, M: Matrix) -> FullPattern:
        # A user's own object is called through the protocol alone, since it may have wrapped those methods.
        if self._by_name and isinstance(self._backend, FullBackend):
            return FullPattern(M, self.structure)
        if self._by_name and self.structure is Structure.GENERAL and has_many_doubletons(M):
            return RotatedPattern(M, self.structure)
        return SparsePattern(M, self.structure)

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
        needed = self.cost.memory / GIB
        available = available_memory() / GIB
        raise TooLarge(f"{self.name} predicts {needed:.3g} GiB for the factors, and {available:.3g} GiB is available")


def _created(name: str) -> Backend:
    backend = create(name)
    if isinstance(backend, Extras):
        backend.solves_are_checked = True
    return backend
