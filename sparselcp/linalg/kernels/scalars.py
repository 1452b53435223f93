"""Comparisons in forms that compile to vector instructions."""

import numpy as np

from sparselcp.jit.compiler import inlined

GOLDEN = 0.6180339887498949  # the ratio


@inlined
def greater(a: float, b: float) -> float:
    """`max` without its care for NaN, which makes a loop three times slower."""
    return a if a > b else b


@inlined
def lesser(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def rank(value: float) -> int:
    """An integer that orders numbers by size, with NaN last. A loop can take the maximum of several at once."""
    return np.float64(abs(value)).view(np.int64)  # type: ignore[return-value]


@inlined
def of_rank(bits: int) -> float:
    return np.int64(bits).view(np.float64)
