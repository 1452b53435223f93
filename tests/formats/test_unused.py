"""Nothing that could be a bound is passed over in silence."""

import json
import re

import numpy as np
import pytest

from sparselcp import InputError, read

M, Q = [[4, 1, 0], [-2, 5, 1], [0, 3, 6]], [-1, -2, 3]
ROWS = "4,1,0\n-2,5,1\n0,3,6\n"


@pytest.fixture
def stored(put):
    return lambda **parts: put("p.json", json.dumps({"M": M, "q": Q} | parts))


@pytest.mark.parametrize("name", ["max", "ubx", "upper (m)", "x_upper", "upperLimit", "uper", "Obergrenze", "height"])
@pytest.mark.parametrize("place", ["json", "beside q", "beside M"])
def test_a_vector_under_any_name_must_be_chosen_or_left_out(put, stored, name, place):
    files = {
        "json": lambda: [stored(**{name: [1, 1, 1]})],
        "beside q": lambda: [put("M.csv", ROWS), put("q.csv", f"q,{name}\n-1,1\n-2,1\n3,1\n")],
        "beside M": lambda: [put("p.csv", f"a,b,c,q,{name}\n" + ROWS.replace("\n", ",0,1\n"))],
    }[place]()
    with pytest.raises(InputError, match=rf"{re.escape(name)}' may be .*--var upper="):
        read(*files)
    assert read(*files, names={"upper": name}).upper.tolist() == [1, 1, 1]
    assert (read(*files, names={"lower": None, "upper": None}).upper == np.inf).all()


@pytest.mark.parametrize(
    "parts",
    [
        {"uppr": 0.1},
        {"xmin": -1},
        {"cap": 5},
        {"bounds": [[0, 1]] * 3},
        {"limits": [0, 1]},
        {"free": [0]},
        {"kind": ["free", "nonnegative", "nonnegative"]},
        {"plot": {"upper": 5}},
        {"ub": {"north": 5}},
        {"ub": "none"},
        {"variables": [{"name": "a", "ub": 1}] * 3},
        {"Pmax": ["1 MW", "2 MW", "3 MW"]},
    ],
)
def test_whatever_may_be_about_bounds_is_refused(stored, parts):
    with pytest.raises(InputError, match=f"'{next(iter(parts))}.*' may be"):
        read(stored(**parts))


def test_what_is_plainly_no_bound_is_passed_over(stored):
    others = {"x0": Q, "x_true": Q, "solution": Q, "max_iter": 9, "tol": 1e-9, "U": M, "title": "a", "mesh": [1, 2]}
    assert (read(stored(**others)).upper == np.inf).all()


def test_a_workspace_may_hold_other_vectors(stored):
    assert read(stored(b=[1, 2, 3], mass=Q), names={"q": "b"}).q.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="max_force"):
        read(stored(b=[1, 2, 3], max_force=Q), names={"q": "b"})


def test_bounds_may_be_grouped(stored):
    problem = read(stored(bounds={"lower": -1, "upper": [1, 2, 3]}))
    assert problem.lower.tolist() == [-1] * 3 and problem.upper.tolist() == [1, 2, 3]


def test_the_file_of_one_bound_may_not_hide_the_other(put, stored):
    with pytest.raises(InputError, match="'upper' may be the upper bound"):
        read(stored(), lower=put("box.csv", "lower,upper\n0,1\n0,1\n0,1\n"))


def test_a_header_may_not_contradict_the_role(put, stored):
    with pytest.raises(InputError, match="given for upper but holds lb"):
        read(stored(), upper=put("b.csv", "lb\n1\n2\n3\n"))


def test_null_is_no_bound(stored):
    problem = read(stored(lower=[None, 0, -1], upper=[1, None, None]))
    assert problem.lower.tolist() == [-np.inf, 0, -1] and problem.upper.tolist() == [1, np.inf, np.inf]
    with pytest.raises(InputError, match="q has an entry that is null"):
        read(stored(q=[1, None, 2]))
