"""The start, or the point of the box nearest 0, may already be a solution."""

from sparselcp.lcp.state import Run
from sparselcp.run.stage import Steps

NO_SOLUTION = "it is not a solution"


def start(run: Run) -> Steps:
    yield from ()
    run.offer(run.best)
    return NO_SOLUTION


def is_left_at_rest(run: Run) -> bool:
    """Whether a limit has ended the search near the start, though the point nearest 0 is a solution."""
    return not run.solved and run.start is not None and run.test.at_rest and run.limits.reached() is not None


def rest(run: Run) -> Steps:
    yield from ()
    run.try_rest()
    return NO_SOLUTION
