import json
import textwrap

import pytest

import sparselcp
from sparselcp import generators

PROBLEM = generators.obstacle_3d(1000)
SOLVE = ("solve", "problem.npz", "--method", "mehrotra", "--backend", "mumps")
AT_A_FACTORIZATION = """
from sparselcp_backends.mumps_instance import Instance, Job
run = Instance.run
def troubled(self, job, controls):
    if job == Job.FACTORIZE:
        Instance.run = run
        {}
    return run(self, job, controls)
Instance.run = troubled
"""


@pytest.fixture
def command(mpirun, tmp_path):
    """Run a command line on two ranks, one of which may run some code first."""
    sparselcp.write(tmp_path / "problem.npz", PROBLEM)

    def run(*arguments, first="pass", rank=1):
        code = (
            f"import os, signal, sys\nif os.environ['OMPI_COMM_WORLD_RANK'] == '{rank}':\n"
            f"{textwrap.indent(first, '    ')}\nfrom sparselcp.cli import main\nsys.exit(main())"
        )
        return mpirun("-c", code, *arguments, cwd=tmp_path)

    return run


def test_one_rank_reads_prints_and_writes(command, tmp_path):
    done = command(*SOLVE, "--json", "-o", "answer.json", first="os.chdir('/')")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == json.loads((tmp_path / "answer.json").read_text())
    assert sparselcp.verify(PROBLEM, sparselcp.read_answer(tmp_path / "answer.json")).ok


@pytest.mark.parametrize("mistake", ["missing.csv", "--no-such-flag"])
def test_bad_input_is_reported_once(command, mistake):
    done = command(*SOLVE, mistake)
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1)
    assert mistake in done.stderr


def test_a_rank_without_mumps_is_named(command):
    done = command(*SOLVE, first="sys.modules['mumps'] = None")
    assert (done.returncode, done.stderr.count("error:")) == (2, 1)
    assert "on rank 1" in done.stderr and "libmumps-dev" in done.stderr


@pytest.mark.parametrize("rank", [0, 1])
def test_an_interrupt_of_either_rank_keeps_the_best_point(command, tmp_path, rank):
    interrupt = AT_A_FACTORIZATION.format("os.kill(os.getpid(), signal.SIGINT)")
    assert command(*SOLVE, "-o", "answer.json", first=interrupt, rank=rank).returncode == 130
    assert sparselcp.read_answer(tmp_path / "answer.json").status == "interrupted"


def test_a_failure_of_one_rank_ends_the_other_inside_mumps(command):
    done = command(*SOLVE, first=AT_A_FACTORIZATION.format("raise MemoryError"))
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.count("sparselcp: rank 1 failed with MemoryError(); ending all ranks") == 1


def test_a_killed_rank_ends_the_other(command):
    assert command(*SOLVE, first=AT_A_FACTORIZATION.format("os.kill(os.getpid(), signal.SIGKILL)")).returncode == 137
