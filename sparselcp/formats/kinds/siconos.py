"""The .dat files of Siconos: an LCP, a relay problem with its bounds after q, or an MLCP with free variables."""

import re
from contextlib import suppress
from itertools import islice, takewhile
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Indices, Vector
from sparselcp.data.problem import Problem
from sparselcp.files.faults import Fault, quoted
from sparselcp.files.limits import check_shape
from sparselcp.files.watching import watcher
from sparselcp.formats.contents import Contents, Request, sparse_from_triplets
from sparselcp.formats.text.numerals import looks_numeric, parse_cells, parted
from sparselcp.formats.text.report_comments import label_comments, labels_in_comments

_LCP_START = re.compile(rb"\s*(\d{1,99})\s+[012]\s+\1\s+\1\s")
_MLCP_START = re.compile(rb"\s*(?:1\s+[01]|0\s+1)\s+(\d{1,9})\s+(\d{1,9})\s+0\s")
_TABLE_START = re.compile(rb"\s*+(\S++(?:[ \t]++\S++){2,})[ \t]*+\n\s*(.*)")
_DENSE, _BLOCKS = 0, 1


class _Tokens:
    def __init__(self, text: bytes, decimal: str | None) -> None:
        self._text = parted(text.decode())
        self._decimal = decimal
        self._tokens = self._text.split()
        self.position = 0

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

    def reals(self, count: int, what: str, *, finite: bool = True) -> Vector:
        start = self.position
        cells = self._take(count, what)
        return parse_cells(cells, lambda offset: (self.line(start + offset), None), self._decimal, finite=finite)

    def counts(self, count: int, what: str) -> Indices:
        start = self.position
        tokens = self._take(count, what)
        for position, token in enumerate(tokens, start):
            if not (token.isascii() and token.isdigit()):
                raise Fault(f"expected a whole number for {what}, but found {quoted(token)}", self.line(position))
            if len(token) > 12:
                raise Fault(f"{quoted(token)} is past the limit for {what}", self.line(position))
        return np.array(tokens, dtype=np.int64)

    def numbers_left(self, expected: int) -> int:
        """How many numbers follow: as many as expected, or else all before the line on which a comment starts."""
        left = self._tokens[self.position :]
        count = sum(1 for _ in takewhile(lambda token: len(token) < 100 and looks_numeric(token), left))
        if count in (expected, len(left)):
            return count
        comment = self.line(self.position + count)
        if comment == self.line(self.position - 1):
            return count
        ahead = sum(len(line.split()) for line in self._text.split("\n", comment)[: comment - 1])
        return ahead - self.position

    def numbers_in_comment(self) -> int:
        """How many stand on lines with at most one word, before any # or %."""
        comment = "".join(self._text.split(maxsplit=self.position)[self.position :])
        lines = (re.split("[#%]", line)[0].split() for line in comment[: 2**20].split("\n"))
        counts = ((len(cells), sum(bool(re.match(r"[-+.]*\d|[-+]?inf", cell)) for cell in cells)) for cells in lines)
        return sum(numbers for cells, numbers in counts if numbers >= cells - 1)


def is_siconos(text: bytes) -> bool:
    """Whether this is a file of Siconos, and not a table whose first numbers happen to fit."""
    lines = _TABLE_START.match(text[: 2**16])
    is_table = lines is not None and len(lines[1].split()) == len(lines[2].split()) != 4
    return not is_table and bool(_LCP_START.match(text) or _MLCP_START.match(text))


def parse(text: bytes, request: Request) -> Contents:
    if _MLCP_START.match(text):
        try:
            return Contents(_mlcp(_Tokens(text, request.decimal)))
        except Fault:
            if not _LCP_START.match(text) or len(text.split(maxsplit=30)) > 20:  # an LCP of one unknown can start alike
                raise
    return Contents(_lcp(_Tokens(text, request.decimal)) | labels_in_comments(text.decode()))


def write(file: BinaryIO, problem: Problem) -> None:
    """Write a full M as dense, and any other as blocks of one entry. Bounds would make it a relay problem."""
    n = problem.n
    M = problem.M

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
    for comment in label_comments(problem.labels):
        put("%", comment)


def _lcp(tokens: _Tokens) -> dict[str, Any]:
    (n,) = tokens.counts(1, "the size").tolist()
    parts = {"M": _matrix(tokens, n), "q": tokens.reals(n, "q")}
    left = tokens.numbers_left(2 * n)
    if left and left != 2 * n:
        raise tokens.fault(
            f"more numbers follow the last entry of q, but not the {2 * n:,} bounds of a relay problem; "
            "does the size at the top match the data?"
        )
    if left:
        watcher().assumed("the numbers after q are the bounds of a relay problem")
        return parts | {role: tokens.reals(n, role, finite=False) for role in ("lower", "upper")}
    if n and tokens.numbers_in_comment() == 2 * n:
        raise tokens.fault(
            "the comment after q holds as many numbers as a relay problem has bounds; "
            "remove its words to use them, or start each line with #"
        )
    return parts


def _mlcp(tokens: _Tokens) -> dict[str, Any]:
    has_whole, has_parts, free, paired = tokens.counts(4, "the sizes").tolist()
    n = free + paired
    edges = tokens.counts(1, "the ends of the blocks").tolist()
    while edges[-1] < n:
        edges += tokens.counts(1, "the ends of the blocks").tolist()
    flags = tokens.counts(len(edges) - 1, "the kinds of the blocks")
    sizes = np.diff(edges)
    if edges[-1] != n or (sizes < 0).any() or (flags > 1).any() or sizes[flags == 0].sum() != free:
        raise tokens.fault(f"the blocks must hold {free:,} equations and {paired:,} complementarity conditions")
    M, q = (_matrix(tokens, n), tokens.reals(n, "q")) if has_whole else (None, None)
    parts = _four_parts(tokens, free, paired) if has_parts else None
    is_paired = np.repeat(flags == 1, sizes)
    if parts is not None:
        places = np.argsort(np.argsort(is_paired, kind="stable"))  # the parts list the equations first
        again = parts[0][np.ix_(places, places)], parts[1][places]
        if M is None or q is None:
            M, q = again
        elif (sp.coo_array(M).toarray() != again[0]).any() or (q != again[1]).any():
            raise tokens.fault("the four parts of the matrix, which end here, do not repeat the whole of it")
    if tokens.numbers_left(n):  # an MLCP has no further part
        watcher().assumed("the numbers after the problem are taken for its stored solution")
    return {"M": M, "q": q, "lower": np.where(is_paired, 0.0, -np.inf), "upper": np.array(np.inf)}


def _four_parts(tokens: _Tokens, free: int, paired: int) -> tuple[Dense, Vector]:
    shapes = (free, free), (paired, paired), (free, paired), (paired, free)
    A, B, C, D = (tokens.reals(rows * columns, "a part of M").reshape(rows, columns) for rows, columns in shapes)
    return np.block([[A, C], [D, B]]), tokens.reals(free + paired, "the parts of q")


def _matrix(tokens: _Tokens, n: int) -> Dense | sp.coo_array:
    check_shape((n, n), 0, tokens.line(0))
    storage, rows, columns = tokens.counts(3, "the size").tolist()
    if (rows, columns) != (n, n):
        raise tokens.fault(f"the size of M must be {n} {n}")
    if storage not in (_DENSE, _BLOCKS):
        raise tokens.fault("M is in the CSparse storage of Siconos; only its dense and block storages can be read")
    if storage == _DENSE:
        return _dense(tokens, n)
    (count,) = tokens.counts(1, "the number of blocks").tolist()
    if count:
        return _blocks(tokens, n, count)
    # Siconos writes nothing more of a matrix with no blocks, while other writers go on with the empty lists.
    after_count = tokens.position
    with suppress(Fault):
        return _blocks(tokens, n, 0)
    tokens.position = after_count
    return sp.coo_array((n, n))


def _dense(tokens: _Tokens, n: int) -> Dense:
    if tokens.counts(2, "the size of M").tolist() != [n, n]:
        raise tokens.fault(f"the size of M must be repeated here as {n} {n}")
    return tokens.reals(n * n, "M").reshape((n, n), order="F")


def _blocks(tokens: _Tokens, n: int, count: int) -> sp.coo_array:
    block_rows, block_columns = tokens.counts(2, "the numbers of blocks").tolist()
    row_edges = _edges(tokens, block_rows, n)
    column_edges = _edges(tokens, block_columns, n)
    pointers, indices = tokens.counts(2, "the lengths of the block lists").tolist()
    starts = tokens.counts(pointers, "the row pointers")
    block_column = tokens.counts(indices, "the block columns")
    # Siconos lists no pointers for empty block rows at the end.
    lengths = np.diff(starts)
    if starts[:1].any() or (lengths < 0).any() or lengths.sum() > indices:
        raise tokens.fault("the row pointers are damaged: they do not rise from 0 to the number of blocks")
    block_row = np.repeat(np.arange(len(lengths)), lengths)
    if not count == indices == block_row.size or pointers > block_rows + 1 or (block_column >= block_columns).any():
        raise tokens.fault("the block pointers and columns do not match the numbers of blocks")

    heights = np.diff(row_edges)[block_row]
    sizes = heights * np.diff(column_edges)[block_column]
    check_shape((n, n), int(sizes.sum(dtype=np.float64)))
    first_token = tokens.position
    first_entries = np.cumsum(sizes) - sizes
    numbers = tokens.reals(int(sizes.sum()) + count, "the blocks")
    headings = first_entries + np.arange(count)
    misnumbered = numbers[headings] != np.arange(count)
    if misnumbered.any():
        block = int(misnumbered.argmax())
        raise Fault(f"expected the number of block {block} here", tokens.line(first_token + int(headings[block])))
    owner = np.repeat(np.arange(count), sizes)
    across, down = np.divmod(np.arange(owner.size) - first_entries[owner], heights[owner])
    rows = row_edges[block_row][owner] + down
    columns = column_edges[block_column][owner] + across
    return sparse_from_triplets((n, n), rows, columns, np.delete(numbers, headings))


def _edges(tokens: _Tokens, blocks: int, n: int) -> Indices:
    edges = np.concatenate([[0], tokens.counts(blocks, "the ends of the blocks")])
    if edges[-1] != n or (np.diff(edges) <= 0).any():
        raise tokens.fault(f"the ends of the blocks must rise to n = {n}")
    return edges
