"""Searches of the graph of M's nonzero entries, in any form and with no copy of it."""

import numpy as np

from sparselcp.arrays import Indices, Layout, Mask, Positions, Table, Vector
from sparselcp.kernels.compiler import kernel
from sparselcp.kernels.layout import ONE, column_at, entry, span
from sparselcp.kernels.products import scaled_norms

SLACK = 1e-12  # of the geometric mean of two rows' norms: how far their entries may differ and count as equal


@kernel
def find_row_signs(M: Layout, signs: Vector) -> bool:
    """Whether negating some rows makes M symmetric up to rounding. If so, `signs` gets ±1 for each row."""
    values, n = M[-1], len(signs)
    roots, column_norms, queue = np.empty(n), np.empty(n), np.empty(n, np.int64)
    for i in range(n):
        signs[i] = 1.0
    scaled_norms(M, signs, signs, roots, column_norms)
    for i in range(n):
        roots[i], signs[i] = np.sqrt(max(roots[i], column_norms[i])), 0.0
    head = tail = 0
    for first in range(len(signs)):
        if signs[first] == 0:
            signs[first], queue[tail] = 1.0, first
            tail += 1
        while head < tail:
            i = queue[head]
            head += 1
            for k in range(*span(M, i)):
                if values[k] == 0:  # its mirror image is met in its own row
                    continue
                j = int(column_at(M, i, k))
                mirror, noise = entry(M, j, i), SLACK * roots[i] * roots[j]
                same, opposite = abs(values[k] - mirror), abs(values[k] + mirror)
                # Tiny entries that mirror each other exactly still say which sign is meant.
                if max(same, opposite) <= noise and not min(same, opposite) < SLACK * max(same, opposite):
                    continue
                if signs[j] == 0:
                    signs[j], queue[tail] = signs[i] if same <= opposite else -signs[i], j
                    tail += 1
                if abs(signs[i] * values[k] - signs[j] * mirror) > noise:
                    return False
    return True


@kernel
def widest_front(M: Layout, seen: Mask, queue: Positions) -> int:
    """The largest level of a breadth-first search: about the separator that a factorisation must hold densely.

    `seen` comes in zero; it and `queue` are work space.
    """
    values = M[-1]
    head = tail = widest = 0
    for first in range(len(seen)):
        if not seen[first]:
            seen[first], queue[tail] = True, first
            tail += 1
        while head < tail < len(seen):
            level_end = tail
            while head < level_end and tail < len(seen):
                i = int(queue[head])
                head += 1
                for k in range(*span(M, i)):
                    j = column_at(M, i, k)
                    if not seen[j] and values[k] != 0:
                        seen[j], queue[tail] = True, j
                        tail += 1
            widest = max(widest, tail - level_end)
    return widest


@kernel
def strong_components(M: Layout, labels: Indices, work: Table) -> int:
    """Tarjan's search. Numbers each row's component after all that it depends on, and returns their count.

    `labels` comes in negative, and `work`, of shape (5, n), comes in zero. SciPy's own search needs a CSR copy.
    """
    values, arrival, lowest, resume, path, pending = M[-1], work[0], work[1], work[2], work[3], work[4]
    count = clock = waiting = 0
    for first in range(len(labels)):
        path[0], depth = first, 0 if arrival[first] else 1
        while depth:
            i = path[depth - 1]
            begin, end = span(M, i)
            if not arrival[i]:
                arrival[i] = lowest[i] = clock = clock + 1
                resume[i], pending[waiting] = begin, i
                waiting += 1
            k, j = np.uint64(resume[i]), 0
            while k < end:
                j = int(column_at(M, i, k))
                if values[k] != 0 and labels[j] < 0:
                    if not arrival[j]:
                        break
                    lowest[i] = min(lowest[i], lowest[j])
                k += ONE
            if k < end:  # go down to j, and read this entry again on the way back
                resume[i], path[depth] = k, j
                depth += 1
                continue
            depth -= 1
            if lowest[i] == arrival[i]:
                while labels[i] < 0:
                    waiting -= 1
                    labels[pending[waiting]] = count
                count += 1
    return count
