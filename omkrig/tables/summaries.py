"""Rows that hold statistics of the runs, or limits on them, and must not be taken for runs."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from omkrig.tables.cells import COMMA, POINT, decimal_places, is_number, is_summary_label, number
from omkrig.tables.errors import TableError, quoted
from omkrig.tables.rows import Row

logger = logging.getLogger(__name__)

_NEAR = 8  # rows at an end of the table, or beside a gap, that could sum it up
_LEAST_DIGITS = 3.5  # to which a row must agree with a statistic, in all its columns together

_LABEL = re.compile(
    r"(?:(?:grand|overall|column|sample|sub) ?)?"
    r"(?:totals?|summe|sum|average|avg|mean|mittelwert|moyenne|median|rms|count|range|var(?:iance)?|sd|sigma"
    r"|(?:std|st|standard)[ ._]*(?:dev(?:iation)?|err(?:or)?)?(?:\.[sp])?"
    r"|min(?:imum)?|max(?:imum)?|low(?:er|est)?|high(?:er|est)?|upper|[lu]b|[lu]sl)"
    r"(?:[ ._]*(?:values?|bounds?|limits?))?\.?(?: ?\(.*\))?\s*[:=]?",
    re.IGNORECASE,
)
_COMPUTED: dict[str, Callable[[Any], Any]] = {
    "mean": np.mean,
    "sum": np.sum,
    "standard deviation": partial(np.std, ddof=1),
    "standard deviation ": np.std,
}
_PICKED: dict[str, Callable[[Any], Any]] = {"minimum": np.min, "maximum": np.max, "median": np.median}


def is_statistic(label: str) -> bool:
    return bool(_LABEL.fullmatch(label))


def refuse_summaries(rows: list[Row], numeric: frozenset[int], source: str) -> None:
    """Refuse a row that is labelled as a summary, or that is set apart and has the values of one."""
    labelled = [row for row in rows if is_statistic(row.label)]
    if found := list(_by_label(labelled, rows, numeric)):
        more = f" (also line{'s' * (len(found) > 2)} {', '.join(str(row.line) for row in found[1:10])})"
        raise TableError(
            f"{source}, line {found[0].line}: the row {quoted(found[0].label)} looks like a summary of the others, or "
            f"a limit on them{more * (len(found) > 1)}. Delete it or start it with #; if it is a run, "
            "give it another label."
        )
    for row, others in _set_apart(rows):
        if name := _statistic(row, others, numeric, _COMPUTED | _PICKED if len(row.numeric) > 1 else _COMPUTED):
            raise TableError(
                f"{source}, line {row.line}: the row is set apart, and holds the {name} of the others. "
                "Delete it or start it with #; if it is a run, move it among them."
            )
    for end in range(len(rows) - 1, 0, -1)[:3]:  # the centre of a design can be the mean as well
        if name := _statistic(rows[end], rows[:end], numeric, _COMPUTED):
            message = "%s, line %d: taken as a run, though it holds the %s of those above. If it is none, delete it."
            logger.warning(message, source, rows[end].line, name)


def _by_label(labelled: list[Row], rows: list[Row], numeric: frozenset[int]) -> Iterator[Row]:
    """Among named cases, such as Idle, Cruise and Max, such a word alone is not enough."""
    lines, counts = {row.line for row in labelled}, Counter(row.label for row in labelled)
    runs = [row for row in rows if row.line not in lines][:200]
    paired = {row.line for pair in pairwise(rows) if all(each.line in lines for each in pair) for row in pair}
    for row in labelled[:200]:
        column, once = row.cells.index(row.label), counts[row.label] == 1
        named = sum(bool(re.fullmatch(r"\D+", run.cell(column))) for run in runs)
        stands_out = len(runs) > 1 and (2 * named < len(runs) or row.line in paired)
        closes = is_summary_label(row.label) and row in rows[1:][-5:]
        if column in numeric or (once and (stands_out or closes)) or (not named and len(runs) > len(labelled)):
            yield row


def _set_apart(rows: list[Row]) -> Iterator[tuple[Row, list[Row]]]:
    """The rows beyond a gap, or with an odd label, and for each the rows that it could sum up."""
    steps = np.diff([row.line for row in rows])
    gaps = (1 + np.flatnonzero(steps > steps.min(initial=len(rows) + rows[-1].line))).tolist()
    for gap in gaps[-3:]:
        yield from ((row, rows[:gap]) for row in rows[gap : gap + _NEAR])
    if gaps and gaps[0] <= _NEAR:
        yield from ((row, rows[gaps[0] :]) for row in rows[: gaps[0]])
    usual = Counter(map(_kind, rows[:200])).most_common(1)[0][0]
    ends = (*rows[:_NEAR], *rows[-_NEAR:])
    odd = {row.line: row for row in ends if _kind(row) != usual or any(map(is_statistic, row.cells))}
    others = [row for row in rows if row.line not in odd] if odd else []
    yield from ((row, others) for row in odd.values())


def _kind(row: Row) -> tuple[bool, bool]:
    return bool(row.cell(0)), is_number(row.cell(0))


def _statistic(
    row: Row, others: Sequence[Row], numeric: frozenset[int], statistics: dict[str, Callable[[Any], Any]]
) -> str | None:
    """The statistic of the others that all the row's numbers are, as far as they are printed."""
    columns, digits = sorted(row.numeric & numeric, reverse=True), 0.0
    if columns[:1] != [max(numeric, default=0)]:  # a run without its result
        return None
    for column in columns:
        values = np.array([_read(other.cell(column))[0] for other in others])
        values, (own, mark) = values[np.isfinite(values)], _read(row.cells[column])
        if len(values) < 3 or not max(abs(own), np.abs(values).max()) < 1e150:
            return None
        tolerance = max(0.51 * 10.0 ** -np.clip(decimal_places(row.cells[column], mark), -150, 150), 1e-9 * abs(own))
        statistics = {name: rule for name, rule in statistics.items() if abs(rule(values) - own) <= tolerance}
        if not statistics:
            return None
        digits += math.log10(max(np.ptp(values) / tolerance, 1)) * (len(set(values)) > 2)
    repeated = len(columns) > 1 and any(all(row.cells[k] == other.cell(k) for k in columns) for other in others)
    return next(iter(statistics)).strip() if digits >= _LEAST_DIGITS and not repeated else None


def _read(cell: str) -> tuple[float, str]:
    """The value, or NaN, and the decimal mark that is more likely."""
    for mark in (COMMA, POINT) if cell.rfind(COMMA) > cell.rfind(POINT) else (POINT, COMMA):
        if (value := number(cell, mark)) is not None:
            return value, mark
    return math.nan, POINT
