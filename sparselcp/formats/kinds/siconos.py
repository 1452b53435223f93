"""The .dat files of Siconos: n, the storage and size of M, M itself, then q."""

import re
from itertools import islice
from typing import BinaryIO

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Indices, Vector
from sparselcp.formats.base.contents import Contents, Request, expand_starts, sparse_from_triplets
from sparselcp.formats.base.faults import Fault, quoted
from sparselcp.formats.base.limits import check_shape
from sparselcp.formats.text.numerals import parse_cells
from sparselcp.problem import Problem

START = re.compile(rb"\s*(\d+)\s+[012]\s+\1\s+\1\s")

_DENSE, _BLOCKS = 0, 1


class _Tokens:
    def __init__(self, text: bytes, decimal: str | None) -> None:
        self._text, self._decimal = text.decode(), decimal
        self._tokens, self.position = self._text.split(), 0

    def line(self, position: int) -> int:
        token = next(islice(re.finditer(r"\S+", self._text), position, None))
        return self._text.count("\n", 0, token.start()) + 1

    def fault(self, cause: str) -> Fault:
        return Fault(cause, self.line(self.position - 1))

    def _take(self, count: int, what: str) -> list[str]:
        left = len(self._tokens) - self.position
        if count > left:
            raise self.fault(f"the file promises {count:,} numbers for {what}, but {left:,} follow; is it cut short?")
        self.position += count
        return self._tokens[self.position - count : self.position]

    def reals(self, count: int, what: str) -> Vector:
        start = self.position
        return parse_cells(self._take(count, what), lambda offset: (self.line(start + offset), None), self._decimal)

    def counts(self, count: int, what: str) -> Indices:
        start, tokens = self.position, self._take(count, what)
        for position, token in enumerate(tokens, start):
            if not (token.isascii() and token.isdigit()):
                raise Fault(f"expected a whole number for {what}, but found {quoted(token)}", self.line(position))
            if len(token) > 12:
                raise Fault(f"{quoted(token)} is past the limit for {what}", self.line(position))
        return np.array(tokens, dtype=np.int64)

    def check_end(self) -> None:
        """Text after q is a comment, but one more number on q's own line means that n is wrong."""
        following = self._tokens[self.position : self.position + 1]
        is_number = following and re.fullmatch(r"[-+.]*\d[-+.\deEdD]*", following[0])
        if is_number and self.line(self.position) == self.line(self.position - 1):
            raise self.fault("more numbers follow the last entry of q; does the size at the top match the data?")


def parse(text: bytes, request: Request) -> Contents:
    tokens = _Tokens(text, request.decimal)
    n, storage, _, _ = tokens.counts(4, "the size").tolist()
    check_shape((n, n), 0, tokens.line(0))
    if storage not in (_DENSE, _BLOCKS):
        raise tokens.fault("M is in the CSparse storage of Siconos; only its dense and block storages can be read")
    M = _dense(tokens, n) if storage == _DENSE else _blocks(tokens, n)
    q = tokens.reals(n, "q")
    tokens.check_end()
    return Contents({"M": M, "q": q})


def write(file: BinaryIO, problem: Problem) -> None:
    """Write a full M as dense, and any other as blocks of one entry. The format has no bounds."""
    n, M = problem.n, problem.M

    def put(*values: int | float | str, separator: str = " ") -> None:
        file.write((separator.join(map(str, values)) + "\n").encode())

    if np.count_nonzero(M.data) == n * n:
        put(n, _DENSE, n, n, f"{n} {n}", separator="\n")
        for column in M.data.reshape(n, n).T:
            put(*column.tolist())
    else:
        put(n, _BLOCKS, n, n, M.nnz, n, n, separator="\n")
        for counts in (range(1, n + 1), range(1, n + 1), (n + 1, M.nnz), M.indptr.tolist(), M.indices.tolist()):
            put(*counts)
        put(*map("{}\n{!r}".format, range(M.nnz), M.data.tolist()), separator="\n")
    put(*problem.q.tolist())


def _dense(tokens: _Tokens, n: int) -> Dense:
    if tokens.counts(2, "the size of M").tolist() != [n, n]:
        raise tokens.fault(f"the size of M must be repeated here as {n} {n}")
    return tokens.reals(n * n, "M").reshape((n, n), order="F")


def _blocks(tokens: _Tokens, n: int) -> sp.coo_array:
    count, block_rows, block_columns = tokens.counts(3, "the numbers of blocks").tolist()
    row_edges, column_edges = _edges(tokens, block_rows, n), _edges(tokens, block_columns, n)
    pointers, indices = tokens.counts(2, "the lengths of the block lists").tolist()
    starts, block_column = tokens.counts(pointers, "the row pointers"), tokens.counts(indices, "the block columns")
    # Siconos lists no pointers for empty block rows at the end.
    block_row = expand_starts(starts, pointers - 1, indices) if pointers else starts
    if not count == indices == block_row.size or pointers > block_rows + 1 or (block_column >= block_columns).any():
        raise tokens.fault("the block pointers and columns do not match the numbers of blocks")

    heights = np.diff(row_edges)[block_row]
    sizes = heights * np.diff(column_edges)[block_column]
    check_shape((n, n), int(sizes.sum(dtype=np.float64)))
    first_token, first_entries = tokens.position, np.cumsum(sizes) - sizes
    numbers = tokens.reals(int(sizes.sum()) + count, "the blocks")
    headings = first_entries + np.arange(count)
    if (misnumbered := numbers[headings] != np.arange(count)).any():
        block = int(misnumbered.argmax())
        raise Fault(f"expected the number of block {block} here", tokens.line(first_token + int(headings[block])))
    owner = np.repeat(np.arange(count), sizes)
    across, down = np.divmod(np.arange(owner.size) - first_entries[owner], heights[owner])
    rows, columns = row_edges[block_row][owner] + down, column_edges[block_column][owner] + across
    return sparse_from_triplets((n, n), rows, columns, np.delete(numbers, headings))


def _edges(tokens: _Tokens, blocks: int, n: int) -> Indices:
    edges = np.concatenate([[0], tokens.counts(blocks, "the ends of the blocks")])
    if edges[-1] != n or (np.diff(edges) <= 0).any():
        raise tokens.fault(f"the ends of the blocks must rise to n = {n}")
    return edges
