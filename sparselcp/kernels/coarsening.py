"""The set-up of aggregation multigrid. Each kernel works on a range of rows or of groups.

A level is a Jacobi form with `weight`, its diagonal, and `smooth`, a vector that it nearly annihilates. The coarse
matrix is PᵀMP, where column g of P is `smooth` on the free members of group g. An empty `smooth` is all ones.
"""

from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Jacobi, Labels, Mask, Positions, Rows, Vector
from sparselcp.kernels.compiler import fast_inner, inlined, kernel
from sparselcp.kernels.lanes import add_row
from sparselcp.kernels.layout import ONE, Unsigned

Groups = tuple[Labels, Positions, Positions]  # each row's group; where each group's members start; the members

STRONG = 0.25  # of a row's most negative entry
TIE = 1.2  # a later neighbour must be this much stronger, which keeps aggregates regular on a regular mesh
DOMINANT = 0.35  # of the diagonal. Only such links may draw a group out into a line.
MOST_NEIGHBOURS = 256
PROBES = 8
ALIKE = 0.1  # the squared distance of two rows' probes over their squared sizes, which is near 1 by chance


@inlined
def share(smooth: Vector, i: Unsigned) -> Any:
    return smooth[i] if len(smooth) else 1.0


@kernel
def relax_probes(form: Jacobi, probes: Dense, begin: int, end: int) -> None:
    """Sweep these rows of `PROBES` vectors at once, towards Mv = 0."""
    starts, _, columns, values = form
    for i in range(begin, end):
        for lane in range(PROBES):
            probes[i, lane] = 0.0
        for k in range(starts[i], starts[i + 1]):
            add_row(probes, i, values[k], int(columns[k]), 0, PROBES)


@fast_inner
def _move_together(probes: Dense, smooth: Vector, i: int, j: Unsigned) -> bool:
    """Whether smooth errors are alike at i and j. They are not for two components of a vector field."""
    if not len(probes):
        return True
    apart = size = 0.0
    for lane in range(PROBES):
        here, there = probes[i, lane] * share(smooth, j), probes[j, lane] * share(smooth, i)
        apart, size = apart + (here - there) ** 2, size + here**2 + there**2
    return apart <= ALIKE * size


@kernel
def strongest_links(
    form: Jacobi, weight: Vector, smooth: Vector, probes: Dense, strongest: Vector, begin: int, end: int
) -> None:
    starts, _, columns, values = form
    for i in range(begin, end):
        most = 0.0
        for k in range(starts[i], starts[i + 1]):
            link = values[k] * share(smooth, columns[k])
            if link > most and _move_together(probes, smooth, i, np.int64(columns[k])):
                most = link
        strongest[i] = most * weight[i] * share(smooth, i)


@kernel
def aggregate(
    form: Jacobi,
    weight: Vector,
    smooth: Vector,
    probes: Dense,
    strongest: Vector,
    size: int,
    group: Labels,
    begin: int,
    end: int,
) -> int:
    """Grow groups of about `size` rows along their strongest links, within the range. Returns how many there are.

    `group` comes in as −1, and gets numbers from 0. While a row is a candidate, it holds −2 less its place among them.
    """
    starts, _, columns, values = form
    candidates, links, count = np.empty(MOST_NEIGHBOURS, np.int64), np.empty(MOST_NEIGHBOURS), 0
    sizes, is_close = np.empty(end - begin, np.uint8), np.empty(MOST_NEIGHBOURS, np.bool_)
    for seed in range(begin, end):
        if group[seed] >= 0:
            continue
        newest, members, known, needed, host, hold = seed, 0, 0, 0.0, -1, STRONG * strongest[seed]
        while newest >= 0:
            group[newest], members = count, members + 1
            if members == size:
                break
            needed, scale = max(needed, STRONG * strongest[newest]), weight[newest] * share(smooth, newest)
            for k in range(starts[newest], starts[newest + 1]):
                j: Unsigned = np.int64(columns[k])
                link = values[k] * scale * share(smooth, j)
                if not (begin <= j < end and link > 0):
                    continue
                if group[j] < -1:
                    links[-2 - group[j]] += link
                    is_close[-2 - group[j]] = True
                elif group[j] == -1:
                    if known < MOST_NEIGHBOURS and _move_together(probes, smooth, newest, j):
                        candidates[known], links[known], group[j] = j, link, -2 - known
                        is_close[known] = members == 1 or link > DOMINANT * weight[j] * share(smooth, j) ** 2
                        known += 1
                elif (
                    members == 1
                    and link > hold
                    and sizes[group[j]] < 2 * size
                    and _move_together(probes, smooth, seed, j)
                ):
                    host, hold = int(group[j]), link
            newest, best = -1, 0.0
            for c in range(known):
                j = candidates[c]
                is_strong = links[c] >= min(needed, STRONG * strongest[j])
                if group[j] < 0 and is_close[c] and is_strong and links[c] > TIE * best:
                    newest, best = j, links[c]
        for c in range(known):
            group[candidates[c]] = max(group[candidates[c]], -1)
        if members == 1 and host >= 0:
            group[seed] = host
            sizes[host] += 1
        else:
            sizes[count], count = members, count + 1
    return count


@kernel
def list_members(groups: Groups, first: int, last: int, begin: int, end: int) -> None:
    """Number the range's groups from `first` up to `last`, and list their members."""
    group, member_starts, members = groups
    counts = np.zeros(last - first, np.uint32)
    for i in range(begin, end):
        counts[group[i]] += 1
    place = begin
    for g in range(last - first):
        member_starts[first + g], counts[g], place = place, place, place + counts[g]
    for i in range(begin, end):
        members[counts[group[i]]] = i
        counts[group[i]] += 1
        group[i] += first


@kernel
def coarse_pattern(form: Jacobi, groups: Groups, coarse: Rows, begin: int, end: int) -> int:
    """Fill in the sorted columns of these coarse rows; without room for them, put each row's length after its start.

    Returns the largest distance of an entry from the diagonal.
    """
    starts, _, columns, _ = form
    group, member_starts, members = groups
    coarse_starts, coarse_columns, _ = coarse
    seen, row, width = np.zeros(len(coarse_starts), np.int32), np.empty(len(coarse_starts), np.uint32), 0
    for g in range(begin, end):
        seen[g], row[0], length = g + 1, g, 1
        for m in range(member_starts[g], member_starts[g + 1]):
            k, last = np.uint64(starts[members[m]]), np.uint64(starts[members[m] + ONE])
            while k < last:
                h = np.uint64(group[columns[k]])
                row[length] = h
                length += seen[h] != g + 1
                seen[h] = g + 1
                k += ONE
        if not len(coarse_columns):
            coarse_starts[g + 1] = length
            continue
        first = np.int64(coarse_starts[g])
        for done in range(length):
            place = first + done
            while place > first and coarse_columns[place - 1] > row[done]:
                coarse_columns[place] = coarse_columns[place - 1]
                place -= 1
            coarse_columns[place], width = row[done], max(width, int(abs(np.int64(row[done]) - g)))
    return width


@kernel
def coarse_rows(
    form: Jacobi,
    weight: Vector,
    smooth: Vector,
    free: Mask,
    groups: Groups,
    coarse: Jacobi,
    coarse_weight: Vector,
    coarse_free: Mask,
    is_stale: Mask,
    begin: int,
    end: int,
) -> None:
    """Overwrite the stale ones of these coarse rows, for the free rows and columns of the fine level."""
    starts, _, columns, values = form
    group, member_starts, members = groups
    coarse_starts, _, coarse_columns, coarse_values = coarse
    sums = np.empty(len(coarse_weight))
    for g in range(begin, end):
        if not is_stale[g]:
            continue
        for c in range(coarse_starts[g], coarse_starts[g + 1]):
            sums[coarse_columns[c]] = 0.0
        sums[g] = size = 0.0
        for m in range(member_starts[g], member_starts[g + 1]):
            i = members[m]
            if free[i]:
                scale, k, last = weight[i] * share(smooth, i), np.uint64(starts[i]), np.uint64(starts[i + ONE])
                size += scale * share(smooth, i)
                while k < last:
                    j = columns[k]
                    sums[np.uint64(group[j])] += scale * values[k] * share(smooth, j) * free[j]
                    k += ONE
        diagonal = size - sums[g]
        coarse_free[g] = diagonal > 1e-14 * size
        coarse_weight[g], inverse = (diagonal, 1 / diagonal) if coarse_free[g] else (0.0, 0.0)
        for c in range(coarse_starts[g], coarse_starts[g + 1]):
            coarse_values[c] = inverse * sums[coarse_columns[c]]


@kernel
def mark_stale(form: Jacobi, group: Labels, changed: Mask, with_neighbours: bool, is_stale: Mask) -> None:
    """Mark the groups of the changed rows, and of their neighbours if the columns have changed too."""
    starts, _, columns, _ = form
    for i in range(len(changed)):
        if changed[i]:
            is_stale[group[i]] = True
            for k in range(starts[i], starts[i + 1] if with_neighbours else starts[i]):
                is_stale[group[columns[k]]] = True
