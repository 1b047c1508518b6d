"""`omkrig suggest`."""

import re
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from omkrig._types import BoolArray, FloatArray
from omkrig.ego.design import default_size
from omkrig.ego.optimizer import EGO
from omkrig.ego.record.history import History
from omkrig.mdao.component_table import spelling
from omkrig.studies.commands.common import (
    columns_of,
    open_table,
    progress,
    remark,
    require_distinct,
    require_writable,
    units_of,
    write_columns,
)
from omkrig.tables import Table, TableError
from omkrig.tables.cells import is_missing, is_number

Ranges = dict[str, tuple[float, float]]  # by the table's key

_LONGEST_HEADER = 100_000  # bytes
_WAITING = re.compile(r"|[-–—?.]+|pending|running|queued|todo|tbd", re.IGNORECASE)
_FAILED = re.compile(r"fail(ed|ure)?|error|crash(ed)?|diverged|[+-]?inf(inity)?", re.IGNORECASE)


def run(arguments: Namespace) -> None:
    require_writable(arguments.file, arguments.table)
    try:
        table = open_table(arguments)
    except TableError:
        if not _has_no_rows(Path(arguments.table)):
            raise
        _start(arguments)
    else:
        _proceed(arguments, table)


def _has_no_rows(path: Path) -> bool:
    return path.stat().st_size < _LONGEST_HEADER and len(path.read_bytes().strip().splitlines()) <= 1


def _start(arguments: Namespace) -> None:
    """The first points of a study whose table is only a header so far."""
    ranges = dict(map(_range, arguments.bounds))
    if not ranges or not {name.casefold() for name in arguments.inputs or ()} <= set(map(str.casefold, ranges)):
        raise ValueError(f"{arguments.table} has no rows yet, so give --bounds for every input, such as alpha=-2:8.")
    size = max(2, arguments.count)
    with EGO(list(ranges.values()), names=list(ranges), n_initial=size, seed=arguments.seed, progress=False) as ego:
        write_columns(arguments, dict(zip(ranges, ego.ask(arguments.count).T, strict=True)), {})


def _proceed(arguments: Namespace, table: Table) -> None:
    ranges, limits = _bounds(table, arguments.bounds), _limits(table, arguments.constraint)
    inputs, objective = _roles(arguments, table, ranges, limits)
    x, responses = table.numbers(inputs), [objective, *limits]
    y, waiting = _results(table, responses)
    bounds = _box(table, inputs, x, ranges)
    running = _new_rows(x[waiting & ((bounds[:, 0] <= x) & (x <= bounds[:, 1])).all(axis=1)], x[~waiting])
    # Rows without a result are asked for first, which makes them pending.
    ego = EGO(
        bounds,
        constraint_bounds=list(limits.values()),
        maximize=arguments.maximize,
        names=inputs,
        objective_name=objective,
        constraint_names=list(limits),
        initial_design=running if len(running) else None,
        n_initial=max(len(running), default_size(int(np.count_nonzero(np.diff(bounds))), None, gradients=False)),
        seed=arguments.seed,
        progress=False,
    )
    with ego, progress(arguments, "Choosing the next points"):
        ego.tell(x[~waiting], y[~waiting, 0], constraints=y[~waiting, 1:] if limits else None)
        points = ego.ask(len(running) + arguments.count)[len(running) :]
    write_columns(
        arguments, dict(zip(inputs, points.T, strict=True)), dict(zip(inputs, units_of(table, inputs), strict=True))
    )
    box = ", ".join(f"{name}={low:g}:{high:g}" for name, (low, high) in zip(inputs, bounds, strict=True))
    remark(arguments, f"{'Maximizing' if arguments.maximize else 'Minimizing'} {objective} over {box}.")
    remark(arguments, _standing(ego.history, np.array(table.lines)[~waiting].tolist(), int(waiting.sum())))


def _bounds(table: Table, words: Sequence[str]) -> Ranges:
    return {table.resolve(column): span for name, span in map(_range, words) for column in columns_of(table, [name])}


def _range(word: str) -> tuple[str, tuple[float, float]]:
    name, _, span = word.rpartition("=")
    try:
        low, high = map(float, span.split(":"))
    except ValueError:
        low = high = np.nan
    if not name or not -np.inf < low <= high < np.inf:
        raise ValueError(f"--bounds takes INPUT=LOW:HIGH with LOW up to HIGH, such as alpha=-2:8, not {word!r}.")
    return name.strip(), (low, high)


def _limits(table: Table, rules: Sequence[str]) -> Ranges:
    limits: Ranges = {}
    for rule in rules:
        match = re.fullmatch(r"\s*([^<>]+?)\s*(<=?|>=?|==?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", rule)
        if match is None:
            raise ValueError(f'--constraint takes a rule in quotes, such as "cl>=0.5" or "cl=0.5", not {rule!r}.')
        sign, value = match[2][0], float(match[3])
        for key in map(table.resolve, columns_of(table, [match[1]])):
            low, high = limits.get(key, (-np.inf, np.inf))
            limits[key] = low if sign == "<" else max(low, value), high if sign == ">" else min(high, value)
    return limits


def _roles(arguments: Namespace, table: Table, ranges: Ranges, limits: Ranges) -> tuple[list[str], str]:
    """The inputs and the objective, as named or as the table suggests."""
    inputs = columns_of(table, arguments.inputs) if arguments.inputs else []
    taken = {*map(table.resolve, inputs), *ranges, *limits}
    spare = [key for key in table if key not in taken and _may_hold_numbers(table.text(key))]
    if arguments.objective is None and not spare:
        raise ValueError("No column of numbers is left to be the objective. Name it with --objective.")
    objective = spare[-1] if arguments.objective is None else spelling(table, arguments.objective)
    if not inputs:
        others = [key for key in spare if key != table.resolve(objective) and any(table.text(key))]
        others = [key for key in others if not _counts_rows(table.text(key))] or others
        inputs = [key for key in table if key in (ranges or others)]
        if ranges and others:
            warnings.warn(
                f"Only the columns in --bounds are inputs, not {others}. To choose, give --inputs.", stacklevel=1
            )
    if not inputs:
        raise ValueError("No column of numbers is left to be an input. Name them with --inputs.")
    keys = list(map(table.resolve, inputs))
    for key in limits.keys() & set(keys):
        raise ValueError(f"{key!r} is an input, so limit it with --bounds and not with --constraint.")
    for key in ranges.keys() - set(keys):
        raise ValueError(f"--bounds names {key!r}, which is not an input. Limit a result with --constraint.")
    require_distinct(table, [*inputs, objective])
    return inputs, objective


def _may_hold_numbers(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells)) or all(_FAILED.fullmatch(cell) or is_missing(cell) for cell in cells)


def _counts_rows(cells: Sequence[str]) -> bool:
    """Whether the column is 1, 2, 3 and so on, but for rows that have not been given a number yet."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 2 and any(filled == [str(first + k) for k in range(len(filled))] for first in (0, 1))


def _results(table: Table, columns: Sequence[str]) -> tuple[FloatArray, BoolArray]:
    """The results (n, 1 + m), NaN unless they are numbers, and the rows that are still waiting for one."""
    cells = np.array([table.text(column) for column in columns], dtype=object).T
    blank = np.vectorize(lambda cell: bool(_WAITING.fullmatch(cell)), otypes=[bool])(cells)
    failed = ~blank & np.vectorize(lambda cell: bool(_FAILED.fullmatch(cell) or is_missing(cell)), otypes=[bool])(cells)
    values = np.column_stack([table._values(table.resolve(column)) for column in columns])
    for row, k in np.argwhere(np.isnan(values) & ~blank & ~failed)[:1]:
        raise ValueError(
            f"Line {table.lines[row]}, column {columns[k]!r}: {cells[row, k]!r} is not a number. "
            "Correct it, write 'failed' for a failed run, or leave it empty for one that has not finished."
        )
    return values, blank.any(axis=1) & ~failed.any(axis=1)


def _box(table: Table, inputs: Sequence[str], x: FloatArray, ranges: Ranges) -> FloatArray:
    spans = [ranges.get(table.resolve(name), (each.min(), each.max())) for name, each in zip(inputs, x.T, strict=True)]
    if not np.diff(spans).any():
        raise ValueError("No input varies, so there is nowhere to search. Give --bounds, such as alpha=-2:8.")
    return np.array(spans)


def _new_rows(rows: FloatArray, known: FloatArray) -> FloatArray:
    """The distinct rows that are not among the known ones."""
    fresh = set(map(tuple, rows.tolist())) - set(map(tuple, known.tolist()))
    return np.array(sorted(fresh)).reshape(len(fresh), rows.shape[1])


def _standing(history: History, lines: Sequence[int], waiting: int) -> str:
    failed, best = int(history.failed.sum()), history.best
    counts = f"{len(history) - failed} finished, {failed} failed, {waiting} without a result yet."
    if best is None:
        return counts
    if not history.feasible[best]:
        return f"{counts} None meets the constraints; line {lines[best]} comes closest."
    return f"{counts} Best so far: {history.objective_name} = {history.estimates[best, 0]:.7g}, in line {lines[best]}."
