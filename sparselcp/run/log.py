"""The lines that `verbose=True` writes to standard error."""

import sys

from sparselcp.data.result import Record, StageReport
from sparselcp.run.problem import LCP


def line(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def heading(problem: LCP) -> None:
    line(f"{problem.n:,} unknowns, {problem.M.entries:,} entries")
    line(f"{'iter':>5}  {'stage':<20}{'gap':>10}{'residual':>10}{'step':>10}{'kappa':>10}")


def iteration(record: Record) -> None:
    figures = f"{record.gap:10.2e}{record.residual:10.2e}{record.theta:10.3g}{record.kappa:10.3g}"
    line(f"{record.iteration:5}  {record.stage:<20}{figures}")


def stage_end(report: StageReport) -> None:
    line(f"{'':5}  {report.name}: {report.outcome} ({report.seconds:.3g} s)")
