"""What `sparselcp.c` calls. It has checked the pointers and sizes, and makes code 2 of any exception."""

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense
from sparselcp.engine.local import Engine
from sparselcp.exit_codes import BY_STATUS
from sparselcp.inputs.checks import FLOAT
from sparselcp.links.keywords import keywords_of, options_in
from sparselcp.options import Options
from sparselcp.result import Result

VECTORS = 5  # q, lower, upper, x and s


class Handle:
    """Both ways of setting M return the work array, through which the vectors of a solve pass."""

    def __init__(self, options: bytes) -> None:
        keywords = keywords_of(options_in(options.decode(errors="replace")))
        self._engine = Engine(np.eye(1), None, None, Options(**keywords))  # so that a bad option is refused now
        self._result: Result | None = None
        self._resize(0)

    def set_dense(self, n: int, values: memoryview) -> Dense:
        self._engine.update(np.ndarray((n, n), FLOAT, values))
        return self._work if n == self._n else self._resize(n)

    def set_csr(self, n: int, starts: memoryview, columns: memoryview, values: memoryview) -> Dense:
        parts = np.frombuffer(values), np.frombuffer(columns, np.intc), np.frombuffer(starts, np.intc)
        self._engine.update(sp.csr_array(parts, (n, n)))
        return self._work if n == self._n else self._resize(n)

    def solve(self, has_lower: bool, has_upper: bool, has_start: bool) -> int:
        q, lower, upper, x, s = self._vectors
        self._result = result = self._engine.solve(
            q, lower if has_lower else None, upper if has_upper else None, x if has_start else None
        )
        x[...], s[...] = result.x, result.s
        return BY_STATUS[result.status]

    def message(self) -> str:
        return self._result.message if self._result else ""

    def _resize(self, n: int) -> Dense:
        self._n, self._work = n, np.zeros((VECTORS, n))
        self._vectors = tuple(self._work)
        return self._work
