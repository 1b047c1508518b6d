"""`omkrig fit`."""

import re
import warnings
from argparse import Namespace
from collections.abc import Sequence

import numpy as np

import omkrig
from omkrig._files import writing
from omkrig._types import FloatArray
from omkrig.mdao.case_table import CaseTable
from omkrig.mdao.component.table import read_gradients, read_variances
from omkrig.studies.accuracy import MEASURES, Accuracy
from omkrig.studies.cli.arguments import SURROGATES, one_line
from omkrig.studies.cli.common import (
    columns_of,
    given,
    open_sheet,
    progress,
    remark,
    require_distinct,
    require_writable,
    show,
    units_of,
    without_failed_cases,
)
from omkrig.surrogates.base import Surrogate
from omkrig.surrogates.defaults import default_surrogate
from omkrig.tables import Table
from omkrig.tables.errors import listed


def run(arguments: Namespace) -> None:
    table = open_sheet(arguments).table
    require_writable(arguments.file, arguments.table)
    roles = *_variables(arguments, table), arguments.gradients or (), arguments.noise_variance or ()
    inputs, outputs, slopes, variances = (columns_of(table, words) for words in roles)
    require_distinct(table, [*inputs, *outputs, *slopes])
    table = without_failed_cases(arguments, table, inputs, outputs)
    x, y = table.numbers(inputs), table.numbers(outputs)
    gradients, noise = _gradients(table, slopes, inputs, outputs), _noise(table, variances, outputs)
    surrogate = _surrogate(arguments, x, gradients=gradients is not None, noisy=noise is not None)
    flat = len(outputs) == 1
    with progress(arguments, f"Fitting {type(surrogate).__name__} to {len(x)} rows"):
        try:
            surrogate.train(
                x,
                y[:, 0] if flat else y,
                gradients=gradients,
                noise_variance=noise,
                input_names=inputs,
                output_names=outputs,
                input_units=units_of(table, inputs),
                output_units=units_of(table, outputs),
            )
        except ValueError as error:
            raise ValueError(_for_a_table(str(error), table)) from error
        with writing(arguments.file):
            surrogate.save(arguments.file)
        accuracy = Accuracy.of(surrogate)
    show(f"{type(surrogate).__name__} on {len(x)} rows. Leave-one-out accuracy:\n{_tabulate(accuracy)}")
    for text in (text for each in accuracy for text in each.remarks):
        show(one_line(text))
    for text in (text for each in accuracy for text in each.warnings):
        warnings.warn(text, stacklevel=1)
    remark(arguments, f"Wrote {arguments.file}.")


def _variables(arguments: Namespace, table: Table) -> tuple[list[str], list[str]]:
    """The inputs and the outputs as named, or as the model of a case file declared them."""
    inputs, outputs = arguments.inputs, arguments.outputs
    if isinstance(table, CaseTable):
        inputs = inputs or list(table.design)
        named = set(map(table.resolve, columns_of(table, inputs)))
        outputs = outputs or [key for key in table.objectives | table.constraints if key not in named]
    if not inputs or not outputs:
        raise ValueError(f"Name the --inputs and the --outputs, from among {listed(list(table))}.")
    return inputs, outputs


def _gradients(table: Table, columns: list[str], inputs: list[str], outputs: list[str]) -> FloatArray | None:
    if not columns:
        return None
    if len(columns) != len(inputs) * len(outputs):
        raise ValueError(
            f"--gradients names {len(columns)} columns, but {len(outputs)} outputs of {len(inputs)} inputs need "
            f"{len(inputs) * len(outputs)}: those of the first output for each input in turn, then the next output's."
        )
    width, per = len(inputs), units_of(table, inputs)
    blocks = [
        read_gradients(table, columns[k * width : (k + 1) * width], units, per)
        for k, units in enumerate(units_of(table, outputs))
    ]
    return np.stack(blocks, axis=1)


def _noise(table: Table, columns: list[str], outputs: list[str]) -> FloatArray | None:
    if not columns:
        return None
    if len(columns) != len(outputs):
        raise ValueError(f"--noise-variance names {len(columns)} columns for {len(outputs)} outputs. Give one each.")
    return np.column_stack(
        [read_variances(table, *pair) for pair in zip(columns, units_of(table, outputs), strict=True)]
    )


def _surrogate(arguments: Namespace, x: FloatArray, *, gradients: bool, noisy: bool) -> Surrogate:
    if arguments.surrogate is None:
        surrogate = default_surrogate(*x.shape, gradients=gradients, noisy=noisy)
    else:
        surrogate = getattr(omkrig, SURROGATES[arguments.surrogate])()
    if surrogate.uses_gradients and not gradients:
        raise ValueError(f"--surrogate {arguments.surrogate} needs --gradients.")
    for name, value in given(arguments, "trend", "kernel", "nugget", "memory_limit_gb").items():
        if name not in surrogate.options:
            raise ValueError(f"--{name} does not apply to {type(surrogate).__name__}. Drop it, or set --surrogate.")
        surrogate.options[name] = int(value) if name == "trend" and value.isdecimal() else value
    return surrogate


def _for_a_table(message: str, table: Table) -> str:
    """A surrogate's complaint, with the lines of the file for its rows, and flags for its remedy."""
    if twins := re.match(r"Rows (\d+) and (\d+) (.*?\)), so no interpolating", message):
        first, second = (table.lines[int(row)] for row in twins.groups()[:2])
        return (
            f"{table._row.title()}s {first} and {second} {twins[3]}. If a column is missing from --inputs, add it. "
            "If the data are noisy, use --surrogate stochastic, or --nugget 1e-4."
        )
    return re.sub(r"\bin row (\d+)", lambda match: f"in {table._row} {table.lines[int(match[1])]}", message)


def _tabulate(outputs: Sequence[Accuracy]) -> str:
    rows = [["output", *MEASURES, "fit"]]
    for each in outputs:
        name = one_line(f"{each.name} ({each.units})" if each.units else each.name)
        rows.append([name, *each.measures, each.verdict])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows)
