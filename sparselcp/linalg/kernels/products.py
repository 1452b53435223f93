"""Products with M, and its norms, in any form."""

from sparselcp.arrays import Band, Layout, Vector
from sparselcp.jit.compiler import fused_kernel, inlined, inner, kernel
from sparselcp.jit.interpreter import ONE
from sparselcp.jit.lanes import masked
from sparselcp.linalg.kernels.layout import column_at, span
from sparselcp.linalg.kernels.scalars import greater, of_rank, rank


@fused_kernel
def multiply_add(M: Layout, x: Vector, q: Vector, s: Vector, first: int, last: int) -> None:
    """Overwrite these rows of s with Mx + q."""
    values = M[-1]
    for i in range(first, last):
        total = 0.0
        k, end = span(M, i)
        while k < end:
            total += values[k] * x[column_at(M, i, k)]
            k += ONE
        s[i] = total + q[i]


@inlined
def row_sums(M: Layout, x: Vector, i: int) -> tuple[float, float]:
    """Row i of Mx and of |M||x|. Sums run in the order of the columns, so every form gives the same."""
    values = M[-1]
    total = 0.0
    size = 0.0
    k, end = span(M, i)
    while k < end:
        term = values[k] * x[column_at(M, i, k)]
        total = total + term
        size = size + abs(term)
        k = k + ONE
    return total, size


@kernel
def row_terms(M: Layout, x: Vector, image: Vector, terms: Vector, first: int, last: int) -> None:
    """Overwrite these rows of Mx and |M||x|."""
    for i in range(first, last):
        image[i], terms[i] = row_sums(M, x, i)


@inner
def tridiagonal_terms(M: Band, x: Vector, image: Vector, terms: Vector) -> None:
    """The same for all of three diagonals, in a loop that uses SIMD."""
    n = len(x)
    values = M[-1]
    for i in (0, n - 1):
        image[i], terms[i] = row_sums(M, x, i)
    for i in range(n - 2):
        below = values[3 * i + 2] * x[i]
        own = values[3 * i + 3] * x[i + 1]
        above = values[3 * i + 4] * x[i + 2]
        image[i + 1] = 0.0 + below + own + above
        terms[i + 1] = abs(below) + abs(own) + abs(above)


@inlined
def _halves(value: float) -> tuple[float, float]:
    """Two numbers of about 26 bits that add up to the value. Cutting bits cannot overflow, as Dekker's product can."""
    high = masked(value, -(2**27))
    return high, value - high


@inlined
def add_precisely(total: float, lost: float, term: float) -> tuple[float, float]:
    """The new total, and all that rounding has lost of it so far. It takes floats, or `Lanes`."""
    after = total + term
    added = after - total
    return after, lost + ((total - (after - added)) + (term - added))


@inlined
def add_product(total: float, lost: float, a: float, b: float) -> tuple[float, float]:
    """The same for a term ab. A step of Dot2 in Ogita, Rump and Oishi, "Accurate sum and dot product" (2005)."""
    a_high, a_low = _halves(a)
    b_high, b_low = _halves(b)
    term = a * b
    return add_precisely(total, lost + (a_high * b_high - term + a_high * b_low + a_low * b_high + a_low * b_low), term)


@inlined
def precise_row(M: Layout, x: Vector, offset: float, i: int) -> float:
    """Row i of Mx, plus the offset, as if summed in twice the precision and then rounded."""
    values = M[-1]
    total = offset
    lost = 0.0
    for k in range(*span(M, i)):
        total, lost = add_product(total, lost, values[k], x[column_at(M, i, k)])
    return total + lost


@kernel
def precise_multiply_add(M: Layout, x: Vector, q: Vector, s: Vector, first: int, last: int) -> None:
    """Overwrite these rows of s with Mx + q, in that way."""
    for i in range(first, last):
        s[i] = precise_row(M, x, q[i], i)


@kernel
def column_terms(M: Layout, z: Vector, image: Vector, terms: Vector) -> None:
    """Add Mᵀz to `image`, and |M|ᵀ|z| to `terms`."""
    values = M[-1]
    for i in range(len(z)):
        if z[i] != 0:
            for k in range(*span(M, i)):
                j = column_at(M, i, k)
                term = values[k] * z[i]
                image[j] += term
                terms[j] += abs(term)


@kernel
def precise_column_sums(M: Layout, z: Vector, image: Vector, lost: Vector) -> None:
    """Add Mᵀz to `image`, and what rounding loses of it to `lost`."""
    values = M[-1]
    for i in range(len(z)):
        if z[i] != 0:
            for k in range(*span(M, i)):
                j = column_at(M, i, k)
                image[j], lost[j] = add_product(image[j], lost[j], values[k], z[i])


@kernel
def scaled_norms(M: Layout, row: Vector, column: Vector, row_norms: Vector, column_norms: Vector) -> None:
    """Overwrite the last two with the ∞-norms of the rows and columns of diag(row) M diag(column)."""
    values = M[-1]
    for j in range(len(column)):
        column_norms[j] = 0.0
    for i in range(len(row)):
        norm = 0
        for k in range(*span(M, i)):
            j = column_at(M, i, k)
            size = abs(values[k]) * row[i] * column[j]
            norm = max(norm, rank(size))
            column_norms[j] = greater(size, column_norms[j])
        row_norms[i] = of_rank(norm)
