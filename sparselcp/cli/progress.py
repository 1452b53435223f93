"""What a waiting user sees on standard error: a live line on a terminal, plain lines if asked, or nothing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sparselcp.cli.terminal import remark
from sparselcp.formats.base.watching import Watcher, watching
from sparselcp.result import Record

COMPILING = "compiling kernels; this happens on the first run only"
STOPPING = "stopping after this iteration; Ctrl-C again quits at once"


class Progress(Watcher):
    """Shows nothing, but keeps the choices that the readers made."""

    def __init__(self) -> None:
        self.assumptions: dict[Path, list[str]] = {}
        self._path = Path()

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

    def compiling(self) -> None:
        """A kernel is not in the cache."""

    def stopping(self) -> None:
        """The user has pressed Ctrl-C. This comes from another thread."""

    def close(self) -> None:
        """Leave the terminal as it was."""

    def assumption_rows(self) -> list[tuple[str, str]]:
        return [("note", f"{path}: {'; '.join(remarks)}") for path, remarks in self.assumptions.items()]


class _PlainLines(Progress):
    """The solver logs its own iterations."""

    _has_compiled = False

    def doing(self, activity: str) -> None:
        remark(activity)

    def compiling(self) -> None:
        if not self._has_compiled:
            remark(COMPILING)
        self._has_compiled = True

    def stopping(self) -> None:
        remark(STOPPING)


@contextmanager
def showing_progress(*, verbose: bool = False) -> Iterator[Progress]:
    """Follow a command's work. Print its result after the block, when the live line is gone."""
    progress = _PlainLines() if verbose else Progress()
    if not verbose and sys.stderr.isatty():
        from sparselcp.cli.live_line import LiveLine

        progress = LiveLine()
    try:
        with watching(progress):
            yield progress
    finally:
        progress.close()
