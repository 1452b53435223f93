"""Removing the variables that Pyomo adds for a condition, each with its equation. With them no model is monotone."""

import numpy as np

from sparselcp.arrays import Indices, Vector
from sparselcp.files.faults import Fault
from sparselcp.models.model import EQUATION, LOWER, UPPER, Model


class Substitution:
    """Row i becomes factors[i] times row sources[i], and complements partners[i] within `lower` and `upper`."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._columns = model.J.tocsc()
        count = len(model.partners)
        self.sources = np.arange(count)
        self.factors = np.ones(count)
        self.partners = model.partners.copy()
        self.lower = np.full(len(model.lower), -np.inf)
        self.upper = np.full(len(model.lower), np.inf)
        for side, bounds, declared in ((LOWER, self.lower, model.lower), (UPPER, self.upper, model.upper)):
            bounded = model.partners[model.sides & side != 0]
            bounds[bounded] = declared[bounded]
        self._is_unpaired = np.ones(len(model.lower), bool)
        self._is_unpaired[model.partners[model.partners >= 0]] = False
        self.variables = np.empty(0, int)
        self.equations = np.empty(0, int)
        self._coefficients = np.empty(0)
        self._remove_slacks()
        self._remove_shifts()

    def restore(self, values: Vector) -> None:
        """Fill in the removed variables, which come in zero."""
        model = self._model
        variables = self.variables
        found = -(model.J[self.equations] @ values + model.constants[self.equations]) / self._coefficients
        values[variables] = np.clip(found, model.lower[variables], model.upper[variables]) + 0.0

    def _remove_slacks(self) -> None:
        """A free variable that is the whole of a pair's row, and is otherwise in one equation, which takes over."""
        model = self._model
        J = self._model.J
        columns = self._columns
        is_slack = self._is_unpaired & (np.diff(columns.indptr) == 2) & np.isinf(model.lower) & np.isinf(model.upper)
        pairs = np.flatnonzero((model.partners >= 0) & (np.diff(J.indptr) == 1) & (model.constants == 0))
        pairs = pairs[is_slack[J.indices[J.indptr[pairs]]]]
        slacks = J.indices[J.indptr[pairs]]
        entries = columns.indptr[slacks] + (columns.indices[columns.indptr[slacks]] == pairs)
        equations = columns.indices[entries]
        usable = (model.partners[equations] == EQUATION) & (np.bincount(equations, minlength=1)[equations] == 1)
        pairs = pairs[usable]
        slacks = slacks[usable]
        entries = entries[usable]
        lost = pairs[model.sides[pairs] == 0]
        if model.header.is_commented and len(lost):
            raise Fault(
                f"Pyomo has lost the bounds of the condition {model.names.row(int(lost[0]))}, as it does for "
                "l <= expression <= u against a lone variable; state each bound as a condition with its own multiplier"
            )
        self.sources[pairs] = equations[usable]
        self.factors[pairs] = -J.data[J.indptr[pairs]] / columns.data[entries]
        self._remove(slacks, entries)

    def _remove_shifts(self) -> None:
        """A pair's variable v that is only in one equation, av + bx + c = 0. Then x takes its pair and its bounds."""
        model = self._model
        J = self._model.J
        columns = self._columns
        is_shift = (np.diff(columns.indptr) == 1) & (self.lower == model.lower) & (self.upper == model.upper)
        is_shift &= self.lower <= self.upper
        is_link = (model.partners == EQUATION) & (np.diff(J.indptr) == 2)
        is_link[self.equations] = False
        pairs = np.flatnonzero(model.partners >= 0)
        pairs = pairs[is_shift[model.partners[pairs]]]
        pairs = pairs[is_link[columns.indices[columns.indptr[model.partners[pairs]]]]]
        shifts = model.partners[pairs]
        equations = columns.indices[columns.indptr[shifts]]
        others = J.indptr[equations] + (J.indices[J.indptr[equations]] == shifts)
        heirs, firsts = np.unique(J.indices[others], return_index=True)
        firsts = firsts[self._is_unpaired[heirs]]
        heirs = heirs[self._is_unpaired[heirs]]
        pairs = pairs[firsts]
        shifts = shifts[firsts]
        equations = equations[firsts]
        a = columns.data[columns.indptr[shifts]]
        b = J.data[others[firsts]]
        ends = -(a * np.array([self.lower[shifts], self.upper[shifts]]) + model.constants[equations]) / b + 0.0
        self.lower[heirs] = ends.min(axis=0)
        self.upper[heirs] = ends.max(axis=0)
        self.partners[pairs] = heirs
        self.factors[pairs] *= -np.sign(a) * np.sign(b)
        self._remove(shifts, columns.indptr[shifts])

    def _remove(self, variables: Indices, entries: Indices) -> None:
        self.variables = np.r_[self.variables, variables]
        self.equations = np.r_[self.equations, self._columns.indices[entries]]
        self._coefficients = np.r_[self._coefficients, self._columns.data[entries]]
