"""Solving a model, and saying in its own terms how that ended."""

from itertools import count
from typing import Any, NamedTuple

import numpy as np

from sparselcp.api.solver import solve
from sparselcp.api.verification import verify
from sparselcp.arrays import Vector
from sparselcp.data.options import Options
from sparselcp.data.problem import Problem
from sparselcp.data.result import Result, Status
from sparselcp.lcp.table import SEARCHES
from sparselcp.models.names import listed
from sparselcp.models.square import Square

# AMPL's result numbers: solved from 0, infeasible from 200, a limit from 400 and a failure from 500.
SOLVED, INFEASIBLE, LIMIT, STALLED, NOT_MONOTONE, REFUSED = 0, 200, 400, 500, 510, 550
SHARPENING = 1e-4  # of the tolerance
BRIEF_SEARCH = 40  # iterations for another solution, where a declared bound has been seen to bind
_NAMES_HINT = (
    " For the model's own names, pass symbolic_solver_labels=True in Pyomo, "
    "or say 'option sparselcp_auxfiles rc;' in AMPL."
)
_NEEDS_A_MULTIPLIER = (
    " A declared bound exerts no force, so one that binds needs a multiplier. State it as a complementarity condition, "
    "and add that variable to the constraint which should give way."
)


class Outcome(NamedTuple):
    number: int
    message: str
    values: Vector | None = None


def solve_model(square: Square, keywords: dict[str, Any]) -> Outcome:
    """First without the declared bounds, which keeps M's class. If the answer breaks one, another may not."""
    whole = Problem(square.M, square.q, square.lower, square.upper)
    model = square.model
    n = len(square.variables)
    declared = square.all_bounds
    start = model.start[square.variables]
    attempts = _Attempts(keywords | {"atol": keywords.get("atol", 0.0) * square.least_scale})
    M = whole.M[:n, :n]
    q = whole.q[:n]

    def checked(result: Result) -> Vector | None:
        x = np.pad(np.clip(result.x[:n], *declared), (0, whole.n - n))
        return x if result.success and (whole.n == n or verify(whole, x, **attempts.tolerances)) else None

    result = attempts.solve(Problem(M, q, whole.lower[:n], whole.upper[:n]), start)
    x = checked(result)
    first = result
    binds = False
    if x is None and whole.n > n and result.status is not Status.INFEASIBLE:
        if (declared[0] <= declared[1]).all():
            boxed = attempts.solve(Problem(M, q, *declared), start)
            x = checked(boxed)
            binds = x is None and boxed.success
            if binds:  # a declared bound may carry an s that is only just too large
                x = checked(attempts.solve(Problem(M, q, *declared), start, sharpening=SHARPENING))
        if x is None:
            result = attempts.solve(whole, np.pad(start, (0, whole.n - n)), is_brief=binds)
            x = checked(result)
    if x is not None:
        return Outcome(SOLVED, f"Solved and checked (iterations = {attempts.iterations:,}).", square.values(x))
    if result.status is Status.INFEASIBLE:
        return Outcome(INFEASIBLE, _conflict(square, result))
    broken = ""
    if first.success:
        rows = (n + np.flatnonzero(whole.M[n:, :n] @ first.x + whole.q[n:] < 0)).tolist()
        broken = f" The one that was found breaks the declared {listed(square.unknown_name, rows)}."
        broken += _NEEDS_A_MULTIPLIER * binds
    return _without_a_claim(square, result, attempts.spent_limit, broken)


class _Attempts:
    """Solves that share the limits."""

    def __init__(self, keywords: dict[str, Any]) -> None:
        self._keywords = dict(keywords)
        self.iterations = 0
        self.tolerances = {name: keywords[name] for name in ("tol", "atol") if name in keywords}

    def solve(self, problem: Problem, start: Vector, sharpening: float = 1.0, *, is_brief: bool = False) -> Result:
        keywords = self._keywords | {"tol": sharpening * self._keywords.get("tol", Options().tol)}
        searched = count(1)
        if is_brief:
            keywords["callback"] = lambda record: record.stage in SEARCHES and next(searched) >= BRIEF_SEARCH
        result = solve(problem, x0=start if start.any() else None, **keywords)
        self.iterations += result.iterations
        for limit, spent in (("max_iter", result.iterations), ("time_limit", result.stats.seconds)):
            if limit in self._keywords:
                self._keywords[limit] = max(self._keywords[limit] - spent, 0)
        return result

    @property
    def spent_limit(self) -> str | None:
        return next((limit for limit in ("max_iter", "time_limit") if self._keywords.get(limit) == 0), None)


def _conflict(square: Square, result: Result) -> str:
    rows = _heaviest_first(result)
    n = len(square.variables)
    names = listed(lambda k: square.row_name(k) if k < n else f"the declared {square.unknown_name(k)}", rows)
    return f"Infeasible, with a checked proof. Within the bounds, these cannot all hold - {names}." + _NAMES_HINT * (
        not square.model.names.rows
    )


def _without_a_claim(square: Square, result: Result, limit: str | None, broken: str) -> Outcome:
    if limit or result.status is Status.ITERATION_LIMIT:
        limit = limit or "max_iter"
        message = f"Stopped with no solution; raise {limit} to go further.{broken} The values are the best point found."
        return Outcome(LIMIT, message, square.values(result.x))
    if broken:
        return Outcome(STALLED, f"No solution within the declared bounds was found, though one may exist.{broken}")
    if result.certificate is None:
        return Outcome(STALLED, result.message.replace("x0", "start"))
    rows = _heaviest_first(result)
    return Outcome(
        NOT_MONOTONE,
        "No solution was found, though one may exist. As sparselcp has paired it, the model is not monotone "
        f"({result.status}) in {listed(square.row_name, rows)}. Check their signs, or try other "
        "initial values.",
    )


def _heaviest_first(result: Result) -> list[int]:
    """The rows of the certificate."""
    assert result.certificate
    weights = abs(result.certificate.vector)
    return np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)].tolist()
