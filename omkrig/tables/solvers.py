"""The layouts of solvers and post-processors, rewritten line for line as plain columns under one row of names."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from omkrig.tables.cells import is_missing, is_number, uncommented
from omkrig.tables.errors import TableError
from omkrig.tables.headings import BRACKETS

Nested = str | list["Nested"]  # a value, or a list in brackets
Span = tuple[int, int]

_PREAMBLE = 1000  # lines that are searched for the names

_VARIABLES = re.compile(r"\s*variables\s*=", re.IGNORECASE)
_RECORD = re.compile(r"\s*(?:(?:zone|text|geometry|\w*auxdata)\b|,?\s*\w+\s*=)", re.IGNORECASE)
_BLOCK = re.compile(r"\b(?:f|datapacking)\s*=\s*(?:fe)?block", re.IGNORECASE)
_POINT = re.compile(r"\b(?:f|datapacking)\s*=\s*(?:fe)?point", re.IGNORECASE)
_NODES = re.compile(r"\b(?:n|nodes)\s*=\s*(\d+)", re.IGNORECASE)
_LISP_NAMES = re.compile(r'\s*\((?:labels)?((?:\s*"[^"]*"){2,})\s*\)\s*')
_VECTOR = re.compile(r"(?:[^,;\"]*\s)?\(+\s*[-+.\d]\S*\s+[-+.\d][^,;\"]*")
_FOAM_WORD = re.compile(rf"(?:{BRACKETS}|\S)+")
_COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}
_RULER = re.compile(r"\s*[-=]{2,}(?: +[-=]{2,})+\s*")


def plain_lines(lines: list[str], source: str) -> list[str]:
    """The lines as they are, unless they are in one of these layouts. Each keeps its number."""
    above, first = _first_data(lines)
    plain = _tecplot(lines, above, first, source) or _fluent(lines, above)
    if plain is None and above and first < len(lines):
        plain = _vectors(lines, above, first) or _spaced_names(lines, above, first)
    return plain or lines


def _heading(names: Sequence[str]) -> str:
    return "  ".join('"' + name.replace('"', "") + '"' for name in names)


def _values(line: str) -> list[str]:
    return line.replace(",", " ").split()


def _is_data(line: str) -> bool:
    values = _values(line.replace("(", " ").replace(")", " "))
    return uncommented(line) is None and any(map(is_number, values)) and all(map(_is_value, values))


def _is_value(word: str) -> bool:
    return is_number(word) or is_missing(word)


def _first_data(lines: Sequence[str]) -> tuple[list[int], int]:
    """The filled lines above the first line of values, and that line; past the end if there is none yet."""
    first = next(
        (k for k, line in enumerate(lines[:_PREAMBLE]) if _is_data(line)), len(lines) * (len(lines) < _PREAMBLE)
    )
    return [k for k in range(first) if lines[k].strip(" \t#")], first


def _tecplot(lines: list[str], above: list[int], first: int, source: str) -> list[str] | None:
    """The names follow VARIABLES=, and the points of all zones follow each other."""
    records = [k for k in above if uncommented(lines[k]) is None]
    start = next((k for k in records if _VARIABLES.match(lines[k])), None)
    if start is None:
        return None
    end = next((k for k in records if k > start and _RECORD.match(lines[k])), first)
    listing = " ".join(lines[k] for k in records if start <= k < end).partition("=")[2].replace("\\", " ")
    names = ["".join(parts).strip() for parts in re.findall(r"\"([^\"]*)\"|'([^']*)'|([^\s,]+)", listing)]
    if not all(_RECORD.match(lines[k]) for k in records if k >= end) or any(map(is_number, names)):
        return None
    fits = len(_values(lines[first])) == len(names) if first < len(lines) else records[-1] == start
    if end == first and not fits:  # a remark above an ordinary table
        return None
    plain = [""] * len(lines)
    plain[start] = _heading(names)
    for index, values in _points(lines, end, len(names), source):
        plain[index] = "  ".join(values)
    return plain


def _points(lines: Sequence[str], start: int, width: int, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each point's first line and its values. The elements that follow the nodes of a zone are passed over."""
    zone, count, wraps = "", 0, False
    rest = (k for k in range(start, len(lines)) if lines[k].strip() and uncommented(lines[k]) is None)
    for index in rest:
        if _RECORD.match(lines[index]):
            record = re.sub(r'"[^"]*"', "", lines[index])
            zone, count = (record, 0) if record.lstrip().lower().startswith("zone") else (f"{zone} {record}", count)
            continue
        values = _values(lines[index])
        if not count:
            wraps = len(values) < width
            if _BLOCK.search(zone) or (len(values) != width and not _POINT.search(zone)):
                raise TableError(
                    f"{source}, line {index + 1}: this Tecplot zone does not list its {width} variables point by "
                    "point. Write it with DATAPACKING=POINT, or as CSV."
                )
        count += 1
        if (nodes := _NODES.search(zone)) is None or count <= int(nodes[1]):
            while wraps and len(values) < width and (more := list(islice(rest, 1))):
                values += _values(lines[more[0]])
            yield index, values


def _fluent(lines: list[str], above: list[int]) -> list[str] | None:
    """The names are a list in brackets, such as ("Iteration" "cd"). Other lists are titles."""
    for index in above:
        if names := _LISP_NAMES.fullmatch(lines[index]):
            below = ("" if line.lstrip().startswith(("(", ")", '"')) else line for line in lines[index + 1 :])
            return [*[""] * index, names[1], *below]
    return None


def _vectors(lines: list[str], above: list[int], first: int) -> list[str] | None:
    """OpenFOAM puts a vector in brackets. Each component becomes a column."""
    if not _VECTOR.fullmatch(lines[first]):
        return None
    header, row = lines[above[-1]], _nested(iter(re.findall(r"[()]|[^\s()]+", lines[first])))
    words = _FOAM_WORD.findall(uncommented(header) or header)
    if len(words) == 1:  # probes are numbered on the line above
        words += [f"probe{k}" for k in range(len(row) - 1)]
    if len(words) != len(row) or is_missing(words[0]):
        return None
    names = _heading([name for word, value in zip(words, row, strict=True) for name in _components(word, value)])
    below = (re.sub("[()]", " ", line) for line in lines[first:])
    return [*[""] * above[-1], names, *[""] * (first - above[-1] - 1), *below]


def _nested(words: Iterator[str], depth: int = 0) -> list[Nested]:
    items: list[Nested] = []
    while (word := next(words, ")")) != ")":
        items.append(_nested(words, depth + 1) if word == "(" and depth < 4 else word)
    return items


def _components(word: str, value: Nested) -> list[str]:
    """The names of a value's parts: those in the brackets of `word`, or else x, y and z."""
    if isinstance(value, str):
        return [word]
    stem, _, listing = word.partition("(")
    parts = _values(listing.removesuffix(")"))
    if len(parts) != len(value):
        stem, parts = word, _COMPONENTS.get(len(value), "").split() or list(map(str, range(len(value))))
    named = zip((f"{stem}_{part}" if stem else part for part in parts), value, strict=True)
    return [name for pair in named for name in _components(*pair)]


def _spaced_names(lines: list[str], above: list[int], first: int) -> list[str] | None:
    """In columns of fixed width, the words above one stretch of a ruled line, or above one value, are one name."""
    ruler, above = (above[-1], above[:-1]) if _RULER.fullmatch(lines[above[-1]]) else (None, above)
    if not above or re.search(r'[,;|\t"]', re.sub(BRACKETS, "", lines[above[-1]]) + lines[first]):
        return None
    line = lines[above[-1]].replace("\xa0", " ")
    text = uncommented(line) or line
    header, mark = text.rjust(len(line)), line.removesuffix(text)
    words, values = _spans(header), _spans(lines[first])
    columns = values if ruler is None else _spans(lines[ruler])
    if len(words) <= len(columns) or len(values) < len(columns) or "  " not in text.rstrip():
        return None
    if any(map(is_number, header.split())):
        return None
    if ruler is None and any(len(_spans(uncommented(lines[k]) or lines[k])) == len(values) for k in above[-2:-1]):
        return None  # a remark below the names
    owners = _owners(words, columns)
    if set(owners) != set(range(len(columns))):
        return None
    if len(values) > len(columns) and _owners(values[: len(columns)], columns) != list(range(len(columns))):
        return None  # the stretches are not single columns
    names = [[header[a:b] for (a, b), k in zip(words, owners, strict=True) if k == own] for own in range(len(columns))]
    if not all(" ".join(name) in header for name in names):
        return None
    names += names[-1:] * (len(values) - len(columns))  # so that the last name is never given to the wrong one
    return [*lines[: above[-1]], mark + _heading(list(map(" ".join, names))), *lines[above[-1] + 1 :]]


def _spans(line: str) -> list[Span]:
    """The words, each with its unit."""
    return [match.span() for match in re.finditer(rf"\S+(?: (?:{BRACKETS})(?!\S))?", line)]


def _owners(words: Sequence[Span], columns: Sequence[Span]) -> list[int]:
    """For each word, the column that it overlaps most or is nearest to."""
    owners, k = [], 0
    for start, end in words:
        while k + 1 < len(columns) and start + end > columns[k][1] + columns[k + 1][0]:
            k += 1
        owners.append(k)
    return owners
