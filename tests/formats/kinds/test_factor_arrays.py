from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from sparselcp import Factored, InputError, Problem, read, read_answer, solve, write, write_answer
from sparselcp.cli import main

SAMPLES = Path(__file__).parent.parent / "samples"
J, H = np.array([[1, 0, 0.1], [1, 1, 0]]), np.array([[2, 1, 0], [1, 2, 0], [0, 0, 1 / 3]])


def is_same(a, b):
    if sp.issparse(a):
        return sp.issparse(b) and np.array_equal(a.toarray(), b.toarray())
    return np.shape(a) == np.shape(b) and np.array_equal(a, b)


@pytest.mark.parametrize(
    "M", [Factored(J), Factored(sp.coo_array(J), H, 0.1), Factored(J, sp.csr_array(H), [0, 1]), Factored(J, [1, 2, 3])]
)
def test_factors_come_back_as_they_were(M, tmp_path):
    write(tmp_path / "p.npz", Problem(M, [-1, 2], upper=3, labels=["ab", "c"]))
    back = read(tmp_path / "p.npz")
    assert all(is_same(getattr(M, name), getattr(back.M, name)) for name in "JHR")
    assert (back.q.tolist(), back.upper.tolist(), back.labels) == ([-1, 2], [3, 3], ("ab", "c"))
    assert np.load(tmp_path / "p.npz")["sparselcp_format"] == 3


@pytest.mark.parametrize("suffix", [".json", ".mtx", ".mat", ".csv"])
def test_other_formats_are_refused(suffix, tmp_path):
    with pytest.raises(InputError, match=r"no place for the factors of M; use \.npz"):
        write(tmp_path / f"p{suffix}", Problem(Factored(J), [1, 1]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_an_answer_keeps_v(suffix, tmp_path):
    write_answer(tmp_path / f"a{suffix}", result := solve(Factored(J, H), [-1, 2]))
    assert np.array_equal(read_answer(tmp_path / f"a{suffix}", n=2).v, result.v)


def test_version_3_still_opens():
    problem = read(SAMPLES / "problem-3.npz")
    assert is_same(sp.csr_array(J), problem.M.J) and is_same(H, problem.M.H) and problem.M.R == 0.5
    for suffix in "json", "npz", "mat":
        assert read_answer(SAMPLES / f"answer-3.{suffix}").v == pytest.approx(solve(problem).v)


@pytest.mark.parametrize(
    "change",
    [
        {"factors.R": None},
        {"factors.J.indptr": None},
        {"factors.J.indices": np.array([0, 9, 0, 1])},
        {"factors.J.shape": np.array([2, 10**9])},
        {"factors.J.shape": np.array([2])},
        {"factors.J": J},
        {"factors.H": np.eye(2)},
        {"factors.H": np.array("text")},
        {"factors.R": np.array(-1.0)},
    ],
)
def test_damage_is_named(change, tmp_path):
    variables = dict(np.load(SAMPLES / "problem-3.npz")) | change
    np.savez(tmp_path / "p.npz", **{name: value for name, value in variables.items() if value is not None})
    with pytest.raises(InputError, match=r"p\.npz"):
        read(tmp_path / "p.npz")


def test_the_commands_take_factors(tmp_path, capsys):
    problem, answer = str(SAMPLES / "problem-3.npz"), str(tmp_path / "a.json")
    assert main(["info", problem]) == 0 and "positive definite" in capsys.readouterr().out
    assert main(["solve", problem, "-o", answer]) == main(["verify", problem, "--answer", answer, "--exact"]) == 0
    assert main(["convert", problem, "-o", str(tmp_path / "p.npz")]) == 0
