"""A table of runs and the flags that go with it, as an optimization that is under way."""

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from omkrig._types import BoolArray, FloatArray
from omkrig.ego.optimizer import EGO
from omkrig.ego.steps.initial import default_size
from omkrig.mdao.case_table import CaseTable, Ranges
from omkrig.studies.cli.common import columns_of
from omkrig.studies.cli.roles import is_remark, labels_runs, roles
from omkrig.tables import Table
from omkrig.tables.cells import FAILED, WAITING, is_number, is_status

_RULE = re.compile(r"\s*([^<>]+?)\s*(<=?|>=?|==?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")


@dataclass(frozen=True, eq=False)
class Study:
    """n rows of d inputs, with an objective and m constraints."""

    table: Table
    inputs: list[str]
    objective: str
    maximize: bool
    bounds: FloatArray  # (d, 2)
    limits: Ranges
    y: FloatArray  # (n, 1 + m); NaN where a run has failed or is pending
    pending: BoolArray  # (n,)

    @classmethod
    def of(cls, arguments: Namespace, table: Table) -> Self:
        ranges, limits = _bounds(table, arguments.bounds), _limits(table, arguments.constraint)
        if isinstance(table, CaseTable):
            arguments, ranges, limits = _as_declared(arguments, table, ranges, limits)
        else:
            table = _without_spare_rows(table)
        inputs, objective = roles(arguments, table, ranges, limits)
        bounds = _box(table, inputs, ranges)
        if objective is None:
            y, pending = np.empty((0, 1 + len(limits))), np.empty(0, dtype=bool)
        else:
            y, pending = _results(table, inputs, [objective, *limits])
        if isinstance(table, CaseTable):
            y[table.failed(inputs, [objective or "", *limits], keep_repeats=arguments.keep_repeats)] = np.nan
        return cls(table, inputs, objective or "the objective", arguments.maximize, bounds, limits, y, pending)

    def optimizer(self, seed: int = 0, count: int = 1) -> EGO:
        """One that has been told the results, and has handed out the pending rows."""
        x, told = self.table.numbers(self.inputs), ~self.pending
        inside = ((self.bounds[:, 0] <= x) & (x <= self.bounds[:, 1])).all(axis=1)
        running = sorted(set(map(tuple, x[self.pending & inside].tolist())) - set(map(tuple, x[told].tolist())))
        size = default_size(int(np.count_nonzero(np.diff(self.bounds))), None, gradients=False)
        ego = EGO(
            self.bounds,
            constraint_bounds=list(self.limits.values()),
            maximize=self.maximize,
            names=self.inputs,
            objective_name=self.objective,
            constraint_names=list(self.limits),
            initial_design=running or None,
            n_initial=max(len(running) + count, 2) if not told.any() else max(len(running), size),
            seed=seed,
            progress=False,
        )
        if told.any():
            ego.tell(x[told], self.y[told, 0], constraints=self.y[told, 1:] if self.limits else None)
        if running:
            ego.ask(len(running))
        return ego


def named_ranges(words: Sequence[str]) -> Ranges:
    """The words of --bounds."""
    ranges = {}
    for word in words:
        name, _, span = word.rpartition("=")
        try:
            low, high = map(float, span.split(":"))
        except ValueError:
            low = high = np.nan
        if not name or not -np.inf < low <= high < np.inf:
            raise ValueError(f"--bounds takes INPUT=LOW:HIGH with LOW up to HIGH, such as alpha=-2:8, not {word!r}.")
        ranges[name.strip()] = low, high
    return ranges


def _bounds(table: Table, words: Sequence[str]) -> Ranges:
    return {table.resolve(key): span for name, span in named_ranges(words).items() for key in columns_of(table, [name])}


def _limits(table: Table, rules: Sequence[str]) -> Ranges:
    limits: Ranges = {}
    for rule in rules:
        if (match := _RULE.fullmatch(rule)) is None:
            raise ValueError(f'--constraint takes a rule in quotes, such as "cl>=0.5" or "cl=0.5", not {rule!r}.')
        sign, value = match[2][0], float(match[3])
        for key in map(table.resolve, columns_of(table, [match[1]])):
            low, high = limits.get(key, (-np.inf, np.inf))
            limits[key] = low if sign == "<" else max(low, value), high if sign == ">" else min(high, value)
    return limits


def _as_declared(
    arguments: Namespace, table: CaseTable, ranges: Ranges, limits: Ranges
) -> tuple[Namespace, Ranges, Ranges]:
    """What the model declared, wherever no flag says otherwise."""
    flags = Namespace(**vars(arguments))
    flags.inputs = flags.inputs or list(table.design or ranges)
    if flags.objective is None and len(table.objectives) == 1:
        ((flags.objective, upwards),) = table.objectives.items()
        flags.maximize |= upwards
    if flags.objective is None or not flags.inputs:
        raise ValueError(
            "The model of these cases does not declare design variables and one objective. "
            "'omkrig fit' and 'omkrig suggest' take them as flags."
        )
    inputs = set(map(table.resolve, columns_of(table, flags.inputs)))
    bounds = {key: span for key, span in table.design.items() if key in inputs}
    for key in inputs & table.constraints.keys():  # a constraint on a design variable is a bound
        low, high = bounds.get(key, (-np.inf, np.inf))
        bounds[key] = max(low, table.constraints[key][0]), min(high, table.constraints[key][1])
    others = {key: span for key, span in table.constraints.items() if key not in inputs}
    return flags, bounds | ranges, others | limits


def _without_spare_rows(table: Table) -> Table:
    """Rows that hold only their own number are there to be filled in."""
    columns = [table.text(key) for key in table if not labels_runs(table, key)]
    used = [any(not is_status(cell) or FAILED.fullmatch(cell) for cell in row) for row in zip(*columns, strict=True)]
    return table._only(used) if len(columns) > 1 else table


def _results(table: Table, inputs: Sequence[str], columns: Sequence[str]) -> tuple[FloatArray, BoolArray]:
    """The results (n, 1 + m), NaN unless they are numbers, and the rows that are still waiting for one."""
    keys = list(map(table.resolve, columns))
    values = np.column_stack([table._values(key) for key in keys])
    rest = {key: table.text(key) for key in table.keys() - set(map(table.resolve, inputs))}
    sources = [key for key, cells in rest.items() if any(map(is_number, cells))]
    sources = [key for key in sources if not is_remark(key) and not labels_runs(table, key)]
    pending = np.zeros(table.n_rows, dtype=bool)
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        own = [rest[key][row] for key in keys]
        for key, cell, value in zip(columns, own, values[row], strict=True):
            if np.isnan(value) and not is_status(cell):
                raise ValueError(
                    f"Line {table.lines[row]}, column {key!r}: {cell!r} is not a number. "
                    "Correct it, write 'failed' for a failed run, or leave it empty for one that has not finished."
                    + " If it is a formula, open the workbook and save it again."
                    * cell.startswith("=")
                )
        waits = any(WAITING.fullmatch(rest[key][row]) for key in (*keys, *sources))
        missing = [cell for cell, value in zip(own, values[row], strict=True) if not np.isfinite(value)]
        unfilled = all(WAITING.fullmatch(cell) or cell.startswith("#") for cell in missing)  # a formula on empty cells
        pending[row] = waits and unfilled and not any(FAILED.fullmatch(cells[row]) for cells in rest.values())
    return values, pending


def _box(table: Table, inputs: Sequence[str], ranges: Ranges) -> FloatArray:
    """The bounds (d, 2), or where there is none, the end of the table's range."""
    x, box = table.numbers(inputs), np.array([ranges.get(table.resolve(name), (-np.inf, np.inf)) for name in inputs])
    if not len(x) and not np.isfinite(box).all():
        raise ValueError("The table has no rows yet, so give --bounds for every input, such as alpha=-2:8.")
    if len(x):
        box = np.where(np.isfinite(box), box, np.column_stack([x.min(axis=0), x.max(axis=0)]))
    if not np.diff(box).any():
        raise ValueError("No input varies, so there is nowhere to search. Give --bounds, such as alpha=-2:8.")
    return box
