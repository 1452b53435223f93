"""Recognising a file's format."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sparselcp.files.faults import Fault
from sparselcp.files.source import read_bytes, tidy_text
from sparselcp.files.watching import watcher
from sparselcp.formats.contents import FORMAT_KEY, Contents, Request, check_version
from sparselcp.formats.kinds import (
    fclib,
    json_files,
    matlab,
    matlab_hdf5,
    matrix_market,
    nl,
    numpy_files,
    octave,
    siconos,
    table,
    workbook,
)
from sparselcp.models import segments

Parser = Callable[[bytes, Request], Contents]

_HEAD = 2**16
_FOREIGN_STARTS = {
    (b"\xd0\xcf\x11\xe0",): "this is an old or encrypted Excel workbook; save it as .xlsx or CSV",
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "only gzip packing can be read; unpack the file first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "this is a pickle, which is never loaded; save it as .npz",
    (b"Octave-1-",): "this is Octave's binary format; save it with save -text or save -v7",
    (b"RDX", b"RDA", b"X\n\0\0\0"): "this is R's own format; save it with write.csv",
    (b"version https://git-lfs",): "this is a Git LFS pointer, not the data; run git lfs pull",
}
_MPS = re.compile(rb"^ROWS\s+[NLGE]\s", re.M)


def suffix_of(path: Path) -> str:
    """The ending that tells the format, in lower case and without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def load(path: Path, request: Request) -> Contents:
    """What the file holds. Its first bytes decide the format, and its name only where they cannot."""
    return parse(fetch(path), path, request)


def fetch(path: Path) -> bytes:
    watcher().opened(path)
    return read_bytes(path, _is_foreign_json)


def parse(data: bytes, path: Path, request: Request) -> Contents:
    if _is_model(data, suffix_of(path)):
        contents = nl.parse(data, path)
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
        return workbook.parse if workbook.is_workbook(data) else lambda data, _: numpy_files.parse_npz(data)
    if matlab.version(data) == "5":
        return lambda data, _: matlab.parse(data)
    if matlab.version(data) == "7.3":
        return lambda data, _: matlab_hdf5.parse(data)
    if data.startswith(fclib.START):
        return lambda data, _: fclib.parse(data)
    for starts, cause in _FOREIGN_STARTS.items():
        if data.startswith(starts):
            raise Fault(cause)
    if data and (suffix in (".npy", ".npz") or (data.startswith(b"MATLAB") and suffix == ".mat")):
        raise Fault(f"this is not a {suffix} file, or its start is damaged")
    return (lambda data, _: matlab.parse(data)) if suffix == ".mat" and matlab.looks_like_v4(data) else None


def _text_parser(text: bytes, suffix: str, request: Request) -> Parser:
    if suffix in (".mps", ".qps") or _MPS.search(text[:_HEAD]):
        raise Fault(
            "this is an MPS file, which holds a linear or quadratic program and no complementarity problem; "
            "examples/quadratic_program.py shows how to pose one through its optimality conditions"
        )
    if suffix in (".mtx", ".mm") or matrix_market.BANNER.search(text[:_HEAD]):
        return matrix_market.parse
    if suffix == ".json" or json_files.START.match(text):
        return json_files.parse
    if octave.START.search(text[:_HEAD]):
        return octave.parse
    if suffix == ".dat" and request.role == "M" and siconos.is_siconos(text):
        return siconos.parse
    return table.parse


def _is_foreign_json(start: bytes) -> bool:
    return json_files.START.match(start) is not None and FORMAT_KEY.encode() not in start
