"""From a path to bytes, and from bytes to tidy text."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from sparselcp.files.faults import Fault
from sparselcp.files.limits import MAX_BYTES, earn, spend
from sparselcp.files.watching import watcher

_BLOCK, _LONG_CELL = 2**20, 25  # bytes
_OUTLINE = bytes(ord(",") if byte in b",;|\t\r\n[{" else byte if byte == ord(" ") else ord("x") for byte in range(256))
_MARKS = (  # UTF-32 comes first, because its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_SPELLINGS = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63", "-"),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", ""),
    **dict.fromkeys("\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\u201c\u201d", '"'),
    **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
    "\u3000": " ",
    "\u221e": "inf",
}
UNUSUAL = re.compile(f"[{''.join(_PLAIN_SPELLINGS)}]")
_GUARDED_OR_UNUSUAL = re.compile(rf"""("'[^"\n]*(?:""[^"\n]*)*")|{UNUSUAL.pattern}""")  # a guarded label stays as it is
# An unusual space is an ordinary one, unless it may be grouping thousands.
_WIDE_SPACE = re.compile(r"[\xa0\u2007\u2009\u202f](?:(?<!\d.)|(?!\d{3}(?!\d)))")


def read_bytes(path: Path, most_cells: Callable[[bytes], int | None] = lambda _: 0) -> bytes:
    """The whole file, unpacked if it is gzipped. Pipes work too.

    `most_cells` sees the first block of a large packed file. It says how many cells that explains, or None for no text.
    """
    if "\0" in str(path):
        raise Fault("a file name cannot hold a null character")
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        data = _joined(iter(lambda: file.read(_BLOCK), b""), size, "loading", lambda done: done / max(size, done))
    earn(len(data))
    if not data.startswith(b"\x1f\x8b"):
        return data
    packed = io.BytesIO(data)
    try:
        blocks = _unpacked(gzip.GzipFile(fileobj=packed), most_cells)
        return _joined(blocks, 0, "unpacking", lambda _: packed.tell() / len(data))
    except (OSError, EOFError, zlib.error) as error:
        raise Fault(f"the gzip data is damaged or cut short ({error})") from None


def _unpacked(stream: gzip.GzipFile, most_cells: Callable[[bytes], int | None]) -> Iterator[bytes]:
    explained = most_cells(block) if len(block := stream.read(_BLOCK)) == _BLOCK else 0
    spend(cells=-(explained or 0))
    while block:
        outline = b"" if explained is None else block.translate(_OUTLINE)
        spend(len(block), max(outline.count(b",") + outline.count(b"x "), len(outline) // _LONG_CELL))
        yield block
        block = stream.read(_BLOCK)


def _joined(blocks: Iterator[bytes], size: int, activity: str, fraction: Callable[[int], float]) -> bytes:
    collected = io.BytesIO()
    for block in blocks:
        if max(size, collected.tell() + len(block)) > MAX_BYTES:
            raise Fault(f"the file is past the limit of {MAX_BYTES // 2**30} GiB")
        collected.write(block)
        watcher().advanced(activity, fraction(collected.tell()))
    return collected.getvalue()


def tidy_text(data: bytes) -> bytes:
    """The text as UTF-8 with plain line ends, digits and minus signs. Line numbers do not change."""
    if not data.isascii() or b"\0" in data:
        data = plainly_spelled(_decode(data)).encode()
    if b"\0" in data:
        raise Fault("this is binary data in no known format, or a damaged text file")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # the end mark of DOS


def plainly_spelled(text: str) -> str:
    """With plain digits, signs and spaces in place of the typographer's."""
    text = _GUARDED_OR_UNUSUAL.sub(lambda match: match[1] or _PLAIN_SPELLINGS[match[0]], text)
    return _WIDE_SPACE.sub(" ", text)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise Fault(f"this is binary data in no known format, or damaged {encoding.upper()} text") from None
        # Numbers are ASCII in every code page, so the wrong one can spoil only titles and labels.
        return data.decode("cp1252", errors="replace")
