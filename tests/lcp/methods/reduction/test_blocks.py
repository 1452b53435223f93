import numpy as np
import scipy.sparse as sp

from sparselcp import Problem, generators, solve
from support import (
    assert_infeasible,
    definite,
    planted,
    solved_by,
    stages,
)


def test_blocks_solve_a_shuffled_triangular_matrix_with_large_islands():
    chain, islands = generators.handicap(300).M, [definite(200, seed, skew=20.0) for seed in range(2)]
    M = sp.block_diag([chain, *islands], format="lil")
    M[300, 5] = M[650, 310] = 2.0
    order = np.random.default_rng(0).permutation(700)
    solved_by(planted(sp.csr_array(M)[order][:, order])[0], "blocks")


def test_limits_and_callbacks_reach_inside_a_block():
    islands = [definite(200, seed, skew=20.0) for seed in range(3)]
    problem, records = planted(sp.block_diag(islands))[0], []
    whole = solved_by(problem, "blocks", callback=records.append)
    assert {(record.stage, len(record.x)) for record in records[-10:]} == {("blocks", 600)}
    last = whole.iterations - 3
    limited = solve(problem, max_iter=last)
    stopped = solve(problem, callback=lambda record: record.iteration == last)
    assert (limited.status, stopped.status) == ("iteration_limit", "interrupted")
    for result in (limited, stopped):
        assert result.iterations == last and stages(result)[-1] == "blocks"


def test_an_infeasible_island_names_its_own_rows():
    M = sp.block_diag([definite(100, skew=20.0), [[1, -1], [-1, 1]], definite(100)])
    problem = Problem(M, np.r_[-np.ones(100), -2, 1, -np.ones(100)])
    result = solve(problem)
    assert_infeasible(problem, result)
    assert "rows 100, 101 " in result.message and stages(result)[-1] == "blocks"
