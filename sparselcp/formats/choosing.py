"""Choosing arrays from what a file holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.errors import InputError
from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import check_backed, spelled_shape
from sparselcp.formats.contents import (
    BOUNDS,
    Contents,
    Labelled,
    Request,
    Triplets,
    Unusable,
    as_float,
    describe,
    is_text,
)
from sparselcp.formats.vocabulary import bounds_suggested_by

Choices = Mapping[str, str | None]  # from a role to the variable that plays it; None for a role that none does

ROLES = ("M", "q", "lower", "upper", "x", "labels", "mu")
_LISTS = "triplets", "symmetric", "triangular"  # the last two say what one triangle of triplets stands for
LAYOUTS = ("dense", *(kind + base for kind in _LISTS for base in ("", "-from-0", "-from-1")))


class Reading(NamedTuple):
    """How the user wants the files read."""

    names: Choices
    decimal: str | None
    layout: str | None = None

    def check(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', but it is {self.decimal!r}")
        if self.layout not in (None, *LAYOUTS):
            raise InputError(f"layout must be one of {', '.join(LAYOUTS)}, but it is {self.layout!r}")
        for role in self.names:
            if role not in ROLES:
                raise InputError(f"a variable can be chosen for {', '.join(ROLES)}, but not for {role!r}")

    def request(self, role: str, n: int | None) -> Request:
        columns = frozenset(name for other, name in self.names.items() if name and other != "labels")
        return Request(role, n, self.decimal, columns, self.names.get(role), self.layout)


def find(contents: Contents, role: str, names: Choices) -> str | None:
    """The key of the variable with the chosen name, or else the role's own, also as the field of a struct."""
    name = names.get(role, role)
    if not name or name in contents.named:
        return name or None
    fields = [key for key in contents.named if key.endswith(f".{name}")]
    if role in BOUNDS and role not in names:
        fields = [key for key in fields if _belongs_to_the_problem(key.removesuffix(name), contents, names)]
    if len(fields) > 1:
        raise Fault(f"{name} could be {' or '.join(fields[:5])}; choose with --var {role}=NAME (names= in Python)")
    return fields[0] if fields else None


def choose(contents: Contents, role: str, names: Choices) -> tuple[str | None, Any]:
    """The key and the array for a role, from a file that was given for that role."""
    key = find(contents, role, names)
    if key is None and not (role in names and contents.arrays):
        if contents.unnamed is not None:
            return None, contents.unnamed
        if len(contents.arrays) == 1:
            (key,) = contents.arrays
            is_other = key in ("q", *BOUNDS) or role not in (bounds_suggested_by(key) or [role])
            if is_other and role != "x":
                raise Fault(f"the file was given for {role} but holds {key}; if that is meant, add --var {role}={key}")
    if key is None:
        raise missing(contents, role, names)
    return key, contents.named[key]


def missing(contents: Contents, role: str, names: Choices) -> Fault:
    return Fault(
        f"there is no variable {quoted(names.get(role) or role)}; the file holds {contents.listing()}. "
        f"Choose one with --var {role}=NAME (names= in Python)"
    )


def numeric(value: Any, role: str) -> Any:
    """The value, if it is a dense or sparse array of real numbers. A bound's nulls are infinite."""
    if isinstance(value, Unusable | Triplets) or is_text(value):
        raise Fault(f"{role} must hold real numbers, but it is {describe(value)}")
    if isinstance(value, np.ma.MaskedArray):
        if role not in BOUNDS:
            raise Fault(f"{role} has an entry that is null, which only a bound may have")
        return value.filled(-np.inf if role == "lower" else np.inf)
    array = value.values if isinstance(value, Labelled) else value
    if role in BOUNDS and array.dtype == bool:
        raise Fault(f"{role} must hold numbers, not true or false; write inf, or null in JSON, for no bound")
    return array if sp.issparse(array) else as_float(array)


def as_column(value: Any, role: str, n: int | None) -> Vector:
    """A row or a column as a flat vector, whose length is checked before a sparse one is filled in."""
    array = numeric(value, role)
    shape = tuple(array.shape)
    length = int(np.prod(shape))
    if len(shape) > 2 or (len(shape) == 2 and 1 not in shape and length):
        raise Fault(f"{role} must be one row or one column, but it is {spelled_shape(shape)}")
    if n is not None and length != n:
        raise Fault(f"{role} has {length:,} entries, but M is {spelled_shape((n, n))}")
    if not sp.issparse(array):
        return np.array(array).reshape(length)
    if n is None:
        check_backed(length, array.nnz)
    vector = np.zeros(length)
    with np.errstate(all="ignore"):  # a sum that is not finite is refused with the others
        np.add.at(vector, array.row + array.col, array.data)
    return vector


def _belongs_to_the_problem(prefix: str, contents: Contents, names: Choices) -> bool:
    """Whether a struct holds M or q, or is named for the bounds. The `upper` of any other may be something else."""
    parts = (names.get(role) or role for role in ("M", "q"))
    has_part = any(
        prefix + part in contents.named or (part.startswith(prefix) and part in contents.named) for part in parts
    )
    return has_part or bool(bounds_suggested_by(prefix.rstrip(".").rpartition(".")[2]))
