from pathlib import Path


def test_two_ranks_stay_together_through_every_scenario(mpirun, tmp_path):
    # Under `-m mpi4py`, a failed assertion on one rank ends both.
    done = mpirun("-m", "mpi4py", Path(__file__).with_name("scenarios.py"), cwd=tmp_path)
    printed = done.stdout.replace("\x1b[0m", "")  # from colorama, if numba finds it
    assert (done.returncode, printed, done.stderr) == (0, "", ""), done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["finished0", "finished1"]
