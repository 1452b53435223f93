from pathlib import Path

import numpy as np
import pytest

from sparselcp import InputError, Problem, generators, read, solve
from sparselcp.generators import FAMILIES

DATA = Path(__file__).parent.parent / "data"
EXAMPLES = {
    "obstacle.npz": ("obstacle-2d", 900),
    "contact.mtx": ("contact-2d", 60),
    "option.mat": ("option", 100),
    "game.csv": ("game", 6),
    "infeasible.json": ("infeasible", 9),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [2, 3, 17, 64])
def test_a_family_has_exactly_the_size_asked_for(family, n):
    assert FAMILIES[family](n, 0).n == n


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"csizmadia"}))
def test_the_seed_decides_the_problem(family):
    def numbers(seed):
        problem = FAMILIES[family](30, seed)
        return problem.M.data.tobytes() + problem.q.tobytes()

    assert numbers(1) == numbers(1) != numbers(2)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("n", "seed", "cause"), [(0, 0, "needs n"), (5, -1, "seed")])
def test_bad_arguments_are_named(family, n, seed, cause):
    with pytest.raises(InputError, match=cause):
        FAMILIES[family](n, seed)


@pytest.mark.parametrize("family", ["obstacle-2d", "obstacle-3d", "convection", "option"])
def test_grid_problems_have_an_m_matrix(family):
    M = FAMILIES[family](90, 0).M.toarray()
    assert (M - np.diag(M.diagonal()) <= 0).all() and (np.linalg.inv(M) > 0).all()
    assert np.array_equal(M, M.T) == family.startswith("obstacle")


@pytest.mark.parametrize("family", ["contact-2d", "contact-3d"])
def test_contact_matrices_are_singular_and_semidefinite(family):
    M = FAMILIES[family](200, 0).M.toarray()
    assert np.allclose(M, M.T, rtol=0, atol=1e-14) and abs(np.linalg.eigvalsh(M)[0]) < 1e-12


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"game", "network-game", "infeasible", "csizmadia"}))
def test_solutions_are_not_trivial(family):
    result = solve(FAMILIES[family](100, 0))
    assert result.success and 0.2 < (result.x > result.s).mean() < 0.95


@pytest.mark.parametrize("n", [2, 10, 300])
def test_the_handicap_is_at_least_what_is_promised(n):
    M = generators.handicap(n).M
    y = (-M[1, 0]) ** np.arange(n)
    y[-1] /= 2
    products = y * (M @ y)
    assert -products.sum() / (4 * products[products > 0].sum()) == pytest.approx(n * n)


def test_the_rows_of_the_infeasible_problem_sum_to_a_contradiction():
    problem = generators.infeasible(50)
    assert not problem.M.sum(axis=0).any() and problem.q.sum() == pytest.approx(-1)


def test_the_put_gains_value_with_time():
    put = generators.american_put(400, steps=4)
    x = np.zeros(400)
    for _ in range(put.steps):
        x, previous = solve(Problem(put.M, put.q(x))).x, x
        assert (x >= previous - 1e-8).all()
    assert 0.04 < x.max() < 0.15


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_come_from_the_generators(name):
    family, n = EXAMPLES[name]
    stored, made = read(DATA / name), FAMILIES[family](n, 0)
    np.testing.assert_allclose(stored.M.toarray(), made.M.toarray(), rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(stored.q, made.q, rtol=1e-12, atol=1e-14)
