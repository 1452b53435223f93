import shlex
import subprocess
import sys

import pytest

import sparselcp
from sparselcp import exit_codes, generators
from sparselcp.cli import arguments
from sparselcp.data import options
from sparselcp.formats import choosing

COMMANDS = ["solve", "verify", "info", "convert", "generate", "backends"]


def test_help_and_version_load_nothing_heavy():
    script = (
        "import sys; from sparselcp.cli import main; main(['--version']); main(['solve', '--help']);"
        "sys.exit(any(name in sys.modules for name in ('numpy', 'scipy', 'numba', 'rich')))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.startswith(f"sparselcp {sparselcp.__version__}")


def test_the_lists_that_help_repeats_are_complete():
    assert list(arguments.FAMILIES) == list(generators.FAMILIES)
    assert arguments.LAYOUTS == choosing.LAYOUTS
    assert set(options.PAPER_METHODS) < set(arguments.METHOD_NAMES)
    assert {
        name: keyword.default for name, keyword in arguments.KEYWORDS.items()
    }.items() < options.Options()._asdict().items()
    assert set(exit_codes.BY_STATUS) == set(sparselcp.Status)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_examples_in_the_help_parse(cli, command):
    code, out, _ = cli(f"{command} --help")
    assert code == 0
    for line in out.splitlines():
        if line.startswith("  sparselcp "):
            arguments.parse(shlex.split(line.partition("(")[0])[1:])


def test_flags_may_stand_anywhere_and_numbers_may_be_spelled_freely():
    parsed = arguments.parse(["solve", "M.csv", "--lower", "-inf", "q.csv", "--upper", "-1e3", "--max-iter", "1e3"])
    assert (parsed.q.name, parsed.lower, parsed.upper, parsed.max_iter) == ("q.csv", float("-inf"), -1000, 1000)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "examples"),
        ("M.csv", "sparselcp solve M.csv"),
        ("solve", "PROBLEM"),
        ("solve absent.npz", "absent.npz: no such file"),
        ("solve .", "directory"),
        ("solve M.csv", "no q"),
        ("solve q.csv M.csv", "comes before"),
        ("solve M.csv q.csv --tol 0", "tol must be"),
        ("solve M.csv q.csv --time-limit -1", "--time-limit must be"),
        ("solve M.csv q.csv --max-iter many", "whole number"),
        ("solve M.csv q.csv --method simplex", "long-step"),
        ("solve M.csv q.csv --backend absent", "superlu"),
        ("solve M.csv q.csv --gamma 0.5", "--gamma needs --method long-step"),
        ("solve M.csv q.csv --method long-step --gamma 2", "gamma must be"),
        ("solve M.csv q.csv --upper -1", "crossed"),
        ("solve M.csv q.csv --upper nan", "NaN"),
        ("solve M.csv q.csv --var A", "--var"),
        ("solve M.csv q.csv --x0 M.csv", "M.csv"),
        ("solve absent.npz -o absent/a.json", "folder does not exist"),
        ("solve absent.npz -o a.ods", ".json"),
        ("solve absent.npz --plot a.bmp", ".png"),
        ("solve M.csv q.csv -o ./q.csv", "is an input"),
        ("solve p.mtx -o p.upper.mtx", "a part of the problem"),
        ("verify M.csv q.csv", "--answer"),
        ("convert M.csv q.csv", "-o"),
        ("convert M.csv q.csv -o M.csv", "is an input"),
        ("convert M.csv q.csv --upper 1 -o p.dat", "bounds"),
        ("generate game 1e6 -o p.npz", "network-game"),
        ("generate option 1e12 -o p.npz", "limit"),
        ("solve \x1b[2J.csv", r"\x1b[2J.csv"),
        ("solve M.csv --\x1b[2J", r"\x1b[2J"),
    ],
)
def test_a_mistake_exits_with_2_and_names_the_cause(cli, tmp_path, line, cause):
    code, out, err = cli(line)
    assert (code, out) == (2, "") and cause in err and "\x1b" not in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["M.csv", "q.csv"]
