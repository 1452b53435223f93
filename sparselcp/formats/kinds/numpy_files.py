""".npy and .npz files, with the sparse layouts of `scipy.sparse.save_npz`. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from sparselcp.files.faults import Fault, parsing
from sparselcp.files.limits import Unpacking, check_shape
from sparselcp.formats.contents import COMPLEX, Array, Contents, Unusable, checked_sparse

_INDEX_KEYS = "shape", "indices", "indptr", "row", "col", "coords", "offsets"
_SPARSE_KEYS = *_INDEX_KEYS, "format", "data", "_is_array"
_BYTES_PER_TEXT = 64  # that Python needs beside its characters


def parse_npy(data: bytes) -> Contents:
    with parsing("the array"):
        return Contents(unnamed=_variable(io.BytesIO(data), len(data), Unpacking(len(data))))


def parse_npz(data: bytes) -> Contents:
    """The variables of an archive. The keys of `save_npz` become the one variable M."""
    unpacking = Unpacking(len(data))
    with parsing("the archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        if archive.infolist() and not members:
            raise Fault("this is a zip archive but no .npz or .xlsx; unpack it, or save the sheet as .xlsx or CSV")
        unpacking.add(sum(entry.file_size for entry in members))
        is_sparse = {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())
        variables = {}
        for entry in members:
            name = entry.filename.removesuffix(".npy")
            with archive.open(entry) as member:
                if not (is_sparse and name in _SPARSE_KEYS):
                    variables[name] = _variable(member, entry.file_size, unpacking)
                elif _checked_type(member, entry.file_size).kind not in "iu" and name in _INDEX_KEYS:
                    raise Fault(f"the sparse matrix is damaged: its '{name}' does not hold whole numbers")
        if is_sparse:
            variables = {
                "sparse" if "M" in variables else "M": checked_sparse(sp.load_npz(io.BytesIO(data)))
            } | variables
    return Contents(variables)


def write_npy(file: BinaryIO, array: Array) -> None:
    np.save(file, array, allow_pickle=False)


def write_npz(file: BinaryIO, variables: Mapping[str, Any]) -> None:
    # The lowest level packs nearly as well as NumPy's own, several times as fast.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, value in variables.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, np.asarray(value), allow_pickle=False)


def sparse_parts(matrix: sp.csr_array) -> dict[str, Any]:
    """The keys that `scipy.sparse.load_npz` reads."""
    arrays = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    return {"format": b"csr", "shape": matrix.shape, "_is_array": True} | arrays


def _checked_type(file: Any, size: int) -> np.dtype[Any]:
    """From the header, which is checked before anything is allocated."""
    is_first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = npy.read_array_header_1_0(file) if is_first_version else npy.read_array_header_2_0(file)
    check_shape([length or 1 for length in shape])
    if math.prod(shape) * dtype.itemsize > size and not dtype.hasobject:
        raise Fault(f"the header of an array promises {math.prod(shape):,} entries; is the file cut short?")
    file.seek(0)
    return dtype


def _variable(file: Any, size: int, unpacking: Unpacking) -> Any:
    if _checked_type(file, size).hasobject:
        return Unusable("pickled objects, which are never loaded; use scipy.sparse.save_npz for a sparse matrix")
    array = npy.read_array(file, allow_pickle=False)
    if array.dtype.kind == "c":
        return COMPLEX
    if array.dtype.kind not in "biufSU" or array.ndim > 3:
        return Unusable(f"an array of {array.ndim} dimensions and type {array.dtype.name}")
    check_shape([max(length, 1) for length in array.shape])
    if array.dtype.kind in "SU":
        unpacking.add(_BYTES_PER_TEXT * array.size)
        items = array.ravel().tolist()
        texts = tuple(item.decode(errors="replace") if isinstance(item, bytes) else item for item in items)
        return texts[0] if len(texts) == 1 else texts
    unpacking.add(max(8 - array.itemsize, 0) * array.size)  # it will become floats
    return array
