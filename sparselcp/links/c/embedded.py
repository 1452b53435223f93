"""What `sparselcp.c` calls. It has checked the pointers and sizes, and makes code 2 of any exception."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense
from sparselcp.data.checks import FLOAT
from sparselcp.data.factored import Factored
from sparselcp.data.friction import DIMENSIONS, SHAPES, Friction
from sparselcp.data.options import Options
from sparselcp.data.result import Result
from sparselcp.engine.local import Engine
from sparselcp.errors import InputError
from sparselcp.exit_codes import BY_STATUS
from sparselcp.friction.kind import FRICTION_KIND
from sparselcp.lcp.kind import LCP_KIND
from sparselcp.links.keywords import keywords_of, options_in

VECTORS = 5  # q, lower, upper, x and s

Lent = memoryview | tuple[memoryview, ...]  # a dense matrix, or the starts, columns and values of a sparse one


class Handle:
    """Each way of setting M returns the work array, through which the vectors of a solve pass."""

    def __init__(self, options: bytes) -> None:
        keywords = keywords_of(options_in(options.decode(errors="replace")))
        # It is made now, so that a bad option is refused now.
        self._engine = Engine(LCP_KIND, np.eye(1), None, None, Options(**keywords))
        self._result: Result | None = None
        self._contact_rows = 0  # the n that friction without `rows` needs, or −1 if setting friction has failed
        self._resize(0)

    def set_dense(self, n: int, values: memoryview) -> Dense:
        self._engine.update(np.ndarray((n, n), FLOAT, values))
        self._result = None
        return self._work if n == self._n else self._resize(n)

    def set_csr(self, n: int, *parts: memoryview) -> Dense:
        return self._set(n, _matrix((n, n), parts))

    def set_factored(self, n: int, m: int, J: Lent, H: Lent | None, R: memoryview | None) -> Dense:
        softness = np.zeros(n) if R is None else np.ndarray(n, FLOAT, R)
        return self._set(n, Factored(_matrix((n, m), J), None if H is None else _matrix((m, m), H), softness))

    def set_friction(self, k: int, d: int, mu: memoryview | None, rows: memoryview | None, shape: int) -> None:
        self._contact_rows = -1
        if k == 0:
            self._engine.pose(LCP_KIND)
        elif k < 0 or d not in DIMENSIONS or shape not in range(len(SHAPES)):
            raise InputError(
                f"k is {k}, d is {d} and shape is {shape}; they must be at least 0, 2 or 3, "
                "and SPARSELCP_CONE or SPARSELCP_BOX"
            )
        elif mu is None:
            raise InputError("mu is a null pointer")
        else:
            contacts = None if rows is None else np.ndarray((k, d), np.intc, rows)
            self._engine.pose(FRICTION_KIND, Friction(np.frombuffer(mu), contacts, SHAPES[shape]))
        self._contact_rows = k * d if rows is None else 0

    def write_v(self, v: memoryview) -> None:
        if self._result is None or self._result.v is None:
            raise InputError("there is no v before a solve with a factored M")
        np.frombuffer(v)[:] = self._result.v

    def solve(self, has_lower: bool, has_upper: bool, has_start: bool) -> int:
        if self._contact_rows and self._contact_rows != self._n:
            raise InputError(
                "sparselcp_set_friction has failed; call it again, with k = 0 for no friction"
                if self._contact_rows < 0
                else f"the contacts have {self._contact_rows} rows, but M has {self._n}; set friction again"
            )
        q, lower, upper, x, s = self._vectors
        self._result = result = self._engine.solve(
            q, lower if has_lower else None, upper if has_upper else None, x if has_start else None
        )
        x[...] = result.x
        s[...] = result.s
        return BY_STATUS[result.status]

    def message(self) -> str:
        return self._result.message if self._result else ""

    def _set(self, n: int, M: Any) -> Dense:
        self._engine.update(M)
        self._result = None
        return self._work if n == self._n else self._resize(n)

    def _resize(self, n: int) -> Dense:
        self._n = n
        self._work = np.zeros((VECTORS, n))
        self._vectors = tuple(self._work)
        return self._work


def _matrix(shape: tuple[int, int], lent: Lent) -> Any:
    if isinstance(lent, memoryview):
        return np.ndarray(shape, FLOAT, lent)
    starts, columns, values = lent
    return sp.csr_array((np.frombuffer(values), np.frombuffer(columns, np.intc), np.frombuffer(starts, np.intc)), shape)
