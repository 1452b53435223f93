import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sparselcp.cli import main
from sparselcp.links.c import flags
from support import ROOT

HOST = Path(__file__).with_name("host.c")
STRICT = "-Wall -Wextra -Wpedantic -Werror"


@pytest.fixture
def build(tmp_path, capsys):
    """Through a shell, as the manual does it."""

    def run(compiler, arguments):
        if shutil.which(compiler) is None or main(["c-flags"]):
            assert "SPARSELCP_REQUIRE_COMPILERS" not in os.environ
            pytest.skip(f"needs {compiler} and Python's development files")
        command = f"{compiler} {arguments} $(echo {capsys.readouterr().out.strip()}) -o built"
        subprocess.run(command, shell=True, check=True, cwd=tmp_path)
        return tmp_path / "built"

    return run


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, env=os.environ | {"LANG": "C.UTF-8"})
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


@pytest.mark.slow
def test_the_hosts_process_stays_its_own(build):
    assert output_of(build("cc", f"-std=c99 -fopenmp {STRICT} {HOST}")) == "all held\n"


@pytest.mark.parametrize("compiler", ["cc", "c++"])
def test_the_c_example(build, compiler):
    lines = output_of(build(compiler, f"{STRICT} {ROOT}/examples/string_on_a_step.c")).splitlines()
    assert lines[0].startswith("load 0.2: height -2.50") and lines[-1] == "load 1.0: height -5.00, force 3.00"


def test_the_fortran_example(build):
    output = output_of(build("gfortran", f"-Wall -Werror {ROOT}/examples/two_contacts.f90"))
    assert output.startswith("x = 2.00 0.00, s = 0.00 1.00\nSolved")


def test_a_plug_in_that_the_host_loads_privately(build, tmp_path):
    plug_in = build("cc", f"-shared -fPIC -Dmain=run {ROOT}/examples/string_on_a_step.c")
    (source := tmp_path / "loader.c").write_text(
        "#include <dlfcn.h>\n"
        'int main(int n, char **words) { return ((int (*)(void))dlsym(dlopen(words[1], RTLD_NOW), "run"))(); }\n'
    )
    subprocess.run(["cc", source, "-ldl", "-o", tmp_path / "loader"], check=True)
    assert output_of(tmp_path / "loader", plug_in).endswith("force 3.00\n")


def test_a_host_that_runs_python_already(build):
    library = ctypes.CDLL(build("cc", f"-shared -fPIC -Dmain=run {ROOT}/examples/string_on_a_step.c"))
    assert library.run() == 0


def test_a_python_that_has_gone_is_named(build, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    done = subprocess.run([build("cc", f"{ROOT}/examples/string_on_a_step.c")], capture_output=True, text=True)
    assert done.returncode == 2 and f"{tmp_path}/gone is gone" in done.stderr


def test_missing_development_files_are_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(flags.sysconfig, "get_path", lambda _: str(tmp_path))
    assert main(["c-flags"]) == 2 and "Python.h" in capsys.readouterr().err
    assert main(["c-flags", "--compile"]) == 0 and Path(capsys.readouterr().out.strip()[2:], "sparselcp.h").exists()


def test_the_manuals_program(build, tmp_path):
    (tmp_path / "host.c").write_text((ROOT / "docs/c.md").read_text(encoding="utf-8").split("```")[1].removeprefix("c"))
    assert output_of(build("cc", f"{STRICT} host.c")) == "x = 2, 0\n"
