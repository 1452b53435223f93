"""The sample was written by Octave 7.3."""

from pathlib import Path

import numpy as np
import pytest

from sparselcp import InputError, read
from sparselcp.formats.contents import Request
from sparselcp.formats.loading import load

SAMPLE = Path(__file__).parents[1] / "samples" / "octave.txt"
M = [[4, 1, 0], [-2, 5, 1], [0, 3, 6]]


def test_the_problem_is_read_whatever_the_file_is_called(put):
    problem = read(put("p.mat", SAMPLE.read_bytes().replace(b"\n", b"\r\n")))
    assert problem.M.toarray().tolist() == M and problem.q.tolist() == [-1, -2, 3]
    assert problem.labels == ("north", "south east", "west") and problem.upper.tolist() == [1, np.inf, 3]


def test_each_type_has_its_value():
    variables = load(SAMPLE, Request("M")).named
    assert variables["model.dense"].tolist() == M and variables["whole"].tolist() == [[1, 2], [3, 4]]
    assert variables["diagonal"].toarray().tolist() == [[2, 0], [0, 2]]
    assert variables["steps"].tolist() == [[0, 0.1, 0.2, 0.3]]
    assert variables["model.inner.count"].tolist() == [[7]] and np.isnan(variables["missing"][0, 1])
    assert variables["title"] == "two words" and "captured" not in variables


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 2 5\n", "", "'M' promises 21 numbers, but holds 18"),
        ("2 2 5\n", "2 2 five\n", "line 9: 'five'"),
        ("2 2 5\n", "2 9 5\n", "exceeds matrix dimension"),
        ("name: upper", "name: q", "twice"),
    ],
)
def test_refusals(put, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(put("p.txt", SAMPLE.read_text().replace(old, new)))
