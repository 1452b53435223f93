"""The events of a command's work, which a display may show."""

from pathlib import Path

from sparselcp.formats.base.watching import Watcher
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
