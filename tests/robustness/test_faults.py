"""A backend that fails, at each factorisation in turn, never causes a false claim or an exception."""

import numpy as np
import pytest

from sparselcp import Problem, Solver, generators, solve
from sparselcp.linalg.newton import factors
from sparselcp_backends import Cost, FactorizationError, create
from support import INTERIOR_METHODS, assert_infeasible, assert_solved, definite, linear_program, planted

PROBLEMS = {
    "symmetric": planted(definite(12))[0],
    "general": planted(definite(12, skew=1.0))[0],
    "quasi-definite": linear_program(4, 9),
    "infeasible": Problem([[1, -1], [-1, 1]], [-2, 1]),
}
RAISED = {"refuses": FactorizationError("no"), "raises": RuntimeError("broken"), "memory": MemoryError()}
SPOILT = {"nan": lambda x: x * np.nan, "wrong": lambda x: 1 - 3 * x[::-1], "zero": np.zeros_like}


class Faulty:
    """Wraps a backend, and spoils the factorisations whose numbers are in `when`."""

    name = "faulty"

    def __init__(self, fault=None, when=()):
        self.inner, self.fault, self.when, self.count = create("dense"), fault, when, 0
        self.analyze, self.close = self.inner.analyze, self.inner.close

    def factorize(self, values):
        self.count += 1
        if self.count in self.when and self.fault in RAISED:
            raise type(RAISED[self.fault])(*RAISED[self.fault].args)
        self.inner.factorize(values)

    def solve(self, rhs):
        solution = self.inner.solve(rhs)
        return SPOILT[self.fault](solution) if self.count in self.when else solution


def assert_right(problem, result):
    (assert_infeasible if problem is PROBLEMS["infeasible"] else assert_solved)(problem, result)


@pytest.mark.parametrize("fault", [*RAISED, *SPOILT])
@pytest.mark.parametrize("method", INTERIOR_METHODS)
@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.slow
def test_a_fault_at_any_factorisation(kind, method, fault, record_property):
    problem, sound = PROBLEMS[kind], Faulty()
    assert_right(problem, solve(problem, method=method, backend=sound))
    for number in range(1, sound.count + 1):
        assert_right(problem, solve(problem, method=method, backend=Faulty(fault, {number})))
        result = solve(problem, method=method, backend=Faulty(fault, range(number, 10**6)))
        if result.status == "stalled":
            assert "faulty" in result.message and np.isfinite(result.x).all()
        else:
            assert_right(problem, result)
    record_property("injected faults", 2 * sound.count)


@pytest.mark.parametrize("fault", [*RAISED, *SPOILT])
def test_auto_falls_back_to_another_backend(fault, monkeypatch):
    def broken_dense(name):
        backend = Faulty(fault, range(3, 10**6)) if name == "dense" else create(name)
        backend.name = name
        return backend

    monkeypatch.setattr(factors, "create", broken_dense)
    result = solve(PROBLEMS["symmetric"], method="mehrotra")
    assert_solved(PROBLEMS["symmetric"], result)
    assert set(result.stats.factorizations) == {"dense", "superlu"}


def test_a_predicted_shortage_of_memory_is_reported_before_factorising():
    backend = Faulty()
    backend.analyze = lambda pattern, structure: Cost(entries=1e14, flops=1e20, memory=2.0**50)
    result = solve(generators.contact_2d(300), backend=backend)
    assert (result.status, backend.count) == ("stalled", 0)
    assert "1.05e+06 GiB" in result.message and "mumps" in result.message


@pytest.mark.parametrize("method", ["auto", *INTERIOR_METHODS])
@pytest.mark.parametrize("trouble", [KeyboardInterrupt, ZeroDivisionError, None])
def test_a_solver_survives_its_callback(method, trouble):
    problem, armed = generators.contact_2d(300), [True]

    def callback(record):
        if armed[0] and record.iteration == 2 and trouble:
            raise trouble
        return armed[0] and record.iteration == 2

    with Solver(problem.M, method=method, callback=callback) as solver:
        if trouble:
            with pytest.raises(trouble):
                solver.solve(problem.q)
        else:
            stopped = solver.solve(problem.q)
            assert (stopped.status, stopped.iterations) == ("interrupted", 2)
        armed[0] = False
        assert_solved(problem, solver.solve(problem.q))


def test_a_solver_survives_an_interrupt_inside_a_factorisation(monkeypatch):
    monkeypatch.setitem(RAISED, "interrupt", KeyboardInterrupt())
    problem = PROBLEMS["general"]
    with Solver(problem.M, method="mehrotra", backend=Faulty("interrupt", {3})) as solver:
        with pytest.raises(KeyboardInterrupt):
            solver.solve(problem.q)
        assert_solved(problem, solver.solve(problem.q))
