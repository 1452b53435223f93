"""Giving each equation a free variable, a sign and a scale.

None of the three changes the solutions, but together they decide whether M is monotone.
"""

from collections import defaultdict

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Vector

ROUNDS = 6  # of looking for mirror images, each among the pairs that the last one found
BALANCING_PASSES = 16
WILDEST_SCALE = 1e30
_ODD = np.uint64(0x9E3779B97F4A7C15)


def pair_equations(J: sp.csr_array, partners: Indices) -> tuple[Indices, Vector]:
    """Each row's variable and factor. J is square, and `partners` is negative for the rows that still need one."""
    factors = np.ones(len(partners))
    partners = partners.copy()
    for _ in range(ROUNDS):
        if not _pair_mirror_images(J, partners, factors):
            break
    _pair_on_entries(J, partners, factors)
    return partners, factors


def _unpaired(partners: Indices) -> tuple[Indices, Indices]:
    is_free = np.ones(len(partners), bool)
    is_free[partners[partners >= 0]] = False
    return np.flatnonzero(partners < 0), np.flatnonzero(is_free)


def _pair_mirror_images(J: sp.csr_array, partners: Indices, factors: Vector) -> bool:
    """A multiplier's column mirrors its constraint, as a column of a symmetric matrix does its row."""
    equations, free = _unpaired(partners)
    paired = np.flatnonzero(partners >= 0)
    if not len(equations) or not len(paired):
        return False
    whole_rows = J[equations]
    rows = whole_rows[:, partners[paired]]
    columns = sp.csr_array(scaled_rows(J[paired][:, free], factors[paired]).T)
    is_closed = np.diff(whole_rows.indptr) == np.diff(rows.indptr)  # it has no variable that is still free
    row_keys, row_sizes = _fingerprints(rows)
    column_keys, column_sizes = _fingerprints(columns)
    alike: defaultdict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, keys in enumerate((row_keys, column_keys)):
        for place in np.flatnonzero(keys).tolist():
            alike[int(keys[place])][side].append(place)
    matches = [
        match
        for these, those in alike.values()
        if len(these) == len(those) == 1 or is_closed[these].all()
        for match in zip(these, those, strict=False)
    ]
    if not matches:
        return False
    i, j = np.array(matches).T
    diagonal = _entries(J, equations[i], free[j])
    overlap = rows[i].sign().multiply(columns[j].sign()).sum(axis=1)
    scale = column_sizes[j] / row_sizes[i]
    scale[~((scale > 1 / WILDEST_SCALE) & (scale < WILDEST_SCALE))] = 1.0
    partners[equations[i]] = free[j]
    factors[equations[i]] = np.copysign(scale, np.where(diagonal != 0, diagonal, -np.ravel(overlap)))
    return True


def _fingerprints(rows: sp.csr_array) -> tuple[Indices, Vector]:
    """For each row a hash that its multiples share, and its largest entry in size. Both are 0 for an empty row."""
    owner = _owners(rows)
    keys = np.zeros(rows.shape[0], np.uint64)
    sizes = _largest(owner, abs(rows.data), len(keys))
    shares = (abs(rows.data) / sizes[owner]).astype(np.float32).view(np.uint32).astype(np.uint64)
    mixed = ((rows.indices.astype(np.uint64) << np.uint64(32)) | shares) * _ODD
    np.add.at(keys, owner, (mixed ^ (mixed >> np.uint64(29))) * _ODD)
    return keys, sizes


def _pair_on_entries(J: sp.csr_array, partners: Indices, factors: Vector) -> None:
    """Each equation takes the variable of its largest entry, else that of any entry, else one that is left."""
    equations, free = _unpaired(partners)
    if not len(equations):
        return
    part = J[equations][:, free]
    owner = _owners(part)
    sizes = _balanced(part)
    leading = np.flatnonzero(sizes == _largest(owner, sizes, len(equations))[owner])
    dominance = sizes[leading] / np.bincount(owner, sizes)[owner[leading]]
    leading = leading[np.argsort(-dominance, kind="stable")]
    choices = np.full(len(equations), -1)
    taken = set()
    for i, j in zip(owner[leading].tolist(), part.indices[leading].tolist(), strict=True):
        if j not in taken and choices[i] < 0:
            choices[i] = j
            taken.add(j)
    rest, left = _unpaired(choices)
    if len(rest):
        from scipy.sparse.csgraph import maximum_bipartite_matching  # slow to import, and seldom needed

        matched = maximum_bipartite_matching(sp.csr_matrix(part[rest][:, left]), perm_type="column")
        choices[rest[matched >= 0]] = left[matched[matched >= 0]]
        rest, left = _unpaired(choices)
        choices[rest] = left
    partners[equations] = free[choices]
    factors[equations] = np.where(_entries(J, equations, free[choices]) < 0, -1.0, 1.0)


def _balanced(square: sp.csr_array) -> Vector:
    """The entries' sizes after Ruiz's scaling. In a positive definite matrix the diagonal then leads, in any order."""
    sizes = abs(square.data)
    lines = (_owners(square), square.indices)
    for _ in range(BALANCING_PASSES):
        rows, columns = (np.sqrt(_largest(line, sizes, square.shape[0]))[line] for line in lines)
        sizes = sizes / rows / columns
    return sizes


def scaled_rows(rows: sp.csr_array, factors: Vector) -> sp.csr_array:
    return sp.csr_array((rows.data * factors[_owners(rows)], rows.indices, rows.indptr), rows.shape)


def _entries(J: sp.csr_array, rows: Indices, columns: Indices) -> Vector:
    return np.asarray(J[rows, columns]).ravel()


def _owners(rows: sp.csr_array) -> Indices:
    return np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))


def _largest(owners: Indices, sizes: Vector, count: int) -> Vector:
    largest = np.zeros(count)
    np.maximum.at(largest, owners, sizes)
    return largest
