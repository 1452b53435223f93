"""The set-up of aggregation multigrid. Each kernel works on a range of rows or of aggregates.

A level is a Jacobi form with `weight`, its diagonal, and `near_null`, a vector that it nearly annihilates. The coarse
matrix is PᵀMP, where column g of P is `near_null` on the free members of aggregate g. An empty `near_null` is all ones.
"""

from typing import Any

from sparselcp.arrays import Dense, Indices, Jacobi, Labels, Mask, Positions, Rows, Vector
from sparselcp.jit.compiler import fast_inner, inlined, kernel, passes
from sparselcp.jit.interpreter import ONE, signed, unsigned
from sparselcp.jit.simd import axpy
from sparselcp.linalg.kernels.layout import Unsigned

Aggregates = tuple[Labels, Positions, Positions]  # each row's aggregate; where its members start; the members
# Work arrays: an aggregate's candidates, their links to it, which are close to it; and the aggregates' sizes.
Room = tuple[Indices, Vector, Mask, Labels]

STRONG = 0.25  # of a row's most negative entry
LATER_LINK = 1.2  # a later neighbour must be this much stronger, which keeps aggregates regular on a regular mesh
LINE_LINK = 0.35  # of the diagonal. Only such links may draw an aggregate out into a line.
MOST_NEIGHBOURS = 256  # that an aggregate considers; a denser row is no part of a mesh
TEST_VECTORS = 8  # two SIMD registers, and enough to tell six rigid motions apart
ALIKE = 0.1  # the squared distance of two rows' test vectors over their squared sizes, which is near 1 by chance


@inlined
def share(near_null: Vector, i: Unsigned) -> Any:
    return near_null[i] if len(near_null) else 1.0


@passes(24)
@kernel
def relax_test_vectors(form: Jacobi, test_vectors: Dense, begin: int, end: int) -> None:
    """Sweep these rows of `TEST_VECTORS` vectors at once, towards Mv = 0."""
    starts, _, columns, values = form
    for i in range(begin, end):
        for v in range(TEST_VECTORS):
            test_vectors[i, v] = 0.0
        for k in range(starts[i], starts[i + 1]):
            axpy(test_vectors[i], values[k], test_vectors[columns[k]], 0, TEST_VECTORS)


@fast_inner
def _move_together(test_vectors: Dense, near_null: Vector, i: int, j: Unsigned) -> bool:
    """Whether smooth errors are alike at i and j. They are not for two components of a vector field."""
    if not len(test_vectors):
        return True
    apart = size = 0.0
    for v in range(TEST_VECTORS):
        here = test_vectors[i, v] * share(near_null, j)
        there = test_vectors[j, v] * share(near_null, i)
        apart = apart + (here - there) ** 2
        size = size + here**2 + there**2
    return apart <= ALIKE * size


@kernel
def strongest_links(
    form: Jacobi, weight: Vector, near_null: Vector, test_vectors: Dense, strongest: Vector, begin: int, end: int
) -> None:
    starts, _, columns, values = form
    for i in range(begin, end):
        most = 0.0
        for k in range(starts[i], starts[i + 1]):
            link = values[k] * share(near_null, columns[k])
            if link > most and _move_together(test_vectors, near_null, i, signed(columns[k])):
                most = link
        strongest[i] = most * weight[i] * share(near_null, i)


@kernel
def form_aggregates(
    form: Jacobi,
    weight: Vector,
    near_null: Vector,
    test_vectors: Dense,
    strongest: Vector,
    size: int,
    aggregate: Labels,
    room: Room,
    begin: int,
    end: int,
) -> int:
    """Grow aggregates of about `size` rows along their strongest links, within the range. Returns how many there are.

    `aggregate` comes in as −1, and gets numbers from 0. A candidate row holds −2 less its place among the candidates.
    """
    starts, _, columns, values = form
    candidates, links, is_close, sizes = room
    count = 0
    for seed in range(begin, end):
        if aggregate[seed] >= 0:
            continue
        newest = seed
        members = 0
        known = 0
        needed = 0.0
        host = -1
        hold = STRONG * strongest[seed]
        while newest >= 0:
            aggregate[newest] = count
            members = members + 1
            if members == size:
                break
            needed = max(needed, STRONG * strongest[newest])
            scale = weight[newest] * share(near_null, newest)
            for k in range(starts[newest], starts[newest + 1]):
                j: Unsigned = signed(columns[k])
                link = values[k] * scale * share(near_null, j)
                if not (begin <= j < end and link > 0):
                    continue
                if aggregate[j] < -1:
                    links[-2 - aggregate[j]] += link
                    is_close[-2 - aggregate[j]] = True
                elif aggregate[j] == -1:
                    if known < MOST_NEIGHBOURS and _move_together(test_vectors, near_null, newest, j):
                        candidates[known] = j
                        links[known] = link
                        aggregate[j] = -2 - known
                        is_close[known] = members == 1 or link > LINE_LINK * weight[j] * share(near_null, j) ** 2
                        known += 1
                elif (
                    members == 1
                    and link > hold
                    and sizes[aggregate[j]] < 2 * size
                    and _move_together(test_vectors, near_null, seed, j)
                ):
                    host = signed(aggregate[j])
                    hold = link
            newest = -1
            best = 0.0
            for c in range(known):
                j = candidates[c]
                is_strong = links[c] >= min(needed, STRONG * strongest[j])
                if aggregate[j] < 0 and is_close[c] and is_strong and links[c] > LATER_LINK * best:
                    newest = j
                    best = links[c]
        for c in range(known):
            aggregate[candidates[c]] = max(aggregate[candidates[c]], -1)
        if members == 1 and host >= 0:
            aggregate[seed] = host
            sizes[host] += 1
        else:
            sizes[count] = members
            count = count + 1
    return count


@kernel
def list_members(aggregates: Aggregates, counts: Positions, first: int, begin: int, end: int) -> None:
    """Number the range's aggregates from `first` on, and list their members. `counts` has a zero for each."""
    aggregate, member_starts, members = aggregates
    for i in range(begin, end):
        counts[aggregate[i]] += 1
    place = begin
    for g in range(len(counts)):
        member_starts[first + g] = place
        place += counts[g]
        counts[g] = member_starts[first + g]
    for i in range(begin, end):
        members[counts[aggregate[i]]] = i
        counts[aggregate[i]] += 1
        aggregate[i] += first


@kernel
def coarse_pattern(
    form: Jacobi, aggregates: Aggregates, coarse: Rows, seen: Labels, row: Positions, begin: int, end: int
) -> int:
    """Fill in the sorted columns of these coarse rows; without room for them, put each row's length after its start.

    Returns the largest distance of an entry from the diagonal. `seen`, which comes in zero, and `row` are work arrays.
    """
    starts, _, columns, _ = form
    aggregate, member_starts, members = aggregates
    coarse_starts, coarse_columns, _ = coarse
    width = 0
    for g in range(begin, end):
        seen[g] = g + 1
        row[0] = g
        length = 1
        for m in range(member_starts[g], member_starts[g + 1]):
            k = unsigned(starts[members[m]])
            last = unsigned(starts[members[m] + ONE])
            while k < last:
                h = unsigned(aggregate[columns[k]])
                row[length] = h
                length += seen[h] != g + 1
                seen[h] = g + 1
                k += ONE
        if not len(coarse_columns):
            coarse_starts[g + 1] = length
            continue
        first = signed(coarse_starts[g])
        for done in range(length):
            place = first + done
            while place > first and coarse_columns[place - 1] > row[done]:
                coarse_columns[place] = coarse_columns[place - 1]
                place -= 1
            coarse_columns[place] = row[done]
            width = max(width, abs(signed(row[done]) - g))
    return width


@kernel
def coarse_rows(
    form: Jacobi,
    weight: Vector,
    near_null: Vector,
    free: Mask,
    aggregates: Aggregates,
    coarse: Jacobi,
    coarse_weight: Vector,
    coarse_free: Mask,
    is_stale: Mask,
    sums: Vector,
    begin: int,
    end: int,
) -> None:
    """Overwrite the stale ones of these coarse rows, for the fine level's free rows and columns. `sums` is scratch."""
    starts, _, columns, values = form
    aggregate, member_starts, members = aggregates
    coarse_starts, _, coarse_columns, coarse_values = coarse
    for g in range(begin, end):
        if not is_stale[g]:
            continue
        for c in range(coarse_starts[g], coarse_starts[g + 1]):
            sums[coarse_columns[c]] = 0.0
        sums[g] = size = 0.0
        for m in range(member_starts[g], member_starts[g + 1]):
            i = members[m]
            if free[i]:
                scale = weight[i] * share(near_null, i)
                k = unsigned(starts[i])
                last = unsigned(starts[i + ONE])
                size += scale * share(near_null, i)
                while k < last:
                    j = columns[k]
                    sums[unsigned(aggregate[j])] += scale * values[k] * share(near_null, j) * free[j]
                    k += ONE
        diagonal = size - sums[g]
        coarse_free[g] = diagonal > 1e-14 * size
        coarse_weight[g], inverse = (diagonal, 1 / diagonal) if coarse_free[g] else (0.0, 0.0)
        for c in range(coarse_starts[g], coarse_starts[g + 1]):
            coarse_values[c] = inverse * sums[coarse_columns[c]]


@kernel
def mark_stale(form: Jacobi, aggregate: Labels, changed: Mask, with_neighbours: bool, is_stale: Mask) -> None:
    """Mark the aggregates of the changed rows, and of their neighbours if the columns have changed too."""
    starts, _, columns, _ = form
    for i in range(len(changed)):
        if changed[i]:
            is_stale[aggregate[i]] = True
            for k in range(starts[i], starts[i + 1] if with_neighbours else starts[i]):
                is_stale[aggregate[columns[k]]] = True
