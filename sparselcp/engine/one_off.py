"""A solve without a `Solver`."""

from collections import deque
from operator import is_
from time import perf_counter
from typing import Any

from sparselcp.data.options import Options
from sparselcp.data.problem import Problem, is_single, parts_of, q_of
from sparselcp.data.result import Result
from sparselcp.engine.kind import ProblemKind
from sparselcp.engine.local import Engine

_spare: deque[Engine] = deque(maxlen=1)


def solve_once(
    kind: ProblemKind, M: Any, q: Any, lower: Any, upper: Any, x0: Any, settings: tuple[Any, ...], *given: Any
) -> Result:
    """`settings` has the fields of `Options`. An engine takes longer to make than a small solve, so one is kept."""
    begin = perf_counter()
    labelling = None
    was_single = False
    if isinstance(M, Problem):
        was_single = is_single(M)
        q = q_of(M, q)
        M, lower, upper, labelling = parts_of(M, lower, upper)
    try:
        engine = _spare.pop()
    except IndexError:
        engine = None
    if engine is not None and engine.kind is kind and all(map(is_, settings, engine.options)):
        engine.update(M)
    else:
        engine = Engine(kind, M, None, None, Options(*settings))
    try:
        engine.is_single |= was_single
        if given:
            engine.pose(kind, *given)
        if labelling and labelling.rows:
            engine.label(labelling)
        return engine.solve(q, lower, upper, x0, begin)
    finally:
        if engine.start_afresh():
            _spare.append(engine)
        else:
            engine.close()
