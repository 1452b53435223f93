from pathlib import Path

import numpy as np
import pytest

from sparselcp import InputError, read

CORPUS = Path(__file__).parents[3].parent / "shared" / "corpus"
M, Q = np.array([[2.0, 0, 1, 0], [0, 3, 0, 0], [-1, 0, 4, 5], [0, 0, 0, 6]]), np.array([-1.0, 2, -3, 4])
DENSE = "4\n0\n4\n4\n4 4\n2 0 -1 0\n0 3 0 0\n1 0 4 0\n0 0 5 6\n-1 2 -3 4\n\n2 words of comment"
BLOCKS = "4 1 4 4\n3 2 2\n1 4\n2 4\n3 3\n0 1 3\n1 0 1\n0 1 0\n1 0 -1 0 3 0 0\n2 0 4 0 0 5 6\n-1 2 -3 4"
MLCP = "{}\n1\n2\n0 1 2 3\n1 0 1\n{}"  # the equation stands between the other two rows
WHOLE, PARTS = "0\n3\n3\n3 3\n1 4 7\n2 5 8\n3 6 9\n-1 -2 -3\n", "5\n1 3\n7 9\n4 6\n2\n8\n-2\n-1 -3\n"


def test_siconos_storages(put):
    problem = read(put("p.dat", DENSE))
    assert np.array_equal(problem.M.toarray(), M) and np.array_equal(problem.q, Q) and not problem.lower.any()
    assert np.array_equal(read(put("p.dat", BLOCKS)).M.toarray(), M - np.diag([2, 0, 0, 0]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DENSE[:30], "cut short"),
        (DENSE.replace("0 3", "0 x"), "line 7: 'x'"),
        (DENSE.replace("-3 4", "-3 4 5"), "line 10: more numbers"),
        (BLOCKS.replace("\n1 0 -1", "\n7 0 -1"), "line 9: .*block 1"),
        (BLOCKS.replace("2 4\n", "2 5\n"), "line 4: .*ends of the blocks"),
        ("90000 0 90000 90000 90000 90000 1 ", "promises"),
        (DENSE.replace("2 words of comment", "0 0 0 0\n"), "not the 8 bounds"),
        (DENSE + "\n0 0 0 0\n1 1 1 1\n", "comment after q holds as many numbers"),
        (DENSE.replace("2 words of comment", "0 0 0 0 # lb\nub 1 1 1 1"), "as many numbers|not the 8 bounds"),
        (MLCP.format("1\n1", WHOLE + PARTS.replace("9", "8")), "do not repeat"),
        (MLCP.format("1\n0", WHOLE).replace("1 0 1", "1 0 0"), "1 equations"),
        ("4 2 4 4 CSparse", "CSparse"),
    ],
)
def test_siconos_refusals(put, content, cause):
    with pytest.raises(InputError, match=cause):
        read(put("p.dat", content))


@pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus is absent")
def test_files_from_siconos_itself():
    for path in CORPUS.glob("native/siconos/*.dat"):
        native, converted = read(path), read(CORPUS / "classic" / f"{path.stem}.npz")
        assert np.array_equal(native.M.toarray(), converted.M.toarray()) and np.array_equal(native.q, converted.q)


@pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus is absent")
def test_mixed_problems_from_siconos_itself():
    for path in CORPUS.glob("native/siconos-mlcp/*.dat"):
        native, converted = read(path), read(CORPUS / "circuit" / f"{path.stem}.npz")
        assert (native.M != converted.M).nnz == 0 and np.array_equal(native.lower, converted.lower)


@pytest.mark.parametrize("ending", ["", "\n\n2 words of comment", " a remark"])
def test_a_relay_problem_has_its_bounds_after_q(put, ending):
    problem = read(put("p.dat", DENSE.replace("2 words of comment", "-1 -2 -inf 0\n1 2 3 inf" + ending)))
    assert problem.lower.tolist() == [-1, -2, -np.inf, 0] and problem.upper.tolist() == [1, 2, 3, np.inf]


@pytest.mark.parametrize(
    ("flags", "body"), [("1\n0", WHOLE), ("1\n1", WHOLE + PARTS), ("0\n1", PARTS), ("1\n0", WHOLE + "0 0 1")]
)
def test_a_mixed_problem_has_free_variables(put, flags, body):
    problem = read(put("p.dat", MLCP.format(flags, body)))
    assert problem.M.toarray().tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]] and problem.q.tolist() == [-1, -2, -3]
    assert problem.lower.tolist() == [0, -np.inf, 0]


@pytest.mark.parametrize("blocks", ["0", "0\n2\n2\n1 2\n1 2\n3 0\n0 0 0"])
def test_block_storage_may_have_no_blocks(put, blocks):
    problem = read(put("p.dat", f"2\n1\n2\n2\n{blocks}\n1 2\n-1 -1\n3 4"))
    assert problem.M.nnz == 0 and problem.q.tolist() == [1, 2] and problem.upper.tolist() == [3, 4]


def test_a_table_that_starts_like_siconos_is_a_table(put):
    problem = read(put("M.dat", "1 1 1\n1 2 3\n2 1 4\n2 2 5\n"), put("q.txt", "1 2"))
    assert problem.M.toarray().tolist() == [[1, 3], [4, 5]]
