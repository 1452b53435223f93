"""The problem that has the same solutions as a model.

Each row of M is a multiple of one of the model's rows, so a claim about the one holds for the other. A bound that takes
no part in a pair cannot go into the box, where it would excuse a broken constraint. It becomes a row of its own, whose
unknown is in no row.
"""

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Mask, Vector
from sparselcp.files.faults import Fault
from sparselcp.models.model import EQUATION, Model
from sparselcp.models.names import listed
from sparselcp.models.pairing import pair_equations, scaled_rows
from sparselcp.models.substitution import Substitution

_ROUNDING = 1e-12


class Square:
    """The first unknowns are `variables`, in the model's order. One for each declared bound follows."""

    def __init__(self, model: Model) -> None:
        self.model = model
        _refuse_shared_partners(model)
        with np.errstate(all="ignore"):  # an overflow is refused with the entries that are not finite
            self._substitution = Substitution(model)
            self.variables = np.delete(np.arange(len(model.lower)), self._substitution.variables)
            self._pair()
            self._add_declared_bounds()

    def values(self, x: Vector) -> Vector:
        """Those of the file's variables, for this x."""
        values = np.zeros(len(self.model.lower))
        values[self.variables] = x[: len(self.variables)]
        self._substitution.restore(values)
        return values[: self.model.header.variables]

    def unknown_name(self, k: int) -> str:
        if k < len(self.variables):
            return self.model.names.variable(int(self.variables[k]))
        j, sign, bound = (part[k - len(self.variables)] for part in self._declared)
        return f"{self.unknown_name(int(j))} {'>=' if sign > 0 else '<='} {bound:g}"

    def row_name(self, k: int) -> str:
        if k >= len(self.variables):
            return "declared bound"
        row = int(self._rows[k])
        if row < 0:
            return "no constraint"
        if row >= self.model.header.rows:
            return "its definition"
        name = self.model.names.row(row)
        is_pyomos = self._substitution.sources[row] != row
        return name.removesuffix(".c") if is_pyomos else name

    def _pair(self) -> None:
        model = self.model
        changed = self._substitution
        n = len(self.variables)
        rows = np.setdiff1d(np.flatnonzero(model.partners >= EQUATION), changed.equations)
        sources = changed.sources[rows]
        factors = changed.factors[rows]
        partners = np.where(changed.partners[rows] < 0, -1, np.searchsorted(self.variables, changed.partners[rows]))
        J = scaled_rows(model.J[sources][:, self.variables], factors)
        # A variable that needs no equation gets an empty row, and keeps its bounds.
        is_idle = self._idle(J, partners)
        idle = np.flatnonzero(is_idle)
        self.lower = np.where(is_idle, model.lower[self.variables], changed.lower[self.variables])
        self.upper = np.where(is_idle, model.upper[self.variables], changed.upper[self.variables])
        J = sp.csr_array((J.data, J.indices, np.pad(J.indptr, (0, len(idle)), "edge")), (n, n))
        q = np.pad(model.constants[sources] * factors, (0, len(idle)))
        partners, scales = pair_equations(J, np.r_[partners, idle])
        order = np.argsort(partners)
        self.M = scaled_rows(J, scales)[order]
        self.q = (q * scales)[order]
        self.least_scale = float(abs(np.r_[scales, factors]).min(initial=1))
        self._rows = np.r_[rows, np.full(len(idle), -1)][order]

    def _idle(self, J: sp.csr_array, partners: Indices) -> Mask:
        """The variables in no pair that are fixed or in no row, unless the equations are as many with them."""
        model = self.model
        is_unpaired = np.ones(len(self.variables), bool)
        is_unpaired[partners[partners >= 0]] = False
        equations = int((partners < 0).sum())
        is_unused = np.bincount(J.indices, minlength=J.shape[1]) == 0
        is_idle = is_unpaired & (is_unused | (model.lower == model.upper)[self.variables])
        for candidates in (is_idle, is_unpaired & is_unused, np.zeros_like(is_idle)):
            if is_unpaired.sum() - candidates.sum() == equations:
                return candidates
        free = self.variables[is_unpaired & ~is_idle].tolist()
        rows = np.setdiff1d(np.flatnonzero(model.partners == EQUATION), self._substitution.equations).tolist()
        hint = ". In Pyomo, deactivate the condition of a variable that you fix" * (len(rows) > len(free))
        raise Fault(
            f"the model is not square. Outside its pairs, the variables number {len(free):,} "
            f"({listed(model.names.variable, free) or 'none'}) and the equations {len(rows):,} "
            f"({listed(model.names.row, rows) or 'none'}); make them as many{hint}"
        )

    def _add_declared_bounds(self) -> None:
        lower = self.model.lower[self.variables]
        upper = self.model.upper[self.variables]
        is_crossed = self.lower > self.upper
        if is_crossed.any():
            raise Fault(f"the bounds of {self.unknown_name(int(is_crossed.argmax()))} are crossed")
        # A pair's bound may come from a division, whose rounding must not put it beyond a declared one.
        self.lower = np.where(np.isclose(self.lower, upper, _ROUNDING, 0), np.minimum(self.lower, upper), self.lower)
        self.upper = np.where(np.isclose(self.upper, lower, _ROUNDING, 0), np.maximum(self.upper, lower), self.upper)
        self.all_bounds = np.maximum(lower, self.lower), np.minimum(upper, self.upper)
        below = np.flatnonzero(lower > self.lower)
        above = np.flatnonzero(upper < self.upper)
        unknowns = np.r_[below, above]
        signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        bounds = np.r_[lower[below], upper[above]]
        count = len(unknowns)
        M = self.M
        self._declared = unknowns, signs, bounds
        parts = np.r_[M.data, signs], np.r_[M.indices, unknowns], np.r_[M.indptr, M.nnz + 1 + np.arange(count)]
        self.M = sp.csr_array(parts, (len(lower) + count,) * 2)
        self.q = np.r_[self.q, -signs * bounds]
        self.lower = np.r_[self.lower, np.zeros(count)]
        self.upper = np.r_[self.upper, np.full(count, np.inf)]


def _refuse_shared_partners(model: Model) -> None:
    counts = np.bincount(model.partners[model.partners >= 0], minlength=1)
    if counts.max() > 1:
        j = int(counts.argmax())
        rows = np.flatnonzero(model.partners == j).tolist()
        raise Fault(
            f"the model is not square, since {listed(model.names.row, rows)} all complement "
            f"{model.names.variable(j)}; give each a variable of its own"
        )
