import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.newton.doubletons import has_many_doubletons
from sparselcp.linalg.newton.factors import Ledger
from sparselcp.linalg.newton.system import NewtonSystem
from support import definite

K = 100


def with_slacks(seed, links):
    A, C = definite(K, seed, skew=1.0), definite(K, seed + 5, skew=0.5)
    return sp.csr_array(sp.block_array([[None, links], [-A, C]]))


LINKS = {
    "one each": sp.diags_array(np.linspace(0.5, 2, K)),
    "two rows share an unknown": sp.csr_array((np.ones(K), (np.arange(K), np.minimum(np.arange(K), K - 2))), (K, K)),
}


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize("backend", ["auto", "superlu", "banded"])
def test_solves_match_numpy_whichever_of_a_pair_is_held(links, backend):
    rng = np.random.default_rng(0)
    system = NewtonSystem(in_own_form(with_slacks(0, LINKS[links])), backend, Ledger())
    assert has_many_doubletons(system.M)
    for seed in range(3):  # each has another pattern
        M = with_slacks(seed, LINKS[links])
        assert system.update(in_own_form(M))
        D = np.r_[10 ** rng.uniform(-6, 6, K), np.zeros(K)]
        free = rng.random(2 * K) < 0.8
        rhs = rng.standard_normal(2 * K)
        system.factorize(np.where(free, D, np.inf))
        dx = system.solve(rhs)
        left = (M @ dx + D * dx - rhs)[free]
        assert abs(left).max() < 1e-8 * abs(dx).max() and not dx[~free].any()
    assert not system.factors.has_fallen_back


def test_an_ordinary_matrix_is_left_as_it_is():
    assert not has_many_doubletons(in_own_form(definite(300, skew=1.0)))
