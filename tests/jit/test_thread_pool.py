import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sparselcp import generators, solve
from sparselcp.jit import thread_pool
from sparselcp_backends import thread_limit

PIECES = [(k, k + 1) for k in range(8)]


def slowly(begin, end):
    time.sleep(0.005)
    return begin, threading.get_ident()


@pytest.mark.parametrize("threads", [1, 3])
def test_values_come_in_order_from_no_more_threads_than_allowed(threads):
    with thread_limit(threads):
        values, workers = zip(*thread_pool.on_pieces(slowly, PIECES), strict=True)
    assert values == tuple(range(8)) and min(threads, 2) <= len(set(workers)) <= threads


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_reaches_the_caller_after_all_work_has_stopped(in_caller):
    caller, running = threading.get_ident(), set()

    def work(begin, end):
        if (threading.get_ident() == caller) == in_caller:
            raise KeyboardInterrupt
        running.add(begin)
        time.sleep(0.02)
        running.remove(begin)

    with thread_limit(2), pytest.raises(KeyboardInterrupt):
        thread_pool.on_pieces(work, PIECES)
    assert not running


def test_helpers_treat_overflow_as_their_caller_does():
    with thread_limit(3), np.errstate(over="ignore"):
        assert set(thread_pool.on_pieces(lambda *piece: slowly(*piece) and np.geterr()["over"], PIECES)) == {"ignore"}


def test_one_thread_starts_no_other(monkeypatch):
    monkeypatch.setattr(thread_pool._pool, "ask", lambda *_: pytest.fail("a helper was asked for"))
    assert solve(generators.obstacle_2d(60_000), threads=1).success


def test_callers_on_several_threads_share_the_pool():
    problems = [generators.obstacle_2d(40_000, seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda problem: solve(problem, threads=2).x.tobytes(), problems))
    assert together == [solve(problem).x.tobytes() for problem in problems]


def test_idle_helpers_end():
    with thread_limit(2):
        thread_pool.on_pieces(slowly, PIECES)
    for helper in [thread for thread in threading.enumerate() if thread.name == "sparselcp"]:
        helper.join(30)
        assert not helper.is_alive()
