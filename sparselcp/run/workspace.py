"""All that is kept between solves."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.linalg.newton.scaled import NewtonSlot, ScaledMatrix
from sparselcp_backends import Backend

Kept = TypeVar("Kept")
Store = dict[Callable[..., Any], Any]


class Lesson:
    """Marks what one solve teaches the next, as opposed to what follows from M alone."""


class Workspace:
    """It owns M. What it holds lasts either as long as M or as long as the `Solver`, and is made when asked for."""

    def __init__(self, M: Matrix, backend: str | Backend, ledger: Ledger | None = None) -> None:
        self.M = M
        self.backend = backend
        self.ledger = ledger or Ledger()
        self._remembered: Store = {}
        # These outlast M.
        self.winner: str | None = None  # the stage that solved the latest problem
        self._kept: Store = {}
        self._children: dict[Hashable, Workspace] = {}
        self._slots = NewtonSlot(backend, self.ledger), NewtonSlot(backend, self.ledger)

    def remember(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """Made once for this M."""
        return self._made(self._remembered, make)

    def keep(self, make: Callable[["Workspace"], Kept]) -> Kept:
        """Made once for the `Solver`, since it helps with the next M too, whatever its size."""
        return self._made(self._kept, make)

    @property
    def scaled(self) -> ScaledMatrix:
        return self.remember(_scaled)

    @property
    def congruent(self) -> ScaledMatrix:
        """M scaled to DMD, which keeps every product y_i (My)_i and so keeps κ."""
        return self.scaled if self.scaled.scaling.is_symmetric else self.remember(_congruent)

    def child(self, key: Hashable, M: Matrix) -> "Workspace":
        """For a block, or the matrix of an equivalent problem. It outlasts M, so that its analysis can serve again."""
        if key not in self._children:
            self._children[key] = Workspace(M, self.backend, self.ledger)
        child = self._children[key]
        if child.M is not M:
            child.replace(M)
        return child

    def sibling(self) -> "Workspace":
        """For a solve with this M in the middle of another, whose work arrays it must leave alone."""
        other = Workspace(self.M, self.backend, self.ledger)
        other._remembered = self._remembered
        other._children = self._children
        other._slots = self._slots
        return other

    def begin_run(self, deadline: float) -> None:
        """One hard problem should not leave all later ones on the slower set-up that it fell back to."""
        self.ledger.clear(deadline)
        for slot in self._slots:
            if slot.system is not None and slot.system.factors.has_fallen_back:
                slot.close()
        for child in self._children.values():
            child.begin_run(deadline)

    def unlearn(self) -> None:
        """Let no earlier solve steer the next. The scaling and the analysis stay."""
        self.winner = None
        self._kept = {}
        self._remembered = {make: value for make, value in self._remembered.items() if not isinstance(value, Lesson)}
        for child in self._children.values():
            child.unlearn()

    def replace(self, M: Matrix) -> None:
        self.M = M
        if self._remembered:
            self._remembered = {}

    def close(self) -> None:
        """Free the factors."""
        self.replace(self.M)
        for slot in self._slots:
            slot.close()
        for child in self._children.values():
            child.close()

    def _made(self, store: Store, make: Callable[["Workspace"], Kept]) -> Kept:
        if make not in store:
            store[make] = make(self)
        return store[make]


def _scaled(workspace: Workspace) -> ScaledMatrix:
    return ScaledMatrix(workspace.M, equilibrate(workspace.M), workspace._slots[0])


def _congruent(workspace: Workspace) -> ScaledMatrix:
    return ScaledMatrix(workspace.M, equilibrate(workspace.M, symmetric=True), workspace._slots[1])
