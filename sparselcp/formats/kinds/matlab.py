"""MATLAB files up to v7, through SciPy."""

import io
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from sparselcp.files.faults import Fault, parsing
from sparselcp.formats.contents import COMPLEX, Contents, Unusable, checked_sparse

MAX_STRUCT_DEPTH = 4

_HEADER_BYTES = 128


def version(data: bytes) -> str | None:
    """Which layout the header announces: "5", which v6 and v7 share, "7.3", or none."""
    return {b"\0\1IM": "5", b"\1\0MI": "5", b"\0\2IM": "7.3", b"\2\0MI": "7.3"}.get(data[124:_HEADER_BYTES])


def looks_like_v4(data: bytes) -> bool:
    return len(data) > 20 and data[12:16] in (b"\0\0\0\0", b"\1\0\0\0", b"\0\0\0\1")


def parse(data: bytes) -> Contents:
    """The variables, with the fields of a struct named like `model.M`."""
    from scipy.io.matlab import varmats_from_mat

    variables: dict[str, Any] = {}
    with parsing("the MATLAB file"):
        # Read together, objects would replace each other, since SciPy gives them all one name.
        files = [file for _, file in varmats_from_mat(io.BytesIO(data))] if version(data) else [io.BytesIO(data)]
        for file in files:
            with warnings.catch_warnings(record=True, action="always") as complaints:
                variables |= _loaded(file, in_matlabs_types=True)
            if complaints:  # the conversion to those types drops imaginary parts
                as_stored = _loaded(file, in_matlabs_types=False)
                variables |= {name: value for name, value in as_stored.items() if value is COMPLEX}
    return Contents(variables)


def write(file: BinaryIO, variables: Mapping[str, Any]) -> None:
    from scipy.io import savemat
    from scipy.io.matlab import MatWriteError

    try:
        cells = {name: np.array(value, object) for name, value in variables.items() if isinstance(value, tuple)}
        savemat(file, {**variables, **cells}, oned_as="column")
    except (MatWriteError, OverflowError):
        raise Fault("the problem is past the size limit of a .mat file; use .npz") from None


def _loaded(file: BinaryIO, *, in_matlabs_types: bool) -> dict[str, Any]:
    from scipy.io.matlab import loadmat

    variables: dict[str, Any] = {}
    for name, value in loadmat(file, mat_dtype=in_matlabs_types, spmatrix=False).items():
        if name == "None" and value.dtype.names:
            name = value["s0"][0].decode("latin-1")
        if not name.startswith("__"):
            variables.update(_flattened(name, value, 0))
    return variables


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    is_struct = type(value) is np.ndarray and value.dtype.names is not None
    if is_struct and value.size == 1 and depth < MAX_STRUCT_DEPTH:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item(), depth + 1)
    else:
        yield name, Unusable("a struct array", value.dtype.names) if is_struct else _variable(value)


def _variable(value: Any) -> Any:
    if sp.issparse(value):
        is_logical = value.dtype == np.uint8 and (value.data == 1).all()  # SciPy does not say
        value.data = value.data.astype(bool) if is_logical else value.data
        return checked_sparse(value)
    if type(value) is not np.ndarray:
        return Unusable("an object")
    if value.dtype.kind == "U":
        return tuple(value.ravel().tolist()) if value.size > 1 else "".join(value.ravel())
    if value.dtype.kind == "O":
        texts = tuple(map(_variable, value.ravel(order="F")))
        return texts if texts and all(isinstance(text, str) for text in texts) else Unusable("a cell array")
    if value.dtype.kind == "c":
        return COMPLEX
    return value if value.ndim == 2 else Unusable(f"an array of {value.ndim} dimensions")
