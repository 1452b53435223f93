"""MATLAB v7.3 files, which are HDF5, through h5py."""

import importlib.util
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparselcp.files.faults import Fault, parsing
from sparselcp.files.limits import Unpacking, check_shape
from sparselcp.formats.contents import COMPLEX, Array, Contents, Unusable, sparse_from_columns
from sparselcp.formats.kinds.matlab import MAX_STRUCT_DEPTH

_NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def parse(data: bytes) -> Contents:
    if importlib.util.find_spec("h5py") is None:
        raise Fault('a MATLAB v7.3 file needs h5py: run pip install ".[hdf5]", or save it again with -v7')
    import h5py

    with parsing("the MATLAB file"), h5py.File(io.BytesIO(data), "r") as file:
        return Contents(dict(_members(file, "", 0, Unpacking(len(data)))))


def values_of(dataset: Any, unpacking: Unpacking) -> Array:
    if dataset.external or dataset.is_virtual:
        raise Fault("a variable is stored in another file")
    check_shape(dataset.shape)
    unpacking.add(8 * dataset.size)
    if dataset.nbytes and not dataset.id.get_storage_size():
        raise Fault("a variable promises more than the file holds")
    return dataset[()]


def _members(group: Any, prefix: str, depth: int, unpacking: Unpacking) -> Iterator[tuple[str, Any]]:
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node = group[key]
        is_group = isinstance(node, h5py.Group)
        if _class_of(node) == "struct" and is_group and depth < MAX_STRUCT_DEPTH:
            yield from _members(node, f"{prefix}{key}.", depth + 1, unpacking)
        elif _class_of(node) not in _NUMERIC:
            yield prefix + key, _text(node, unpacking)
        elif node.attrs.get("MATLAB_empty"):
            yield prefix + key, np.empty((0, 0))
        else:
            yield prefix + key, _sparse(node, unpacking) if is_group else _dense(node, unpacking)


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "object")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _dense(node: Any, unpacking: Unpacking) -> Any:
    if node.dtype.names:
        return COMPLEX
    values = values_of(node, unpacking).T  # HDF5 lists MATLAB's dimensions in reverse
    return values != 0 if _class_of(node) == "logical" else values


def _sparse(node: Any, unpacking: Unpacking) -> Any:
    starts, rows, values = (
        values_of(node[part], unpacking) if part in node else np.empty(0, np.int64) for part in ("jc", "ir", "data")
    )
    if values.dtype.names:
        return COMPLEX
    shape = int(node.attrs["MATLAB_sparse"]), starts.size - 1
    return sparse_from_columns(shape, starts, rows, values != 0 if _class_of(node) == "logical" else values)


def _text(node: Any, unpacking: Unpacking) -> Any:
    """The rows of a character array, or the cells of a cell array if each is one such row."""
    kind = _class_of(node)
    texts: list[Any] = []
    if kind == "char" and node.attrs.get("MATLAB_empty"):
        return ""
    if kind == "char" and node.ndim == 2:
        rows = values_of(node, unpacking).T.astype("<u2")
        texts = [row.tobytes().decode("utf-16-le", errors="replace") for row in rows]
    if kind == "cell" and node.dtype.hasobject:
        cells = (node.file[reference] for reference in values_of(node, unpacking).ravel())
        texts = [_text(cell, unpacking) if _class_of(cell) == "char" else None for cell in cells]
    if not (texts and all(isinstance(text, str) for text in texts)):
        return Unusable(f"a MATLAB {kind}")
    return texts[0] if len(texts) == 1 else tuple(texts)
