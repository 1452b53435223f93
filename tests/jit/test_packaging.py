import shutil
import subprocess
import sys

from support import ROOT


def test_in_a_zip_the_missing_source_files_are_named(tmp_path):
    shutil.copytree(ROOT / "sparselcp", tmp_path / "tree" / "sparselcp", ignore=shutil.ignore_patterns("__pycache__"))
    archive = shutil.make_archive(tmp_path / "bundle", "zip", tmp_path / "tree")
    script = f"import sys; sys.path.insert(0, {archive!r}); import sparselcp; sparselcp.preload()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert "ImportError: sparselcp compiles its kernels from their source files" in done.stderr
