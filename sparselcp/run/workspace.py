"""All that is kept between solves."""

from collections.abc import Callable
from typing import Any, TypeVar

from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.run.scaled import NewtonSlot, ScaledMatrix
from sparselcp_backends import Backend

Kept = TypeVar("Kept")
Store = dict[Callable[..., Any], Any]


class Workspace:
    """M, and what has been worked out about it. Nothing is made before it is asked for."""

    def __init__(self, M: Matrix, backend: str | Backend, ledger: Ledger | None = None) -> None:
        self.M, self.backend, self.ledger = M, backend, ledger or Ledger()
        self.winner: str | None = None  # the stage that solved the latest problem
        self.parts: dict[int, Workspace] = {}  # of M's blocks
        self._restated: dict[str, Workspace] = {}
        self._slots = NewtonSlot(backend, self.ledger), NewtonSlot(backend, self.ledger)
        self._facts: Store = {}
        self._shared: Store = {}
        self._lessons: Store = {}
        self._lasting: Store = {}

    def remember(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """What follows from this M alone, made once."""
        return self._made(self._facts, make)

    def share(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """The same for what no solve writes to, which a sibling may then have too."""
        return self._made(self._shared, make)

    def learn(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """The same for what one solve with this M teaches the next."""
        return self._made(self._lessons, make)

    def keep(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """And for what still helps with the next M, whatever its size."""
        return self._made(self._lasting, make)

    @property
    def scaled(self) -> ScaledMatrix:
        return self.share(_scaled)

    @property
    def congruent(self) -> ScaledMatrix:
        """M scaled to DMD, which keeps every product y_i (My)_i and so keeps κ."""
        return self.scaled if self.scaled.scaling.is_symmetric else self.remember(_congruent)

    def restated(self, name: str, M: Matrix) -> "Workspace":
        """For the matrix of an equivalent problem. It outlasts M, so that its analysis can serve again."""
        if name not in self._restated:
            self._restated[name] = Workspace(M, self.backend, self.ledger)
        if (workspace := self._restated[name]).M is not M:
            workspace.replace(M)
        return workspace

    def sibling(self) -> "Workspace":
        """For a solve with this M in the middle of another. It has the same scaling and Newton systems."""
        other = Workspace(self.M, self.backend, self.ledger)
        other._slots, other._restated, other._shared = self._slots, self._restated, self._shared
        return other

    def begin_run(self, deadline: float) -> None:
        """One hard problem should not leave all later ones on the slower set-up that it fell back to."""
        self.ledger.clear(deadline)
        for slot in self._slots:
            if slot.system is not None and slot.system.factors.has_fallen_back:
                slot.close()
        for workspace in self._restated.values():
            workspace.begin_run(deadline)

    def unlearn(self) -> None:
        """Let no earlier solve steer the next. What follows from M alone stays."""
        self.winner, self._lessons, self._lasting = None, {}, {}
        for part in *self.parts.values(), *self._restated.values():
            part.unlearn()

    def replace(self, M: Matrix) -> None:
        for part in self.parts.values():
            part.close()
        self.M, self.parts, self._facts, self._shared, self._lessons = M, {}, {}, {}, {}

    def close(self) -> None:
        """Free the factors."""
        self.replace(self.M)
        for slot in self._slots:
            slot.close()
        for workspace in self._restated.values():
            workspace.close()

    def _made(self, store: Store, make: Callable[["Workspace"], Kept]) -> Kept:
        if make not in store:
            store[make] = make(self)
        return store[make]


def _scaled(workspace: Workspace) -> ScaledMatrix:
    return ScaledMatrix(workspace.M, equilibrate(workspace.M), workspace._slots[0])


def _congruent(workspace: Workspace) -> ScaledMatrix:
    return ScaledMatrix(workspace.M, equilibrate(workspace.M, symmetric=True), workspace._slots[1])
