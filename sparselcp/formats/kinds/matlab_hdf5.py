"""MATLAB v7.3 files, which are HDF5.

The HDF5 library can crash or loop on a damaged file, so it runs in a child process. That takes the file on its
standard input and returns plain arrays as an .npz archive, with a list of what they are.
"""

import importlib.util
import io
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparselcp.files.faults import Fault
from sparselcp.files.limits import budgeted, check_shape, earn, spend
from sparselcp.formats.contents import Array, Contents, Unusable, sparse_from_columns
from sparselcp.formats.kinds.matlab import CELLS_PER_VARIABLE, MAX_STRUCT_DEPTH
from sparselcp.formats.kinds.numpy_files import parse_npz

PATIENCE_SECONDS, SLOWEST_BYTES_PER_SECOND = 60, 2**20

_REFUSED = 3  # the child's exit code when its output is the cause of a refusal
_NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def parse(data: bytes) -> Contents:
    if importlib.util.find_spec("h5py") is None:
        raise Fault('a MATLAB v7.3 file needs h5py: run pip install ".[hdf5]", or save it again with -v7')
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            input=data,
            capture_output=True,
            timeout=PATIENCE_SECONDS + len(data) / SLOWEST_BYTES_PER_SECOND,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
    except subprocess.TimeoutExpired:
        raise Fault("the MATLAB file is damaged: the HDF5 library does not finish reading it") from None
    if child.returncode == _REFUSED:
        raise Fault(child.stdout.decode(errors="replace"))
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "the HDF5 library crashed"
        raise Fault(f"the MATLAB file is damaged or cut short ({cause})")
    return assemble(child.stdout)


def serve() -> None:
    """The child's main function."""
    try:
        sys.stdout.buffer.write(extract(sys.stdin.buffer.read()))
    except Fault as fault:
        sys.stdout.buffer.write(str(fault).encode(errors="replace"))
        sys.exit(_REFUSED)


@budgeted()
def extract(data: bytes) -> bytes:
    import h5py

    earn(len(data))
    arrays: dict[str, Any] = {}

    def values(dataset: Any) -> Array:
        if dataset.external or dataset.is_virtual:
            raise Fault("a variable is stored in another file")
        check_shape(dataset.shape)
        spend(dataset.nbytes, CELLS_PER_VARIABLE * (dataset.size if dataset.dtype.hasobject else 1))
        if dataset.nbytes and not dataset.id.get_storage_size():
            raise Fault("a variable promises more than the file holds")
        return dataset[()]

    def keep(dataset: Any, is_logical: bool = False) -> str:
        arrays[key := str(len(arrays))] = values(dataset) != 0 if is_logical else values(dataset)
        return key

    def texts(node: Any, kind: str) -> list[str] | None:
        """The rows of a character array, or the cells of a cell array if each is one such row."""
        if kind == "char" and node.attrs.get("MATLAB_empty"):
            return [""]
        if kind == "char" and node.ndim == 2:
            spend(cells=3 * node.shape[1])
            return [row.tobytes().decode("utf-16-le", errors="replace") for row in values(node).T.astype("<u2")]
        if kind != "cell" or not node.dtype.hasobject:
            return None
        cells = (file[reference] for reference in values(node).ravel())
        found = [texts(cell, "char") if kind_of(cell) == "char" else None for cell in cells]
        return [rows[0] for rows in found if rows] if all(rows and len(rows) == 1 for rows in found) else None

    def kind_of(node: Any) -> str:
        kind = node.attrs.get("MATLAB_class", "object")
        return kind.decode() if isinstance(kind, bytes) else str(kind)

    def walk(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
        for key in group:
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            name, kind = prefix + key, kind_of(node := group[key])
            if kind == "struct" and isinstance(node, h5py.Group) and depth < MAX_STRUCT_DEPTH:
                yield from walk(node, f"{name}.", depth + 1)
            elif kind not in _NUMERIC:
                yield name, {"texts": texts(node, kind), "unusable": f"a MATLAB {kind}"}
            elif node.attrs.get("MATLAB_empty"):
                yield name, {}
            elif any(part.dtype.names for part in (node.values() if isinstance(node, h5py.Group) else [node])):
                yield name, {"unusable": "complex numbers"}
            elif isinstance(node, h5py.Group):
                parts = {part: keep(node[part]) for part in ("jc", "ir", "data") if part == "jc" or part in node}
                yield name, {"rows": int(node.attrs["MATLAB_sparse"]), "is_logical": kind == "logical"} | parts
            else:
                yield name, {"dense": keep(node, kind == "logical")}

    with h5py.File(io.BytesIO(data), "r") as file:
        manifest = json.dumps(dict(walk(file, "", 0)))
    archive = io.BytesIO()
    np.savez(archive, manifest=manifest, **arrays)
    return archive.getvalue()


def assemble(archive: bytes) -> Contents:
    arrays = parse_npz(archive, "sparse").named

    def part(entry: dict[str, Any], key: str) -> Array:
        array = arrays[entry[key]] if key in entry else np.empty(0, np.int64)
        if not isinstance(array, np.ndarray):
            raise Fault("the MATLAB file is damaged: a sparse matrix does not hold numbers")
        return array.ravel()

    def variable(entry: dict[str, Any]) -> Any:
        if texts := entry.get("texts"):
            return texts[0] if len(texts) == 1 else tuple(texts)
        if "unusable" in entry:
            return Unusable(entry["unusable"])
        if "rows" in entry:
            starts, values = part(entry, "jc"), part(entry, "data")
            shape = (entry["rows"], max(starts.size - 1, 0))
            return sparse_from_columns(shape, starts, part(entry, "ir"), values != 0 if entry["is_logical"] else values)
        array = arrays[entry["dense"]] if entry else np.empty((0, 0))
        return array.T if isinstance(array, np.ndarray) else array  # HDF5 lists MATLAB's dimensions in reverse

    return Contents({name: variable(entry) for name, entry in json.loads(arrays["manifest"]).items()})
