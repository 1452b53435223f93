"""A linear complementarity model, as its .nl file states it. Anything else in the file is refused."""

import math
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import INFINITE_BOUND, Indices, Vector
from sparselcp.files.faults import Fault
from sparselcp.files.source import tidy_text
from sparselcp.models.expressions import Linear, linear_form
from sparselcp.models.names import ModelNames, listed, names_beside
from sparselcp.models.segments import Header, Segment, read_header, real, segments, whole

EQUATION, IDLE = -1, -2  # in place of a row's variable
LOWER, UPPER = 1, 2  # the bounds that take part in a pair

_NUMBERS_AFTER = {"0": 2, "1": 1, "2": 1, "3": 0, "4": 1, "5": 2}  # the kind of a row or of a variable's bounds
_PAIR = "5"
_ONLY_LINEAR = "sparselcp takes linear models only; examples/curved_demand.py solves such a one by Newton's method"


class Model(NamedTuple):
    """Row i is (Jx + constants)_i. Defined variables follow the others, each paired with a row that defines it."""

    header: Header
    names: ModelNames
    J: sp.csr_array
    constants: Vector
    partners: Indices  # the variable that each row complements
    sides: Indices
    lower: Vector
    upper: Vector
    start: Vector


def read_model(data: bytes, path: Path) -> Model:
    header = read_header(data)
    if not header.is_text:
        raise Fault("this .nl file is binary, and only text can be read; in AMPL, say 'option sparselcp_oopt g;'")
    if header.integers:
        raise Fault(
            f"{header.integers:,} of the variables are integer or binary, and sparselcp takes continuous ones only; "
            "fix or relax them"
        )
    if header.rows + header.variables > len(data):
        raise Fault("the counts promise more rows and variables than the file can hold; is it cut short?", 2)
    reader = _Reader(header, names_beside(path, header))
    for segment in segments(tidy_text(data)):
        reader.take(segment)
    return reader.model()


class _Reader:
    def __init__(self, header: Header, names: ModelNames) -> None:
        self._header = header
        self._names = names
        m = header.rows
        n = header.variables
        self._rows = array("q")
        self._columns = array("q")
        self._values = array("d")
        self._constants = [0.0] * m
        self._partners = [IDLE] * m
        self._sides = [0] * m
        self._bounds: list[tuple[float, float]] = []
        self._start = [0.0] * n
        self._entries = 0
        self._defined: dict[int, Linear | None] = {}
        self._places: dict[int, int] = {}  # among the variables, of each defined one that depends on them
        self._seen: set[tuple[str, int]] = set()

    def take(self, segment: Segment) -> None:
        letter = segment.letter
        line = segment.line
        index = segment.numbers(1)[0] if letter in "CJV" else 0
        if letter in "CJVrb":
            if (letter, index) in self._seen:
                raise Fault(f"this {letter} segment comes twice", line)
            self._seen.add((letter, index))
        if letter in "CJ" and index >= self._header.rows:
            raise Fault(f"there is no row {index:,}", line)
        match letter:
            case "J":
                self._entries += self._add(index, self._terms(segment, segment.numbers(2)[1]), line)
            case "C":
                self._expression(index, segment)
            case "V":
                self._define(index, segment)
            case "r":
                self._relations(segment)
            case "b":
                self._bounds = [_range(kind, numbers, at) for kind, numbers, at in _kinds(segment, len(self._start))]
            case "x":
                for j, value in self._terms(segment, segment.numbers(1)[0]):
                    self._start[self._variable(j, line)] = value if math.isfinite(value) else 0.0
            case "O" | "G":
                self._objective(segment)
            case "F":
                raise Fault(f"the model calls an external function, so it is nonlinear. {_ONLY_LINEAR}")
            case "L":
                raise Fault("the model has logical constraints; state them as complementarity conditions")
            case "S" if segment.head[2:3] in (["sos"], ["sosno"]):
                raise Fault("the model has special ordered sets; state them as complementarity conditions")

    def model(self) -> Model:
        header = self._header
        extra = len(self._places)
        for letter, count in (("r", header.rows), ("b", header.variables)):
            if count and (letter, 0) not in self._seen:
                raise Fault(f"the file has no {letter} segment; is it cut short?")
        if self._entries < header.entries:
            raise Fault(f"the file promises {header.entries:,} entries, but has {self._entries:,}; is it cut short?")
        shape = (header.rows + extra, header.variables + extra)
        indices = (self._rows, self._columns)
        J = sp.csr_array((np.array(self._values), tuple(np.array(part, np.int32) for part in indices)), shape)
        J.eliminate_zeros()
        constants = np.array(self._constants)
        is_bad = ~np.isfinite(constants)
        is_bad[np.searchsorted(J.indptr, np.flatnonzero(~np.isfinite(J.data)), side="right") - 1] = True
        if is_bad.any():
            raise Fault(f"the constraint {self._names.row(int(is_bad.argmax()))} has a number that is not finite")
        lower, upper = np.array(self._bounds + [(-math.inf, math.inf)] * extra).reshape(-1, 2).T.copy()
        is_empty = (lower == math.inf) | (upper == -math.inf)
        if is_empty.any():
            raise Fault(f"the bounds of {self._names.variable(int(is_empty.argmax()))} leave it no finite value")
        partners = np.array(self._partners, np.int64)
        sides = np.array(self._sides, np.int64)
        return Model(header, self._names, J, constants, partners, sides, lower, upper, np.pad(self._start, (0, extra)))

    def _terms(self, segment: Segment, count: int, words: list[str] | None = None) -> list[tuple[int, float]]:
        words = segment.body.split() if words is None else words
        line = segment.line
        if len(words) != 2 * count:
            raise Fault(f"this segment promises {count:,} lines of two numbers, but has {len(words):,} numbers", line)
        return [(whole(j, line), real(value, line)) for j, value in zip(words[::2], words[1::2], strict=True)]

    def _variable(self, j: int, line: int) -> int:
        if not 0 <= j < self._header.variables:
            raise Fault(f"there is no variable {j:,}", line)
        return j

    def _add(self, row: int, terms: Sequence[tuple[int, float]], line: int) -> int:
        for j, value in terms:
            self._rows.append(row)
            self._columns.append(self._places[j] if j in self._places else self._variable(j, line))
            self._values.append(value)
        return len(terms)

    def _expression(self, row: int, segment: Segment) -> None:
        form = linear_form(segment.body.split(), self._defined, segment.line)
        if form is None:
            raise Fault(f"the constraint {self._names.row(row)} is nonlinear, and {_ONLY_LINEAR}")
        self._constants[row] += form.constant
        self._add(row, form.terms, segment.line)

    def _define(self, index: int, segment: Segment) -> None:
        """It becomes an unknown, since writing it out wherever it is used could square the model's size."""
        if index < self._header.variables:
            raise Fault(f"variable {index:,} cannot be defined, since it is an unknown", segment.line)
        words = segment.body.split()
        count = segment.numbers(2)[1]
        terms = self._terms(segment, count, words[: 2 * count])
        form = linear_form(words[2 * count :], self._defined, segment.line)
        self._defined[index] = form = form and Linear(form.constant, [*terms, *form.terms])
        if form and form.terms:
            row = len(self._constants)
            self._add(row, [(j, -value) for j, value in form.terms], segment.line)
            self._places[index] = place = self._header.variables + len(self._places)
            self._add(row, [(index, 1.0)], segment.line)
            self._constants.append(-form.constant)
            self._partners.append(place)
            self._sides.append(0)

    def _objective(self, segment: Segment) -> None:
        if segment.letter == "G":
            form: Linear | None = Linear(0.0, self._terms(segment, segment.numbers(2)[1]))
        else:
            form = linear_form(segment.body.split(), self._defined, segment.line)
        if form is None or any(value for _, value in form.terms):
            raise Fault(
                f"the model has a {'linear' if form else 'nonlinear'} objective that is not constant, and sparselcp "
                "does not optimise; remove it, or state its optimality conditions as complementarity conditions"
            )

    def _relations(self, segment: Segment) -> None:
        inequalities = []
        for row, (kind, numbers, line) in enumerate(_kinds(segment, self._header.rows)):
            if kind == _PAIR:
                self._sides[row] = whole(numbers[0], line)
                self._partners[row] = self._variable(whole(numbers[1], line) - 1, line)
                if self._sides[row] > LOWER | UPPER:
                    raise Fault("the sides of a pair must be 0, 1, 2 or 3", line)
                continue
            low, high = _range(kind, numbers, line, infinite=math.inf)
            if low == high:
                self._partners[row] = EQUATION
                self._constants[row] -= low
            elif (low, high) != (-math.inf, math.inf):
                inequalities.append(row)
        if inequalities:
            raise Fault(
                "the model is not square, since it has inequalities that complement nothing "
                f"({listed(self._names.row, inequalities)}); give each a variable to complement"
            )


def _kinds(segment: Segment, count: int) -> list[tuple[str, list[str], int]]:
    """For each line its kind, the words after it, and its number."""
    lines = enumerate(map(str.split, segment.body.split("\n")), segment.line + 1)
    found = [(words[0], words[1:], line) for line, words in lines if words]
    if len(found) != count:
        raise Fault(f"this segment must have {count:,} lines, but has {len(found):,}", segment.line)
    for kind, numbers, line in found:
        if _NUMBERS_AFTER.get(kind) != len(numbers) or (kind == _PAIR and segment.letter == "b"):
            raise Fault("expected a kind of bound, then its numbers", line)
    return found


def _range(kind: str, words: list[str], line: int, infinite: float = INFINITE_BOUND) -> tuple[float, float]:
    values = [real(word, line) for word in words]
    low = values[0] if kind in "024" else -math.inf
    high = values[-1] if kind in "014" else math.inf
    low, high = (bound if abs(bound) < infinite else math.copysign(math.inf, bound) for bound in (low, high))
    return low, high
