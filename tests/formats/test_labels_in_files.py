import csv
import dataclasses
import json

import numpy as np
import pytest
import scipy.io

from sparselcp import InputError, Problem, read, read_answer, solve, write, write_answer
from sparselcp.formats.answers import ANSWER_FORMATS

M, Q, NAMES = [[4, 1, 0], [-2, 5, 1], [0, 3, 6]], [-1, -2, 3], ("north", "south", "east")
LABELLED, BARE = ",north,south,east\nnorth,4,1,0\nsouth,-2,5,1\neast,0,3,6\n", "4,1,0\n-2,5,1\n0,3,6\n"
SHUFFLED = ",q\neast,3\nnorth,-1\nsouth,-2\n"


@pytest.mark.parametrize(
    ("matrix", "vector"),
    [
        (LABELLED, SHUFFLED),
        (LABELLED, "-1\n-2\n3\n"),
        (LABELLED, "East,North,South\n3,-1,-2\n"),
        (LABELLED, "q,region\n3,east\n-1,north\n-2,south\n"),
        (LABELLED, "id,region,q\n1,east,3\n2,north,-1\n3,south,-2\n"),
        (LABELLED, '{"labels": ["east", "north", "south"], "q": [3, -1, -2]}'),
        (",east,north,south\nnorth,0,4,1\nsouth,1,-2,5\neast,6,0,3\n", SHUFFLED),
        ("north,south,east\n" + BARE, SHUFFLED),
        ("north south east\n" + BARE.replace(",", " "), SHUFFLED),
        (LABELLED, "about,name,q\nfar,east,3\ncold,north,-1\nwarm,south,-2\n"),
        (LABELLED, '{"name": "q", "index": ["east", "north", "south"], "data": [3, -1, -2]}'),
        (json.dumps({"index": NAMES, "columns": NAMES[::-1], "data": [row[::-1] for row in M]}), SHUFFLED),
        (json.dumps({"names": NAMES, "columns": NAMES[::-1], "M": [row[::-1] for row in M]}), SHUFFLED),
        (BARE, "north,-1\nsouth,-2\neast,3\n"),
    ],
)
def test_labels_decide_the_order(put, matrix, vector):
    problem = read(put("M.csv", matrix), put("q.csv", vector))
    assert (problem.M.toarray().tolist(), problem.q.tolist(), problem.labels) == (M, Q, NAMES)


def test_node_numbers_are_labels(put):
    numbered = [
        text.replace("north", "30").replace("south", "10").replace("east", "20") for text in (LABELLED, SHUFFLED)
    ]
    problem = read(put("M.csv", numbered[0]), put("q.csv", numbered[1]))
    assert problem.q.tolist() == Q and problem.labels == ("30", "10", "20")


@pytest.mark.parametrize(
    ("matrix", "vector", "cause"),
    [
        (LABELLED, SHUFFLED.replace("south", "west"), '"west".*"south"'),
        (BARE, ",q\n1,3\n0,-1\n2,-2\n", "another order"),
        (BARE, ",0\n1,3\n0,-1\n2,-2\n", "another order"),
        (BARE, "q,id\n3,3\n-1,1\n-2,2\n", "another order"),
        (BARE, "x3,3\nx1,-1\nx2,-2\n", "another order"),
    ],
)
def test_a_doubtful_order_is_refused_until_labels_are_left_out(put, matrix, vector, cause):
    files = put("M.csv", matrix), put("q.csv", vector)
    with pytest.raises(InputError, match=rf"q\.csv: .*{cause}.*--var labels="):
        read(*files)
    assert read(*files, names={"labels": None}).q.tolist() == [3, -1, -2]


@pytest.mark.parametrize(
    ("matrix", "vector"),
    [
        (",101,205\n101,1,2\n205,3,4\n", ",node,q\n0,205,6\n1,101,5\n"),
        (",101,205\n101,1,2\n205,3,4\n", "q,time\n6,205.0\n5,101.0\n"),
        (",Natural.gas,Crude.oil\nCrude oil,2,1\nNatural gas,4,3\n", "natural_gas,6\ncrude_oil,5\n"),
        (",X205,X101\n101,2,1\n205,4,3\n", "5\n6\n"),
        (",,n,n\n,,c,w\nn,w,2,1\nn,c,4,3\n", ",,q\nn,c,6\nn,w,5\n"),
    ],
)
def test_labels_match_as_programs_respell_them(put, matrix, vector):
    problem = read(put("M.csv", matrix), put("q.csv", vector))
    assert problem.M.toarray().tolist() == [[1, 2], [3, 4]] and problem.q.tolist() == [5, 6]


def test_bounds_follow_their_labels(put):
    upper = put("upper.csv", "south,2\neast,3\nnorth,1\n")
    assert read(put("M.csv", LABELLED), put("q.csv", SHUFFLED), upper=upper).upper.tolist() == [1, 2, 3]


def test_a_title_gives_no_labels(put):
    assert read(put("M.txt", "my stiffness matrix\n" + BARE.replace(",", " ")), put("q.txt", "1 2 3")).labels is None


def test_an_unknown_may_be_called_q(put):
    problem = read(put("p.csv", ",p,q,q\np,1,2,5\nq,3,4,6\n"))
    assert problem.M.toarray().tolist() == [[1, 2], [3, 4]] and problem.q.tolist() == [5, 6]


@pytest.mark.parametrize("kind", [str, object])
def test_labels_in_matlab_are_a_matrix_of_characters_or_a_cell(tmp_path, kind):
    scipy.io.savemat(tmp_path / "p.mat", {"M": M, "q": Q, "regions": np.array(NAMES, kind)})
    assert read(tmp_path / "p.mat", names={"labels": "regions"}).labels == NAMES


@pytest.mark.parametrize("suffix", ANSWER_FORMATS)
def test_an_answer_keeps_its_labels_and_follows_those_of_the_problem(tmp_path, witness, suffix):
    path = tmp_path / f"a{suffix}"
    write_answer(path, dataclasses.replace(witness, labels=NAMES))
    assert read_answer(path).labels == NAMES
    turned = read_answer(path, labels=NAMES[::-1])
    assert turned.certificate.vector.tolist() == witness.certificate.vector[::-1].tolist()
    write_answer(path, solution := solve(Problem(M, Q, labels=NAMES)))
    assert read_answer(path, names={"x": "x"}, labels=NAMES[::-1]).tolist() == solution.x[::-1].tolist()


def test_no_label_becomes_a_formula(tmp_path):
    problem = Problem([[1, -1], [-1, 1]], [-2, 1], labels=["=1+1", "a,@b;-c"])
    write(tmp_path / "p.csv", problem)
    write_answer(tmp_path / "a.csv", solve(problem))
    for name in ("p.csv", "a.csv"):
        for row in csv.reader((tmp_path / name).read_text().splitlines()):
            assert not any(cell.strip(' "').startswith(("=", "@", "+", "-c")) for cell in row)
    assert '"a,@b;-c"' in read_answer(tmp_path / "a.csv").message


def test_only_a_file_with_labels_needs_version_2(tmp_path):
    for labels, version in ((None, 1), (NAMES, 2)):
        write(tmp_path / "p.json", Problem(M, Q, labels=labels))
        assert json.loads((tmp_path / "p.json").read_text())["sparselcp_format"] == version


@pytest.mark.parametrize(
    "text",
    [
        "south,north,town,q\n1,4,north,-1\n5,-2,south,-2\n",
        "no.,q,town,south,north\n1,-1,north,1,4\n2,-2,south,5,-2\n",
        "20,10,node,q\n1,4,10,-1\n5,-2,20,-2\n",
    ],
)
def test_the_column_of_labels_may_stand_anywhere(put, text):
    problem = read(put("p.csv", text))
    assert problem.M.toarray().tolist() == [[4, 1], [-2, 5]] and problem.labels in (NAMES[:2], ("10", "20"))


def test_entries_that_equal_the_labels_are_entries(tmp_path):
    write(tmp_path / "p.csv", Problem(np.eye(2), [1, 0], labels=[0, 1]))
    assert (problem := read(tmp_path / "p.csv")).M.toarray().tolist() == [[1, 0], [0, 1]] and list(problem.q) == [1, 0]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt", ".mtx"])
def test_no_split_of_a_line_starts_a_formula_inside_a_label(tmp_path, suffix):
    labels = "a;=B2;", "b =B2 c", "c,@SUM(1)|+2"
    write(path := tmp_path / f"p{suffix}", Problem(M, Q, labels=labels))
    for mark in ";, |":
        cells = [cell.strip('"') for line in path.read_text("utf-8-sig").splitlines() for cell in line.split(mark)]
        assert not [cell for cell in cells if cell.startswith(("=B2", "@SUM", "+2"))]
    assert read(path).labels == labels
