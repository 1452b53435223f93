from typing import NamedTuple

import numpy as np
import pytest

from nl_files import disguised, nl_text
from sparselcp import Problem, __version__, generators, solve, verify
from sparselcp.cli import main

INF = np.inf
PLAIN = nl_text([[2, 1], [1, 2]], [-4, 1], [0, 1], 0, INF)


class Sol(NamedTuple):
    message: str
    options: list[str]
    values: list[float]
    number: int


@pytest.fixture
def ampl(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("sparselcp_options", raising=False)

    def run(text, *words, stub="my.model"):
        (tmp_path / "my.model.nl").write_text(text)
        assert main([str(tmp_path / stub), "-AMPL", *words]) == 0
        message, blank, title, count, *rest, last = (tmp_path / "my.model.sol").read_text().splitlines()
        assert (blank, title, capsys.readouterr().out) == ("", "Options", f"{message}\n") and ":" not in message
        values = rest[len(rest) - int(rest[6]) :]
        assert rest[3:6] == [text.split()[5], "0", text.split()[4]] or count != "3"
        return Sol(message, [count, *rest[: len(rest) - len(values)]], [*map(float, values)], int(last.split()[2]))

    return run


@pytest.mark.parametrize("stub", ["my.model", "my.model.nl"])
def test_the_sol_file(ampl, stub):
    assert ampl(PLAIN, stub=stub)[1:] == (["3", "1", "1", "0", "2", "0", "2", "2"], [2, 0], 0)


def test_the_first_line_is_repeated(ampl):
    sol = ampl(PLAIN.replace("g3 1 1 0", "g3 0 3 0 1e-06"))
    assert sol.options == ["5", "0", "3", "0", "2", "0", "2", "2", "1e-06"]


def test_the_version_is_as_pyomo_wants_it(capsys):
    assert main(["-v"]) == 0 and capsys.readouterr().out == f"sparselcp {__version__}\n"


@pytest.mark.parametrize(
    "words", [["max_iter=0"], ["max_iter", "0"], ["MAXIT = 0"], ['method="auto"', "version", "timelimit=0.0"]]
)
def test_options(ampl, words):
    assert ampl(PLAIN, *words)[2:] == ([0, 0], 400)


def test_the_command_line_replaces_the_environment(ampl, monkeypatch):
    monkeypatch.setenv("sparselcp_options", 'max_iter=0 logfile="a b"')
    assert ampl(PLAIN).number == 400 and ampl(PLAIN, "maxit=1e3").number == 0


def test_the_options_of_path_are_taken_or_named(ampl):
    sol = ampl(PLAIN, "convergence_tolerance=1e-10", "lemke_start=automatic", "major_iteration_limit=0", "logfile=a b")
    assert sol.number == 0 and "no effect here - lemke_start, major_iteration_limit, logfile." in sol.message


@pytest.mark.parametrize("word", ["toll=1", "tol=much", "tol=5", "threads=1.5", "backend=abacus", "tol", "max_iter=-1"])
def test_a_bad_option_is_a_refusal(ampl, word):
    sol = ampl(PLAIN, word)
    assert sol[2:] == ([], 550) and word.split("=")[0] in sol.message


def test_a_binary_file_is_refused_in_the_sol_file(ampl):
    sol = ampl(PLAIN.replace("g3", "b3") + "\0\1")
    assert sol.number == 550 and "binary" in sol.message


def test_without_a_model_there_is_no_sol_file(tmp_path, capsys):
    assert main([str(tmp_path / "none"), "-AMPL"]) == 2 and "none.nl" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_initial_values_are_the_start(ampl):
    for start in ([1, 0], [0, 1]):
        assert ampl(nl_text([[1, 2], [2, 1]], [-1, -1], [0, 1], 0, INF, start=start)).values == start


def test_slack_variables_get_their_values(ampl):
    problem = Problem([[2, 1, 1], [1, 2, 1], [-1, -1, 0]], [-4, 7, 1], [0, 0, -INF])
    text, places = disguised(problem, 0)
    values = np.array(ampl(text).values)
    assert values[places] == pytest.approx([1, 0, 2]) and sorted(np.delete(values, places)) == pytest.approx([0, 10])


def test_a_large_model(ampl):
    text, places = disguised(problem := generators.obstacle_2d(10_000), 0)
    assert verify(problem, np.array(ampl(text).values)[places])


def test_among_many_solutions_one_within_the_declared_bounds_is_found(ampl):
    # Two equal equations leave a line of solutions, and the bounds a piece of it that is far from 0.
    sol = ampl(nl_text([[1, 1], [1, 1]], [-2, -2], [None, None], [5, -INF], [6, INF]))
    assert sol.number == 0 and 5 <= sol.values[0] <= 6 and sum(sol.values) == pytest.approx(2)


def test_a_declared_bound_is_named_in_a_conflict(ampl):
    sol = ampl(nl_text([[1]], [-5], [0], 0, 3, sides=[1]))
    assert sol[2:] == ([], 200) and "c0" in sol.message and "the declared v0 <= 3" in sol.message
    assert "option sparselcp_auxfiles rc;" in sol.message


def test_a_declared_bound_that_no_solution_meets_is_named(ampl):
    # x = 1 is the only solution. x = 2 meets every inequality, so there is no proof of infeasibility.
    sol = ampl(nl_text([[1, 0], [1, -1]], [-1, 0], [0, None], [0, 2], INF))
    assert sol[2:] == ([], 500) and "breaks the declared v1 >= 2" in sol.message and "multiplier" in sol.message


def test_the_options_are_listed(capsys):
    assert main(["-="]) == 0
    assert {"tol", "time_limit", "maxit"} <= {line.split()[0] for line in capsys.readouterr().out.splitlines()}


def test_a_witness_claims_nothing_of_the_model(ampl):
    sol = ampl(nl_text([[0, 1], [0, 1]], [-1, 1], [0, 1], 0, INF))
    assert sol[2:] == ([], 510) and "one may exist" in sol.message


def test_a_limit_that_leaves_a_witness_is_still_a_limit(ampl):
    M, q = [[0, 1], [0, 1]], [-1, 1]
    limit = solve(M, q).iterations - 1
    assert solve(M, q, max_iter=limit).certificate
    sol = ampl(nl_text(M, q, [0, 1], 0, INF), f"max_iter={limit}")
    assert sol.number == 400 and "raise max_iter" in sol.message


def test_a_declared_bound_that_crosses_the_pairs_is_a_conflict(ampl):
    sol = ampl(nl_text([[2]], [-1], [0], 2, 1, sides=[1]))
    assert sol.number == 200 and "the declared v0 <= 1" in sol.message
