"""Octave's text format, which its `save` writes by default, whatever the file is called."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import UNKNOWNS_AT_ANY_COUNT, Unpacking, check_shape
from sparselcp.formats.contents import Contents, Request, Unusable, sparse_from_triplets
from sparselcp.formats.text.numerals import parse_cells

START = re.compile(rb"^[ \t]*[#%] *name: *(.*)\n\s*[#%] *type: *(?:global )?(.*)", re.M)

_MAX_DEPTH = 20
_KEYWORD = re.compile(r"^[ \t]*[#%] *(\w+): *(.*)", re.M)
_COMMENT = re.compile(r"[#%].*")
_STRING = re.compile(r"^[#%] length: \d+\n(.*)", re.M)
_PRECISION = re.compile(r"(?:float|u?int\d+) (?=\w)|double_|null_|sq_")


class _Record(NamedTuple):
    name: str
    kind: str
    body: str
    line: int  # where the body starts

    def count(self, keyword: str) -> int:
        value = next((match[2].strip() for match in _KEYWORD.finditer(self.body) if match[1] == keyword), "")
        if not re.fullmatch(r"\d{1,12}", value, re.A):
            raise self.fault(f"has no valid line '# {keyword}:'")
        return int(value)

    def has(self, keyword: str) -> bool:
        return any(match[1] == keyword for match in _KEYWORD.finditer(self.body))

    def cells(self) -> list[str]:
        return _COMMENT.sub("", self.body).split()

    def numbers(self, count: int, skipped: int = 0) -> Vector:
        cells = self.cells()[skipped:]
        if len(cells) != count:
            raise self.fault(f"promises {count:,} numbers, but holds {len(cells):,}")
        missing = [i for i, cell in enumerate(cells) if cell in ("NA", "NaN")]  # an error only if it is used
        for i in missing:
            cells[i] = "0"
        values = parse_cells(cells, lambda position: (self._line_of(position + skipped), None), None, finite=False)
        values[missing] = np.nan
        return values

    def fault(self, cause: str) -> Fault:
        return Fault(f"the variable {quoted(self.name)} {cause}", self.line)

    def _line_of(self, position: int) -> int:
        counts = np.cumsum([len(line.split()) for line in _COMMENT.sub("", self.body).split("\n")])
        return self.line + int(np.searchsorted(counts, position, side="right"))


def parse(text: bytes, request: Request) -> Contents:
    """The variables, with the fields of a struct named like `model.M`."""
    variables: dict[str, Any] = {}
    records = _records(text)
    unpacking = Unpacking(len(text), is_costly=True)  # a range takes one line
    for record in records:
        for name, value in _variables(record, records, 0, unpacking):
            if name in variables:  # as save -append leaves it
                raise record.fault("is in the file twice")
            variables[name] = value
    return Contents(variables)


def _records(text: bytes) -> Iterator[_Record]:
    starts = list(START.finditer(text))
    line = 1
    counted = 0
    for start, end in zip(starts, [*(later.start() for later in starts[1:]), len(text)], strict=True):
        line = line + text.count(b"\n", counted, start.end())
        counted = start.end()
        kind = _PRECISION.sub("", start[2].decode().strip())
        yield _Record(start[1].decode().strip(), kind, text[start.end() : end].decode(), line)


def _variables(
    record: _Record, following: Iterator[_Record], depth: int, unpacking: Unpacking
) -> list[tuple[str, Any]]:
    """A container's members follow it as records of their own."""
    if depth > _MAX_DEPTH:
        raise record.fault("is nested too deeply")
    if record.kind == "cell":
        count = math.prod(_shape(record)[0])
    else:
        count = record.count("length") if record.kind != "string" and record.has("length") else 0
    members = []
    for _ in range(count):
        member = next(following, None)
        if member is None:
            raise record.fault("is cut short")
        members += _variables(member, following, depth + 1, unpacking)
    if record.kind == "scalar struct":
        return [(f"{record.name}.{name}", value) for name, value in members]
    if record.kind == "cell" and members and all(isinstance(value, str) for _, value in members):
        return [(record.name, tuple(value for _, value in members))]
    if record.kind == "struct":
        return [(record.name, Unusable("a struct array", [name for name, _ in members]))]
    value = _value(record)
    unpacking.add(getattr(value, "nbytes", 0))
    return [(record.name, value)]


def _value(record: _Record) -> Any:
    match record.kind:
        case "bool" | "bool matrix":
            value = _value(record._replace(kind="scalar" if record.kind == "bool" else "matrix"))
            return value if isinstance(value, Unusable) else value != 0
        case "scalar":
            return record.numbers(1).reshape(1, 1)
        case "matrix":
            shape, skipped = _shape(record)
            values = record.numbers(math.prod(shape), skipped)
            if len(shape) != 2:
                return Unusable(f"an array of {len(shape)} dimensions")
            return values.reshape(shape, order="F" if skipped else "C")
        case "sparse matrix" | "sparse bool matrix":
            rows, columns, values = record.numbers(3 * record.count("nnz")).reshape(-1, 3).T
            values = values != 0 if "bool" in record.kind else values
            return _sparse(record, (record.count("rows"), record.count("columns")), rows, columns, values)
        case "diagonal matrix":
            size = record.count("rows"), record.count("columns")
            values = record.numbers(min(size))
            return sparse_from_triplets(size, np.arange(len(values)), np.arange(len(values)), values)
        case "range":
            return _range(*record.numbers(3).tolist())
        case "string":
            lines = tuple(_STRING.findall(record.body))
            return lines if len(lines) > 1 else "".join(lines)
    return Unusable("complex numbers" if "complex" in record.kind else f"an Octave {record.kind[:40]}")


def _shape(record: _Record) -> tuple[list[int], int]:
    """The size, and how many of the body's numbers spell it."""
    if not record.has("ndims"):
        shape = [record.count("rows"), record.count("columns")]
        cells = []
    else:
        cells = record.cells()[: min(record.count("ndims"), 32)]
        if not all(re.fullmatch(r"\d{1,12}", cell, re.A) for cell in cells):
            raise record.fault("has no valid size")
        shape = list(map(int, cells))
    check_shape(shape, line=record.line)
    return shape, len(cells)


def _sparse(record: _Record, shape: tuple[int, int], rows: Vector, columns: Vector, values: Vector) -> Any:
    indices = np.array([rows, columns])
    if not ((abs(indices) < 2**31) & (indices == np.floor(indices))).all():
        raise record.fault("has an index that is not a whole number")
    whole = indices.astype(np.int64) - 1
    return sparse_from_triplets(shape, whole[0], whole[1], values)


def _range(base: float, limit: float, step: float) -> Any:
    steps = (limit - base) / step if step else math.nan
    if not abs(steps) < UNKNOWNS_AT_ANY_COUNT:
        return Unusable("a range that is too long; save full(...) of it")
    count = max(math.floor(steps * (1 + 1e-15)) + 1, 0)
    values = base + step * np.arange(count)
    return np.clip(values, min(base, limit), max(base, limit)).reshape(1, -1)
