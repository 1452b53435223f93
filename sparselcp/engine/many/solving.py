"""Small problems go through one compiled loop on all cores. An engine then takes the others, one at a time."""

import math
from contextlib import closing
from time import perf_counter
from typing import Any

import numpy as np

from sparselcp.arrays import INFINITE_BOUND, Dense, Indices
from sparselcp.data.labels import Labelling
from sparselcp.data.options import Options
from sparselcp.data.result import Status
from sparselcp.engine.local import Engine
from sparselcp.engine.many.answers import Batch
from sparselcp.engine.many.problems import Problems, for_kernel, naming
from sparselcp.host import errors_ignored
from sparselcp.jit.thread_pool import on_pieces
from sparselcp.lcp import table
from sparselcp.lcp.methods.pivoting import dense
from sparselcp.lcp.methods.pivoting.kernels.batch import solve_small_problems
from sparselcp.lcp.methods.pivoting.principal import kernel_for
from sparselcp.linalg.matrices.scaling import equilibrate
from sparselcp.linalg.newton.choice import allows_kernels
from sparselcp.thresholds import DENSE_SHARE, SMALL, SMALL_IF_DENSE
from sparselcp_backends import thread_limit

# In n³, for a piece and for any problem. A piece takes about a millisecond, between looks at the clock and at Ctrl-C.
PIECE_WORK, PROBLEM_WORK = 500_000, 500


def solve_batch(M: Any, q: Any, lower: Any, upper: Any, x0: Any, options: Options) -> Batch:
    options.check()
    deadline = perf_counter() + (math.inf if options.time_limit is None else options.time_limit)
    with thread_limit(options.threads):
        problems = Problems(M, q, lower, upper, x0)
        options = options._replace(is_single=problems.is_single)
        batch = Batch(problems.count, problems.n, problems.labels)
        if table.needs_no_driver(options) and _are_small(problems, options):
            _solve_compiled(problems, options, deadline, batch)
            if batch.success.all():
                return batch
    left = np.flatnonzero(~batch.success)
    reached = _solve_in_turn(problems, left, options, deadline, batch)
    _leave_at_start(problems, left[reached:], batch)
    return batch


def _are_small(problems: Problems, options: Options) -> bool:
    if problems.shared:
        return kernel_for(problems.shared, options.backend) is dense.DensePivoting
    return allows_kernels(options.backend, "dense") and 0 < problems.n <= SMALL_IF_DENSE


def _solve_compiled(problems: Problems, options: Options, deadline: float, batch: Batch) -> None:
    begin, n, count, shared = perf_counter(), problems.n, problems.count, problems.shared
    matrices, gauges = problems.stack, np.empty((0, n))
    if shared:
        matrices, gauges = np.empty((1, n, n)), equilibrate(shared).gauges
        shared.write(matrices[0], np.ones(n), np.ones(n))
    first_path = 0 if problems.has_start else dense.DensePivoting.cold
    settings = options.tolerances, first_path, dense.QUICK_EFFORT
    answers = batch.x, batch.s, batch.residual, batch._gaps, batch._conditions, batch.success

    def solve_piece(first: int, last: int) -> None:
        def part(rows: Any) -> Any:
            return rows if len(rows) == 1 else rows[first:last]

        if perf_counter() >= deadline:
            return
        values = for_kernel(part(matrices)).reshape(-1, n * n)
        if n <= SMALL or np.count_nonzero(values) >= DENSE_SHARE * n * n:  # so large a problem has its own piece
            given = tuple(map(part, (problems.q, *problems.optional)))
            solve_small_problems(values, gauges, given, settings, *dense.work_arrays(n), tuple(map(part, answers)))

    size = PIECE_WORK // (n**3 + PROBLEM_WORK) + 1
    on_pieces(solve_piece, [(first, first + size) for first in range(0, count, size)])
    batch._seconds_each = (perf_counter() - begin) / max(count, 1)


def _solve_in_turn(problems: Problems, left: Indices, options: Options, deadline: float, batch: Batch) -> int:
    """Returns how many were reached."""
    with closing(Engine(problems.shared or np.eye(1), None, None, options)) as engine:
        engine.deadline = deadline
        for done, k in enumerate(left.tolist()):
            if perf_counter() >= deadline or batch._halt is Status.INTERRUPTED:
                return done
            with naming(k):
                engine.unlearn()
                if not problems.shared:
                    engine.update(problems.stack[k])
                engine.label(Labelling(problems.labels, are_stated=True))
                result = batch._results[k] = engine.solve(*problems.vectors(k))
            batch.x[k], batch.s[k], batch.residual[k] = result.x, result.s, result.residual
            result.x, result.s, batch.success[k] = batch.x[k], batch.s[k], result.success
            if result.status is Status.INTERRUPTED:
                batch._halt = result.status
    return len(left)


def _leave_at_start(problems: Problems, unreached: Indices, batch: Batch) -> None:
    """Without a loop in Python, since there may be millions."""
    lower, upper, start = (rows if len(rows) == 1 else rows[unreached] for rows in problems.optional)
    lower, upper = np.where(lower > -INFINITE_BOUND, lower, -np.inf), np.where(upper < INFINITE_BOUND, upper, np.inf)
    x: Dense = np.broadcast_to(np.clip(start, lower, upper), (len(unreached), problems.n))
    batch.x[unreached], batch.s[unreached], batch.residual[unreached] = x, problems.q[unreached], np.inf
    if x.any():
        with errors_ignored():
            M = problems.shared
            if M is None:
                image = np.einsum("kij,kj->ki", problems.stack[unreached], x)
            else:
                image = (M.array @ x.T).T if M.has_entries else np.array([M.multiply(row) for row in x])
            batch.s[unreached] += image
