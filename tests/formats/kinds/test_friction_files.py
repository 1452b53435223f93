from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from contacts import assert_coulomb, entries_of, jostling, with_matrix
from sparselcp import Friction, InputError, Problem, read, solve, write
from sparselcp.cli import main

SAMPLES = Path(__file__).parent.parent / "samples"


@pytest.mark.parametrize("as_entries", [False, True])
def test_friction_survives_a_file(tmp_path, as_entries):
    problem = jostling(5, joints=3, shape="box")
    problem = with_matrix(problem, entries_of(problem.M)) if as_entries else problem
    write(tmp_path / "p.npz", problem)
    back = read(tmp_path / "p.npz")
    assert np.load(tmp_path / "p.npz")["sparselcp_format"] == 4 and back.friction.shape == "box"
    assert np.array_equal(back.friction.rows, problem.friction.rows) and np.array_equal(solve(back).x, solve(problem).x)


def test_a_file_of_version_4_opens():
    problem = read(SAMPLES / "friction-4.npz")
    assert problem.labels == ("tangent", "rod", "normal") and problem.friction.rows.tolist() == [[2, 0]]
    assert solve(problem).x == pytest.approx([-0.5, 3, 1])


@pytest.mark.parametrize("suffix", [".mat", ".json", ".mtx", ".csv", ".dat", ".npy"])
def test_other_formats_refuse_it(tmp_path, suffix):
    with pytest.raises(InputError, match="no place for friction"):
        write(tmp_path / f"p{suffix}", Problem(np.eye(2), [-1, 2], friction=Friction([0.5])))


def test_a_variable_mu_must_be_chosen_or_left_out(tmp_path):
    np.savez(path := tmp_path / "p.npz", M=np.eye(4), q=[-1, 2, -1, 2], mu=[0.5, 0.25])
    with pytest.raises(InputError, match="--var mu=mu"):
        read(path)
    assert main(["solve", str(path), "--var", "mu=mu"]) == main(["solve", str(path), "--var", "mu="]) == 0
    assert read(path, names={"mu": None}).friction is None
    assert solve(read(path, names={"mu": "mu"})).x == pytest.approx([1, -0.5, 1, -0.25])


def test_one_contact_written_by_hand(tmp_path):
    np.savez(path := tmp_path / "p.npz", M=np.eye(2), q=[-1, 2], **{"friction.mu": [0.5]})
    assert solve(read(path)).x == pytest.approx([1, -0.5]) and read(path, names={"mu": None}).friction is None
    np.savez(path, M=np.eye(2), q=[-1, 2], mu=[0.5])
    with pytest.raises(InputError, match="--var mu=mu"):
        read(path)


def fclib(path, kind, matrices, vectors, storage="rows", d=2):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        group = file.create_group(f"fclib_{kind}")
        group["spacedim"] = [d]
        for name, vector in vectors.items():
            group[f"vectors/{name}"] = vector
        for name, matrix in matrices.items():
            A = {"rows": sp.csr_array, "columns": sp.csc_array, "triplets": sp.coo_array}[storage](matrix)
            count, p, i = (
                (A.nnz, A.col, A.row) if storage == "triplets" else (-1 - (storage == "rows"), A.indptr, A.indices)
            )
            for key, value in {
                "m": [A.shape[0]],
                "n": [A.shape[1]],
                "nz": [count],
                "p": p,
                "i": i,
                "x": A.data,
            }.items():
                group[f"{name}/{key}"] = value
    return path


@pytest.mark.parametrize("storage", ["rows", "columns", "triplets"])
def test_a_local_fclib_problem_with_equations(tmp_path, storage):
    W, V, R = np.array([[2, 0.1], [0.3, 1]]), np.array([[0.5], [0]]), np.array([[1.0]])
    problem = read(
        fclib(tmp_path / "p.hdf5", "local", {"W": W, "V": V, "R": R}, {"q": [-1, 2], "s": [1], "mu": [0.5]}, storage)
    )
    assert np.array_equal(problem.M.toarray(), np.block([[W, V], [V.T, R]])) and problem.lower[2] == -np.inf
    assert_coulomb(problem, solve(problem))


@pytest.mark.parametrize("stored", ["whole", "triangle", "gyroscopic"])
def test_a_global_fclib_problem(tmp_path, stored):
    rng = np.random.default_rng(0)
    M = 4 * np.eye(5) + 1 + (stored == "gyroscopic") * np.eye(5, k=1)
    H, G, f = rng.standard_normal((5, 2)), rng.standard_normal((5, 1)), rng.standard_normal(5)
    matrices = {"M": np.triu(M) if stored == "triangle" else M, "H": H, "G": G}
    problem = read(
        fclib(tmp_path / "p.h5", "global", matrices, {"f": f, "w": [-1, 2], "b": [0.3], "mu": [0.5]}, "triplets")
    )
    assert_coulomb(problem, result := solve(problem))
    v = np.linalg.solve(M, np.c_[H, G] @ result.x + f)
    assert result.s == pytest.approx(np.c_[H, G].T @ v + [-1, 2, 0.3], abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "vectors", "d", "cause"),
    [
        ("local", {"q": [1.0, 2]}, 2, "no 'mu'"),
        ("local", {"q": [1.0, 2], "mu": [1, 1]}, 2, "mu has 2 entries"),
        ("local", {"q": [1.0, 2], "mu": [-1]}, 2, "at least 0"),
        ("local", {"q": [1.0, 2, 3], "mu": [1]}, 3, "W is 2 x 2"),
        ("local", {"q": [1.0, 2], "mu": [1]}, 5, "spacedim is 5"),
        ("global_rolling", {}, 2, "neither MATLAB's nor FCLIB's"),
    ],
)
def test_a_damaged_fclib_file(tmp_path, kind, vectors, d, cause):
    with pytest.raises(InputError, match=cause):
        read(fclib(tmp_path / "p.hdf5", kind, {"W": np.eye(2)}, vectors, d=d))


def test_the_commands_take_fclib_files(tmp_path, capsys):
    path = str(fclib(tmp_path / "p.hdf5", "local", {"W": np.eye(2)}, {"q": [-1, 2], "mu": [0.5]}))
    answer, converted = str(tmp_path / "x.json"), str(tmp_path / "p.npz")
    commands = (
        ["solve", path, "-o", answer],
        ["convert", path, "-o", converted],
        ["verify", converted, "--answer", answer],
        ["info", path],
    )
    assert [main(command) for command in commands] == [0, 0, 0, 0]
    output = capsys.readouterr().out
    assert "1 contact with friction" in output and "-0.5" in output and "each a cone" in output
    assert main(["solve", path, "--all"]) == main(["solve", path, "--exact"]) == 2
