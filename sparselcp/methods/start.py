"""The start, or the point of the box nearest 0, may already be a solution."""

from sparselcp.run.stage import Steps
from sparselcp.run.state import Run


def start(run: Run) -> Steps:
    yield from ()
    run.offer(run.best)
    if run.start is not None and run.test.at_rest and not run.solved:
        run.offer(run.problem.clipped(0.0), only_if_solved=True)
    return "it is not a solution"
