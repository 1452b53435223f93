"""After a stall: patient Newton steps from the best point, and further interior point runs, which fold elsewhere."""

from contextlib import suppress

from sparselcp.friction.methods.mehrotra import follow
from sparselcp.friction.methods.newton import newton_steps
from sparselcp.friction.state import Run
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp.run.stage import Steps

DEPTHS = 10.0, 300.0, 3.0  # of the starts, which are near the best point and at rest in turn
PATIENCE = 80
LAST_PATIENCE = 300
GAIN = 5.0  # the last steps move their centre warily


def restarts(run: Run) -> Steps:
    for count, depth in enumerate(DEPTHS):
        yield from newton_steps(run, run.point, PATIENCE)
        with suppress(NewtonFailure):
            yield from follow(run, run.rest if count % 2 else run.point, depth)
    yield from newton_steps(run, run.point, LAST_PATIENCE, GAIN)
    return f"{len(DEPTHS)} restarts found no solution"
