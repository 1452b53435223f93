"""All that is kept between solves."""

from collections.abc import Callable
from typing import Any, TypeVar

from sparselcp.matrices.base import Matrix
from sparselcp.matrices.scaling import equilibrate
from sparselcp.newton.factors import Ledger
from sparselcp.run.scaled import NewtonSlot, ScaledMatrix
from sparselcp_backends import Backend

Kept = TypeVar("Kept")


class Workspace:
    """M, and what has been worked out about it. Nothing is made before it is asked for."""

    def __init__(self, M: Matrix, backend: str | Backend, ledger: Ledger | None = None) -> None:
        self.M, self.backend, self._ledger = M, backend, ledger
        self._about_m: dict[Callable[..., Any], Any] = {}
        self._lasting: dict[Callable[..., Any], Any] = {}

    def remember(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """What holds for this M: made once, and closed with M if it has `close`."""
        if make not in self._about_m:
            self._about_m[make] = make(self)
        return self._about_m[make]

    def keep(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """The same for what still helps with the next M, whatever its size."""
        if make not in self._lasting:
            self._lasting[make] = make(self)
        return self._lasting[make]

    @property
    def ledger(self) -> Ledger:
        if self._ledger is None:
            self._ledger = Ledger()
        return self._ledger

    @property
    def scaled(self) -> ScaledMatrix:
        return self.remember(_scaled)

    @property
    def congruent(self) -> ScaledMatrix:
        """M scaled to DMD, which keeps every product y_i (My)_i and so keeps κ."""
        return self.scaled if self.scaled.scaling.is_symmetric else self.remember(_congruent)

    def sibling(self) -> "Workspace":
        """For a solve with this M in the middle of another. Only the scaling and the Newton system are shared."""
        other = Workspace(self.M, self.backend, self.ledger)
        other._lasting[_slots], other._about_m[_scaled] = self.keep(_slots), self.scaled
        return other

    def begin_run(self, deadline: float) -> None:
        """One hard problem should not leave all later ones on the slower set-up that it fell back to."""
        self.ledger.clear(deadline)
        for slot in self.keep(_slots):
            if slot.system is not None and slot.system.factors.has_fallen_back:
                slot.close()

    def unlearn(self) -> None:
        """Drop what earlier solves have taught, and keep what follows from M alone."""
        for kept in (*self._about_m.values(), *self._lasting.values()):
            if hasattr(kept, "unlearn"):
                kept.unlearn()

    def replace(self, M: Matrix) -> None:
        self._forget()
        self.M = M

    def close(self) -> None:
        """Free the factors."""
        self._forget()
        for slot in self._lasting.get(_slots, ()):
            slot.close()

    def _forget(self) -> None:
        for kept in self._about_m.values():
            if hasattr(kept, "close"):
                kept.close()
        self._about_m.clear()


def _slots(workspace: Workspace) -> tuple[NewtonSlot, NewtonSlot]:
    return NewtonSlot(workspace.backend, workspace.ledger), NewtonSlot(workspace.backend, workspace.ledger)


def _scaled(workspace: Workspace) -> ScaledMatrix:
    return ScaledMatrix(workspace.M, equilibrate(workspace.M), workspace.keep(_slots)[0])


def _congruent(workspace: Workspace) -> ScaledMatrix:
    return ScaledMatrix(workspace.M, equilibrate(workspace.M, symmetric=True), workspace.keep(_slots)[1])
