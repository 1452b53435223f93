"""A part of a dense symmetric M as its lower triangle, row by row, in single precision: a quarter of the traffic."""

import numpy as np

from sparselcp.arrays import Dense, Indices, Singles, Vector
from sparselcp.jit.compiler import fast_kernel, passes
from sparselcp.jit.interpreter import unsigned


@fast_kernel
def pack_triangle(A: Dense, chosen: Indices, scale: Vector, triangle: Singles, begin: int, end: int) -> None:
    """Fill in these rows of the part that `chosen` picks, scaled on both sides, without the diagonal."""
    for i in range(begin, end):
        row = A[chosen[i]]
        packed = triangle[i * (i - 1) // 2 :]
        for j in range(i):
            packed[j] = row[unsigned(chosen[j])] * scale[i] * scale[j]


@passes(30)
@fast_kernel
def triangle_product(triangle: Singles, x: Singles, image: Singles, begin: int, end: int) -> None:
    """Add to `image` what these rows and their mirror images give to the product with x."""
    for i in range(begin, end):
        packed = triangle[i * (i - 1) // 2 :]
        total = np.float32(0)
        factor = x[i]
        for j in range(i):
            total += packed[j] * x[j]
            image[j] += packed[j] * factor
        image[i] += total


@fast_kernel
def add_rows(A: Dense, chosen: Indices, factors: Vector, s: Vector, begin: int, end: int) -> None:
    """Add multiples of the chosen rows to this range of s. By symmetry they stand for the columns."""
    part = s[begin:end]
    for k in range(len(chosen)):
        row = A[chosen[k], begin:end]
        factor = factors[k]
        for j in range(len(part)):
            part[j] += factor * row[j]
