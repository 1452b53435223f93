"""What a batch returns."""

import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Mask, Vector
from sparselcp.data.labels import Names
from sparselcp.data.result import Details, Result, Stats, Status
from sparselcp.engine.results import result_of


class Batch:
    """The answers to k problems. `x` and `s` are k × n, `success` and `residual` have k entries.

    `batch[i]` is a full `Result`, made when it is asked for.
    """

    def __init__(self, count: int, n: int, labels: Names | None) -> None:
        self.x: Dense = np.empty((count, n))
        self.s: Dense = np.empty((count, n))
        self.success: Mask = np.zeros(count, bool)
        self.residual: Vector = np.empty(count)
        self.labels = labels
        # For the problems that the compiled loop settled, those that ran alone, and those whose turn never came.
        self._gaps = np.empty(count)
        self._conditions = np.empty(count)
        self._seconds_each = 0.0
        self._one_step: tuple[Any, ...] = ()  # how the details of the first kind are made
        self._results: dict[int, Result] = {}
        self._halt = Status.TIME_LIMIT

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Result:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no problem {index} in a batch of {len(self)}")
        k = operator.index(index) % len(self)
        if k in self._results:
            return self._results[k]
        x = self.x[k]
        s = self.s[k]
        residual = float(self.residual[k])
        if self.success[k]:
            outcome = 0, residual, float(self._gaps[k]), 0.0, float(self._conditions[k])
            details = *self._one_step, outcome, self._seconds_each
            return result_of(Status.SOLVED, x, s, residual, self.labels, details)
        cause = "reached time_limit" if self._halt is Status.TIME_LIMIT else "was interrupted"
        message = f"The batch {cause} before this problem was solved. Nothing is claimed; x is its start."
        unreached = Details, message, 0, 0.0, None, (), Stats((), {}, 0.0, 0.0)
        return result_of(self._halt, x, s, math.inf, self.labels, unreached)

    def _put(self, k: int, result: Result) -> None:
        """The result's x and s become rows of the batch's."""
        self.x[k] = result.x
        self.s[k] = result.s
        self.residual[k] = result.residual
        self.success[k] = result.success
        result.x = self.x[k]
        result.s = self.s[k]
        self._results[k] = result

    def __repr__(self) -> str:
        return f"Batch(problems={len(self)}, n={self.x.shape[1]}, solved={self.success.sum()})"
