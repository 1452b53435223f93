"""Writing files so that a reader sees the old ones or the new ones, never a part."""

import gzip
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, cast

from sparselcp.files.faults import Fault, blaming
from sparselcp.formats.kinds import table, workbook
from sparselcp.formats.loading import suffix_of

Writer = Callable[[BinaryIO], object]

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}
TABLE_FORMATS = (*_SEPARATORS, ".xlsx")


def table_writer(suffix: str, rows: Iterator[list[Any]], comments: Sequence[str] = ()) -> Writer:
    if suffix == ".xlsx":
        return partial(workbook.write, rows=rows, comments=comments)
    return partial(table.write, separator=_SEPARATORS[suffix], rows=rows, comments=comments)


def output_format(path: Path, choices: Collection[str], what: str) -> str:
    with blaming(path):
        can_be_packed = suffix_of(path) not in (".npz", ".mat", ".xlsx")  # their writers seek
        if suffix_of(path) not in choices or (path.suffix.lower() == ".gz" and not can_be_packed):
            raise Fault(f"the name must end in a format for {what}: {', '.join(choices)}")
    return suffix_of(path)


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Fail now, rather than after a long run, if the path cannot be written or is one of the inputs."""
    with blaming(path):
        target = _target(path)
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise Fault("this file is an input, and would be overwritten; choose another name")
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()


def write_files(writers: Mapping[Path, Writer]) -> None:
    """Write each file under a passing name, gzipped if its own ends in .gz, and only then put them all in place."""
    drafts: dict[Path, tuple[Path, Path]] = {}
    try:
        for path, write in writers.items():
            with blaming(path):
                target = _target(path)
                drafts[path] = (_beside(target), target)
                _write_draft(*drafts[path], write, packed=path.suffix.lower() == ".gz")
        for path, (draft, target) in drafts.items():
            with blaming(path):
                draft.replace(target)
    finally:
        for draft, _ in drafts.values():
            draft.unlink(missing_ok=True)


def _write_draft(draft: Path, target: Path, write: Writer, *, packed: bool) -> None:
    with open(draft, "xb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        if packed:
            with gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) as stream:
                write(cast(BinaryIO, stream))
        else:
            write(file)
        file.flush()
        os.fsync(file.fileno())


def _target(path: Path) -> Path:
    """The file behind any symbolic link, so that the link survives."""
    if "\0" in str(path):
        raise Fault("a file name cannot hold a null character")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise Fault("its folder does not exist")
    if target.exists() and not target.is_file():
        raise Fault("this is a folder or a device, not a file")
    if target.exists() and not os.access(target, os.W_OK):
        raise Fault("the file is read-only")
    return target


def _beside(target: Path) -> Path:
    return target.with_name(f".sparselcp-{os.urandom(6).hex()}.tmp")
