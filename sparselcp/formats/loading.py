"""Recognising a file's format, and choosing arrays from what it holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.errors import InputError
from sparselcp.formats.base.contents import FORMAT_KEY, Contents, Request, Unusable, as_float, check_version, describe
from sparselcp.formats.base.faults import Fault, quoted
from sparselcp.formats.base.limits import spelled_shape
from sparselcp.formats.base.source import read_bytes, tidy_text
from sparselcp.formats.base.watching import watcher
from sparselcp.formats.kinds import json_files, matlab, matrix_market, numpy_files, siconos, table

Names = Mapping[str, str | None]  # from a role to the variable that plays it; None for a bound that none does

ROLES = ("M", "q", "lower", "upper", "x")

_HEAD = 2**16
_FOREIGN_STARTS = {
    (b"\x89HDF",): "this is an HDF5 file but not MATLAB's, so its layout is unknown; save it as .npz",
    (b"\xd0\xcf\x11\xe0",): "this is an Excel workbook; save the sheet as CSV",
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "only gzip packing can be read; unpack the file first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "this is a pickle, which is never loaded; save it as .npz",
    (b"# Created by Octave", b"# name:", b"Octave-1-"): "this is Octave's own format; save it with save -v7",
    (b"version https://git-lfs",): "this is a Git LFS pointer, not the data; run git lfs pull",
}


def check_options(names: Names | None, decimal: str | None) -> Names:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', but it is {decimal!r}")
    for role in names or {}:
        if role not in ROLES:
            raise InputError(f"a variable can be chosen for {', '.join(ROLES)}, but not for {role!r}")
    return names or {}


def request_for(role: str, n: int | None, names: Names, decimal: str | None) -> Request:
    return Request(role, n, decimal, frozenset(filter(None, names.values())))


def suffix_of(path: Path) -> str:
    """The ending that tells the format, in lower case and without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def load(path: Path, request: Request) -> Contents:
    """What the file holds. Its first bytes decide the format, and its name only where they cannot."""
    watcher().opened(path)
    contents = _parse(read_bytes(path), suffix_of(path), request)
    version = contents.named.pop(FORMAT_KEY, None)
    if version is not None:
        check_version(version.item() if isinstance(version, np.ndarray) and version.size == 1 else None)
    return contents


def _parse(data: bytes, suffix: str, request: Request) -> Contents:
    if data.startswith(b"\x93NUMPY"):
        return numpy_files.parse_npy(data)
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return numpy_files.parse_npz(data, "M")
    if matlab.version(data) == "5":
        return matlab.parse_v5(data)
    if matlab.version(data) == "7.3":
        from sparselcp.formats.kinds import matlab_hdf5

        return matlab_hdf5.parse(data)
    for starts, cause in _FOREIGN_STARTS.items():
        if data.startswith(starts):
            raise Fault(cause)
    if data and (suffix in (".npy", ".npz") or (data.startswith(b"MATLAB") and suffix == ".mat")):
        raise Fault(f"this is not a {suffix} file, or its start is damaged")
    if suffix == ".mat" and matlab.looks_like_v4(data):
        return matlab.parse_v4(data)

    text = tidy_text(data)
    if not text or text.isspace():
        raise Fault("the file is empty")
    if suffix in (".mtx", ".mm") or matrix_market.BANNER.search(text[:_HEAD]):
        return matrix_market.parse(text, request)
    if suffix == ".json" or json_files.START.match(text):
        return json_files.parse(text)
    if suffix == ".dat" and request.role == "M" and siconos.START.match(text):
        return siconos.parse(text, request)
    return table.parse(text, request)


def find(contents: Contents, role: str, names: Names) -> Any:
    """The variable with the chosen name, or else the role's own, also as the field of a struct; or None."""
    name = names.get(role, role)
    if not name:
        return None
    if name in contents.named:
        return contents.named[name]
    fields = [key for key in contents.named if key.endswith(f".{name}")]
    if len(fields) > 1:
        raise Fault(f"{name} could be {' or '.join(fields[:5])}; choose with --var {role}=NAME (names= in Python)")
    return contents.named[fields[0]] if fields else None


def choose(contents: Contents, role: str, names: Names) -> Any:
    """The array for a role, from a file that was given for that role."""
    value = find(contents, role, names)
    if value is None and not (role in names and contents.named):
        value = contents.unnamed
        if value is None and len(contents.named) == 1:
            ((name, value),) = contents.named.items()
            if name in ROLES and name != "M" and role != "x":  # a sparse vector in an .npz is also called M
                raise Fault(
                    f"the file was given for {role} but holds {name}; if that is meant, add --var {role}={name}"
                )
    if value is None:
        raise missing(contents, role, names)
    return value


def missing(contents: Contents, role: str, names: Names) -> Fault:
    return Fault(
        f"there is no variable {quoted(names.get(role) or role)}; the file holds {contents.listing()}. "
        f"Choose one with --var {role}=NAME (names= in Python)"
    )


def numeric(value: Any, role: str) -> Any:
    """The value, if it is a dense or sparse array of real numbers."""
    if isinstance(value, Unusable | str):
        raise Fault(f"{role} must hold real numbers, but it is {describe(value)}")
    return value if sp.issparse(value) else as_float(value)


def as_column(value: Any, role: str, n: int | None) -> Vector:
    """A row or a column as a flat vector, whose length is checked before a sparse one is filled in."""
    array = numeric(value, role)
    shape = tuple(array.shape)
    length = int(np.prod(shape))
    if len(shape) > 2 or (len(shape) == 2 and 1 not in shape and length):
        raise Fault(f"{role} must be one row or one column, but it is {spelled_shape(shape)}")
    if n is not None and length != n:
        raise Fault(f"{role} has {length:,} entries, but M is {spelled_shape((n, n))}")
    if not sp.issparse(array):
        return np.array(array).reshape(length)
    vector = np.zeros(length)
    with np.errstate(all="ignore"):  # a sum that is not finite is refused with the others
        np.add.at(vector, array.row + array.col, array.data)
    return vector
