"""What one cell holds: a number in one of its spellings, a missing value, or text."""

import re
from collections import Counter
from collections.abc import Iterable

POINT, COMMA = ".", ","


class Stored(str):
    """A number that a workbook stores as a number. Its spelling is Python's, whatever the text cells use."""


# Full-width forms and dashes become ASCII. Unicode's own folding would also turn 10² into 102.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(map(ord, "−–‑"), ord("-"))
_GROUPING = " \xa0\u2009\u202f'’"
_TO_PYTHON = {
    POINT: str.maketrans("dD", "ee", _GROUPING + COMMA),
    COMMA: str.maketrans("dD,", "ee.", _GROUPING + POINT),
}
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d{digits})?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{_GROUPING}{other}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d+)?)",
        re.ASCII,
    )
    for mark, other, digits in [(POINT, COMMA, "*"), (COMMA, POINT, "+")]
}
_PLAIN = re.compile(r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?", re.ASCII)  # the common case, which needs no translation
_ACCOUNTANTS_NEGATIVE = re.compile(r"\((\d[^().,]*[.,][^()]*)\)|(\d.*)-")  # "(1)" is more likely a footnote
_SHORT_EXPONENT = re.compile(r"([+-]?(?:\d+\.\d*|\.\d+))([+-]\d{1,3})", re.ASCII)  # Nastran's 7.1+10, Fortran's 0.1-102
_EXPONENT = re.compile(r"(?:[eEdD]|(?<=[\d.])(?=[+-]))([+-]?\d{1,4})$")
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_MISSING = re.compile(
    r"|[-–—?*#]+|\.|[+-]?nan(?:\(ind\))?|n/?a|n\.a\.|<na>|null|none|missing|#n/?[av]|#[^\W\d][\w/]*[!?]", re.IGNORECASE
)
_COMMENT = re.compile(r"\s*(?:[#%!]+|//)\s*")
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum|summe|average|avg|mean)\s*:?", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"\s*(?:#n/?[av]\b|#[a-z][\w/]*[!?]|#{4,}[\s,;]+[-\d])", re.IGNORECASE)

WITH_UNIT = re.compile(r"[-+]?[\d.,]+\s*[^\d\s.,]\D*")
# What people write in place of a result.
WAITING = re.compile(r"|[-–—?.]+|pending|running|queued|todo|tbd", re.IGNORECASE)
FAILED = re.compile(r"fail(ed|ure)?|error|crash(ed)?|diverged|[+-]?inf(inity)?", re.IGNORECASE)

# A spreadsheet runs a cell that starts with one of these, and one set up for semicolons starts a cell after each.
_FORMULA = "(?=[=+\\-@＝＋－＠'\"])"
_BEFORE_FORMULA = re.compile(f"(^|; *){_FORMULA}")
_ESCAPED_FORMULA = re.compile(f"(^|; *)'{_FORMULA}")


def number(cell: str, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark, or None if it is then no number."""
    if isinstance(cell, Stored) or (mark == POINT and _PLAIN.fullmatch(cell)):
        return float(cell)
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    sign = 1
    if cell.endswith((")", "-")) and (negative := _ACCOUNTANTS_NEGATIVE.fullmatch(cell)):
        sign, cell = -1, negative[1] or negative[2]
    if _SPELLING[mark].fullmatch(cell):
        return sign * float(cell.translate(_TO_PYTHON[mark]))
    if mark == POINT and (short := _SHORT_EXPONENT.fullmatch(cell)):
        return sign * float(f"{short[1]}e{short[2]}")
    return float(cell) if _INFINITE.fullmatch(cell) else None


def has_short_exponent(cell: str) -> bool:
    return bool(_SHORT_EXPONENT.fullmatch(cell))


def could_be_range(cell: str) -> bool:
    """Whether an exponent without its letter, as in 1.5-3, could also be the upper end of a range."""
    ends = re.fullmatch(r"(-?\d+\.\d+)-([1-9]\d?)", cell)
    return ends is not None and float(ends[1]) < float(ends[2])


def decimal_places(cell: str, mark: str) -> int:
    """The place of a number's last printed digit: 2 for 1.50, and -5 for 1.5e6."""
    mark = POINT if isinstance(cell, Stored) else mark
    fraction, exponent = re.search(rf"[{mark}](\d*)", cell), _EXPONENT.search(cell)
    return (len(fraction[1]) if fraction else 0) - (int(exponent[1]) if exponent else 0)


def is_number(cell: str) -> bool:
    return number(cell, POINT) is not None or number(cell, COMMA) is not None


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, a mark such as n/a, or a spreadsheet's error value."""
    return bool(_MISSING.fullmatch(cell))


def is_status(cell: str) -> bool:
    """Whether the cell says that there is no result, for whatever reason."""
    return is_missing(cell) or bool(WAITING.fullmatch(cell) or FAILED.fullmatch(cell))


def is_summary_label(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell))


def uncommented(text: str) -> str | None:
    """What follows the comment mark that starts `text`, or None if it is no comment."""
    mark = _COMMENT.match(text)
    return text[mark.end() :] if mark and not _SPREADSHEET_ERROR.match(text) else None


def decimal_evidence(cells: Iterable[str]) -> Counter[str]:
    """For each decimal mark, how many of the cells are numbers with that mark only."""
    evidence: Counter[str] = Counter()
    for cell in cells:
        if not isinstance(cell, Stored):
            marks = [mark for mark in (POINT, COMMA) if number(cell, mark) is not None]
            if len(marks) == 1:
                evidence[marks[0]] += 1
    return evidence


def escape(text: str) -> str:
    """`text` on one line, with an apostrophe wherever a spreadsheet or our reader would not take it as text."""
    text = " ".join(re.sub("[\0-\x1f\x7f\ufeff\u200b\u200e\u200f\ud800-\udfff]", " ", text).split())
    escaped = _BEFORE_FORMULA.sub(r"\1'", text)
    return "'" + escaped if _is_special(escaped) else escaped


def unescape(cell: str) -> str:
    """The inverse of `escape`."""
    if cell.startswith("'") and not re.match(_FORMULA, cell[1:]) and _is_special(cell[1:]):
        cell = cell[1:]
    return _ESCAPED_FORMULA.sub(r"\1", cell)


def _is_special(text: str) -> bool:
    return bool(text) and (is_number(text) or is_missing(text) or is_summary_label(text) or bool(_COMMENT.match(text)))
