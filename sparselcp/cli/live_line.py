"""Progress on a terminal: one line that redraws itself and leaves no trace."""

import time

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from sparselcp.cli.progress import COMPILING, STOPPING, Progress
from sparselcp.data.result import Record
from sparselcp.files.faults import printable


class LiveLine(Progress):
    """Events only store what to show. Another thread draws it, so a fast solver never waits for the terminal."""

    def __init__(self) -> None:
        super().__init__()
        self._text, self._fraction = "", 0.0
        self._is_compiling = self._is_stopping = False
        self._start = time.monotonic()
        console = Console(stderr=True)
        self._spinner = Spinner("line" if console.options.ascii_only else "dots", style="cyan")
        self._live = Live(
            console=console, get_renderable=self.render, transient=True, refresh_per_second=8, redirect_stdout=False
        )
        self._live.start()

    def render(self) -> RenderableType:
        grid = Table.grid(padding=(0, 1))
        clock = Text(f"{time.monotonic() - self._start:.1f} s", style="dim")
        bar = [ProgressBar(1, self._fraction, width=24)] if 0 < self._fraction < 1 else []
        grid.add_row(self._spinner, clock, Text(printable(self._text)), *bar)
        if self._is_stopping or self._is_compiling:
            grid.add_row("", "", Text(STOPPING if self._is_stopping else COMPILING, style="yellow"))
        return grid

    def doing(self, activity: str) -> None:
        self._text, self._fraction, self._is_compiling = activity, 0.0, False

    def advanced(self, activity: str, fraction: float) -> None:
        self._text, self._fraction = f"{activity} {self._path.name}", fraction

    def iterated(self, record: Record) -> None:
        kappa = f"  kappa {record.kappa:.3g}" if record.kappa else ""
        measures = f"residual {record.residual:.1e}  gap {record.gap:.1e}{kappa}"
        self.doing(f"iteration {record.iteration} ({record.stage})  {measures}")

    def searched(self, findings: str, fraction: float) -> None:
        self._text, self._fraction, self._is_compiling = f"searching: {findings}", fraction, False

    def explain_the_wait(self) -> None:
        self._is_compiling = True

    def stopping(self) -> None:
        self._is_stopping = True

    def close(self) -> None:
        self._live.stop()
