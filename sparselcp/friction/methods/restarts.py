"""After a stall: patient Newton steps from the best point, and further interior point runs, which fold elsewhere."""

from contextlib import suppress

from sparselcp.friction.methods.mehrotra import follow
from sparselcp.friction.methods.newton import newton_steps
from sparselcp.friction.state import Run
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp.run.stage import Steps

DEPTHS = 10.0, 300.0  # of the starts: near the best point, and then at rest
PATIENCE = 60
# The last steps move their centre warily. They creep along a mode that is nearly free, and may need a thousand steps.
WARY_GAIN = 5.0
WARY_PATIENCE = 1500
WARY_ROWS = 2000  # on more rows they get fewer steps, in proportion


def restarts(run: Run) -> Steps:
    for count, depth in enumerate(DEPTHS):
        yield from newton_steps(run, run.point, PATIENCE)
        with suppress(NewtonFailure):
            yield from follow(run, run.rest if count else run.point, depth)
    patience = WARY_PATIENCE * WARY_ROWS // max(run.problem.n, WARY_ROWS)
    yield from newton_steps(run, run.point, max(patience, PATIENCE), WARY_GAIN)
    return "the restarts found no solution"
