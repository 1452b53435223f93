"""Recognising a file's format, and refusing a large file at the first sign that it is no problem."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sparselcp.formats.base.contents import FORMAT_KEY, Contents, Request, check_version
from sparselcp.formats.base.faults import Fault
from sparselcp.formats.base.source import read_bytes, tidy_text
from sparselcp.formats.base.watching import watcher
from sparselcp.formats.kinds import json_files, matlab, matrix_market, numpy_files, octave, siconos, table, workbook
from sparselcp.formats.kinds.nl import segments, square

Parser = Callable[[bytes, Request], Contents]

_HEAD = 2**16
_FOREIGN_STARTS = {
    (b"\x89HDF",): "this is an HDF5 file but not MATLAB's, so its layout is unknown; save it as .npz",
    (b"\xd0\xcf\x11\xe0",): "this is an old or encrypted Excel workbook; save it as .xlsx or CSV",
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "only gzip packing can be read; unpack the file first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "this is a pickle, which is never loaded; save it as .npz",
    (b"Octave-1-",): "this is Octave's binary format; save it with save -text or save -v7",
    (b"RDX", b"RDA", b"X\n\0\0\0"): "this is R's own format; save it with write.csv",
    (b"version https://git-lfs",): "this is a Git LFS pointer, not the data; run git lfs pull",
}
_TO_OUTLINE = bytes.maketrans(b"123456789\r", b"000000000\n")
_NOT_IN_OUTLINE = bytes(set(range(256)) - set(b"0123456789\r\n"))
_SPARE_LINES, _SPARE_BYTES = 10_000, 2**22
_BYTES_PER_CELL, _BYTES_PER_DIGIT = 64, 100


def suffix_of(path: Path) -> str:
    """The ending that tells the format, in lower case and without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def load(path: Path, request: Request) -> Contents:
    """What the file holds. Its first bytes decide the format, and its name only where they cannot."""
    return parse(fetch(path, request), path, request)


def fetch(path: Path, request: Request) -> bytes:
    watcher().opened(path)
    return read_bytes(path, lambda: _Screen(suffix_of(path), request))


def parse(data: bytes, path: Path, request: Request) -> Contents:
    if _is_model(data, suffix_of(path)):
        contents = square.parse(data, path)
    elif parser := _binary_parser(data, suffix_of(path)):
        contents = parser(data, request)
    else:
        text = tidy_text(data)
        if not text or text.isspace():
            raise Fault("the file is empty")
        contents = _text_parser(text, suffix_of(path), request)(text, request)
    version = contents.named.pop(FORMAT_KEY, None)
    if version is not None:
        check_version(version.item() if isinstance(version, np.ndarray) and version.size == 1 else None)
    return contents


def _is_model(data: bytes, suffix: str) -> bool:
    return suffix == ".nl" or segments.START.match(data) is not None


def _binary_parser(data: bytes, suffix: str) -> Parser | None:
    if data.startswith(b"\x93NUMPY"):
        return lambda data, _: numpy_files.parse_npy(data)
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return workbook.parse if workbook.is_workbook(data) else lambda data, _: numpy_files.parse_npz(data, "M")
    if matlab.version(data) == "5":
        return lambda data, _: matlab.parse_v5(data)
    if matlab.version(data) == "7.3":
        from sparselcp.formats.kinds import matlab_hdf5

        return lambda data, _: matlab_hdf5.parse(data)
    for starts, cause in _FOREIGN_STARTS.items():
        if data.startswith(starts):
            raise Fault(cause)
    if data and (suffix in (".npy", ".npz") or (data.startswith(b"MATLAB") and suffix == ".mat")):
        raise Fault(f"this is not a {suffix} file, or its start is damaged")
    return (lambda data, _: matlab.parse_v4(data)) if suffix == ".mat" and matlab.looks_like_v4(data) else None


def _text_parser(text: bytes, suffix: str, request: Request) -> Parser:
    if suffix in (".mtx", ".mm") or matrix_market.BANNER.search(text[:_HEAD]):
        return matrix_market.parse
    if suffix == ".json" or json_files.START.match(text):
        return json_files.parse
    if octave.START.search(text[:_HEAD]):
        return octave.parse
    if suffix == ".dat" and request.role == "M" and siconos.is_siconos(text):
        return siconos.parse
    return table.parse


class _Screen:
    """Counts the digits and lines of a text as it comes in, against what its first block allows."""

    def __init__(self, suffix: str, request: Request) -> None:
        self._suffix, self._request = suffix, request
        self._is_text = False
        self._bytes = self._digits = self._lines = self._open_line = 0
        self._most_lines = self._longest_line = math.inf

    def __call__(self, block: bytes) -> None:
        if not self._bytes:
            self._judge_by(block)
        self._bytes += len(block)
        if not self._is_text:
            return
        outline = block.translate(_TO_OUTLINE, _NOT_IN_OUTLINE)
        self._digits += outline.count(b"0")
        self._lines += outline.count(b"0\n")
        self._open_line = 0 if b"\n" in outline else self._open_line + len(block)
        if self._bytes > 8 * _SPARE_BYTES + _BYTES_PER_DIGIT * self._digits:
            raise Fault(f"the first {self._bytes // 2**20} MiB hold almost no numbers")
        if self._lines > self._most_lines + _SPARE_LINES:
            raise Fault(
                f"there are over {self._lines - 1:,} lines of numbers, "
                f"but {self._request.role} can have only {self._most_lines:,}"
            )
        if self._open_line > self._longest_line:
            raise Fault(
                f"a line is over {self._open_line // 2**20} MiB long, which is too long for {self._request.role}"
            )

    def _judge_by(self, block: bytes) -> None:
        if block.startswith(b"\x1f\x8b") or _binary_parser(block, self._suffix):
            return
        if _is_model(block, self._suffix):
            self._is_text = segments.read_header(block).is_text
            return
        text, request, self._is_text = tidy_text(block), self._request, True
        parser, lines = _text_parser(text, self._suffix, request), text[: text.rfind(b"\n") + 1]
        if parser is matrix_market.parse:
            self._most_lines = matrix_market.most_lines(lines)
        elif parser is table.parse:
            self._most_lines = table.most_lines(lines, request)
        elif parser is siconos.parse:
            self._most_lines = siconos.most_numbers(text)
            return
        else:
            return
        cells = 0 if request.role == "M" else math.inf if request.n is None else request.n
        self._longest_line = _SPARE_BYTES + _BYTES_PER_CELL * cells
