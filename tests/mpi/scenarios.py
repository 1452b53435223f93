"""What two ranks do in `test_library.py`. They share one start of MPI, so each also tests recovery from the last."""

import gc
import os
import pickle
import signal
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

from sparselcp import InputError, Solver, generators, solve, solve_many, verify
from sparselcp_backends import FactorizationError, Structure, create
from sparselcp_backends.conformance import check_backend
from sparselcp_backends.mumps_instance import Instance, Job
from sparselcp_backends.ranks import group_of

WORLD = MPI.COMM_WORLD
RANK = WORLD.rank
PROBLEM = generators.obstacle_3d(1000)
together = partial(solve, backend="mumps", comm=WORLD, method="mehrotra")
shared_solver = partial(Solver, backend="mumps", comm=WORLD, method="mehrotra")


def same(result):
    first, second = WORLD.allgather(pickle.dumps((result.x.tobytes(), result.message, repr(result.stats))))
    assert first == second
    return result


def instances():
    return group_of(WORLD)._residents


def led(program):
    with group_of(WORLD).assembled():
        return group_of(WORLD).lead(program)


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)


def the_backend_conforms():
    assert led(lambda: check_backend(partial(create, "mumps"))) == list(Structure)


def all_methods_give_the_one_rank_answer():
    alone = solve(PROBLEM, backend="mumps", method="mehrotra")
    for method in ("auto", "mehrotra", "affine-scaling", "long-step", "predictor-corrector"):
        result = same(together(PROBLEM, method=method))
        assert verify(PROBLEM, result).ok and set(result.stats.factorizations) <= {"mumps"}
        np.testing.assert_allclose(result.x, alone.x, atol=1e-6 * alone.x.max())


def a_batch_reaches_every_rank():
    many = partial(solve_many, PROBLEM.M, backend="mumps", comm=WORLD, method="mehrotra")
    assert verify(PROBLEM, same(many(PROBLEM.q * [[2], [1]])[1])).ok
    with pytest.raises(InputError, match="q differs"):
        many(PROBLEM.q * [[1], [1 + RANK]])


def other_structures_and_claims_reach_every_rank():
    for problem in (generators.convection(400), generators.contact_2d(300), generators.infeasible(100)):
        assert verify(problem, same(together(problem))).ok
    assert same(together([[2.0]], [-4.0])).x == pytest.approx([2])


def a_solver_spreads_its_factors_and_analyses_once():
    with shared_solver(PROBLEM.M) as solver:
        first = same(solver.solve(PROBLEM.q))
        ((key, instance),) = instances().items()
        assert 0 < instance.context.get_info(9) < instance.context.get_infog(9)
        solver.update(2 * PROBLEM.M)
        np.testing.assert_allclose(2 * same(solver.solve(PROBLEM.q)).x, first.x, atol=1e-7)
        assert same(solver.solve(PROBLEM.q, upper=0.01, x0=first.x)).x.max() == 0.01
        assert list(instances()) == [key]
    assert not instances()
    with solver:
        assert same(solver.solve(PROBLEM.q)).success


def a_dropped_solver_is_freed_by_the_next_call():
    shared_solver(PROBLEM.M).solve(PROBLEM.q)
    gc.collect()
    together([[1.0]], [1.0])
    assert not instances()


def an_indefinite_matrix_is_refused_by_cholesky():
    def factorize():
        backend, matrix = create("mumps"), sp.csc_array(PROBLEM.M)
        matrix[500, 500] = -1.0
        backend.analyze(matrix, Structure.POSITIVE_DEFINITE)
        backend.factorize(matrix.data)

    with pytest.raises(FactorizationError, match="not positive definite"):
        led(factorize)


def the_workspace_grows_on_all_ranks():
    def factorize():
        backend, matrix = create("mumps"), sp.csc_array(generators.convection(3600).M)
        backend.analyze(matrix, Structure.GENERAL)
        first_workspace = backend._spare_percent
        matrix.data[:] = np.random.default_rng(0).uniform(-1, 1, matrix.nnz)
        matrix.setdiag(1e-9)
        backend.factorize(matrix.data)
        rhs = matrix @ np.ones(3600)
        np.testing.assert_allclose(matrix @ backend.solve(rhs), rhs, atol=1e-4)  # with no refinement
        return backend._spare_percent > first_workspace

    assert led(factorize)


def limits_and_callbacks_are_those_of_rank_0():
    seen = []
    assert same(together(PROBLEM, time_limit=[0, 100][RANK])).status == "time_limit"
    assert same(together(PROBLEM, max_iter=2)).status == "iteration_limit"
    assert same(together(PROBLEM, callback=lambda record: seen.append(record) or True)).status == "interrupted"
    assert len(seen) == [1, 0][RANK]


def an_exception_in_the_callback_is_raised_on_all_ranks():
    class Unpicklable(Exception):
        pass

    def fail(record):
        raise Unpicklable("no more")

    with pytest.raises(ZeroDivisionError):
        together(PROBLEM, callback=lambda record: 1 / 0)
    with pytest.raises([Unpicklable, RuntimeError][RANK], match="no more"):
        together(PROBLEM, callback=fail)


def a_callback_may_solve_alone_but_not_on_the_same_ranks():
    alone = partial(solve, PROBLEM, backend="mumps", method="mehrotra")
    assert same(together(PROBLEM, callback=lambda record: alone().success)).status == "interrupted"
    with pytest.raises(RuntimeError, match="already in use"):
        together(PROBLEM, callback=lambda record: together(PROBLEM))


def bad_input_on_one_rank_is_raised_on_all():
    for rank in (0, 1):
        with pytest.raises(InputError, match=rf"on rank {rank}: q\[0\] is NaN"):
            together([[1.0]], [np.nan if rank == RANK else 1.0])
    with pytest.raises(InputError, match="on rank 1: tol must be"):
        shared_solver(PROBLEM.M, tol=[1e-8, -1][RANK])
    with pytest.raises(InputError, match="on rank 1: pass either a Problem"):
        together(PROBLEM, [None, PROBLEM.q][RANK])
    with pytest.raises(InputError, match=r'^comm needs backend="mumps"'):
        together(PROBLEM, backend="auto")
    with pytest.raises(InputError, match="intracommunicator"):
        together(PROBLEM, comm=MPI.COMM_NULL)


def input_that_differs_is_named():
    given = {"M": [[1.0]], "q": [-1.0], "lower": 0, "upper": 5, "x0": [1.0], "tol": 1e-8, "max_iter": 9}
    for name, value in given.items():
        with pytest.raises(InputError, match=f"^{name} differs between ranks 0 and 1"):
            together(**given | ({name: np.add(value, 1e-3 if name == "tol" else 1)} if RANK else {}))
    with shared_solver([[1.0]]) as solver:
        with pytest.raises(InputError, match=r"^M differs"):
            solver.update([[1.0 + RANK]])
        with pytest.raises(InputError, match=r"^upper differs"):
            solver.solve([-1.0], upper=[None, np.inf][RANK])
        assert solver.solve([-1.0]).success
        solver.update(np.eye(2))
        assert solver.solve([-1.0, 1.0], upper=[0.5, 1]).x.tolist() == [0.5, 0]


def a_rank_that_leaves_a_solver_early_ends_the_other():
    with (
        pytest.raises(RuntimeError, match=r"rank 0 called solve.*rank 1 called close"),
        shared_solver([[1.0]]) as solver,
    ):
        if RANK == 1:
            raise KeyError("the host's own fault")
        solver.solve([1.0])


def an_interrupt_of_either_rank_is_raised_on_all():
    run = Instance.run

    def interrupted_run(self, job, controls):
        if job == Job.FACTORIZE:
            interrupt()
        return run(self, job, controls)

    for rank in (0, 1):
        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Instance, "run", interrupted_run if rank == RANK else run)
            together(PROBLEM)
    with pytest.raises(KeyboardInterrupt):
        together(PROBLEM, callback=lambda record: interrupt())
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def an_idle_rank_sleeps():
    begin = time.process_time()
    together(PROBLEM, callback=lambda record: time.sleep(1) or True)
    assert time.process_time() - begin < 0.5


def each_communicator_has_its_own_problem_until_it_is_freed():
    own, reversed_ranks = WORLD.Split(RANK), WORLD.Split(0, -RANK)
    assert together([[1.0]], [-1.0 - RANK], comm=own).x == pytest.approx([1 + RANK])
    solver = shared_solver(PROBLEM.M, comm=reversed_ranks)
    assert same(solver.solve(PROBLEM.q)).success
    own.Free()
    reversed_ranks.Free()
    with pytest.raises(RuntimeError, match="has been freed"):
        solver.solve(PROBLEM.q)
    solver.close()


def open_solvers_outlive_mpi():
    solvers = shared_solver(PROBLEM.M), shared_solver(PROBLEM.M, comm=None)
    assert all(solver.solve(PROBLEM.q).success for solver in solvers)
    MPI.Finalize()
    for solver in solvers:
        solver.close()


SCENARIOS = (
    the_backend_conforms,
    all_methods_give_the_one_rank_answer,
    a_batch_reaches_every_rank,
    other_structures_and_claims_reach_every_rank,
    a_solver_spreads_its_factors_and_analyses_once,
    a_dropped_solver_is_freed_by_the_next_call,
    an_indefinite_matrix_is_refused_by_cholesky,
    the_workspace_grows_on_all_ranks,
    limits_and_callbacks_are_those_of_rank_0,
    an_exception_in_the_callback_is_raised_on_all_ranks,
    a_callback_may_solve_alone_but_not_on_the_same_ranks,
    bad_input_on_one_rank_is_raised_on_all,
    input_that_differs_is_named,
    a_rank_that_leaves_a_solver_early_ends_the_other,
    an_interrupt_of_either_rank_is_raised_on_all,
    an_idle_rank_sleeps,
    each_communicator_has_its_own_problem_until_it_is_freed,
    open_solvers_outlive_mpi,
)

if __name__ == "__main__":
    for scenario in SCENARIOS:
        scenario()
    Path(f"finished{RANK}").touch()
