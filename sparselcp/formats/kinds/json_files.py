"""Strict JSON. A number that JSON lacks is the string "Infinity", "-Infinity" or "NaN"."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.data.labels import as_labels
from sparselcp.files.faults import Fault, quoted
from sparselcp.formats.contents import (
    BOUNDS,
    FORMAT_KEY,
    Array,
    Contents,
    Labelled,
    Request,
    Triplets,
    Unusable,
    check_version,
    sparse_from_triplets,
)
from sparselcp.formats.vocabulary import entry_parts

START = re.compile(rb'\s*(?:\{\s*"|\[\s*[\[{\d-])')

_MAX_DEPTH = 4
_SIZE_KEYS = ("shape", "size")
_BASE_KEYS = ("base", "index_base")
_IDLE_KEYS = ("format", "nnz", "dtype", "name")
_KEYS_FROM_ZERO = ({"row", "column", "value"}, {"row", "col", "data"})  # ours and SciPy's


def parse(text: bytes, request: Request) -> Contents:
    """The variables, with the members of an object named like `model.M`."""
    try:
        document = json.loads(text.decode(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise Fault(f"this is not valid JSON: {error.msg.lower()}, at column {error.colno}", error.lineno) from None
    except (ValueError, RecursionError):
        raise Fault("the JSON has a number too long or a nesting too deep") from None
    if not isinstance(document, dict) or _is_frame(document):
        return Contents(unnamed=_variable(document))
    if FORMAT_KEY in document:
        check_version(document[FORMAT_KEY])
    if FORMAT_KEY not in document or "status" not in document:
        variables = dict(_members(_with_matrix_gathered(document), "", 0))
        if FORMAT_KEY in document and isinstance(variables.get("M"), Triplets):
            variables["M"] = variables["M"]._replace(is_whole=True)
        return Contents(variables)
    variables = {
        name: _variable(document[name], name) for name in ("x", "s", "v", "labels") if document.get(name) is not None
    }
    certificate = document.get("certificate")
    if isinstance(certificate, dict):
        variables["certificate"] = _variable(certificate.get("vector"))
    return Contents(variables, report=document)


def dumps(document: dict[str, Any]) -> str:
    """One key a line, which stays readable when the vectors are long."""
    lines = (f"  {json.dumps(key)}: {json.dumps(plain(value), allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def plain(value: Any) -> Any:
    """The value in the types of strict JSON."""
    if sp.issparse(value):
        entries = value.tocoo()
        return plain({"shape": entries.shape, "row": entries.row, "column": entries.col, "value": entries.data})
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise Fault("a JSON object has the same key twice")
    return members


def _with_matrix_gathered(document: dict[str, Any]) -> dict[str, Any]:
    """The keys of a sparse M may stand beside q."""
    keys = list(document)
    own = {*_BASE_KEYS, "symmetric"}
    places = entry_parts(keys)
    if "M" not in document and places:
        own |= {*(keys[place] for place in places), *_SIZE_KEYS, *_IDLE_KEYS}
    elif not isinstance(document.get("M"), dict):
        return document
    matrix = {key: document[key] for key in keys if key in own} | document.get("M", {})
    return {key: document[key] for key in keys if key not in own} | {"M": matrix}


def _is_frame(members: dict[str, Any]) -> bool:
    """Whether this is a table or a series of pandas, as its orient="split" writes them."""
    return {"index", "data"} <= members.keys() <= {"index", "data", "columns", "name"}


def _members(document: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        is_group = isinstance(value, dict) and key not in ("M", "q", "labels", *BOUNDS) and not _is_frame(value)
        if is_group and not entry_parts(list(value)) and depth < _MAX_DEPTH:
            yield from _members(value, f"{prefix}{key}.", depth + 1)
        elif value is not None:
            yield prefix + key, _variable(value, key)


def _variable(value: Any, key: str = "") -> Any:
    if isinstance(value, str) and not re.fullmatch(r"[+-]?inf(inity)?", value, re.I):
        return value
    is_texts = isinstance(value, list) and bool(value) and all(isinstance(item, str) for item in value)
    if is_texts and key == "labels":
        return tuple(value)
    try:
        if isinstance(value, list) and value and isinstance(value[0], dict) and entry_parts(list(value[0])):
            value = {name: [record[name] for record in value] for name in set().union(*value)}
        if isinstance(value, dict) and _is_frame(value):
            return _frame(value)
        places = entry_parts(list(value)) if isinstance(value, dict) else None
        if places:
            return _sparse(value, [list(value)[place] for place in places])
        is_ids = key == "labels" and isinstance(value, list) and set(map(type, value)) == {int}
        array = np.array(value, np.int64) if is_ids else _numbers(value)
    except (ValueError, TypeError, OverflowError, KeyError):
        first = value[0] if isinstance(value, list) and value else value
        fields = list(first) if isinstance(first, dict) else []
        return tuple(value) if is_texts else Unusable("not a rectangular array of numbers", fields)
    if not np.isnan(array).any():
        return array
    nulls = np.equal(np.array(value, object), np.array(None))
    return np.ma.array(array, mask=nulls) if nulls.any() else array


def _numbers(value: Any) -> Array:
    """NumPy would take true and false for 1 and 0. Alone they keep their type, and among numbers they are an error."""
    kinds = set(map(type, np.array(value, object).flat))
    if bool in kinds and len(kinds) > 1:
        raise TypeError
    return np.array(value, bool if bool in kinds else np.float64)


def _frame(members: dict[str, Any]) -> Labelled:
    values = _numbers(members["data"]).reshape(len(members["index"]), -1)
    rows, columns = (
        as_labels((tuple(label) if isinstance(label, list) else label for label in members[key]), count)
        if key in members
        else None
        for key, count in zip(("index", "columns"), values.shape, strict=True)
    )
    return Labelled(values, rows, columns)


def _sparse(members: dict[str, Any], keys: list[str]) -> Any:
    unknown = set(members).difference(keys, _SIZE_KEYS, _BASE_KEYS, _IDLE_KEYS)
    if unknown:
        return Unusable(f"a sparse matrix with the unknown key {quoted(min(unknown))}")
    size = next((members[key] for key in _SIZE_KEYS if key in members), None)
    first = next((members[key] for key in _BASE_KEYS if key in members), None)
    if first not in (None, 0, 1):
        return Unusable("a sparse matrix that counts neither from 0 nor from 1")
    rows, columns = (None, None) if size is None else map(int, size if isinstance(size, list) else (size, size))
    if rows is not None and columns is not None and rows != columns:
        row, column = (np.array(members[key]) - (first or 0) for key in keys[:2])
        return sparse_from_triplets((rows, columns), row, column, _numbers(members[keys[2]]))
    values = np.array([*_numbers([members[key] for key in keys[:2]]), _numbers(members[keys[2]])], np.float64).T
    if values.ndim != 2:
        return Unusable("a sparse matrix whose indices and values are not flat lists")
    if first is None and rows is not None and set(keys) in _KEYS_FROM_ZERO and not (values[:, :2] >= rows).any():
        first = 0
    return Triplets(values, True, size=rows, first_index=None if first is None else int(first))
