"""The events of a command's work, which a display may show."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sparselcp.cli.terminal import remark
from sparselcp.data.result import Record
from sparselcp.files.watching import Watcher

SILENT_COMPILING = 2.0  # seconds
COMPILING = "compiling kernels for this processor; later runs will find them in the cache"
STOPPING = "stopping after this iteration; Ctrl-C again quits at once"


class Progress(Watcher):
    """Shows nothing but the cause of a long compilation, and keeps the choices that the readers made."""

    def __init__(self) -> None:
        self.assumptions: dict[Path, list[str]] = {}
        self._path = Path()
        self._silent_seconds = SILENT_COMPILING
        self._has_explained = False

    def opened(self, path: Path) -> None:
        self._path = path
        self.doing(f"reading {path}")

    def assumed(self, remark: str) -> None:
        remarks = self.assumptions.setdefault(self._path, [])
        if remark not in remarks:
            remarks.append(remark)

    def doing(self, activity: str) -> None:
        """A step of unknown length has begun."""

    def iterated(self, record: Record) -> None:
        """The solver has finished an iteration."""

    def searched(self, findings: str, fraction: float) -> None:
        """This share of a search for all solutions is done."""

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Around the compiling of a kernel. Once that has taken long in all, the user is told."""
        begin = time.monotonic()
        timer = threading.Timer(self._silent_seconds, self.explain_the_wait)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            self._silent_seconds -= time.monotonic() - begin

    def explain_the_wait(self) -> None:
        """This comes from another thread. A log has no live line, and needs the explanation most."""
        if not self._has_explained:
            remark(COMPILING)
        self._has_explained = True

    def stopping(self) -> None:
        """The user has pressed Ctrl-C. This comes from another thread."""

    def close(self) -> None:
        """Leave the terminal as it was."""

    def assumption_rows(self) -> list[tuple[str, str]]:
        return [("note", f"{path}: {'; '.join(remarks)}") for path, remarks in self.assumptions.items()]
