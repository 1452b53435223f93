"""Putting a problem together from the files that hold its parts."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.data.checks import as_bounds, as_matrix, as_vector, is_single
from sparselcp.data.factored import Factored
from sparselcp.data.friction import Friction, check_friction
from sparselcp.data.labels import Labelling
from sparselcp.errors import InputError
from sparselcp.files.faults import Fault, FilePath, blaming, faulting
from sparselcp.files.limits import check_backed
from sparselcp.files.watching import Watcher, watcher, watching
from sparselcp.formats.choosing import Reading, as_column, choose, find, missing, numeric
from sparselcp.formats.contents import BOUNDS, Contents, Labelled, is_text
from sparselcp.formats.kinds.factor_arrays import take_factors
from sparselcp.formats.kinds.friction_arrays import take_friction
from sparselcp.formats.loading import fetch, load, parse, suffix_of
from sparselcp.formats.matrix_readings import square_matrix
from sparselcp.formats.ordering import Ordering
from sparselcp.formats.unused import check_unused

Given = Mapping[str, FilePath | float | None]  # for q and each bound: its file, one number for all, or nothing

_PARTS_BESIDE = {".mtx": ("q", *BOUNDS), ".npy": ("q", *BOUNDS, "labels")}


class Parts(NamedTuple):
    M: sp.csr_array | Factored
    q: Vector | None
    lower: Vector
    upper: Vector
    labelling: Labelling
    is_single: bool
    given_bounds: tuple[Any, Any]  # before those from 1e20 on became infinite
    friction: Friction | None


@dataclass
class _Source:
    path: Path
    contents: Contents
    used: set[str | None] = field(default_factory=set)


def companions(path: Path) -> dict[str, Path]:
    """Where the other parts belong, for a format that holds one array."""
    suffix = suffix_of(path)
    name = path.name
    stem = name.lower().rindex(suffix) - len(name.lower())
    return {role: path.with_name(f"{name[:stem]}.{role}{name[stem:]}") for role in _PARTS_BESIDE.get(suffix, ())}


def read_parts(path: Path, given: Given, reading: Reading, *, need_q: bool) -> Parts:
    """What `read` does, for callers that can do without q."""
    reading.check()
    with blaming(path):
        return _Assembly(path, given, reading).parts(need_q)


class _Assembly:
    def __init__(self, path: Path, given: Given, reading: Reading) -> None:
        self._reading = reading
        self._names = reading.names
        self._main = _Source(path, load(path, reading.request("M", None)))
        if self._main.contents.report is not None or {"x", "report"} <= self._main.contents.named.keys():
            raise Fault("this file holds an answer, not a problem")
        beside = {
            role: file for role, file in companions(path).items() if file.exists() and self._names.get(role, role)
        }
        self._given = beside | {role: part for role, part in given.items() if part is not None}
        for role in self._main.contents.needs:
            if role not in self._given and role not in self._names:
                raise Fault(
                    f"this problem was written with a file like *.{role}.mtx, which is not beside it; "
                    f"name it with --{role}, or leave it out with --var {role}= (names= in Python)"
                )
        self._sources = {"M": self._main}
        self._settled = {role for role in BOUNDS if role in self._names}
        self._bytes_of_q: bytes | None = None  # a pipe can be read only once
        self._is_single = False
        self._length_of_q = cache(self._peek_at_q)

    def parts(self, need_q: bool) -> Parts:
        main = self._main
        stored_friction = None if "mu" in self._names else take_friction(main.contents)
        stored, matrix, self._entries = self._matrix()
        self._n = n = matrix.shape[0]
        self._ordering = Ordering(self._names, n)
        file = self._given.get("labels")
        if isinstance(file, Path):
            with blaming(file):
                labels = load(file, self._reading.request("labels", n)).unnamed
                if is_text(labels):
                    main.contents.named["labels"] = labels
        order = self._ordering.of_columns(main.contents, stored)
        if order is not None and stored is not None:
            matrix = matrix[:, order] if isinstance(matrix, np.ndarray) else matrix.tocsc()[:, order]
        q = self._part("q")
        if q is None and need_q:
            if len(main.contents.arrays) > 1:
                raise missing(main.contents, "q", self._names)
            raise Fault("the file holds M but no q; name the file of q after it")
        if q is None:
            check_backed(n, self._entries)
        lower, upper = map(self._part, BOUNDS)
        friction = self._friction(stored_friction)
        self._check_unused()
        labelling = self._ordering.labelling
        with faulting():
            M = matrix if isinstance(matrix, Factored) else as_matrix(matrix)
            bounds = as_bounds(lower, upper, n, labelling.labels)
            if friction is not None:
                check_friction(friction, *bounds, labelling.labels)
            return Parts(M, q, *bounds, labelling, self._is_single, (lower, upper), friction)

    def _friction(self, stored: Friction | None) -> Friction | None:
        """A mere variable is used only if it is chosen. To pass over one that fits would solve another problem."""
        main = self._main
        if "mu" in self._names:
            source, key, value = self._stored("mu")
            source.used.add(key)
            with faulting():
                return None if value is None else Friction(as_column(value, "mu", None))
        count = math.prod(getattr(main.contents.named.get("mu"), "shape", [0]))
        if stored is None and count and self._n in (2 * count, 3 * count):
            raise Fault(
                '"mu" may be the coefficients of friction; use it with --var mu=mu, or leave it out with --var mu= '
                "(names= in Python)"
            )
        return stored

    def _matrix(self) -> tuple[Any, Any, int]:
        """M as the file has it, its numbers, and how many of them are stored."""
        contents = self._main.contents
        self._is_single = any(is_single(value) for key, value in contents.named.items() if key.startswith("factors."))
        factored = None if "M" in self._names else take_factors(contents)
        if factored:
            return None, *factored
        key, value = choose(contents, "M", self._names)
        self._main.used.add(key)
        self._is_single = hasattr(value, "dtype") and is_single(value)
        stored = square_matrix(value, self._reading.layout, self._fits_q, self._length_of_q)
        matrix = numeric(stored, "M")
        return stored, matrix, matrix.nnz if sp.issparse(matrix) else matrix.size

    def _part(self, role: str) -> Any:
        """A vector in the order of M's rows, one number for all, or None for the default."""
        given = self._given.get(role)
        if given is not None and not isinstance(given, str | os.PathLike):
            self._settled.add(role)
            return given
        source, key, value = self._from_its_file(role, self._n) if given is not None else self._stored(role)
        if value is None:
            return None
        self._sources.setdefault(role, source)
        self._settled.add(role)
        source.used.add(key)
        self._is_single |= role == "q" and hasattr(value, "dtype") and is_single(value)
        if role in BOUNDS and given is None and isinstance(value, np.ndarray) and value.size == 0 < self._n:
            return None  # MATLAB's []
        with blaming(source.path), faulting():
            watcher().opened(source.path)
            return self._vector(source, value, role)

    def _vector(self, source: _Source, value: Any, role: str) -> Vector:
        n = self._n
        array = numeric(value, role)
        if role in BOUNDS and np.prod(array.shape) == 1 < n:
            if isinstance(value, Labelled) and value.rows and not self._ordering.labelling.is_foreign(value.rows):
                raise Fault(f"{role} is given for one row only; give it for each, with inf where there is none")
            return as_vector(np.full(n, as_column(value, role, 1)[0]), n, role, finite=False)
        if role == "q" and sp.issparse(array):
            check_backed(n, self._entries + array.nnz)
        vector = as_column(value, role, n) if n else as_column(value, role, None)[: 0 if role in BOUNDS else None]
        order = self._ordering.of_entries(source.contents, value, role)
        if order is not None:
            vector = vector[order]
        return as_vector(vector, n, role, finite=role == "q", labels=self._ordering.labelling.labels)

    def _from_its_file(self, role: str, n: int | None) -> tuple[_Source, str | None, Any]:
        path = Path(str(self._given[role]))
        request = self._reading.request(role, n)
        with blaming(path):
            if role == "q":
                self._bytes_of_q = self._bytes_of_q or fetch(path)
                watcher().opened(path)
                contents = parse(self._bytes_of_q, path, request)
            else:
                contents = load(path, request)
            return _Source(path, contents), *choose(contents, role, self._names)

    def _stored(self, role: str) -> tuple[_Source, str | None, Any]:
        """A part that has no file of its own, from the files of q and M."""
        sources = [self._sources[owner] for owner in ("q", "M") if owner in self._sources]
        for source in sources:
            with blaming(source.path):
                key = find(source.contents, role, self._names)
            if key is not None and key not in source.used - {self._names.get(role)}:
                return source, key, source.contents.named[key]
        if self._names.get(role):
            raise missing(self._main.contents, role, self._names)
        return self._main, None, None

    def _peek_at_q(self, n: int | None = None) -> int | None:
        """The length of q if it is read for n unknowns; 0 if that fails, and None if there is no q."""
        if "q" in self._given and self._bytes_of_q is None:
            path = Path(str(self._given["q"]))
            with blaming(path), watching(Watcher()):
                self._bytes_of_q = fetch(path)
        try:
            with watching(Watcher()):
                value = (self._from_its_file("q", n) if "q" in self._given else self._stored("q"))[2]
            return None if value is None else int(np.prod(numeric(value, "q").shape))
        except (Fault, InputError):
            return 0

    def _fits_q(self, n: int) -> bool:
        return self._length_of_q(n) in (n, None)

    def _check_unused(self) -> None:
        if self._names.get("labels") and not self._ordering.has_found_chosen:
            raise missing(self._main.contents, "labels", self._names)
        open_bounds = set(BOUNDS) - self._settled
        is_picked_over = "M" in self._names or "q" in self._names
        for source in {id(source): source for source in self._sources.values()}.values():
            with blaming(source.path):
                watcher().opened(source.path)
                source.used.add(find(source.contents, "labels", self._names))
                found = source.contents, source.used, self._ordering.labelling.labels
                check_unused(*found, self._n, open_bounds, is_picked_over=is_picked_over)
