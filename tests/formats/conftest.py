import numpy as np
import pytest

from sparselcp import Certificate, Record, Result, Status
from sparselcp.data.result import StageReport, Stats


@pytest.fixture
def put(tmp_path):
    def put(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return put


@pytest.fixture(scope="session")
def witness():
    """A result with every field in use, and numbers that JSON lacks."""
    return Result(
        status=Status.KAPPA_EXCEEDED,
        message='M needs κ ≥ 2.5, "above" 2;\nraise it.',
        x=np.array([0.1, -0.0, 5e-324]),
        s=np.array([np.inf, 1 / 3, -1e300]),
        residual=np.inf,
        iterations=2,
        kappa=2.5,
        certificate=Certificate(np.array([1.0, -2 / 3, 0.0]), transposed=True, kappa_max=2.0),
        history=(Record(1, "long-step", np.inf, 0.5, 0.0, 1.0), Record(2, "long-step", 0.0, 1.0, 2.5, 0.25)),
        stats=Stats((StageReport("long-step", "kappa_exceeded", 2, 0.125),), {"dense": 2}, 0.25, 0.0625),
    )


@pytest.fixture(scope="session")
def save_v73():
    """Writes variables in the layout of MATLAB's save -v7.3."""
    h5py = pytest.importorskip("h5py")

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, field in value.items():
                store(node, key, field)
        elif hasattr(value, "tocsc"):
            node, kind, columns = group.create_group(name), "double", value.tocsc()
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = columns.indptr.astype(np.uint64)
            if columns.nnz:
                node["ir"], node["data"] = columns.indices.astype(np.uint64), columns.data
        elif isinstance(value, tuple):
            cells = [store(group.file.require_group("#refs#"), text, text).ref for text in value]
            node, kind = group.create_dataset(name, data=[cells], dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str | list):
            rows = [list(map(ord, row)) for row in ([value] if isinstance(value, str) else value)]
            node, kind = group.create_dataset(name, data=np.array(rows, np.uint16).T), "char"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def save(path, variables):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                store(file, name, value)
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        return path

    return save
