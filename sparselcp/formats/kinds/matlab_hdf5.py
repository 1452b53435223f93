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

from sparselcp.formats.base.contents import Array, Contents, Unusable, sparse_from_columns
from sparselcp.formats.base.faults import Fault
from sparselcp.formats.base.limits import check_shape, check_unpacked
from sparselcp.formats.kinds.matlab import MAX_STRUCT_DEPTH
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


def extract(data: bytes) -> bytes:
    import h5py

    arrays: dict[str, Any] = {}
    sizes: list[int] = []

    def keep(dataset: Any) -> str:
        if dataset.external or dataset.is_virtual:
            raise Fault("a variable is stored in another file")
        sizes.append(dataset.nbytes)
        check_shape(dataset.shape)
        check_unpacked(sum(sizes), len(data))
        if dataset.nbytes and not dataset.id.get_storage_size():
            raise Fault("a variable promises more than the file holds")
        key = str(len(arrays))
        arrays[key] = dataset[()]
        return key

    def walk(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
        for key in group:
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            node, name = group[key], prefix + key
            kind = node.attrs.get("MATLAB_class", "object")
            kind = kind.decode() if isinstance(kind, bytes) else str(kind)
            if kind == "struct" and isinstance(node, h5py.Group) and depth < MAX_STRUCT_DEPTH:
                yield from walk(node, f"{name}.", depth + 1)
            elif kind not in _NUMERIC:
                yield name, {"unusable": "text" if kind == "char" else f"a MATLAB {kind}"}
            elif node.attrs.get("MATLAB_empty"):
                yield name, {}
            elif any(part.dtype.names for part in (node.values() if isinstance(node, h5py.Group) else [node])):
                yield name, {"unusable": "complex numbers"}
            elif isinstance(node, h5py.Group):
                parts = {part: keep(node[part]) for part in ("jc", "ir", "data") if part == "jc" or part in node}
                yield name, {"rows": int(node.attrs["MATLAB_sparse"])} | parts
            else:
                yield name, {"dense": keep(node)}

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
        if "unusable" in entry:
            return Unusable(entry["unusable"])
        if "rows" in entry:
            starts = part(entry, "jc")
            shape = (entry["rows"], max(starts.size - 1, 0))
            return sparse_from_columns(shape, starts, part(entry, "ir"), part(entry, "data"))
        array = arrays[entry["dense"]] if entry else np.empty((0, 0))
        return array.T if isinstance(array, np.ndarray) else array  # HDF5 lists MATLAB's dimensions in reverse

    return Contents({name: variable(entry) for name, entry in json.loads(arrays["manifest"]).items()})
