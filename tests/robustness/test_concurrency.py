import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest

from sparselcp import Solver, generators, solve
from support import assert_infeasible, assert_solved


def test_solvers_in_threads_give_the_answers_that_they_give_alone(each_backend):
    problems = [generators.contact_2d(400, seed) for seed in range(8)]

    def answer(problem):
        return solve(problem, method="mehrotra", backend=each_backend, threads=1)

    alone = [answer(problem) for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        for problem, expected, result in zip(problems, alone, pool.map(answer, problems), strict=True):
            assert_solved(problem, result)
            assert np.array_equal(result.x, expected.x)


def test_sharing_a_solver_is_a_clear_error():
    problem, inside, release = generators.obstacle_2d(50), Event(), Event()

    def wait(record):
        inside.set()
        release.wait(60)

    with Solver(problem.M, callback=wait) as solver, ThreadPoolExecutor(1) as pool:
        first = pool.submit(solver.solve, problem.q)
        assert inside.wait(60)
        for intrusion in (lambda: solver.solve(problem.q), lambda: solver.update(problem.M), solver.close):
            with pytest.raises(RuntimeError, match="already in use"):
                intrusion()
        release.set()
        assert_solved(problem, first.result())


def test_problems_and_results_cross_to_other_processes():
    problems = [generators.contact_2d(300), generators.infeasible(30)]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        solved, infeasible = pool.map_async(solve, problems).get(120)
    assert_solved(problems[0], solved)
    assert_infeasible(problems[1], infeasible)
    copy = pickle.loads(pickle.dumps(solved))
    assert (copy.history, copy.stats, copy.message) == (solved.history, solved.stats, solved.message)


def test_a_solver_says_why_it_does_not_pickle():
    with pytest.raises(TypeError, match="send the Problem"):
        pickle.dumps(Solver([[1.0]]))
