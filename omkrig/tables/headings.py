"""Column headings: the name, the unit, and the forgiving comparison of names."""

import re
import unicodedata
from typing import NamedTuple

BRACKETS = r'\((?:[^()"]|\([^()"]*\))*\)|\[[^\[\]"]*\]'
PARAMETER = re.compile(r"\b(P\d+) - (.+?)\s*(?=\bP\d+ - |$)")  # as Ansys Workbench explains its column names

_SUFFIX = re.compile(rf"(?:{BRACKETS}|（[^（）]*）|［[^［］]*］)$")
_INDEX = re.compile(r"[\d\s,:]*")
_UNIT = re.compile(
    r"(?:[nµμumcdhkMG]?(?:m|g|s|N|Pa|J|W|Wh|V|A|Hz|K|Nm|Ns|bar|mol|rad|[lL]|ohm|Ω)|[°º]\s?[CFKR]?|[%℃CFRh]"
    r"|(?i:deg(?:rees?|[cfkr])?|radians?|ft|feet|in|inch(?:es)?|yd|mi|nmi?|met(?:er|re)s?|k?lb[fms]?|slugs?|kips?"
    r"|[pk]s[if]a?|atm|sec|seconds?|min|hrs?|hours?|days?|yr|years?|kn|kts?|knots?|mph|rpm|hp|btu|gal|db|ppm|kg|km"
    r"|counts?|cts|percent|usd|eur|unitless|dimensionless|nondim|none|(?:in|mm)hg|bar[ag]|psig|torr|k[icet]as|fp[ms]"
    r"|pph|gpm|cfm|cst|tonnes?|tons?|(?:micro)?strain|cycles|revs?|newtons?|kelvin|celsius|watts?|volts?|pascals?))"
)
_UNIT_OPERATORS = re.compile(r"(?:\*\*|\^)-?[\d.]+|(?<=[a-z])-?[234]\b|^1(?=/)|[-/*·⋅.\s()²³⁻¹]")
_USUAL_NAME = re.compile(r"alpha|beta|gamma|delta|theta|phi|rho|aoa|re|cd|[xyzf]|[a-z]\d+|.*_.*", re.IGNORECASE)
_NAMES_RUNS = re.compile(
    r"(?:run|case|test|trial|sample|point|design|job|sim(?:ulation)?|exp(?:eriment)?|iter(?:ation)?|eval(?:uation)?"
    r"|row|dp|std|serial)?(?:id|no|nr|num(?:ber)?|name|label|index|idx|order|#|№)?|column\d+|unnamed:\d+"
)


class Heading(NamedTuple):
    name: str
    unit: str | None
    written: str  # both, as in the file


def parse_heading(text: str) -> Heading:
    """Split "Altitude (ft)" or "V[m/s]". The brackets of "x[0]" and "log(p)" are part of the name."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    suffix = _SUFFIX.search(text)
    if suffix and suffix.start():
        name, unit = text[: suffix.start()], suffix[0][1:-1].strip()
        spaced = name.endswith(" ") or suffix[0][0] in "（［"
        if unit == "-" or is_known_unit(unit) or (spaced and (unit == "1" or not _INDEX.fullmatch(unit))):
            return Heading(name.rstrip(), unit, text)
    return Heading(text, None, text)


def bracketed(cell: str) -> str | None:
    """What the brackets hold, if they are the whole cell."""
    return cell[1:-1].strip() if _SUFFIX.match(cell) else None


def is_known_unit(text: str) -> bool:
    """Whether `text` is made of common unit symbols. Asked only where no brackets and space say that it is a unit."""
    symbols = _UNIT_OPERATORS.sub(" ", text).split()
    return bool(symbols) and all(_UNIT.fullmatch(symbol) for symbol in symbols)


def is_usual_name(text: str) -> bool:
    """Whether `text` is more likely a variable's name than a unit that we do not know."""
    return not is_known_unit(text) and (bool(_USUAL_NAME.fullmatch(text)) or parse_heading(text).unit is not None)


def names_runs(name: str) -> bool:
    """Whether a column of this name, such as "Run no." or "ID", only tells the runs apart."""
    return bool(_NAMES_RUNS.fullmatch(re.sub(r"[-.]", "", fold(name))))


def fold(name: str) -> str:
    """`name` without letter case, spaces, underscores, brackets and a leading comment mark."""
    return re.sub(r"[\s_()\[\]]|^[#%!](?=.)", "", unicodedata.normalize("NFKC", name).casefold())
