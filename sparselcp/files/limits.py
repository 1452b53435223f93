"""Sizes past which a file is refused before anything is allocated for it."""

import math
from collections.abc import Sequence

from sparselcp.files.faults import Fault

MAX_UNKNOWNS = 100_000_000
MAX_ENTRIES = 1_000_000_000
MAX_BYTES = 16 * 2**30
# A packed file may unpack to so many times its size, and so much more. Some contents take ten times that in Python.
UNPACKING_RATIO = 250
SPARE_BYTES = 1_000_000_000
SPARE_IF_COSTLY = 150_000_000
# Memory goes with n, so a large n needs entries in M or q to back it.
UNKNOWNS_AT_ANY_COUNT = 1_000_000
MAX_UNKNOWNS_PER_ENTRY = 100
MAX_DENSE_WRITE = 10_000  # the largest n for formats that spell out every zero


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


class Unpacking:
    """Counts what one file unpacks to. A small one that comes to gigabytes is more often damaged than a problem."""

    def __init__(self, packed_bytes: int, *, is_costly: bool = False) -> None:
        spare = SPARE_IF_COSTLY if is_costly else SPARE_BYTES
        self._left = min(spare + UNPACKING_RATIO * packed_bytes, MAX_BYTES)

    def add(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise Fault(
                "the contents unpack past the limit for a file of this size; if they are meant, save them unpacked"
            )


def spelled_shape(shape: Sequence[int]) -> str:
    return " x ".join(f"{length:,}" for length in shape) or "1"
