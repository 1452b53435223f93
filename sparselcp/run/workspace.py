"""All that is kept about one M between solves."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import scipy.sparse as sp

from sparselcp.certificates.solution import gauges_of
from sparselcp.kernels.compiler import rows_of
from sparselcp.matrices.scaling import Scaling, equilibrate
from sparselcp.newton.factors import Ledger
from sparselcp.newton.system import NewtonSystem
from sparselcp_backends import Backend

Kept = TypeVar("Kept")


class ScaledMatrix:
    """M in one scaling, with its Newton system. Both are built on first use."""

    def __init__(self, workspace: "Workspace", scaling: Scaling) -> None:
        self.scaling, self._original = scaling, workspace.M
        self._backend, self._ledger = workspace.backend, workspace.ledger
        self.system: NewtonSystem | None = None

    @cached_property
    def M(self) -> sp.csr_array:
        return self.scaling.applied_to(self._original)

    @property
    def newton(self) -> NewtonSystem:
        if self.system is None:
            self.system = NewtonSystem(self.M, self._backend, self._ledger)
        return self.system

    def close(self) -> None:
        if self.system is not None:
            self.system.close()
            self.system = None


class Workspace:
    """The scaling, the analysis and the factors of M, and what the stages remember of it."""

    def __init__(self, M: sp.csr_array, backend: str | Backend, ledger: Ledger | None = None) -> None:
        self.M, self.backend, self.ledger = M, backend, ledger or Ledger()
        self.rows = rows_of(M)
        self.scaled = ScaledMatrix(self, equilibrate(M))
        self.gauges = gauges_of(M, self.scaled.scaling)
        self._memory: dict[Callable[..., Any], Any] = {}
        self.winner: str | None = None  # the stage that solved the latest problem
        self.chances: Counter[str] = Counter()  # for each stage, the solves that have reached it since it last won
        self._congruent: ScaledMatrix | None = None

    @property
    def congruent(self) -> ScaledMatrix:
        """M scaled to DMD, which keeps every product y_i (My)_i and so keeps κ."""
        if self.scaled.scaling.is_symmetric:
            return self.scaled
        if self._congruent is None:
            self._congruent = ScaledMatrix(self, equilibrate(self.M, symmetric=True))
        return self._congruent

    def begin_run(self) -> None:
        """One hard problem should not leave all later ones on the slower set-up that it fell back to."""
        self.ledger.clear()
        for matrix in (self.scaled, self._congruent):
            if matrix is not None and matrix.system is not None and matrix.system.factors.has_fallen_back:
                matrix.close()

    def note_winner(self, stage: str) -> None:
        self.winner, self.chances[stage] = stage, 0

    def remember(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """What a stage keeps between solves: made once, and closed with the workspace if it has `close`."""
        if make not in self._memory:
            self._memory[make] = make(self)
        return self._memory[make]

    def successor(self, M: sp.csr_array) -> "Workspace":
        """The workspace for a new M. It takes over the analysis if that fits, and closes this one."""
        successor = Workspace(M, self.backend, self.ledger)
        successor.winner, successor.chances = self.winner, self.chances
        for old in (self.scaled, self._congruent):
            if old is not None and old.system is not None:
                new = successor.scaled if old is self.scaled else successor.congruent
                if new.system is None and old.system.update(new.M):
                    new.system, old.system = old.system, None
        self.close()
        return successor

    def close(self) -> None:
        for matrix in (self.scaled, self._congruent):
            if matrix is not None:
                matrix.close()
        for kept in self._memory.values():
            if hasattr(kept, "close"):
                kept.close()
        self._memory.clear()
