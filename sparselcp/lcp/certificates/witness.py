"""The paper's three EP tests: what a vector y proves about M, through the products y_i (My)_i."""

import math
from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.result import Certificate, Status
from sparselcp.lcp.kernels.kappa import product_sums
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.state import Claim
from sparselcp.thresholds import ROUNDING

ENTRY_SLACK = 1e-11  # a witness is exact for a matrix this close to M, entry by entry
MARGIN = 1e-9  # and its strict inequality holds by this share of its terms
# Our own witnesses use only `ROUNDING` of that slack. With all of it, a P*(κ) matrix with κ above 25 could be
# called not sufficient.
WITNESS_CUTS = (1e-14, 1e-10, 1e-6, 1e-3)  # shares of the largest entry, below which entries are taken for noise
PRUNINGS = 8  # a vector that needs more was not near a witness
STRENGTH = {Status.KAPPA_EXCEEDED: 0, Status.NOT_SUFFICIENT: 1, Status.NOT_P0: 2}


class Evidence(NamedTuple):
    kappa: float  # κ(y) of equation (6): 0 if yᵀMy is not clearly negative, infinite if it is not defined
    claim: Claim | None


def normalized(y: Vector) -> Vector:
    """y times the power of two that brings its largest entry near 1, so that no product overflows."""
    return np.ldexp(y, -math.frexp(abs(y).max(initial=0))[1])


def examine(M: Matrix, y: Vector, kappa_max: float | None = None, *, transposed: bool = False) -> Evidence:
    """κ(y), and the strongest claim that y supports, about M or about Mᵀ."""
    y = normalized(y)
    total, positive, size, top = product_sums(y, *M.terms(y, transposed=transposed))
    if not total < -2 * MARGIN * size:
        return Evidence(0.0, None)
    if top < -ROUNDING:  # Proposition 6
        return Evidence(math.inf, Claim(Status.NOT_P0, Certificate(y, transposed)))
    if top <= ROUNDING:  # Lemma 11
        return Evidence(math.inf, Claim(Status.NOT_SUFFICIENT, Certificate(y, transposed)))
    kappa = -total / (4 * positive)
    # Positive products may be mostly cancellation; the bound on the handicap must hold in spite of that.
    error = ROUNDING * size
    if error > 1e-8 * positive:
        kappa = -(total + error) / (4 * (positive + error))
    if kappa_max is not None and kappa > kappa_max and (kappa - kappa_max) * 4 * positive > 2 * MARGIN * size * 1e-3:
        return Evidence(kappa, Claim(Status.KAPPA_EXCEEDED, Certificate(y, transposed, float(kappa_max))))  # Lemma 10
    return Evidence(kappa, None)


def extract_witness(M: Matrix, y: Vector, units: Vector) -> Claim | None:
    """Look in y for a vector with no positive product: zero its noise, then drop the entries with a positive product.

    y / units must be in the equilibrated problem's units, where noise can be told from signal.
    """
    if not np.isfinite(y).all():
        return None
    size = abs(y / units)
    for level in WITNESS_CUTS:
        trial = normalized(np.where(size > level * size.max(initial=0), y, 0.0))
        for _ in range(PRUNINGS):
            claim = examine(M, trial).claim
            if claim:
                return claim
            trial = np.where(trial * M.multiply(trial) < 0, trial, 0.0)
            if not trial.any():
                break
    return None
