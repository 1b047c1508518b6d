"""Which columns of a table of runs are the inputs and the objective. Where it is unclear, a flag is asked for."""

import re
import warnings
from argparse import Namespace
from collections.abc import Collection, Sequence

from omkrig.mdao.component.table import spelling
from omkrig.studies.cli.common import columns_of, require_distinct
from omkrig.tables import Table
from omkrig.tables.cells import FAILED, is_number, is_status
from omkrig.tables.errors import listed
from omkrig.tables.headings import fold, names_runs

_REMARK = re.compile(r"notes?|comments?|remarks?|status|description|date|converged|ok|valid|done")
_EFFORT = re.compile(r"(?:run|cpu|wall|clock|elapsed|solver?)time|cpu|elapsed|iterations|iters|residuals?")
_RESULT = re.compile(r"c[ldm]|l/?d|lift|drag|stress|efficiency")


def roles(
    arguments: Namespace, table: Table, bounded: Collection[str], limited: Collection[str]
) -> tuple[list[str], str | None]:
    """The inputs and the objective, as named or as the table shows. A table without rows needs no objective."""
    inputs = columns_of(table, arguments.inputs or ())
    objective = None if arguments.objective is None else spelling(table, arguments.objective)
    taken = {*map(table.resolve, [*inputs, *filter(None, [objective])]), *bounded, *limited}
    spare = [key for key in table if key not in taken and _may_be_a_variable(table, key)]
    if objective is None and table.n_rows:
        objective = _objective(table, spare, inputs_known=bool(inputs or bounded))
    others = [key for key in spare if key != objective and any(map(is_number, table.text(key)))]
    if not inputs and bounded:
        inputs = [key for key in table if key in bounded] if table.n_rows else list(bounded)
        if others := [key for key in others if not _counts_rows(table.text(key))]:
            warnings.warn(
                f"Only the columns in --bounds are inputs, not {others}. To choose, give --inputs.", stacklevel=1
            )
    inputs = inputs or _inputs(table, others)
    keys = set(map(table.resolve, inputs))
    for key in keys & set(limited):
        raise ValueError(f"{key!r} is an input, so limit it with --bounds and not with --constraint.")
    for key in set(bounded) - keys:
        raise ValueError(f"--bounds names {key!r}, which is not an input. Limit a result with --constraint.")
    require_distinct(table, [*inputs, *filter(None, [objective])])
    return inputs, objective


def labels_runs(table: Table, key: str) -> bool:
    """Whether the column only tells the runs apart, by its name or because it counts them."""
    return _is_named_label(table, key) or _counts_rows(table.text(key))


def is_remark(key: str) -> bool:
    return bool(_REMARK.fullmatch(fold(key)))


def _is_named_label(table: Table, key: str) -> bool:
    cells = [cell for cell in table.text(key) if is_number(cell)]
    whole = all(re.fullmatch(r"\d+(?:[.,]0*)?", cell) for cell in cells)
    return names_runs(key) and whole and len(set(cells)) >= 0.6 * len(cells)  # a number may be copied by mistake


def _may_be_a_variable(table: Table, key: str) -> bool:
    said = [cell for cell in table.text(key) if not is_status(cell)]
    return 2 * sum(map(is_number, said)) >= len(said) and not is_remark(key) and not _is_named_label(table, key)


def _counts_rows(cells: Sequence[str]) -> bool:
    """Whether the column is 1, 2, 3 and so on, but for rows that have not been given a number yet."""
    filled = [cell for cell in cells if not is_status(cell)]
    return len(filled) > 2 and any(filled == [str(first + k) for k in range(len(filled))] for first in (0, 1))


def _objective(table: Table, spare: list[str], *, inputs_known: bool) -> str:
    """The last column that is left, unless it does not look like a result."""
    if not spare:
        raise ValueError("No column of numbers is left to be the objective. Name it with --objective.")
    filled = [key for key in spare if any(is_number(cell) or FAILED.fullmatch(cell) for cell in table.text(key))]
    last, values = spare[-1], [cell for cell in table.text(spare[-1]) if is_number(cell)]
    if inputs_known and (len(spare) == 1 or not filled):
        return last
    doubts = {
        "has no name": last == f"column {table._columns[last].position}",
        "is empty": last not in filled,
        "is the same in every row": len(values) > 2 and len(set(values)) == 1,
        "seems to count the runs": _counts_rows(values) and len(spare) > 2,
        "seems to be about the solver": bool(_EFFORT.fullmatch(fold(last))),
    }
    for doubt in filter(doubts.get, doubts):
        raise ValueError(f"The last column, {last!r}, {doubt}. Choose among {listed(spare)} with --objective.")
    return last


def _inputs(table: Table, others: list[str]) -> list[str]:
    """All the other columns of numbers, unless one of them looks like something else."""
    counters = [key for key in others if _counts_rows(table.text(key))]
    inputs = [key for key in others if key not in counters] or others
    if not table.n_rows:
        raise ValueError("The table has no rows yet, so give --bounds for every input, such as alpha=-2:8.")
    if not inputs:
        raise ValueError("No column of numbers is left to be an input. Name them with --inputs.")
    for key in set(counters) - set(inputs):
        warnings.warn(f"{key!r} seems to count the runs, so it is no input. If it is one, give --inputs.", stacklevel=1)
    for key in inputs if len(inputs) > 1 else ():
        cells = table.text(key)
        whole = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,9}", cell)]
        distinct = len(set(whole)) == len(whole) == sum(map(is_number, cells)) > 3
        if names_runs(key) or (distinct and max(whole) - min(whole) < 1.5 * len(whole)):
            raise ValueError(f"{key!r} could be an input or the number of the run. Name the inputs with --inputs.")
        if _RESULT.fullmatch(fold(key)) or _EFFORT.fullmatch(fold(key)) or any(map(is_status, cells)):
            raise ValueError(f"{key!r} could be an input or a result. Name the inputs with --inputs.")
    return inputs
