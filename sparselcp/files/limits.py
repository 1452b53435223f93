"""Sizes past which a file is refused before anything is allocated for it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from sparselcp.files.faults import Fault

MAX_UNKNOWNS = 100_000_000
MAX_ENTRIES = 1_000_000_000
MAX_BYTES = 16 * 2**30
# What a whole read may unpack: so much in any case, and so much more for each byte on disk. A cell is a value that
# Python handles by itself, which takes about 50 bytes and up to a microsecond.
SPARE_BYTES, BYTES_PER_BYTE = 800_000_000, 250
SPARE_CELLS, CELLS_PER_BYTE = 6_000_000, 12
# Memory goes with n, so a large n needs entries in M or q to back it.
UNKNOWNS_AT_ANY_COUNT, MAX_UNKNOWNS_PER_ENTRY = 1_000_000, 100
MAX_DENSE_WRITE = 10_000  # the largest n for formats that spell out every zero

_left: ContextVar[list[int] | None] = ContextVar("bytes and cells", default=None)


def check_shape(shape: Sequence[int], entries: int | None = None, line: int | None = None) -> None:
    """Refuse an array that is too large; without `entries` it is dense."""
    if min(shape, default=0) < 0:
        raise Fault(f"the size {spelled_shape(shape)} is negative", line)
    if max(shape, default=0) > (MAX_ENTRIES if entries is None else MAX_UNKNOWNS):
        raise Fault(f"the size {spelled_shape(shape)} is past the limit of {MAX_UNKNOWNS:,} unknowns", line)
    entries = math.prod(shape) if entries is None else entries
    if entries > MAX_ENTRIES:
        raise Fault(f"{entries:,} entries are past the limit of {MAX_ENTRIES:,}", line)


def check_backed(n: int, entries: int) -> None:
    if n > max(UNKNOWNS_AT_ANY_COUNT, MAX_UNKNOWNS_PER_ENTRY * entries):
        raise Fault(
            f"the size is given as {n:,}, but the count of stored entries is {entries:,}; the limit is "
            f"{MAX_UNKNOWNS_PER_ENTRY} unknowns for each. If the size is right, give q with all its zeros"
        )


@contextmanager
def budgeted() -> Iterator[None]:
    """A small file that unpacks to gigabytes is far more often a trap than a problem."""
    token = _left.set(_left.get() or [SPARE_BYTES, SPARE_CELLS])
    try:
        yield
    finally:
        _left.reset(token)


def earn(bytes_on_disk: int) -> None:
    spend(-BYTES_PER_BYTE * bytes_on_disk, -CELLS_PER_BYTE * bytes_on_disk)


def spend(unpacked: int = 0, cells: int = 0) -> None:
    """Before the work is done. A negative amount is a grant."""
    left = _left.get() or [SPARE_BYTES, SPARE_CELLS]
    left[:] = left[0] - unpacked, left[1] - cells
    if min(left) < 0 or unpacked > MAX_BYTES:
        raise Fault("the contents unpack past the limit for a file of this size; if they are meant, save them unpacked")


def spelled_shape(shape: Sequence[int]) -> str:
    return " x ".join(f"{length:,}" for length in shape) or "1"
