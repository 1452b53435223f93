"""Options as text, such as `tol=1e-9 threads 1`, the way AMPL's solvers take them."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from sparselcp.data.keywords import KEYWORDS
from sparselcp.errors import InputError, printable

_OPTION = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)("[^"]*"|'[^']*'|[^\s=]+)(?=\s|$)""")
_SWITCHES = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


def _count(text: str) -> int:
    value = float(text)
    if not value.is_integer():
        raise ValueError(text)
    return int(value)


_READERS: dict[type, Callable[[str], Any]] = {
    str: str,
    float: float,
    int: _count,
    bool: lambda text: _SWITCHES[text.lower()],
}


def options_in(text: str) -> Iterator[tuple[str, str]]:
    """Each name in lower case, with its value out of any quotes."""
    text = text.rstrip()
    position = 0
    while position < len(text):
        match = _OPTION.match(text, position)
        if match is None:
            raise InputError(f"expected an option as name=value, but found '{printable(text[position:].strip()[:60])}'")
        yield match[1].lower(), match[2].strip("\"'")
        position = match.end()


def keywords_of(options: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """The keywords of `solve`. A later option replaces an earlier one."""
    keywords = {}
    for name, text in dict(options).items():
        if name not in KEYWORDS:
            raise InputError(f"there is no option '{printable(name[:60])}'; the options are {', '.join(KEYWORDS)}")
        keyword = KEYWORDS[name]
        try:
            keywords[name] = _READERS[keyword.kind](text)
        except (ValueError, KeyError):
            raise InputError(f"the option {name} must be {keyword.rule}, not '{printable(text[:60])}'") from None
    return keywords
