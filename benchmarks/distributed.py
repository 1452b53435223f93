"""Time and peak memory of each rank, when `sparselcp solve --backend mumps` runs a 3-D obstacle problem.

All ranks run on this machine. Run `python benchmarks/distributed.py --help` for the options.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import sparselcp
from sparselcp.data.result import Result

MPIRUN = ["mpirun", "--oversubscribe", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
# The command line itself, followed by a note of this rank's peak resident size in KiB.
MEASURED_COMMAND = """
import os, pathlib, re, sys
from sparselcp.cli import main
code = main()
peak = re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]
pathlib.Path(f"peak{os.environ['OMPI_COMM_WORLD_RANK']}").write_text(peak)
sys.exit(code)
"""


def measure(folder: Path, ranks: int) -> tuple[Result, list[float]]:
    """The answer for problem.npz in this folder, and each rank's peak in MiB."""
    launcher = [*MPIRUN, *(["--allow-run-as-root"] if os.geteuid() == 0 else []), "-n", str(ranks)]
    arguments = ["solve", "problem.npz", "--method", "mehrotra", "--backend", "mumps", "-o", "answer.npz"]
    command = [*launcher, sys.executable, "-c", MEASURED_COMMAND, *arguments]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    answer = sparselcp.read_answer(folder / "answer.npz")
    assert isinstance(answer, Result)
    return answer, [int((folder / f"peak{rank}").read_text()) / 1024 for rank in range(ranks)]


def main() -> None:
    from sparselcp.generators import obstacle_3d

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=216_000, help="the number of unknowns")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4], help="the first is the reference")
    options = parser.parse_args()
    problem = obstacle_3d(options.size)
    reference = None
    sparselcp.solve(obstacle_3d(1000), method="mehrotra", backend="superlu")  # Compiling would count as memory.
    print("| Ranks | Verified | Factorisations | Seconds | In MUMPS | Peak MiB by rank | Largest | Difference in x |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        sparselcp.write(Path(folder, "problem.npz"), problem)
        for ranks in options.ranks:
            result, peaks = measure(Path(folder), ranks)
            x, peak = reference = reference or (result.x, max(peaks))
            print(
                f"| {ranks} | {sparselcp.verify(problem, result).ok} | {result.stats.factorizations['mumps']} "
                f"| {result.stats.seconds:.0f} | {result.stats.backend_seconds:.0f} "
                f"| {', '.join(f'{each:.0f}' for each in peaks)} | {max(peaks) / peak:.0%} "
                f"| {np.abs(result.x - x).max() / np.abs(x).max():.0e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
