"""The clock is replaced by one that a chosen event moves past the limit, so nothing here depends on speed."""

import time

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from sparselcp import Problem, solve
from sparselcp.lcp.methods.compiled import FramedCall
from sparselcp.lcp.methods.search import restarts
from sparselcp.linalg.kernels import scaling
from sparselcp.linalg.newton.structure import FullPattern
from support import assert_solved, assert_witness, planted

LIMIT = 1000.0
UNSOLVABLE = Problem([[-1, 1], [0, 1]], [-1, 1])


@pytest.fixture
def spy(monkeypatch):
    """Records the calls of a function. The limit passes during the call with the number `fatal`."""
    real_clock, lost = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: real_clock() + 2 * LIMIT * len(lost))

    def watch(owner, name, fatal=0):
        calls, real = [], getattr(owner, name)

        def counted(*arguments, **keywords):
            calls.append(keywords)
            lost.extend([name] * (len(calls) == fatal))
            return real(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)
        return calls

    return watch


@pytest.mark.parametrize("fatal", [1, 2, 5])
def test_no_factorisation_starts_after_the_limit(spy, fatal):
    calls, root = spy(FullPattern, "factorize", fatal), np.random.default_rng(0).standard_normal((40, 30))
    assert solve(planted(root @ root.T)[0], method="mehrotra", time_limit=LIMIT).status == "time_limit"
    assert len(calls) == fatal


def test_no_step_on_a_band_starts_once_the_scaling_has_used_up_the_time(spy):
    spy(scaling, "fit_scales", 1)
    calls, rng = spy(FramedCall, "call"), np.random.default_rng(0)
    M = sp.diags_array([rng.normal(size=2000 - abs(k)) for k in (-1, 0, 1)], offsets=[-1, 0, 1])
    assert solve(M, rng.normal(size=2000), lower=-1, upper=1, time_limit=LIMIT).status == "time_limit"
    assert not calls


def test_highs_is_given_the_time_that_is_left_and_a_witness_says_that_it_ran_out(spy):
    calls = spy(scipy.optimize, "linprog", 1)
    result = solve(UNSOLVABLE, time_limit=LIMIT)
    assert_witness(UNSOLVABLE, result)
    assert len(calls) == 1 and all(0 < call["options"]["time_limit"] <= LIMIT for call in calls)
    assert "ran out of time" in result.message


def test_a_descent_stops_between_two_reports(spy):
    calls = spy(restarts, "damped_step", 3)
    assert not solve(UNSOLVABLE, time_limit=LIMIT).success
    assert len(calls) == 3


def test_a_large_solution_whose_terms_cancel_needs_no_linear_program(spy):
    calls, n = spy(scipy.optimize, "linprog"), 30_000
    M = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    problem = Problem(M, -np.random.default_rng(0).uniform(0.5, 1, n))
    assert_solved(problem, result := solve(problem))
    assert abs(M @ result.x + problem.q).max() > 1e-8 and not calls
