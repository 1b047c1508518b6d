"""Names and units as people write them in a header, turned into those that OpenMDAO accepts."""

import re
from collections.abc import Sequence
from functools import lru_cache

from openmdao.utils.units import unit_conversion, valid_units

_DIMENSIONLESS = {"", "-", "--", "–", "—", "1", "none", "nd", "nondim", "dimensionless", "unitless", "n/a"}
_SYMBOLS = str.maketrans(
    {"µ": "u", "μ": "u", "Ω": "ohm", "·": "*", "⋅": "*", "×": "*", "º": "°", "−": "-", "⁻": "-", "¹": "1", "²": "2"}
    | {"³": "3", "⁴": "4"}
)
# OpenMDAO would take several of these for something else: kt for kilotonnes, and mph for milliphots.
_SPELLINGS = {
    "deg": "° deg degs degree degrees",
    "rad": "rad radian radians",
    "degC": "°c degc celsius",
    "degF": "°f degf fahrenheit",
    "degR": "°r degr rankine",
    "K": "°k degk kelvin",
    "percent": "% pct percent",
    "knot": "kt kts knot knots ktas",
    "(mi/h)": "mph",
    "(km/h)": "kph kmh",
    "(ft/s)": "fps",
    "(ft/min)": "fpm",
    "inch": "in inch inches",
    "ft": "ft feet foot",
    "m": "meter meters metre metres",
    "km": "km",
    "kg": "kg",
    "lb": "lb lbs",
    "lbf": "lbf",
    "s": "sec secs second seconds",
    "min": "minute minutes",
    "h": "hr hrs hour hours",
    "rpm": "rpm",
    "psi": "psi psia",
    "kPa": "kpa",
    "Hz": "hz",
}
_ALIASES = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_PRODUCTS = {"Nm": "(N*m)", "kNm": "(kN*m)", "Nmm": "(N*mm)", "kWh": "(kW*h)", "Wh": "(W*h)"}
_AMBIGUOUS = {"C", "F", "R", "Ma"}  # coulomb, farad, the gas constant and a million years to OpenMDAO
_FACTOR = re.compile(r"(inHg\d\d|[A-Za-z_°%]+)(?:(?:\^|\*\*)?(-?\d)(?!\d))?")
_DIFFERENCES = {"degC": "degK", "degF": "degR"}


def variable_name(label: str) -> str:
    """A valid name for a variable, such as "L_D" for "L/D"."""
    return "_".join(re.findall(r"[\w:]+", label))


@lru_cache(maxsize=256)
def openmdao_units(written: str | None) -> str | None:
    """OpenMDAO's spelling of a unit, None for a pure number, or ValueError if it is unknown or ambiguous."""
    text = (written or "").strip().translate(_SYMBOLS)
    if text.lower() in _DIMENSIONLESS:
        return None
    text = re.sub(r"^(?=/)|^1 *(?=/)", "1", re.sub(r"(?:^| +)per +", "/", text))
    text = re.sub(r"(?i)^(deg|°)[ .]+(?=[CFRK]$)", r"\1", text)
    unclear = len(text) > 60 or text in _AMBIGUOUS or re.search(r"/ *\w+[ .-]+[A-Za-z]", text)  # as is "kg/N s"
    text = re.sub(r"(?<=[\w)])(?:[ .]+|-)(?=[A-Za-z(])", "*", text).replace(" ", "")
    # OpenMDAO evaluates units as Python, so only products of names with one-digit powers may reach it.
    outline = re.sub(r"(?<![^(])1/", "u/", _FACTOR.sub("u", text))
    if not unclear and re.fullmatch(r"\(*u\)*(?:[*/]\(*u\)*){0,9}", outline):
        units = _FACTOR.sub(_factor, text)
        units = units[1:-1] if re.fullmatch(r"\([^()]*\)", units) else units
        if _is_valid(units):
            return units
    raise ValueError(f"{written!r} is not a unit that OpenMDAO knows, or could mean several")


def _factor(match: re.Match[str]) -> str:
    word, power = match.groups()
    return _PRODUCTS.get(word, _ALIASES.get(word.lower(), word)) + (f"**{power}" if power else "")


def _is_valid(units: str) -> bool:
    try:
        return bool(valid_units(units))
    except Exception:  # whatever evaluating it raised
        return False


def difference_units(units: str | None) -> str | None:
    """The units of a difference or a deviation, which must convert without the offset of a temperature scale."""
    return _DIFFERENCES.get(units or "", units)


def conversion(source: str | None, target: str | None, subject: str) -> tuple[float, float]:
    """Factor and offset, such that target = factor · source + offset. Where either has no units, nothing changes."""
    if not source or not target or source == target:
        return 1.0, 0.0
    try:
        old, new = openmdao_units(source), openmdao_units(target)
        factor, offset = (1.0, 0.0) if old == new else unit_conversion(old or "unitless", new or "unitless")
    except (ValueError, TypeError):
        raise _inconvertible(subject, source, target) from None
    return factor, factor * offset


def compound_factor(source: str | None, pattern: str, parts: Sequence[str | None], subject: str) -> float:
    """The factor from `source` to a product or ratio of differences, such as "{}/{}"; 1 if any unit is unknown."""
    try:
        old, *new = (difference_units(openmdao_units(each)) for each in (source, *parts))
    except ValueError:
        return 1.0
    if old is None or not any(new):
        return 1.0
    target = pattern.format(*(f"({each})" if each else "1" for each in new))
    try:
        return unit_conversion(old, target)[0]
    except (ValueError, TypeError):
        raise _inconvertible(subject, old, target) from None


def _inconvertible(subject: str, source: str, target: str) -> ValueError:
    return ValueError(f"Cannot convert {subject} from {source!r} to {target!r}. Correct or remove one of these units.")
