"""The names of a model's rows and variables, from the .row and .col files beside it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from sparselcp.files.source import read_bytes
from sparselcp.files.watching import Watcher, watcher, watching
from sparselcp.models.segments import Header

_SHOWN = 8


class ModelNames(NamedTuple):
    """Where no names were written, rows are c0, c1 and so on, and variables v0, v1, as in the file."""

    rows: Sequence[str]
    variables: Sequence[str]

    def row(self, i: int) -> str:
        return self.rows[i] if i < len(self.rows) else f"c{i}"

    def variable(self, j: int) -> str:
        return self.variables[j] if j < len(self.variables) else f"v{j}"


def names_beside(path: Path, header: Header) -> ModelNames:
    """Objectives may follow the rows, and defined variables the others."""
    stub = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    rows = _lines(stub.with_suffix(".row"), header.rows, header.objectives)
    return ModelNames(rows, _lines(stub.with_suffix(".col"), header.variables, header.defined))


def listed(name_of: Callable[[int], str], indices: Sequence[int]) -> str:
    """The names of the first few."""
    rest = f" and {len(indices) - _SHOWN:,} more" if len(indices) > _SHOWN else ""
    return ", ".join(map(name_of, indices[:_SHOWN])) + rest


def _lines(path: Path, count: int, others: int) -> list[str]:
    if not path.is_file():
        return []
    with watching(Watcher()):
        lines = read_bytes(path).splitlines()
    if len(lines) not in (count, count + others):
        watcher().assumed(f"{path.name} is not used, since it has {len(lines):,} names for {count:,}")
        return []
    return [line.decode(errors="replace").strip() for line in lines[:count]]
