"""M in equilibrated units, with its Newton system."""

from functools import cached_property

from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.scaling import Scaling
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.linalg.newton.system import NewtonSystem
from sparselcp_backends import Backend


class NewtonSlot:
    """Holds a Newton system from one M to the next, so that its analysis can serve again."""

    def __init__(self, backend: str | Backend, ledger: Ledger) -> None:
        self._backend = backend
        self._ledger = ledger
        self.system: NewtonSystem | None = None

    def system_for(self, M: Matrix) -> NewtonSystem:
        if self.system is None or not (self.system.M is M or self.system.update(M)):
            self.close()
            self.system = NewtonSystem(M, self._backend, self._ledger)
        return self.system

    def close(self) -> None:
        if self.system is not None:
            self.system.close()
            self.system = None


class ScaledMatrix:
    """M in one scaling, with its Newton system. Both are built on first use."""

    def __init__(self, original: Matrix, scaling: Scaling, slot: NewtonSlot) -> None:
        self._original = original
        self.scaling = scaling
        self._slot = slot

    @cached_property
    def M(self) -> Matrix:
        return self._original.scaled(self.scaling.row, self.scaling.column)

    @property
    def newton(self) -> NewtonSystem:
        return self._slot.system_for(self.M)
