"""Calls with `comm=`. Every rank checks its input, the ranks compare it, and then rank 0 solves for all."""

import hashlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from sparselcp.data.checks import as_bounds, as_vector
from sparselcp.data.options import Options
from sparselcp.data.problem import parts_of, q_of
from sparselcp.data.result import Record, Result
from sparselcp.engine.kind import ProblemKind
from sparselcp.engine.local import Engine
from sparselcp.engine.many.answers import Batch
from sparselcp.engine.many.problems import Problems
from sparselcp.engine.many.solving import solve_batch
from sparselcp.engine.one_off import solve_once
from sparselcp.errors import InputError
from sparselcp.linalg.matrices.choice import in_any_form
from sparselcp_backends import BackendError, create
from sparselcp_backends.ranks import RankGroup, group_of, leading, portable

Answer = TypeVar("Answer")
Summary = dict[str, Any]  # for each input, a small value that is equal on ranks that were given the same

# These watch a run or time it, and are taken from rank 0. All other options must be equal.
_FROM_RANK_ZERO = ("time_limit", "threads", "verbose", "callback")


class CollectiveEngine:
    """One rank's side of a `Solver` with `comm`. Rank 0 alone holds an `Engine`."""

    def __init__(self, comm: Any, kind: ProblemKind, M: Any, lower: Any, upper: Any, options: Options) -> None:
        self._ranks = _Ranks(comm)
        self._name = f"Solver {next(self._ranks.group.tickets)}"
        self._engine: Any = None

        def summarize() -> Summary:
            matrix, low, high, _ = parts_of(M, lower, upper)
            summary = _options_summary(options) | _matrix_summary(matrix)
            self._n: int = summary["the size of M"]
            return summary | _bounds_summary(low, high, self._n)

        def start() -> None:
            self._engine = Engine(kind, M, lower, upper, self._ranks.watched(options))

        self._ranks.run("Solver()", summarize, start)

    def solve(self, q: Any, lower: Any, upper: Any, x0: Any) -> Result:
        def summarize() -> Summary:
            # A bound that is left out is the Solver's, so rank 0 finds any crossing.
            given = {"lower": lower is not None, "upper": upper is not None}
            bounds = _bounds_summary(-np.inf if lower is None else lower, upper, self._n)
            return _vectors_summary(q, x0, self._n) | {name: given[name] and bounds[name] for name in given}

        return self._ranks.run(f"solve() of {self._name}", summarize, lambda: self._engine.solve(q, lower, upper, x0))

    def update(self, M: Any) -> None:
        def update() -> int:
            self._engine.update(M)
            return self._engine.n

        self._n = self._ranks.run(f"update() of {self._name}", lambda: _matrix_summary(M), update)

    def close(self) -> None:
        # After ranks have made different calls, some may have left for good, and would never answer.
        if self._ranks.in_step and not self._ranks.group.is_disbanded:
            self._ranks.run(f"close() of {self._name}", dict, lambda: self._engine.close())


def solve_collectively(
    comm: Any, kind: ProblemKind, M: Any, q: Any, lower: Any, upper: Any, x0: Any, options: Options
) -> Result:
    """One rank's side of `solve` with `comm`."""
    ranks = _Ranks(comm)

    def summarize() -> Summary:
        matrix, low, high, _ = parts_of(M, lower, upper)
        summary = _options_summary(options) | _matrix_summary(matrix)
        n = summary["the size of M"]
        return summary | _bounds_summary(low, high, n) | _vectors_summary(q_of(M, q), x0, n)

    return ranks.run("solve()", summarize, lambda: solve_once(kind, M, q, lower, upper, x0, ranks.watched(options)))


def solve_batch_collectively(
    comm: Any, kind: ProblemKind, M: Any, q: Any, lower: Any, upper: Any, x0: Any, options: Options
) -> Batch:
    """One rank's side of `solve_many` with `comm`."""
    ranks = _Ranks(comm)

    def summarize() -> Summary:
        problems = Problems(M, q, lower, upper, x0)
        arrays = dict(zip(("q", "lower", "upper", "x0"), (problems.q, *problems.optional), strict=True))
        summary = {name: (array.shape, _digest(array)) for name, array in arrays.items()}
        shared = problems.shared
        matrices = _matrix_summary(shared) if shared else {"M": _digest(np.ascontiguousarray(problems.stack, float))}
        return _options_summary(options) | {"M": matrices} | summary

    return ranks.run(
        "solve_many()", summarize, lambda: solve_batch(kind, M, q, lower, upper, x0, ranks.watched(options))
    )


class _Ranks:
    """A user's communicator, and the agreement that comes before each call on it."""

    def __init__(self, comm: Any) -> None:
        mpi = sys.modules.get("mpi4py.MPI")  # Whoever has a communicator has imported it.
        if mpi is None or not isinstance(comm, mpi.Intracomm) or not comm:
            raise InputError(f"comm must be an mpi4py intracommunicator that includes this rank, not {comm!r}")
        self.group: RankGroup = group_of(comm)
        self.in_step = True

    def run(self, call: str, summarize: Callable[[], Summary], program: Callable[[], Answer]) -> Answer:
        """If all ranks make this call with the same valid input, run `program` on rank 0."""
        with self.group.assembled():
            summary = {}
            fault = None
            try:
                summary = summarize()
            except Exception as error:
                fault = error
            reports = self.group.meet((call, summary, fault and portable(fault, self.group.rank)))
            calls, summaries, faults = zip(*reports, strict=True)
            rank = _first_to_differ(calls)
            if rank:
                self.in_step = False
                raise RuntimeError(
                    f"rank 0 called {calls[0]} while rank {rank} called {calls[rank]}; "
                    "all ranks of comm must make the same calls in the same order"
                )
            if any(faults):
                raise _common_fault(faults) from fault
            for name in summary:
                rank = _first_to_differ([each[name] for each in summaries])
                if rank:
                    raise InputError(f"{name} differs between ranks 0 and {rank}; every rank must pass the same")
            return self.group.lead(program)

    def watched(self, options: Options) -> Options:
        """The options, with a callback that notices an interrupted rank even in stages that factorise nothing."""
        group = self.group
        callback = options.callback

        def watch(record: Record) -> object:
            group.checkpoint()
            with leading(None):  # A solve inside the callback is the user's own, on one rank.
                return callback is not None and callback(record)

        return options._replace(callback=watch)


def _first_to_differ(values: Any) -> int | None:
    return next((rank for rank, value in enumerate(values) if value != values[0]), None)


def _common_fault(faults: tuple[BaseException | None, ...]) -> BaseException:
    """The lowest rank's fault. Its message names that rank, unless all have the same."""
    rank, fault = next((rank, fault) for rank, fault in enumerate(faults) if fault)
    if not isinstance(fault, InputError | BackendError):
        return fault
    return type(fault)(f"on rank {rank}: {fault}" if _first_to_differ(list(map(repr, faults))) else str(fault))


def _options_summary(options: Options) -> Summary:
    options.check()
    if options.backend != "mumps":
        raise InputError(f'comm needs backend="mumps", not {options.backend!r}; no other backend spans ranks')
    create("mumps")
    return {name: value for name, value in options._asdict().items() if name not in _FROM_RANK_ZERO}


def _matrix_summary(M: Any) -> Summary:
    own = in_any_form(M)
    if own.is_operator:
        raise InputError("comm spreads the factors of M, and an operator has none")
    matrix = own.system.csr
    return {"the size of M": own.n, "M": _digest(matrix.indptr, matrix.indices, matrix.data)}


def _bounds_summary(lower: Any, upper: Any, n: int) -> Summary:
    return dict(zip(("lower", "upper"), map(_digest, as_bounds(lower, upper, n)), strict=True))


def _vectors_summary(q: Any, x0: Any, n: int) -> Summary:
    x0 = x0.x if isinstance(x0, Result) else x0
    return {
        "q": _digest(as_vector(q, n, "q", finite=False)),
        "x0": None if x0 is None else _digest(as_vector(x0, n, "x0")),
    }


def _digest(*arrays: Any) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array + 0)  # Turns -0.0 into 0.0.
    return digest.digest()
