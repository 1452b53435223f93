"""M in the order and the units of the kernels, with its Newton system."""

from functools import cached_property

import numpy as np

from sparselcp.arrays import Table, Vector
from sparselcp.friction.kernels import intake, sweeps
from sparselcp.friction.kernels.sweeps import Operator
from sparselcp.friction.systems import InForces, InVelocities, System
from sparselcp.jit.lanes import LANES
from sparselcp.linalg.kernels.block_rows import BlockRows, Places
from sparselcp.linalg.kernels.layout import rows_of
from sparselcp.linalg.kernels.scaling import ROW_NORM
from sparselcp.linalg.matrices.in_blocks import in_blocks, in_turn
from sparselcp.run.workspace import Workspace

FEW_FORCES = 2500  # up to so many, a step costs about the same in either


class Arrangements:
    """Keeps the latest, which serves as long as M and the contacts' rows stay."""

    def __init__(self, _: Workspace) -> None:
        self._latest: ContactMatrix | None = None

    def of(self, workspace: Workspace, contacts: Table) -> "ContactMatrix":
        if self._latest is None or not np.array_equal(self._latest.contacts, contacts):
            self._latest = ContactMatrix(workspace, contacts)
        return self._latest


class ContactMatrix:
    """`operator` is None if H has a block too large for dense factors. Then there are no sweeps."""

    def __init__(self, workspace: Workspace, contacts: Table) -> None:
        self.contacts = contacts
        self.d = d = contacts.shape[1]
        self._M = M = workspace.M
        self._backend = workspace.backend
        self._ledger = workspace.ledger
        self.length = LANES * intake.group_count(contacts, M.n)
        self.places = Places(np.empty(M.n, np.int64), np.empty(self.length, np.int64), np.empty(self.length))
        self.softness = np.zeros(self.length)
        self.operator: Operator | None = None
        factored = M.factored
        if factored is None:
            self._arrange(workspace, M.diagonal)
            self.operator = self._operator(in_blocks(M.layout, d, self.places, self.places), None)
            return
        R = factored.factors.R
        if factored.has_blocks:
            root = factored.root()
            self._arrange(workspace, (root * root).sum(axis=1) + R)
        else:
            self._arrange(workspace, factored.gauges[ROW_NORM].copy())  # a lower bound on the diagonal
        self.softness[self.places.place] = R * self.places.unit[self.places.place] ** 2
        if factored.has_blocks:
            columns = in_turn(np.ones(factored.m), d)
            self.operator = self._operator(in_blocks(rows_of(root), d, self.places, columns), len(columns.origin))

    def multiply(self, x: Vector, q: Vector) -> Vector:
        """Wx + q."""
        s = np.zeros(self.length)
        if self.operator is not None:
            sweeps.multiply(self.operator, x, q, s)
            return s
        place, _, unit = self.places
        s[place] = self._M.multiply((x * unit)[place])
        return s * unit + q

    @cached_property
    def system(self) -> System:
        """That in the velocities has less fill, if they are the fewer. That in the forces has less rounding error."""
        M = self._M
        factored = M.factored
        d = self.d
        if factored is None:
            assert self.operator is not None
            return InForces(self.operator.rows, self._backend, self._ledger)
        if M.n < max(factored.m, FEW_FORCES) and factored.has_blocks and factored.formed:
            return InForces(in_blocks(factored.formed.layout, d, self.places, self.places), self._backend, self._ledger)
        columns = in_turn(factored.factors.unit, d)
        J = in_blocks(rows_of(factored.J), d, self.places, columns)
        H = in_blocks(rows_of(factored.H), d, columns, columns)
        for j in range(factored.m % d or d, d):  # the last group's spare places
            H.values[LANES * (d * H.starts[-2] + j) + j] = 1.0
        return InVelocities(J, H, self.softness, self._backend, self._ledger)

    def _arrange(self, workspace: Workspace, diagonal: Vector) -> None:
        if not intake.arrange(self.contacts, diagonal, self.places):
            scaling = workspace.scaled.scaling
            is_lost = ~(self.places.unit[self.places.place] < np.inf)
            intake.arrange(self.contacts, np.where(is_lost, 1 / (scaling.row * scaling.column), diagonal), self.places)

    def _operator(self, rows: BlockRows, width: int | None) -> Operator:
        own, inverses = np.empty((2, self.d * self.length))
        operator = Operator(rows, width is not None, self.softness, np.empty(width or 0), own, inverses)
        sweeps.find_own_blocks(operator)
        return operator
