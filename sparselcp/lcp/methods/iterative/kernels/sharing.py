"""Sweeps that any number of threads may take part in, each within one call of a kernel.

That spares a wake-up for each sweep, which takes as long as 20,000 rows. No thread need come. One leaves if another
keeps it waiting, and that one then does the rest.
"""

import numpy as np

from sparselcp.arrays import Dense, Indices, Table
from sparselcp.jit.atomics import advance, peek
from sparselcp.jit.compiler import inlined

# For each range of a sweep, its rows and how many before it may run beside it; its change in each sweep; two counters.
Plan = tuple[Table, Dense, Indices]
BEGIN, END, BESIDE = range(3)
TAKEN, DONE = range(2)  # they count ranges, over all sweeps
MOST_SPINS = 500_000  # looks at the counters, and one more for each entry: about a millisecond and a sweep


@inlined
def take_range(plan: Plan, goal: float, entries: int) -> tuple[int, int]:
    """A sweep and a range of it. The sweep is −1 once all are made, or one has changed x by no more than `goal`."""
    ranges, changes, counters = plan
    for _ in range(MOST_SPINS + entries):
        task = peek(counters, TAKEN)
        sweep, k = divmod(task, len(ranges))
        if sweep == len(changes):
            break
        if peek(counters, DONE) < task - ranges[k, BESIDE]:
            continue
        change = 0.0
        for other in range(len(ranges) if sweep else 0):
            change += changes[sweep - 1, other]
        if sweep and not np.sqrt(change) > goal:
            break
        if advance(counters, TAKEN, task):
            return sweep, k
    return -1, 0


@inlined
def finish_range(plan: Plan, sweep: int, k: int, squared_change: float) -> None:
    _, changes, counters = plan
    changes[sweep, k] = squared_change
    while not advance(counters, DONE, peek(counters, DONE)):
        pass
