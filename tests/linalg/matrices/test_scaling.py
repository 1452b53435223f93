import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp.linalg.matrices.scaling import equilibrate
from support import definite, forms, linear_program


@pytest.mark.parametrize("M", [definite(40), linear_program(15, 25).M, definite(40, skew=1.0)])
def test_equilibration_undoes_twelve_decades_without_rounding_and_alike_in_every_form(M):
    row, column = 10 ** np.random.default_rng(2).uniform(-6, 6, (2, 40))
    M = sp.diags_array(row) @ M @ sp.diags_array(column)
    scaling, *others = map(equilibrate, forms(M).values())
    scaled = abs(scaling.row[:, None] * M.toarray() * scaling.column)
    largest = np.r_[scaled.max(axis=0), scaled.max(axis=1)]
    assert (np.frexp(scaling.gauges[:2])[0] == 0.5).all()
    assert ((largest == 0) | (largest > 0.3)).all() and largest.max() < 4
    assert np.median(scaled[scaled > 0]) > 0.03
    assert np.array_equal(scaling.gauges[2:], [abs(M.toarray()).max(axis=1), scaled.max(axis=1)])
    assert all(np.array_equal(other.gauges, scaling.gauges) for other in others)
