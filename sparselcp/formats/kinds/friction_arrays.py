"""Friction among the variables of a file: `friction.mu`, and any `friction.rows` and `friction.shape`."""

from typing import Any

from sparselcp.data.friction import Friction
from sparselcp.files.faults import Fault, faulting
from sparselcp.formats.contents import Contents

_KEYS = {part: f"friction.{part}" for part in ("mu", "rows", "shape")}


def variables_of(friction: Friction) -> dict[str, Any]:
    rows = {} if friction.rows is None else {"friction.rows": friction.rows}
    return {"friction.mu": friction.mu, "friction.shape": friction.shape} | rows


def take_friction(contents: Contents) -> Friction | None:
    """Remove it from the contents, if it is there."""
    parts = {part: contents.named.pop(key) for part, key in _KEYS.items() if key in contents.named}
    if not parts:
        return None
    if "mu" not in parts:
        raise Fault("the friction is damaged: 'friction.mu' is missing")
    with faulting():
        return Friction(**parts)
