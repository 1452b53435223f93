"""The faces of a small problem that may hold a solution, found by pivoting. `cells` then looks into those."""

from collections.abc import Iterator

import numpy as np

from sparselcp.arrays import Dense, Mask, Vector
from sparselcp.lcp.methods.search.kernels.faces import DEPTH, FACE, FINISHED, next_face

PAUSE_WORK = 2e7  # n² times the branches of one call, which cannot be stopped


def candidate_faces(M: Dense, q: Vector) -> Iterator[tuple[Mask | None, float]]:
    """For x ≥ 0. Each is the entries of x that are zero, with s zero elsewhere, or None for a pause.

    With it comes the share of the search that is done.
    """
    n = len(q)
    floats = np.zeros(((n + 1) * n + 3, n + 1))
    floats[:n] = np.c_[M, q]
    integers = np.zeros((2 * (n + 1), n), np.int64)
    integers[:2] = n + np.arange(n), np.arange(n)
    path = np.full(n + 1, -1)
    is_fixed = np.zeros(2 * n, np.int64)
    counts = np.zeros(2, np.int64)
    while True:
        outcome = next_face(M, q, floats, integers, path, is_fixed, counts, int(PAUSE_WORK / n**2))
        if outcome == FINISHED:
            yield None, 1.0
            return
        is_second = path[: counts[DEPTH] + 1] >= n
        yield is_fixed[:n] > 0 if outcome == FACE else None, float(is_second @ 0.5 ** np.arange(1, len(is_second) + 1))
