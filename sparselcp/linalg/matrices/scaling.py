"""Equilibration: the units in which M has entries near 1, whatever units it came in.

Every scale is a power of two, so scaling rounds nothing and a point on a bound stays on it.
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Dense, Vector
from sparselcp.jit.thread_pool import on_pieces
from sparselcp.linalg.kernels import scaling as kernels
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.implicit import ImplicitMatrix
from sparselcp.thresholds import SMALL_IF_DENSE


class Scaling(NamedTuple):
    """The scaled matrix is diag(row) M diag(column)."""

    gauges: Dense  # both scales, then the rows' norms without and with them: all that the check needs to know of M
    is_symmetric: bool

    @property
    def row(self) -> Vector:
        return self.gauges[kernels.ROW_SCALE]

    @property
    def column(self) -> Vector:
        return self.gauges[kernels.COLUMN_SCALE]

    @property
    def largest_entry(self) -> float:
        """Of M as given."""
        return float(self.gauges[kernels.ROW_NORM].max(initial=0))


def equilibrate(M: Matrix, *, symmetric: bool = False) -> Scaling:
    """Scale M. Rows and columns get the same scales if M's symmetry would be lost otherwise, or on request."""
    if isinstance(M, ImplicitMatrix):
        return Scaling(M.gauges, True)
    gauges = np.empty((kernels.GAUGE_ROWS, M.n))
    if M.n <= SMALL_IF_DENSE:
        is_diagonal = kernels.scale_by_diagonal(M.layout, M.n, gauges)
    else:  # the same, on all cores
        is_bordered = any(on_pieces(kernels.diagonal_scales, M.pieces, M.layout, gauges))
        is_diagonal = not is_bordered or kernels.scale_border(M.layout, M.n, gauges)
        most = kernels.DOMINANT * (2 if is_bordered else 1)
        is_diagonal = is_diagonal and max(on_pieces(kernels.fill_norms, M.pieces, M.layout, gauges)) <= most
    return Scaling(gauges, is_diagonal or kernels.fit_scales(M.layout, M.n, gauges, symmetric))
