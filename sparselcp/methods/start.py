"""The start, or the point of the box nearest 0, may already be a solution."""

from sparselcp.run.stage import Steps
from sparselcp.run.state import Run


def start(run: Run) -> Steps:
    yield from ()
    run.offer(run.best)
    return "it is not a solution"


def is_at_rest(run: Run) -> bool:
    return run.start is not None and run.test.at_rest


def rest(run: Run) -> Steps:
    """For when no solution was found near the start. Iterates cannot reach this one, since no other is close to it."""
    yield from ()
    run.offer(run.problem.clipped(0.0), only_if_solved=True)
    return "it is not a solution"
