"""Searches of the graph of M's nonzero entries, in any form and with no copy of it."""

import numpy as np

from sparselcp.arrays import Band, Indices, Labels, Layout, Mask, Positions, Rows, Table, Vector
from sparselcp.jit.compiler import allocating_kernel, kernel, passes
from sparselcp.jit.interpreter import ONE, signed, unsigned
from sparselcp.linalg.kernels.layout import column_at, entry, span
from sparselcp.linalg.kernels.products import scaled_norms

SLACK = 1e-12  # of the geometric mean of two rows' norms: how far their entries may differ and count as equal


@allocating_kernel
def find_row_signs(M: Layout, signs: Vector) -> bool:
    """Whether negating some rows makes M symmetric up to rounding. If so, `signs` gets ±1 for each row."""
    values = M[-1]
    n = len(signs)
    roots = np.empty(n)
    column_norms = np.empty(n)
    queue = np.empty(n, np.int64)
    for i in range(n):
        signs[i] = 1.0
    scaled_norms(M, signs, signs, roots, column_norms)
    for i in range(n):
        roots[i] = np.sqrt(max(roots[i], column_norms[i]))
        signs[i] = 0.0
    head = tail = 0
    for first in range(len(signs)):
        if signs[first] == 0:
            signs[first] = 1.0
            queue[tail] = first
            tail += 1
        while head < tail:
            i = queue[head]
            head += 1
            for k in range(*span(M, i)):
                if values[k] == 0:  # its mirror image is met in its own row
                    continue
                j = signed(column_at(M, i, k))
                mirror = entry(M, j, i)
                noise = SLACK * roots[i] * roots[j]
                same = abs(values[k] - mirror)
                opposite = abs(values[k] + mirror)
                # Tiny entries that mirror each other exactly still say which sign is meant.
                if max(same, opposite) <= noise and not min(same, opposite) < SLACK * max(same, opposite):
                    continue
                if signs[j] == 0:
                    signs[j] = signs[i] if same <= opposite else -signs[i]
                    queue[tail] = j
                    tail += 1
                if abs(signs[i] * values[k] - signs[j] * mirror) > noise:
                    return False
    return True


@kernel
def widest_front(M: Layout, root: int, seen: Mask, queue: Positions) -> int:
    """The largest level of a breadth-first search: about the separator that a factorisation must hold densely.

    `seen` comes in zero, and `queue` gets the rows in the order in which a search from `root` meets them.
    """
    values = M[-1]
    head = tail = widest = 0
    for other in range(len(seen)):
        first = (root + other) % len(seen)
        if not seen[first]:
            seen[first] = True
            queue[tail] = first
            tail += 1
        while head < tail < len(seen):
            level_end = tail
            while head < level_end and tail < len(seen):
                i = signed(queue[head])
                head += 1
                for k in range(*span(M, i)):
                    j = column_at(M, i, k)
                    if not seen[j] and values[k] != 0:
                        seen[j] = True
                        queue[tail] = j
                        tail += 1
            widest = max(widest, tail - level_end)
    return widest


@kernel
def add_neighbours(M: Layout, is_taken: Mask, layers: int, queue: Indices) -> None:
    """Take the rows that are up to so many steps from those taken."""
    head = tail = 0
    for i in range(len(is_taken)):
        if is_taken[i]:
            queue[tail] = i
            tail += 1
    for _ in range(layers):
        layer_end = tail
        while head < layer_end:
            i = queue[head]
            head += 1
            for k in range(*span(M, i)):
                j = column_at(M, i, k)
                if not is_taken[j] and M[-1][k] != 0:
                    is_taken[j] = True
                    queue[tail] = j
                    tail += 1


@kernel
def strong_components(M: Layout, labels: Indices, work: Table) -> int:
    """Tarjan's search. Numbers each row's component after all that it depends on, and returns their count.

    `labels` comes in negative, and `work`, of shape (5, n), comes in zero. SciPy's own search needs a CSR copy.
    """
    values = M[-1]
    arrival = work[0]
    lowest = work[1]
    resume = work[2]
    path = work[3]
    pending = work[4]
    count = clock = waiting = 0
    for first in range(len(labels)):
        path[0] = first
        depth = 0 if arrival[first] else 1
        while depth:
            i = path[depth - 1]
            begin, end = span(M, i)
            if not arrival[i]:
                arrival[i] = lowest[i] = clock = clock + 1
                resume[i] = begin
                pending[waiting] = i
                waiting += 1
            k = unsigned(resume[i])
            j = 0
            while k < end:
                j = signed(column_at(M, i, k))
                if values[k] != 0 and labels[j] < 0:
                    if not arrival[j]:
                        break
                    lowest[i] = min(lowest[i], lowest[j])
                k += ONE
            if k < end:  # go down to j, and read this entry again on the way back
                resume[i] = k
                path[depth] = j
                depth += 1
                continue
            depth -= 1
            if lowest[i] == arrival[i]:
                while labels[i] < 0:
                    waiting -= 1
                    labels[pending[waiting]] = count
                count += 1
    return count


@kernel
def find_cuts(M: Band, n: int, spacing: int, cuts: Indices) -> int:
    """Overwrite `cuts` with rows, at least so far apart, that no entry links with any before. Returns their number."""
    count = 0
    last = 0
    reach = 0  # the furthest row that an earlier one is linked with
    for i in range(n):
        if reach < i and i - last >= spacing and n - i >= spacing // 2 and count < len(cuts):
            cuts[count] = last = i
            count += 1
        for j in range(i + 1, min(i + max(M[2], M[3]) + 1, n)):
            if entry(M, i, j) != 0 or entry(M, j, i) != 0:
                reach = max(reach, j)
    return count


@kernel
def bandwidth_in_order(rows: Rows, place: Labels, begin: int, end: int) -> int:
    """The largest distance of an entry of these rows from the diagonal, once row and column i move to place[i]."""
    starts, columns, _ = rows
    width = 0
    for i in range(begin, end):
        for k in range(starts[i], starts[i + 1]):
            width = max(width, abs(place[columns[k]] - place[i]))
    return width


@kernel
def symmetrizing_scales(rows: Rows, order: Labels, scales: Vector) -> None:
    """Row scales that make M symmetric, if any do. `order` is breadth-first, and `scales` comes in zero."""
    starts, columns, values = rows
    for i in order:
        strongest = 0.0
        scales[i] = 1.0
        for k in range(starts[i], starts[i + 1]):
            j = signed(columns[k])
            if j != i and scales[j] > 0:
                mirror = entry(rows, j, signed(i))
                strength = values[k] * mirror / entry(rows, j, j)
                if strength > strongest:
                    strongest = strength
                    scales[i] = scales[j] * mirror / values[k]


@passes(0.0)  # it reads only a sample
@kernel
def looks_symmetric(rows: Rows, diagonal: Vector, weight: Vector, stride: int) -> bool:
    """Whether each stride-th row mirrors its column, once the rows are scaled to have `weight` on the diagonal."""
    starts, columns, values = rows
    for i in range(0, len(diagonal), stride):
        for k in range(starts[i], starts[i + 1]):
            j = signed(columns[k])
            skew = values[k] / diagonal[i] * weight[i] - entry(rows, j, i) / diagonal[j] * weight[j]
            if not abs(skew) <= 1e-6 * np.sqrt(weight[i]) * np.sqrt(weight[j]):
                return False
    return True
