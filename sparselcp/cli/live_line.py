"""Progress on a terminal: one line that redraws itself and leaves no trace."""

import rich.progress
from rich.console import Console

from sparselcp.cli.progress import COMPILING, STOPPING, Progress
from sparselcp.data.result import Record
from sparselcp.errors import printable


class LiveLine(Progress):
    """Events only store what to show. Another thread draws it, so a fast solver never waits for the terminal."""

    def __init__(self) -> None:
        super().__init__()
        console = Console(stderr=True)
        self._is_stopping = False
        self._display = rich.progress.Progress(
            rich.progress.SpinnerColumn("line" if console.options.ascii_only else "dots"),
            rich.progress.TimeElapsedColumn(),
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.TextColumn("{task.fields[notice]}", style="yellow", markup=False),
            console=console,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._display.add_task("", total=None, notice="")
        self._display.start()

    def doing(self, activity: str) -> None:
        self._display.update(self._task, description=printable(activity), notice=STOPPING * self._is_stopping)

    def iterated(self, record: Record) -> None:
        kappa = f"  kappa {record.kappa:.3g}" if record.kappa else ""
        measures = f"residual {record.residual:.1e}  gap {record.gap:.1e}{kappa}"
        self.doing(f"iteration {record.iteration} ({record.stage})  {measures}")

    def searched(self, findings: str, fraction: float) -> None:
        self.doing(f"searching: {findings}  {fraction:.0%}")

    def explain_the_wait(self) -> None:
        self._display.update(self._task, notice=COMPILING)

    def stopping(self) -> None:
        self._is_stopping = True
        self._display.update(self._task, notice=STOPPING)

    def close(self) -> None:
        self._display.stop()
