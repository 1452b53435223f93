import numpy as np
import scipy.sparse as sp

from sparselcp import Solver
from sparselcp_backends import create
from support import assert_solved, definite, planted, stages


def test_a_solver_analyses_again_only_for_a_new_pattern():
    backend, analyses = create("superlu"), []
    analyze = backend.analyze
    backend.analyze = lambda *arguments: analyses.append(analyze(*arguments))
    first, other = definite(60), definite(60, seed=5)
    with Solver(first, method="mehrotra", backend=backend) as solver:
        for M, expected in ((first, 1), (3 * first + sp.eye_array(60), 1), (other, 2)):
            solver.update(M)
            for seed in range(2):
                problem, _ = planted(M, seed)
                assert_solved(problem, solver.solve(problem.q))
            assert len(analyses) == expected


def test_the_stage_that_won_goes_first_on_a_matrix_of_another_size():
    with Solver(np.eye(2)) as solver:
        routes = []
        for n in (300, 320):
            problem, x = planted(definite(n, skew=20.0))
            solver.update(problem.M)
            routes.append(stages(solver.solve(problem.q, x0=1.01 * x)))
    assert routes == [["start", "sor", "active-set"], ["start", "active-set"]]


def test_two_solvers_may_take_turns_on_one_backend_object():
    backend, problems = create("dense"), [planted(definite(n))[0] for n in (20, 30)]
    solvers = [Solver(problem.M, method="mehrotra", backend=backend) for problem in problems]
    for problem, solver in 2 * list(zip(problems, solvers, strict=True)):
        assert_solved(problem, solver.solve(problem.q))


def test_an_entry_that_comes_and_goes_costs_one_more_analysis():
    backend, analyses = create("superlu"), []
    analyze = backend.analyze
    backend.analyze = lambda *arguments: analyses.append(analyze(*arguments))
    base = definite(200, skew=1.0)
    extras = [sp.csr_array(([0.1], ([i], [199 - i])), (200, 200)) for i in (0, 1)]
    with Solver(base, method="mehrotra", backend=backend) as solver:
        for M in (base + extras[0], base, base + extras[1], base + extras[0], base + extras[1].T):
            solver.update(M)
            assert_solved(problem := planted(M)[0], solver.solve(problem.q))
    assert len(analyses) == 2
