"""verify, info, convert, generate and backends."""

import json
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag

from sparselcp import Problem, generators, read, write
from sparselcp.cli.matrix_class import classify
from sparselcp.cli.progress import Progress
from sparselcp.linalg.kernels.layout import copy_diagonal
from sparselcp.linalg.matrices.forms import in_own_form


@pytest.mark.parametrize("suffix", ["json", "npz", "mat", "mtx", "csv"])
@pytest.mark.parametrize("family", ["option", "infeasible"])
def test_every_answer_file_verifies(cli, family, suffix):
    cli(f"generate {family} 9 -o p.npz")
    cli(f"solve p.npz -o a.{suffix}")
    code, out, _ = cli(f"verify p.npz --answer a.{suffix} --exact")
    assert code == 0 and out.startswith("PASSED")


def test_a_wrong_answer_gets_its_row_and_the_callers_tolerance(cli):
    Path("x.txt").write_text("2.0001\n0\n")
    code, out, _ = cli("verify M.csv q.csv --answer x.txt --json")
    assert code == 1 and (json.loads(out)["ok"], json.loads(out)["row"]) == (False, 0)
    assert cli("verify M.csv q.csv --answer x.txt --tol 1e-3").code == 0


def test_an_answer_with_no_claim_fails_but_its_x_can_be_checked(cli):
    cli("solve M.csv q.csv -o a.json")
    Path("a.json").write_text(json.dumps(json.loads(Path("a.json").read_text()) | {"status": "stalled"}))
    code, out, _ = cli("verify M.csv q.csv --answer a.json")
    assert code == 1 and "--var x=x" in out
    assert cli("verify M.csv q.csv --answer a.json --var x=x").code == 0


def test_convert_keeps_the_bounds_and_names_every_file(cli):
    code, out, _ = cli("convert M.csv q.csv --upper 1 -o p.mtx")
    assert code == 0 and "p.mtx, p.q.mtx, p.upper.mtx" in out
    cli("convert p.mtx p.q.mtx -o p.mat")
    assert read("p.mat").upper.tolist() == [1, 1]


def test_convert_does_not_write_a_part_over_an_input(cli):
    Path("q.csv").rename("p.q.npy")
    assert "is an input" in cli("convert M.csv p.q.npy -o p.npy").err


def test_generate_takes_a_size_and_a_seed(cli):
    assert cli("generate convection 1,000 --seed 3 -o p.npz").code == 0
    assert np.array_equal(read("p.npz").q, generators.convection(1000, 3).q)


def test_info_needs_no_q(cli):
    code, out, _ = cli("info M.csv")
    assert code == 0 and "not given" in out and "positive definite" in out


def test_info_counts(cli):
    write("p.npz", Problem([[4, 1, 0], [-1, 0, 0], [0, 0, 0]], [1, -2, 0], [0, -np.inf, 1], [np.inf, np.inf, 1]))
    facts = json.loads(cli("info p.npz --json").out)
    assert (facts["n"], facts["entries"], facts["zero_rows"], facts["entry_range"]) == (3, 3, 1, [1, 4])
    assert [kind for kind, count in facts["variables"].items() if count] == ["nonnegative", "free", "fixed"]
    assert facts["symmetry"] == "symmetric once some rows are negated" and facts["backends"]


@pytest.mark.parametrize("n", [0, 1])
def test_the_smallest_problems_pass_through_every_command(cli, n):
    write("p.npz", Problem(np.zeros((n, n)), np.ones(n)))
    assert [cli(line).code for line in ("info p.npz", "solve p.npz -o a.json", "verify p.npz --answer a.json")] == [
        0
    ] * 3


@pytest.mark.parametrize(
    ("M", "name"),
    [
        (generators.obstacle_2d(2000).M, "positive definite"),
        ([[1, 0.9, 0.9], [0.9, 1, 0.9], [0.9, 0.9, 1]], "positive definite"),
        ([[1, 0], [-100, 1]], "P-matrix"),
        (generators.infeasible(2000).M, "positive semidefinite"),
        (generators.contact_2d(100).M, "positive semidefinite"),
        ([[0, 1], [-1, 0]], "positive semidefinite"),
        ([[1, 2], [2, 1]], "not P0"),
        ([[1, 0], [0, -1e-300]], "not P0"),
        ([[0, 1], [0, 1]], "not sufficient"),
        ([[0, 0], [1, 1]], "not sufficient"),
        ([[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]], "unknown"),
        (block_diag(1e30, np.eye(3) * 1.6 - 0.6), "unknown"),
    ],
)
def test_only_what_is_shown_is_said_of_the_class(M, name):
    assert classify(in_own_form(M)).name == name


def test_backends_say_how_to_get_what_is_missing(cli, monkeypatch):
    from sparselcp_backends import BackendInfo

    listed = [
        BackendInfo("dense", True, "here", "never shown"),
        BackendInfo("other", False, "away", "pip install other"),
    ]
    monkeypatch.setattr("sparselcp.cli.backends.catalog", lambda: listed)
    code, out, _ = cli("backends")
    assert code == 0 and "pip install other" in out and "never shown" not in out
    assert json.loads(cli("backends --json").out)["backends"][1]["available"] is False


def test_compile_stores_every_signature_or_says_why_not(cli, monkeypatch):
    monkeypatch.setattr("sparselcp.cli.compile.all_kernels", lambda: [copy_diagonal])
    report = json.loads(cli("compile --json").out)
    assert report["kernels"] == 1 and len(copy_diagonal.signatures) == 2
    assert len(list(Path(report["cache"]).glob("*.layout.copy_diagonal.*.nbc"))) >= 2
    monkeypatch.setattr(copy_diagonal.cache, "failure", OSError("No space left on device"))
    refusal = cli("compile")
    assert refusal.code == 2 and "No space left" in refusal.err and "NUMBA_CACHE_DIR" in refusal.err


def test_a_long_compilation_is_explained_once_even_in_a_pipe(capsys, monkeypatch):
    with Progress().compiling():
        pass
    assert not capsys.readouterr().err
    monkeypatch.setattr("sparselcp.cli.progress.SILENT_COMPILING", 0.0)
    progress = Progress()
    for _ in range(3):
        with progress.compiling():
            time.sleep(0.1)
    assert capsys.readouterr().err.count("compiling kernels") == 1
