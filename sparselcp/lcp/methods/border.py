"""A few constraints beside a large definite block."""

from functools import cached_property
from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Mask, Vector
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import FEW_ROWS


class Border:
    """The rows without a positive diagonal entry, if they are few, and the rest."""

    def __init__(self, workspace: Workspace) -> None:
        self._M = workspace.M
        is_definite = workspace.M.diagonal > 0
        self.rows = np.flatnonzero(~is_definite)
        self.core = np.flatnonzero(is_definite)
        self.is_thin = len(self.rows) <= FEW_ROWS < len(self.core)

    @cached_property
    def C(self) -> Dense:
        """Those rows of M, in full."""
        return self._full(self._M.array[self.rows])

    @cached_property
    def B(self) -> Dense:
        """And those columns, each as a row."""
        return self._full(self._M.array[:, self.rows].T)

    @cached_property
    def K(self) -> Matrix:
        return in_own_form(self._M.array[self.core][:, self.core])

    def dependence(self, block: Mask, unit: Vector) -> float:
        """By how much the block's constraints raise its condition number, as they come near to being parallel."""
        rows = self.C[block[self.rows]] * (block * unit)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        if not lengths.all():
            return np.inf
        directions = rows / lengths
        return float(1 / abs(np.linalg.eigvalsh(directions @ directions.T)).min(initial=1))

    def _full(self, part: Any) -> Dense:
        return part if self._M.is_dense else part.toarray()
