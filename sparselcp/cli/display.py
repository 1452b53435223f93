"""What a waiting user sees on standard error: a live line on a terminal, plain lines if asked, or nothing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sparselcp.cli.progress import STOPPING, Progress
from sparselcp.cli.terminal import remark
from sparselcp.files.watching import watching


class _PlainLines(Progress):
    """The solver logs its own iterations."""

    def doing(self, activity: str) -> None:
        remark(activity)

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
