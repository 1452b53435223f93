"""What may end the work early: the deadline, the count of iterations and the user's callback."""

import math
import time

from sparselcp.arrays import Vector
from sparselcp.data.options import Options
from sparselcp.data.result import Record, Status
from sparselcp.host import host_settings
from sparselcp.linalg.newton.factors import OutOfTime
from sparselcp.run import log


class Limits:
    """Those of a solve, a batch, a search or an outer loop. Work that is done for another's sake is `within` its."""

    def __init__(self, options: Options, begin: float | None = None, within: "Limits | None" = None) -> None:
        self.begin = time.perf_counter() if begin is None else begin
        self.deadline = math.inf if options.time_limit is None else self.begin + options.time_limit
        if within is not None:
            self.deadline = min(self.deadline, within.deadline)
        self.iterations = 0
        self.halt: Status | None = None  # set by the callback, or by a failure that no later stage could escape
        self._options = options
        self._within = within

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def check_time(self) -> None:
        """For a long stretch of work between two iterations."""
        if self.seconds_left <= 0:
            raise OutOfTime

    def reached(self) -> Status | None:
        if self.halt:
            return self.halt
        if self._options.max_iter is not None and self.iterations >= self._options.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.seconds_left <= 0 else None

    def count(self, record: Record, x: Vector) -> None:
        """Count an iteration, and show it to the log and the callback."""
        self.iterations += 1
        if self._options.verbose:
            log.iteration(record)
        if self._options.callback is not None:
            with host_settings():
                if self._options.callback(record._replace(x=x.copy())):
                    self._interrupt()

    def _interrupt(self) -> None:
        self.halt = Status.INTERRUPTED
        if self._within is not None:
            self._within._interrupt()
