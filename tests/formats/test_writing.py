import dataclasses
import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sparselcp import InputError, Problem, Status, read, read_answer, write, write_answer
from sparselcp.formats.answers import ANSWER_FORMATS
from sparselcp.formats.output import write_files
from sparselcp.formats.problems import PROBLEM_FORMATS

EXAMPLES = int(os.environ.get("SPARSELCP_CASES", 40))
SAMPLES = Path(__file__).parent / "samples"
BOXED = Problem([[2, 0.1], [0, 1 / 3]], [-1, 1e-300], lower=[-np.inf, 0], upper=[np.inf, 0.7])
DENSE_FORMATS = (".npy", ".csv", ".tsv", ".txt", ".xlsx")

finite = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 1.0, 2.0, 3.0, 1.125])
bound = st.floats(-1e19, 1e19)
TRAPS = [
    "q",
    "Upper",
    "x",
    "x2",
    "x1",
    "1",
    "2",
    "1,5",
    "inf",
    "=A1",
    "-a",
    "# b",
    "'",
    '"',
    "",
    "Total",
    "a–b",
    "free",
    "i",
    "j",
    "v",
    "max",
]
label = st.sampled_from(TRAPS) | st.text(max_size=4) | st.text("a1 ,;|'\"=.", max_size=5)


@st.composite
def problems(draw, with_bounds):
    n = draw(st.integers(1, 4))
    entries = draw(st.dictionaries(st.tuples(*[st.integers(0, n - 1)] * 2), finite))
    M = sp.coo_array((np.array([*entries.values()]), np.array([*entries], int).reshape(-1, 2).T), shape=(n, n))
    q = draw(st.lists(finite, min_size=n, max_size=n))
    labels = draw(st.none() | st.lists(label, min_size=n, max_size=n) | st.permutations(range(n)))
    if not (with_bounds and draw(st.booleans())):
        return Problem(M, q, labels=labels)
    pairs = [sorted([draw(bound | st.just(-np.inf)), draw(bound | st.just(np.inf))]) for _ in range(n)]
    return Problem(M, q, *zip(*pairs, strict=True), labels=labels)


def bits(problem, keeps_zeros=True):
    M = problem.M.copy()
    if not keeps_zeros:
        M.eliminate_zeros()
    arrays = M.indptr, M.indices, M.data, problem.q, problem.lower, problem.upper
    return [problem.labels, *(array.tobytes() for array in arrays)]


def fields(result):
    proof = result.certificate
    vectors = [vector.tobytes() for vector in (result.x, result.s, proof.vector)]
    scalars = [result.status, result.message, result.residual, result.iterations, result.kappa, result.stats]
    return [*vectors, *scalars, proof.transposed, proof.kappa_max]


@pytest.mark.parametrize("suffix", [*PROBLEM_FORMATS, ".mtx.gz", ".CSV"])
def test_writing_then_reading_is_the_identity(tmp_path, suffix):
    # One path serves all examples, so bounds that an earlier one left beside it must not come back.
    path, keeps_zeros = tmp_path / f"p{suffix}", suffix.lower() not in DENSE_FORMATS

    @settings(derandomize=True, database=None, deadline=None, max_examples=EXAMPLES)
    @given(problems(with_bounds=suffix != ".dat"))
    def check(problem):
        write(path, problem)
        assert bits(read(path)) == bits(problem, keeps_zeros)

    check()


def test_the_bulk_reader_keeps_every_bit(tmp_path):
    values = np.random.default_rng(0).integers(0, 2**64, (120, 120), np.uint64).view(np.float64)
    M = sp.csr_array(np.where(np.isfinite(values), values, 1))
    M.data[:4] = 5e-324, -0.0, 0.0, np.finfo(float).max
    write(tmp_path / "p.mtx", problem := Problem(M, M.data[:120]))
    assert bits(read(tmp_path / "p.mtx")) == bits(problem)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".mtx", ".json", ".npy", ".dat"])
def test_a_problem_may_have_no_unknowns(tmp_path, suffix):
    write(tmp_path / f"p{suffix}", Problem(np.empty((0, 0)), []))
    assert read(tmp_path / f"p{suffix}").n == 0


@pytest.mark.filterwarnings("ignore:(?s).*spmatrix:DeprecationWarning")
def test_other_programs_read_what_is_written(tmp_path):
    for suffix, load in (
        (".npz", sp.load_npz),
        (".mtx", scipy.io.mmread),
        (".mat", lambda p: scipy.io.loadmat(p)["M"]),
    ):
        write(tmp_path / f"p{suffix}", BOXED)
        assert np.array_equal(load(tmp_path / f"p{suffix}").toarray(), BOXED.M.toarray())


@pytest.mark.parametrize(
    ("name", "problem", "cause"),
    [
        ("p.dat", BOXED, "no place for bounds"),
        ("p.csv", Problem(sp.eye_array(10_001), np.ones(10_001)), "every zero"),
        ("p.ods", BOXED, r"must end in .*\.npz"),
        ("p.mat.gz", BOXED, "must end in"),
        ("absent/p.npz", BOXED, "folder does not exist"),
        ("p.npz", np.eye(2), "expected a sparselcp.Problem"),
    ],
)
def test_what_cannot_be_kept_is_refused(tmp_path, name, problem, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path / name, problem)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_files(put, tmp_path):
    def fail(file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    first, second = put("first", "old"), put("second", "old")
    with pytest.raises(InputError, match="second: no space"):
        write_files({first: lambda file: file.write(b"new"), second: fail})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_links_and_permissions_survive(put, tmp_path):
    target, link = put("target.npz", "old"), tmp_path / "link.npz"
    target.chmod(0o600)
    link.symlink_to(target)
    write(link, BOXED)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600 and read(target).n == 2


@pytest.mark.parametrize("suffix", ANSWER_FORMATS)
def test_an_answer_keeps_its_claim(tmp_path, witness, suffix):
    write_answer(tmp_path / f"a{suffix}", witness)
    stored = read_answer(tmp_path / f"a{suffix}")
    assert fields(stored) == fields(witness)
    assert stored.history == (witness.history if suffix in (".json", ".npz", ".mat") else ())


@pytest.mark.parametrize("name", ["answer-1.json", "answer-1.npz"])
def test_an_answer_is_not_taken_for_a_problem(name):
    with pytest.raises(InputError, match="holds an answer"):
        read(SAMPLES / name)


@pytest.mark.parametrize("suffix", [".mtx", ".csv", ".tsv", ".txt"])
@pytest.mark.parametrize("x", [[0.5], [1.0, 2.0], [0.0, 1.0, 2.0], [-0.0, 5e-324, 1 / 3]])
def test_a_solution_in_columns_is_a_bare_x(tmp_path, witness, suffix, x):
    solution = dataclasses.replace(witness, status=Status.SOLVED, x=np.array(x), s=np.ones(len(x)), certificate=None)
    write_answer(tmp_path / f"a{suffix}", solution)
    assert read_answer(tmp_path / f"a{suffix}").tobytes() == solution.x.tobytes()


def test_json_is_strict(tmp_path, witness):
    write_answer(tmp_path / "a.json", witness)
    assert json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)["residual"] == "Infinity"


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_files_of_format_1_stay_readable(witness, suffix):
    answer = read_answer(SAMPLES / f"answer-1{suffix}")
    assert fields(answer) == fields(witness) and answer.history == witness.history
    assert bits(read(SAMPLES / f"problem-1{suffix}")) == bits(BOXED)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_files_of_format_2_stay_readable(witness, suffix):
    answer, problem = read_answer(SAMPLES / f"answer-2{suffix}"), read(SAMPLES / f"problem-2{suffix}")
    assert fields(answer) == fields(witness) and answer.labels == ("supply", "demand", "Größe")
    assert bits(problem)[1:] == bits(BOXED)[1:] and problem.labels == ("supply", "demand")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"sparselcp_format": 5}, "newer"), ({"status": "fine"}, "damaged"), ({"x": None}, "no 'x'")],
)
def test_an_edited_answer_is_refused(put, change, cause):
    edited = json.loads((SAMPLES / "answer-1.json").read_text()) | change
    with pytest.raises(InputError, match=cause):
        read_answer(put("a.json", json.dumps(edited)))


def test_a_bound_whose_file_was_left_behind_is_missed(tmp_path):
    write(tmp_path / "p.mtx", Problem([[1.0]], [-2], upper=1))
    (tmp_path / "p.upper.mtx").unlink()
    with pytest.raises(InputError, match=r"upper\.mtx, which is not beside it"):
        read(tmp_path / "p.mtx")
    assert (
        read(tmp_path / "p.mtx", upper=3).upper == 3 and read(tmp_path / "p.mtx", names={"upper": None}).upper == np.inf
    )
