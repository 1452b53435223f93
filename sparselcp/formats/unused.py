"""Variables that play no part. To use one would be a guess, and to pass over a bound would solve another problem."""

import math
from collections.abc import Collection
from typing import Any

from sparselcp.data.labels import Names
from sparselcp.files.faults import Fault, quoted
from sparselcp.files.watching import watcher
from sparselcp.formats.choosing import ROLES
from sparselcp.formats.contents import BOUNDS, Contents, Labelled, Unusable, is_text
from sparselcp.formats.vocabulary import bounds_suggested_by, is_plainly_no_bound, tells_kinds_of_rows

_NAMES_SHOWN = 8
_DOUBTS_SHOWN = 4
_WORDS_SEEN = 2000
_LONGEST_NAME = 30


def check_unused(
    contents: Contents,
    used: Collection[str | None],
    labels: Names | None,
    n: int,
    open_bounds: Collection[str],
    *,
    is_picked_over: bool,
) -> None:
    """Refuse a variable that may set one of the bounds that are still open, and note the others.

    Any vector of n numbers may, unless its name says otherwise. If the user has picked M or q out by name, the file is
    a workspace, and only a name that suggests a bound counts.
    """
    unused = {
        name: value
        for name, value in contents.named.items()
        if name not in used and not (type(value) is tuple and set(value) == set(labels or ()))
    }
    advice = [
        _advice(name, value, n, sides)
        for name, value in unused.items()
        if (sides := [side for side in _sides(name, value, n, is_picked_over) if side in open_bounds])
    ]
    if advice:
        raise Fault(f"{'. '.join(advice[:_DOUBTS_SHOWN])} (names= in Python)")
    names = [name for name, value in unused.items() if not isinstance(value, str)]
    if names:
        watcher().assumed(f"not used: {', '.join(names[:_NAMES_SHOWN] + ['...'] * (len(names) > _NAMES_SHOWN))}")


def _sides(name: str, value: Any, n: int, is_picked_over: bool) -> tuple[str, ...]:
    if is_text(value):
        is_column = len(value) == n and type(value) is tuple and name != "labels"
        return BOUNDS if is_column and tells_kinds_of_rows(value) else bounds_suggested_by(name, loosely=is_column)
    shape = tuple(length for length in getattr(value, "shape", ()) if length != 1)
    if 0 in shape:
        return ()
    sides = _sides_within(value, shape, n)
    if sides:
        return sides
    has_bound_shape = shape in ((n,), (n, 2), (2, n)) and n > 1
    parts = name.split(".")
    for part in reversed(parts):
        sides = bounds_suggested_by(part, loosely=has_bound_shape)
        if sides:
            is_matrix = len(shape) > 1 and not has_bound_shape  # such as the factors L and U
            return () if is_matrix and len(part) == 1 else sides
    is_doubtful = has_bound_shape and not is_picked_over and parts[-1] not in ROLES and shape != (n, n)
    return BOUNDS if is_doubtful and not any(map(is_plainly_no_bound, parts)) else ()


def _sides_within(value: Any, shape: tuple[int, ...], n: int) -> tuple[str, ...]:
    """What the fields of a record, or the cells of a sheet of settings, suggest."""
    words = value.words if isinstance(value, Unusable) else ()
    if isinstance(value, Labelled) and shape not in ((n,), (n, n)):
        words = (value.rows or ()) + (value.columns or ())
    for word in dict.fromkeys(word for word in words[:_WORDS_SEEN] if 1 < len(word) <= _LONGEST_NAME):
        sides = bounds_suggested_by(word) or BOUNDS * tells_kinds_of_rows((word,))
        if sides:
            return sides
    return ()


def _advice(name: str, value: Any, n: int, sides: list[str]) -> str:
    spelled = name if name.replace(".", "_").isidentifier() else quoted(name, 200)
    leave_out = " ".join(f"--var {side}=" for side in sides)
    is_array = hasattr(value, "shape") and not isinstance(value, Unusable)
    is_vector = is_array and math.prod(value.shape) in (1, n) and min(value.shape, default=1) in (1, n)
    use = " or ".join(f"--var {side}={spelled}" for side in sides)
    what = f"the {sides[0]} bound" if len(sides) == 1 and is_vector else "a bound" if is_vector else "about the bounds"
    remedy = f"use it with {use}" if is_vector else "give them as the vectors lower and upper"
    return f"{quoted(name)} may be {what}; {remedy}, or leave it out with {leave_out}"
