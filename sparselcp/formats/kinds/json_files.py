"""Strict JSON. A number that JSON lacks is the string "Infinity", "-Infinity" or "NaN"."""

import json
import math
import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.formats.base.contents import FORMAT_KEY, Contents, Unusable, check_version, sparse_from_triplets
from sparselcp.formats.base.faults import Fault

START = re.compile(rb'\s*(?:\{\s*"|\[\s*[\[\d-])')


def parse(text: bytes) -> Contents:
    try:
        document = json.loads(text.decode(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise Fault(f"this is not valid JSON: {error.msg.lower()}, at column {error.colno}", error.lineno) from None
    except (ValueError, RecursionError):
        raise Fault("the JSON has a number too long or a nesting too deep") from None
    if not isinstance(document, dict):
        return Contents(unnamed=_variable(document))
    if FORMAT_KEY in document:
        check_version(document[FORMAT_KEY])
    variables = {name: _variable(value) for name, value in document.items() if value is not None}
    if FORMAT_KEY not in document or "status" not in document:
        return Contents(variables)
    if isinstance(certificate := document.get("certificate"), dict):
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


def _variable(value: Any) -> Any:
    if isinstance(value, str) and not re.fullmatch(r"-?inf(inity)?", value, re.I):
        return value
    try:
        if isinstance(value, dict) and value.keys() == {"shape", "row", "column", "value"}:
            rows, columns = map(int, value["shape"])
            parts = np.array(value["row"]), np.array(value["column"]), np.array(value["value"], np.float64)
            return sparse_from_triplets((rows, columns), *parts)
        return np.array(value, np.float64)
    except (ValueError, TypeError, OverflowError):
        return Unusable("not a rectangular array of numbers")
