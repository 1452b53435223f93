"""Small problems go through one compiled loop on all cores. An engine then takes the others, one at a time."""

from contextlib import closing
from time import perf_counter
from typing import Any

import numpy as np

from sparselcp.arrays import INFINITE_BOUND, Dense, Indices
from sparselcp.data.labels import Labelling
from sparselcp.data.options import Options
from sparselcp.data.result import Status
from sparselcp.engine.kind import ProblemKind
from sparselcp.engine.local import Engine
from sparselcp.engine.many.answers import Batch
from sparselcp.engine.many.problems import Problems, for_kernel, naming
from sparselcp.engine.results import one_step
from sparselcp.host import errors_ignored
from sparselcp.jit.thread_pool import on_pieces
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.run.limits import Limits
from sparselcp.run.workspace import Workspace
from sparselcp_backends import thread_limit

# In n³, for a piece and for any problem. A piece takes about a millisecond, between looks at the clock and at Ctrl-C.
PIECE_WORK = 500_000
PROBLEM_WORK = 500


def solve_batch(kind: ProblemKind, M: Any, q: Any, lower: Any, upper: Any, x0: Any, options: Options) -> Batch:
    options.check()
    limits = Limits(options)
    with thread_limit(options.threads):
        problems = Problems(M, q, lower, upper, x0)
        options = options._replace(is_single=problems.is_single)
        batch = Batch(problems.count, problems.n, problems.labels)
        if problems.count and not (options.needs_driver or problems.is_listed):
            _solve_compiled(kind, problems, options, limits, batch)
    left = np.flatnonzero(~batch.success)
    if len(left):
        reached = _solve_in_turn(kind, problems, left, options, limits, batch)
        batch._halt = limits.halt or Status.TIME_LIMIT
        _leave_at_start(problems, left[reached:], batch)
    return batch


def _solve_compiled(kind: ProblemKind, problems: Problems, options: Options, limits: Limits, batch: Batch) -> None:
    """If the row that goes first for such a problem has a loop for many."""
    begin = perf_counter()
    n = problems.n
    shared = problems.shared
    leader = kind.table_for(options).leader(Workspace(shared or in_own_form(np.ones((n, n))), options.backend))
    if leader is None or leader.call is None:
        return
    solve_all = leader.call.for_batch(shared, options.tolerances, problems.has_start)
    if solve_all is None:
        return
    matrices = shared.csr.toarray()[None] if shared else problems.stack
    answers = batch.x, batch.s, batch.residual, batch._gaps, batch._conditions, batch.success

    def solve_piece(first: int, last: int) -> None:
        def part(rows: Any) -> Any:
            return rows if len(rows) == 1 else rows[first:last]

        if limits.seconds_left > 0:
            given = tuple(map(part, (problems.q, *problems.optional)))
            solve_all(for_kernel(part(matrices)).reshape(-1, n * n), given, tuple(map(part, answers)))

    size = PIECE_WORK // (n**3 + PROBLEM_WORK) + 1
    on_pieces(solve_piece, [(first, first + size) for first in range(0, problems.count, size)])
    batch._one_step = one_step, leader.name, kind.solved_message
    batch._seconds_each = (perf_counter() - begin) / problems.count


def _solve_in_turn(
    kind: ProblemKind, problems: Problems, left: Indices, options: Options, limits: Limits, batch: Batch
) -> int:
    """Returns how many were reached."""
    with closing(Engine(kind, problems.shared or np.eye(1), None, None, options, limits)) as engine:
        for done, k in enumerate(left.tolist()):
            if limits.halt or limits.seconds_left <= 0:
                return done
            with naming(k):
                engine.unlearn()
                if not problems.shared:
                    engine.update(problems.stack[k])
                engine.label(Labelling(problems.labels, are_stated=True))
                batch._put(k, engine.solve(*problems.vectors(k)))
    return len(left)


def _leave_at_start(problems: Problems, unreached: Indices, batch: Batch) -> None:
    """Without a loop in Python, since there may be millions."""
    lower, upper, start = (rows if len(rows) == 1 else rows[unreached] for rows in problems.optional)
    lower = np.where(lower > -INFINITE_BOUND, lower, -np.inf)
    upper = np.where(upper < INFINITE_BOUND, upper, np.inf)
    x: Dense = np.broadcast_to(np.clip(start, lower, upper), (len(unreached), problems.n))
    batch.x[unreached] = x
    batch.s[unreached] = problems.q[unreached]
    batch.residual[unreached] = np.inf
    if x.any():
        with errors_ignored():
            batch.s[unreached] += problems.products(unreached, x)
