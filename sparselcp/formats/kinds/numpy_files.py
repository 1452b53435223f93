""".npy and .npz files, with the sparse layouts of `scipy.sparse.save_npz`. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import check_shape, spend
from sparselcp.files.watching import watcher
from sparselcp.formats.contents import (
    Array,
    Contents,
    Unusable,
    expand_starts,
    sparse_from_columns,
    sparse_from_triplets,
)

_SPARSE_KEYS = ("format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets", "_is_array")
_MAX_HEADER = 2**16
_CELLS_PER_MEMBER, _CELLS_PER_TEXT = 100, 3


def parse_npy(data: bytes) -> Contents:
    return Contents(unnamed=_variable(data))


def parse_npz(data: bytes, sparse_name: str) -> Contents:
    """The variables of an archive; the keys of `save_npz` become one variable called `sparse_name`."""
    variables = {name: _variable(member) for name, member in _members(data)}
    if isinstance(variables.get("format"), str) and "shape" in variables:
        parts = {key: variables.pop(key) for key in _SPARSE_KEYS if key in variables}
        matrix = _sparse(parts)
        variables = {sparse_name if sparse_name not in variables else "sparse": matrix} | variables
    return Contents(variables)


def write_npy(file: BinaryIO, array: Array) -> None:
    npy.write_array(file, array, allow_pickle=False)


def write_npz(file: BinaryIO, variables: Mapping[str, Any]) -> None:
    # The lowest level packs nearly as well as NumPy's own, several times as fast.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, value in variables.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)


def sparse_parts(matrix: sp.csr_array) -> dict[str, Any]:
    """The keys that `scipy.sparse.load_npz` reads."""
    arrays = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    return {"format": b"csr", "shape": matrix.shape, "_is_array": True} | arrays


def _members(data: bytes) -> list[tuple[str, bytes]]:
    spend(cells=_CELLS_PER_MEMBER * data.count(b"PK\1\2"))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            if not entries and archive.infolist():
                raise Fault("this is a zip archive but no .npz or .xlsx; unpack it, or save the sheet as .xlsx or CSV")
            total = sum(entry.file_size for entry in entries)
            spend(total)
            members, done = [], 0
            for entry in entries:
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise Fault("the archive is damaged, or packed by a method that NumPy does not use")
                with archive.open(entry) as member:  # a size bounds what is unpacked, should the header lie
                    members.append((entry.filename.removesuffix(".npy"), member.read(entry.file_size + 1)))
                done += entry.file_size
                watcher().advanced("unpacking", done / max(total, 1))
            return members
    except (Fault, MemoryError):
        raise
    except Exception as error:  # zipfile reports damage through many unrelated types
        raise Fault(f"the archive is damaged or cut short ({str(error)[:100]})") from None


def _variable(data: bytes) -> Any:
    stream = io.BytesIO(data[:_MAX_HEADER])
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, is_fortran, dtype = read_header(stream)
    except Exception:  # the header is a Python literal, and fails to parse in as many ways
        raise Fault("the header of an array is damaged") from None
    if dtype.hasobject:
        return Unusable("pickled objects, which are never loaded; use scipy.sparse.save_npz for a sparse matrix")
    if dtype.kind not in "biufcSU" or dtype.itemsize == 0 or len(shape) > 3:
        return Unusable(f"an array of {len(shape)} dimensions and type {dtype.name}")
    check_shape([max(length, 1) if length >= 0 else length for length in shape])
    count = math.prod(shape)
    if count * dtype.itemsize > len(data) - stream.tell():
        raise Fault(f"the header of an array promises {count:,} entries, more than the file holds; is it cut short?")
    if dtype.kind in "SU":
        spend(cells=_CELLS_PER_TEXT * count)
        encoding = "utf-8" if dtype.kind == "S" else "utf-32-be" if dtype.str[0] == ">" else "utf-32-le"
        starts = range(stream.tell(), stream.tell() + count * dtype.itemsize, dtype.itemsize)
        texts = tuple(data[at : at + dtype.itemsize].decode(encoding, errors="replace").rstrip("\0") for at in starts)
        return texts[0] if count == 1 else texts
    if dtype.kind == "c":
        return Unusable("complex numbers")
    return np.frombuffer(data, dtype, count, stream.tell()).reshape(shape, order="F" if is_fortran else "C")


def _sparse(parts: dict[str, Any]) -> Any:
    def part(key: str, dimensions: int = 1, kinds: str = "iu") -> Array:
        value = parts.get(key)
        if not isinstance(value, np.ndarray) or value.ndim != dimensions or value.dtype.kind not in kinds:
            raise Fault(f"the sparse matrix is damaged: its '{key}' is missing or of the wrong kind")
        return value

    if isinstance(parts.get("data"), Unusable):
        return parts["data"]
    layout, size = parts["format"], part("shape").tolist()
    if len(size) != 2:
        return Unusable(f"a sparse array of {len(size)} dimensions")
    shape = (size[0], size[1])
    check_shape(shape, 0)
    data = part("data", {"dia": 2, "bsr": 3}.get(layout, 1), "biuf")
    if layout == "csc":
        return sparse_from_columns(shape, part("indptr"), part("indices"), data)
    if layout == "csr":
        return sparse_from_columns(shape[::-1], part("indptr"), part("indices"), data).T
    if layout == "coo":
        indices = part("coords", 2) if "coords" in parts else (part("row"), part("col"))
        if len(indices) == 2:
            return sparse_from_triplets(shape, indices[0], indices[1], data)
    if layout == "dia" and len(part("offsets")) == len(data):
        diagonal, columns = np.nonzero(data)
        rows = columns - part("offsets").astype(np.int64)[diagonal]
        inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
        return sparse_from_triplets(shape, rows[inside], columns[inside], data[diagonal, columns][inside])
    if layout == "bsr" and 0 not in data.shape[1:] and len(part("indices")) == len(data):
        _, height, width = data.shape
        block_rows = expand_starts(part("indptr"), shape[0] // height, len(data)).astype(np.int64)
        block, down, across = np.nonzero(data[: block_rows.size])
        rows, columns = block_rows[block] * height + down, part("indices").astype(np.int64)[block] * width + across
        return sparse_from_triplets(shape, rows, columns, data[block, down, across])
    raise Fault(f"the sparse matrix is damaged, or its layout {quoted(layout)} is unknown")
