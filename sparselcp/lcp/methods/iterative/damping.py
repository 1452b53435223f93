"""Whether an iteration damps every mode of a block, seen by running it on a probe whose solution is 0."""

import math
from collections.abc import Callable, Iterator

from sparselcp.arrays import Vector
from sparselcp.lcp.state import Run
from sparselcp.thresholds import PROBE_DEPTH, SINGULAR

STALLED = 0.9  # of the probe: if a step leaves more, what is left may be a null vector


def steps_to_damp(run: Run, remains: Iterator[Vector], stiffness: Callable[[Vector], float], most: float) -> float:
    """Infinite if a null vector remains of the probe, and NaN if anything else does. It has M's order and units."""
    unit = run.test.scaling.column
    before = math.inf
    for steps, y in enumerate(remains, start=1):
        run.limits.check_time()
        size = abs(y / unit).max()
        if size <= PROBE_DEPTH:
            return steps
        if size > STALLED * before and abs(stiffness(y)) * SINGULAR <= 1:
            return math.inf
        if steps >= most or not size < math.inf:
            break
        before = size
    return math.nan
