"""Training data from the columns of a table."""

import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from omkrig._types import FloatArray
from omkrig.mdao.component.units import compound_factor, conversion, openmdao_units, variable_name
from omkrig.surrogates.archive import StrPath
from omkrig.surrogates.data import as_numbers
from omkrig.tables import Table, read_table

Columns = str | Sequence[str] | Mapping[str, str | Sequence[str]]
GradientColumns = Sequence[str | None] | Mapping[str, str]
Gradients = Mapping[str, GradientColumns] | Sequence[str | None]
Variances = Mapping[str, str] | Sequence[str]

READING_OPTIONS = tuple(inspect.signature(read_table).parameters)[1:]


@dataclass(frozen=True, eq=False)
class Series:
    """One variable at all n training points."""

    name: str
    values: FloatArray  # (n, ...)
    units: str | None
    gradients: FloatArray | None = None
    noise_variance: FloatArray | None = None


@dataclass(frozen=True)
class Dataset:
    inputs: Sequence[Series]
    outputs: Sequence[Series]

    def __post_init__(self) -> None:
        if not self.inputs or not self.outputs:
            raise ValueError("Name at least one input and one output.")
        names = [each.name for each in (*self.inputs, *self.outputs)]
        for name in names:
            if not name or names.count(name) > 1:
                raise ValueError(
                    f"The variables would be named {names}, which are not all different. Use each once, "
                    "and rename them if need be with a mapping such as inputs={'alpha': 'Angle of attack'}."
                )


class _Arrays:
    """A plain mapping of arrays, with the methods of a `Table` that are needed here."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns, self.units = columns, dict.fromkeys(columns.keys())

    def resolve(self, name: str) -> str:
        if name not in self.units:
            raise KeyError(f"The table has no column {name!r}. Its columns are {list(self.units)}.")
        return name

    def numbers(self, names: Sequence[str]) -> FloatArray:
        return np.column_stack([as_numbers(f"The column {n!r}", self._columns[self.resolve(n)]) for n in names])

    def _numbers_with_gaps(self, name: str) -> FloatArray:
        return self.numbers([name])[:, 0]


def read_columns(
    source: StrPath | Mapping[str, Any],
    inputs: Columns,
    outputs: Columns,
    gradients: Gradients,
    noise_variance: Variances,
    units: Mapping[str, str | None],
    reading: Mapping[str, Any],
) -> Dataset:
    """See `KrigingComp.from_table`."""
    if isinstance(source, str | os.PathLike):
        source = read_table(source, **reading)
    elif reading:
        raise TypeError(f"The options {list(reading)} apply to a file, but this table has been read already.")
    table = source if isinstance(source, Table) else _Arrays(source)
    sources, targets = _named(table, inputs), _named(table, outputs)
    stated = {_which(key, table, sources + targets, "units"): unit for key, unit in units.items()}
    dataset = Dataset(*([_series(table, *pair, stated) for pair in side] for side in (sources, targets)))
    results = {each.name: each for each in dataset.outputs}
    per_element = [each.units for each in dataset.inputs for _ in range(each.values[0].size)]
    for key, columns in _by_output(gradients, targets, len(per_element), "gradients"):
        each = results[_which(key, table, targets, "gradients")]
        listed = _in_input_order(table, columns, sources)
        results[each.name] = replace(each, gradients=read_gradients(table, listed, each.units, per_element))
    for key, column in _by_output(noise_variance, targets, None, "noise_variance"):
        each = results[_which(key, table, targets, "noise_variance")]
        results[each.name] = replace(each, noise_variance=read_variances(table, column, each.units))
    return Dataset(dataset.inputs, list(results.values()))


def _by_output(
    given: Gradients | Variances, outputs: Sequence[tuple[str, list[str]]], width: int | None, argument: str
) -> list[tuple[str, Any]]:
    """Each output's entry, from a mapping or from one list: `width` columns for each output in turn, or just one."""
    if isinstance(given, Mapping):
        return list(given.items())
    columns, step = [given] if isinstance(given, str) else list(given), width or 1
    if len(columns) != step * len(outputs):
        raise ValueError(
            f"{argument} names {len(columns)} columns, but each of the {len(outputs)} outputs needs {step}. "
            "For only some of the outputs, give a mapping from output to columns."
        )
    return [(name, columns[k * step : (k + 1) * step] if width else columns[k]) for k, (name, _) in enumerate(outputs)]


def read_gradients(
    table: Table | _Arrays, columns: Sequence[str | None], output_units: str | None, input_units: Sequence[str | None]
) -> FloatArray:
    """The derivatives (n, d) of one output, in its units over each input's; NaN without a column or a value."""
    if len(columns) != len(input_units) or not any(columns):
        raise ValueError(f"An output needs one gradient column for each of the {len(input_units)} inputs: {columns}.")
    found = {
        index: table._numbers_with_gaps(column) * _factor(table, column, "{}/{}", output_units, unit)
        for index, (column, unit) in enumerate(zip(columns, input_units, strict=True))
        if column is not None
    }
    gaps = np.isnan(np.column_stack(list(found.values())))
    if isinstance(table, Table) and gaps.any():
        row, k = np.argwhere(gaps)[0]
        warnings.warn(
            f"Derivatives are missing in {gaps.any(axis=1).sum()} of the {len(gaps)} rows, first in line "
            f"{table.lines[row]}, column {columns[list(found)[k]]!r}. The rest of those rows is used.",
            stacklevel=4,
        )
    return np.column_stack([found.get(k, np.full(len(gaps), np.nan)) for k in range(len(columns))])


def read_variances(table: Table | _Arrays, column: str, output_units: str | None) -> FloatArray:
    """A column (n,) of noise variances, in the square of the output's units."""
    return table.numbers([column])[:, 0] * _factor(table, column, "{}*{}", output_units, output_units)


def _factor(table: Table | _Arrays, column: str, pattern: str, *parts: str | None) -> float:
    """From a column's units to a product or ratio of others. A column that states none is taken to be in those."""
    return compound_factor(table.units[table.resolve(column)], pattern, parts, f"the column {column!r}")


def spelling(table: Table | _Arrays, column: str) -> str:
    """A column's name without its unit, in the user's letter case: a file saved in capitals gives the same names."""
    key = table.resolve(column)
    if isinstance(table, Table) and column == table._columns[key].alias:
        return column
    return column[: len(key)] if column[: len(key)].casefold() == key.casefold() else key


def _named(table: Table | _Arrays, columns: Columns) -> list[tuple[str, list[str]]]:
    """Each variable's name and columns."""
    if isinstance(columns, Mapping):
        return [(name, [given] if isinstance(given, str) else list(given)) for name, given in columns.items()]
    typed = [columns] if isinstance(columns, str) else list(columns)
    return [(variable_name(_as_typed(table, column)), [column]) for column in typed]


def _as_typed(table: Table | _Arrays, column: str) -> str:
    return column if column.isidentifier() and table.resolve(column) else spelling(table, column)


def _which(key: str, table: Table | _Arrays, variables: Sequence[tuple[str, list[str]]], argument: str) -> str:
    """The variable that a key stands for, by its own name or that of its column."""
    for name, _ in variables:
        if key == name:
            return name
    for name, columns in variables:
        if key in columns or [key] == [table.resolve(column) for column in columns]:
            return name
    raise ValueError(f"{argument} names {key!r}, which is not one of {[name for name, _ in variables]}.")


def _in_input_order(
    table: Table | _Arrays, columns: GradientColumns, inputs: Sequence[tuple[str, list[str]]]
) -> list[str | None]:
    if not isinstance(columns, Mapping):
        return [columns] if isinstance(columns, str) else list(columns)
    given = {_which(key, table, inputs, "gradients"): value for key, value in columns.items()}
    listed: list[str | None] = []
    for name, elements in inputs:
        entry = given.get(name, [None] * len(elements))
        listed += [entry] if isinstance(entry, str) else list(entry)
    return listed


def _series(table: Table | _Arrays, name: str, columns: list[str], stated: Mapping[str, str | None]) -> Series:
    values = table.numbers(columns)
    written = [table.units[table.resolve(column)] for column in columns]
    units = stated[name] if name in stated else _known_units(name, written[0])
    if name not in stated:
        factors, offsets = np.array([conversion(unit, written[0], f"part of {name!r}") for unit in written]).T
        values = values * factors + offsets
    return Series(name, values[:, 0] if len(columns) == 1 else values, units)


def _known_units(name: str, written: str | None) -> str | None:
    try:
        return openmdao_units(written)
    except ValueError as error:
        warnings.warn(f"{error}, so {name!r} has no units. State them with units={{{name!r}: ...}}.", stacklevel=6)
        return None
