"""Coulomb friction, as a user states it."""

from typing import Any

import numpy as np
import numpy.typing as npt

from sparselcp.arrays import Table, Vector
from sparselcp.data.checks import FLOAT, real_array
from sparselcp.data.labels import Names, row_name
from sparselcp.errors import InputError

SHAPES = "cone", "box"
DIMENSIONS = 2, 3


class Friction:
    """Which rows are contacts, and their coefficients of friction.

    A contact's normal force x_N >= 0 is complementary to s_N. Its tangential force is at most mu x_N, and if s_T is
    not 0 it is that large and opposes s_T.

    Parameters
    ----------
    mu : a coefficient for each of k contacts. With `rows` it may be one number for all
    rows : k × 2 or k × 3: each contact's normal row, then its tangents. Without it all rows go contact by contact
    shape : "cone" limits the length of the tangential force, and "box" each tangent by itself

    Examples
    --------
    >>> import sparselcp
    >>> sparselcp.solve(np.eye(3), [-1, 3, 4], friction=Friction([0.5])).x
    array([ 1. , -0.3, -0.4])
    """

    __slots__ = ("_last_row", "_mu", "_rows", "_shape")

    def __init__(self, mu: npt.ArrayLike, rows: npt.ArrayLike | None = None, shape: str = "cone") -> None:
        if not (isinstance(shape, str) and shape in SHAPES):
            raise InputError(f'shape must be "cone" or "box", not {shape!r}')
        self._shape = shape
        self._rows = None if rows is None else _checked_rows(rows)
        self._last_row = -1 if self._rows is None else int(self._rows.max(initial=-1))
        self._mu = _checked_mu(mu, self._rows)

    @property
    def mu(self) -> Vector:
        return self._mu.copy()

    @property
    def rows(self) -> Table | None:
        return None if self._rows is None else self._rows.copy()

    @property
    def shape(self) -> str:
        return self._shape

    def __repr__(self) -> str:
        return f"Friction({len(self._mu)} contacts, shape={self._shape!r})"


def contacts_of(friction: Friction, n: int) -> tuple[Table, Vector, bool]:
    """For an M of n rows: each contact's rows, the coefficients, and whether the shape is a box. They are no copies."""
    mu = friction._mu
    rows = friction._rows
    if rows is None:
        k = len(mu)
        if n != 3 * k and n != 2 * k:
            raise InputError(
                f"M has {n:,} rows, which is not 2 or 3 for each of the {k:,} coefficients in mu; "
                "give one for each contact, and name the contacts' rows with rows= if M has others too"
            )
        rows = np.arange(n).reshape(k, 3 if n == 3 * k else 2)
    elif friction._last_row >= n:
        raise InputError(f"rows names row {friction._last_row}, but M has {n:,} rows, counted from 0")
    return rows, mu, friction._shape == "box"


def check_friction(friction: Any, lower: Vector, upper: Vector, labels: Names | None) -> None:
    """That it suits a problem with these bounds. An upper bound of 0 on a normal is how an infinite q arrives."""
    require_friction(friction)
    rows = contacts_of(friction, len(lower))[0]
    has_lower = (lower[rows] != 0) & (lower[rows] != -np.inf)
    has_upper = upper[rows] != np.inf
    has_upper[:, 0] &= upper[rows[:, 0]] != 0
    is_off = lower[rows[:, 1:]] == upper[rows[:, 1:]]
    if is_off.any():
        row = int(rows[:, 1:][is_off][0])
        raise InputError(
            f"row {row_name(row, labels)} is a contact's tangent, so it takes neither equal bounds nor an infinite q; "
            "for no friction, give it a mu of 0"
        )
    for name, bound, is_given in ("lower", lower, has_lower), ("upper", upper, has_upper):
        if is_given.any():
            row = int(rows[is_given][0])
            raise InputError(
                f"{name}[{row_name(row, labels)}] is {bound[row]:g}, but that row belongs to a contact, which takes "
                "no bounds; give it 0 for lower and inf for upper"
            )


def not_for_friction(subject: str) -> str:
    return f"{subject} is not available for a problem with friction"


def require_friction(friction: Any) -> None:
    if not isinstance(friction, Friction):
        raise InputError(f"friction must be a Friction, such as Friction(mu), not {type(friction).__name__}")


def _checked_rows(given: npt.ArrayLike) -> Table:
    array = real_array(given, "rows")
    if array.shape == (0,):
        array = array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] not in DIMENSIONS:
        raise InputError(
            "rows must be k x 2 or k x 3, with a normal row and then the tangents for each contact, "
            f"but its shape is {array.shape}"
        )
    is_whole = array.dtype.kind in "iu" or (
        array.dtype.kind == "f" and (abs(array) < 2**53).all() and not (array % 1).any()
    )
    if not is_whole:
        raise InputError("rows must hold whole numbers, which count M's rows from 0")
    rows = array.astype(np.int64, order="C")
    rising = np.sort(rows, axis=None)
    if len(rising) and rising[0] < 0:
        raise InputError(f"rows holds {rising[0]}, but M's rows count from 0")
    is_repeated = rising[1:] == rising[:-1]
    if is_repeated.any():
        raise InputError(f"rows names row {rising[is_repeated.argmax()]} twice; a row belongs to one contact at most")
    return rows


def _checked_mu(given: npt.ArrayLike, rows: Table | None) -> Vector:
    array = real_array(given, "mu")
    if array.ndim == 0:
        if rows is None:
            raise InputError("mu is one number, which does not tell how many contacts there are; give one for each")
        array = np.full(len(rows), array)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(f"mu must be a vector with one coefficient for each contact, but its shape is {array.shape}")
    mu = array.astype(FLOAT).reshape(-1)
    if rows is not None and len(rows) != len(mu):
        raise InputError(f"mu has {len(mu):,} coefficients, but rows has {len(rows):,} contacts")
    is_sound = (mu >= 0) & (mu < np.inf)
    if not is_sound.all():
        contact = int(is_sound.argmin())
        raise InputError(f"mu[{contact}] is {mu[contact]:g}; a coefficient of friction must be finite and at least 0")
    return mu
