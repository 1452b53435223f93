"""Friction among the variables of a file: `friction.mu`, `friction.shape` and any `friction.rows`."""

from typing import Any

from sparselcp.data.friction import Friction
from sparselcp.files.faults import Fault, faulting
from sparselcp.formats.contents import Contents


def variables_of(friction: Friction) -> dict[str, Any]:
    rows = {} if friction.rows is None else {"friction.rows": friction.rows}
    return {"friction.mu": friction.mu, "friction.shape": friction.shape} | rows


def take_friction(contents: Contents) -> Friction | None:
    """Remove it from the contents, if it is there."""
    if "friction.shape" not in contents.named:
        return None
    mu, rows, shape = (contents.named.pop(f"friction.{part}", None) for part in ("mu", "rows", "shape"))
    if mu is None:
        raise Fault("the friction is damaged: 'friction.mu' is missing")
    with faulting():
        return Friction(mu, rows, shape)
