"""`omkrig suggest`."""

import sys
from argparse import Namespace

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.record.history import History
from omkrig.mdao.case_table import CaseTable
from omkrig.studies.cli.common import (
    destination,
    open_sheet,
    progress,
    remark,
    require_writable,
    units_of,
)
from omkrig.studies.cli.roles import labels_runs
from omkrig.studies.cli.study import Study, named_ranges
from omkrig.tables import Table, write_table
from omkrig.tables.columns import Column
from omkrig.tables.continuing import counted_on, rounded, write_rows
from omkrig.tables.headings import parse_heading
from omkrig.tables.reading import Sheet
from omkrig.tables.writing import Cell, is_workbook


def run(arguments: Namespace) -> None:
    require_writable(arguments.file, arguments.table, table=True)
    named = list(named_ranges(arguments.bounds))
    sheet = open_sheet(arguments, [*named, *(arguments.inputs or ()), *filter(None, [arguments.objective])])
    if not sheet.header:  # an empty file
        names = dict.fromkeys([*named, *filter(None, [arguments.objective])])
        columns = [Column(k, parse_heading(name), []) for k, name in enumerate(names, 1)]
        sheet = Sheet(Table(columns, [], arguments.table, ".", semicolons=False), list(names), ",")
        arguments.constraint = []
    study = Study.of(arguments, sheet.table)
    table, keys = study.table, list(map(study.table.resolve, study.inputs))
    with progress(arguments, "Choosing the next points"), study.optimizer(arguments.seed, arguments.count) as ego:
        points = rounded(table, keys, ego.ask(arguments.count), study.bounds)
    with destination(arguments) as file:
        if _pastes(arguments, table):
            write_rows(file, sheet._replace(table=table), _filled(study, points))
        elif table.n_rows:
            units = dict(zip(study.inputs, units_of(table, keys), strict=True))
            write_table(file, dict(zip(study.inputs, points.T, strict=True)), units=units)
        else:
            typed = {table.resolve(name): name for name in named if name in table}
            order = [key for key in (*typed, *keys) if key in keys]
            write_table(file, {typed.get(key, key): points[:, keys.index(key)] for key in order})
    box = ", ".join(f"{name}={low:g}:{high:g}" for name, (low, high) in zip(study.inputs, study.bounds, strict=True))
    remark(arguments, f"{'Maximizing' if study.maximize else 'Minimizing'} {study.objective} over {box}.")
    remark(arguments, _standing(study, ego.history))
    if arguments.paste is None and not _pastes(arguments, table) and not isinstance(table, CaseTable):
        remark(arguments, "These are the inputs alone. For whole rows to paste under the table, add --paste.")


def _pastes(arguments: Namespace, table: Table) -> bool:
    """Whole rows go to a person: to a terminal or a workbook. A program gets the inputs alone."""
    if arguments.paste is not None or isinstance(table, CaseTable):
        return bool(arguments.paste)
    return sys.stdout.isatty() if arguments.file is None else is_workbook(arguments.file)


def _filled(study: Study, points: FloatArray) -> dict[str, list[Cell]]:
    """The cells of the new rows that are known: their inputs, and their numbers or labels."""
    table = study.table
    results = {table.resolve(name) for name in (study.objective, *study.limits) if name in table}
    labels = {
        key: counted_on(table.text(key), len(points)) for key in table.keys() - results if labels_runs(table, key)
    }
    return labels | dict(zip(map(table.resolve, study.inputs), points.T.tolist(), strict=True))


def _standing(study: Study, history: History) -> str:
    failed, best = int(history.failed.sum()), history.best
    counts = f"{len(history) - failed} finished, {failed} failed, {study.pending.sum()} without a result yet."
    if best is None:
        return counts
    place = f"{study.table._row} {np.array(study.table.lines)[~study.pending][best]}"
    if not history.feasible[best]:
        return f"{counts} None meets the constraints; {place} comes closest."
    return f"{counts} Best so far: {study.objective} = {history.estimates[best, 0]:.7g}, in {place}."
