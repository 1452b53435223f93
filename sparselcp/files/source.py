"""From a path to bytes, and from bytes to tidy text."""

import codecs
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from sparselcp.files.faults import Fault
from sparselcp.files.limits import MAX_BYTES, Unpacking

_BLOCK = 2**22  # bytes
# Text in these has a mark, or many null bytes. Of the others, the first that fits is taken: by itself the library may
# prefer a code page to valid UTF-8. Numbers are ASCII in every code page.
_WIDE_ENCODINGS = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_ENCODINGS = ["utf_8", "cp1252", "cp1250", "cp1251", "cp932", "gbk"]
_NO_TEXT = "this is binary data in no known format, or a damaged text file"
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


def read_bytes(path: Path, is_costly: Callable[[bytes], bool] = lambda start: False) -> bytes:
    """The whole file, unpacked if it is gzipped. Pipes work too. `is_costly` is asked about its first bytes."""
    if "\0" in str(path):
        raise Fault("a file name cannot hold a null character")
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise Fault(f"the file is past the limit of {MAX_BYTES // 2**30} GiB")
    with open(path, "rb") as file:
        data = file.read() if size else _joined(file, Unpacking(MAX_BYTES))  # a device may have no end
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            return _joined(stream, Unpacking(len(data), is_costly=is_costly(stream.peek(100))))
    except (OSError, EOFError, zlib.error) as error:
        raise Fault(f"the gzip data is damaged or cut short ({error})") from None


def _joined(stream: io.BufferedIOBase, unpacking: Unpacking) -> bytes:
    collected = io.BytesIO()
    while block := stream.read(_BLOCK):
        unpacking.add(len(block))
        collected.write(block)
    return collected.getvalue()


def tidy_text(data: bytes) -> bytes:
    """The text as UTF-8 with plain line ends, digits and minus signs. Line numbers do not change."""
    if not data.isascii() or b"\0" in data:
        data = plainly_spelled(_decode(data)).encode()
    if b"\0" in data:
        raise Fault(_NO_TEXT)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # the end mark of DOS


def plainly_spelled(text: str) -> str:
    """With plain digits, signs and spaces in place of the typographer's."""
    text = _GUARDED_OR_UNUSUAL.sub(lambda match: match[1] or _PLAIN_SPELLINGS[match[0]], text)
    return _WIDE_SPACE.sub(" ", text)


def _decode(data: bytes) -> str:
    from charset_normalizer import from_bytes

    is_wide = data.count(0) > len(data) / 10 or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    matches = from_bytes(data, cp_isolation=_WIDE_ENCODINGS if is_wide else _ENCODINGS, threshold=math.inf)
    if not matches:
        raise Fault(_NO_TEXT)
    return str(matches.best() if is_wide else min(matches, key=lambda match: _ENCODINGS.index(match.encoding)))
