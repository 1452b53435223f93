"""The start, or the point of the box nearest 0, may already be a solution."""

from sparselcp.run.stage import Steps
from sparselcp.run.state import Run


def start(run: Run) -> Steps:
    yield from ()
    run.offer(run.best)
    return "it is not a solution"
