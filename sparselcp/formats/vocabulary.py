"""What people call the parts of a problem. These words raise a doubt; they never choose a part."""

import re
from difflib import SequenceMatcher

from sparselcp.formats.contents import BOUNDS

_FILLER = r"(?:x|z|vars?|variables?|values?|vec|vector|b|bnds?|bounds?|lims?|limits?)"
_SIDES = {
    "lower": r"l|lb|lo|low|lower|lwr|min|minimum|floor",
    "upper": r"u|ub|hi|up|high|upper|upr|max|maximum|cap|capacity|ceil|ceiling",
}
_WHOLE_NAMES = {side: re.compile(rf"{_FILLER}{{0,2}}(?:{words})s?{_FILLER}{{0,2}}") for side, words in _SIDES.items()}
_STRONG_WORDS = {"lower": {"lower", "lb", "lbx"}, "upper": {"upper", "ub", "ubx"}}
_WEAK_WORDS = {"lower": {"min", "minimum", "low", "floor"}, "upper": {"max", "maximum", "high", "cap", "capacity"}}
_SYMBOL_AND_SIDE = re.compile(r"\b([A-Za-z]{1,2})(max|min)\b")
_EITHER_SIDE = re.compile(
    r"[xz]?(?:bounds?|bnds|limits?|box|obstacle)|(?:is|n|num)?(?:free|eq|equality|equalities)(?:vars|variables|rows)?"
    r"|findex|nub"
)
_NO_BOUND = re.compile(
    r"[xyzswt]\d*|sol|solution|answer|result|true|exact|expect|expected|ref|reference|star|opt|start|init|initial|"
    r"guess|primal|dual|slack|residual|certificate|labels?|names?|ids?|index|idx|nodes?|grid|coords?|coordinates|time"
)
_KINDS_OF_ROW = re.compile(
    r"free|unbounded|unrestricted|eq|equality|equation|bilateral|fixed|[<=>]?=(?: ?[-+.\d]+)?|=[egl]=", re.I
)
_ENTRY_PARTS = (
    re.compile(r"i|ii|r|rows?|row(?:ind|index|indices|idx|id)"),
    re.compile(r"j|jj|c|(?:col|column)(?:s|ind|index|indices|idx|id)?"),
    re.compile(r"v|vv|x|s|a|m|aij|mij|vals?|values?|data|entry|entries|coef|coeff|coefficient|weight"),
)


def bounds_suggested_by(name: str, *, loosely: bool = False) -> tuple[str, ...]:
    """The bounds that a variable of this name may set. `loosely` also counts names like max_force."""
    words = _words(_SYMBOL_AND_SIDE.sub(r"\1 \2", name) if loosely else name)
    joined = "".join(words)
    for side in BOUNDS:
        telling = _STRONG_WORDS[side] | _WEAK_WORDS[side] if loosely else _STRONG_WORDS[side]
        if _WHOLE_NAMES[side].fullmatch(joined) or any(word in telling or _is_slip(word, side) for word in words):
            return (side,)
    return BOUNDS if _EITHER_SIDE.fullmatch(joined) or any(_is_slip(word, "bounds") for word in words) else ()


def is_plainly_no_bound(name: str) -> bool:
    """Whether the name is that of a solution, a start or a coordinate."""
    words = _words(name)
    return bool(words) and all(map(_NO_BOUND.fullmatch, words))


def tells_kinds_of_rows(texts: tuple[str, ...]) -> bool:
    """Whether a column of text marks some rows as equations, or some variables as free."""
    distinct = set(texts)
    return len(distinct) <= 6 and any(map(_KINDS_OF_ROW.fullmatch, distinct))


def entry_parts(names: list[str], *, any_value: bool = False) -> list[int] | None:
    """Which of these names stand for the row, the column and the value of an entry, if one does for each."""
    joined = ["".join(_words(name)) for name in names]
    places = [[place for place, name in enumerate(joined) if part.fullmatch(name)] for part in _ENTRY_PARTS]
    if any_value and len(names) == 3:
        places[2] = [place for place in range(3) if place not in places[0] + places[1]]
    return [found[0] for found in places] if all(len(found) == 1 for found in places) else None


def _words(name: str) -> list[str]:
    without_units = re.sub(r"\(.*\)|\[.*\]", " ", name[:100])
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_units).lower())


def _is_slip(word: str, meant: str) -> bool:
    return word[0] == meant[0] and SequenceMatcher(None, word, meant).ratio() >= 0.8
